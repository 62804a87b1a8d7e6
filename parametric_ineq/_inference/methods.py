"""The registry of methods: each is a source of evidence and a rule that reads it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from parametric_ineq._base import checks
from parametric_ineq._base.errors import InputError
from parametric_ineq._bootstrap import rules, tails
from parametric_ineq._bootstrap.evidence import Evidence
from parametric_ineq._bootstrap.rules import BootstrapNormal, Corrected, Normal, Quantiles, Rule, Symmetric
from parametric_ineq._inference import auto, sources
from parametric_ineq._inference.plan import CODING, MATCHING, Plan, Task, refuse_unused
from parametric_ineq._inference.sources import Finding


@dataclass(frozen=True)
class Method:
    find: Callable[[Task, Plan], Finding]
    rule: Callable[[Evidence], Rule] | None
    """None where `find` gives its own rule."""
    options: frozenset[str]
    replicate_kinds: tuple[str, ...] | None = ()
    """The kinds of supplied replicate weights that it takes; None for any."""
    warns_of_tail: bool = True
    """Whether a heavy tail breaks it, so that the user must be told of one."""

    def rules(self, finding: Finding) -> list[Rule]:
        if finding.rule is not None:
            return [finding.rule]
        assert self.rule is not None and finding.evidence is not None
        return [self.rule(component) for component in finding.evidence.components()]


_DRAWN = frozenset({"n_resamples"})
_SCHEMES = _DRAWN | {"scheme"}
_NULL = _SCHEMES | {"under_null"}
_MODEL = frozenset({"model", "zeros"})
_BOOT = ("bootstrap",)
_PERCENTILE = partial(Quantiles, candidates=rules.percentile)
_STUDENTIZED = partial(Quantiles, candidates=rules.studentized)
_pivots = partial(sources.bootstrap, studentize=True)


def _model_based(
    find: Callable[[Task, Plan], Finding], rule: Callable[[Evidence], Rule] | None, options: frozenset[str]
) -> Method:
    return Method(find, rule, _MODEL | options, None, warns_of_tail=False)


METHODS: dict[str, Method] = {
    "auto": Method(auto.find, None, _DRAWN, None, warns_of_tail=False),
    "tme": _model_based(sources.tme, _PERCENTILE, _DRAWN | MATCHING),
    "mle": _model_based(sources.mle, _PERCENTILE, _DRAWN),
    "tme-delta": _model_based(sources.tme_delta, Normal, MATCHING),
    "mle-delta": _model_based(sources.mle_delta, Normal, CODING),
    "tme-inversion": _model_based(sources.tme_inversion, None, _DRAWN | {"statistics"}),
    "profile": _model_based(sources.profile, None, CODING),
    "normal": Method(sources.linearised, Normal, frozenset(), None),
    "jackknife": Method(sources.jackknife, Normal, frozenset(), ("jk1", "jkn")),
    "jackknife-karoly-schroeder": Method(partial(sources.jackknife, reweighted=True), Normal, frozenset()),
    "bootstrap-normal": Method(sources.bootstrap, BootstrapNormal, _NULL, _BOOT),
    "percentile": Method(sources.bootstrap, _PERCENTILE, _SCHEMES, _BOOT),
    "basic": Method(sources.bootstrap, partial(Quantiles, candidates=rules.basic), _NULL, _BOOT),
    "symmetric": Method(sources.bootstrap, partial(Symmetric, candidates=rules.basic), _NULL, _BOOT),
    "bc": Method(sources.bootstrap, Corrected, _SCHEMES, _BOOT),
    "bca": Method(sources.accelerated, Corrected, _SCHEMES),
    "studentized": Method(_pivots, _STUDENTIZED, _NULL),
    "symmetric-studentized": Method(_pivots, partial(Symmetric, candidates=rules.studentized), _NULL),
    "semiparametric": Method(
        partial(sources.modelled, tails.semiparametric), _STUDENTIZED, _DRAWN, warns_of_tail=False
    ),
    "mixture": Method(partial(sources.modelled, tails.mixture), _STUDENTIZED, _DRAWN, warns_of_tail=False),
    "varstab": Method(_pivots, partial(Quantiles, candidates=rules.stabilised), _SCHEMES),
}


def method_name(method: object, *more: str) -> str:
    return checks.choice("method", method, [*METHODS, *more])


def options_of(method: str) -> frozenset[str]:
    """The options that a method takes, beside those of the design."""
    return METHODS[method_name(method)].options


def apply(name: str, task: Task, plan: Plan) -> tuple[Method, Finding]:
    """Run a method, after refusing what it cannot honour."""
    method, supplied = METHODS[name], task.statistic.design.supplied
    refuse_unused(plan, method.options, f"method={name!r}")
    if supplied and "model" not in method.options:
        if method.replicate_kinds is not None and supplied.kind not in method.replicate_kinds:
            raise InputError(
                f"method={name!r} cannot use replicate weights of kind {supplied.kind!r}. Use 'normal'."
            )
        refuse_unused(plan, (), "A method on supplied replicate weights")
    return method, method.find(task, plan)
