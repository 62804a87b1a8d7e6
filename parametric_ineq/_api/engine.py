"""The path that every public function takes: from a checked sample to rules, and from a rule to a result."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from parametric_ineq import _diagnostics as diagnostics
from parametric_ineq._base.attempts import attempt_each, require_a_result
from parametric_ineq._base.errors import (
    DataWarning,
    InequalityWarning,
    InputError,
    ModelWarning,
    ResamplingWarning,
    each_implicate,
    issue,
    record_warnings,
    warn,
)
from parametric_ineq._base.messages import Message, merge
from parametric_ineq._indices import Index, Statistic
from parametric_ineq._indices.custom import Custom, UserFunction
from parametric_ineq._indices.design_effects import design_effect
from parametric_ineq._intervals.rubin import pool
from parametric_ineq._intervals.rules import Rule
from parametric_ineq._methods import Request
from parametric_ineq._models import misfit, support
from parametric_ineq._models.pooling import pool_fits
from parametric_ineq._results import Interval
from parametric_ineq._results.cautions import NO_RESULT
from parametric_ineq._results.footnotes import shortened
from parametric_ineq._results.intervals import design_fields as design_fields
from parametric_ineq._results.intervals import rule_fields
from parametric_ineq._sample import Implicates, ReplicateDesign, Sample

K = TypeVar("K")
V = TypeVar("V")
T = TypeVar("T")


def bind(subject: Index | UserFunction, sample: Sample) -> Statistic:
    return subject._bind(sample) if isinstance(subject, Index) else Custom(subject, sample)


def statistics_of(samples: Implicates, request: Request, *, keep_order: bool = False) -> list[Statistic]:
    """The requested statistic on each implicate. With `keep_order` the units stay as they are, for others to share."""
    check_not_empty(samples)
    return each_implicate(partial(_statistic_of, request=request, keep_order=keep_order), samples)


def check_not_empty(samples: Implicates) -> None:
    if not all(sample.n for sample in samples):
        raise InputError(
            f"{samples[0].name} has no row in some implicates, so it cannot be pooled. Merge groups."
        )


def size_of(samples: Implicates) -> int:
    return round(sum(sample.n for sample in samples) / len(samples))


class Estimate(NamedTuple):
    """An index without its error: the mean of the implicates' values, and the first implicate's notes."""

    value: float
    notes: tuple[str, ...]


def estimate(subject: Index | UserFunction, samples: Implicates) -> Estimate:
    check_not_empty(samples)

    def of_implicate(sample: Sample) -> Estimate:
        statistic = bind(subject, sample)
        return Estimate(statistic.estimate[0], statistic.notes)

    estimates = each_implicate(of_implicate, samples)
    return Estimate(float(np.mean([value for value, _ in estimates])), estimates[0].notes)


def _statistic_of(sample: Sample, request: Request, keep_order: bool) -> Statistic:
    """Refuse what the method cannot take, and raise the warnings that the data alone give."""
    method, index = request.method, request.index
    _refuse_design(sample, request)
    if request.fits_model or not method.negatives:
        support.check_support(sample, request)
    if index and "n_resamples" in method.options and not keep_order:
        sample = sample.sorted()
    if request.runs_on_domain and not keep_order:
        sample = sample.as_domain
    # Coded values stand for others, so a zero under a bottom code does not stop an index.
    statistic = bind(request.subject, sample.floored())
    if request.fits_model:  # a fit checks the data itself, so that those warnings are saved with it
        support.check_coding(sample, request)
        misfit.check_tail_weights(sample)
    else:
        takes_code = "top_code" in method.options or method.stand_in is not None
        diagnostics.check_data(sample, takes_code=takes_code)
    if index and method.warns_of_tail:
        diagnostics.check_heavy_tail(sample, index)
        diagnostics.check_heaps(sample, index)
    return statistic


def _refuse_design(sample: Sample, request: Request) -> None:
    """Refuse the weights, designs and replicate weights that the method is not defined for."""
    method, design, user = request.method, sample.design, request.user
    if sample.weights is not None and not method.weights:
        raise InputError(f"{user} is not defined for weights. Use method='auto'.")
    if not isinstance(design, ReplicateDesign):
        if not (design.simple or method.design):
            raise InputError(
                f"{user} is not defined for strata or clusters, fpc or calibration. Use method='auto' or 'normal'."
            )
    elif design.kind not in method.replicate_kinds:
        raise InputError(
            f"{user} cannot use replicate weights of kind {design.kind!r}. Use method='auto' or 'normal'."
        )
    elif not method.fits_model:
        request.refuse_all_but(method.options_beyond_resampling, "A method on supplied replicate weights")


def rules_of(statistics: Sequence[Statistic], request: Request) -> Sequence[Rule]:
    """A rule for each component, pooled over the implicates."""
    by_implicate = each_implicate(partial(_rules_of, request=request), statistics)
    if len(by_implicate) == 1:
        return by_implicate[0]
    return [_pooled(rules, request) for rules in zip(*by_implicate, strict=True)]


def _rules_of(statistic: Statistic, request: Request) -> list[Rule]:
    if not request.method.any_statistic:
        request.one_index(statistic)
    rules = request.method.rules(statistic, request)
    uses_t = statistic.design.uses_t
    counts = statistic.degrees_of_freedom()
    if statistic.notes:
        for rule in rules:
            rule.with_details(notes=(*statistic.notes, *(rule.detail("notes") or ())))
    return [rule.with_degrees_of_freedom(max(df, 1), uses_t) for rule, df in zip(rules, counts, strict=True)]


def _pooled(rules: Sequence[Rule], request: Request) -> Rule:
    """The implicates' rules as one, with the notes of the first and their pooled fit."""
    pooled = pool(rules)
    fits = [rule.detail("fit") for rule in rules]
    with record_warnings(pass_on=False):  # the pooled limits raise them too
        details = rules[0].details(request.p)
    notes = [Message.of(note).about("In the first implicate") for note in details.get("notes", ())]
    if "tail_exponent" in details:
        pooled.with_details(tail_exponent=details["tail_exponent"])
    return pooled.with_details(notes=notes, **({"fit": pool_fits(fits)} if fits[0] else {}))


