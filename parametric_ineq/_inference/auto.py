"""The default method. docs/which-interval.md has the evidence for each choice made here."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from parametric_ineq._bootstrap import rules
from parametric_ineq._bootstrap.inversion import Hull
from parametric_ineq._bootstrap.pareto import DifferenceBound, TailBound, shifted
from parametric_ineq._bootstrap.rules import Rule
from parametric_ineq._indices import Gini, Index
from parametric_ineq._inference import sources
from parametric_ineq._inference.plan import Plan, Task, refuse_unused
from parametric_ineq._inference.sources import Finding
from parametric_ineq._sample import Sample

_ANY = -math.inf, math.inf


def resolve(
    method: str, samples: Sequence[Sample], subject: object, plan: Plan
) -> tuple[str, tuple[str, ...]]:
    """The method to run. Where the default's own rule cannot apply, also a note that says why."""
    if method != "auto":
        return method, ()
    if plan.coded:
        return "profile", ("The default is the profile likelihood here: only a model sees past the coding.",)
    if isinstance(subject, Index):
        return "auto", ()
    if any(sample.design.supplied for sample in samples):
        return "normal", ("The default is the normal interval here, with the replicate weights' variance.",)
    return "bca", ("The default is BCa here: a function of your own has no influence values.",)


def base_method(samples: Sequence[Sample], plan: Plan) -> str:
    """The method whose interval the tail bounds stretch."""
    refuse_unused(plan, ["n_resamples"], "method='auto'")
    return "normal" if any(sample.design.supplied for sample in samples) else "studentized"


def _bounds(sample: Sample, index: Index) -> list[TailBound]:
    ends = [False, True] if index._orders[0] < 0 else [False]
    return [TailBound(sample, index, poorest) for poorest in ends if np.count_nonzero(sample.x > 0) >= 3]


def _range(sample: Sample, index: Index) -> tuple[float, float]:
    return index._range if sample.x.min() >= 0 else _ANY


def stretch_differences(
    base: Sequence[Rule], samples: Sequence[Sample], pairs: Sequence[tuple[int, int]], index: Index
) -> list[Rule]:
    """Differences between samples that share their units."""
    bounds = [_bounds(sample, index) for sample in samples]
    return [
        Hull([rule, *map(DifferenceBound, bounds[i], bounds[j])], _ANY)
        for rule, (i, j) in zip(base, pairs, strict=True)
    ]


def stretch_parts(
    base: Sequence[Rule], keys: Sequence[tuple[object, ...]], samples: Sequence[Sample], index: Index
) -> list[Rule]:
    """A decomposition, or the change between two paired ones.

    The total has the index's own bound, and an entropy's within part shares it.
    """
    each, stretched = [_bounds(sample, index) for sample in samples], list[Rule]()
    bounds = each[0] if len(each) == 1 else list(map(DifferenceBound, *each))
    ends = _range(samples[0], index) if len(each) == 1 else _ANY
    for rule, (part, group, _, source) in zip(base, keys, strict=True):
        margin = group is None and source is None
        bounded = margin and (part == "total" or (part == "within" and not isinstance(index, Gini)))
        own = [shifted(bound, rule.estimate - base[0].estimate) for bound in bounds if bounded]
        stretched.append(Hull([rule, *own], ends if source is None else _ANY))
    return stretched


def find(task: Task, plan: Plan) -> Finding:
    """The bootstrap-t interval, stretched to what a Pareto law for the extreme incomes allows."""
    sample, index = task.single()
    supplied = sample.design.supplied
    evidence = (sources.linearised(task, plan) if supplied else sources.bootstrap(task, plan, True)).evidence
    assert evidence is not None
    (component,) = evidence.components()
    base = rules.Normal(component) if supplied else rules.Quantiles(component, rules.studentized)
    hull = Hull([base, *_bounds(sample, index)], _range(sample, index))

    def explain(tail: float) -> list[str]:
        name = "the replicate weights' normal interval" if supplied else "the studentized bootstrap"
        upper = index._direction >= 0
        bound = hull.outermost(tail, upper)
        if not isinstance(bound, TailBound) or not bound.fitted.inverse:
            return [f"Both limits are from {name}; a Pareto tail for the extreme incomes reaches no further."]
        fitted, (side, other) = bound.fitted, ("upper", "lower") if upper else ("lower", "upper")
        return [
            f"The {other} limit is from {name}. The {side} one allows for incomes that the sample may have "
            f"missed: its {fitted.rows.sum():.0f} {'largest' if bound.sign > 0 else 'smallest'} follow a Pareto "
            f"tail of index {1 / fitted.inverse:.2g}, which could be as low as {1 / fitted.inverse_at(tail):.2g}."
        ]

    return Finding(rule=hull, explain=explain)
