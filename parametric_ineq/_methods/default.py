"""The default method. docs/which-interval.md states its rule, and docs/coverage-tables.md has the evidence."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from parametric_ineq import _diagnostics as diagnostics
from parametric_ineq._base.numerics import dot
from parametric_ineq._bootstrap.deferred import LinearBootstrap
from parametric_ineq._indices import Gini, Index, Statistic
from parametric_ineq._indices.decompositions import EntropyParts, Parts
from parametric_ineq._indices.shares import ShareRatio
from parametric_ineq._indices.statistic import Differences
from parametric_ineq._intervals.pareto_tail import TailBound, difference_bounds, shifted, tail_bounds
from parametric_ineq._intervals.rules import Hull, Rule
from parametric_ineq._intervals.skewed import SkewedT, TransformedBound, skewness
from parametric_ineq._methods import normal
from parametric_ineq._methods.counting import by_counting
from parametric_ineq._methods.request import DRAWS, Method, Request
from parametric_ineq._sample.checking import has_replicate_weights
from parametric_ineq._sample.replicate_weights import REPLICATE_KINDS

_ANY = -math.inf, math.inf


def default(statistic: Statistic, request: Request) -> Sequence[Rule]:
    """The t interval, corrected for skewness, and stretched to what a Pareto law for the extreme incomes allows."""
    return stretched(_skewed_t, statistic, request)


def stretched(
    base_of: Callable[[Statistic, Request], tuple[str, Sequence[Rule]]],
    statistic: Statistic,
    request: Request,
) -> Sequence[Rule]:
    """Each component's interval, widened to its Pareto bounds. `base_of` gives those intervals, and their name."""
    index = request.index
    assert index is not None
    if index._quantile_based:
        rules = by_counting(statistic, index)
        # A table may hold other indices that need the option, so it is not refused.
        if "n_resamples" in request.chosen:
            idle = "Nothing is resampled, so n_resamples has no effect."
            for rule in rules:
                rule.with_details(notes=(*(rule.detail("notes") or ()), idle))
        return rules
    name, base = base_of(statistic, request)
    base = list(base)
    if isinstance(statistic, EntropyParts):
        between = statistic.parts.index(("between", None, None))
        base[between] = _also_transformed(base[between], power=0.5)
    elif isinstance(index, ShareRatio) and not statistic.compound:
        base[0] = _also_transformed(base[0], power=0)
    if others := statistic.across_kinks():
        base = [Hull([base[0], *(base_of(other, request)[1][0] for other in others)], _ANY)]
    cut_off = all(map(index._ignores_extremes, statistic.samples))
    if cut_off or index._needs_ranks:  # a Pareto tail would not count, or could not say where its people rank
        ends = _ANY if statistic.compound else index._range_on(statistic.samples[0])
        return [Hull([rule], ends).with_details(notes=(f"From {name}.",)) for rule in base]
    paired = isinstance(statistic, Differences)
    bounds = [
        tail_bounds(sample, index, debts=not paired, heaps=not request.coded) for sample in statistic.samples
    ]
    if not request.coded:  # else the extremes are a model's, and not the sample's
        for of_sample in filter(None, bounds):
            diagnostics.check_tail_bound(of_sample[0].fitted, index)
    if isinstance(statistic, Differences):
        of_pairs = [difference_bounds(bounds[i], bounds[j]) for i, j in statistic.pairs]
        if isinstance(parts := statistic.parts[0], Parts):
            return _stretch_parts(base, parts, index, of_pairs[0], _ANY, name)
        note = f"From {name}, stretched to what Pareto tails for the extreme incomes allow."
        hulls = [Hull([rule, *of_pair], _ANY) for rule, of_pair in zip(base, of_pairs, strict=True)]
        return [hull.with_details(notes=(note,)) for hull in hulls]
    ends = index._range_on(statistic.samples[0])
    if isinstance(statistic, Parts):
        return _stretch_parts(base, statistic, index, bounds[0], ends, name)
    if bounds[0] and not request.coded and ends[1] == math.inf:  # else the index's range holds the limit in
        diagnostics.check_far_bound(bounds[0][0], base[0].standard_error, request.p)
    return [_Explained([base[0], *bounds[0]], ends, name)]


def _skewed_t(statistic: Statistic, request: Request) -> tuple[str, Sequence[Rule]]:
    """The interval that the tail's bound stretches, and its name."""
    design = statistic.design
    assert request.index is not None
    if design.replicated:  # most kinds of replicate weights are symmetric, and show no skewness
        return "the replicate weights' t interval", normal.linearised(statistic, request)
    bootstrap = LinearBootstrap(design, request.n_resamples, request.rng)
    ends = _ANY if statistic.compound else request.index._range_on(statistic.samples[0])
    rules = []
    for estimate, influence in zip(statistic.estimate, statistic.influence(), strict=True):
        deviations = design.deviations(influence)
        rule = SkewedT(estimate, float(dot(deviations, deviations)), skewness(design, deviations))
        rule.replicates = bootstrap.replicates(rule.estimate, deviations, ends)
        rules.append(rule)
    return "the skewness-corrected t interval", rules


