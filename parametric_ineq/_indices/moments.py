"""Indices that are smooth functions of a few weighted means."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.numerics import box_cox, dot, in_stretches, log_of_box_cox, partials
from parametric_ineq._base.public import public
from parametric_ineq._indices.base import Draws, Index, Linearised, Population, written
from parametric_ineq._indices.statistic import Statistic
from parametric_ineq._sample import ReplicateDesign, Sample


@dataclass(frozen=True)
class MomentIndex(Index):
    """A moment index is a smooth function of weighted means: T = g(E f_1(x), ..., E f_m(x)).

    Its influence value at x is sum_j dg/dm_j (f_j(x) - E f_j) (Cowell 1989). The f_j are called its features.
    """

    @abstractmethod
    def _features(self, draws: Draws) -> list[Array]:
        """The functions of income whose means the index needs."""

    @abstractmethod
    def _of_means(self, *means: Array) -> Array:
        """The index. It must accept complex means, which give its derivatives."""

    def _correction(self, n: Any) -> Any:
        """A factor that depends on the number of rows alone."""
        return 1.0

    def _of_sums(self, weight: Array, *sums: Array) -> Array:
        return self._of_means(*(total / weight for total in sums))

    def _statistic(self, sample: Sample) -> Statistic:
        return _MomentStatistic(self, sample)

    def _of_draws(self, draws: Draws) -> Linearised:
        features, w = self._features(draws), draws.weights
        n = features[0].shape[-1]
        weight = np.float64(n) if w is None else w.sum(axis=-1)
        sums: list[Any] = [weight, *(f.sum(axis=-1) if w is None else dot(w, f) for f in features)]
        factor = self._correction(n)
        return factor * self._of_sums(*sums), lambda: self._influence(sums, [1.0, *features], factor)

    def _influence(self, sums: Sequence[Any], terms: Sequence[Any], factor: float) -> Array:
        gradient = [factor * g[..., None] for g in partials(self._of_sums, sums)]
        influence = gradient[-1] * terms[-1]
        for partial, term in zip(gradient[:-1], terms[:-1], strict=True):
            influence += partial * term
        return influence


class _MomentStatistic(Statistic):
    """A moment index on a sample. Features are totalled in each unit once, so a replicate is a few dot products."""

    def __init__(self, index: MomentIndex, sample: Sample) -> None:
        self.index = index
        self.sample = sample
        self.samples = [sample]
        features = index._features(Draws(sample.x / index._unit(sample), weights=sample.weights))
        self.totals = [sample.unit_weights(), *map(sample.unit_totals, features)]
        if not all(np.isfinite(totals.sum()) for totals in self.totals):
            raise InputError(
                f"{index} cannot be computed on {sample.name}: a power of the values overflows. Check the "
                "extreme values, or use an order nearer 0."
            )

    def linearise(self, multipliers: Array) -> tuple[Array, Iterable[Array]]:
        index, multipliers = self.index, multipliers.astype(float, copy=False)
        sums = [dot(multipliers, totals) for totals in self.totals]
        factor = index._correction(self.sample.n)
        all_weigh_one = self.sample.units is None and self.sample.weights is None
        terms = [1.0, *self.totals[1:]] if all_weigh_one else self.totals

        def influence() -> Iterator[Array]:
            yield index._influence(sums, terms, factor)

        return (factor * index._of_sums(*sums))[:, None], influence()

    def replicated(self, design: ReplicateDesign) -> Array:
        sums = design.totals(np.array(self.totals))
        return (self.index._correction(self.sample.n) * self.index._of_sums(*sums))[:, None]

    def leave_out(self) -> Iterator[Array]:
        values = in_stretches(self.index._of_sums, *map(self.sample.stage.without_each, self.totals))
        values *= self.index._correction(self.sample.n - self.sample.rows_in_units)
        yield values


@dataclass(frozen=True)
class PowerIndex(MomentIndex):
    """A function of the divergence R = log(E[x^k] / E[x]^k) / (k (k - 1)) of one order k.

    R is the mean log deviation at k = 0 and Theil's index at k = 1. It is computed around the
    nearer of the two, so that no digits are lost as k passes through them. With the Box-Cox
    transform B_k(x) = (x^k - 1) / k and its inverse in logs, L_k(b) = log(1 + k b) / k:

        R = (log E[x] - L_k(E[B_k(x)])) / (1 - k)                for k <= 1/2
        R = (L_(k-1)(E[x B_(k-1)(x)] / E[x]) - log E[x]) / k     above
    """

    @property
    @abstractmethod
    def _order(self) -> float: ...

    @abstractmethod
    def _of_divergence(self, divergence: Any, xp: Any) -> Any: ...

    @property
    def _takes_zeros(self) -> bool:
        return self._order > 0

    @property
    def _takes_negatives(self) -> bool:
        return self._order == 2

    @property
    def _orders(self) -> tuple[float, float]:
        return min(self._order, 0.0), max(self._order, 1.0)

    def _features(self, draws: Draws) -> list[Array]:
        k, x = self._order, draws.x
        if k <= 0.5:
            return [x, box_cox(draws.log, k)]
        if k == 2:
            return [x, x * (x - 1)]
        log = draws.log if x.min() > 0 else np.where(x > 0, draws.log, 0.0)
        return [x, x * box_cox(log, k - 1)]

    def _of_means(self, *means: Array) -> Array:
        k, (mean, feature) = self._order, means
        if k <= 0.5:
            divergence = (np.log(mean) - log_of_box_cox(feature, k)) / (1 - k)
        else:
            divergence = (log_of_box_cox(feature / mean, k - 1) - np.log(mean)) / k
        # Equal incomes can round to just below zero.
        divergence = np.where(np.real(divergence) <= 0, 0.0, divergence)
        return self._of_divergence(np.where(np.real(mean) > 0, divergence, np.nan), np)

    def _of_population(self, population: Population) -> Any:
        return self._of_divergence(population.divergence(self._order), population.xp)


@public
@dataclass(frozen=True)
class GeneralizedEntropy(PowerIndex):
    """`"ge(alpha)"`: (E[(x / mean)^alpha] - 1) / (alpha^2 - alpha); `"mld"` at 0 and `"theil"` at 1.

    The family is that of Shorrocks (1980); its two limits are Theil's (1967).
    """

    alpha: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", checks.number("alpha", self.alpha))

    @property
    def name(self) -> str:
        return {0.0: "mld", 1.0: "theil"}.get(self.alpha, f"ge({written(self.alpha)})")

    @property
    def _heading(self) -> str:
        return "Theil" if self.alpha == 1 else self.name.upper()

    @property
    def _order(self) -> float:
        return self.alpha

    @property
    def _range(self) -> tuple[float, float]:
        if 0 < self.alpha < 1:
            return 0.0, 1 / (self.alpha * (1 - self.alpha))
        return 0.0, math.inf

    def _of_divergence(self, divergence: Any, xp: Any) -> Any:
        return box_cox(divergence, self.alpha * (self.alpha - 1), xp)


@public
@dataclass(frozen=True)
class Atkinson(PowerIndex):
    """`"atkinson(epsilon)"`: 1 - E[x^(1 - epsilon)]^(1 / (1 - epsilon)) / mean (Atkinson 1970)."""

    epsilon: float

    _range = 0.0, 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "epsilon", checks.number("epsilon", self.epsilon, above=0))

    @property
    def name(self) -> str:
        return f"atkinson({written(self.epsilon)})"

    @property
    def _heading(self) -> str:
        return self.name.capitalize()

    @property
    def _order(self) -> float:
        return 1 - self.epsilon

    def _of_divergence(self, divergence: Any, xp: Any) -> Any:
        return -xp.expm1(-self.epsilon * divergence)


def _bessel(n: Any) -> Any:
    return np.divide(n, n - 1.0)


@dataclass(frozen=True)
class _Dispersion(MomentIndex):
    """A measure of spread, which may take Bessel's correction n / (n - 1), as in Karoly and Schröder (2015)."""

    bessel: bool = field(default=False, kw_only=True)

    def _check(self, sample: Sample) -> None:
        if checks.flag("bessel", self.bessel) and sample.n < 2:
            raise InputError("Bessel's correction needs at least 2 values.")
        super()._check(sample)


