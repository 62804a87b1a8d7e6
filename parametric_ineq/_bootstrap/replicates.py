"""What a scheme hands to a rule: an estimate with its bootstrap replicates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError, ResamplingWarning, warn


@dataclass(frozen=True)
class Replicates:
    """An estimate T with its replicates T*.

    Each field has the statistic's components on its last axis, until `components` splits them.
    """

    estimate: Any
    values: Any
    centre: Any
    """The statistic in the population that the replicates were drawn from."""

    def components(self) -> list[Self]:
        return [type(self)(*(v[..., j] for v in vars(self).values())) for j in range(len(self.estimate))]

    def minus(self, other: Any) -> Replicates:
        """The replicates of a difference between independent samples."""
        if self.values.shape != other.values.shape:
            raise InputError(
                "The two samples have different numbers of replicates. Use method='auto' or 'normal'."
            )
        with np.errstate(invalid="ignore"):
            return Replicates(
                self.estimate - other.estimate, self.values - other.values, self.centre - other.centre
            )

    def usable(self) -> Self:
        """The replicates on which the statistic is defined. A warning counts the others."""
        failed = self._failed()
        count, total = np.count_nonzero(failed), len(failed)
        if not count:
            return self
        cause = (
            f"The statistic is undefined on {count:,} of {total:,} resamples "
            "(an empty group, no income, or totals that cannot be met)"
        )
        if count > total / 2:
            raise InputError(f"{cause}. Use method='normal', or merge small groups.")
        warn(
            ResamplingWarning,
            f"{cause}. The result rests on the others and may be too narrow.",
            key="failed resamples",
        )
        return type(self)(*(v[~failed] if np.ndim(v) else v for v in vars(self).values()))

    def _failed(self) -> Array:
        return np.isnan(self.values)

    @property
    def standard_error(self) -> float:
        if not np.all(np.isfinite(self.values)):
            return np.inf
        return float(np.std(self.values - self.values[0], ddof=1))


@dataclass(frozen=True)
class StudentizedReplicates(Replicates):
    """Replicates with the variance s^2 of the estimate, and the variance s*^2 of each replicate."""

    variance: Any
    variances: Any

    def minus(self, other: Any) -> Replicates:
        variance = self.variance + other.variance
        variances = self.variances + other.variances
        return StudentizedReplicates(**vars(super().minus(other)), variance=variance, variances=variances)

    def _failed(self) -> Array:
        return np.isnan(self.values) | np.isnan(self.variances)

    @property
    def standard_error(self) -> float:
        return float(np.sqrt(self.variance))
