"""Next year's frequency, from the activity of each year and its exposure."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from auditapp.aggregation.shocks import times_as_many
from auditapp.distributions.counts import CountDistribution, NegativeBinomial
from auditapp.domain.arrays import Array, Counts, Mask
from auditapp.domain.findings import Finding, Grade
from auditapp.domain.model_names import DRIFTING_LEVEL, STEADY_LEVEL
from auditapp.fitting.bootstrap import SUBSAMPLE_SHARE, Frequencies, Scheme
from auditapp.fitting.frequency.families import CountEstimate
from auditapp.fitting.frequency.goodness import NOT_RUN, CountTest
from auditapp.fitting.frequency.model import SLIGHT_SHIFT, TREND_CLEAR, TREND_SUSPECT, FrequencyFit
from auditapp.fitting.frequency.sample import CountSample
from auditapp.fitting.frequency.trend import FEWEST_PERIODS, Trend
from auditapp.forecasting.level import LevelForecast, forecast_level
from auditapp.wording import figure, p_value

# The largest losses are left to the severity. They would make a year's activity mostly chance.
_CAPPED_SHARE, _FEWEST_CAPPED = 0.02, 10


@dataclass(frozen=True, eq=False)
class ObservedYears:
    """The losses of each year, in order."""

    counts: Array
    exposures: Array
    """One for each year, and a last one for next year."""
    seen: Array
    """The share of each year's losses that the records can hold so far."""
    amounts: Array | None = None
    year_of: Counts | None = None
    """The place of each amount's year."""
    seen_by_size: Array | None = None
    """The same share of the capped amounts, if large losses are booked later than small ones."""
    drifts: bool = True
    """Whether the level may move."""

    def without(self, years: Mask) -> ObservedYears:
        """As if those years had not been observed."""
        kept = replace(self, counts=self.counts * ~years, seen=self.seen * ~years)
        if self.amounts is None or self.year_of is None:
            return kept
        rest, by_size = ~years[self.year_of], self.seen_by_size
        by_size = None if by_size is None else by_size * ~years
        return replace(
            kept, amounts=self.amounts[rest], year_of=self.year_of[rest], seen_by_size=by_size
        )

    def _relative(self, seen: Array) -> Array:
        return np.asarray(seen * self.exposures[:-1] / self.exposures[-1])

    @cached_property
    def count_forecast(self) -> LevelForecast:
        """Of the number of losses, whatever their sizes."""
        return forecast_level(self.counts, self._relative(self.seen), drifts=self.drifts)

    @cached_property
    def activity_forecast(self) -> LevelForecast:
        """Of the number of losses of the usual sizes that would cost as much.

        A year of larger losses then counts for more, so a drift in their size is followed too.
        """
        if self.amounts is None or self.year_of is None or self.amounts.size < _FEWEST_CAPPED:
            return self.count_forecast
        sizes = capped(self.amounts)
        # In this unit a year's sum has the variance of a Poisson count.
        unit = float(sizes @ sizes / sizes.sum())
        sums = np.bincount(self.year_of, sizes, self.counts.size) / unit
        seen = self.seen if self.seen_by_size is None else self.seen_by_size
        level = forecast_level(sums, self._relative(seen), drifts=self.drifts)
        return level.times(unit / float(sizes.mean()))

    @property
    def exposure_evidence(self) -> float:
        """The logarithm of how much likelier the counts are with the exposures than without."""
        by_time = forecast_level(self.counts, self.seen)
        return self.count_forecast.log_evidence - by_time.log_evidence

    @property
    def trend(self) -> Trend | None:
        """Of the counts for each unit of exposure. None with too few years."""
        if np.count_nonzero(self.seen) < FEWEST_PERIODS:
            return None
        return Trend(CountSample(self.counts), self._relative(self.seen).clip(1e-9))


def capped(amounts: Array) -> Array:
    """Each amount as a share of a high one, and at most 1."""
    nth_largest = np.sort(amounts)[-min(_FEWEST_CAPPED, amounts.size)]
    cap = min(np.quantile(amounts, 1 - _CAPPED_SHARE), nth_largest)
    return np.asarray(np.minimum(amounts / cap, 1.0))


