"""What a method declares, and what a call asks of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from parametric_ineq._base import checks, choices
from parametric_ineq._base.errors import InputError
from parametric_ineq._bootstrap.resampling import SharedResamples
from parametric_ineq._indices import Index, Statistic
from parametric_ineq._indices.custom import UserFunction
from parametric_ineq._intervals.rules import Rule
from parametric_ineq._models.options import ModelOptions, one_of, option
from parametric_ineq._sample import Sample

DRAWS = frozenset({"n_resamples"})
SCHEMES = DRAWS | {"scheme"}
RESAMPLING = SCHEMES | {"under_null"}
MODEL = frozenset({"model", "zeros"})


@dataclass(frozen=True)
class Method:
    """How a method works and what it needs. The engine and the manual's support table read these fields."""

    rules: Callable[[Statistic, Request], Sequence[Rule]]
    """A rule for each component of the statistic."""
    options: frozenset[str] = frozenset()
    replicate_kinds: tuple[str, ...] = ()
    weights: bool = True
    design: bool = True
    """Whether it takes strata and clusters."""
    negatives: bool = True
    any_statistic: bool = True
    """Whether it takes paired data, decompositions and the like, or only one index of one sample."""
    differences: bool = True
    """Whether it compares independent samples."""
    pools: bool = False
    """Whether it needs even independent samples together."""
    warns_of_tail: bool = True
    """Whether it allows neither for the tail beyond the sample nor for heaps, so that they must be pointed out."""
    fits_model: bool = False
    jackknifes: bool = False
    """Whether it deletes units one by one, which only a smooth index allows."""
    stand_in: Callable[[Request, Mapping[str, Any]], tuple[str, str] | None] | None = None
    """Given the design options too, it may name the method to use in its place, and the reason."""

    @property
    def options_beyond_resampling(self) -> frozenset[str]:
        """The options that do not just say how to resample, such as those of a model."""
        return self.options - RESAMPLING

    @property
    def resamples_plainly(self) -> bool:
        """Whether it needs no more than one sample's influence values or resamples: no deletions, and no model."""
        needs_more = self.pools or self.jackknifes or self.options_beyond_resampling
        return self.any_statistic and not needs_more


@dataclass(frozen=True, kw_only=True)
class Request(ModelOptions):
    """The arguments of a call, checked before any row is looked at."""

    subject: Index | UserFunction
    name: str
    method: Method
    confidence_level: float = 0.95
    alternative: str = "two-sided"
    null: float = 0.0
    """The value that a test is about."""
    scheme: str = one_of(choices.Scheme)
    under_null: bool = option(False, checks.flag)
    notes: tuple[str, ...] = ()
    shared: Sequence[SharedResamples] = ()
    """In a table, the resamples of each implicate."""

    @property
    def index(self) -> Index | None:
        """The built-in index that is asked for, or None if the subject is a user's function."""
        return self.subject if isinstance(self.subject, Index) else None

    @property
    def subject_name(self) -> str:
        return self.index.name if self.index else getattr(self.subject, "__name__", "statistic")

    @property
    def p(self) -> float:
        """The probability beyond each limit."""
        return (1 - self.confidence_level) / 2

    @property
    def fits_model(self) -> bool:
        return self.method.fits_model or self.scheme == "parametric"

    @property
    def takes(self) -> set[str]:
        """The options that count, beside those of the design."""
        brought_in = MODEL if self.scheme == "parametric" and "scheme" in self.method.options else frozenset()
        return self.opened_by(self.method.options | brought_in)

    @property
    def resamples(self) -> bool:
        """Whether limits and p-values come from resamples. The default takes `n_resamples` only for its replicates."""
        return "n_resamples" in self.takes and self.name != "auto"

    @property
    def runs_on_domain(self) -> bool:
        """Whether a domain's own sampling units suffice. A jackknife, a tilt and a model see the others too."""
        is_empirical = self.scheme == "empirical" and not self.under_null
        return self.index is not None and is_empirical and self.method.resamples_plainly

    @property
    def user(self) -> str:
        """The method, as a refusal names it."""
        return f"method={self.name!r}"

    def one_index(self, statistic: Statistic, user: str | None = None) -> tuple[Sample, Index]:
        """The sample and the index, for a method that can judge nothing else."""
        if self.index is None or statistic.compound:
            if self.coded:
                advice = "With coded or truncated incomes, give each sample a call of its own"
            else:
                advice = "Use method='auto'"
            raise InputError(
                f"{user or self.user} works on one built-in index of one sample at a time, not on paired data, "
                f"groups of one design, decompositions or functions of your own. {advice}."
            )
        self.refuse_beyond_sample(statistic, user)
        return statistic.samples[0], self.index

    def refuse_beyond_sample(self, statistic: Statistic, user: str | None = None) -> None:
        if statistic.beyond_sample:
            raise InputError(
                f"{user or self.user} sees only one sample's incomes, but {self.subject_name} "
                f"{statistic.beyond_sample}. Use method='auto'."
            )
