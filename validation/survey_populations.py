"""Survey designs, wealth and small groups, on which the default's rule was chosen."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

import parametric_ineq as ineq
from validation.populations import PAPER_GB2, PAPER_SM, Case, Mixture, ParetoTailed, Survey, normal_nodes


@dataclass(frozen=True)
class Design:
    """A way to draw from `model`. A call gives the sample as keywords of `confidence_interval`."""

    model: object

    def __call__(self, n, rng):
        return {"x": self.model(n, rng) if callable(self.model) else self.model.rvs(n, rng=rng)}

    def index(self, index):
        return self.model.index(index)


@dataclass(frozen=True)
class Oversampled(Design):
    """Half the rows are a simple sample. Half are from a list, which favours a high score on a proxy of income."""

    correlation: float = 0.9
    shift: float = 2.0

    def __call__(self, n, rng):
        proxy = rng.normal(self.shift * (rng.random(n) < 0.5))
        score = self.correlation * proxy + (1 - self.correlation**2) ** 0.5 * rng.standard_normal(n)
        weights = 1 / (1 + np.exp(self.shift * proxy - self.shift**2 / 2))
        return {"x": self.model.isf(ndtr(-score)), "weights": weights}


@dataclass(frozen=True)
class Wealth(Design):
    """Assets from `model`, except that this share of households has only a debt, of a lognormal size."""

    share: float = 0.1
    debt: float = 0.3

    def __call__(self, n, rng):
        debts = self.debt * rng.lognormal(size=n)
        return {"x": np.where(rng.random(n) < self.share, -debts, self.model.rvs(n, rng=rng))}

    def index(self, index):
        z, mass = normal_nodes()
        x = np.r_[-self.debt * np.exp(z), self.model.isf(ndtr(-z))]
        return ineq.measure(x, index, weights=np.r_[self.share * mass, (1 - self.share) * mass])


@dataclass(frozen=True)
class Households(Design):
    """A row for each person of n households, who share their household's income and weight."""

    others: float = 1.5

    def __call__(self, n, rng):
        household = np.repeat(np.arange(n), 1 + rng.poisson(self.others, n))
        x, weights = self.model.rvs(n, rng=rng), rng.lognormal(0, 0.5, n)
        return {"x": x[household], "weights": weights[household], "clusters": household}


@dataclass(frozen=True)
class Replicated(Design):
    """A design with weights, published with 80 bootstrap replicate weights in place of its clusters."""

    def __call__(self, n, rng):
        drawn = self.model(n, rng)
        unit = drawn.get("clusters", np.arange(n))
        units = unit.max() + 1
        counts = rng.multinomial(units - 1, np.full(units, 1 / units), 80).T * units / (units - 1)
        replicates = ineq.ReplicateWeights(counts[unit] * drawn["weights"][:, None], kind="bootstrap")
        return {"x": drawn["x"], "weights": drawn["weights"], "replicate_weights": replicates}


@dataclass(frozen=True)
class Imputed(Design):
    """This share of incomes is missing, and is drawn five times by the approximate Bayesian bootstrap."""

    share: float = 0.2

    def __call__(self, n, rng):
        x, lost = self.model.rvs(n, rng=rng), rng.random(n) < self.share
        copies = [np.where(lost, rng.choice(rng.choice(x[~lost], (~lost).sum()), n), x) for _ in range(5)]
        table = pd.DataFrame({"x": np.concatenate(copies), "m": np.repeat(np.arange(5), n)})
        return {"x": "x", "data": ineq.Survey(table, implicates="m")}


@dataclass(frozen=True, eq=False)
class Rows:
    """Real rows, drawn with equal chances. They keep their weights, and so the survey's oversampling."""

    x: np.ndarray
    weights: np.ndarray = None

    def __call__(self, n, rng):
        rows = rng.integers(len(self.x), size=n)
        return {"x": self.x[rows]} | ({} if self.weights is None else {"weights": self.weights[rows]})

    def index(self, index):
        return ineq.measure(self.x, index, weights=self.weights)


