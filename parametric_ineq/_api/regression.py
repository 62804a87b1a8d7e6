"""The public function that fits an income model with covariates."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from parametric_ineq._api.engine import size_of
from parametric_ineq._base import checks
from parametric_ineq._base.errors import InputError, each_implicate, record_warnings
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._distributions import Beta2, Family, Pareto, as_family
from parametric_ineq._models.fitted import ModelLike
from parametric_ineq._models.options import check_keywords
from parametric_ineq._models.regression import adequacy, rows
from parametric_ineq._models.regression.equations import Equations
from parametric_ineq._models.regression.result import Regression
from parametric_ineq._models.regression.terms import Formula, Terms
from parametric_ineq._sample import Column, DesignKeywords, with_design

_INTERCEPT = Formula(None, {}, [])


@shows_progress
def regress(
    formula: str,
    *,
    data: Any,
    model: ModelLike = "gb2",
    spread: str | None = None,
    zeros: str = "mass",
    top_code: float | Column | None = None,
    weights: Column | None = None,
    strata: Column | None = None,
    clusters: Column | None = None,
    **options: Unpack[DesignKeywords],
) -> Regression:
    """Fit an income model whose log scale is linear in covariates, by maximum likelihood.

    log income = x' beta + e, where exp(e) follows the family with scale 1 (McDonald and Butler 1990). A
    coefficient of 0.08 multiplies the mean and every quantile by exp(0.08). Standard errors are the observed
    information's; with unequal weights or any design, they are the sandwich's (Binder 1983).

    Args:
        formula: Such as `"wage ~ education + I(age**2) + region"`, with the incomes themselves on the left.
            Text columns are categories. A formula is never run as code.
        data: A table or a `Survey`.
        model: `"gb2"`, `"singh-maddala"`, `"dagum"`, `"fisk"`, `"beta2"`, `"generalized-gamma"` or `"lognormal"`.
        spread: A formula such as `"~ education"` for the log of the standard deviation of log income. It
            stretches log incomes about their mean, so the main coefficients are then effects on that mean.
        zeros: `"mass"` gives everyone the same chance of no income; a formula such as `"~ age"` makes its log
            odds linear; `"raise"` refuses zeros.
        top_code: Incomes at or above it are censored. A number, a column's name, or an array, with
            `inf` for a row that has no code.
        **options: The design, as in `confidence_interval`. `nan_policy="omit"` also leaves out rows with a
            missing covariate.

    Examples:
        >>> import parametric_ineq as ineq
        >>> panel = ineq.datasets.load("wagepan")
        >>> fitted = ineq.regress("wage ~ union + year", data=panel, model="fisk", clusters="person")
        >>> round(fitted.params["union"], 2), round(fitted.standard_errors["union"], 2)
        (0.19, 0.03)
    """
    check_keywords(options, DesignKeywords, "model", "spread", "zeros", "top_code")
    family, main = _family(model, spread), Formula.of("formula", formula)
    spreads = _INTERCEPT if spread is None else Formula.of("spread", spread)
    policy = None if isinstance(zeros, str) and "~" in zeros else _policy(zeros)
    formulas = main, spreads, _INTERCEPT if policy else Formula.of("zeros", zeros)
    frame = rows.frame_of(data)
    covariates = rows.covariates_of(frame, (name for parsed in formulas for name in parsed.covariates))
    if main.response in covariates:
        raise InputError(f"{main.response!r} is the income, so it cannot be a covariate too. Leave it out.")

    with record_warnings() as warned:
        design = with_design(options, data, weights, strata, clusters)
        implicates = rows.check_cases(frame, main.response, rows.quoted(covariates), design, top_code)
        samples = [cases.sample for cases in implicates]
        n_zeros = max(np.count_nonzero(sample.x == 0) for sample in samples)
        if n_zeros and policy == "raise":
            raise InputError(
                f"{samples[0].name} has {checks.counted(n_zeros, 'zero')}. Pass zeros='mass' to model their share."
            )
        used = rows.at(covariates, np.concatenate([cases.places for cases in implicates]))
        location, stretch, of_zeros = (Terms.learn(parsed, used) for parsed in formulas)
        adequacy.check_not_logs(str(main.response), samples[0].x)
        for terms in (location, stretch, of_zeros):
            adequacy.check_every_implicate(terms, covariates, implicates)
        equations = Equations(family, location, stretch, of_zeros if n_zeros or len(of_zeros) > 1 else None)
        del used

        from parametric_ineq._models.regression.estimation import maximise

        maxima = each_implicate(partial(maximise, equations, covariates=covariates), implicates)
    uses_t = samples[0].design.uses_t or len(samples) > 1
    fitted = Regression(
        formula=formula,
        response=str(main.response),
        loglik=float(np.mean([maximum.loglik for maximum in maxima])),
        converged=all(maximum.converged for maximum in maxima),
        at_boundary=any(maximum.at_boundary for maximum in maxima),
        n=size_of(samples),
        n_coded=round(float(np.mean([np.count_nonzero(cases.coded) for cases in implicates]))),
        top_code=None,
        degrees_of_freedom=max(min(sample.degrees_of_freedom for sample in samples), 1) if uses_t else None,
        warnings=tuple(warned),
        _weighted=samples[0].weights is not None,
        _sandwich=not samples[0].iid,
        _equations=equations,
        _estimates=tuple(maximum.estimate for maximum in maxima),
    )
    if top_code is None or not rows.is_one_value(top_code):
        return fitted
    return replace(
        fitted, top_code=top_code if isinstance(top_code, str) else checks.number("top_code", top_code)
    )


def _family(model: object, spread: str | None) -> type[Family]:
    family = as_family(model)
    if family is Pareto:
        raise InputError(
            "A Pareto's scale is its least income, so a regression on it would rest on the few poorest rows and "
            "have no standard errors. Use 'singh-maddala' or 'gb2', which have a Pareto tail."
        )
    if family is Beta2 and spread is not None:
        raise InputError("A beta2 that is stretched is a GB2, so spread= needs model='gb2'.")
    return family


def _policy(zeros: object) -> str:
    if zeros not in ("mass", "raise"):
        raise InputError(f"zeros must be 'mass', 'raise', or a formula such as '~ age + sex'; got {zeros!r}.")
    return str(zeros)
