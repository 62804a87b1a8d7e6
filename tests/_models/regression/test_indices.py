import numpy as np
import pytest
from scipy import optimize, special, stats

import parametric_ineq as ineq
from parametric_ineq._distributions import FAMILIES
from parametric_ineq._indices import as_index
from parametric_ineq._models.regression.equations import Equations, Predicted
from parametric_ineq._models.regression.indices import of_population
from parametric_ineq._models.regression.terms import Formula, Terms


def lognormal_mixture(index, params, rows, w):
    """Closed forms for a mixture of lognormals and zeros."""
    intercept, slope, sigma, gamma, *delta = params
    mu, s = intercept + slope * rows.x.to_numpy(), sigma * np.exp(gamma * rows.d.to_numpy())
    p = w / w.sum() * special.expit(-delta[0] - delta[1] * rows.x.to_numpy())
    held = p * np.exp(mu + s**2 / 2)

    def cdf(y):
        return 1 - p @ special.ndtr((mu - y) / s)

    def quantile(u):
        return optimize.brentq(lambda y: cdf(y) - u, -9, 9, xtol=1e-14)

    if index == "gini":
        gaps = (mu[:, None] + s[:, None] ** 2 - mu) / np.hypot(s[:, None], s)
        return 2 * held @ (special.ndtr(gaps) @ p + 1 - p.sum()) / held.sum() - 1
    return {
        "mean": held.sum,
        "theil": lambda: held @ (mu + s**2) / held.sum() - np.log(held.sum()),
        "top(0.1)": lambda: held @ special.ndtr((mu + s**2 - quantile(0.9)) / s) / held.sum(),
        "fgt(1, 6)": lambda: cdf(np.log(6)) - held @ special.ndtr((np.log(6) - mu - s**2) / s) / 6,
        "median": lambda: np.exp(quantile(0.5)),
        "fgt(0, 0.6*median)": lambda: cdf(quantile(0.5) + np.log(0.6)),
    }[index]()


def differences(function, point):
    return np.array([(function(point + h) - function(point - h)) / 2e-5 for h in 1e-5 * np.eye(len(point))])


@pytest.mark.parametrize(
    "index", ["mean", "theil", "gini", "top(0.1)", "median", "fgt(1, 6)", "fgt(0, 0.6*median)"]
)
def test_a_counterfactual_has_the_value_and_the_error_of_the_closed_form(rows, index):
    rows = rows[::4].assign(y=lambda r: r.y * (np.arange(100) % 7 > 0))
    options = {"data": rows, "weights": "w"}
    fit = ineq.regress("y ~ x", model="lognormal", spread="~ d", zeros="~ x", **options)
    changed = rows.assign(x=rows.x.clip(lower=0), d=1)
    found = fit.counterfactual(index, {"x": changed.x, "d": 1}, **options)
    params, w = np.array(list(fit.params.values())), rows.w.to_numpy()

    def values(params, w):
        before, after = (lognormal_mixture(index, params, own, w) for own in (rows, changed))
        return np.array([before, after, after - before])

    gradient = differences(lambda p: values(p, w), params)
    influence = differences(lambda m: values(params, w * m), np.ones(100))
    errors = np.sqrt(np.diag(gradient.T @ fit.cov @ gradient) + (influence**2).sum(0) * 100 / 99)
    table = found.to_frame()
    assert list(found) == ["fitted", "changed", "difference"]
    np.testing.assert_allclose(table.estimate, values(params, w), atol=2e-4 * table.estimate[0])
    np.testing.assert_allclose(table.standard_error, errors, rtol=5e-3)
    gap = found["difference"]
    assert gap.pvalue == pytest.approx(2 * stats.norm.sf(abs(gap.estimate) / gap.standard_error))


