"""Findings about a forecast's data, late reporting, exposure and the run's own record."""

from collections.abc import Iterator, Sequence

import numpy as np

from auditapp.diagnostics.data import few_counts
from auditapp.diagnostics.meanings import meaning_of
from auditapp.domain.findings import Finding, Grade
from auditapp.domain.periods import Period
from auditapp.domain.results import RunResults
from auditapp.domain.samples import CountHistory
from auditapp.forecasting.delays import Shortfall
from auditapp.forecasting.frequency import FrequencyForecast
from auditapp.forecasting.record import chance_of_such_a_record
from auditapp.validation.checks import Check
from auditapp.wording import counted, figure, first_few, p_value, percent

_CLEAR, _VERY_CLEAR = 0.01, 0.001
_FEWEST_FORECASTS = 3
# Of the last twelve months' losses.
_SOME_MISSING, _MANY_MISSING = 0.02, 0.1
_SHORT_OF_USUAL = 0.75
# A Bayes factor of 20.
_STRONG_EVIDENCE = 3.0


def reason_for_forecast(forecast: FrequencyForecast) -> str:
    level = "a level that can drift" if forecast.years.drifts else "one rate for a unit of exposure"
    if forecast.named:
        return f"the specification names this family. Its mean is forecast by {level}"
    return f"next year's losses are forecast by {level}, with the uncertainty of that forecast"


def meaning_of_the_trend(check: Check) -> str:
    if check.undecided:
        return "The test was not run, because there are too few years."
    if check.judged:
        return meaning_of(check)
    return "The forecast follows a level that can drift, so this test has no verdict."


def few_years(history: CountHistory) -> Iterator[Finding]:
    return few_counts(history, "The forecast takes that variation mostly from its assumptions.")


def exposure_findings(whole: RunResults) -> Iterator[Finding]:
    for row in whole.forecasts:
        if row.exposure_evidence is not None and row.exposure_evidence < -_STRONG_EVIDENCE:
            message = (
                "The exposure explains the counts worse than time alone does. The forecast is "
                "still in proportion to next year's exposure. Check that this volume drives these "
                "losses, or run without it."
            )
            yield Finding("exposure", "medium", message)


def without_exposure(units: Sequence[str]) -> Iterator[Finding]:
    if units:
        message = (
            f"These units have no exposure, so their volume is taken as constant: "
            f"{first_few(units, 6, '; ')}. Add rows for them, or rows without a unit for all."
        )
        yield Finding("exposure", "medium", message)


def delay_findings(whole: RunResults) -> Iterator[Finding]:
    for delay in whole.reporting_delays:
        missing = 1 - delay.last_year_share
        if missing >= _SOME_MISSING:
            unbooked = counted(round(whole.unbooked), "loss was", "losses were")
            seen = (
                f"A loss takes {figure(delay.mean_days, 2)} days on average to reach its "
                f"{delay.entry} date. On {delay.extracted}, about {unbooked} not yet in the file. "
                f"The last twelve months are {1 - missing:.0%} complete."
            )
            grades: tuple[Grade, Grade] = ("low", "medium")
            told = (
                "The forecast corrects the counts for this. It does not allow for amounts that "
                "still grow after they are booked."
            )
            if not delay.corrected:
                grades = "medium", "high"
                told = (
                    "This run does not correct for it, so its figures are too low. Use the default "
                    "frequency and champion, or end the window earlier with --to."
                )
            yield Finding("late-reporting", grades[missing >= _MANY_MISSING], f"{seen} {told}")
        if missing >= _SOME_MISSING and delay.size_p_value < _CLEAR:
            message = (
                f"Large losses take longer to be booked than small ones (p-value "
                f"{p_value(delay.size_p_value)}). The last years therefore lack large losses most, "
                "and the severity may be too low. This can also look like a fall in the amounts, "
                "which must not be applied as a trend. Add any large losses that are known and "
                "not yet booked."
            )
            yield Finding("late-reporting", "medium", message)
        if delay.first_booking:
            corrected = "The counts are corrected" if delay.corrected else "Nothing is corrected"
            message = (
                f"The file seems to hold only losses that were booked from {delay.first_booking}. "
                f"Earlier years lack the losses that were booked quickly. {corrected} for this. "
                "If possible, supply the earlier bookings too."
            )
            yield Finding("late-reporting", "medium", message)


def lone_last_entry(last: str, before: str) -> Finding:
    message = (
        f"The last date in the file is {last}, and the one before it is {before}. The file is "
        "taken to be complete up to the later one. If that date is a mistake, correct it. "
        "Otherwise state the day on which the losses were drawn, with --extracted."
    )
    return Finding("late-reporting", "high", message)


def looks_incomplete(shortfall: Shortfall | None, period: Period) -> Iterator[Finding]:
    """For a file that does not say when its losses were booked."""
    if (
        shortfall
        and shortfall.p_value < _CLEAR
        and shortfall.count < _SHORT_OF_USUAL * shortfall.usual
    ):
        span = str(period) if shortfall.periods == 1 else counted(shortfall.periods, period)
        message = (
            f"The last {span} had {counted(round(shortfall.count), 'loss', 'losses')}, against "
            f"{figure(shortfall.usual, 3)} on average in the three years before. Recent losses may "
            "not have been booked yet, and the figures would then be too low. Add a column of "
            "accounting dates, or end the window earlier with --to."
        )
        grade: Grade = "high" if shortfall.p_value < _VERY_CLEAR**2 else "medium"
        yield Finding("late-reporting", grade, message)


def record_findings(results: RunResults, *, one_of_many: bool) -> Iterator[Finding]:
    """A unit of a firm needs clearer evidence, since some of many units have bad luck."""
    chances = [row.chance_below for row in results.recorded_years if row.chance_below is not None]
    if len(chances) < _FEWEST_FORECASTS:
        return
    high, low = chance_of_such_a_record(np.array(chances))
    passed = {level: (times, due) for level, times, due in results.exceedances}
    least = _VERY_CLEAR if one_of_many else _CLEAR
    years = f"Each of the last {len(chances)} years was forecast from the years before it."

    def told(level: float) -> str:
        times, due = passed[level]
        return (
            f"The level of {percent(level)} was passed {counted(times, 'time')}, against "
            f"{due:.1f} expected."
        )

    if high < least:
        message = (
            f"{years} Those forecasts were too low (p-value {p_value(high)}). {told(0.9)} Next "
            "year's figure may be too low as well. Look for growth in the amounts, and consider "
            "--index or severity_trend."
        )
        grade: Grade = "high" if high < _VERY_CLEAR and not one_of_many else "medium"
        yield Finding("poor-record", grade, message)
    elif low < least:
        message = (
            f"{years} Those forecasts were too high (p-value {p_value(low)}). {told(0.5)} Next "
            "year's figure may be on the cautious side."
        )
        yield Finding("poor-record", "low", message)
