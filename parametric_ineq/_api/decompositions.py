"""Decompositions by groups and by sources, and their change between two samples."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np

from parametric_ineq._api import engine
from parametric_ineq._api.comparisons import differences, joint_size
from parametric_ineq._api.request import make_request
from parametric_ineq._base import checks, choices
from parametric_ineq._base.checks import Array, Seed, counted
from parametric_ineq._base.errors import DataWarning, InputError, each_implicate, record_warnings, warn
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._indices import GeneralizedEntropy, Gini, Index, as_index
from parametric_ineq._indices.decompositions import EntropyParts, GiniParts, Parts, WithOverlap
from parametric_ineq._methods import Request
from parametric_ineq._models.fitted import ModelLike
from parametric_ineq._models.options import check_keywords
from parametric_ineq._results import Comparison, Decomposition, Interval
from parametric_ineq._sample import (
    Column,
    DesignKeywords,
    Sample,
    check_rows,
    with_design,
)
from parametric_ineq._sample.call_columns import Rows
from parametric_ineq._sample.columns import Labels, by_label, numbers
from parametric_ineq._sample.several import (
    check_shared,
    codes_for_each,
    entries_for,
    for_each,
    names_columns,
    of_one_sample,
)

_MOST_GROUPS, _MOST_ROWS_BY_GROUPS = 2_000, 50_000_000
_MOST_CELLS, _MOST_REPLICATE_CELLS = 20_000, 100_000_000
_KEYS = ("part", "group", "other_group", "source")
Cell = tuple[Any, ...]


class PartsKeywords(DesignKeywords, total=False):
    """The design and the codes."""

    top_code: Any
    bottom_code: Any
    top_mean: Any


@dataclass(frozen=True)
class _Layout:
    """One sample, checked, with its groups and sources."""

    sample: Sample
    groups: Labels | None
    sources: dict[Any, Array]

    def statistic(self, request: Request, overlap: bool) -> Parts:
        """The decomposition that the index, the groups and the sources ask for, unless it would be too large."""
        sample, groups, index = self.sample, self.groups, request.index
        engine.statistics_of([sample], request, keep_order=True)  # for its refusals and warnings
        if self.sources:
            _check_coded_sources(sample)
        else:
            sample = sample.floored()
        names = groups.names if groups else ()
        checks.count("The number of groups", len(names), 0, _MOST_GROUPS)
        checks.count("Rows x groups", sample.n * len(names), 0, _MOST_ROWS_BY_GROUPS)
        if checks.flag("overlap", overlap) and not (groups and isinstance(index, Gini)):
            raise InputError(
                "overlap=True splits the between part of 'gini' by groups. No other has an overlap."
            )
        if groups:
            _check_sizes(groups)
        if isinstance(index, Gini) and (groups or self.sources):
            cells = (len(names) * (len(names) + 1) // 2 + 3) * (len(self.sources) + 1)
            checks.count("The number of cells (pairs of groups x sources)", cells, 0, _MOST_CELLS)
            checks.count("Cells x n_resamples", cells * request.n_resamples, 0, _MOST_REPLICATE_CELLS)
            table = GiniParts(sample, groups.codes if groups else None, list(self.sources.values()))
            return WithOverlap(table) if overlap else table
        if isinstance(index, GeneralizedEntropy) and groups and not self.sources:
            return EntropyParts(index, sample, groups.codes)
        raise InputError(
            f"{index} cannot be decomposed in this way. 'theil', 'mld' and 'ge(alpha)' need groups=; "
            "'gini' takes groups=, sources= or both."
        )

    def cells(self, statistic: Parts) -> list[Cell]:
        """The part, group, other group and source of each component."""
        names = self.groups.names if self.groups else ()
        return [
            (part, *(None if g is None else names[g] for g in pair), source)
            for source in (None, *self.sources)
            for part, *pair in statistic.parts
        ]


def _check_sizes(groups: Labels) -> None:
    if single := [repr(groups.names[at]) for at in np.flatnonzero(np.bincount(groups.codes) == 1)]:
        if len(single) == 1:
            which = f"Group {single[0]} has"
        else:
            which = f"{len(single):,} groups, such as {single[0]}, have"
        warn(
            DataWarning,
            f"{which} a single row, which shows no inequality within. All of its distance from the others "
            "counts as between groups, and its intervals are too short. Merge small groups.",
        )


def _check_coded_sources(sample: Sample) -> None:
    if sample.codes is None:
        return
    if np.any(sample.x <= sample.codes.bottom):
        raise InputError("An income under a bottom code cannot be split into sources. Leave out bottom_code.")
    if coded := np.count_nonzero(sample.x >= sample.codes.top):
        warn(
            DataWarning,
            f"The hidden income of {counted(coded, 'top-coded row')} is shared among the sources in each row's own "
            "proportions. The limits of the sources do not allow for another split.",
            key="hidden income of sources",
        )


def _source_columns(sources: Any, named: bool) -> dict[Any, Any]:
    if sources is None:
        return {}
    columns = by_label(sources)
    if columns is None and named and names_columns(list(sources) if isinstance(sources, tuple) else sources):
        columns = {name: name for name in ([sources] if isinstance(sources, str) else sources)}
    if columns is None:
        columns = dict(enumerate(numbers("sources", sources, 2).T))
    if not columns:
        raise InputError("sources has no column. Pass one for each source of income.")
    return columns


def _layouts(
    samples: Mapping[str, tuple[Any, Any, Any]],
    options: Mapping[str, Any],
    stratify: bool,
    linked: bool = False,
    coding: Mapping[str, Any] | None = None,
) -> list[list[_Layout]]:
    """Each sample's implicates. `samples` maps names to the (values, groups, sources) of columns of one table."""
    sources = {
        name: _source_columns(given[2], options["data"] is not None) for name, given in samples.items()
    }
    columns = {name: given[0] for name, given in samples.items()}
    columns |= {
        f"source {key!r} of {name}": column
        for name, parts in sources.items()
        for key, column in parts.items()
    }
    groups = {f"groups of {name}": given[1] for name, given in samples.items() if given[1] is not None}
    if checks.flag("stratify", stratify) and (not groups or options.get("replicate_weights") is not None):
        raise InputError("stratify=True draws within groups, so it needs groups and no replicate_weights.")

    def layout(name: str, rows: Rows) -> _Layout:
        checked = dict(zip(columns, rows.samples, strict=True))
        labels = dict(zip(groups, rows.groups, strict=True)).get(f"groups of {name}")
        if labels and labels.among(slice(None)) is not labels:
            raise InputError(
                f"A group of {name} has no row in some implicates, so it cannot be pooled. Merge groups."
            )
        parts = {key: checked[f"source {key!r} of {name}"].x for key in sources[name]}
        return _Layout(checked[name], labels, _adding_up(checked[name], parts))

    implicates = check_rows(columns, options, groups, stratify=stratify, whole_design=linked, coding=coding)
    return [each_implicate(partial(layout, name), implicates) for name in samples]


