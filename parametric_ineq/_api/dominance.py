"""Whether one sample's Lorenz, generalised Lorenz or distribution curve lies beyond another's."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from parametric_ineq import _diagnostics as diagnostics
from parametric_ineq._api import engine
from parametric_ineq._api.comparisons import groups_to_compare, joint_size, place_of, samples_to_compare
from parametric_ineq._base import checks, choices
from parametric_ineq._base.checks import Array, Seed
from parametric_ineq._base.errors import (
    DataWarning,
    HeavyTailWarning,
    InputError,
    each_implicate,
    record_warnings,
    warn,
)
from parametric_ineq._base.numerics import dot
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._indices.ordinates import CURVES, Curve, quantiles
from parametric_ineq._indices.statistic import _minus
from parametric_ineq._intervals.bands import CurveEstimate, SupT, pool_curves
from parametric_ineq._intervals.pareto_tail import Tail
from parametric_ineq._models.options import check_keywords
from parametric_ineq._results import Dominance
from parametric_ineq._sample import Column, DesignKeywords, Implicates, Sample, with_design
from parametric_ineq._sample.frames import is_name
from parametric_ineq._sample.sample import stacked

_SHARES = np.r_[1, 2:100:2, 99] / 100
_FEWEST_BEYOND = 10
"""With fewer rows beyond a point, its estimate is far from normal."""


@shows_progress
def dominance(
    x: Column,
    y: Column | None = None,
    curve: choices.CurveName = "lorenz",
    *,
    groups: Column | None = None,
    pair: tuple[Any, Any] | None = None,
    paired: bool = False,
    between: tuple[float, float] = (0.1, 0.9),
    data: Any = None,
    weights: Column | None = None,
    strata: Column | None = None,
    clusters: Column | None = None,
    confidence_level: float = 0.95,
    n_resamples: int = 9999,
    rng: Seed = None,
    **options: Unpack[DesignKeywords],
) -> Dominance:
    """A simultaneous band for the curve of x minus that of y, and whether either dominates.

    The band is D(p) +- c s(p) at up to 53 points, with the design's linearised errors s. The multiple c is the
    quantile of the largest of normal variables with D's correlations, with allowances for skewness and for the
    degrees of freedom. No sample can show dominance out to the ends, where the curves meet. So the verdict is one of
    restricted dominance, which needs a significant difference at every point `between` (Davidson and Duclos 2013).

    Args:
        x: The first sample's incomes; with `groups`, everyone's.
        y: The second sample's.
        curve: The higher `"lorenz"` curve has less inequality, and the higher `"generalized-lorenz"` curve more
            welfare. The lower `"distribution"` curve has fewer poor at every poverty line.
        groups: A label for each row, in place of `y`. The groups keep their common design.
        pair: The labels of the (first, second) groups. Of just two groups, the later is first by default.
        paired: Whether row i of x and y is the same person.
        between: The shares of people, poorest first, between which dominance must be shown. For distribution
            curves they are shares of an equal mixture of the two populations.
        data: As in `compare`.
        confidence_level: The probability that the band holds the true difference at all its points.
        n_resamples: The number of normal draws that give c.
        rng: A seed or a NumPy generator.
        **options: The rest of the design, as in `compare`.

    Examples:
        >>> import parametric_ineq as ineq
        >>> panel = ineq.Survey(ineq.datasets.load("wagepan"), clusters="person")
        >>> ineq.dominance("wage", curve="distribution", groups="year", pair=(1987, 1980), data=panel, rng=1).verdict
        'dominates'
    """
    check_keywords(options, DesignKeywords, "curve", "pair", "between", "confidence_level", "n_resamples")
    name = checks.choice("curve", curve.replace("ised", "ized") if isinstance(curve, str) else curve, CURVES)
    level = checks.level(confidence_level)
    ends = _check_between(between)
    generator = checks.generator(rng)
    count = checks.count("n_resamples", n_resamples, math.ceil(1 / (1 - level) - 1e-9), 1_000_000)
    design = with_design(options, data, weights, strata, clusters)
    kind = CURVES[name]
    with record_warnings() as warned:
        labels, samples = _two_samples(x, y, groups, pair, paired, design)
        for implicates in samples:
            engine.check_not_empty(implicates)
            each_implicate(lambda sample: _check_data(sample, kind), implicates)
        size = joint_size(*samples)
        points, ends = _points(samples, kind, ends)
        unit = 1.0
        if kind.in_money:  # powers of large amounts could overflow
            unit = max(float(np.abs(implicates[0].x).max()) for implicates in samples) or 1.0
            samples = [
                [replace(sample, x=sample.x / unit) for sample in implicates] for implicates in samples
            ]
        difference = _difference(samples[0], samples[1], kind, points)
        largest = SupT(difference, count, generator)
    p, p_of_band = (1 - level) / 2, largest.p_at(level)
    return Dominance(
        curve=name,
        first=labels[0],
        second=labels[1],
        points=points,
        between=ends,
        estimate=unit * difference.estimate,
        standard_error=unit * difference.standard_error,
        low=unit * difference.limit(p_of_band, False),
        high=unit * difference.limit(p_of_band, True),
        pointwise_low=unit * difference.limit(p, False),
        pointwise_high=unit * difference.limit(p, True),
        pvalue=float(largest.pvalue()),
        confidence_level=level,
        n=size,
        warnings=tuple(warned),
        _least_pvalue=1 / (1 + count),
    )


def _check_between(between: Any) -> tuple[float, float]:
    if np.shape(between) != (2,):
        raise InputError(f"between must be two shares of people, such as (0.05, 0.95); got {between!r}.")
    first = checks.number("The first share in between", between[0], 0, 1)
    return first, checks.number("The second share in between", between[1], first, 1)


def _two_samples(
    x: Any, y: Any, groups: Any, pair: Any, paired: bool, design: Mapping[str, Any]
) -> tuple[Sequence[Any], list[Implicates]]:
    """The labels and the samples to compare: x and y, or two groups of x."""
    if (y is None) == (groups is None):
        raise InputError("Pass either a second sample y, or groups= to split x. Name the curve as curve=.")
    if groups is None:
        if pair is not None:
            raise InputError(
                "pair picks two groups, so it needs groups=. For the same people, pass paired=True."
            )
        named = is_name(x) and is_name(y) and x != y
        samples = samples_to_compare({"x": x, "y": y}, ["x", "y"], design, paired)
        return (x, y) if named else ("x", "y"), samples
    by_label = groups_to_compare(x, groups, design, paired)
    labels = list(by_label)
    if pair is None and len(labels) != 2:
        hint = " Name the first and the second with pair=." if len(labels) > 2 else ""
        raise InputError(f"Dominance is between two groups, but the data have {len(labels):,}.{hint}")
    pair = labels[::-1] if pair is None else pair
    if not isinstance(pair, tuple | list) or len(pair) != 2 or pair[0] == pair[1]:
        raise InputError(f"pair must be the labels of two different groups; got {pair!r}.")
    chosen = [labels[place_of("pair", label, labels)] for label in pair]
    return chosen, [by_label[label] for label in chosen]


def _check_data(sample: Sample, curve: Curve) -> None:
    """Warn of suspect data, and of a tail so heavy that a Lorenz curve has no finite variance."""
    diagnostics.check_data(sample, takes_code=False)
    if curve.of_incomes or curve.in_money or np.count_nonzero(sample.collapsed.x > 0) < 100:
        return
    if (extreme_value_index := Tail(sample).extreme_value_index) >= 0.5:
        exponent = 1 / extreme_value_index
        warn(
            HeavyTailWarning,
            f"The upper tail of {sample.name} has an exponent of about {exponent:.2g}, too heavy for its Lorenz "
            "curve to have a finite variance. The band then misses more often than it claims, above all if one "
            "sample is much the smaller: that one tends to look too equal.",
            key="heavy tail",
            subject=sample.name,
        )


def _points(
    samples: Sequence[Implicates], curve: Curve, between: tuple[float, float]
) -> tuple[Array, tuple[float, float]]:
    """Where the curves are compared, and `between` on the same scale."""
    weights = [implicates[0].collapsed.w for implicates in samples]
    size = min(w.sum() ** 2 / dot(w, w) for w in weights)
    if (beyond := size * min(between[0], 1 - between[1])) < _FEWEST_BEYOND / 2 - 1e-9:
        warn(
            DataWarning,
            f"The smaller sample has about {beyond:.2g} rows beyond an end of the range {between[0]:g} to "
            f"{between[1]:g}, too few for the band to hold there. Narrow it with between=.",
        )
    inside = (between[0] <= _SHARES) & (between[1] >= _SHARES)
    thick = size * np.minimum(_SHARES, 1 - _SHARES) >= _FEWEST_BEYOND - 1e-9
    shares = np.unique(np.r_[_SHARES[inside | thick], between])
    if not curve.of_incomes:
        return np.r_[shares, 1.0] if curve.in_money else shares, between
    mixture = stacked([stacked(implicates) for implicates in samples])
    first, last = quantiles(mixture, np.array(between)).tolist()
    return np.unique(quantiles(mixture, shares)), (first, last)


def _difference(first: Implicates, second: Implicates, curve: Curve, points: Array) -> CurveEstimate:
    """The first curve less the second. Samples of one design keep their covariance; others are independent."""
    if first[0].design is second[0].design:
        difference = pool_curves(
            [_linearised(both, curve, points) for both in zip(first, second, strict=True)]
        )
    else:
        of_first = pool_curves([_linearised([implicate], curve, points) for implicate in first])
        of_second = pool_curves([_linearised([implicate], curve, points) for implicate in second])
        difference = of_first.minus(of_second)
    if not np.isfinite(difference.covariance).all():
        raise InputError(
            "A sample's rows all lie in strata of one unit, so it has no variance. Merge strata."
        )
    return difference


def _linearised(samples: Sequence[Sample], curve: Curve, points: Array) -> CurveEstimate:
    """The curve of one sample, or the difference of two that share a design."""
    design = samples[0].design
    estimates, thirds, terms = [], [], []
    width = max(design.size, *(sample.n for sample in samples))
    for batch in np.array_split(points, min(len(points), 1 + len(points) * width // 2**22)):
        estimate, influence = curve.ordinates(samples[0], batch)
        for other in samples[1:]:
            values, other_influence = curve.ordinates(other, batch)
            estimate = _minus(estimate[:, None], values[:, None])[:, 0]
            influence = _minus(influence, other_influence)
        estimates.append(estimate)
        thirds.append(dot(influence, influence, influence))
        terms.append(design.deviations(influence))
    covariance = np.block([[np.einsum("iu,ju->ij", a, b) for b in terms] for a in terms])
    # A variance that rests on a few large terms d is known as poorly as a chi-squared variable on
    # 2 (sum d^2)^2 / sum d^4 degrees of freedom (Satterthwaite 1946). A small group's clusters bound them too.
    fourth = np.concatenate([dot(d, d, d, d) for d in terms])
    effective = 2 * np.diag(covariance) ** 2 / np.where(fourth > 0, fourth, np.nan)
    counted = min(sample.degrees_of_freedom for sample in samples)
    degrees_of_freedom = np.maximum(np.fmin(effective, counted), 1)
    return CurveEstimate(np.concatenate(estimates), covariance, np.concatenate(thirds), degrees_of_freedom)
