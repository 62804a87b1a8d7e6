"""What the reader of a finished table is told of the warnings that its author saw.

A warning is written for the author, with advice on what to pass. The footnote has a few words in its place. A
warning that is not listed here counts as serious, and its first sentence is quoted.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable

from parametric_ineq._base.messages import Message

NO_RESULT = "no result"
"""The key of a warning that a result is NaN is this, with the kind of the error that caused it."""

_FACTS = dict.fromkeys(("negative values", "negative values in gaps"), "Negative values are included.")
"""By key, the warnings that say what the figures mean, and cast no doubt on them."""

_REASONS = {
    "heavy tail": "the upper tail is too heavy for the method",
    "index may be infinite": "the upper tail is very heavy",
    "spike": "incomes appear to be top-coded",
    "heaps": "incomes come in heaps",
    "tail is unknown": "there are too few rows to judge the upper tail",
    "heap in the tail": "many of the largest incomes are equal",
    "dominant weights": "a few weights dominate",
    "few degrees of freedom": "there are few degrees of freedom",
    "no width": "the data show no sampling error",
    "usual codes": "some incomes may be codes for missing values",
    "copied rows": "rows repeat, so the errors may be too small",
    "failed resamples": "some resamples failed",
    "failed refits": "some refits failed",
    "much is coded": "many incomes are coded",
    "years share a line": "the years share one poverty line",
    "few rows set a line": "a poverty line rests on few rows",
    "small quantile groups": "the groups have few rows",
    **dict.fromkeys(("index misfits", "statistics misfit"), "the model misfits"),
    **dict.fromkeys(("distribution misfits", "residuals misfit"), "the model misfits"),
    "infinite limit": "the data set no limit on one side",
    "infinite in the model": "the index is infinite in the model",
}
"""By key, why a figure is in doubt."""

_UNDEFINED_FOR = {"negative values refused": "negative values", "zeros refused": "zeros"}
"""By the key of its error, what an index is not defined for."""


def _name_of(key: Hashable) -> str:
    """A key is a name, or a tuple that begins with one."""
    return str(key[0] if isinstance(key, tuple) else key)


def _key_name(warning: str) -> str:
    return _name_of(Message.of(warning).key)


def is_serious(warning: str) -> bool:
    """Whether it casts doubt on a figure that the table shows. A failure has its n/a."""
    return _key_name(warning) not in (*_FACTS, NO_RESULT)


def facts(warnings: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(_FACTS[name] for name in map(_key_name, warnings) if name in _FACTS))


def caution(warnings: Iterable[str]) -> str:
    """A sentence with the reason of each serious warning. It is empty if there is none."""
    serious = list(filter(is_serious, warnings))
    if not serious:
        return ""
    reasons = "; ".join(dict.fromkeys(_REASONS[name] for name in map(_key_name, serious) if name in _REASONS))
    quoted = dict.fromkeys(_first_sentence(text) for text in serious if _key_name(text) not in _REASONS)
    return " ".join([f"Use with caution: {reasons}." if reasons else "Use with caution.", *quoted])


def why_not_available(warnings: Iterable[str]) -> str:
    """What n/a means, from the warnings of the cells that show it."""
    keys = (Message.of(warning).key for warning in warnings)
    errors = (_name_of(key[1]) for key in keys if isinstance(key, tuple) and key[0] == NO_RESULT)
    causes = dict.fromkeys(map(_UNDEFINED_FOR.get, errors))
    if not causes or None in causes:
        return "n/a: cannot be computed."
    return f"n/a: not defined for {' or '.join(map(str, causes))}."


def _first_sentence(text: str) -> str:
    # A full stop within a quoted label, as in 'St. Louis', ends nothing.
    sentence = re.match(r"(?:(?<!\w)'[^']*'|[^.]|\.(?=\S))*+\.?", text)
    return sentence[0] if sentence else text
