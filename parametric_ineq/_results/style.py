"""How a user wants a table to look, and what a table calls an index."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple, TypedDict

from parametric_ineq._base import checks
from parametric_ineq._base.errors import InputError
from parametric_ineq._indices import Index, as_index
from parametric_ineq._indices.poverty import FosterGreerThorbecke, MedianGap
from parametric_ineq._indices.shares import BottomShare, TopShare
from parametric_ineq._indices.trimmed import Trimmed
from parametric_ineq._results.layout import Layout

OF_QUANTILE_GROUPS = {"threshold": "Upper threshold", "mean": "Mean", "share": "Share of total"}
"""The headings of a table by decile."""


class StyleKeywords(TypedDict, total=False):
    """The arguments of `format`, which the methods that write a table take too."""

    errors: bool
    decimals: int | None
    percent: bool | str | Sequence[str]
    tail_exponent: bool
    design_effect: bool
    footnote: bool | str
    caption: str | None
    label: str | None


class Style(NamedTuple):
    """Those arguments once they are checked. `percent` is a flag, or the names of the indices to show so."""

    errors: bool = False
    decimals: int | None = None
    percent: bool | tuple[str, ...] = False
    tail_exponent: bool = True
    design_effect: bool = False
    footnote: bool | str = True
    caption: str | None = None
    label: str | None = None

    def in_percent(self, *names: str, proportion: bool | None = None) -> bool:
        """Whether to show in percent what goes by these names, of which the first is its index's.

        `proportion` says whether it is a rate or a share, where no index can tell.
        """
        if not isinstance(self.percent, bool):
            return any(_same_index(chosen, name) for chosen in self.percent for name in names)
        if proportion is None:
            proportion = is_proportion(names[0])
        return self.percent and proportion

    def applied_to(self, layout: Layout) -> Layout:
        """The table with the user's own caption and footnote. Without a footnote, its marks would mean nothing."""
        if self.caption is not None or self.label is not None:
            title = layout.title if self.caption is None else self.caption
            layout = replace(layout, title=title, captioned=True, label=self.label or "")
        if self.footnote is True:
            return layout
        columns = [
            column._replace(cells=[cell._replace(mark="") for cell in column.cells])
            for column in layout.columns
        ]
        return replace(layout, columns=columns, footnote=self.footnote or "", signs="", caution="")


def check_style(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options of `format` that were given, checked, as plain values that can be pickled."""
    checked = dict(options)
    for name, value in options.items():
        if name not in Style._fields:
            raise checks.unknown("option", name, Style._fields)
        if name in ("caption", "label") and not isinstance(value, str | None):
            raise InputError(f"{name} must be text; got {value!r}.")
        if name == "decimals" and value is not None:
            checked[name] = checks.count(name, value, 0, 15)
        elif name == "percent" and isinstance(value, Iterable):
            checked[name] = (value,) if isinstance(value, str) else tuple(map(str, value))
        elif name in ("errors", "percent", "tail_exponent", "design_effect") or (
            name == "footnote" and not isinstance(value, str)
        ):
            checked[name] = checks.flag(name, value)
    label = checked.get("label")
    if label is not None and not re.fullmatch(r"[A-Za-z0-9_:./+-]+", label):
        raise InputError(f"label may hold letters, digits and _ : . / + -, as in 'tab:gini'; got {label!r}.")
    return checked


@lru_cache(maxsize=256)
def known_index(name: str) -> Index | None:
    """The index of this name. There is none if a result is about a user's own function or class."""
    try:
        return as_index(name)
    except InputError:
        return None


def is_proportion(name: str) -> bool:
    """Whether the index of this name is a rate or a share, which papers give in percent."""
    index = known_index(name)
    if isinstance(index, Trimmed):
        index = index.index
    return name == "share" or isinstance(index, TopShare | BottomShare | FosterGreerThorbecke | MedianGap)


def _same_index(first: str, second: str) -> bool:
    return first == second or (known_index(first) is not None and known_index(first) == known_index(second))


def heading_of(name: str) -> str:
    """What tables and plots call the index of this name, such as "Top 10% share" for "top(0.1)"."""
    index = known_index(name)
    return OF_QUANTILE_GROUPS.get(name, name) if index is None else index._heading


def in_lower_case(heading: str) -> str:
    """A heading within a sentence. A person's name and an abbreviation keep their capitals."""
    if re.match(r"(Gini|Theil|Atkinson|Palma|Watts)\b|[A-Z][A-Z\d]", heading):
        return heading
    return heading[:1].lower() + heading[1:]


def with_unit(heading: str, unit: str = "%") -> str:
    return f"{heading}, {unit}" if heading.endswith(")") else f"{heading} ({unit})"


def model_in_words(model: str) -> str:
    """A family's name as a paper prints it."""
    special = {"gb2": "GB2", "singh-maddala": "Singh-Maddala"}
    return special.get(model, model.capitalize().replace("-", " "))
