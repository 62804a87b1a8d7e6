"""Pooling the fits of several implicates into one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.messages import merge_implicates
from parametric_ineq._distributions import Distribution, as_family
from parametric_ineq._distributions.base import from_params
from parametric_ineq._intervals.rubin import rubins_rules
from parametric_ineq._models.fitted import Fit

_COMPARED_QUANTILES = np.array([0.01, 0.1, 0.5, 0.9, 0.99])


def pool_fits(fits: Sequence[Fit]) -> Fit:
    """Rubin's (1987) rules: the mean of the parameters, with the covariance W + (1 + 1/m) B."""
    first, m = fits[0], len(fits)
    if m == 1:
        return first
    widest = max(fits, key=lambda fit: len(fit.params))  # only some implicates may have zeros
    params = np.array([[fit.params.get(name, 0.0) for name in widest.params] for fit in fits])
    within = np.mean([_padded(fit.cov, len(widest.params)) for fit in fits], axis=0)
    complete = min(fit.degrees_of_freedom or (fit.n or 2) - 1 for fit in fits)
    totals = [
        rubins_rules(estimates, variance, complete)
        for estimates, variance in zip(params.T, np.diag(within), strict=True)
    ]
    distribution = from_params(
        as_family(first.model), dict(zip(widest.params, params.mean(axis=0), strict=True))
    )
    caveats: list[str] = [*merge_implicates(fit.caveats for fit in fits)]
    if central := _stand_in(distribution, [fit.distribution for fit in fits]):
        distribution = from_params(as_family(first.model), dict.fromkeys(widest.params, 0.0) | central.params)
        caveats.append(
            "The parameters trade off across the implicates, so their mean is unlike any fit. Those shown are "
            "the most central implicate's. Intervals for an index still pool all the implicates."
        )
    residuals = [
        (name, float(np.mean([fit.residuals[name] for fit in fits]))) for name in _shared_residuals(fits)
    ]
    return replace(
        first,
        distribution=distribution,
        cov=within + (1 + 1 / m) * np.cov(params.T),
        loglik=float(np.mean([fit.loglik or 0.0 for fit in fits])),
        converged=all(fit.converged for fit in fits),
        at_boundary=any(fit.at_boundary for fit in fits),
        limit=next((fit.limit for fit in fits if fit.limit), None),
        has_root=None if first.has_root is None else all(fit.has_root for fit in fits),
        n=round(float(np.mean([fit.n or 0 for fit in fits]))),
        design_effect=float(np.mean([fit.design_effect for fit in fits])),
        degrees_of_freedom=complete,
        missing_information=max(
            t.missing_information for t, v in zip(totals, np.diag(within), strict=True) if v
        ),
        caveats=tuple(caveats),
        warnings=merge_implicates(fit.warnings for fit in fits),
        _residuals=tuple(residuals),
        _implicates=tuple(fits),
    )


def _padded(cov: Array | None, size: int) -> Array:
    assert cov is not None
    return np.pad(cov, (0, size - len(cov)))


def _shared_residuals(fits: Sequence[Fit]) -> list[str]:
    return [name for name in fits[0].residuals if all(name in fit.residuals for fit in fits)]


def _stand_in(mean: Distribution, fitted: Sequence[Distribution]) -> Distribution | None:
    """The most central fit, if the distribution with the mean parameters strays further than any fit does."""
    of_mean, *others = (
        np.log(distribution._positive.ppf(_COMPARED_QUANTILES)) for distribution in (mean, *fitted)
    )
    centre = np.mean(others, axis=0)
    distances = np.abs(np.subtract(others, centre)).max(axis=1)
    strays = not np.abs(of_mean - centre).max() <= max(distances.max(), math.ulp(1) ** 0.5)
    return fitted[int(distances.argmin())] if strays else None
