"""What a scheme, the jackknife or the delta method found out about a statistic."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import DataWarning, InputError, doubt
from parametric_ineq._base.numerics import dot
from parametric_ineq._indices import Statistic


@dataclass(frozen=True)
class Evidence:
    """Each field has the statistic's components on its last axis, or is None if it was not needed."""

    estimate: Any
    variance: Any = None
    replicates: Any = None
    centre: Any = None
    """The statistic in the population that the replicates were drawn from."""
    replicate_variances: Any = None
    skew: Any = None
    """The jackknife's third cumulant, which goes with its variance."""
    bias: Any = None

    def _present(self) -> dict[str, Array]:
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) is not None}

    def components(self) -> list[Evidence]:
        present = self._present()
        return [Evidence(**{k: v[..., j] for k, v in present.items()}) for j in range(len(self.estimate))]

    def __sub__(self, other: Evidence) -> Evidence:
        """The evidence on a difference between independent samples."""
        mine, theirs = self._present(), other._present()
        if np.shape(self.replicates) != np.shape(other.replicates):
            raise InputError(
                "The two samples have different numbers of replicates. Use method='auto' or 'normal'."
            )
        with np.errstate(invalid="ignore"):
            return Evidence(
                **{
                    k: v + theirs[k] if "variance" in k else v - theirs[k]
                    for k, v in mine.items()
                    if k in theirs
                }
            )


def supplied(statistic: Statistic) -> Evidence:
    """The statistic under each of the survey's own replicate weights."""
    weights = statistic.design.supplied
    assert weights is not None
    with np.errstate(all="ignore"):
        values = np.concatenate([statistic.values(row[None]) for row in weights.multipliers])
        displaced = abs(values[:, 0].mean() - statistic.estimate[0]) > values[:, 0].std() + 1e-12
    if displaced and len(values) >= 8:
        doubt(
            DataWarning,
            "The replicate weights give estimates that lie to one side of the main one, which inflates the "
            "error. Check that they are whole weights, not factors, and that weights= has the main ones.",
        )
    variance = dot((values - statistic.estimate).T ** 2, weights.scales)
    return Evidence(statistic.estimate, variance, values, statistic.estimate)


def jackknife(statistic: Statistic, weights: Array | None = None) -> tuple[Evidence, Array]:
    """The delete-one-unit jackknife, and the first component's values without each unit.

    With `weights`, the variance is equation 1 of Karoly and Schroeder, which weights the squared
    deviations from the estimate once more.
    """
    design, rows, first = statistic.design, [], None
    sizes = design.to_units(design.counts)
    share = (sizes - 1) / sizes
    for estimate, values in zip(statistic.estimate, statistic.leave_out(), strict=True):
        values = values if design.counts.min() > 1 else np.where(sizes > 1, values, estimate)
        first, shift = values if first is None else first, values - estimate
        below = design.stratum_totals(shift) / sizes - shift
        below *= share**0.5
        variance = dot(below, below) if weights is None else dot(share * weights, shift, shift)
        rows.append((variance, dot(below, below, below), dot(np.broadcast_to(share, shift.shape), shift)))
    variance, skew, bias = np.transpose(rows)
    assert first is not None
    return Evidence(statistic.estimate, variance, skew=skew, bias=bias), first
