"""What a run forecasts for the losses that are booked after it, unit by unit."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import cast

import numpy as np

from auditapp.aggregation.shocks import counts_losses
from auditapp.aggregation.unit_model import UnitModel
from auditapp.distributions.continuous import Continuous
from auditapp.distributions.counts import Poisson
from auditapp.domain.arrays import Array
from auditapp.domain.errors import InputError
from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.periods import Period
from auditapp.domain.records import LossData
from auditapp.domain.spec import Spec
from auditapp.forecasting.monitoring import YearlyRate, booked_from
from auditapp.pipeline.analyses.base import Analysis, AnnualAnalysis
from auditapp.pipeline.analyses.capital import CapitalAnalysis
from auditapp.pipeline.analyses.compound import CompoundAnalysis
from auditapp.pipeline.counting import window_of
from auditapp.pipeline.steps.dated_losses import DatedLosses, extraction_day

MONTH = Period.MONTH


@dataclass(frozen=True)
class Cutoff:
    """The model knew the losses that had occurred by one day, and were booked by another."""

    occurred: date
    booked: date

    @classmethod
    def of(cls, data: LossData, spec: Spec) -> "Cutoff | None":
        """None for a stated model that has neither losses nor a day of calibration."""
        stated = spec.model_file.units.values() if spec.model_file else ()
        if days := [date.fromisoformat(u.calibrated_to) for u in stated if u.calibrated_to]:
            return cls(max(days), max(days))
        facts = data.facts
        if facts.date_resolution == "none":
            return None
        end = window_of(facts)[1]
        if facts.date_resolution != "day":
            calendar = facts.calendar(Period(facts.date_resolution))
            end = calendar.last_day(calendar.index_of(end))
        return cls(end, end if spec.model_file else max(end, extraction_day(data, spec)))


@dataclass(frozen=True)
class Span:
    """A part of the period that is tested at once: at most a month, if the dates allow."""

    first: date
    last: date

    @property
    def months(self) -> range:
        return range(MONTH.index_of(self.first), MONTH.index_of(self.last) + 1)

    def share_of(self, month: int, after: date = date.min) -> float:
        """Of that month's days, those that are in the span and later than `after`."""
        first, last = MONTH.first_day(month), MONTH.last_day(month)
        before = max(max(first, self.first).toordinal() - 1, after.toordinal())
        return max(min(last, self.last).toordinal() - before, 0) / last.day


@dataclass(frozen=True, eq=False)
class WatchedUnit:
    model: UnitModel
    """The one that gives the capital, from the threshold up."""
    threshold: float
    rate: YearlyRate
    """Of the number of losses. The model's own frequency also follows their sizes."""
    dated: DatedLosses | None
    cutoff: Cutoff | None

    @classmethod
    def of(cls, name: str, analysis: AnnualAnalysis, cutoff: Cutoff | None) -> "WatchedUnit":
        model = analysis.with_scenarios
        champion = analysis.champion if isinstance(analysis, CapitalAnalysis) else None
        is_compound = champion is None or isinstance(champion, CompoundAnalysis)
        is_table = analysis.stated and (analysis.stated.years or analysis.stated.quantiles)
        if is_table or not (is_compound and counts_losses(model)):
            subject = "The run's model" if name == WHOLE_FILE else f"The model of {name!r}"
            raise InputError(
                f"{subject} describes only totals. It has no frequency and no severity, so it "
                "cannot be monitored. Monitor a run that models single losses. To test this model "
                "on new data, use auditapp validate --against, or auditapp assess."
            )
        rate = (
            champion.yearly_rate
            if isinstance(champion, CompoundAnalysis)
            else YearlyRate.of(model.frequency)
        )
        threshold = max(analysis.threshold, float(analysis.data.facts.threshold))
        # A stated model may cover smaller losses than the records hold.
        if threshold > analysis.threshold and isinstance(model.severity, Continuous):
            recorded, count = model.severity.sf(threshold), YearlyRate.of(model.frequency)
            rate = rate._replace(mean=rate.mean * recorded)
            frequency = count.count_in(np.array([count.mean * recorded]))
            model = UnitModel(frequency, model.severity.above(threshold), model.further)
        further = sum(count.mean() * loss.sf(threshold) for count, loss in model.further)
        return cls(
            model, threshold, rate._replace(mean=rate.mean + further), analysis.dated, cutoff
        )

    def losses_a_year(self, amounts: Array) -> Array:
        """The expected number that reach each amount."""
        below = np.nextafter(amounts, 0)
        return np.asarray(sum(count.mean() * loss.sf(below) for count, loss in self.model.sources))

    def hazards(self, amounts: Array) -> Array:
        """-ln(1 - F) of each amount, which is infinite if the model does not allow it."""
        chances = self.losses_a_year(amounts) / self.losses_a_year(np.array([self.threshold]))
        with np.errstate(divide="ignore"):
            return np.asarray(-np.log(chances.clip(0, 1)))

    def expected_in(self, span: Span, *, by_booking: bool) -> float:
        """The number of losses, less those that the model was fitted to."""
        monthly, dated = self.rate.mean / 12, self.dated
        if not (by_booking and dated and dated.pattern and self.cutoff):
            return monthly * sum(map(span.share_of, span.months))
        pattern, step, expected = dated.pattern, dated.bookings.step, 0.0
        for month in span.months:
            place = dated.month_of(MONTH.first_day(month))
            places = np.arange(place + 1)
            is_forecast = (places >= pattern.rates.size) & (places % step == 0)
            future = booked_from(monthly * step * is_forecast, pattern.chances, place)
            past = booked_from(pattern.rates, pattern.chances, place)
            # The rest of a month that the records end in is not in the fitted data either.
            rest = span.share_of(month, self.cutoff.occurred)
            unseen = span.share_of(month, self.cutoff.booked)
            expected += future * span.share_of(month)
            expected += past * (rest if place < pattern.rates.size else unseen)
        return expected

    def model_for(self, expected: Array) -> UnitModel:
        """Of a period that expects so many losses in each of the years it touches."""
        years, count = expected / self.rate.mean, YearlyRate.of(self.model.frequency)
        further = tuple(
            (Poisson(float(years.sum()) * frequency.mean()), loss)
            for frequency, loss in self.model.further
        )
        return UnitModel(count.count_in(years * count.mean), self.model.severity, further)


def watched_units(units: Mapping[str, Analysis], cutoff: Cutoff | None) -> dict[str, WatchedUnit]:
    """Without those that only scenarios describe, since no recorded loss belongs to them."""
    watched = {
        name: WatchedUnit.of(name, cast(AnnualAnalysis, analysis), cutoff)
        for name, analysis in units.items()
        if not (analysis.stated and analysis.stated.is_empty)
    }
    if not watched:
        raise InputError("The model has only scenarios, so it has no frequency to monitor.")
    return watched
