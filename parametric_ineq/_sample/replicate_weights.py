"""Replicate weights that a survey publishes in place of its strata and clusters."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from functools import reduce
from typing import Any

import numpy as np

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._base.public import public
from parametric_ineq._sample.columns import by_label, numbers, plain
from parametric_ineq._sample.frames import Frame, is_name, matching

REPLICATE_KINDS = ("bootstrap", "brr", "fay", "sdr", "jk1", "jkn")
_ROWS_COPIED = 4000
"""Columns are turned into rows a block at a time, which keeps that work in the processor's cache."""


@public
@dataclass(frozen=True, eq=False)
class ReplicateWeights:
    """A survey's replicate weights, and the way to a variance that its documentation prescribes.

    The variance is the sum over replicates of `scale * (replicate - estimate)**2`.

    Args:
        weights: A table with a row for each observation and a column for each of R replicates. With `data=` or in
            a `Survey`, also a list of names, a range (`"rw1..rw80"`), a wildcard (`"rw*"`) or a regular expression
            (`"PWGTP[0-9]+"`). They are whole weights, on the scale of the sampling weights, not factors to
            multiply them by. They may be negative. A blank stands for 0, where the kind has zeros.
        kind: `"bootstrap"` or `"brr"` (scale 1/R), `"fay"` (1/(R (1 - rho)^2)), `"sdr"` (successive
            differences, 4/R), `"jk1"` ((R - 1)/R) or `"jkn"` (needs `scale`).
        rho: Fay's coefficient.
        scale: A number, or one for each replicate, in place of the kind's own. Some may be 0.
    """

    weights: Any
    kind: str
    _: KW_ONLY
    rho: float | None = None
    scale: Any = None

    def __post_init__(self) -> None:
        kind = checks.choice("kind", self.kind, REPLICATE_KINDS)
        object.__setattr__(self, "kind", kind)
        if (self.rho is not None) != (kind == "fay" and self.scale is None):
            raise InputError("rho goes with kind='fay' alone, which needs either rho or scale.")
        if kind == "jkn" and self.scale is None:
            raise InputError("kind='jkn' needs scale: (n_h - 1) / n_h for each replicate's stratum.")

    @property
    def _by_name(self) -> bool:
        return isinstance(self.weights, str) or (
            isinstance(self.weights, list | tuple) and all(map(is_name, self.weights))
        )

    def _columns(self, frame: Frame | None, main: Any) -> tuple[list[Array], list[str]]:
        """Each replicate's weights, uncopied, and what messages call them. `main` is the argument for the main ones."""
        if not self._by_name:
            table = _checked("replicate_weights", self.weights, 2)
            labels = by_label(self.weights) or range(1, table.shape[1] + 1)
            return list(table.T), [f"Column {label!r}" for label in labels]
        if frame is None:
            raise InputError("replicate_weights names columns. Pass their table as data=.")
        specs = [self.weights] if isinstance(self.weights, str) else self.weights
        names = [
            name
            for spec in specs
            for name in (matching(spec, frame.columns) if isinstance(spec, str) else [spec])
        ]
        if is_name(main) and main not in specs:  # a wildcard such as PWGTP* catches it too
            names = [name for name in names if name != main]
        if len(set(names)) < len(names):
            raise InputError("replicate_weights names a column twice. Name each once.")
        columns = [_checked(f"Replicate weight {name!r}", frame[name]) for name in names]
        return columns, [f"Column {name!r}" for name in names]

    def _missing(self, columns: list[Array]) -> Array:
        """The rows that lack their weights. Fay's and successive-difference weights leave out no case."""
        combine = np.logical_or if self.kind in ("fay", "sdr") else np.logical_and
        return reduce(combine, map(np.isnan, columns))

    def _filled(self, columns: list[Array], rows: Array | slice) -> Array:
        """The one copy that is made of the weights: these rows of them, with a column for each replicate."""
        table, blanks, zeros = np.empty((len(columns[0][rows]), len(columns))), 0, False
        for start in range(0, len(table), _ROWS_COPIED):
            some = slice(start, start + _ROWS_COPIED)
            chosen = some if isinstance(rows, slice) else rows[some]
            block = np.array([column[chosen] for column in columns], float)
            blank = np.isnan(block)
            blanks += int(np.count_nonzero(blank))
            zeros = zeros or bool((block == 0).any())
            block[blank] = 0.0
            table[some] = block.T
        if blanks and zeros:
            warn(
                DataWarning,
                f"replicate_weights has {counted(blanks, 'blank')}, taken as 0 for a case that was "
                "not drawn. It has zeros too, so check that the blanks are not lost values.",
            )
        return table

    def _scales(self, count: int) -> Array:
        if self.scale is not None:
            scales = numbers("scale", np.atleast_1d(self.scale))
            if scales.size not in (1, count) or not (np.all(scales >= 0) and scales.any()):
                raise InputError(
                    f"scale must be one positive number, or one of 0 or more for each of {count} replicates."
                )
            return np.broadcast_to(scales, count)
        rho = 0.0 if self.rho in (None, 0) else checks.number("rho", self.rho, 0, 1)
        return np.full(count, {"sdr": 4, "jk1": count - 1}.get(self.kind, (1 - rho) ** -2) / count)


def _checked(name: str, values: Any, ndim: int = 1) -> Array:
    """Numbers in their own type, since many surveys' weights are whole and floats would be a second copy."""
    array = plain(name, values, ndim)
    is_sound = array.dtype.kind in "fiu" and not np.isinf(array).any()
    return array if is_sound else numbers(name, array, ndim)
