"""The bootstrap intervals. Any scheme, which draws replicates, goes with any rule, which reads them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from parametric_ineq._base.errors import InputError
from parametric_ineq._bootstrap.replicates import Replicates
from parametric_ineq._bootstrap.resampling import resample
from parametric_ineq._bootstrap.simulation import effective_size, simulated, smoothed
from parametric_ineq._bootstrap.tilt import tilt_to
from parametric_ineq._indices import Statistic
from parametric_ineq._intervals.bootstrap_rules import (
    BCa,
    BootstrapNormal,
    Quantiles,
    Symmetric,
    basic,
    percentile,
    studentized,
)
from parametric_ineq._intervals.jackknife import by_replicate_weights, jackknife
from parametric_ineq._intervals.rules import Rule
from parametric_ineq._methods.parametric import draw_from, size_note
from parametric_ineq._methods.request import RESAMPLING, SCHEMES, Method, Request
from parametric_ineq._sample import ReplicateDesign

Reading = Callable[[Replicates], Rule]


def bootstrap(rule: Reading, statistic: Statistic, request: Request, studentize: bool = False) -> list[Rule]:
    """The given rule for each component of the statistic, on the replicates of the requested scheme."""
    replicates, details = _draw(statistic, request, studentize)
    return [rule(component).with_details(**details) for component in replicates.components()]


def bootstrap_t(statistic: Statistic, request: Request) -> list[Rule]:
    """The studentized bootstrap interval, or bootstrap-t (Hall 1992)."""
    return bootstrap(partial(Quantiles, formula=studentized), statistic, request, studentize=True)


def accelerated(statistic: Statistic, request: Request) -> list[Rule]:
    """The BCa interval, whose acceleration comes from the jackknife."""
    replicates, details = _draw(statistic, request, studentize=False)
    cumulants, _ = jackknife(statistic)
    return [rule.with_details(**details) for rule in map(BCa, replicates.components(), cumulants)]


def _draw(statistic: Statistic, request: Request, studentize: bool) -> tuple[Replicates, dict[str, Any]]:
    """The replicates of the requested scheme, and what the result should say of it."""
    design = statistic.design
    if isinstance(design, ReplicateDesign):
        estimate = statistic.estimate
        values = by_replicate_weights(statistic)[1]
        scales = design.scales
        values, scales = values[scales > 0], scales[scales > 0]
        shifts = (values - estimate) * np.sqrt(scales * len(scales))[:, None]
        return Replicates(estimate, estimate + shifts, estimate), {}
    if request.scheme == "parametric":
        return _parametric(statistic, request, studentize)
    if request.under_null and not design.exchangeable:
        raise InputError(
            "Empirical-likelihood weights ignore strata, fpc and calibration. "
            "Drop under_null, or use scheme='parametric'."
        )
    tilt = tilt_to(statistic, request.null) if request.under_null else None
    if request.scheme == "smooth":
        return _smooth(statistic, request, studentize, tilt), {}
    for shared in request.shared:
        if tilt is None and statistic in shared:
            return shared.resample(statistic, request.n_resamples, studentize), {}
    return resample(statistic, request.n_resamples, request.rng, studentize, tilt), {}


def _parametric(
    statistic: Statistic, request: Request, studentize: bool
) -> tuple[Replicates, dict[str, Any]]:
    """Replicates from the maximum-likelihood model, or from the best model in which the null value is true."""
    from parametric_ineq._models.mle import maximise

    sample, index = request.one_index(statistic, "scheme='parametric'")
    maximum = maximise(sample, index, request)
    model = maximum.under_null(index, request.null) if request.under_null else maximum.fit.distribution
    if not np.isfinite(model.index(index)):
        raise InputError(f"{index} is infinite in the fitted model, so its bootstrap fails. Use 'profile'.")
    size = effective_size(sample, index)
    replicates = draw_from(model, size, statistic, request, studentize)
    return replicates, {"fit": maximum.fit, "notes": size_note(statistic, size)}


def _smooth(statistic: Statistic, request: Request, studentize: bool, tilt: Any) -> Replicates:
    """Replicates from the kernel-smoothed sample, centred on the estimate or on the null value."""
    sample, index = request.one_index(statistic, "scheme='smooth'")
    if not sample.design.simple:
        raise InputError("scheme='smooth' draws rows one by one, which ignores the design. Leave it out.")
    source, centre = smoothed(sample, index, None if tilt is None else tilt[sample.unit_of_row])
    replicates = simulated(
        statistic, index, source, centre, sample.n, request.n_resamples, request.rng, studentize
    )
    # The kernel's noise adds inequality; only the errors about the smoothed population's index count.
    origin = np.array([request.null]) if request.under_null else replicates.estimate
    return replace(replicates, values=replicates.values - centre + origin, centre=origin)


def _plain(rule: Reading, options: frozenset[str]) -> Method:
    return Method(partial(bootstrap, rule), options, replicate_kinds=("bootstrap",))


METHODS: dict[str, Method] = {
    "bootstrap-normal": _plain(BootstrapNormal, RESAMPLING),
    "percentile": _plain(partial(Quantiles, formula=percentile), SCHEMES),
    "basic": _plain(partial(Quantiles, formula=basic), RESAMPLING),
    "symmetric": _plain(partial(Symmetric, formula=basic), RESAMPLING),
    "bc": _plain(BCa, SCHEMES),
    "bca": Method(accelerated, SCHEMES, jackknifes=True),
    "studentized": Method(bootstrap_t, RESAMPLING),
    "symmetric-studentized": Method(
        partial(bootstrap, partial(Symmetric, formula=studentized), studentize=True), RESAMPLING
    ),
}
