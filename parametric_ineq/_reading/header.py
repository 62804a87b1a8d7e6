"""The wanted columns are found by name: on which sheet, in which header row, and at which positions."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass

from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._reading import cells
from parametric_ineq._reading.messages import listed, option, quoted
from parametric_ineq._reading.request import Request
from parametric_ineq._sample.frames import matching

HEAD_ROWS = 200
_YEAR = r"\b(?:19|20)\d\d\b"
_VALUE = re.compile(r"(?<!\w)\d|^[-+]?inf(inity)?$", re.IGNORECASE)
_WRAPPING = "#'\""
Rows = list[list[str]]


@dataclass(frozen=True)
class Header:
    """A header holds the names of a table's columns, and the positions of those that were asked for."""

    row: int  # the data start below this row number
    names: list[str]
    numbers: dict[str, int]  # the name asked for: its position
    labels: dict[str, int]


def key(name: str) -> str:
    """Return what names are compared by, in which letter case, spaces and underscores do not count."""
    return _squeezed(cells.text_of(name)).strip(_WRAPPING)


def keys(row: Sequence[str]) -> list[str]:
    """Return the `key` of each trimmed cell, in one pass over the row."""
    parts = _squeezed("\0".join(row)).split("\0")
    return [part.strip(_WRAPPING) for part in parts] if len(parts) == len(row) else list(map(key, row))


def _squeezed(text: str) -> str:
    return "".join(text.casefold().replace("_", "").split())


def filled(row: Sequence[str]) -> int:
    """Count the cells that are not empty."""
    return len(row) - row.count("")


def best_row(head: Rows, request: Request) -> tuple[int, int, int]:
    """Find the likeliest header row. Return how many names it matches, how many cells it fills, and its index.

    A title may repeat a column's name, so the fuller row wins.
    """
    wanted = {key(name) for name in request.names}
    rows = range(len(head))
    if request.header is not None:
        rows = rows[request.header - 1 :][:1]
    scores = [(_count_matches(head[at], wanted), filled(head[at]), -at) for at in rows]
    matched, width, at = max(scores, default=(0, 0, 0))
    return matched, width, -at


def _count_matches(row: list[str], wanted: set[str]) -> int:
    whole = _squeezed("".join(row))
    if not any(name in whole for name in wanted):  # much quicker to tell, on a wide row
        return 0
    return len(wanted.intersection(keys(row)))


def locate(names: Sequence[str], request: Request, hint: str = "") -> tuple[dict[str, int], dict[str, int]]:
    """Return the positions of the numeric columns and of the labels, by the names that were asked for."""
    known = keys(cells.texts_of(names))
    labels = {name: _position(name, names, known, hint) for name in request.labels}
    if request.columns:
        wanted = []
        for spec in request.columns:
            wanted += [spec] if key(spec) in known else _expanded(spec, names)
        return {name: _position(name, names, known, hint) for name in wanted}, labels
    others = [at for at, name in enumerate(names) if name and at not in labels.values()]
    if len(others) != 1:
        raise InputError(f"Name the column to read. {_on_offer(names)}{hint}")
    return {names[others[0]]: others[0]}, labels


def _expanded(spec: str, names: Sequence[str]) -> list[str]:
    """Return the columns of a range or a pattern. A name that only looks like one gets the usual error later."""
    try:
        return matching(spec, names)
    except InputError:
        return [spec]


def _on_offer(names: Sequence[str]) -> str:
    return f"The file has: {listed((quoted(name) for name in names if name), filled(names), 20)}."


def _position(name: str, names: Sequence[str], keys: list[str], hint: str) -> int:
    """Return the position of the one column with this name. Among several, an exact spelling decides."""
    wanted = key(name)
    exact = cells.text_of(name)
    matches = [at for at, other in enumerate(keys) if other == wanted]
    matches = [at for at in matches if names[at] == exact] or matches
    if len(matches) > 1:
        places = listed((at + 1 for at in matches), len(matches))
        raise InputError(
            f"{len(matches)} columns are called {name!r} (columns {places}). Rename all but one."
        )
    if not matches:
        near = difflib.get_close_matches(wanted, keys) + [other for other in keys if wanted in other]
        close = [quoted(names[keys.index(other)]) for other in dict.fromkeys(near)][:5]
        guess = f" Did you mean {' or '.join(close)}?" if close else ""
        raise InputError(f"There is no column {name!r}.{guess} {_on_offer(names)}{hint}")
    return matches[0]


