"""The check of a fitted model's index against the sample's, which needs no model.

If the model is right, both estimate the same number (Hausman 1978). Their gap cannot be judged by the sample's own
standard error: a sample from a heavy tail usually lacks the largest incomes, so that its index and that error are
both too small. It is judged under the model instead. Among the distributions that have the sample's index, take the
one nearest to the model, at the Kullback-Leibler divergence K. The root of the likelihood ratio,

    r = sqrt(2 n K),

is the gap in standard errors if the tails are light, and allows for the index's skew if they are heavy.

A second root is taken among those distributions alone that would lead to the same fit. It is larger, since a fit
follows its own sample, and in light tails it is Hausman's statistic. The first root is too slow to find a wrong
model, and in heavy tails the second is too quick to reject a right one, so the check takes their mean. This rule is
ours; validation/model_checks.md has how often it warns.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from parametric_ineq._base.checks import Array
from parametric_ineq._base.numerics import dot, jacobian
from parametric_ineq._distributions import Distribution
from parametric_ineq._estimation.optimize import Box, Local, newton
from parametric_ineq._indices import Index, Measured
from parametric_ineq._indices.levels import GeneralizedLorenz
from parametric_ineq._indices.quantiles import PercentileRatio, Quantile
from parametric_ineq._indices.shares import ShareIndex
from parametric_ineq._indices.trimmed import Trimmed
from parametric_ineq._models import misfit
from parametric_ineq._sample import Sample

_CRITICAL = 2.1
"""Under a right model, the mean of the two roots passes this in at most about 4% of samples."""
_LEAST_GAP = 0.5
"""A gap of fewer of the sample's standard errors does an interval little harm, however sure it is."""
_SAMPLES_AHEAD = 100
"""The model's tails end where one sample in this many would reach, or at the sample's own extremes."""
_LEAST_BEYOND_CUT = 3
"""With fewer rows beyond one of its cuts, a sample's quantile or share is too biased to judge a model by."""
_NODES = 401


@dataclass(frozen=True)
class Window:
    """What a survey sees: only incomes from `least` to `most`, and those beyond a code as that code."""

    least: float = 0.0
    bottom_code: float = 0.0
    top_code: float = math.inf
    most: float = math.inf

    @property
    def ends(self) -> tuple[float, float]:
        """The incomes between these are seen exactly."""
        return max(self.least, self.bottom_code), min(self.top_code, self.most)

    def coded_shares(self, model: Distribution) -> Array:
        """The model's probabilities of an income at the bottom code, or else at zero, and at the top code."""
        low, high = self.ends
        hidden_below = model.cdf(self.least) if self.least else 0.0
        return np.array([model.cdf(low) - hidden_below, model.sf(high) - model.sf(self.most)])


EVERYTHING = Window()


@dataclass(frozen=True)
class Nearby:
    """The distributions near a maximum-likelihood fit."""

    member: Callable[[Array], Distribution]
    estimate: Array
    free: Array
    """Marks the coordinates that no bound stopped, in which the sample's mean score is therefore 0."""


def check_index(
    sample: Sample,
    index: Index,
    measured: Measured,
    model: Distribution,
    *,
    nearby: Nearby | None = None,
    window: Window = EVERYTHING,
    design_effect: float = 1.0,
    advice: str,
) -> bool:
    """Warn if the model's index is too far from the sample's, and say whether it is.

    Args:
        measured: The index of the sample, in which incomes beyond a code of the `window` stand at that code.
        nearby: Without it there is no second root, and the check warns less often.
        design_effect: That of the fit. The sample counts as n over the largest of this, the index's own, and 1.
        advice: The way out that the warning gives.
    """
    if window != EVERYTHING and index._quantile_based:
        return False  # the nodes are too coarse to give the model's value
    if _rests_on_few_rows(index, sample):
        return False
    nodes = None if window == EVERYTHING else _Nodes(model, window, sample)
    fitted = model.index(index) if nodes is None else index._measured(nodes.as_sample()).value
    gap = measured.value - fitted
    if not gap**2 > _LEAST_GAP**2 * sample.variance(measured.influence) + (1e-6 * measured.value) ** 2:
        return False

    nodes = nodes or _Nodes(model, window, sample)
    grid = nodes.as_sample()
    size = sample.n / max(sample.design_effect(measured.influence), design_effect, 1.0)
    if index._quantile_based or window != EVERYTHING or misfit.has_variance(model, index):
        # Moving the nodes' index by the gap leaves their small error of quadrature out of the test.
        # That error must not take a rate of 0 below 0, which no distribution could give.
        target = float(np.clip(index._measured(grid).value + gap, *index._range))
    else:
        target = measured.value  # cutting off such a tail changes the index by much

    def root(held: Array) -> float:
        with np.errstate(all="ignore"):
            return math.sqrt(2 * size * max(_least_divergence(grid, index, target, held), 0.0))

    plain = root(np.empty((0, grid.n)))
    given_the_fit = root(nodes.scores(nearby)) if nearby and plain <= _CRITICAL else plain
    if not (plain + given_the_fit) / 2 > _CRITICAL:
        return False

    name = misfit.in_words(index) + ("" if window == EVERYTHING else " of the incomes as they are recorded")
    misfit.warn_of_index(name, measured.value, fitted, advice)
    return True


