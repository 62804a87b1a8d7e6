"""Decompositions as statistics: every cell and margin is a component."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, reduce
from itertools import combinations, cycle

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.numerics import argsort, box_cox, dot, partials, totals_by
from parametric_ineq._indices.base import Draws
from parametric_ineq._indices.gini import PairJackknife, SignedSums, signed_sums
from parametric_ineq._indices.moments import GeneralizedEntropy
from parametric_ineq._indices.statistic import Statistic
from parametric_ineq._sample import Sample

Part = tuple[str, int | None, int | None]
"""Such as 'total', 'within' or 'between', with the one or two groups that it is about."""


class Parts(Statistic):
    """A decomposition. Its components run through `parts` for the total income, then for each source."""

    compound = True
    parts: list[Part]
    rows: Sample
    groups: Array
    given_groups: Array | None
    """The groups of `samples[0]`, in its own order."""

    @abstractmethod
    def on(self, sample: Sample, rows: Array) -> Parts:
        """The same decomposition of a sample whose rows stand for these of `samples[0]`, with other incomes."""

    def degrees_of_freedom(self) -> list[float]:
        """A margin has the whole sample's degrees of freedom. A cell has its group's, or the larger of its two."""
        of_group = cache(self._group_degrees_of_freedom)
        by_part: list[float] = []
        for _, *pair in self.parts:
            groups = [group for group in pair if group is not None]
            by_part.append(max(map(of_group, groups)) if groups else self.rows.degrees_of_freedom)
        return by_part * (len(self.estimate) // len(by_part))

    def _group_degrees_of_freedom(self, group: int) -> int:
        return self.rows.take(np.flatnonzero(self.groups == group)).degrees_of_freedom


class EntropyParts(Parts):
    """A generalised entropy index splits into parts within and between groups (Shorrocks 1980):

        GE(alpha) = between + sum_g (share of people)^(1 - alpha) (share of income)^alpha GE_g

    Each group has a term of the total, and one of the between part. Both are functions of the
    group's weight, income and feature totals and of the overall weight and income.
    """

    def __init__(self, index: GeneralizedEntropy, sample: Sample, groups: Array) -> None:
        order, count = np.argsort(groups, kind="stable"), groups.max() + 1
        self.index = index
        self.samples = [sample]
        self.cost = sample.n
        self.rows = sample.take(order)
        self.groups = groups[order]
        self.given_groups = groups
        self.starts = np.searchsorted(self.groups, np.arange(count))
        self.features = [np.ones(sample.n), *index._features(Draws(self.rows.x / index._unit(sample)))]
        self.parts = [("total", None, None), ("within", None, None), ("between", None, None)]
        self.parts += [("within", g, None) for g in range(count)]
        # Each component's coefficients on the groups' terms of the total and of the between part.
        of_total = np.vstack([np.ones(count), np.ones(count), np.zeros(count), np.eye(count)])
        of_between = np.vstack([np.zeros(count), -np.ones(count), np.ones(count), -np.eye(count)])
        self.coefficients = np.stack([of_total, of_between], axis=1)

    def on(self, sample: Sample, rows: Array) -> Parts:
        assert self.given_groups is not None
        return EntropyParts(self.index, sample, self.given_groups[rows])

    def _terms(
        self, weight: Array, income: Array, feature: Array, all_weight: Array, all_income: Array
    ) -> Array:
        """The mean of (y^a - 1 - a (y - 1)) / (a^2 - a), y = x / mean, over a group's rows and at its mean."""
        a, mean = self.index.alpha, all_income / all_weight
        relative, log_mean = income / mean, np.log(mean)
        # An empty group adds nothing, and one without income has no log.
        present = np.real(income) != 0
        ratio = np.where(present, relative, 1.0) / np.where(present, weight, 1.0)
        if a <= 0.5:
            over_rows = mean**-a * feature + weight * box_cox(-log_mean, a)
            at_mean = weight * np.where(present, box_cox(np.log(ratio), a), -1 / a if a else 0.0)
            terms = [(relative - weight - term) / (1 - a) for term in (over_rows, at_mean)]
        else:
            over_rows = mean**-a * feature + relative * box_cox(-log_mean, a - 1)
            at_mean = relative * (ratio - 1 if a == 2 else box_cox(np.log(ratio), a - 1))
            terms = [(term - relative + weight) / a for term in (over_rows, at_mean)]
        return np.where(np.real(mean) > 0, np.stack(terms) / all_weight, np.nan)

    def linearise(self, multipliers: Array) -> tuple[Array, Iterable[Array]]:
        """The terms are smooth in the totals of groups, so the chain rule gives the influence values."""
        w = self.rows.row_weights(multipliers)
        sums = [np.add.reduceat(w * feature, self.starts, axis=-1) for feature in self.features]
        sums += [total.sum(axis=-1, keepdims=True) for total in sums[:2]]

        def influence() -> Iterator[Array]:
            gradients = partials(self._terms, sums)
            for coefficients in self.coefficients:
                by_group = [np.einsum("tg,tbg->bg", coefficients, gradient) for gradient in gradients]
                for in_group, overall in zip(by_group[:2], by_group[3:], strict=True):
                    in_group += overall.sum(axis=-1, keepdims=True)
                rows = (g.take(self.groups, -1) * f for g, f in zip(by_group, self.features, strict=False))
                yield self.rows.unit_totals(reduce(np.add, rows))

        return np.einsum("ktg,tbg->bk", self.coefficients, self._terms(*sums)), influence()

    def leave_out(self) -> Iterator[Array]:
        def without_each(values: Array) -> Array:
            return self.rows.stage.without_each(self.rows.unit_totals(values))

        overall = [without_each(feature) for feature in self.features[:2]]
        count = len(self.starts)
        terms = [
            self._terms(*(without_each(f * (self.groups == g)) for f in self.features), *overall)
            for g in range(count)
        ]
        return (np.einsum("tg,gtu->u", coefficients, terms) for coefficients in self.coefficients)


