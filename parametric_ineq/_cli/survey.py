"""From a file and the flags that describe it to a `Survey`."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import click
import numpy as np

from parametric_ineq._api.request import line_needs
from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import InputError, record_warnings
from parametric_ineq._cli.answers import Input
from parametric_ineq._cli.job import Job
from parametric_ineq._indices import as_index
from parametric_ineq._reading import Table, reader
from parametric_ineq._reading.header import key
from parametric_ineq._reading.messages import rows_named
from parametric_ineq._sample import ReplicateWeights, Survey
from parametric_ineq._sample.codes import CODES
from parametric_ineq._sample.conditions import Condition
from parametric_ineq._sample.equivalence import SCALES
from parametric_ineq._sample.frames import Frame, in_range, matching
from parametric_ineq._sample.lines import LineNeeds

_READER = ("encoding", "delimiter", "decimal", "thousands", "header", "sheet", "drop_missing", "totals")
READING = (*_READER, "input_format", "missing")
_NEEDS = (
    ("top_mean", "top_code"),
    ("size", "scale"),
    ("scale", "size"),
    ("counted", "size"),
    ("replicate_weights", "replicate_kind"),
    ("replicate_kind", "replicate_weights"),
    ("replicate_rho", "replicate_weights"),
    ("replicate_scale", "replicate_weights"),
)


@dataclass(frozen=True)
class Loaded:
    """A file's columns, and the flags that say what they are."""

    frame: Frame
    incomes: list[str]
    flags: dict[str, Any]

    @property
    def name(self) -> str:
        return self.incomes[0]

    @property
    def groups(self) -> str | None:
        return self.flags.get("by")

    @cached_property
    def data(self) -> Survey:
        """The survey that the flags describe: its design, then its equivalence scale and its subpopulation."""
        flags = self.flags
        design: dict[str, Any] = {
            name: flags[name] for name in ("weights", "strata", "implicates", "singleton") if name in flags
        }
        for name in flags.keys() & {"clusters", "fpc", "line_by"}:
            design[name] = list(flags[name])
        if "replicate_kind" in flags:
            design["replicate_weights"] = _replicate_weights(
                flags, _replicate_names(flags, self.frame.columns)
            )
        survey = Survey(self.frame, **design)
        if "where" in flags and not _needs_whole(flags):
            survey = survey.where(flags["where"])
        if "size" in flags:
            amounts = list(dict.fromkeys([*self.incomes, *_line_needs(flags).bases]))
            survey = survey.equivalize(
                amounts, flags["size"], flags["scale"], flags.get("children"), count=flags.get("counted")
            )
        if "where" in flags and _needs_whole(flags):
            # The condition is on the file's own columns, not on the equivalized ones.
            survey = survey._where_on(self.frame, flags["where"])
        return survey

    def total(self) -> Array:
        """The sum of the income columns."""
        return np.sum([self.data._frame[name] for name in self.incomes], axis=0)


def ranking(flags: Mapping[str, Any], index: str) -> dict[str, Any]:
    """--rank-by, if this is an index that takes it."""
    return {"rank_by": flags.get("rank_by")} if as_index(index)._needs_ranks else {}


def _needs_whole(flags: Mapping[str, Any]) -> bool:
    """Whether an index looks at the incomes outside --where."""
    return _line_needs(flags).relative


def _line_needs(flags: Mapping[str, Any]) -> LineNeeds:
    return line_needs(*map(as_index, flags.get("indices", ())))


def flag(name: str) -> str:
    return "--count" if name == "counted" else "--" + name.replace("_", "-")


def _code_columns(flags: Mapping[str, Any], sample: slice) -> dict[str, str]:
    """The columns that the coding flags name, each with its flag."""
    columns: dict[str, str] = {}
    for name in CODES:
        given = flags.get(name)
        entries = given[sample] if isinstance(given, tuple) else [given]
        columns |= {entry: name for entry in entries if isinstance(entry, str)}
    return columns