@pytest.mark.parametrize("model", [name for name in FAMILIES if name != "pareto"])
def test_a_population_of_one_profile_is_that_profiles_distribution(model):
    family, intercept = FAMILIES[model], Terms.learn(Formula(None, {}, []), {})
    equations = Equations(family, intercept, intercept, None)
    u = np.array([-0.3, 0.5, -0.4])[: len(family._shape_names())]  # a heavy tail, where the family has one
    row = Predicted(np.array([7.0]), np.zeros(1), np.zeros(1), u)
    for index in map(as_index, ("theil", "gini")):

        def exact(u, index=index):
            return equations.distribution(7.0, 0.0, 0.0, u).index(index)

        with np.errstate(all="ignore"):
            found = of_population(equations, index, row, np.ones(1))
        assert found.value == pytest.approx(exact(u), rel=2e-4)
        gradient = differences(exact, u)
        np.testing.assert_allclose(found.derivatives.shapes, gradient, atol=3e-3 * np.abs(gradient).max())


def test_a_profiles_distribution_and_its_intervals(rows):
    fit = ineq.regress("y ~ x + g", data=rows, model="fisk", spread="~ d")
    profile, p = {"x": 1.5, "g": "b", "d": 1}, fit.params
    a, b = p["a"] * np.exp(-p["spread(d)"]), np.exp(p["Intercept"] + 1.5 * p["x"] + p["g[T.b]"])
    assert fit.distribution(profile).params == pytest.approx({"a": a, "b": b})
    # A Fisk's Gini is 1 / a, and its median is b.
    gini, median = (fit.confidence_interval(index, profile) for index in ("gini", "median"))
    gradients = np.array([[0, 0, 0, 0, -1 / p["a"], 1], [1, 1.5, 1, 0, 0, 0]]) * [[1 / a], [b]]
    errors = np.sqrt(np.diag(gradients @ fit.cov @ gradients.T))
    assert (gini.standard_error, median.standard_error) == pytest.approx(errors, rel=1e-5)
    margin = stats.norm.ppf(0.975) * errors[0] / (1 / a * (1 - 1 / a))
    assert gini.high == pytest.approx(special.expit(special.logit(1 / a) + margin))
    table = fit.confidence_interval("gini", profile | {"d": [0, 1]})
    assert list(table) == [(1.5, "b", 0), (1.5, "b", 1)] and table[1.5, "b", 1].high == gini.high


def test_an_index_that_diverges_has_no_limits(rows):
    fit = ineq.regress("y ~ x", data=rows, model="fisk")
    with pytest.warns(ineq.ModelWarning, match="diverges"):
        found = fit.counterfactual("ge(9)", {"x": 0}, data=rows)
    assert found["fitted"].high == np.inf and np.isnan(found["difference"].pvalue)
    with pytest.warns(ineq.ModelWarning, match="tends to end too low"):
        assert fit.confidence_interval("ge(3)", {"x": 0}).high < np.inf


def test_an_index_that_rests_on_a_coded_tail_says_so(rows):
    fit = ineq.regress("y ~ x", data=rows, model="fisk", top_code=15)
    assert not fit.confidence_interval("median", {"x": 0}).warnings
    with pytest.warns(ineq.ModelWarning, match="no row can check"):
        fit.confidence_interval("gini", {"x": 0})


def test_a_population_unlike_the_models_is_noticed(rows):
    fit = ineq.regress("y ~ x", data=rows, model="fisk")
    assert not fit.counterfactual("gini", data=rows).warnings
    with pytest.warns(ineq.ModelWarning, match="in the sample and .* in the model"):
        fit.counterfactual("gini", data=rows.assign(y=rows.y**1.5))


def test_forgotten_weights_are_noticed(rows):
    fit = ineq.regress("y ~ x", data=rows, model="fisk", weights="w")
    with pytest.warns(ineq.DataWarning, match="The fit had weights"):
        fit.counterfactual("mean", data=rows.drop(columns="y"))


def test_a_subpopulation_does_not_set_its_own_poverty_line(rows):
    fit, part = ineq.regress("y ~ x", data=rows, model="fisk"), ineq.Survey(rows).where("x < 0")
    with pytest.raises(ineq.InputError, match="whole population"):
        fit.counterfactual("fgt(0, 0.6*median)", data=part)
