import doctest
import inspect
import subprocess
import sys
import textwrap
from pathlib import Path

import parametric_ineq as ineq
from parametric_ineq._api.request import Keywords
from parametric_ineq._indices import EXAMPLES
from parametric_ineq._methods import METHODS


def run(code, *arguments):
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code), *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def test_model_free_work_never_imports_jax():
    done = run("""
        import sys, warnings
        import numpy as np
        before = list(warnings.filters)
        import parametric_ineq as ineq
        assert warnings.filters == before and "scipy" not in sys.modules
        x = ineq.GB2(3, 1, 2, 2).rvs(100, rng=0)
        for method in ("auto", "bca", "normal", "semiparametric", "mixture"):
            ineq.confidence_interval(x, method=method)
        ineq.hypothesis_test(x, "gini", 0.2, method="basic", scheme="smooth", under_null=True)
        ineq.compare(x, x**1.1), ineq.decompose(x, groups=np.arange(100) % 2)
        print([name for name in ("jax", "optax", "arviz", "matplotlib") if name in sys.modules])
    """)
    assert (done.stdout, done.stderr) == ("[]\n", "")


def test_a_fit_leaves_jax_as_it_was_and_its_programs_come_back_from_disk(tmp_path):
    code = """
        import sys, jax
        import parametric_ineq as ineq
        jax.config.update("jax_numpy_rank_promotion", "raise")
        with ineq.settings(cache=sys.argv[1]):
            fit = ineq.fit(ineq.Fisk(3, 1).rvs(200, rng=0), "fisk", method="tme")
        assert jax.numpy.ones(1).dtype == "float32" and abs(fit.residuals["theil"]) < 1e-10
        print(fit.params["a"], "optax" in sys.modules)
    """
    (value, traced), second = run(code, tmp_path).stdout.split(), run(code, tmp_path).stdout.split()
    assert (traced, second) == ("True", [value, "False"])
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:-9])
    assert run(code, tmp_path).stdout.split() == [value, "True"]


def test_every_public_name_loads_and_is_documented():
    assert all(getattr(ineq, name).__doc__ for name in ineq.__all__)


def test_the_api_reference_lists_every_public_name():
    listed = (Path(__file__).parents[1] / "docs/api.md").read_text("utf-8").split("::: parametric_ineq.")[1:]
    assert sorted(entry.split()[0] for entry in listed) == sorted(ineq.__all__)


def test_the_bundled_data_are_what_their_descriptions_say():
    rows = {name: len(ineq.datasets.load(name)) for name in ineq.datasets.names()}
    assert rows == {"cps1988": 28_155, "sipp1991": 9_275, "taxunits": 6_639, "wagepan": 545 * 8}
    assert all("Collected by" in ineq.datasets.describe(name) for name in rows)


def test_the_tax_units_describe_the_united_states_in_each_year():
    units = ineq.datasets.load("taxunits")
    people = (units["weight"] * units["size"]).groupby(units["year"]).sum()
    assert people.between(300e6, 325e6).all()  # the Census Bureau counts 314 million in 2012, and 318 in 2014
    assert units.groupby(["year", "region"])["household"].nunique().tolist() == [600] * 8
    assert units.eval("0 <= earnings <= market_income <= income and children <= size").all()


def test_the_examples_of_the_public_classes():
    # Doctest's own search misses them, because they give the package as their module.
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    for name in ineq.__all__:
        if isinstance(cls := getattr(ineq, name), type):
            for example in doctest.DocTestFinder().find(cls, name, module=False, globs={}):
                runner.run(example)
    assert runner.tries > 5 and not runner.failures


def test_the_help_of_an_interval_names_every_option_method_and_index():
    text, arguments = ineq.confidence_interval.__doc__, inspect.signature(ineq.confidence_interval).parameters
    assert {"weights", "strata", "clusters"} <= set(arguments)
    assert all(f"{name}:" in text for name in arguments)
    assert all(f" {name} (" in text for name in Keywords.__annotations__)
    assert all(f'"{name}"' in text for name in (*METHODS, *EXAMPLES))
