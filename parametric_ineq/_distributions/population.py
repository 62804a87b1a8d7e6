"""What indices need from a model, whole or trimmed, derived from its law of log income.

NumPy and JAX run the same lines.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, sici

from parametric_ineq._base.checks import Array
from parametric_ineq._distributions.laws import Law
from parametric_ineq._indices import Population

# The tanh-sinh rule on (0, 1), which is exact to rounding even where the integrand is steep at both ends.
_TAU = np.arange(-56, 57) / 16
_NODES = expit(math.pi * np.sinh(_TAU))
_WEIGHTS = math.pi / 16 * np.cosh(_TAU) * _NODES * _NODES[::-1]


@dataclass(frozen=True)
class ModelPopulation:
    """A law for the positive incomes, beside a share of zeros."""

    law: Law
    zeros: Any = 0.0
    log_scale: Any = 0.0
    _trimmed: dict[tuple[float, float], TrimmedPopulation] = field(
        default_factory=dict, init=False, repr=False
    )

    @property
    def xp(self) -> Any:
        return self.law.xp

    def mean(self) -> Any:
        return (1 - self.zeros) * self.xp.exp(self.law.cgf(1.0) + self.law.cumulant(1) + self.log_scale)

    def divergence(self, order: float) -> Any:
        """log(E[x^k] / E[x]^k) / (k (k - 1)), expanded about the nearer of k = 0 and k = 1."""
        xp, law = self.xp, self.law
        if order <= 0.5:
            value = (law.cgf(1.0) - _cgf_over_k(law, order)) / (1 - order)
        else:
            biased = law.biased()
            value = (biased.cgf(-1.0) + _cgf_over_k(biased, order - 1)) / order
        lowest, highest = law.orders
        exists = (lowest < min(order, 0)) & (highest > max(order, 1))
        if order <= 0:
            return xp.where(exists & (self.zeros == 0), value, xp.inf)
        return xp.where(exists, value - xp.log1p(-self.zeros) / order, xp.inf)

    def log_moment(self, order: int) -> Any:
        """A central moment of log income, by the recursion from cumulants to moments."""
        cumulants = {j: self.law.cumulant(j) for j in range(2, order + 1) if j != order - 1}
        moments: dict[int, Any] = {0: 1.0}
        for n in (n for n in range(2, order + 1) if n != order - 1):
            lower = (j for j in range(2, n + 1) if j != n - 1)
            moments[n] = sum(math.comb(n - 1, j - 1) * cumulants[j] * moments[n - j] for j in lower)
        return self.xp.where(self.zeros == 0, moments[order], (-1) ** order * self.xp.inf)

    def gini(self) -> Any:
        """1 - G is the integral over v > 0 of (2 / pi) |E[x^k]|^2 / (E[x] cosh v), k = (1 + i sinh v) / 2.

        This is Parseval's identity for E[min(x, x')] / E[x]. The integrand is smooth and positive
        whatever the shapes, so the trapezoid rule is exact to rounding, or to 1e-8 inside a fit.
        """
        xp = self.xp
        v = np.arange(0, 30, 0.125) if xp is np else np.arange(0, 15, 0.25)
        weights = np.where(v == 0, 1, 2) * v[1] / (math.pi * np.cosh(v))
        rest = xp.sum(weights * xp.exp(2 * self.law.cgf(0.5 + 0.5j * np.sinh(v)) - self.law.cgf(1.0)))
        return xp.where(self.law.orders[1] > 1, 1 - (1 - self.zeros) * rest, 1.0)

    def lorenz(self, share: Any) -> Any:
        positive = np.maximum((np.atleast_1d(share) - self.zeros) / (1 - self.zeros), 0)
        if self.law.orders[1] <= 1:
            return np.floor(positive).reshape(np.shape(share))
        return (
            self.law.biased().probability(self.law.quantile(positive, False), False).reshape(np.shape(share))
        )

    def log_quantile(self, share: Any) -> Any:
        """The log of a quantile, which is -inf among the zeros."""
        positive = (share - self.zeros) / (1 - self.zeros)
        log_income = self._law_quantile(self.xp.maximum(positive, 1e-300)) + self.log_scale
        return self.xp.where(positive > 0, log_income, -math.inf)

    def cdf(self, log_income: Any) -> Any:
        return self.zeros + (1 - self.zeros) * self._law_cdf(log_income - self.log_scale)

    def mean_below(self, log_income: Any, function: Callable[[Any], Any], at_zero: float) -> Any:
        """E[function(log x); log x < log_income], where a zero income has the value `at_zero`."""
        below = self._law_integral(log_income - self.log_scale, lambda y: function(y + self.log_scale))
        return self.zeros * at_zero + (1 - self.zeros) * below

    def trimmed(self, bottom: float, top: float) -> Population:
        """The trimmed population. It is kept, so that a fit's statistics share its cuts and nodes."""
        return self._trimmed.setdefault((bottom, top), TrimmedPopulation(self, bottom, top))

    def _law_quantile(self, u: Any) -> Any:
        return self.law.quantile(np.atleast_1d(u), False)[0]

    def _law_cdf(self, y: Any) -> Any:
        return self.law.probability(np.atleast_1d(y), False)[0]

    def _law_integral(self, y: Any, function: Callable[[Any], Any]) -> Any:
        mass = self._law_cdf(y)
        if mass < 1e-280:
            return 0.0
        nodes = self.law.quantile(np.minimum(mass * _NODES, 1 - 1e-16), False)
        return mass * np.sum(_WEIGHTS * function(nodes))


