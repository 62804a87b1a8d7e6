"""Tables of intervals."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from parametric_ineq._base.errors import InputError
from parametric_ineq._base.messages import Message
from parametric_ineq._base.public import public
from parametric_ineq._indices import Gini
from parametric_ineq._results.base import Result
from parametric_ineq._results.footnotes import MARK, Place, footnote, once
from parametric_ineq._results.intervals import ONE_SIDED, Comparison, Interval, written_pvalue
from parametric_ineq._results.layout import filled

if TYPE_CHECKING:
    import pandas as pd

_SETTING = ["index", "method", "confidence_level"]
_SHORT = {"degrees_of_freedom": "df", "missing_information": "imputed"} | ONE_SIDED
GROSS = (
    "The between part is gross: it holds every pair of people from different groups, so it is large even where "
    "the groups are alike."
)
NET = "Its net part is the Gini of the groups' means, and the rest is their overlap."


@public
@dataclass(frozen=True, repr=False, eq=False)
class IntervalTable(Result, Mapping[Any, Interval]):
    """Intervals by label: `table["south"]`, or `table[1987, 1980]` for a pair."""

    _keys: tuple[str, ...]
    _intervals: dict[Any, Interval]
    warnings: tuple[str, ...] = ()

    def __getitem__(self, key: Any) -> Interval:
        return self._intervals[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._intervals)

    def __len__(self) -> int:
        return len(self._intervals)

    def _title(self) -> str:
        first = next(iter(self.values()))
        subject = f"Differences in {first.index}" if isinstance(first, Comparison) else first.index
        return f"{subject} ({first.method}, {100 * first.confidence_level:g}% intervals)"

    def _rows(self) -> list[dict[str, Any]]:
        tails = any(interval.tail_exponent for interval in self.values())
        return filled(
            [
                dict(zip(self._keys, self._split(key), strict=True)) | own._table_row(tails)
                for key, own in self.items()
            ]
        )

    def _shown(self) -> pd.DataFrame:
        frame, cells = self.to_frame().drop(columns=_SETTING), list(self.values())
        if "pvalue" in frame:

            def column(written: Callable[[Comparison], str]) -> list[str]:
                return [written(cell) if isinstance(cell, Comparison) else "" for cell in cells]

            frame["pvalue"] = column(lambda test: written_pvalue(test.pvalue, test._least_pvalue, 4))
            frame["prob_negative"] = column(lambda test: test._one_sided(4))
            if "adjusted_pvalue" in frame:
                frame["adjusted_pvalue"] = column(lambda test: test._adjusted(4))
        if "tail_exponent" in frame:
            frame["tail_exponent"] = frame["tail_exponent"].round(1)
        if any(cell._far_limit for cell in cells):
            frame.insert(frame.columns.get_loc("high") + 1, "", [MARK * cell._far_limit for cell in cells])
        return frame.rename(columns=_SHORT)

    def _split(self, key: Any) -> tuple[Any, ...]:
        return key if len(self._keys) > 1 else (key,)

    def _places(self) -> dict[Place, Interval]:
        """The cells by their names in a footnote."""
        named = (" ".join(str(own) for own in self._split(key) if own is not None) for key in self)
        return {(name,): cell for name, cell in zip(named, self.values(), strict=True)}

    def _notes(self) -> list[str]:
        return footnote(self._places())

    def _remarks(self) -> list[str]:
        """One footnote, and one warning for all the groups that drew the same."""
        groups = dict.fromkeys(f"group {label!r}" for key in self for label in self._split(key))
        said: dict[Place, list[str]] = {(name,): [] for name in ("", *groups)}
        for message in map(Message.of, self.warnings):
            said[(message.subject if message.subject in groups else "",)].append(message)
        warned = [*said.pop(("",)), *once(said)]
        return [*filter(None, [" ".join(self._notes())]), *(f"Warning: {text}" for text in warned)]


@public
@dataclass(frozen=True, repr=False, eq=False)
class Decomposition(IntervalTable):
    """An index split into parts, or the change in those parts between two samples.

    `to_frame()` has a row for each cell and margin. `part` is `"total"`, `"within"` or `"between"`, and with
    `overlap=True` also `"net between"` or `"overlap"`. `group`, `other_group` and `source` are empty in a margin
    that sums over them.
    """

    def cell(self, group: Any = None, other_group: Any = None, *, source: Any = None) -> Interval:
        """The term within a group, between two groups, or of the total; for one source or for all."""
        part = "total" if group is None else "within" if other_group is None else "between"
        for key in ((part, group, other_group, source), (part, other_group, group, source)):
            if key in self:
                return self[key]
        raise InputError(
            f"There is no cell for {group!r}, {other_group!r} and source {source!r}. See to_frame()."
        )

    @property
    def total(self) -> Interval:
        """The index itself."""
        return self.cell()

    @property
    def within(self) -> Interval | None:
        """The part within groups; None without groups."""
        return self.get(("within", None, None, None))

    @property
    def between(self) -> Interval | None:
        """The part between groups, which for the Gini is gross; None without groups."""
        return self.get(("between", None, None, None))

    @property
    def net_between(self) -> Interval | None:
        """The Gini of the groups' means; None without `overlap=True`."""
        return self.get(("net between", None, None, None))

    @property
    def overlap(self) -> Interval | None:
        """The gross between part less the net one; None without `overlap=True`."""
        return self.get(("overlap", None, None, None))

    @property
    def _gross(self) -> bool:
        return self.between is not None and self.total.index == Gini().name

    def _meanings(self) -> list[str]:
        split = (
            NET
            if self.overlap
            else "overlap=True splits it into the Gini of the groups' means and their overlap."
        )
        return [f"{GROSS} {split}"] * self._gross

    def _notes(self) -> list[str]:
        return [*self._meanings(), *super()._notes()]

    def to_frame(self) -> pd.DataFrame:
        """A row for each cell and margin, with its `share` of the total."""
        import pandas as pd

        frame = super().to_frame()
        for name, labels in zip(self._keys, zip(*self, strict=True), strict=True):
            frame[name] = pd.Series(labels, dtype=object)  # or whole-number labels would turn into floats
        frame.insert(len(self._keys) + 2, "share", frame["estimate"] / (self.total.estimate or math.nan))
        return frame

    def _shown(self) -> pd.DataFrame:
        frame = super()._shown().drop(columns="n").dropna(axis=1, how="all")
        if self._gross:
            frame["part"] = frame["part"].replace("between", "gross between")
        return frame.fillna({name: "" for name in self._keys if name in frame})
