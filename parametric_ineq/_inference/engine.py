"""The path that every verb takes: from checked samples to a task, and from a rule to a result."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from parametric_ineq._base import checks
from parametric_ineq._base.errors import DataWarning, InputError, ModelWarning, ResamplingWarning, doubt
from parametric_ineq._bootstrap.rules import Rule
from parametric_ineq._indices import Index, Statistic, as_index
from parametric_ineq._indices.custom import Custom, UserFunction
from parametric_ineq._inference import diagnostics
from parametric_ineq._inference.methods import METHODS
from parametric_ineq._inference.plan import Plan, Task
from parametric_ineq._inference.sources import Finding
from parametric_ineq._sample import Sample

IndexLike = str | Index | UserFunction
Subject = Index | UserFunction


def subject_of(index: IndexLike) -> Subject:
    return index if callable(index) and not isinstance(index, type) else as_index(index)  # type: ignore[arg-type]


def name_of(subject: Subject) -> str:
    return subject.name if isinstance(subject, Index) else getattr(subject, "__name__", "statistic")


def bind(subject: Subject, sample: Sample) -> Statistic:
    return subject._bind(sample) if isinstance(subject, Index) else Custom(subject, sample)


def check_data(sample: Sample, subject: Subject, method: str, plan: Plan) -> None:
    """What can be said of a sample before any method has run."""
    if sample.n < 2:
        raise InputError(f"{sample.name} has a single value. An interval or a test needs at least 2.")
    if np.all(sample.x == sample.x[0]):
        doubt(DataWarning, f"All values of {sample.name} are equal, so the data show no sampling error.")
    diagnostics.check_spike(sample, plan.top_code)
    diagnostics.check_few_units(sample)
    if isinstance(subject, Index) and method in METHODS and METHODS[method].warns_of_tail:
        diagnostics.check_heavy_tail(sample, subject)


def task_of(sample: Sample, subject: Subject, method: str, plan: Plan, null: float | None = None) -> Task:
    if not isinstance(subject, Index):
        check_data(sample, subject, method, plan)
        return Task(Custom(subject, sample), null=null)
    if "n_resamples" in METHODS[method].options:
        sample = sample.exchanged()
    if not METHODS[method].negatives:
        diagnostics.refuse_negatives(sample)
    # Coded values stand for others, so a zero under a bottom code does not stop an index.
    statistic = subject._bind(sample.floored(plan.bottom_code) if plan.bottom_code else sample)
    check_data(sample, subject, method, plan)
    return Task(statistic, sample, subject, null)


def tail_of(confidence_level: float, method: str, plan: Plan) -> float:
    """The probability beyond each limit."""
    tail = (1 - checks.level(confidence_level)) / 2
    needed = math.ceil(1 / tail - 1 - 1e-9)
    if (method not in METHODS or "n_resamples" in METHODS[method].options) and plan.n_resamples < needed:
        raise InputError(
            f"n_resamples is {plan.n_resamples}, but limits at confidence_level={confidence_level} need at "
            f"least {needed:,}. Raise it."
        )
    return tail


def alternative_of(alternative: str) -> str:
    return checks.choice("alternative", alternative, ("two-sided", "less", "greater"))


def interval_fields(rule: Rule, finding: Finding, tail: float, notes: tuple[str, ...] = ()) -> dict[str, Any]:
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
    elif finding.fit and not low <= rule.estimate <= high:
        doubt(
            ModelWarning,
            "The interval excludes its own estimate: the model hardly ever gives a sample like this one. "
            "Use method='auto'.",
        )
    return {
        "estimate": rule.estimate,
        "low": low,
        "high": high,
        "standard_error": rule.standard_error,
        "replicates": rule.replicates if finding.replicates is None else finding.replicates,
        "bias": rule.bias,
        "monte_carlo_error": (rule.monte_carlo_error(tail, False), rule.monte_carlo_error(tail, True)),
        "fit": finding.fit,
        "notes": (*notes, *finding.explain(tail)),
        "_matched": finding.matched,
    }


def test_fields(rule: Rule, alternative: str) -> dict[str, Any]:
    """The test that a difference is zero."""
    return {
        "pvalue": float(rule.pvalue(0.0, alternative)),
        "alternative": alternative,
        "prob_negative": float(rule.tail(0.0, False)),
    }
