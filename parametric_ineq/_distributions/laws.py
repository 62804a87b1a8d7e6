"""Laws of log income at scale 1. Working in logs keeps the far tails from overflowing.

The closed forms evaluate in NumPy or JAX, as `xp` says. Distribution functions, quantiles and
draws are NumPy's alone.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from parametric_ineq._base.checks import Array
from parametric_ineq._distributions.special import log_beta, log_gamma_gap, polygamma, stirling_error

# This far out, a tail is its leading term to all digits, and SciPy's arguments would soon underflow.
_FAR = 45.0
_TINY = 5e-17


@dataclass(frozen=True)
class Law(ABC):
    """The distribution of log income Y at the scale 1."""

    xp: Any = field(default=np, kw_only=True)

    @property
    @abstractmethod
    def orders(self) -> tuple[Any, Any]:
        """The open range of k in which E[income^k] is finite."""

    @property
    @abstractmethod
    def mode(self) -> Any: ...

    @property
    def least(self) -> float:
        """Where the support begins."""
        return -math.inf

    @abstractmethod
    def cumulant(self, order: int) -> Any: ...

    @abstractmethod
    def cgf(self, k: Any) -> Any:
        """log E[exp(k (Y - E[Y]))], or inf. For a complex k, the real part."""

    @abstractmethod
    def biased(self) -> Law:
        """The law with each income weighted by its size. The mean must be finite."""

    @abstractmethod
    def logpdf(self, y: Any) -> Any: ...

    @abstractmethod
    def probability(self, y: Array, upper: bool) -> Array:
        """The probability below y, or above it."""

    @abstractmethod
    def quantile(self, u: Array, upper: bool) -> Array:
        """The inverse of `probability`."""

    def draw(self, size: Any, rng: np.random.Generator) -> Array:
        return self.quantile(1 - rng.random(size), True)

    def at_logit(self, t: Array) -> Array:
        """Quantiles at the log odds t, which keep their digits in both tails."""
        y, upper = np.empty_like(t), t > 0
        y[upper] = self.quantile(special.expit(-t[upper]), True)
        y[~upper] = self.quantile(special.expit(t[~upper]), False)
        return y


def _log_gamma_draws(shape: float, size: Any, rng: np.random.Generator) -> Array:
    # A gamma draw of small shape underflows; one of shape + 1, times U^(1 / shape), does not.
    return np.log(rng.standard_gamma(shape + 1, size)) - rng.standard_exponential(size) / shape


def _log_tails(u: Array, upper: bool) -> tuple[Array, Array]:
    """The logs of the probabilities below and above."""
    return (np.log1p(-u), np.log(u)) if upper else (np.log(u), np.log1p(-u))


@dataclass(frozen=True)
class LogBeta(Law):
    """(log G_p - log G_q) / a for independent gamma variables: the GB2 and its special cases."""

    a: Any
    p: Any
    q: Any

    @property
    def orders(self) -> tuple[Any, Any]:
        return -self.a * self.p, self.a * self.q

    @property
    def mode(self) -> Any:
        return self.xp.log(self.p / self.q) / self.a

    @cached_property
    def _log_beta(self) -> Any:
        return log_beta(self.p, self.q, np)

    @cached_property
    def _mirror(self) -> LogBeta:
        return LogBeta(self.a, self.q, self.p)

    def cumulant(self, order: int) -> Any:
        both = polygamma(order - 1, self.xp.asarray([self.p, self.q]), self.xp)
        return (both[0] + (-1) ** order * both[1]) * (1 / self.a) ** order

    def cgf(self, k: Any) -> Any:
        xp = self.xp
        h = xp.asarray(k / self.a)[..., None] * np.array([1.0, -1.0])
        return xp.sum(xp.real(log_gamma_gap(xp.asarray([self.p, self.q]), h, xp)), axis=-1)

    def biased(self) -> Law:
        return replace(self, p=self.p + 1 / self.a, q=self.q - 1 / self.a)

    def logpdf(self, y: Any) -> Any:
        xp, z = self.xp, self.a * y
        # One `where` gives both branches, so the derivatives are right at z = 0 too.
        side = xp.where(z > 0, 1.0, -1.0)
        kernel = xp.where(z > 0, -self.q, self.p) * z - (self.p + self.q) * xp.log1p(xp.exp(-side * z))
        return kernel + (xp.log(self.a) - (self._log_beta if xp is np else log_beta(self.p, self.q, xp)))

    def probability(self, y: Array, upper: bool) -> Array:
        """P(Y <= y) = I_t(p, q), the incomplete beta function at t = 1 / (1 + exp(-a y)); with `upper`, P(Y > y).

        Far out, where t or 1 - t underflows, the first term of its series takes over.
        """
        if upper:
            return self._mirror.probability(-y, False)
        p, q, z = self.p, self.q, self.a * y
        beta, near = self._log_beta, special.expit(-np.abs(z))
        result = np.empty_like(z)
        low = z < 0
        result[low] = special.betainc(p, q, near[low])
        result[~low] = 1 - special.betainc(q, p, near[~low])
        # SciPy's complement is ten times slower, so it serves only where the subtraction loses digits.
        small = ~low & (result < 0.1)
        result[small] = special.betaincc(q, p, near[small])
        far = np.abs(z) > _FAR + math.log1p(p + q)
        result[far & low] = np.exp(p * z[far & low] - math.log(p) - beta)
        result[far & ~low] = -np.expm1(-q * z[far & ~low] - math.log(q) - beta)
        return result

    def quantile(self, u: Array, upper: bool) -> Array:
        """The inverse of `probability`. It has a closed form where p or q is 1, and another far out in each tail."""
        if upper:
            return -self._mirror.quantile(u, False)
        p, q = self.p, self.q
        below, above = _log_tails(u, False)
        if p == 1 or q == 1:
            sign, e = (1, -above / q) if p == 1 else (-1, -below / p)
            return sign * (e + np.log(-np.expm1(-e))) / self.a
        beta, far = self._log_beta, _FAR + math.log1p(p + q)
        left = (below + math.log(p) + beta) / p
        right = -(above + math.log(q) + beta) / q
        low = u < special.betainc(p, q, 0.5)
        z = np.where(low, left, right)
        inner = low & (left > -far)
        z[inner] = special.logit(special.betaincinv(p, q, u[inner]))
        inner = ~low & (right < far)
        z[inner] = -special.logit(special.betainccinv(q, p, u[inner]))
        y = z / self.a
        # Below the rounding error of 1, SciPy's inverse is NaN or far out at some shapes, such as p just above 1.
        doubtful = np.flatnonzero((np.isnan(y) | (u < _TINY)) & (u > 0))
        if doubtful.size:
            is_right = np.isclose(self.probability(y[doubtful], False), u[doubtful], rtol=1e-9, atol=0)
            wrong = doubtful[~is_right]
            y[wrong] = self._bisect(u[wrong], left[wrong] / self.a, right[wrong] / self.a)
        return y

    def _bisect(self, u: Array, low: Array, high: Array) -> Array:
        """The quantiles, given bounds on them. Each tail's leading term is one, since it exceeds the tail."""
        while np.any(high - low > 1e-15 * (np.abs(low) + np.abs(high) + 1e-3 / self.a)):
            middle = (low + high) / 2
            is_short = self.probability(middle, False) < u
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return (low + high) / 2

    def draw(self, size: Any, rng: np.random.Generator) -> Array:
        if self.p == 1 or self.q == 1:
            return super().draw(size, rng)
        return (_log_gamma_draws(self.p, size, rng) - _log_gamma_draws(self.q, size, rng)) / self.a


