"""What the cells of a table have to say, said once: to its author as warnings, and to its reader in a footnote."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from parametric_ineq._base.messages import Message, merge
from parametric_ineq._results import cautions
from parametric_ineq._results.layout import Layout, Row
from parametric_ineq._results.style import model_in_words

if TYPE_CHECKING:
    from parametric_ineq import Interval

Place = tuple[str, ...]
"""A cell in words, such as its index and its group."""

FAR_LIMIT, IN_DOUBT = "†", "‡"
_MOST_NAMED = 6
_METHODS = {
    "normal": "normal approximation",
    "jackknife-karoly-schroeder": "jackknife",
    "bootstrap-normal": "normal approximation with a bootstrap error",
    "bc": "bias-corrected bootstrap",
    "bca": "BCa bootstrap",
    **{
        name: f"{name} bootstrap"
        for name in ("percentile", "basic", "symmetric", "studentized", "semiparametric")
    },
    "symmetric-studentized": "symmetric studentized bootstrap",
    "mixture": "mixture bootstrap",
    "varstab": "variance-stabilized bootstrap",
    "permutation": "permutation test",
    "tme": "target-matching bootstrap",
    "tme-studentized": "studentized target-matching bootstrap",
    "tme-inversion": "inverted target-matching test",
    "mle": "parametric bootstrap",
    "profile": "profile likelihood",
    **dict.fromkeys(("tme-delta", "tme-log-delta"), "target matching, delta method"),
    **dict.fromkeys(("mle-delta", "mle-log-delta"), "maximum likelihood, delta method"),
    **dict.fromkeys(("binned-log-delta", "shares-log-delta"), "delta method"),
    "interpolation": "allowing for sampling, and for what the brackets hide",
}
"""What a footnote calls a method, where that is not its name."""
_SET_LIMITS_ONLY = {
    *("auto", "studentized", "symmetric-studentized", "tme-studentized"),
    *("semiparametric", "mixture", "varstab", "permutation"),
}
"""These methods report the design's own standard error, so a footnote must not credit it to them."""


def shortened(names: Iterable[str]) -> list[str]:
    names = list(dict.fromkeys(names))
    if len(names) > _MOST_NAMED + 1:
        return [*names[: _MOST_NAMED - 1], f"{names[_MOST_NAMED - 1]} and {len(names) - _MOST_NAMED:,} more"]
    return names


def _names(chosen: Collection[Place], every: Collection[Place], whole: str) -> list[str]:
    """The chosen cells in few words: by whole rows and columns, where they are such. All cells need no name."""
    sides = [dict.fromkeys(side) for side in zip(*chosen, strict=True)]
    if len(chosen) < sum(all(map(dict.__contains__, sides, place)) for place in every):
        return shortened(", ".join(filter(None, place)) for place in chosen)
    words = []
    for names, side in zip(sides, zip(*every, strict=True), strict=True):
        if others := set(side) - names.keys():
            words.append("each group" if others == {whole} else ", ".join(shortened(names)))
    return words


def once(said: Mapping[Place, Iterable[str]], whole: str = "", apart: int = 1) -> list[Message]:
    """Each thing that the cells say, with the cells that it is about.

    `whole` is the name of the whole population. Up to `apart` texts that are alike are each given in full.
    """
    return merge(said, lambda places: _names(places, said, whole), apart)


def warnings_by_row(rows: Sequence[Row], cells: Sequence[Interval], warnings: Sequence[str]) -> list[Row]:
    """The rows, each with its cell's warnings. A warning of the table that is in no cell concerns them all."""
    of_cells = {Message.of(text).kind for cell in cells for text in cell.warnings}
    shared = [text for text in warnings if Message.of(text).kind not in of_cells]
    return [
        row | {"warnings": " | ".join([*shared, *cell.warnings])}
        for row, cell in zip(rows, cells, strict=True)
    ]


class Footnote(NamedTuple):
    """What stands under a table of intervals, and the marks in its cells that refer to that."""

    sentences: list[str]
    signs: str
    caution: str
    marks: list[str]

    def under(self, layout: Layout, *more: str) -> Layout:
        """The table with this footnote, to which `more` sentences are added."""
        text = " ".join(filter(None, [*self.sentences, *more]))
        return replace(layout, footnote=text, signs=self.signs, caution=self.caution)


def footnote(
    cells: Sequence[Interval], warnings: Sequence[str], opening: str, about: Sequence[str], *, errors: bool
) -> Footnote:
    """The footnote of a table of intervals. It says what the cells show, and nothing about the call.

    Args:
        cells: The table's intervals, in the order in which their marks are wanted.
        warnings: The table's own, in which those of its cells are merged.
        opening: What stands beside the estimates, such as "Standard errors in parentheses".
        about: Sentences on the rows and the design.
        errors: Whether the table shows standard errors in place of the limits.
    """
    sound = [cell for cell in cells if not math.isnan(cell.estimate)]
    doubts = [_doubts(cell) for cell in sound]
    of_any = set[Hashable]().union(*doubts)
    of_some_only = of_any.difference(of_any.intersection(*doubts))
    marked = [text for text in warnings if Message.of(text).kind in of_some_only]
    general = [text for text in warnings if text not in marked]

    marks = []
    for cell in cells:
        far = FAR_LIMIT if cell._far_limit else ""
        marks.append(far + IN_DOUBT if marked and _doubts(cell) & of_some_only else far)
    signs = []
    if any(cell._far_limit for cell in sound):
        signs.append(f"{FAR_LIMIT} The standard error understates the uncertainty.")
    if marked:
        signs.append(f"{IN_DOUBT} {cautions.caution(marked)}")
    if len(sound) < len(cells):
        failures = (text for cell in cells if math.isnan(cell.estimate) for text in cell.warnings)
        signs.append(cautions.why_not_available(failures))
    notes = dict.fromkeys(Message.of(note).footnote for cell in sound for note in cell.notes)
    described = [cell for cell in sound if not (errors and cell.method in _SET_LIMITS_ONLY)]
    sentences = [_how(opening, described), *about, *notes, *cautions.facts(warnings)]
    return Footnote(sentences, " ".join(signs), cautions.caution(general), marks)


def _doubts(cell: Interval) -> set[Hashable]:
    """The kinds of the cell's serious warnings."""
    return {Message.of(text).kind for text in cell.warnings if cautions.is_serious(text)}


def _how(opening: str, cells: Sequence[Interval]) -> str:
    """The opening, with the method in the words of a paper."""
    methods = "; ".join(filter(None, dict.fromkeys(map(_method_in_words, cells))))
    return f"{opening} ({methods})." if methods else f"{opening}."


def _method_in_words(cell: Interval) -> str:
    if cell.method == "auto":
        return "allowing for a Pareto upper tail" if cell.tail_exponent else ""
    if cell.method.endswith("-regression"):
        return f"{model_in_words(cell.method.removesuffix('-regression'))} regression, delta method"
    model = f"{model_in_words(cell.fit.model)} model" if cell.fit else ""
    if cell.method == "fitted-tail":
        return f"coded incomes from a {model}" if model else ""
    return ", ".join(filter(None, [_METHODS.get(cell.method, cell.method), model]))
