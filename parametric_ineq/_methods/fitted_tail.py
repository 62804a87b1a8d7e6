"""The default for coded incomes: the observed rows stay, and a model supplies the hidden ones."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cache
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import InputError
from parametric_ineq._indices import Statistic
from parametric_ineq._indices.decompositions import Parts
from parametric_ineq._indices.statistic import Differences
from parametric_ineq._intervals.rules import Rule, pvalue_by_search
from parametric_ineq._methods import default, normal
from parametric_ineq._methods.completed import Completed
from parametric_ineq._methods.request import MODEL, Method, Request
from parametric_ineq._models.censored_tail import HiddenTail
from parametric_ineq._sample import Sample
from parametric_ineq._sample.codes import CODES
from parametric_ineq._sample.replicate_weights import REPLICATE_KINDS

_ANY = -math.inf, math.inf
_NO_MODEL = "The codes hide nothing that this index needs, so no model was fitted."
Margins = Callable[[float], Array]


def fitted_tail(statistic: Statistic, request: Request) -> Sequence[Rule]:
    """The index of the sample in which each coded row gives way to the fitted model's incomes beyond its code.

    Each limit lies sqrt(S^2 + A^2) from that estimate. S is the normal margin under the design, with the fit's error
    in the influence values; or the default's Pareto bound for rich people whom the sample missed, if that is wider,
    with each coded row at its mean. A is the change in the index when the tail's log distances from the code are
    stretched as far as real tails depart from fitted ones; it does not shrink with n. With a published mean, the
    tail is stretched to meet it, and A is for that mean's sampling error and for the tail's shape.
    """
    index = request.index
    if index is None:
        raise InputError(
            "A function of your own has no influence values, which coded incomes need. Use impute_coded, and pass "
            "its survey as data=."
        )
    if not request.coded:
        raise InputError(f"{request.user} is for coded incomes. Pass top_code or bottom_code, or use 'auto'.")
    given = statistic.parts if isinstance(statistic, Differences) else [statistic]
    parts = [Completed(part, index, request) for part in given]

    def joined(of_samples: Sequence[Statistic]) -> Statistic:
        if isinstance(statistic, Differences):
            return Differences(of_samples, statistic.pairs)
        return of_samples[0]

    def as_if_uncoded(of_samples: Sequence[Statistic]) -> Sequence[Rule]:
        return default.stretched(_normal, joined(of_samples), request)

    if not index._quantile_based and not any(map(_has_coded_rows, statistic.samples)):
        return _with_idle_codes(statistic, request)
    if index._quantile_based:
        sampling = [as_if_uncoded([part.with_fixed_tails for part in parts])]
    else:
        sampling = [
            normal.linearised(joined(parts), request),
            as_if_uncoded([part.at_means() for part in parts]),
        ]
    margins, variances = _of_hidden(statistic, parts)
    # Neither a difference nor a source's share keeps to the index's range.
    if len(parts) > 1 or statistic.samples[0].x.min() < 0:
        bounded = 0
    else:
        bounded = len(statistic.parts) if isinstance(statistic, Parts) else 1
    rules = []
    for at, plain in enumerate(as_if_uncoded([part.at_codes for part in parts])):
        rule = CensoredTailInterval([candidates[at] for candidates in sampling], margins, at, variances[at])
        rule.at_codes = plain
        rule.bounds = index._range if at < bounded else _ANY
        rules.append(rule.with_details(**_details(parts)))
    return rules


def _has_coded_rows(sample: Sample) -> bool:
    codes = sample.codes
    return codes is not None and bool(np.any((sample.x >= codes.top) | (sample.x <= codes.bottom)))


def _with_idle_codes(statistic: Statistic, request: Request) -> Sequence[Rule]:
    """Codes that no income reaches leave the default's interval as it is."""
    uncoded = replace(request, top_code=None, bottom_code=None, top_mean=None, by_row=frozenset())
    rules = default.default(statistic, uncoded)
    for rule in dict.fromkeys(rules):
        rule.at_codes = copy(rule)
        rule.with_details(notes=(_NO_MODEL, *(rule.detail("notes") or ())))
    return rules


