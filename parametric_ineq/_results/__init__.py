"""What the public functions return: intervals, tests, and tables of them."""

from parametric_ineq._results.dominance import Dominance
from parametric_ineq._results.intervals import Comparison, HypothesisTest, Interval
from parametric_ineq._results.summary import QuantileTable, Summary
from parametric_ineq._results.tables import ComparisonTable, Decomposition, IntervalTable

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
