"""Coded incomes as multiply imputed data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Array, Seed
from parametric_ineq._base.errors import DataWarning, InputError, each_implicate, warn
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._models.censored_tail import HiddenTail, hidden_tails
from parametric_ineq._models.fitted import ModelLike
from parametric_ineq._models.options import check_keywords, model_options
from parametric_ineq._sample import Column, DesignKeywords, Survey, check_rows, columns, with_design
from parametric_ineq._sample.build_design import DESIGN
from parametric_ineq._sample.call_columns import Rows
from parametric_ineq._sample.copies import rows_of_implicates, stacked_copies
from parametric_ineq._sample.frames import is_name

_MOST_ROWS = 200_000_000


@shows_progress
def impute_coded(
    x: Column,
    *,
    top_code: float | Column | None = None,
    bottom_code: float | Column | None = None,
    top_mean: float | Column | None = None,
    data: Any = None,
    weights: Column | None = None,
    strata: Column | None = None,
    clusters: Column | None = None,
    model: ModelLike = "gb2",
    n_implicates: int = 20,
    rng: Seed = None,
    **options: Unpack[DesignKeywords],
) -> Survey:
    """Multiple imputation of top-coded or bottom-coded incomes, for an analysis of your own.

    As in Jenkins, Burkhauser, Feng and Larrimore (2011), the observed rows stay, and each coded one is drawn from
    a fitted model beyond its code. Each implicate first draws its own tail, from the fit's error and the default
    interval's allowance, so that Rubin's rules count both. A draw ignores its row's other columns.

    Args:
        x: Incomes, or their column in `data`.
        top_code: Values at or above it are censored. A number, or one for each row.
        bottom_code: Likewise for values at or below it, zeros included.
        top_mean: The published mean of the sample's incomes at or above the code. Every implicate meets it.
        data: A table or a `Survey`. Of a subpopulation, only its own rows are drawn.
        model: The family that is fitted.
        n_implicates: The number of copies. If `data` has implicates already, a multiple of theirs.
        rng: A seed or a NumPy generator.
        **options: The rest of the design, as in `confidence_interval`.

    Returns:
        The stacked copies, numbered in the column `implicate`, with the same design. The incomes keep the name
        of their column; an array is called `income`.

    Examples:
        >>> import parametric_ineq as ineq
        >>> cps = ineq.datasets.load("cps1988")
        >>> drawn = ineq.impute_coded("wage", data=cps, top_code=2000, top_mean=2700, n_implicates=5, rng=1)
        >>> round(drawn.to_frame().query("wage >= 2000")["wage"].mean().item())
        2700
    """
    check_keywords(options, DesignKeywords, "top_code", "bottom_code", "top_mean", "model", "n_implicates")
    if top_code is None and bottom_code is None:
        raise InputError("Nothing is coded, so there is nothing to draw. Pass top_code or bottom_code.")
    codes = {"top_code": top_code, "bottom_code": bottom_code, "top_mean": top_mean}
    checked = model_options(rng, {**codes, "model": model})
    count = checks.count("n_implicates", n_implicates, 2)
    design = with_design(options, data, weights, strata, clusters)
    name, survey = _as_survey(x, design)
    implicates = check_rows({"x": x}, design | codes)
    if count % len(implicates):
        raise InputError(
            f"data has {len(implicates)} implicates, so n_implicates must be a multiple of that."
        )
    checks.count("Rows x n_implicates", len(survey) // len(implicates) * count, 0, _MOST_ROWS)
    tails = each_implicate(lambda rows: hidden_tails(rows.samples[0], checked), implicates)
    if not any(tails):
        warn(DataWarning, "No income reaches a code, so the implicates are all alike. Check the code.")
    turns = [m % len(implicates) for m in range(count)]
    copies = rows_of_implicates(survey)
    incomes = [_with_imputed(survey, name, implicates[m], tails[m], checked.rng)[copies[m]] for m in turns]
    return stacked_copies(survey, [copies[m] for m in turns], {name: np.concatenate(incomes)})


def _as_survey(x: Any, design: Mapping[str, Any]) -> tuple[Any, Survey]:
    """The name of the incomes' column, and the survey that holds it."""
    data = design["data"]
    stated = {name: design[name] for name in DESIGN if design.get(name) is not None}
    if data is None and not is_name(x):
        table = {
            name: v
            for name, v in stated.items()
            if name in ("weights", "strata", "clusters") and np.ndim(v) == 1
        }
        stated.update({name: name for name in table})
        return "income", Survey({"income": x, **table}, **stated)
    if data is None or not is_name(x):
        raise InputError(
            "The draws replace a column. Pass its name as x with its table as data=, or arrays alone."
        )
    if not isinstance(data, Survey):
        return x, Survey(data, **stated)
    if any(x in incomes for incomes, *_ in data._calls_of("equivalize")):
        raise InputError(
            f"{x!r} is equivalized. Draw the incomes as they were coded, and equivalize the result."
        )
    return x, data


def _with_imputed(
    survey: Survey, name: Any, rows: Rows, tails: list[HiddenTail], rng: np.random.Generator
) -> Array:
    """The whole column, with new incomes in one implicate's coded rows."""
    kept = survey._source.kept
    places = rows.places if kept is None else np.flatnonzero(kept)[rows.places]
    x = columns.numbers(repr(name), survey._source[name], finite=False).copy()
    for tail in tails:
        x[places[tail.rows]] = tail.draw(rng)
    return x
