"""Next year's number of losses in a capital run, by a level that can drift."""

from dataclasses import replace
from itertools import compress

import numpy as np

from auditapp.aggregation.shocks import times_as_many
from auditapp.diagnostics.forecast import few_years, meaning_of_the_trend, reason_for_forecast
from auditapp.distributions.counts import CountDistribution, NegativeBinomial, Poisson
from auditapp.domain.arrays import Array, Counts
from auditapp.domain.periods import Period
from auditapp.domain.records import LossData
from auditapp.domain.result_rows import CountSummary
from auditapp.domain.results import RunResults
from auditapp.domain.samples import CountHistory, History
from auditapp.domain.spec import Spec
from auditapp.forecasting.frequency import FrequencyForecast
from auditapp.forecasting.totals import whole_years
from auditapp.pipeline.analyses.base import require_same_threshold
from auditapp.pipeline.analyses.frequency import FrequencyAnalysis
from auditapp.pipeline.steps.dated_losses import NEARLY_COMPLETE, DatedLosses
from auditapp.pipeline.steps.forecast import forecast_of, forecast_row
from auditapp.pipeline.steps.frequency import count_check, count_history, positive_counts
from auditapp.pipeline.steps.history import resolved
from auditapp.pipeline.steps.rows import check_rows, diagram_rows, estimate_rows, unfitted_rows
from auditapp.validation.checks import Check
from auditapp.validation.diagrams import Series
from auditapp.validation.splits import Fold


class ForecastAnalysis(FrequencyAnalysis):
    """Its counts are those of spans of twelve months, whatever `frequency_period` is."""

    chosen: FrequencyForecast
    dated: DatedLosses
    resampling_method = "next year's rate drawn from its forecast"

    def __init__(
        self,
        data: LossData,
        spec: Spec,
        test_data: LossData | None = None,
        dated: DatedLosses | None = None,
    ) -> None:
        self._by_period = count_history(data, spec)
        self.data = self.recorded = data
        self.spec = spec.changed({"frequency_period": resolved(self._by_period.period)})
        self.dated, self._tested = dated or DatedLosses.of(data, spec), test_data
        self._years, starts = self.dated.observed_years(), self.dated.year_starts
        self.chosen = forecast_of(self._years, self._by_period, spec)
        calendar = data.facts.calendar(
            Period.MONTH if self.dated.bookings.step < 12 else Period.YEAR
        )
        ends = (self.dated.first_day(month) for month in (int(starts[0]), self.dated.whole[-1]))
        span = " to ".join(calendar.label(calendar.index_of(day)) for day in ends)
        last = self.dated.in_years(np.array(self.dated.whole.stop))
        self.counts = CountHistory(
            Period.YEAR, self._years.counts, last - np.arange(starts.size, 0, -1), span
        )
        if test_data:
            require_same_threshold(data, test_data)

    def year_without(self, years: Counts) -> CountDistribution:
        rest = self._years.without(np.isin(self.counts.years, years))
        return forecast_of(rest, self._by_period, self.spec).distribution

    def complete(self, history: History) -> History:
        if self.dated.shares.min() >= NEARLY_COMPLETE:
            return history
        kept = compress(history.whole, self.dated.are_complete(history))
        return replace(history, whole=tuple(kept))

    def in_a_backtest(self, history: History, window: Fold) -> list[CountDistribution]:
        """Each year of periods has the forecast that the records gave at its start."""
        found: list[CountDistribution] = []
        per_year = history.period.per_year
        counts = positive_counts(history, history.whole)
        clustering = _clustering(counts[window.training], per_year)
        for first in range(0, window.tested.size, per_year):
            places = window.tested[first : first + per_year]
            known = self.dated.known_before(self.dated.month_of(history.whole[places[0]].first_day))
            year = forecast_of(known.observed_years(), self._by_period, self.spec).distribution
            spread = max(year.variance() - year.mean(), 0.0) / year.mean() ** 2 + clustering
            mean = year.mean() / per_year
            count = NegativeBinomial(1 / spread, mean * spread) if spread > 1e-9 else Poisson(mean)
            found += [count] * places.size
        return found

    def behind_a_severity(self) -> RunResults:
        forecast, counts = self.chosen, self.counts
        size, name = counts.counts.size, forecast.name
        row = forecast_row(forecast, self.dated.next_year, has_exposure=bool(self.spec.exposure))
        [fit] = unfitted_rows(
            name,
            "counts",
            reason_for_forecast(forecast),
            row.activity,
            chosen=True,
            family=forecast.family,
            observations=size,
            parameters=forecast.free_parameters,
        ).model_fits
        results = RunResults(
            count_samples=(CountSummary("year", size, counts.span, int(counts.counts.sum())),),
            model_fits=(replace(fit, role="frequency"),),
            forecasts=(row,),
            findings=(*forecast.findings, *few_years(self._by_period)),
        )
        results += estimate_rows(forecast) + self._trend()
        return results + diagram_rows(name, self._series())

    def _trend(self) -> RunResults:
        forecast, is_steady = self.chosen, not self.chosen.years.drifts
        check = count_check("count-trend", forecast, forecast.trend, assumed=is_steady)
        sample = f"counts of {self.counts.label}"
        return check_rows(forecast.name, "assumption", sample, [check], meaning_of_the_trend)

    def _series(self) -> list[Series]:
        assert self.counts.starts is not None
        middles, level = self.counts.starts + 0.5, self.chosen.years.count_forecast
        means = np.append(level.past, self.chosen.expected_count)
        fitted = Series("counts", "fitted", np.append(middles, middles[-1] + 1), means)
        return [Series("counts", "observed", middles, self.counts.counts), fitted]

    def tests(self) -> RunResults:
        """The run's own record tests the forecast. Other losses test it by their number."""
        if self._tested is None:
            return RunResults()
        later = count_history(self._tested, self.spec.changed({"frequency_basis": "all"}), fewest=0)
        if not later.counts.size:
            return RunResults()
        years, count = later.counts.size / later.period.per_year, float(later.counts.sum())
        expected = times_as_many(self.chosen.years.count_forecast.distribution, years)
        p_value = min(2 * expected.cdf(count), 2 * expected.sf(count - 1), 1.0)
        check = Check("rate", later.counts.size, count / expected.mean(), p_value)
        return check_rows(self.chosen.name, "out-of-time", f"counts of {later.label}", [check])


def _clustering(counts: Array, per_year: int) -> float:
    """The squared coefficient of variation of a period's rate, within its year."""
    years = whole_years(counts, per_year)
    if per_year == 1 or not years.any():
        return 0.0
    means = years.mean(axis=1)
    return max(float((years.var(axis=1, ddof=1) - means).sum() / (means @ means)), 0.0)
