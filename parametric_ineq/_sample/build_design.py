"""From a table's design columns to its design. `Survey` and the design keywords both come here."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parametric_ineq._base import checks, choices
from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._sample import columns
from parametric_ineq._sample.calibration import calibrate
from parametric_ineq._sample.columns import Labels
from parametric_ineq._sample.design import Design, Layer, MultistageDesign, Stage
from parametric_ineq._sample.frames import Frame, column_of, is_name
from parametric_ineq._sample.replicate_weights import ReplicateDesign, ReplicateWeights, check_replicates

DESIGN = ("weights", "strata", "clusters", "fpc", "singleton", "replicate_weights", "implicates")


@dataclass(frozen=True, eq=False)
class DesignRows:
    """One implicate's rows. A row of weight 0 is outside the population, but its cluster was still drawn."""

    rows: Array
    """Their places in the table."""
    weights: Array | None
    design: Design
    units: Array | None = None
    """The unit of each row; None where row i is unit i."""

    def calibrated(self, totals: Mapping[Any, Any], frame: Frame, inside: Array, method: str) -> DesignRows:
        """The rows with weights that meet the totals among those `inside`, in a design that allows for that."""
        n, design = len(self.rows), self.design
        weights = np.ones(n) if self.weights is None else self.weights
        calibration = calibrate(totals, frame.__getitem__, self.rows, weights, inside[self.rows], method)
        if isinstance(design, ReplicateDesign):
            table = np.stack([calibration.of_replicate(row) for (row,) in design.replicates()], axis=1)
            if failed := np.count_nonzero(np.isnan(table[0])):
                raise InputError(
                    f"The totals cannot be met under {counted(failed, 'replicate weight')}. Merge small categories."
                )
            return DesignRows(self.rows, weights * calibration.factors, replace(design, table=table))
        units = np.arange(n) if self.units is None else self.units
        if isinstance(design, MultistageDesign):
            layers = [layer._replace(cluster=layer.cluster[units]) for layer in design.layers]
        else:
            assert isinstance(design, Stage)
            layers = [Layer.first(design, units)]
        return DesignRows(self.rows, weights * calibration.factors, MultistageDesign(layers, calibration))


