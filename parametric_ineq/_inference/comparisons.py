"""Differences between samples: independent, paired, or groups of one design."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Seed
from parametric_ineq._base.errors import InputError, gather
from parametric_ineq._bootstrap.inversion import Recovered
from parametric_ineq._bootstrap.permutation import permute
from parametric_ineq._bootstrap.rules import Rule
from parametric_ineq._distributions import Family
from parametric_ineq._indices import Index
from parametric_ineq._indices.statistic import Differences
from parametric_ineq._inference import auto, engine
from parametric_ineq._inference.engine import IndexLike, Subject
from parametric_ineq._inference.methods import METHODS, apply, method_name
from parametric_ineq._inference.plan import Options, Plan, Task, make_plan, refuse_unused
from parametric_ineq._inference.results import Comparison, IntervalTable
from parametric_ineq._inference.sources import Finding
from parametric_ineq._inference.verbs import Alternative, split
from parametric_ineq._sample import ReplicateWeights, Sample, check_rows, check_sample

Pairs = Sequence[tuple[int, int]]
_MOST_SAMPLES = 300
_BY_ROW = ("weights", "strata", "clusters", "replicate_weights")


def is_pair(value: Any) -> bool:
    """Whether an argument holds one entry for each of two samples, not one value for each row."""
    return (
        isinstance(value, tuple | list)
        and len(value) == 2
        and all(v is None or isinstance(v, ReplicateWeights | Mapping) or np.ndim(v) for v in value)
    )


def for_each(options: Mapping[str, Any], labels: Sequence[Any]) -> list[dict[str, Any]]:
    """The options of each independent sample, from arguments that hold an entry for each."""
    own: list[dict[str, Any]] = [dict(options) for _ in labels]
    for name in _BY_ROW:
        value = options.get(name)
        if value is None:
            continue
        if hasattr(value, "keys") and set(value.keys()) == set(labels):
            value = [value[label] for label in labels]
        elif not (len(labels) == 2 and is_pair(value)):
            raise InputError(
                f"Independent samples each need their own {name}: pass a pair (for x, for y), or a mapping with "
                "the samples' labels. If the rows are the same people, pass paired=True."
            )
        for chosen, entry in zip(own, value, strict=True):
            chosen[name] = entry
    return own


def check_shared(options: Mapping[str, Any]) -> None:
    for name in _BY_ROW:
        if is_pair(options.get(name)):
            raise InputError(
                f"Paired samples are the same rows, so they share one {name}. Pass a single array."
            )


def _samples(
    columns: Mapping[str, Any], labels: Sequence[Any], options: Options, paired: bool
) -> list[Sample]:
    if checks.flag("paired", paired):
        check_shared(options)
        return check_rows(columns, options).samples
    each = zip(columns.items(), for_each(options, labels), strict=True)
    return [check_sample(values, own, name) for (name, values), own in each]


def differences(tasks: Sequence[Task], pairs: Pairs, joint: bool, method: str, plan: Plan) -> list[Rule]:
    """A rule for each pair's difference, in each component. `joint` tasks share their units."""
    if method == "varstab":
        raise InputError("method='varstab' stabilises one index, not a difference. Use 'studentized'.")
    if joint:
        chosen, finding = apply(method, Task(Differences([task.statistic for task in tasks], pairs)), plan)
        return chosen.rules(finding)
    chosen, findings = METHODS[method], []
    for task in tasks:
        with gather(label=f"In {task.sample.name}" if task.sample and "model" in chosen.options else ""):
            findings.append(apply(method, task, plan)[1])
    rules: list[Rule] = []
    for first, second in ((findings[i], findings[j]) for i, j in pairs):
        if first.rule and second.rule:
            rules.append(Recovered(first.rule, second.rule))
        else:
            assert first.evidence and second.evidence
            rules += chosen.rules(Finding(first.evidence - second.evidence))
    return rules


def _permuted(
    samples: Sequence[Sample], subject: Subject, pairs: Pairs, paired: bool, plan: Plan
) -> list[Rule]:
    refuse_unused(plan, ["n_resamples"], "method='permutation'")
    if not isinstance(subject, Index) or not all(sample.iid for sample in samples):
        raise InputError("method='permutation' needs a built-in index and no weights or design. Use 'auto'.")
    drawn = (permute(samples[i], samples[j], subject, paired, plan.n_resamples, plan.rng) for i, j in pairs)
    return [METHODS["studentized"].rules(Finding(evidence))[0] for evidence in drawn]


