"""Rows that sum up other rows."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from parametric_ineq._base.checks import Array

# Every word below holds one of these, so text without them needs no closer look.
STEMS = ("tota", "sum", "gesamt", "mean", "average")
_STEM = re.compile("|".join(STEMS))
_TOTAL = r"(?:grand |sub[- ]?)?tota(?:ls?|les?|al|lt|ux)|(?:ins)?gesamt(?:summe|ergebnis)?|(?:zwischen)?summe"
_ALONE = re.compile(rf"\W*(?:{_TOTAL}|sum|suma|summa|mean|average)\W*")
_IN_A_PHRASE = re.compile(rf"(?:{_TOTAL}|sum of)\b.*|.*\b(?:{_TOTAL})\W*")


def word_in(texts: Sequence[str]) -> str | None:
    """The cell that calls this row a total. 'North total' counts only as the row's first text."""
    if not _STEM.search("".join(texts).lower()):
        return None
    lead = next(text for text in texts if text)
    if _IN_A_PHRASE.fullmatch(lead.lower()):
        return lead
    return next((text for text in texts if _ALONE.fullmatch(text.lower())), None)


def sum_of_the_rest(values: Array, usable: Array) -> int | None:
    """The position of a value that equals the sum of all others, but for rounding."""
    present = values if usable.all() else values[usable]
    if np.count_nonzero(present) < 4:
        return None
    at = int(present.argmax())
    # Among a few small whole numbers this happens by chance, so only the ends count there.
    if present.size < 30 and at not in (0, present.size - 1):
        return None
    with np.errstate(over="ignore"):
        gap = abs(present.sum() - present[at] - present[at])
    if gap > max(1e-5 * present[at], min(0.5, 1e-3 * present[at])) or np.sum(present == present[at]) > 1:
        return None
    return int(np.flatnonzero(usable)[at])
