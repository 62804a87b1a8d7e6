"""Maximum likelihood for a regression, on one implicate."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit, logit, xlogy

from parametric_ineq import _diagnostics as diagnostics
from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import InputError, ModelWarning, warn
from parametric_ineq._base.numerics import dot
from parametric_ineq._distributions.laws import Law
from parametric_ineq._estimation.optimize import Box, Local, newton
from parametric_ineq._estimation.regression import RegressionLikelihood
from parametric_ineq._estimation.traced import EDGE
from parametric_ineq._models import covariance
from parametric_ineq._models.regression import adequacy
from parametric_ineq._models.regression.equations import Equations, Estimate
from parametric_ineq._models.regression.expressions import Covariates
from parametric_ineq._models.regression.rows import Cases, at
from parametric_ineq._models.regression.terms import Terms
from parametric_ineq._sample import Sample


class Maximum(NamedTuple):
    """One implicate's maximum-likelihood fit."""

    estimate: Estimate
    loglik: float
    converged: bool
    at_boundary: bool


class _Part(NamedTuple):
    """The fit to the positive incomes, or to who has none, in coordinates whose terms are orthonormal.

    The two share no coefficient. The information and the log-likelihood are means over all rows.
    """

    point: Array
    to_theta: Array
    inverse_information: Array
    loglik: float
    converged: bool = True
    at_boundary: bool = False


def maximise(equations: Equations, cases: Cases, covariates: Covariates) -> Maximum:
    """Maximise sum_i w_i log f(y_i | covariates); a coded row has the probability above its code in place of f.

    With H the Hessian of the mean log-likelihood, the covariance is H^-1 / n. Under a design it is the
    sandwich H^-1 V H^-1, where V is the design's covariance of the mean score (Binder 1983).
    """
    diagnostics.check_data(cases.sample)
    # Exact incomes, then coded ones, then zeros, so that each kind is a slice.
    cases = cases.take(np.argsort(cases.coded + 2 * (cases.sample.x == 0), kind="stable"))
    sample = cases.sample
    covariates = at(covariates, cases.places)
    w = sample.w / sample.w.sum()
    zero = sample.x == 0
    positives = cases.take(np.flatnonzero(~zero)) if zero.any() else cases
    scores = None if sample.iid else np.zeros((equations.blocks[-1].stop, sample.n))

    incomes, residuals = _fit_positives(equations, positives, covariates, float(w[~zero].sum()), scores)
    parts = [incomes]
    if equations.zeros:
        zero_scores = None if scores is None else scores[equations.blocks[-1]]
        parts.append(
            _fit_zeros(equations.zeros, equations.zeros.matrix(covariates, sample.n), zero, w, zero_scores)
        )
    inverse = block_diag(*(part.inverse_information for part in parts))
    cov, effect = inverse / sample.n, 1.0
    if scores is not None:
        cov, effect = covariance.under_design(inverse, scores, sample)
    if not math.isfinite(effect):
        raise InputError(
            "A term's rows all lie in strata of one unit, so it has no variance. Merge such strata."
        )
    to_theta = block_diag(*(part.to_theta for part in parts))
    theta = dot(to_theta, np.concatenate([part.point for part in parts]))
    if abs(theta[equations.blocks[1]][0]) > 100:
        raise InputError(
            "The covariates of spread lie too far from 0 for its intercept. Use center() on them."
        )

    size = sample.n / max(effect, 1.0)
    adequacy.check_residuals(*residuals, positives, size * positives.sample.n / sample.n, scores is not None)
    if equations.zeros and not equations.has_logit:
        x = equations.location.matrix(covariates, sample.n)
        adequacy.check_constant_zeros(x, zero, w, equations.location, size)
    estimate = Estimate(theta, covariance.product(to_theta, _root(cov)))
    loglik = sum(part.loglik for part in parts)
    return Maximum(estimate, sample.n * loglik, incomes.converged, incomes.at_boundary)


