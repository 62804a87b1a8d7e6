"""One run of a command: its flags, its seed, and the warnings raised on the way."""

from __future__ import annotations

import os
import secrets
import textwrap
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import click
import platformdirs

from parametric_ineq._api.engine import failure
from parametric_ineq._api.request import make_request
from parametric_ineq._base.attempts import attempt_each, require_a_result
from parametric_ineq._base.errors import InequalityWarning, InputError
from parametric_ineq._base.messages import merge, printable
from parametric_ineq._base.progress import line_hidden
from parametric_ineq._base.runtime import settings
from parametric_ineq._cli import answers, destinations
from parametric_ineq._cli.answers import Answer
from parametric_ineq._cli.failures import NAMES
from parametric_ineq._cli.wording import with_flags
from parametric_ineq._indices import as_index
from parametric_ineq._indices.gini import check_rank_by
from parametric_ineq._methods import METHODS, Method
from parametric_ineq._models.options import CodingKeywords, MatchingKeywords
from parametric_ineq._results.style import Style, check_style

T = TypeVar("T")
CODING_FLAGS, MATCHING = tuple(CodingKeywords.__annotations__), tuple(MatchingKeywords.__annotations__)
_PLAN = ("model", "n_resamples", "scheme", *CODING_FLAGS, *MATCHING)
_MODEL_FREE = ("measure", "decompose", "brackets", "dominance")


@dataclass
class Job:
    """One run of a command.

    `flags` holds only what the user gave. `names` are what messages call the samples x and y.
    """

    command: str
    flags: dict[str, Any]
    names: dict[str, str] = field(default_factory=dict)
    inputs: list[answers.Input] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    seed: int | None = None

    def given(self, *names: str) -> dict[str, Any]:
        return {name: self.flags[name] for name in names if name in self.flags}

    @property
    def style(self) -> Style:
        """How the table is to look."""
        options = self.given("errors", "decimals", "percent", "design_effect", "caption", "label")
        options |= {name: f"no_{name}" not in self.flags for name in ("footnote", "tail_exponent")}
        return Style(**check_style(options))

    def indices(self, *default: str) -> list[str]:
        """The indices that were asked for, each once however it was spelt."""
        asked = self.flags.get("indices", default or ["theil"])
        known: dict[Any, str] = {}
        for name in asked:
            known.setdefault(as_index(name), name)
        check_rank_by(known, self.flags.get("rank_by"))
        return list(known.values())

    def draw_seed(self) -> int:
        if self.seed is None:
            self.seed = self.flags.get("seed", secrets.randbelow(10**9))
        return self.seed

    def inference(self, among: Mapping[str, Method] = METHODS) -> dict[str, Any]:
        """The library's arguments for an interval, checked before a large file is read."""
        options, method = self.given(*_PLAN), self.flags.get("method", "auto")
        level = self.flags.get("confidence_level", 0.95)
        request = make_request("gini", method, None, {}, among, **options, confidence_level=level)
        # The default's limits are not random, so it needs no seed that the user did not give.
        if "n_resamples" in request.takes and (method != "auto" or "seed" in self.flags):
            options["rng"] = self.draw_seed()
        return options | self.given("method", "confidence_level", "alternative")

    def worded(self, message: object) -> str:
        return with_flags(str(message), self.names)

    def warn(self, message: object, label: str = "") -> None:
        text = label + self.worded(message)
        if text not in self.warnings:
            self.warnings.append(text)
            wrapped = textwrap.fill(
                printable(f"Warning: {text}"), 100, subsequent_indent="  ", break_on_hyphens=False
            )
            with line_hidden():
                click.echo(wrapped, err=True)

    def each(self, labels: Iterable[str], work: Callable[[str], T], unit: str) -> dict[str, T | InputError]:
        """The work's result for each label, or the error that stopped it. If it stops all, the first is raised.

        A warning that concerns only some of the labels says which.
        """
        attempts = attempt_each({label: label for label in labels}, work, unit)
        require_a_result(attempts.values())
        raised = {
            label: [failure(tried.outcome)] if isinstance(tried.outcome, InputError) else tried.warnings
            for label, tried in attempts.items()
        }
        self.warn_by(raised)
        return {label: tried.outcome for label, tried in attempts.items()}

    def warn_by(self, raised: Mapping[str, Iterable[str]]) -> None:
        """Show each kind of warning once, with the labels that it concerns unless it concerns all."""
        for message in merge(
            raised, lambda labels: [] if len(labels) == len(raised) else [", ".join(labels)]
        ):
            self.warn(message)


def cache_folder() -> Path | None:
    """The folder for compiled programs. It is None if it cannot be written, which only costs the time to compile."""
    chosen = os.environ.get("PARAMETRIC_INEQ_CACHE", platformdirs.user_cache_dir("parametric-ineq", False))
    if not chosen:
        return None
    folder = Path(os.path.expanduser(chosen))
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def run(work: Callable[[Job], Answer | str], params: Mapping[str, Any]) -> None:
    """Check the flags, do a command's work, and write its answer. `work` may also give a finished page."""
    context = click.get_current_context()
    flags = {name: v for name, v in params.items() if v is not None and v is not False and v != ()}
    job = Job(str(context.command.name), flags)
    context.meta[NAMES] = job.names
    if flags.get("output") == "-":
        del flags["output"]
    outputs = {f"--{name}": path for name, path in job.given("output", "save", "checkpoint").items()}
    destinations.check(outputs, job.given("file", "second_file").values())
    path = flags.get("output")
    form = destinations.format_of(path, flags.get("format"))
    if "truncation" in flags and not all(end >= 0 for end in flags["truncation"]):
        raise InputError("--truncation takes two incomes, with 0 or inf for an open side.")

    if job.style != Style() and form in ("csv", "json"):
        job.warn(
            f"{form.upper()} holds the unrounded figures, so the flags for a table's looks do not change it."
        )

    fits = job.command not in _MODEL_FREE or job.given("top_code", "bottom_code")
    cache = cache_folder() if fits else None
    with warnings.catch_warnings(), settings(cache=cache):
        warnings.simplefilter("always", InequalityWarning)
        warnings.showwarning = lambda message, *where, **more: job.warn(message)
        answer = work(job)

    if isinstance(answer, str):
        destinations.write(answer, path)
        return
    # On the screen the warnings have just been shown; a file must carry its own.
    warned = [] if form == "table" and path is None else job.warnings
    notes = [*job.notes, *map(job.worded, answer.notes)]
    setting = answers.Setting(job.command, job.seed, job.inputs, notes, warned)
    layout = job.style.applied_to(answer.layout)
    answer = replace(answer, layout=replace(layout, remarks=[*map(job.worded, layout.remarks)]))
    write = answers.WRITERS.get(form, partial(answers.written, form))
    destinations.write(write(answer, setting), path, for_people=form == "table")
