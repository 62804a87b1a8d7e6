"""Rules: limits for one number at any confidence level, and the p-values that agree with them.

Throughout, `p` is the probability that lies beyond one limit: 0.025 for a 95% interval.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError, record_warnings
from parametric_ineq._bootstrap.deferred import Deferred


class Rule(ABC):
    """A nested family of intervals for one number, which is all that a method returns."""

    estimate: float
    standard_error: float
    replicates: Array | Deferred | None = None
    bias: float | None = None
    degrees_of_freedom = math.inf
    uses_t = False
    """Whether a normal approximation takes Student's t with those degrees of freedom, or z."""
    missing_information: float | None = None
    at_codes: Rule | None = None
    """For coded incomes, the rule that takes the codes at face value. The rest is due to the hidden part."""
    bounds = -math.inf, math.inf
    """The range that limits are clipped to."""
    least_p = 1e-15
    """Resampled limits stop moving beyond the last replicate, so that no smaller p-value is known."""
    why_unbounded = ""
    """The cause of an infinite limit, if it is neither a heavy tail nor the resamples."""
    side = 0
    """1 if it has only an upper limit, and -1 if only a lower one."""
    _details: Mapping[str, Any] = {}

    @abstractmethod
    def limit(self, p: float, upper: bool) -> float:
        """The limit that leaves the probability p beyond it."""

    @abstractmethod
    def one_sided_pvalue(self, value: float, upper: bool) -> float:
        """The inverse of `limit`: the p-value against 'less than value' if `upper`, else 'greater'."""

    @property
    def origin(self) -> float:
        """Where margins of error are measured from, when they combine with an independent sample's."""
        return self.estimate

    def pvalue(self, value: float, alternative: str) -> float:
        if alternative == "two-sided":
            return min(1.0, 2 * min(self.one_sided_pvalue(value, True), self.one_sided_pvalue(value, False)))
        return self.one_sided_pvalue(value, alternative == "less")

    def least_one_sided_pvalue(self, upper: bool) -> float:
        """The floor of `one_sided_pvalue`."""
        return self.least_p

    def least_pvalue(self, value: float, alternative: str) -> float:
        """The floor of `pvalue`, for a value on this side of the estimate."""
        if alternative == "two-sided":
            return 2 * self.least_one_sided_pvalue(value > self.estimate)
        return self.least_one_sided_pvalue(alternative == "less")

    def statistic(self, value: float) -> float:
        """The distance from a null value in standard errors."""
        return float(ratio(self.estimate - value, self.standard_error))

    def monte_carlo_error(self, p: float, upper: bool) -> float:
        """How much a limit would vary over seeds."""
        return 0.0

    def minus(self, other: Rule) -> Rule:
        """The rule for the difference from an independent sample's estimate."""
        difference = self._minus(other) if type(other) is type(self) else Mover(self, other)
        if self.at_codes and other.at_codes:
            difference.at_codes = self.at_codes.minus(other.at_codes)
        with record_warnings(pass_on=False):  # the difference counts its own failed replicates
            return difference._of_independent(self, other)

    def _minus(self, other: Any) -> Rule:
        """The rule for that difference, where the other rule is of the same class."""
        return Mover(self, other)

    def critical(self, p: float) -> float:
        return critical_value(p, self.degrees_of_freedom if self.uses_t else math.inf)

    def below(self, t: float) -> float:
        """The distribution function that goes with `critical`."""
        return float(stdtr(self.degrees_of_freedom, t) if self.uses_t else ndtr(t))

    def with_degrees_of_freedom(self, count: float, uses_t: bool) -> Self:
        self.degrees_of_freedom, self.uses_t = count, uses_t
        return self

    def _of_independent(self, first: Rule, second: Rule) -> Self:
        """Give an independent difference the degrees of freedom of Welch (1947) and Satterthwaite (1946)."""
        variances = np.square([first.standard_error, second.standard_error])
        shares = variances / variances.sum() if 0 < variances.sum() < math.inf else np.full(2, 0.5)
        inverse = shares[0] ** 2 / first.degrees_of_freedom + shares[1] ** 2 / second.degrees_of_freedom
        imputed = [first.missing_information, second.missing_information]
        if imputed != [None, None]:
            self.missing_information = float(shares @ [share or 0.0 for share in imputed])
        count = float(1 / inverse) if inverse else math.inf
        return self.with_degrees_of_freedom(count, first.uses_t or second.uses_t)

    def with_details(self, **fields: Any) -> Self:
        """Add fields of `Interval` that the method knows and the rule does not, such as `fit` or `notes`."""
        self._details = {**self._details, **fields}
        return self

    def detail(self, name: str) -> Any:
        return self._details.get(name)

    def details(self, p: float) -> Mapping[str, Any]:
        """The fields that `with_details` added, for the interval that leaves p on each side."""
        return self._details


def critical_value(p: float, degrees_of_freedom: float) -> float:
    """The value that Student's t exceeds with probability p; with infinite degrees of freedom, z."""
    return -float(stdtrit(degrees_of_freedom, p) if degrees_of_freedom < math.inf else ndtri(p))


def ratio(gap: Array | float, error: Array | float) -> Array:
    """A t ratio, in which 0 / 0 is 0."""
    with np.errstate(all="ignore"):
        return np.where(gap == 0, 0.0, np.divide(gap, error))


