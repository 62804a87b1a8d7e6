"""Differences between samples: independent, paired, or groups of one design."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, starmap
from typing import Any, Unpack

import numpy as np

from parametric_ineq._api import engine, multiplicity
from parametric_ineq._api.request import IndexLike, Keywords, make_request, with_lines
from parametric_ineq._base import checks, choices
from parametric_ineq._base.checks import Seed
from parametric_ineq._base.errors import InputError, each_implicate, record_warnings
from parametric_ineq._base.messages import Message
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._distributions import Family
from parametric_ineq._indices import Statistic
from parametric_ineq._indices.at_line import Poverty
from parametric_ineq._indices.statistic import Differences, Pairs
from parametric_ineq._intervals.rubin import pool
from parametric_ineq._intervals.rules import Rule
from parametric_ineq._methods import COMPARING, Request
from parametric_ineq._results import Comparison, ComparisonTable, Interval
from parametric_ineq._sample import (
    Column,
    Implicates,
    Sample,
    check_groups,
    check_implicates,
    check_rows,
    with_design,
)
from parametric_ineq._sample.operands import listed
from parametric_ineq._sample.panels import check_panel
from parametric_ineq._sample.several import (
    check_shared,
    codes_for_each,
    for_each,
    labelled,
    of_one_sample,
)

_MOST_SAMPLES = 300


def samples_to_compare(
    columns: Mapping[str, Any], labels: Sequence[Any], options: Mapping[str, Any], paired: bool
) -> list[Implicates]:
    if checks.flag("paired", paired):
        check_shared(options)
        coding = dict(zip(columns, codes_for_each(options, labels, paired), strict=True))
        return list(zip(*(rows.samples for rows in check_rows(columns, options, coding=coding)), strict=True))
    designs = for_each(options, labels)
    linked = of_one_sample(designs)
    return [
        check_implicates(values, design, name, whole_design=linked)
        for (name, values), design in zip(columns.items(), designs, strict=True)
    ]


def groups_to_compare(x: Any, groups: Any, design: Mapping[str, Any], paired: bool) -> dict[Any, Implicates]:
    if checks.flag("paired", paired):
        raise InputError(
            "Groups hold different rows, so they cannot be paired. For the years of a long panel, leave out paired "
            "and pass the person as clusters=."
        )
    samples = check_groups(x, groups, design)
    if 1 < len(samples) <= _MOST_SAMPLES:
        check_panel(x, groups, design)
    return samples


def place_of(argument: str, label: Any, labels: Sequence[Any]) -> int:
    if (np.ndim(label) and not isinstance(label, tuple)) or label not in labels:
        raise InputError(f"{argument} names {label!r}, which is none of the labels: {listed(labels)}.")
    return labels.index(label)


def _together(samples: Sequence[Sample], request: Request) -> bool:
    """Whether the samples' errors must be found jointly, as those of groups must unless drawn independently."""
    design = samples[0].design
    if request.method.pools or any(sample.design is not design for sample in samples):
        return request.method.pools
    if not design.simple or samples[0].same_rows(samples[1]):
        return True
    if request.index and request.index._needs_whole:  # a common poverty line ties the groups together
        return True
    return bool(np.bincount(np.concatenate([sample.unit_of_row for sample in samples])).max() > 1)


