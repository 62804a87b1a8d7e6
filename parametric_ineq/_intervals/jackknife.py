"""Variances from replicates that are not random: the jackknife's, and a survey's own."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._base.numerics import dot
from parametric_ineq._indices import Statistic
from parametric_ineq._sample import MultistageDesign, ReplicateDesign, Stage

_MOST_WORK = 2e9


class Cumulants(NamedTuple):
    """The jackknife's estimates of one component's bias, variance and third cumulant."""

    bias: float
    variance: float
    third: float

    def minus(self, other: Cumulants) -> Cumulants:
        return Cumulants(self.bias - other.bias, self.variance + other.variance, self.third - other.third)


def jackknife(statistic: Statistic, weights: Array | None = None) -> tuple[list[Cumulants], Array]:
    """The delete-one-unit jackknife (Wolter 2007, chapter 4), and the first component's replicates.

    With T_hi the statistic without unit i of stratum h, T_h their mean, and f_h the sampling fraction,

        variance = sum_h (1 - f_h) (n_h - 1) / n_h  sum_i (T_hi - T_h)^2

    A later stage adds the same sum, times the earlier stages' fractions. With `weights` it is equation 1 of
    Karoly and Schröder, which weights the squared deviations from the estimate once more.
    """
    sums, first = np.zeros((len(statistic.estimate), 3)), None
    with np.errstate(all="ignore"):
        for stage, earlier_fractions, deleted in _deletions(statistic):
            sizes, correction = stage.to_units(stage.counts), stage.to_units(stage.correction)
            share = np.where(sizes > 1, (sizes - 1) / sizes, 1.0) * correction * earlier_fractions
            for total, estimate, values in zip(sums, statistic.estimate, deleted, strict=True):
                if not np.all(share > 0):
                    values = np.where(share > 0, values, estimate)
                if first is None:
                    first = values
                shift = values - estimate
                # A lonely unit that counts at all is held against the estimate.
                below = stage.stratum_totals(shift) / sizes * (sizes > 1) - shift
                below *= share**0.5
                variance = dot(below, below) if weights is None else dot(share * weights, shift, shift)
                bias = dot(np.broadcast_to(share * (sizes > 1), shift.shape), shift)
                total += bias, variance, dot(below, below, below)
            if stage.singleton == "average":
                sums *= statistic.design.lonely_factor(statistic.held_units()) ** np.array([1, 1, 1.5])
    assert first is not None
    return [Cumulants(*row) for row in sums.tolist()], first


def _deletions(statistic: Statistic) -> Iterator[tuple[Stage, Array | float, Iterable[Array]]]:
    """Each stage with its factor, and each component's value without each of its units."""
    design = statistic.design
    if not isinstance(design, MultistageDesign):
        yield statistic.samples[0].stage, 1.0, _left_out(statistic)
        return
    if (count := sum(layer.stage.size for layer in design.layers)) * design.size > _MOST_WORK:
        raise InputError(
            f"With several stages or a calibration the jackknife starts anew for each of {count:,} units, which "
            "would take too long here. Use method='normal' or 'auto'."
        )
    for stage, cluster, earlier_fractions in design.layers:

        def multipliers(units: Array, stage: Stage = stage, cluster: Array = cluster) -> Array:
            return design.recalibrated(stage.leaving_out(units).take(cluster, axis=-1))

        yield stage, earlier_fractions, statistic.under(multipliers, np.arange(stage.size)).T


def _left_out(statistic: Statistic) -> Iterator[Array]:
    """Each component's value without each unit of a single stage.

    The fast formulas subtract a unit from totals, which loses all digits if it dwarfs the rest. Such a unit is
    left out directly.
    """
    stage, giants = statistic.samples[0].stage, []
    for sample in statistic.samples:
        row = int(sample.x.argmax())
        if sample.x[row] > 100 * sample.n * abs(sample.typical):
            giants.append(sample.unit_of_row[row])
    direct = statistic.values(stage.leaving_out(np.array(giants))) if giants else None
    for at, values in enumerate(statistic.leave_out()):
        if direct is not None:
            values[giants] = direct[:, at]
        yield values


def by_replicate_weights(statistic: Statistic) -> tuple[Array, Array]:
    """The variance sum_r scale_r (T_r - T)^2, and the statistic T_r under each of a survey's replicate weights."""
    weights = statistic.design
    assert isinstance(weights, ReplicateDesign)
    with np.errstate(all="ignore"):
        values = statistic.replicated(weights)
        values[weights.scales == 0] = statistic.estimate
        first, estimate = values[:, 0], statistic.estimate[0]
        rounding = 1e-12 * max(1, abs(estimate))
        displaced = abs(first.mean() - estimate) > first.std() + rounding
    if displaced and len(values) >= 8:
        warn(
            DataWarning,
            "The replicate weights give estimates that lie to one side of the main one, which inflates the "
            "error. Check that they are whole weights, not factors, and that weights= has the main ones.",
        )
    return dot((values - statistic.estimate).T ** 2, weights.scales), values
