"""The tail that period totals may hide.

Far out, a total is its usual size plus one large loss. So the totals above the median, less that
median, are treated as losses, and their tail shapes are weighed in the same way.
"""

from dataclasses import dataclass, replace

import numpy as np

from auditapp.distributions.piecewise import PiecewisePareto
from auditapp.distributions.zero_atom import ZeroInflated
from auditapp.domain.arrays import Array
from auditapp.fitting.severity.sample import LossSample
from auditapp.fitting.tail.body import ObservedHazard, redrawn_hazards
from auditapp.fitting.tail.posterior import FINE, TailPosterior
from auditapp.fitting.tail.prior import TailPrior

SHARE_OF_REPLICATES = 0.5
FEWEST_VALUES = 15
"""In a tail of totals. It is less than for losses, since the upper half is all that there is."""

# Totals are often nearly normal, so no caution leans them towards a heavy tail. Only the limits of
# an interval come from here, so the floor can be low.
_PRIOR = TailPrior(
    1.1, 12.0, caution=0.0, curvature=0.0, shares=(0.5, 0.25), fewest_values=FEWEST_VALUES
)
_FEWEST_DISTINCT = 4
_USUAL_FLOOR = 1.3


def prior_of_intervals(settings: TailPrior | None) -> TailPrior:
    """The interval keeps its own margins, and moves with the tail settings."""
    if settings is None:
        return _PRIOR
    return replace(
        _PRIOR,
        index_floor=_PRIOR.index_floor * (settings.index_floor / _USUAL_FLOOR),
        floor_strength=settings.floor_strength,
        curvature=settings.curvature,
    )


@dataclass(frozen=True, eq=False)
class HiddenTail:
    totals: Array
    median: float
    """Of the totals above zero."""
    excesses: TailPosterior
    lower_knots: tuple[Array, Array, Array]
    """The observed distribution up to the median, as `ObservedHazard.knots` gives it."""

    @classmethod
    def of(cls, totals: Array, prior: TailPrior = _PRIOR, count: int = FINE) -> "HiddenTail | None":
        """None if the upper half of the totals has too few distinct values to show a tail."""
        positive = totals[totals > 0]
        observed = ObservedHazard.of(_unchecked(positive))
        middle = observed.cut_below(positive.size / 2)
        if observed.logs.size - 1 - middle < _FEWEST_DISTINCT:
            return None
        knots = observed.knots([middle])
        median = float(np.exp(knots[0][-1]))
        excesses = _unchecked(positive[positive > median] - median)
        return cls(totals, median, TailPosterior.of(excesses, prior, count), knots)

    def draws(self, count: int, rng: np.random.Generator) -> list[ZeroInflated]:
        """So many distributions of a period's total."""
        size, (_, hazards, sizes) = self.totals.size, self.lower_knots
        lower = redrawn_hazards(hazards, sizes, count, rng)
        positive = map(self._joined, lower, self.excesses.draws(count, rng))
        empty = np.minimum(rng.binomial(size, np.mean(self.totals == 0), count), size - 1) / size
        return [*map(ZeroInflated, empty.tolist(), positive)]

    def _joined(self, lower: Array, excess: PiecewisePareto) -> PiecewisePareto:
        logs = self.lower_knots[0]
        # The first knots of the excess are too close to zero to tell apart beside the median.
        apart = excess.log_amounts > logs[-1] - 20
        apart[0] = False
        upper = np.logaddexp(logs[-1], excess.log_amounts[apart]), lower[-1] + excess.hazards[apart]
        return PiecewisePareto.through(np.append(logs, upper[0]), np.append(lower, upper[1]))


def _unchecked(values: Array) -> LossSample:
    amounts, counts = np.unique(values, return_counts=True)
    return LossSample(amounts, counts, np.zeros_like(counts), np.zeros(1))
