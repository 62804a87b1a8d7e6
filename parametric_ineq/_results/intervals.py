"""Intervals and tests."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any, Self

import parametric_ineq as ineq
from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._base.public import public
from parametric_ineq._bootstrap.deferred import Deferred, as_array
from parametric_ineq._bootstrap.simulation import replay
from parametric_ineq._intervals.rules import Rule, critical_value
from parametric_ineq._results import cautions, columns
from parametric_ineq._results.arviz import as_arviz
from parametric_ineq._results.base import InWords, Result
from parametric_ineq._results.columns import at_floor, in_a_sentence
from parametric_ineq._results.interval_layout import interval_layout
from parametric_ineq._results.layout import Layout
from parametric_ineq._results.style import Style, heading_of, in_lower_case, with_unit


def design_fields(rule: Rule) -> dict[str, Any]:
    """The fields that an interval and a test take from a rule's design."""
    return {
        "degrees_of_freedom": rule.degrees_of_freedom,
        "missing_information": rule.missing_information,
        "_uses_t": rule.uses_t,
    }


def rule_fields(rule: Rule, level: float) -> dict[str, Any]:
    """The fields of an `Interval` that its rule decides. Every interval's limits are read here."""
    p = (1 - level) / 2
    return {
        "estimate": rule.estimate,
        "low": rule.limit(p, False),
        "high": rule.limit(p, True),
        "standard_error": rule.standard_error,
        "confidence_level": level,
        "replicates": rule.replicates,
        "bias": rule.bias,
        "monte_carlo_error": (rule.monte_carlo_error(p, False), rule.monte_carlo_error(p, True)),
        **design_fields(rule),
        **rule.details(p),
    }


class _Replicates:
    """A result's field of replicates, which draws deferred ones when they are first read."""

    def __get__(self, result: Result | None, owner: type) -> Array | None:
        stored = None if result is None else vars(result)["replicates"]
        return None if stored is None else as_array(stored)

    def __set__(self, result: Result, replicates: Array | Deferred | None) -> None:
        vars(result)["replicates"] = replicates


