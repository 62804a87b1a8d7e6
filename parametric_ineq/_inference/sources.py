"""Where each method's evidence comes from. Only the model-based sources import JAX, when called."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError, ModelWarning, doubt
from parametric_ineq._bootstrap import evidence as plain
from parametric_ineq._bootstrap.evidence import Evidence
from parametric_ineq._bootstrap.permutation import permute
from parametric_ineq._bootstrap.resampling import resample
from parametric_ineq._bootstrap.rules import Quantiles, Rule, studentized
from parametric_ineq._bootstrap.simulation import Source, effective_size, simulate, smoothed
from parametric_ineq._bootstrap.tilt import tilt_to
from parametric_ineq._distributions import Distribution
from parametric_ineq._distributions.tables import QuantileTable
from parametric_ineq._indices import Draws, Index
from parametric_ineq._inference.models import misfit
from parametric_ineq._inference.models.result import Fit
from parametric_ineq._inference.plan import Plan, Task
from parametric_ineq._sample import Sample


@dataclass(frozen=True)
class Finding:
    """Evidence for the method's rule to read, or else a finished rule for each component."""

    evidence: Evidence | None = None
    rules: Sequence[Rule] = ()
    fit: Fit | None = None
    replicates: Array | None = None
    """What to show in place of the rule's own replicates."""
    matched: Callable[[], dict[str, Array]] | None = None
    """Replays the simulation for a TME's other statistics, which few callers need."""
    explain: Callable[[float], Sequence[str]] = lambda tail: ()
    """Notes on the interval that leaves this tail on each side."""


def linearised(task: Task, plan: Plan) -> Finding:
    if not task.statistic.design.supplied:
        return Finding(Evidence(task.statistic.estimate, task.statistic.variance()))
    evidence = plain.supplied(task.statistic)
    return Finding(Evidence(evidence.estimate, evidence.variance))


def jackknife(task: Task, plan: Plan, weights: Array | None = None) -> Finding:
    if task.statistic.design.supplied:
        return linearised(task, plan)
    with np.errstate(all="ignore"):
        evidence, values = plain.jackknife(task.statistic, weights)
    return Finding(evidence, replicates=values if len(evidence.estimate) == 1 else None)


def reweighted_jackknife(task: Task, plan: Plan) -> Finding:
    sample, _ = task.single()
    return jackknife(task, plan, sample.unit_weights() / sample.w.mean())


def bootstrap(task: Task, plan: Plan, studentize: bool = False) -> Finding:
    statistic, design = task.statistic, task.statistic.design
    if design.supplied:
        evidence, scales = plain.supplied(statistic), design.supplied.scales
        shifts = (evidence.replicates - evidence.estimate) * np.sqrt(scales * len(scales))[:, None]
        return Finding(replace(evidence, replicates=evidence.estimate + shifts))
    if plan.scheme == "parametric":
        from parametric_ineq._inference.models.mle import maximise

        sample, index = task.single("scheme='parametric'")
        maximum = maximise(sample, index, plan)
        model = maximum.fit.distribution if task.null is None else maximum.under_null(index, task.null)
        if not np.isfinite(model.index(index)):
            raise InputError(
                f"{index} is infinite in the fitted model, so errors have no centre. Use 'profile'."
            )
        return _from_model(task, plan, maximum.fit, model, studentize=studentize)
    if task.null is not None and len(design.counts) > 1:
        raise InputError(
            "Empirical-likelihood weights ignore strata. Drop under_null, or use scheme='parametric'."
        )
    tilt = None if task.null is None else tilt_to(statistic, task.null)
    if plan.scheme == "empirical":
        return Finding(resample(statistic, plan.n_resamples, plan.rng, studentize, tilt))
    sample, index = task.single("scheme='smooth'")
    if not design.simple:
        raise InputError(
            "scheme='smooth' draws rows one by one, which ignores strata and clusters. Leave it out."
        )
    source, centre = smoothed(sample, index, None if tilt is None else tilt[sample.unit_of_row])
    evidence = _simulated(task, plan, source, centre, sample.n, studentize)
    # The kernel's noise adds inequality; only the errors about the smoothed population's index count.
    origin = evidence.estimate if task.null is None else np.array([task.null])
    return Finding(replace(evidence, replicates=evidence.replicates - centre + origin, centre=origin))


def accelerated(task: Task, plan: Plan) -> Finding:
    finding, deleted = bootstrap(task, plan), jackknife(task, plan).evidence
    assert finding.evidence is not None and deleted is not None
    return replace(finding, evidence=replace(finding.evidence, variance=deleted.variance, skew=deleted.skew))


