"""The families, in McDonald's (1984) notation: b is the scale, and a, p and q are shapes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from parametric_ineq._base import checks
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.public import public
from parametric_ineq._distributions.base import Family
from parametric_ineq._distributions.laws import Exponential, Law, LogBeta, LogGamma, Normal

Orders = tuple[float, float]
Box = list[tuple[float, float]]
_ONE = np.float64(1.0)
_SMALLEST, _LARGEST = math.log(1e-3), math.log(1e6)


def _power(u: Any, unit: Law, orders: Orders) -> Any:
    """The a at which `unit` (a law with a = 1) has spread exp(u), bent to keep the moments finite."""
    xp = unit.xp
    a = xp.sqrt(unit.cumulant(2)) * xp.exp(-u)
    floors = [k / most for k, most in zip(orders, unit.orders, strict=True) if k]
    return a * (1 + sum((floor / a) ** 8 for floor in floors)) ** 0.125 if floors else a


@public
@dataclass(frozen=True)
class GB2(Family):
    """The generalised beta of the second kind: density a x^(ap-1) / (b^ap B(p, q) (1 + (x/b)^a)^(p+q)).

    E[x^k] is finite for -ap < k < aq.

    Examples:
        >>> import parametric_ineq as ineq
        >>> round(ineq.GB2(a=3, b=10, p=3.5, q=0.8).index("theil"), 6)
        0.241176
    """

    a: float
    b: float
    p: float
    q: float
    _name = "gb2"

    @staticmethod
    def _law_of(*shapes: Any, xp: Any) -> Law:
        return LogBeta(*shapes, xp=xp)

    @staticmethod
    def _shapes_at(u: Any, orders: Orders, xp: Any) -> tuple[Any, ...]:
        p, q = xp.exp(u[1]), xp.exp(u[2])
        return _power(u[0], LogBeta(1.0, p, q, xp=xp), orders), p, q

    @staticmethod
    def _form_box(sigma: float) -> Box:
        # Towards the lognormal, log b grows like sigma sqrt(p); b and its variance must stay floats.
        return [(_SMALLEST, min(_LARGEST, 2 * math.log(400 / min(sigma, 10))))] * 2

    def _limit(self) -> str:
        least, most = sorted((self.p, self.q))
        if least > 100:
            return "lognormal"
        if least > 0.005:
            return "generalised gamma" if self.q > self.p else "inverse generalised gamma"
        if most < 50 * least:
            return "double Pareto"
        return "power function" if self.p < self.q else "Pareto"


@public
@dataclass(frozen=True)
class SinghMaddala(Family):
    """The GB2 with p = 1, also called Burr XII: 1 - F(x) = (1 + (x/b)^a)^-q."""

    a: float
    b: float
    q: float
    _name = "singh-maddala"
    _within = ("gb2",)

    @staticmethod
    def _law_of(*shapes: Any, xp: Any) -> Law:
        return LogBeta(shapes[0], _ONE, shapes[1], xp=xp)

    @staticmethod
    def _shapes_at(u: Any, orders: Orders, xp: Any) -> tuple[Any, ...]:
        a, _, q = GB2._shapes_at((u[0], 0.0, u[1]), orders, xp)
        return a, q

    @staticmethod
    def _form_box(sigma: float) -> Box:
        return GB2._form_box(sigma)[:1]

    def _limit(self) -> str:
        return "Weibull" if self.q > 1 else "Pareto"


@public
@dataclass(frozen=True)
class Dagum(Family):
    """The GB2 with q = 1: F(x) = (1 + (x/b)^-a)^-p."""

    a: float
    b: float
    p: float
    _name = "dagum"
    _within = ("gb2",)

    @staticmethod
    def _law_of(*shapes: Any, xp: Any) -> Law:
        return LogBeta(shapes[0], shapes[1], _ONE, xp=xp)

    @staticmethod
    def _shapes_at(u: Any, orders: Orders, xp: Any) -> tuple[Any, ...]:
        return GB2._shapes_at((u[0], u[1], 0.0), orders, xp)[:2]

    @staticmethod
    def _form_box(sigma: float) -> Box:
        return GB2._form_box(sigma)[:1]

    def _limit(self) -> str:
        return "inverse Weibull" if self.p > 1 else "power function"


@public
@dataclass(frozen=True)
class Fisk(Family):
    """The GB2 with p = q = 1, also called log-logistic. Its Gini coefficient is 1/a."""

    a: float
    b: float
    _name = "fisk"
    _within = ("gb2", "singh-maddala", "dagum")

    @staticmethod
    def _law_of(*shapes: Any, xp: Any) -> Law:
        return LogBeta(shapes[0], _ONE, _ONE, xp=xp)

    @staticmethod
    def _shapes_at(u: Any, orders: Orders, xp: Any) -> tuple[Any, ...]:
        return GB2._shapes_at((u[0], 0.0, 0.0), orders, xp)[:1]


@public
@dataclass(frozen=True)
class Beta2(Family):
    """The beta of the second kind: the GB2 with a = 1."""

    b: float
    p: float
    q: float
    _name = "beta2"
    _limit_range = -18.0, 18.0
    _within = ("gb2",)

    @staticmethod
    def _law_of(*shapes: Any, xp: Any) -> Law:
        return LogBeta(1.0, *shapes, xp=xp)

    @staticmethod
    def _shapes_at(u: Any, orders: Orders, xp: Any) -> tuple[Any, ...]:
        # The variance of logs is near 1/p + 1/q; the second coordinate splits it between the two.
        size = xp.exp(-2 * u[0]) + xp.exp(-u[0]) / 2
        return size * (1 + xp.exp(u[1])) - orders[0], size * (1 + xp.exp(-u[1])) + orders[1]

    @staticmethod
    def _form_box(sigma: float) -> Box:
        return [(-12.0, 12.0)]

    def _limit(self) -> str:
        return "gamma" if self.q > self.p else "inverse gamma"


@public
@dataclass(frozen=True)
class GeneralizedGamma(Family):
    """The GB2's limit as q grows: density a x^(ap-1) exp(-(x/b)^a) / (b^ap Gamma(p))."""

    a: float
    b: float
    p: float
    _name = "generalized-gamma"
    _limit_range = math.log(1e-9), math.log(1e14)  # the skewness of its logs fades only like 1 / sqrt(p)
    _within = ("gb2",)

    @staticmethod
    def _law_of(*shapes: Any, xp: Any) -> Law:
        return LogGamma(*shapes, xp=xp)

    @staticmethod
    def _shapes_at(u: Any, orders: Orders, xp: Any) -> tuple[Any, ...]:
        p = xp.exp(u[1])
        return _power(u[0], LogGamma(1.0, p, xp=xp), orders), p

    @staticmethod
    def _form_box(sigma: float) -> Box:
        # Here log b falls like sigma sqrt(p) log p.
        return [(_SMALLEST, min(math.log(1e4), 2 * math.log(33 / min(sigma, 5))))]

    def _limit(self) -> str:
        return "lognormal" if self.p > 1 else "power function"


