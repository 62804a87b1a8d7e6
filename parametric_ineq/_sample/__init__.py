"""A checked sample with its weights and survey design."""

from parametric_ineq._sample.design import Design
from parametric_ineq._sample.replicate_weights import ReplicateWeights
from parametric_ineq._sample.sample import DesignOptions, Sample, check_rows, check_sample

__all__ = ["Design", "DesignOptions", "ReplicateWeights", "Sample", "check_rows", "check_sample"]
