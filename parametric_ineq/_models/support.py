"""What a model cannot take: rows outside its support, codes that contradict the rows, and some indices."""

from __future__ import annotations

import numpy as np

from parametric_ineq._base.checks import counted
from parametric_ineq._base.errors import InputError
from parametric_ineq._diagnostics import all_alike
from parametric_ineq._indices import Index
from parametric_ineq._models.options import ModelOptions
from parametric_ineq._sample import Sample
from parametric_ineq._sample.codes import Codes


def codes_of(sample: Sample, options: ModelOptions) -> Codes:
    """The codes of each row. A simulated sample has none of its own, and takes those of the options."""
    return sample.codes or Codes.of(sample.n, options.top_code, options.bottom_code)


def check_support(sample: Sample, options: ModelOptions) -> None:
    """Refuse the values that a model cannot give."""
    if negatives := np.count_nonzero(sample.x < 0):
        raise InputError(
            f"{sample.name} has {counted(negatives, 'negative value')}, which no income model can give. For 'gini', "
            "'cv' or a share, an interval by method='auto' or a model-free method such as 'bca' accepts them."
        )
    positive = sample.positives().x
    if positive.size > 1 and all_alike(positive):
        raise InputError(
            f"All positive values of {sample.name} are equal to within a millionth, and a model needs "
            "distinct ones. Check the column, or take an interval by method='normal'."
        )
    if options.zeros == "raise" and (zeros := np.count_nonzero(sample.x == 0)):
        raise InputError(
            f"{sample.name} has {counted(zeros, 'zero')}. Pass zeros='mass' to model their share."
        )


def check_coding(sample: Sample, options: ModelOptions) -> None:
    """Refuse codes and truncation points that contradict each other or the rows."""
    x = sample.x
    least, most = options.truncation or (0.0, np.inf)
    if not options.truncation:
        return
    codes = codes_of(sample, options)
    if any(
        np.any(np.isfinite(amounts) & ((amounts <= least) | (amounts >= most)))
        for amounts in (codes.bottom, codes.top)
    ):
        raise InputError("bottom_code must lie below top_code, and both inside the truncation points.")
    if outside := np.count_nonzero((x < least) | (x > most) | ((x == 0) & (codes.bottom < 0))):
        raise InputError(
            f"{sample.name} has {counted(outside, 'value')} at zero or outside the truncation points, where "
            "a truncated sample of positive incomes has none. Correct truncation, or leave those rows out with "
            "Survey.where."
        )


REACH = 9.0
"""On an index's link scale, this far out counts as the end of its range."""


def link_of(index: Index, value: float) -> float:
    """The value on the index's link scale, on which a fit can be constrained to it."""
    if not index._direction:
        raise InputError(
            f"{index} does not rise or fall with inequality, so a fit cannot be constrained to a value of it. "
            "Use method='mle'."
        )
    with np.errstate(divide="ignore"):
        return float(np.clip(index._link(np.clip(value, *index._range)), -3 * REACH, 3 * REACH))
