"""The interface of an index."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._base.messages import Message
from parametric_ineq._base.public import public
from parametric_ineq._indices.statistic import Statistic
from parametric_ineq._sample import Sample

Linearised = tuple[Array, Callable[[], Array]]
"""Values, and a function that gives their influence values: derivatives in the rows' weights."""


class Measured(NamedTuple):
    """An index of one sample, with its influence values: its derivative in each row's weight."""

    value: float
    influence: Array


class Population(Protocol):
    """What an index needs from a model. The values are NumPy or JAX numbers, as `xp` says."""

    @property
    def xp(self) -> Any: ...
    @property
    def zeros(self) -> Any: ...
    def divergence(self, order: float) -> Any: ...
    def log_moment(self, order: int) -> Any: ...
    def mean(self) -> Any: ...
    def gini(self) -> Any: ...
    def lorenz(self, share: Any) -> Any: ...
    def log_quantile(self, share: Any) -> Any: ...
    def cdf(self, log_income: Any) -> Any: ...
    def mean_below(self, log_income: Any, function: Callable[[Any], Any], at_zero: float) -> Any: ...
    def trimmed(self, bottom: float, top: float) -> Population: ...


class Draws:
    """Incomes in the index's `_unit`, a sample in each row. Logs and amounts are each computed at most once."""

    def __init__(
        self,
        x: Array | None = None,
        log: Array | None = None,
        weights: Array | None = None,
        ascending: bool = False,
    ) -> None:
        self._x, self._log, self.weights, self.ascending = x, log, weights, ascending

    @property
    def x(self) -> Array:
        if self._x is None:
            self._x = np.exp(self.log)
        return self._x

    @property
    def log(self) -> Array:
        if self._log is None:
            with np.errstate(divide="ignore"):
                self._log = np.log(self.x)
        return self._log