def load(
    job: Job, file: str | None = None, columns: Sequence[str] | None = None, sample: slice = slice(None)
) -> Loaded:
    """Read the columns that the flags name.

    Args:
        job: The command's run.
        file: By default FILE.
        columns: The incomes. By default --column, or else the file's only column.
        sample: Picks this sample's codes, where they were given once for each of two.
    """
    flags = job.flags
    if file is None:
        file = flags["file"]
    columns = list(job.given("column").values() if columns is None else columns)
    _check_together(flags)
    replicates = [name for spec in flags.get("replicate_weights", ()) for name in _expanded(spec)]
    if len(set(map(key, replicates))) < len(replicates):
        raise click.UsageError("--replicate-weights names a column twice.")
    numeric, labels = _numeric_columns(job, columns), _label_columns(job)
    condition = Condition(flags["where"]) if "where" in flags else None
    coding = _code_columns(flags, sample)
    # A published mean may be blank in the rows that are not coded.
    never_blank = {*numeric, *labels, *(column for column, name in coding.items() if name != "top_mean")}
    numeric += [column for column in coding if column not in numeric]
    if (numeric or replicates or condition) and not columns:
        raise click.UsageError("Name the incomes with --column.")
    if condition:
        further = [name for name in condition.names if name not in (*numeric, *labels)]
        labels += [name for name in dict.fromkeys(further) if name in condition.with_text]
        numeric += [name for name in dict.fromkeys(further) if name not in condition.with_text]
    numeric += replicates
    needed = None
    if condition or "weights" in flags or replicates or coding:
        needed = partial(_needed, flags, never_blank, labels, condition)
    table = read_table(job, file, numeric, labels, needed)

    frame = table._as_frame()
    frame = replace(
        frame,
        columns={**frame.columns, **{name: _labels(frame[name]) for name in labels if name not in numeric}},
    )
    if "size" in flags:
        _check_sizes(job, table)
    if condition and (note := f"The subpopulation is the rows where {condition.text}.") not in job.notes:
        job.notes.append(note)
    loaded = Loaded(frame, columns or list(table.columns[:1]), flags)
    job.names.setdefault("x", repr(loaded.name))
    return loaded


def _numeric_columns(job: Job, incomes: Sequence[str]) -> list[str]:
    """The incomes, and the columns of numbers that the design, the households and the indices need."""
    flags, lines = job.flags, _line_needs(job.flags)
    numeric = [*incomes, *job.given("weights", "size", "children").values(), *flags.get("fpc", ())]
    further = [*job.given("rank_by", "counted").values(), *lines.amounts, *lines.bases]
    if flags.get("scale", "sqrt") not in SCALES:
        further.append(flags["scale"])
    return numeric + [name for name in dict.fromkeys(further) if name not in numeric]


def _label_columns(job: Job) -> list[str]:
    repeatable = (
        name for option in ("clusters", "groupings", "line_by") for name in job.flags.get(option, ())
    )
    return [*job.given("by", "strata", "implicates").values(), *repeatable]


def _needed(
    flags: dict[str, Any],
    never_blank: set[str],
    labels: list[str],
    condition: Condition | None,
    columns: Mapping[str, Array],
) -> dict[str, Array]:
    """Where each column must have a value: in the subpopulation's rows of positive weight.

    The other columns are replicate weights, which may be blank, or the condition's, which then warns.
    """
    used = np.ones(len(next(iter(columns.values()))), bool)
    if "weights" in flags:
        used &= columns[flags["weights"]] != 0
    # The design needs its labels outside the subpopulation too.
    design = [flags[name] for name in ("weights", "strata", "implicates") if name in flags]
    design += [*flags.get("clusters", ()), *flags.get("fpc", ()), *flags.get("line_by", ())]
    needed = dict.fromkeys(design, used.copy())
    if condition and not _needs_whole(flags):
        used &= condition.on(lambda name: _labels(columns[name]) if name in labels else columns[name]).holds
    return {name: used if name in never_blank else np.zeros_like(used) for name in columns} | needed


def _replicate_names(flags: dict[str, Any], columns: Any) -> list[str]:
    specs = flags["replicate_weights"]
    matches = [name for spec in specs for name in matching(spec, columns)]
    return [name for name in matches if name in specs or key(name) != key(flags.get("weights", ""))]


def _replicate_weights(flags: dict[str, Any], names: list[str]) -> ReplicateWeights:
    rho, scale = flags.get("replicate_rho"), flags.get("replicate_scale")
    return ReplicateWeights(names, flags["replicate_kind"], rho=rho, scale=scale)


