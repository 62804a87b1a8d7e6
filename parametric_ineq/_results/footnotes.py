"""What the cells of a table have to say, said once."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence

from parametric_ineq._base.messages import Message, merge
from parametric_ineq._results.intervals import Interval

Place = tuple[str, ...]
"""A cell in words, such as its index and its group."""

MARK = "†"
_MOST_NAMED = 6


def _shortened(names: Iterable[str]) -> list[str]:
    names = list(dict.fromkeys(names))
    if len(names) > _MOST_NAMED + 1:
        return [*names[: _MOST_NAMED - 1], f"{names[_MOST_NAMED - 1]} and {len(names) - _MOST_NAMED:,} more"]
    return names


def _names(some: Collection[Place], every: Collection[Place], whole: str) -> list[str]:
    """Some cells in few words: by whole rows and columns, where they are such. Nothing stands for all."""
    sides = [dict.fromkeys(side) for side in zip(*some, strict=True)]
    if len(some) < sum(all(map(dict.__contains__, sides, place)) for place in every):
        return _shortened(", ".join(filter(None, place)) for place in some)
    words = []
    for chosen, side in zip(sides, zip(*every, strict=True), strict=True):
        if others := set(side) - chosen.keys():
            words.append("each group" if others == {whole} else ", ".join(_shortened(chosen)))
    return words


def once(said: Mapping[Place, Iterable[str]], whole: str = "", apart: int = 1) -> list[Message]:
    """Each thing that the cells say, with the cells that it is about.

    `whole` is the name of the whole population. Up to `apart` texts that are alike are each given in full.
    """
    return merge(said, lambda some: _names(some, said, whole), apart)


def footnote(cells: Mapping[Place, Interval], whole: str = "") -> list[str]:
    """The sentences of a table's one footnote: how its cells were made, and what the mark means."""
    sound = {place: cell for place, cell in cells.items() if not math.isnan(cell.estimate)}
    said = {place: cell._footnotes for place, cell in sound.items()}
    return [*once(said, whole, apart=4), *_mark(list(sound.values()))]


def _mark(cells: Sequence[Interval]) -> list[str]:
    far = [cell for cell in cells if cell._far_limit]
    if not far:
        return []
    text = f"{MARK} A limit lies more than twice as far from the estimate as the standard error suggests"
    reaches = [cell._margin / cell.standard_error for cell in far if cell.standard_error]
    finite = [reach for reach in reaches if math.isfinite(reach)]
    return [f"{text} (up to {max(finite):,.0f} standard errors)." if len(finite) == len(far) else f"{text}."]
