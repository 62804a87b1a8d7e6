"""The commands on one sample's indices: measure, interval, summarize, quantile-table and demo."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import click

import parametric_ineq as ineq
from parametric_ineq._api import engine
from parametric_ineq._api.request import with_lines
from parametric_ineq._api.summary import USUAL_INDICES
from parametric_ineq._base.errors import DataWarning, InputError, record_warnings, warn
from parametric_ineq._base.messages import Message
from parametric_ineq._cli import rows
from parametric_ineq._cli.answers import Answer
from parametric_ineq._cli.job import Job
from parametric_ineq._cli.survey import Loaded, load, ranking
from parametric_ineq._indices import Index, as_index
from parametric_ineq._reading.header import key
from parametric_ineq._results import Interval, IntervalTable
from parametric_ineq._results.interval_layout import estimates_layout
from parametric_ineq._results.layout import filled
from parametric_ineq._sample import Implicates, check_groups, check_implicates


def subject(job: Job, survey: Loaded) -> str:
    return f"Inequality of {survey.name}" + (f" by {job.flags['by']}" if "by" in job.flags else "")


def measure(job: Job) -> Answer:
    """Each index in each group, without errors. A cell that cannot be computed is NaN, with a warning."""
    indices, survey = job.indices(), load(job)
    design = with_lines({"data": survey.data} | job.given("rank_by"), *map(as_index, indices))
    notes: dict[str, None] = {}
    groups: Any = {None: check_implicates(survey.name, design, errors=False)}
    if survey.groups is not None:
        groups = check_groups(survey.name, survey.groups, design, errors=False)

    def estimate(samples: Implicates, index: Index) -> float:
        with record_warnings(label="" if survey.groups is None else samples[0].name):
            if samples[0].n == 1:
                warn(DataWarning, f"{samples[0].name} has a single row, which shows no inequality.")
            value, its_notes = engine.estimate(index, samples)
        notes.update(dict.fromkeys(Message.of(note).footnote for note in its_notes))
        return value

    def of_groups(name: str) -> dict[Any, float | InputError]:
        return engine.each_group(groups, partial(estimate, index=as_index(name)))

    table = []
    for name, values in job.each(indices, of_groups, "indices").items():
        for group, samples in groups.items():
            value = values if isinstance(values, InputError) else values[group]
            row = {"index": as_index(name).name, "estimate": value if isinstance(value, float) else math.nan}
            table.append(({} if group is None else {"group": group}) | row | {"n": engine.size_of(samples)})
    labels = {"group": job.flags["by"]} if "by" in job.flags else {}
    return Answer(
        estimates_layout(subject(job, survey), table, labels, job.style), table, list(filter(None, notes))
    )


def _estimate(survey: Loaded, index: str, options: dict[str, Any]) -> Interval | IntervalTable:
    options = options | ranking(survey.flags, index)
    if survey.groups is not None:
        return ineq.intervals_by_group(survey.name, index, groups=survey.groups, **options, data=survey.data)
    return ineq.confidence_interval(survey.name, index, **options, data=survey.data)


def interval(job: Job) -> Answer:
    indices = job.indices()
    options = job.inference()
    survey = load(job)
    results = job.each(indices, lambda index: _estimate(survey, index, options), "indices")
    labels = {"group": job.flags["by"]} if "by" in job.flags else {}
    return rows.answer(job, subject(job, survey), results, labels)


def demo(job: Job) -> Answer:
    """The steps of the manual's page on target matching: choose a family, and compare intervals."""
    wages = ineq.datasets.load("wagepan").query("year == 1987")["wage"]
    job.seed, job.names["x"] = 1, "'wage'"
    models = ineq.compare_models(wages, ["gb2", "singh-maddala"])
    options: dict[str, dict[str, Any]] = {
        "percentile": {"rng": job.seed},
        "tme": {"model": models.best, "rng": job.seed},
        "tme-delta": {"model": models.best, "covariance": "model"},
        "auto": {},
    }
    results = {name: ineq.confidence_interval(wages, method=name, **options[name]) for name in options}
    aics = " and ".join(f"{fit.aic:,.1f} for {name}" for name, fit in models.items())
    notes = [
        "percentile, the usual bootstrap, only redraws the wages that were seen, so it tends to end too low.",
        f"tme draws from a {models.best.model} model that matches the sample's index (Guerrier, Orso and "
        f"Victoria-Feser 2018), and tme-delta is from their Theorem 1. The family was chosen by AIC: {aics}.",
        "Believe auto, the default: it needs no model, and allows for large wages that the sample lacks by chance.",
        f"Data: {ineq.datasets.describe('wagepan')}",
        "On your own data: parametric-ineq interval FILE --column NAME",
    ]
    table = filled([row for result in results.values() for row in rows.of(job, result)])
    title = "The Theil index of young US men's hourly wages, 1987"
    return Answer(estimates_layout(title, table, {"method": "Method"}, job.style), table, notes)


def summarize(job: Job) -> Answer:
    indices = job.indices(*USUAL_INDICES)
    options = job.inference() | job.given("rank_by")
    columns, groupings = (list(job.flags.get(name, ())) for name in ("columns", "groupings"))
    for flag, names in (("--column", columns), ("--by", groupings)):
        if len(set(map(key, names))) < len(names):
            raise click.UsageError(f"{flag} names a column twice.")
    survey = load(job, columns=columns)
    table = ineq.summarize(survey.incomes, indices, groups=groupings or None, data=survey.data, **options)
    return _answer_of_summary(job, table)


def quantile_table(job: Job) -> Answer:
    options = job.inference() | job.given("n_groups", "rank_by")
    survey = load(job)
    return _answer_of_summary(job, ineq.quantile_table(survey.name, data=survey.data, **options))


def _answer_of_summary(job: Job, table: ineq.Summary) -> Answer:
    layout = table._layout(job.style)
    return Answer(layout, rows.of(job, table), details={"footnote": layout.note_in_print})
