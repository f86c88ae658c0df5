"""Bends a logarithmic scale, so that its density's tail is no heavier than the weighted tail.

A density on the logarithmic scale ends as a power law, with the index that the largest fifth of
the totals shows. Real totals follow such a law for a while, and then fall away. The likelihood
can hardly tell the two apart, so the tail settings decide, as they do for single losses.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaincinv

from auditapp.domain.arrays import Array
from auditapp.fitting.tail.posterior import COARSE
from auditapp.fitting.tail.prior import RARER, TailPrior
from auditapp.fitting.tail.totals import FEWEST_VALUES, HiddenTail
from auditapp.maxent.fit import MaxEntFit

# With a smaller power, part of the mean could lie beyond a density's grid. With a power of 1 the
# scale would be the linear one, which has its own candidates.
_POWERS = np.linspace(1 / 64, 0.75, 48)
# A far total within this factor of the limit is near enough. Its sampling error is far larger.
_NEAR = 1.25
_MOST_CORRECTIONS = 2


def far_total(positive: Array, prior: TailPrior) -> float:
    """The total that is `RARER` times rarer than the largest, by the weighted tail of the totals.

    If they are too few to show a tail, it is that of the heaviest tail that the floor favours.
    """
    prior = replace(prior, fewest_values=FEWEST_VALUES)
    hidden, largest = HiddenTail.of(positive, prior, COARSE), float(positive.max())
    if hidden is None:
        return float(largest * RARER ** (1 / prior.index_floor))
    chance = 1 / (RARER * np.count_nonzero(positive > hidden.median))
    return max(hidden.median + hidden.excesses.median.value_at_risk(1 - chance), largest)


def observed_index(positive: Array, prior: TailPrior, level: float) -> float:
    """That quantile of the tail index of the largest sorted totals, by Hill's method."""
    size = min(max(int(min(prior.shares) * positive.size), FEWEST_VALUES), positive.size // 2)
    exposure = float(np.log(positive[-size:] / positive[-size - 1]).sum())
    return float(gammaincinv(size, level)) / exposure if exposure else math.inf


@dataclass(frozen=True, eq=False)
class Taper:
    """Far totals are held as log(1 + total / pivot)."""

    pivot: float
    level: float
    """That of the far total."""
    limit: float
    unbent: float
    reaches: Array
    """The far total without a power, and with each, if z were exponential in the top fifth."""

    @classmethod
    def of(cls, positive: Array, prior: TailPrior) -> "Taper":
        """`positive` is sorted."""
        pivot = float(positive[(positive.size - 1) // 2])
        logs = np.log1p(positive / pivot)
        start = logs[math.ceil(0.8 * logs.size) - 1]
        start = start if start < logs[-1] else logs[0]
        excesses = logs[logs > start] - start
        hazard = math.log(RARER * excesses.size)
        growth = np.expm1(np.outer(_POWERS, excesses)).mean(axis=1)
        return cls(
            pivot,
            1 - 1 / (RARER * positive.size),
            math.log1p(far_total(positive, prior) / pivot),
            float(start + hazard * excesses.mean()),
            start + np.log1p(hazard * growth) / _POWERS,
        )

    def _power(self, reach: float) -> float:
        return 0.0 if reach >= self.unbent else float(np.interp(-reach, -self.reaches, _POWERS))

    def _reach(self, power: float) -> float:
        return float(np.interp(power, _POWERS, self.reaches)) if power else self.unbent

    def fitted(self, fit_with: Callable[[float], MaxEntFit]) -> MaxEntFit:
        """The fit with about the least power that keeps its far total within the limit.

        The multipliers move the tail too, so the first guess is corrected by what they did.
        """
        power, near = self._power(self.limit), math.log(_NEAR)
        first = fit = fit_with(power)
        tried: list[tuple[float, MaxEntFit]] = []
        while fit.solution.converged:
            miss = math.log1p(fit.density.value_at_risk(self.level) / self.pivot) - self.limit
            tried.append((miss, fit))
            power = self._power(self._reach(power) - miss)
            if abs(miss) <= near or power == fit.scaling.power or len(tried) > _MOST_CORRECTIONS:
                break
            fit = fit_with(power)
        # The nearest from below, or else the nearest from above.
        tried.sort(key=lambda trial: (trial[0] > near, abs(trial[0])))
        return tried[0][1] if tried else first
