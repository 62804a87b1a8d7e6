"""Pictures of fits, intervals and decompositions.

Each function draws on the Matplotlib axes that it is given, or on a new figure, and returns the axes.
None changes a global style or opens a window.
"""

from parametric_ineq.plots._brackets import brackets
from parametric_ineq.plots._decomposition import decomposition
from parametric_ineq.plots._diagnostics import diagnostics
from parametric_ineq.plots._dominance import dominance
from parametric_ineq.plots._intervals import forest, replicates
from parametric_ineq.plots._lorenz import lorenz
from parametric_ineq.plots._quantile_table import quantile_table
from parametric_ineq.plots._residuals import residuals
from parametric_ineq.plots._trend import trend

__all__ = [
    "brackets",
    "decomposition",
    "diagnostics",
    "dominance",
    "forest",
    "lorenz",
    "quantile_table",
    "replicates",
    "residuals",
    "trend",
]
