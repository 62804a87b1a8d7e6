"""Whether to believe one model: tests of fit, and the tail index to hold it against."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Seed
from parametric_ineq._base.errors import DataWarning, InputError, ResamplingWarning, doubt, gather
from parametric_ineq._base.numerics import dot
from parametric_ineq._base.runtime import progress_bar
from parametric_ineq._bootstrap.pareto import Tail
from parametric_ineq._distributions import Distribution, Family
from parametric_ineq._indices import Gini
from parametric_ineq._inference import diagnostics
from parametric_ineq._inference.models.fit import checked
from parametric_ineq._inference.plan import LikelihoodOptions, Plan, check_names, make_plan
from parametric_ineq._inference.results import HypothesisTest, Interval
from parametric_ineq._sample import DesignOptions, Sample, check_sample


def _distance(sample: Sample, model: Distribution, plan: Plan, statistic: str) -> float:
    """The statistic for a sample of size 1, over the incomes that are neither zero nor coded."""
    from parametric_ineq._inference.models.mle import seen_cdf

    rows = sample.positives() if model._zeros else sample
    rows, ends = rows.ascending(), np.array([plan.bottom_code or 0.0, plan.top_code or np.inf])
    x = np.r_[ends[0], rows.x[(rows.x > ends[0]) & (rows.x < ends[1])], ends[1]]
    steps = np.r_[0, np.cumsum(rows.w)][np.searchsorted(rows.x, x[:-1], "right")] / rows.w.sum()
    on_an_end = plan.model._name == "pareto" or plan.truncation
    least = 0.5 / rows.n if on_an_end else 1e-15
    # The sample's distribution function is `steps` between neighbours in u.
    u = np.clip(seen_cdf(model, x, plan), least, 1 - 1e-15)
    if statistic == "kolmogorov-smirnov":
        return float(np.maximum(steps - u[:-1], u[1:] - steps).max())
    return float(
        dot(steps**2, np.diff(np.log(u))) - dot((1 - steps) ** 2, np.diff(np.log1p(-u))) - (u[-1] - u[0])
    )


def _refitted_distance(model: Family, size: int, plan: Plan, statistic: str) -> float:
    """That of a sample from the model, as the survey would see it; NaN if its fit fails."""
    from parametric_ineq._estimation.likelihood import Likelihood
    from parametric_ineq._inference.models.mle import observe

    if plan.truncation:
        most, least = model.sf(plan.truncation)
        sample = Sample.of(model.isf(plan.rng.uniform(least, most, size)))
    else:
        sample = Sample.of(model.rvs(size, rng=plan.rng))
    with suppress(InputError):  # too few of its values escaped coding
        likelihood = Likelihood(plan.model, observe(sample, plan)[0])
        if likelihood.optimum.converged:
            return _distance(sample, likelihood.distribution(likelihood.optimum.theta), plan, statistic)
    return math.nan


def _effective_rows(sample: Sample, model: Distribution) -> int:
    """The size of a simple random sample that knows the deciles as well (Rao and Scott 1981)."""
    if model._zeros:
        sample = sample.positives()
    below = (sample.x <= np.quantile(sample.x, np.arange(1, 10) / 10)[:, None]).astype(float)
    shares = np.average(below, axis=1, weights=sample.weights, keepdims=True)
    return max(10, round(sample.n / sample.design_effect((below - shares) / sample.w.sum())))


def goodness_of_fit(
    x: ArrayLike,
    model: str | type[Family] = "gb2",
    *,
    statistic: Literal["anderson-darling", "kolmogorov-smirnov"] = "anderson-darling",
    n_resamples: int = 199,
    rng: Seed = None,
    **options: Unpack[LikelihoodOptions],
) -> HypothesisTest:
    """Test that the incomes follow a model, by a parametric bootstrap that fits each replicate anew.

    Zeros are left to the point mass, and coded values count only by their number. Heaps of rounded
    values count as misfit. Under a design the replicates have the effective sample size.

    Args:
        x: Incomes.
        model: The family.
        statistic: `"anderson-darling"` weighs the tails more than `"kolmogorov-smirnov"`.
        n_resamples: The number of refits.
        rng: A seed or a NumPy generator.
        **options: The design and the coding, as in `fit`.

    Examples:
        >>> import parametric_ineq as ineq
        >>> x = ineq.Fisk(a=3, b=100).rvs(2000, rng=1)
        >>> ineq.goodness_of_fit(x, "lognormal", n_resamples=99, rng=1).pvalue
        0.01
    """
    from parametric_ineq._inference.models.mle import maximise

    check_names(options, LikelihoodOptions)
    name = checks.choice("statistic", statistic, ("anderson-darling", "kolmogorov-smirnov"))
    plan = make_plan(rng, options, model=model, n_resamples=n_resamples)
    sample = checked(check_sample(x, options), Gini(), plan)
    with gather(pass_on=False) as raised:
        fitted = maximise(sample, Gini(), plan).fit
    size = _effective_rows(sample, fitted.distribution)
    scale = size if name == "anderson-darling" else 1
    observed, drawn = scale * _distance(sample, fitted.distribution, plan, name), np.empty(plan.n_resamples)
    with gather() as doubts, progress_bar(len(drawn), "refits") as advance:
        for text, category in raised.items():
            if category is DataWarning:  # on misfit, the p-value has the word
                doubt(category, text)
        for b in range(len(drawn)):
            drawn[b] = scale * _refitted_distance(fitted.distribution._positive, size, plan, name)
            advance(1)
        if failed := np.count_nonzero(np.isnan(drawn)) + (not fitted.converged):
            doubt(
                ResamplingWarning,
                f"{failed} of {len(drawn) + 1} fits failed. They count in the model's favour.",
            )
    return HypothesisTest(
        statistic=observed,
        pvalue=(1 + int(np.count_nonzero(~(drawn < observed)))) / (len(drawn) + 1),
        hypothesis=f"the {fitted.model} model",
        alternative="greater",
        method=name,
        n=sample.n,
        replicates=drawn,
        fit=fitted,
        warnings=tuple(doubts),
    )


def tail_index(
    x: ArrayLike, *, k: int | None = None, confidence_level: float = 0.95, **design: Unpack[DesignOptions]
) -> Interval:
    """Hill's (1975) estimate of the upper tail's Pareto exponent, with its error.

    Moments of that order and above are infinite: at 2 or less, the sample's Theil and Gini have
    no finite variance. The interval is exact if the tail above the k largest values is Pareto.

    Args:
        x: Incomes.
        k: How many of the largest values to use; by default the root of n.
        confidence_level: The nominal coverage.
        **design: As in `confidence_interval`.

    Examples:
        >>> import parametric_ineq as ineq
        >>> tail = ineq.tail_index(ineq.Pareto(a=2, b=1).rvs(10_000, rng=1), k=1000)
        >>> tail.low < 2 < tail.high
        True
    """
    check_names(design, DesignOptions)
    sample, level = check_sample(x, design), checks.level(confidence_level)
    positives = checks.count("The number of positive values", np.count_nonzero(sample.x > 0), 4)
    with gather() as doubts:
        diagnostics.check_spike(sample)
    tail = Tail(sample, None if k is None else checks.count("k", k, 2, positives - 1))
    inverse, size, used = tail.inverse, tail.size, tail.k
    if not inverse:
        raise InputError(
            f"The {used + 1:,} largest values are equal. If they are top-coded, fit with top_code=."
        )
    return Interval(
        estimate=1 / inverse,
        low=1 / tail.inverse_at((1 - level) / 2),
        high=1 / tail.inverse_at((1 + level) / 2),
        standard_error=1 / inverse / math.sqrt(size),
        confidence_level=level,
        index="tail index",
        method="hill",
        n=sample.n,
        notes=(f"From the {used:,} largest values.",),
        warnings=tuple(doubts),
    )
