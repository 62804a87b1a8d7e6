import numpy as np
import pytest
from pytest import approx
from scipy import optimize

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
SM = ineq.SinghMaddala(2.8, 40, 1.7)
EDGES = np.array([0, 10, 15, 20, 30, 40, 60, 100, np.inf])
DECILES = np.arange(11) / 10


@pytest.mark.parametrize(
    "model",
    [
        SM,
        ineq.GB2(4, 40, 0.5, 0.7),
        ineq.GeneralizedGamma(0.9, 12, 3),
        ineq.Lognormal(3.4, 0.6),
        ineq.Pareto(2, 8),
    ],
    ids=lambda model: model._name,
)
def test_exact_tables_give_back_their_model(model):
    chances = np.diff(model.cdf(EDGES))
    binned = ineq.fit_binned(EDGES, 1e6 * chances, type(model))
    assert binned.params == approx(model.params, rel=1e-3)
    assert binned.loglik == approx(1e6 * chances @ np.log(chances), abs=0.01)
    shares = ineq.fit_shares(np.diff(model.lorenz(DECILES)), type(model), mean=model.mean())
    assert shares.params == approx(model.params, rel=1e-3)
    assert binned.converged and shares.converged


def test_a_known_mean_is_met_by_the_best_such_fit():
    counts = np.histogram(SM.rvs(2000, rng=0), EDGES)[0]
    fit = ineq.fit_binned(EDGES, counts, "singh-maddala", mean=36, n=2000)

    def loss(shapes):
        a, q = shapes
        return -counts @ np.log(
            np.diff(ineq.SinghMaddala(a, 36 / ineq.SinghMaddala(a, 1, q).mean(), q).cdf(EDGES))
        )

    assert fit.distribution.mean() == approx(36)
    assert fit.loglik == approx(-optimize.minimize(loss, [2.8, 1.7], method="Nelder-Mead").fun, abs=1e-3)


@pytest.mark.parametrize("kind", ["binned", "shares"])
def test_errors_match_the_spread_over_samples(kind):
    intervals = []
    for seed in range(100):
        x = np.sort(SM.rvs(3000, rng=seed))
        if kind == "binned":
            fit = ineq.fit_binned(EDGES, np.histogram(x, EDGES)[0], "singh-maddala", n=3000)
        else:
            fit = ineq.fit_shares(x.reshape(10, -1).sum(axis=1) / x.sum(), "singh-maddala", n=3000)
        intervals.append(fit.confidence_interval("gini"))
    assert np.mean([r.standard_error for r in intervals]) == approx(
        np.std([r.estimate for r in intervals]), rel=0.2
    )
    assert np.mean([r.low < SM.index("gini") < r.high for r in intervals]) > 0.9
    assert sum(bool(r.warnings) for r in intervals) <= 2


def test_real_decile_shares_give_the_microdatas_gini():
    wages = ineq.datasets.load("cps1988")["wage"]
    points = [ineq.measure(wages, ineq.BottomShare(p)) for p in DECILES[1:-1]]
    fit = ineq.fit_shares(points, cumulative=True)
    assert fit.distribution.index("gini") == approx(0.3548, abs=0.002)
    percentages = ineq.fit_shares(100 * np.diff([0, *points, 1]), population=[10] * 10)
    assert percentages.params == approx(fit.params, rel=1e-4)


def test_a_misfit_draws_a_warning_without_a_sample_size():
    with pytest.warns(ineq.ModelWarning, match="misfits"):
        ineq.fit_binned([0, 1, 1e4, 2.5e4, 5e4, 1e5, np.inf], [8.5, 6.5, 20, 30, 25, 10], "lognormal")
    with pytest.warns(ineq.ModelWarning, match="misfits"):
        ineq.fit_shares([1, 1, 1, 1, 1, 19, 19, 19, 19, 19], "lognormal")


def test_errors_need_a_sample_size():
    with pytest.raises(ineq.InputError, match="n="):
        ineq.fit_binned(EDGES, [5, 10, 15, 20, 20, 15, 10, 5], "lognormal").confidence_interval()
    with pytest.warns(ineq.ModelWarning, match="population totals"):
        ineq.fit_binned(EDGES, [50, 100, 150, 200, 200, 150, 100, 50], "lognormal").confidence_interval()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ineq.fit_binned(EDGES[:-1], np.ones(8)), "one more"),
        (lambda: ineq.fit_binned(EDGES[::-1], np.ones(8)), "rise"),
        (lambda: ineq.fit_binned(EDGES, -np.ones(8)), "negative"),
        (lambda: ineq.fit_binned(EDGES[-4:], np.ones(3)), "at least 5 brackets"),
        (lambda: ineq.fit_binned(EDGES, np.ones(8), mean=5), "mean"),
        (lambda: ineq.fit_shares([0.1, 0.2, 0.3, 0.5]), "add up to 1.1"),
        (lambda: ineq.fit_shares([0, 4, 15, 38, 100], cumulative=True), "origin"),
        (lambda: ineq.fit_shares([10, 20, 30, 40], population=[25, 50, 75, 100]), "looks cumulative"),
        (lambda: ineq.fit_shares([0.4, 0.3, 0.2, 0.1]), "poorest first"),
        (lambda: ineq.fit_shares([0.1, 0.2, 0.3, 0.4], population=[1, 1]), "must match"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(call, words):
    with pytest.raises(ineq.InputError, match=words):
        call()


def test_an_amount_warns_that_a_given_mean_counts_as_exact():
    model, edges = ineq.Lognormal(3.4, 0.6), [0, 20, 40, 80, np.inf]
    counts, shares = 1000 * np.diff(model.cdf(edges)), np.diff(model.lorenz(DECILES))
    for fit, table in ((ineq.fit_binned, (edges, counts)), (ineq.fit_shares, (shares,))):
        free, given = (fit(*table, "lognormal", mean=mean, n=1000) for mean in (None, model.mean()))
        assert "mean as exact" in given.confidence_interval("median").warnings[0]
        assert not given.confidence_interval("gini").warnings
        assert not free.confidence_interval("median").warnings


def test_a_fit_takes_brackets_as_tables_print_them():
    pairs, counts = [(0, 19), (20, 39), (40, 79), (80, None)], [160, 340, 340, 160]
    from_edges = ineq.fit_binned([0, 20, 40, 80, np.inf], counts, "lognormal")
    assert ineq.fit_binned(pairs, counts, "lognormal").params == from_edges.params
    with pytest.raises(ineq.InputError, match="several areas"):
        ineq.fit_binned(pairs, {"a": counts, "b": counts}, "lognormal")
