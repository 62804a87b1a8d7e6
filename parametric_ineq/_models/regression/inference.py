"""Intervals and tests from a regression's coefficients, pooled over implicates."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import InputError, ModelWarning, warn
from parametric_ineq._indices import Index
from parametric_ineq._intervals.delta import UNBOUNDED, Delta, has_link
from parametric_ineq._intervals.rubin import pool
from parametric_ineq._intervals.rules import Rule
from parametric_ineq._models import misfit
from parametric_ineq._models.regression import rows
from parametric_ineq._models.regression.equations import Equations, Estimate, Matrices
from parametric_ineq._models.regression.expressions import Covariates
from parametric_ineq._models.regression.indices import of_population, of_profile
from parametric_ineq._sample import Sample, columns
from parametric_ineq._sample.frames import Frame


class Quantity(NamedTuple):
    """A function of one implicate's coefficients, with its variance by the delta method."""

    value: float
    variance: float
    tail_index: float = math.inf


def rule_of(
    by_implicate: Sequence[Quantity],
    n: int,
    degrees_of_freedom: float | None,
    bounds: tuple[float, float],
    symmetric: bool = False,
) -> Rule:
    """The delta method's rule for a quantity within these bounds, pooled over the implicates."""
    rules = []
    for value, variance, _ in by_implicate:
        rule = Delta(value, variance if variance >= 0 else math.inf, bounds, symmetric=symmetric)
        rules.append(
            rule.with_degrees_of_freedom(degrees_of_freedom or n - 1, degrees_of_freedom is not None)
        )
    return rules[0] if len(rules) == 1 else pool(rules)


def rule_of_index(
    index: Index, by_implicate: Sequence[Quantity], n: int, degrees_of_freedom: float | None, difference: bool
) -> Rule:
    """The rule for an index or for a difference in it, with a warning if the fitted tail is too heavy for it."""
    tail_index = min(quantity.tail_index for quantity in by_implicate)
    order = index._orders[1]
    if tail_index <= order:
        by_implicate = [quantity._replace(variance=math.inf) for quantity in by_implicate]
    rule = rule_of(
        by_implicate, n, degrees_of_freedom, UNBOUNDED if difference else index._range, not has_link(index)
    )
    misfit.check_limits(rule, index)
    if order < tail_index <= 2 * order:
        warn(
            ModelWarning,
            f"The fitted tail exponent is at most {2 * order:g}, so the estimate of {index} is skewed, and its "
            "interval tends to end too low.",
        )
    return rule


def for_profile(equations: Equations, index: Index, estimate: Estimate, row: Matrices) -> Quantity:
    """The index among the people of one profile."""
    predicted = equations.predict(estimate.theta, row)
    linearised = of_profile(equations, index, predicted)
    gradient = equations.gradient(row, predicted, linearised.derivatives)
    return Quantity(linearised.value, estimate.variance(gradient), linearised.tail_index)


def for_populations(
    equations: Equations, index: Index, estimate: Estimate, sample: Sample, scenarios: Sequence[Covariates]
) -> list[Quantity]:
    """The index under each scenario's covariates; with two, also the second less the first.

    The variance is the coefficients' part plus that of drawing these rows. Under the model a score has mean zero
    given the covariates, so the parts are uncorrelated even if these are the rows of the fit.
    """
    total, parts = sample.w.sum(), list[tuple[Any, ...]]()
    for covariates in scenarios:
        matrices = equations.matrices(covariates, sample.n)
        predicted = equations.predict(estimate.theta, matrices)
        linearised = of_population(equations, index, predicted, sample.w / total)
        gradient = equations.gradient(matrices, predicted, linearised.derivatives)
        parts.append((linearised.value, gradient, linearised.influence, linearised.tail_index))
    if len(parts) == 2:
        (*before, first_tail), (*after, second_tail) = parts
        parts.append((*(b - a for a, b in zip(before, after, strict=True)), min(first_tail, second_tail)))
    return [
        Quantity(value, estimate.variance(gradient) + float(sample.variance(influence / total)), tail)
        for value, gradient, influence, tail in parts
    ]


def check_own_incomes(index: Index, fitted: float, incomes: Any, cases: rows.Cases) -> None:
    """Warn if the table's own incomes, where it has usable ones, give an index far from the model's."""
    try:
        x = columns.numbers("x", incomes, rows=cases.places)
    except InputError:
        return
    if not np.all(x >= 0):
        return
    seen, influence = index._measured(replace(cases.sample, x=x))
    distance = abs(seen - fitted) / np.sqrt(cases.sample.variance(influence))
    if 3 < distance < math.inf:
        misfit.warn_of_index(
            misfit.in_words(index), seen, fitted, "Try spread=, more terms or another family."
        )


def changed_columns(frame: Frame, changes: Any, known: Sequence[str]) -> dict[str, Any]:
    """The new values of covariates, for every row of the table."""
    if not isinstance(changes, Mapping) or not changes:
        raise InputError("changes must map covariates to their new values, as in {'education': 16}.")
    changed = {}
    for name, values in changes.items():
        if name not in known:
            raise checks.unknown("covariate", name, known)
        if rows.is_one_value(values):
            one = rows.as_covariate(name, [np.asarray(values, dtype=object).item()])
            changed[name] = one[np.zeros(frame.size, int)]
        else:
            changed[name] = rows.as_covariate(name, rows.beside(frame, f"changes[{name!r}]", values))
    return changed


def wald(estimates: Sequence[Estimate], tested: Array, degrees_of_freedom: float | None) -> tuple[float, ...]:
    """The statistic W / q for q coefficients, its p-value, and the degrees of freedom of its denominator.

    W = b' V^-1 b follows chi-squared. With d degrees of freedom in the design, W (d - q + 1) / (d q) follows
    F(q, d - q + 1) (Korn and Graubard 1990). With m implicates, V is the mean covariance times 1 + r, where
    r = (1 + 1/m) tr(B V^-1) / q (Li, Raghunathan and Rubin 1991); the degrees of freedom are Barnard and
    Rubin's, with q (m - 1) for B.
    """
    q = len(tested)
    m = len(estimates)
    d = degrees_of_freedom or math.inf
    roots = np.hstack([estimate.root[tested] for estimate in estimates]) / math.sqrt(m)
    errors = np.maximum(np.sqrt(np.sum(roots**2, axis=1)), 1e-300)
    axes, sizes, _ = np.linalg.svd(roots / errors[:, None], full_matrices=False)
    if q > d or sizes[-1] < 1e-7:
        raise InputError(
            f"The design has too few independent units to test {counted(q, 'coefficient')} at once. Test fewer."
        )
    whitened = np.einsum(
        "mj,jk->mk", [estimate.theta[tested] / errors for estimate in estimates], axes / sizes
    )
    r = (1 + 1 / m) * float(np.var(whitened, axis=0, ddof=1).mean()) if m > 1 else 0.0
    statistic = float(np.mean(whitened.mean(axis=0) ** 2)) / (1 + r)
    if d == math.inf:
        return statistic, float(chdtrc(q, q * statistic)), d
    df = d - q + 1
    statistic *= df / d
    if m > 1:
        df = max(1 / ((r / (1 + r)) ** 2 / (q * (m - 1)) + (df + 3) * (1 + r) / (df * (df + 1))), 1.0)
    return statistic, float(fdtrc(q, df, statistic)), df
