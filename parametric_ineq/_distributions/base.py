"""The interface that every distribution shares."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Array, Seed
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.public import public
from parametric_ineq._distributions.laws import Law
from parametric_ineq._distributions.population import ModelPopulation
from parametric_ineq._indices import Index, LogMoment, ScaledMoment, as_index

LARGEST_LOG_SCALE = 700


def _elementwise(name: str, values: ArrayLike, function: Callable[[Array], Array]) -> Any:
    """A float for a number, an array for an array, and NaN for NaN."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an array of numbers.") from None
    if name == "u" and (outside := np.count_nonzero((array < 0) | (array > 1))):
        raise InputError(f"u has {checks.counted(outside, 'value')} outside 0 to 1. Pass proportions.")
    with np.errstate(all="ignore"):
        result = np.where(np.isnan(array), np.nan, function(array.ravel()).reshape(array.shape))
    return result if result.ndim else float(result)


@public
@dataclass(frozen=True)
class Distribution(ABC):
    """An income distribution. Functions of `x` or `u` take a number or an array."""

    @property
    @abstractmethod
    def _law(self) -> Law: ...

    @property
    @abstractmethod
    def _log_scale(self) -> float: ...

    @property
    @abstractmethod
    def params(self) -> dict[str, float]:
        """The parameters by name."""

    @property
    def _zeros(self) -> float:
        return 0.0

    @property
    @abstractmethod
    def _positive(self) -> Family:
        """The distribution of the positive incomes."""

    def _logs(self, x: Array) -> Array:
        return np.log(np.maximum(x, 0)) - self._log_scale

    def logpdf(self, x: ArrayLike) -> Any:
        """The log of the density."""

        def logpdf(x: Array) -> Array:
            law = self._law
            y = self._logs(x)
            power = -self._law.orders[0] - 1
            if power == 0:  # the density then has a finite limit at zero
                y = np.where(x == 0, law.mode - 1e3 * math.sqrt(law.cumulant(2)), y)
            value = law.logpdf(y) - y - self._log_scale + math.log1p(-self._zeros)
            at_zero = value
            if self._zeros:
                at_zero = math.log(self._zeros)
            elif power:
                at_zero = -power * math.inf
            return np.where(x == 0, at_zero, np.where((x < 0) | (x == np.inf), -np.inf, value))

        return _elementwise("x", x, logpdf)

    def pdf(self, x: ArrayLike) -> Any:
        """The density."""
        return _elementwise("x", x, lambda x: np.exp(self.logpdf(x)))

    def cdf(self, x: ArrayLike) -> Any:
        """The share of the population with an income of at most x."""
        zeros = self._zeros
        return _elementwise(
            "x", x, lambda x: zeros * (x >= 0) + (1 - zeros) * self._law.probability(self._logs(x), False)
        )

    def sf(self, x: ArrayLike) -> Any:
        """The share with an income above x, accurate far into the tail."""
        zeros = self._zeros
        return _elementwise(
            "x", x, lambda x: zeros * (x < 0) + (1 - zeros) * self._law.probability(self._logs(x), True)
        )

    def _quantile(self, u: Array, upper: bool) -> Array:
        positive = (u if upper else u - self._zeros) / (1 - self._zeros)
        x = np.exp(self._law.quantile(np.clip(positive, 0, 1), upper) + self._log_scale)
        if not self._zeros:
            return x
        among_zeros = positive >= 1 if upper else positive <= 0
        return np.where(among_zeros, 0.0, x)

    def ppf(self, u: ArrayLike) -> Any:
        """Quantiles: the inverse of `cdf`."""
        return _elementwise("u", u, lambda u: self._quantile(u, False))

    def isf(self, u: ArrayLike) -> Any:
        """The income that a share u exceeds: the inverse of `sf`."""
        return _elementwise("u", u, lambda u: self._quantile(u, True))

    def rvs(self, size: int | Sequence[int], *, rng: Seed = None) -> Array:
        """Exact random incomes, in an array of this size or shape."""
        shape = [checks.count("size", length, 0) for length in np.atleast_1d(size).tolist()]
        generator = checks.generator(rng)
        with np.errstate(divide="ignore"):
            x = np.exp(self._law.draw(math.prod(shape), generator) + self._log_scale).reshape(shape)
        return np.where(generator.random(shape) < self._zeros, 0.0, x) if self._zeros else x

    def moment(self, k: float) -> float:
        """E[x^k] for any real k, or inf."""
        k, law = checks.number("k", k), self._law
        if k == 0 or not law.orders[0] < k < law.orders[1] or (k < 0 and self._zeros):
            return math.inf if k else 1.0
        with np.errstate(over="ignore"):
            return (1 - self._zeros) * float(np.exp(law.cgf(k) + k * (law.cumulant(1) + self._log_scale)))

    def mean(self) -> float:
        """The mean income, or inf."""
        return self.moment(1)

    @property
    def tail_index(self) -> float:
        """The Pareto exponent of the upper tail: moments of this order and above are infinite."""
        return float(self._law.orders[1])

    def lorenz(self, u: ArrayLike) -> Any:
        """The share of all income that the poorest fraction u hold."""
        return _elementwise("u", u, ModelPopulation(self._law, self._zeros).lorenz)

    def index(self, index: str | Index) -> float:
        """The population value of an index.

        One that diverges is inf. Where the mean is infinite, a bounded index such as Gini's has
        its limit, the value of complete inequality.
        """
        with np.errstate(all="ignore"):
            return float(
                as_index(index)._of_population(ModelPopulation(self._law, self._zeros, self._log_scale))
            )

    def scaled_moment(self, k: float) -> float:
        """S_k = E[(x / mean)^k]."""
        return 1.0 if k in (0, 1) else self.index(ScaledMoment(k))

    def log_moment(self, order: int) -> float:
        """U_l, the central moment of log income of this order."""
        return 0.0 if order == 1 else self.index(LogMoment(order))


