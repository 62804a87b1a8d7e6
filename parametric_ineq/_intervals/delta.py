"""The delta method's rule, for every quantity that is a smooth function of a model's parameters."""

from __future__ import annotations

import math
from copy import copy
from typing import Any, Self

import numpy as np

from parametric_ineq._indices import Index
from parametric_ineq._intervals.rules import Normal, check_defined

UNBOUNDED = -math.inf, math.inf


def has_link(index: Index) -> bool:
    """Whether an index gets its limits on a link scale. Amounts of money, such as the mean, keep their own."""
    return bool(index._direction) or index._range[1] < math.inf


class Delta(Normal):
    """Normal limits on a link scale g, carried back: g^-1(g(T) +- z g'(T) s).

    The link follows from the bounds of the quantity: log odds between two, the log above one, and none without
    any. A `symmetric` rule has no link. Its limits T +- z s stop at the bounds.
    """

    def __init__(
        self,
        estimate: float,
        variance: float,
        bounds: tuple[float, float] = UNBOUNDED,
        *,
        symmetric: bool = False,
    ) -> None:
        super().__init__(estimate, variance)
        self.bounds = bounds
        self.least, self.most = UNBOUNDED if symmetric else bounds

    def like(self, estimate: float, variance: float) -> Self:
        """The same kind of rule, for the figures that pool several implicates."""
        rule = copy(self)
        Normal.__init__(rule, estimate, variance)
        rule._details = {}
        return rule

    def _link(self, value: float) -> Any:
        if self.least == -math.inf:
            return np.float64(value)
        if self.most == math.inf:
            return np.log(value - self.least)
        return np.log(value - self.least) - np.log(self.most - value)

    def _inverse_link(self, eta: float) -> float:
        if self.least == -math.inf:
            return eta
        if self.most == math.inf:
            return self.least + np.exp(eta)
        return self.least + (self.most - self.least) / (1 + np.exp(-eta))

    @property
    def _error_of_link(self) -> float:
        if self.estimate in self.bounds and not self.standard_error:
            return math.inf  # flat at a bound, as a quantile among zero incomes is, but not known to be there
        if self.least == -math.inf:
            return self.standard_error
        if not self.least < self.estimate < self.most:
            return math.inf
        return self.standard_error * (1 / (self.estimate - self.least) + 1 / (self.most - self.estimate))

    @property
    def has_limits(self) -> bool:
        """There are none if the variance is infinite, or the estimate lies on a bound. The bounds then stand in."""
        return math.isfinite(check_defined(self._error_of_link))

    def limit(self, p: float, upper: bool) -> float:
        if not self.has_limits:
            return self.bounds[upper]
        margin = self.critical(p) * self._error_of_link
        with np.errstate(over="ignore"):
            limit = self._inverse_link(self._link(self.estimate) + (margin if upper else -margin))
        return float(np.clip(limit, *self.bounds))

    def statistic(self, value: float) -> float:
        if self.least == -math.inf or not (self.has_limits and self.standard_error):
            return super().statistic(value)
        with np.errstate(divide="ignore"):
            gap = self._link(self.estimate) - self._link(np.clip(value, *self.bounds))
        return float(gap / self._error_of_link)

    def one_sided_pvalue(self, value: float, upper: bool) -> float:
        return super().one_sided_pvalue(value, upper) if self.has_limits else 1.0
