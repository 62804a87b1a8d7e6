"""The t interval with a correction for skewness, which does the studentized bootstrap's work in closed form."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri

from parametric_ineq._base.checks import Array
from parametric_ineq._base.numerics import dot
from parametric_ineq._intervals.rules import Rule, check_defined, critical_value, pvalue_by_search
from parametric_ineq._sample import Design
from parametric_ineq._sample.design import Domain


def skewness(design: Design, deviations: Array) -> float:
    """g = sum u^3 / (sum u^2)^1.5 of the units' deviations u. It is the estimate's skewness, and lies in [-1, 1]."""
    largest = max(deviations.max(), -deviations.min())
    if not 0 < largest < math.inf:
        return 0.0
    u = deviations / largest
    squares = u * u
    variance = squares.sum()
    if isinstance(design, Domain):
        # Each of the last terms stands for the m units of a stratum that hold no row, and is sqrt(m) times theirs.
        u[design.size :] /= np.sqrt(np.maximum(design.counts - design.held.counts, 1))
    return float(dot(squares, u) / variance**1.5)


class SkewedT(Rule):
    """Student's t interval with the first Cornish-Fisher term of the t ratio (Johnson 1978; Hall 1992).

    With T the estimate, s its standard error and g > 0 its skewness, the limits are

        T - s t    and    T + s (t + c g),    where c = (2 z^2 + 1) / 6

    and t and z are Student's and the normal quantile. For g < 0 they are mirrored. The expansion would also move the
    other limit inwards. We leave that out, since a large g often comes from one row that has raised T as well.
    """

    least_p = 1e-9
    bias = math.nan
    """Not estimated. Released programs read the default's as a number."""

    def __init__(self, estimate: float, variance: float, skewness: float) -> None:
        self.estimate = float(estimate)
        self.standard_error = math.sqrt(variance)
        self.skewness = skewness

    def limit(self, p: float, upper: bool) -> float:
        if p > 0.5:
            return self.limit(1 - p, not upper)
        sign = 1 if upper else -1
        if math.isinf(check_defined(self.standard_error)):
            return sign * math.inf
        z = float(ndtri(p))
        correction = (2 * z * z + 1) / 6 * max(sign * self.skewness, 0.0)
        margin = critical_value(p, self.degrees_of_freedom) + correction
        return self.estimate + sign * margin * self.standard_error

    def one_sided_pvalue(self, value: float, upper: bool) -> float:
        if check_defined(self.standard_error) == math.inf:
            return 1.0
        if self.standard_error == 0 and value == self.estimate:
            return 1.0
        return pvalue_by_search(self, value, upper, self.least_p)


class TransformedBound(Rule):
    """The upper t limit on the scale of a power of the estimate: T (1 + power t s / T)^(1 / power).

    It suits a statistic whose standard error grows with it, which the skewness of its influence values does not show.
    An entropy's between part is nearly a sum of squares, and takes the power 1/2. A ratio of shares takes the log,
    which is the power 0. The rule is ours.
    """

    least_p = 1e-9

    def __init__(self, estimate: float, standard_error: float, power: float) -> None:
        self.estimate, self.standard_error, self.power = estimate, standard_error, power

    def limit(self, p: float, upper: bool) -> float:
        if not upper:
            return math.inf
        margin = self.critical(p) * self.standard_error / self.estimate
        if self.power:
            return self.estimate * max(1 + self.power * margin, 0.0) ** (1 / self.power)
        return self.estimate * math.exp(min(margin, 700.0))  # it would overflow beyond that

    def one_sided_pvalue(self, value: float, upper: bool) -> float:
        return pvalue_by_search(self, value, upper, self.least_p) if upper else 0.0
