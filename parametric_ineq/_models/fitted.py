"""A fitted model, its standard errors, and its stored form."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from parametric_ineq._base import checks, storage
from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import (
    InputError,
    ModelWarning,
    each_implicate,
    issue,
    record_warnings,
    warn,
)
from parametric_ineq._base.numerics import jacobian
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._base.public import public
from parametric_ineq._bootstrap.replicates import Replicates
from parametric_ineq._distributions import Distribution, Family, as_family
from parametric_ineq._distributions.base import from_params
from parametric_ineq._indices import Index, as_index
from parametric_ineq._indices.levels import Mean
from parametric_ineq._intervals.bootstrap_rules import Quantiles, percentile
from parametric_ineq._intervals.delta import Delta, has_link
from parametric_ineq._intervals.rubin import pool
from parametric_ineq._intervals.rules import Rule
from parametric_ineq._models import misfit
from parametric_ineq._results import Interval, cautions, columns
from parametric_ineq._results.arviz import as_arviz
from parametric_ineq._results.base import FilePath, Model
from parametric_ineq._results.layout import Layout
from parametric_ineq._results.style import Style, model_in_words

FORMAT = storage.Format("parametric_ineq.fit", version=3)
_FITTED_BY = {
    "mle": "by maximum likelihood",
    "tme": "by target matching",
    "binned": "fitted to counts in brackets",
    "shares": "fitted to income shares",
}
_PLAIN = {
    "model": str,
    "method": str,
    "converged": bool,
    "at_boundary": bool,
    "limit": str | None,
    "has_root": bool | None,
    "n": int | None,
    "top_code": float | None,
    "bottom_code": float | None,
    "codes_by_row": bool,
    "degrees_of_freedom": float | int | None,
    "missing_information": float | None,
}


class Refits(NamedTuple):
    """The parameters and the index of each bootstrap refit."""

    names: tuple[str, ...]
    """The parameters, then the index."""
    values: tuple[tuple[float, ...], ...]
    """A row for each refit; NaN if it failed."""
    at_boundary: int

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Refits:
        names = tuple(map(str, stored["names"]))
        values = np.array(stored["values"], dtype=float).reshape(len(stored["values"]), len(names))
        return cls(names, tuple(map(tuple, values.tolist())), int(stored["at_boundary"]))

    def columns(self) -> dict[str, Array]:
        return dict(zip(self.names, np.array(self.values).T, strict=True))

    def _usable(self) -> Array:
        values = np.array(self.values)
        return values[~np.isnan(values[:, 0])]

    def limits(self) -> list[dict[str, float]]:
        """The 95% percentile interval of each parameter, and then of the index."""
        rules = [Quantiles(Replicates(math.nan, values, math.nan), percentile) for values in self._usable().T]
        with record_warnings(pass_on=False):  # if too few refits are left, the fit has warned of the failures
            return [{"low": rule.limit(0.025, False), "high": rule.limit(0.025, True)} for rule in rules]

    def note(self) -> str:
        edge = f", {self.at_boundary:,} of them at the family's edge" if self.at_boundary else ""
        low, high = self.limits()[-1].values()
        return (
            f"Intervals hold the central 95% of {len(self._usable()):,} bootstrap refits{edge}. "
            f"For the model's {self.names[-1]} it is [{low:.4g}, {high:.4g}]."
        )

    def to_arviz(self, method: str, log: bool) -> Any:
        usable, columns = self._usable(), {}
        for name, values in zip(self.names, usable.T, strict=True):
            if log and name not in ("mu", "zero_share", self.names[-1]):
                name, values = f"log_{name}", np.log(values)
            columns[name] = values
        return as_arviz(columns, method=method, failed_refits=len(self.values) - len(usable))


@public
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Fit(Model):
    """A fitted income model.

    Attributes:
        model: The family's name.
        method: `"mle"`, `"tme"`, `"binned"` or `"shares"`.
        distribution: The fitted distribution; a `ZeroInflated` one if there are zeros.
        cov: The covariance of `params`, in their order; None if the sample size is unknown.
        loglik: The log-likelihood, with weights scaled to mean 1; None for shares.
        converged: Whether the optimiser found an optimum, inside the family or on its edge, where a shape
            goes to zero or infinity.
        at_boundary: Whether that optimum is on the edge, where the parameters mean little one by
            one although the distribution and its indices are well defined.
        limit: The family that the fit then approaches.
        has_root: Whether a TME matches all its statistics exactly.
        n: The sample size.
        top_code: The top code that the fit allowed for, if any.
        bottom_code: Likewise the bottom code.
        codes_by_row: Whether they differed by row. `top_code` is then the lowest, and `bottom_code` the highest.
        truncation: Likewise the lowest and highest income that could be sampled.
        design_effect: The parameters' mean variance over that in a simple random sample.
        degrees_of_freedom: The design's, where intervals use Student's t; else None.
        missing_information: With implicates, the largest share of a parameter's variance that imputation adds.
        caveats: Why the standard errors may not apply. They are issued as warnings when errors are used.
        warnings: The text of each warning about the fit itself.
    """

    model: str
    method: str
    distribution: Distribution
    cov: Array | None
    loglik: float | None
    converged: bool
    at_boundary: bool
    limit: str | None
    n: int | None
    has_root: bool | None = None
    top_code: float | None = None
    bottom_code: float | None = None
    codes_by_row: bool = False
    truncation: tuple[float, float] | None = None
    design_effect: float = 1.0
    degrees_of_freedom: float | None = None
    missing_information: float | None = None
    caveats: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _residuals: tuple[tuple[str, float], ...] = ()
    _implicates: tuple[Fit, ...] = ()
    _matching: tuple[tuple[str, str], ...] = ()
    """A TME's options. Its statistics are the names of its residuals."""
    _refits: tuple[Any, ...] = ()
    """The fields of `Refits`, so that a pickle names no private class."""
    _outside_line: bool = False
    """Whether the survey has another relative poverty line than these rows alone would set."""
    _table_size: tuple[float, int] | None = None
    """For a fit to brackets: the total of the counts, and the number of parameters that were free."""

    @property
    def _family(self) -> type[Family]:
        """Lets a fit stand where the name of its model does."""
        return as_family(self.model)

    def index(self, index: str | Index) -> float:
        """The value of an index in the fitted model; with implicates, the mean of their models' values."""
        index = as_index(index)
        misfit.check_line(index, self._outside_line)
        return float(np.mean([fit.distribution.index(index) for fit in self._implicates or [self]]))

    @property
    def aic(self) -> float | None:
        """Akaike's criterion, -2 loglik + 2 d k for k parameters and the design effect d (Lumley and Scott 2015).

        It is None for a fit to shares, and for a fit to brackets without a sample size.
        """
        return self._criterion(2.0)

    @property
    def bic(self) -> float | None:
        """Schwarz's criterion, which is `aic` with log(n / d) in place of the 2 in its penalty."""
        return self._criterion(math.log(self.n / self.design_effect)) if self.n else None

    def _criterion(self, penalty: float) -> float | None:
        if self.loglik is None or self.n is None:
            return None
        if self.method != "binned":
            return -2 * self.loglik + penalty * self.design_effect * len(self.params)
        if self._table_size is None:  # it was saved by a release that did not keep it
            return None
        total, parameters = self._table_size
        return -2 * self.loglik * self.n / total + penalty * parameters

    @property
    def params(self) -> dict[str, float]:
        """The parameters by name."""
        return self.distribution.params

    @property
    def residuals(self) -> dict[str, float]:
        """The data's statistics minus the model's: for a TME those that it matches, the target first."""
        return dict(self._residuals)

    @property
    def replicates(self) -> dict[str, Array] | None:
        """With `n_refits`, each parameter and the model's index in every refit; NaN where one failed."""
        return Refits(*self._refits).columns() if self._refits else None

    @shows_progress
    def to_arviz(self, *, log: bool = False) -> Any:
        """The refits' parameters and index, for `az.summary` and `az.plot_pair`.

        They stand in the `posterior` group as one chain, labelled as bootstrap replicates. Failed refits are left
        out, and counted in that group's attributes.

        Args:
            log: Give the logs of the positive parameters. A GB2's span many powers of ten, so that only
                their logs show the ridge along which they trade off.
        """
        if not self._refits:
            raise InputError("This fit has no replicates. Fit again with n_refits=, such as 500.")
        return Refits(*self._refits).to_arviz(self.method, log)

    @property
    def standard_errors(self) -> dict[str, float]:
        """The standard error of each parameter. A shape that is held at an edge has none, which shows as NaN."""
        self._check_errors()
        return self._errors()

    def _errors(self) -> dict[str, float]:
        variances = np.zeros(len(self.params)) if self.cov is None else np.diag(self.cov)
        return {
            name: math.sqrt(v) if v > 0 else math.nan for name, v in zip(self.params, variances, strict=True)
        }

    def _check_errors(self) -> None:
        if self.cov is None:
            raise InputError("This fit has no sample size, so it has no standard errors. Fit again with n=.")
        for caveat in self.caveats:
            issue(caveat, ModelWarning)

    def standard_error(self, index: str | Index = "theil") -> float:
        """The delta-method standard error of the model's index."""
        index = as_index(index)
        if self._implicates:
            return self._delta_method(index).standard_error
        self._check_errors()
        misfit.check_line(index, self._outside_line)
        tail, order = self.distribution.tail_index, index._orders[1]
        if tail <= 2 * order and self.method == "mle":
            warn(
                ModelWarning,
                f"The fitted tail exponent is {tail:.3g}, at most {2 * order:g}, so the estimate of {index} is skewed "
                "or infinite and a delta-method interval tends to end too low. "
                "Use confidence_interval with method='profile'.",
            )
        if not index._scale_free and self._has_given_mean():
            warn(
                ModelWarning,
                f"The fit takes the mean as exact. If that comes from the same sample, the error of {index} is too "
                "small. For counts in brackets, interpolate_binned allows for it.",
            )
        return math.sqrt(self._variance(index, self.cov))

    def _has_given_mean(self) -> bool:
        """Whether a table's mean was imposed. Shares without one have the mean 1, which is only their unit."""
        if self.method not in ("binned", "shares"):
            return False
        mean = self.distribution.index(Mean())
        if math.isclose(mean, 1):
            return False
        return self._variance(Mean(), self.cov) < (1e-6 * mean) ** 2

    def _delta_method(self, index: Index, *, symmetric: bool = False) -> Rule:
        """The delta method's rule for the model's index, pooled over any implicates."""
        if self._implicates:
            complete = self.degrees_of_freedom or math.inf
            rules = each_implicate(
                lambda fit: fit._delta_method(index, symmetric=symmetric), self._implicates
            )
            return pool([rule.with_degrees_of_freedom(complete, True) for rule in rules])
        estimate = self.distribution.index(index)
        variance = self.standard_error(index) ** 2
        rule = Delta(estimate, variance, index._range, symmetric=symmetric or not has_link(index))
        count = self.degrees_of_freedom or (self.n or math.inf) - 1
        return rule.with_degrees_of_freedom(count, self.degrees_of_freedom is not None)

    def _variance(self, index: Index, cov: Any) -> float:
        """The delta method's variance g' Cov g, with the index's gradient g in the parameters by differences."""
        family, params = self._family, self.params
        if not math.isfinite(self.distribution.index(index)):
            return math.inf

        def value_at(point: Array) -> float:
            return from_params(family, dict(zip(params, point.tolist(), strict=True))).index(index)

        scales = dict(params)
        if "mu" in params:
            scales["mu"] = 1.0
        if "zero_share" in params:
            scales["zero_share"] = min(params["zero_share"], 1 - params["zero_share"])
        if index._scale_free:
            scales[family._scale] = 0.0
        gradient = jacobian(value_at, np.array([*params.values()]), 1e-5 * np.array([*scales.values()]))
        used = gradient != 0
        if not np.all(np.isfinite(gradient)):
            return math.inf
        return max(float(gradient[used] @ cov[np.ix_(used, used)] @ gradient[used]), 0.0)

    @shows_progress
    def confidence_interval(
        self, index: str | Index = "theil", *, confidence_level: float = 0.95
    ) -> Interval:
        """An interval for the model's index, which needs no data: it suits binned and stored fits.

        It is the delta method on the log scale, or the log-odds scale for a bounded index. For an amount of money
        the limits are symmetric, and stop at 0.
        """
        index, level = as_index(index), checks.level(confidence_level)
        with record_warnings() as warned, np.errstate(all="ignore"):
            for text in self.warnings:
                issue(text, ModelWarning)
            rule = self._delta_method(index)
            misfit.check_limits(rule, index)
        return Interval._from_rule(
            rule,
            level,
            index=index.name,
            method=f"{self.method}-log-delta",
            n=self.n,
            degrees_of_freedom=rule.degrees_of_freedom if self.n else None,
            fit=self,
            warnings=tuple(warned),
        )

    def _rows(self) -> list[dict[str, Any]]:
        errors = self._errors()
        rows = [{"parameter": k, "estimate": v, "standard_error": errors[k]} for k, v in self.params.items()]
        if not self._refits:
            return rows
        return [row | limits for row, limits in zip(rows, Refits(*self._refits).limits(), strict=False)]

    def _layout(self, style: Style) -> Layout:
        estimates = columns.of_parameters(self._rows())
        shown = columns.estimate_columns("Estimate", estimates, style, "95% interval")
        sentences = [columns.errors_note(style)]
        if self.n:
            sentences.append(f"n = {self.n:,}.")
        if self.loglik is not None:
            sentences.append(f"Log-likelihood {self.loglik:,.2f}.")
        if self._refits:
            sentences.append(Refits(*self._refits).note())
        if self._implicates:
            sentences.append(
                f"Pooled over {len(self._implicates)} implicates; up to {self.missing_information:.0%} of a "
                "variance is from imputation."
            )
        return Layout(
            f"{model_in_words(self.model)} model, {_FITTED_BY[self.method]}",
            [columns.labels("Parameter", self.params), *shown],
            1,
            " ".join(filter(None, sentences)),
            caution=cautions.caution([*self.warnings, *self.caveats]),
            remarks=[f"Note: {caveat}" for caveat in self.caveats],
        )

    def _save_as_json(self, path: FilePath) -> None:
        FORMAT.save(path, self._stored())

    def _stored(self) -> dict[str, Any]:
        stored = {name: getattr(self, name) for name in (*_PLAIN, "params", "caveats", "warnings")}
        return stored | {
            "implicates": [fit._stored() for fit in self._implicates],
            "matching": dict(self._matching),
            "refits": Refits(*self._refits)._asdict() if self._refits else None,
            "outside_line": self._outside_line,
            "table_size": self._table_size,
            "loglik": self.loglik,
            "truncation": self.truncation,
            "design_effect": self.design_effect,
            "residuals": self.residuals,
            "cov": self.cov,
        }


