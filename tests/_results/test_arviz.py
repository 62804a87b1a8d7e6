"""Each ArviZ call that the manual names, under whichever version is installed."""

import re
from pathlib import Path

import numpy as np
import pytest

import parametric_ineq as ineq

MANUAL = (Path(__file__).parents[2] / "docs" / "fitting.md").read_text("utf-8")


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_manuals_calls_run():
    import arviz as az
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    x = np.random.default_rng(0).lognormal(size=200)
    refitted = ineq.fit(x, "lognormal", n_refits=39, rng=0)
    interval = ineq.confidence_interval(x, method="percentile", n_resamples=99, rng=0)
    names = {"az": az, "refitted": refitted, "interval": interval}

    table = re.findall(r"^\| [^|]+ \| `(az\.[^`]+)` \| `(az\.[^`]+)` \|$", MANUAL, re.MULTILINE)
    assert set(re.findall(r"az\.\w+", MANUAL)) == set(re.findall(r"az\.\w+", str(table))) != set()
    for before_1, since_1 in table:
        call = before_1 if az.__version__.startswith("0.") else since_1
        result = eval(call, names)
        if "plot" in call:
            assert any(axes.has_data() for axes in plt.gcf().axes), call
        else:
            assert list(result.index) == ["mu", "sigma", "theil"]
        plt.close("all")