def survey_populations(scf=None, enigh=None):
    """`scf` and `enigh` are the paths of those surveys' files, where the reader has them."""
    cps, sipp = ineq.datasets.load("cps1988"), ineq.datasets.load("sipp1991")
    light, middle, heavy = PAPER_SM.values()
    lognormal, dagum = ineq.Lognormal(0, 1), ineq.Dagum(a=2.4, b=1, p=0.7)
    part_time = cps.loc[cps["parttime"] == cps["parttime"].value_counts().idxmin(), "wage"].to_numpy()
    cases = {
        "rich oversampled, Singh-Maddala q=0.7": (Oversampled(heavy), 1000),
        "rich oversampled, lognormal 1": (Oversampled(lognormal), 1000),
        "rich oversampled by a poor proxy, GB2": (Oversampled(PAPER_GB2, 0.5, 1.5), 500),
        "wealth with debts, exponent 1.5": (Wealth(ineq.Dagum(a=1.5, b=1, p=0.5)), 1000),
        "persons in households, GB2": (Households(PAPER_GB2), 400),
        "replicate weights, rich undersampled": (Replicated(Survey()), 1000),
        "implicates, Singh-Maddala q=1.2": (Imputed(middle), 300),
        "small group, Singh-Maddala q=0.7": (Design(heavy), 100),
        "small group, lognormal 1": (Design(lognormal), 100),
        "rich oversampled, Dagum": (Oversampled(dagum, 0.85, 2.5), 1000),
        "rich oversampled, lognormal 1.2": (Oversampled(ineq.Lognormal(0, 1.2), 0.95, 1.5), 500),
        "rich oversampled by a poor proxy, Fisk": (Oversampled(ineq.Fisk(2.2, 1), 0.6, 2.0), 1000),
        "wealth with debts, exponent 1.7": (Wealth(ineq.SinghMaddala(a=1, b=2, q=1.7), 0.15), 1000),
        "persons in households, Dagum": (Households(dagum, 2.0), 300),
        "replicate weights, rich oversampled": (Replicated(Oversampled(middle, 0.8, 1.5)), 500),
        "replicate weights, clusters": (Replicated(Survey(dagum, 5, 0.3, -0.3)), 1000),
        "implicates, lognormal 0.8": (Imputed(ineq.Lognormal(0, 0.8), 0.3), 300),
        "small group, Singh-Maddala q=1.7": (Design(light), 100),
        "small group, Pareto tail 2.8": (Design(ParetoTailed(0.7, 0.1, 2.8)), 200),
        "small group, lognormal 1.2": (Design(ineq.Lognormal(0, 1.2)), 300),
        "two-class mixture": (Design(Mixture((0.9, 0.1), (0.0, 1.0), (0.5, 0.7))), 1000),
        "small group, CPS 1988 part-timers": (Rows(part_time), 200),
        "SIPP 1991 net assets": (Rows(sipp["assets"].to_numpy()), 1000),
        # These Pareto tails start among or beyond the k largest rows.
        "late Pareto tail, top 5%": (Design(ParetoTailed(0.5, 0.05, 2.0)), 500),
        "late Pareto tail, top 2%": (Design(ParetoTailed(0.6, 0.02, 2.0)), 1000),
        "rich oversampled strongly, Fisk": (Oversampled(ineq.Fisk(1.8, 1), 0.7, 3.0), 1000),
        "Pareto, exponent 1.5": (Design(ineq.Pareto(1.5, 1)), 500),
        "Fisk, exponent 1.3": (Design(ineq.Fisk(1.3, 1)), 1000),
    }
    if scf:
        families = pd.read_csv(scf).query("implicate == 1")
        weights = families["wgt"].to_numpy()
        cases["SCF 2022 income"] = Rows(families["income"].to_numpy(), weights), 2000
        cases["SCF 2022 net worth"] = Rows(families["networth"].to_numpy(), weights), 2000
    if enigh:
        households = pd.read_csv(enigh)
        income = households["income"].to_numpy()
        cases["ENIGH 2008, unweighted"] = Rows(income), 500
        cases["ENIGH 2008"] = Rows(income, households["factor"].to_numpy(float)), 500
    return as_cases(cases)


def as_cases(designs):
    return {name: Case(source, (n,), real=isinstance(source, Rows)) for name, (source, n) in designs.items()}