@public
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Interval(InWords):
    """An estimate with its confidence interval.

    Attributes:
        estimate: The sample's index; for the delta and profile methods, the fitted model's.
        low: The lower limit.
        high: The upper limit; `inf` if the data cannot bound the index.
        standard_error: The standard error that the method uses, or the standard deviation of its replicates.
        confidence_level: The nominal coverage.
        index: The name of the index.
        method: The name of the method.
        n: The number of rows that count.
        degrees_of_freedom: The number of clusters (or rows) minus that of strata, among the rows used. With
            replicate weights, the rank of their matrix minus one; with implicates, Barnard and Rubin's. With
            strata, clusters, replicate weights or implicates, normal limits use Student's t on these.
        missing_information: With implicates, the share of the variance that imputation adds; else None.
        design_effect: The variance over that of a simple random sample of `n` rows, drawn with replacement from
            the population that the weights describe. None for a difference, a decomposition, a model, a function of
            your own, or a poverty line that another column's mean or median sets.
        hidden_estimate: With coded incomes, how much of the estimate is due to their hidden part: the estimate less
            the one that takes the codes for incomes. Else None.
        hidden_length: Likewise, how much of the interval's length.
        replicates: Bootstrap replicates, or the jackknife's value without each unit; else None. The default's
            limits need none: it draws them on first use, from the estimate's linear approximation.
        bias: The bootstrap's or the jackknife's estimate of bias; NaN for the default, which has none; else None.
        monte_carlo_error: How much each limit would vary over seeds. Raise `n_resamples` to lower it.
        fit: The fitted model, if the method uses one.
        tail_exponent: That of the Pareto tail which the default fits to the largest incomes; else None.
        notes: How the result was made, where its method has a choice.
        warnings: The text of each warning that was issued.
    """

    estimate: float
    low: float
    high: float
    standard_error: float
    confidence_level: float
    index: str
    method: str
    n: int | None
    degrees_of_freedom: float | None = None
    missing_information: float | None = None
    design_effect: float | None = None
    hidden_estimate: float | None = None
    hidden_length: float | None = None
    replicates: _Replicates = _Replicates()
    bias: float | None = None
    monte_carlo_error: tuple[float, float] = (0.0, 0.0)
    fit: ineq.Fit | None = None
    tail_exponent: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _uses_t: bool = False
    _replay: tuple[Any, ...] | None = None
    """The arguments with which `replay` gives a TME's other statistics, which few callers need."""
    _jackknifed: bool = False

    @classmethod
    def _from_rule(cls, rule: Rule, level: float, **fields: Any) -> Self:
        """The rule's interval at this level. `fields` has the rest, such as `index`, `method` and `n`."""
        return cls(**rule_fields(rule, level) | fields)

    @classmethod
    def _from_format_1(cls, state: dict[str, Any]) -> dict[str, Any]:
        call = state.pop("_matched")
        return state | {"_replay": call and call.args, "_jackknifed": state["method"].startswith("jackknife")}

    def _with(self, **changes: Any) -> Self:
        """Like `dataclasses.replace`, which would read the replicates and so draw them."""
        names = {field.name for field in fields(self)}
        stored = {name: value for name, value in vars(self).items() if name in names}
        return type(self)(**stored | changes)

    @property
    def effective_n(self) -> float | None:
        """The size of a simple random sample that would be as precise: `n` over `design_effect`."""
        if self.design_effect is None or self.n is None:
            return None
        return self.n / self.design_effect if self.design_effect else math.inf

    def _title(self) -> str:
        model = f", {self.fit.model}" if self.fit else ""
        return f"{self.index} ({self.method}{model}" + (f", n = {self.n:,})" if self.n else ")")

    def _body(self) -> str:
        estimate, low, high = map(in_a_sentence, (self.estimate, self.low, self.high))
        return (
            f"estimate {estimate}, {100 * self.confidence_level:g}% interval [{low}, {high}], "
            f"standard error {in_a_sentence(self.standard_error, 3)}"
        ) + _design_line(self)

    def _layout(self, style: Style) -> Layout:
        return interval_layout(self._subject, [], [self], self.warnings, style)

    @property
    def _subject(self) -> str:
        """What tables and plots call the estimate."""
        return heading_of(self.index)

    def _notes(self) -> list[str]:
        if not self.hidden_estimate and not self.hidden_length:
            return list(self.notes)
        estimate, length, whole_length = (
            in_a_sentence(value or 0.0, 3)
            for value in (self.hidden_estimate, self.hidden_length, self.high - self.low)
        )
        hidden = (
            f"Compared with taking the codes for incomes, the hidden part adds {estimate} to the estimate, "
            f"and {length} to the interval's length of {whole_length}."
        )
        return [*self.notes, hidden]

    def _rows(self) -> list[dict[str, Any]]:
        names = ["index", "estimate", "standard_error", "low", "high", "confidence_level", "method", "n"]
        row = {name: getattr(self, name) for name in names} | _design_columns(self)
        if self.design_effect not in (None, 1):
            row |= {"design_effect": self.design_effect, "effective_n": self.effective_n}
        return [row]

    def _table_row(self, tails: bool) -> dict[str, Any]:
        """`tails` says that the table has a column of tail exponents."""
        return self._rows()[0] | ({"tail_exponent": self.tail_exponent or math.nan} if tails else {})

    @property
    def _margin(self) -> float:
        return max(self.high - self.estimate, self.estimate - self.low)

    @property
    def _far_limit(self) -> bool:
        """Whether a limit is over twice as far out as a normal interval's, so that the standard error misleads."""
        df = (self._uses_t and self.degrees_of_freedom) or math.inf
        normal = critical_value((1 - self.confidence_level) / 2, df) * self.standard_error
        return bool(self._margin > 2 * normal + 1e-12 * max(abs(self.estimate), 1))

    @shows_progress
    def to_arviz(self) -> Any:
        """The bootstrap replicates of the index, and of a TME's other matched statistics, for ArviZ.

        They stand in the `posterior` group as one chain, because ArviZ looks there; the group's
        attributes say that they are bootstrap replicates and no posterior.
        """
        if self.replicates is None or self._jackknifed:
            raise InputError(f"method={self.method!r} draws no replicates. Use a bootstrap method.")
        draws = {self.index: self.replicates, **(replay(*self._replay) if self._replay else {})}
        return as_arviz(draws, method=self.method)


@public
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Comparison(Interval):
    """An interval for a difference D, with the test that it is zero.

    Attributes:
        pvalue: The p-value against `alternative`.
        adjusted_pvalue: That p-value, allowing for the other comparisons of its table; None without `adjust=`.
        alternative: `"two-sided"`, `"less"` (D < 0) or `"greater"`.
        prob_negative: The one-sided p-value for the alternative D > 0, which Mills and Zandvakili call
            Pr(D < 0). It is not the probability that D is negative.
    """

    pvalue: float
    alternative: str
    prob_negative: float
    adjusted_pvalue: float | None = None
    _least_pvalue: float = 0.0
    _prob_positive: float = math.nan
    """The other one-sided p-value. With resampling or a tail's bound, the two need not add up to 1."""

    def _title(self) -> str:
        return f"Difference in {super()._title()}"

    def _body(self) -> str:
        test = f"p-value {_pvalue(self)} ({self.alternative})"
        if self.alternative == "two-sided" and not math.isnan(self.prob_negative):
            test += f", one-sided p-value {self._one_sided()} (alternative: difference > 0)"
        return f"{super()._body()}\n{test}"

    @property
    def _subject(self) -> str:
        return f"Difference in {in_lower_case(heading_of(self.index))}"

    def _reversed(self) -> Comparison:
        """The second minus the first. The test is the same, so a one-sided alternative changes its direction."""
        low_error, high_error = self.monte_carlo_error
        negated = {
            name: None if (value := getattr(self, name)) is None else -value
            for name in ("estimate", "bias", "hidden_estimate", "replicates")
        }
        return self._with(
            **negated,
            low=-self.high,
            high=-self.low,
            monte_carlo_error=(high_error, low_error),
            alternative={"less": "greater", "greater": "less"}.get(self.alternative, self.alternative),
            prob_negative=self._prob_positive,
            _prob_positive=self.prob_negative,
        )

    def _one_sided(self) -> str:
        sides = {"two-sided": 0.5, "greater": 1.0, "less": 0.0}[self.alternative]
        return written_pvalue(self.prob_negative, sides * self._least_pvalue)

    def _rows(self) -> list[dict[str, Any]]:
        row, last = super()._rows()[0], _design_columns(self)
        test = {"pvalue": self.pvalue, "prob_negative": self.prob_negative}
        if self.adjusted_pvalue is not None:
            last["adjusted_pvalue"] = self.adjusted_pvalue
        if self.alternative != "two-sided":
            last["alternative"] = self.alternative
        return [{name: value for name, value in row.items() if name not in last} | test | last]


