"""A test of whether the incomes follow one model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from parametric_ineq._base.errors import (
    DataWarning,
    InputError,
    ResamplingWarning,
    issue,
    record_warnings,
    warn,
)
from parametric_ineq._base.numerics import dot
from parametric_ineq._base.progress import progress_bar
from parametric_ineq._distributions import Distribution, Family
from parametric_ineq._indices import Gini, Index, as_index
from parametric_ineq._models.fitted import Fit
from parametric_ineq._models.options import CODING, ModelOptions
from parametric_ineq._results import HypothesisTest
from parametric_ineq._sample import Sample


def settings_of(fit: Fit, keywords: Mapping[str, Any]) -> tuple[dict[str, Any], Index | None]:
    """A call's keywords with the options that this fit was made with, and its target if it is a TME."""
    if fit.method not in ("mle", "tme"):
        raise InputError(
            f"This fit was made from a table, not from incomes. To test its family on x, pass model={fit.model!r}."
        )
    if fit.codes_by_row:
        raise InputError(
            "This fit's codes differ by row, but a test of fit needs the same in all. Pass its model by name, with "
            "the lowest top_code and the highest bottom_code."
        )
    if repeated := sorted(name for name in CODING if keywords.get(name) is not None):
        raise InputError(f"The fit knows its own coding. Leave out {repeated[0]}.")
    coding = {name: getattr(fit, name) for name in CODING}
    settings = {**keywords, "model": fit.model, **dict(fit._matching), **coding}
    if fit.method == "mle":
        return settings, None
    if settings.get("moments") == "simulated":
        raise InputError(
            "Each replicate of this fit would be a simulation of its own. Fit with moments='analytic'."
        )
    target, *others = fit.residuals
    return settings | {"statistics": others or None}, as_index(target)


def _fitted(sample: Sample, options: ModelOptions, target: Index | None) -> Fit:
    from parametric_ineq._models import mle, tme

    if target:
        return tme.estimate(sample, target, options).fit
    return mle.maximise(sample, Gini(), options).fit


def _check_same(given: Fit, fitted: Fit) -> None:
    """Refuse a fit to other rows. The replicates allow for estimation, so the p-value would not hold for it."""
    deciles = np.arange(1, 10) / 10
    apart = np.abs(given.distribution._positive.cdf(fitted.distribution._positive.ppf(deciles)) - deciles)
    if given.n != fitted.n or apart.max() > 1e-4:
        raise InputError(
            "The fit was not made from these incomes and weights. Pass those that it was made from, or test its "
            f"family with model={given.model!r}."
        )


def _distance(sample: Sample, model: Distribution, options: ModelOptions, statistic: str) -> float:
    """The statistic for a sample of size 1, over the incomes that are neither zero nor coded."""
    from parametric_ineq._models.mle import seen_cdf

    rows = sample.positives() if model._zeros else sample
    rows = rows.ascending()
    ends = np.array([options.bottom_code or 0.0, options.top_code or np.inf])
    x = np.r_[ends[0], rows.x[(rows.x > ends[0]) & (rows.x < ends[1])], ends[1]]
    steps = np.r_[0, np.cumsum(rows.w)][np.searchsorted(rows.x, x[:-1], "right")] / rows.w.sum()
    on_an_end = options.model._name == "pareto" or options.truncation
    least = 0.5 / rows.n if on_an_end else 1e-15
    # The sample's distribution function is `steps` between neighbours in u.
    u = np.clip(seen_cdf(model, x, options), least, 1 - 1e-15)
    if statistic == "kolmogorov-smirnov":
        return float(np.maximum(steps - u[:-1], u[1:] - steps).max())
    # On a step s, the integrand (s - u)^2 / (u (1 - u)) is s^2 / u + (1 - s)^2 / (1 - u) - 1.
    lower_terms = dot(steps**2, np.diff(np.log(u)))
    upper_terms = -dot((1 - steps) ** 2, np.diff(np.log1p(-u)))
    return float(lower_terms + upper_terms - (u[-1] - u[0]))


def _refitted_distance(
    model: Family, size: int, options: ModelOptions, statistic: str, target: Index | None
) -> float:
    """The distance between a sample from the model, as the survey would see it, and its own fit; NaN if that fails."""
    from parametric_ineq._estimation.likelihood import Likelihood
    from parametric_ineq._models.mle import observe

    if options.truncation:
        most, least = model.sf(options.truncation)
        x = model.isf(options.rng.uniform(least, most, size))
    else:
        x = model.rvs(size, rng=options.rng)
    sample = Sample.of(np.sort(x))  # the fit and the distance would each sort it more slowly
    with suppress(InputError), record_warnings(pass_on=False):  # too few of its values may escape coding
        if target:
            matched = _fitted(sample, options, target)
            if matched.converged:
                return _distance(sample, matched.distribution, options, statistic)
            return math.nan
        likelihood = Likelihood(options.model, observe(sample, options)[0])
        if likelihood.optimum.converged:
            return _distance(sample, likelihood.distribution(likelihood.optimum.theta), options, statistic)
    return math.nan


def _effective_rows(sample: Sample, model: Distribution) -> int:
    """The size of a simple random sample that knows the deciles as well (Rao and Scott 1981)."""
    if model._zeros:
        sample = sample.positives()
    below = (sample.x <= np.quantile(sample.x, np.arange(1, 10) / 10)[:, None]).astype(float)
    shares = np.average(below, axis=1, weights=sample.weights, keepdims=True)
    return max(10, round(sample.n / sample.design_effect((below - shares) / sample.w.sum())))


def bootstrap_test(
    sample: Sample, name: str, options: ModelOptions, target: Index | None, given: Fit | None
) -> HypothesisTest:
    """The parametric bootstrap of a distance between F, the model's distribution function, and the sample's F_n.

    Anderson and Darling's (1954) is n times the integral of (F_n - F)^2 / (F (1 - F)) dF. Kolmogorov and
    Smirnov's is the largest |F_n - F|. With a `target` every fit is the TME, and otherwise the MLE.
    """
    with record_warnings(pass_on=False) as raised:
        fitted = _fitted(sample, options, target)
    if given:
        _check_same(given, fitted)
    size = _effective_rows(sample, fitted.distribution)
    scale = size if name == "anderson-darling" else 1
    observed = scale * _distance(sample, fitted.distribution, options, name)
    distances = np.empty(options.n_resamples)
    with record_warnings() as warned, progress_bar(len(distances), "refits") as advance:
        for message in raised:
            if message.category is DataWarning:  # on misfit, the p-value has the word
                issue(message)
        for b in range(len(distances)):
            distances[b] = scale * _refitted_distance(
                fitted.distribution._positive, size, options, name, target
            )
            advance(1)
        if failed := np.count_nonzero(np.isnan(distances)) + (not fitted.converged):
            warn(
                ResamplingWarning,
                f"{failed} of {len(distances) + 1} fits failed. They count in the model's favour.",
            )
    return HypothesisTest(
        statistic=observed,
        pvalue=(1 + int(np.count_nonzero(~(distances < observed)))) / (len(distances) + 1),
        _least_pvalue=1 / (len(distances) + 1),
        hypothesis=f"the {fitted.model} model",
        alternative="greater",
        method=name,
        n=sample.n,
        replicates=distances,
        fit=given or fitted,
        warnings=tuple(warned),
    )
