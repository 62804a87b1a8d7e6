"""What the model-based methods share: the parametric bootstrap and the delta method."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from parametric_ineq._base.errors import InputError
from parametric_ineq._base.messages import Message
from parametric_ineq._bootstrap.replicates import Replicates
from parametric_ineq._bootstrap.simulation import simulated
from parametric_ineq._distributions import Distribution
from parametric_ineq._distributions.tables import QuantileTable
from parametric_ineq._indices import Index, Statistic
from parametric_ineq._intervals.rules import Rule
from parametric_ineq._methods.request import Method, Request
from parametric_ineq._models import Fit, misfit
from parametric_ineq._sample.replicate_weights import REPLICATE_KINDS

model_based: Callable[..., Method] = partial(
    Method,
    replicate_kinds=REPLICATE_KINDS,
    negatives=False,
    any_statistic=False,
    warns_of_tail=False,
    fits_model=True,
)


def draw_from(
    model: Distribution, size: int, statistic: Statistic, request: Request, studentize: bool = False
) -> Replicates:
    """The sample index of `n_resamples` samples of this size from the model. Nothing is fitted again."""
    _, index = request.one_index(statistic)
    source = QuantileTable(model, index._scale_free).draw
    centre = model.index(index)
    replicates = simulated(
        statistic, index, source, centre, size, request.n_resamples, request.rng, studentize
    )
    if not request.under_null and np.all(np.isfinite(replicates.values)):
        misfit.check_precision(statistic, index, float(np.std(replicates.values)))
    return replicates


def size_note(statistic: Statistic, size: int) -> Sequence[str]:
    """The note that names the size of the simulated samples, where that is not the sample's own."""
    if statistic.samples[0].iid:
        return ()
    return (
        Message(f"The design is as precise as a simple random sample of {size:,}.", key="effective size"),
    )


def delta_method(fit: Fit, index: Index) -> Rule:
    """The fitted model's index, plus or minus z standard errors by the delta method."""
    rule = fit._delta_method(index, symmetric=True)
    misfit.check_limits(rule, index)
    if rule.standard_error == 0:
        way_out = "Use another model."
        if rule.estimate in index._range:
            way_out = (
                f"It is {rule.estimate:g}, the end of its range, as with many zero incomes or an infinite moment in "
                "the model. Use method='auto'."
            )
        raise InputError(f"Every {fit.model} distribution near the fit has the same {index}. {way_out}")
    return rule.with_details(fit=fit)