@public
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class HypothesisTest(InWords):
    """The result of a test.

    Attributes:
        statistic: For an index, its distance from the null value in standard errors; with `method="profile"`,
            the signed root of the likelihood ratio.
        pvalue: The p-value.
        hypothesis: The null hypothesis in words.
        alternative: `"two-sided"`, `"less"` or `"greater"`.
        method: The name of the method.
        n: The number of rows that count.
        estimate: The index's estimate; None in a test of fit.
        degrees_of_freedom: As in `Interval`.
        missing_information: As in `Interval`.
        replicates: The replicates behind the p-value, if any.
        fit: The fitted model, if the method uses one.
        notes: For poverty at a relative line, whose line it is.
        warnings: The text of each warning that was issued.
    """

    statistic: float
    pvalue: float
    hypothesis: str
    alternative: str
    method: str
    n: int
    estimate: float | None = None
    degrees_of_freedom: float | None = None
    missing_information: float | None = None
    replicates: _Replicates = _Replicates()
    fit: ineq.Fit | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _uses_t: bool = False
    _least_pvalue: float = 0.0

    def _title(self) -> str:
        return f"Test of {self.hypothesis} ({self.method}, n = {self.n:,})"

    def _body(self) -> str:
        estimate = "" if self.estimate is None else f"estimate {in_a_sentence(self.estimate)}, "
        return (
            f"{estimate}statistic {self.statistic:.3g}, p-value {_pvalue(self)} ({self.alternative})"
            + _design_line(self)
        )

    def _notes(self) -> list[str]:
        return list(self.notes)

    def _rows(self) -> list[dict[str, Any]]:
        names = ["hypothesis", "estimate", "statistic", "pvalue", "alternative", "method", "n"]
        return [{name: getattr(self, name) for name in names} | _design_columns(self)]

    def _layout(self, style: Style) -> Layout:
        hypothesis, shown = self.hypothesis, []
        if self.estimate is not None:
            heading, estimate = "Estimate", columns.Estimate(self.estimate)
            index, _, null_value = hypothesis.rpartition(" = ")
            if index and style.in_percent(index, heading_of(index)):
                heading, estimate = with_unit(heading), estimate.in_percent()
                null_value = f"{100 * float(null_value):g}%"
            if index:
                hypothesis = f"{in_lower_case(heading_of(index))} = {null_value}"
            shown += columns.estimate_columns(heading, [estimate], style)
        shown += [
            columns.figures("Statistic", [self.statistic], 2),
            columns.text_figures("p-value", [columns.pvalue_in_a_table(self.pvalue, self._least_pvalue)]),
            columns.figures("n", [self.n], 0),
        ]
        return Layout(
            f"Test of {hypothesis}",
            shown,
            footnote=" ".join([f"Method: {self.method}. Alternative: {self.alternative}.", *self.notes]),
            caution=cautions.caution(self.warnings),
        )


def written_pvalue(pvalue: float, least: float) -> str:
    if math.isnan(pvalue):
        return ""
    return f"<= {least:.3g}" if at_floor(pvalue, least) else f"{pvalue:.3g}"


def _pvalue(test: Comparison | HypothesisTest) -> str:
    return written_pvalue(test.pvalue, test._least_pvalue) or "nan"


def _design_columns(result: Interval | HypothesisTest) -> dict[str, Any]:
    """What a table shows only where the design makes it matter."""
    design = {"degrees_of_freedom": result.degrees_of_freedom} if result._uses_t else {}
    imputed = result.missing_information is not None
    design |= {"missing_information": result.missing_information} if imputed else {}
    hidden = {name: getattr(result, name, None) for name in ("hidden_estimate", "hidden_length")}
    return design | {name: value for name, value in hidden.items() if value is not None}


def _design_line(result: Interval | HypothesisTest) -> str:
    if not result._uses_t or result.degrees_of_freedom is None:
        return ""
    imputed = result.missing_information
    share = "" if imputed is None else f", {imputed:.0%} of the variance from imputation"
    return f"\ndegrees of freedom {round(result.degrees_of_freedom, 1):,g}{share}"
