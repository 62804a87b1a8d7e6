"""Rival families side by side."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from parametric_ineq._base.errors import each_implicate, issue, record_warnings
from parametric_ineq._base.progress import progress_bar
from parametric_ineq._base.public import public
from parametric_ineq._distributions import FAMILIES, Family
from parametric_ineq._indices import Index, as_index, for_storing
from parametric_ineq._intervals.rubin import chi_squared_test
from parametric_ineq._models.fitted import Fit
from parametric_ineq._models.options import ModelOptions
from parametric_ineq._models.pooling import pool_fits
from parametric_ineq._results import cautions, columns
from parametric_ineq._results.base import Result
from parametric_ineq._results.columns import Estimate
from parametric_ineq._results.layout import Layout
from parametric_ineq._results.style import Style, heading_of, model_in_words, with_unit
from parametric_ineq._sample import Implicates

if TYPE_CHECKING:
    import pandas as pd


@public
@dataclass(frozen=True, repr=False, eq=False)
class ModelComparison(Result, Mapping[str, Fit]):
    """Fits by model name, the lowest AIC first.

    `to_frame()` has each one's log-likelihood, AIC and BIC, its index beside the sample's, and its
    likelihood-ratio test against the GB2. `likelihood_ratios()` has every nested test.
    """

    _fits: dict[str, Fit]
    _index: str | Index
    _sample_index: float
    warnings: tuple[str, ...] = ()

    def __getitem__(self, model: str) -> Fit:
        return self._fits[model]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def best(self) -> Fit:
        """The fit with the lowest AIC. It is the best of those tried, and may still fit badly."""
        return next(iter(self.values()))

    def _tests(self) -> list[dict[str, Any]]:
        """The likelihood-ratio test of each family within a larger one, over the design effect (Rao and Scott 1981)."""
        tests = []
        for name, small in self.items():
            for large in (self[other] for other in FAMILIES[name]._within if other in self):
                df = len(large.params) - len(small.params)
                pairs = zip(large._implicates or [large], small._implicates or [small], strict=True)
                ratios = [
                    max(2 * ((a.loglik or 0) - (b.loglik or 0)) / a.design_effect, 0.0) for a, b in pairs
                ]
                test = {
                    "statistic": float(np.mean(ratios)),
                    "freedom": df,
                    "pvalue": chi_squared_test(ratios, df),
                }
                tests.append({"model": name, "within": large.model, **test})
        return tests

    def likelihood_ratios(self) -> pd.DataFrame:
        """A row for each model and each larger one that nests it."""
        import pandas as pd

        return pd.DataFrame(self._tests(), columns=["model", "within", "statistic", "freedom", "pvalue"])

    @property
    def _adjusted(self) -> bool:
        return _common_effect(self._fits) != 1

    @property
    def _criterion_name(self) -> str:
        return "design-adjusted AIC" if self._adjusted else "AIC"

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

    def _layout(self, style: Style) -> Layout:
        rows, index = self._rows(), heading_of(str(self._index))
        in_model = [Estimate(row["model_index"]) for row in rows]
        in_sample = Estimate(self._sample_index)
        if style.in_percent(str(self._index), index):
            index, in_sample = with_unit(index), in_sample.in_percent()
            in_model = [estimate.in_percent() for estimate in in_model]
        adjusted = "Adjusted " if self._adjusted else ""
        shown = [
            columns.labels("Model", map(model_in_words, self)),
            columns.figures("Parameters", (row["parameters"] for row in rows), 0),
            columns.figures("Log-likelihood", (row["loglik"] for row in rows), 1),
            columns.figures(f"{adjusted}AIC", (row["aic"] for row in rows), 1),
            columns.figures(f"{adjusted}BIC", (row["bic"] for row in rows), 1),
            columns.text_figures(
                "p-value against GB2", (columns.pvalue_in_a_table(row["pvalue_vs_gb2"]) for row in rows)
            ),
            *columns.estimate_columns(index, in_model, style),
            columns.labels("Remark", map(_remark, self.values())),
        ]
        sentences = [
            f"{index} in the sample: {columns.in_a_sentence(in_sample.value)}.",
            f"n = {self.best.n:,}.",
        ]
        if as_index(self._index)._needs_whole:
            sentences.append("Each model and the sample set one poverty line, from their own incomes.")
        if self._adjusted:
            sentences.append(
                f"The penalties of AIC and BIC are multiplied by the design effect, {_common_effect(self._fits):.3g} "
                "(Lumley and Scott 2015)."
            )
        suspect = ", ".join(name for name, fit in list(self.items())[1:] if fit.warnings)
        return Layout(
            f"Models by {self._criterion_name}",
            columns.without_blank(shown),
            1,
            " ".join(sentences),
            caution=cautions.caution(self.warnings),
            remarks=[f"Fitted alone, these draw warnings of their own: {suspect}."] if suspect else [],
        )


def _remark(fit: Fit) -> str:
    if not fit.converged:
        return "did not converge"
    return f"tends to {fit.limit}" if fit.limit else ""


def _common_effect(fits: Mapping[str, Fit]) -> float:
    """The design effect of the best-fitting model; in a poor one, misfit inflates it."""
    return max(fits.values(), key=lambda fit: fit.loglik or 0).design_effect


def _criterion(fit: Fit, effect: float, penalty: float) -> float:
    return -2 * (fit.loglik or 0) + penalty * effect * len(fit.params)


def rank_models(
    samples: Implicates, families: Sequence[type[Family]], index: Index, options: ModelOptions
) -> ModelComparison:
    """AIC = -2 loglik + 2 d k for k parameters, where d is the design effect (Lumley and Scott 2015)."""
    from parametric_ineq._models.mle import maximise

    fits, raised = {}, {}
    with progress_bar(len(families), "models") as advance:
        for family in families:
            with record_warnings(pass_on=False) as raised[family._name]:
                maximum_of = partial(maximise, index=index, options=replace(options, model=family))
                fits[family._name] = pool_fits(
                    [maximum.fit for maximum in each_implicate(maximum_of, samples)]
                )
            advance(1)
    effect = _common_effect(fits)
    ranked = dict(sorted(fits.items(), key=lambda item: _criterion(item[1], effect, 2)))
    with record_warnings() as warned:
        for name, fit in ranked.items():
            if name == next(iter(ranked)) or not fit.converged:
                for message in raised[name]:
                    issue(message.changed(finding=f"{name}: {message.finding}", subject=name))
    # A model has its own poverty line, and so has the sample that it is held against.
    alone = (
        replace(sample.floored(), whole=None, lines=sample.lines and replace(sample.lines, by=None))
        for sample in samples
    )
    estimate = np.mean([index._bind(sample).estimate[0] for sample in alone])
    return ModelComparison(ranked, for_storing(index), float(estimate), tuple(warned))