def _compare(
    samples: Sequence[Sample],
    pairs: Pairs,
    subject: Subject,
    *,
    paired: bool,
    joint: bool,
    method: str,
    level: float,
    alternative: str,
    plan: Plan,
) -> list[Comparison]:
    alternative, method = engine.alternative_of(alternative), method_name(method, "permutation")
    method, notes = auto.resolve(method, samples, subject, plan)
    tail = engine.tail_of(level, method, plan)
    if method == "auto":
        notes = ("From the two samples' own default intervals, which allow for a Pareto tail.",)
    with gather() as doubts:
        if joint or method == "permutation":
            tasks = [Task(engine.bind(subject, sample)) for sample in samples]
            for sample in samples:
                engine.check_data(sample, subject, method, plan)
        else:
            tasks = [engine.task_of(sample, subject, method, plan) for sample in samples]
        if method == "permutation":
            rules = _permuted(samples, subject, pairs, paired, plan)
        elif joint and method == "auto":
            assert isinstance(subject, Index)
            base = auto.base_method(samples, plan)
            rules = auto.stretch_differences(
                differences(tasks, pairs, joint, base, plan), samples, pairs, subject
            )
            notes = (f"The {base} interval, stretched to what Pareto tails for the extreme incomes allow.",)
        else:
            rules = differences(tasks, pairs, joint, method, plan)
        fields = [
            engine.interval_fields(r, Finding(), tail, notes) | engine.test_fields(r, alternative)
            for r in rules
        ]
    shared: dict[str, Any] = {
        "confidence_level": float(level),
        "index": engine.name_of(subject),
        "method": method,
    }
    return [
        Comparison(**own, **shared, n=samples[i].n + (0 if paired else samples[j].n), warnings=tuple(doubts))
        for own, (i, j) in zip(fields, pairs, strict=True)
    ]


def compare(
    x: ArrayLike,
    y: ArrayLike,
    index: IndexLike = "theil",
    *,
    paired: bool = False,
    method: str = "auto",
    alternative: Alternative = "two-sided",
    model: str | type[Family] = "gb2",
    confidence_level: float = 0.95,
    n_resamples: int = 999,
    rng: Seed = None,
    **options: Unpack[Options],
) -> Comparison:
    """An interval for index(x) - index(y), with the test that it is zero.

    Args:
        x: The first sample's incomes.
        y: The second sample's.
        index: A name, an `Index`, or a function of values and weights.
        paired: Whether row i of both is the same person, as in a panel or before and after tax.
        method: One of `confidence_interval`'s, or `"permutation"`. Models need independent samples.
        alternative: `"less"` and `"greater"` give the sign of the true difference.
        **options: As in `confidence_interval`. For independent samples, `weights`, `strata`,
            `clusters` and `replicate_weights` are each a pair: (for x, for y).

    Examples:
        >>> import parametric_ineq as ineq
        >>> wages = ineq.datasets.load("wagepan").pivot(index="person", columns="year", values="wage")
        >>> change = ineq.compare(wages[1987], wages[1980], "gini", paired=True, method="normal")
        >>> round(change.estimate, 4), round(change.pvalue, 2)
        (-0.0058, 0.63)
    """
    subject, plan = engine.subject_of(index), make_plan(rng, options, model=model, n_resamples=n_resamples)
    return _compare(
        _samples({"x": x, "y": y}, ["x", "y"], options, paired),
        [(0, 1)],
        subject,
        paired=paired,
        joint=paired,
        method=method,
        level=confidence_level,
        alternative=alternative,
        plan=plan,
    )[0]


def compare_pairs(
    x: Any,
    index: IndexLike = "theil",
    *,
    groups: ArrayLike | None = None,
    paired: bool = False,
    method: str = "auto",
    alternative: Alternative = "two-sided",
    model: str | type[Family] = "gb2",
    confidence_level: float = 0.95,
    n_resamples: int = 999,
    rng: Seed = None,
    **options: Unpack[Options],
) -> IntervalTable:
    """`compare` for every pair of years or groups: each later one minus each earlier one.

    The p-values are not adjusted for their number.

    Args:
        x: A mapping from labels to samples, or a table with a column for each; with `groups`,
            one column of incomes.
        index: A name, an `Index`, or a function of values and weights.
        groups: A label for each row. The groups keep their common design.
        paired: Whether the columns follow the same people.
        **options: As in `compare`. For independent samples, `weights` and the like are mappings too.

    Examples:
        >>> import parametric_ineq as ineq
        >>> wages = ineq.datasets.load("wagepan").pivot(index="person", columns="year", values="wage")
        >>> table = ineq.compare_pairs(wages, "gini", paired=True, method="normal")
        >>> len(table), round(table[1987, 1980].estimate, 4)
        (28, -0.0058)
    """
    subject, plan = engine.subject_of(index), make_plan(rng, options, model=model, n_resamples=n_resamples)
    if groups is not None:
        if paired:
            raise InputError(
                "Groups hold different rows, so they cannot be paired. Pass a column for each year."
            )
        by_label = split(x, groups, options)
        labels, samples = list(by_label), list(by_label.values())
    elif isinstance(x, Mapping) or hasattr(x, "columns"):
        labels = list(x if isinstance(x, Mapping) else x.columns)
        samples = _samples({f"sample {label!r}": x[label] for label in labels}, labels, options, paired)
    else:
        raise InputError("x must be a mapping or a table of samples, or else come with groups=.")
    checks.count("The number of samples to compare", len(samples), 2, _MOST_SAMPLES)
    pairs = [(j, i) for i, j in combinations(range(len(samples)), 2)]
    results = _compare(
        samples,
        pairs,
        subject,
        paired=paired,
        joint=paired or (groups is not None and not samples[0].design.simple),
        method=method,
        level=confidence_level,
        alternative=alternative,
        plan=plan,
    )
    table = {(labels[i], labels[j]): result for (i, j), result in zip(pairs, results, strict=True)}
    return IntervalTable(("first", "second"), dict(table), results[0].warnings)
