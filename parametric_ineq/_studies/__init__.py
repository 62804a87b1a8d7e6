"""A study repeats an inference over simulated samples, and counts how often it is right."""

from parametric_ineq._studies.populations import Population
from parametric_ineq._studies.running import coverage_study, rejection_study

__all__ = ["Population", "coverage_study", "rejection_study"]
