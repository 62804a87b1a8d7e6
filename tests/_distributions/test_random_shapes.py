"""Quantiles and indices at random shapes from all over the box in which a fit searches, against mpmath."""

import math

import mpmath as mp
import numpy as np
import pytest
from numpy.polynomial import legendre
from pytest import approx
from scipy.special import expit

import parametric_ineq as ineq
from parametric_ineq._distributions import FAMILIES

NODES, WEIGHTS = legendre.leggauss(10)
# Takes a piece's probabilities to their running sums: the integrals of the polynomial through them.
RUNNING = (
    legendre.legval(NODES, legendre.legint(np.linalg.inv(legendre.legvander(NODES, 9)), lbnd=-1)).T / WEIGHTS
)
LOG_ODDS = np.r_[-66:-6:3, -6:6, 6:67:3].astype(float)


def random_model(family, rng):
    """Each form lies anywhere in its range, on a wall, or near 1, where SciPy changes its algorithm."""
    spread = math.exp(rng.uniform(math.log(0.05), math.log(2.5)))
    forms = [
        rng.choice([rng.uniform(low, high), rng.choice([low, high]), rng.normal() * 10 ** rng.uniform(-3, 0)])
        for low, high in family._form_box(spread)
    ]
    shapes = family._shapes_at(np.r_[math.log(spread), forms], (0.0, 0.0), np)
    return family._build(shapes, -float(family._law_of(*shapes, xp=np).cumulant(1)))


def textbook(model):
    """The log density of log income, log E[x^k], and the open range of k."""
    params = {"a": 1, "p": 1, "q": 1} | {name: mp.mpf(value) for name, value in model.params.items()}
    if isinstance(model, ineq.Lognormal):
        mu, sigma = params["mu"], params["sigma"]
        return (
            lambda y: mp.log(mp.npdf(y, mu, sigma)),
            lambda k: k * mu + (k * sigma) ** 2 / 2,
            (-mp.inf, mp.inf),
        )
    a, p, q, log_b = mp.mpf(params["a"]), params["p"], params["q"], mp.log(params["b"])
    if isinstance(model, ineq.Pareto):
        return lambda y: mp.log(a) - a * (y - log_b), lambda k: k * log_b - mp.log(1 - k / a), (-mp.inf, a)
    if isinstance(model, ineq.GeneralizedGamma):
        constant = mp.log(a) - mp.loggamma(p)
        return (
            lambda y: constant + p * a * (y - log_b) - mp.exp(a * (y - log_b)),
            lambda k: k * log_b + mp.loggamma(p + k / a) - mp.loggamma(p),
            (-a * p, mp.inf),
        )
    constant = mp.log(a / mp.beta(p, q))
    return (
        lambda y: constant + p * a * (y - log_b) - (p + q) * mp.log(1 + mp.exp(a * (y - log_b))),
        lambda k: (
            k * log_b + mp.loggamma(p + k / a) + mp.loggamma(q - k / a) - mp.loggamma(p) - mp.loggamma(q)
        ),
        (-a * p, a * q),
    )


class Quadrature:
    """The density by Gauss's rule on short pieces. The model says only where to cut them."""

    def __init__(self, model, log_density, incomes):
        law = model._law
        cuts = np.log(
            np.r_[model.ppf(expit(LOG_ODDS[LOG_ODDS < 0])), model.isf(expit(-LOG_ODDS[LOG_ODDS >= 0]))]
        )
        steps = 2.0 ** np.arange(-1, 15) / max(
            model.params.get("a", 1), 1
        )  # a large a makes a cliff by the mode
        others = np.r_[law.mode + model._log_scale + np.r_[-steps, 0, steps], np.log(incomes)]
        cuts = np.unique(np.r_[cuts, np.clip(others, cuts[0], cuts[-1])])
        half = np.diff(cuts)[:, None] / 2
        self.logs = cuts[:-1, None] + half * (1 + NODES)
        self.x = np.exp(self.logs)
        self.w = half * WEIGHTS * np.exp(np.vectorize(lambda y: float(log_density(mp.mpf(y))))(self.logs))

    def below(self, income, values=1.0):
        return np.sum(self.w * values * (self.logs < math.log(income)))

    def running(self, values):
        """E[values; x below each node]."""
        terms = self.w * values
        return (np.cumsum(terms.sum(axis=1)) - terms.sum(axis=1))[:, None] + terms @ RUNNING.T


