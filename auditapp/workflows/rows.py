"""Turns fits and figures into result rows."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from auditapp.arrays import Array
from auditapp.errors import NotConvergedError
from auditapp.fitting.decompounding.fit import Decompounding
from auditapp.fitting.frequency.fit import FrequencyFit
from auditapp.fitting.moment_fit import MomentFit
from auditapp.fitting.reconstruction import Reconstruction
from auditapp.fitting.severity.fit import SeverityFit
from auditapp.result_rows import (
    DiagramPoint,
    LambdaCoefficient,
    ModelFit,
    ModelParameter,
    ModelStatistic,
    MomentInterval,
    Observations,
    RiskMeasure,
    Role,
    Scope,
    ValidationResult,
)
from auditapp.results import RunResults
from auditapp.spec import MEASURES
from auditapp.validation.checks import Check
from auditapp.validation.diagrams import Series

Fit = Reconstruction | SeverityFit | FrequencyFit | Decompounding


def require_convergence(fit: Fit | MomentFit) -> None:
    if not fit.converged:
        raise NotConvergedError(fit.findings[0].message)


def fit_row(
    fit: Fit,
    family: str,
    fitted_to: Observations,
    role: Role,
    reason: str,
    weight: float,
    terms: float,
) -> ModelFit:
    """`terms` is how many of the fitted quantity the horizon holds, on average."""
    return ModelFit(
        fit.name,
        family,
        fitted_to,
        role,
        reason,
        fit.converged,
        fit.observations,
        fit.free_parameters,
        log_likelihood=fit.log_likelihood if fit.converged else None,
        aic=fit.aic if fit.converged else None,
        bic=fit.bic if fit.converged else None,
        weight=weight,
        mean=terms * fit.mean() if fit.converged else None,
    )


def parameter_rows(fit: SeverityFit | FrequencyFit) -> RunResults:
    errors = fit.standard_errors
    rows = (ModelParameter(fit.name, *pair, errors.get(pair[0])) for pair in fit.parameters.items())
    return RunResults(model_parameters=tuple(rows))


def density_rows(fit: MomentFit | Decompounding, model: str) -> RunResults:
    """What is needed to write a maximum-entropy density down."""
    parameters = tuple(ModelParameter(model, *pair) for pair in fit.parameters.items())
    return RunResults(model_parameters=parameters) + lambda_rows(model, fit.lambdas)


def lambda_rows(model: str, lambdas: Array) -> RunResults:
    rows = (LambdaCoefficient(model, k, 1.5 / k, x) for k, x in enumerate(lambdas.tolist(), 1))
    return RunResults(lambda_coefficients=tuple(rows))


def moment_rows(fit: MomentFit, model: str) -> RunResults:
    rule = fit.maxent.moments.rule
    shared: dict[str, Any] = {"confidence": rule and rule.confidence}
    shared["method"] = rule.method if rule else "given"
    columns: list[dict[str, Any]] = [{**shared, **moment} for moment in fit.moments]
    moments = (MomentInterval(model, k, **own) for k, own in enumerate(columns, 1))
    entropy = ModelStatistic(model, "moments", float(fit.alphas.size), "entropy", fit.entropy)
    return RunResults(moment_intervals=tuple(moments), model_statistics=(entropy,))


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


def check_rows(model: str, scope: Scope, sample: str, checks: Iterable[Check]) -> RunResults:
    """With each test's own verdict, which stands until all of a run's tests are judged together."""
    rows = (
        ValidationResult(
            model,
            check.name,
            scope,
            sample,
            check.observations,
            check.statistic,
            check.p_value,
            check.verdict,
            check.meaning,
            check.level,
        )
        for check in checks
    )
    return RunResults(validation_results=tuple(rows))


def diagram_rows(model: str, series: Iterable[Series]) -> RunResults:
    points = (
        DiagramPoint(model, one.diagram, one.name, x, y)
        for one in series
        for x, y in zip(one.x.tolist(), one.y.tolist(), strict=True)
    )
    return RunResults(diagram_points=tuple(points))
