"""Indices by name."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable
from decimal import Decimal
from itertools import chain, repeat
from typing import Any

from parametric_ineq._base import checks
from parametric_ineq._base.errors import InputError
from parametric_ineq._indices.base import Index
from parametric_ineq._indices.gini import Concentration, Gini
from parametric_ineq._indices.levels import GeneralizedLorenz, Mean
from parametric_ineq._indices.lines import Line
from parametric_ineq._indices.moments import (
    Atkinson,
    CoefficientOfVariation,
    GeneralizedEntropy,
    LogMoment,
    ScaledMoment,
    VarianceOfLogs,
)
from parametric_ineq._indices.poverty import FosterGreerThorbecke, MedianGap, Threshold, Watts
from parametric_ineq._indices.quantiles import PercentileRatio, Quantile
from parametric_ineq._indices.shares import BottomShare, ShareRatio, TopShare
from parametric_ineq._indices.trimmed import trimmed

# An example of each name, and what builds the index from the arguments in its brackets.
_NAMES: dict[str, Callable[..., Index]] = {
    "theil": lambda: GeneralizedEntropy(1),
    "mld": lambda: GeneralizedEntropy(0),
    "gini": Gini,
    "cv": CoefficientOfVariation,
    "varlog": VarianceOfLogs,
    "ge(2)": GeneralizedEntropy,
    "atkinson(0.5)": Atkinson,
    "top(0.1)": TopShare,
    "bottom(0.4)": BottomShare,
    "lorenz(0.5)": BottomShare,
    "palma": lambda: ShareRatio(0.1, 0.4),
    "s80/s20": lambda: ShareRatio(0.2, 0.2),
    "ratio(0.1, 0.5)": ShareRatio,
    "mean": Mean,
    "median": lambda: Quantile(0.5),
    "quantile(0.9)": Quantile,
    "p90/p10": PercentileRatio,
    "generalized-lorenz(0.5)": GeneralizedLorenz,
    "concentration": Concentration,
    "fgt(0, 0.6*median)": lambda alpha, line: FosterGreerThorbecke(line, alpha),
    "watts(0.5*mean)": Watts,
    "median-gap(0.6*median)": MedianGap,
    "threshold(0.6*median)": Threshold,
    "s(0.5)": ScaledMoment,
    "u(3)": LogMoment,
    "trimmed(theil, 0, 0.05)": trimmed,
}
EXAMPLES = tuple(_NAMES)
_EXAMPLE_OF = {example.partition("(")[0]: example for example in _NAMES}
# What reads each argument, where not all are numbers.
_READERS: dict[str, tuple[Callable[[str], Any], ...]] = {
    "fgt": (float, Line.read),
    "watts": (Line.read,),
    "median-gap": (Line.read,),
    "threshold": (Line.read,),
    "trimmed": (lambda name: as_index(name),),
}
# Eurostat's names for its indicators of income and poverty (Osier 2009).
_EUROSTAT = {
    "arpr": "fgt(0, 0.6*median)",
    "arpt": "threshold(0.6*median)",
    "rmpg": "median-gap(0.6*median)",
    "qsr": "ratio(0.2, 0.2)",
}
# Words that name a poverty measure but no line, with the order of `fgt` that they mean.
_WITHOUT_A_LINE = {"poverty": 0, "povertyrate": 0, "headcount": 0, "headcountratio": 0, "povertygap": 1}
_PERCENT = r"(\d+\.?\d*(?:e-?\d+)?|\.\d+)"


def as_index(index: str | Index) -> Index:
    """The index that a name such as "gini" or "fgt(0, 0.6*median)" stands for. An `Index` is returned as it is."""
    if isinstance(index, Index):
        return index
    if callable(index):
        raise InputError("A function cannot serve as the index here. Give the name of an index.")
    if isinstance(index, list | tuple | set | dict):
        raise InputError(
            f"This takes one index at a time; got {index!r}. summarize(x, indices) gives a table of several."
        )
    parts = re.fullmatch(r"([^()]*)(?:\((.*)\))?", _spelt_out(str(index).strip()), re.DOTALL)
    word, inside = (_plain(parts[1]), parts[2]) if parts else (str(index), None)
    if word not in _EXAMPLE_OF:
        raise _unknown(index, word)
    build = _NAMES[_EXAMPLE_OF[word]]
    try:
        if _plain(inside or "") == "bessel":
            return build(bessel=True)
        readers = chain(_READERS.get(word, ()), repeat(_number))
        return build(*(read(text) for read, text in zip(readers, _arguments(inside or ""), strict=False)))
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"Cannot read the index {index!r}. Write it like {_EXAMPLE_OF[word]!r}.") from None


def _plain(text: str) -> str:
    """Letter case and spaces mean nothing, except in the name of a column."""
    return "".join(text.lower().split())


def _number(text: str) -> float:
    return float(_plain(text))


def _spelt_out(name: str) -> str:
    """Turn a short name, such as "arpr" or "p90", into a word of the registry with its arguments."""
    word = _plain(name)
    if word in _EUROSTAT:
        return _EUROSTAT[word]
    if percentiles := re.fullmatch(f"p{_PERCENT}/p{_PERCENT}", word):
        return f"p90/p10({percentiles[1]}, {percentiles[2]})"
    if percentile := re.fullmatch(f"p{_PERCENT}", word):
        return f"quantile({_as_share(percentile[1])})"
    if cuts := re.fullmatch(f"s{_PERCENT}/s{_PERCENT}", word):
        return f"ratio({1 - _as_share(cuts[1])}, {_as_share(cuts[2])})"
    if re.match(r"[\d.]+\*(mean|median)\b", word):
        return f"threshold({name})"
    return name


def _as_share(percentile: str) -> Decimal:
    """In decimals, since 99.9 / 100 is not 0.999 in floating point."""
    checks.number("A percentile", float(percentile), 0, 100)
    return Decimal(percentile) / 100


def _unknown(index: object, word: str) -> InputError:
    """The error for a name that is no index, with what the user may have meant."""
    order = _WITHOUT_A_LINE.get(re.sub("[-_]", "", word))
    if order is not None:
        return InputError(
            f"Unknown index {index!r}. Write 'fgt({order}, 0.6*median)' for a relative poverty line, or "
            f"'fgt({order}, 10000)' for a fixed one. Eurostat's poverty rate is 'arpr'."
        )
    if word in _EUROSTAT:
        return InputError(
            f"{word!r} takes no arguments. It stands for {_EUROSTAT[word]!r}, which you can change."
        )
    known = _EXAMPLE_OF | {name: name for name in _EUROSTAT}
    near = difflib.get_close_matches(word, known, n=1)
    hint = f" Did you mean {known[near[0]]!r}?" if near else ""
    return InputError(
        f"Unknown index {index!r}.{hint} Choose from: {', '.join(EXAMPLES)}, {', '.join(_EUROSTAT)}."
    )


def _arguments(inside: str) -> list[str]:
    """Split at the commas that stand in no inner bracket, and between no backticks."""
    arguments: list[str] = []
    for piece in inside.split(",") if inside.strip() else ():
        if arguments and _is_open(arguments[-1]):
            arguments[-1] += f",{piece}"
        else:
            arguments.append(piece)
    return arguments


def _is_open(text: str) -> bool:
    unquoted = re.sub("`[^`]*`", "", text)
    return "`" in unquoted or unquoted.count("(") > unquoted.count(")")


def for_storing(index: Index) -> str | Index:
    """What a result keeps of an index: its name where that is enough, so that a pickle names no private class."""
    return index.name if type(index).__module__.startswith("parametric_ineq._") else index