def _cgf_over_k(law: Law, k: float) -> Any:
    if k == 0:
        return 0.0
    return k * law.cumulant(2) / 2 if abs(k) < 1e-7 else law.cgf(k) / k


_HALF = {True: 192, False: 32}
"""Nodes on each side of a rule's middle: in NumPy, and inside a fit.

The latter err by about 1e-9, and by up to 1e-3 at a family's very edge, where the density has a cliff.
"""
_NONE = 1e-14
"""A share of the positive incomes that stands for none, so that its quantile is finite."""


@cache
def _finite_rule(half: int) -> tuple[Array, Array]:
    """Nodes and weights from 0 to 1: the tanh-sinh rule (Takahasi and Mori 1974)."""
    t = np.linspace(-3, 3, 2 * half + 1)
    nodes = expit(math.pi * np.sinh(t))
    return nodes, 3 / half * math.pi * np.cosh(t) * nodes * nodes[::-1]


@cache
def _open_rule(half: int) -> tuple[Array, Array]:
    """Nodes exp(t - exp(-t)) and weights from 0 to infinity. They reach 20,000, for moments that barely exist."""
    t = np.linspace(-3.3, 10, 3 * half + 1)
    nodes = np.exp(t - np.exp(-t))
    return nodes, (t[1] - t[0]) * nodes * (1 + np.exp(-t))


@cache
def _running_sums(size: int) -> Array:
    """The matrix that takes a rule's terms to the integral up to each node: sinc integration (Stenger 1993)."""
    return 0.5 + sici(math.pi * np.subtract.outer(np.arange(size), np.arange(size)))[0] / math.pi


class _Nodes(NamedTuple):
    """The positive incomes that are kept: ascending on one side of their densest point, then on the other."""

    peak: Any
    logs: Any
    """Log incomes, less that of the peak."""
    log_shares: Any
    """The logs of their probabilities, which sum to 1."""
    split: int
    """How many lie below the peak."""


