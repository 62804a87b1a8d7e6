"""The commands that fit models and test them."""

from __future__ import annotations

import os
from dataclasses import replace

import click

import parametric_ineq as ineq
from parametric_ineq._base.errors import record_warnings
from parametric_ineq._cli.answers import Answer, Row
from parametric_ineq._cli.job import CODING_FLAGS, MATCHING, Job
from parametric_ineq._cli.survey import Loaded, load
from parametric_ineq._distributions import FAMILIES, as_family
from parametric_ineq._indices import Index, as_index
from parametric_ineq._models import Fit, ModelComparison
from parametric_ineq._models.options import model_options
from parametric_ineq._results import columns
from parametric_ineq._results.layout import Layout
from parametric_ineq._results.style import model_in_words

_FACTS = ("model", "method", "n", "loglik", "converged", "at_boundary", "limit")


def model_names(job: Job, default: str) -> list[str]:
    asked = job.flags.get("models", [default])
    every = (FAMILIES if name.lower() == "all" else [as_family(name)._name] for name in asked)
    return list(dict.fromkeys(name for names in every for name in names))


def fit(job: Job) -> Answer:
    """Fit one model and show its parameters, or rank several. The best may be saved."""
    models = model_names(job, "gb2")
    index = as_index(job.flags.get("index", "theil"))
    options = job.given(*CODING_FLAGS, *MATCHING, "n_resamples")
    model_options(None, options)  # checked before a large file is read
    if len(models) > 1 and (job.flags.get("method") == "tme" or options.keys() - set(CODING_FLAGS)):
        raise click.UsageError(
            "Several models are ranked by likelihood. For the TME's flags, give one --model."
        )
    if options.get("moments") == "simulated":
        options["rng"] = job.draw_seed()
    survey = load(job)
    if len(models) > 1:
        ranked = ineq.compare_models(survey.name, models, index=index, **options, data=survey.data)
        best = next(iter(ranked.values()))
        answer = ranking(job, survey, ranked, index)
    else:
        best = ineq.fit(
            survey.name, models[0], index=index, **job.given("method"), **options, data=survey.data
        )
        answer = parameters(job, survey, best, index)
    if "save" in job.flags:
        best.save(os.path.expanduser(job.flags["save"]))
        job.notes.append(f"The {best.model} fit is saved in {job.flags['save']}.")
    return answer


def goodness_of_fit(job: Job) -> Answer:
    """A test of fit for each model."""
    models = model_names(job, "gb2")
    options = job.given(*CODING_FLAGS, "n_resamples")
    model_options(None, options)  # checked before a large file is read
    survey = load(job)
    options |= job.given("statistic") | {"rng": job.draw_seed(), "data": survey.data}
    results = job.each(models, lambda model: ineq.goodness_of_fit(survey.name, model, **options), "models")
    tests = {model: test for model, test in results.items() if isinstance(test, ineq.HypothesisTest)}
    rows: list[Row] = [
        {
            "model": model,
            "statistic": test.statistic,
            "pvalue": test.pvalue,
            "method": test.method,
            "n": test.n,
            "pvalue_at_floor": columns.at_floor(test.pvalue, test._least_pvalue),
            "warnings": [job.worded(text) for text in test.warnings],
        }
        for model, test in tests.items()
    ]
    note = "A small p-value rejects the model. Heaps of rounded incomes count as misfit."
    pvalues = (columns.pvalue_in_a_table(test.pvalue, test._least_pvalue) for test in tests.values())
    shown = [
        columns.labels("Model", map(model_in_words, tests)),
        columns.figures("Statistic", (test.statistic for test in tests.values()), 3),
        columns.text_figures("p-value", pvalues),
        columns.figures("n", (test.n for test in tests.values()), 0),
    ]
    return Answer(Layout(f"Tests of fit to {survey.name} ({rows[0]['method']})", shown, 1, note), rows)


def ranking(job: Job, survey: Loaded, ranked: ModelComparison, index: Index) -> Answer:
    rows: list[Row] = [
        row | {"warnings": [job.worded(text) for text in fitted.warnings]}
        for row, fitted in zip(ranked._rows(), ranked.values(), strict=True)
    ]
    details = {"index": index.name, "params": {name: fitted.params for name, fitted in ranked.items()}}
    title = f"Models of {survey.name}, the lowest {ranked._criterion_name} first"
    return Answer(replace(ranked._layout(job.style), title=title), rows, details=details)


def parameters(job: Job, survey: Loaded, fitted: Fit, index: Index) -> Answer:
    """The table of a fit's parameters, with the model's index beside the sample's."""
    for caveat in fitted.caveats:  # they concern the standard errors, which are shown
        job.warn(caveat)
    facts: Row = {name: getattr(fitted, name) for name in _FACTS}
    facts |= {"index": index.name, "model_index": fitted.distribution.index(index), "sample_index": None}
    note = f"{index._heading} is {columns.in_a_sentence(facts['model_index'])} in the model"
    if not job.given("top_code", "bottom_code", "truncation"):  # else the two describe different incomes
        with record_warnings(pass_on=False):
            facts["sample_index"] = ineq.measure(survey.name, index, data=survey.data)
        note += f" and {columns.in_a_sentence(facts['sample_index'])} in the sample"
    if index._needs_whole:
        note += ". The model sets one poverty line, from its own incomes"
        if facts["sample_index"] is not None and "line_by" in job.flags:
            note += f"; in the sample each {' and '.join(job.flags['line_by'])} has its own"
        elif facts["sample_index"] is not None and survey.data._is_part:
            note += "; the sample's line is the whole population's"
    layout = fitted._layout(job.style)
    # The caveats, which are the fit's remarks, have been given as warnings.
    layout = replace(
        layout, title=f"{survey.name}: {layout.title}", footnote=f"{layout.footnote} {note}.", remarks=()
    )
    return Answer(layout, [row | facts for row in fitted._rows()])
