"""One small survey, its designs, and a call of every public function that takes rows.

test_properties.py crosses them.
A new public function fails `test_every_public_function_is_covered` until it has an entry here.
"""

import warnings
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import parametric_ineq as ineq

N = 240
AMOUNTS = ["income", "earned", "other", "later"]
REPLICATES = [f"rw{r}" for r in range(24)]


def households(seed=0):
    return _households(seed).copy()


@cache
def _households(seed):
    """Four strata of twelve areas. Incomes are rounded, so that some are tied. The groups cut across the areas."""
    rng = np.random.default_rng(seed)
    area = np.arange(N) // 5
    earned = np.round(rng.lognormal(3, 0.6, N) * np.exp(rng.normal(0, 0.2, 48))[area]) + 1
    other = np.round(rng.lognormal(1.5, 0.5, N)) + 1
    rows = pd.DataFrame(
        {
            "income": earned + other,
            "earned": earned,
            "other": other,
            "later": np.round((earned + other) * rng.lognormal(0, 0.3, N)) + 1,
            "age": rng.integers(18, 80, N),
            "size": rng.integers(1, 5, N),
            "region": rng.choice(["north", "south"], N),
            "sex": rng.choice(["f", "m"], N),
            "weight": rng.uniform(1, 4, N).round(2),
            "stratum": area // 12,
            "area": area,
            "areas": 40,
            "homes": 20,
        }
    )
    rows["young"] = rng.integers(0, rows["size"] + 1)
    replicates = {name: rows.weight * (area % 24 != r) * 24 / 23 for r, name in enumerate(REPLICATES)}
    return rows.assign(**replicates)


def imputed(rows):
    """Three implicates, which differ in the incomes of the young."""
    factors = {m: np.where(rows.age < 35, 1 + m / 4, 1) for m in (0, 1, 2)}
    copies = [rows.assign(copy=m, **{name: rows[name] * factors[m] for name in AMOUNTS}) for m in factors]
    return pd.concat(copies, ignore_index=True)


def calibrated(survey, rows):
    people = float(rows.weight.mean()) * N
    return survey.calibrate({"sex": {"f": 0.52 * people, "m": 0.5 * people}})


class Design(NamedTuple):
    keywords: dict
    steps: Callable | None = None
    """From the survey and its rows to the survey that is used."""
    rows: Callable = pd.DataFrame.copy


CLUSTERED = {"weights": "weight", "strata": "stratum", "clusters": "area"}
DESIGNS = {
    "simple": Design({}),
    "weighted": Design({"weights": "weight"}),
    "clustered": Design(CLUSTERED),
    "two stages": Design(CLUSTERED | {"fpc": ["areas", "homes"]}),
    "replicates": Design(
        {"weights": "weight", "replicate_weights": ineq.ReplicateWeights(REPLICATES, "jk1")}
    ),
    "implicates": Design(CLUSTERED | {"implicates": "copy"}, rows=imputed),
    "a line for each sex": Design(CLUSTERED | {"line_by": "sex"}),
    "counted members": Design(
        {"weights": "weight"}, lambda survey, _: survey.equivalize(AMOUNTS, "size", count="young")
    ),
    "calibrated": Design(CLUSTERED, calibrated),
    "adults' equivalized": Design(
        CLUSTERED,
        lambda survey, _: survey.equivalize(AMOUNTS, "size").where("age >= 25"),
    ),
}


def survey_of(design, rows, table=None, **keywords):
    """The design's survey of these rows, which `table` may hold in another form."""
    survey = ineq.Survey(rows if table is None else table, **design.keywords, **keywords)
    return design.steps(survey, rows) if design.steps else survey


class Call(NamedTuple):
    run: Callable
    """From a function that turns a column's name into its argument, an index and the design's keywords, to a result."""
    takes_index: bool = True
    draws: bool = False
    """Whether it draws random numbers or dots row by row, so that only its estimates outlast a new order of rows."""


def sources(column):
    return {"earned": column("earned"), "other": column("other")}


def regression(**design):
    return ineq.regress("income ~ sex + age", model="lognormal", **design)


@cache
def known_regression():
    return regression(data=households(1))


def diagnostics(column, index, **design):
    model = ineq.fit(households(1).income, "lognormal")
    return ineq.plots.diagnostics(model, column("income"), axes=Figure().subplots(2, 2), **design)


def shares_by_third(column, **design):
    return ineq.quantile_table(column("income"), 3, rng=1, **design).by_group("share")


