import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import special, stats

import parametric_ineq as ineq


def least_squares(rows):
    """The matrix, coefficients and influence values of weighted least squares."""
    x, w, logs = np.c_[np.ones(len(rows)), rows.x, rows.d], rows.w.to_numpy(), np.log(rows.y.to_numpy())
    bread = np.linalg.inv(x.T * w @ x)
    beta = bread @ (x.T * w) @ logs
    return x, beta, (x * (w * (logs - x @ beta))[:, None]) @ bread


def derivatives(terms, point, h=1e-4):
    """Each row's score, and the Hessian of the total, by differences."""
    steps = h * np.eye(len(point))

    def scores(at):
        return np.array([(terms(at + s) - terms(at - s)) / (2 * h) for s in steps])

    return scores(point), np.array([(scores(point + s) - scores(point - s)).sum(1) / (2 * h) for s in steps])


def check_is_the_maximum(fit, terms):
    point = np.array(list(fit.params.values()))
    scores, hessian = derivatives(terms, point)
    cov = np.linalg.inv(-hessian)
    assert fit.converged and fit.loglik == pytest.approx(terms(point).sum(), abs=1e-6)
    assert np.all(np.abs(cov @ scores.sum(1)) < 1e-3 * np.sqrt(np.diag(cov)))
    np.testing.assert_allclose(list(fit.standard_errors.values()), np.sqrt(np.diag(cov)), rtol=2e-3)
    np.testing.assert_allclose(fit.cov, cov, atol=4e-3 * np.abs(cov).max())


def test_a_lognormal_regression_is_least_squares_on_logs(rows):
    fit = ineq.regress("y ~ x + d", data=rows, model="lognormal")
    x, beta, _ = least_squares(rows.assign(w=1.0))
    sigma = np.std(np.log(rows.y) - x @ beta)
    assert list(fit.params) == ["Intercept", "x", "d", "sigma"]
    np.testing.assert_allclose(list(fit.params.values()), [*beta, sigma], rtol=1e-6)
    np.testing.assert_allclose(fit.cov[:3, :3], sigma**2 * np.linalg.inv(x.T @ x), rtol=1e-5)


def test_a_gb2_with_a_spread_maximises_the_likelihood_that_its_parameters_describe():
    rng, n = np.random.default_rng(1), 2500  # more than one chunk
    x, d = rng.normal(size=n), rng.integers(2, size=n)
    y = np.exp(0.3 * x + np.log(ineq.GB2(4, 1, 0.7, 1.2).rvs(n, rng=rng)) * np.exp(0.3 * d))
    fit = ineq.regress("y ~ x + d", data={"y": y, "x": x, "d": d}, spread="~ d")
    assert list(fit.params) == ["Intercept", "x", "d", "a", "p", "q", "spread(d)"]

    def terms(point):
        intercept, slope, shift, a, p, q, gamma = point
        own, centre = a * np.exp(-gamma * d), special.psi(p) - special.psi(q)
        z = (y / np.exp(intercept + slope * x + shift * d + centre / a - centre / own)) ** own
        return stats.betaprime.logpdf(z, p, q) + np.log(own * z / y)

    check_is_the_maximum(fit, terms)
    assert not fit.warnings


def test_top_codes_by_row_a_spread_and_a_logit_for_zeros(rows):
    rng = np.random.default_rng(0)
    rows["code"] = np.where(rows.g == "a", np.inf, 7.0 + rows.d)
    rows["y"] *= rng.random(len(rows)) > special.expit(-2 + rows.x)
    options = {"model": "fisk", "spread": "~ d", "zeros": "~ x"}
    fit = ineq.regress("y ~ x", data=rows, top_code="code", **options)
    assert fit.n_coded == (rows.y >= rows.code).sum() > 128 * 0.7 and fit.top_code == "code"

    def terms(point):
        law = stats.fisk(point[2] * np.exp(-point[3] * rows.d), scale=np.exp(point[0] + point[1] * rows.x))
        zero = special.expit(point[4] + point[5] * rows.x.to_numpy())
        positive = np.where(rows.y >= rows.code, law.logsf(rows.code.clip(upper=99)), law.logpdf(rows.y))
        return np.where(rows.y == 0, np.log(zero), np.log1p(-zero) + positive)

    check_is_the_maximum(fit, terms)
    capped = rows.assign(y=np.minimum(rows.y, rows.code))
    assert ineq.regress("y ~ x", data=capped, top_code=rows.code, **options).params == fit.params

    # Each row as its own cluster gives White's sandwich.
    robust = ineq.regress("y ~ x", data=rows, top_code="code", clusters=np.arange(400), **options)
    scores, hessian = derivatives(terms, np.array(list(fit.params.values())))
    influence = np.linalg.solve(hessian, scores)
    np.testing.assert_allclose(robust.cov, influence @ influence.T * 400 / 399, rtol=1e-3, atol=1e-7)