def _normal(statistic: Statistic, request: Request) -> tuple[str, Sequence[Rule]]:
    return "the normal interval", normal.linearised(statistic, request)


def _of_hidden(statistic: Statistic, parts: Sequence[Completed]) -> tuple[Margins, Array]:
    """The margins, and the sampling variance that is in them. Two samples' tails may be wrong in different ways."""
    if not isinstance(statistic, Differences):
        return parts[0].margins, parts[0].further_variance
    pairs = [(parts[i], parts[j]) for i, j in statistic.pairs]

    def margins(z: float) -> Array:
        return np.hstack([np.hypot(first.margins(z), second.margins(z)[::-1]) for first, second in pairs])

    return cache(margins), np.concatenate([a.further_variance + b.further_variance for a, b in pairs])


def _details(parts: Sequence[Completed]) -> dict[str, Any]:
    tails = [tail for part in parts for tail in part.tails]
    if not tails:
        return {"notes": (_NO_MODEL,)}
    if len(parts) > 1:
        return {
            "notes": (
                "Each sample has its own fitted tail, and the limits let each be wrong in its own way.",
            )
        }
    described = " ".join(dict.fromkeys(map(_described, tails)))
    return {"fit": tails[0].maximum.fit, "notes": (described,)}


def _described(tail: HiddenTail) -> str:
    """The note that says which rows a fitted tail stands for, and what the limits allow for."""
    row = f"{'top' if tail.upper else 'bottom'}-coded row"
    rows = f"{counted(len(tail.rows), row)} ({tail.share:.1%} of the population)"
    model = f"{tail.maximum.fit.model} tail"
    if tail.maximum.fit.model == "pareto":
        model += f", fitted to the {len(tail.fitted_to):,} largest incomes,"
    start = f"A {model} stands for {rows}"
    if tail.holds_whole_cells:
        return f"{start}, and meets top_mean. The limits allow for that mean's sampling error, and for another shape."
    if tail.known.all():
        return f"{start}, and meets top_mean. That mean covers other rows too, so the limits let these differ from it."
    least, most = tail.stretches
    return f"{start}. The limits allow for a true tail that is {least:g} to {most:g} times as long in logs, whatever n."


class CensoredTailInterval(Rule):
    """One component's limits T +- sqrt(S^2 + A^2): S is its widest sampling margin, and A the hidden part's."""

    least_p = 1e-9

    def __init__(self, sampling: Sequence[Rule], margins: Margins, component: int, variance: float) -> None:
        self.sampling, self.margins, self.component = sampling, margins, component
        self.estimate = sampling[0].estimate
        self.why_unbounded = sampling[0].why_unbounded
        self.standard_error = math.sqrt(sampling[0].standard_error ** 2 + variance)

    def with_degrees_of_freedom(self, count: float, uses_t: bool) -> Self:
        for rule in (*self.sampling, self.at_codes):
            assert rule is not None
            rule.with_degrees_of_freedom(count, uses_t)
        return super().with_degrees_of_freedom(count, uses_t)

    def limit(self, p: float, upper: bool) -> float:
        if p > 0.5:
            return self.limit(1 - p, not upper)
        sign = 1 if upper else -1
        sampling = max(sign * (rule.limit(p, upper) - rule.estimate) for rule in self.sampling)
        margin = math.hypot(sampling, self.margins(-float(ndtri(p)))[int(upper), self.component])
        return float(np.clip(self.estimate + sign * margin, *self.bounds))

    def one_sided_pvalue(self, value: float, upper: bool) -> float:
        return pvalue_by_search(self, value, upper, self.least_p)


METHODS: dict[str, Method] = {
    "fitted-tail": Method(fitted_tail, MODEL | set(CODES), REPLICATE_KINDS, warns_of_tail=False)
}
