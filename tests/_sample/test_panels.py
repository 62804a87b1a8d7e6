import numpy as np
import pandas as pd
import pytest

import parametric_ineq as ineq
from parametric_ineq._sample import panels

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
PANEL = ineq.datasets.load("wagepan")
SHUFFLED = PANEL.sample(frac=0.7, random_state=1)


def noticed(table, **design):
    result = ineq.compare_pairs("wage", groups="year", data=table, base=1980, method="normal", **design)
    return " ".join(text for text in result.warnings if "panel" in text)


def test_an_identifier_is_named_unless_the_design_follows_it():
    assert "clusters='person'" in noticed(SHUFFLED)
    assert "clusters='person'" in noticed(SHUFFLED, clusters="person", strata="year")
    assert not noticed(SHUFFLED, clusters="person")
    assert not noticed(SHUFFLED, clusters=SHUFFLED.person // 100)


@pytest.mark.parametrize("table", [SHUFFLED.sort_index(), PANEL.sort_values(["year", "person"])])
def test_the_order_of_rows_shows_a_panel(table):
    assert "line up" in noticed(table[["wage", "year"]])


@pytest.mark.parametrize("order", [["year"], ["year", "wage"], ["wage"]])
def test_cross_sections_with_row_numbers_are_no_panel(order):
    table = PANEL.assign(wage=np.random.default_rng(1).permutation(PANEL.wage)).sort_values(order)
    assert not noticed(table.assign(person=table.groupby("year").cumcount()))


@pytest.mark.parametrize(
    ("pairs", "correlation", "is_linked"),
    [(20_000, 0.18, True), (20_000, 0.12, False), (100, 0.48, True), (100, 0.36, False)],
)
def test_partners_are_linked_above_a_correlation_of_015_and_of_four_standard_errors(
    pairs, correlation, is_linked
):
    columns = np.random.default_rng(1).normal(size=(pairs, 2))
    first, noise = np.linalg.qr(columns - columns.mean(axis=0))[0].T
    second = correlation * first + (1 - correlation**2) ** 0.5 * noise
    lagged = max(np.corrcoef(first[25:], second[:-25])[0, 1], 0)
    assert lagged < 0.03 + 0.04 * (pairs == 100)
    assert panels._linked(first, second, 25) == is_linked
    assert not panels._linked(first, np.ones(pairs), 25)


@pytest.mark.parametrize(("people", "is_noticed"), [(50, True), (49, False)])
def test_a_panel_needs_fifty_partners_and_an_identifier_that_stands_once_in_a_year(people, is_noticed):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(
        {"wage": np.tile(rng.lognormal(size=people), 2), "year": np.repeat([1980, 1981], people)}
    )
    rows = rows.assign(coarse=rows.wage.rank(method="dense") // 2, person=np.tile(np.arange(people), 2) * 1.0)
    assert ("clusters='person'" in noticed(rows.sample(frac=1, random_state=0))) == is_noticed
