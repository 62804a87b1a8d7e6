"""Warnings about rows that may not be what they seem: codes among the amounts, and copies among the rows."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._sample import columns
from parametric_ineq._sample.columns import Labels
from parametric_ineq._sample.frames import Frame

_IMPLICATE_NAME = re.compile(
    r"[._]?(implic[a-z]*|imputation|imp|mi_m|mj|mult|im0100)[._ ]?(id|no|nr|num|number)?"
)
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
    lowest = others.min(initial=np.inf)
    highest = others.max(initial=-np.inf)
    counts = {}
    for code, count in zip(*np.unique(values[at], return_counts=True), strict=True):
        apart = code < 0 <= lowest or (not lowest <= code <= highest and (count > 1 or abs(code) > 9990))
        common = count >= max(3, values.size / 1000)
        if apart or (common and 2 * count > np.count_nonzero(np.abs(others - code) <= 10)):
            counts[_AS_SINGLE[int(code)] if single else int(code)] = int(count)
    return counts


def check_codes(name: str, x: Array, declared: list[float], top: Array | None = None) -> None:
    """Warn of the usual codes that are not `declared`. `top` holds each row's top code, if there are any."""
    with np.errstate(over="ignore"):
        single = all(np.array_equal(part.astype(np.float32), part) for part in (x[:50], x))
    counts = {code: count for code, count in usual_codes(x, single).items() if code not in declared}
    if not counts:
        return
    top = np.full(len(x), np.inf) if top is None else top
    coded, over_code = x[x >= top], (x / top)[x >= top]
    is_coded = {code: bool(np.isclose(coded, code, rtol=1e-7, atol=0).any()) for code in counts}

    def spots(among_coded: bool) -> str:
        chosen = (code for code in counts if is_coded[code] == among_coded)
        return ", ".join(f"{code} in {counted(counts[code], 'row')}" for code in chosen)

    if as_amounts := spots(False):
        warn(
            DataWarning,
            f"{name} holds {as_amounts}. Surveys use such codes for a missing or top-coded answer, but they count here "
            "as amounts. Turn a missing one into NaN and pass nan_policy='omit'. For a top-coded one, pass as top_code "
            "the threshold above which the survey hides incomes.",
            key="usual codes",
            subject=name,
        )
    # A single value above the code is that code's flag. Equivalizing divides the two alike.
    if (as_coded := spots(True)) and np.ptp(coded) > 0 and np.ptp(over_code) > 1e-9:
        warn(
            DataWarning,
            f"{name} holds {as_coded}. Surveys use such codes for a missing answer too, but they count here as "
            "top-coded. Turn a missing one into NaN and pass nan_policy='omit'.",
            key="usual codes above the top code",
            subject=name,
        )


def check_copies(name: str, x: Array) -> None:
    """Warn of rows that repeat others, as the persons of a household and stacked implicates do.

    A total such as net worth has an imputed part in most rows, so its copies are only nearly equal. The thresholds
    are ours. The second lies above what the years of a panel of wages reach.
    """
    if len(x) < 50:
        return
    if share := _share_repeated(x, tolerance=0.0, least_excess=0.2):
        verb = "repeat"
    elif share := _share_repeated(x, tolerance=0.1, least_excess=0.4):
        verb = "nearly repeat"
    else:
        return
    warn(
        DataWarning,
        f"{share:.0%} of the rows of {name} {verb} an earlier row's value in a pattern that chance does not "
        "explain, so the errors may be far too small. If they are the persons of a household, pass the household "
        "as clusters=. If they are stacked copies of imputed data, pass their number as implicates=.",
        key="copied rows",
        subject=name,
    )


def _share_repeated(x: Array, tolerance: float, least_excess: float) -> float:
    """The share of rows that equal their neighbour, or their place in the next copy; 0 if chance explains it.

    Values count as equal within a relative `tolerance`. Heaps make distant rows as often equal as near ones, so the
    share must exceed that of distant rows by `least_excess`. Sorting shows in the order of unequal neighbours.
    """
    n, head = len(x), x[:20_000]
    margins = tolerance * np.abs(head)
    paid = head != 0  # those without income often stand together

    def share_at(lag: int) -> float:
        size = min(len(head), n - lag)
        with np.errstate(over="ignore"):
            is_same = np.abs(head[:size] - x[lag : lag + size]) <= margins[:size]
        return int(np.count_nonzero(is_same & paid[:size])) / max(int(np.count_nonzero(paid[:size])), 1)

    near, far = share_at(1), share_at(min(25, n // 3))
    steps = np.sign(np.diff(head))
    count = np.count_nonzero(steps)
    is_sorted = abs(steps.sum()) >= min(max(0.1 * count, 2 * count**0.5), 0.8 * count)
    share = near if near - far > least_excess and not is_sorted else 0.0
    least_excess = max(least_excess, 0.3)  # since many lags are tried
    for copies in range(2, 21):  # stacked one whole copy after another
        size = n // copies
        if n % copies == 0 and size >= 25 and (same := share_at(size)) > least_excess:
            rival = max(share_at(size - 7), share_at(size + 7))
            is_varied = len(np.unique(head[:size])) >= 20  # a few heaps can recur in step
            if is_varied and same - rival > least_excess and not (tolerance and is_sorted):
                share = max(share, same)
    return share


def check_implicate_column(frame: Frame, used: Array, groups: Sequence[Labels]) -> None:
    """Warn of a column that numbers stacked copies of the sample, where the design does not say so.

    It is known by its name, and by having as many rows in each copy. Nothing is wrong if the `used` rows lie in one
    copy, or if the copies are the groups.
    """
    for name, numbers in _possible_implicates(frame):
        sizes = np.bincount(numbers.codes[numbers.codes >= 0], minlength=1)
        # Stata and mice may add the data before imputation, with another number of rows, as copy 0.
        sizes = sizes[1:] if numbers.names[:1] == (0,) and len(sizes) > 2 else sizes
        if len(sizes) < 2 or sizes.min() < max(sizes.max(), 10) or np.ptp(numbers.codes[used]) == 0:
            continue
        if any(np.array_equal(labels.codes[used], numbers.codes[used]) for labels in groups):
            continue
        warn(
            DataWarning,
            f"{name} seems to number {len(sizes)} implicates, but the design takes their rows as different people, "
            "so the errors may be far too small.",
            advice="Pass the column that numbers the copies as implicates=, or take one with Survey.where.",
            key="undeclared implicates",
        )
        return


def _possible_implicates(frame: Frame) -> Iterator[tuple[str, Labels]]:
    """The columns that are named as surveys and programs name an implicate's number."""
    by_name = {str(name).lower(): name for name, column in frame.columns.items() if column is not None}
    with suppress(InputError):  # a column of another kind numbers nothing
        for lower, name in by_name.items():
            if _IMPLICATE_NAME.fullmatch(lower):
                yield f"The column {name!r}", columns.labels(lower, frame[name])
        if {"y1", "yy1"} <= by_name.keys():  # the Survey of Consumer Finances has y1 = 10 yy1 + implicate
            last_digit = columns.numbers("y1", frame[by_name["y1"]]) % 10
            yield f"The last digit of {by_name['y1']!r}", columns.labels("y1", last_digit)
