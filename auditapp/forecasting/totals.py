"""Next year's level of activity, from period totals alone."""

from dataclasses import dataclass

import numpy as np

from auditapp.distributions.counts import NegativeBinomial
from auditapp.domain.arrays import Array, Mask
from auditapp.forecasting.frequency import capped
from auditapp.forecasting.level import LevelForecast, forecast_level

_FEWEST_YEARS = 3


@dataclass(frozen=True, eq=False)
class Activity:
    """Next year's level, as a multiple of the mean of the recorded periods."""

    level: LevelForecast
    usual: float
    """The `level` of a year of such periods."""

    @property
    def mean(self) -> float:
        return self.over(np.ones(1))[0]

    @property
    def drift_weight(self) -> float:
        """The weight of the filters whose level moves."""
        return self.level.drift_weight

    def over(self, years: Array) -> tuple[float, float]:
        """The mean level of the `years` that have a 1, and its variance over its square."""
        count = self.level.over(years)
        spread = 1 / count.r if isinstance(count, NegativeBinomial) else 0.0
        return count.mean() / self.usual / float(years.sum()), spread


def whole_years(values: Array, per_year: int) -> Array:
    """A row for each year of periods, counted back from the last period."""
    return values[values.size % per_year :].reshape(-1, per_year)


def forecast_activity(totals: Array, per_year: int, complete: Mask) -> Activity | None:
    """By the filters that forecast a frequency. None if the totals are too few or too alike.

    Only the `complete` periods are read. The largest totals are capped, and left to the density.
    """
    sizes = np.zeros(totals.size)
    sizes[totals > 0] = capped(totals[totals > 0])
    seen = sizes[complete]
    if seen.size < _FEWEST_YEARS * per_year or not np.ptp(seen):
        return None
    # In this unit a year's sum has the variance of a Poisson count. Differences between
    # neighbours measure a period's variance, since a drift hardly enters them.
    unit = float(np.mean(np.diff(seen) ** 2) / 2 / seen.mean())

    def by_year(values: Array) -> Array:
        whole = np.pad(values, (-values.size % per_year, 0))
        return np.asarray(whole.reshape(-1, per_year).sum(axis=1))

    level = forecast_level(by_year(sizes * complete) / unit, by_year(complete / per_year))
    return Activity(level, per_year * float(sizes.mean()) / unit)
