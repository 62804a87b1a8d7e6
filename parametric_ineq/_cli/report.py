"""The command that writes a page to pass on."""

from __future__ import annotations

import math
import platform
import shlex
from collections.abc import Iterator
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

import click

import parametric_ineq as ineq
from parametric_ineq._base.errors import InputError, record_warnings
from parametric_ineq._cli import page
from parametric_ineq._cli.failures import ARGUMENTS
from parametric_ineq._cli.indices import subject
from parametric_ineq._cli.job import CODING_FLAGS, Job
from parametric_ineq._cli.models import model_names, parameters, ranking
from parametric_ineq._cli.survey import Loaded, load
from parametric_ineq._indices import as_index
from parametric_ineq._results import formats

_MOST_GROUPS_DRAWN = 40
_MEANINGS = {
    "gini": "0 if all have the same income, and near 1 if one person has it all",
    "theil": "0 if all have the same income; it responds most to the highest incomes",
    "mld": "the mean log deviation, which responds most to the lowest incomes",
    "top(0.1)": "the richest tenth's share of all income",
    "palma": "the richest tenth's income over that of the poorest four tenths",
    "s80/s20": "the richest fifth's income over that of the poorest fifth",
}
_DESIGN = {
    "weights": "Weights",
    "strata": "Strata",
    "clusters": "Clusters",
    "fpc": "Population counts",
    "implicates": "Implicates",
    "replicate_kind": "Replicates",
}
_CODES = {
    "top_code": "Top code",
    "top_mean": "Mean above it",
    "bottom_code": "Bottom code",
    "truncation": "Range sampled",
}


def report(job: Job) -> str:
    """The page: indices, the data's description, groups, the Lorenz curve and the models."""
    ending = Path(job.flags.get("output", "")).suffix.lower()
    if formats.ENDINGS.get(ending) not in (None, "html", "table"):
        raise InputError(
            f"The report is a web page, and no {ending} file. Name it .html, or use the summarize command."
        )
    indices = job.indices("gini", "theil", "top(0.1)", "palma")
    options = job.inference()
    unwanted = [name.lower() for name in job.flags.get("models", ())] == ["none"]
    models = [] if unwanted else model_names(job, "all")
    survey = load(job)
    described = [
        f"{label}: {_shown(job.flags[name])}."
        for name, label in (_DESIGN | _CODES).items()
        if name in job.flags
    ]
    source = [
        page.element("h2", "Data"),
        page.paragraphs(job.warnings, "warning"),
        page.paragraphs([" ".join([*map(str, job.inputs), *described]), *job.notes], "note"),
    ]
    tables: list[ineq.Summary] = []
    sections = [_section(job, "Indices", _indices(job, survey, indices, options, tables), leads=True)]
    sections.append(("\n".join(source), False))
    if survey.groups is not None and tables:
        sections.append(_section(job, f"By {job.flags['by']}", _groups(tables[0])))
    sections.append(_section(job, "Lorenz curve", _lorenz(job, survey)))
    if models:
        sections.append(_section(job, "Income models", _models(job, survey, models, indices[0])))
    if not any(results for _, results in sections):
        raise InputError("No part of the report could be computed. The warnings above say why.")
    opening = []
    if job.warnings:
        count = "is 1 warning" if len(job.warnings) == 1 else f"are {len(job.warnings)} warnings"
        opening.append(
            page.paragraphs([f"There {count} on this page, shaded. Take note before you quote a number."])
        )
    return page.document(subject(job, survey), [*opening, *(text for text, _ in sections), *_repeat(job)])


def _shown(value: Any) -> str:
    return ", then ".join(value) if isinstance(value, tuple) and isinstance(value[0], str) else str(value)


def _section(job: Job, heading: str, parts: Iterator[str], leads: bool = False) -> tuple[str, bool]:
    """What could be computed, with the warnings that it raised; and whether there was anything."""
    before, done = len(job.warnings), []
    try:
        for part in parts:
            done.append(part)
    except InputError as error:
        job.warn(error, f"{heading}: " + ("the rest is left out. " if done else "left out. "))
    warned = page.paragraphs(job.warnings[before:], "warning")
    ordered = [*done[:1], warned, *done[1:]] if leads else [page.element("h2", heading), warned, *done]
    return "\n".join(ordered), bool(done)


