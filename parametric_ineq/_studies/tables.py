"""The results of the repeats are summarised in the tables that a study returns."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from parametric_ineq._base.errors import ResamplingWarning, warn
from parametric_ineq._studies.plan import EDGE, FAILED, USABLE, WARNED, Plan, Results, Series

if TYPE_CHECKING:
    import pandas as pd

# The columns that name a row, and its results.
Row = tuple[dict[str, Any], Series]


def _with_absences_failed(by_label: dict[str | None, Series]) -> Iterator[tuple[str | None, Series]]:
    """Yield one method's series in the order returned, with a failure wherever a label is absent."""
    unlabelled = by_label.get(None)
    for label, series in sorted(by_label.items(), key=lambda item: item[1].first["place"]):
        if label is None and len(by_label) > 1 and not (series.flags & USABLE).any():
            # These are failures of the whole call, which every label takes over below.
            continue
        absent = series.flags == 0
        if absent.any():
            series = Series(series.values, series.flags.copy(), dict(series.first))
            series.flags[absent] = FAILED
            if unlabelled is not None and label is not None:
                series.flags[absent] |= unlabelled.flags[absent] & WARNED
                for kind in unlabelled.first.keys() - {"place"}:
                    series.note(kind, unlabelled.first[kind])
            repeat = int(absent.argmax())
            if repeat < series.first.get("error", (math.inf,))[0]:
                series.first["error"] = (repeat, "The method did not return this label.")
        yield label, series


def rows(plan: Plan, results: Results) -> list[Row]:
    """Return a row for each population, size, index and labelled result. Warn if any repeat failed."""
    listed = []
    for (population, n), cell in zip(plan.cells, results.cells, strict=True):
        for i, index in enumerate(plan.indices):
            for m, method in enumerate(plan.methods):
                by_label = {key[2]: series for key, series in cell.items() if key[:2] == (i, m)}
                for label, series in _with_absences_failed(by_label):
                    names = {
                        "population": population,
                        "n": n,
                        "index": index.name,
                        "method": method if label is None else f"{method}/{label}",
                        "truth": plan.truths[population][i],
                    }
                    if plan.nulls is not None:
                        names["value"] = plan.nulls[population][i]
                    listed.append((names, series))
    _warn_of_failures(plan, listed)
    return listed


def _warn_of_failures(plan: Plan, listed: list[Row]) -> None:
    """Warn if any repeats failed, and name the combination with the most."""
    failing = [row for row in listed if _count(row[1], FAILED)]
    if not failing:
        return
    names, series = max(failing, key=lambda row: _count(row[1], FAILED))
    success = "covering" if plan.nulls is None else "rejecting"
    warn(
        ResamplingWarning,
        f"Repeats failed in {len(failing)} of {len(listed)} combinations, and count as not "
        f"{success}. Most failed for {names['method']!r} "
        f"({names['population']}, n = {names['n']}, {names['index']}): {_count(series, FAILED):,} of "
        f"{plan.n_repeats:,}, the first with {series.first['error'][1]}",
    )


def _count(series: Series, flag: int) -> int:
    return int(np.count_nonzero(series.flags & flag))


def _diagnostics(series: Series) -> dict[str, Any]:
    return {
        "n_repeats": len(series.flags),
        "failures": _count(series, FAILED),
        "edge_fits": _count(series, EDGE),
        "warnings": _count(series, WARNED),
        "first_error": series.first.get("error", (0, ""))[1],
        "first_warning": series.first.get("warning", (0, ""))[1],
    }


def _standard_error(share: float, repeats: int) -> float:
    """Return the Monte Carlo error of a share, the binomial sqrt(p (1 - p) / R)."""
    return math.sqrt(share * (1 - share) / repeats)


def coverage_table(listed: list[Row], confidence_level: float) -> pd.DataFrame:
    """Summarise each row's intervals. Shares are of all repeats; lengths and scores, of the usable ones.

    The interval score is the length plus 2 / alpha times the distance by which the truth is missed, where alpha is
    1 less the confidence level (Gneiting and Raftery 2007).
    """
    from parametric_ineq._studies.printing import StudyTable

    records = []
    for names, series in listed:
        truth = names["truth"]
        repeats = len(series.flags)
        _, low, high = series.values[(series.flags & USABLE) > 0].T
        coverage = np.count_nonzero((low <= truth) & (truth <= high)) / repeats
        with np.errstate(over="ignore"):
            length = high - low
            miss = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
            score = length + 2 / (1 - confidence_level) * miss
            summary = {
                "coverage": coverage,
                "coverage_se": _standard_error(coverage, repeats),
                "truth_below": np.count_nonzero(truth < low) / repeats,
                "truth_above": np.count_nonzero(truth > high) / repeats,
                "median_length": np.median(length) if len(low) else math.nan,
                "interval_score": score.mean() if len(low) else math.nan,
            }
        records.append(names | {"confidence_level": confidence_level} | summary | _diagnostics(series))
    return StudyTable(records)


def rejection_table(listed: list[Row], levels: Sequence[float]) -> pd.DataFrame:
    """Give each row's share of p-values that are at most each level.

    Where the null value is the truth, the error in rejection probability (`erp`) is that share less the level.
    """
    from parametric_ineq._studies.printing import StudyTable

    records = []
    for names, series in listed:
        repeats = len(series.flags)
        diagnostics = _diagnostics(series)
        null_holds = math.isclose(names["value"], names["truth"], rel_tol=1e-9)
        for level in levels:
            rate = np.count_nonzero(series.values[:, 0] <= level) / repeats
            summary = {
                "level": level,
                "rejection_rate": rate,
                "rejection_se": _standard_error(rate, repeats),
                "erp": rate - level if null_holds else math.nan,
            }
            records.append(names | summary | diagnostics)
    return StudyTable(records)


def details_table(listed: list[Row], fields: Sequence[str]) -> pd.DataFrame:
    """Give a row for each repeat of each series."""
    import pandas as pd

    frames = []
    for names, series in listed:
        columns = {"repeat": np.arange(len(series.flags)), **dict(zip(fields, series.values.T, strict=True))}
        if "low" in columns:
            columns["covered"] = (columns["low"] <= names["truth"]) & (names["truth"] <= columns["high"])
        for name, flag in (("failed", FAILED), ("edge_fit", EDGE), ("warned", WARNED)):
            columns[name] = (series.flags & flag) > 0
        frames.append(pd.DataFrame(names | columns))
    return pd.concat(frames, ignore_index=True)
