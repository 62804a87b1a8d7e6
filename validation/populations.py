"""Populations that several scripts share, and those of the default's table for simple samples."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

import parametric_ineq as ineq

SIZES = (250, 1000, 5000)
PAPER_GB2 = ineq.GB2(a=3, b=10, p=3.5, q=0.8)
PAPER_SM = {q: ineq.SinghMaddala(a=2.8, b=0.193, q=q) for q in (1.7, 1.2, 0.7)}


def normal_nodes(points=200_001):
    """A standard normal variable as quadrature nodes and weights."""
    z = np.linspace(-12, 12, points)
    return z, np.exp(-z * z / 2) / np.exp(-z * z / 2).sum()


@dataclass(frozen=True)
class Mixture:
    """A poor, a middle and a small rich class, each lognormal."""

    shares: tuple = (0.3, 0.65, 0.05)
    means: tuple = (-0.9, 0.0, 1.2)
    spreads: tuple = (0.6, 0.4, 0.7)

    def __call__(self, n, rng):
        part = rng.choice(len(self.shares), n, p=self.shares)
        return rng.lognormal(np.take(self.means, part), np.take(self.spreads, part))

    def index(self, index):
        z, mass = normal_nodes()
        x = np.exp(np.array(self.means)[:, None] + np.outer(self.spreads, z))
        return ineq.measure(x.ravel(), index, weights=np.outer(self.shares, mass).ravel())


@dataclass(frozen=True)
class ParetoTailed:
    """A lognormal whose richest `share` follow a Pareto law instead."""

    sigma: float = 0.6
    share: float = 0.05
    tail: float = 2.5

    def above(self, u):
        cut = np.exp(-self.sigma * ndtri(self.share))
        return np.where(
            u < self.share, cut * (self.share / u) ** (1 / self.tail), np.exp(-self.sigma * ndtri(u))
        )

    def __call__(self, n, rng):
        return self.above(1 - rng.random(n))

    def index(self, index):
        t = np.linspace(-300, 30, 200_001)
        u = 1 / (1 + np.exp(-t))
        return ineq.measure(self.above(u), index, weights=u * (1 - u))


@dataclass(frozen=True)
class Survey:
    """Incomes from `model`, drawn in clusters and with unequal chances.

    Normal scores within a cluster have this correlation. With `tilt`, the chance of drawing a
    cluster rises with its score, so the weights are informative.
    """

    model: ineq.Distribution = PAPER_SM[1.2]
    cluster: int = 10
    correlation: float = 0.2
    tilt: float = -0.5

    def __call__(self, n, rng):
        clusters = np.arange(n) // self.cluster
        shared = rng.normal(self.tilt, 1, clusters[-1] + 1)[clusters]
        score = self.correlation**0.5 * shared + (1 - self.correlation) ** 0.5 * rng.standard_normal(n)
        sample = {"x": self.model.isf(ndtr(-score))}
        if self.tilt:
            sample["weights"] = np.exp(-self.tilt * shared)
        if self.cluster > 1:
            sample["clusters"] = clusters
        return sample

    def index(self, index):
        return self.model.index(index)


def as_population(source):
    return ineq.Population(source, source.index) if callable(source) else source


@dataclass(frozen=True)
class Case:
    source: object
    sizes: tuple = SIZES
    real: bool = False


def simple_populations():
    load = ineq.datasets.load
    return {
        "Singh-Maddala q=1.7": Case(PAPER_SM[1.7], (500,)),
        "Singh-Maddala q=0.7": Case(PAPER_SM[0.7], (500,)),
        "GB2 (n=500)": Case(PAPER_GB2, (500,)),
        "lognormal 0.5": Case(ineq.Lognormal(0, 0.5)),
        "lognormal 1.5": Case(ineq.Lognormal(0, 1.5)),
        "mixture": Case(Mixture()),
        "Pareto tail": Case(ParetoTailed()),
        "CPS 1988": Case(load("cps1988")["wage"].to_numpy(), real=True),
        "Singh-Maddala q=1.2": Case(PAPER_SM[1.2], (500,)),
        "GB2": Case(PAPER_GB2, (250, 1000)),
        "lognormal 1": Case(ineq.Lognormal(0, 1)),
        "Dagum": Case(ineq.Dagum(a=3.5, b=1, p=0.6)),
        "10% zeros": Case(ineq.ZeroInflated(PAPER_SM[1.2], 0.1)),
        "SIPP 1991": Case(load("sipp1991")["income"].to_numpy(), real=True),
        "wage panel": Case(load("wagepan")["wage"].to_numpy(), real=True),
        "weighted clusters": Case(Survey(), (1000,)),
    }
