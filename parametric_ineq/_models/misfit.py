"""Warnings about a fitted model, and the sampling noise that it is judged by."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from parametric_ineq._base.errors import ModelWarning, warn
from parametric_ineq._distributions import Distribution
from parametric_ineq._indices import Index, LogMoment, Measured, ScaledMoment, Statistic
from parametric_ineq._indices.trimmed import Trimmed
from parametric_ineq._intervals.delta import Delta
from parametric_ineq._intervals.rules import Rule
from parametric_ineq._models import covariance
from parametric_ineq._models.options import ModelOptions
from parametric_ineq._sample import Sample

_INDEX, _STATISTICS, _DISTRIBUTION = "index misfits", "statistics misfit", "distribution misfits"
MISFITS = frozenset({_INDEX, _STATISTICS, _DISTRIBUTION})
"""The keys of the warnings that a model is far from its sample."""
ERRORS_APART = 1.5
"""The sample's standard error and the model's disagree if one is this many times the other."""
_RISK = "Intervals that trust it may then cover far too seldom."
_LOG_MOMENTS = {2: "variance", 3: "skew (third central moment)", 4: "fourth central moment"}


def in_words(statistic: Index) -> str:
    """A statistic's name for a warning. Users do not choose the log moments, and so do not know 'u(2)'."""
    if isinstance(statistic, Trimmed):
        return f"trimmed {in_words(statistic.index)}"
    if isinstance(statistic, LogMoment):
        moment = _LOG_MOMENTS.get(statistic.order, f"central moment of order {statistic.order}")
        return f"{moment} of log income"
    if isinstance(statistic, ScaledMoment):
        return f"mean of (income / mean)^{statistic.k:g}"
    return f"{statistic} index" if statistic._scale_free else str(statistic)


def has_variance(model: Distribution, statistic: Index) -> bool:
    """Whether the model has the moments, of twice the statistic's own orders, that its variance needs."""
    (least, most), (lowest, highest) = statistic._orders, model._law.orders
    return bool(lowest < 2 * least and 2 * most < highest)


def way_out(index: Index, options: ModelOptions) -> str:
    """What to do about a misfit. Each method that it names takes this index and these options."""
    if options.truncation:
        return "Try another model; compare_models ranks them."
    if options.coded:
        return "For an interval, use method='auto', which keeps the incomes that are not coded. Or try another model."
    if not index._direction:
        return "For an interval, use method='auto', which needs no model."
    return "For an interval, use method='auto', which needs no model, or 'tme-studentized', which leans less on it."


def warn_of_index(name: str, in_sample: float, in_model: float, advice: str) -> None:
    """Warn that a model is far from its sample, with the figures of both."""
    warn(
        ModelWarning,
        f"The model misfits: the {name} is {in_sample:.4g} in the sample and {in_model:.4g} in the model, further "
        "apart than sampling noise explains.",
        key=_INDEX,
        advice=f"{_RISK} {advice}",
    )


def check_statistics(
    sample: Sample, model: Distribution, statistics: Mapping[Index, Measured], advice: str
) -> None:
    """Warn of the statistic that is furthest from the model's, if it is more than four standard errors away.

    A sample from a heavy tail understates its own noise, so the model's noise counts too.
    """
    furthest, figures = 4.0, ""
    for statistic, (seen, influence) in statistics.items():
        fitted, variance = model.index(statistic), sample.variance(influence)
        if (seen - fitted) ** 2 <= furthest**2 * variance or not has_variance(model, statistic):
            continue
        noise = covariance.in_model(model, [statistic])[0, 0] * sample.design_effect(influence) / sample.n
        distance = abs(seen - fitted) / math.sqrt(max(variance, noise))
        if distance > furthest:
            furthest = distance
            figures = f"the {in_words(statistic)} is {seen:.4g} in the sample and {fitted:.4g} in the model"
    if figures:
        warn(
            ModelWarning,
            f"The model misfits: {figures}, {furthest:.0f} standard errors apart.",
            key=_STATISTICS,
            advice=f"{_RISK} {advice}",
        )


def check_distance(distance: float, size: float, advice: str) -> None:
    """Warn if `distance`, the largest gap between the sample's and the model's cdf, is too large for this size."""
    if distance * math.sqrt(size) > 1.5:  # rarer than 1 in 500 when the parameters are estimated
        warn(
            ModelWarning,
            f"The model misfits: its distribution function is up to {distance:.3f} from the sample's, more than "
            "sampling noise explains.",
            key=_DISTRIBUTION,
            advice=f"{_RISK} {advice}",
        )


def check_tail_weights(sample: Sample) -> None:
    """Warn of a design that undersamples the rich. validation/models.md has the coverage that follows."""
    if sample.weights is None or sample.n < 100:
        return
    w = sample.weights / sample.weights.mean()
    count = round(math.sqrt(sample.n))
    heavier = w[np.argpartition(sample.x, -count)[-count:]].mean()
    if heavier > 1 + max(0.5, 3 * w.std() / math.sqrt(count)):
        warn(
            ModelWarning,
            f"The richest rows of {sample.name} carry {heavier:.1f} times the mean weight, so the fit has seen few of "
            "the rich. Model-based intervals then tend to end too low. Use method='auto'.",
            key="rich undersampled",
            subject=sample.name,
        )


def has_outside_line(sample: Sample) -> bool:
    """Whether a relative poverty line is set by other rows too, or differs between these rows."""
    return sample.whole is not None or bool(sample.lines and sample.lines.has_several)


def check_line(index: Index, outside_line: bool) -> None:
    """Warn that a model knows no poverty line but that of its own rows."""
    if outside_line and index._needs_whole:
        warn(
            ModelWarning,
            f"In the model, {index} takes its line from the subpopulation that was fitted, as a whole. That is not "
            "the survey's line, which the whole population sets, or each value of line_by.",
            key="line of a subpopulation",
            advice="Give the line as an amount, or use confidence_interval without a model.",
        )


def check_limits(rule: Rule, index: Index) -> None:
    """Warn where the delta method can give only the ends of the index's range."""
    if isinstance(rule, Delta) and not rule.has_limits:
        warn(
            ModelWarning,
            f"In the fitted model {index} diverges, or is at the end of its range: it has no limits.",
            key="no limits",
        )


def check_precision(statistic: Statistic, index: Index, error: float) -> None:
    """Warn of a model that promises much more precision than the data show."""
    sample_error = math.sqrt(statistic.variance()[0])
    if sample_error > ERRORS_APART * error > 0:
        warn(
            ModelWarning,
            f"The data's own standard error of {index} is {sample_error / error:.1f} times the model's: the sample has "
            "more extreme incomes than the model expects, so the interval may be too short. Use "
            "method='tme-studentized' or method='auto'.",
            key="model too precise",
        )
