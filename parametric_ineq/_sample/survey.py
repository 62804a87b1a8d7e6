"""A table with its design, said once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import FrozenInstanceError, replace
from typing import Any, Literal, NamedTuple, Never

import numpy as np

from parametric_ineq._base import checks, choices
from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._base.public import public
from parametric_ineq._sample import calibration, columns, equivalence
from parametric_ineq._sample.build_design import DESIGN, DesignColumns, DesignRows, refuse_negative_weights
from parametric_ineq._sample.conditions import Condition, as_truth
from parametric_ineq._sample.description import describe
from parametric_ineq._sample.frames import Frame, column_of, is_name
from parametric_ineq._sample.lines import LineBy
from parametric_ineq._sample.replicate_weights import ReplicateWeights

_PICKLE_FORMAT = 2
_MASK = "a mask"
# What R's survey, Stata's svyset and samplics call our options.
_OTHER_NAMES = {
    **dict.fromkeys(("id", "ids", "psu"), "clusters"),
    **dict.fromkeys(("pweight", "pweights", "wgt", "w"), "weights"),
    **dict.fromkeys(("repweights", "rep_weights"), "replicate_weights"),
}


class Step(NamedTuple):
    """A call that made one survey from another. A pickle keeps the method's name and arguments, and calls it again."""

    method: str
    arguments: tuple[Any, ...]
    in_print: str


