"""The public verbs: check the input once, pick the parts, build a result."""

from parametric_ineq._inference.comparisons import compare, compare_pairs
from parametric_ineq._inference.decompositions import compare_decompositions, decompose
from parametric_ineq._inference.models.choice import ModelComparison, compare_models
from parametric_ineq._inference.models.fit import fit
from parametric_ineq._inference.models.goodness import goodness_of_fit, tail_index
from parametric_ineq._inference.models.grouped import fit_binned, fit_shares
from parametric_ineq._inference.models.result import Fit, load_fit
from parametric_ineq._inference.results import (
    Comparison,
    Decomposition,
    HypothesisTest,
    Interval,
    IntervalTable,
)
from parametric_ineq._inference.verbs import (
    confidence_interval,
    hypothesis_test,
    influence,
    intervals_by_group,
    measure,
)

__all__ = [
    "Comparison",
    "Decomposition",
    "Fit",
    "HypothesisTest",
    "Interval",
    "IntervalTable",
    "ModelComparison",
    "compare",
    "compare_decompositions",
    "compare_models",
    "compare_pairs",
    "confidence_interval",
    "decompose",
    "fit",
    "fit_binned",
    "fit_shares",
    "goodness_of_fit",
    "hypothesis_test",
    "influence",
    "intervals_by_group",
    "load_fit",
    "measure",
    "tail_index",
]
