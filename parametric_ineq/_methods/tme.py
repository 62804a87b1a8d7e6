"""The intervals of the target-matching estimator (Guerrier, Orso and Victoria-Feser 2018).

Their Algorithm 1 is printed as a picture; `algorithm_1` is a reconstruction from their text.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import ModelWarning, issue, record_warnings, warn
from parametric_ineq._base.numerics import crossing
from parametric_ineq._bootstrap.replicates import Replicates, StudentizedReplicates
from parametric_ineq._bootstrap.simulation import simulate, simulated
from parametric_ineq._distributions.tables import QuantileTable
from parametric_ineq._indices import Index, Statistic, for_storing
from parametric_ineq._intervals.bootstrap_rules import Quantiles, percentile, studentized
from parametric_ineq._intervals.rules import Rule
from parametric_ineq._methods.parametric import delta_method, draw_from, model_based, size_note
from parametric_ineq._methods.request import DRAWS, MODEL, Method, Request
from parametric_ineq._models import misfit
from parametric_ineq._models.options import MATCHING
from parametric_ineq._models.support import REACH, link_of

if TYPE_CHECKING:
    from parametric_ineq._models.tme import Match


def algorithm_1(statistic: Statistic, request: Request) -> list[Rule]:
    """The TME's parametric bootstrap interval for the index T."""
    from parametric_ineq._models.tme import match, measure_statistics

    sample, index = request.one_index(statistic)

    # Step 1. The sample's statistics nu: (T, U_2, U_3) for a GB2, and (T, U_2) for a Singh-Maddala.
    nu = measure_statistics(sample, index, request)

    # Step 2. The shapes theta whose nu(theta) is nearest to the sample's (equation 8).
    matched = match(sample, nu, request)
    model = matched.fit.distribution
    _check_weighting(matched, request)

    # Step 3. B samples of size n from that model, and the sample index T* of each.
    replay = _replay(matched, nu, request)
    (replicates,) = draw_from(model, matched.size, statistic, request).components()

    # Step 4. The limits are the alpha/2 and 1 - alpha/2 order statistics of T*.
    rule = Quantiles(replicates, percentile)
    return [rule.with_details(fit=matched.fit, notes=size_note(statistic, matched.size), _replay=replay)]


def _replay(matched: Match, nu: Iterable[Index], request: Request) -> tuple[Any, ...] | None:
    """What a result keeps, so that it can draw step 3's samples again and give their other statistics."""
    _, *others = map(for_storing, nu)
    if not others:
        return None
    return matched.fit.distribution, tuple(others), matched.size, request.n_resamples, deepcopy(request.rng)


def _check_weighting(matched: Match, request: Request) -> None:
    if request.weighting == "efficient" and not matched.fit.has_root:
        warn(
            ModelWarning,
            "Efficient weights match the target only loosely, so in a heavy tail this interval covers far too "
            "seldom. They suit standard errors (method='tme-delta'); here use weighting='identity'.",
        )


def _steps_1_and_2(statistic: Statistic, request: Request) -> Match:
    from parametric_ineq._models.tme import estimate

    return estimate(*request.one_index(statistic), request)


def bootstrap_t(statistic: Statistic, request: Request) -> list[Rule]:
    """The limits T - s t*, with t* the quantiles of (T* - T(model)) / s* over the samples of Algorithm 1.

    T and its linearised standard error s are the sample's own, under its design. The pivot tends to the standard
    normal in any model that gives T* a variance, so a wrong model costs only the correction for skew (Hall 1992).
    """
    with record_warnings(pass_on=False) as warned:
        matched = _steps_1_and_2(statistic, request)
    notes = list(size_note(statistic, matched.size))
    for message in warned:
        if message.key in misfit.MISFITS:  # that warning sends its reader here
            notes.append(
                message.changed(advice="This interval takes only its skew from the model.", category=None)
            )
        else:
            issue(message)
    rule = Quantiles(_pivotal_draws(matched, statistic, request), studentized)
    return [rule.with_details(fit=matched.fit, notes=tuple(notes))]


