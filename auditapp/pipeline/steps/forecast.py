"""The step that forecasts next year's number of losses, and turns the forecast into result rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from auditapp.domain.errors import InputError
from auditapp.domain.result_rows import Forecast
from auditapp.domain.samples import CountHistory
from auditapp.domain.spec import Spec
from auditapp.forecasting.frequency import FrequencyForecast, ObservedYears
from auditapp.pipeline.steps.frequency import fit_counts

_RANGE = np.array([0.05, 0.95])


def forecast_of(years: ObservedYears, history: CountHistory, spec: Spec) -> FrequencyForecast:
    """`history` has the counts to which a family is fitted, if the specification names one."""
    if spec.frequency_basis == "trend":
        raise InputError(
            "The exposure and the frequency basis trend would each explain the same growth. Leave "
            "out one of them. The default basis follows any growth that the exposure leaves."
        )
    if spec.frequency_basis == "recent":
        years = years.without(np.arange(years.counts.size) < years.counts.size - spec.recent_years)
    if not years.counts.any():
        raise InputError("Every count is zero, so there is no frequency to fit.")
    named = None if spec.frequency in ("auto", "negbin") else fit_counts(history, spec)
    years = replace(years, drifts=spec.level_drifts)
    return FrequencyForecast.of(years, named, history.period.per_year)


def forecast_row(forecast: FrequencyForecast, year: int, *, has_exposure: bool) -> Forecast:
    years, level = forecast.years, forecast.years.count_forecast
    count = level.distribution
    lower, upper = count.value_at_risk(_RANGE).tolist()
    return Forecast(
        year,
        count.mean(),
        count.variance(),
        lower,
        upper,
        forecast.mean(),
        level.long_run,
        years.activity_forecast.drift_weight,
        float(years.exposures[-1]) if has_exposure else None,
        years.exposure_evidence if has_exposure else None,
    )


def forecast_of_a_firm(units: Sequence[Forecast]) -> Forecast:
    """The means add up. The range would depend on how the units' counts move together."""
    evidence = [unit.exposure_evidence for unit in units if unit.exposure_evidence is not None]
    expected = sum(unit.expected_count for unit in units)
    means = sum(unit.activity for unit in units), sum(unit.long_run_count for unit in units)
    of_exposure = None, sum(evidence) if evidence else None
    return Forecast(units[0].year, expected, None, None, None, *means, None, *of_exposure)
