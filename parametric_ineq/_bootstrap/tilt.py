"""Empirical-likelihood weights: the least change of the units' chances that makes a null value true."""

from __future__ import annotations

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.numerics import dot
from parametric_ineq._indices import Statistic


def tilt_to(statistic: Statistic, value: float) -> Array:
    """Multipliers of mean 1 with the largest product among those that give the statistic this value.

    At the optimum they are 1 / (1 + lambda u), with u the statistic's influence values there (Owen 1988). So
    each round linearises the statistic and solves for the one number lambda, whatever the index.
    """
    size = statistic.design.size
    tilt = np.ones(size)
    stride, last_change = 1.0, np.zeros(size)
    for _ in range(500):
        values, (influence,) = statistic.linearise(tilt[None])
        u, gap = influence[0] * size, value - values[0, 0]
        if not (np.isfinite(gap) and u.min() < 0 < u.max()):
            break
        # A goal beyond what the linearised statistic can reach is approached in part.
        goal = np.clip(gap, 0.5 * u.min(), 0.5 * u.max())
        change = _reweighted(u - goal) / tilt - 1
        if abs(gap) <= 1e-8 * np.ptp(u) / size**0.5 and np.abs(change).max() < 1e-3:
            return tilt
        if dot(change, last_change) < 0:  # the rounds swing about the optimum, or a share's cut flips
            stride /= 2
        tilt = tilt * (1 + stride * change)
        last_change = change
        if stride < 1e-3:
            return _settled(statistic, value, tilt)
        if tilt.min() < 1e-9:
            break
    raise _out_of_reach(statistic, value)


def _settled(statistic: Statistic, value: float, tilt: Array) -> Array:
    """Meet the constraint exactly from a tilt that is as good as the rounds can make it."""
    for _ in range(50):
        values, (influence,) = statistic.linearise(tilt[None])
        u, gap = influence[0], value - values[0, 0]
        if abs(gap) <= 1e-9 * np.ptp(u) * len(u) ** 0.5:
            return tilt / tilt.mean()
        tilt = tilt * np.exp(np.clip(gap * tilt * u / dot(tilt * u, tilt * u), -0.5, 0.5))
    raise _out_of_reach(statistic, value)


def _reweighted(deviations: Array) -> Array:
    """1 / (1 + lambda d), with the lambda that makes the weighted mean of d zero (Owen 1988)."""
    low = -1 / deviations.max()
    high = -1 / deviations.min()
    multiplier = 0.0
    for _ in range(100):
        weights = 1 / (1 + multiplier * deviations)
        terms = weights * deviations
        score, information = terms.sum(), dot(terms, terms)
        if score * score <= 1e-22 * information:
            break
        if score > 0:
            low = multiplier
        else:
            high = multiplier
        multiplier += float(score / information)
        if not low < multiplier < high:
            multiplier = (low + high) / 2
    return weights


def _out_of_reach(statistic: Statistic, value: float) -> InputError:
    return InputError(
        f"The null value {value:g} is out of reach: no reweighting of this sample, whose estimate is "
        f"{statistic.estimate[0]:g}, was found to give it. Test it without under_null, or with "
        "scheme='parametric'."
    )
