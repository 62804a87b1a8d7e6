"""A study draws its samples from populations, whose true values it knows."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Number
from typing import Any

import numpy as np

from parametric_ineq._api import engine
from parametric_ineq._base import checks, choices
from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._base.public import public
from parametric_ineq._distributions import Distribution
from parametric_ineq._indices import Index, as_index
from parametric_ineq._models import Fit
from parametric_ineq._sample import Column, Sample, check_implicates
from parametric_ineq._sample.sample import stacked

PerIndex = float | Mapping[Any, float] | Callable[[Index], float]


@public
@dataclass(frozen=True, eq=False)
class Population:
    """A population is a way to draw samples, with the true value that a study holds its results against.

    Args:
        sampler: `sampler(n, rng)` draws one sample with the NumPy generator `rng`. It returns an array,
            or a mapping with the key `"x"`, whose other entries reach each method as keywords. The
            package's methods take `"weights"`, `"strata"`, `"clusters"` and the other design columns;
            your own take any.
        truth: A number (for a study of one index), a mapping from index name to number, or a function
            of the index.

    Examples:
        >>> import parametric_ineq as ineq
        >>> exponential = ineq.Population(lambda n, rng: rng.exponential(size=n), truth={"gini": 0.5})
        >>> table = ineq.coverage_study(exponential, 50, "gini", "normal", n_repeats=20, rng=1, workers=1)
        >>> table["truth"].item()
        0.5
    """

    sampler: Callable[[int, np.random.Generator], Any]
    truth: PerIndex

    def __post_init__(self) -> None:
        if not callable(self.sampler):
            raise InputError(
                f"sampler must be a function of (n, rng); got a {type(self.sampler).__name__}. "
                "To resample data, use Population.from_data."
            )

    @classmethod
    @shows_progress
    def from_data(
        cls,
        x: Column,
        *,
        data: Any = None,
        weights: Column | None = None,
        nan_policy: choices.NanPolicy = "raise",
    ) -> Population:
        """Treat data as a finite population, sampled with replacement. The truth is the data's own index.

        Args:
            x: The population's values, or their column in `data`.
            data: A table or a `Survey`, of which only the weights and the subpopulation count.
            weights: How many units each value stands for. Values are drawn with probability
                proportional to their weight, so the samples themselves are unweighted.
            nan_policy: `"omit"` leaves out rows with a missing value.

        Examples:
            >>> import parametric_ineq as ineq
            >>> ineq.Population.from_data([1, 3], weights=[3, 1]).truth("gini")
            0.25
        """
        design = {"data": data, "weights": weights, "nan_policy": nan_policy}
        sample = stacked(check_implicates(x, design, "A population's data", errors=False))
        sampler = Resampler(sample.x.copy(), sample.weights)
        return cls(sampler, sampler.truth)


@dataclass(frozen=True, eq=False)
class Resampler:
    """A resampler draws from data with replacement, with probabilities proportional to any weights."""

    x: Array
    weights: Array | None

    @cached_property
    def cdf(self) -> Array | None:
        if self.weights is None:
            return None
        cumulative = np.cumsum(self.weights)
        return cumulative / cumulative[-1]

    def __call__(self, n: int, rng: np.random.Generator) -> Array:
        if self.cdf is None:
            return self.x[rng.integers(len(self.x), size=n)]
        return self.x[self.cdf.searchsorted(rng.random(n), side="right")]

    def truth(self, index: Index | str) -> float:
        population_index: Any = as_index(index)
        if getattr(population_index, "bessel", False):
            # The correction belongs to the estimate; the population's own value has none.
            population_index = replace(population_index, bessel=False)
        return engine.estimate(population_index, [Sample.of(self.x, self.weights)]).value


@dataclass(frozen=True)
class ModelSampler:
    """A model's sampler draws from one of the package's distributions."""

    distribution: Distribution

    def __call__(self, n: int, rng: np.random.Generator) -> Any:
        return self.distribution.rvs(n, rng=rng)


def name_of(function: object, otherwise: str) -> str:
    name = getattr(getattr(function, "func", function), "__name__", "")
    return name if name.isidentifier() else otherwise


def labelled(argument: str, pairs: Iterable[tuple[object, Any]]) -> dict[str, Any]:
    """Key by label, and refuse labels that would make two rows look alike."""
    result: dict[str, Any] = {}
    for label, item in pairs:
        if str(label) in result:
            raise InputError(
                f"Two {argument} have the label {str(label)!r}. Pass a mapping from label to each."
            )
        result[str(label)] = item
    if not result:
        raise InputError(f"{argument} is empty. Give at least one.")
    return result


def _labelled_population(entry: Any) -> tuple[str, Population]:
    """Return a label and the `Population` for a distribution, a fit, a column of data or a population."""
    if isinstance(entry, Population):
        default_label = "data" if isinstance(entry.sampler, Resampler) else "population"
        return name_of(entry.sampler, default_label), entry
    if isinstance(entry, Fit):
        entry = entry.distribution
    if isinstance(entry, Distribution):
        return repr(entry), Population(ModelSampler(entry), entry.index)
    if isinstance(entry, str | Mapping) or not hasattr(entry, "__len__"):
        raise InputError(
            "A population must be one of the package's distributions, a fit, a column of data or "
            f"Population(sampler, truth); got a {type(entry).__name__}."
        )
    return "data", Population.from_data(entry)


def as_populations(entries: Any) -> dict[str, Population]:
    if isinstance(entries, Mapping):
        return labelled(
            "populations", ((label, _labelled_population(item)[1]) for label, item in entries.items())
        )
    several = isinstance(entries, list | tuple) and not any(isinstance(item, Number) for item in entries)
    return labelled("populations", map(_labelled_population, entries if several else [entries]))


def per_index(name: str, source: PerIndex, indices: Sequence[Index]) -> tuple[float, ...]:
    """Return one finite number for each index, from a number, a mapping or a function."""
    if isinstance(source, Mapping):
        by_name = {as_index(key).name: value for key, value in source.items()}
        if missing := [index.name for index in indices if index.name not in by_name]:
            raise InputError(f"{name} has no entry for {', '.join(missing)}.")
        values = [by_name[index.name] for index in indices]
    else:
        values = [source(index) if callable(source) else source for index in indices]
    for index, value in zip(indices, values, strict=True):
        if isinstance(value, float) and np.isinf(value):
            raise InputError(
                f"{name} is infinite for {index.name}: a moment that the index needs does not exist there. "
                "Study another index or a lighter tail."
            )
    return tuple(checks.number(f"{name} for {i.name}", v) for i, v in zip(indices, values, strict=True))


def truths(label: str, population: Population, indices: Sequence[Index]) -> tuple[float, ...]:
    """Return the population's true value of each index."""
    name = f"The truth of population {label!r}"
    if len(indices) > 1 and not (callable(population.truth) or isinstance(population.truth, Mapping)):
        raise InputError(
            f"{name} is one number, but the study has {len(indices)} indices. "
            "Give a mapping from index name to value, or a function of the index."
        )
    return per_index(name, population.truth, indices)
