"""Fitted income models. An estimator takes a checked sample and `ModelOptions`.

`mle`, `tme`, `common`, `index_check` and `grouped.fits` import JAX, so the rest import them only when a fit is
asked for.
"""

from parametric_ineq._models.choice import ModelComparison
from parametric_ineq._models.fitted import Fit

__all__ = ["Fit", "ModelComparison"]