@public
@dataclass(frozen=True)
class Lognormal(Family):
    """Log income is normal, with mean mu and standard deviation sigma."""

    mu: float
    sigma: float
    _name = "lognormal"
    _scale = "mu"
    _within = ("gb2", "generalized-gamma")

    @property
    def _log_scale(self) -> float:
        return self.mu

    @classmethod
    def _build(cls, shapes: Sequence[float], log_scale: float) -> Self:
        return cls(log_scale, shapes[0])

    @staticmethod
    def _law_of(*shapes: Any, xp: Any) -> Law:
        return Normal(*shapes, xp=xp)

    @staticmethod
    def _shapes_at(u: Any, orders: Orders, xp: Any) -> tuple[Any, ...]:
        return (xp.exp(u[0]),)


@public
@dataclass(frozen=True)
class Pareto(Family):
    """1 - F(x) = (x/b)^-a, for incomes of at least b."""

    a: float
    b: float
    _name = "pareto"

    @staticmethod
    def _law_of(*shapes: Any, xp: Any) -> Law:
        return Exponential(*shapes, xp=xp)

    @staticmethod
    def _shapes_at(u: Any, orders: Orders, xp: Any) -> tuple[Any, ...]:
        return (_power(u[0], Exponential(1.0, xp=xp), orders),)


FAMILIES: dict[str, type[Family]] = {
    family._name: family
    for family in (GB2, SinghMaddala, Dagum, Fisk, Beta2, GeneralizedGamma, Lognormal, Pareto)
}


def as_family(model: object) -> type[Family]:
    """A family from its name, its class, or a fit of it."""
    model = getattr(model, "_family", model)
    if isinstance(model, type) and model in FAMILIES.values():
        return model
    if isinstance(name := getattr(model, "model", None), str):
        raise InputError(
            f"A {type(model).__name__} cannot stand for a model. For its family, pass model={name!r}."
        )
    spelt = model.replace("ised", "ized") if isinstance(model, str) else model
    return FAMILIES[checks.choice("model", spelt, FAMILIES)]
