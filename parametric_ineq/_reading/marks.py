"""The decimal mark of a column is settled once all its cells are known, since 1.234 may be a thousand.

The user's option decides first, then the column's unambiguous cells, then the rest of the file. The rules are ours.
"""

from __future__ import annotations

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._reading.cells import COMMA, COMMA_3, PLAIN, POINT, POINT_3, UNREADABLE
from parametric_ineq._reading.columns import Draft, Numbers, joined
from parametric_ineq._reading.messages import option, quoted

_WAY_OUT = f"Give the decimal mark with {option('decimal', '.')} or {option('decimal', ',')}."


def settle(name: str, draft: Draft, rows: Array, decimal: str | None) -> tuple[Array, Array]:
    """Return the column's values, NaN where there is none, and the kind of each cell."""
    column = draft.numbers[name]
    values, kinds = joined(column.values, float), joined(column.kinds, np.int8)
    counts = [np.count_nonzero(kinds == kind) for kind in range(COMMA_3 + 1)]

    def example(kind: int) -> str:
        at = int(np.argmax(kinds == kind))
        return f"{quoted(column.examples[at])} in row {rows[at]}"

    _check_signs(name, column, rows)

    n_ambiguous = counts[POINT_3] + counts[COMMA_3]
    ambiguous = POINT_3 if counts[POINT_3] else COMMA_3
    if decimal is None and counts[POINT] and counts[COMMA]:
        raise InputError(
            f"Column {name!r} mixes decimal points ({example(POINT)}) and decimal commas "
            f"({example(COMMA)}). {_WAY_OUT} Cells of the other form then count as unreadable."
        )
    if decimal is None and n_ambiguous:
        proof = POINT if counts[POINT] else COMMA
        if counts[proof]:
            decimal = "." if proof == POINT else ","
            # One typing slip must not rescale the rest unseen.
            against_delimiter = proof == COMMA and draft.comma_delimited and counts[POINT_3] > 0
            is_doubtful = against_delimiter or 10 * counts[proof] < n_ambiguous
            because = example(proof) if is_doubtful else ""
        else:
            decimal, because = _from_context(draft, values, kinds, bool(column.currencies))
        if decimal is None:
            raise InputError(
                f"Column {name!r} is ambiguous: the mark in {example(ambiguous)} may separate decimals or "
                f"thousands, and no other cell settles it. {_WAY_OUT}"
            )
        if because:
            role = "decimals" if (decimal == ".") == (ambiguous == POINT_3) else "thousands"
            warn(
                DataWarning,
                f"In column {name!r}, the mark in {example(ambiguous)} was taken to separate {role}, going by "
                f"{because}. {_WAY_OUT}",
            )

    for mark, three_decimals, other_form in ((".", POINT_3, COMMA), (",", COMMA_3, POINT)):
        if decimal in (mark, "either") and counts[three_decimals]:
            values[kinds == three_decimals] /= 1000  # 1.234 was parsed as 1234
        if decimal == mark and counts[other_form]:
            wrong = kinds == other_form
            values[wrong] = np.nan
            kinds[wrong] = UNREADABLE
    return values, kinds


def _check_signs(name: str, column: Numbers, rows: Array) -> None:
    """Refuse a column of several currencies, and warn of an accountant's brackets."""
    if len(column.currencies) > 1:
        signs = ", ".join(f"{sign} in row {rows[at]}" for sign, at in column.currencies.items())
        raise InputError(f"Column {name!r} mixes currencies ({signs}). Convert the amounts to one.")
    if column.bracketed:
        warn(DataWarning, f"Column {name!r} has amounts in brackets. They were read as negative.")


def _from_context(draft: Draft, values: Array, kinds: Array, has_currency: bool) -> tuple[str | None, str]:
    """Return the mark that the rest of the file implies, and the ground for it if that deserves a warning."""
    points, commas = kinds == POINT_3, kinds == COMMA_3
    if not draft.comma_delimited:
        marks = draft.marks
    elif commas.any() or has_currency:
        marks = draft.marks | {POINT}
    else:
        marks = {POINT}
    if len(marks) != 1 or (points.any() and commas.any()):
        return None, ""
    mark = "." if POINT in marks else ","
    if (mark == ".") != points.any():  # the ambiguous cells then separate thousands
        if draft.marks or (has_currency and draft.comma_delimited):
            return mark, ""
        return mark, "the commas between the fields"
    # No program writes decimals as 950 beside 1.200, but that is how thousands look.
    unmarked = np.abs(values[kinds == PLAIN])
    ends_in_zero = (values[points | commas] % 10 == 0).any()
    small = unmarked[(unmarked > 0) & (unmarked < 1000)]
    if has_currency or (ends_in_zero and np.setdiff1d(small, [1, 2, 7, 8, 9, 99, 999]).size):
        return None, ""
    if small.size and not draft.comma_delimited:
        return mark, "the file's other columns"
    return mark, ""
