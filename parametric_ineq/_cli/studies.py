"""The command that runs a coverage study."""

from __future__ import annotations

import dataclasses
import os
import re

import click

import parametric_ineq as ineq
from parametric_ineq._cli.answers import Answer
from parametric_ineq._cli.job import Job
from parametric_ineq._cli.survey import READING, flag, load
from parametric_ineq._distributions import Distribution, as_family
from parametric_ineq._studies.printing import study_layout


def distribution(spec: str) -> Distribution:
    """From text such as 'fisk(a=3, b=1)'."""
    name, _, rest = spec.partition("(")
    family = as_family(name)
    wanted = [parameter.name for parameter in dataclasses.fields(family)]
    pairs = [re.split(r"\s*=\s*", part.strip()) for part in rest.rstrip().removesuffix(")").split(",")]
    try:
        params = {key: float(value) for key, value in pairs}
    except ValueError:
        params = {}
    if sorted(params) != sorted(wanted) or len(pairs) != len(wanted):
        example = f"{family._name}({', '.join(f'{key}=...' for key in wanted)})"
        raise click.UsageError(f"Write --distribution as '{example}', with a number for each parameter.")
    return family(**params)


def coverage(job: Job) -> Answer:
    """A coverage study, on a distribution or on a file's rows as the population."""
    flags, indices = job.flags, job.indices()
    if ("file" in flags) == ("distribution" in flags):
        raise click.UsageError("Give the population as FILE or as --distribution, one of the two.")
    if "checkpoint" in flags and "seed" not in flags:
        raise click.UsageError("--checkpoint needs --seed, so that the same command resumes the same study.")
    methods = list(flags.get("methods", ["auto"]))
    population: ineq.Population | Distribution
    if "distribution" in flags:
        if stray := job.given("column", "weights", "size", "scale", "children", "where", *READING):
            raise click.UsageError(f"{flag(next(iter(stray)))} describes a file, and there is none.")
        population = distribution(flags["distribution"])
        name = repr(population)
    else:
        survey = load(job)
        name = survey.name
        population = ineq.Population.from_data(survey.name, data=survey.data)
    options = job.given("n_repeats", "confidence_level", "n_resamples", "model", "workers")
    if "checkpoint" in flags:
        options["checkpoint"] = os.path.expanduser(flags["checkpoint"])
    # Unlabelled, as in a plain call: a label would change what the seed draws.
    table = ineq.coverage_study(population, flags["sizes"], indices, methods, rng=job.draw_seed(), **options)

    rows = table.assign(population=name).rename(columns={"warnings": "warned"}).to_dict("records")
    for row in rows:
        row.update({name: job.worded(row[name]) for name in ("first_error", "first_warning")})
    return Answer(table.assign(population=name).pipe(study_layout, job.style), rows)