@dataclass(frozen=True)
class LogGamma(Law):
    """log G_p / a: the generalised gamma."""

    a: Any
    p: Any

    @property
    def orders(self) -> tuple[Any, Any]:
        return -self.a * self.p, math.inf

    @property
    def mode(self) -> Any:
        return self.xp.log(self.p) / self.a

    def cumulant(self, order: int) -> Any:
        return polygamma(order - 1, self.p, self.xp) * (1 / self.a) ** order

    def cgf(self, k: Any) -> Any:
        return self.xp.real(log_gamma_gap(self.p, self.xp.asarray(k / self.a), self.xp))

    def biased(self) -> Law:
        return replace(self, p=self.p + 1 / self.a)

    def logpdf(self, y: Any) -> Any:
        xp, p = self.xp, self.p
        t = self.a * (y - self.mode)
        # Past the cap the density is 0 in any case, and derivatives would overflow.
        t = t if xp is np else xp.minimum(t, 200.0)
        return p * (t - xp.expm1(t)) + xp.log(self.a * xp.sqrt(p / (2 * math.pi))) - stirling_error(p, xp)

    def probability(self, y: Array, upper: bool) -> Array:
        z = self.a * y
        leading = np.minimum(self.p * z - special.gammaln(self.p + 1), 0)
        if upper:
            return np.where(z < -_FAR, -np.expm1(leading), special.gammaincc(self.p, np.exp(z)))
        return np.where(z < -_FAR, np.exp(leading), special.gammainc(self.p, np.exp(z)))

    def quantile(self, u: Array, upper: bool) -> Array:
        leading = (_log_tails(u, upper)[0] + special.gammaln(self.p + 1)) / self.p
        inverse = special.gammainccinv if upper else special.gammaincinv
        return np.where(leading < -_FAR, leading, np.log(inverse(self.p, u))) / self.a

    def draw(self, size: Any, rng: np.random.Generator) -> Array:
        return _log_gamma_draws(self.p, size, rng) / self.a