@public
class Survey:
    """A table with the design by which its rows were drawn. Pass it wherever a function has `data=`.

    A survey never changes: `where`, `calibrate` and `equivalize` each return a new one.

    Args:
        data: A pandas, Polars or Arrow table, or what `read` returns. The other arguments name its columns.
        weights: Sampling weights. Without them, `fpc` implies them.
        strata: The first stage's strata; or a list of columns, whose combinations they are.
        clusters: The units that were drawn; or a list, with a column for each stage.
        fpc: The number of units in the population of each row's stratum, or the sampling fraction; or a list,
            with a column for each stage. Without it, units are taken as drawn with replacement.
        singleton: For a stratum of one unit: `"raise"`; `"adjust"` centres it at the mean of all units;
            `"average"` gives it the other strata's mean variance; `"merge"` pools such strata; `"certainty"`
            gives it no variance.
        replicate_weights: A `ReplicateWeights`, in place of strata, clusters and `fpc`.
        implicates: The column that numbers the stacked copies of multiply imputed data.
        line_by: A column, or a list of them. Each of its values has its own relative poverty line, which all its
            rows set. Without it, all rows share one line, also when they are of several years or countries.

    Examples:
        >>> import parametric_ineq as ineq
        >>> panel = ineq.Survey(ineq.datasets.load("wagepan"), clusters="person")
        >>> panel.where("year >= 1984")
        Survey of 4,360 rows
        clusters: person (545)
        degrees of freedom: 544
        where: year >= 1984 (2,180 rows)
    """

    _frame: Frame
    _options: dict[str, Any]
    _design_rows: list[DesignRows]
    """The rows of each implicate, in their design."""
    _given_weights: Array | None
    """The weights as the table has them. In `_design_rows`, one that is negative or missing is 0."""
    _inside: Array
    """The rows of the subpopulation."""
    _members: Array | None
    """The number of people for whom each row counts, beside its weight."""
    _all_members: Array | None
    """The same for a relative poverty line. They are more if `equivalize` counts only some."""
    _line_by: LineBy | None
    _steps: tuple[Step, ...]
    """The calls of `where`, `calibrate` and `equivalize` that led here."""
    _source: Frame
    """The table before those steps."""

    @shows_progress
    def __init__(
        self,
        data: Any,
        *,
        weights: Any = None,
        strata: Any = None,
        clusters: Any = None,
        fpc: Any = None,
        singleton: choices.Singleton = "raise",
        replicate_weights: ReplicateWeights | None = None,
        implicates: Any = None,
        line_by: Any = None,
        **unknown: Never,
    ) -> None:
        for name in unknown:
            if name in _OTHER_NAMES:
                raise InputError(f"Unknown option {name!r}. Did you mean {_OTHER_NAMES[name]!r}?")
            raise checks.unknown("option", name, (*DESIGN, "line_by"))
        if isinstance(data, Survey):
            raise InputError("data is a Survey already. For another design, start from its table.")
        options = {
            "weights": weights,
            "strata": strata,
            "clusters": clusters,
            "fpc": fpc,
            "singleton": singleton,
            "replicate_weights": replicate_weights,
            "implicates": implicates,
            "line_by": line_by,
        }
        stated = {name: copy(value) for name, value in options.items() if value is not None}
        self._start(Frame.of(data, snapshot=True), stated)

    def _start(self, frame: Frame, options: dict[str, Any]) -> None:
        """Check the design's columns, and place the table's rows in the design."""
        design = DesignColumns(options, frame, frame.size)
        missing = design.missing()
        line_by = LineBy.of(options.get("line_by"), frame)
        if line_by:
            missing["line_by"] = line_by.labels.codes < 0
        columns.check_lengths({"data": np.empty(frame.size, bool), **missing})
        columns.check_aligned(
            {"data": frame.any_column, **design.given, **(line_by.given if line_by else {})}
        )
        inside = np.ones(frame.size, bool) if frame.kept is None else frame.kept
        way_out = "Fill them in, or give those rows the weight 0."
        columns.complete(missing, inside & design.weighted(), way_out)
        vars(self).update(
            _frame=frame,
            _source=frame,
            _options=options,
            _design_rows=design.place(design.weighted()),
            _given_weights=design.weights,
            _inside=inside,
            _members=None,
            _all_members=None,
            _line_by=line_by,
            _steps=(),
        )

    def _with(self, **changes: Any) -> Survey:
        """A survey that differs from this one in these attributes."""
        survey = object.__new__(Survey)
        vars(survey).update(vars(self), **changes)
        return survey

    def _after(self, method: str, arguments: tuple[Any, ...], in_print: str, **changes: Any) -> Survey:
        return self._with(**changes, _steps=(*self._steps, Step(method, arguments, in_print)))

    def _calls_of(self, method: str) -> list[tuple[Any, ...]]:
        """The arguments of each step that this method made."""
        return [step.arguments for step in self._steps if step.method == method]

    @shows_progress
    def where(self, condition: Any) -> Survey:
        """A subpopulation. It keeps the whole design, with the clusters in which it has no row.

        Args:
            condition: True or False for each row; or a query such as `"age >= 16 and region in ['a', 'b']"`,
                with backticks around a name that is no single word. A query is never run as code.
        """
        return self._where_on(self._frame, condition)

    def _where_on(self, frame: Frame, condition: Any) -> Survey:
        """The subpopulation of a condition whose columns are looked up in `frame`."""
        if isinstance(condition, str):
            text, truth = condition, Condition(condition).on(frame.__getitem__)
        else:
            mask = columns.labels("condition", column_of("condition", condition, self._frame))
            text, truth = _MASK, as_truth("condition", mask)
            columns.check_lengths({"data": self._inside, "condition": truth.holds})
            columns.check_aligned({"data": self._frame.any_column, "condition": condition})
        if unknown := np.count_nonzero(self._inside & ~truth.holds & ~truth.fails):
            warn(
                DataWarning,
                f"A missing value leaves the condition ({text}) undecided in {counted(unknown, 'row')}, which "
                "count as outside the subpopulation.",
            )
        return self._within(truth.holds, text)

    def _within(self, holds: Array, text: str) -> Survey:
        inside = self._inside & holds
        if not inside.any():
            raise InputError(f"No row meets the condition ({text}). Check its spelling and its values.")
        line = f"where: {text} ({counted(np.count_nonzero(inside), 'row')})"
        return self._after("_within", (holds, text), line, _inside=inside)

    @shows_progress
    def calibrate(self, totals: Mapping[Any, Any], method: Literal["linear", "raking"] = "linear") -> Survey:
        """Weights that meet known population totals, and errors that allow for it (Deville and Sarndal 1992).

        Replicate weights are calibrated too. After `where`, the totals are the subpopulation's. They are
        totals over the table's rows: if those are households, they count households, even after `equivalize`.

        Args:
            totals: Maps a column to its total, or to a mapping of its categories' totals.
            method: `"linear"` is the regression estimator; with one column of categories it is
                post-stratification. `"raking"` keeps every weight positive.
        """
        totals = calibration.check_totals(totals)
        name = checks.choice("method", method, calibration.METHODS)
        if self._calls_of("calibrate"):
            raise InputError("This survey is calibrated already. Give all the totals in one call.")
        # A row that `read` dropped for a missing income is still part of the population.
        inside = np.ones(len(self), bool)
        for holds, _ in self._calls_of("_within"):
            inside &= holds
        refuse_negative_weights(self._given_weights, inside)
        chosen = self._implicates
        calibrated = [
            rows.calibrated(totals, self._frame, inside, name) if rows in chosen else rows
            for rows in self._design_rows
        ]
        line = f"calibrated: {name}, on {', '.join(map(str, totals))}"
        return self._after("calibrate", (totals, name), line, _design_rows=calibrated)

    @shows_progress
    def equivalize(
        self,
        incomes: str | Sequence[str],
        size: Any,
        scale: Literal["sqrt", "per-head", "oecd"] | Any = "sqrt",
        children: Any = None,
        rows: Literal["households", "persons"] = "households",
        count: Any = None,
    ) -> Survey:
        """Household incomes divided by an equivalence scale, with each member counted.

        Args:
            incomes: The column, or columns, to divide.
            size: The number of people in the household.
            scale: `"sqrt"` is the square root of `size`, and `"per-head"` is `size`. `"oecd"` is the modified OECD
                scale: 1 for the first adult, 0.5 for each other person of 14 or more, and 0.3 for each child.
                Anything else is a column of divisors.
            children: For `"oecd"`, how many of the members are under 14.
            rows: If each row is a household, its weight is multiplied by `size`. If it is a person, it is not.
            count: How many of a row's members the results describe, such as its children. A relative poverty line
                still counts all members.
        """
        names = [incomes] if is_name(incomes) else list(incomes)
        is_column_of_values = not is_name(incomes) and len(names) == len(self) > 1
        if is_column_of_values and not all(name in self._frame.columns for name in names):
            raise InputError(
                "incomes must be the names of columns, not their values. Add the values to the table, and name "
                "that column."
            )
        unit = checks.choice("rows", rows, ("households", "persons"))
        if self._calls_of("equivalize"):
            raise InputError("This survey is equivalized already. Give all the columns in one call.")
        used = self._used()

        def numbers(argument: str, value: Any) -> Any:
            if value is None:
                return None
            return self._numbers(argument, column_of(argument, value, self._frame), used)

        kind = equivalence.named_scale(scale, self._frame.columns)
        sizes = numbers("size", size)
        n_children = numbers("children", children)
        n_counted = numbers("count", count)
        divisor = equivalence.divisor(kind or numbers("scale", scale), sizes, n_children)
        divided = {name: self._numbers(str(name), self._frame[name], used) / divisor for name in names}
        undivided = {name: self._frame[name] for name in names}
        frame = replace(self._frame, columns={**self._frame.columns, **divided}, undivided=undivided)

        stated_scale: Any
        if kind:
            by, stated_scale = f"the {kind} scale", kind
        elif is_name(scale):
            by, stated_scale = f"the column {scale}", scale
        else:
            by, stated_scale = "the given scale", divisor
        line = f"equivalized: {', '.join(map(str, names))}, by {by}; rows are {unit}"
        all_members = sizes if unit == "households" else None
        members, inside = all_members, self._inside
        if n_counted is not None:
            equivalence.check_count(n_counted, all_members)
            members, inside = n_counted, inside & (n_counted != 0)
            line += f"; counting {count if is_name(count) else 'some members'}"
        # Names stay names, so that the survey prints alike once it is pickled.
        arguments = names, sizes, stated_scale, n_children, unit, count if is_name(count) else n_counted
        state = {"_frame": frame, "_members": members, "_all_members": all_members, "_inside": inside}
        return self._after("equivalize", arguments, line, **state)

    @property
    def _is_part(self) -> bool:
        """Whether its results describe only some of the people who set a relative poverty line."""
        return self._members is not self._all_members or bool(self._calls_of("_within"))

    @property
    def _named_in_conditions(self) -> set[str]:
        texts = [text for _, text in self._calls_of("_within")]
        return {name for text in texts if text != _MASK for name in Condition(text).names}

    @property
    def _implicates(self) -> list[DesignRows]:
        """The implicates that remain after conditions such as "implicate == 1", which take or leave whole copies."""
        remaining = self._design_rows
        if len(remaining) == 1:
            return remaining
        for holds, _ in self._calls_of("_within"):
            taken = [implicate for implicate in remaining if holds[implicate.rows].any()]
            if taken and all(holds[implicate.rows].all() for implicate in taken):
                remaining = taken
        return remaining

    def _whole(self) -> Survey:
        """The survey without its conditions, and with the weights that it has now."""
        methods = [step.method for step in self._steps]
        if "_within" in methods and "equivalize" in methods[methods.index("_within") :]:
            raise InputError(
                "Only the subpopulation's incomes are equivalized. Call equivalize before where."
            )
        kept = self._frame.kept
        return self._with(
            _inside=np.ones(len(self), bool) if kept is None else kept,
            _members=self._all_members,
            _design_rows=self._implicates,
            _steps=tuple(step for step in self._steps if step.method != "_within"),
        )

    def _in_design_of(self, other: Survey) -> Survey:
        """The survey with the design objects of an equal one, since samples are tied together by sharing those."""
        return self._with(_design_rows=other._design_rows)

    def _columns_to_stratify(self) -> DesignColumns:
        if self._calls_of("calibrate"):
            raise InputError(
                "stratify=True cannot redraw a calibrated survey. Make the groups strata of the Survey."
            )
        return DesignColumns(self._options, self._source, len(self))

    def _used(self) -> Array:
        """The rows of the subpopulation that have a positive weight."""
        used = np.zeros(len(self), bool)
        for implicate in self._design_rows:
            used[implicate.rows] = True if implicate.weights is None else implicate.weights > 0
        return used & self._inside

    def _numbers(self, name: str, column: Any, used: Array) -> Array:
        columns.check_lengths({"data": used, name: column})
        columns.check_aligned({"data": self._source.any_column, name: column})
        values = np.full(len(self), np.nan)
        values[used] = columns.numbers(name, column, rows=used)
        return values

    @shows_progress
    def to_frame(self) -> Any:
        """The subpopulation's rows as a pandas table, with the weight that estimates use as `final_weight`.

        It suits point estimates elsewhere. It lacks the other rows, which standard errors need.
        """
        import pandas as pd

        refuse_negative_weights(self._given_weights, self._inside)
        weights = np.zeros(len(self))
        for implicate in self._design_rows:
            weights[implicate.rows] = 1.0 if implicate.weights is None else implicate.weights
        table = {
            name: columns.for_pandas(column)
            for name, column in self._frame.columns.items()
            if column is not None
        }
        final = weights if self._members is None else weights * self._members
        return pd.DataFrame(table | {"final_weight": final})[self._inside]

    def __len__(self) -> int:
        return self._frame.size

    def __repr__(self) -> str:
        return "\n".join(
            [*describe(len(self), self._options, self._design_rows), *(step.in_print for step in self._steps)]
        )

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"A Survey cannot be changed, so {name!r} cannot be set. Make a new one.")

    def __getstate__(self) -> dict[str, Any]:
        # What the user gave, and no private class: the design is built again on loading.
        steps = [(step.method, step.arguments) for step in self._steps]
        return {
            "format": _PICKLE_FORMAT,
            "table": {name: getattr(self._source, name) for name in ("columns", "size", "kept", "screened")},
            "options": self._options,
            "steps": steps,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > _PICKLE_FORMAT:
            raise InputError(
                f"This survey was pickled in format {state['format']}, by a newer release. Upgrade."
            )
        self._start(Frame(**state["table"]), state["options"])
        for method, arguments in state["steps"]:
            vars(self).update(vars(getattr(self, method)(*arguments)))

    def __deepcopy__(self, memo: Any) -> Survey:
        return self

    def __copy__(self) -> Survey:
        return self
