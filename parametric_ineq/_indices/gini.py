"""Indices that sum over pairs of rows: the Gini coefficient and the concentration index, with their jackknife."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.numerics import argsort, dot, in_stretches
from parametric_ineq._base.public import public
from parametric_ineq._indices.base import Draws, Index, Linearised, Population
from parametric_ineq._indices.ranks import RankIndex, Runs, running
from parametric_ineq._indices.statistic import Statistic
from parametric_ineq._sample import Sample

SignedSums = Callable[[Array], Array]


@public
@dataclass(frozen=True)
class Gini(RankIndex):
    """`"gini"`: the mean absolute difference of all pairs, over twice the mean.

    G = sum_i sum_j w_i w_j |x_i - x_j| / (2 W Y), with W the total weight and Y the total income. With F and L
    the shares of people and of income up to x, its influence value there is (Monti 1991)

        2 (x / mean) (F - (1 + G) / 2) - 2 L + 1 - G
    """

    name = "gini"
    _heading = "Gini"
    _range = 0.0, 1.0

    def _of_sorted(self, x: Array, w: Array) -> Linearised:
        """G = sum_i W_i (W - W_i) (x_(i+1) - x_i) / (W Y), where W_i is the weight of rows 1 to i."""
        below = np.cumsum(w, axis=-1).astype(float, copy=False)
        w = w.astype(float, copy=False)
        weight = below[..., -1:]
        income = dot(w, x)[..., None]
        scale = np.where(income > 0, weight * income, np.nan)
        # Each gap between neighbours separates the pairs across it. No term is negative, so none cancels.
        pairs_across = weight - below
        pairs_across *= below
        gini = dot(pairs_across[..., :-1], np.diff(x))[..., None] / scale

        def influence() -> Array:
            row_incomes = w * x
            result = below - weight * (1 + gini) / 2
            result *= x
            result -= np.cumsum(row_incomes, axis=-1, out=row_incomes)
            result += income * (1 - gini) / 2
            result *= 2 / scale
            return result

        return gini[..., 0], influence

    def _leave_out(self, sample: Sample) -> Array:
        """The jackknife of pairs, with A_ij = |x_i - x_j|."""
        x, w = sample.x, sample.w
        # Tied rows are no distance apart, so over all rows they need no search.
        weight_below, income_below = np.cumsum(w), np.cumsum(w * x)
        weight, income = weight_below[-1], income_below[-1]

        def total_distance(x: Array, weight_below: Array, income_below: Array) -> Array:
            return x * (2 * weight_below - weight) - (2 * income_below - income)

        overall = in_stretches(total_distance, x, weight_below, income_below)
        del weight_below, income_below
        pairs = PairJackknife(sample)
        return pairs.leave_out([overall, *(x * signed(w) - signed(w * x) for signed in pairs.scopes)])

    def _of_population(self, population: Population) -> Any:
        return population.gini()


def signed_sums(x: Array, codes: Array | None = None) -> SignedSums:
    """The function that gives, for each row, the sum of any values over poorer rows minus that over richer ones.

    The rows must ascend in x. Ties add nothing. With `codes`, only rows of the same code count.
    """
    first, last = np.searchsorted(x, x, "left"), np.searchsorted(x, x, "right")
    if codes is None:
        sums_of = running
        start = np.array([0])
        end = np.array([len(x)])
    else:
        runs = Runs(codes)
        sums_of = runs.sums
        start, first, last, end = (runs.position(codes, rank) for rank in (0, first, last, len(x)))

    def signed(values: Array) -> Array:
        sums = sums_of(values)
        return (sums.take(first, -1) - sums.take(start, -1)) - (sums.take(end, -1) - sums.take(last, -1))

    return signed


class PairJackknife:
    """Deletes each unit from w'Aw / (2 x total weight x total income), for a symmetric A.

    Deleting cluster c and scaling the rest of its stratum h by f gives the weights
    w + (f - 1) w_h - f w_c. The quadratic form then needs Aw over three scopes only:
    all rows, each row's own stratum, and its own cluster. With f = n_h / (n_h - 1) it is

        w'Aw + 2 (f - 1) w_h'Aw + (f - 1)^2 w_h'Aw_h - 2 f w_c'Aw - 2 f (f - 1) w_c'Aw_h + f^2 w_c'Aw_c

    With one stratum w_h = w, which leaves f^2 (w'Aw - 2 w_c'Aw + w_c'Aw_c). For single rows the last
    term is 0, and this is the Gini formula of Karoly and Schröder (2015).
    """

    def __init__(self, sample: Sample, ranks: Array | None = None) -> None:
        """The rows ascend in `ranks`, by default their own values."""
        self.sample, design = sample, sample.stage
        if ranks is None:
            ranks = sample.x
        self.scopes: list[SignedSums] = []
        if len(design.counts) > 1:
            self.scopes.append(signed_sums(ranks, design.stratum[sample.unit_of_row]))
        if design.clustered:
            self.scopes.append(signed_sums(ranks, sample.unit_of_row))
        totals = map(design.without_each, (sample.unit_weights(), sample.unit_totals(sample.x)))
        self.scale = in_stretches(
            lambda weight, income: np.where(income > 0, 2 * weight * income, np.nan), *totals
        )

    def leave_out(self, products: list[Array]) -> Array:
        """The ratio without each unit. `products` holds Aw over all rows, and then within each of `scopes`."""
        design, f = self.sample.stage, self.sample.stage.inflation
        totals = [self.sample.unit_totals(product) for product in products]
        overall = totals[0]
        if len(design.counts) == 1:
            form = overall.sum() / 2 - overall
            form *= 2 * f * f
        else:
            stratum = totals[1]
            form = overall.sum() + (f - 1) * design.stratum_totals(2 * overall + (f - 1) * stratum)
            form -= 2 * f * (overall + (f - 1) * stratum)
        if design.clustered:
            form += f * f * totals[-1]
        form /= self.scale
        return form


@dataclass(frozen=True)
class Concentration(Index):
    """`"concentration"`: 2 cov(x, R) / mean, where R is the fractional rank in `rank_by` (Kakwani 1977).

    Tied ranks share their middle. With A_ij = (x_i - x_j) sign(R_i - R_j), the total weight W and the total Y of
    x, it is C = w'Aw / (2 W Y). So its influence value in row i is (Aw)_i / (W Y) - C (1 / W + x_i / Y).
    """

    name = "concentration"
    _heading = "Concentration index"
    _needs_ranks = True
    _takes_negatives = True
    _range = -1.0, 1.0
    _direction = 0

    def _statistic(self, sample: Sample) -> Statistic:
        if sample.rank_by is None:
            raise InputError(
                "The concentration index needs a second column that ranks people. Pass rank_by= to a function that "
                "fits no model. Ranked by the incomes themselves, the index is 'gini'."
            )
        return _ConcentrationStatistic(self, sample)

    def _of_draws(self, draws: Draws) -> Linearised:
        _no_model()

    def _of_population(self, population: Population) -> Any:
        _no_model()


def _no_model() -> NoReturn:
    raise InputError(
        "A model of one column has no other to rank by, so it has no concentration index. Use 'gini', which "
        "ranks incomes by themselves, or a method without a model."
    )


def check_rank_by(indices: Iterable[object], rank_by: Any) -> None:
    """Refuse a `rank_by` that none of the indices uses."""
    if rank_by is not None and not any(isinstance(index, Index) and index._needs_ranks for index in indices):
        raise InputError("rank_by serves only the index 'concentration'. Use that, or leave rank_by out.")


class _ConcentrationStatistic(Statistic):
    """The concentration index on a sample, which is put in the order of `rank_by` once for all replicates."""

    beyond_sample = "ranks by another column"

    def __init__(self, index: Concentration, sample: Sample) -> None:
        assert sample.rank_by is not None
        order = argsort(sample.rank_by)
        rows, self.ranks = sample.take(order), sample.rank_by[order]
        self.samples, self.cost, self.signed = [sample], sample.n, signed_sums(self.ranks)
        self.rows = replace(rows, x=rows.x / index._unit(sample))

    def linearise(self, multipliers: Array) -> tuple[Array, Iterable[Array]]:
        x = self.rows.x
        w = self.rows.row_weights(multipliers).astype(float, copy=False)
        weight = w.sum(axis=-1, keepdims=True)
        income = dot(w, x)[..., None]
        signed = self.signed(w)
        income = np.where(income > 0, income, np.nan)
        value = dot(w, x, signed)[..., None] / (weight * income)

        def influence() -> Iterator[Array]:
            product = x * signed - self.signed(w * x)
            yield self.rows.unit_totals(product / (weight * income) - value * (1 / weight + x / income))

        return value, influence()

    def leave_out(self) -> Iterator[Array]:
        x = self.rows.x
        w = self.rows.w
        pairs = PairJackknife(self.rows, self.ranks)
        yield pairs.leave_out([x * signed(w) - signed(w * x) for signed in (self.signed, *pairs.scopes)])
