"""Doubts about data and models, in words that a user can act on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import DataWarning, HeavyTailWarning, InputError, ModelWarning, doubt
from parametric_ineq._bootstrap.pareto import hill
from parametric_ineq._distributions import Distribution
from parametric_ineq._distributions.tables import as_sample
from parametric_ineq._indices import Index, Statistic
from parametric_ineq._indices.base import written
from parametric_ineq._sample import Sample

_MODEL_FREE = "Model-based intervals may then cover far too seldom. Use method='auto', or try another model."


def check_spike(sample: Sample, top_code: float | None = None) -> None:
    """Many rows at the maximum, far more than at the values below it, look like top-coding."""
    top = sample.x.max()
    count = np.count_nonzero(sample.x == top)
    if count < 4 or (top_code and top >= top_code):
        return
    counts = np.unique(sample.x, return_counts=True)[1]
    if len(counts) >= 20 and count > 3 * np.median(counts[-11:-1]) and count > counts[-6:-1].max():
        doubt(
            DataWarning,
            f"{count:,} values of {sample.name} equal its maximum, {top:.6g}, which looks like top-coding and "
            f"would understate inequality. If so, pass top_code={written(float(top))}.",
        )


def check_few_units(sample: Sample) -> None:
    design, w = sample.design, sample.weights
    if w is not None and (size := w.sum() ** 2 / np.sum(w * w)) < min(12, sample.n / 3):
        doubt(
            DataWarning,
            f"A few weights dominate {sample.name}, which tells as much as {size:.0f} equally weighted rows. "
            "Intervals tend to be far too short. Check the largest weights.",
        )
    if design.simple:
        return
    used = np.count_nonzero(sample.rows_in_units) if design.clustered else design.size
    if design.supplied:
        moved = design.supplied.multipliers[:, sample.unit_of_row]
        used = used if np.ptp(moved, axis=1).max() > 1e-4 else 1
    if used == 1:
        raise InputError(
            f"All rows of {sample.name} lie in one cluster, or move as one under the replicate weights, so the "
            "design gives no variance. Merge small groups, or use measure for the estimate alone."
        )
    if (freedom := min(design.freedom, used - 1)) < 12:
        doubt(
            DataWarning,
            f"The design leaves {sample.name} only {freedom} degrees of freedom (clusters minus strata), so the "
            "variance is poorly known and intervals tend to be too short.",
        )


def refuse_negatives(sample: Sample) -> None:
    if negatives := np.count_nonzero(sample.x < 0):
        raise InputError(
            f"{sample.name} has {counted(negatives, 'negative value')}, which no income model can give. For 'gini', "
            "'cv' or a share, method='auto' and the model-free methods, such as 'bca', accept them."
        )


def check_heavy_tail(sample: Sample, index: Index) -> None:
    order = index._orders[1]
    if not order or np.count_nonzero(sample.x > 0) < 100:
        return
    inverse = hill(sample).inverse
    if 2 * order * inverse >= 1:
        doubt(
            HeavyTailWarning,
            f"The upper tail of {sample.name} has an index of about {1 / inverse:.2g}, too heavy for the sample's "
            f"{index} to have a finite variance. This method then misses the truth more often than it claims. "
            "For an index or a difference, method='auto' allows for the tail.",
        )


def covariance_of(sample: Sample, statistics: Sequence[Index]) -> Array:
    return sample.design.covariance(np.array([next(s._statistic(sample).slopes()) for s in statistics]))


def unit_covariance(weights: Array, slopes: Array) -> Array:
    """The covariance of influence values over a model's quadrature nodes, whose weights sum to 1."""
    with np.errstate(all="ignore"):
        terms = slopes * np.sqrt(weights)
        return np.einsum("ai,bi->ab", terms, terms)


def model_covariance(model: Distribution, statistics: Sequence[Index]) -> Array:
    """n times the covariance of the statistics in a simple random sample from the model."""
    nodes = as_sample(model)
    with np.errstate(all="ignore"):
        return unit_covariance(nodes.w, np.array([s._row_slopes(nodes) for s in statistics]))


def has_variance(model: Distribution, statistic: Index) -> bool:
    (least, most), (lowest, highest) = statistic._orders, model._law.orders
    return bool(lowest < 2 * least and 2 * most < highest)


def check_statistics(sample: Sample, model: Distribution, probes: Sequence[Index]) -> dict[str, float]:
    """Doubt a model whose statistics are far from the sample's, and return the residuals.

    A sample from a heavy tail understates its own noise, so the model's noise counts too.
    """
    residuals, worst = {}, (4.0, "")
    nodes = cache(lambda: as_sample(model))
    for probe in probes:
        statistic = probe._statistic(sample)
        seen, fitted = float(statistic.estimate[0]), model.index(probe)
        residuals[probe.name] = seen - fitted
        variance = statistic.variance()[0]
        if (seen - fitted) ** 2 <= worst[0] ** 2 * variance or not has_variance(model, probe):
            continue
        effect = sample.design_effect(probe._row_slopes(sample))
        noise = unit_covariance(nodes().w, probe._row_slopes(nodes())[None])[0, 0] * effect / sample.n
        distance = abs(seen - fitted) / math.sqrt(max(variance, noise))
        if distance > worst[0]:
            worst = distance, f"{probe} is {seen:.4g} in the sample and {fitted:.4g} in the model"
    if worst[1]:
        doubt(
            ModelWarning,
            f"The model misfits: {worst[1]}, {worst[0]:.0f} standard errors apart. {_MODEL_FREE}",
        )
    return residuals


def check_distance(distance: float, size: float) -> None:
    """`distance` is the largest gap between the sample's and the fitted distribution function."""
    if distance * math.sqrt(size) > 1.5:  # rarer than 1 in 500 when the parameters are estimated
        doubt(
            ModelWarning,
            f"The model misfits: its distribution function is up to {distance:.3f} from the sample's, more than "
            f"sampling noise explains. {_MODEL_FREE}",
        )


def check_precision(statistic: Statistic, index: Index, error: float) -> None:
    """Doubt a model that promises much more precision than the data show."""
    own = math.sqrt(statistic.variance()[0])
    if own > 1.5 * error > 0:
        doubt(
            ModelWarning,
            f"The data's own standard error of {index} is {own / error:.1f} times the model's: the sample has more "
            "extreme incomes than the model expects, so the interval may be too short. Use method='auto'.",
        )
