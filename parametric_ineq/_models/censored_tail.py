"""The incomes that codes hide, as a fitted model's tail gives them. validation/top_codes.md has the evidence."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import InputError, ModelWarning, record_warnings, warn
from parametric_ineq._base.numerics import dot, jacobian
from parametric_ineq._distributions import Distribution, Pareto
from parametric_ineq._indices import Gini
from parametric_ineq._models import support
from parametric_ineq._models.options import ModelOptions
from parametric_ineq._sample import Sample
from parametric_ineq._sample.codes import cells_of

if TYPE_CHECKING:
    from parametric_ineq._models.mle import Maximum

Z95 = -float(ndtri(0.025))
# The 95% ranges of a real tail's mean log distance from the code over the fitted one's, and of the power that
# changes its spread. They span what the three bundled populations show with 1% to 10% coded.
STRETCH_ABOVE = (0.55, 1.75)
STRETCH_BELOW = (0.2, 2.0)
SHAPE = (0.7, 1.5)
_MOST_CODED = 0.15
"""Beyond this share of a sample, those ranges were not tried."""
_SAMPLES_AHEAD = 20
"""As in the default interval, a tail ends where one sample in this many would reach."""
_FARTHEST = 40.0
_LONGEST = 3.0
"""The mean income above a code, over that code, in a Pareto tail with the exponent 1.5."""
_LEAST_IN_PARETO = 20


def at_score(ends: tuple[float, float], z: float) -> float:
    """The factor at this normal score: 1 at 0, `ends` at -1.96 and 1.96, and log-linear on each side."""
    return (ends[1] if z > 0 else ends[0]) ** (abs(z) / Z95)


class HiddenTail:
    """The coded rows at one end of a sample. Each stands for the model's incomes beyond its code, in slices.

    The *excess* of an income is |log(income / code)|. Its *depth* is -log of the share of the tail beyond it.
    """

    def __init__(self, sample: Sample, rows: Array, upper: bool, maximum: Maximum, fitted_to: Array) -> None:
        assert sample.codes is not None
        self.sample, self.rows, self.upper = sample, rows, upper
        self.maximum = maximum
        self.fitted_to = fitted_to
        """The rows to which the model was fitted."""
        self.w = sample.w[rows]
        codes = sample.codes.take(rows)
        self.code = codes.top if upper else codes.bottom
        self.stretches = STRETCH_ABOVE if upper else STRETCH_BELOW
        self.amounts, self.amount_of = np.unique(self.code, return_inverse=True)
        self.known = np.isfinite(codes.top_mean) & upper
        """Marks the rows whose cell has a published mean. The next four arrays hold those rows alone."""
        code, mean = self.code[self.known], codes.top_mean[self.known]
        self.ratio = mean / code
        self.cell = cells_of(code, mean)
        self.cell_share = codes.cell_share[self.known]
        # Rows of one kind have the same code and the same mean. A complex number sorts by both.
        self.kind = np.unique(code + 1j * mean, return_inverse=True)[1]

        self.deepest = math.log(_SAMPLES_AHEAD * len(rows))
        edges = self.deepest * np.linspace(0, 1, int(np.clip(2e6 / len(rows), 16, 64))) ** 2
        widths = np.diff(edges)
        self.depths = np.r_[edges[:-1] + 1 - widths / np.expm1(widths), self.deepest]  # each slice's mean
        self.shares = -np.diff(np.r_[np.exp(-edges), 0])
        self.excess = self._excess(maximum.fit.distribution, self.amounts, self.depths)[self.amount_of]

    @property
    def share(self) -> float:
        """The share of the population that is coded."""
        return float(self.w.sum() / self.sample.w.sum())

    def _excess(self, model: Distribution, codes: Array, depths: Array) -> Array:
        """The excess of the model's incomes at these depths, with a row for each code."""
        law, start = model._law, model._logs(codes)[:, None]
        with np.errstate(all="ignore"):
            beyond = law.probability(start, self.upper) * np.exp(-depths)
            excess = np.abs(law.quantile(beyond, self.upper) - start)
        if not np.all(np.isfinite(excess)):
            raise InputError(
                f"The fitted {model._positive._name} model has no incomes beyond a code of {self.sample.name}. "
                "Check the codes, or try another model."
            )
        return excess

    def incomes(self, stretch: Array | float = 1.0, shape: float = 1.0, level: float = 1.0) -> Array:
        """A row of slices for each coded row.

        `stretch` multiplies each row's excess, while the published means hold. Where there is one, `shape` is a
        power of the excess, and `level` stretches the cell as a whole, away from its mean.
        """
        ratios = self._ratios(self.excess, self.shares, stretch, shape, level)
        # Given the mean of m incomes, each has (1 - 1/m) of its variance left. For m = 1 the income is known.
        known = ratios[self.known]
        means = dot(known, self.shares)[:, None]
        ratios[self.known] = means + (known - means) * np.sqrt(1 - self._variance_in_mean)[:, None]
        return self.code[:, None] * ratios

    def draw(self, rng: np.random.Generator) -> Array:
        """An income for each row, from a tail that is itself drawn from what the fit and the allowance leave open."""
        model = self.maximum.fit.distribution
        error, allowance, form = rng.standard_normal(3)
        depths = np.minimum(rng.standard_exponential((len(self.rows), 1)), self.deepest)
        fit_error = 0.0 if self.known.all() else math.sqrt(self.sample.design.variance(self.influence))
        stretch = at_score(self.stretches, allowance) * np.where(self.known, 1.0, math.exp(error * fit_error))
        excess = self._excess(model, self.code, depths)
        return self.code * self._ratios(excess, np.ones(1), stretch, at_score(SHAPE, form), 1.0)[:, 0]

    def _ratios(
        self, excess: Array, shares: Array, stretch: Array | float, shape: float, level: float
    ) -> Array:
        """Incomes over their codes."""
        known, excess = self.known, excess.copy()
        excess[known] = self._meeting_means(excess[known] ** shape, shares)
        ratios = np.exp(np.minimum(excess * np.reshape(stretch, (-1, 1)), _FARTHEST))
        if known.any():
            # What the stretched rows gain, the whole cell gives back, with its rows outside this sample.
            gain = dot(ratios[known], shares) - dot(np.exp(excess[known]), shares)
            room = self.ratio - 1
            gained = np.bincount(self.cell, self.cell_share * gain)[self.cell]
            kept = np.divide(room, room + gained, out=np.ones_like(room), where=room > 0)
            shrunk = 1 + (ratios[known] - 1) * kept[:, None]
            ratios[known] = np.minimum(shrunk**level, math.exp(_FARTHEST))
        return ratios if self.upper else 1 / ratios

    def _meeting_means(self, excess: Array, shares: Array) -> Array:
        """The excess times the factor that gives the published mean. Newton's steps fall on a convex function."""
        if not len(excess):
            return excess
        w = self.w[self.known]
        kind = self.kind
        target = np.log(self.ratio)

        def mean(values: Array) -> Array:
            return (np.bincount(kind, w * dot(values, shares)) / np.bincount(kind, w))[kind]

        factor = np.minimum(target / mean(excess), 300 / excess.max())
        for _ in range(100):
            ratios = np.exp(factor[:, None] * excess)
            gap = np.log(mean(ratios)) - target
            if np.abs(gap).max() < 1e-13:
                break
            factor -= gap * mean(ratios) / mean(ratios * excess)
        return factor[:, None] * excess

    @cached_property
    def _variance_in_mean(self) -> Array:
        """The share of a row's variance that its cell's mean fixes: 1/m for m rows of equal weight."""
        share_in_sample = np.bincount(self.cell, self.cell_share)
        return np.minimum(np.bincount(self.cell, self.cell_share**2) / share_in_sample, 1.0)[self.cell]

    @property
    def holds_whole_cells(self) -> bool:
        """Whether published means fix the mean of all these rows."""
        return bool(self.known.all() and np.allclose(np.bincount(self.cell, self.cell_share), 1))

    @cached_property
    def influence(self) -> Array:
        """The units' influence values on the log of the fitted mean excess, in the rows without a published mean."""
        likelihood, sample = self.maximum.likelihood, self.sample
        weights = np.bincount(self.amount_of, self.w * ~self.known)

        def log_mean(theta: Array) -> float:
            excess = self._excess(likelihood.distribution(theta), self.amounts, self.depths)
            return math.log(dot(weights, dot(excess, self.shares)))

        gradient = jacobian(log_mean, likelihood.optimum.theta, 1e-5)
        by_row = np.zeros(sample.n)
        by_row[self.fitted_to] = self.maximum.influence(gradient) / sample.w[self.fitted_to].sum()
        return sample.unit_totals(by_row)

    def level_error(self, shape: float = 1.0) -> float:
        """The standard error of log `level`: the published means are a sample's, and vary as the tail does.

        The hidden incomes of one cluster are taken to move together, since the data cannot show that they do not.
        """
        known, design = self.known, self.sample.design
        excess = self._meeting_means(self.excess[known] ** shape, self.shares)
        incomes, w = self.code[known, None] * np.exp(excess), self.w[known]
        variances = dot((incomes - dot(incomes, self.shares)[:, None]) ** 2, self.shares)
        units = self.sample.unit_of_row[self.rows[known]]
        # The spread between the cells' means is already in the design's variance.
        within_cells = np.minimum(1 - self._variance_in_mean + dot(w, w) / w.sum() ** 2, 1)
        unseen = within_cells * (1 - design.sampling_fraction(units))
        clusters = np.bincount(design.smallest_clusters(units), w * np.sqrt(variances * unseen))
        slope = float(dot(w, dot(incomes * excess, self.shares)))
        return math.sqrt(dot(clusters, clusters)) / slope if slope > 0 else 0.0


