"""The step that reconstructs period totals and turns the fit into result rows."""

from typing import Any

import numpy as np

from auditapp.aggregation.refinement import LatticeTotal, exactly
from auditapp.arrays import Array
from auditapp.fitting.reconstruction import Reconstruction, reconstruct
from auditapp.maxent.moments import RELAXED_METHODS
from auditapp.result_rows import Role
from auditapp.results import RunResults
from auditapp.spec import Spec
from auditapp.validation import diagrams
from auditapp.workflows.history import History
from auditapp.workflows.rows import (
    density_rows,
    diagram_rows,
    fit_row,
    moment_rows,
    require_convergence,
    risk_rows,
)
from auditapp.workflows.seeds import task_seed

_LATTICE_TOLERANCE = 2e-7


def moment_options(spec: Spec) -> dict[str, Any]:
    """The keywords by which a specification sets the intervals of moments."""
    usual = None if spec.method in RELAXED_METHODS else spec.confidence
    return {
        "moment_confidence": spec.moment_confidence or usual,
        "moment_intervals": spec.moment_intervals,
        "seed": task_seed(spec.seed, "moment intervals"),
    }


def fit_totals(totals: Array, spec: Spec) -> Reconstruction:
    fit = reconstruct(totals, spec.method, spec.moments, **moment_options(spec))
    require_convergence(fit)
    return fit


def periods_in(horizon: str, history: History) -> int:
    return history.period.per_year if horizon == "year" else 1


def describe(
    fit: Reconstruction, history: History, spec: Spec, horizon: str, *, brief: bool = False
) -> RunResults:
    """Every candidate with its multipliers, moments and risk over `horizon`, champion first."""
    results = RunResults(findings=fit.findings)
    periods, levels = periods_in(horizon, history), np.array(spec.levels)
    for candidate, weight in zip(fit.candidates, fit.akaike_weights, strict=True):
        results += _description(candidate, fit, float(weight), periods)
        if candidate.converged:
            figures = _figures(candidate, periods, levels, 1e-4 if brief else _LATTICE_TOLERANCE)
            results += risk_rows(candidate.name, horizon, levels, *figures)

    series = [
        *diagrams.density_over_histogram(fit.positive, fit.totals),
        diagrams.observed_exceedance("period-tail", fit.totals),
        diagrams.fitted_exceedance("period-tail", fit, 1 - (1 - levels[-1]) / periods),
    ]
    return results + diagram_rows(fit.name, series)


def _figures(
    fit: Reconstruction, periods: int, levels: Array, tolerance: float
) -> tuple[Array, Array | None]:
    if periods == 1:
        return fit.risk_figures(levels), None
    year = LatticeTotal(exactly(periods), fit, tolerance=tolerance)
    return year.figures_and_errors(levels)


def _description(
    fit: Reconstruction, best: Reconstruction, weight: float, periods: int
) -> RunResults:
    if not fit.converged:
        reason = "did not converge"
    elif fit is not best:
        reason = f"AIC is {fit.aic - best.aic:.1f} above the lowest"
    elif best.rivals:
        reason = f"lowest AIC of {len(best.candidates)} candidates"
    else:
        reason = "set by the specification"
    family = "maxent-log" if "pivot" in fit.parameters else "maxent"
    role: Role = "champion" if fit is best else "challenger"
    row = fit_row(fit, family, "totals", role, reason, weight, periods)
    if not fit.converged:
        return RunResults(model_fits=(row,))

    return RunResults(model_fits=(row,)) + density_rows(fit, fit.name) + moment_rows(fit, fit.name)