def imputed_mean(column, index, **design):
    survey = ineq.impute_coded(
        column("income"), model="lognormal", n_implicates=2, rng=1, **design, top_code=60
    )
    return np.minimum(survey.to_frame().income, 60).mean()


def against_a_value(column, index, **design):
    value = 1.1 * ineq.measure(
        column("income"), index, **{k: v for k, v in design.items() if k != "top_code"}
    )
    return ineq.hypothesis_test(column("income"), index, value, rng=1, **design)


def on_income(function, *, groups=None, **options):
    def run(column, index, **design):
        grouping = {"groups": column(groups)} if groups else {}
        return function(column("income"), index, **grouping, **options, **design)

    return Call(run)


def without_index(run, draws=False):
    return Call(lambda column, index, **design: run(column, **design), False, draws)


CALLS = {
    "measure": on_income(ineq.measure),
    "influence": on_income(lambda *arguments, **design: np.sort(ineq.influence(*arguments, **design))),
    "confidence_interval": on_income(ineq.confidence_interval, rng=1),
    "hypothesis_test": Call(against_a_value),
    "intervals_by_group": on_income(ineq.intervals_by_group, groups="region", rng=1),
    "quantile_table": without_index(shares_by_third),
    "summarize": on_income(ineq.summarize, groups="region", rng=1),
    "compare_pairs": on_income(ineq.compare_pairs, groups="region", rng=1),
    "compare": Call(
        lambda column, index, **design: ineq.compare(
            column("income"), column("later"), index, paired=True, rng=1, **design
        )
    ),
    "decompose": without_index(
        lambda column, **design: ineq.decompose(
            column("income"), "gini", sources=sources(column), rng=1, **design
        )
    ),
    "compare_decompositions": without_index(
        lambda column, **design: ineq.compare_decompositions(
            column("income"), column("later"), "mld", groups=column("region"), paired=True, rng=1, **design
        )
    ),
    "dominance": without_index(
        lambda column, **design: ineq.dominance(column("income"), groups=column("region"), rng=1, **design),
        draws=True,
    ),
    "tail_index": without_index(lambda column, **design: ineq.tail_index(column("income"), **design)),
    "fit": Call(
        lambda column, index, **design: ineq.fit(column("income"), "lognormal", **design).confidence_interval(
            index
        )
    ),
    "compare_models": without_index(
        lambda column, **design: ineq.compare_models(column("income"), ["lognormal"], **design)
    ),
    "goodness_of_fit": without_index(
        lambda column, **design: ineq.goodness_of_fit(
            column("income"), "lognormal", n_resamples=19, rng=1, **design
        ),
        draws=True,
    ),
    "impute_coded": Call(imputed_mean, False),
    "regress": without_index(
        lambda column, **design: regression(**design).confidence_interval(
            "gini", {"sex": "f", "age": [30, 60]}
        )
    ),
    "Regression.counterfactual": without_index(
        lambda column, **design: known_regression().counterfactual("gini", {"sex": "f"}, **design)
    ),
    "plots.lorenz": without_index(
        lambda column, **design: ineq.plots.lorenz(column("income"), ax=Figure().subplots(), rng=1, **design)
    ),
    "plots.diagnostics": Call(diagnostics, False, draws=True),
    "plots.residuals": without_index(
        lambda column, **design: ineq.plots.residuals(
            known_regression(), axes=Figure().subplots(1, 2), **design
        ),
        draws=True,
    ),
}


def figures_of(result):
    """Every number that a result shows, by the name of its field."""
    if isinstance(result, Axes) or (isinstance(result, np.ndarray) and result.dtype == object):
        drawn = [line.get_xydata() for axes in np.ravel(result) for line in axes.lines]
        drawn += [
            path.vertices
            for axes in np.ravel(result)
            for band in axes.collections
            for path in band.get_paths()
        ]
        return {"drawn": np.concatenate(drawn).ravel()}
    if hasattr(result, "to_frame"):
        return {
            name: column.to_numpy(float) for name, column in result.to_frame().select_dtypes("number").items()
        }
    return {"estimate": np.atleast_1d(result)}


class Outcome(NamedTuple):
    figures: dict
    warnings: list
    refusal: str = ""


def outcome(name, index, column=str, **design):
    """What a public function gives, or why it refuses."""
    call = CALLS[name]
    if call.takes_index and index == "concentration":
        design["rank_by"] = column("age")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ineq.InequalityWarning)
        try:
            result = call.run(column, index, **design)
        except ineq.InputError as error:
            return Outcome({}, [], str(error))
    return Outcome(figures_of(result), [str(warning.message) for warning in caught])
