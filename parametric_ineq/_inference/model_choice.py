"""Whether to believe a model: rival families, tests of fit, and the tail index."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Seed
from parametric_ineq._base.errors import InputError, ResamplingWarning, doubt, gather
from parametric_ineq._base.numerics import dot
from parametric_ineq._base.runtime import progress_bar
from parametric_ineq._bootstrap.pareto import hill
from parametric_ineq._distributions import FAMILIES, Distribution, Family, as_family
from parametric_ineq._indices import Gini, Index, as_index
from parametric_ineq._inference import diagnostics
from parametric_ineq._inference.display import Result
from parametric_ineq._inference.fit_result import Fit
from parametric_ineq._inference.fits import checked
from parametric_ineq._inference.plan import DESIGN, LikelihoodOptions, Plan, check_names, make_plan
from parametric_ineq._inference.results import HypothesisTest, Interval
from parametric_ineq._sample import DesignOptions, Sample, check_sample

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
    from parametric_ineq._inference.mle import maximise

    check_names(options, LikelihoodOptions.__annotations__)
    names = FAMILIES if models is None else [models] if isinstance(models, str) else models
    families, index, fits = [as_family(model) for model in names], as_index(index), {}
    checks.count("The number of models", len(families))
    plan = make_plan(None, options)
    sample = checked(check_sample(x, options), index, plan)
    raised = {}
    with progress_bar(len(families), "models") as advance:
        for family in families:
            with gather(pass_on=False) as raised[family._name]:
                fits[family._name] = maximise(sample, index, make_plan(None, options, model=family)).fit
            advance(1)
    effect = _common_effect(fits)
    ranked = dict(sorted(fits.items(), key=lambda item: _criterion(item[1], effect, 2)))
    with gather() as doubts:
        for name, fit in ranked.items():
            if name == next(iter(ranked)) or not fit.converged:
                for text, category in raised[name].items():
                    doubt(category, f"{name}: {text}")
    seen = sample.floored(plan.bottom_code) if plan.bottom_code else sample
    return ModelComparison(ranked, index, float(index._bind(seen).estimate[0]), tuple(doubts))


def _distance(sample: Sample, model: Distribution, plan: Plan, statistic: str) -> float:
    """The statistic for a sample of size 1, over the incomes that are neither zero nor coded."""
    from parametric_ineq._inference.mle import seen_cdf

    rows = sample.take(np.flatnonzero(sample.x)) if model._zeros else sample
    rows, ends = rows.ascending(), np.array([plan.bottom_code or 0.0, plan.top_code or np.inf])
    x = np.r_[ends[0], rows.x[(rows.x > ends[0]) & (rows.x < ends[1])], ends[1]]
    steps = np.r_[0, np.cumsum(rows.w)][np.searchsorted(rows.x, x[:-1], "right")] / rows.w.sum()
    # The sample's distribution function is `steps` between neighbours in u.
    least = (
        0.5 / rows.n if plan.model._name == "pareto" or plan.truncation else 1e-15
    )  # a row can lie on an end
    u = np.clip(seen_cdf(model, x, plan), least, 1 - 1e-15)
    if statistic == "kolmogorov-smirnov":
        return float(np.maximum(steps - u[:-1], u[1:] - steps).max())
    return float(
        dot(steps**2, np.diff(np.log(u))) - dot((1 - steps) ** 2, np.diff(np.log1p(-u))) - (u[-1] - u[0])
    )


def _effective_rows(sample: Sample, model: Distribution) -> int:
    """The size of a simple random sample that knows the deciles as well (Rao and Scott 1981)."""
    if model._zeros:
        sample = sample.take(np.flatnonzero(sample.x))
    below = (sample.x <= np.quantile(sample.x, np.arange(1, 10) / 10)[:, None]).astype(float)
    shares = np.average(below, axis=1, weights=sample.weights, keepdims=True)
    return max(10, round(sample.n / sample.design_effect((below - shares) / sample.w.sum())))


def goodness_of_fit(
    x: ArrayLike,
    model: str | type[Family] = "gb2",
    *,
    statistic: Literal["anderson-darling", "kolmogorov-smirnov"] = "anderson-darling",
    n_resamples: int = 199,
    rng: Seed = None,
    **options: Unpack[LikelihoodOptions],
) -> HypothesisTest:
    """Test that the incomes follow a model, by a parametric bootstrap that fits each replicate anew.

    Zeros are left to the point mass, and coded values count only by their number. Heaps of rounded
    values count as misfit. Under a design the replicates have the effective sample size.

    Args:
        x: Incomes.
        model: The family.
        statistic: `"anderson-darling"` weighs the tails more than `"kolmogorov-smirnov"`.
        n_resamples: The number of refits.
        rng: A seed or a NumPy generator.
        **options: The design and the coding, as in `fit`.

    Examples:
        >>> import parametric_ineq as ineq
        >>> x = ineq.Fisk(a=3, b=100).rvs(2000, rng=1)
        >>> ineq.goodness_of_fit(x, "lognormal", n_resamples=99, rng=1).pvalue
        0.01
    """
    from parametric_ineq._estimation.likelihood import Likelihood
    from parametric_ineq._inference import fitting, mle

    check_names(options, LikelihoodOptions.__annotations__)
    name = checks.choice("statistic", statistic, ("anderson-darling", "kolmogorov-smirnov"))
    plan = make_plan(rng, options, model=model, n_resamples=n_resamples)
    sample = checked(check_sample(x, options), Gini(), plan)
    with gather(pass_on=False):  # the p-value is the word on misfit
        fitted = mle.maximise(sample, Gini(), plan).fit
    positive, size = fitting.positive_part(fitted.distribution), _effective_rows(sample, fitted.distribution)
    scale = size if name == "anderson-darling" else 1
    ends = positive.sf(plan.truncation) if plan.truncation else (1.0, 0.0)
    observed, drawn = (
        scale * _distance(sample, fitted.distribution, plan, name),
        np.full(plan.n_resamples, np.nan),
    )
    with gather() as doubts, progress_bar(len(drawn), "refits") as advance:
        diagnostics.check_spike(sample, plan.top_code)
        for b in range(len(drawn)):
            draws = (
                positive.isf(plan.rng.uniform(ends[1], ends[0], size))
                if plan.truncation
                else positive.rvs(size, rng=plan.rng)
            )
            try:
                likelihood = Likelihood(plan.model, mle.observe(Sample.of(draws), plan)[0])
                if likelihood.optimum.converged:
                    refit = likelihood.distribution(likelihood.optimum.theta)
                    drawn[b] = scale * _distance(Sample.of(draws), refit, plan, name)
            except InputError:  # too few of its values escaped coding; counted below
                pass
            advance(1)
        if failed := np.count_nonzero(np.isnan(drawn)) + (not fitted.converged):
            doubt(
                ResamplingWarning,
                f"{failed} of {len(drawn) + 1} fits failed. They count in the model's favour.",
            )
    return HypothesisTest(
        statistic=observed,
        pvalue=(1 + int(np.count_nonzero(~(drawn < observed)))) / (len(drawn) + 1),
        hypothesis=f"the {fitted.model} model",
        alternative="greater",
        method=name,
        n=sample.n,
        replicates=drawn,
        fit=fitted,
        warnings=tuple(doubts),
    )


def tail_index(
    x: ArrayLike, *, k: int | None = None, confidence_level: float = 0.95, **design: Unpack[DesignOptions]
) -> Interval:
    """Hill's (1975) estimate of the upper tail's Pareto exponent, with its error.

    Moments of that order and above are infinite: at 2 or less, the sample's Theil and Gini have
    no finite variance. The interval is exact if the tail above the k largest values is Pareto.

    Args:
        x: Incomes.
        k: How many of the largest values to use; by default the root of n.
        confidence_level: The nominal coverage.
        **design: As in `confidence_interval`.

    Examples:
        >>> import parametric_ineq as ineq
        >>> tail = ineq.tail_index(ineq.Pareto(a=2, b=1).rvs(10_000, rng=1), k=1000)
        >>> tail.low < 2 < tail.high
        True
    """
    check_names(design, DESIGN)
    sample, level = check_sample(x, design), checks.level(confidence_level)
    positives = checks.count("The number of positive values", np.count_nonzero(sample.x > 0), 4)
    with gather() as doubts:
        diagnostics.check_spike(sample)
    tail = hill(sample, None if k is None else checks.count("k", k, 2, positives - 1))
    inverse, size, used = tail.inverse, tail.size, round(tail.rows.sum())
    if not inverse:
        raise InputError(
            f"The {used + 1:,} largest values are equal. If they are top-coded, fit with top_code=."
        )
    return Interval(
        estimate=1 / inverse,
        low=1 / tail.inverse_at((1 - level) / 2),
        high=1 / tail.inverse_at((1 + level) / 2),
        standard_error=1 / inverse / math.sqrt(size),
        confidence_level=level,
        index="tail index",
        method="hill",
        n=sample.n,
        notes=(f"From the {used:,} largest values.",),
        warnings=tuple(doubts),
    )
