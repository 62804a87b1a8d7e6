"""The flags that commands share. One that feeds the library has the name of its argument there.

None has a default of its own, since the library must only see the options that the user gave.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, get_args

import click
from click import option

from parametric_ineq._base import choices

Decorator = Callable[[Any], Any]

_INDICES = (
    "theil, gini, mld, cv, varlog, palma, s80/s20, 'ge(2)', 'atkinson(0.5)', 'top(0.1)', 'bottom(0.4)', mean, "
    "median, 'quantile(0.9)', p90/p10, 'fgt(0, 0.6*median)', 'watts(10000)', concentration"
)
MODELS = "gb2, singh-maddala, dagum, fisk, beta2, generalized-gamma, lognormal, pareto"


def together(*decorators: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def one_of(flag: str, values: Any, help: str) -> Decorator:
    """A flag that takes one of these values: those of the library's `Literal`, or a tuple."""
    return option(flag, type=click.Choice(get_args(values) or values, case_sensitive=False), help=help)


def indices(default: str = "theil") -> Decorator:
    text = f"{_INDICES} and so on. Repeat it for several. Default: {default}."
    return option("--index", "indices", metavar="NAME", multiple=True, help=text)


file = click.argument("file")
column = option("--column", metavar="COLUMN", help="The incomes. Not needed if the file has one column.")
by = option("--by", metavar="COLUMN", help="The groups.")
rank_by = option("--rank-by", metavar="COLUMN", help="What ranks people in --index concentration.")
model = option("--model", metavar="NAME", help=f"For a method that fits one: {MODELS}. Default: gb2.")
level = option(
    "--level", "confidence_level", type=float, metavar="P", help="Confidence level. Default: 0.95."
)
resamples = option("--resamples", "n_resamples", type=int, metavar="N", help="Replicates. Default: 999.")
seed = option("--seed", type=click.IntRange(0), metavar="N", help="Without it, one is drawn and shown.")
scheme = one_of("--scheme", choices.Scheme, "What a bootstrap draws from. Default: empirical.")
method = option(
    "--method",
    metavar="NAME",
    help="auto (the default); with a model: tme, tme-studentized, mle, profile; without: normal, jackknife, "
    "percentile, bca, studentized. The manual lists more.",
)
inference = together(method, level, resamples, seed)


def _scale(context: click.Context, flag: click.Parameter, text: str | None) -> str | None:
    from parametric_ineq._sample.equivalence import SCALES  # here, so that --help need not load NumPy

    return text.lower() if text and text.lower() in SCALES else text


weighting = together(
    option("--weights", metavar="COLUMN", help="Sampling weights."),
    option("--size", metavar="COLUMN", help="Household size, where each row is a household. Needs --scale."),
    option(
        "--scale",
        metavar="NAME|COLUMN",
        callback=_scale,
        help="What divides income: sqrt (of the size), per-head, oecd (modified), or a column of divisors.",
    ),
    option(
        "--count", "counted", metavar="COLUMN", help="The members whom results describe, such as children."
    ),
    option("--children", metavar="COLUMN", help="For --scale oecd, the members under 14."),
    option(
        "--where",
        metavar="CONDITION",
        help="A subpopulation, such as 'age >= 16'. It keeps the whole design.",
    ),
)
design = together(
    weighting,
    option("--strata", metavar="COLUMN", help="Sampling strata."),
    option("--clusters", metavar="COLUMN", multiple=True, help="The units drawn; once for each stage."),
    option(
        "--fpc", metavar="COLUMN", multiple=True, help="Population counts or sampling fractions; likewise."
    ),
    option(
        "--line-by",
        metavar="COLUMN",
        multiple=True,
        help="Each of its values, such as each year, has its own relative poverty line.",
    ),
    option("--implicates", metavar="COLUMN", help="The number of each row's copy, in multiply imputed data."),
    one_of(
        "--singleton",
        choices.Singleton,
        "For a stratum with one unit. Default: raise (stop).",
    ),
    option(
        "--replicate-weights",
        metavar="COLUMN",
        multiple=True,
        help="A range such as rw1..rw80, a pattern such as 'rw*', or each column. Needs --replicate-kind.",
    ),
    one_of("--replicate-kind", choices.ReplicateKind, "How the replicate weights were made."),
    option("--replicate-rho", type=float, metavar="X", help="Fay's coefficient."),
    option(
        "--replicate-scale",
        type=float,
        metavar="X",
        multiple=True,
        help="The variance's factor, in place of the kind's own: once, or once for each replicate.",
    ),
)


