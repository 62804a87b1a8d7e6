"""Fits to published tables: counts in brackets, and income shares."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, xlogy

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError, ModelWarning, record_warnings, warn
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._distributions import as_family
from parametric_ineq._indices import BottomShare
from parametric_ineq._models import covariance
from parametric_ineq._models.brackets import bracket_name, check_brackets, sample_size
from parametric_ineq._models.fitted import Fit, ModelLike
from parametric_ineq._sample.columns import numbers

# Rounded shares may miss their total, or their order, by this much.
_ROUNDING = 0.006
# Without a sample size to judge by, a share that is missed by this much counts as misfit.
_FAR = 0.02


def _amounts(name: str, values: ArrayLike) -> Array:
    array = numbers(name, values)
    if bad := np.count_nonzero(~(array >= 0)):
        raise InputError(f"{name} has {checks.counted(bad, 'missing or negative value')}. Models start at 0.")
    return array


def _warn_of_misfit(what: str, residuals: Array) -> None:
    warn(
        ModelWarning,
        f"The model misfits: it misses {what} by up to {np.abs(residuals).max():.2g}, and its intervals leave "
        "out that error. Check the table, and compare other models.",
    )


@shows_progress
def fit_binned(
    edges: ArrayLike,
    counts: ArrayLike,
    model: ModelLike = "gb2",
    *,
    mean: float | None = None,
    n: int | None = None,
) -> Fit:
    """Fit a model to counts in income brackets, by maximum likelihood.

    It maximises the sum over brackets of count x log(F(upper) - F(lower)) (McDonald 1984).

    Args:
        edges: The brackets' limits in rising order, one more than there are counts. The last may
            be `inf`. Or (lower, upper) pairs, as in `interpolate_binned`. Brackets that stop short of 0 or
            `inf` say that nobody lies beyond them.
        counts: People or households in each bracket: counts, weighted totals or percentages.
        model: The family.
        mean: The mean income, if it is known. The fit then has exactly this mean, and standard errors
            leave out any error in it.
        n: The size of the sample behind the counts, which standard errors need. Without it, whole
            counts are taken as the sample itself, and errors come with a warning that says so.

    Examples:
        >>> import parametric_ineq as ineq
        >>> fitted = ineq.fit_binned([0, 20, 40, 80, float("inf")], [160, 340, 340, 160], "lognormal", n=1000)
        >>> round(fitted.confidence_interval("gini").estimate, 2)
        0.38
    """
    from parametric_ineq._estimation.likelihood import Likelihood
    from parametric_ineq._estimation.observations import Observations
    from parametric_ineq._models import common, mle

    family = as_family(model)
    table = check_brackets(edges, counts, mean, None, None if n is None else checks.count("n", n, 2))
    if table.areas is not None:
        raise InputError("counts has several areas. Fit one at a time, or use interpolate_binned.")
    limits, amounts = table.edges, table.counts[0]
    mean = None if mean is None else float(table.mean[0])
    used, total = amounts > 0, amounts.sum()
    parameters = len(family._shape_names()) + (mean is None)
    common.check_enough(family, int(np.count_nonzero(used)), "brackets with a count", max(parameters + 1, 3))
    brackets, shares = np.c_[limits[:-1], limits[1:]][used], amounts[used] / total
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
    to_params = covariance.parameter_jacobian(likelihood.distribution, optimum.theta)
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


def _cumulated(name: str, values: ArrayLike, cumulative: bool) -> Array:
    """Running proportions from 0 to 1, from proportions or percentages."""
    array = _amounts(name, values)
    if cumulative:
        points = array / (100 if array.max(initial=0) > 1 + 1e-9 else 1)
        points = np.r_[0.0, points[(points > 0) & (points < 1 - 1e-9)], 1.0]
        if np.any(np.diff(array) <= 0) or array.max(initial=0) > 100 + 1e-7:
            raise InputError(f"With cumulative=True, {name} must rise strictly, up to at most 1 or 100.")
        return points
    total = array.sum()
    if name == "population" and len(array) > 1 and array[-1] in (1, 100) and np.all(np.diff(array) > 0):
        raise InputError(
            "population looks cumulative. Pass the groups' sizes, or Lorenz points with cumulative=True."
        )
    if name == "shares" and min(abs(total - 1), abs(total / 100 - 1)) > _ROUNDING:
        raise InputError(
            f"shares add up to {total:g}, not 1 or 100. For Lorenz points, pass cumulative=True."
        )
    if not np.all(array > 0):
        raise InputError(
            f"{name} has a zero, which no model of positive incomes gives. Merge it with the next group."
        )
    return np.r_[0.0, np.cumsum(array) / total]


@shows_progress
def fit_shares(
    shares: ArrayLike,
    model: ModelLike = "gb2",
    *,
    population: ArrayLike | None = None,
    cumulative: bool = False,
    mean: float | None = None,
    n: int | None = None,
) -> Fit:
    """Fit a model to income shares, by least squares on the Lorenz curve (Jorda et al. 2021).

    Args:
        shares: Each group's share of income, poorest first, as proportions or percentages.
        model: The family.
        population: The groups' sizes. The default is equal groups, such as deciles.
        cumulative: Whether `shares` and `population` are points of the Lorenz curve.
        mean: The mean income, which sets the scale. Without it the model has mean 1. Standard errors
            leave out any error in it.
        n: The size of the sample behind the shares, which standard errors need.

    Examples:
        >>> import parametric_ineq as ineq
        >>> quintiles = [6.5, 11.4, 16.2, 22.9, 43.0]
        >>> round(ineq.fit_shares(quintiles, "lognormal").distribution.index("gini"), 2)
        0.36
    """
    from parametric_ineq._estimation.matching import Matching
    from parametric_ineq._models import common, tme

    family = as_family(model)
    lorenz = _cumulated("shares", shares, checks.flag("cumulative", cumulative))
    # Five, ten or twenty points are usually groups, so a first 0 may be a rounded share and not the origin.
    if cumulative and population is None and np.size(shares) in (5, 10, 20) and np.ravel(shares)[0] == 0:
        raise InputError(
            "Is the first of shares the curve's origin, or a group with nothing? Pass population too."
        )
    cuts = (
        np.linspace(0, 1, len(lorenz))
        if population is None
        else _cumulated("population", population, cumulative)
    )
    if len(cuts) != len(lorenz):
        raise InputError(
            f"population gives {len(cuts) - 1} groups and shares {len(lorenz) - 1}. They must match."
        )
    common.check_enough(family, len(lorenz) - 1, "groups", len(family._shape_names()) + 1)
    means, sizes = np.diff(lorenz) / np.diff(cuts), np.diff(cuts)
    if (
        np.any(np.diff(means) < -_ROUNDING / 6 / np.minimum(sizes[1:], sizes[:-1]))
        or means[-1] < means[0] + 1e-9
    ):
        raise InputError("The groups' mean incomes must rise. List the poorest first, and check population.")
    log_mean = 0.0 if mean is None else math.log(checks.number("mean", mean, 0))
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
            n = checks.count("n", n, 2)
            moves = tme.sensitivity(matching, optimum, jacobian, matching.metric)
            meat = covariance.in_model(distribution, statistics) / n
            to_params = covariance.parameter_jacobian(
                lambda u: matching.distribution(u, log_mean), optimum.theta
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
