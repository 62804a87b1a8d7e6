"""Warnings about rows that may not be what they seem: codes among the amounts, and copies among the rows."""

from __future__ import annotations

import numpy as np

from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import DataWarning, warn

_NINES = [10**digits - less for digits in range(2, 13) for less in (1, 2, 3)]
_REPEATED = [int(figure * digits) for figure in "78" for digits in range(2, 11)]
_CODES = np.array(
    [*range(-9, 0), *(-code for code in _NINES + _REPEATED), *(c for c in _NINES + _REPEATED if c > 990)]
)
# Where single precision merges codes, the one of all nines comes last and names the value.
_AS_SINGLE = {int(np.float32(code)): int(code) for code in sorted(_CODES, key=abs)}
# Looking up the last 16 bits clears most values at a fraction of the cost of a search.
_MAY_BE_CODE = np.zeros(1 << 16, bool)
_MAY_BE_CODE[np.array([*_CODES, *_AS_SINGLE]).astype(np.uint16)] = True


def usual_codes(values: Array, single: bool) -> dict[int, int]:
    """Counts of the usual missing-value codes that lie beyond all other values or tower over their neighbours.

    `single` says that the values were stored in single precision, which rounds long codes.
    """
    with np.errstate(invalid="ignore"):
        parts = np.array_split(values, 1 + values.size // 50_000)
        at = np.flatnonzero(np.concatenate([_MAY_BE_CODE.take(part.astype(int) & 0xFFFF) for part in parts]))
    at = at[np.isin(values[at], list(_AS_SINGLE) if single else _CODES)]
    if not at.size:
        return {}
    others = np.delete(values, at)
    lowest, highest = others.min(initial=np.inf), others.max(initial=-np.inf)
    found = {}
    for code, count in zip(*np.unique(values[at], return_counts=True), strict=True):
        apart = code < 0 <= lowest or (not lowest <= code <= highest and (count > 1 or abs(code) > 9990))
        common = count >= max(3, values.size / 1000)
        if apart or (common and 2 * count > np.count_nonzero(np.abs(others - code) <= 10)):
            found[_AS_SINGLE[int(code)] if single else int(code)] = int(count)
    return found


def check_codes(name: str, x: Array, declared: list[float]) -> None:
    with np.errstate(over="ignore"):
        single = all(np.array_equal(part.astype(np.float32), part) for part in (x[:50], x))
    found = {code: count for code, count in usual_codes(x, single).items() if code not in declared}
    if found:
        spots = ", ".join(f"{code} in {counted(count, 'row')}" for code, count in found.items())
        warn(
            DataWarning,
            f"{name} holds {spots}. Surveys use such codes for a missing or top-coded answer, but they count here as "
            "amounts. Turn a missing one into NaN and pass nan_policy='omit', or declare top_code.",
            key="usual codes",
            subject=name,
        )


def check_copies(name: str, x: Array) -> None:
    """Warn of rows that repeat others, as the persons of a household and stacked implicates do.

    Heaps make distant rows as often equal as near ones, and sorting shows in the order of unequal neighbours.
    """
    n = len(x)
    if n < 50:
        return
    head = x[:20_000]

    def repeats(rows: Array, later: Array) -> float:
        paid = rows != 0  # those without income often stand together
        return float(np.mean(rows[paid] == later[paid])) if paid.any() else 0.0

    def at(lag: int) -> float:
        size = min(len(head), n - lag)
        return repeats(head[:size], x[lag : lag + size])

    near, far = at(1), at(min(25, n // 3))
    steps = np.sign(np.diff(head))
    count = np.count_nonzero(steps)
    is_sorted = abs(steps.sum()) >= min(max(0.1 * count, 2 * count**0.5), 0.8 * count)
    share = near if near - far > 0.2 and not is_sorted else 0.0
    for copies in range(2, 21):  # stacked one whole copy after another
        if n % copies == 0 and n // copies >= 25 and (same := at(n // copies)) > 0.3:
            rival = max(at(n // copies - 7), at(n // copies + 7))
            varied = len(np.unique(head[: n // copies])) >= 20  # a few heaps can recur in step
            share = max(share, same if same - rival > 0.3 and varied else 0.0)
    if share:
        warn(
            DataWarning,
            f"{share:.0%} of the rows of {name} repeat an earlier row's value in a pattern that chance does not "
            "explain, so the errors may be far too small. If they are the persons of a household, pass the household "
            "as clusters=. If they are stacked copies of imputed data, pass their number as implicates=.",
            key="copied rows",
            subject=name,
        )
