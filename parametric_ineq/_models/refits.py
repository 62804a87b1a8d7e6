"""The bootstrap of a fit: resample under the design, and fit each resample."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import InputError, ResamplingWarning, record_warnings, warn
from parametric_ineq._base.progress import progress_bar
from parametric_ineq._bootstrap.resampling import empirical
from parametric_ineq._indices import Index
from parametric_ineq._models.fitted import Fit, Refits
from parametric_ineq._sample import Implicates, ReplicateDesign, Sample, Stage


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
    """Fit `count` resamples of the design's units.

    Implicates take turns, so that the refits vary with the imputation too (Schomaker and Heumann 2018).
    """
    _check_design(samples)
    names = (*fit.params, index.name)
    rows = []
    at_boundary = 0
    draws = [empirical(sample.design) for sample in samples]
    with progress_bar(count, "refits") as advance:
        for number in range(count):
            turn = number % len(samples)
            refit = _refit(samples[turn], draws[turn](1, rng)[0], estimator)
            if refit is None:
                rows.append((math.nan,) * len(names))
            else:  # a resample may hold no zero
                params = (refit.params.get(name, 0.0) for name in fit.params)
                rows.append((*params, refit.distribution.index(index)))
                at_boundary += refit.at_boundary
            advance(1)
    if failed := sum(math.isnan(row[0]) for row in rows):
        cause = f"{counted(failed, 'refit')} of {count:,} failed (no convergence, too few values, or negative weights)"
        if failed > count / 2:
            raise InputError(f"{cause}. Use a model with fewer parameters, or leave out n_refits.")
        warn(ResamplingWarning, f"{cause}. The others may vary too little.", key="failed refits")
    return Refits(names, tuple(rows), at_boundary)


def _refit(sample: Sample, multipliers: Array, estimator: Callable[[Sample], Fit]) -> Fit | None:
    """The fit to the resample with these multipliers of the units' weights; None if it fails."""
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
        refit = estimator(resample)
        if refit.converged:
            return refit
    return None
