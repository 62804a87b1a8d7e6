"""The command line gives the library's numbers."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import parametric_ineq as ineq
from parametric_ineq._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
INCOME = "survey.csv --column income"
MANUAL = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text(encoding="utf-8")
HELP = "\n".join(command.help for command in (main, *main.commands.values()))


def same(answer, *intervals):
    shown = [[row["estimate"], row["low"], row["high"]] for row in answer["results"]]
    np.testing.assert_allclose(shown, [[i.estimate, i.low, i.high] for i in intervals], rtol=1e-9)


def test_each_index_starts_from_the_seed(ask, survey):
    answer = ask(f"interval {INCOME} --index gini --index mld --seed 0 --level 0.9 --resamples 199")
    options = {"rng": 0, "confidence_level": 0.9, "n_resamples": 199}
    same(answer, *(ineq.confidence_interval(survey.income, index, **options) for index in ("gini", "mld")))


def test_the_default_takes_a_top_code(ask, survey):
    answer = ask(f"interval {INCOME} --model fisk --top-code 70000")
    same(answer, ineq.confidence_interval(survey.income, model="fisk", top_code=70000))


def test_a_drawn_seed_repeats_the_run(run):
    first = run(f"interval {INCOME} --method bca").stdout
    seed = re.search(r"Seed: (\d+)", first)[1]
    assert run(f"interval {INCOME} --method bca --seed {seed}").stdout == first
    assert "Seed" not in run(f"interval {INCOME} --method normal").stdout
    assert "Seed" not in run(f"interval {INCOME}").stdout


def test_groups_keep_a_design_with_numbered_clusters(ask, survey):
    design = "--weights weight --strata stratum --clusters psu"
    answer = ask(f"interval {INCOME} --by region {design} --method percentile --seed 3")
    design = {"weights": survey.weight, "strata": survey.stratum, "clusters": survey.psu}
    table = ineq.intervals_by_group(survey.income, groups=survey.region, method="percentile", rng=3, **design)
    same(answer, *table.values())
    assert [row["group"] for row in answer["results"]] == list(table)


@pytest.mark.parametrize(("scale", "power"), [("sqrt", 0.5), ("per-head", 1)])
def test_households_count_as_their_members(ask, survey, scale, power):
    people = survey.loc[survey.index.repeat(survey["size"])]
    x, w = (people.income / people["size"] ** power).to_numpy(), people.weight.to_numpy()
    gini = w @ np.abs(x[:, None] - x) @ w / (2 * w.sum() * (w @ x))
    (row,) = ask(f"measure {INCOME} --index gini --weights weight --size size --scale {scale}")["results"]
    assert row["estimate"] == pytest.approx(gini)


def test_replicate_weights_are_scaled_by_size_too(ask, survey):
    flags = (
        "--replicate-weights rw1..rw8 --replicate-kind fay --replicate-rho 0.5 --size size --scale per-head"
    )
    (row,) = ask(f"interval {INCOME} --weights weight {flags} --method normal")["results"]
    x, names = survey.income / survey["size"], ["weight", *(f"rw{r}" for r in range(1, 9))]
    full, *replicates = (ineq.measure(x, weights=survey[name] * survey["size"]) for name in names)
    assert row["standard_error"] == pytest.approx(np.sqrt(np.mean((np.array(replicates) - full) ** 2) * 4))


def test_measure_by_a_column_that_is_also_the_size(ask, survey):
    found = ask(f"measure {INCOME} --by size --size size --scale sqrt")["results"]
    expected = {size: ineq.measure(own.income) for size, own in survey.groupby("size")}
    assert {row["group"]: row["estimate"] for row in found} == pytest.approx(expected)


def test_three_kinds_of_comparison(ask, survey):
    earlier, options = pd.read_csv("earlier.csv"), {"method": "percentile", "rng": 1}
    flags = "--method percentile --seed 1"
    paired = ineq.compare(survey.income, survey.earnings, paired=True, alternative="less", **options)
    answer = ask(f"compare {INCOME} --column earnings {flags} --alternative less")
    same(answer, paired)
    assert answer["results"][0]["pvalue"] == paired.pvalue
    same(
        ask(f"compare {INCOME} earlier.csv --column earnings --weights weight {flags}"),
        ineq.compare(survey.income, earlier.earnings, weights=(survey.weight, earlier.weight), **options),
    )
    pairs = ineq.compare_pairs(
        survey.income, groups=survey.region, method="permutation", n_resamples=99, rng=1
    )
    same(ask(f"compare {INCOME} --by region --method permutation --resamples 99 --seed 1"), *pairs.values())


def test_decomposition_of_the_sum_of_sources(ask, survey):
    sources = survey[["earnings", "transfers"]]
    parts = ineq.decompose(survey.income, "gini", groups=survey.region, sources=sources, method="normal")
    answer = ask("decompose survey.csv --source earnings --source transfers --by region --method normal")
    same(answer, *parts.values())
    np.testing.assert_allclose([row["share"] for row in answer["results"]], parts.to_frame()["share"])


def test_the_best_fit_is_saved(ask, survey):
    answer = ask(f"fit {INCOME} --model fisk --model lognormal --save fit.json")
    ranked = ineq.compare_models(survey.income, ["fisk", "lognormal"])
    assert [row["model"] for row in answer["results"]] == list(ranked)
    assert ineq.load_fit("fit.json").params == pytest.approx(next(iter(ranked.values())).params)


def test_coverage_of_a_weighted_file_and_of_a_distribution(ask, survey):
    populations = {
        f"{INCOME} --weights weight": ineq.Population.from_data(survey.income, weights=survey.weight),
        "--distribution 'Fisk(b = 2, a=3)'": ineq.Fisk(a=3, b=2),
    }
    for flags, population in populations.items():
        study = "--sample-size 30 --method normal --repeats 40 --seed 5 --workers 1"
        (row,) = ask(f"coverage {flags} {study}")["results"]
        table = ineq.coverage_study(population, 30, "theil", "normal", n_repeats=40, rng=5, workers=1)
        for name in ("truth", "coverage", "median_length"):
            assert row[name] == pytest.approx(table[name].item())


def test_demo_opens_with_the_papers_point_and_credits_the_data(run):
    result = run("demo")
    highs = dict(re.findall(r"^([\w-]+) +Theil +0\.109\d* .*, (\S+)\]", result.stdout, re.M))
    assert list(highs) == ["percentile", "tme", "tme-delta", "auto"]
    assert highs["percentile"] < highs["tme"] < highs["auto"]
    assert "Believe auto" in result.stdout and "Bureau of Labor" in result.stdout and not result.stderr


def test_a_warning_on_real_wages_points_to_a_flag(run):
    ineq.datasets.load("cps1988").to_csv("cps.csv", index=False)
    result = run("interval cps.csv --column wage --method tme --resamples 99")
    assert re.search(r"Theil +0\.2158 ", result.stdout)
    assert re.search(r"Warning: .*the model.*--method\s+tme-studentized", result.stderr, re.S)


@pytest.mark.parametrize("line", sorted(set(re.findall(r"^ *parametric-ineq (\w+ .*)", MANUAL + HELP, re.M))))
def test_examples_of_the_manual_and_the_help(run, line):
    # All eight models would take long to compile.
    result = run(line + " --fit fisk" * (line.startswith("report") and "--fit" not in line))
    written = re.search(r"--output (\S+)", line)
    assert re.search(r"\d\.\d", Path(written[1]).read_text(encoding="utf-8") if written else result.stdout)


def test_the_manual_names_only_flags_that_exist():
    known = {flag for command in main.commands.values() for param in command.params for flag in param.opts}
    assert set(re.findall(r"--[a-z][a-z-]*", MANUAL)) - {"--help"} <= known
