"""Verbs on one sample."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Array, Seed
from parametric_ineq._base.errors import InputError, gather
from parametric_ineq._base.runtime import progress_bar
from parametric_ineq._distributions import Family
from parametric_ineq._indices import Index, as_index
from parametric_ineq._inference import engine
from parametric_ineq._inference.plan import Options
from parametric_ineq._inference.request import Alternative, IndexLike, make_request, subject_of
from parametric_ineq._inference.results import HypothesisTest, Interval, IntervalTable
from parametric_ineq._sample import check_groups, check_sample
from parametric_ineq._sample.columns import numbers


def measure(
    x: ArrayLike,
    index: IndexLike = "theil",
    *,
    weights: ArrayLike | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> float:
    """The value of an index in a sample.

    Args:
        x: Incomes.
        index: A name such as `"gini"`, `"ge(2)"` or `"top(0.1)"`, an `Index`, or a function of
            values and weights.
        weights: Sampling weights. Their scale changes nothing.
        nan_policy: `"omit"` leaves out rows with a missing value.

    Examples:
        >>> import parametric_ineq as ineq
        >>> round(ineq.measure([1, 2, 3, 4], "gini"), 6)
        0.25
    """
    subject = subject_of(index)
    sample = check_sample(x, {"weights": weights, "nan_policy": nan_policy})
    return float(engine.bind(subject, sample).estimate[0])


def influence(
    x: ArrayLike,
    index: str | Index = "theil",
    *,
    weights: ArrayLike | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> Array:
    """The empirical influence function at each row: the index's slope in a point mass there.

    The values have weighted mean zero. Without weights, the index's standard error is their
    standard deviation over the root of n. A row of weight zero, or an omitted one, gets 0.

    Examples:
        >>> import parametric_ineq as ineq
        >>> ineq.influence([1, 2, 3, 4], "gini").round(2).tolist()
        [0.25, -0.05, -0.15, -0.05]
    """
    index, sample = as_index(index), check_sample(x, {"weights": weights, "nan_policy": nan_policy})
    (slopes,) = index._bind(sample).slopes()
    counts = ~np.isnan(numbers("x", x)) & (True if weights is None else numbers("weights", weights) > 0)
    values = np.zeros(len(counts))
    values[counts] = slopes / sample.w * sample.w.sum()
    return values


def confidence_interval(
    x: ArrayLike,
    index: IndexLike = "theil",
    *,
    method: str = "auto",
    model: str | type[Family] = "gb2",
    confidence_level: float = 0.95,
    n_resamples: int = 999,
    rng: Seed = None,
    **options: Unpack[Options],
) -> Interval:
    """A confidence interval for an index of the population that `x` was drawn from.

    Args:
        x: Incomes.
        index: A name, an `Index`, or a function of values and weights.
        method: `"auto"` is the best-validated interval. `"tme"` is that of Guerrier, Orso and
            Victoria-Feser (2018). The manual's page on methods lists the others.
        model: The family that a model-based method fits.
        confidence_level: The nominal coverage.
        n_resamples: The number of bootstrap replicates.
        rng: A seed or a NumPy generator. The same seed gives the same result on any number of threads.
        **options: The design (`weights`, `strata`, `clusters`, `replicate_weights`, `singleton`,
            `nan_policy`), the bootstrap's `scheme`, and the options of `fit`. One that the method
            cannot honour is refused.

    Examples:
        >>> import parametric_ineq as ineq
        >>> x = ineq.SinghMaddala(a=2.8, b=1, q=1.7).rvs(500, rng=1)
        >>> interval = ineq.confidence_interval(x, "theil", method="tme", model="singh-maddala", rng=1)
        >>> interval.low < 0.1401 < interval.high
        True
    """
    request = make_request(
        index, method, rng, options, model=model, n_resamples=n_resamples, confidence_level=confidence_level
    )
    return engine.interval(check_sample(x, options), request)


def intervals_by_group(
    x: ArrayLike,
    index: IndexLike = "theil",
    *,
    groups: ArrayLike,
    method: str = "auto",
    model: str | type[Family] = "gb2",
    confidence_level: float = 0.95,
    n_resamples: int = 999,
    rng: Seed = None,
    **options: Unpack[Options],
) -> IntervalTable:
    """An interval for each group. The other arguments are those of `confidence_interval`.

    Each group keeps the whole design, with the clusters in which it has no row. Cutting the data
    first would lose those, and give wrong errors.

    Examples:
        >>> import parametric_ineq as ineq
        >>> cps = ineq.datasets.load("cps1988")
        >>> table = ineq.intervals_by_group(cps["wage"], "gini", groups=cps["region"], method="normal")
        >>> round(table["south"].estimate, 2)
        0.36
    """
    request = make_request(
        index, method, rng, options, model=model, n_resamples=n_resamples, confidence_level=confidence_level
    )
    samples, intervals = check_groups(x, groups, options), {}
    with gather() as doubts, progress_bar(len(samples), "groups") as advance:
        for name, sample in samples.items():
            intervals[name] = engine.interval(sample, request, sample.name)
            advance(1)
    return IntervalTable(("group",), intervals, tuple(doubts))


def hypothesis_test(
    x: ArrayLike,
    index: IndexLike,
    value: float,
    *,
    method: str = "auto",
    alternative: Alternative = "two-sided",
    under_null: bool = False,
    model: str | type[Family] = "gb2",
    n_resamples: int = 999,
    rng: Seed = None,
    **options: Unpack[Options],
) -> HypothesisTest:
    """Test that the population's index equals `value`.

    The p-value is at most alpha just when the same method's interval at level 1 - alpha, with the
    same seed, excludes `value`. The other arguments are those of `confidence_interval`.

    Args:
        x: Incomes.
        index: A name, an `Index`, or a function of values and weights.
        value: The index under the null hypothesis.
        alternative: `"less"` and `"greater"` say on which side of `value` the true index would lie.
        under_null: Resample from a population whose index is `value` (Trede 2002): the sample with
            empirical-likelihood weights, those smoothed, or a constrained fit, as `scheme` says.

    Examples:
        >>> import parametric_ineq as ineq
        >>> x = ineq.Lognormal(mu=0, sigma=0.5).rvs(500, rng=1)
        >>> ineq.hypothesis_test(x, "theil", 0.2, method="studentized", rng=1).pvalue
        0.002
    """
    request = make_request(
        index,
        method,
        rng,
        options,
        model=model,
        n_resamples=n_resamples,
        alternative=alternative,
        under_null=under_null,
    )
    value, sample, side = checks.number("value", value), check_sample(x, options), str(request.alternative)
    if (known := request.index) and sample.x.min() >= 0 and not known._range[0] <= value <= known._range[1]:
        raise InputError(f"value is {value:g}, but {known} lies in {list(known._range)}. Is it a percentage?")
    with gather() as doubts:
        task = replace(engine.task_of(sample, request), null=value if request.plan.under_null else None)
        finding = engine.find(task, request)
        (rule,) = request.method.rules(finding)
        statistic, pvalue = rule.statistic(value), float(rule.pvalue(value, side))
    return HypothesisTest(
        statistic=statistic,
        pvalue=pvalue,
        hypothesis=f"{request.subject_name} = {value:g}",
        alternative=side,
        method=request.name,
        n=sample.n,
        estimate=rule.estimate,
        replicates=rule.replicates,
        fit=finding.fit,
        warnings=tuple(doubts),
    )
