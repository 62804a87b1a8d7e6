"""The public functions on one sample."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from parametric_ineq._api import engine
from parametric_ineq._api.cells import Task, estimate_cells, samples_by_line
from parametric_ineq._api.request import (
    IndexLike,
    Keywords,
    make_request,
    subject_of,
    with_lines,
)
from parametric_ineq._base import checks, choices
from parametric_ineq._base.checks import Array, Seed
from parametric_ineq._base.errors import InputError, each_implicate, record_warnings
from parametric_ineq._base.messages import Message
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._distributions import Family
from parametric_ineq._indices import Index, as_index
from parametric_ineq._indices.at_line import Poverty
from parametric_ineq._indices.gini import check_rank_by
from parametric_ineq._models.options import check_keywords
from parametric_ineq._results import HypothesisTest, Interval, IntervalTable
from parametric_ineq._sample import (
    Column,
    Stage,
    check_implicates,
    check_rows,
    with_design,
)
from parametric_ineq._sample.checking import RestOfDesign, Rows, check_whole


@shows_progress
def measure(
    x: Column,
    index: IndexLike = "theil",
    *,
    data: Any = None,
    weights: Column | None = None,
    strata: Column | None = None,
    clusters: Column | None = None,
    rank_by: Column | None = None,
    nan_policy: choices.NanPolicy = "raise",
    **options: Unpack[RestOfDesign],
) -> float:
    """The value of an index in a sample.

    Args:
        x: Incomes, or their column in `data`.
        index: A name such as `"gini"`, `"ge(2)"` or `"top(0.1)"`, an `Index`, or a function of
            values and weights.
        data: A table or a `Survey`. With implicates, the value is the mean of theirs.
        weights: Sampling weights. Their scale changes nothing.
        strata: Accepted and checked, so that one design serves every call. They do not change the value.
        clusters: Likewise.
        rank_by: For `"concentration"`, the column that ranks people.
        nan_policy: `"omit"` leaves out rows with a missing value.
        **options: The rest of the design, as in `confidence_interval`.

    Examples:
        >>> import parametric_ineq as ineq
        >>> round(ineq.measure([1, 2, 3, 4], "gini"), 6)
        0.25
    """
    check_keywords(options, RestOfDesign, "nan_policy")
    check_rank_by([subject_of(index)], rank_by)
    design = with_design(
        {**options, "nan_policy": nan_policy, "rank_by": rank_by}, data, weights, strata, clusters
    )
    subject = subject_of(index)
    return engine.estimate(subject, check_implicates(x, with_lines(design, subject), errors=False)).value


@shows_progress
def influence(
    x: Column,
    index: str | Index = "theil",
    *,
    data: Any = None,
    weights: Column | None = None,
    strata: Column | None = None,
    clusters: Column | None = None,
    rank_by: Column | None = None,
    nan_policy: choices.NanPolicy = "raise",
    **options: Unpack[RestOfDesign],
) -> Array:
    """The empirical influence function: how fast the index would change with more people like each row.

    The values have weighted mean zero. Without weights, the index's standard error is their
    standard deviation over the root of n. A row of weight zero, an omitted one, or one outside the
    subpopulation gets 0, unless it helps to set a relative poverty line. Each implicate has its own values.
    The arguments are those of `measure`.

    Examples:
        >>> import parametric_ineq as ineq
        >>> ineq.influence([1, 2, 3, 4], "gini").round(2).tolist()
        [0.25, -0.05, -0.15, -0.05]
    """
    check_keywords(options, RestOfDesign, "nan_policy")
    check_rank_by([subject_of(index)], rank_by)
    design = with_design(
        {**options, "nan_policy": nan_policy, "rank_by": rank_by}, data, weights, strata, clusters
    )
    known = as_index(index)
    design = with_lines(design, known)
    implicates = populations = check_rows({"x": x}, design, errors=False)
    if isinstance(known, Poverty) and known.line.of and implicates[0].samples[0].whole:
        populations = check_whole({"x": known.line.column or x}, design)
    by_row = Stage.of_rows(implicates[0].table_size)
    values = np.zeros(by_row.size)

    def fill(pair: tuple[Rows, Rows]) -> None:
        sample, everyone = (replace(rows.samples[0], design=by_row, units=rows.places) for rows in pair)
        if pair[0] is not pair[1] and sample.whole:
            whole = replace(
                sample.whole, sample=lambda: everyone, of_column=lambda name: everyone, units=None
            )
            sample = replace(sample, whole=whole)
        (derivatives,) = known._bind(sample).influence()
        values[pair[1].places] = derivatives[pair[1].places] / everyone.w * everyone.w.sum()

    each_implicate(fill, list(zip(implicates, populations, strict=True)))
    return values


@shows_progress
def confidence_interval(
    x: Column,
    index: IndexLike = "theil",
    *,
    data: Any = None,
    weights: Column | None = None,
    strata: Column | None = None,
    clusters: Column | None = None,
    method: str = "auto",
    model: str | type[Family] = "gb2",
    confidence_level: float = 0.95,
    n_resamples: int = 999,
    rng: Seed = None,
    **options: Unpack[Keywords],
) -> Interval:
    """A confidence interval for an index of the population that `x` was drawn from.

    An option that the method cannot honour is refused, never ignored.

    Args:
        x: Incomes, or their column in `data`.
        index: A name, an `Index`, or a function of values and weights. The names are `"theil"`, `"mld"`,
            `"gini"`, `"cv"`, `"varlog"`, `"palma"`, `"s80/s20"`, `"mean"`, `"median"` and `"concentration"`;
            and, with any numbers, `"p90/p10"`, `"quantile(0.9)"`, `"generalized-lorenz(0.5)"`,
            `"ge(2)"`, `"atkinson(0.5)"`, `"top(0.1)"`, `"bottom(0.4)"`, `"lorenz(0.5)"`, `"ratio(0.1, 0.5)"`,
            `"s(0.5)"` and `"u(3)"`. Poverty has `"fgt(0, 0.6*median)"`, `"watts(0.5*mean)"` and
            `"median-gap(0.6*median)"`, where the line may also be an amount, a column of amounts, or
            another column's, as in `"0.6*median(income)"`. A relative line is the whole population's, for a group
            or a subpopulation too, unless `line_by` is given; `"threshold(0.6*median)"` is the line itself.
            Eurostat's `"arpr"`, `"arpt"`, `"rmpg"` and `"qsr"` work too, as does any percentile, such as `"p90"`.
            `"trimmed(theil, 0, 0.05)"` is an index without such shares of the poorest and the richest.
        data: A `Survey`; or a pandas, Polars or Arrow table, whose columns the design options may then name.
        weights: Sampling weights. Their scale changes nothing.
        strata: The stratum of each row.
        clusters: The primary sampling unit of each row. The same label in two strata is two clusters. For
            several stages, a list with a column for each.
        method: How the limits are found.

            - `"auto"`: Student's t interval, corrected for skewness, and widened for rich people whom the sample may
              have missed. Its limits are not random.
              For quantiles and poverty, binomial limits on the number of people below an income.
            - `"fitted-tail"`: the default for coded incomes. A model supplies the hidden ones, and the limits
              allow for its error.
            - `"tme"`: the parametric bootstrap of Guerrier, Orso and Victoria-Feser (2018), from a model that
              matches the index. `"tme-delta"` is its delta method, and `"tme-inversion"` inverts its test.
              `"tme-studentized"` uses that model only to correct for skewness, and so suffers less if it is wrong.
            - `"mle"`, `"mle-delta"`, `"profile"`: bootstrap, delta method and likelihood ratio, from a model
              fitted by maximum likelihood.
            - `"normal"`, `"jackknife"`, `"jackknife-karoly-schroeder"`: the estimate plus or minus a multiple
              of its linearised or jackknife error. `"linearized"` is another name for `"normal"`.
            - `"percentile"`, `"basic"`, `"symmetric"`, `"bc"`, `"bca"`, `"bootstrap-normal"`, `"studentized"`,
              `"symmetric-studentized"`: the usual bootstrap intervals.
            - `"semiparametric"`, `"mixture"`, `"varstab"`: studentized bootstraps for heavy tails.
        model: The family that a model-based method fits: `"gb2"`, `"singh-maddala"`, `"dagum"`, `"fisk"`,
            `"beta2"`, `"generalized-gamma"`, `"lognormal"` or `"pareto"`.
        confidence_level: The nominal coverage.
        n_resamples: The number of bootstrap replicates. The default's limits depend on neither it nor `rng`.
        rng: A seed or a NumPy generator. The same seed gives the same result on any number of threads.
        **options: Those below.

    Other Parameters:
        replicate_weights (ReplicateWeights): A survey's replicate weights, in place of strata and clusters.
        fpc (Column): The number of units in the population of each row's stratum, or the sampling fraction.
        implicates (Column): The number of each row's copy, in stacked multiply imputed data.
        singleton (str): For a stratum of one unit: `"raise"`, `"adjust"`, `"average"`, `"merge"` or
            `"certainty"`. See `Survey`.
        nan_policy (str): `"raise"` stops at a missing value; `"omit"` leaves its row out, and keeps its cluster
            in the design.
        line_by (Column): Each of its values, such as each year, has its own relative poverty line.
        rank_by (Column): For `"concentration"`, the column that ranks people.
        scheme (str): What a bootstrap draws from: the sample (`"empirical"`), the sample with a kernel
            (`"smooth"`), or the fitted `model` (`"parametric"`).
        top_code (float or Column): Values at or above it are censored: the true income is at least the code.
        bottom_code (float or Column): Likewise for values at or below it, zeros included.
        top_mean (float or Column): The published mean of the sample's incomes at or above `top_code`.
        truncation (tuple): The (lowest, highest) income that could be sampled; None for an open side.
        zeros (str): A model takes zeros as a point `"mass"`, or stops (`"raise"`).
        statistics (list): TME: those to match beside the index; by default `"u(2)"`, and `"u(3)"` for a GB2.
        weighting (str): TME: `"identity"`, `"efficient"` (two-step), or `"exact"` (the index exactly).
        moments (str): TME: match the model's own statistics (`"analytic"`), or their means in samples of this
            size (`"simulated"`).
        covariance (str): TME: whether the statistics' covariance is the `"sample"`'s or the `"model"`'s.

    Examples:
        >>> import parametric_ineq as ineq
        >>> x = ineq.SinghMaddala(a=2.8, b=1, q=1.7).rvs(500, rng=1)
        >>> interval = ineq.confidence_interval(x, "theil", method="tme", model="singh-maddala", rng=1)
        >>> interval.low < 0.1401 < interval.high
        True
    """
    design = with_design(options, data, weights, strata, clusters)
    request = make_request(
        index, method, rng, design, model=model, n_resamples=n_resamples, confidence_level=confidence_level
    )
    with record_warnings() as warned:
        interval = engine.interval(check_implicates(x, with_lines(design, request.subject)), request)
    return interval._with(warnings=tuple(warned))


@shows_progress
def intervals_by_group(
    x: Column,
    index: IndexLike = "theil",
    *,
    groups: Column,
    data: Any = None,
    weights: Column | None = None,
    strata: Column | None = None,
    clusters: Column | None = None,
    method: str = "auto",
    model: str | type[Family] = "gb2",
    confidence_level: float = 0.95,
    n_resamples: int = 999,
    rng: Seed = None,
    **options: Unpack[Keywords],
) -> IntervalTable:
    """An interval for each group. The other arguments are those of `confidence_interval`.

    Each group keeps the whole design, with the clusters in which it has no row. Cutting the data
    first would lose those, and give wrong errors. A group that cannot be estimated gets NaN and a warning.

    Examples:
        >>> import parametric_ineq as ineq
        >>> cps = ineq.datasets.load("cps1988")
        >>> table = ineq.intervals_by_group(cps["wage"], "gini", groups=cps["region"], method="normal")
        >>> round(table["south"].estimate, 2)
        0.36
    """
    design = with_design(options, data, weights, strata, clusters)
    request = make_request(
        index, method, rng, design, model=model, n_resamples=n_resamples, confidence_level=confidence_level
    )
    if groups is None:
        raise InputError("groups is None. Pass a label for each row.")
    with record_warnings() as warned:
        lines = samples_by_line({"x": x}, {"group": groups}, with_lines(design, request.subject))
        whole_sizes = [sample.n for sample in lines.pop(("x", None, None))]
        tasks = {line: Task(lines.pop(line), {request.subject_name: request}) for line in list(lines)}
        (cells,) = estimate_cells(tasks, whole_sizes, request.rng).values()
    intervals = {group: interval for (_, _, group), interval in cells.items()}
    return IntervalTable(("group",), intervals, tuple(warned))


@shows_progress
def hypothesis_test(
    x: Column,
    index: IndexLike,
    value: float,
    *,
    data: Any = None,
    weights: Column | None = None,
    strata: Column | None = None,
    clusters: Column | None = None,
    method: str = "auto",
    alternative: choices.Alternative = "two-sided",
    under_null: bool = False,
    model: str | type[Family] = "gb2",
    n_resamples: int = 999,
    rng: Seed = None,
    **options: Unpack[Keywords],
) -> HypothesisTest:
    """Test that the population's index equals `value`.

    Without `under_null`, the two-sided p-value is at most alpha exactly when the same method's interval at
    level 1 - alpha, with the same seed, excludes `value`. The other arguments are those of `confidence_interval`.

    Args:
        x: Incomes, or their column in `data`.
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
    design = with_design(options, data, weights, strata, clusters)
    request = make_request(
        index,
        method,
        rng,
        design,
        model=model,
        n_resamples=n_resamples,
        alternative=alternative,
        under_null=under_null,
    )
    value, known = checks.number("value", value), request.index
    request = replace(request, null=value)
    with record_warnings() as warned:
        samples = check_implicates(x, with_lines(design, request.subject))
        if known and samples[0].x.min() >= 0 and not known._range[0] <= value <= known._range[1]:
            raise InputError(
                f"value is {value:g}, but {known} lies in {list(known._range)}. Is it a percentage?"
            )
        statistics = engine.statistics_of(samples, request)
        (rule,) = engine.rules_of(statistics, request)
        statistic = rule.statistic(value)
        pvalue = float(rule.pvalue(value, request.alternative))
    notes = statistics[0].notes
    if len(statistics) > 1:
        notes = tuple(Message.of(note).about("In the first implicate") for note in notes)
    return HypothesisTest(
        statistic=statistic,
        pvalue=pvalue,
        _least_pvalue=rule.least_pvalue(value, request.alternative),
        hypothesis=f"{request.subject_name} = {value:g}",
        alternative=request.alternative,
        method=request.name,
        n=engine.size_of(samples),
        **engine.design_fields(rule),
        estimate=rule.estimate,
        replicates=rule.replicates,
        fit=rule.detail("fit"),
        notes=notes,
        warnings=tuple(warned),
    )
