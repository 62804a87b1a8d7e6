"""The manual's recipes, run on made-up files that have the surveys' names, keys and quirks."""

import re
from pathlib import Path

import numpy as np
import oracles
import pandas as pd
import pytest
from pytest import approx

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
PAGE = (Path(__file__).parents[1] / "docs/survey-recipes.md").read_text("utf-8")
IMPORTS, *BLOCKS = re.findall(r"```python\n(.*?)```", PAGE, re.S)
RECIPES = dict(zip(re.findall(r"^## (.*)", PAGE, re.M), BLOCKS, strict=True))

N = 48
ROW = np.arange(N)
INCOME = np.random.default_rng(0).lognormal(10, 0.7, N).round()
WEIGHT = np.random.default_rng(1).integers(50, 500, N).astype(float)
INSIDE = ROW % 6 > 0


def shuffled(columns):
    """Files that are merged are not in the same order."""
    return pd.DataFrame(columns).sample(frac=1, random_state=len(columns)).reset_index(drop=True)


def replicate_weights(count, factors=(0.293, 1, 1.707)):
    return WEIGHT * np.random.default_rng(2).choice(factors, (count, N))


def named(stem, replicates, digits=1):
    return {f"{stem}{r:0{digits}}": column for r, column in enumerate(replicates, 1)}


def gini_and_error(replicates, factor, rows=INSIDE):
    gini = oracles.gini(INCOME[rows], WEIGHT[rows])
    squares = sum((oracles.gini(INCOME[rows], column[rows]) - gini) ** 2 for column in replicates)
    return gini, np.sqrt(factor * squares)


def eu_silc():
    region = np.where(ROW < 16, None, np.where(ROW < 32, "ES11", "ES12"))
    psu = np.where(ROW < 16, np.nan, ROW // 4)
    shuffled({"DB030": ROW + 1, "DB040": region, "DB060": psu}).to_csv("UDB_cES19D.csv", index=False)
    shuffled({"HB030": ROW + 1, "HX090": INCOME}).to_csv("UDB_cES19H.csv", index=False)
    home = np.repeat(ROW, 1 + ROW % 3)
    shuffled({"RX030": home + 1, "RB050": WEIGHT[home]}).to_csv("UDB_cES19R.csv", index=False)
    return oracles.gini(INCOME, WEIGHT * (1 + ROW % 3)), None


def acs():
    replicates = replicate_weights(80)
    columns = {
        "HINCP": np.where(INSIDE, INCOME, np.nan),
        "ADJINC": 1_042_311,
        "NP": 2 * INSIDE,
        "WGTP": WEIGHT,
    }
    columns = pd.DataFrame(columns | named("WGTP", replicates))
    columns.loc[0, "NP"], columns.loc[0, columns.columns.str.startswith("WGTP")] = 1, 0  # group quarters
    columns.to_csv("psam_h06.csv", index=False)
    return gini_and_error(replicates, 4 / 80)


def ipums():
    replicates = replicate_weights(80)
    homes = {"HHINCOME": np.where(INSIDE, INCOME, 9_999_999), "HHWT": WEIGHT, "REPWT": 1}
    persons = pd.DataFrame(homes | named("REPWT", replicates)).loc[np.repeat(ROW, 1 + ROW % 3)]
    persons.assign(PERNUM=persons.groupby(level=0).cumcount() + 1).to_csv("usa_00001.csv.gz", index=False)
    return gini_and_error(replicates, 4 / 80)


def cps():
    replicates, home, position = replicate_weights(160), ROW // 2 + 1, 41 + ROW % 2
    shuffled({"PH_SEQ": home, "PPPOS": position, "PEARNVAL": INCOME * INSIDE}).to_csv(
        "pppub23.csv", index=False
    )
    weights = {"h_seq": home, "PPPOS": position, "pwwgt0": WEIGHT} | named("pwwgt", replicates)
    shuffled(weights).to_csv("asec_csv_repwgt_2023.csv", index=False)
    return gini_and_error(replicates, 4 / 160)


def scf():
    times_drawn = np.random.default_rng(2).choice([np.nan, 1, 2], (999, N))
    family = {"yy1": ROW + 1, "wgt": WEIGHT / 5, "networth": INCOME}
    extract = pd.concat(pd.DataFrame(family | {"y1": 10 * (ROW + 1) + m}) for m in range(1, 6))
    extract.sort_values("y1").to_stata("rscfp2022.dta", write_index=False)
    weights = named("wt1b", np.where(np.isnan(times_drawn), np.nan, WEIGHT)) | named("mm", times_drawn)
    shuffled({"y1": 10 * (ROW + 1) + 1, "yy1": ROW + 1} | weights).to_stata("p22_rw1.dta", write_index=False)
    return gini_and_error(np.nan_to_num(times_drawn) * WEIGHT, 1 / 999, ROW)


def hfcs():
    replicates = replicate_weights(1000, (0, 1, 2))
    keys = {"sa0100": np.where(INSIDE, "AT", "BE"), "sa0010": np.where(INSIDE, ROW, ROW + 1)}
    for m in range(1, 6):
        homes = pd.DataFrame(keys | {"im0100": m, "hw0010": WEIGHT, "dn3001": INCOME})
        homes.to_stata(f"d{m}.dta", write_index=False)
    shuffled(keys | named("wr", replicates, 4)).to_stata("w.dta", write_index=False)
    return gini_and_error(replicates, 1 / 1000)


def lis():
    size = 1 + ROW % 3
    homes = pd.DataFrame({"dhi": np.where(INSIDE, INCOME, np.nan), "nhhmem": size, "hpopwgt": WEIGHT})
    homes.to_stata("us04ih.dta", write_index=False)
    return oracles.gini((INCOME / np.sqrt(size))[INSIDE], (WEIGHT * size)[INSIDE]), None


FILES = {
    "EU-SILC": eu_silc,
    "ACS": acs,
    "IPUMS USA": ipums,
    "CPS ASEC": cps,
    "SCF": scf,
    "HFCS": hfcs,
    "LIS": lis,
}


@pytest.mark.parametrize("survey", RECIPES)
def test_a_recipe_gives_the_gini_and_its_error_from_the_files(survey, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gini, error = FILES[survey]()
    exec(IMPORTS + RECIPES[survey], names := {})
    assert names["result"].estimate == approx(gini)
    if error is not None:
        assert names["result"].standard_error == approx(error)
    if survey == "EU-SILC":
        assert names["result"].degrees_of_freedom == 16 + 8 - 3  # households and areas, less the strata
