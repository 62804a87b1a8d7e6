"""The difference of two curves, with its band and the verdict that follows."""

from __future__ import annotations

import html
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.public import public
from parametric_ineq._indices.ordinates import CURVES
from parametric_ineq._results import cautions, columns
from parametric_ineq._results.base import InWords
from parametric_ineq._results.columns import Estimate
from parametric_ineq._results.layout import Layout
from parametric_ineq._results.style import Style, with_unit

_COLUMNS = ("estimate", "standard_error", "low", "high", "pointwise_low", "pointwise_high")


@public
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Dominance(InWords):
    """The first sample's curve minus the second's. `to_frame()` has a row for each point.

    Attributes:
        curve: `"lorenz"`, `"generalized-lorenz"` or `"distribution"`.
        first: The first sample's label.
        second: The second sample's.
        points: Shares of people; for distribution curves, incomes.
        between: The first and the last of the points at which dominance must be shown.
        estimate: The difference at each point.
        standard_error: Its linearised error.
        low: The lower side of the band, which holds at all points at once.
        high: Its upper side.
        pointwise_low: The lower limits that hold at each point alone.
        pointwise_high: The upper ones.
        pvalue: That of the hypothesis that the curves are equal.
        confidence_level: The nominal coverage.
        n: The number of rows that count.
        warnings: The text of each warning that was issued.
    """

    curve: str
    first: Any
    second: Any
    points: Array
    between: tuple[float, float]
    estimate: Array
    standard_error: Array
    low: Array
    high: Array
    pointwise_low: Array
    pointwise_high: Array
    pvalue: float
    confidence_level: float
    n: int
    warnings: tuple[str, ...] = ()
    _least_pvalue: float = 0.0

    @property
    def verdict(self) -> Literal["dominates", "dominated", "crosses", "cannot tell"]:
        """Whether the first sample `"dominates"` the second, or is `"dominated"`; else `"crosses"` or `"cannot tell"`.

        The curves cross if the band lies above zero at one point and below it at another. For dominance, the band
        must leave zero on one side only, and the pointwise limits must lie on that side all the way `between`.
        Points at which the two samples agree exactly, as among zero incomes, do not count against it.
        """
        above, below = (self.low > 0).any(), (self.high < 0).any()
        if above == below:
            return "crosses" if above else "cannot tell"
        inside = (self.points >= self.between[0]) & (self.points <= self.between[1])
        if (self._unsettled() & inside).any():
            return "cannot tell"
        return "dominated" if above == CURVES[self.curve].of_incomes else "dominates"

    def _shown_at(self) -> Array:
        """The points whose own limits agree with the side on which the band leaves zero."""
        return self.pointwise_low > 0 if (self.low > 0).any() else self.pointwise_high < 0

    def _unsettled(self) -> Array:
        """The points that do not show dominance, other than those at which the samples agree exactly."""
        return ~self._shown_at() & ((self.estimate != 0) | (self.standard_error > 0))

    def _point(self, point: float) -> str:
        if CURVES[self.curve].of_incomes:
            return f"{point:,.0f}" if 1000 <= abs(point) < 1e12 else f"{point:.4g}"
        return f"{100 * point:g}%"

    def _where(self, marked: Array) -> str:
        """The stretches of marked points, in words."""
        edges = np.flatnonzero(np.diff(np.r_[0, marked, 0])).reshape(-1, 2)
        ends = [
            (self._point(self.points[start]), self._point(self.points[stop - 1])) for start, stop in edges
        ]
        stretches = [f"at {a}" if a == b else f"from {a} to {b}" for a, b in ends]
        if len(stretches) > 3:
            return f"at {np.count_nonzero(marked)} points between {ends[0][0]} and {ends[-1][1]}"
        return " and ".join(stretches)

    def _headline(self) -> str:
        verdict = self.verdict
        if verdict in ("crosses", "cannot tell"):
            return "The curves cross" if verdict == "crosses" else "Cannot tell"
        winner, loser = (self.first, self.second) if verdict == "dominates" else (self.second, self.first)
        # The stretch around `between` in which no point is unsettled.
        unsettled = self.points[self._unsettled()]
        left, right = unsettled[unsettled < self.between[0]], unsettled[unsettled > self.between[1]]
        sure = (self.points > left.max(initial=-np.inf)) & (self.points < right.min(initial=np.inf))
        return f"{winner} dominates {loser} {self._where(sure)}"

    def _title(self) -> str:
        return f"Difference in {CURVES[self.curve].title} curves, {self.first} minus {self.second} (n = {self.n:,})"

    def _body(self) -> str:
        return f"{self._headline()}."

    def _notes(self) -> list[str]:
        sides = {"above": self.low > 0, "below": self.high < 0}
        stretches = [f"{side} zero {self._where(marked)}" for side, marked in sides.items() if marked.any()]
        band = f"lies {', and '.join(stretches)}" if stretches else "holds zero throughout"
        pvalue = f"<= {self.pvalue:.3g}" if self.pvalue <= self._least_pvalue else f"{self.pvalue:.3g}"
        notes = [
            f"The {100 * self.confidence_level:g}% simultaneous band {band}. The p-value of equal curves is {pvalue}."
        ]
        if len(stretches) == 1:
            notes.append(self._doubts())
        return notes

    def _doubts(self) -> str:
        """What the data leave open, where the band leaves zero on one side."""
        beyond = f"Nothing is tested below {self._point(self.points[0])}"
        if CURVES[self.curve].of_incomes or self.points[-1] < 1:
            beyond += f" or above {self._point(self.points[-1])}"
        if not self._unsettled().any():
            return f"{beyond}, where the curves may cross."
        reversed_at = self.estimate < 0 if (self.low > 0).any() else self.estimate > 0
        if reversed_at.any():
            seen = f"; the sample's own curves change places {self._where(reversed_at)}"
        else:
            seen = ""
        return f"A crossing is not ruled out {self._where(self._unsettled())}{seen}. {beyond}."

    def _rows(self) -> list[dict[str, Any]]:
        names = ("income" if CURVES[self.curve].of_incomes else "share", *_COLUMNS)
        table = np.column_stack([self.points, *(getattr(self, name) for name in _COLUMNS)])
        return [dict(zip(names, row, strict=True)) for row in table.tolist()]

    def _layout(self, style: Style) -> Layout:
        curve, heading = CURVES[self.curve], "Difference"
        estimates = list(map(Estimate, self.estimate, self.standard_error, self.low, self.high))
        if style.in_percent(self.curve, proportion=not curve.in_money):
            heading = with_unit(heading, "% points")
            estimates = [point.in_percent() for point in estimates]
        points = columns.text_figures(
            "Income" if curve.of_incomes else "Poorest", map(self._point, self.points)
        )
        band = f"{100 * self.confidence_level:g}% simultaneous band"
        pvalue = columns.pvalue_in_a_sentence(self.pvalue, self._least_pvalue)
        return Layout(
            self._title(),
            [points, *columns.estimate_columns(heading, estimates, style, band)],
            1,
            " ".join(
                filter(None, [self._body(), columns.errors_note(style), f"Test of equal curves: {pvalue}."])
            ),
            caution=cautions.caution(self.warnings),
            remarks=self._notes(),
        )

    def _repr_html_(self) -> str:
        return super()._repr_html_() if self._style else f"<pre>{html.escape(repr(self))}</pre>"
