"""Turns a year of recorded periods into next year: at its own level, and within a bound."""

import math
from dataclasses import dataclass

import numpy as np

from auditapp.aggregation.unit_model import UnitModel
from auditapp.distributions.base import Distribution
from auditapp.distributions.counts import CountDistribution, exactly
from auditapp.distributions.period_totals import BoundedTotal, periods_worth
from auditapp.distributions.piecewise import PiecewisePareto, tabulated
from auditapp.distributions.zero_atom import WithZeroAtom, ZeroInflated
from auditapp.domain.arrays import Array
from auditapp.maxent.density import MaxEntDensity

_RARER = 1000


@dataclass(frozen=True)
class Outlook:
    """Next year is the sum of `terms` totals, each times `factor` and at most `bound`."""

    terms: CountDistribution
    factor: float = 1.0
    bound: float | None = None

    @classmethod
    def steady(cls, periods: int) -> "Outlook":
        return cls(exactly(periods))

    @classmethod
    def at_level(cls, periods: int, level: float, relative_variance: float) -> "Outlook":
        """More activity is more periods' worth of loss, as it is more losses in a frequency.

        A factor makes up what a whole number cannot. The periods' own distribution already holds
        the changes of level, so the count adds only the covariance between the periods of a year.
        """
        terms = max(round(periods * level), 1)
        variance = terms**2 * relative_variance * (1 - 1 / periods) if terms > 1 else 0.0
        return cls(periods_worth(terms, variance), periods * level / terms)

    def of(self, total: Distribution) -> UnitModel:
        total = total if self.factor == 1 else _times(total, self.factor)
        return UnitModel(self.terms, BoundedTotal(total, self.bound) if self.bound else total)

    def applied_to(self, model: UnitModel) -> UnitModel:
        """For the replicates of a bootstrap."""
        return self.of(model.severity)


def _times(total: Distribution, factor: float) -> Distribution:
    """Densities and tables keep their form, in which many replicates are summed at once."""
    positive = total.positive if isinstance(total, WithZeroAtom) else total
    zero = total.zero_probability if isinstance(total, WithZeroAtom) else total.cdf(0.0)
    if isinstance(positive, MaxEntDensity):
        return ZeroInflated(zero, MaxEntDensity(positive.table.times(factor)))
    table = tabulated(positive)
    return ZeroInflated(zero, PiecewisePareto(table.log_amounts + math.log(factor), table.hazards))


def largest_total(totals: Array, largest_loss: float) -> float:
    """A bound on a period's total: one loss at `largest_loss`, on top of a very bad period.

    Bounded losses have totals with at most an exponential tail. The very bad period lies on such a
    tail, a thousand times rarer than the worst one recorded. So a bound that is small beside the
    totals, which then consist of many losses, cuts off next to nothing.
    """
    positive = np.sort(totals[totals > 0])
    start = positive[math.ceil(0.8 * positive.size) - 1]
    start = start if start < positive[-1] else positive[0]
    excess = float((positive[positive > start] - start).mean())
    return largest_loss + float(positive[-1]) + excess * math.log(_RARER)