def pvalue_by_search(rule: Rule, value: float, upper: bool, least: float) -> float:
    """The p at which a rule's limit is `value`, by bisection on the normal score; `least` if it is smaller still."""
    high = -float(ndtri(least))
    low = -high
    with record_warnings(pass_on=False):
        for _ in range(24):
            z = (low + high) / 2
            limit = rule.limit(float(ndtr(-z)), upper)
            holds_value = limit >= value if upper else limit <= value
            if holds_value:
                high = z
            else:
                low = z
    return float(ndtr(-high))


class Normal(Rule):
    """Wald's interval: the estimate plus or minus z, or Student's t, standard errors."""

    def __init__(self, estimate: float, variance: float, bias: float | None = None) -> None:
        self.estimate = float(estimate)
        self.variance = variance
        self.bias = bias
        self.standard_error = math.sqrt(variance)

    def limit(self, p: float, upper: bool) -> float:
        if math.isinf(check_defined(self.standard_error)):
            return math.inf if upper else -math.inf
        return self.estimate + self.critical(p) * (self.standard_error if upper else -self.standard_error)

    def one_sided_pvalue(self, value: float, upper: bool) -> float:
        if check_defined(self.standard_error) == math.inf or (
            self.standard_error == 0 and value == self.estimate
        ):
            return 1.0
        return self.below(self.statistic(value) * (1 if upper else -1))

    def _minus(self, other: Any) -> Rule:
        bias = None if self.bias is None or other.bias is None else self.bias - other.bias
        return Normal(self.estimate - other.estimate, self.variance + other.variance, bias)


def check_defined(error: float) -> float:
    """The standard error, unless it is NaN."""
    if math.isnan(error):
        raise InputError(
            "The statistic is undefined without one of the units or under one of the replicate weights, or its rows "
            "all lie in strata of one unit, so it has no variance by this method. Merge small groups, or try another "
            "method."
        )
    return error


class Mover(Rule):
    """The method of variance estimates recovery (MOVER) for an independent difference (Zou and Donner 2008).

    With C each rule's origin, upper = C1 - C2 + sqrt((upper1 - C1)^2 + (C2 - lower2)^2), and the lower limit likewise.
    """

    def __init__(self, first: Rule, second: Rule) -> None:
        self.first = first
        self.second = second
        self.estimate = first.estimate - second.estimate
        self.standard_error = math.hypot(first.standard_error, second.standard_error)
        self.least_p = max(first.least_p, second.least_p)
        self.why_unbounded = first.why_unbounded or second.why_unbounded
        self.with_details(
            notes=(
                "From the two samples' own intervals, by the root sum of squares of their margins of error.",
            )
        )

    def limit(self, p: float, upper: bool) -> float:
        first, second = self.first, self.second
        margins = first.limit(p, upper) - first.origin, second.origin - second.limit(p, not upper)
        # At low levels a limit can pass its origin. The squares keep their signs, so that intervals stay nested.
        total = sum(margin * abs(margin) for margin in margins)
        return first.origin - second.origin + math.copysign(math.sqrt(abs(total)), total)

    def one_sided_pvalue(self, value: float, upper: bool) -> float:
        return pvalue_by_search(self, value, upper, self.least_p)

    def monte_carlo_error(self, p: float, upper: bool) -> float:
        return max(self.first.monte_carlo_error(p, upper), self.second.monte_carlo_error(p, not upper))


class Hull(Rule):
    """The smallest interval that holds those of all its parts, within the index's range."""

    def __init__(self, parts: Sequence[Rule], bounds: tuple[float, float]) -> None:
        self.parts, self.bounds = parts, bounds
        first = parts[0]
        self.estimate, self.standard_error = first.estimate, first.standard_error
        self.replicates, self.bias, self.least_p = first.replicates, first.bias, first.least_p
        self.why_unbounded = max(part.why_unbounded for part in parts)

    def with_degrees_of_freedom(self, count: float, uses_t: bool) -> Self:
        for part in filter(None, (*self.parts, self.at_codes)):
            part.with_degrees_of_freedom(count, uses_t)
        return super().with_degrees_of_freedom(count, uses_t)

    @property
    def origin(self) -> float:
        """The estimate, or that of a one-sided part which lies beyond it.

        A sample tends to lack the largest incomes, so its estimate is short of the middle of what the interval
        allows. In a difference the two shortfalls cancel.
        """
        gaps = [(part.estimate - self.estimate, part.side) for part in self.parts]
        return self.estimate + max((gap for gap, side in gaps if gap * side > 0), key=abs, default=0.0)

    def outermost(self, p: float, upper: bool) -> Rule:
        """The part that sets this limit."""
        sign = 1 if upper else -1
        return max(self.parts, key=lambda part: sign * part.limit(p, upper))

    def limit(self, p: float, upper: bool) -> float:
        return float(np.clip(self.outermost(p, upper).limit(p, upper), *self.bounds))

    def one_sided_pvalue(self, value: float, upper: bool) -> float:
        return max(part.one_sided_pvalue(value, upper) for part in self.parts)

    def least_one_sided_pvalue(self, upper: bool) -> float:
        return max(part.least_one_sided_pvalue(upper) for part in self.parts)

    def monte_carlo_error(self, p: float, upper: bool) -> float:
        return self.outermost(p, upper).monte_carlo_error(p, upper)
