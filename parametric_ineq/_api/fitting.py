"""The public functions that fit models to a sample, and judge them."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from parametric_ineq import _diagnostics as diagnostics
from parametric_ineq._api.engine import size_of
from parametric_ineq._base import checks, choices, storage
from parametric_ineq._base.checks import Seed
from parametric_ineq._base.errors import InputError, each_implicate, record_warnings
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._distributions import FAMILIES, as_family
from parametric_ineq._indices import Gini, Index, as_index
from parametric_ineq._intervals.pareto_tail import Exponent, Tail
from parametric_ineq._intervals.rubin import pool
from parametric_ineq._models import support
from parametric_ineq._models.choice import ModelComparison, rank_models
from parametric_ineq._models.fitted import FORMAT, Fit, ModelLike, restored
from parametric_ineq._models.goodness import bootstrap_test, settings_of
from parametric_ineq._models.grouped import interpolation
from parametric_ineq._models.options import (
    CODING,
    MATCHING,
    FitKeywords,
    LikelihoodKeywords,
    ModelOptions,
    check_keywords,
    model_options,
)
from parametric_ineq._models.pooling import pool_fits
from parametric_ineq._models.refits import bootstrap
from parametric_ineq._models.regression import storage as regression_storage
from parametric_ineq._models.regression.result import Regression
from parametric_ineq._results import HypothesisTest, Interval
from parametric_ineq._sample import (
    Column,
    DesignKeywords,
    Implicates,
    Sample,
    check_implicates,
    check_sample,
    with_design,
)


@shows_progress
def fit(
    x: Column,
    model: ModelLike = "gb2",
    *,
    data: Any = None,
    weights: Column | None = None,
    strata: Column | None = None,
    clusters: Column | None = None,
    method: choices.FitMethod = "mle",
    index: str | Index = "theil",
    n_refits: int = 0,
    n_resamples: int = 999,
    rng: Seed = None,
    **options: Unpack[FitKeywords],
) -> Fit:
    """Fit an income model by maximum likelihood or by target matching.

    Args:
        x: Incomes. Zeros become a point mass, unless `zeros="raise"`.
        model: `"gb2"`, `"singh-maddala"`, `"dagum"`, `"fisk"`, `"beta2"`, `"generalized-gamma"`,
            `"lognormal"` or `"pareto"`. Here and wherever a model is named, a `Fit` stands for its family.
        method: `"mle"`, or `"tme"`, which matches `index` and other scale-free statistics and then
            takes the scale from the sample mean.
        index: The TME's target. With one such as `"trimmed(theil, 0, 0.05)"`, its other statistics and
            the mean are trimmed alike. The MLE only checks its model's index against the sample's.
        n_refits: Bootstrap the fit: draw this many resamples, following the design, and fit each.
            Their parameters and `index` are in `Fit.replicates` and `Fit.to_arviz`.
        n_resamples: The number of simulated samples behind `moments="simulated"`.
        rng: The seed of both. A fit is otherwise not random.
        **options: The design, as in `confidence_interval`, and those below.

    Other Parameters:
        top_code (float or Column): MLE: values at or above it are censored.
        bottom_code (float or Column): MLE: likewise for values at or below it, zeros included.
        truncation (tuple): MLE: (lowest, highest) income that could be sampled; None for an open side.
        statistics (list): TME: those to match beside the target, such as `["u(2)", "s(0.5)"]`. The
            default is `"u(2)"` for a second shape and `"u(3)"` for a third: central moments of log income.
            There may be more than there are shapes.
        weighting (str): TME: `"identity"`, `"efficient"` (two-step), or `"exact"` (the target exactly).
        moments (str): TME: `"simulated"` matches the statistics' means in samples of this size.
        covariance (str): TME: whether the statistics' covariance is the `"sample"`'s or the `"model"`'s.

    Examples:
        >>> import parametric_ineq as ineq
        >>> fitted = ineq.fit(ineq.Fisk(a=3, b=100).rvs(5000, rng=1), "fisk")
        >>> round(fitted.params["a"], 1), fitted.converged
        (3.0, True)
    """
    design = with_design(options, data, weights, strata, clusters)
    chosen = checks.choice("method", method, _ESTIMATORS)
    index = as_index(index)
    check_keywords(options, FitKeywords, "model", "n_refits", "n_resamples")
    if count := checks.count("n_refits", n_refits, 0, 100_000):
        checks.count("n_refits, for 95% limits,", count, 39)
    checked = model_options(rng, {**options, "model": model, "n_resamples": n_resamples})
    estimator, estimator_options = _ESTIMATORS[chosen]
    if "n_resamples" in checked.chosen - checked.opened_by(estimator_options):
        raise InputError(f"method={chosen!r} does not use n_resamples. For bootstrap refits, pass n_refits.")
    checked.refuse_all_but({"model", "zeros"} | estimator_options, f"method={chosen!r}")
    with record_warnings() as warned:
        samples = _suited(check_implicates(x, design), index, checked)
        fit_to = partial(estimator, index=index, options=checked)
        fitted = pool_fits(each_implicate(fit_to, samples))
        if count:
            fitted = replace(
                fitted, _refits=tuple(bootstrap(fitted, samples, fit_to, index, count, checked.rng))
            )
    return replace(fitted, warnings=tuple(warned))


def _mle(sample: Sample, index: Index, options: ModelOptions) -> Fit:
    from parametric_ineq._models.mle import maximise

    return maximise(sample, index, options).fit


def _tme(sample: Sample, index: Index, options: ModelOptions) -> Fit:
    from parametric_ineq._models.tme import estimate

    return estimate(sample, index, options).fit


_ESTIMATORS = {"mle": (_mle, CODING), "tme": (_tme, MATCHING)}


def _suited(samples: Implicates, index: Index, options: ModelOptions) -> Implicates:
    """The samples, sorted, if they suit both a model and the index."""
    for sample in samples:
        support.check_support(sample, options)
        index._check(sample.floored())
        support.check_coding(sample, options)
    return [sample.sorted() for sample in samples]


@shows_progress
def compare_models(
    x: Column,
    models: Sequence[ModelLike] | None = None,
    *,
    data: Any = None,
    weights: Column | None = None,
    strata: Column | None = None,
    clusters: Column | None = None,
    index: str | Index = "theil",
    **options: Unpack[LikelihoodKeywords],
) -> ModelComparison:
    """Fit several families by maximum likelihood, and rank them.

    Under a design, penalties and likelihood ratios are scaled by the design effect. The best
    model's warnings are issued; the others' stay on their fits, and are counted in the table.

    Args:
        x: Incomes, or their column in `data`.
        models: The families; by default all.
        index: The index to show for each model, beside the sample's.
        **options: The design and the coding, as in `fit`.

    Examples:
        >>> import parametric_ineq as ineq
        >>> x = ineq.Fisk(a=3, b=100).rvs(2000, rng=1)
        >>> list(ineq.compare_models(x, ["lognormal", "fisk"]))
        ['fisk', 'lognormal']
    """
    design = with_design(options, data, weights, strata, clusters)
    check_keywords(options, LikelihoodKeywords)
    if models is None:
        models = list(FAMILIES)
    elif isinstance(models, str | type | Fit):
        models = [models]
    families = [as_family(model) for model in models]
    index = as_index(index)
    checks.count("The number of models", len(families))
    checked = model_options(None, options)
    checked.refuse_all_but({"zeros"} | CODING, "A likelihood")
    with record_warnings() as warned:
        ranked = rank_models(_suited(check_implicates(x, design), index, checked), families, index, checked)
    return replace(ranked, warnings=tuple(warned))


@shows_progress
def goodness_of_fit(
    x: Column,
    model: ModelLike = "gb2",
    *,
    data: Any = None,
    weights: Column | None = None,
    strata: Column | None = None,
    clusters: Column | None = None,
    statistic: choices.FitStatistic = "anderson-darling",
    n_resamples: int = 199,
    rng: Seed = None,
    **options: Unpack[LikelihoodKeywords],
) -> HypothesisTest:
    """Test that the incomes follow a model, by a parametric bootstrap that fits each replicate anew.

    Zeros are left out of the test, and of coded values only their number is used. Heaps of rounded
    values count as misfit. Under a design the replicates have the effective sample size.

    Args:
        x: Incomes, or their column in `data`.
        model: A family, which is fitted by maximum likelihood; or a `Fit` to these incomes and weights,
            whose estimator, options and coding then serve for every replicate.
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
    if isinstance(x, Fit):
        raise InputError("A fit keeps no incomes. Pass those first: goodness_of_fit(x, fit).")
    check_keywords(options, LikelihoodKeywords)
    name = checks.choice("statistic", statistic, choices.FitStatistic)
    given = model if isinstance(model, Fit) else None
    target = None
    settings = {**options, "model": model}
    if given:
        settings, target = settings_of(given, options)
    design = with_design(settings, data, weights, strata, clusters)
    checked = model_options(rng, {**settings, "n_resamples": n_resamples})
    checked.refuse_all_but({"model", "n_resamples", "zeros"} | CODING | MATCHING, "A test of fit")
    if checked.by_row:
        raise InputError(
            "A test of fit needs the same codes in all rows. Pass the lowest top_code and the highest bottom_code."
        )
    with record_warnings() as warned:
        (sample,) = _suited([check_sample(x, design, user="A test of fit")], Gini(), checked)
        test = bootstrap_test(sample, name, checked, target, given)
    return replace(test, warnings=tuple(warned))


