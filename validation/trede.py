"""Trede's (2002) Figures 5.2 to 5.6: the error in rejection probability of tests of the Theil index."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import parametric_ineq as ineq
from parametric_ineq._bootstrap.resampling import resample
from parametric_ineq._bootstrap.tilt import tilt_to
from parametric_ineq._indices import Statistic
from parametric_ineq._intervals.bootstrap_rules import Quantiles, Symmetric, basic, percentile, studentized
from parametric_ineq._intervals.rules import Normal
from parametric_ineq._sample import Sample
from validation.common import Run

POPULATION = ineq.SinghMaddala(a=2.8, b=100 ** (-1 / 2.8), q=1.7)
FIGURES = {"5.3": "symmetric", "5.4": "basic", "5.5": "symmetric-studentized", "5.6": "studentized"}
RULES = {
    "normal": lambda drawn: Normal(drawn.estimate, drawn.variance),
    "percentile": lambda drawn: Quantiles(drawn, percentile),
    "basic": lambda drawn: Quantiles(drawn, basic),
    "symmetric": lambda drawn: Symmetric(drawn, basic),
    "studentized": lambda drawn: Quantiles(drawn, studentized),
    "symmetric-studentized": lambda drawn: Symmetric(drawn, studentized),
}
LEVELS = np.arange(1, 51) / 100


class Theil(Statistic):
    """Theil's index written out. It halves the study's time, and `check` holds it to the package's."""

    def __init__(self, x):
        y = np.sort(x) / x.mean()
        f = y * np.log(y)
        self.samples, self.terms = [Sample.of(y)], np.c_[np.ones(len(x)), y, f, y * y, y * f, f * f]

    def linearise(self, multipliers):
        weight, income, entropy = (multipliers @ self.terms[:, :3]).T
        gradient = np.array([1 / weight, -(entropy / income + 1) / income, 1 / income])
        return (entropy / income - np.log(income / weight))[:, None], [(self.terms[:, :3] @ gradient).T]

    def with_variances(self, multipliers):
        n = self.design.size
        mean, f, yy, yf, ff = (multipliers.astype(float) @ self.terms[:, 1:]).T / n
        c = f / mean + 1
        variance = ((ff - 2 * c * yf + c * c * yy) / mean**2 - 1) / (n - 1)
        return (f / mean - np.log(mean))[:, None], variance[:, None]


def pvalues(x, index, value, rng):
    """All ten tests, from one set of replicates under the alternative and one under the null."""
    statistic = Theil(x)
    (drawn,) = resample(statistic, 999, rng, True).components()
    names = ["normal", "percentile", *FIGURES.values()]
    found = {name: RULES[name](drawn).pvalue(value, "two-sided") for name in names}
    try:
        (drawn,) = resample(statistic, 999, rng, True, tilt_to(statistic, value)).components()
    except ineq.InputError:
        # No weights give the null value, so its empirical likelihood is zero: the test rejects.
        return found | {f"{name}, under the null": 0.0 for name in FIGURES.values()} | {"out of reach": 0.0}
    for name in FIGURES.values():
        found[f"{name}, under the null"] = RULES[name](drawn).pvalue(value, "two-sided")
    return found | {"out of reach": 1.0}


def check():
    """The p-values are those of `hypothesis_test`."""
    for seed, n in enumerate((50, 500)):
        x = POPULATION.rvs(n, rng=seed)
        found, rng = pvalues(x, "theil", 0.14, np.random.default_rng(1)), np.random.default_rng(1)
        for name, null in (("studentized", False), ("studentized, under the null", True)):
            public = ineq.hypothesis_test(x, "theil", 0.14, method="studentized", under_null=null, rng=rng)
            assert found[name] == public.pvalue, name


def draw(table):
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    axes = figure.subplots(2, 3, sharex=True, sharey=True).ravel()
    panels = {"5.2": ["normal", "percentile"]} | {k: [f"{v}, under the null", v] for k, v in FIGURES.items()}
    for ax, (number, methods) in zip(axes, panels.items(), strict=False):
        for method, style in zip(methods, ["-", "--"], strict=True):
            for n, color in ((50, "#d55e00"), (500, "#0072b2")):
                rows = table[(table["method"] == method) & (table["n"] == n)]
                label = f"n = {n}, {method.split(', ')[-1] if number == '5.2' or ',' in method else 'usual'}"
                ax.plot(rows["level"], rows["erp"], style, color=color, label=label)
        for level in (0.05, 0.1):
            ax.axvline(level, color="0.7", linestyle=":")
        ax.set(
            title=f"Figure {number}: {' and '.join(methods) if number == '5.2' else methods[1]}",
            ylim=(0, 0.16),
        )
        ax.tick_params(labelbottom=True)
        ax.legend(fontsize=8, loc="upper right", ncols=2, columnspacing=0.8)
    axes[-1].remove()
    figure.supxlabel("Nominal size")
    figure.supylabel("Actual minus nominal size")
    return figure


def main():
    run = Run(__doc__)
    check()
    arguments, options = ({"Trede": POPULATION},), {"levels": LEVELS, "n_repeats": 100_000, "rng": 2002}
    table = pd.concat(
        run.study(f"trede-{n}", ineq.rejection_study, *arguments, n, "theil", {"test": pvalues}, **options)
        for n in (50, 500)
    )
    table["method"] = table["method"].str.removeprefix("test/")
    rows = table[table["level"].round(2).isin([0.05, 0.1]) & (table["method"] != "out of reach")]
    rows = rows.assign(
        column=[f"n = {n}, size {level:g}" for n, level in zip(rows["n"], rows["level"], strict=True)]
    )
    errors = rows.pivot_table("erp", "method", "column", sort=False)
    run.publish("trede", errors.reset_index(names="Method"))
    run.picture(draw(table), "trede.png")


if __name__ == "__main__":
    main()