@public
@dataclass(frozen=True)
class CoefficientOfVariation(_Dispersion, PowerIndex):
    """`"cv"`: the standard deviation over the mean; `"cv(bessel)"` divides by n - 1."""

    _order = 2.0

    @property
    def name(self) -> str:
        return "cv(bessel)" if self.bessel else "cv"

    @property
    def _heading(self) -> str:
        return "CV (Bessel)" if self.bessel else "CV"

    def _of_divergence(self, divergence: Any, xp: Any) -> Any:
        return xp.sqrt(xp.expm1(2 * divergence))

    def _correction(self, n: Any) -> Any:
        return np.sqrt(_bessel(n)) if self.bessel else 1.0


@public
@dataclass(frozen=True)
class ScaledMoment(PowerIndex):
    """`"s(k)"`: S_k = E[(x / mean)^k], an auxiliary statistic of Guerrier, Orso and Victoria-Feser (2018)."""

    k: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", checks.number("k", self.k))
        if self.k in (0, 1):
            raise InputError(f"S_{self.k:g} is 1 for every distribution. Choose another k.")

    @property
    def name(self) -> str:
        return f"s({written(self.k)})"

    @property
    def _heading(self) -> str:
        return f"Scaled moment {written(self.k)}"

    @property
    def _order(self) -> float:
        return self.k

    @property
    def _range(self) -> tuple[float, float]:
        return (0.0, 1.0) if 0 < self.k < 1 else (1.0, math.inf)

    @property
    def _direction(self) -> int:
        return -1 if 0 < self.k < 1 else 1

    def _of_divergence(self, divergence: Any, xp: Any) -> Any:
        return xp.exp(self.k * (self.k - 1) * divergence)