def check_against_mpmath(model):
    log_density, log_moment, (lowest, highest) = textbook(model)
    mean = float(mp.exp(log_moment(1))) if highest > 1 else math.inf
    shares = [1e-18, 1e-16, 1e-9, 0.01, 0.1, 0.4, 0.5, 0.9, 0.95]
    quantile = dict(zip(shares, model.ppf(shares), strict=True))
    line = 0.8 * quantile[0.5]
    median_of_poor = line * (1 - model.index("median-gap(0.8*median)")) if model.cdf(line) > 1e-12 else line
    rule = Quadrature(model, log_density, [*quantile.values(), *model.isf(shares), line, median_of_poor])

    # A quantile is judged by its distance from the true one in logs, since next to a cliff no double hits its share.
    for u in shares:
        for x, upper in ((quantile[u], False), (model.isf(u), True)):
            share = np.sum(rule.w * (rule.logs > math.log(x))) if upper else rule.below(x)
            slack = 1e-8 * u + 1e-12 * float(mp.exp(log_density(mp.log(x))))
            assert (share, model.sf(x) if upper else model.cdf(x)) == approx((u, u), rel=0, abs=slack), (
                u,
                upper,
            )

    def entropy(order):
        if not lowest < min(order, 0) or not max(order, 1) < highest:
            return math.inf
        return mp.expm1(log_moment(order) - order * log_moment(1)) / (order * (order - 1))

    kept = (rule.logs < math.log(quantile[0.95])) / 0.95
    kept_mean = np.sum(rule.w * kept * rule.x)
    expected = {
        "mean": mean,
        "median": quantile[0.5],
        "p90/p10": quantile[0.9] / quantile[0.1],
        "varlog": mp.diff(log_moment, 0, 2),
        "ge(-1)": entropy(-1),
        "ge(2)": entropy(2),
        "cv": mp.sqrt(2 * entropy(2)),
        "generalized-lorenz(0.4)": rule.below(quantile[0.4], rule.x),
        "fgt(0, 0.8*median)": rule.below(line),
        "fgt(1, 0.8*median)": rule.below(line, 1 - rule.x / line),
        "fgt(2, 0.8*median)": rule.below(line, (1 - rule.x / line) ** 2),
        "watts(0.8*median)": rule.below(line, math.log(line) - rule.logs),
        "trimmed(theil, 0, 0.05)": np.sum(rule.w * kept * rule.x / kept_mean * np.log(rule.x / kept_mean)),
        "trimmed(gini, 0, 0.05)": 1 - 2 * np.sum(rule.w * kept * rule.running(kept * rule.x)) / kept_mean,
    }
    if highest > 1:
        bottom, top = rule.below(quantile[0.4], rule.x) / mean, 1 - rule.below(quantile[0.9], rule.x) / mean
        expected |= {
            "theil": mp.diff(log_moment, 1) - log_moment(1),
            "mld": log_moment(1) - mp.diff(log_moment, 0),
            "ge(0.5)": entropy(0.5),
            "atkinson(0.5)": -mp.expm1(2 * log_moment(0.5) - log_moment(1)),
            "gini": 1 - 2 * np.sum(rule.w * rule.running(rule.x)) / mean,
            "bottom(0.4)": bottom,
            "top(0.1)": top,
            "palma": top / bottom,
        }
    else:
        expected |= {"theil": math.inf, "mld": math.inf, "gini": 1, "top(0.1)": 1}
    expected = {name: float(value) for name, value in expected.items()}
    assert {name: model.index(name) for name in expected} == approx(expected, rel=1e-7, abs=1e-18)
    if median_of_poor < line:
        assert rule.below(median_of_poor) == approx(rule.below(line) / 2, rel=1e-7)


@pytest.fixture(autouse=True)
def digits():
    with mp.workdps(30):
        yield


@pytest.mark.parametrize("family", FAMILIES.values())
def test_random_shapes_match_mpmath(family):
    rng = np.random.default_rng(1)
    for _ in range(len(family._shape_names()) ** 2 + 1):
        check_against_mpmath(random_model(family, rng))


@pytest.mark.parametrize(("p", "q"), [(1.02, 0.8), (0.8, 1.02)])
def test_a_shape_just_above_one_matches_mpmath(p, q):
    check_against_mpmath(ineq.GB2(a=3, b=1, p=p, q=q))


@pytest.mark.parametrize("family", [ineq.GB2, ineq.Beta2, ineq.GeneralizedGamma])
def test_quantiles_invert_the_distribution_function_as_far_as_doubles_go(family):
    rng, u = np.random.default_rng(2), 10.0 ** -np.r_[1:21, 25:280:15]
    for _ in range(60):
        law = random_model(family, rng)._law
        for upper in (False, True):
            with np.errstate(all="ignore"):
                assert law.probability(law.quantile(u, upper), upper) == approx(u, rel=1e-7, abs=0), law