class GiniParts(Parts):
    """Mussard and Pi Alperin's (2006) table of the Gini coefficient by pairs of groups and by source.

    A pair of rows adds, for each source, the richer one's value minus the poorer one's. Running
    sums over each group give every cell in O(rows x groups x sources).
    """

    def __init__(self, sample: Sample, groups: Array | None, sources: list[Array]) -> None:
        order = argsort(sample.x)
        self.given_groups = groups
        self.given_sources = sources
        rows = sample.take(order)
        self.rows = replace(rows, x=rows.x / sample.mean)
        # Ranks come from the incomes as given: dividing could turn near neighbours into ties.
        self.samples, self.signed = [sample], signed_sums(rows.x)
        self.sources = [self.rows.x, *(source[order] / sample.mean for source in sources)]
        self.groups = np.zeros(sample.n, int) if groups is None else groups[order]
        count = self.groups.max() + 1
        self.members = [np.flatnonzero(self.groups == g) for g in range(count)]
        self.cost = sample.n * count
        self.parts = [("total", None, None)]
        if groups is not None:
            self.parts += [("within", None, None), ("between", None, None)]
            self.parts += [("within", g, None) for g in range(count)]
            self.parts += [("between", g, h) for g, h in combinations(range(count), 2)]

    def on(self, sample: Sample, rows: Array) -> GiniParts:
        """A row's sources keep their proportions."""
        before = self.samples[0].x[rows]
        growth = np.divide(sample.x, before, out=np.ones(sample.n), where=before != 0)
        groups = None if self.given_groups is None else self.given_groups[rows]
        return GiniParts(sample, groups, [source[rows] * growth for source in self.given_sources])

    def _by_group(self, w: Array) -> Array:
        return w[..., None, :] * (self.groups == np.arange(len(self.members))[:, None])

    def _products(self, w: Array, signed: SignedSums) -> Iterator[Array]:
        """The product A w of each component in turn, which is each row's weighted sum over its pairs."""
        split, rows = self._by_group(w), np.arange(self.rows.n)
        ranks = signed(split)
        for source in self.sources:
            against = source * ranks - signed(split * source)
            total, within = against.sum(axis=-2), against[..., self.groups, rows]
            for kind, g, h in self.parts:
                if kind == "total":
                    yield total
                elif g is None:
                    yield within if kind == "within" else total - within
                elif h is None:
                    yield within * (self.groups == g)
                else:
                    yield against[..., h, :] * (self.groups == g) + against[..., g, :] * (self.groups == h)

    def linearise(self, multipliers: Array) -> tuple[Array, Iterable[Array]]:
        """Each cell is w'Aw / (2 W Y), with W the total weight and Y the total income.

        Its influence value in row i is (A w)_i / (W Y) - cell (1 / W + x_i / Y).
        """
        x, w = self.rows.x, self.rows.row_weights(multipliers).astype(float)
        weight, income = w.sum(axis=-1, keepdims=True), dot(w, x)[:, None]
        scale = np.where(income > 0, weight * income, np.nan)
        ranks = self.signed(self._by_group(w))
        weighted_sources = w[:, None] * np.array(self.sources)
        # table[replicate, source, g, h]: what group g's rows gain against group h's.
        table = np.stack(
            [np.einsum("bsi,bhi->bsh", weighted_sources[..., m], ranks[..., m]) for m in self.members], axis=2
        )
        total, within = table.sum(axis=(2, 3)), np.einsum("bsgg->bs", table)
        margins = {"total": total, "within": within, "between": total - within}
        cells = []
        for kind, g, h in self.parts:
            if g is None:
                cells.append(margins[kind])
            elif h is None:
                cells.append(table[..., g, g])
            else:
                cells.append(table[..., g, h] + table[..., h, g])
        values = np.stack(cells, axis=-1).reshape(len(w), -1) / scale

        def influence() -> Iterator[Array]:
            of_scale = 1 / weight + x / income
            for value, product in zip(values.T, self._products(w, self.signed), strict=True):
                yield self.rows.unit_totals(product / scale - value[:, None] * of_scale)

        return values, influence()

    def leave_out(self) -> Iterator[Array]:
        pairs = PairJackknife(self.rows)
        scopes = [self._products(self.rows.w, signed) for signed in (self.signed, *pairs.scopes)]
        return (pairs.leave_out(list(products)) for products in zip(*scopes, strict=True))