def interval_fields(rule: Rule, request: Request) -> dict[str, Any]:
    fields = rule_fields(rule, request.confidence_level)
    low, high = fields["low"], fields["high"]
    _check_limits(rule, low, high)
    return fields | {
        "index": request.subject_name,
        "method": request.name,
        **_hidden_fields(rule, request.p, high - low),
        "notes": (*request.notes, *fields.get("notes", ())),
    }


def _hidden_fields(rule: Rule, p: float, length: float) -> dict[str, float]:
    """What coded incomes add to the estimate and to the length."""
    if (plain := rule.at_codes) is None:
        return {}
    plain_length = plain.limit(p, True) - plain.limit(p, False)
    return {
        "hidden_estimate": rule.estimate - plain.estimate,
        "hidden_length": length - plain_length if math.isfinite(plain_length) else math.nan,
    }


def comparison_fields(rule: Rule, request: Request) -> dict[str, Any]:
    """The fields of an interval, and of the test that the difference is zero."""
    return interval_fields(rule, request) | {
        "alternative": request.alternative,
        "pvalue": float(rule.pvalue(0.0, request.alternative)),
        "_least_pvalue": rule.least_pvalue(0.0, request.alternative),
        "prob_negative": float(rule.one_sided_pvalue(0.0, False)),
        "_prob_positive": float(rule.one_sided_pvalue(0.0, True)),
    }


