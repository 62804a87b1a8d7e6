"""Warnings about a fitted model, and the sampling noise that it is judged by."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import ModelWarning, warn
from parametric_ineq._distributions import Distribution
from parametric_ineq._distributions.tables import as_sample
from parametric_ineq._indices import Index, LogMoment, Measured, ScaledMoment, Statistic
from parametric_ineq._indices.trimmed import Trimmed
from parametric_ineq._sample import Sample

_STATISTICS, _DISTRIBUTION = "statistics misfit", "distribution misfits"
MISFITS = frozenset({_STATISTICS, _DISTRIBUTION})
"""The keys of the warnings that a model is far from its sample."""
_RISK = "Intervals that trust it may then cover far too seldom."
_WAYS_OUT = "For an interval, use method='tme-studentized', which leans less on the model, or method='auto'."
_LOG_MOMENTS = {2: "variance", 3: "skew (third central moment)", 4: "fourth central moment"}


def in_words(statistic: Index) -> str:
    """For those that users do not choose, and so do not know by name."""
    if isinstance(statistic, Trimmed):
        return f"trimmed {in_words(statistic.index)}"
    if isinstance(statistic, LogMoment):
        moment = _LOG_MOMENTS.get(statistic.order, f"central moment of order {statistic.order}")
        return f"{moment} of log income"
    if isinstance(statistic, ScaledMoment):
        return f"mean of (income / mean)^{statistic.k:g}"
    return f"{statistic} index" if statistic._scale_free else str(statistic)


def unit_covariance(weights: Array, influence: Array) -> Array:
    """The covariance of influence values over a model's quadrature nodes, whose weights sum to 1."""
    with np.errstate(all="ignore"):
        terms = influence * np.sqrt(weights)
        return np.einsum("ai,bi->ab", terms, terms)


def model_covariance(model: Distribution, statistics: Sequence[Index]) -> Array:
    """n times the covariance of the statistics in a simple random sample from the model."""
    nodes = as_sample(model, all(s._scale_free for s in statistics))
    return unit_covariance(nodes.w, np.array([s._measured(nodes).influence for s in statistics]))


def has_variance(model: Distribution, statistic: Index) -> bool:
    (least, most), (lowest, highest) = statistic._orders, model._law.orders
    return bool(lowest < 2 * least and 2 * most < highest)


def check_statistics(
    sample: Sample, model: Distribution, probes: Mapping[Index, Measured]
) -> dict[str, float]:
    """Warn of a model whose statistics are far from the sample's, and return the residuals.

    A sample from a heavy tail understates its own noise, so the model's noise counts too.
    """
    residuals, worst = {}, (4.0, "")
    for probe, (seen, influence) in probes.items():
        fitted, variance = model.index(probe), sample.variance(influence)
        residuals[probe.name] = seen - fitted
        if (seen - fitted) ** 2 <= worst[0] ** 2 * variance or not has_variance(model, probe):
            continue
        noise = model_covariance(model, [probe])[0, 0] * sample.design_effect(influence) / sample.n
        distance = abs(seen - fitted) / math.sqrt(max(variance, noise))
        if distance > worst[0]:
            worst = (
                distance,
                f"the {in_words(probe)} is {seen:.4g} in the sample and {fitted:.4g} in the model",
            )
    if worst[1]:
        warn(
            ModelWarning,
            f"The model misfits: {worst[1]}, {worst[0]:.0f} standard errors apart.",
            key=_STATISTICS,
            advice=f"{_RISK} {_WAYS_OUT}",
        )
    return residuals


def check_distance(distance: float, size: float, coded: bool = False) -> None:
    """`distance` is the largest gap between the sample's and the fitted distribution function."""
    if distance * math.sqrt(size) > 1.5:  # rarer than 1 in 500 when the parameters are estimated
        warn(
            ModelWarning,
            f"The model misfits: its distribution function is up to {distance:.3f} from the sample's, more than "
            "sampling noise explains.",
            key=_DISTRIBUTION,
            advice=f"{_RISK} {'Try another model.' if coded else _WAYS_OUT}",
        )


def check_tail_weights(sample: Sample) -> None:
    """Warn of a design that undersamples the rich. docs/validation.md has the coverage that follows."""
    if sample.weights is None or sample.n < 100:
        return
    w, count = sample.weights / sample.weights.mean(), round(math.sqrt(sample.n))
    heavier = w[np.argpartition(sample.x, -count)[-count:]].mean()
    if heavier > 1 + max(0.5, 3 * w.std() / math.sqrt(count)):
        warn(
            ModelWarning,
            f"The richest rows of {sample.name} carry {heavier:.1f} times the mean weight, so the fit has seen few of "
            "the rich. Model-based intervals then tend to end too low. Use method='auto'.",
            key="rich undersampled",
            subject=sample.name,
        )


def check_precision(statistic: Statistic, index: Index, error: float) -> None:
    """Warn of a model that promises much more precision than the data show."""
    own = math.sqrt(statistic.variance()[0])
    if own > 1.5 * error > 0:
        warn(
            ModelWarning,
            f"The data's own standard error of {index} is {own / error:.1f} times the model's: the sample has more "
            "extreme incomes than the model expects, so the interval may be too short. Use "
            "method='tme-studentized' or method='auto'.",
            key="model too precise",
        )
