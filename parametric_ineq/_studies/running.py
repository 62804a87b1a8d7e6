"""The two public studies check their input once, run the plan to its end, and build a table."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any, TypeVar

from parametric_ineq._base import checks, choices
from parametric_ineq._base.checks import Seed
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.progress import progress_bar, shows_progress
from parametric_ineq._base.runtime import cores
from parametric_ineq._indices import Index, as_index
from parametric_ineq._studies import backends, tables
from parametric_ineq._studies.checkpoint import Checkpoint
from parametric_ineq._studies.methods import as_methods, check_signature
from parametric_ineq._studies.plan import Plan, Results
from parametric_ineq._studies.populations import PerIndex, as_populations, per_index, truths

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")
Method = str | Mapping[str, Any] | Callable[..., Any]
_MOST_REPEATS = 10**8
_GUESSES = {"n": "sizes", "index": "indices", "method": "methods", "seed": "rng", "repeats": "n_repeats"}


@shows_progress
@checks.suggests(**_GUESSES)
def coverage_study(
    populations: Any,
    sizes: int | Iterable[int],
    indices: str | Index | Iterable[str | Index] = "theil",
    methods: Method | Iterable[Method] = "auto",
    *,
    n_repeats: int = 1000,
    confidence_level: float = 0.95,
    n_resamples: int | None = None,
    model: Any = None,
    rng: Seed = None,
    workers: int | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    details: bool = False,
) -> pd.DataFrame:
    """Count how often confidence intervals cover the truth, over simulated samples.

    All methods see the same samples. A repeat in which a method fails counts as not covering, is shown
    in the table, and is warned about.

    Args:
        populations: A distribution, a column of data (sampled with replacement) or a `Population`;
            or a list of them, or a mapping from label to each.
        sizes: The sample size, or several.
        indices: The index, or several.
        methods: A method's name, a dict of options such as `{"method": "bca", "n_resamples": 199}`, or
            a function; or a list of them, or a mapping from label to each. A function is called as
            `f(x, index, confidence_level=..., rng=...)`, with the sample's other entries as keywords.
            It returns `(low, high)`, an object with `.low` and `.high`, or a mapping from label to
            such results, which gives a row for each.
        n_repeats: Samples for each population and size.
        confidence_level: The nominal coverage.
        n_resamples: For the named methods that resample and do not set their own.
        model: For the named methods that fit a model and do not set their own.
        rng: A seed or generator. The result does not depend on `workers` or `client`.
        workers: Local processes, by default one for each core. With 1 the study runs in this process.
        client: A Dask client or a scheduler's address, in place of `workers`.
        checkpoint: A file that keeps the finished repeats. The same call resumes from it.
        details: Return a row for each repeat instead of the summary.

    Returns:
        A row for each `population`, `n`, `index` and `method`, with `truth`, `confidence_level`,
        `coverage`, its Monte Carlo error `coverage_se`, the shares of repeats with the truth below and
        above the interval (`truth_below`, `truth_above`), `median_length`, the mean `interval_score`,
        `n_repeats`, the counts `failures`, `edge_fits` and `warnings`, `first_error` and `first_warning`.

    Examples:
        >>> import parametric_ineq as ineq
        >>> population = ineq.GB2(a=3, b=10, p=3.5, q=0.8)
        >>> table = ineq.coverage_study(population, 50, "theil", "normal", n_repeats=200, rng=1, workers=1)
        >>> bool(table["coverage"].item() < 0.9)
        True
    """
    level = checks.level(confidence_level)
    details = checks.flag("details", details)
    shared = {"n_resamples": n_resamples, "model": model}
    plan = _make_plan(
        populations, sizes, indices, methods, shared, {"confidence_level": level}, n_repeats, rng
    )
    results = _run(plan, seeded=rng is not None, workers=workers, client=client, checkpoint=checkpoint)
    rows = tables.rows(plan, results)
    if details:
        return tables.details_table(rows, plan.fields)
    return tables.coverage_table(rows, level)


@shows_progress
@checks.suggests(**_GUESSES)
def rejection_study(
    populations: Any,
    sizes: int | Iterable[int],
    indices: str | Index | Iterable[str | Index] = "theil",
    methods: Method | Iterable[Method] = "auto",
    *,
    value: PerIndex | None = None,
    levels: float | Iterable[float] = (0.01, 0.05, 0.1),
    alternative: str = "two-sided",
    n_repeats: int = 1000,
    n_resamples: int | None = None,
    model: Any = None,
    rng: Seed = None,
    workers: int | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    details: bool = False,
) -> pd.DataFrame:
    """Count how often tests reject, over simulated samples: their size, or their power.

    A repeat in which a test fails counts as not rejecting, is shown in the table, and is warned about.

    Args:
        populations: As in `coverage_study`.
        sizes: The sample size, or several.
        indices: The index, or several.
        methods: As in `coverage_study`, but a function is called as `f(x, index, value, rng=...)`, with
            `alternative=...` too in a one-sided study. It returns a p-value, an object with `.pvalue`,
            or a mapping from label to such results.
        value: The index under the null hypothesis: a number, a mapping from index name to number, or a
            function of the index. The default is each population's truth, which gives the size.
        levels: The nominal levels. A test rejects if its p-value is at most the level.
        alternative: `"two-sided"`, `"less"` or `"greater"`.
        n_repeats: Samples for each population and size.
        n_resamples: For the named methods that resample and do not set their own.
        model: For the named methods that fit a model and do not set their own.
        rng: A seed or generator. The result does not depend on `workers` or `client`.
        workers: Local processes, by default one for each core. With 1 the study runs in this process.
        client: A Dask client or a scheduler's address, in place of `workers`.
        checkpoint: A file that keeps the finished repeats. The same call resumes from it.
        details: Return each repeat's p-value instead of the summary.

    Returns:
        A row for each `population`, `n`, `index`, `method` and `level`, with `truth`, `value`,
        `rejection_rate`, its Monte Carlo error `rejection_se`, the error in rejection probability `erp`
        (the rate less the level; NaN unless `value` is the truth), `n_repeats`, the counts `failures`,
        `edge_fits` and `warnings`, `first_error` and `first_warning`.

    Examples:
        >>> import parametric_ineq as ineq
        >>> population = ineq.GB2(a=3, b=10, p=3.5, q=0.8)
        >>> table = ineq.rejection_study(population, 50, "theil", "normal", n_repeats=200, rng=1, workers=1)
        >>> bool((table["erp"] > 0).all())
        True
    """
    nominal = _one_or_several("levels", levels, lambda level: checks.number("Each of levels", level, 0, 1))
    side = checks.choice("alternative", alternative, choices.Alternative)
    details = checks.flag("details", details)
    shared = {"n_resamples": n_resamples, "model": model}
    keywords = {} if side == "two-sided" else {"alternative": side}
    plan = _make_plan(
        populations, sizes, indices, methods, shared, keywords, n_repeats, rng, testing=True, value=value
    )
    results = _run(plan, seeded=rng is not None, workers=workers, client=client, checkpoint=checkpoint)
    rows = tables.rows(plan, results)
    if details:
        return tables.details_table(rows, plan.fields)
    return tables.rejection_table(rows, nominal)


def _one_or_several(name: str, argument: Any, check: Callable[[Any], T]) -> tuple[T, ...]:
    """Check an argument that is one item or a collection of distinct ones, and return the items."""
    is_collection = (
        isinstance(argument, Iterable) and not isinstance(argument, str) and getattr(argument, "ndim", 1) > 0
    )
    items = tuple(map(check, argument if is_collection else [argument]))
    if not items:
        raise InputError(f"{name} is empty. Give at least one.")
    if len({getattr(item, "name", item) for item in items}) < len(items):
        raise InputError(f"{name} holds the same entry twice. Remove one.")
    return items


def _make_plan(
    populations: Any,
    sizes: Any,
    indices: Any,
    methods: Any,
    shared_options: dict[str, Any],
    keywords: dict[str, Any],
    n_repeats: int,
    rng: Seed,
    *,
    testing: bool = False,
    value: PerIndex | None = None,
) -> Plan:
    """Check the arguments that both studies share, compute the true values, and draw the study's seed."""
    n_repeats = checks.count("n_repeats", n_repeats, most=_MOST_REPEATS)
    sizes = _one_or_several("sizes", sizes, lambda n: checks.count("Each of sizes", n))
    indices = _one_or_several("indices", indices, as_index)
    methods = as_methods(methods, shared_options, keywords)
    positional = ["x", "index", "value"] if testing else ["x", "index"]
    for label, method in methods.items():
        check_signature(label, method, positional, [*keywords, "rng"])
    populations = as_populations(populations)
    true_values = {label: truths(label, population, indices) for label, population in populations.items()}
    nulls = true_values if value is None else dict.fromkeys(true_values, per_index("value", value, indices))
    return Plan(
        samplers={label: population.sampler for label, population in populations.items()},
        sizes=sizes,
        indices=indices,
        methods=methods,
        keywords=keywords,
        truths=true_values,
        nulls=nulls if testing else None,
        n_repeats=n_repeats,
        seed=tuple(checks.generator(rng).integers(2**32, size=4).tolist()),
    )


