"""The bootstrap of a fit: resample under the design, and fit each resample."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import InputError, ResamplingWarning, record_warnings, warn
from parametric_ineq._base.runtime import progress_bar
from parametric_ineq._bootstrap.quantiles import Quantiles, percentile
from parametric_ineq._bootstrap.replicates import Replicates
from parametric_ineq._bootstrap.resampling import empirical
from parametric_ineq._indices import Index
from parametric_ineq._results.arviz import as_arviz
from parametric_ineq._sample import Implicates, ReplicateDesign, Sample, Stage

if TYPE_CHECKING:
    from parametric_ineq._models.fitted import Fit


class Refits(NamedTuple):
    names: tuple[str, ...]
    """The parameters, then the index."""
    values: tuple[tuple[float, ...], ...]
    """A row for each refit; NaN if it failed."""
    at_boundary: int

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Refits:
        names = tuple(map(str, stored["names"]))
        values = np.array(stored["values"], dtype=float).reshape(len(stored["values"]), len(names))
        return cls(names, tuple(map(tuple, values.tolist())), int(stored["at_boundary"]))

    def columns(self) -> dict[str, Array]:
        return dict(zip(self.names, np.array(self.values).T, strict=True))

    def _usable(self) -> Array:
        values = np.array(self.values)
        return values[~np.isnan(values[:, 0])]

    def limits(self) -> list[dict[str, float]]:
        """The 95% percentile interval of each parameter, and then of the index."""
        rules = [Quantiles(Replicates(math.nan, values, math.nan), percentile) for values in self._usable().T]
        with record_warnings(pass_on=False):  # if too few refits are left, the fit has warned of the failures
            return [{"low": rule.limit(0.025, False), "high": rule.limit(0.025, True)} for rule in rules]

    def note(self) -> str:
        edge = f", {self.at_boundary:,} of them at the family's edge" * bool(self.at_boundary)
        low, high = self.limits()[-1].values()
        return (
            f"Intervals hold the central 95% of {len(self._usable()):,} bootstrap refits{edge}. "
            f"For the model's {self.names[-1]} it is [{low:.4g}, {high:.4g}]."
        )

    def to_arviz(self, method: str, log: bool) -> Any:
        usable, columns = self._usable(), {}
        for name, values in zip(self.names, usable.T, strict=True):
            if log and name not in ("mu", "zero_share", self.names[-1]):
                name, values = f"log_{name}", np.log(values)
            columns[name] = values
        return as_arviz(columns, method=method, failed_refits=len(self.values) - len(usable))


def _check_design(samples: Implicates) -> None:
    design = samples[0].design
    if isinstance(design, ReplicateDesign):
        raise InputError(
            "n_refits redraws the design's units, which replicate weights hide. Leave it out: the fit's standard "
            "errors use those weights already."
        )
    if design.lonely_factor(np.bincount(samples[0].unit_of_row, minlength=design.size) > 0) != 1:
        raise InputError("No resample has the variance of singleton='average'. With n_refits, use 'adjust'.")


def bootstrap(
    fit: Fit,
    samples: Implicates,
    estimator: Callable[[Sample], Fit],
    index: Index,
    count: int,
    rng: np.random.Generator,
) -> Refits:
    """Implicates take turns, so that the refits vary with the imputation too (Schomaker and Heumann 2018)."""
    _check_design(samples)
    names, rows, at_boundary = (*fit.params, index.name), [], 0
    draws = [empirical(sample.design) for sample in samples]
    with progress_bar(count, "refits") as advance:
        for number in range(count):
            turn = number % len(samples)
            found = _refit(samples[turn], draws[turn](1, rng)[0], estimator)
            if found is None:
                rows.append((math.nan,) * len(names))
            else:  # a resample may hold no zero
                params = (found.params.get(name, 0.0) for name in fit.params)
                rows.append((*params, found.distribution.index(index)))
                at_boundary += found.at_boundary
            advance(1)
    if failed := sum(math.isnan(row[0]) for row in rows):
        cause = f"{counted(failed, 'refit')} of {count:,} failed (no convergence, too few values, or negative weights)"
        if failed > count / 2:
            raise InputError(f"{cause}. Use a model with fewer parameters, or leave out n_refits.")
        warn(ResamplingWarning, f"{cause}. The others may vary too little.", key="failed refits")
    return Refits(names, tuple(rows), at_boundary)


def _refit(sample: Sample, multipliers: Array, estimator: Callable[[Sample], Fit]) -> Fit | None:
    times = multipliers[sample.unit_of_row]
    if not (np.all(times >= 0) and np.any(times * sample.x > 0)):
        return None
    if sample.design.simple:
        rows = np.repeat(np.arange(sample.n), times)
        resample = replace(sample.take(rows), design=Stage.of_rows(len(rows)), units=None)
    else:
        rows = np.flatnonzero(times)
        resample = replace(sample.take(rows), weights=(sample.w * times)[rows])
    # The fit itself has warned of what there is to say about these data.
    with suppress(InputError), record_warnings(pass_on=False):
        found = estimator(resample)
        if found.converged:
            return found
    return None