@public
@dataclass(frozen=True)
class LogMoment(MomentIndex):
    """`"u(l)"`: U_l = E[(log x - E log x)^l], an auxiliary statistic like S_k."""

    order: int

    _takes_zeros = False
    _orders = 0.0, 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", checks.count("The order of U_l", self.order, 2, 16))

    @property
    def name(self) -> str:
        return f"u({self.order})"

    @property
    def _heading(self) -> str:
        return f"Log moment {self.order}"

    @property
    def _range(self) -> tuple[float, float]:
        return -math.inf if self.order % 2 else 0.0, math.inf

    @property
    def _direction(self) -> int:
        return 0 if self.order % 2 else 1

    def _features(self, draws: Draws) -> list[Array]:
        # Any centre is right; one near the mean keeps the powers from cancelling.
        powers = [draws.log - draws.log.mean(axis=-1, keepdims=True)]
        while len(powers) < self.order:
            powers.append(powers[-1] * powers[0])
        return powers

    def _of_means(self, *means: Array) -> Array:
        moment: Any = 1.0  # Horner's rule on the binomial expansion about the mean
        for j, mean in enumerate(means, 1):
            moment = math.comb(self.order, j) * mean - means[0] * moment
        return moment

    def _of_population(self, population: Population) -> Any:
        return population.log_moment(self.order)


@public
@dataclass(frozen=True)
class VarianceOfLogs(_Dispersion, LogMoment):
    """`"varlog"`: the variance of log income; `"varlog(bessel)"` divides by n - 1."""

    order: int = field(default=2, init=False, repr=False)

    @property
    def name(self) -> str:
        return "varlog(bessel)" if self.bessel else "varlog"

    @property
    def _heading(self) -> str:
        return "Variance of logs (Bessel)" if self.bessel else "Variance of logs"

    def _correction(self, n: Any) -> Any:
        return _bessel(n) if self.bessel else 1.0
