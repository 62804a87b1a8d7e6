"""The commands that compare samples or split one: compare, dominance and decompose."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import click

import parametric_ineq as ineq
from parametric_ineq._cli import rows
from parametric_ineq._cli.answers import Answer, Row
from parametric_ineq._cli.job import Job
from parametric_ineq._cli.survey import flag, load, ranking
from parametric_ineq._indices import as_index
from parametric_ineq._methods import COMPARING
from parametric_ineq._reading.header import key
from parametric_ineq._sample.columns import labels as labels_of

# What is compared, the first cells of each row, and the library's arguments for the samples.
Contrast = tuple[str, Row, dict[str, Any]]


def compare(job: Job) -> Answer:
    """Each index's differences between two columns, two files or all groups."""
    indices, options = job.indices(), job.inference(COMPARING)
    subject, names, samples = _contrast(job, "base", "adjust", "joint_test")
    function: Any = ineq.compare_pairs if "by" in job.flags else ineq.compare
    results = job.each(
        indices,
        lambda index: function(**samples, index=index, **options, **ranking(job.flags, index)),
        "indices",
    )
    tables = [table for table in results.values() if isinstance(table, ineq.ComparisonTable)]
    about = dict.fromkeys(["Differences are first minus second.", *(s for t in tables for s in t._about())])
    labels = {"first": "First", "second": "Second"}
    answer = rows.answer(job, f"Differences between {subject}", results, labels, list(about), names)
    alternative = {"alternative": job.flags.get("alternative", "two-sided")}
    tests = [table.joint_test._rows()[0] for table in tables if table.joint_test]
    details = {"joint_tests": tests} if tests else {}
    return replace(answer, rows=[row | alternative for row in answer.rows], details=details)


def dominance(job: Job) -> Answer:
    _, names, samples = _contrast(job, "pair")
    options = job.given("curve", "between", "confidence_level")
    result = replace(ineq.dominance(**samples, **options, rng=job.draw_seed()), **names)
    facts = ("verdict", "curve", "first", "second", "pvalue", "confidence_level", "n")
    details = {name: getattr(result, name) for name in facts}
    return Answer(result._layout(job.style), result._rows(), details=details)


def _contrast(job: Job, *of_groups: str) -> Contrast:
    """The samples to compare: two columns, two files, or groups. Only groups can take the flags `of_groups`."""
    columns = job.flags.get("columns", ())
    two_files = "second_file" in job.flags
    grouped = "by" in job.flags
    if len(columns) > 2 or (two_files or len(columns) == 2) == grouped:
        raise click.UsageError("Compare one of these: two --column, two files, or the groups of --by.")
    if grouped:
        return _groups(job, columns, job.given(*of_groups))
    if misplaced := list(job.given(*of_groups)):
        raise click.UsageError(f"{flag(misplaced[0])} needs --by.")
    return (_files if two_files else _columns)(job, columns)


def _columns(job: Job, columns: tuple[str, ...]) -> Contrast:
    if columns[0] == columns[1]:
        raise click.UsageError("--column names the same column twice.")
    survey = load(job, columns=columns)
    job.names.update(x=repr(columns[0]), y=repr(columns[1]))
    samples = {"x": survey.name, "y": columns[1], "paired": True, "data": survey.data}
    return "paired columns", {"first": columns[0], "second": columns[1]}, samples


def _files(job: Job, columns: tuple[str, ...]) -> Contrast:
    """The contrast of two files, which are independent samples."""
    files = job.flags["file"], job.flags["second_file"]
    if files[0] == files[1]:
        raise click.UsageError("Both files are the same. To compare two of its columns, name it once.")
    first, second = load(job, files[0], columns[:1], slice(1)), load(job, files[1], columns[-1:], slice(1, 2))
    labels = [
        f"{file}: {loaded.name}" if len(columns) == 2 else file
        for file, loaded in zip(files, (first, second), strict=True)
    ]
    job.names.update(x=repr(labels[0]), y=repr(labels[1]))
    # As arrays, so that messages call them by their files and not by their columns.
    x, y = (loaded.data._frame[loaded.name] for loaded in (first, second))
    samples = {"x": x, "y": y, "data": (first.data, second.data)}
    return "independent samples", {"first": labels[0], "second": labels[1]}, samples


def _groups(job: Job, columns: tuple[str, ...], options: dict[str, Any]) -> Contrast:
    survey = load(job, columns=columns)
    # A flag is text, and the file's labels may be numbers.
    labels = {str(label): label for label in labels_of("groups", survey.frame[survey.groups]).names}
    if "base" in options:
        options["base"] = labels.get(options["base"], options["base"])
    if "pair" in options:
        options["pair"] = tuple(labels.get(text, text) for text in options["pair"])
    samples = {"x": survey.name, "groups": survey.groups, "data": survey.data}
    return f"groups of {job.flags['by']}, in {survey.name}", {}, samples | options


def decompose(job: Job) -> Answer:
    """One index split by groups, by sources or by both. Without --column, the income is the sum of the sources."""
    sources = job.flags.get("sources", ())
    total = list(job.given("column").values())
    if not sources and "by" not in job.flags:
        raise click.UsageError("Say what to split by: --by, --source or both.")
    if len(set(map(key, sources))) < len(sources):
        raise click.UsageError("--source names a column twice.")
    index = as_index(job.flags.get("index", "gini" if sources or "overlap" in job.flags else "theil"))
    options = job.inference()
    survey = load(job, columns=[*total, *sources])
    x: Any = survey.name
    name, parts = survey.name, list(sources)
    if parts and not total:
        x, name = survey.total(), " + ".join(parts)
        job.names["x"] = "the sum of the sources"
    options |= job.given("stratify", "overlap") | {"data": survey.data}
    result = ineq.decompose(x, index, groups=survey.groups, sources=parts or None, **options)
    splits = " and ".join([*job.given("by").values(), *(["source"] if parts else [])])
    layout = replace(result._layout(job.style), title=f"{index._heading} of {name} by {splits}")
    return Answer(layout, rows.of(job, result))
