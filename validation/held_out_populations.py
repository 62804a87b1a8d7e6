"""Populations that had no part in choosing the default's rule."""

import pandas as pd

import parametric_ineq as ineq
from validation.populations import Mixture, ParetoTailed
from validation.survey_populations import (
    Design,
    Households,
    Imputed,
    Oversampled,
    Replicated,
    Rows,
    Wealth,
    as_cases,
)


def held_out(cps=None, ilocos=None):
    """`cps` and `ilocos` are the paths of those surveys' files, where the reader has them."""
    gb2, sipp = ineq.GB2(a=1.8, b=1, p=1.2, q=1.5), ineq.datasets.load("sipp1991")
    graduates = ineq.datasets.load("cps1988").query("education >= 16")["wage"].to_numpy()
    cases = {
        "lognormal 0.7": (Design(ineq.Lognormal(0, 0.7)), 500),
        "lognormal 1.3": (Design(ineq.Lognormal(0, 1.3)), 2000),
        "gamma 1.5": (Design(ineq.GeneralizedGamma(1, 1, 1.5)), 300),
        "generalized gamma": (Design(ineq.GeneralizedGamma(0.5, 1, 3)), 1000),
        "GB2, exponent 2.7": (Design(gb2), 500),
        "Dagum, exponent 2.1": (Design(ineq.Dagum(a=2.1, b=1, p=0.9)), 2000),
        "Singh-Maddala, exponent 4": (Design(ineq.SinghMaddala(a=1.6, b=1, q=2.5)), 300),
        "Fisk, exponent 2.5": (Design(ineq.Fisk(2.5, 1)), 150),
        "Pareto, exponent 3": (Design(ineq.Pareto(3, 1)), 500),
        "Pareto tail 2.2": (Design(ParetoTailed(0.8, 0.1, 2.2)), 500),
        "three classes": (Design(Mixture((0.2, 0.7, 0.1), (-1.0, 0.0, 0.8), (0.5, 0.5, 0.8))), 500),
        "rich oversampled, GB2": (Oversampled(gb2, 0.8, 2.0), 1000),
        "wealth with debts, lognormal 1.4": (Wealth(ineq.Lognormal(0, 1.4), 0.1, 0.5), 1000),
        "persons in households, lognormal 0.9": (Households(ineq.Lognormal(0, 0.9)), 400),
        "replicate weights, Fisk": (Replicated(Oversampled(ineq.Fisk(2.8, 1), 0.5, 1.0)), 500),
        "implicates, GB2": (Imputed(gb2), 300),
        "CPS 1988 graduates": (Rows(graduates), 300),
        "SIPP 1991, eligible for a plan": (Rows(sipp.loc[sipp["eligible"] == 1, "income"].to_numpy()), 500),
    }
    if cps:
        men = pd.read_csv(cps)
        cases["CPS 1983-85"] = Rows(men["wage"].to_numpy(), men["weight"].to_numpy()), 1000
    if ilocos:
        cases["Ilocos 1997"] = Rows(pd.read_csv(ilocos)["income"].to_numpy(float)), 200
    return as_cases(cases)
