import warnings

import numpy as np
import pytest

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")


@pytest.mark.parametrize(("power", "warned"), [(1, True), (0, False), (-1, False)])
def test_a_model_warns_where_the_rich_are_undersampled(power, warned):
    rng = np.random.default_rng(0)
    x = rng.lognormal(-power * 0.25, 0.5, 1000)
    weights = x**power * rng.uniform(1, 3, 1000)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = ineq.confidence_interval(x, method="mle-delta", model="lognormal", weights=weights)
    assert any("seen few of the rich" in text for text in result.warnings) == warned


def test_warnings_about_the_data_reach_a_test_of_fit_and_stay_with_an_intervals_fit():
    x, design = np.random.default_rng(0).lognormal(size=200), {"clusters": np.arange(200) % 8}
    with pytest.warns(ineq.DataWarning, match="7 degrees of freedom"):
        ineq.goodness_of_fit(x, "lognormal", n_resamples=9, rng=0, **design)
    with pytest.warns(ineq.DataWarning, match="7 degrees of freedom"):
        fit = ineq.confidence_interval(x, method="mle", model="lognormal", rng=0, **design).fit
    assert "7 degrees of freedom" in fit.warnings[0]


def test_a_misfit_is_told_in_words_and_its_way_out_does_not_warn_again():
    x, options = np.random.default_rng(0).gamma(2, size=2000), {"model": "lognormal", "rng": 0}
    with pytest.warns(ineq.ModelWarning, match="misfits: the [a-z ()]+ of log income is .*'tme-studentized'"):
        ineq.confidence_interval(x, method="tme", **options)
    result = ineq.confidence_interval(x, method="tme-studentized", **options)
    assert not result.warnings and "misfits" in result.notes[0] and "misfits" in result.fit.warnings[0]


def test_coded_data_are_not_sent_to_a_method_that_refuses_them():
    x = np.minimum(np.random.default_rng(0).gamma(1, size=2000), 3)
    (warning,) = ineq.fit(x, "lognormal", top_code=3).warnings
    assert "misfits" in warning and "method='auto'" in warning and "tme" not in warning
    assert ineq.confidence_interval(x, top_code=3, method="auto").high < np.inf