def hidden_tails(
    sample: Sample, options: ModelOptions, upper: Sequence[bool] = (True, False)
) -> list[HiddenTail]:
    """A hidden tail for each of these ends that holds coded rows, from one fit by maximum likelihood.

    The fit is to all but negative incomes. A Pareto describes the rich alone, and is fitted to them.
    """
    if (codes := sample.codes) is None:
        return []
    if negatives := np.count_nonzero((sample.x < 0) & (codes.bottom > 0)):
        raise InputError(
            f"{sample.name} has {counted(negatives, 'negative value')} under its bottom code, which no income model "
            "can give. Leave out bottom_code, or set them to 0 if they stand for small incomes."
        )
    ends = {end: np.flatnonzero(sample.x >= codes.top if end else sample.x <= codes.bottom) for end in upper}
    if not any(rows.size for rows in ends.values()):
        return []
    fitted_to = np.flatnonzero(sample.x >= 0)
    if options.model is Pareto:
        fitted_to = _pareto_rows(sample, ends)
    if options.model not in codes.fits:
        codes.fits[options.model] = _maximum(
            sample if len(fitted_to) == sample.n else sample.take(fitted_to), options
        )
    maximum = codes.fits[options.model]
    if not maximum.fit.converged:
        warn(
            ModelWarning, f"The {maximum.fit.model} fit did not converge. Try a model with fewer parameters."
        )
    tails = [HiddenTail(sample, rows, end, maximum, fitted_to) for end, rows in ends.items() if rows.size]
    for tail in tails:
        _check_length(tail)
        if tail.share > _MOST_CODED:
            warn(
                ModelWarning,
                f"{tail.share:.0%} of {sample.name} is {'top' if tail.upper else 'bottom'}-coded. The allowance for "
                "the model's error was tried with up to 10%, and may be too small here.",
                key=("much is coded", tail.upper),
                subject=sample.name,
            )
    return tails


