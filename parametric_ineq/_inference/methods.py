"""The registry of methods: each is a source of evidence and a rule that reads it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from parametric_ineq._bootstrap import rules, tails
from parametric_ineq._bootstrap.evidence import Evidence
from parametric_ineq._bootstrap.rules import BootstrapNormal, Corrected, Normal, Quantiles, Rule, Symmetric
from parametric_ineq._inference import auto, sources
from parametric_ineq._inference.plan import CODING, MATCHING, Plan, Task
from parametric_ineq._inference.sources import Finding
from parametric_ineq._sample.replicate_weights import REPLICATE_KINDS


@dataclass(frozen=True)
class Method:
    """How a method works and what it takes. The manual's support table is written from these fields."""

    find: Callable[[Task, Plan], Finding]
    rule: Callable[[Evidence], Rule] | None = None
    """None where `find` gives its own rules."""
    options: frozenset[str] = frozenset()
    replicate_kinds: tuple[str, ...] = ()
    weights: bool = True
    design: bool = True
    """Whether it takes strata and clusters."""
    negatives: bool = True
    any_statistic: bool = True
    """Whether it takes paired data, decompositions and the like, or only one index of one sample."""
    pools: bool = False
    """Whether it needs even independent samples together."""
    warns_of_tail: bool = True
    """Whether it knows nothing of the tail beyond the sample, so that a heavy one must be pointed out."""

    def rules(self, finding: Finding) -> list[Rule]:
        """One for each component of the statistic."""
        if finding.rules:
            return list(finding.rules)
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
_tailed = partial(Method, any_statistic=False, warns_of_tail=False)
_fitted = partial(_tailed, replicate_kinds=REPLICATE_KINDS, negatives=False)
_comparator = partial(
    _tailed, rule=_STUDENTIZED, options=_DRAWN, weights=False, design=False, negatives=False
)

METHODS: dict[str, Method] = {
    "auto": Method(auto.find, None, _DRAWN, REPLICATE_KINDS, warns_of_tail=False),
    "tme": _fitted(sources.tme, _PERCENTILE, _MODEL | _DRAWN | MATCHING),
    "mle": _fitted(sources.mle, _PERCENTILE, _MODEL | _DRAWN),
    "tme-delta": _fitted(sources.tme_delta, Normal, _MODEL | MATCHING),
    "mle-delta": _fitted(sources.mle_delta, Normal, _MODEL | CODING),
    "tme-inversion": _fitted(sources.tme_inversion, None, _MODEL | _DRAWN | {"statistics"}),
    "profile": _fitted(sources.profile, None, _MODEL | CODING),
    "normal": Method(sources.linearised, Normal, replicate_kinds=REPLICATE_KINDS),
    "jackknife": Method(sources.jackknife, Normal, replicate_kinds=("jk1", "jkn")),
    "jackknife-karoly-schroeder": Method(
        sources.reweighted_jackknife, Normal, design=False, any_statistic=False
    ),
    "bootstrap-normal": Method(sources.bootstrap, BootstrapNormal, _NULL, _BOOT),
    "percentile": Method(sources.bootstrap, _PERCENTILE, _SCHEMES, _BOOT),
    "basic": Method(sources.bootstrap, partial(Quantiles, candidates=rules.basic), _NULL, _BOOT),
    "symmetric": Method(sources.bootstrap, partial(Symmetric, candidates=rules.basic), _NULL, _BOOT),
    "bc": Method(sources.bootstrap, Corrected, _SCHEMES, _BOOT),
    "bca": Method(sources.accelerated, Corrected, _SCHEMES),
    "studentized": Method(_pivots, _STUDENTIZED, _NULL),
    "symmetric-studentized": Method(_pivots, partial(Symmetric, candidates=rules.studentized), _NULL),
    "semiparametric": _comparator(partial(sources.modelled, tails.semiparametric)),
    "mixture": _comparator(partial(sources.modelled, tails.mixture)),
    "varstab": Method(
        _pivots, partial(Quantiles, candidates=rules.stabilised), _SCHEMES, any_statistic=False
    ),
}

COMPARING = METHODS | {
    "permutation": Method(sources.permuted, None, _DRAWN, weights=False, design=False, pools=True)
}
"""The methods of `compare`."""
