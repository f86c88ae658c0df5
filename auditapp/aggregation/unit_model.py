"""The model of one unit of measure, apart from how it was obtained."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from auditapp.aggregation.independent import Compound, IndependentSum
from auditapp.aggregation.lattice_total import LatticeTotal
from auditapp.distributions.base import Distribution
from auditapp.distributions.counts import CountDistribution, exactly


class UnitModel(NamedTuple):
    """A year's loss as a random number of independent amounts.

    Fitting makes one, and so does stating one. Where only period totals are modelled, each amount
    is the total of a period, and their number is fixed unless the level drifts.
    """

    frequency: CountDistribution
    """Of the number of amounts in a year."""
    severity: Distribution
    """Of one amount."""
    further: tuple[Compound, ...] = ()
    """Independent sources of loss that scenarios add."""

    @classmethod
    def of_totals(cls, total: Distribution, periods: int) -> "UnitModel":
        """The sum of so many independent periods, each with the distribution `total`."""
        return cls(exactly(periods), total)

    @property
    def sources(self) -> tuple[Compound, ...]:
        return ((self.frequency, self.severity), *self.further)

    def with_severities(self, changed: Callable[[Distribution], Distribution]) -> "UnitModel":
        further = tuple((count, changed(loss)) for count, loss in self.further)
        return UnitModel(self.frequency, changed(self.severity), further)

    def mean(self) -> float:
        return sum(count.mean() * loss.mean() for count, loss in self.sources)

    def losses_a_year(self, above: float | None = None) -> float:
        """Their expected number: of all, or of those above an amount."""
        each = ((count, 1.0 if above is None else loss.sf(above)) for count, loss in self.sources)
        return sum(count.mean() * chance for count, chance in each)

    def zero_probability(self) -> float:
        """Of a year without any loss."""
        return math.prod(
            float(count.pgf(loss._cdf(np.zeros(1)))[0]) for count, loss in self.sources
        )

    def total(self, tolerance: float | None = None) -> LatticeTotal:
        """The distribution of the year's loss, to a relative `tolerance`."""
        if self.further:
            return IndependentSum(self.sources, tolerance)
        return LatticeTotal(self.frequency, self.severity, tolerance=tolerance)
