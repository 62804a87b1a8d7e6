"""Normal intervals, with the variance from linearisation, the jackknife or replicate weights."""

from __future__ import annotations

from parametric_ineq._base.checks import Array
from parametric_ineq._indices import Statistic
from parametric_ineq._intervals import jackknife as deletions
from parametric_ineq._intervals.rules import Normal
from parametric_ineq._methods.request import Method, Request
from parametric_ineq._sample import ReplicateDesign
from parametric_ineq._sample.replicate_weights import REPLICATE_KINDS

_JACKKNIVES = ("jk1", "jkn")


def linearised(statistic: Statistic, request: Request) -> list[Normal]:
    """The design's variance of the total of the influence values (Deville 1999), or the replicate weights'."""
    design, index = statistic.design, request.index
    replicated = design.replicated
    if isinstance(design, ReplicateDesign) and design.kind in _JACKKNIVES and index:
        # They do not give a quantile's variance, but they do give that of a total of its influence values.
        replicated = index._smooth
    variances = deletions.by_replicate_weights(statistic)[0] if replicated else statistic.variance()
    return list(map(Normal, statistic.estimate, variances))


def jackknife(statistic: Statistic, request: Request, weights: Array | None = None) -> list[Normal]:
    """The normal interval with the jackknife's variance, or with that of the survey's own jackknife weights."""
    if isinstance(statistic.design, ReplicateDesign):
        return linearised(statistic, request)
    cumulants, values = deletions.jackknife(statistic, weights)
    rules = [
        Normal(estimate, variance, bias)
        for estimate, (bias, variance, _) in zip(statistic.estimate, cumulants, strict=True)
    ]
    if len(rules) == 1:
        rules[0].with_details(replicates=values, _jackknifed=True)
    return rules


def karoly_schroeder(statistic: Statistic, request: Request) -> list[Normal]:
    """Karoly and Schröder's (2015) jackknife, whose variance is (n - 1) / n  sum_i (w_i / mean w) (T_i - T)^2."""
    sample, _ = request.one_index(statistic)
    return jackknife(statistic, request, sample.unit_weights() / sample.w.mean())


METHODS: dict[str, Method] = {
    "normal": Method(linearised, replicate_kinds=REPLICATE_KINDS),
    "jackknife": Method(jackknife, replicate_kinds=_JACKKNIVES, jackknifes=True),
    "jackknife-karoly-schroeder": Method(
        karoly_schroeder, design=False, any_statistic=False, jackknifes=True
    ),
}
