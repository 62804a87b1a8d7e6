"""The default method. docs/which-interval.md has the evidence for each choice made here."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from parametric_ineq._bootstrap.compound import Hull
from parametric_ineq._bootstrap.evidence import Evidence
from parametric_ineq._bootstrap.pareto import DifferenceBound, TailBound, shifted
from parametric_ineq._bootstrap.rules import Normal, Quantiles, Rule, studentized
from parametric_ineq._indices import Gini, Index
from parametric_ineq._inference import sources
from parametric_ineq._inference.plan import Plan, Task
from parametric_ineq._inference.sources import Finding
from parametric_ineq._sample import Sample

_ANY = -math.inf, math.inf


def find(task: Task, plan: Plan) -> Finding:
    """The bootstrap-t interval, stretched to what a Pareto law for the extreme incomes allows."""
    if task.statistic.design.supplied:
        name, evidence = "the replicate weights' normal interval", sources.linearised(task, plan).evidence
        rule: Callable[[Evidence], Rule] = Normal
    else:
        name, evidence = "the studentized bootstrap", sources.bootstrap(task, plan, studentize=True).evidence
        rule = partial(Quantiles, candidates=studentized)
    assert evidence is not None and task.index is not None
    base, index = list(map(rule, evidence.components())), task.index
    own = [_bounds(sample, index) for sample in task.samples]
    bounds: list[Sequence[Rule]] = [own[0]]
    if task.pairs:
        bounds = [list(map(DifferenceBound, own[i], own[j])) for i, j in task.pairs]
    ends = index._range if not task.pairs and task.samples[0].x.min() >= 0 else _ANY
    if task.cells:
        return Finding(rules=_stretch_parts(base, task, bounds[0], ends))
    hulls = [Hull([rule, *its], ends) for rule, its in zip(base, bounds, strict=True)]
    if task.pairs:
        note = f"From {name}, stretched to what Pareto tails for the extreme incomes allow."
        return Finding(rules=hulls, explain=lambda tail: [note])
    return Finding(rules=hulls, explain=partial(_explain, hulls[0], name, index._direction >= 0))


def _bounds(sample: Sample, index: Index) -> list[TailBound]:
    ends = [False, True] if index._orders[0] < 0 else [False]
    return [TailBound(sample, index, poorest) for poorest in ends if np.count_nonzero(sample.x > 0) >= 3]


def _stretch_parts(
    base: Sequence[Rule], task: Task, bounds: Sequence[Rule], ends: tuple[float, float]
) -> list[Rule]:
    """The total has the index's own bound, and an entropy's within part shares it."""
    stretched = list[Rule]()
    for rule, (part, group, _, source) in zip(base, task.cells, strict=True):
        margin = group is None and source is None
        bounded = margin and (part == "total" or (part == "within" and not isinstance(task.index, Gini)))
        own = [shifted(bound, rule.estimate - base[0].estimate) for bound in bounds if bounded]
        stretched.append(Hull([rule, *own], ends if source is None else _ANY))
    return stretched


def _explain(hull: Hull, name: str, upper: bool, tail: float) -> list[str]:
    bound = hull.outermost(tail, upper)
    if not isinstance(bound, TailBound) or not bound.fitted.inverse:
        return [f"Both limits are from {name}; a Pareto tail for the extreme incomes reaches no further."]
    fitted, (side, other) = bound.fitted, ("upper", "lower") if upper else ("lower", "upper")
    return [
        f"The {other} limit is from {name}. The {side} one allows for incomes that the sample may have "
        f"missed: its {fitted.k} {'largest' if bound.sign > 0 else 'smallest'} follow a Pareto "
        f"tail of index {1 / fitted.inverse:.2g}, which could be as low as {1 / fitted.inverse_at(tail):.2g}."
    ]