ModelLike = str | type[Family] | Fit
"""What names a model: a family's name or class, or a fit of that family."""


def restored(stored: dict[str, Any]) -> Fit:
    """Rebuild a saved fit, from any version of the format."""
    if stored.get("version") == 1:  # an implicate's own fit has no version
        stored = stored | {
            "degrees_of_freedom": None,
            "missing_information": None,
            "implicates": [],
            "codes_by_row": False,
        }
    stored = {"outside_line": False, "table_size": None} | stored  # since version 3
    size = stored["table_size"]
    cuts = stored["truncation"]
    fit = Fit(
        _outside_line=storage.field(stored, "outside_line", bool),
        _table_size=None if size is None else (float(size[0]), int(size[1])),
        **{name: storage.field(stored, name, kind) for name, kind in _PLAIN.items()},
        distribution=from_params(as_family(stored["model"]), stored["params"]),
        cov=None,
        loglik=None if stored["loglik"] is None else float(stored["loglik"]),
        truncation=None if cuts is None else (float(cuts[0]), float(cuts[1])),
        design_effect=float(stored["design_effect"]),
        caveats=tuple(stored["caveats"]),
        warnings=tuple(stored["warnings"]),
        _residuals=tuple((name, float(value)) for name, value in stored["residuals"].items()),
        _implicates=tuple(map(restored, stored["implicates"])),
        _matching=tuple(stored.get("matching", {}).items()),
        _refits=tuple(Refits.restored(stored["refits"])) if stored.get("refits") else (),
    )
    if stored["cov"] is None:
        return fit
    return replace(fit, cov=np.array(stored["cov"], dtype=float).reshape((len(fit.params),) * 2))
