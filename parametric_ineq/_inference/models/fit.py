"""The verb that fits a model to a sample."""

from __future__ import annotations

from typing import Literal, Unpack

from numpy.typing import ArrayLike

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Seed
from parametric_ineq._distributions import Family
from parametric_ineq._indices import Index, as_index
from parametric_ineq._inference.diagnostics import check_support
from parametric_ineq._inference.models.result import Fit
from parametric_ineq._inference.plan import CODING, MATCHING, FitOptions, Plan, make_plan
from parametric_ineq._sample import Sample, check_sample


def fit(
    x: ArrayLike,
    model: str | type[Family] = "gb2",
    *,
    method: Literal["mle", "tme"] = "mle",
    index: str | Index = "theil",
    n_resamples: int = 999,
    rng: Seed = None,
    **options: Unpack[FitOptions],
) -> Fit:
    """Fit an income model by maximum likelihood or by target matching.

    Args:
        x: Incomes. Zeros become a point mass, unless `zeros="raise"`.
        model: `"gb2"`, `"singh-maddala"`, `"dagum"`, `"fisk"`, `"beta2"`, `"generalized-gamma"`,
            `"lognormal"` or `"pareto"`.
        method: `"mle"`, or `"tme"`, which matches `index` and other scale-free statistics and then
            takes the scale from the sample mean.
        index: The TME's target. For the MLE, the index whose residual is checked.
        n_resamples: The number of simulated samples behind `moments="simulated"`.
        rng: Their seed. Other fits are not random.
        **options: The design, as in `confidence_interval`, and those below.

    Other Parameters:
        top_code (float): MLE: values at or above it are known only to be so.
        bottom_code (float): MLE: likewise for values at or below it, zeros included.
        truncation (tuple): MLE: (lowest, highest) income that could be sampled; None for an open side.
        statistics (list): TME: those to match beside the target, such as `["u(2)", "s(0.5)"]`. The
            default is U_2, and U_3 for a third shape. There may be more than there are shapes.
        weighting (str): TME: `"identity"`, `"efficient"` (two-step), or `"exact"` (the target exactly).
        moments (str): TME: `"simulated"` matches the statistics' means in samples of this size.
        covariance (str): TME: whether the statistics' covariance is the `"sample"`'s or the `"model"`'s.

    Examples:
        >>> import parametric_ineq as ineq
        >>> fitted = ineq.fit(ineq.Fisk(a=3, b=100).rvs(5000, rng=1), "fisk")
        >>> round(fitted.params["a"], 1), fitted.converged
        (3.0, True)
    """
    chosen, index = checks.choice("method", method, ("mle", "tme")), as_index(index)
    plan = make_plan(rng, options, model=model, n_resamples=n_resamples)
    plan.refuse_all_but({"model", "zeros"} | (CODING if chosen == "mle" else MATCHING), f"method={chosen!r}")
    sample = checked(check_sample(x, options), index, plan)
    if chosen == "mle":
        from parametric_ineq._inference.models.mle import maximise

        return maximise(sample, index, plan).fit
    from parametric_ineq._inference.models.tme import match

    return match(sample, index, plan).fit


def checked(sample: Sample, index: Index, plan: Plan) -> Sample:
    """The sample, sorted, if it suits both a model and the index."""
    check_support(sample, plan)
    index._check(sample.floored(plan.bottom_code))
    return sample.exchanged()
