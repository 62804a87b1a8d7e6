"""What is said of several comparisons together: adjusted p-values, and the test that all samples agree."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from parametric_ineq._api import engine
from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import ResamplingWarning, warn
from parametric_ineq._intervals.rules import ratio
from parametric_ineq._methods import Request
from parametric_ineq._results import HypothesisTest
from parametric_ineq._results.intervals import at_floor
from parametric_ineq._sample import Implicates

Fields = dict[str, Any]

# Each takes m p-values in ascending order, and their ranks i.
ADJUSTMENTS: dict[str, Callable[[Array, int, Array], Array]] = {
    "holm": lambda p, m, i: np.maximum.accumulate((m - i + 1) * p),
    "bonferroni": lambda p, m, i: m * p,
    "benjamini-hochberg": lambda p, m, i: np.minimum.accumulate((m / i * p)[::-1])[::-1],
}


def adjusted(pvalues: Array, adjustment: str) -> Array:
    """The p-values adjusted after Holm (1979), Bonferroni, or Benjamini and Hochberg (1995). NaN does not count."""
    m = int(np.count_nonzero(~np.isnan(pvalues)))
    result = np.full(len(pvalues), np.nan)
    order = np.argsort(pvalues)[:m]
    result[order] = np.minimum(ADJUSTMENTS[adjustment](pvalues[order], m, np.arange(1, m + 1)), 1)
    return result


def with_adjusted_pvalues(comparisons: Sequence[Fields], adjustment: str, request: Request) -> list[Fields]:
    pvalues = np.array([fields["pvalue"] for fields in comparisons])
    adjusted_pvalues = adjusted(pvalues, adjustment)
    _check_resolution(pvalues, adjusted_pvalues, request)
    return [
        fields | {"adjusted_pvalue": p}
        for fields, p in zip(comparisons, adjusted_pvalues.tolist(), strict=True)
    ]


def all_equal(
    comparisons: Sequence[Fields], samples: Sequence[Implicates], request: Request
) -> HypothesisTest:
    """Simes's (1986) test: the least of m p_(i) / i over the ordered p-values of all m pairs.

    Unlike Wald's test it keeps what the method allows for, such as a heavy tail, and needs no more clusters than
    there are groups. Its statistic is the largest difference in standard errors.
    """
    pvalues, gaps, errors = (
        np.array([fields[name] for fields in comparisons])
        for name in ("pvalue", "estimate", "standard_error")
    )
    pvalue = float(np.fmin.reduce(adjusted(pvalues, "benjamini-hochberg")))
    _check_resolution(pvalues, np.full(len(pvalues), pvalue), request)
    # If the least p-value is only a bound, so is the test's.
    least = min(comparisons, key=lambda fields: np.nan_to_num(fields["pvalue"], nan=2.0))
    floored = at_floor(least["pvalue"], least.get("_least_pvalue", 0.0))
    first, *others = samples
    lacking = np.count_nonzero(np.isnan(pvalues))
    among = f"the {len(pvalues) - lacking} pairs with a result" if lacking else f"all {len(samples)} samples"
    return HypothesisTest(
        statistic=float(np.fmax.reduce(np.abs(ratio(gaps, errors)))),
        pvalue=pvalue,
        _least_pvalue=pvalue if floored else 0.0,
        hypothesis=f"equal {request.subject_name} in {among}",
        alternative="two-sided",
        method=request.name,
        n=sum(
            map(engine.size_of, [first, *(sample for sample in others if not sample[0].same_rows(first[0]))])
        ),
    )


def _check_resolution(pvalues: Array, adjusted_pvalues: Array, request: Request) -> None:
    """Warn where only the number of resamples keeps an adjusted p-value from being small."""
    sides = 2 if request.alternative == "two-sided" else 1
    alpha = 1 - request.confidence_level
    floored = np.isclose(pvalues, sides / (request.n_resamples + 1), rtol=0.02, atol=0)
    if request.resamples and np.any(adjusted_pvalues[floored] > alpha):
        enough = 1000 * math.ceil(2 * sides * len(pvalues) / alpha / 1000) - 1
        warn(
            ResamplingWarning,
            f"A p-value is the least that {request.n_resamples:,} resamples can give, and yet above {alpha:.2g} once "
            f"the {len(pvalues):,} comparisons are allowed for. Pass n_resamples={enough} or more.",
        )
