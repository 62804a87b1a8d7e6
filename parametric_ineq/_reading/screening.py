"""Screening turns a draft into finished columns. No row goes, and no suspect row stays, unless the caller said so.

Values that were read, but may not mean what they say, get a warning.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._reading import cells, marks, totals
from parametric_ineq._reading.columns import (
    Draft,
    Labels,
    as_single,
    is_among,
    joined,
)
from parametric_ineq._reading.messages import SHOWN, listed, option, quoted, rows_named
from parametric_ineq._reading.request import Codes, Request
from parametric_ineq._reading.table import Table, with_order
from parametric_ineq._sample.suspects import usual_codes


class _Fault(NamedTuple):
    """A fault marks the cells of one column that are "missing" or "unreadable", with the text of the first few."""

    column: str
    reason: str
    in_row: Array
    examples: dict[int, str]


def screen(draft: Draft, request: Request) -> Table:
    """Finish the draft's columns, drop the rows that the request allows to go, and refuse any other fault."""
    rows = _row_numbers(draft)
    columns, faults, evidence_of_totals = _settle_columns(draft, request, rows)
    is_observation = _observations(evidence_of_totals, rows, request)

    with_gaps = {}
    if request.needed or any(fault.in_row.any() for fault in faults):
        with_gaps = _with_gaps(draft, columns, faults)
    needed = request.needed(with_gaps) if request.needed else {}
    keep, dropped = _rows_to_keep(_that_matter(faults, is_observation, needed), is_observation, rows, request)
    if not keep.all():
        rows = rows[keep]
        columns = {name: column[keep] for name, column in columns.items()}

    for name in columns:
        # A column that only some rows need is judged on those, and keeps its gaps in the others.
        in_use = columns[name][needed[name][keep]] if name in needed else columns[name]
        if name in draft.labels:
            labels = draft.labels[name]
            texts = np.array(list(labels.texts), object)
            used = texts[np.bincount(in_use, minlength=texts.size) > 0].tolist()
            _warn_of_doubtful_groups(name, used, request.codes(name))
            _warn_of_rounded_labels(name, labels.rounded.intersection(used))
            columns[name] = with_order(texts[columns[name]], labels.order, used)
        else:
            _warn_of_amounts(name, in_use, draft, request)
        if name in needed:
            columns[name] = with_gaps[name][keep]

    incomplete = None
    if not keep[is_observation].all():
        incomplete = (
            {name: column[is_observation] for name, column in with_gaps.items()},
            keep[is_observation],
        )
    return Table(columns, rows, dropped, (), incomplete)


def _row_numbers(draft: Draft) -> Array:
    """Return the number that each row of data has in the file."""
    rows = np.empty(sum(map(len, draft.rows)), int)
    done = 0
    for part in draft.rows:
        rows[done : done + len(part)] = np.arange(part.start, part.stop) if isinstance(part, range) else part
        done += len(part)
    if not rows.size:
        raise InputError("The file has no rows of data.")
    return rows


def _settle_columns(
    draft: Draft, request: Request, rows: Array
) -> tuple[dict[str, Array], list[_Fault], dict[int, str]]:
    """Return the columns (labels still as codes), their faults, and by row number why a row seems a total."""
    evidence_of_totals = {row: quoted(word) for row, word in draft.totals.items()}
    is_named_total = _among(rows, draft.totals)
    columns: dict[str, Array] = {}
    faults = []
    for name, column in draft.numbers.items():
        values, kinds = marks.settle(name, draft, rows, request.decimal)
        is_code = is_among(values, request.codes(name).numbers, column.single)
        for at in np.flatnonzero(is_code)[: 2 * SHOWN].tolist():
            column.examples.setdefault(at, cells.text_of(values[at]))
        # A total may have been summed with the codes for missing, or without them.
        usable = (kinds < cells.MISSING) & ~is_named_total
        for summed in (usable, usable & ~is_code) if is_code.any() else (usable,):
            place = totals.sum_of_the_rest(values, summed)
            if place is not None:
                evidence_of_totals[int(rows[place])] = f"its {name!r} is the sum of all others"
        columns[name] = values
        faults.append(_Fault(name, "missing", is_code | (kinds == cells.MISSING), column.examples))
        faults.append(_Fault(name, "unreadable", kinds == cells.UNREADABLE, column.examples))
    for name, labels in draft.labels.items():
        columns[name] = joined(labels.codes, np.int32)
        faults.append(_Fault(name, "missing", _missing(labels, request.codes(name))[columns[name]], {}))
    return columns, faults, evidence_of_totals