@dataclass(frozen=True)
class TrimmedPopulation:
    """A model without its poorest and richest, by quadrature over log income."""

    whole: ModelPopulation
    bottom: float
    top: float

    @property
    def xp(self) -> Any:
        return self.whole.xp

    def trimmed(self, bottom: float, top: float) -> Population:
        return self.whole.trimmed(self.bottom + bottom * self._kept, self.top + top * self._kept)

    @property
    def _kept(self) -> float:
        return 1 - self.bottom - self.top

    @property
    def zeros(self) -> Any:
        """The zeros' share of those who are kept."""
        return self.xp.clip((self.whole.zeros - self.bottom) / self._kept, 0.0, 1.0)

    def _cuts(self) -> tuple[Any, Any]:
        """The log incomes at the two cuts; None for a side that has no end."""
        xp, whole, least = self.xp, self.whole, self.whole.law.least

        def cut(share: float) -> Any:
            return whole._law_quantile(xp.maximum((share - whole.zeros) / (1 - whole.zeros), _NONE))

        low = least if math.isfinite(least) else None
        if self.bottom:
            low = cut(self.bottom)
        high = cut(1 - self.top) if self.top else None
        return low, high

    @cached_property
    def _nodes(self) -> _Nodes:
        """The quadrature nodes of log income between the cuts, with the logs of their masses."""
        xp = self.xp
        law = self.whole.law
        half = _HALF[self.xp is np]
        low, high = self._cuts()
        # The density can have a kink at its mode, so each side has its own rule.
        peak = law.mode if low is None else xp.where(law.mode < low, low, law.mode)
        peak = peak if high is None else xp.where(peak > high, high, peak)

        def side(end: Any) -> tuple[Any, Any]:
            nodes, weights = _open_rule(half) if end is None else _finite_rule(half)
            length = xp.sqrt(law.cumulant(2)) if end is None else xp.abs(end - peak) + 1e-100
            return length * nodes, xp.log(length) + np.log(weights)

        (down, below), (up, above) = side(low), side(high)
        logs = xp.concatenate([-down[::-1], up])
        masses = law.logpdf(peak + logs) + xp.concatenate([below[::-1], above])
        return _Nodes(peak, logs, masses - self._log_sum(masses), len(down))

    def _log_sum(self, logs: Any) -> Any:
        most = self.xp.max(logs)
        return most + self.xp.log(self.xp.sum(self.xp.exp(logs - most)))

    def _cgf(self, k: float) -> Any:
        """log E[(x / peak)^k] among the positive incomes."""
        return self._log_sum(self._nodes.log_shares + k * self._nodes.logs)

    def _income_shares(self) -> Any:
        return self.xp.exp(self._nodes.log_shares + self._nodes.logs - self._cgf(1))

    def _exists(self, k: float) -> Any:
        lowest, highest = self.whole.law.orders
        return (bool(self.bottom) | (lowest < k)) & (bool(self.top) | (k < highest))

    def mean(self) -> Any:
        xp = self.xp
        mean = (1 - self.zeros) * xp.exp(self._cgf(1) + self._nodes.peak + self.whole.log_scale)
        return xp.where(self._exists(1), mean, xp.inf)

    def divergence(self, order: float) -> Any:
        xp, nodes = self.xp, self._nodes
        if abs(order) < 1e-7:
            value = self._cgf(1) - xp.sum(xp.exp(nodes.log_shares) * nodes.logs)
        elif abs(order - 1) < 1e-7:
            value = xp.sum(self._income_shares() * nodes.logs) - self._cgf(1)
        else:
            value = (self._cgf(order) - order * self._cgf(1)) / (order * (order - 1))
        exists = self._exists(order) & self._exists(1)
        if order <= 0:
            return xp.where(exists & (self.zeros == 0), value, xp.inf)
        return xp.where(exists, value - xp.log1p(-self.zeros) / order, xp.inf)

    def log_moment(self, order: int) -> Any:
        xp = self.xp
        logs = self._nodes.logs
        shares = self.xp.exp(self._nodes.log_shares)
        moment = xp.sum(shares * (logs - xp.sum(shares * logs)) ** order)
        return xp.where(self.zeros == 0, moment, (-1) ** order * xp.inf)

    def gini(self) -> Any:
        """G = E[x (2 F(x) - 1)] / E[x]."""
        xp, shares = self.xp, self.xp.exp(self._nodes.log_shares)
        lower, upper = shares[: self._nodes.split], shares[self._nodes.split :]
        sums = [xp.sum(_running_sums(len(side)) * side, axis=1) for side in (lower, upper)]
        gini = xp.sum(self._income_shares() * (2 * xp.concatenate([sums[0], xp.sum(lower) + sums[1]]) - 1))
        return xp.where(self._exists(1), 1 - (1 - self.zeros) * (1 - gini), 1.0)

    def lorenz(self, share: Any) -> Any:
        return share * self.trimmed(0.0, 1 - share).mean() / self.mean()

    def log_quantile(self, share: Any) -> Any:
        return self.whole.log_quantile(self.bottom + share * self._kept)

    def cdf(self, log_income: Any) -> Any:
        return self.xp.clip((self.whole.cdf(log_income) - self.bottom) / self._kept, 0.0, 1.0)

    def mean_below(self, log_income: Any, function: Callable[[Any], Any], at_zero: float) -> Any:
        low = self.log_quantile(0.0)
        high = self.log_quantile(1.0) if self.top else math.inf
        upper, lower = (
            self.whole.mean_below(end, function, 0.0) for end in (self.xp.clip(log_income, low, high), low)
        )
        return self.zeros * at_zero + (upper - lower) / self._kept