@dataclass(frozen=True, eq=False, repr=False)
class FrequencyForecast(FrequencyFit):
    """Next year's frequency, by a level that can drift. It is a negative binomial.

    Attributes
    ----------
    expected_count : float
        The expected number of losses. The frequency's own mean differs from it if recent losses
        were larger or smaller than usual, since it counts losses of the usual sizes.

    Notes
    -----
    All the members of a `FrequencyFit` are available. The log-likelihood is that of each year's
    count, given the years before it.

    Examples
    --------
    >>> import auditapp, numpy as np
    >>> amounts = np.random.default_rng(1).lognormal(9, 1, 300)
    >>> forecast = auditapp.estimate_capital(amounts, [20, 30, 42, 54, 68, 86]).frequency
    >>> forecast.name, forecast.expected_count > 86
    ('drifting-level', True)
    """

    years: ObservedYears = field(kw_only=True)
    named: FrequencyFit | None = field(default=None, kw_only=True)
    """The fit of a family that the user named. That family is given the forecast's mean."""

    @classmethod
    def of(
        cls, years: ObservedYears, named: FrequencyFit | None = None, periods: int = 1
    ) -> FrequencyForecast:
        """`named` was fitted to counts of which a year has so many `periods`."""
        count, family = years.activity_forecast.distribution, "negbin"
        if named:
            year, family = named.distribution.over(periods), named.family
            count = times_as_many(year, count.mean() / year.mean())
        parameters = {"mean": count.mean()}
        if isinstance(count, NegativeBinomial):
            parameters = {"r": count.r, "beta": count.beta}
        estimate = CountEstimate(family, count, parameters, math.nan, len(parameters))
        sample = CountSample(years.counts, noun="year")
        return cls(estimate, sample, None, years=years, named=named)

    @property
    def name(self) -> str:
        if self.named:
            return self.family
        return DRIFTING_LEVEL if self.years.drifts else STEADY_LEVEL

    @property
    def log_likelihood(self) -> float:
        return self.years.count_forecast.log_evidence

    @property
    def expected_count(self) -> float:
        return self.years.count_forecast.distribution.mean()

    @property
    def chi_squared(self) -> CountTest:
        """It is not run, since the years share no distribution to tabulate."""
        return NOT_RUN

    @property
    def trend(self) -> CountTest:
        """Whether the counts change with time, after any exposure and late reporting."""
        if (trend := self.years.trend) is None:
            return NOT_RUN
        statistic, probability = trend.test()
        return CountTest(statistic, self.observations - 2, probability)

    def redraws(self, scheme: Scheme, periods: int) -> Frequencies:
        """Every method draws from what the filters know, since years cannot be shuffled."""
        level, forecast = self.years.activity_forecast, self.distribution
        # Subsamples vary less than samples do, and their figures are stretched again afterwards.
        shrunk = scheme.method == "subsampling"
        power = math.sqrt(1 / SUBSAMPLE_SHARE - 1) if shrunk else 1.0

        def redraw(numbers: Sequence[int]) -> list[CountDistribution]:
            counts = level.draws(len(numbers), scheme.rng)
            if self.named or shrunk:
                ratios = (count.mean() / forecast.mean() for count in counts)
                counts = [times_as_many(forecast, ratio**power) for ratio in ratios]
            return [count.over(periods) for count in counts]

        return redraw

    def _trend_findings(self) -> Iterator[Finding]:
        probability, trend = self.trend.p_value, self.years.trend
        if trend is None or probability is None or probability >= TREND_SUSPECT:
            return
        expected, usual = self.expected_count, self.years.count_forecast.long_run
        exposed = " for each unit of exposure" if np.ptp(self.years.exposures) else ""
        seen = (
            f"The counts{exposed} {'rise' if trend.growth > 0 else 'fall'} by "
            f"{abs(trend.growth):.1%} a year (p-value {p_value(probability)})."
        )
        grade: Grade = "low" if abs(expected / usual - 1) < SLIGHT_SHIFT else "medium"
        told = (
            f"The forecast follows this, and expects {figure(expected, 3)} losses next year. The "
            f"average of all years would give {figure(usual, 3)}. Record why the number has "
            "changed, and whether the change will last."
        )
        if not self.years.drifts:
            grade = "high" if probability < TREND_CLEAR else "medium"
            told = "The frequency assumes a fixed rate. Leave frequency_basis at auto to follow it."
        yield Finding("frequency-trend", grade, f"{seen} {told}")

    def _fit_findings(self) -> Iterator[Finding]:
        if self.named:
            yield from self.named._fit_findings()
