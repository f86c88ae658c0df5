"""The step that gives the figures which allow for the uncertainty of the model."""

from collections.abc import Callable

import numpy as np

from auditapp.aggregation.firm_model import Margin
from auditapp.aggregation.scenarios import ExpertJudgement
from auditapp.aggregation.unit_model import UnitModel
from auditapp.distributions.piecewise import PiecewisePareto
from auditapp.domain.arrays import Array
from auditapp.domain.errors import InputError, NotConvergedError
from auditapp.domain.findings import Finding
from auditapp.domain.result_rows import PredictiveMeasure
from auditapp.domain.results import RunResults
from auditapp.domain.spec import MEASURES, Spec
from auditapp.fitting.bootstrap import Estimated
from auditapp.fitting.predictive import predictive_severity
from auditapp.pipeline.workers import Progress, task_seed

_TOLERANCE = 1e-4


def predictive_amount(fit: Estimated, spec: Spec) -> PiecewisePareto:
    """One loss, or one period's total above zero, with the uncertainty of the `fit` in it."""
    return predictive_severity(fit, np.random.default_rng(task_seed(spec.seed, "predictive")))


def predictive_of_a_unit(
    model_of: Callable[[], UnitModel], spec: Spec, is_joined: bool, progress: Progress
) -> tuple[RunResults, Margin | None]:
    """With the unit's scenarios, which are taken as exact. The rows' model is yet to be named."""
    try:
        model = ExpertJudgement.of(spec).applied_to(model_of())
    except (InputError, NotConvergedError) as error:
        message = f"There is no predictive figure. {error}"
        return RunResults(findings=(Finding("not-converged", "medium", message),)), None
    figures, errors = model.total(_TOLERANCE).figures_and_errors(np.array(spec.levels))
    return predictive_rows("", spec, figures, errors), Margin.of(model) if is_joined else None


def predictive_rows(model: str, spec: Spec, figures: Array, errors: Array) -> RunResults:
    rows = (
        PredictiveMeasure(model, MEASURES[i], spec.levels[j], figures.item(i, j), errors.item(i, j))
        for i, j in np.ndindex(figures.shape)
    )
    return RunResults(predictive_capital=tuple(rows))
