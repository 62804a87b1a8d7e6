import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
X = ineq.SinghMaddala(2.8, 10, 1.7).rvs(400, rng=0)
LABELS = np.where(np.arange(400) % 2, "<b>odd</b>", "even")
FITS = {
    "coded": lambda: ineq.fit(np.minimum(X, 20), "lognormal", top_code=20, truncation=(0.1, None), weights=X),
    "zeros": lambda: ineq.fit(np.r_[0, X], "singh-maddala", method="tme"),
    "edge": lambda: ineq.fit(np.random.default_rng(0).uniform(size=300), "singh-maddala"),
    "no errors": lambda: ineq.fit_binned([0, 1, 2, np.inf], [0.2, 0.5, 0.3], "lognormal"),
}
RESULTS = FITS | {
    "interval": lambda: ineq.confidence_interval(X, method="tme", model="singh-maddala", rng=0),
    "test": lambda: ineq.hypothesis_test(X, "gini", 0.3, rng=0),
    "comparison": lambda: ineq.compare(X[:200], X[200:], rng=0),
    "groups": lambda: ineq.intervals_by_group(X, groups=LABELS, rng=0),
    "parts": lambda: ineq.decompose(X, "gini", groups=LABELS, rng=0),
    "models": lambda: ineq.compare_models(X, ["lognormal", "singh-maddala"]),
}


@pytest.mark.parametrize("make", RESULTS.values(), ids=RESULTS)
def test_results_are_frozen_picklable_and_readable(make):
    result = make()
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result)
    assert copy.to_frame().equals(result.to_frame())
    assert "<table" in result._repr_html_() and "<b>" not in result._repr_html_()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.warnings = ()
    assert not any(value.flags.writeable for value in vars(copy).values() if isinstance(value, np.ndarray))


@pytest.mark.parametrize("make", FITS.values(), ids=FITS)
def test_a_saved_fit_loads_whole(make, tmp_path):
    fit = make()
    fit.save(tmp_path / "fit.json")
    np.testing.assert_equal(vars(ineq.load_fit(tmp_path / "fit.json")), vars(fit))


def test_format_1_still_opens():
    fit = ineq.load_fit(Path(__file__).parent / "stored" / "fit-format-1.json")
    assert fit.distribution == ineq.ZeroInflated(ineq.Lognormal(1, 0.5), 0.25)
    assert (fit.n, fit.loglik, fit.top_code, fit.residuals, fit.caveats) == (
        100,
        -210.5,
        9,
        {"theil": 0.01},
        ("A caveat.",),
    )
    assert fit.standard_error("theil") == approx(np.hypot(0.5 * 0.04, 0.03 / 0.75))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 2}, "newer release"),
        ({"format": "x"}, "format"),
        ({"cov": [[1]]}, "reshape"),
        ({"n": "9"}, "its n"),
    ],
)
def test_a_file_that_is_no_saved_fit_is_refused(tmp_path, change, words):
    stored = json.loads((Path(__file__).parent / "stored" / "fit-format-1.json").read_text())
    (tmp_path / "fit.json").write_text(json.dumps(stored | change))
    with pytest.raises(ineq.InputError, match=words):
        ineq.load_fit(tmp_path / "fit.json")


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("zeros", [0, 100])
def test_replicates_go_to_arviz(zeros):
    import arviz as az
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    result = ineq.confidence_interval(np.r_[np.zeros(zeros), X], method="tme", model="singh-maddala", rng=0)
    data = result.to_arviz()
    summary = az.summary(data, kind="stats", round_to=6)
    assert summary["mean"].astype(float).to_dict() == approx(
        {"theil": result.replicates.mean(), "u(2)": np.log(X).var()}, rel=0.01
    )
    assert np.corrcoef(data.posterior["theil"][0], data.posterior["u(2)"][0])[0, 1] > 0.2
    assert "bootstrap" in data.posterior.attrs["draws"]
    az.plot_dist(data.posterior["theil"].values if az.__version__.startswith("0.") else data)
    assert plt.gcf().axes[0].lines
    plt.close("all")
    with pytest.raises(ineq.InputError, match="no replicates"):
        ineq.confidence_interval(X, method="normal").to_arviz()
