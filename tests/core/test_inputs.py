from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx

import parametric_ineq as ineq

X = np.random.default_rng(0).lognormal(0, 0.5, 80)
GROUPS = np.arange(80) % 2
VERBS = {
    "measure": lambda x, index, **k: ineq.measure(x, index, **k),
    "interval": lambda x, index, **k: ineq.confidence_interval(x, index, rng=0, **k).estimate,
    "test": lambda x, index, **k: ineq.hypothesis_test(x, index, 0.1, rng=0, **k).estimate,
    "paired": lambda x, index, **k: ineq.compare(x, X, index, paired=True, rng=0, **k).estimate,
    "decompose": lambda x, index, **k: ineq.decompose(x, index, groups=GROUPS, rng=0, **k).total.estimate,
    "by group": lambda x, index, **k: (
        ineq.intervals_by_group(x, index, groups=GROUPS, rng=0, **k)[0].estimate
    ),
    "fit": lambda x, index, **k: ineq.fit(x, "lognormal", index=index, **k).params["sigma"],
}


def spoilt(*values):
    return np.r_[values, X[len(values) :]]


@pytest.mark.parametrize("verb", VERBS.values(), ids=VERBS)
@pytest.mark.parametrize(
    ("x", "index", "options", "words"),
    [
        (spoilt(np.nan), "theil", {}, "1 missing value.*nan_policy"),
        (spoilt(np.inf, -np.inf), "theil", {}, "2 infinite"),
        (spoilt(-1), "theil", {}, "1 negative.*gini"),
        (spoilt(0, 1, 0), "mld", {}, "2 zeros"),
        (0 * X, "gini", {}, "zero"),
        (X[:, None], "theil", {}, "1-dimensional"),
        (X.astype(str), "theil", {}, "text"),
        (X > 1, "theil", {}, "real numbers"),
        (X + 0j, "theil", {}, "real numbers"),
        ([], "theil", {}, "empty"),
        (X, "thiel", {}, "Did you mean 'theil'"),
        (X, "ge", {}, r"like 'ge\(2\)'"),
        (X, "top(10)", {}, "proportion"),
        (X, "theil", {"weights": spoilt(-1)}, "weights.*1 negative"),
        (X, "theil", {"weights": spoilt(np.nan)}, "weights has 1 missing"),
        (X, "theil", {"weights": X[1:]}, "79 rows"),
        (X, "theil", {"weights": 0 * X}, "all zero"),
        (X, "theil", {"nan_policy": "propagate"}, "nan_policy"),
        (pd.Series(X), "theil", {"weights": pd.Series(X)[::-1]}, "different pandas indexes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_every_verb_refuses_bad_input(verb, x, index, options, words):
    with pytest.raises(ineq.InputError, match=words):
        verb(x, index, **options)


@pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
@pytest.mark.parametrize("verb", VERBS.values(), ids=VERBS)
def test_an_omitted_row_is_a_row_of_weight_zero(verb):
    outside = verb(spoilt(-5), "mld", weights=np.arange(80) * 1.0)
    assert verb(spoilt(np.nan), "mld", weights=np.arange(80), nan_policy="omit") == approx(outside)


@pytest.mark.parametrize(
    "x",
    [
        (1, 3),
        range(1, 4, 2),
        np.array([10**9 // 2, 3 * 10**9 // 2], np.int32),
        np.array([80, 240], np.uint8),
        np.array([2e4, 6e4], np.float16),
        [0.5e308, 1.5e308],
        [Decimal(1), Decimal(3)],
        [1, None, 3],
        np.ma.array([1, 99, 3], mask=[0, 1, 0]),
        pd.Series([1, pd.NA, 3], dtype="Int64", index=[9, 5, 7]),
        pd.Series([1, pd.NA, 3], dtype=object),
        pd.Series([1.0, None, 3.0], dtype="float64[pyarrow]"),
        pl.Series([1, None, 3]),
    ],
    ids=lambda x: type(x).__name__,
)
def test_array_likes(x):
    assert ineq.measure(x, "gini", nan_policy="omit") == approx(0.25)


def test_jax_arrays_are_taken():
    import jax.numpy as jnp

    assert ineq.measure(jnp.array([1.0, 3.0]), "gini") == 0.25


def test_the_users_arrays_stay_as_they_were():
    x, w = X.copy(), X[::-1].copy()
    x.flags.writeable = w.flags.writeable = False
    assert ineq.confidence_interval(x, "gini", weights=w, method="bca", rng=0).estimate == approx(
        ineq.measure(X, "gini", weights=X[::-1])
    )


@pytest.mark.parametrize("groups", [["a", None] * 40, ["a", np.nan] * 40, pd.Categorical(["a", None] * 40)])
def test_a_missing_label_is_no_group(groups):
    with pytest.raises(ineq.InputError, match="40 missing"):
        ineq.decompose(X, groups=groups)


@pytest.mark.parametrize("index", ["gini", "theil", "cv", "varlog"])
@pytest.mark.parametrize(
    "method", ["auto", "normal", "jackknife", "bca", "studentized", "varstab", "symmetric"]
)
def test_equal_incomes_give_zero_and_a_warning(index, method):
    with pytest.warns(ineq.DataWarning, match="equal"):
        result = ineq.confidence_interval([0.1] * 30, index, method=method, rng=0)
    assert (result.low, result.estimate, result.high) == approx((0, 0, 0), abs=1e-15)
    assert len(result.warnings) == 1


def test_negatives_in_gini_warn_at_the_callers_line():
    with pytest.warns(ineq.DataWarning, match="1 negative") as caught:
        assert ineq.measure([-4, 1, 6], "gini") == approx(20 / 9)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ineq.measure([-4, 1, 3], "gini"), "mean"),
        (lambda: ineq.measure([0, 0, 0, 1, 3], "palma"), "poorest 40% hold nothing"),
        (lambda: ineq.measure([1e-9, 1], "atkinson(200)"), "overflows"),
        (lambda: ineq.confidence_interval([1.0], method="normal"), "at least 2"),
        (lambda: ineq.confidence_interval(X, confidence_level=95), "0.95"),
        (lambda: ineq.confidence_interval(X, method="percentile", n_resamples=20), "at least 39"),
        (lambda: ineq.confidence_interval(X, n_resamples=10**8), "limit"),
        (lambda: ineq.confidence_interval(X, rng="seed"), "rng"),
        (lambda: ineq.confidence_interval(X, weight=X), "Did you mean 'weights'"),
        (lambda: ineq.confidence_interval(X, method="bca", model="dagum"), "does not use model"),
        (lambda: ineq.confidence_interval(X, method="normal", n_resamples=99), "does not use n_resamples"),
        (lambda: ineq.confidence_interval(X, method="mle", weighting="exact"), "does not use weighting"),
        (lambda: ineq.confidence_interval(X, method="tme", top_code=3), "profile"),
        (lambda: ineq.confidence_interval(spoilt(-1), "gini", method="tme"), "negative.*bca"),
        (lambda: ineq.hypothesis_test(X, "gini", 35), "percentage"),
        (lambda: ineq.hypothesis_test(X, "gini", 0.3, method="percentile", under_null=True), "under_null"),
        (lambda: ineq.fit([1, 1, 2, 2, 3]), "at least 5 distinct"),
        (lambda: ineq.fit(spoilt(0), zeros="raise"), "1 zero"),
        (lambda: ineq.fit(X, truncation=(1, None)), "outside the truncation"),
        (lambda: ineq.fit(X, top_code=1, bottom_code=2), "below top_code"),
        (lambda: ineq.fit(X, method="tme", statistics=["u(2)"]), "at least 2 statistics"),
        (lambda: ineq.fit(X, method="tme", index="cv", statistics=["u(2)", "s(2)"]), "repeats"),
        (lambda: ineq.GB2(1, 1, 0, 1), "p must be"),
        (lambda: ineq.Fisk(2, 1).ppf(50), "proportions"),
        (lambda: ineq.datasets.load("cps"), "cps1988"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(call, words):
    with pytest.raises(ineq.InputError, match=words):
        call()


def test_a_spike_at_the_maximum_and_a_heavy_tail_draw_warnings():
    x = ineq.Fisk(3, 1).rvs(1000, rng=0)
    with pytest.warns(ineq.DataWarning, match="top_code=3"):
        ineq.confidence_interval(np.minimum(x, 3), method="normal")
    with pytest.warns(ineq.HeavyTailWarning, match="auto"):
        ineq.confidence_interval(x**2.5, method="percentile", rng=0)
    assert ineq.confidence_interval(np.round(x, 1), method="normal").warnings == ()


@pytest.mark.parametrize(
    ("given", "meant"),
    [("seed", "rng"), ("alpha", "confidence_level"), ("n_resample", "n_resamples"), ("weight", "weights")],
)
def test_a_misnamed_option_is_answered_with_ours(given, meant):
    with pytest.raises(ineq.InputError, match=f"Did you mean '{meant}'"):
        ineq.confidence_interval([1, 2, 3], **{given: 1})


NEARLY_EQUAL = 1e6 + np.random.default_rng(0).random(50) * 1e-4


@pytest.mark.parametrize("method", ["tme", "mle", "profile", "mixture"])
def test_values_equal_but_for_rounding_give_no_model(method):
    with pytest.raises(ineq.InputError, match="within a millionth"):
        ineq.confidence_interval(NEARLY_EQUAL, method=method)


@pytest.mark.parametrize(
    ("x", "index", "method", "doubt"),
    [
        (NEARLY_EQUAL, "ge(2)", "auto", "within a millionth"),
        (np.r_[1e-30, 1:50], "atkinson(2)", "normal", "no width"),
        (np.repeat([1.0, 2.0], 200), "s80/s20", "percentile", "no width"),
        (np.r_[1e12, np.random.default_rng(0).lognormal(0, 0.5, 99)], "gini", "mixture", "excludes its own"),
    ],
)
def test_a_degenerate_interval_says_so(x, index, method, doubt):
    with pytest.warns(ineq.InequalityWarning, match=doubt):
        ineq.confidence_interval(x, index, method=method, rng=0)
