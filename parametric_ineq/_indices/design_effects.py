"""How much precision a design gains or loses, beside a simple random sample (Kish 1965)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parametric_ineq._base.errors import record_warnings
from parametric_ineq._base.numerics import dot
from parametric_ineq._indices.base import Index
from parametric_ineq._indices.statistic import Statistic
from parametric_ineq._sample import Stage


def design_effect(index: Index, implicates: Sequence[Statistic], variance: float) -> float | None:
    """An estimate's variance over that in a simple random sample of as many rows, drawn with replacement.

    It is None where the second is zero or unknown. With implicates the second is the mean of theirs, so that the
    ratio includes what imputation adds.
    """
    if len(implicates) == 1 and implicates[0].samples[0].iid:
        return 1.0
    with np.errstate(all="ignore"):
        simple = float(np.mean([_simple_variance(index, statistic) for statistic in implicates]))
    return variance / simple if 0 < simple < math.inf and math.isfinite(variance) else None


def _simple_variance(index: Index, statistic: Statistic) -> float:
    """sum(w) sum(u^2 / w) / (n - 1), where u is the statistic's derivative in the log of a row's weight w.

    That is the population's variance of the influence function, over n. In a group, n and sum(w) are its own, as
    with `deff="replace"` in R's survey package.
    """
    sample = statistic.samples[0]
    if statistic.beyond_sample:
        return math.nan
    if np.max(sample.rows_in_units) > 1:
        rows = replace(sample, design=Stage.of_rows(sample.n), units=None, whole=None)
        with record_warnings(pass_on=False):  # they were raised when the index was first bound
            influence, weights = next(index._bind(rows).influence()), rows.w
    else:
        influence, weights = next(statistic.influence()), sample.w
        if sample.units is not None:
            influence = influence[sample.units]
    return float(dot(influence, influence / weights) * weights.sum() / (sample.n - 1))
