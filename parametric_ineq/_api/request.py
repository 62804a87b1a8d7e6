"""From a call's arguments to a checked `Request`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from parametric_ineq._base import checks, choices
from parametric_ineq._base.errors import InputError
from parametric_ineq._indices import Index, as_index
from parametric_ineq._indices.at_line import Poverty
from parametric_ineq._indices.custom import UserFunction
from parametric_ineq._indices.gini import check_rank_by
from parametric_ineq._methods import METHODS, Method, Request
from parametric_ineq._models.options import MOST_RESAMPLES, FitKeywords, check_keywords
from parametric_ineq._sample.lines import LineNeeds

IndexLike = str | Index | UserFunction

_OTHER_NAMES = dict.fromkeys(("linearized", "linearised"), "normal")
_LINEARIZED = "The delta method on the sample's index, or Taylor linearization, is method='normal'."
_RESAMPLED = (
    "Say which bootstrap: method='percentile' is the usual one, and 'studentized' or 'bca' cover better."
)
# Words that could mean several of our methods, with the way to choose.
_VAGUE_NAMES = {
    "delta": f"{_LINEARIZED} On a model's index, it is 'mle-delta' or 'tme-delta'.",
    **dict.fromkeys(("taylor", "linearization", "linearisation", "asymptotic", "wald"), _LINEARIZED),
    **dict.fromkeys(("bootstrap", "boot"), _RESAMPLED),
}


class Keywords(FitKeywords, total=False):
    """Every further keyword of an interval or a test."""

    scheme: choices.Scheme
    rank_by: Any


def subject_of(index: IndexLike) -> Index | UserFunction:
    return index if callable(index) and not isinstance(index, type) else as_index(index)  # type: ignore[arg-type]


def line_needs(*subjects: Index | UserFunction) -> LineNeeds:
    """What the poverty lines of these indices need from the table."""
    lines = [subject.line for subject in subjects if isinstance(subject, Poverty)]
    return LineNeeds(
        amounts=tuple(line.column for line in lines if line.column and not line.of),
        bases=tuple(line.column for line in lines if line.column and line.of),
        relative=any(line.of for line in lines),
    )


def with_lines(design: Mapping[str, Any], *subjects: Index | UserFunction) -> dict[str, Any]:
    """The design options, with the `line_needs` of these indices."""
    return {**design, "_lines": line_needs(*subjects)}


def make_request(
    index: IndexLike,
    method: str,
    rng: checks.Seed,
    keywords: Mapping[str, Any],
    among: Mapping[str, Method] = METHODS,
    **named: Any,
) -> Request:
    """The checked request of a call, after any option that its method would not use has been refused.

    `named` holds the function's own arguments: an interval has a `confidence_level`, a test an `alternative`.
    """
    subject, name = subject_of(index), _method_name(method, among)
    check_keywords(keywords, Keywords, *named)
    request = Request(
        **Request.checked_values({**keywords, **named}),
        rng=checks.generator(rng),
        subject=subject,
        name=name,
        method=among[name],
        confidence_level=checks.level(named.get("confidence_level", 0.95)),
        alternative=checks.choice("alternative", named.get("alternative", "two-sided"), choices.Alternative),
    )
    if request.method.stand_in and (other := request.method.stand_in(request, keywords)):
        name, reason = other
        request = replace(request, name=name, method=among[name], notes=(reason,))
    request.refuse_all_but(request.takes, request.user)
    check_rank_by([subject], keywords.get("rank_by"))
    _refuse_jumps(request)
    if "confidence_level" in named and "n_resamples" in request.method.options and request.resamples:
        _check_enough_resamples(request)
    return request


def _method_name(method: object, among: Mapping[str, Method]) -> str:
    spelt = str(method).strip().lower()
    if spelt in _OTHER_NAMES:
        return _OTHER_NAMES[spelt]
    if spelt in _VAGUE_NAMES:
        raise InputError(f"Unknown method {method!r}. {_VAGUE_NAMES[spelt]}")
    return checks.choice("method", method, among)


def _refuse_jumps(request: Request) -> None:
    """Refuse what needs a smooth index. The jackknife's variance of a quantile is inconsistent (Efron 1982)."""
    if request.index is None or request.index._smooth:
        return
    cause = f"{request.index} jumps from one income to the next as the weights change"
    if request.method.jackknifes:
        raise InputError(
            f"{request.user} rests on the jackknife, which is not valid here: {cause}. Use method='auto'."
        )
    if request.under_null and request.scheme != "parametric":
        raise InputError(
            f"No reweighting meets the null value exactly: {cause}. Use method='auto' without under_null."
        )


def _check_enough_resamples(request: Request) -> None:
    needed = math.ceil(1 / request.p - 1 - 1e-9)
    if request.n_resamples < needed:
        if needed <= MOST_RESAMPLES:
            advice = "Raise it"
        else:
            advice = "That is more than can be drawn: use method='normal'"
        raise InputError(
            f"n_resamples is {request.n_resamples}, but limits at confidence_level={request.confidence_level} "
            f"need at least {needed:,}. {advice}."
        )
