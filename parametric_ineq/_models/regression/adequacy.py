"""Checks of a regression: can its terms be told apart, and does it describe the rows?"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import chdtrc

from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import DataWarning, InputError, ModelWarning, warn
from parametric_ineq._base.numerics import argsort, dot
from parametric_ineq._distributions.laws import Law
from parametric_ineq._models.regression.expressions import Covariates
from parametric_ineq._models.regression.rows import Cases, at
from parametric_ineq._models.regression.terms import Terms
from parametric_ineq._sample import Sample

_FEWEST_UNITS = 5
_NAME_OF_A_LOG = re.compile(
    r"(^|[_. ])(log|ln)|(log|ln)$|^l_?r?h?(wage|inc|earn|pay|sal|cons|exp|wealth|[wy]$)", re.I
)


def check_not_logs(response: str, x: Array) -> None:
    """Warn of incomes that look like logs already, since the model would take logs again.

    The rule is ours. Log incomes lie below 30. Either their name says what they are, or they are far more equal than
    incomes are, around a value that is the log of a weekly to yearly amount.
    """
    positive = x[x > 0]
    if not positive.size or positive.max() >= 30:
        return
    is_narrow = 4 < positive.mean() < 20 and positive.std() < 0.15 * positive.mean()
    if _NAME_OF_A_LOG.search(response) or is_narrow:
        warn(
            DataWarning,
            f"{response!r} looks like the log of an income: it runs from {x.min():.3g} to {x.max():.3g}. The model "
            "takes logs itself, so put the incomes themselves on the left of the formula.",
            key="logs of incomes",
        )


def check_every_implicate(terms: Terms, covariates: Covariates, implicates: Sequence[Cases]) -> None:
    """Refuse a category that some implicates lack, since Rubin's rules need its coefficient from each."""
    if len(implicates) == 1:
        return
    for name in terms.factors:
        absent = [terms.absent_categories(name, at(covariates, cases.places)) for cases in implicates]
        if lacking := [categories for categories in absent if categories]:
            raise InputError(
                f"No row has {name} = {lacking[0][0]!r} in some of the {len(implicates)} implicates, so their "
                "coefficients cannot be pooled. Merge that category with another."
            )


def orthonormalise(matrix: Array, w: Array, terms: Terms, among: str) -> Array:
    """Make the matrix's rows orthonormal under weights that sum to 1, in place, and refuse collinear ones.

    This is Gram-Schmidt, done twice for accuracy. It returns the matrix that turns coefficients of the new
    rows into those of the old.
    """
    triangle, sizes = np.eye(len(matrix)), np.zeros(len(matrix))
    for j, row in enumerate(matrix[1:], 1):
        for _ in range(2):
            along = dot(matrix[:j], w * row)
            row -= np.einsum("j,ji->i", along, matrix[:j])
            triangle[:j, j] += along
        triangle[j, j] = math.sqrt(dot(w, row, row))
        sizes[j] = math.hypot(*triangle[1 : j + 1, j])
        if sizes[j] <= 1e-12 * abs(triangle[0, j]):
            raise InputError(
                f"The column {terms.names[j]} is the same in all {among}, so it has no coefficient. Leave it out, "
                "or merge its category with another."
            )
        if triangle[j, j] < 1e-6 * sizes[j]:
            parts = np.abs(solve_triangular(triangle[:j, :j], triangle[:j, j])) * sizes[:j] / sizes[j]
            others = ", ".join(name for name, part in zip(terms.names, parts, strict=False) if part > 1e-4)
            raise InputError(
                f"The column {terms.names[j]} is collinear with {others} in the {among}, so their coefficients "
                "cannot be told apart. Leave one out, or merge categories. For powers of a large number, such "
                "as a year, use poly()."
            )
        row /= triangle[j, j]
    return solve_triangular(triangle, np.eye(len(matrix)))


def check_rare_categories(matrix: Array, terms: Terms, sample: Sample) -> None:
    """Warn of a category in few sampling units. The fit passes through them, so a sandwich sees no error there."""
    design, units = sample.design, sample.unit_of_row
    units = design.first_stage(units)
    everywhere = int(np.count_nonzero(np.bincount(units)))
    for term, places in groupby(range(1, len(terms)), lambda j: terms.columns[j].term):
        indicators = [matrix[j] for j in places]
        if any(np.any((row != 0) & (row != 1)) for row in indicators):
            continue
        categories = [row == 1 for row in indicators]
        categories.append(~np.any(categories, axis=0))
        fewest = min(np.count_nonzero(np.bincount(units[rows])) for rows in categories if rows.any())
        if fewest < min(_FEWEST_UNITS, everywhere):
            warn(
                DataWarning,
                f"A category of {term} lies in only {counted(fewest, 'sampling unit')}, so the standard errors "
                "of its comparisons are too small. Merge it with another.",
                key="category in few units",
                subject=str(term),
            )


def kaplan_meier(residuals: Array, w: Array, coded: Array) -> tuple[Array, Array, Array]:
    """The residuals in order, the share estimated to lie above each, and the share of that which is not yet coded.

    A top-coded row is known only to lie above its residual (Kaplan and Meier 1958).
    """
    order = argsort(residuals)
    w = w[order] / w.sum()
    at_risk = np.cumsum(w[::-1])[::-1]
    above = np.cumprod(1 - np.where(coded[order], 0.0, w / at_risk))
    return residuals[order], above, at_risk / np.maximum(np.r_[1.0, above[:-1]], 1e-300)


def check_residuals(law: Law, residuals: Array, cases: Cases, size: float, sandwich: bool) -> None:
    """Compare the residuals' distribution with the family's. `size` is the effective number of rows."""
    ordered, above, uncoded = kaplan_meier(residuals, cases.sample.w, cases.coded)
    shares = np.linspace(0.01, 0.99, 99)
    places = np.searchsorted(ordered, law.quantile(shares, True), "right")
    # Compare only where few rows are coded. Past the last residual, nothing is known if that one is coded.
    past_last = 0.0 if above[-1] else uncoded[-1]
    known = np.r_[uncoded, past_last][places] > 0.7
    distance = np.abs(np.r_[1.0, above][places] - shares)[known].max(initial=0)
    if distance * math.sqrt(size) > 1.5:  # the bound that a fit without covariates has
        errors = "Indices" if sandwich else "Standard errors and indices"
        warn(
            ModelWarning,
            f"The model misfits: the residuals' distribution function is up to {distance:.3f} from the family's, "
            f"more than sampling noise explains. {errors} rest on the model. See plots.residuals, and try "
            "spread=, more terms or another family.",
            key="residuals misfit",
        )


def check_constant_zeros(x: Array, zero: Array, w: Array, terms: Terms, size: float) -> None:
    """The score test that the share of zeros is the same for all covariates, if there are enough zeros for it."""
    share = float(dot(w, zero))
    if len(x) == 1 or share * size < 5 * len(x):
        return
    orthonormalise(x, w, terms, "rows")
    explained = dot(x[1:], w * zero)
    if chdtrc(len(explained), size * dot(explained, explained) / (share * (1 - share))) < 1e-3:
        warn(
            ModelWarning,
            "The share of zeros varies with the covariates, but the model gives every row the same. The "
            "coefficients stand; profiles and counterfactuals do not. Pass a formula, as in zeros='~ age + sex'.",
        )
