"""What the fits to samples and to tables share: the least data, and the report of how a search ended."""

from __future__ import annotations

from typing import Any

from parametric_ineq._base.errors import InputError, ModelWarning, warn
from parametric_ineq._distributions import Distribution, Family
from parametric_ineq._estimation.optimize import Box, Optimum
from parametric_ineq._estimation.traced import at_edge
from parametric_ineq._indices import LogMoment
from parametric_ineq._sample import Sample

LOG_MOMENTS = (LogMoment(2), LogMoment(3), LogMoment(4))
"""What every fit is checked against, beside its index."""


def check_enough(family: type[Family], count: int, what: str, needed: int | None = None) -> None:
    """Refuse too few values. By default a fit needs one more than it has parameters."""
    needed = needed or len(family._shape_names()) + 2
    if count < needed:
        raise InputError(
            f"A {family._name} fit needs at least {needed} {what}; there are {count}. Use a model with fewer "
            "parameters, or a model-free method."
        )


def outcome(distribution: Distribution, optimum: Optimum, box: Box, *caveats: str) -> dict[str, Any]:
    """The fields of a fit that tell how the search ended."""
    positive = distribution._positive
    u = optimum.theta[: len(positive._shape_names())]
    edge = at_edge(box, u)
    limit = positive._limit() if edge else None
    if not optimum.converged:
        warn(ModelWarning, f"The {positive._name} fit did not converge. Try a model with fewer parameters.")
    if edge:
        caveats += (
            f"The fit is at the family's edge, where it approaches the {limit} distribution. Standard errors "
            "take that limit as known, and may be too small; method='profile' and the bootstraps do not need them.",
        )
    ended = {"converged": optimum.converged, "at_boundary": edge, "limit": limit, "caveats": caveats}
    return {"model": positive._name, "distribution": distribution, **ended}


def degrees_of_freedom(sample: Sample) -> int | None:
    """The design's degrees of freedom, or None where intervals use the normal distribution."""
    return max(sample.degrees_of_freedom, 1) if sample.design.uses_t else None