@dataclass(frozen=True)
class Normal(Law):
    """The log of a lognormal variable."""

    sigma: Any
    centre: Any = 0.0

    @property
    def orders(self) -> tuple[Any, Any]:
        return -math.inf, math.inf

    @property
    def mode(self) -> Any:
        return self.centre

    def cumulant(self, order: int) -> Any:
        return {1: self.centre, 2: self.sigma**2}.get(order, 0.0)

    def cgf(self, k: Any) -> Any:
        return self.xp.real(k * k) * self.sigma**2 / 2

    def biased(self) -> Law:
        return replace(self, centre=self.centre + self.sigma**2)

    def logpdf(self, y: Any) -> Any:
        return -(((y - self.centre) / self.sigma) ** 2) / 2 - self.xp.log(self.sigma * math.sqrt(2 * math.pi))

    def probability(self, y: Array, upper: bool) -> Array:
        return special.ndtr((y - self.centre) / (-self.sigma if upper else self.sigma))

    def quantile(self, u: Array, upper: bool) -> Array:
        return self.centre + special.ndtri(u) * (-self.sigma if upper else self.sigma)

    def draw(self, size: Any, rng: np.random.Generator) -> Array:
        return rng.normal(self.centre, self.sigma, size)


@dataclass(frozen=True)
class Exponential(Law):
    """The log of a Pareto variable."""

    a: Any

    @property
    def orders(self) -> tuple[Any, Any]:
        return -math.inf, self.a

    @property
    def mode(self) -> Any:
        return 0.0

    @property
    def least(self) -> float:
        return 0.0

    def cumulant(self, order: int) -> Any:
        return math.factorial(order - 1) * (1 / self.a) ** order

    def cgf(self, k: Any) -> Any:
        xp = self.xp
        exists = xp.real(k) < self.a
        ratio = xp.where(exists, k / self.a, 0.0)
        return xp.where(exists, -xp.real(xp.log1p(-ratio) + ratio), xp.inf)

    def biased(self) -> Law:
        return replace(self, a=self.a - 1)

    def logpdf(self, y: Any) -> Any:
        # The smallest observation is the fitted scale, and must not round to below it.
        return self.xp.where(y > -1e-13, self.xp.log(self.a) - self.a * y, -self.xp.inf)

    def probability(self, y: Array, upper: bool) -> Array:
        exponent = -self.a * np.maximum(y, 0)
        return np.exp(exponent) if upper else -np.expm1(exponent)

    def quantile(self, u: Array, upper: bool) -> Array:
        return -_log_tails(u, upper)[1] / self.a