class WithOverlap(Parts):
    """The Gini's table, with its gross between part split in two (Pyatt 1976; Dagum 1997).

    The net part is the Gini when everyone has their group's mean. With W_g and Y_g a group's weight and income,

        net = sum_g sum_h sign(Y_g / W_g - Y_h / W_h) Y_g W_h / (W Y)

    and a source's share of it has that source's total in place of the last Y_g. The overlap is the rest.
    """

    def __init__(self, table: GiniParts) -> None:
        self.table, self.samples, self.cost = table, table.samples, table.cost
        self.rows, self.groups, self.given_groups = table.rows, table.groups, table.given_groups
        self.parts = [
            *table.parts[:3],
            ("net between", None, None),
            ("overlap", None, None),
            *table.parts[3:],
        ]

    def on(self, sample: Sample, rows: Array) -> Parts:
        return WithOverlap(self.table.on(sample, rows))

    def _split(self, cells: Iterable[Array], nets: Iterable[Array]) -> Iterator[Array]:
        """The table's cells, with the net part and the overlap put in after each gross between part."""
        nets = iter(nets)
        for part, cell in zip(cycle(self.table.parts), cells):
            yield cell
            if part == ("between", None, None):
                net = next(nets)
                yield from (net, cell - net)

    @staticmethod
    def _ahead(weight: Array, income: Array, totals: Array) -> Array:
        """Each group's lead: the totals of the groups with a lower mean, less those of the groups with a higher."""
        signed_totals = []
        for w, y in zip(weight, income, strict=True):
            gap = y * weight - w * income
            tied = np.abs(gap) <= 1e-12 * np.abs(y * weight)  # or rounding would rank equal means
            signed_totals.append((np.where(tied, 0, np.sign(gap)) * totals).sum(axis=0))
        return np.stack(signed_totals)

    def _nets(self, weight: Array, sources: list[Array]) -> list[Array]:
        ahead = self._ahead(weight, sources[0], weight)
        scale = weight.sum(axis=0) * sources[0].sum(axis=0)
        return [(source * ahead).sum(axis=0) / np.where(scale > 0, scale, np.nan) for source in sources]

    def linearise(self, multipliers: Array) -> tuple[Array, Iterable[Array]]:
        cells, of_cells = self.table.linearise(multipliers)
        w = self.rows.row_weights(multipliers)
        weight, *sources = (
            totals_by(self.groups, w * values, len(self.table.members)).T
            for values in (1.0, *self.table.sources)
        )
        nets = self._nets(weight, sources)

        def influence() -> Iterator[Array]:
            all_weight, all_income = weight.sum(axis=0), sources[0].sum(axis=0)
            of_scale = 1 / all_weight + self.rows.x[:, None] / all_income
            ahead = self._ahead(weight, sources[0], weight)[self.groups]
            for net, source, values in zip(nets, sources, self.table.sources, strict=True):
                products = values[:, None] * ahead - self._ahead(weight, sources[0], source)[self.groups]
                yield self.rows.unit_totals((products / (all_weight * all_income) - net * of_scale).T)

        return np.stack(list(self._split(cells.T, nets)), axis=-1), self._split(of_cells, influence())

    def leave_out(self) -> Iterator[Array]:
        def without_each(values: Array) -> Array:
            by_group = (values * (self.groups == g) for g in range(len(self.table.members)))
            return np.stack([self.rows.stage.without_each(self.rows.unit_totals(part)) for part in by_group])

        weight, *sources = map(without_each, (np.ones(self.rows.n), *self.table.sources))
        return self._split(self.table.leave_out(), self._nets(weight, sources))