class DesignColumns:
    """The design options as columns, each checked alone."""

    def __init__(self, options: Mapping[str, Any], frame: Frame | None, size: int) -> None:
        self.size, self.given = size, dict[str, Any]()
        self.singleton = checks.choice("singleton", options.get("singleton", "raise"), choices.Singleton)
        self.replicates = _replicate_weights(options)

        def column(name: str, value: Any) -> Any:
            self.given[name] = column_of(name, value, frame)
            return self.given[name]

        def labels(name: str, value: Any) -> Labels | None:
            return None if value is None else columns.labels(name, column(name, value))

        def amounts(name: str, value: Any) -> Array:
            if isinstance(value, float | int) and not (frame and value in frame.columns):
                return np.full(size, checks.number(name, value))
            return columns.numbers(name, column(name, value), finite=False)

        weights = options.get("weights")
        self.weights = None if weights is None else columns.numbers("weights", column("weights", weights))
        parts = {
            name: columns.labels(name, column(name, value))
            for name, value in parts_to_cross("strata", options.get("strata"), frame).items()
        }
        self.strata = parts.get("strata")
        if len(parts) > 1:
            columns.check_lengths({name: part.codes for name, part in parts.items()})
            self.strata = columns.crossed(list(parts.values()))
        self.implicates = labels("implicates", options.get("implicates"))
        stages = _by_stage("clusters", options.get("clusters"), frame)
        self.clusters = {name: columns.labels(name, column(name, value)) for name, value in stages.items()}
        for name, clusters in self.clusters.items():
            _warn_of_merged_labels(name, clusters, self.given[name])
        stages = _by_stage("fpc", options.get("fpc"), frame)
        self.fpc = {name: amounts(name, value) for name, value in stages.items()}
        self.table, self.names = list[Array](), list[str]()
        if self.replicates:
            self.given["replicate_weights"] = self.replicates.weights
            self.table, self.names = self.replicates._columns(frame, weights)
            if len(self.table) < 2:
                raise InputError(f"replicate_weights needs at least 2 columns; got {len(self.table)}.")

    def missing(self) -> dict[str, Array]:
        """The rows without a value, for each column of the design."""
        labelled = {"strata": self.strata, **self.clusters, "implicates": self.implicates}
        gaps = {} if self.weights is None else {"weights": np.isnan(self.weights)}
        gaps |= {name: labels.codes < 0 for name, labels in labelled.items() if labels}
        gaps |= {name: np.isnan(counts) for name, counts in self.fpc.items()}
        if self.replicates:
            gaps["replicate_weights"] = self.replicates._missing(self.table)
        return gaps

    def weighted(self) -> Array:
        """The rows whose weight is positive or missing. A negative one counts as 0, until a result needs its row."""
        if self.weights is None:
            return np.ones(self.size, bool)
        return ~(self.weights <= 0)

    def place(self, used: Array) -> list[DesignRows]:
        """The design of each implicate.

        A row that lacks a label of the design has no place in it, and nor has a stratum without a `used` row.
        """
        missing, weights = self.missing(), self.weights
        placed = np.ones(self.size, bool)
        for name, gaps in missing.items():
            if name != "weights":
                placed &= ~gaps
        if self.strata:
            placed &= self.strata.among(used).codes >= 0
        if weights is not None:
            weights = np.where(weights > 0, weights, 0.0)
            if not weights[placed].any():
                refuse_negative_weights(self.weights, placed)
                raise InputError("weights are all zero. At least one weight must be positive.")
            if not (self.strata or self.clusters or self.fpc):
                placed &= weights > 0
        if self.implicates is None:
            return [self._place(np.flatnonzero(placed), weights)]
        _check_implicates(self.implicates)
        codes = self.implicates.codes
        by_implicate = [np.flatnonzero(placed & (codes == m)) for m in range(len(self.implicates.names))]
        if not all(rows.size for rows in by_implicate):
            raise InputError(
                "An implicate has no row with a weight and a design. Give each the same design columns."
            )
        return [self._place(rows, weights) for rows in by_implicate]

    def _place(self, rows: Array, all_weights: Array | None) -> DesignRows:
        """The design of one implicate's rows. Without weights, the sampling fractions imply them."""
        n = len(rows)
        chosen = slice(None) if n == self.size else rows
        weights = None if all_weights is None else all_weights[chosen]
        if self.replicates:
            table = self.replicates._filled(self.table, chosen)
            kind = self.replicates.kind
            scales = self.replicates._scales(table.shape[1])
            base = np.ones(n) if weights is None else weights
            return DesignRows(rows, weights, check_replicates(table, base, scales, kind, self.names))
        if not (self.strata or self.clusters or self.fpc):
            return DesignRows(rows, weights, Stage.of_rows(n))
        clusters = [c.take(chosen) for c in self.clusters.values()]
        fpc = [c[chosen] for c in self.fpc.values()]
        design, units = build_design(
            n, self.strata and self.strata.take(chosen), clusters, fpc, self.singleton
        )
        if weights is None and fpc:
            chances = np.broadcast_to(design.sampling_fraction(units), n)
            if not chances.all():
                raise InputError("fpc does not give every row's chance of being drawn. Pass weights too.")
            weights = 1 / chances
        return DesignRows(rows, weights, design, units)

    def stratify(self, groups: Labels) -> None:
        """Split the strata by the groups."""
        if self.fpc or self.replicates:
            raise InputError(
                "stratify=True makes new strata, which fpc and replicate_weights lack. Drop stratify."
            )
        strata, size = self.strata, len(groups.names)
        stratum = strata.codes.astype(np.int64) if strata else np.zeros_like(groups.codes)
        known = (stratum >= 0) & (groups.codes >= 0)
        keys, inverse = np.unique((stratum * size + groups.codes)[known], return_inverse=True)
        for clusters in list(self.clusters.values())[:1]:
            n, cluster = self.size + 1, clusters.codes[known]
            if len(np.unique(inverse * n + cluster)) > len(np.unique(stratum[known] * n + cluster)):
                raise InputError(
                    "Some clusters span several groups, so groups cannot be strata. Drop stratify."
                )
        names = [groups.names[key % size] for key in keys]
        if strata:
            names = [(strata.names[key // size], name) for key, name in zip(keys, names, strict=True)]
        codes = np.full(self.size, -1)
        codes[known] = inverse
        self.strata = Labels(codes, tuple(names))


def refuse_negative_weights(weights: Array | None, needed: Array) -> None:
    """Refuse a negative weight in the `needed` rows. Elsewhere it is harmless, since its row only marks a cluster."""
    if weights is None or not (negative := np.flatnonzero((weights < 0) & needed)).size:
        return
    raise InputError(
        f"weights holds {counted(negative.size, 'negative value')}, the first {weights[negative[0]]:g} at position "
        f"{negative[0]}. A row cannot stand for fewer than no people. Set its weight to 0 or leave it out with "
        "Survey.where, which both keep its cluster in the design; or use the survey's weight before calibration."
    )


def _warn_of_merged_labels(name: str, clusters: Labels, column: Any) -> None:
    """Warn of labels that may stand for many clusters: blank text, and floats too large to keep every digit."""
    first, last = clusters.names[:1], clusters.names[-1:]  # they are sorted
    if any(isinstance(label, str) and not label.strip() for label in first):
        warn(
            DataWarning,
            f"{name} is blank in {counted(np.count_nonzero(clusters.codes == 0), 'row')}, which count as one cluster. "
            "If they were drawn one by one, give each its own label.",
        )
    exact_below = 2**24 if str(getattr(column, "dtype", "")).lower() == "float32" else 2**53
    if any(isinstance(label, float) and abs(label) > exact_below for label in last):
        warn(
            DataWarning,
            f"{name} holds floating-point numbers above {exact_below:,}, where different identifiers can become "
            "equal. Store them as integers or as text.",
        )


def parts_to_cross(name: str, value: Any, frame: Frame | None) -> dict[str, Any]:
    """The columns whose combinations an option such as `strata` stands for, by the names that messages use."""
    if value is None:
        return {}
    if hasattr(value, "columns"):
        value = list((columns.by_label(value) or {}).values())
    parts = value if is_list_of_columns(value, frame) else [value]
    return {f"column {j + 1} of {name}" if j else name: part for j, part in enumerate(parts)}


def is_list_of_columns(value: Any, frame: Frame | None) -> bool:
    """Whether an argument holds several columns, such as one for each stage, and not a label for each row."""
    if not isinstance(value, list | tuple) or not value:
        return False
    if frame is not None and len(value) != frame.size and all(map(is_name, value)):
        return True
    return all(np.ndim(v) == 1 and not isinstance(v, tuple) for v in value[:10])


def _by_stage(name: str, value: Any, frame: Frame | None) -> dict[str, Any]:
    """The column of each stage, by the name that messages use."""
    if value is None:
        return {}
    stages: Sequence[Any] = value if is_list_of_columns(value, frame) else [value]
    return {f"{name} of stage {s + 1}" if s else name: column for s, column in enumerate(stages)}


def _replicate_weights(options: Mapping[str, Any]) -> ReplicateWeights | None:
    replicates = options.get("replicate_weights")
    if replicates is None:
        return None
    if not isinstance(replicates, ReplicateWeights):
        raise InputError(
            "replicate_weights must say how they were made, since the variance depends on it: "
            "pass ReplicateWeights(table, kind), with a kind such as 'bootstrap', 'brr' or 'jk1'."
        )
    if any(options.get(name) is not None for name in ("strata", "clusters", "fpc")):
        raise InputError("replicate_weights already carry the design. Leave out strata, clusters and fpc.")
    return replicates


def _check_implicates(implicates: Labels) -> None:
    sizes = np.bincount(implicates.codes[implicates.codes >= 0])
    if len(sizes) < 2:
        raise InputError(
            "implicates has a single value. Rubin's rules need at least 2 copies; or leave it out."
        )
    if sizes.min() < sizes.max() or sizes.min() < 2:
        raise InputError(
            f"implicates must number whole copies of the sample, but its {len(sizes):,} values have from "
            f"{sizes.min():,} to {sizes.max():,} rows. Stack every row once for each copy, and take a "
            "subpopulation with Survey.where."
        )


def build_design(
    n: int, strata: Labels | None, clusters: Sequence[Labels], fpc: Sequence[Array], singleton: str
) -> tuple[Design, Array]:
    """The design, and the unit of each row. Labels count within their stratum, or their earlier cluster."""
    if len(fpc) > len(clusters) + 1:
        raise InputError(
            f"fpc has {len(fpc)} stages, but clusters has {len(clusters)}. Give one population count for each stage."
        )
    stage, unit = _first_stage(
        n, strata, clusters[0] if clusters else None, fpc[0] if fpc else None, singleton
    )
    stages = [(stage, unit, np.ones(stage.size))]
    earlier_fraction = np.ones(stage.size)
    for s in range(1, max(len(clusters), len(fpc))):
        if stage.fractions is None:  # draws with replacement already carry the later stages' variance
            break
        cluster = clusters[s].codes if s < len(clusters) else np.arange(n)
        earlier_fraction = earlier_fraction * stage.fractions[stage.stratum]
        stage, unit = _later_stage(s + 1, unit, cluster, fpc[s] if s < len(fpc) else None, singleton)
        earlier_fraction = earlier_fraction[stage.stratum]
        stages.append((stage, unit, earlier_fraction))
    if len(stages) == 1:
        return stage, unit
    a_row = np.unique(unit, return_index=True)[1]
    return MultistageDesign(
        [Layer(layer, of_row[a_row], earlier_fraction) for layer, of_row, earlier_fraction in stages]
    ), unit


def _numbered(stratum: Array, cluster: Array) -> tuple[Array, Array]:
    """The unit of each row, and the stratum of each unit."""
    span = int(cluster.max()) + 1
    keys, unit = np.unique(stratum.astype(np.int64) * span + cluster, return_inverse=True)
    return unit, keys // span


def _first_stage(
    n: int, strata: Labels | None, clusters: Labels | None, fpc: Array | None, singleton: str
) -> tuple[Stage, Array]:
    """The first stage, after the `singleton` rule for its lonely units, and the unit of each row."""
    of_row = np.zeros(n, np.int64) if strata is None else strata.codes
    unit, stratum = _numbered(of_row, np.arange(n) if clusters is None else clusters.codes)
    counts = np.bincount(stratum)
    fractions = None if fpc is None else _fractions("fpc", "stratum", fpc, of_row, counts)
    lonely = np.flatnonzero(Stage(counts, fractions=fractions).lonely)
    if len(stratum) == 1 and clusters is not None:
        raise InputError("clusters has a single cluster, which gives no variance. At least 2 are needed.")
    if strata is not None and lonely.size and singleton == "raise":
        raise InputError(
            f"strata has {counted(lonely.size, 'value')} with a single {'cluster' if clusters else 'row'} "
            f"(the first is {strata.names[lonely[0]]!r}), where no variance can be estimated. Pass "
            "singleton='merge' to pool such strata, singleton='adjust' to centre such a unit at the mean of all, "
            "singleton='average' to give it the other strata's mean variance, or singleton='certainty' if they were "
            "taken for sure."
        )
    if lonely.size and singleton == "merge":
        if fractions is not None:
            raise InputError(
                "Merged strata have no one population count. Pass singleton='adjust', or drop fpc."
            )
        # Lonely strata form one stratum; a single one joins the smallest of the others.
        home = lonely[0] if lonely.size > 1 else np.argmin(np.where(counts > 1, counts, n + 1))
        stratum = np.where(np.isin(stratum, lonely), home, stratum)
        unit = np.argsort(np.argsort(stratum, kind="stable"))[unit]
        counts = np.unique(stratum, return_counts=True)[1]
    elif lonely.size == len(counts) and n > 1 and singleton != "adjust":
        raise InputError("Every stratum has a single unit, so no variance is left. Pass singleton='merge'.")
    rule = singleton if lonely.size and singleton in ("adjust", "average") else "certainty"
    return Stage(counts, strata is not None, clusters is not None, fractions, rule), unit


def _later_stage(
    number: int, earlier: Array, cluster: Array, fpc: Array | None, singleton: str
) -> tuple[Stage, Array]:
    """A later stage, whose strata are the `earlier` stage's units, and the unit of each row."""
    unit, stratum = _numbered(earlier, cluster)
    counts = np.bincount(stratum)
    name = f"fpc of stage {number}"
    stage = Stage(
        counts, True, True, None if fpc is None else _fractions(name, "cluster", fpc, earlier, counts)
    )
    if (lonely := np.count_nonzero(stage.lonely)) and singleton != "certainty":
        raise InputError(
            f"Stage {number} drew a single unit in {counted(lonely, 'cluster')}, where its variance cannot be "
            "estimated. Pass singleton='certainty' to count none there, or drop fpc, which errs on the safe side."
        )
    return stage, unit


def _fractions(name: str, within: str, values: Array, stratum: Array, counts: Array) -> Array:
    """Each stratum's sampling fraction, from population counts or from fractions."""
    given = np.empty(len(counts))
    given[stratum] = values
    if (uneven := np.flatnonzero(~np.isclose(given[stratum], values, rtol=1e-6, atol=0))).size:
        raise InputError(
            f"{name} must be the same for all rows of a {within}, but one has both {values[uneven[0]]:g} and "
            f"{given[stratum[uneven[0]]]:g}. Check that the strata and clusters are those that it counts."
        )
    if given.min() >= 0 and given.max() <= 1:
        return given
    if (short := np.flatnonzero(given < counts)).size:
        raise InputError(
            f"{name} is {given[short[0]]:g} in a {within} where {counts[short[0]]:,} units were drawn. Give the "
            "number of units in the population throughout, or sampling fractions from 0 to 1 throughout."
        )
    return counts / given