@shows_progress
def tail_index(
    x: Column,
    *,
    data: Any = None,
    weights: Column | None = None,
    strata: Column | None = None,
    clusters: Column | None = None,
    k: int | None = None,
    confidence_level: float = 0.95,
    **options: Unpack[DesignKeywords],
) -> Interval:
    """Hill's (1975) estimate of the upper tail's Pareto exponent, with its error.

    Moments of that order and above are infinite: at 2 or less, the sample's Theil and Gini have
    no finite variance. The interval is exact if the tail above the k largest values is Pareto.

    Args:
        x: Incomes, or their column in `data`.
        k: How many of the largest values to use; by default the square root of n.
        confidence_level: The nominal coverage.
        **options: The design, as in `confidence_interval`.

    Examples:
        >>> import parametric_ineq as ineq
        >>> tail = ineq.tail_index(ineq.Pareto(a=2, b=1).rvs(10_000, rng=1), k=1000)
        >>> tail.low < 2 < tail.high
        True
    """
    design = with_design(options, data, weights, strata, clusters)
    check_keywords(options, DesignKeywords)
    level = checks.level(confidence_level)
    with record_warnings() as warned:
        samples = check_implicates(x, design)
        rules = each_implicate(partial(_hill, k=k), samples)
    rule = rules[0] if len(rules) == 1 else pool(rules)
    return Interval._from_rule(
        rule,
        level,
        index="tail index",
        method="hill",
        n=size_of(samples),
        degrees_of_freedom=None,
        notes=(f"From the {rules[0].tail.k:,} largest values.",),
        warnings=tuple(warned),
    )


def _hill(sample: Sample, k: int | None) -> Exponent:
    positives = checks.count("The number of positive values", np.count_nonzero(sample.collapsed.x > 0), 4)
    diagnostics.check_spike(sample, takes_code=False)
    tail = Tail(sample, None if k is None else checks.count("k", k, 2, positives - 1))
    if not tail.extreme_value_index:
        raise InputError(
            f"The {tail.k + 1:,} largest values are equal. If they are top-coded, fit with top_code=."
        )
    diagnostics.check_heap_in_tail(tail, "Choose a k that stops above the heap.")
    return Exponent(tail)


@shows_progress
def load_fit(path: str | os.PathLike[str]) -> Any:
    """Read the `Fit`, `Regression`, `Interpolation` or `InterpolationTable` that this or an earlier release saved."""
    readers = {
        FORMAT: restored,
        interpolation.FORMAT: interpolation.restored,
        regression_storage.FORMAT: lambda stored: Regression(**regression_storage.restored(stored)),
    }
    return storage.load(path, readers)