def _amounts(context: click.Context, flag: click.Parameter, texts: tuple[str, ...]) -> Any:
    """A number, or else a column's name. `compare` takes one for each of its two samples."""

    def read(text: str) -> float | str:
        try:
            return float(text)
        except ValueError:
            return text

    if len(texts) > (2 if context.command.name == "compare" else 1):
        raise click.BadParameter("give it once; or in compare, once for each of the two samples.")
    return read(texts[0]) if len(texts) == 1 else tuple(map(read, texts))


def _code(flag: str, help: str) -> Decorator:
    return option(flag, metavar="X|COLUMN", multiple=True, callback=_amounts, help=help)


codes = together(
    _code("--top-code", "Incomes at or above it are censored: their amount is not known."),
    _code("--bottom-code", "Likewise for incomes at or below it."),
    _code("--top-mean", "The published mean of the incomes at or above the top code."),
)
coding = together(
    codes,
    option("--truncation", type=float, nargs=2, metavar="LOW HIGH", help="The range sampled, as in 10 inf."),
    one_of("--zeros", choices.Zeros, "A model takes zeros as a point mass (the default), or stops."),
)
matching = together(
    option("--statistic", "statistics", metavar="NAME", multiple=True, help="TME: one to match, as 'u(2)'."),
    one_of("--weighting", choices.Weighting, "TME: how the statistics are weighed."),
    one_of("--moments", choices.Moments, "TME: where the model's statistics come from."),
    one_of("--covariance", choices.Covariance, "TME: where the statistics' covariance comes from."),
)
reading = together(
    option(
        "--missing",
        metavar="[COLUMN=]CODE",
        multiple=True,
        help="A code that means missing, such as -9 or region=99. Repeat it for several.",
    ),
    option(
        "--drop-missing", is_flag=True, help="Drop rows with a missing or unreadable cell, and count them."
    ),
    one_of("--totals", choices.Totals, "What to do with rows that look like totals."),
    one_of(
        "--input-format",
        ("csv", "excel", "stata", "spss", "sas", "r", "parquet"),
        "By default the content decides.",
    ),
    option("--encoding", metavar="NAME", help="Such as cp1250."),
    option("--delimiter", metavar="CHAR", help="A character, tab or space."),
    option("--decimal", metavar="CHAR", help="The decimal mark."),
    option("--thousands", metavar="CHAR", help="The thousands separator."),
    option("--header", type=int, metavar="ROW", help="The header's row; 0 if there is none."),
    option("--sheet", metavar="NAME", help="An Excel sheet's or an R object's name, or its number from 1."),
)
published = together(
    option("--by", metavar="COLUMN", help="The areas, if there are several."),
    option("--mean", metavar="COLUMN|X", help="The area's mean income."),
    option("--sample-size", metavar="COLUMN|N", help="The sample behind an area's table. Gives intervals."),
    indices("gini"),
    level,
)
writing = together(
    one_of(
        "--format",
        ("table", "json", "csv", "latex", "markdown", "html", "xlsx"),
        "Default: as --output ends, such as .tex, .md or .xlsx; else table.",
    ),
    option("--output", metavar="FILE", help="Write the result here, not to standard output."),
    option("--errors", is_flag=True, help="Show standard errors in parentheses, in place of the limits."),
    option("--decimals", type=click.IntRange(0, 15), metavar="N", help="By default as each estimate needs."),
    option("--percent", is_flag=True, help="Show rates and shares in percent."),
    option("--design-effect", is_flag=True, help="Add a column of design effects."),
    option("--no-tail-exponent", is_flag=True, help="Leave out that column."),
    option("--no-footnote", is_flag=True, help="Leave out the footnote."),
    option("--caption", metavar="TEXT", help="The table's title. LaTeX then gets a table environment."),
    option("--label", metavar="NAME", help="The name by which LaTeX refers to the table."),
)
