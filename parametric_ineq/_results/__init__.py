"""What the public functions return: intervals, tests, and tables of them."""

from parametric_ineq._results.comparisons import ComparisonTable
from parametric_ineq._results.dominance import Dominance
from parametric_ineq._results.intervals import Comparison, HypothesisTest, Interval
from parametric_ineq._results.quantile_table import QuantileTable
from parametric_ineq._results.summary import Summary
from parametric_ineq._results.tables import Decomposition, IntervalTable

__all__ = [
    "Comparison",
    "ComparisonTable",
    "Decomposition",
    "Dominance",
    "HypothesisTest",
    "Interval",
    "IntervalTable",
    "QuantileTable",
    "Summary",
]
