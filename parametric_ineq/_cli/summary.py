"""The commands that make a paper's tables: summarize and quantile-table."""

from __future__ import annotations

import click

import parametric_ineq as ineq
from parametric_ineq._api.summary import USUAL_INDICES
from parametric_ineq._cli import rows
from parametric_ineq._cli.formats import Answer
from parametric_ineq._cli.job import Job
from parametric_ineq._cli.survey import load
from parametric_ineq._reading.header import key


def summarize(job: Job) -> Answer:
    indices, options = job.indices(*USUAL_INDICES), job.inference() | job.given("rank_by")
    columns, groupings = (list(job.flags.get(name, ())) for name in ("columns", "groupings"))
    for flag, names in (("--column", columns), ("--by", groupings)):
        if len(set(map(key, names))) < len(names):
            raise click.UsageError(f"{flag} names a column twice.")
    survey = load(job, columns=columns)
    table = ineq.summarize(survey.incomes, indices, groups=groupings or None, data=survey.data, **options)
    return _answer(job, table)


def quantile_table(job: Job) -> Answer:
    options, survey = job.inference() | job.given("n_groups", "rank_by"), load(job)
    return _answer(job, ineq.quantile_table(survey.name, data=survey.data, **options))


def _answer(job: Job, table: ineq.Summary) -> Answer:
    layout = table._layout(job.style)
    return Answer(layout, rows.of(job, table), details={"footnote": layout.note_in_print})
