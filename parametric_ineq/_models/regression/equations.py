"""The regression model, as a function of its coefficients. For a positive income,

    log income = x' beta + exp(z' gamma) (e - E[e]),

where e is the log of a draw from the family. An income is zero with a constant probability, or with the log
odds v' delta. The coefficients theta are (beta, the family's search coordinates, gamma, delta).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from parametric_ineq._base import numerics
from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.numerics import dot
from parametric_ineq._distributions import Distribution, Family, ZeroInflated
from parametric_ineq._distributions.laws import Law
from parametric_ineq._models.regression.expressions import Covariates
from parametric_ineq._models.regression.terms import Terms


class Estimate(NamedTuple):
    """One implicate's coefficients. Their covariance is root root', a form that keeps its digits."""

    theta: Array
    root: Array

    def variance(self, gradient: Array) -> float:
        terms = dot(self.root.T, gradient)
        return float(dot(terms, terms))


class Matrices(NamedTuple):
    """The model matrices of the three equations, transposed."""

    x: Array
    z: Array
    """The spread's matrix lacks the intercept, whose place the first shape takes."""
    v: Array


class Predicted(NamedTuple):
    """What the model says of each row; or the derivatives of an index in those numbers."""

    mean_log: Array
    log_stretch: Array
    zero_share: Array
    shapes: Array
    """The family's coordinates, which all rows share."""


@dataclass(frozen=True)
class Equations:
    """A regression's family, and the terms of its location, its spread and its share of zeros."""

    family: type[Family]
    location: Terms
    spread: Terms
    zeros: Terms | None
    """None if no income is zero. With the intercept alone, its coefficient is the share itself."""

    @cached_property
    def blocks(self) -> list[slice]:
        """Where beta, the shapes, gamma and delta lie in theta."""
        sizes = (
            len(self.location),
            len(self.family._shape_names()),
            len(self.spread) - 1,
            len(self.zeros or ()),
        )
        return [slice(int(start), int(end)) for start, end in pairwise(np.cumsum([0, *sizes]))]

    @property
    def has_logit(self) -> bool:
        return len(self.zeros or ()) > 1

    @property
    def covariates(self) -> list[str]:
        parts = (terms for terms in (self.location, self.spread, self.zeros) if terms)
        return list(dict.fromkeys(name for terms in parts for name in terms.covariates))

    @cached_property
    def labels(self) -> list[tuple[str, str | None]]:
        """Each parameter's name, and its term if it is a slope."""

        def slopes(terms: Terms, form: str) -> list[tuple[str, str | None]]:
            return [(form.format(column.name), form.format(column.term)) for column in terms.columns[1:]]

        shapes = self.family._shape_names()
        if set(shapes) & set(self.location.names):
            shapes = [f"shape({name})" for name in shapes]
        labels = [("Intercept", None), *slopes(self.location, "{}"), *((name, None) for name in shapes)]
        labels += slopes(self.spread, "spread({})")
        if self.zeros:
            labels.append(("zeros(Intercept)" if self.has_logit else "zero_share", None))
            labels += slopes(self.zeros, "zeros({})")
        return labels

    def law(self, u: Array) -> Law:
        return self.family._law_of(*self.family._shapes_at(u, (0.0, 0.0), np), xp=np)

    def params(self, theta: Array) -> Array:
        """The parameters as users see them: the family's shapes, and the log of its scale as the intercept."""
        params, u = theta.copy(), theta[self.blocks[1]]
        params[self.blocks[1]] = self.family._shapes_at(u, (0.0, 0.0), np)
        params[0] -= self.law(u).cumulant(1)
        return params

    def jacobian(self, theta: Array) -> Array:
        """The Jacobian of `params` in theta, which differ in the shapes alone."""
        is_shape = np.zeros(len(theta), bool)
        is_shape[self.blocks[1]] = True
        return np.where(is_shape, numerics.jacobian(self.params, theta, 1e-5 * is_shape), np.eye(len(theta)))

    def matrices(self, covariates: Covariates, n: int) -> Matrices:
        v = self.zeros.matrix(covariates, n) if self.zeros else np.empty((0, n))
        return Matrices(self.location.matrix(covariates, n), self.spread.matrix(covariates, n)[1:], v)

    def predict(self, theta: Array, matrices: Matrices) -> Predicted:
        beta, u, gamma, delta = (theta[block] for block in self.blocks)
        mean_log, log_stretch, zeros = (
            np.einsum("j,ji->i", *pair) for pair in zip((beta, gamma, delta), matrices, strict=True)
        )
        if np.abs(mean_log).max() > 200 or np.abs(u[0] + log_stretch).max() > 15:
            raise InputError(
                "Some covariates are so far from those of the fit that the model gives no usable distribution. "
                "Check their units, and look for codes of missing values."
            )
        return Predicted(mean_log, log_stretch, expit(zeros) if self.has_logit else zeros, u)

    def gradient(self, matrices: Matrices, predicted: Predicted, derivatives: Predicted) -> Array:
        """An index's gradient in theta, from its derivatives in what the model says of each row."""
        share = predicted.zero_share
        zeros = derivatives.zero_share * (share * (1 - share) if self.has_logit else 1.0)
        beta, gamma = dot(matrices.x, derivatives.mean_log), dot(matrices.z, derivatives.log_stretch)
        return np.r_[beta, derivatives.shapes, gamma, dot(matrices.v, zeros)]

    def distribution(self, mean_log: float, log_stretch: float, zero_share: float, u: Array) -> Distribution:
        u = np.r_[u[0] + log_stretch, u[1:]]
        with np.errstate(all="ignore"):
            shapes = self.family._shapes_at(u, (0.0, 0.0), np)
            log_scale = mean_log - self.law(u).cumulant(1)
        positive = self.family._build(shapes, float(log_scale))
        return ZeroInflated(positive, zero_share) if self.zeros else positive

    def residuals(self, predicted: Predicted, incomes: Array) -> Array:
        """Log incomes on the scale of `law`, which they all follow if the model is right."""
        centred = (np.log(incomes) - predicted.mean_log) * np.exp(-predicted.log_stretch)
        return centred + self.law(predicted.shapes).cumulant(1)
