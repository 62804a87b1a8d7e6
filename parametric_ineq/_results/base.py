"""What every result shares: it is read-only, prints briefly, and can be written as a table in any format."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np

from parametric_ineq._base.errors import InputError
from parametric_ineq._base.files import as_path, write_atomically
from parametric_ineq._base.messages import Message
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._results import formats
from parametric_ineq._results.layout import Layout, Row
from parametric_ineq._results.style import Style, StyleKeywords, check_style

if TYPE_CHECKING:
    import pandas as pd

FilePath = str | os.PathLike[str]

_PICKLE_FORMAT = 2
"""A field that is added with a default needs no new format."""
_MESSAGE_FIELDS = ("warnings", "notes")


class Result(ABC):
    """A subclass gives `_rows` for programs and `_layout` for people. Every format is made from those two."""

    warnings: tuple[str, ...]
    _style: Mapping[str, Any] = MappingProxyType({})
    """The arguments that `format` was given."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                value = value.copy()
                value.flags.writeable = False
                object.__setattr__(self, name, value)

    def __getstate__(self) -> dict[str, Any]:
        # A message is pickled as plain text, but a table's footnote is made from its other attributes.
        texts = (text for name in _MESSAGE_FIELDS for text in vars(self).get(name, ()))
        messages = {str(text): vars(text) for text in texts if isinstance(text, Message)}
        return vars(self) | {"_format": _PICKLE_FORMAT, "_messages": messages}

    def __setstate__(self, state: dict[str, Any]) -> None:
        version, messages = state.pop("_format", 1), state.pop("_messages", {})
        if version > _PICKLE_FORMAT:
            raise InputError(f"This result was pickled in format {version}, by a newer release. Upgrade.")
        for name in state.keys() & _MESSAGE_FIELDS:
            state[name] = tuple(
                Message(**messages[text]) if text in messages else text for text in state[name]
            )
        vars(self).update(self._from_format_1(state) if version == 1 else state)
        self.__post_init__()

    @classmethod
    def _from_format_1(cls, state: dict[str, Any]) -> dict[str, Any]:
        return state

    @abstractmethod
    def _rows(self) -> list[Row]: ...

    @abstractmethod
    def _layout(self, style: Style) -> Layout:
        """The table for people, without the warnings and the user's own caption and footnote."""

    def _records(self) -> list[Row]:
        """The rows of a CSV file, each with the warnings that concern it."""
        return [row | {"warnings": " | ".join(self.warnings)} for row in self._rows()]

    def _table(self) -> Layout:
        style = Style(**self._style)
        layout = style.applied_to(self._layout(style))
        return replace(layout, remarks=[*layout.remarks, *(f"Warning: {text}" for text in self.warnings)])

    def to_frame(self) -> pd.DataFrame:
        """The result as a pandas table, with all its digits."""
        import pandas as pd

        return pd.DataFrame(self._rows())

    def format(self, **options: Unpack[StyleKeywords]) -> Self:
        """The same result, to be printed and written in another way. `to_frame()` and CSV files do not change.

        Args:
            **options: Any of these, which `to_latex`, `save` and the like take too.

                - `errors=True` shows standard errors in parentheses, in place of the limits.
                - `decimals` sets those of every estimate. By default each has as many as its precision calls for.
                - `percent=True` shows rates and shares in percent. A list of indices shows those so.
                - `tail_exponent=False` leaves out that column, and `design_effect=True` adds one.
                - `footnote=False` leaves out the footnote, and a text takes its place.
                - `caption` is the title. LaTeX then gets a `table` environment, with `label` as its label.
        """
        checked = check_style(options)
        if isinstance(checked.get("percent"), tuple):
            self._check_percent(checked["percent"])
        styled = object.__new__(type(self))
        vars(styled).update(vars(self), _style={**self._style, **checked})
        return styled

    def _check_percent(self, names: tuple[str, ...]) -> None:
        plain = self._layout(Style())
        for name in names:
            if self._layout(Style(percent=(name,))) == plain:
                raise InputError(
                    f"percent names {name!r}, which the table does not have. Name its indices, "
                    "or pass percent=True for all its rates and shares."
                )

    def _written(self, form: str, path: FilePath | None, options: StyleKeywords) -> Any:
        if form == "csv" and options:
            raise InputError(
                f"A CSV file holds the unrounded figures, so it does not take {next(iter(options))}. "
                "Leave that out, or write .xlsx."
            )
        content = formats.written(form, self.format(**options)._table(), self._records)
        if path is not None:
            write_atomically(path, content)
        return content

    def to_latex(self, path: FilePath | None = None, **options: Unpack[StyleKeywords]) -> str:
        """LaTeX that needs no package. It is also written to `path`, if given. The options are those of `format`."""
        return self._written("latex", path, options)

    def to_markdown(self, path: FilePath | None = None, **options: Unpack[StyleKeywords]) -> str:
        """A pipe table, as GitHub and Pandoc read it. The arguments are those of `to_latex`."""
        return self._written("markdown", path, options)

    def to_html(self, path: FilePath | None = None, **options: Unpack[StyleKeywords]) -> str:
        """A table to put in a web page, or to open in a word processor. The arguments are those of `to_latex`."""
        return self._written("html", path, options)

    def to_csv(self, path: FilePath | None = None) -> str:
        """The rows of `to_frame()`, with each one's warnings. They are also written to `path`, if given."""
        return self._written("csv", path, {})

    @shows_progress
    def to_excel(self, path: FilePath, **options: Unpack[StyleKeywords]) -> None:
        """Write a workbook: one sheet with the table as it prints, and one with the rows of `to_frame()`."""
        if formats.named_by(path) != "xlsx":
            raise InputError(f"Cannot write {str(path)!r}. A workbook's name must end in .xlsx.")
        self._written("xlsx", path, options)

    @shows_progress
    def save(self, path: FilePath, **options: Unpack[StyleKeywords]) -> None:
        """Write the table as the ending says: .tex, .md, .html, .csv, .xlsx or .txt. The options are `format`'s."""
        form = formats.named_by(path)
        if form is None:
            raise InputError(
                f"Cannot write {str(path)!r}. Its ending must be one of {', '.join(formats.ENDINGS)}."
            )
        self._written(form, path, options)

    def __repr__(self) -> str:
        return formats.as_text(self._table()).rstrip()

    def _repr_html_(self) -> str:
        return formats.as_html(self._table(), on_screen=True)


class InWords(Result):
    """A result that prints as a few sentences, unless `format` asks for its table."""

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _body(self) -> str: ...

    def _notes(self) -> list[str]:
        return []

    def __repr__(self) -> str:
        if self._style:
            return super().__repr__()
        remarks = [*self._notes(), *(f"Warning: {text}" for text in self.warnings)]
        return "\n".join([self._title(), self._body(), *map(formats.paragraph, remarks)])


class Model(Result):
    """A result that can also be stored whole, for `load_fit` to read."""

    @abstractmethod
    def _save_as_json(self, path: FilePath) -> None: ...

    @shows_progress
    def save(self, path: FilePath, **options: Unpack[StyleKeywords]) -> None:
        """Write the table, if the name ends in .tex, .md, .html, .csv or .xlsx. The options are those of `format`.

        Under any other name, write the model itself as versioned JSON, which `load_fit` reads. That holds no
        rows of data, and reading it runs no code.
        """
        if formats.named_by(path) not in (None, "table"):
            super().save(path, **options)
        elif options:
            raise InputError(
                f"{as_path(path).name!r} would hold the model itself, which does not take {next(iter(options))}. "
                "For a table, end the name in .tex, .md, .html or .xlsx."
            )
        else:
            self._save_as_json(path)