def _fit_positives(
    equations: Equations, cases: Cases, covariates: Covariates, share: float, scores: Array | None
) -> tuple[_Part, tuple[Law, Array]]:
    """Fit the positive incomes, which hold `share` of all the weight. Also return the residuals' law and values."""
    family, sample = equations.family, cases.sample
    exact = int(np.count_nonzero(~cases.coded))
    if exact < (needed := equations.blocks[2].stop + 2):
        raise InputError(
            f"This regression needs at least {needed} positive incomes that are not top-coded; there are {exact}. "
            "Use fewer terms, or more rows."
        )
    w = sample.w / sample.w.sum()
    logs = np.log(cases.seen)
    covariates = at(covariates, slice(sample.n))
    x, to_beta = _basis(equations.location, covariates, sample, exact)
    z, to_gamma = _basis(equations.spread, covariates, sample, exact)
    likelihood = RegressionLikelihood(family, logs, w, exact, x, z)
    if likelihood.sigma < 1e-6:
        raise InputError(
            f"The positive values of {sample.name} are all equal, or the covariates give them exactly, so no spread "
            "is left to model. Check the formula."
        )
    optimum, forms = likelihood.optimum, likelihood.forms
    point, k = optimum.theta, len(x)
    log_stretch = np.einsum("j,ji->i", point[k + 1 : forms.start], z[1:])
    if np.ptp(log_stretch) > math.log(1000) or likelihood.box.room(point)[k] < 1e-6:
        raise InputError(
            "The fitted spread shrinks to nothing in some rows, which the terms fit exactly. Merge rare "
            "categories, drop terms from spread=, or check for many equal incomes."
        )
    if not math.isfinite(optimum.value):
        raise InputError(f"No {family._name} regression can give these data. Try another model.")

    inverse = covariance.inverse_information(optimum, likelihood.box) / share
    if scores is not None:
        likelihood.scores(point, scores)
    free = covariance.free_coordinates(optimum, likelihood.box)
    converged = optimum.converged and bool(np.linalg.eigvalsh(optimum.hessian[free][:, free])[0] > -1e-6)
    edge = _check_outcome(likelihood, converged)

    # The likelihood has the spread's intercept, which is the first shape, ahead of its slopes and of the other shapes.
    order = np.r_[: k + 1, forms, k + 1 : forms.start]
    to_theta = block_diag(to_beta * likelihood.sigma, to_gamma, np.eye(forms.stop - forms.start))[order]
    loglik = share * (-optimum.value - float(dot(w[:exact], logs[:exact])))
    law = equations.law(np.r_[point[k], point[forms]])
    residuals = (logs - np.einsum("j,ji->i", point[:k] * likelihood.sigma, x)) * np.exp(-log_stretch)
    return _Part(point, to_theta, inverse, loglik, converged, edge), (law, residuals + law.cumulant(1))


def _basis(terms: Terms, covariates: Covariates, sample: Sample, exact: int) -> tuple[Array, Array]:
    """The terms made orthonormal, and the matrix that turns their coefficients back."""
    matrix, w = terms.matrix(covariates, sample.n), sample.w
    if not sample.iid:
        adequacy.check_rare_categories(matrix, terms, sample)
    if exact < sample.n:
        # Coded rows alone would send a coefficient to infinity.
        among = "rows with a positive income below the top code"
        adequacy.orthonormalise(matrix[:, :exact].copy(), w[:exact] / w[:exact].sum(), terms, among)
    return matrix, adequacy.orthonormalise(matrix, w / w.sum(), terms, "rows with a positive income")


def _check_outcome(likelihood: RegressionLikelihood, converged: bool) -> bool:
    """Warn of a search that failed or that ended at the family's edge, and say whether it did the latter."""
    box, forms, name = likelihood.box, likelihood.forms, likelihood.family._name
    point = likelihood.optimum.theta
    if not converged:
        warn(
            ModelWarning,
            f"The {name} regression did not converge, so its numbers cannot be trusted. Try a model with fewer "
            "parameters.",
        )
    edge = bool(np.any((point - box.lower < 1e-6)[forms] | (box.upper - point < EDGE)[forms]))
    if edge:
        warn(
            ModelWarning,
            f"The fit is at the edge of the {name} family, where the shapes and the intercept mean little one by "
            "one. Standard errors take that edge as known. A family with fewer shapes may fit as well.",
        )
    return edge


def _fit_zeros(terms: Terms, v: Array, zero: Array, w: Array, scores: Array | None) -> _Part:
    """The share of zeros; or, with covariates, a logistic regression."""
    share = float(dot(w, zero))
    if len(terms) == 1:
        variance = share * (1 - share)
        if scores is not None and share:  # another implicate may be the one with zeros
            scores[0] = (zero - share) / variance
        loglik = float(xlogy(share, share) + xlogy(1 - share, 1 - share))
        return _Part(np.array([share]), np.eye(1), np.array([[variance]]), loglik)
    if not share:
        raise InputError("No income is zero, so their share cannot depend on covariates. Leave out zeros=.")
    to_delta = adequacy.orthonormalise(v, w, terms, "rows")

    def loss(point: Array) -> Local:
        eta = np.einsum("j,ji->i", point, v)
        p = expit(eta)
        hessian = np.array([dot(v, row * w * p * (1 - p)) for row in v])
        return float(dot(w, np.logaddexp(0, eta) - zero * eta)), dot(v, w * (p - zero)), hessian

    start = np.r_[logit(share), np.zeros(len(v) - 1)]
    box = Box.of([(-math.inf, math.inf)] * len(v))
    optimum = newton(loss, start, box, (1e-14, 1e-13))
    # Where some rows are told apart perfectly, the search runs on until a direction has no curvature left.
    if not optimum.converged or np.linalg.eigvalsh(optimum.hessian)[0] < 1e-10:
        raise InputError(
            "The terms of zeros= pick out rows in which no income is zero, or every one is, so a coefficient is "
            f"infinite. There are {counted(np.count_nonzero(zero), 'zero')}. Merge categories, or use fewer terms."
        )
    if scores is not None:
        np.multiply(v, zero - expit(np.einsum("j,ji->i", optimum.theta, v)), out=scores)
    return _Part(optimum.theta, to_delta, np.linalg.inv(optimum.hessian), -optimum.value)


def _root(cov: Array) -> Array:
    """R with R R' = cov. Going by the correlations keeps a shape's huge variance from swamping the rest."""
    errors = np.sqrt(np.maximum(np.diag(cov), 0))
    units = np.where(errors > 0, errors, 1.0)
    variances, axes = np.linalg.eigh(cov / np.outer(units, units))
    return errors[:, None] * axes * np.sqrt(np.maximum(variances, 0))