def _rests_on_few_rows(index: Index, sample: Sample) -> bool:
    """Whether the index cuts off so few of the sample's rows that it is little more than an extreme income."""
    if isinstance(index, Trimmed):
        index = index.index
    if isinstance(index, (Quantile, GeneralizedLorenz)):
        cuts: tuple[float, ...] = (index.p,)
    elif isinstance(index, (ShareIndex, PercentileRatio)):
        cuts = index._cuts
    else:
        return False
    return any(round(sample.n * min(cut, 1 - cut), 6) < _LEAST_BEYOND_CUT for cut in cuts)


class _Nodes:
    """A model's incomes as a survey sees them: quadrature nodes, then the two codes if anyone is there."""

    def __init__(self, model: Distribution, window: Window, sample: Sample) -> None:
        self.window = window
        positive, (low, high) = model._positive, window.ends
        below, above = positive.cdf(low), positive.sf(high)
        between = 1 - below - above

        # The grid is over the log odds t of the exact incomes, and is finest in the middle.
        least = 1 / (_SAMPLES_AHEAD * sample.n)
        lowest = least if low else min(least, positive.cdf(sample.positives().x.min()))
        highest = least if high < math.inf else min(least, positive.sf(sample.x.max()))
        ends = np.arcsinh(np.log(np.maximum([lowest, highest], 1e-40)))
        grid = np.linspace(ends[0], -ends[1], _NODES)
        t = np.sinh(grid)
        self.exact = np.r_[
            positive.ppf(below + between * expit(t[t < 0])), positive.isf(above + between * expit(-t[t >= 0]))
        ]
        shares = expit(t) * expit(-t) * np.cosh(grid)
        shares *= between * (1 - model._zeros) / shares.sum()

        coded = window.coded_shares(model)
        self.is_coded = coded > 0
        self.x = np.r_[self.exact, np.array([low, high])[self.is_coded]]
        self.shares = np.r_[shares, coded[self.is_coded]] / (shares.sum() + coded.sum())

    def as_sample(self) -> Sample:
        return Sample.of(self.x, self.shares)

    def scores(self, nearby: Nearby) -> Array:
        """The gradient of each node's log-likelihood, less its mean, with a row for each coordinate."""

        def loglik(point: Array) -> Array:
            model = nearby.member(point)
            return np.r_[model.logpdf(self.exact), np.log(self.window.coded_shares(model)[self.is_coded])]

        with np.errstate(all="ignore"):
            scores = jacobian(loglik, nearby.estimate, 1e-4 * nearby.free).T
        scores = scores[np.isfinite(scores).all(axis=1)]  # a node may fall out of a Pareto's support
        return scores - dot(scores, self.shares)[:, None]


def _least_divergence(nodes: Sample, index: Index, target: float, held: Array) -> float:
    """The least sum p log(p / w) over probabilities p that give the index `target`, and each held row the mean 0.

    With the index replaced by its tangent, all conditions say that some function g has the mean 0. The answer is
    then p ~ w exp(lambda' g), and its divergence is -min log E_w exp(lambda' g) (Csiszar 1975). The tangent is
    taken again at that p, until the index is met.
    """
    shares, divergence = nodes.w, 0.0
    for _ in range(8):
        value, influence = index._measured(replace(nodes, weights=shares))
        conditions = np.vstack([influence + (value - target), held])
        if not np.all(np.isfinite(conditions)):
            break
        before = divergence
        shares, divergence = _tilted(nodes.w, conditions)
        # A count moves in steps from node to node, so its first tangent is the best.
        if index._quantile_based or abs(divergence - before) < 0.01 * divergence or divergence > 10:
            break
    return divergence


def _tilted(shares: Array, conditions: Array) -> tuple[Array, float]:
    """The probabilities nearest to `shares` under which each row has the mean 0, and their divergence."""
    spreads = dot(np.abs(conditions), shares)
    rows = conditions[spreads > 0] / spreads[spreads > 0, None]
    logs = np.log(shares)

    def tilt(multipliers: Array) -> tuple[Array, float]:
        exponents = logs + multipliers @ rows
        masses = np.exp(exponents - exponents.max())
        return masses / masses.sum(), exponents.max() + math.log(masses.sum())

    def log_mean(multipliers: Array) -> Local:
        tilted, value = tilt(multipliers)
        means = rows @ tilted
        return value, means, (rows * tilted) @ rows.T - np.outer(means, means)

    box = Box.of([(-30.0, 30.0)] * len(rows))
    optimum = newton(log_mean, np.zeros(len(rows)), box, (1e-12, 1e-3))
    return np.maximum(tilt(optimum.theta)[0], 1e-300), -optimum.value