def _check_limits(rule: Rule, low: float, high: float) -> None:
    """Refuse undefined limits, and say why a limit is infinite."""
    if math.isnan(low) or math.isnan(high):
        raise InputError("The limits are undefined, because the index is infinite in the models. Use 'bca'.")
    if not math.isfinite(high - low):
        if rule.why_unbounded:
            warn(DataWarning, rule.why_unbounded, key=("infinite limit", rule.why_unbounded))
        elif not isinstance(rule.replicates, np.ndarray):
            warn(
                ModelWarning,
                "The data cannot bound the index: they are compatible with a tail so heavy that it is infinite. "
                "The finite limit holds. More data, or an index less sensitive to the tail, gives a finite interval.",
                key=("infinite limit", "tail"),
            )
        else:
            warn(
                ResamplingWarning,
                "A limit is infinite: too many resamples give no finite bound. Use 'percentile'.",
                key=("infinite limit", "resamples"),
            )


def _check_shape(fields: Mapping[str, Any], data_warned: bool) -> None:
    """Warn of one index's interval that is a point, or lies beside its estimate. A difference or a cell rightly may."""
    low, estimate, high = fields["low"], fields["estimate"], fields["high"]
    if max(low - estimate, estimate - high) > 1e-12 * abs(estimate):
        category: type[InequalityWarning]
        if "fit" in fields:
            category, source = ModelWarning, "the model"
        else:
            category, source = ResamplingWarning, "resampling"
        warn(
            category,
            f"The interval excludes its own estimate: {source} hardly ever gives a sample like this one. "
            "Use method='auto'.",
        )
    elif high - low <= 1e-12 * abs(estimate) and not data_warned:
        warn(
            DataWarning,
            f"The interval has no width: ties, zeros or one extreme value fix {fields['index']} in samples "
            "like this one. The population's may still differ.",
            key="no width",
        )


def fields_of(statistics: Sequence[Statistic], request: Request, data_warned: bool) -> dict[str, Any]:
    """The fields of one index's interval. `data_warned` says that its data have already drawn a warning."""
    with record_warnings() as warned:
        (rule,) = rules_of(statistics, request)
        fields = interval_fields(rule, request)
        _check_shape(fields, data_warned=data_warned or bool(warned))
    if request.index and not fields.get("fit"):
        variance = rule.standard_error * rule.standard_error
        fields["design_effect"] = design_effect(request.index, statistics, variance)
    return fields


def interval(samples: Implicates, request: Request) -> Interval:
    with record_warnings() as warned:
        statistics = statistics_of(samples, request)
        fields = fields_of(statistics, request, data_warned=bool(warned))
    return Interval(**fields, n=size_of(samples), warnings=tuple(warned))


def each_group(groups: Mapping[K, V], work: Callable[[V], T]) -> dict[K, T | InputError]:
    """The work's result for each group, or the error that stopped it. If it stops all, the first is raised.

    A warning that several groups raise is issued once.
    """
    attempts = attempt_each(groups, work, "groups")
    require_a_result(attempts.values())
    messages = {
        key: [failure(tried.outcome)] if isinstance(tried.outcome, InputError) else list(tried.warnings)
        for key, tried in attempts.items()
    }

    def subjects_of(keys: list[K]) -> list[str]:
        subjects = (message.subject for key in keys for message in messages[key] if message.subject)
        return [] if len(keys) == len(messages) else [", ".join(shortened(subjects))]

    for message in merge(messages, subjects_of):
        issue(message)
    return {name: tried.outcome for name, tried in attempts.items()}


def failure(cause: InputError) -> Message:
    """The warning for a result that an error left undefined."""
    message = Message.of(cause)
    advice = f"{message.advice} Its result is NaN.".lstrip()
    return message.changed(advice=advice, key=(NO_RESULT, message.kind), category=DataWarning)


def undefined_fields(cause: InputError, request: Request) -> dict[str, Any]:
    """The fields of an interval that could not be computed."""
    return dict.fromkeys(("estimate", "low", "high", "standard_error"), math.nan) | {
        "confidence_level": request.confidence_level,
        "index": request.subject_name,
        "method": request.name,
        "warnings": (failure(cause),),
    }
