import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
X = ineq.SinghMaddala(2.8, 10, 1.7).rvs(400, rng=0)
FITS = {
    "coded": lambda: ineq.fit(np.minimum(X, 20), "lognormal", top_code=20, truncation=(0.1, None), weights=X),
    "zeros": lambda: ineq.fit(np.r_[0, X], "singh-maddala", method="tme"),
    "edge": lambda: ineq.fit(np.random.default_rng(0).uniform(size=300), "singh-maddala"),
    "no errors": lambda: ineq.fit_binned([0, 1, 2, np.inf], [0.2, 0.5, 0.3], "lognormal"),
}


@pytest.mark.parametrize("make", FITS.values(), ids=FITS)
def test_a_saved_fit_loads_whole(make, tmp_path):
    fit = make()
    fit.save(tmp_path / "fit.json")
    plain = {name: tuple(map(str, getattr(fit, name))) for name in ("warnings", "caveats")}
    np.testing.assert_equal(vars(ineq.load_fit(tmp_path / "fit.json")), vars(fit) | plain)


def test_format_1_still_opens():
    fit = ineq.load_fit(Path(__file__).parents[1] / "stored" / "fit-format-1.json")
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
        ({"version": 3}, "newer release"),
        ({"format": "x"}, "format"),
        ({"cov": [[1]]}, "reshape"),
        ({"n": "9"}, "its n"),
    ],
)
def test_a_file_that_is_no_saved_fit_is_refused(tmp_path, change, words):
    stored = json.loads((Path(__file__).parents[1] / "stored" / "fit-format-1.json").read_text())
    (tmp_path / "fit.json").write_text(json.dumps(stored | change))
    with pytest.raises(ineq.InputError, match=words):
        ineq.load_fit(tmp_path / "fit.json")
