"""A sample's quantiles, tail and Lorenz curve at a few hundred points, whatever its size."""

from __future__ import annotations

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError
from parametric_ineq._sample import Sample

# Closer together near 1, where a Lorenz curve is steep.
FRACTIONS = np.r_[np.linspace(0, 0.95, 191)[:-1], 1 - np.geomspace(0.05, 1e-5, 60), 1]


def lorenz_curve(ascending: Sample) -> Array:
    """The ordinates at `FRACTIONS`."""
    if ascending.mean <= 0:
        raise InputError(f"The mean of {ascending.name} is not positive, so it has no Lorenz curve.")
    people = np.r_[0, np.cumsum(ascending.w)]
    income = np.r_[0, np.cumsum(ascending.w * (ascending.x / ascending.mean))]
    return np.interp(FRACTIONS, people / people[-1], income / income[-1])


def thinned(ascending: Sample) -> tuple[Array, Array]:
    """Some rows' values and the shares above them. The most extreme rows are all kept.

    A row counts half to each side, so that no share is 0 or 1.
    """
    n, w = ascending.n, ascending.w
    outer = np.geomspace(1, n, 120).round().astype(int)
    rows = np.unique(np.r_[outer - 1, n - outer, np.linspace(0, n - 1, 120).astype(int)])
    above = np.cumsum(w[::-1])[::-1] - w / 2
    return ascending.x[rows], above[rows] / w.sum()
