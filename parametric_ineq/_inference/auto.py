"""The default interval."""

from __future__ import annotations

from collections.abc import Sequence

from parametric_ineq._bootstrap import rules
from parametric_ineq._indices import Index
from parametric_ineq._inference import sources
from parametric_ineq._inference.plan import Plan, Task
from parametric_ineq._inference.sources import Finding
from parametric_ineq._sample import Design, Sample


def find(task: Task, plan: Plan) -> Finding:
    if plan.coded:
        return sources.profile(task, plan)
    evidence = sources.bootstrap(task, plan, True).evidence
    assert evidence is not None
    return Finding(rule=rules.Quantiles(evidence.components()[0], rules.studentized))


def resolve(method: str, design: Design, *, custom: bool = False, joint: bool = False) -> str:
    """What `"auto"` stands for where its own rule does not apply."""
    if method != "auto":
        return method
    if design.supplied:
        return "normal"
    return "bca" if custom else "studentized" if joint else "auto"


def resolve_difference(
    method: str, samples: Sequence[Sample], subject: object, joint: bool, plan: Plan
) -> str:
    if plan.coded and not joint:
        return method
    design = next((sample.design for sample in samples if sample.design.supplied), samples[0].design)
    return resolve(method, design, custom=not isinstance(subject, Index), joint=True)


def resolve_parts(method: str, samples: Sequence[Sample]) -> str:
    if method != "auto":
        return method
    return "normal" if any(sample.design.supplied for sample in samples) else "studentized"