def _pareto_rows(sample: Sample, ends: Mapping[bool, Array]) -> Array:
    """The coded rows and the richest of the others, from which the likelihood gives Hill's censored estimate.

    The rule is ours: those others hold twice the weight of the coded rows, 5% of all weight, and 20 distinct incomes,
    whichever is most. They reach below every code in use, so that each coded row is known to lie among them.
    """
    assert sample.codes is not None
    if len(ends.get(False, ())):
        raise InputError(
            "A Pareto describes only the largest incomes, so it cannot stand for those under a bottom code. "
            "Use model='gb2'."
        )
    x, coded = sample.x, ends[True]
    below = np.flatnonzero((x < sample.codes.top[coded].min()) & (x > np.maximum(sample.codes.bottom, 0)))
    incomes, place = np.unique(-x[below], return_inverse=True)
    if len(incomes) < _LEAST_IN_PARETO:
        raise InputError(
            f"A Pareto tail needs at least {_LEAST_IN_PARETO} distinct positive incomes below the top code; "
            f"{sample.name} has {len(incomes)}. Merge small groups, or use model='lognormal'."
        )
    needed = max(2 * sample.w[coded].sum(), 0.05 * sample.w.sum())
    last = np.searchsorted(np.cumsum(np.bincount(place, sample.w[below])), needed)
    return np.flatnonzero(x >= -incomes[np.clip(last, _LEAST_IN_PARETO - 1, len(incomes) - 1)])


def _check_length(tail: HiddenTail) -> None:
    """Warn of an upper tail that is far longer than real incomes have, as a fit to few rows can give."""
    unknown = ~tail.known
    if not (tail.upper and unknown.any()):
        return
    ratios = dot(np.exp(np.minimum(tail.excess[unknown], _FARTHEST)), tail.shares)
    ratio = float(np.average(ratios, weights=tail.w[unknown]))
    if ratio > _LONGEST:
        warn(
            ModelWarning,
            f"The fitted tail gives the top-coded rows of {tail.sample.name} a mean of {ratio:.3g} times their code, "
            "which real incomes seldom have. The estimate may be far too high.",
            key="long fitted tail",
            subject=tail.sample.name,
            advice="Pass top_mean if it is published, merge small groups, or try a model with fewer parameters.",
        )


def _maximum(sample: Sample, options: ModelOptions) -> Maximum:
    from parametric_ineq._models.mle import maximise

    support.check_support(sample, options)
    # The observed rows stay as they are, so a misfit among them does the index no harm.
    with record_warnings(pass_on=False):
        return maximise(sample, Gini(), options)


def completed(sample: Sample, tails: list[HiddenTail]) -> tuple[Sample, Array]:
    """The observed rows, then each tail's slices in the units of their rows; and the row that each stands for."""
    observed = np.ones(sample.n, bool)
    for tail in tails:
        observed[tail.rows] = False
    rows = np.concatenate([np.flatnonzero(observed), *(np.repeat(t.rows, len(t.shares)) for t in tails)])
    x = np.concatenate([sample.x[observed], *(tail.incomes().ravel() for tail in tails)])
    weights = np.concatenate([sample.w[observed], *(np.outer(t.w, t.shares).ravel() for t in tails)])
    return replace(replace(sample, codes=None).take(rows), x=x, weights=weights), rows
