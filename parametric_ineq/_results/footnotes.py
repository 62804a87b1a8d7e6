"""What the cells of a table have to say, said once."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence

from parametric_ineq._results.intervals import Interval

Place = tuple[str, ...]
"""A cell in words, such as its index and its group."""

MARK = "†"
_MOST_NAMED = 6
_NUMBER = re.compile(r"(?<![\w'])-?\d[\d.,]*(?:e[-+]?\d+)?")


def _whole_word(name: str) -> str:
    return rf"(?<!\w){re.escape(name)}(?!\w|\.\d)"


def name_in(name: str, text: str) -> bool:
    return name in text and bool(re.search(_whole_word(name), text))


def _listed(names: Iterable[str], separator: str = ", ") -> str:
    names = list(dict.fromkeys(names))
    if len(names) > _MOST_NAMED + 1:
        return f"{separator.join(names[:_MOST_NAMED])} and {len(names) - _MOST_NAMED:,} more"
    return separator.join(names)


def _named(some: Collection[Place], every: Collection[Place], whole: str) -> str:
    """Some cells in few words: by whole rows and columns, where they are such. Nothing stands for all."""
    sides = [dict.fromkeys(side) for side in zip(*some, strict=True)]
    if len(some) < sum(all(map(dict.__contains__, sides, place)) for place in every):
        return _listed((", ".join(filter(None, place)) for place in some), "; ")
    words = []
    for own, side in zip(sides, zip(*every, strict=True), strict=True):
        if others := set(side) - own.keys():
            words.append("each group" if others == {whole} else _listed(own))
    return "; ".join(words)


def _alike(said: Mapping[Place, Iterable[str]]) -> Iterable[dict[Place, str]]:
    """Sets of texts that differ only in their figures and in the names of their cells."""
    found: dict[tuple[str, int], dict[Place, str]] = {}
    keys: dict[str, str] = {}
    for place, texts in said.items():
        for text in dict.fromkeys(texts):
            key = text
            for name in sorted(filter(None, place), key=len, reverse=True):
                key = re.sub(_whole_word(name), "#", key)
            key, turn = keys.setdefault(text, _NUMBER.sub("#", key)), 0
            while place in found.setdefault((key, turn), {}):
                turn += 1
            found[key, turn][place] = text
    return found.values()


def once(said: Mapping[Place, Iterable[str]], whole: str = "", apart: int = 1) -> dict[str, str]:
    """Each thing that the cells say, with the cells that it is about; and the text of the first to say it.

    `whole` is the name of the whole population. Up to `apart` texts that are alike are each given in full.
    """
    sentences = {}
    for texts in _alike(said):
        distinct = list(dict.fromkeys(texts.values()))
        for text in distinct if len(distinct) <= apart else distinct[:1]:
            who = _named([place for place, own in texts.items() if own == text], said, whole)
            unsaid = [name for name in who.split("; ") if name and not name_in(name, text)]
            sentence = f"{'; '.join(unsaid)}: {text}" if unsaid else text
            if len(distinct) > apart:
                sentence += f" Similarly for {_named(texts, said, whole) or 'the whole table'}."
            sentences[sentence] = text
    return sentences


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
