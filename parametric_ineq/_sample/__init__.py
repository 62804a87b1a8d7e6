"""A checked sample with its weights and survey design."""

from parametric_ineq._sample.checking import DesignOptions, check_groups, check_rows, check_sample
from parametric_ineq._sample.design import Design
from parametric_ineq._sample.replicate_weights import ReplicateWeights
from parametric_ineq._sample.sample import Sample

__all__ = [
    "Design",
    "DesignOptions",
    "ReplicateWeights",
    "Sample",
    "check_groups",
    "check_rows",
    "check_sample",
]