def _among(rows: Array, row_numbers: Iterable[int]) -> Array:
    """Mark these among the rows, whose numbers ascend."""
    marked = np.zeros(rows.size, bool)
    marked[np.searchsorted(rows, list(row_numbers))] = True
    return marked


def _observations(evidence_of_totals: dict[int, str], rows: Array, request: Request) -> Array:
    """Mark the rows that count as observations. The user must say whether those that seem totals do."""
    if request.totals is None and evidence_of_totals:
        described = (f"{row} ({evidence})" for row, evidence in sorted(evidence_of_totals.items()))
        raise InputError(
            f"The file seems to hold totals among its observations: {rows_named(described, len(evidence_of_totals))}. "
            f"Pass {option('totals', 'drop')} to leave such rows out, or {option('totals', 'keep')} if they are "
            "observations."
        )
    if request.totals == "drop":
        return ~_among(rows, evidence_of_totals)
    return np.ones(rows.size, bool)


def _that_matter(faults: list[_Fault], is_observation: Array, needed: Mapping[str, Array]) -> list[_Fault]:
    """Return the faults of observations, without the missing cells that no result needs."""
    remaining = []
    for fault in faults:
        in_row = fault.in_row & is_observation
        if fault.reason == "missing" and fault.column in needed:
            in_row = in_row & needed[fault.column]
        if in_row.any():
            remaining.append(fault._replace(in_row=in_row))
    return remaining


def _rows_to_keep(
    faults: list[_Fault], is_observation: Array, rows: Array, request: Request
) -> tuple[Array, dict[str, int]]:
    """Mark the observations without a fault, and count the other rows by the first reason to drop each."""
    keep = is_observation.copy()
    dropped = {"total": rows.size - int(np.count_nonzero(keep)), "missing": 0, "unreadable": 0}
    for fault in faults:
        dropped[fault.reason] += int(np.count_nonzero(fault.in_row & keep))
        keep &= ~fault.in_row
    report = " ".join(_describe(fault, rows) for fault in faults)
    if not keep.any():
        raise InputError(f"No row is left to use. {report}".strip())
    if faults and not request.drop_missing:
        raise InputError(f"{report} Mend the file, or drop these rows with {option('drop_missing', True)}.")
    return keep, {reason: count for reason, count in dropped.items() if count}


def _with_gaps(draft: Draft, columns: dict[str, Array], faults: list[_Fault]) -> dict[str, Array]:
    """Return every row, with NaN or None in the cells that are missing or unreadable."""
    with_gaps = {name: columns[name].copy() for name in draft.numbers}
    for name, labels in draft.labels.items():
        texts = list(labels.texts)
        with_gaps[name] = with_order(np.array(texts, object)[columns[name]], labels.order, texts)
    for fault in faults:
        with_gaps[fault.column][fault.in_row] = np.nan if fault.column in draft.numbers else None
    return with_gaps


def _missing(labels: Labels, codes: Codes) -> Array:
    """Mark the distinct labels that are empty, or were declared to mean missing."""
    # A code for missing income, such as 99, may well be a real cluster.
    numbers = codes.numbers if codes.for_one_column else ()
    if labels.single:
        numbers = tuple(as_single(numbers).tolist())
    words = {"", *codes.texts}

    def is_code(label: str) -> bool:
        cell = labels.stored.get(label, label)
        text = cells.text_of(cell)
        value = int(text) if cells.is_whole(text) else cells.parse(cell).value
        return value in numbers

    return np.array([text.casefold() in words or (bool(numbers) and is_code(text)) for text in labels.texts])


