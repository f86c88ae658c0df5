"""A unit's annual total as a table of quantiles, which a simulation can read millions of times."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from auditapp.aggregation.ladder import Ladder
from auditapp.aggregation.refinement import LatticeTotal
from auditapp.arrays import Array
from auditapp.distributions.base import Distribution
from auditapp.distributions.counts import CountLaw

# Logits of the level, given a loss. Past the last, the FFT's rounding shows.
_NODES = np.arange(-7.0, 17.01, 0.1)
_TOLERANCE = 5e-4


@dataclass(frozen=True, eq=False)
class Margin:
    count: CountLaw
    part: Distribution
    points: int
    zero_probability: float
    log_quantiles: Array

    @classmethod
    def of(cls, count: CountLaw, part: Distribution) -> "Margin":
        total = LatticeTotal(count, part, tolerance=_TOLERANCE)
        zero = float(count.pgf(np.array([part.cdf(0.0)]))[0])
        total.figures_and_errors(zero + (1 - zero) * np.array([0.5, 0.99, 0.9999]))
        quantiles = Ladder(count, part, total.points).value_at_risk(
            zero + (1 - zero) * expit(_NODES)
        )
        logs = np.log(np.maximum.accumulate(quantiles).clip(1e-300, 1e300))
        return cls(count, part, total.points, zero, logs)

    def mean(self) -> float:
        return self.count.mean() * self.part.mean()

    def quantile(self, levels: Array) -> Array:
        given_a_loss = ((levels - self.zero_probability) / (1 - self.zero_probability)).clip(0, 1)
        found = np.exp(np.interp(logit(given_a_loss), _NODES, self.log_quantiles))
        return np.where(given_a_loss > 0, found, 0.0)

    def level(self, totals: Array) -> Array:
        at = np.interp(np.log(totals.clip(1e-300)), self.log_quantiles, _NODES)
        return np.asarray(self.zero_probability + (1 - self.zero_probability) * expit(at))

    def excess(self, limit: float) -> float:
        """E[(X - limit)+], from the lattice and the exact mean."""
        return max(
            self.mean() - Ladder(self.count, self.part, self.points).limited_mean(limit), 0.0
        )
