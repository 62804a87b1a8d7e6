"""A design in words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from parametric_ineq._base.checks import counted
from parametric_ineq._sample.build_design import DesignRows
from parametric_ineq._sample.design import Design, Stage
from parametric_ineq._sample.frames import is_name
from parametric_ineq._sample.replicate_weights import ReplicateDesign


def _named(value: Any, joiner: str = ", then ") -> str:
    if isinstance(value, list | tuple) and len(value) < 10:
        return joiner.join(map(_named, value))
    return str(value) if is_name(value) or isinstance(value, float) else "given"


def describe(size: int, options: Mapping[str, Any], implicates: Sequence[DesignRows]) -> Iterator[str]:
    """The lines in which a survey prints its design."""
    first = implicates[0]
    names = {name: _named(value) for name, value in options.items()}
    if "strata" in options:
        names["strata"] = _named(options["strata"], " by ")
    design = first.design
    yield f"Survey of {counted(size, 'row')}"
    if len(implicates) > 1:
        rows = counted(size // len(implicates), "row")
        yield f"implicates: {names['implicates']} ({len(implicates)}, of {rows} each)"
    if first.weights is not None:
        source = names.get("weights", "from fpc" if "fpc" in names else "equal before calibration")
        yield f"weights: {source} (sum {first.weights.sum():,.0f})"
    if isinstance(design, ReplicateDesign):
        yield f"replicate weights: {len(design.scales)}, of kind {design.kind}"
    else:
        yield from _stages(design.stages, names)
    if design.uses_t:
        yield f"degrees of freedom: {design.degrees_of_freedom(None):,}"
    if "line_by" in options:
        yield f"poverty lines: one for each {_named(options['line_by'], ' and ')}"


def _stages(stages: Sequence[Stage], names: Mapping[str, str]) -> Iterator[str]:
    """The lines for the strata, the clusters and the sampling fractions."""
    first = stages[0]
    if first.stratified:
        lonely = np.count_nonzero(first.lonely)
        rule = f"; {lonely:,} with one unit: {first.singleton}" if lonely else ""
        yield f"strata: {names['strata']} ({len(first.counts):,}{rule})"
    if first.clustered:
        later = ""
        if len(stages) == 1 and "then" in names["clusters"].split():
            later = "; the first stage's variance covers the later ones"
        yield f"clusters: {names['clusters']} ({', then '.join(f'{stage.size:,}' for stage in stages)}{later})"
    if first.fractions is not None:
        least = f"{first.fractions.min():.3g}"
        most = f"{first.fractions.max():.3g}"
        yield f"fpc: {names['fpc']} (first-stage fraction {least if least == most else f'{least} to {most}'})"


def in_a_footnote(design: Design, weighted: bool, implicates: int) -> str:
    """What a table's estimates and errors allow for."""
    parts = ["sampling weights"] if weighted else []
    if isinstance(design, ReplicateDesign):
        parts.append(f"{len(design.scales):,} replicate weights ({design.kind})")
    for stage in design.stages[:1]:
        if len(stage.counts) > 1:
            parts.append(f"{len(stage.counts):,} strata")
        if stage.clustered:
            parts.append(counted(stage.size, "cluster"))
        if stage.fractions is not None:
            parts.append("a finite population correction")
    if implicates > 1:
        parts.append(f"{implicates} implicates")
    return f"Design: {', '.join(parts)}." if parts else ""