def test_a_code_in_single_precision_still_marks_its_rows(rows):
    stored = rows.assign(y=np.minimum(rows.y, 12.2).astype(np.float32), code=12.2)
    for code in (12.2, "code"):
        fit = ineq.regress("y ~ x", data=stored, model="fisk", top_code=code)
        assert fit.n_coded == (rows.y > 12.2).sum() and not fit.warnings


def test_a_subpopulation_keeps_its_whole_design(rows):
    survey = ineq.Survey(rows, weights="w", strata="stratum", clusters="psu").where("psu >= 3 and x > -1")
    fit = ineq.regress("y ~ x + d", data=survey, model="lognormal")
    inside = rows[(rows.psu >= 3) & (rows.x > -1)]
    _, beta, influence = least_squares(inside)
    totals = pd.DataFrame(influence).groupby(inside.psu.to_numpy()).sum().reindex(range(40), fill_value=0)
    centred = (totals - totals.groupby(np.arange(40) // 10).transform("mean")).to_numpy()
    cov = centred.T @ centred * 10 / 9
    np.testing.assert_allclose(list(fit.params.values())[:3], beta, rtol=1e-6)
    np.testing.assert_allclose(fit.cov[:3, :3], cov, rtol=1e-5)
    assert fit.degrees_of_freedom == 37 - 4
    assert fit.to_frame(0.9).high[1] == pytest.approx(beta[1] + stats.t.ppf(0.95, 33) * cov[1, 1] ** 0.5)
    wald = beta[1:] @ np.linalg.solve(cov[1:, 1:], beta[1:]) * 32 / 33 / 2
    assert np.log(fit.test().pvalue) == pytest.approx(stats.f.logsf(wald, 2, 32), rel=1e-4)


def test_replicate_weights_give_nearly_what_refitting_gives(rows):
    columns = np.array([rows.w * (rows.psu != j) * 40 / 39 for j in range(40)]).T
    replicates = ineq.ReplicateWeights(columns, "jk1")
    fit = ineq.regress("y ~ x + d", data=rows, model="lognormal", weights="w", replicate_weights=replicates)
    refits = [least_squares(rows.assign(w=w))[1][1] for w in columns.T]
    assert fit.standard_errors["x"] == pytest.approx(np.std(refits) * 39**0.5, rel=0.05)


def test_implicates_are_pooled_by_rubins_rules_even_if_only_one_has_zeros(rows):
    rng = np.random.default_rng(2)
    copies = [rows.assign(m=m, x=rows.x + rng.normal(0, 0.3, 400)) for m in range(3)]
    copies[1].loc[:5, "y"] = 0
    fit = ineq.regress("y ~ x + d", data=pd.concat(copies), model="fisk", implicates="m")
    each = [ineq.regress("y ~ x + d", data=own, model="fisk") for own in copies]
    slopes, within = (
        [own.params["x"] for own in each],
        np.mean([own.standard_errors["x"] ** 2 for own in each]),
    )
    added = 4 / 3 * np.var(slopes, ddof=1)
    share = added / (within + added)
    row = fit.to_frame().set_index("term").loc["x"]
    assert (row.estimate, row.standard_error**2) == pytest.approx((np.mean(slopes), within + added))
    assert fit.cov[1, 1] == pytest.approx(within + added) and fit.params["zero_share"] == pytest.approx(0.005)
    assert 1 / row.degrees_of_freedom == pytest.approx(share**2 / 2 + 402 / (399 * 400 * (1 - share)))
    assert np.log(fit.test("x").pvalue) == pytest.approx(np.log(row.pvalue))
    means = [
        own.counterfactual("mean", data=c)["fitted"].estimate for own, c in zip(each, copies, strict=True)
    ]
    pooled = fit.counterfactual("mean", data=pd.concat(copies), implicates="m")["fitted"]
    assert pooled.estimate == pytest.approx(np.mean(means)) and pooled.missing_information > 0
    with pytest.raises(ineq.InputError, match="has 3 implicates, but data has 2"):
        fit.counterfactual("mean", data=pd.concat(copies[:2]), implicates="m")


def test_units_and_origins_change_no_slope(rows):
    plain = ineq.regress("y ~ x + I(x**2)", data=rows, model="fisk")
    moved = ineq.regress("y ~ x + I(x**2)", data=rows.assign(y=rows.y * 1e9, x=rows.x + 2000), model="fisk")
    assert moved.params["I(x ** 2)"] == pytest.approx(plain.params["I(x ** 2)"], rel=1e-6)
    first, second = (
        plain.confidence_interval("mean", {"x": 1}),
        moved.confidence_interval("mean", {"x": 2001}),
    )
    assert second.standard_error / 1e9 == pytest.approx(first.standard_error, rel=1e-5)


def test_every_kind_of_table_gives_the_same_fit(rows):
    rows["d"] = rows.d == 1
    expected = ineq.regress("y ~ x + g + d", data=rows, model="fisk").params
    unused = rows.astype({"g": pd.CategoricalDtype(list("abcz"))})
    for table in (pl.from_pandas(rows), pa.table(rows), rows.convert_dtypes(), rows.astype(object), unused):
        assert ineq.regress("y ~ x + g + d", data=table, model="fisk").params == expected


def test_missing_covariates_are_refused_or_left_out(rows):
    gaps = rows.assign(x=rows.x.mask(rows.index < 3), g=rows.g.mask(rows.index == 3))
    with pytest.raises(ineq.InputError, match=r"covariate 'x' has 3 missing values.*nan_policy"):
        ineq.regress("y ~ x + g", data=gaps, model="fisk")
    expected = ineq.regress("y ~ x + g", data=rows[4:], model="fisk")
    omitted = ineq.regress("y ~ x + g", data=gaps, model="fisk", nan_policy="omit")
    assert (omitted.n, omitted.params) == (396, expected.params)
    read = ineq.read(io.BytesIO(gaps.to_csv(index=False).encode()), ["y", "x"], labels="g", drop_missing=True)
    assert ineq.regress("y ~ x + g", data=read, model="fisk").params == pytest.approx(expected.params)


def test_a_shape_gives_way_to_a_column_of_its_name(rows):
    fit = ineq.regress("y ~ a", data=rows.rename(columns={"x": "a"}), model="fisk")
    assert list(fit.params) == ["Intercept", "a", "shape(a)"]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda r: {"y": r.y - 5}, {}, "negative values"),
        (lambda r: {"y": r.y * r.d}, {"zeros": "raise"}, "zeros='mass'"),
        (lambda r: {"y": np.exp(r.x)}, {}, "give them exactly"),
        (lambda r: {"y": r.y * (r.g != "b")}, {}, r"g\[T.b\] is the same in all rows with a positive income"),
        (lambda r: {"c": np.where(r.g == "b", 0.1, 99)}, {"top_code": "c"}, "below the top code"),
        (lambda r: {"c": r.d}, {"top_code": "c"}, "must be positive"),
        (lambda r: {"y": r.y * ((r.g == "a") | r.d)}, {"zeros": "~ g"}, "coefficient is infinite"),
        (lambda r: {"g": r.g.mask(r.index == 0, "z")}, {"spread": "~ g"}, "spread shrinks to nothing"),
        (lambda r: {}, {"top_code": 1e-3}, "needs at least 7 positive incomes"),
        (lambda r: {}, {"top_code": [9.0, 9.0]}, "one for each row"),
        (lambda r: {}, {"zeros": "~ x"}, "No income is zero"),
        (lambda r: {}, {"zeros": "omit"}, "zeros must be"),
        (lambda r: {}, {"bottom_code": 1}, "does not take bottom_code"),
        (lambda r: {}, {"model": "pareto"}, "least income"),
        (lambda r: {}, {"model": "beta2", "spread": "~ d"}, "needs model='gb2'"),
    ],
)
def test_what_cannot_be_estimated_is_refused(rows, change, options, message):
    with pytest.raises(ineq.InputError, match=message):
        ineq.regress("y ~ x + g", data=rows.assign(**change(rows)), **{"model": "fisk"} | options)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda r: {"y": r.y * 9.0**r.d}, {}, "misfits"),
        (lambda r: {"y": r.y * (r.x > -0.8)}, {}, "share of zeros varies"),
        (lambda r: {"g": r.g.mask(r.psu == 0, "A")}, {"clusters": "psu"}, "only 1 sampling unit"),
        (lambda r: {"y": np.minimum(r.y, 14)}, {}, "top_code=14"),
        (lambda r: {"y": np.exp(r.x + r.w)}, {"model": "gb2"}, "edge of the gb2 family"),
    ],
)
def test_what_would_mislead_is_warned_of(rows, change, options, message):
    assert not ineq.regress("y ~ x + g", data=rows, **options | {"model": "fisk"}).warnings
    with pytest.warns(ineq.InequalityWarning) as caught:
        fit = ineq.regress("y ~ x + g", data=rows.assign(**change(rows)), **{"model": "fisk"} | options)
    assert any(message in text for text in fit.warnings)
    assert fit.warnings == tuple(str(own.message) for own in caught)
