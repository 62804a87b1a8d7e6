import numpy as np
import pytest

import parametric_ineq as ineq
from parametric_ineq._api.request import Keywords, make_request
from parametric_ineq._cli import main
from parametric_ineq._cli.wording import flags
from parametric_ineq._methods import COMPARING, Request
from parametric_ineq._sample import DesignKeywords

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")


def test_each_keyword_is_a_declared_option_or_part_of_the_design():
    keywords = Keywords.__annotations__.keys() - DesignKeywords.__annotations__.keys() - {"rank_by"}
    assert keywords | {"model", "n_resamples", "under_null"} == Request.declared().keys()
    assert set().union(*(method.options for method in COMPARING.values())) == Request.declared().keys()


def test_each_flag_that_a_message_may_name_exists():
    known = {
        flag for command in main.commands.values() for parameter in command.params for flag in parameter.opts
    }
    assert set(flags().values()) <= known


@pytest.mark.parametrize(
    ("index", "method", "options", "runs"),
    [
        ("gini", "auto", {}, True),
        ("gini", "studentized", {}, True),
        ("gini", "studentized", {"under_null": True}, False),
        ("gini", "studentized", {"scheme": "smooth"}, False),
        (np.average, "percentile", {}, False),
        *(("gini", method, {}, False) for method in ("bca", "permutation", "mixture", "fitted-tail")),
    ],
)
def test_only_plain_resampling_runs_on_a_domain(index, method, options, runs):
    assert make_request(index, method, 0, {}, COMPARING, **options).runs_on_domain == runs


def test_a_parametric_scheme_brings_in_a_model():
    assert make_request("gini", "basic", 0, {"scheme": "parametric"}, model="fisk").fits_model
    with pytest.raises(ineq.InputError, match="does not use model"):
        make_request("gini", "basic", 0, {"scheme": "smooth"}, model="fisk")
    assert [make_request("gini", method, 0, {}).resamples for method in ("auto", "normal", "basic")] == [
        False,
        False,
        True,
    ]


def test_a_refusal_names_the_method_or_the_scheme():
    x = np.arange(1.0, 30)
    with pytest.raises(ineq.InputError, match=r"^method='mixture' works on one"):
        ineq.compare(x, x**2, paired=True, method="mixture")
    with pytest.raises(ineq.InputError, match=r"^scheme='smooth' sees only"):
        ineq.confidence_interval(x, "concentration", rank_by=x, method="basic", scheme="smooth")