def _statistics(
    layouts: Sequence[_Layout], request: Request, overlap: bool
) -> tuple[list[Parts], list[Cell]]:
    statistics = each_implicate(lambda layout: layout.statistic(request, overlap), layouts)
    return statistics, layouts[0].cells(statistics[0])


def _adding_up(sample: Sample, sources: dict[Any, Array]) -> dict[Any, Array]:
    """The sources, made to add up to the income exactly. A gap beyond rounding is refused."""
    if not sources:
        return sources
    table = np.array(list(sources.values()))
    rest, typical = sample.x - table.sum(axis=0), np.abs(sample.x).mean()
    if wrong := np.count_nonzero(np.abs(rest) > 1e-4 * np.maximum(np.abs(sample.x), typical)):
        raise InputError(
            f"The sources do not add up to {sample.name} in {counted(wrong, 'row')}, by up to "
            f"{np.abs(rest).max():.4g}. Add the remainder as a source, and give taxes a negative sign."
        )
    if np.abs(rest).max() > 1e-9 * typical:
        warn(
            DataWarning,
            f"The sources miss {sample.name} by rounding, which went to each row's largest source.",
        )
    table[np.abs(table).argmax(axis=0), np.arange(sample.n)] += rest
    return dict(zip(sources, table, strict=True))


def _table(
    kind: type[Interval], cells: list[Cell], results: list[dict[str, Any]], warned: Iterable[str]
) -> Decomposition:
    warnings = tuple(warned)
    intervals = (kind(**fields, warnings=warnings) for fields in results)
    return Decomposition(_KEYS, dict(zip(cells, intervals, strict=True)), warnings)


