"""A fitted regression, and what can be asked of it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import DataWarning, InputError, ModelWarning, record_warnings, warn
from parametric_ineq._base.numerics import dot
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._base.public import public
from parametric_ineq._distributions import Distribution
from parametric_ineq._indices import Index, as_index
from parametric_ineq._intervals.delta import UNBOUNDED
from parametric_ineq._intervals.rules import Rule
from parametric_ineq._models.options import check_keywords
from parametric_ineq._models.regression import inference, rows, storage
from parametric_ineq._models.regression.equations import Equations, Estimate, Matrices
from parametric_ineq._models.regression.inference import Quantity
from parametric_ineq._results import Comparison, HypothesisTest, Interval, IntervalTable, cautions, columns
from parametric_ineq._results.base import FilePath, Model
from parametric_ineq._results.layout import Layout
from parametric_ineq._results.style import Style, model_in_words
from parametric_ineq._sample import Column, DesignKeywords, Survey, with_design

if TYPE_CHECKING:
    import pandas as pd


@public
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Regression(Model):
    """An income model with covariates, from `regress`. It holds no rows of data.

    Attributes:
        formula: The formula, as it was given.
        response: The column of incomes.
        loglik: The log-likelihood of the incomes, with weights scaled to mean 1.
        converged: Whether the optimiser found a maximum, inside the family or on its edge.
        at_boundary: Whether that is on the edge, where the shapes and the intercept mean little one by one.
        n: The number of rows that count.
        n_coded: How many of them are top-coded.
        top_code: The top code or the name of its column; None if there was none, or an array of them.
        degrees_of_freedom: The design's, where intervals use Student's t; else None.
        warnings: The text of each warning about the fit.
    """

    formula: str
    response: str
    loglik: float
    converged: bool
    at_boundary: bool
    n: int
    n_coded: int
    top_code: float | str | None
    degrees_of_freedom: float | None
    warnings: tuple[str, ...]
    _weighted: bool
    _sandwich: bool
    _equations: Equations
    _estimates: tuple[Estimate, ...]

    @property
    def model(self) -> str:
        """The family's name."""
        return self._equations.family._name

    @property
    def _theta(self) -> Array:
        return np.mean([estimate.theta for estimate in self._estimates], axis=0)

    @property
    def params(self) -> dict[str, float]:
        """The coefficients by term, then the family's shapes, then those of the spread and of the zeros."""
        values = self._equations.params(self._theta).tolist()
        return {name: value for (name, _), value in zip(self._equations.labels, values, strict=True)}

    @property
    def standard_errors(self) -> dict[str, float]:
        """The standard error of each parameter. A shape that is held at an edge has none, which shows as NaN."""
        return {name: rule.standard_error or math.nan for name, rule in self._rules().items()}

    @property
    def cov(self) -> Array:
        """The covariance of `params`, in their order."""
        m, theta = len(self._estimates), self._theta
        within = [estimate.root / math.sqrt(m) for estimate in self._estimates]
        between = [
            (estimate.theta - theta)[:, None] * math.sqrt((m + 1) / m / max(m - 1, 1))
            for estimate in self._estimates
        ]
        root = np.einsum("ij,jk->ik", self._equations.jacobian(theta), np.hstack(within + between))
        return dot(root[:, None], root[None])

    def _rules(self) -> dict[str, Rule]:
        """Each parameter's rule.

        Implicates are pooled in the search coordinates, where a mean of shapes is still a good fit.
        """
        equations, theta, rules = self._equations, self._theta, {}
        bounds = [UNBOUNDED] * len(theta)
        for shape in range(len(theta))[equations.blocks[1]]:
            bounds[shape] = 0.0, math.inf
        if equations.zeros and not equations.has_logit:
            bounds[-1] = 0.0, 1.0
        for (name, value), row, ends in zip(
            self.params.items(), equations.jacobian(theta), bounds, strict=True
        ):
            by_implicate = [
                Quantity(value + float(dot(row, estimate.theta - theta)), estimate.variance(row))
                for estimate in self._estimates
            ]
            rules[name] = inference.rule_of(by_implicate, self.n, self.degrees_of_freedom, ends)
        return rules

    def to_frame(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """A row for each parameter, with its limits; for a slope, also the test that it is zero."""
        import pandas as pd

        return pd.DataFrame(self._rows(checks.level(confidence_level)))

    def _rows(self, level: float = 0.95) -> list[dict[str, Any]]:
        table = []
        for (name, term), rule in zip(self._equations.labels, self._rules().values(), strict=True):
            value, error, low, high = rule.estimate, math.nan, math.nan, math.nan
            if rule.standard_error:  # a shape that is held at an edge has none
                error = rule.standard_error
                low, high = (rule.limit((1 - level) / 2, upper) for upper in (False, True))
            row = {"term": name, "estimate": value, "standard_error": error, "low": low, "high": high}
            row["statistic"] = rule.statistic(0) if term else math.nan
            row["pvalue"] = rule.pvalue(0, "two-sided") if term else math.nan
            if len(self._estimates) > 1:
                row |= {key: getattr(rule, key) for key in ("degrees_of_freedom", "missing_information")}
            table.append(row)
        return table

    def _layout(self, style: Style) -> Layout:
        table = self._rows()
        estimates = columns.of_parameters(table)
        shown = [
            columns.labels("Term", (row["term"] for row in table)),
            *columns.estimate_columns("Estimate", estimates, style, "95% interval"),
            columns.text_figures("p-value", (columns.pvalue_in_a_table(row["pvalue"]) for row in table)),
            *columns.of_imputation(table),
        ]
        source = "the design's sandwich" if self._sandwich else "the observed information"
        where = " in parentheses," if style.errors else ""
        df = f", on {self.degrees_of_freedom:,g} degrees of freedom" if self.degrees_of_freedom else ""
        coded = f", of which {self.n_coded:,} top-coded" if self.n_coded else ""
        sentences = [
            f"Standard errors{where} from {source}{df}.",
            f"n = {self.n:,}{coded}.",
            f"Log-likelihood {self.loglik:,.2f}.",
        ]
        if len(self._estimates) > 1:
            sentences.append(f"Pooled over {len(self._estimates)} implicates.")
        title = f"{model_in_words(self.model)} regression of {self.response}"
        return Layout(
            title,
            columns.without_blank(shown),
            1,
            " ".join(sentences),
            caution=cautions.caution(self.warnings),
        )

    @shows_progress
    def test(self, *terms: str) -> HypothesisTest:
        """Wald's test that coefficients are all zero. Its statistic is on the scale of F.

        Args:
            *terms: Terms such as `"region"` and `"spread(region)"`, or single coefficients such as
                `"region[T.south]"`. Without any, it tests every slope.
        """
        slopes = {j: label for j, label in enumerate(self._equations.labels) if label[1]}
        if not slopes:
            raise InputError("This regression has no covariate, so there is nothing to test.")
        tested = set() if terms else set(slopes)
        for term in terms:
            spelt = "".join(str(term).split())
            places = {j for j, label in slopes.items() if spelt in ("".join(str(n).split()) for n in label)}
            if not places:
                raise checks.unknown("term", term, dict.fromkeys(str(label[1]) for label in slopes.values()))
            tested |= places
        statistic, pvalue, df = inference.wald(
            self._estimates, np.array(sorted(tested)), self.degrees_of_freedom
        )
        with record_warnings() as warned:
            self._repeat_warnings()
        return HypothesisTest(
            statistic=statistic,
            pvalue=pvalue,
            hypothesis=f"no effect of {', '.join(terms) or 'any covariate'}",
            alternative="two-sided",
            method=f"wald, {checks.counted(len(tested), 'coefficient')}",
            n=self.n,
            degrees_of_freedom=df,
            warnings=tuple(warned),
            _uses_t=math.isfinite(df),
        )

    def distribution(self, profile: Mapping[str, Any]) -> Distribution:
        """The distribution of income for one value of each covariate, as in `{"education": 12, "region": "west"}`."""
        covariates, count = rows.check_profiles(profile, self._equations.covariates)
        if count > 1:
            raise InputError(f"There are {count:,} profiles. Pass one at a time.")
        *row, shapes = self._equations.predict(self._theta, self._equations.matrices(covariates, 1))
        return self._equations.distribution(float(row[0][0]), float(row[1][0]), float(row[2][0]), shapes)

    @shows_progress
    def confidence_interval(self, index: str | Index, profile: Any, *, confidence_level: float = 0.95) -> Any:
        """An index among the people of one profile, by the delta method.

        Args:
            index: The index. Without `spread=` or `zeros=`, one of inequality is the same for all profiles.
            profile: One value for each covariate, which gives an `Interval`. A table, or a mapping with lists,
                gives an `IntervalTable` whose keys are the covariates' values.
            confidence_level: The nominal coverage.
        """
        index = as_index(index)
        level = checks.level(confidence_level)
        equations = self._equations
        if index._needs_whole:
            raise InputError(
                f"{index} takes its line from the whole population, which a profile does not know. Give the line "
                "as an amount; counterfactual('median', data=...) has the population's median in the model."
            )
        covariates, count = rows.check_profiles(profile, equations.covariates)
        matrices, intervals = equations.matrices(covariates, count), {}
        keys = zip(*(column.tolist() for column in covariates.values()), strict=True) if covariates else [()]
        with record_warnings() as warned, np.errstate(all="ignore"):
            for i, key in enumerate(keys):
                if key not in intervals:
                    row = Matrices(*(matrix[:, i : i + 1] for matrix in matrices))
                    by_implicate = [
                        inference.for_profile(equations, index, estimate, row) for estimate in self._estimates
                    ]
                    intervals[key] = self._interval(index, by_implicate, level, self.degrees_of_freedom)
        if not covariates or rows.is_one_profile(profile):
            return next(iter(intervals.values()))
        by_key = {key if len(key) > 1 else key[0]: interval for key, interval in intervals.items()}
        return IntervalTable(tuple(covariates), by_key, tuple(warned))

    @shows_progress
    def counterfactual(
        self,
        index: str | Index,
        changes: Mapping[str, Any] | None = None,
        *,
        data: Any,
        weights: Column | None = None,
        strata: Column | None = None,
        clusters: Column | None = None,
        confidence_level: float = 0.95,
        **options: Unpack[DesignKeywords],
    ) -> IntervalTable:
        """The whole population's index in the model, with its covariates as they are and as changed.

        The population mixes the rows' distributions: F(y) = sum_i w_i F(y | x_i) / sum_i w_i (Chernozhukov,
        Fernandez-Val and Melly 2013). Errors count both the coefficients and the drawing of the rows.

        Args:
            index: The index.
            changes: Maps covariates to a new value for everyone, or to an array with one for each row.
            data: The table or `Survey` of covariates: that of the fit, or another. It needs no incomes.
            confidence_level: The nominal coverage.
            **options: The design, as in `confidence_interval`.

        Returns:
            Intervals under the keys `"fitted"`, `"changed"` and `"difference"`; without changes, the first alone.
        """
        check_keywords(options, DesignKeywords)
        index = as_index(index)
        level = checks.level(confidence_level)
        equations = self._equations
        frame = rows.frame_of(data)
        scenarios = [rows.covariates_of(frame, equations.covariates)]
        needed = rows.quoted(scenarios[0])
        if changes is not None:
            changed = inference.changed_columns(frame, changes, equations.covariates)
            scenarios.append(scenarios[0] | changed)
            needed |= {f"changes[{name!r}]": column for name, column in changed.items()}
        with record_warnings() as warned, np.errstate(all="ignore"):
            cases = rows.check_cases(
                frame, None, needed, with_design(options, data, weights, strata, clusters)
            )
            sample = cases[0].sample
            if index._needs_whole and cases[0].sample.lines and cases[0].sample.lines.has_several:
                raise InputError(
                    f"A counterfactual has one line for {index}, but line_by gives these rows several. Take one "
                    "value of line_by with Survey.where, and give its line as an amount."
                )
            if index._needs_whole and isinstance(data, Survey) and data._is_part:
                raise InputError(
                    f"{index} takes its line from the whole population, but data is a subpopulation. Give the "
                    "line as an amount; counterfactual('median', data=...) of the whole survey has its median."
                )
            self._check_weights(cases[0])
            quantities = [
                inference.for_populations(
                    equations,
                    index,
                    estimate,
                    implicate.sample,
                    [rows.at(scenario, implicate.places) for scenario in scenarios],
                )
                for estimate, implicate in self._paired(cases)
            ]
            if frame.columns.get(self.response) is not None and not self.n_coded:
                inference.check_own_incomes(index, quantities[0][0].value, frame[self.response], cases[0])
            counts = self.degrees_of_freedom, sample.design.uses_t and max(sample.degrees_of_freedom, 1)
            df = min(filter(None, counts), default=None)
            intervals = {
                key: replace(self._interval(index, by_implicate, level, df, key == "difference"), n=sample.n)
                for key, by_implicate in zip(
                    ("fitted", "changed", "difference"), zip(*quantities, strict=True), strict=False
                )
            }
        return IntervalTable(("population",), intervals, tuple(warned))

    def _paired(self, cases: Sequence[rows.Cases]) -> list[tuple[Estimate, rows.Cases]]:
        """Each implicate's coefficients with its rows. Where one side has no implicates, it serves them all."""
        m, count = len(self._estimates), len(cases)
        if m != count and min(m, count) > 1:
            raise InputError(f"The fit has {m} implicates, but data has {count}. Pass as many, or one.")
        return [(self._estimates[j % m], cases[j % count]) for j in range(max(m, count))]

    def _check_weights(self, cases: rows.Cases) -> None:
        if self._weighted and cases.sample.weights is None:
            warn(
                DataWarning,
                "The fit had weights, but these rows have none. Pass the same Survey, or weights=.",
            )

    def _repeat_warnings(self) -> None:
        for text in self.warnings:
            warn(ModelWarning, text)

    def _interval(
        self,
        index: Index,
        by_implicate: Sequence[Quantity],
        level: float,
        df: float | None,
        difference: bool = False,
    ) -> Interval:
        with record_warnings() as warned:
            self._repeat_warnings()
            if self.n_coded and index._orders[1]:
                warn(
                    ModelWarning,
                    f"Above the top code, {index} rests on the model's tail, which no row can check. The interval "
                    "leaves out that error, and on real incomes may be far too short.",
                )
            rule = inference.rule_of_index(index, by_implicate, self.n, df, difference)
        fields: dict[str, Any] = {
            "index": index.name,
            "method": f"{self.model}-regression",
            "n": self.n,
            "warnings": tuple(warned),
        }
        if not difference:
            return Interval._from_rule(rule, level, **fields)
        pvalue, below = (
            rule.pvalue(0, side) if rule.standard_error < math.inf else math.nan
            for side in ("two-sided", "greater")
        )
        return Comparison._from_rule(
            rule, level, **fields, pvalue=pvalue, alternative="two-sided", prob_negative=below
        )

    def _save_as_json(self, path: FilePath) -> None:
        storage.FORMAT.save(path, storage.stored(vars(self)))

    def __getstate__(self) -> dict[str, Any]:
        state = storage.FORMAT.envelope(storage.stored(vars(self)))  # which names no private class
        return state | {"style": dict(self._style)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        try:
            storage.FORMAT.check_version(state)
            vars(self).update(storage.restored(state), _style=state.get("style", {}))
        except ValueError as error:
            raise InputError(f"This pickled regression cannot be read: {error}.") from None
