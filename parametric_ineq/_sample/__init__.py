"""A checked sample with its weights and survey design."""

from parametric_ineq._sample.checking import (
    NAMED_DESIGN,
    Column,
    DesignKeywords,
    Implicates,
    check_groups,
    check_implicates,
    check_rows,
    check_sample,
    with_design,
)
from parametric_ineq._sample.design import Design, MultistageDesign, Stage
from parametric_ineq._sample.replicate_weights import ReplicateDesign, ReplicateWeights
from parametric_ineq._sample.sample import Sample
from parametric_ineq._sample.survey import Survey

__all__ = [
    "NAMED_DESIGN",
    "Column",
    "Design",
    "DesignKeywords",
    "Implicates",
    "MultistageDesign",
    "ReplicateDesign",
    "ReplicateWeights",
    "Sample",
    "Stage",
    "Survey",
    "check_groups",
    "check_implicates",
    "check_rows",
    "check_sample",
    "with_design",
]
