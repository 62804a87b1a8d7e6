"""Whole curves of a sample: their ordinates at many points, with the influence values of the design's units."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.numerics import dot
from parametric_ineq._indices.cumulative import JUST_BELOW
from parametric_ineq._sample import Sample


def quantiles(sample: Sample, shares: Array) -> Array:
    """The least values whose weighted distribution function reaches these shares."""
    order = slice(None) if sample.order is None else sample.order
    below = np.cumsum(sample.w[order])
    rank = np.searchsorted(below, shares * JUST_BELOW * below[-1])
    return sample.x[rank if sample.order is None else sample.order[rank]]


def _means(sample: Sample, values: Array) -> tuple[Array, Array]:
    """The mean of each row of values, and its influence values."""
    total = sample.w.sum()
    means = dot(values, sample.w) / total
    return means, sample.unit_totals((values - means[:, None]) / total)


def _lorenz_terms(sample: Sample, shares: Array) -> Array:
    cuts = quantiles(sample, shares)[:, None]
    return np.minimum(sample.x - cuts, 0) + shares[:, None] * cuts


def generalized_lorenz(sample: Sample, shares: Array) -> tuple[Array, Array]:
    """GL(p) = E[min(x - q, 0) + p q], with q the p quantile (Shorrocks 1983). It is flat in q."""
    return _means(sample, _lorenz_terms(sample, shares))


def lorenz(sample: Sample, shares: Array) -> tuple[Array, Array]:
    """L(p) = GL(p) / mean (Beach and Davidson 1983)."""
    if sample.mean <= 0:
        raise InputError(
            f"The mean of {sample.name} is not positive, so it has no Lorenz curve. Compare the "
            "'generalized-lorenz' or 'distribution' curves."
        )
    contributions = _lorenz_terms(sample, shares) / sample.mean
    ordinates = dot(contributions, sample.w) / sample.w.sum()
    return ordinates, _means(sample, contributions - ordinates[:, None] * (sample.x / sample.mean))[1]


def distribution(sample: Sample, incomes: Array) -> tuple[Array, Array]:
    """F(z), the share of people with at most z."""
    shares, influence = _means(sample, (sample.x <= incomes[:, None]).astype(float))
    everyone = incomes >= sample.x.max()  # where rounding would leave a trace of error
    shares[everyone], influence[everyone] = 1.0, 0.0
    return shares, influence


class Curve(NamedTuple):
    """A kind of curve that two samples can be compared by."""

    ordinates: Callable[[Sample, Array], tuple[Array, Array]]
    title: str
    of_incomes: bool = False
    """Whether its points are incomes, and not shares of people. The lower curve then dominates."""
    in_money: bool = False
    """Whether its ordinates are amounts. The last of them is the mean."""


CURVES = {
    "lorenz": Curve(lorenz, "Lorenz"),
    "generalized-lorenz": Curve(generalized_lorenz, "generalised Lorenz", in_money=True),
    "distribution": Curve(distribution, "distribution", of_incomes=True),
}