def differences(statistics: Sequence[Sequence[Statistic]], pairs: Pairs, request: Request) -> list[Rule]:
    """A rule for each pair of samples and each component. `statistics` has each sample's implicates."""
    if not request.method.differences:
        raise InputError(f"{request.user} works on one index, not on a difference. Use 'studentized'.")
    firsts = [implicates[0].samples[0] for implicates in statistics]
    if _together(firsts, request):
        if len(set(map(len, statistics))) > 1:
            raise InputError(f"{request.user} needs as many implicates in each sample. Use method='auto'.")
        joint = [Differences(parts, pairs) for parts in zip(*statistics, strict=True)]
        rules = list(engine.rules_of(joint, request))
        if _each_column_sets_a_line(firsts, request):
            for rule in rules:
                _add_note(rule, "Each column sets its own poverty line.")
        return rules
    if len(statistics[0]) > 1 and firsts[0].design is firsts[1].design:
        # One model imputed all the groups, so their differences are pooled, and not the groups themselves.
        by_implicate = each_implicate(
            lambda parts: _independent([[part] for part in parts], pairs, request),
            list(zip(*statistics, strict=True)),
        )
        return list(map(pool, zip(*by_implicate, strict=True)))
    return _independent(statistics, pairs, request)


def _independent(statistics: Sequence[Sequence[Statistic]], pairs: Pairs, request: Request) -> list[Rule]:
    """The rules of the differences, from each sample's own."""
    by_sample = []
    for implicates in statistics:
        with record_warnings(label=f"In {implicates[0].samples[0].name}" if request.fits_model else ""):
            by_sample.append(engine.rules_of(implicates, request))
    rules = [
        first.minus(second)
        for i, j in pairs
        for first, second in zip(by_sample[i], by_sample[j], strict=True)
    ]
    if request.index and request.index._needs_whole:
        for (i, j), rule in zip(pairs, rules, strict=True):
            _add_note(rule, _whose_lines(statistics[i][0].samples[0], statistics[j][0].samples[0]))
    return rules


def _add_note(rule: Rule, note: str) -> None:
    rule.with_details(notes=(Message(note, footnote=note), *(rule.detail("notes") or ())))


def _each_column_sets_a_line(samples: Sequence[Sample], request: Request) -> bool:
    """Whether the samples are columns of the same rows, each held against its own mean or median."""
    index = request.index
    if not isinstance(index, Poverty) or not index.line.of or index.line.column:
        return False
    return samples[0].name != samples[1].name and samples[0].same_rows(samples[1])


def _whose_lines(first: Sample, second: Sample) -> str:
    """The note that says who sets the relative poverty lines of two independent samples."""
    setters = []
    for sample in (first, second):
        if sample.lines and sample.lines.by:
            setters.append(f"one for each {sample.lines.by_name}")
        elif sample.whole:
            setters.append("that of its whole population")
        else:
            setters.append("one for all its rows")
    if setters[0] != setters[1]:
        return f"Each sample has its own poverty line: the first has {setters[0]}, the second {setters[1]}."
    if setters[0] == "one for all its rows":
        return "Each sample sets its own poverty line."
    return f"Each sample has its own poverty line: {setters[0]}."


def joint_size(first: Implicates, second: Implicates) -> int:
    """The number of rows in two samples. Paired rows count once."""
    return engine.size_of(first) + (0 if first[0].same_rows(second[0]) else engine.size_of(second))


def _compare(samples: Sequence[Implicates], pairs: Pairs, request: Request) -> list[dict[str, Any]]:
    """The fields of each comparison. Among several, one that cannot be made is NaN."""
    together = _together([implicates[0] for implicates in samples], request) or len(samples[0]) > 1
    bind = partial(engine.statistics_of, request=request, keep_order=together)
    if len(pairs) > 1:
        bound = engine.each_group(dict(enumerate(samples)), bind)
    else:
        bound = dict(enumerate(map(bind, samples)))
    sound = {at: outcome for at, outcome in bound.items() if not isinstance(outcome, InputError)}
    place = {at: new for new, at in enumerate(sound)}
    possible = [pair for pair in pairs if set(pair) <= sound.keys()]
    results: dict[tuple[int, int], Any] = {}
    if possible:
        rules = differences(list(sound.values()), [(place[i], place[j]) for i, j in possible], request)
        results = engine.each_group(
            dict(zip(possible, rules, strict=True)), partial(engine.comparison_fields, request=request)
        )

    def fields(i: int, j: int) -> dict[str, Any]:
        outcome = next(
            result
            for result in (results.get((i, j)), bound[i], bound[j])
            if isinstance(result, dict | InputError)
        )
        if isinstance(outcome, InputError):
            test = {"pvalue": math.nan, "prob_negative": math.nan, "alternative": request.alternative}
            outcome = engine.undefined_fields(outcome, request) | test
        return outcome | {"n": joint_size(samples[i], samples[j])}

    return list(starmap(fields, pairs))


