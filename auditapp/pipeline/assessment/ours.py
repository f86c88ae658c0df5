"""Turns the results of our own estimate into challengers of a stated model."""

from dataclasses import replace

import numpy as np

from auditapp.diagnostics.choices import as_challengers
from auditapp.domain.result_rows import BOUND, OUR_ESTIMATE
from auditapp.domain.results import RunResults
from auditapp.pipeline.analyses.base import AnnualAnalysis
from auditapp.pipeline.steps.rows import risk_rows, unfitted_rows

_OF_THE_STATED_MODEL = ("loss-density", "loss-tail", "counts")


def as_ours(results: RunResults, source: str = "") -> RunResults:
    return as_challengers(results, "Our estimate", f". This is our own estimate{source}")


def from_all_losses(ours: AnnualAnalysis) -> RunResults:
    """Only our champion's figures. Its likelihood cannot be compared with the others'."""
    levels, model, count = np.array(ours.spec.levels), ours.model, len(ours.recorded.used)
    reason = f"from all {count:,} losses, with those below the model's threshold"
    [fit] = unfitted_rows(
        OUR_ESTIMATE, "stated", reason, model.mean(), chosen=True, observations=count
    ).model_fits
    results = risk_rows(OUR_ESTIMATE, "year", levels, *model.total().figures_and_errors(levels))
    return replace(results, model_fits=(replace(fit, weight=0.0),))


def beside_the_stated(ours: RunResults, *, of_some_losses: bool, is_described: bool) -> RunResults:
    """Our own run's models. The data are shown only once, if the stated model `is_described`."""
    counts = {fit.model for fit in ours.fitted_to("counts")}
    fitted = ours.of_models(counts).renamed(lambda name: f"fitted-{name}")
    roles = (replace(fit, role="frequency-alternative") for fit in fitted.model_fits)
    results = ours.of_models({fit.model for fit in ours.model_fits} - counts)
    results += RunResults(model_fits=tuple(roles), model_parameters=fitted.model_parameters)
    results = replace(
        as_ours(results, " from the losses that the model covers" if of_some_losses else ""),
        cross_checks=(),
        model_statistics=tuple(row for row in results.model_statistics if row.topic != BOUND),
        findings=(),  # the checks of the data were made already
    )
    if not is_described:
        return results
    points = (p for p in results.diagram_points if p.diagram not in _OF_THE_STATED_MODEL)
    return replace(results, period_samples=(), count_samples=(), diagram_points=tuple(points))