@dataclass(frozen=True)
class Family(Distribution):
    """A distribution of positive incomes with a scale and some shapes, which can be fitted.

    A fit searches in coordinates. The first is the log of the standard deviation of log income,
    which raises every index; the others set the form. That keeps the search well scaled all the
    way to the family's edges.
    """

    _name: ClassVar[str]
    _scale: ClassVar[str] = "b"
    _within: ClassVar[tuple[str, ...]] = ()
    """The families that hold this one, as a special case or a limit."""

    def __post_init__(self) -> None:
        for name, value in self.params.items():
            object.__setattr__(self, name, checks.number(name, value, -math.inf if name == "mu" else 0))

    @property
    def params(self) -> dict[str, float]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def _positive(self) -> Family:
        return self

    @classmethod
    def _shape_names(cls) -> list[str]:
        return [field.name for field in fields(cls) if field.name != cls._scale]

    @cached_property
    def _law(self) -> Law:
        return self._law_of(*(np.float64(getattr(self, name)) for name in self._shape_names()), xp=np)

    def __getstate__(self) -> dict[str, float]:
        return self.params  # the cached law holds a module, which cannot be pickled

    @property
    def _log_scale(self) -> float:
        return math.log(getattr(self, self._scale))

    @classmethod
    def _build(cls, shapes: Sequence[float], log_scale: float) -> Self:
        if abs(log_scale) > LARGEST_LOG_SCALE:
            raise InputError("The fitted scale is too extreme to store. Rescale the incomes towards 1.")
        return cls(**dict(zip(cls._shape_names(), shapes, strict=True)), **{cls._scale: math.exp(log_scale)})

    @staticmethod
    @abstractmethod
    def _law_of(*shapes: Any, xp: Any) -> Law:
        """The law of log income at these shapes and the scale 1, in the array namespace `xp`."""

    @staticmethod
    @abstractmethod
    def _shapes_at(u: Any, orders: tuple[float, float], xp: Any) -> tuple[Any, ...]:
        """The shapes at coordinates u. Moments within `orders` are finite for every u."""

    @staticmethod
    def _form_box(sigma: float) -> list[tuple[float, float]]:
        """Bounds of the coordinates after the first, for logs with this standard deviation."""
        return []

    _limit_range: ClassVar[tuple[float, float]] = math.log(1e-9), math.log(1e8)
    """Wider bounds of those coordinates, at which the likelihood is that of the family's limit."""

    def _limit(self) -> str:
        """The family that this one approaches, given that it is at an edge."""
        return "degenerate"


@public
@dataclass(frozen=True)
class ZeroInflated(Distribution):
    """A point mass at zero beside a distribution of positive incomes. `pdf(0)` is that mass.

    Examples:
        >>> import parametric_ineq as ineq
        >>> round(ineq.ZeroInflated(ineq.Pareto(a=3, b=1), zero_share=0.5).index("gini"), 6)
        0.6
    """

    positive: Family
    zero_share: float

    def __post_init__(self) -> None:
        if not isinstance(self.positive, Family):
            raise InputError(f"positive must be a distribution such as GB2(...); got {self.positive!r}.")
        share = 0.0 if self.zero_share == 0 else checks.number("zero_share", self.zero_share, 0, 1)
        object.__setattr__(self, "zero_share", share)

    @property
    def params(self) -> dict[str, float]:
        return {**self.positive.params, "zero_share": self.zero_share}

    @property
    def _positive(self) -> Family:
        return self.positive

    @property
    def _law(self) -> Law:
        return self.positive._law

    @property
    def _log_scale(self) -> float:
        return self.positive._log_scale

    @property
    def _zeros(self) -> float:
        return self.zero_share


def from_params(family: type[Family], params: Mapping[str, float]) -> Distribution:
    positive = family(**{name: value for name, value in params.items() if name != "zero_share"})
    return ZeroInflated(positive, params["zero_share"]) if "zero_share" in params else positive
