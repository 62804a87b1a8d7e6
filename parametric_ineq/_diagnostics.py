"""Warnings about data, in words that a user can act on."""

from __future__ import annotations

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import DataWarning, HeavyTailWarning, InputError, warn
from parametric_ineq._indices import Index
from parametric_ineq._indices.base import written
from parametric_ineq._intervals.pareto_tail import Tail, TailBound
from parametric_ineq._sample import ReplicateDesign, Sample
from parametric_ineq._sample.codes import empty_stretch


def all_alike(x: Array) -> bool:
    """Whether an index of these values would be little more than rounding error."""
    near = 1e-6 * abs(x[0])
    return bool(abs(x[-1] - x[0]) <= near and x.max() - x.min() <= near)


def check_data(sample: Sample, top_code: float | None = None, *, takes_code: bool = True) -> None:
    """Refuse a sample that can have no interval, and warn of what its values and its design show."""
    if sample.n < 2:
        raise InputError(f"{sample.name} has a single value. An interval or a test needs at least 2.")
    if all_alike(sample.x):
        warn(
            DataWarning,
            f"All values of {sample.name} are equal to within a millionth, so the data show no sampling error.",
            subject=sample.name,
        )
    check_spike(sample, top_code, takes_code=takes_code)
    _check_few_units(sample)


def check_spike(sample: Sample, top_code: float | None = None, *, takes_code: bool = True) -> None:
    """Warn of top-coding, where far more rows lie at the maximum than at the values below it."""
    top = sample.x.max()
    if sample.codes and np.all(sample.codes.top[sample.x == top] <= top):
        return
    if np.count_nonzero(sample.x == top) >= 4:
        sample = sample.collapsed
    count = np.count_nonzero(sample.x == top)
    if count < 4 or (top_code and top >= top_code):
        return
    counts = np.unique(sample.x, return_counts=True)[1]
    if len(counts) >= 20 and count > 3 * np.median(counts[-11:-1]) and count > counts[-6:-1].max():
        is_flag = empty_stretch(sample.x, top) is not None
        if is_flag:
            option = "the threshold from the survey's codebook as top_code"
            effect = (
                "It lies so far above the rest that it may be a flag for all incomes above a lower threshold."
            )
        else:
            option = f"top_code={written(float(top))}"
            effect = "That would understate inequality."
        if takes_code:
            advice = f"pass {option}"
        else:
            advice = f"confidence_interval with {option} and its default method can allow for it"
        warn(
            DataWarning,
            f"{count:,} values of {sample.name} equal its maximum, {top:.6g}, which looks like top-coding. {effect}",
            key="spike",
            subject=sample.name,
            advice=f"If so, {advice}.",
        )


def _check_few_units(sample: Sample) -> None:
    """Warn where a few weights or a few clusters carry the whole sample, and refuse a single cluster."""
    design, w = sample.design, sample.weights
    if w is not None and (size := w.sum() ** 2 / np.sum(w * w)) < min(12, sample.n / 3):
        warn(
            DataWarning,
            f"A few weights dominate {sample.name}, which is as precise as {size:.0f} equally weighted rows. "
            "Intervals tend to be far too short. Check the largest weights.",
            key="dominant weights",
            subject=sample.name,
        )
    if design.simple:
        return
    units = sample.unit_of_row
    if isinstance(design, ReplicateDesign):
        alone = design.move_as_one(units)
    else:
        alone = design.clustered and not np.ptp(design.first_stage(units))
    if alone:
        raise InputError(
            f"All rows of {sample.name} lie in one cluster, or move as one under the replicate weights, so the "
            "design gives no variance. Merge small groups, or use measure for the estimate alone."
        )
    if design.uses_t and (df := sample.degrees_of_freedom) < 12:
        warn(
            DataWarning,
            f"The design leaves {sample.name} only {df} degrees of freedom, so the variance is poorly known. The "
            f"default and the normal intervals allow for that with Student's t{'' if df else ', taking 1 for 0'}. "
            "Bootstrap intervals tend to be too short.",
            key="few degrees of freedom",
            subject=sample.name,
        )