@shows_progress
def compare(
    x: Column,
    y: Column | None = None,
    index: IndexLike = "theil",
    *,
    paired: bool = False,
    data: Any = None,
    weights: Column | None = None,
    strata: Column | None = None,
    clusters: Column | None = None,
    method: str = "auto",
    alternative: choices.Alternative = "two-sided",
    model: str | type[Family] = "gb2",
    confidence_level: float = 0.95,
    n_resamples: int = 999,
    rng: Seed = None,
    **options: Unpack[Keywords],
) -> Comparison:
    """An interval for index(x) - index(y), with the test that it is zero.

    Args:
        x: The first sample's incomes.
        y: The second sample's.
        index: A name, an `Index`, or a function of values and weights.
        paired: Whether row i of both is the same person, as in a panel or before and after tax.
        data: For paired samples, a table or a `Survey`; otherwise a pair of them, (for x, for y). Two
            subpopulations of one survey keep their common design.
        method: One of `confidence_interval`'s, or `"permutation"`. Those that rest on a model need
            independent samples.
        alternative: `"less"` and `"greater"` give the sign of the true difference.
        **options: As in `confidence_interval`. For independent samples, `weights`, `strata`,
            `clusters` and `replicate_weights` are each a pair: (for x, for y). So may be `top_code`,
            `bottom_code` and `top_mean`, for paired samples too.

    Examples:
        >>> import parametric_ineq as ineq
        >>> wages = ineq.datasets.load("wagepan").pivot(index="person", columns="year", values="wage")
        >>> change = ineq.compare(wages[1987], wages[1980], "gini", paired=True, method="normal")
        >>> round(change.estimate, 4), round(change.pvalue, 2)
        (-0.0058, 0.63)
    """
    if y is None or options.keys() & {"groups", "pair"}:
        raise InputError(
            "compare takes two samples, x and y. For groups of one sample, call compare_pairs(x, index, groups=...), "
            "and look up a pair in its result: table[first, second]."
        )
    design = with_design(options, data, weights, strata, clusters)
    request = make_request(
        index,
        method,
        rng,
        design,
        COMPARING,
        model=model,
        n_resamples=n_resamples,
        confidence_level=confidence_level,
        alternative=alternative,
    )
    design = with_lines(design, request.subject)
    with record_warnings() as warned:
        (fields,) = _compare(
            samples_to_compare({"x": x, "y": y}, ["x", "y"], design, paired), [(0, 1)], request
        )
    return Comparison(**fields, warnings=tuple(warned))


