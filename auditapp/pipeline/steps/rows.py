"""Turns fits and figures into result rows."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from auditapp.diagnostics.meanings import meaning_of
from auditapp.domain.arrays import Array
from auditapp.domain.findings import Finding
from auditapp.domain.result_rows import (
    CrossCheck,
    DiagramPoint,
    FittedTo,
    LambdaCoefficient,
    ModelFit,
    ModelParameter,
    ModelStatistic,
    MomentInterval,
    RiskMeasure,
    Role,
    Scope,
    ValidationResult,
)
from auditapp.domain.results import RunResults
from auditapp.domain.spec import MEASURES, Spec
from auditapp.fitting.decompounding.model import Decompounding
from auditapp.fitting.fitted import Fitted
from auditapp.fitting.frequency.model import FrequencyFit
from auditapp.fitting.moment_fit import MomentFit
from auditapp.fitting.severity.model import SeverityFit
from auditapp.maxent.basis import exponents
from auditapp.validation.checks import Check
from auditapp.validation.diagrams import Series
from auditapp.validation.observations import Fit

ROLES: tuple[Role, Role] = "champion", "challenger"


def finding_rows(*groups: Iterable[Finding]) -> RunResults:
    return RunResults(findings=tuple(chain(*groups)))


def fit_rows(
    fits: Sequence[Fit],
    weights: Iterable[float],
    fitted_to: FittedTo,
    reason: Callable[[Fit], str],
    terms: float,
    roles: tuple[Role, Role] = ROLES,
    mean: Callable[[Fit], float] = lambda fit: fit.mean(),
) -> RunResults:
    """`fits` has the chosen candidate first, and `roles` are its role and that of the others.

    `terms` is how many of the fitted quantity the horizon holds, on average.
    """

    def row(fit: Fit, weight: float) -> ModelFit:
        named = fit.name, fit.family_name, fitted_to, roles[fit is not fits[0]], reason(fit)
        sizes = fit.observations, fit.free_parameters
        if not fit.converged:
            return ModelFit(*named, False, *sizes, None, None, None, float(weight), None)
        evidence = fit.log_likelihood, fit.aic, fit.bic, float(weight)
        return ModelFit(*named, True, *sizes, *evidence, terms * mean(fit))

    return RunResults(model_fits=tuple(map(row, fits, weights)))


def unfitted_rows(
    name: str,
    fitted_to: FittedTo,
    reason: str,
    mean: float,
    *,
    chosen: bool,
    family: str | None = None,
    observations: int | None = None,
    parameters: int = 0,
) -> RunResults:
    """The row of a model that has no likelihood. By default its family is its name."""
    named = name, family or name, fitted_to, ROLES[not chosen], reason
    row = ModelFit(*named, True, observations, parameters, None, None, None, float(chosen), mean)
    return RunResults(model_fits=(row,))


def parameter_rows(
    model: str, values: Mapping[str, float], errors: Mapping[str, float] | None = None
) -> RunResults:
    rows = (ModelParameter(model, *pair, (errors or {}).get(pair[0])) for pair in values.items())
    return RunResults(model_parameters=tuple(rows))


def estimate_rows(fit: SeverityFit | FrequencyFit) -> RunResults:
    return parameter_rows(fit.name, fit.parameters, fit.standard_errors)


def density_rows(fit: MomentFit | Decompounding) -> RunResults:
    """What is needed to write a maximum-entropy density down."""
    return parameter_rows(fit.name, fit.parameters) + lambda_rows(fit.name, fit.lambdas)


def lambda_rows(model: str, lambdas: Array) -> RunResults:
    pairs = zip(exponents(lambdas.size).tolist(), lambdas.tolist(), strict=True)
    rows = (LambdaCoefficient(model, k, *pair) for k, pair in enumerate(pairs, 1))
    return RunResults(lambda_coefficients=tuple(rows))


def moment_rows(fit: MomentFit, model: str) -> RunResults:
    rule = fit.maxent.moments.rule
    shared: dict[str, Any] = {"confidence": rule and rule.confidence}
    shared["method"] = rule.method if rule else "given"
    columns: list[dict[str, Any]] = [{**shared, **moment} for moment in fit.moments]
    moments = (MomentInterval(model, k, **cells) for k, cells in enumerate(columns, 1))
    entropy = ModelStatistic(model, "moments", float(fit.alphas.size), "entropy", fit.entropy)
    return RunResults(moment_intervals=tuple(moments), model_statistics=(entropy,))


def own_risk_rows(fits: Iterable[Fitted], horizon: str, spec: Spec) -> RunResults:
    """The figures of each fit that converged, where the fit itself describes the horizon."""
    levels, solved = np.array(spec.levels), (fit for fit in fits if fit.converged)
    rows = [risk_rows(fit.name, horizon, levels, fit.risk_figures(levels)) for fit in solved]
    return RunResults.joined(rows)


def statistic_rows(model: str, topic: str, at: float, values: Mapping[str, float]) -> RunResults:
    rows = (ModelStatistic(model, topic, float(at), name, float(x)) for name, x in values.items())
    return RunResults(model_statistics=tuple(rows))


def risk_rows(
    model: str, horizon: str, levels: Array, figures: Array, errors: Array | None = None
) -> RunResults:
    rows = []
    for row, column in np.ndindex(figures.shape):
        error = None if errors is None else float(errors[row, column])
        level, value = float(levels[column]), float(figures[row, column])
        rows.append(RiskMeasure(model, horizon, MEASURES[row], level, value, None, None, error))
    return RunResults(risk_measures=tuple(rows))


def check_rows(
    model: str,
    scope: Scope,
    sample: str,
    checks: Iterable[Check],
    meaning: Callable[[Check], str] = meaning_of,
) -> RunResults:
    """With each test's own verdict, which stands until all of a run's tests are judged together."""
    rows = (
        ValidationResult(
            model,
            check.name,
            scope,
            sample,
            check.observations,
            None if math.isnan(check.statistic) else check.statistic,
            check.p_value,
            check.verdict,
            meaning(check),
            check.level,
        )
        for check in checks
    )
    return RunResults(validation_results=tuple(rows))


def diagram_rows(model: str, series: Iterable[Series]) -> RunResults:
    points = (
        DiagramPoint(model, curve.diagram, curve.name, x, y)
        for curve in series
        for x, y in zip(curve.x.tolist(), curve.y.tolist(), strict=True)
    )
    return RunResults(diagram_points=tuple(points))


def cross_check_rows(
    model: str,
    method: str,
    levels: Array,
    figures: Array | None = None,
    errors: Array | None = None,
    note: str = "",
) -> RunResults:
    """Without `figures` the method declined, for the reason in `note`."""
    rows = []
    for row, column in np.ndindex(len(MEASURES), levels.size):
        value, error = (None if a is None else float(a[row, column]) for a in (figures, errors))
        level = float(levels[column])
        rows.append(CrossCheck(model, method, MEASURES[row], level, value, error, note))
    return RunResults(cross_checks=tuple(rows))


def champion_figures(results: RunResults, spec: Spec) -> Array:
    """The inverse of `risk_rows`."""
    found = {(row.measure, row.level): row.value for row in results.champion_risk}
    return np.array([[found[measure, level] for level in spec.levels] for measure in MEASURES])