def _run(plan: Plan, *, seeded: bool, workers: int | None, client: Any, checkpoint: Any) -> Results:
    """Run the repeats that the checkpoint lacks, with progress, and save them even if the run is interrupted."""
    if client is not None:
        if workers is not None:
            raise InputError("Give workers or client, not both: a Dask cluster has its own workers.")
        backends.check_client(client)
    workers = cores() if workers is None else checks.count("workers", workers, most=4096)
    file = None if checkpoint is None else Checkpoint(checkpoint)
    if file:
        plan, results = file.open(plan, seeded)
    else:
        results = Results(plan)
    if results.done.all():
        return results

    schedule = backends.Schedule(results.missing())
    if client is not None:
        outcomes = backends.on_dask(plan, schedule, client)
    elif workers > 1 and not backends.inherited_workers():
        outcomes = backends.on_cores(plan, schedule, workers)
    else:
        outcomes = backends.in_process(plan, schedule)
    with progress_bar(results.done.size, "repeats", int(results.done.sum())) as advance, closing(outcomes):
        try:
            for outcome in outcomes:
                cell, start, stop = outcome.chunk
                schedule.learn(outcome)
                results.put(cell, slice(start, stop), outcome.parts)
                advance(stop - start)
                if file:
                    file.save_if_due(results)
        finally:
            if file:
                file.save(results)
    if not results.done.all():
        raise RuntimeError("The workers stopped before every repeat was done.")
    return results