def check_heavy_tail(sample: Sample, index: Index) -> None:
    """Warn where Hill's estimate says that the sample's index has no finite variance."""
    order = index._orders[1]
    if not order or np.count_nonzero(sample.collapsed.x > 0) < 100:
        return
    tail = Tail(sample)
    tail = tail.with_heap_censored() or tail
    if 2 * order * tail.extreme_value_index >= 1:
        exponent = 1 / tail.extreme_value_index
        warn(
            HeavyTailWarning,
            f"The upper tail of {sample.name} has an exponent of about {exponent:.2g}, too heavy for the sample's "
            f"{index} to have a finite variance. This method then misses the truth more often than it claims. "
            "For an index or a difference, method='auto' allows for the tail.",
            key="heavy tail",
            subject=sample.name,
        )


def check_tail_bound(tail: Tail, index: Index) -> None:
    """Warn of the signs that the default's Pareto tail does not reach far enough."""
    order, name = index._orders[1], tail.sample.name
    if order < 1 or not tail.extreme_value_index:
        return
    if censored := tail.with_heap_censored():
        tail = censored
    else:
        check_heap_in_tail(
            tail, "The default's allowance for incomes that the sample missed may be too small."
        )
    # Indices that need only the mean keep their coverage down to exponents of 1.5, whose limits often pass 1.
    if order == 1:
        too_heavy = tail.extreme_value_index >= 1 and int(np.count_nonzero(tail.sample.x > 0)) >= 100
        advice = "Prefer a ratio of quantiles."
    else:  # higher powers lose it sooner, and the samples that miss look lighter than they are: hence the margin
        too_heavy = 1.25 * order * tail.upper_limit(0.025) >= 1
        advice = "Prefer gini or mld."
    if too_heavy:
        exponent = 1 / tail.extreme_value_index
        least = 1 / tail.upper_limit(0.025)
        warn(
            HeavyTailWarning,
            f"The upper tail of {name} has an exponent of about {exponent:.2g}, which could be as low as "
            f"{least:.2g}, and {index} is infinite at {order:g}. Much of it may then come from "
            f"incomes too rare for any interval to allow for, so even the default may fall short. {advice}",
            key=("index may be infinite", order > 1),
            subject=name,
        )


def check_far_bound(bound: TailBound, standard_error: float, p: float) -> None:
    """Warn where few rows, or a few large weights or clusters, leave the tail and so a limit almost free.

    An index of a power above 1 has the warning of `check_tail_bound` long before that.
    """
    tail = bound.fitted
    if bound.index._orders[1] <= 1 and abs(bound.rise(p)) > 25 * standard_error > 0:
        warn(
            HeavyTailWarning,
            f"{tail.sample.name} has too few independent rows at the top to rule out a very heavy tail, so the upper "
            f"limit of {bound.index} lies far out. The lower one holds. Quantiles do not depend on the tail.",
            key="tail is unknown",
            subject=tail.sample.name,
        )


def check_heap_in_tail(tail: Tail, consequence: str) -> None:
    """Warn of a heap that holds half of the tail's rows, which can double Hill's exponent."""
    if tail.heap and tail.heap.rows >= max(tail.k / 2, 10):
        warn(
            DataWarning,
            f"Of the {tail.k:,} largest values of {tail.sample.name}, {tail.heap.rows:,} are equal, as if they "
            f"were rounded or partly top-coded, so the tail looks lighter than it may be. {consequence}",
            key="heap in the tail",
            subject=tail.sample.name,
        )


def check_heaps(sample: Sample, index: Index) -> None:
    """Warn of a heap that holds more people than the standard error of the share below the median."""
    if index._smooth:
        return
    x = sample.collapsed.x
    values, counts = np.unique(x[(x != 0) & (x < x.max())], return_counts=True)
    if counts.size and counts.max() > max(4, len(x) ** 0.5 / 2):
        warn(
            DataWarning,
            f"The values of {sample.name} come in heaps ({counts.max():,} equal {values[counts.argmax()]:.6g}), and "
            f"{index} jumps between them. This method may then miss the truth more often than it claims. "
            "method='auto' allows for heaps.",
            key="heaps",
            subject=sample.name,
        )