def _pivotal_draws(matched: Match, statistic: Statistic, request: Request) -> Replicates:
    """The index and its variance in each of the samples that the matched model gives."""
    model = matched.fit.distribution
    index = request.one_index(statistic)[1]
    size = matched.size
    source = QuantileTable(model, index._scale_free).draw
    count = request.n_resamples
    rng = request.rng
    pivotal = simulated(statistic, index, source, model.index(index), size, count, rng, studentize=True)
    (replicates,) = pivotal.components()
    assert isinstance(replicates, StudentizedReplicates)
    # A variance from few clusters is noisier than one from `size` rows. Chi-squared noise makes up the gap.
    gap = 1 / max(statistic.degrees_of_freedom()[0], 1) - 1 / (size - 1)
    if statistic.design.uses_t and gap > 0:
        return replace(replicates, variances=replicates.variances * rng.chisquare(1 / gap, count) * gap)
    return replicates


def theorem_1(statistic: Statistic, request: Request) -> list[Rule]:
    """The delta method with Cov(theta) = J^-1 Xi J^-T / n, where J = d nu / d theta and Xi = n Cov(nu)."""
    return [delta_method(_steps_1_and_2(statistic, request).fit, request.one_index(statistic)[1])]


def inversion(statistic: Statistic, request: Request) -> list[Rule]:
    """The interval that inverts the test which Algorithm 1 gives for each value of the index."""
    return [Inversion(_steps_1_and_2(statistic, request), statistic, request)]


class Inversion(Rule):
    """All values t of the index at which the model, matched otherwise, could have given the sample's T.

    The upper limit is the t at which the p quantile of T* equals T, with common random numbers for all t.
    The search runs over eta, the index on its link scale.
    """

    def __init__(self, matched: Match, statistic: Statistic, request: Request) -> None:
        self.matched = matched
        self.index = request.one_index(statistic)[1]
        self.count = request.n_resamples
        self.seed = int(request.rng.integers(2**63))
        self.estimate = float(statistic.estimate[0])
        self.standard_error = math.sqrt(statistic.variance()[0])
        self.centre = link_of(self.index, self.estimate)
        self.step = min(self.standard_error * abs(self.index._link_derivative(self.estimate)), 0.5)
        self.solved: dict[float, tuple[Quantiles | None, Array]] = {}
        self.with_details(fit=matched.fit)

    def _at(self, eta: float) -> Quantiles | None:
        """The sample index's distribution if the true one is at eta."""
        if eta not in self.solved:
            nearest = min(self.solved, key=lambda other: abs(other - eta), default=None)
            near = self.matched.optimum.theta if nearest is None else self.solved[nearest][1]
            self.solved[eta] = None, near
            if constrained := self.matched.constrained(eta, near):
                model, theta = constrained
                source = QuantileTable(model).draw
                rng = np.random.default_rng(self.seed)
                values = simulate(source, [self.index], self.matched.size, self.count, rng)[:, 0]
                replicates = Replicates(self.estimate, values, self.index._inverse_link(eta))
                self.solved[eta] = Quantiles(replicates, percentile), theta
        return self.solved[eta][0]

    def limit(self, p: float, upper: bool) -> float:
        def excess(eta: float) -> float:
            at = self._at(eta)
            if at is None:  # no member of the family has this index
                return math.copysign(REACH, eta - self.centre)
            return link_of(self.index, at.limit(p, not upper)) - self.centre

        return float(
            self.index._inverse_link(crossing(excess, self.centre, 2 * self.step, REACH, -3 * REACH))
        )

    def one_sided_pvalue(self, value: float, upper: bool) -> float:
        at = self._at(min(link_of(self.index, value), REACH))
        if at is None:
            return 1 / (self.count + 1) if (value > self.estimate) == upper else 1.0
        return at.one_sided_pvalue(self.estimate, not upper)

    def monte_carlo_error(self, p: float, upper: bool) -> float:
        """The simulated quantile's own error, over how fast that quantile moves with the true index."""
        limit = self.limit(p, upper)
        eta = link_of(self.index, limit)
        here = self._at(eta) if abs(eta) < REACH else None
        inner = self._at(eta + 0.1 * (self.centre - eta)) if here else None
        if here is None or inner is None:
            return 0.0
        moved = abs(here.limit(p, not upper) - inner.limit(p, not upper))
        run = abs(limit - float(self.index._inverse_link(eta + 0.1 * (self.centre - eta))))
        return here.monte_carlo_error(p, not upper) * run / moved if moved else 0.0


METHODS: dict[str, Method] = {
    "tme": model_based(algorithm_1, MODEL | DRAWS | MATCHING),
    "tme-studentized": model_based(bootstrap_t, MODEL | DRAWS | MATCHING),
    "tme-delta": model_based(theorem_1, MODEL | MATCHING),
    "tme-inversion": model_based(inversion, MODEL | DRAWS | {"statistics"}),
}
