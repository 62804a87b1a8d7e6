"""The public verbs: check the input once, pick the parts, build a result."""

from parametric_ineq._inference.comparisons import compare, compare_pairs
from parametric_ineq._inference.decompose import compare_decompositions, decompose
from parametric_ineq._inference.fit_result import Fit, load_fit
from parametric_ineq._inference.fits import fit
from parametric_ineq._inference.goodness import goodness_of_fit, tail_index
from parametric_ineq._inference.grouped import fit_binned, fit_shares
from parametric_ineq._inference.methods import options_of
from parametric_ineq._inference.model_choice import ModelComparison, compare_models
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
    "options_of",
    "tail_index",
]
