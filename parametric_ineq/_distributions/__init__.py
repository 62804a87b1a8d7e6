"""Families of income distributions: densities, moments, population indices and samplers."""

from parametric_ineq._distributions.base import Distribution, Family, ZeroInflated
from parametric_ineq._distributions.families import (
    FAMILIES,
    GB2,
    Beta2,
    Dagum,
    Fisk,
    GeneralizedGamma,
    Lognormal,
    Pareto,
    SinghMaddala,
    as_family,
)

__all__ = [
    "FAMILIES",
    "GB2",
    "Beta2",
    "Dagum",
    "Distribution",
    "Family",
    "Fisk",
    "GeneralizedGamma",
    "Lognormal",
    "Pareto",
    "SinghMaddala",
    "ZeroInflated",
    "as_family",
]
