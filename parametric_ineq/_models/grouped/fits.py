"""Fits to published tables: counts in brackets, and income shares."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
from scipy.special import chdtrc, xlogy

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import ModelWarning, record_warnings, warn
from parametric_ineq._distributions import Family
from parametric_ineq._estimation.likelihood import Likelihood
from parametric_ineq._estimation.matching import Matching
from parametric_ineq._estimation.observations import Observations
from parametric_ineq._indices import BottomShare
from parametric_ineq._models import common, covariance, mle, tme
from parametric_ineq._models.fitted import Fit
from parametric_ineq._models.grouped.brackets import Brackets, bracket_name, sample_size

# Without a sample size to judge by, a share that is missed by this much counts as misfit.
_FAR = 0.02


def _warn_of_misfit(what: str, residuals: Array) -> None:
    warn(
        ModelWarning,
        f"The model misfits: it misses {what} by up to {np.abs(residuals).max():.2g}, and its intervals leave "
        "out that error. Check the table, and compare other models.",
    )


def fit_to_brackets(family: type[Family], table: Brackets, n: int | None) -> Fit:
    """Maximise the sum over brackets of count x log(F(upper) - F(lower)) (McDonald 1984)."""
    limits, amounts = table.edges, table.counts[0]
    mean = None if math.isnan(table.mean[0]) else float(table.mean[0])
    used, total = amounts > 0, amounts.sum()
    parameters = len(family._shape_names()) + (mean is None)
    common.check_enough(family, int(np.count_nonzero(used)), "brackets with a count", max(parameters + 1, 3))
    brackets = np.c_[limits[:-1], limits[1:]][used]
    shares = amounts[used] / total
    size, caveat = sample_size(amounts, n)
    n = None if size is None else int(size)
    caveats = [caveat] if caveat else []
    with np.errstate(divide="ignore"):
        data = Observations(brackets=np.log(brackets), bracket_weights=amounts[used], mean=mean)
    with record_warnings() as warned:
        likelihood = Likelihood(family, data)
        optimum = mle.checked_optimum(likelihood)
        distribution = likelihood.distribution(optimum.theta)
        ended = common.outcome(distribution, optimum, likelihood.box, *caveats)
        residuals = amounts / total + np.diff(distribution.sf(limits))
        deviance = 2 * (n or 0) * (optimum.value + xlogy(shares, shares).sum())
        df = len(amounts) - 1 + (limits[0] > 0 or limits[-1] < math.inf) - parameters
        if n is None:  # there is then no test
            misfits = np.abs(residuals).max() > _FAR
        else:
            pvalue = chdtrc(df, deviance) if df > 0 else 1.0
            misfits = pvalue < 0.001
        if misfits:
            _warn_of_misfit("a bracket's share", residuals)
    to_params = covariance.parameter_jacobian(likelihood.distribution, optimum.theta, distribution)
    inverse = covariance.inverse_information(optimum, likelihood.box)
    names = [bracket_name(lower, upper) for lower, upper in pairwise(limits)]
    return Fit(
        **ended,
        method="binned",
        cov=None if n is None else covariance.sandwich(to_params, inverse / n),
        loglik=likelihood.loglik(optimum.value),
        n=n,
        warnings=tuple(warned),
        _table_size=(float(total), parameters),
        _residuals=tuple(zip(names, residuals.tolist(), strict=True)),
    )


def fit_to_lorenz(family: type[Family], cuts: Array, lorenz: Array, log_mean: float, n: int | None) -> Fit:
    """Minimise the squared distance from the Lorenz curve at these shares of the people (Jorda et al. 2021)."""
    common.check_enough(family, len(lorenz) - 1, "groups", len(family._shape_names()) + 1)
    sizes = np.diff(cuts)
    means = np.diff(lorenz) / sizes
    statistics = tuple(BottomShare(round(cut, 12)) for cut in cuts[1:-1])
    sigma = math.sqrt(np.cov(np.log(means), aweights=sizes, ddof=0))
    matching = Matching(family, statistics, lorenz[1:-1], sigma, np.eye(len(statistics)))
    with record_warnings() as warned:
        optimum = matching.solve()
        distribution = matching.distribution(optimum.theta, log_mean)
        values, jacobian = matching.moments(optimum.theta)
        residuals, cov = matching.observed - values, None
        caveats = []
        if distribution.tail_index <= 2:
            caveats.append(
                "The fitted tail exponent is at most 2, so shares have no finite variance and errors do not apply."
            )
        ended = common.outcome(distribution, optimum, matching.box, *caveats)
        if n is not None:
            moves = tme.sensitivity(matching, optimum, jacobian, matching.metric)
            meat = covariance.in_model(distribution, statistics) / n
            to_params = covariance.parameter_jacobian(
                lambda u: matching.distribution(u, log_mean), optimum.theta, distribution
            )
            cov = covariance.sandwich(to_params @ moves, meat)
            noise = np.sqrt(np.abs(np.diag(covariance.sandwich(np.eye(len(meat)) - jacobian @ moves, meat))))
        # Published shares are rounded.
        if np.any(np.abs(residuals) > (_FAR / 2 if n is None else 4 * noise + 5e-4)):
            _warn_of_misfit("the Lorenz curve", residuals)
    return Fit(
        **ended,
        method="shares",
        cov=cov,
        loglik=None,
        n=n,
        warnings=tuple(warned),
        _residuals=tuple(zip(map(str, statistics), residuals.tolist(), strict=True)),
    )
