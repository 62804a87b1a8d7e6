"""The default method. docs/which-interval.md has the evidence for each choice made here."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from parametric_ineq._bootstrap import rules
from parametric_ineq._bootstrap.inversion import Hull
from parametric_ineq._bootstrap.pareto import TailBound
from parametric_ineq._indices import Index
from parametric_ineq._inference import sources
from parametric_ineq._inference.plan import Plan, Task
from parametric_ineq._inference.sources import Finding
from parametric_ineq._sample import Sample

Kind = Literal["one", "independent", "joint", "parts"]


def resolve(
    method: str, samples: Sequence[Sample], subject: object, plan: Plan, kind: Kind = "one"
) -> tuple[str, tuple[str, ...]]:
    """The method to run. Where the default's own rule cannot apply, also a note that says why."""
    supplied = any(sample.design.supplied for sample in samples)
    if method != "auto":
        return method, ()
    if plan.coded:
        return "profile", ("The default is the profile likelihood here: only a model sees past the coding.",)
    if isinstance(subject, Index) and kind in ("one", "independent"):
        return "auto", ()
    if supplied:
        return "normal", ("The default is the normal interval here, with the replicate weights' variance.",)
    if not isinstance(subject, Index):
        return "bca", ("The default is BCa here: a function of your own has no influence values.",)
    return "symmetric-studentized", (
        "The default is the symmetric bootstrap-t here: the estimates share rows.",
    )


def find(task: Task, plan: Plan) -> Finding:
    """The bootstrap-t interval, stretched to what a Pareto law for the extreme incomes allows."""
    sample, index = task.single()
    supplied = sample.design.supplied
    evidence = (sources.linearised(task, plan) if supplied else sources.bootstrap(task, plan, True)).evidence
    assert evidence is not None
    (component,) = evidence.components()
    base = rules.Normal(component) if supplied else rules.Quantiles(component, rules.studentized)
    ends = [False, True] if index._orders[0] < 0 else [False]
    enough = np.count_nonzero(sample.x > 0) >= 3
    bounds = [TailBound(sample, index, poorest) for poorest in ends if enough]
    hull = Hull([base, *bounds], index._range if sample.x.min() >= 0 else (-math.inf, math.inf))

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