def _describe(fault: _Fault, rows: Array) -> str:
    positions = np.flatnonzero(fault.in_row)
    shown = []
    for at in positions[:SHOWN].tolist():
        text = fault.examples.get(at)
        shown.append(f"{rows[at]} ({quoted(text)})" if text else rows[at])
    count = counted(positions.size, f"{fault.reason} cell")
    return f"Column {fault.column!r} has {count}: {rows_named(shown, positions.size)}."


def _warn_of_amounts(name: str, values: Array, draft: Draft, request: Request) -> None:
    """Warn of values that were read as amounts, but may be codes."""
    single = draft.numbers[name].single
    _warn_of_usual_codes(name, values, single)
    _warn_of_rounded_codes(name, values, request.codes(name))
    _warn_of_labelled_values(name, values, draft.meanings.get(name, {}), single)


def _warn_of_usual_codes(name: str, values: Array, single: bool) -> None:
    counts = usual_codes(values, single)
    if counts:
        spots = listed((f"{code} in {counted(count, 'row')}" for code, count in counts.items()), len(counts))
        warn(
            DataWarning,
            f"Column {name!r} holds {spots}. Surveys use such codes for a missing or top-coded answer, "
            f"but they were read as amounts. Declare a code with {option('missing', next(iter(counts)))}.",
        )


def _warn_of_rounded_codes(name: str, values: Array, codes: Codes) -> None:
    """Warn of a declared code as single precision rounds it, which a column keeps in any later format."""
    for code, rounded in zip(codes.numbers, as_single(codes.numbers).tolist(), strict=True):
        if rounded != float(code) and (count := np.count_nonzero(values == rounded)):
            warn(
                DataWarning,
                f"Column {name!r} holds {rounded:.17g} in {counted(count, 'row')}, which is how single "
                f"precision stores the code {code}. If it is that code, declare it too.",
            )


def _warn_of_rounded_labels(name: str, texts: set[str]) -> None:
    if texts:
        warn(
            DataWarning,
            f"Column {name!r} has labels such as {min(texts)}, too long for the "
            "floating-point type in which the file stores them, so different ones may have run together. "
            "Get them from their source as text.",
        )


def _warn_of_labelled_values(name: str, values: Array, meanings: dict[float, str], single: bool) -> None:
    codes = np.array(sorted(code for code in meanings if code))
    present = np.unique(values[is_among(values, codes, single)])
    used = codes[is_among(codes, present, single)]
    if used.size:
        shown = listed((f"{code:.15g} = {quoted(meanings[code])}" for code in used), len(used))
        warn(
            DataWarning,
            f"Column {name!r} has values with labels ({shown}). They were read as amounts. "
            f"Declare those that are not with {option('missing', ...)}.",
        )


def _warn_of_doubtful_groups(name: str, texts: list[str], codes: Codes) -> None:
    """Warn of labels that may mean missing, and of those that differ only in letter case."""
    folded = [text.casefold() for text in texts]
    declared = {cells.text_of(code) for code in codes.numbers}
    for text, lower in zip(texts, folded, strict=True):
        if lower in cells.MISSING_WORDS or (text.startswith("#") and text.endswith(("!", "?"))):
            way_out = option("missing", text)
        elif text in declared:
            way_out = f"missing={{{name!r}: {text}}}, which names the column"
        else:
            continue
        warn(
            DataWarning,
            f"{quoted(text)} in column {name!r} was kept as a group. If it means missing, pass {way_out}.",
        )
    uses = Counter(folded)
    if twins := sorted((lower, text) for text, lower in zip(texts, folded, strict=True) if uses[lower] > 1):
        warn(
            DataWarning,
            f"Column {name!r} has labels that differ only in letter case, such as {quoted(twins[0][1])} and "
            f"{quoted(twins[1][1])}. They were kept as separate groups.",
        )
