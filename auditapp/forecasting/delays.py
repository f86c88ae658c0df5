"""How long losses take to enter the records, and so how complete each month is.

A recent loss is in the records only if its delay was short, so the recorded delays are too short.
The chain ladder on monthly counts allows for that (Lawless, 1994). It is fitted here by
proportional scaling, which also serves records that begin with the losses booked in some month.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from auditapp.distributions.counts import NegativeBinomial
from auditapp.domain.arrays import Array, Counts
from auditapp.forecasting.totals import whole_years
from auditapp.validation.ranks import mid_ranks

FEWEST_LOSSES = 20
"""No delay is estimated from fewer. A delay is also only as long as this many could have had."""

_MOST_SCALINGS, _SETTLED = 2000, 1e-9
# With this many losses expected before the first booking, the records cannot have begun earlier.
_MISSED_AT_THE_START = 7.0
_YEARS_COMPARED = 3


@dataclass(frozen=True, eq=False)
class Bookings:
    """Months count from 0, which is the first that was observed."""

    occurred: Counts
    booked: Counts
    """No loss is booked before it occurs."""
    months: int
    """In which losses could occur."""
    end: float
    """When the records were drawn, in months: 12.5 is the middle of the thirteenth."""
    step: int = 1
    """Losses that are dated only to a quarter or a year stand in every third or twelfth month."""


@dataclass(frozen=True, eq=False)
class DelayPattern:
    chances: Array
    """Of a delay of 0 months, 1 month and so on."""
    shares: Array
    """Of each month's losses, those that the records can hold."""
    rates: Array
    """The expected losses of each month, in the records or not."""
    unbooked: Array
    """The expected losses of each month that are still to be booked."""
    first_booking: int
    """The month from which bookings were kept."""

    @classmethod
    def of(cls, bookings: Bookings, weights: Array | None = None) -> "DelayPattern":
        """With `weights`, such as the amounts, the shares are of their sum and not of the count."""
        weights = np.ones(bookings.occurred.size) if weights is None else weights / weights.mean()
        late_start = _fitted(bookings, weights, int(bookings.booked.min()))
        starts = np.arange(late_start.first_booking)[: bookings.months]
        reached = late_start.chances.cumsum()
        early = reached[np.minimum(late_start.first_booking - 1 - starts, reached.size - 1)]
        if late_start.rates[starts] @ early > _MISSED_AT_THE_START:
            return late_start
        return _fitted(bookings, weights, 0)

    @property
    def mean_months(self) -> float:
        return float(self.chances @ np.arange(self.chances.size))


def _fitted(bookings: Bookings, weights: Array, first_booking: int) -> DelayPattern:
    occurred, months = bookings.occurred, np.arange(bookings.months)
    last = math.ceil(bookings.end) - 1
    longest = last - int(np.sort(occurred)[min(FEWEST_LOSSES, occurred.size) - 1])
    delays = bookings.booked - occurred
    if not first_booking:  # a longer delay is known only to be at least that long
        delays = np.minimum(delays, longest)
    by_delay = np.bincount(delays, weights)
    booked_in = months[:, None] + np.arange(by_delay.size)
    open_share = np.clip(bookings.end - booked_in, 0.0, 1.0) * (booked_in >= first_booking)
    # One rate for each year keeps an early month with a single loss from deciding the pattern.
    year_of, holds = (bookings.months - 1 - months) // 12, months % bookings.step == 0
    by_year = np.bincount(year_of[occurred], weights, year_of[0] + 1)
    cells = np.zeros((by_year.size, by_delay.size))
    np.add.at(cells, year_of[holds], open_share[holds])
    chances = by_delay / by_delay.sum()
    for _ in range(_MOST_SCALINGS):
        rates = by_year / np.maximum(cells @ chances, 1e-12)
        following = by_delay / np.maximum(rates @ cells, 1e-12)
        chances, earlier = following / following.sum(), chances
        if np.abs(chances - earlier).max() < _SETTLED:
            break
    # A month that the records end in is judged by the part of it that they cover.
    covered = np.clip(bookings.end - months, 1e-12, 1.0)
    shares = np.minimum(open_share @ chances / covered, 1.0)
    waiting = covered - np.clip(bookings.end - booked_in, 0.0, 1.0) @ chances
    monthly = rates[year_of] * holds
    shares[shares > 1 - _SETTLED], waiting[waiting < _SETTLED] = 1.0, 0.0
    return DelayPattern(chances, shares, monthly, monthly * waiting, first_booking)


def larger_take_longer(bookings: Bookings, amounts: Array, delays: Array) -> float:
    """The one-sided p-value that sizes and delays rise together.

    Losses are ranked only among those of the same quarter, whose delays were cut off alike.
    """
    quarters, products, variance = bookings.occurred // 3, 0.0, 0.0
    order = np.argsort(quarters, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(quarters[order])) + 1):
        if rows.size > 1:
            size, delay = (mid_ranks(x[rows]) / (rows.size + 1) - 0.5 for x in (amounts, delays))
            products += float(size @ delay)
            variance += float((size @ size) * (delay @ delay)) / (rows.size - 1)
    return float(ndtr(-products / math.sqrt(variance))) if variance else 1.0


@dataclass(frozen=True)
class Shortfall:
    periods: int
    count: float
    usual: float
    p_value: float


def shortfall_at_the_end(counts: Array, per_year: int) -> Shortfall | None:
    """The last quarter, half-year or year that is least like the same periods of earlier years.

    None if there are too few earlier years. Its p-value allows for the spans that were tried.
    """
    spans = {max(per_year // n, 1) for n in (4, 2, 1)}
    by_year, found = whole_years(counts, per_year), []
    for span in sorted(spans) if len(by_year) > _YEARS_COMPARED else ():
        *earlier, last = by_year[:, -span:].sum(axis=1).tolist()
        if usual := float(np.mean(earlier[-_YEARS_COMPARED:])):
            # From one year to the next, so that steady growth is not taken for variation.
            steps = np.diff(earlier) ** 2 / np.maximum(np.add(earlier[1:], earlier[:-1]), 1)
            excess = max(float(steps.mean()), 1.0) * (1 + 1 / _YEARS_COMPARED) - 1
            chance = NegativeBinomial(usual / excess, excess).cdf(last)
            found.append(Shortfall(span, last, usual, min(chance * len(spans), 1.0)))
    return min(found, key=lambda shortfall: shortfall.p_value, default=None)
