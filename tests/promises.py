"""What a release offers and stores. `python tests/promises.py NAME` records both for a new release."""

import dataclasses
import inspect
import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np

import parametric_ineq as ineq
from parametric_ineq._cli import main

STORED = Path(__file__).parent / "stored"
X = ineq.Fisk(a=3, b=10).ppf((np.arange(80) * 37 % 80 + 0.5) / 80)
GROUPS = np.arange(80) % 2


def results():
    """One of every kind of result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ineq.InequalityWarning)
        return {
            "tme": ineq.confidence_interval(X, method="tme", model="singh-maddala", n_resamples=39, rng=1),
            "jackknife": ineq.confidence_interval(X, "gini", method="jackknife"),
            "comparison": ineq.compare(X, X**0.9, "top(0.1)", paired=True, method="normal"),
            "test": ineq.hypothesis_test(X, "cv", 0.5, method="normal"),
            "groups": ineq.intervals_by_group(X, "palma", groups=GROUPS, method="normal"),
            "parts": ineq.decompose(X, "mld", groups=GROUPS, method="normal"),
            "models": ineq.compare_models(np.r_[0, X], ["fisk", "lognormal"], index="gini"),
        }


ROWS = {
    "x": X,
    "group": GROUPS,
    "weight": 1.0 + np.arange(80) % 3,
    "stratum": np.arange(80) // 20,
    "cluster": np.arange(80) // 4,
    "clusters": np.full(80, 12),
    "size": 1 + np.arange(80) % 5,
    "place": np.resize(["north", "south", "west"], 80),
} | {f"rw{r}": (1.0 + np.arange(80) % 3) * (np.arange(80) % 8 != r) * 8 / 7 for r in range(8)}
PROFILES = {"size": [1, 4], "place": ["west", "north"], "group": [0, 1]}


def surveys():
    """A survey with each kind of design, and with each step."""
    staged = ineq.Survey(ROWS, weights="weight", strata="stratum", clusters="cluster", fpc="clusters")
    stacked = {"x": np.r_[X, X**1.02], "copy": np.repeat([1, 2], 80)}
    return {
        "steps": staged.calibrate({"group": {0: 90, 1: 70}}).equivalize("x", "size").where("place != 'west'"),
        "replicates": ineq.Survey(
            ROWS, weights="weight", replicate_weights=ineq.ReplicateWeights("rw0..rw7", "jk1")
        ),
        "implicates": ineq.Survey(stacked, implicates="copy"),
    }


def models():
    """One of each thing that `.save` writes as JSON."""
    formula = "x ~ poly(size, 2) + I(place == 'west') + I((size > 2) & (group == 1))"
    return {
        "fit": ineq.fit("x", "fisk", data=surveys()["implicates"], top_code=25),
        "regression": ineq.regress(formula, data=ROWS, model="lognormal", spread="~ C(group)"),
        "interpolation": ineq.interpolate_binned([0, 8, 14, np.inf], [25, 35, 20], mean=12),
    }


def later_results():
    """The kinds of result that release 0.1 did not have."""
    options = {"groups": "place", "data": surveys()["replicates"]}
    return {
        "summary": ineq.summarize("x", ["gini", "fgt(0, 0.6*median)"], **options),
        "pairs": ineq.compare_pairs("x", "theil", **options),
        "dominance": ineq.dominance(X, X**0.5, n_resamples=199, rng=1),
    }


def answers(thing):
    """Numbers that need all that a stored object holds."""
    if isinstance(thing, ineq.Survey):
        return numbers(ineq.confidence_interval("x", "gini", data=thing, method="normal"))
    if isinstance(thing, ineq.Regression):
        return numbers(thing.confidence_interval("mean", PROFILES))
    return numbers(thing)


def numbers(result):
    return result.to_frame().select_dtypes("number").to_dict("list")


def interface():
    """For each public name and command: what goes by position, in order, and every name that it offers."""
    found = {}
    for prefix, module in (("", ineq), ("plots.", ineq.plots)):
        for name in module.__all__:
            thing = getattr(module, name)
            if inspect.isfunction(thing):
                given = [p for p in inspect.signature(thing).parameters.values() if p.kind != p.VAR_KEYWORD]
                by_position = [p.name for p in given if p.kind != p.KEYWORD_ONLY]
                found[prefix + name] = by_position, [p.name for p in given]
            elif inspect.isclass(thing):
                fields = (
                    [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
                )
                members = [] if issubclass(thing, Exception) else [*dir(thing), *fields]
                found[prefix + name] = [], sorted({m for m in members if not m.startswith("_")})
    for name, command in main.commands.items():
        found[f"command {name}"] = [], [flag for p in command.params for flag in p.opts if flag[0] == "-"]
    return found


if __name__ == "__main__":
    made, release = results(), sys.argv[1]
    (STORED / f"results-{release}.pickle").write_bytes(pickle.dumps(made))
    record = {
        "interface": interface(),
        "numbers": {name: numbers(result) for name, result in made.items()},
        "u(2)": made["tme"].to_arviz().posterior["u(2)"].values.ravel().tolist(),
    }
    warnings.simplefilter("ignore", ineq.InequalityWarning)
    objects = surveys() | models() | later_results()
    (STORED / f"objects-{release}.pickle").write_bytes(pickle.dumps(objects))
    record["answers"] = {name: answers(thing) for name, thing in objects.items()}
    for name in models():
        objects[name].save(STORED / f"{name}-{release}.json")
    (STORED / f"release-{release}.json").write_text(json.dumps(record) + "\n")