def _indices(
    job: Job, survey: Loaded, indices: list[str], options: dict[str, Any], tables: list[ineq.Summary]
) -> Iterator[str]:
    """The table of indices, which is also put in `tables` for the plots."""
    options = options | job.given("rank_by") | {"groups": survey.groups, "data": survey.data}
    table = ineq.summarize(survey.name, indices, **options)
    tables.append(table)
    layout = replace(table, _digits=4)._layout(job.style)
    yield page.table(replace(layout, title="")) + page.paragraphs(layout.notes_on_screen, "note")
    meanings = [
        f"{heading}: {_MEANINGS[name]}." for name, heading in table._headings.items() if name in _MEANINGS
    ]
    if not job.given("top_code", "bottom_code"):  # else the footnote says what they allow for
        meanings.append("The intervals allow for sampling error, and for no other.")
    yield page.paragraphs([" ".join(meanings)] if meanings else [], "note")


def _groups(summary: ineq.Summary) -> Iterator[str]:
    for index, heading in summary._headings.items():
        table = summary.by_group(index)
        if all(math.isnan(cell.estimate) for cell in table.values()):
            continue
        if len(table) > _MOST_GROUPS_DRAWN:
            yield page.paragraphs(
                [f"{len(table):,} groups are too many to draw. The table has them all."], "note"
            )
            return
        yield _forest(heading, table)


def _forest(index: str, table: ineq.IntervalTable) -> str:
    size = 5.6, 0.8 + 0.3 * len(table)
    return page.picture(
        f"{index} by group", size, lambda figure: ineq.plots.forest(table, ax=figure.subplots())
    )


def _lorenz(job: Job, survey: Loaded) -> Iterator[str]:
    """The section with the Lorenz curve."""

    def draw(figure: Any) -> None:
        # The indices have raised the same warnings about these data.
        with record_warnings(pass_on=False):
            ineq.plots.lorenz(
                survey.name, ax=figure.subplots(), **job.given("confidence_level"), data=survey.data
            )

    yield page.picture("The Lorenz curve", (5.2, 4.8), draw)
    note = (
        "The share of all income that the poorest hold, in the incomes as recorded. The further the curve "
        "sags under the diagonal, the more unequal they are. The band is a normal approximation at each "
        "point, and is too narrow where a few very high incomes dominate."
    )
    yield page.paragraphs([note], "note")


def _models(job: Job, survey: Loaded, models: list[str], index: str) -> Iterator[str]:
    """The section that ranks the models, and shows the best against the sample."""
    options: dict[str, Any] = job.given(*CODING_FLAGS) | {"data": survey.data}
    if options.pop("top_mean", None) is not None:
        yield page.paragraphs(
            ["The models are ranked by likelihood, which does not use the mean above the code."], "note"
        )
    shown = as_index(index)
    try:
        ranked = ineq.compare_models(survey.name, models, index=shown, **options)
    except InputError:  # it may be only the index that these data do not allow
        if shown.name == "gini":
            raise
        shown = as_index("gini")
        ranked = ineq.compare_models(survey.name, models, index=shown, **options)
    best = next(iter(ranked.values()))
    for answer in (ranking(job, survey, ranked, shown), parameters(job, survey, best, shown)):
        yield page.table(answer.layout)
        yield page.paragraphs(answer.layout.notes_on_screen, "note")
    yield page.picture(
        f"The {best.model} model against the sample",
        (8.6, 6.8),
        lambda figure: ineq.plots.diagnostics(
            best, survey.name, data=survey.data, axes=figure.subplots(2, 2)
        ),
    )
    note = (
        "The model with the lowest AIC is the best of those tried, and may still fit badly. If it fits, the "
        "sample follows the orange lines. The upper tail matters most for inequality."
    )
    yield page.paragraphs([note], "note")


def _repeat(job: Job) -> list[str]:
    arguments = list(click.get_current_context().meta[ARGUMENTS])
    if job.seed is not None and "seed" not in job.flags:
        arguments[1:1] = ["--seed", str(job.seed)]
    versions = [f"parametric-ineq {ineq.__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "jax", "optax")]
    seed = "No result is random." if job.seed is None else f"Seed: {job.seed}."
    return [
        page.element("h2", "To repeat this"),
        page.element("pre", shlex.join(["parametric-ineq", *arguments])),
        page.paragraphs([f"{seed} Versions: {', '.join(versions)}."], "note"),
    ]
