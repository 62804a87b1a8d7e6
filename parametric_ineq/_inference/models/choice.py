"""Rival families side by side."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Unpack

from numpy.typing import ArrayLike
from scipy.special import chdtrc

from parametric_ineq._base import checks
from parametric_ineq._base.errors import doubt, gather
from parametric_ineq._base.runtime import progress_bar
from parametric_ineq._distributions import FAMILIES, Family, as_family
from parametric_ineq._indices import Index, as_index
from parametric_ineq._inference.display import Result
from parametric_ineq._inference.models.fit import checked
from parametric_ineq._inference.models.result import Fit
from parametric_ineq._inference.plan import LikelihoodOptions, check_names, make_plan
from parametric_ineq._sample import check_sample

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class ModelComparison(Result, Mapping[str, Fit]):
    """Fits by model name, the lowest AIC first.

    `to_frame()` has each one's log-likelihood, AIC and BIC, its index beside the sample's, and its
    likelihood-ratio test against the GB2. `likelihood_ratios()` has every nested test.
    """

    _fits: dict[str, Fit]
    _index: Index
    _sample_index: float
    warnings: tuple[str, ...] = ()

    def __getitem__(self, model: str) -> Fit:
        return self._fits[model]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def _tests(self) -> list[dict[str, Any]]:
        tests = []
        for name, small in self.items():
            for large in (self[other] for other in FAMILIES[name]._within if other in self):
                ratio = max(2 * ((large.loglik or 0) - (small.loglik or 0)) / large.design_effect, 0.0)
                freedom = len(large.params) - len(small.params)
                test = {"statistic": ratio, "freedom": freedom, "pvalue": float(chdtrc(freedom, ratio))}
                tests.append({"model": name, "within": large.model, **test})
        return tests

    def likelihood_ratios(self) -> pd.DataFrame:
        """A row for each model and each larger one that holds it."""
        import pandas as pd

        return pd.DataFrame(self._tests(), columns=["model", "within", "statistic", "freedom", "pvalue"])

    def _title(self) -> str:
        return f"Models by AIC, with their {self._index} (n = {next(iter(self.values())).n:,})"

    def _rows(self) -> list[dict[str, Any]]:
        against = {test["model"]: test["pvalue"] for test in self._tests() if test["within"] == "gb2"}
        effect = _common_effect(self._fits)
        return [
            {
                "model": name,
                "parameters": len(fit.params),
                "loglik": fit.loglik,
                "aic": _criterion(fit, effect, 2),
                "bic": _criterion(fit, effect, math.log((fit.n or 1) / effect)),
                "pvalue_vs_gb2": against.get(name, math.nan),
                "model_index": fit.distribution.index(self._index),
                "sample_index": self._sample_index,
                "limit": fit.limit or "",
                "converged": fit.converged,
                "warnings": len(fit.warnings),
            }
            for name, fit in self.items()
        ]

    def _shown(self) -> pd.DataFrame:
        frame = self.to_frame().drop(columns="converged")
        return frame.assign(**{name: frame[name].map("{:.1f}".format) for name in ("loglik", "aic", "bic")})


def _common_effect(fits: Mapping[str, Fit]) -> float:
    """The design effect of the best-fitting model; in a poor one, misfit inflates it."""
    return max(fits.values(), key=lambda fit: fit.loglik or 0).design_effect


def _criterion(fit: Fit, effect: float, penalty: float) -> float:
    return -2 * (fit.loglik or 0) + penalty * effect * len(fit.params)


def compare_models(
    x: ArrayLike,
    models: Sequence[str | type[Family]] | None = None,
    *,
    index: str | Index = "theil",
    **options: Unpack[LikelihoodOptions],
) -> ModelComparison:
    """Fit several families by maximum likelihood, and rank them.

    Under a design, penalties and likelihood ratios are scaled by the design effect. The best
    model's warnings are issued; the others' stay on their fits, and are counted in the table.

    Args:
        x: Incomes.
        models: The families; by default all.
        index: The index to show for each model, beside the sample's.
        **options: The design and the coding, as in `fit`.

    Examples:
        >>> import parametric_ineq as ineq
        >>> x = ineq.Fisk(a=3, b=100).rvs(2000, rng=1)
        >>> list(ineq.compare_models(x, ["lognormal", "fisk"]))
        ['fisk', 'lognormal']
    """
    from parametric_ineq._inference.models.mle import maximise

    check_names(options, LikelihoodOptions)
    names = FAMILIES if models is None else [models] if isinstance(models, str) else models
    families, index, fits = [as_family(model) for model in names], as_index(index), {}
    checks.count("The number of models", len(families))
    plan = make_plan(None, options)
    sample = checked(check_sample(x, options), index, plan)
    raised = {}
    with progress_bar(len(families), "models") as advance:
        for family in families:
            with gather(pass_on=False) as raised[family._name]:
                fits[family._name] = maximise(sample, index, replace(plan, model=family)).fit
            advance(1)
    effect = _common_effect(fits)
    ranked = dict(sorted(fits.items(), key=lambda item: _criterion(item[1], effect, 2)))
    with gather() as doubts:
        for name, fit in ranked.items():
            if name == next(iter(ranked)) or not fit.converged:
                for text, category in raised[name].items():
                    doubt(category, f"{name}: {text}")
    estimate = index._bind(sample.floored(plan.bottom_code)).estimate[0]
    return ModelComparison(ranked, index, float(estimate), tuple(doubts))