def _also_transformed(rule: Rule, power: float) -> Rule:
    """The rule, with an upper limit that reaches as far as the t limit of this power of the estimate."""
    if not rule.estimate > 1e-12:  # as where the groups' means are equal up to rounding
        return rule
    return Hull([rule, TransformedBound(rule.estimate, rule.standard_error, power)], _ANY)


def _stretch_parts(
    base: Sequence[Rule],
    statistic: Parts,
    index: Index,
    bounds: Sequence[Rule],
    ends: tuple[float, float],
    name: str,
) -> list[Rule]:
    """The rules of a decomposition. The total has the index's own bound, and an entropy's within part shares it.

    With one group, its term equals the within part, so it gets the same interval. So does any such cell.
    """
    hulls, margins = list[Rule](), list[Rule]()
    which = "total" if isinstance(index, Gini) else "total and the within part"
    note = f"Limits are from {name}. Those of the {which} also allow for a Pareto tail of extreme incomes."
    for at, rule in enumerate(base):
        source, place = divmod(at, len(statistic.parts))
        part, group, _ = statistic.parts[place]
        margin = group is None and not source
        bounded = margin and (part == "total" or (part == "within" and not isinstance(index, Gini)))
        moved = [shifted(bound, rule.estimate - base[0].estimate) for bound in bounds if bounded]
        hull = Hull([rule, *moved], _ANY if source else ends).with_details(notes=(note,))
        hulls.append(next((margin for margin in margins if _coincide(margin, hull)), hull))
        if bounded:
            margins.append(hulls[-1])
    return hulls


def _coincide(first: Rule, second: Rule) -> bool:
    figures = [[rule.estimate, rule.standard_error] for rule in (first, second)]
    return bool(np.allclose(figures[0], figures[1], rtol=1e-9, atol=0))


class _Explained(Hull):
    """A hull that says which part set each limit."""

    def __init__(self, parts: Sequence[Rule], bounds: tuple[float, float], name: str) -> None:
        super().__init__(parts, bounds)
        self.name = name

    def details(self, p: float) -> Mapping[str, Any]:
        tails = [part.fitted for part in self.parts if isinstance(part, TailBound) and part.end == "largest"]
        return {
            "notes": (*self._details.get("notes", ()), self._note(p)),
            "tail_exponent": min(
                (1 / tail.extreme_value_index for tail in tails if tail.extreme_value_index), default=None
            ),
        }

    def _note(self, p: float) -> str:
        """The sentences that say whether the t interval or a Pareto tail set each limit."""
        setters = {"lower": self.outermost(p, False), "upper": self.outermost(p, True)}
        tails = {
            side: _described(part, p)
            for side, part in setters.items()
            if isinstance(part, TailBound) and part.fitted.extreme_value_index
        }
        if not tails:
            return (
                f"Both limits are from {self.name}; a Pareto tail for the extreme incomes reaches no further."
            )
        sentences = [f"The {side} limit is from {self.name}." for side in setters if side not in tails]
        for side, tail in tails.items():
            noun = "one" if sentences else "limit"
            sentences.append(f"The {side} {noun} allows for incomes that the sample may have missed: {tail}.")
        return " ".join(sentences)


def _described(bound: TailBound, p: float) -> str:
    tail = bound.fitted
    rows = f"its {tail.k} {bound.end}"
    if tail.censored_at is not None:
        rows += ", with their heap of equal values taken as censored,"
    return (
        f"{rows} follow a Pareto tail of exponent {1 / tail.extreme_value_index:.2g}, "
        f"which could be as low as {1 / tail.upper_limit(p):.2g}"
    )


def _stand_in(request: Request, design: Mapping[str, Any]) -> tuple[str, str] | None:
    """The method that takes the default's place where its own rule cannot apply, and the reason."""
    if request.truncation:
        return "profile", "The default is the profile likelihood here: only a model sees past the truncation."
    if request.coded:
        return "fitted-tail", "The observed incomes stay as they are, and a model supplies the coded ones."
    if request.index:
        return None
    if has_replicate_weights(design):
        return "normal", "The default is the normal interval here, with the replicate weights' variance."
    return "bca", "The default is BCa here: a function of your own has no influence values."


METHODS: dict[str, Method] = {
    "auto": Method(default, DRAWS, REPLICATE_KINDS, warns_of_tail=False, stand_in=_stand_in)
}