@public
@dataclass(frozen=True)
class Index(ABC):
    """A statistic of a distribution of income. Its name, such as `"ge(2)"`, can be passed in its place."""

    # The members with an underscore are the protocol through which the other layers use an index. The properties say
    # what it needs and which values it takes; a subclass overrides a constant one with a class attribute. `_bind`
    # gives it on a sample, `_of_draws` on simulated samples, and `_of_population` in a model.

    @property
    @abstractmethod
    def name(self) -> str:
        """The name that stands for this index."""

    def __str__(self) -> str:
        return self.name

    @property
    def _heading(self) -> str:
        """What a table calls it."""
        return self.name

    @property
    def _smooth(self) -> bool:
        """Whether it moves without jumps as the weights do, which a jackknife and a tilt need."""
        return True

    @property
    def _quantile_based(self) -> bool:
        """Whether its default limits come from counts below an income, and not from influence values."""
        return False

    @property
    def _needs_whole(self) -> bool:
        """Whether its value in a group depends on the whole population."""
        return False

    @property
    def _needs_ranks(self) -> bool:
        """Whether it ranks people by another column, `rank_by`."""
        return False

    def _ignores_extremes(self, sample: Sample) -> bool:
        """Whether it would stay the same if the sample's largest incomes were larger still."""
        return False

    @property
    def _scale_free(self) -> bool:
        """Whether it stays the same when all incomes are multiplied by one number."""
        return True

    def _unit(self, sample: Sample) -> float:
        """What incomes are divided by, so that their powers neither overflow nor lose their digits."""
        if not self._scale_free:
            return 1.0
        if sample.typical == sample.mean:
            return sample.mean
        least = float(sample.x.max()) * 10 ** (-150 / max(self._orders[1], 1.0))
        return min(max(sample.typical, least), sample.mean)

    @property
    def _takes_zeros(self) -> bool:
        return True

    @property
    def _takes_negatives(self) -> bool:
        return False

    @property
    def _orders(self) -> tuple[float, float]:
        """The lowest and highest power of income whose mean the index needs."""
        return 0.0, 1.0

    @property
    def _range(self) -> tuple[float, float]:
        """The least and the greatest value of the index, where no income is negative."""
        return 0.0, math.inf

    @property
    def _range_with_negatives(self) -> tuple[float, float]:
        """Negative incomes can take it past the end of most inequality, but not past that of equality."""
        least, most = self._range
        if self._direction > 0:
            return least, math.inf
        if self._direction < 0:
            return -math.inf, most
        return -math.inf, math.inf

    def _range_on(self, sample: Sample) -> tuple[float, float]:
        """The values that it can take in this sample's population."""
        return self._range if sample.x.min() >= 0 else self._range_with_negatives

    @property
    def _direction(self) -> int:
        """1 if it rises with inequality, -1 if it falls, 0 if it may do either."""
        return 1

    def _link(self, value: Any, xp: Any = np) -> Any:
        """eta, the value on a scale without ends that rises with inequality: a log, or log odds."""
        least, most = self._range
        if not self._direction:
            return value
        if most == math.inf:
            return self._direction * xp.log(value - least)
        return self._direction * (xp.log(value - least) - xp.log(most - value))

    def _link_derivative(self, value: Any) -> Any:
        least, most = self._range
        return self._direction * (1 / (value - least) + 1 / (most - value)) if self._direction else 1.0

    def _inverse_link(self, eta: Any) -> Any:
        """The inverse of `_link`."""
        least, most = self._range
        if not self._direction:
            return eta
        with np.errstate(over="ignore"):
            odds = np.exp(-self._direction * eta)
        return least + (most - least) / (1 + odds) if most < math.inf else least + np.exp(eta)

    @abstractmethod
    def _statistic(self, sample: Sample) -> Statistic:
        """The index on a sample that is known to suit it."""

    @abstractmethod
    def _of_draws(self, draws: Draws) -> Linearised:
        """The index of each row. Without weights, the influence values may come in another order."""

    @abstractmethod
    def _of_population(self, population: Population) -> Any: ...

    def _bind(self, sample: Sample) -> Statistic:
        """Check that the sample suits the index, and give the index as a statistic of that sample."""
        self._check(sample)
        with np.errstate(all="ignore"):
            statistic = self._statistic(sample)
            finite = np.all(np.isfinite(statistic.estimate))
        if not finite:
            raise InputError(f"{self} cannot be computed on {sample.name}: {self._why_not_finite}")
        return statistic

    @property
    def _why_not_finite(self) -> str:
        return "the result overflows. Check the extreme values."

    def _check(self, sample: Sample) -> None:
        """Refuse zeros, debts and a mean that is not positive, where the index is not defined for them."""
        name, least = sample.name, sample.x.min()
        if least > 0:
            return
        negatives, zeros = np.count_nonzero(sample.x < 0), np.count_nonzero(sample.x == 0)
        if zeros == sample.n:
            raise InputError(f"Every value of {name} is zero, so there is no income to share.")
        if negatives and not self._takes_negatives:
            raise InputError(
                Message(
                    f"{name} has {counted(negatives, 'negative value')}, and {self} is not defined for them.",
                    key="negative values refused",
                    subject=name,
                    advice="Use 'gini', 'cv' or a share, or leave those rows out with Survey.where.",
                )
            )
        if zeros and not self._takes_zeros:
            raise InputError(
                Message(
                    f"{name} has {counted(zeros, 'zero')}, and {self} needs positive values.",
                    key="zeros refused",
                    subject=name,
                    advice="Use an index that counts zeros ('theil', 'gini', 'atkinson(0.5)'), or leave those rows "
                    "out with Survey.where.",
                )
            )
        if sample.mean <= 1e-14 * -least:
            raise InputError(
                Message(
                    f"The mean of {name} is zero or negative ({sample.mean:.3g}), so relative inequality is "
                    "not defined. Check the negative values.",
                    key="mean is not positive",
                    subject=name,
                )
            )
        if negatives:
            warn(
                DataWarning,
                f"{name} has {counted(negatives, 'negative value')}. They count, so an index can leave its "
                "usual range and is hard to compare across populations.",
                key="negative values",
                subject=name,
            )

    def _value(self, x: Array, weights: Array | None = None) -> float:
        """The index of values that the package made itself."""
        return float(self._statistic(Sample.of(x, weights)).estimate[0])

    def _measured(self, sample: Sample) -> Measured:
        """The index of a sample that is known to suit it. What overflows comes back as NaN or inf."""
        with np.errstate(all="ignore"):
            x = sample.x / self._unit(sample)
            value, influence = self._of_draws(
                Draws(x, weights=sample.w, ascending=bool((x[1:] >= x[:-1]).all()))
            )
            return Measured(float(value), influence())


def written(number: float) -> str:
    """A parameter as it stands in a name: short, yet it reads back as the same number."""
    return repr(number + 0.0).removesuffix(".0")


def percent(share: float) -> str:
    """A proportion in hundredths, for a heading."""
    return f"{100 * share:.10g}"