def find(head: Rows, request: Request) -> Header:
    """Find the header among the first rows: where the user says, or else in the row with the most wanted names."""
    if not any(map(any, head)):
        raise InputError("The file is empty.")
    if request.header == 0:
        return _numbered(head, request, 0)
    matched, width, at = best_row(head, request)
    if request.header is not None:
        if not width:
            raise InputError(f"Row {request.header} is empty, so it cannot be {option('header', ...)}.")
        return Header(at + 1, head[at], *locate(head[at], request))
    if not request.names and width == 1:
        return _of_single_column(head, request)

    hint = ""
    if not matched:
        at = next(at for at, row in enumerate(head) if filled(row) >= min(width, max(2, width // 2 + 1)))
        hint = f" If row {at + 1} is not the header, give its number with {option('header', ...)}"
        hint += f"; {option('header', 0)} says there is none, and names the columns 1, 2, ..."
    header = Header(at + 1, head[at], *locate(head[at], request, hint))
    _refuse_doubtful_header(head, at, request, matched, width)
    return header


def _refuse_doubtful_header(head: Rows, at: int, request: Request, matched: int, width: int) -> None:
    """Refuse a row that may be data, or that lies below another table. `matched` and `width` are `best_row`'s."""
    for name in request.names:
        if cells.is_number(name) and _may_be_data(head, at, name):
            raise InputError(
                f"{name!r} in row {at + 1} may be a column's name or a value. Give the header's row with "
                f"{option('header', ...)}; {option('header', 0)} names the columns 1, 2, ..."
            )
    full_rows_above = [row for row in head[:at] if filled(row) >= width and any(map(cells.is_number, row))]
    rivals = [row for row in head[:at] if filled(row) > 1 and best_row([row], request)[0] == matched]
    if len(full_rows_above) > 1 or any(
        not cells.is_number(row[0]) and 2 * filled(row) > width for row in rivals
    ):
        raise InputError(
            f"Row {at + 1} looks like the header, but the rows above it look like a table too. "
            f"Keep one table in the file, or say where it starts with {option('header', at + 1)}."
        )


def _may_be_data(head: Rows, at: int, name: str) -> bool:
    """Whether a numeric name may be a value. A year is a name, as in wide tables, unless a full row is above it."""
    return not re.fullmatch(_YEAR, name) or any(filled(row) >= filled(head[at]) for row in head[:at])


def _numbered(head: Rows, request: Request, row: int) -> Header:
    """Return a header that names the columns 1, 2, and so on."""
    body = [texts for texts in head[row:] if any(texts)]
    used = {at for texts in body for at, cell in enumerate(texts) if cell}
    # The first row sets the width, so that a longer row further down is seen as ragged.
    width = max(used) + 1 if len(used) == 1 else len(body[0])
    names = [str(at + 1) if at in used else "" for at in range(width)]
    return Header(row, names, *locate(names, request))


def _of_single_column(head: Rows, request: Request) -> Header:
    """Decide whether a single column, which the caller did not name, has a header at all."""
    texts = ["".join(row) for row in head]
    kinds = [cells.parse(text).kind for text in texts]
    first = next((at for at, kind in enumerate(kinds) if kind < cells.MISSING), len(head))
    words = [at for at in range(first) if kinds[at] == cells.UNREADABLE and not texts[at].endswith("!")]
    # "about 300" and "inf" are damaged values, not names; "Wage 2020" is a name.
    names = [at for at in words if not _VALUE.search(re.sub(_YEAR, "", texts[at]))]
    if words and not names:
        raise InputError(
            f"{quoted(texts[words[-1]])} in row {words[-1] + 1} may be the column's name or a damaged value. "
            f"Pass {option('header', words[-1] + 1)} if it is the name, or {option('header', 0)} if not."
        )
    if not words:
        if first < len(head) and re.fullmatch(f"0|{_YEAR}", texts[first]):
            warn(
                DataWarning,
                f"{quoted(texts[first])} in row {first + 1} was read as a value. If it is the column's name, "
                f"pass {option('header', first + 1)}; if not, {option('header', 0)}.",
            )
        return _numbered(head, request, 0)
    at = names[-1]
    if len(names) > 1:
        warn(
            DataWarning,
            f"{quoted(texts[at])} in row {at + 1} was taken as the column's name. If it is not, give the "
            f"header's row with {option('header', ...)}, or 0 for none.",
        )
    return Header(at + 1, head[at], *locate(head[at], request))


def locate_sheet(names: Sequence[str], sheet: str | int, noun: str) -> int:
    """Return the position of the sheet, or of the object in an R file, that `sheet` names or numbers."""
    matches = [at for at, name in enumerate(names) if name == sheet]
    if not matches and isinstance(sheet, str):
        matches = [at for at, name in enumerate(names) if key(name) == key(sheet)]
    if len(matches) == 1:
        return matches[0]
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return int(sheet) - 1
    cause = f"Several {noun}s are called" if matches else f"There is no {noun}"
    raise InputError(f"{cause} {sheet!r}. The file has: {sheets_named(names)}.")


def best_sheet(names: Sequence[str], matched: Sequence[int], request: Request, noun: str) -> int:
    """Return the position of the one sheet or data frame that has the most of the wanted columns."""
    candidates = [at for at, count in enumerate(matched) if count == max(matched)]
    if len(candidates) > 1:
        if request.names and request.header != 0 and not max(matched):
            cause = f"No {noun} has a column {request.names[0]!r}"
        else:
            cause = f"Several {noun}s could be meant"
        raise InputError(
            f"{cause}: {sheets_named([names[at] for at in candidates])}. Choose one with {option('sheet', ...)}."
        )
    return candidates[0]


def sheets_named(names: Sequence[str]) -> str:
    return listed(map(repr, names), len(names), 20)
