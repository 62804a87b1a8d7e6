"""Each command's flags and help. The work is in the module that it names."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import click
from click import option

from parametric_ineq._base import choices
from parametric_ineq._base.progress import waiting
from parametric_ineq._cli import options as flags
from parametric_ineq._cli.failures import Program
from parametric_ineq._version import __version__


def _run(module: str, params: dict[str, Any]) -> None:
    name = str(click.get_current_context().command.name)
    with waiting(name):
        from parametric_ineq._cli.job import run

        run(getattr(import_module(f"parametric_ineq._cli.{module}"), name.replace("-", "_")), params)


@click.group(cls=Program, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="parametric-ineq")
def main() -> None:
    """How unequal is this population, and how sure can I be?

    FILE is CSV or other delimited text (also compressed), Excel, Stata, SPSS, SAS, R or Parquet, or - for
    standard input. Results go to standard output, and warnings to standard error.

    \b
    Examples:
      parametric-ineq demo
      parametric-ineq interval survey.csv --column income --index gini
    """


@main.command()
@flags.writing
def demo(**params: Any) -> None:
    """Intervals for the Theil index of real US wages.

    \b
    Example:
      parametric-ineq demo
    """
    _run("indices", params)


@main.command()
@flags.together(flags.file, flags.column, flags.indices(), flags.rank_by, flags.by, flags.design)
@flags.together(flags.reading, flags.writing)
def measure(**params: Any) -> None:
    """The value of an index in the sample.

    \b
    Example:
      parametric-ineq measure survey.csv --column income --index gini --index palma
    """
    _run("indices", params)


@main.command()
@flags.together(
    flags.file, flags.column, flags.indices(), flags.rank_by, flags.by, flags.inference, flags.model
)
@flags.together(flags.scheme, flags.design, flags.coding, flags.matching, flags.reading, flags.writing)
def interval(**params: Any) -> None:
    """An index with its confidence interval.

    \b
    Example:
      parametric-ineq interval survey.csv --column income --weights weight --by region --seed 1
    """
    _run("indices", params)


@main.command()
@flags.file
@option("--column", "columns", metavar="COLUMN", multiple=True, help="The incomes. Repeat it for several.")
@flags.together(flags.indices("mean, median, gini and theil"), flags.rank_by)
@option("--by", "groupings", metavar="COLUMN", multiple=True, help="The groups. Repeat it for several.")
@flags.together(flags.inference, flags.model, flags.scheme, flags.design, flags.coding, flags.matching)
@flags.together(flags.reading, flags.writing)
def summarize(**params: Any) -> None:
    """A paper's table: groups down, indices across.

    \b
    Example:
      parametric-ineq summarize survey.csv --column income --by region --output table.tex
    """
    _run("indices", params)


@main.command("quantile-table")
@flags.together(flags.file, flags.column)
@option("--n-groups", type=int, metavar="N", help="5 for quintiles. Default: 10.")
@option("--rank-by", metavar="COLUMN", help="Another column that ranks people, and gives the thresholds.")
@flags.together(flags.inference, flags.design, flags.codes, flags.model, flags.reading, flags.writing)
def quantile_table(**params: Any) -> None:
    """Each decile's threshold, mean and share.

    \b
    Examples:
      parametric-ineq quantile-table survey.csv --column income --weights weight --percent
      parametric-ineq quantile-table survey.csv --column transfers --rank-by income --n-groups 5
    """
    _run("indices", params)


@main.command()
@flags.together(flags.file, flags.column)
@option("--model", "models", metavar="NAME", multiple=True, help=f"{flags.MODELS}, or all. Default: gb2.")
@flags.one_of("--method", choices.FitMethod, "Maximum likelihood (the default) or target matching.")
@option("--index", metavar="NAME", help="The index to show, and the TME's target. Default: theil.")
@option("--save", metavar="FILE", help="Keep the fit as JSON; of several, the one with the lowest AIC.")
@flags.together(flags.design, flags.coding, flags.matching, flags.resamples, flags.seed)
@flags.together(flags.reading, flags.writing)
def fit(**params: Any) -> None:
    """Fit an income model, or rank several.

    \b
    Examples:
      parametric-ineq fit survey.csv --column income --model fisk --save fit.json
      parametric-ineq fit survey.csv --column income --model fisk --model lognormal
    """
    _run("models", params)


@main.command("goodness-of-fit")
@flags.together(flags.file, flags.column)
@option("--model", "models", metavar="NAME", multiple=True, help=f"{flags.MODELS}, or all. Default: gb2.")
@flags.one_of("--statistic", choices.FitStatistic, "The first, the default, weighs the tails more.")
@option("--resamples", "n_resamples", type=int, metavar="N", help="Refits. Default: 199.")
@flags.together(flags.seed, flags.design, flags.coding, flags.reading, flags.writing)
def goodness_of_fit(**params: Any) -> None:
    """Test that the incomes follow a model.

    \b
    Example:
      parametric-ineq goodness-of-fit survey.csv --column income --model fisk --resamples 19
    """
    _run("models", params)


@main.command()
@flags.file
@click.argument("second_file", required=False)
@option("--column", "columns", metavar="COLUMN", multiple=True, help="The incomes; once or twice.")
@flags.together(flags.indices(), flags.rank_by, flags.by, flags.inference)
@option("--base", metavar="LABEL", help="With --by: the year or group that every other is compared with.")
@flags.one_of("--adjust", choices.Adjustment, "With --by: adjust the p-values for their number.")
@option("--joint-test", is_flag=True, help="With --by: test that the index is the same in all groups.")
@flags.one_of("--alternative", choices.Alternative, "The true difference's sign. Default: two-sided.")
@flags.together(flags.model, flags.scheme, flags.design, flags.coding, flags.matching)
@flags.together(flags.reading, flags.writing)
def compare(**params: Any) -> None:
    """The difference in an index, with its interval and test.

    The difference is first minus second. Two columns of one file are paired: each row is one person.
    Two files are independent samples. With --by, every pair of groups is compared. For the years
    of a long panel, name the person in --clusters. If --top-code is given twice, it is the first
    sample's, then the second's. Likewise --bottom-code and --top-mean.

    \b
    Examples:
      parametric-ineq compare survey.csv --column income --column earnings --index gini
      parametric-ineq compare survey.csv earlier.csv --column income
      parametric-ineq compare survey.csv --column income --by region
      parametric-ineq compare survey.csv --column income --by region --base north --adjust holm --joint-test
    """
    _run("differences", params)


@main.command()
@flags.file
@click.argument("second_file", required=False)
@option("--column", "columns", metavar="COLUMN", multiple=True, help="The incomes; once or twice.")
@flags.one_of("--curve", choices.CurveName, "The curves to compare. Default: lorenz.")
@flags.by
@option("--pair", nargs=2, metavar="FIRST SECOND", help="With --by: the two groups, if there are more.")
@option("--between", type=float, nargs=2, metavar="P Q", help="Where dominance must show. Default: 0.1 0.9.")
@flags.together(flags.level, flags.seed, flags.design, flags.reading, flags.writing)
def dominance(**params: Any) -> None:
    """Whether one curve lies beyond another, from a simultaneous band.

    The samples are given as for compare. The difference is first minus second.

    \b
    Examples:
      parametric-ineq dominance survey.csv --column income --column earnings
      parametric-ineq dominance survey.csv --column income --by region --pair south north --curve distribution
    """
    _run("differences", params)


@main.command()
@flags.file
@option("--column", metavar="COLUMN", help="The incomes. By default the sum of the sources.")
@option("--index", metavar="NAME", help="theil, mld, 'ge(2)' or gini. Default: theil; with --source, gini.")
@flags.by
@option("--source", "sources", metavar="COLUMN", multiple=True, help="A source of income; once for each.")
@option("--stratify", is_flag=True, help="The groups' sizes were fixed by the sampling design.")
@option("--overlap", is_flag=True, help="Split the Gini's between part into the net part and the overlap.")
@flags.together(flags.inference, flags.design, flags.codes, flags.model)
@flags.together(flags.reading, flags.writing)
def decompose(**params: Any) -> None:
    """Split an index by groups, by sources of income, or by both.

    \b
    Examples:
      parametric-ineq decompose survey.csv --column income --by region
      parametric-ineq decompose survey.csv --source earnings --source transfers
    """
    _run("differences", params)


@main.command()
@flags.file
@option(
    "--count", metavar="COLUMN", multiple=True, required=True, help="People or households in the bracket."
)
@option("--lower", metavar="COLUMN", help="Long table: the bracket's lower limit.")
@option(
    "--upper", metavar="COLUMN", help="Long table: its upper limit, blank if open. Default: the next lower."
)
@option("--edges", metavar="LIST", help="Wide table: the brackets' limits, such as 0,20000,50000,inf.")
@option("--means", metavar="COLUMN", multiple=True, help="The bracket's mean income, blank if not known.")
@flags.published
@option("--save", metavar="FILE", help="Keep the interpolation as JSON.")
@flags.together(flags.reading, flags.writing)
def brackets(**params: Any) -> None:
    """Indices from counts in income brackets, for one area or many.

    A long table has a row for each bracket. A wide one has a row for each area: name its columns by
    repeating --count, as a range such as b1..b16, or with {} for the lower edge. Likewise --means.

    \b
    Examples:
      parametric-ineq brackets long.csv --by area --lower from --upper to --count households
      parametric-ineq brackets wide.csv --by area --edges 0,20000,50000,inf --count 'from_{}' --mean mean
    """
    _run("grouped", params)


@main.command()
@flags.file
@option("--share", metavar="COLUMN", multiple=True, required=True, help="The group's share of income.")
@option("--population", metavar="COLUMN|LIST", help="Groups' sizes; if wide, as 50,40,10. Default: equal.")
@option("--cumulative", is_flag=True, help="Shares and population are points of the Lorenz curve.")
@option("--model", metavar="NAME", help=f"{flags.MODELS}. Default: gb2.")
@flags.together(flags.published, flags.reading, flags.writing)
def shares(**params: Any) -> None:
    """Indices from income shares, such as deciles', for one area or many.

    A long table has a row for each group, poorest first. A wide one has a row for each area: name its
    columns by repeating --share, or as a range such as d1..d10.

    \b
    Examples:
      parametric-ineq shares long.csv --by area --share share --model fisk
      parametric-ineq shares wide.csv --by area --share q1..q5 --model fisk --sample-size 2000
    """
    _run("grouped", params)


@main.command()
@click.argument("file", required=False)
@flags.column
@option("--distribution", metavar="SPEC", help="In place of FILE, such as 'gb2(a=3, b=10, p=3.5, q=0.8)'.")
@option("--sample-size", "sizes", type=int, metavar="N", multiple=True, required=True, help="Repeatable.")
@flags.indices()
@option("--method", "methods", metavar="NAME", multiple=True, help="As for interval; repeatable.")
@option("--repeats", "n_repeats", type=int, metavar="N", help="Samples of each size. Default: 1000.")
@flags.together(flags.level, flags.resamples, flags.seed, flags.model)
@option("--workers", type=int, metavar="N", help="Processes. Default: one for each core.")
@option("--checkpoint", metavar="FILE", help="Keep finished repeats here, and resume. Needs --seed.")
@flags.together(flags.weighting, flags.reading, flags.writing)
def coverage(**params: Any) -> None:
    """How often a method's interval holds the truth.

    Samples are drawn from a distribution, or with replacement from FILE as a finite population.

    \b
    Examples:
      parametric-ineq coverage survey.csv --column income --sample-size 100 --method normal --repeats 200
      parametric-ineq coverage --distribution 'fisk(a=3, b=1)' --sample-size 50 --method bca --repeats 50
    """
    _run("studies", params)


@main.command()
@flags.together(flags.file, flags.column)
@option("--output", metavar="FILE", required=True, help="The HTML file to write; - for standard output.")
@flags.together(flags.indices("gini, theil, top(0.1) and palma"), flags.rank_by, flags.by)
@flags.together(flags.inference, flags.model)
@option("--fit", "models", metavar="NAME", multiple=True, help="A model to rank; or all (the default), none.")
@flags.together(flags.design, flags.coding, flags.reading)
def report(**params: Any) -> None:
    """One HTML page to pass on: indices, models, plots and warnings.

    \b
    Example:
      parametric-ineq report survey.csv --column income --by region --output report.html
    """
    _run("report", params | {"format": "html"})
