"""The intervals that rest on a model fitted by maximum likelihood."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from parametric_ineq._base.errors import ModelWarning, warn
from parametric_ineq._base.numerics import crossing
from parametric_ineq._bootstrap.simulation import effective_size
from parametric_ineq._indices import Index, Statistic
from parametric_ineq._intervals.bootstrap_rules import Quantiles, percentile
from parametric_ineq._intervals.rules import Rule
from parametric_ineq._methods.parametric import delta_method, draw_from, model_based, size_note
from parametric_ineq._methods.request import DRAWS, MODEL, Method, Request
from parametric_ineq._models.options import CODING
from parametric_ineq._models.support import REACH, link_of

if TYPE_CHECKING:
    from parametric_ineq._estimation.optimize import Optimum
    from parametric_ineq._models.mle import Maximum


def _maximum(statistic: Statistic, request: Request) -> tuple[Maximum, Index]:
    from parametric_ineq._models.mle import maximise

    sample, index = request.one_index(statistic)
    return maximise(sample, index, request), index


def mle(statistic: Statistic, request: Request) -> list[Rule]:
    """Algorithm 1 of Guerrier, Orso and Victoria-Feser (2018), with maximum likelihood as its second step."""
    maximum, index = _maximum(statistic, request)
    fit, size = maximum.fit, effective_size(statistic.samples[0], index)
    (replicates,) = draw_from(fit.distribution, size, statistic, request).components()
    return [Quantiles(replicates, percentile).with_details(fit=fit, notes=size_note(statistic, size))]


def mle_delta(statistic: Statistic, request: Request) -> list[Rule]:
    """The maximum-likelihood model's index, with normal limits by the delta method."""
    maximum, index = _maximum(statistic, request)
    return [delta_method(maximum.fit, index).with_details(notes=_assumed(request))]


def profile(statistic: Statistic, request: Request) -> list[Rule]:
    """The profile-likelihood interval of the model's index."""
    return [Profile(*_maximum(statistic, request)).with_details(notes=_assumed(request))]


def _assumed(request: Request) -> tuple[str, ...]:
    """The note that, with coded or truncated incomes, the limits take the model for true."""
    if not request.coded:
        return ()
    way_out = "" if request.truncation else " method='auto' allows for that."
    return (
        f"The {request.model._name} model is taken to be true, also where the survey hides incomes. The limits hold "
        f"sampling error alone, so they miss ever more often as n grows if its tail is wrong.{way_out}",
    )


class Profile(Rule):
    """All values of the index that a likelihood-ratio test does not reject.

    Those are the t with 2 (max loglik - max loglik given index = t) <= z^2. Under a design the ratio is divided
    by the index's design effect (Rao and Scott 1981). The search runs over eta, the index on its link scale.
    """

    def __init__(self, maximum: Maximum, index: Index) -> None:
        fit, self.likelihood, self.index = maximum.fit, maximum.likelihood, index
        variance, simple = fit._variance(index, fit.cov), fit._variance(index, maximum.simple_cov)
        self.estimate = fit.distribution.index(index)
        self.standard_error = math.sqrt(variance)
        self.effect = variance / simple if 0 < simple < math.inf else fit.design_effect
        self.centre = min(link_of(index, self.estimate), REACH)
        with np.errstate(all="ignore"):
            step = self.standard_error * abs(index._link_derivative(np.float64(self.estimate)))
        self.step = min(step, 0.5) if step > 0 else 0.5
        self.with_details(fit=fit)
        self.solved: dict[float, Optimum] = {}
        if self.centre < REACH:
            self.solved[self.centre] = replace(maximum.likelihood.optimum, converged=True)

    def _root(self, eta: float) -> float:
        """The signed root of the likelihood ratio, which rises with eta."""
        likelihood = self.likelihood
        if eta not in self.solved:
            known = [other for other, optimum in self.solved.items() if math.isfinite(optimum.value)]
            if known:
                nearest = self.solved[min(known, key=lambda other: abs(other - eta))]
            else:
                nearest = likelihood.optimum
            self.solved[eta] = likelihood.constrained(self.index, eta, nearest.theta)
        loss = max(self.solved[eta].value - likelihood.optimum.value, 0.0)
        return (1 if eta > self.centre else -1) * math.sqrt(2 * likelihood.data.total * loss / self.effect)

    def limit(self, p: float, upper: bool) -> float:
        z = self.critical(p) * (1 if upper else -1) * self.index._direction
        eta = crossing(lambda eta: self._root(eta) - z, self.centre, 2 * self.step, REACH, -3 * REACH)
        nearest = self.solved[min(self.solved, key=lambda other: abs(other - eta))]
        if not nearest.converged:
            warn(
                ModelWarning, "A constrained fit did not converge, so the profile interval may be too short."
            )
        # If even the largest finite index is rejected from below, that index is still a valid limit.
        return float(self.index._inverse_link(min(eta, REACH) if z < 0 else eta))

    def statistic(self, value: float) -> float:
        return -self.index._direction * self._root(min(link_of(self.index, value), REACH))

    def one_sided_pvalue(self, value: float, upper: bool) -> float:
        return self.below(self.statistic(value) * (1 if upper else -1))


METHODS: dict[str, Method] = {
    "mle": model_based(mle, MODEL | DRAWS),
    "mle-delta": model_based(mle_delta, MODEL | CODING),
    "profile": model_based(profile, MODEL | CODING),
}
