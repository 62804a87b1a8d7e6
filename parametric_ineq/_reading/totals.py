"""A row that sums up other rows is known by a word such as "Total", or by its value. The rules are ours."""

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
    """Return the cell that calls this row a total, if any. 'North total' counts only as the row's first text."""
    if not _STEM.search("".join(texts).lower()):
        return None
    first_text = next(text for text in texts if text)
    if _IN_A_PHRASE.fullmatch(first_text.lower()):
        return first_text
    return next((text for text in texts if _ALONE.fullmatch(text.lower())), None)


def sum_of_the_rest(values: Array, usable: Array) -> int | None:
    """Return the position of a value that equals the sum of all others but for rounding, if there is one."""
    present = values if usable.all() else values[usable]
    if np.count_nonzero(present) < 4:
        return None
    largest = int(present.argmax())
    # Among a few small whole numbers this happens by chance, so only the ends count there.
    if present.size < 30 and largest not in (0, present.size - 1):
        return None
    with np.errstate(over="ignore"):
        gap = abs(present.sum() - present[largest] - present[largest])
    rounding = max(1e-5 * present[largest], min(0.5, 1e-3 * present[largest]))
    if gap > rounding or np.sum(present == present[largest]) > 1:
        return None
    return int(np.flatnonzero(usable)[largest])