def permuted(task: Task, plan: Plan) -> Finding:
    if task.index is None:
        raise InputError("method='permutation' needs a built-in index. Use 'auto'.")
    samples = task.samples
    drawn = (permute(samples[i], samples[j], task.index, plan.n_resamples, plan.rng) for i, j in task.pairs)
    return Finding(rules=[Quantiles(evidence, studentized) for evidence in drawn])


def _simulated(task: Task, plan: Plan, source: Source, centre: float, n: int, studentize: bool) -> Evidence:
    assert task.index is not None
    drawn = simulate(source, [task.index], n, plan.n_resamples, plan.rng, studentize)
    variance, variances = (task.statistic.variance(), drawn[:, 1:]) if studentize else (None, None)
    return Evidence(task.statistic.estimate, variance, drawn[:, :1], np.array([centre]), variances)


def _replay(
    model: Distribution, statistics: Sequence[Index], n: int, count: int, rng: np.random.Generator
) -> dict[str, Array]:
    table = QuantileTable(model)

    def positives(shape: tuple[int, int], generator: np.random.Generator) -> Draws:
        log = table.draw(shape, generator).log
        return Draws(log=np.where(log > -np.inf, log, 0.0), weights=1.0 * (log > -np.inf))

    drawn = simulate(positives if model._zeros else table.draw, statistics, n, count, deepcopy(rng))
    return dict(zip(map(str, statistics), drawn.T, strict=True))


def _from_model(
    task: Task,
    plan: Plan,
    fit: Fit,
    model: Distribution,
    others: Sequence[Index] = (),
    studentize: bool = False,
    size: int | None = None,
) -> Finding:
    sample, index = task.single()
    size = size or effective_size(sample, index)
    matched = partial(_replay, model, others, size, plan.n_resamples, deepcopy(plan.rng)) if others else None
    evidence = _simulated(task, plan, QuantileTable(model).draw, model.index(index), size, studentize)
    if task.null is None and np.all(np.isfinite(evidence.replicates)):
        misfit.check_precision(task.statistic, index, float(np.std(evidence.replicates)))
    notes = () if sample.iid else (f"The design is as precise as a simple random sample of {size:,}.",)
    return Finding(evidence, fit=fit, matched=matched, explain=lambda tail: notes)


def modelled(scheme: Callable[[Sample, Index], tuple[Source, float]], task: Task, plan: Plan) -> Finding:
    sample, index = task.single()
    if len(np.unique(sample.x[sample.x > 0])) < 4:
        raise InputError(
            "A tail can only be modelled on at least 4 distinct positive values. Use method='auto'."
        )
    return Finding(_simulated(task, plan, *scheme(sample, index), sample.n, True))


def mle(task: Task, plan: Plan) -> Finding:
    from parametric_ineq._inference.models.mle import maximise

    fit = maximise(*task.single(), plan).fit
    return _from_model(task, plan, fit, fit.distribution)


def tme(task: Task, plan: Plan) -> Finding:
    from parametric_ineq._inference.models.tme import match

    found = match(*task.single(), plan)
    if plan.weighting == "efficient" and not found.fit.has_root:
        doubt(
            ModelWarning,
            "Efficient weights match the target only loosely, so in a heavy tail this interval covers far too "
            "seldom. They suit standard errors (method='tme-delta'); here use weighting='identity'.",
        )
    return _from_model(
        task, plan, found.fit, found.fit.distribution, found.matching.statistics[1:], size=found.size
    )


def _delta(fit: Fit, index: Index) -> Finding:
    estimate, error = fit.distribution.index(index), fit.standard_error(index)
    if error == 0:
        raise InputError(
            f"Every {fit.model} distribution near the fit has the same {index}. Use another model."
        )
    return Finding(Evidence(np.array([estimate]), np.array([error**2])), fit=fit)


def mle_delta(task: Task, plan: Plan) -> Finding:
    from parametric_ineq._inference.models.mle import maximise

    sample, index = task.single()
    return _delta(maximise(sample, index, plan).fit, index)


def tme_delta(task: Task, plan: Plan) -> Finding:
    from parametric_ineq._inference.models.tme import match

    sample, index = task.single()
    return _delta(match(sample, index, plan).fit, index)


def profile(task: Task, plan: Plan) -> Finding:
    from parametric_ineq._inference.models.mle import maximise
    from parametric_ineq._inference.models.profile import Profile

    sample, index = task.single()
    maximum = maximise(sample, index, plan)
    return Finding(rules=[Profile(maximum, index)], fit=maximum.fit)


def tme_inversion(task: Task, plan: Plan) -> Finding:
    from parametric_ineq._inference.models.inversion import Inversion
    from parametric_ineq._inference.models.tme import match

    sample, index = task.single()
    found = match(sample, index, plan)
    return Finding(rules=[Inversion(found, task.statistic, index, plan)], fit=found.fit)
