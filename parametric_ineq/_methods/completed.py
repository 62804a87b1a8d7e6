"""A statistic of coded incomes with the hidden ones filled in, and how far other tails could move it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import ModelWarning, record_warnings, warn
from parametric_ineq._base.numerics import dot
from parametric_ineq._indices import Index, Statistic
from parametric_ineq._indices.at_line import Poverty
from parametric_ineq._indices.decompositions import Parts
from parametric_ineq._methods.counting import by_counting
from parametric_ineq._methods.request import Request
from parametric_ineq._models.censored_tail import SHAPE, Z95, HiddenTail, at_score, completed, hidden_tails
from parametric_ineq._sample import Sample

_SCORES = Z95 * np.array([0, 1, 1.5, 2, 3.1])
"""The normal scores at which a tail is stretched. Limits at other levels are interpolated."""


class Completed(Statistic):
    """One sample's statistic with its hidden incomes filled in. To first order, the fit follows the multipliers.

    `coded` holds the sample, and the whole population too if that sets a poverty line. Each has its own tails.
    """

    def __init__(self, given: Statistic, index: Index, request: Request) -> None:
        self.given, self.index, self.samples = given, index, given.samples
        sample = given.samples[0]
        whole = [sample.whole.sample()] if sample.whole and _sets_its_line(index, sample) else []
        self.coded = [_at_codes(rows) for rows in (sample, *whole)]
        self.at_codes = self._on(self.coded)
        self.tails: list[HiddenTail] = []
        for coded in self.coded:
            with record_warnings(label="" if coded.name == "x" else coded.name):
                ends = [upper for upper in (True, False) if self._depends_on(coded, upper, request.p)]
                self.tails += map(self._checked, hidden_tails(coded, request, ends))
        self.filled, self.rows = zip(
            *(completed(coded, self._tails_of(coded)) for coded in self.coded), strict=True
        )
        self.with_fixed_tails = self._on(self.filled, self.rows[0]) if self.tails else self.at_codes
        self.fit_errors = [(self._slope(t, "stretch"), t.influence) for t in self.tails if not t.known.all()]
        self._at_scores = [np.zeros((2, len(given.estimate)))]

    def _on(self, samples: Sequence[Sample], rows: Array | None = None) -> Statistic:
        """The same statistic of other incomes, which stand for these rows of the sample."""
        sample = samples[0]
        if len(samples) > 1 and sample.whole:
            sample = replace(sample, whole=replace(sample.whole, sample=lambda: samples[1]))
        with record_warnings(pass_on=False):  # the given sample has raised them, with its own counts
            if isinstance(self.given, Parts):
                return self.given.on(sample, np.arange(sample.n) if rows is None else rows)
            return self.index._bind(sample)

    def _tails_of(self, sample: Sample) -> list[HiddenTail]:
        return [tail for tail in self.tails if tail.sample is sample]

    def _depends_on(self, sample: Sample, upper: bool, p: float) -> bool:
        """Whether the incomes beyond a code matter. To a median they seldom do, and it then needs no model."""
        if sample.codes is None:
            return False
        coded = sample.x == (sample.codes.top if upper else sample.codes.bottom)
        if not coded.any():
            return False
        by_counts = self.index._quantile_based
        factor = (1e6 if by_counts else 2.0) ** (1 if upper else -1)
        moved = replace(sample, x=np.where(coded, sample.x * factor, sample.x))

        def figures(statistic: Statistic) -> Array:
            rules = by_counting(statistic, self.index) if by_counts else []
            limits = [rule.limit(min(p, 1e-3), side) for rule in rules for side in (False, True)]
            return np.r_[statistic.estimate, limits]

        other = self._on([moved if rows is sample else rows for rows in self.coded])
        return not np.allclose(figures(other), figures(self.at_codes), rtol=1e-11, atol=0)

    def _checked(self, tail: HiddenTail) -> HiddenTail:
        """The tail, after a warning if the index would be infinite without its cap."""
        exponent = abs(tail.maximum.fit.distribution._law.orders[tail.upper])
        order = abs(self.index._orders[tail.upper])
        if exponent <= order and not tail.known.all():
            warn(
                ModelWarning,
                f"The fitted tail has an exponent of {exponent:.3g}, too heavy for the mean that {self.index} needs. "
                "The estimate then rests on where the tail is cut off: at what one sample in 20 would reach.",
                key=("fitted tail has no mean", tail.upper),
            )
        return tail

    def at_means(self) -> Statistic:
        """The statistic with each coded row at the mean of what it hides."""

        def filled(sample: Sample) -> Sample:
            x = sample.x.copy()
            for tail in self._tails_of(sample):
                x[tail.rows] = dot(tail.incomes(), tail.shares)
            return replace(sample, x=x, codes=None)

        return self._on(list(map(filled, self.coded)))

    def linearise(self, multipliers: Array) -> tuple[Array, Iterable[Array]]:
        values, influence = self.with_fixed_tails.linearise(multipliers)
        for slopes, units in self.fit_errors:
            values = values + dot(multipliers - 1.0, units)[:, None] * slopes
        return values, (
            with_fixed_tails + sum(slopes[at] * units for slopes, units in self.fit_errors)
            for at, with_fixed_tails in enumerate(influence)
        )

    def _change(self, tail: HiddenTail, **factors: Any) -> Array:
        """How each component moves when one tail's incomes are others."""
        at = self.coded.index(tail.sample)
        samples = list(self.filled)
        base = self.with_fixed_tails.estimate
        x = samples[at].x.copy()
        x[np.isin(self.rows[at], tail.rows)] = tail.incomes(**factors).ravel()
        samples[at] = replace(samples[at], x=x)
        change = self._on(samples, self.rows[0]).estimate - base
        return np.where(np.abs(change) > 1e-13 * np.abs(base), change, 0.0)

    def _slope(self, tail: HiddenTail, factor: str) -> Array:
        """The derivative in the log of a factor. A count moves in steps, so its difference is a wide one."""
        step = 1.25 if self.index._quantile_based else 1.001
        value = np.where(tail.known, 1.0, step) if factor == "stretch" else step
        return self._change(tail, **{factor: value}) / math.log(step)

    @cached_property
    def _fit_variance(self) -> Array:
        """The fit's error, where the sampling margin comes from counts that leave it out."""
        errors = self.fit_errors if self.index._quantile_based else []
        return sum(
            (slopes**2 * self.design.variance(units) for slopes, units in errors), self._at_scores[0][0]
        )

    @cached_property
    def further_variance(self) -> Array:
        """The sampling variance that `margins` holds: the published means', and perhaps the fit's."""
        terms = (self._slope(tail, "level") * tail.level_error() for tail in self.tails if tail.known.any())
        return sum((term**2 for term in terms), self._fit_variance)

    def margins(self, z: float) -> Array:
        """How far, at this normal score, the hidden part could lower (row 0) and raise (row 1) each component."""
        after = int(np.clip(np.searchsorted(_SCORES, z - 1e-9), 1, len(_SCORES) - 1))
        known = self._at_scores  # it grows as far as is needed; margins never shrink with the score
        for score in _SCORES[len(known) : after + 1]:
            squares = (margin**2 for tail in self.tails for margin in self._margins_of(tail, score))
            known.append(np.maximum(np.sqrt(sum(squares, score**2 * self._fit_variance)), known[-1]))
        share = (z - _SCORES[after - 1]) / (_SCORES[after] - _SCORES[after - 1])
        return known[after - 1] + share * (known[after] - known[after - 1])

    def _margins_of(self, tail: HiddenTail, z: float) -> Iterator[Array]:
        """The margins of each independent thing that is not known about a tail."""

        def margin(name: str, factor: Callable[[float], Any]) -> Array:
            changes = np.array([self._change(tail, **{name: factor(score)}) for score in (-z, z)])
            return np.maximum([-changes.min(axis=0), changes.max(axis=0)], 0)

        def stretch(rows: Array | bool) -> Array:
            return margin("stretch", lambda score: np.where(rows, at_score(tail.stretches, score), 1.0))

        together = self._at_scores[0] if tail.holds_whole_cells else stretch(True)
        groups = self.given.given_groups if isinstance(self.given, Parts) else None
        if groups is None:
            yield together
        else:  # the groups share one fitted tail, but each may depart from it in its own way
            labels = groups[tail.rows]
            yield np.maximum(together, np.sqrt(sum(stretch(labels == g) ** 2 for g in np.unique(labels))))
        if tail.known.any():
            yield margin("shape", partial(at_score, SHAPE))
            error = tail.level_error(at_score(SHAPE, z))  # a mean is less sure if the tail is more spread
            yield margin("level", lambda score: math.exp(score * error))


def _sets_its_line(index: Index, sample: Sample) -> bool:
    """Whether the coded column sets a relative poverty line. Another column has no codes."""
    if not (isinstance(index, Poverty) and index.line.of):
        return False
    return not index.line.column or bool(sample.lines and sample.lines.source == index.line.column)


def _at_codes(sample: Sample) -> Sample:
    """The sample with its coded rows at their codes. Some surveys put a mean, another income or a zero there."""
    if sample.codes is None:
        return sample
    return replace(sample, x=np.minimum(sample.floored().x, sample.codes.top))
