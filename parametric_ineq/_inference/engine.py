"""The path that every verb takes: from a checked sample to a task, and from a rule to a result."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from parametric_ineq._base.errors import (
    DataWarning,
    InputError,
    ModelWarning,
    ResamplingWarning,
    doubt,
    gather,
)
from parametric_ineq._bootstrap.rules import Rule
from parametric_ineq._indices import Index, Statistic
from parametric_ineq._indices.custom import Custom
from parametric_ineq._inference import diagnostics
from parametric_ineq._inference.models import misfit
from parametric_ineq._inference.plan import Task
from parametric_ineq._inference.request import Request, Subject
from parametric_ineq._inference.results import Interval
from parametric_ineq._inference.sources import Finding
from parametric_ineq._sample import Sample


def bind(subject: Subject, sample: Sample) -> Statistic:
    return subject._bind(sample) if isinstance(subject, Index) else Custom(subject, sample)


def task_of(sample: Sample, request: Request, *, keep_order: bool = False) -> Task:
    """Refuse what the method cannot take, and raise the doubts that the data alone give."""
    method, plan, index, fits = request.method, request.plan, request.index, "model" in request.takes
    _refuse_design(sample, request)
    if fits or not method.negatives:
        diagnostics.check_support(sample, plan)
    if index and "n_resamples" in method.options and not keep_order:
        sample = sample.exchanged()
    # Coded values stand for others, so a zero under a bottom code does not stop an index.
    statistic = bind(request.subject, sample.floored(plan.bottom_code))
    if fits:  # a fit checks the data itself, so that those doubts are saved with it
        misfit.check_tail_weights(sample)
    else:
        diagnostics.check_data(sample, plan)
    if index and method.warns_of_tail:
        diagnostics.check_heavy_tail(sample, index)
    return Task(statistic, [sample], index)


def _refuse_design(sample: Sample, request: Request) -> None:
    method, design, user = request.method, sample.design, request.user
    if sample.weights is not None and not method.weights:
        raise InputError(f"{user} is not defined for weights. Use method='auto'.")
    if (design.stratified or design.clustered) and not method.design:
        raise InputError(f"{user} is not defined for strata or clusters. Use method='auto' or 'jackknife'.")
    if design.supplied and (kind := design.supplied.kind) not in method.replicate_kinds:
        raise InputError(
            f"{user} cannot use replicate weights of kind {kind!r}. Use method='auto' or 'normal'."
        )
    if design.supplied and "model" not in method.options:
        request.plan.refuse_all_but((), "A method on supplied replicate weights")


def find(task: Task, request: Request) -> Finding:
    if not request.method.any_statistic:
        task.single(request.user)
    return request.method.find(task, request.plan)


def results_of(finding: Finding, request: Request) -> list[dict[str, Any]]:
    """For each component, the fields of an interval; with an alternative, also of the test that it is zero."""
    tail, results = request.tail, []
    notes = (*request.notes, *finding.explain(tail))
    for rule in request.method.rules(finding):
        low, high = _limits(rule, tail)
        fields = {
            "estimate": rule.estimate,
            "low": low,
            "high": high,
            "standard_error": rule.standard_error,
            "confidence_level": request.level,
            "index": request.subject_name,
            "method": request.name,
            "replicates": rule.replicates if finding.replicates is None else finding.replicates,
            "bias": rule.bias,
            "monte_carlo_error": (rule.monte_carlo_error(tail, False), rule.monte_carlo_error(tail, True)),
            "fit": finding.fit,
            "notes": notes,
            "_matched": finding.matched,
        }
        if side := request.alternative:
            pvalue, negative = float(rule.pvalue(0.0, side)), float(rule.tail(0.0, False))
            fields |= {"alternative": side, "pvalue": pvalue, "prob_negative": negative}
        results.append(fields)
    return results


def _limits(rule: Rule, tail: float) -> tuple[float, float]:
    low, high = rule.limit(tail, False), rule.limit(tail, True)
    if math.isnan(low) or math.isnan(high):
        raise InputError("The limits are undefined, because the index is infinite in the models. Use 'bca'.")
    if not math.isfinite(high - low):
        if rule.replicates is None:
            doubt(
                ModelWarning,
                "The data cannot bound the index: they are compatible with a tail so heavy that it is infinite. "
                "The finite limit holds. More data, or an index less sensitive to the tail, gives a finite interval.",
            )
        else:
            doubt(
                ResamplingWarning,
                "A limit is infinite: too many resamples give no finite bound. Use 'percentile'.",
            )
    return low, high


def _check_shape(fields: Mapping[str, Any], told: bool) -> None:
    """For one index alone: a difference or a cell may rightly be a point, or lie beside its estimate."""
    low, estimate, high = fields["low"], fields["estimate"], fields["high"]
    if max(low - estimate, estimate - high) > 1e-12 * abs(estimate):
        category, source = (ModelWarning, "the model") if fields["fit"] else (ResamplingWarning, "the scheme")
        doubt(
            category,
            f"The interval excludes its own estimate: {source} hardly ever gives a sample like this one. "
            "Use method='auto'.",
        )
    elif high - low <= 1e-12 * abs(estimate) and not told:
        doubt(
            DataWarning,
            f"The interval has no width: ties, zeros or one extreme value fix {fields['index']} in every "
            "resample. The population's may still differ.",
        )


def interval(sample: Sample, request: Request, label: str = "") -> Interval:
    with gather(label=label) as doubts:
        (fields,) = results_of(find(task_of(sample, request), request), request)
        _check_shape(fields, told=bool(doubts))
    return Interval(**fields, n=sample.n, warnings=tuple(doubts))