@shows_progress
def decompose(
    x: Column,
    index: str | Index = "theil",
    *,
    groups: Column | None = None,
    sources: Any = None,
    data: Any = None,
    weights: Column | None = None,
    strata: Column | None = None,
    clusters: Column | None = None,
    method: str = "auto",
    model: ModelLike = "gb2",
    stratify: bool = False,
    overlap: bool = False,
    confidence_level: float = 0.95,
    n_resamples: int = 999,
    rng: Seed = None,
    **options: Unpack[PartsKeywords],
) -> Decomposition:
    """Split an index by groups or by sources of income, with an interval for every part.

    Args:
        x: Total incomes.
        index: `"theil"`, `"mld"` or `"ge(alpha)"`, by groups; or `"gini"`, by groups, sources or both
            (Mussard and Pi Alperin 2006). Gini's between part is gross: it holds every pair of
            people from different groups.
        groups: A label for each row.
        sources: A table or mapping with a column for each source, or their names in `data`. They
            add up to `x`, and may be negative.
        method: `"auto"`, `"normal"`, `"jackknife"` or one of the usual bootstrap intervals. Coded incomes need
            the default.
        model: The family whose tail stands for coded incomes. All groups share one fit.
        stratify: Treat the groups' sizes as fixed, and resample within each. That is right only if
            the sample was drawn so.
        overlap: Split the Gini's between part into the net part, which is the Gini of the groups' means,
            and the overlap of the groups (Pyatt 1976).
        **options: The rest of the design, and the codes, as in `confidence_interval`.

    Examples:
        >>> import parametric_ineq as ineq
        >>> cps = ineq.datasets.load("cps1988")
        >>> parts = ineq.decompose(cps["wage"], "theil", groups=cps["region"], method="normal")
        >>> round(parts.within.estimate, 4), round(parts.between.estimate, 4)
        (0.2141, 0.0017)
    """
    design = with_design(options, data, weights, strata, clusters)
    check_keywords(options, PartsKeywords)
    request = make_request(
        as_index(index),
        method,
        rng,
        design,
        model=model,
        n_resamples=n_resamples,
        confidence_level=confidence_level,
    )
    with record_warnings() as warned:
        (layouts,) = _layouts({"x": (x, groups, sources)}, design, stratify)
        statistics, cells = _statistics(layouts, request, overlap)
        n = engine.size_of([layout.sample for layout in layouts])
        results = [
            engine.interval_fields(rule, request) | {"n": n} for rule in engine.rules_of(statistics, request)
        ]
    return _table(Interval, cells, results, warned)


@shows_progress
def compare_decompositions(
    x: Column,
    y: Column,
    index: str | Index = "theil",
    *,
    groups: Any = None,
    sources: Any = None,
    paired: bool = False,
    data: Any = None,
    weights: Column | None = None,
    strata: Column | None = None,
    clusters: Column | None = None,
    method: str = "auto",
    model: ModelLike = "gb2",
    stratify: bool = False,
    overlap: bool = False,
    alternative: choices.Alternative = "two-sided",
    confidence_level: float = 0.95,
    n_resamples: int = 999,
    rng: Seed = None,
    **options: Unpack[PartsKeywords],
) -> Decomposition:
    """Test the change in every part of a decomposition: those of `x` minus those of `y`.

    Each cell is a `Comparison`, as in Table 9 of Mills and Zandvakili (1997). `groups` and
    `sources` are pairs, (for x, for y); paired samples may share one `groups`. The other
    arguments are those of `decompose` and `compare`.

    Examples:
        >>> import parametric_ineq as ineq
        >>> panel = ineq.datasets.load("wagepan").pivot(index="person", columns="year")
        >>> wage, union = panel["wage"], panel["union"]
        >>> change = ineq.compare_decompositions(
        ...     wage[1987], wage[1980], groups=(union[1987], union[1980]), paired=True, method="normal"
        ... )
        >>> change.between.estimate < 0
        True
    """
    design = with_design(options, data, weights, strata, clusters)
    check_keywords(options, PartsKeywords)
    request = make_request(
        as_index(index),
        method,
        rng,
        design,
        model=model,
        n_resamples=n_resamples,
        confidence_level=confidence_level,
        alternative=alternative,
    )
    checks.flag("paired", paired)
    groups, sources = _pair(groups, paired), _pair(sources, False)
    given = {"x": (x, groups[0], sources[0]), "y": (y, groups[1], sources[1])}
    with record_warnings() as warned:
        if paired:
            check_shared(design)
            coding = dict(zip(given, codes_for_each(design, list(given), paired), strict=True))
            layouts = _layouts(given, design, stratify, coding=coding)
        else:
            designs = for_each(design, list(given))
            linked = of_one_sample(designs)
            layouts = [
                _layouts({name: given[name]}, of_sample, stratify, linked)[0]
                for name, of_sample in zip(given, designs, strict=True)
            ]
        (first, cells), (second, others) = (
            _statistics(implicates, request, overlap) for implicates in layouts
        )
        if cells != others:
            raise InputError("x and y must have the same groups, and the same sources in the same order.")
        n = joint_size(*([layout.sample for layout in implicates] for implicates in layouts))
        rules = differences([first, second], [(0, 1)], request)
        results = [engine.comparison_fields(rule, request) | {"n": n} for rule in rules]
    return _table(Comparison, cells, results, warned)


def _pair(value: Any, shared: bool) -> Any:
    """The pair (for x, for y). Names of columns serve both, and so may one `shared` column."""
    if value is None or names_columns(value):
        return value, value
    if isinstance(value, tuple | list) and (
        entries := entries_for("groups", value, ("x", "y"), has_table=True)
    ):
        return entries
    if not shared:
        raise InputError("groups and sources must each be a pair: (for x, for y).")
    return value, value