@shows_progress
def compare_pairs(
    x: Any,
    index: IndexLike = "theil",
    *,
    groups: Column | None = None,
    paired: bool = False,
    base: Any = None,
    adjust: choices.Adjustment | None = None,
    joint_test: bool = False,
    data: Any = None,
    weights: Column | None = None,
    strata: Column | None = None,
    clusters: Column | None = None,
    method: str = "auto",
    alternative: choices.Alternative = "two-sided",
    model: str | type[Family] = "gb2",
    confidence_level: float = 0.95,
    n_resamples: int = 999,
    rng: Seed = None,
    **options: Unpack[Keywords],
) -> ComparisonTable:
    """`compare` for every pair of years or groups: each later one minus each earlier one, or each minus a base.

    Args:
        x: A mapping from labels to samples, or a table with a column for each; with `groups`,
            one column of incomes. With `data`, names stand for columns.
        data: A table or a `Survey`; for independent samples, a mapping from their labels to one.
        index: A name, an `Index`, or a function of values and weights.
        groups: A label for each row. The groups keep their common design. For the years of a long panel,
            balanced or not, make the person the cluster.
        paired: Whether the columns follow the same people.
        base: The label of the year or group that every other is compared with.
        adjust: Gives each comparison an `adjusted_pvalue`, which allows for their number. `"holm"` and
            `"bonferroni"` bound the chance of any false finding, and `"benjamini-hochberg"` their expected share.
        joint_test: Whether to test that the index is the same in all, from the p-values of every pair (Simes
            1986). The result is the table's `joint_test`.
        **options: As in `compare`. For independent samples, `weights` and the like are mappings too.

    Examples:
        >>> import parametric_ineq as ineq
        >>> wages = ineq.datasets.load("wagepan").pivot(index="person", columns="year", values="wage")
        >>> table = ineq.compare_pairs(wages, "gini", paired=True, method="normal")
        >>> len(table), round(table[1987, 1980].estimate, 4)
        (28, -0.0058)
        >>> panel = ineq.Survey(ineq.datasets.load("wagepan"), clusters="person")
        >>> table = ineq.compare_pairs("wage", "gini", groups="year", data=panel, base=1980, method="normal")
        >>> len(table), round(table[1987, 1980].estimate, 4)
        (7, -0.0058)
    """
    adjustment = None if adjust is None else checks.choice("adjust", adjust, multiplicity.ADJUSTMENTS)
    design = with_design(options, data, weights, strata, clusters)
    request = make_request(
        index,
        method,
        rng,
        design,
        COMPARING,
        model=model,
        n_resamples=n_resamples,
        confidence_level=confidence_level,
        alternative=alternative,
    )
    if checks.flag("joint_test", joint_test) and request.alternative != "two-sided":
        raise InputError("The joint test has no direction. Leave out alternative= or joint_test=True.")
    design = with_lines(design, request.subject)
    with record_warnings() as warned:
        samples = _samples_by_label(x, groups, design, paired)
        checks.count("The number of samples to compare", len(samples), 2, _MOST_SAMPLES)
        labels, implicates = list(samples), list(samples.values())
        pairs, unlisted = _pairs(labels, base)
        compared = _compare(implicates, pairs + unlisted if joint_test else pairs, request)
        test = multiplicity.all_equal(compared, implicates, request) if joint_test else None
        results = compared[: len(pairs)]
        if adjustment:
            results = multiplicity.with_adjusted_pvalues(results, adjustment, request)
    table: dict[Any, Interval] = {
        (labels[i], labels[j]): Comparison(**fields)._with(warnings=tuple(warned))
        for (i, j), fields in zip(pairs, results, strict=True)
    }
    if test:
        test = replace(test, warnings=tuple(warned))
    return ComparisonTable(
        ("first", "second"),
        table,
        tuple(warned),
        adjust=adjustment,
        joint_test=test,
        _labels=tuple(labels),
    )


def _pairs(labels: Sequence[Any], base: Any) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
    """The pairs that the table lists, and the other pairs, which only the joint test needs."""
    at = None if base is None else place_of("base", base, labels)
    rest = [i for i in range(len(labels)) if i != at]
    among_rest = [(j, i) for i, j in combinations(rest, 2)]
    if at is None:
        return among_rest, []
    return [(j, at) for j in rest], among_rest


def _samples_by_label(x: Any, groups: Any, design: Mapping[str, Any], paired: bool) -> dict[Any, Implicates]:
    if groups is not None:
        return groups_to_compare(x, groups, design, paired)
    columns = labelled("x", x, design["data"], never_one=True)
    if columns is None:
        raise InputError(
            "x must be a mapping or a table of samples, a list of columns in data, or else come with groups=."
        )
    named = {f"sample {label!r}": column for label, column in columns.items()}
    return dict(zip(columns, samples_to_compare(named, list(columns), design, paired), strict=True))
