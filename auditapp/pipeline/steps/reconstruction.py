"""The step that reconstructs period totals and turns the fit into result rows."""

from functools import partial
from typing import Any

import numpy as np

from auditapp.aggregation.outlook import Outlook
from auditapp.diagnostics.choices import reason_for
from auditapp.domain.arrays import Array
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.fitting.reconstruction import Reconstruction, interval_rule, reconstruct_under
from auditapp.maxent.problem import RELAXED_METHODS
from auditapp.pipeline.steps.rows import (
    density_rows,
    diagram_rows,
    finding_rows,
    fit_rows,
    moment_rows,
    risk_rows,
)
from auditapp.pipeline.workers import task_seed
from auditapp.validation import diagrams


def moment_options(spec: Spec) -> dict[str, Any]:
    """The keywords by which a specification sets the intervals of moments."""
    usual = None if spec.method in RELAXED_METHODS else spec.confidence
    return {
        "moment_confidence": spec.moment_confidence or usual,
        "moment_intervals": spec.moment_intervals,
        "seed": task_seed(spec.seed, "moment intervals"),
    }


def fit_totals(totals: Array, spec: Spec) -> Reconstruction:
    rule = interval_rule(spec.method, *moment_options(spec).values())
    return reconstruct_under(spec, totals, spec.method, spec.moments, rule).require_convergence()


def describe_reconstruction(
    fit: Reconstruction,
    spec: Spec,
    horizon: str,
    periods: int,
    tolerance: float,
    outlook: Outlook,
) -> RunResults:
    """Every candidate, with its multipliers, its moments and its risk over so many `periods`."""
    results, levels = finding_rows(fit.findings), np.array(spec.levels)
    reason = partial(reason_for, best=fit, criterion="aic", plural="candidates")
    results += fit_rows(
        fit.candidates, fit.akaike_weights, "totals", reason, 1, mean=lambda f: outlook.of(f).mean()
    )
    for candidate in (candidate for candidate in fit.candidates if candidate.converged):
        name, year = candidate.name, outlook.of(candidate)
        figures = (
            year.total(tolerance).figures_and_errors(levels)
            if year.frequency.mean() > 1
            else [year.severity.risk_figures(levels)]
        )
        results += density_rows(candidate) + moment_rows(candidate, name)
        results += risk_rows(name, horizon, levels, *figures)
    series = [
        *diagrams.density_over_histogram(fit.positive, fit.totals),
        diagrams.observed_exceedance("period-tail", fit.totals),
        diagrams.fitted_exceedance("period-tail", fit, 1 - (1 - levels[-1]) / periods),
    ]
    return results + diagram_rows(fit.name, series)
