"""Intervals, tests and tables of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError
from parametric_ineq._inference.display import Result

if TYPE_CHECKING:
    import pandas as pd

    from parametric_ineq._inference.models.result import Fit

_SETTING = ["index", "method", "confidence_level"]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Interval(Result):
    """An estimate with its confidence interval.

    Attributes:
        estimate: The sample's index; for the delta and profile methods, the fitted model's.
        low: The lower limit.
        high: The upper limit; `inf` if the data cannot bound the index.
        standard_error: The standard error that the method uses, or the spread of its replicates.
        confidence_level: The nominal coverage.
        index: The name of the index.
        method: The name of the method.
        n: The number of rows that count.
        replicates: Bootstrap replicates, or the jackknife's value without each unit; else None.
        bias: The bootstrap's or the jackknife's estimate of bias; else None.
        monte_carlo_error: How much each limit would vary over seeds. Raise `n_resamples` to lower it.
        fit: The fitted model, if the method uses one.
        notes: How the result was made, where its method has a choice.
        warnings: The doubts that were issued as Python warnings.
    """

    estimate: float
    low: float
    high: float
    standard_error: float
    confidence_level: float
    index: str
    method: str
    n: int | None
    replicates: Array | None = None
    bias: float | None = None
    monte_carlo_error: tuple[float, float] = (0.0, 0.0)
    fit: Fit | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _matched: Callable[[], dict[str, Array]] | None = None

    def _title(self) -> str:
        model = f", {self.fit.model}" if self.fit else ""
        return f"{self.index} ({self.method}{model}" + (f", n = {self.n:,})" if self.n else ")")

    def _body(self) -> str:
        return (
            f"estimate {self.estimate:.4g}, {100 * self.confidence_level:g}% interval "
            f"[{self.low:.4g}, {self.high:.4g}], standard error {self.standard_error:.3g}"
        )

    def _notes(self) -> list[str]:
        return list(self.notes)

    def _rows(self) -> list[dict[str, Any]]:
        names = ["index", "estimate", "standard_error", "low", "high", "confidence_level", "method", "n"]
        return [{name: getattr(self, name) for name in names}]

    def to_arviz(self) -> Any:
        """The bootstrap replicates of the index, and of a TME's other matched statistics, for ArviZ.

        They stand in the `posterior` group as one chain, because ArviZ looks there; the group's
        attributes say that they are bootstrap replicates and no posterior.
        """
        if self.replicates is None or self.method.startswith("jackknife"):
            raise InputError(f"method={self.method!r} draws no replicates. Use a bootstrap method.")
        import arviz as az

        columns = {self.index: self.replicates, **(self._matched() if self._matched else {})}
        # ArviZ 1 keeps variables in a tree, where a slash separates folders.
        draws = {name.replace("/", "_"): np.array(values)[None] for name, values in columns.items()}
        data = (
            az.from_dict(posterior=draws)
            if az.__version__.startswith("0.")
            else az.from_dict({"posterior": draws})
        )
        data.posterior.attrs.update(
            draws="bootstrap replicates, not posterior draws",
            method=self.method,
            inference_library="parametric_ineq",
        )
        return data


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Comparison(Interval):
    """An interval for a difference D, with the test that it is zero.

    Attributes:
        pvalue: The p-value against `alternative`.
        alternative: `"two-sided"`, `"less"` (D < 0) or `"greater"`.
        prob_negative: Mills and Zandvakili's Pr(D < 0): the one-sided p-value against D > 0.
    """

    pvalue: float
    alternative: str
    prob_negative: float

    def _title(self) -> str:
        return f"Difference in {super()._title()}"

    def _body(self) -> str:
        return f"{super()._body()}\np-value {self.pvalue:.3g} ({self.alternative}), Pr(D < 0) {self.prob_negative:.3g}"

    def _rows(self) -> list[dict[str, Any]]:
        return [super()._rows()[0] | {"pvalue": self.pvalue, "prob_negative": self.prob_negative}]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class HypothesisTest(Result):
    """The result of a test.

    Attributes:
        statistic: For an index, its distance from the null value in standard errors.
        pvalue: The p-value.
        hypothesis: The null hypothesis in words.
        alternative: `"two-sided"`, `"less"` or `"greater"`.
        method: The name of the method.
        n: The number of rows that count.
        estimate: The index's estimate; None in a test of fit.
        replicates: The replicates behind the p-value, if any.
        fit: The fitted model, if the method uses one.
        warnings: The doubts that were issued as Python warnings.
    """

    statistic: float
    pvalue: float
    hypothesis: str
    alternative: str
    method: str
    n: int
    estimate: float | None = None
    replicates: Array | None = None
    fit: Fit | None = None
    warnings: tuple[str, ...] = ()

    def _title(self) -> str:
        return f"Test of {self.hypothesis} ({self.method}, n = {self.n:,})"

    def _body(self) -> str:
        estimate = "" if self.estimate is None else f"estimate {self.estimate:.4g}, "
        return f"{estimate}statistic {self.statistic:.3g}, p-value {self.pvalue:.3g} ({self.alternative})"

    def _rows(self) -> list[dict[str, Any]]:
        names = ["hypothesis", "estimate", "statistic", "pvalue", "alternative", "method", "n"]
        return [{name: getattr(self, name) for name in names}]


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
        return [
            dict(zip(self._keys, key if len(self._keys) > 1 else [key], strict=True)) | interval._rows()[0]
            for key, interval in self.items()
        ]

    def _shown(self) -> pd.DataFrame:
        return self.to_frame().drop(columns=_SETTING)


@dataclass(frozen=True, repr=False, eq=False)
class Decomposition(IntervalTable):
    """An index split into parts, or the change in those parts between two samples.

    `to_frame()` has a row for each cell and margin. `part` is `"total"`, `"within"` or `"between"`;
    `group`, `other_group` and `source` are empty in a margin that sums over them.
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
        """The part between groups; None without groups."""
        return self.get(("between", None, None, None))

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
        return frame.fillna({name: "" for name in self._keys if name in frame})