def _check_together(flags: dict[str, Any]) -> None:
    """Refuse a flag that lacks its companion, or that contradicts another."""
    for name, needed in _NEEDS:
        if name in flags and needed not in flags:
            raise click.UsageError(f"{flag(name)} needs {flag(needed)}.")
    if "singleton" in flags and not flags.keys() & {"strata", "stratify", "fpc"}:
        raise click.UsageError("--singleton needs --strata.")
    if ("children" in flags) != (flags.get("scale") == "oecd"):
        raise click.UsageError("--children and --scale oecd need each other.")
    if "replicate_kind" in flags:
        _replicate_weights(flags, [])
    for name in ("top_code", "bottom_code", "truncation"):
        if name in flags and "size" in flags:
            raise click.UsageError(
                f"{flag(name)} cannot go with --size: once incomes are divided by the household's size, "
                "no single amount marks the limit."
            )


def read_table(job: Job, file: str, numeric: list[str], labels: list[str], needed: Any) -> Table:
    """Read these columns of a file. Its warnings are shown, and the job remembers it as an input."""
    options = job.given(*_READER) | {"missing": _codes(job.flags.get("missing", ()), numeric, labels)}
    name = "standard input" if file == "-" else file
    prefix = f"{name}: " if "second_file" in job.flags else ""
    try:
        with record_warnings(pass_on=False):
            request = replace(reader.make_request(numeric or None, labels, **options), needed=needed)
            table = reader.load(file, request, job.flags.get("input_format"))
    except InputError as error:
        raise InputError(
            prefix + str(error).replace("Name the column to read", "Name the incomes with --column")
        ) from None
    for text in table.warnings:
        job.warn(text, prefix)
    warned = tuple(prefix + job.worded(text) for text in table.warnings)
    job.inputs.append(Input(name, table.n_read, len(table), dict(table.dropped), warned))
    return table


def _expanded(spec: str) -> list[str]:
    try:
        return in_range(spec) or [spec]
    except InputError as error:
        raise click.UsageError(f"--replicate-weights {error}") from None


def is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", text.strip(), re.IGNORECASE))


def _codes(specs: Sequence[str], numeric: list[str], labels: list[str]) -> Any:
    """A list of codes for all columns, or a mapping if some belong to one."""
    shared: list[str] = []
    by_column: dict[str, list[str]] = {}
    for spec in specs:
        column, named, code = spec.rpartition("=")
        # As a word, a list or a spelt-out number would match no cell, and leave the codes in as incomes.
        if not is_number(code) and re.search(r"^\W*\d[\W\d]*$|[,;]\s*-?\d|\d[,;]", code):
            raise click.UsageError(
                f"--missing {code!r} is not one code. Write numbers plainly (9999999, -9.5), and repeat the "
                "flag for several: --missing -9 --missing -8."
            )
        matches = [name for name in (*numeric, *labels) if key(name) == key(column)]
        if named and not matches:
            raise click.UsageError(f"--missing has a code for {column!r}, which no other flag names.")
        if named:
            for name in matches:
                by_column.setdefault(name, []).append(code)
        else:
            shared.append(code)
    if not by_column:
        return shared
    if not numeric and shared:
        raise click.UsageError("Name the incomes with --column.")
    words = [code for code in shared if not is_number(code)]
    return {
        name: by_column.get(name, []) + (shared if name in numeric else words) for name in (*numeric, *labels)
    }


def _check_sizes(job: Job, table: Table) -> None:
    """Refuse household sizes that are not positive, and note how incomes are equivalized."""
    name = job.flags["size"]
    size = table[name]
    if (wrong := table.rows[size <= 0]).size:
        raise InputError(
            f"Household sizes must be positive, but {name!r} has {counted(wrong.size, 'other value')}, in "
            f"{rows_named(wrong.tolist(), wrong.size)}. If they are codes, declare them with --missing."
        )
    scale = job.flags["scale"]
    divisors = {
        "sqrt": f"the square root of {name!r}",
        "oecd": f"the modified OECD scale for {name!r}",
        "per-head": repr(name),
    }
    members = f"its {job.flags['counted']!r} count" if "counted" in job.flags else "each member counts"
    note = f"Each row is a household: its income is divided by {divisors.get(scale, repr(scale))}, and {members}."
    if note not in job.notes:
        job.notes.append(note)


def _labels(values: Array) -> Array:
    """Whole numbers as such, so that 2 comes before 10 and a seed draws as it does on a pandas column."""
    import pandas as pd

    codes, distinct = pd.factorize(values)
    texts = [text if isinstance(text, str) else f"{text:.15g}" for text in distinct]
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text) for text in texts):
        whole = np.array([*map(int, texts), 0], dtype=np.int64)[codes]
        return whole if codes.min() >= 0 else np.where(codes < 0, np.array(None), whole)
    return values
