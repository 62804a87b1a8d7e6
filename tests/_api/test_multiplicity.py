import pickle

import numpy as np
import pytest
from scipy.stats import false_discovery_control

import parametric_ineq as ineq
from parametric_ineq._api.multiplicity import adjusted

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
PANEL = ineq.datasets.load("wagepan").query("year < 1984")
LONG = {"data": PANEL, "groups": "year", "clusters": "person", "method": "normal"}


def test_adjustments():
    p = np.array([0.04, np.nan, 0.01, 0.03, 0.6])
    np.testing.assert_allclose(adjusted(p, "holm"), [0.09, np.nan, 0.04, 0.09, 0.6])
    np.testing.assert_allclose(adjusted(p, "bonferroni"), [0.16, np.nan, 0.04, 0.12, 1])
    np.testing.assert_allclose(
        np.delete(adjusted(p, "benjamini-hochberg"), 1), false_discovery_control(np.delete(p, 1))
    )


def test_a_long_panel_against_a_base_agrees_with_paired_columns():
    table = ineq.compare_pairs("wage", "mld", base=1982, adjust="bonferroni", **LONG)
    table, wide = (
        pickle.loads(pickle.dumps(table)),
        PANEL.pivot(index="person", columns="year", values="wage"),
    )
    assert list(table) == [(1980, 1982), (1981, 1982), (1983, 1982)]
    for (year, base), found in table.items():
        paired = ineq.compare(wide[year], wide[base], "mld", paired=True, method="normal")
        assert (found.estimate, found.standard_error) == pytest.approx(
            (paired.estimate, paired.standard_error)
        )
    frame = table.to_frame()
    np.testing.assert_allclose(frame.adjusted_pvalue, np.minimum(3 * frame.pvalue, 1))


def test_the_joint_test_takes_all_pairs_whatever_the_base():
    expected = false_discovery_control(ineq.compare_pairs("wage", "mld", **LONG).to_frame().pvalue).min()
    for base in (None, 1980, 1982):
        table = ineq.compare_pairs("wage", "mld", base=base, joint_test=True, **LONG)
        assert table.joint_test.pvalue == pytest.approx(expected) and "all 4 samples" in repr(table)


def test_too_few_resamples_for_the_adjustment_are_pointed_out():
    x = np.random.default_rng(1).lognormal(0, np.repeat([0.1, 1, 1], 100))
    with pytest.warns(ineq.ResamplingWarning, match="n_resamples=999"):
        ineq.compare_pairs(
            x, "gini", groups=np.arange(300) // 100, adjust="holm", method="basic", n_resamples=59, rng=1
        )


def test_the_default_has_no_least_pvalue_that_more_resamples_would_lower():
    x = np.random.default_rng(1).lognormal(0, np.repeat([0.5, 0.65, 0.65], 100))
    options = {"groups": np.arange(300) // 100, "adjust": "bonferroni"}
    pvalue = ineq.compare_pairs(x, "gini", **options)[1, 0].pvalue
    floor = {"n_resamples": round(2 / pvalue) - 1, "confidence_level": 1 - 2 * pvalue}
    assert ineq.compare_pairs(x, "gini", **options, **floor).warnings == ()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"base": "1980"}, "none of the labels: 1980, 1981"),
        ({"adjust": True}, "holm"),
        ({"joint_test": True, "alternative": "less"}, "no direction"),
        ({"paired": True}, "person as clusters"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ineq.InputError, match=message):
        ineq.compare_pairs("wage", **LONG, **options)
