"""A user's own function of values and weights, as a statistic."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError
from parametric_ineq._indices.statistic import Statistic
from parametric_ineq._sample import Sample

UserFunction = Callable[[Array, Array], Any]


class Custom(Statistic):
    """A user's `function(values, weights)`, which is called on the rows of each replicate."""

    takes_counts, has_influence = True, False

    def __init__(self, function: UserFunction, sample: Sample) -> None:
        self.function = function
        self.sample = sample
        self.samples = [sample]
        self.cost = sample.n
        try:
            estimate = self.estimate[0]
        except TypeError as error:
            raise InputError(
                f"The statistic must take (values, weights) and return a number: {error}"
            ) from error
        if not np.isfinite(estimate):
            raise InputError(f"The statistic is {estimate} on {sample.name}. It must return a finite number.")
        if not sample.iid and self._ignores_weights():
            raise InputError("The statistic ignores its weights, which carry the design. Make it use them.")

    def _ignores_weights(self) -> bool:
        x, w = self.sample.x, self.sample.w
        rank = np.argsort(np.argsort(x)) / len(x)
        return bool(np.ptp(x)) and all(
            self.function(x.copy(), w * np.exp(tilt * rank)) == self.estimate[0] for tilt in (-9, 9)
        )

    def _call(self, multipliers: Array) -> float:
        sample = self.sample
        counts, weights = multipliers[sample.unit_of_row], sample.w
        if counts.dtype.kind == "i":
            # A row drawn twice stands twice, as the user's function would see a real resample.
            x, weights = np.repeat(sample.x, counts), np.repeat(weights, counts)
        else:
            x, weights = sample.x[counts != 0], (weights * counts)[counts != 0]
        return float(self.function(x, weights)) if len(x) and not np.isnan(weights[0]) else np.nan

    def values(self, multipliers: Array) -> Array:
        return np.array([[self._call(row)] for row in multipliers])

    def linearise(self, multipliers: Array) -> tuple[Array, Iterable[Array]]:
        raise InputError(
            "A function of your own has no influence values, which this method or option needs. "
            "Use 'jackknife' or a bootstrap method, without under_null."
        )
