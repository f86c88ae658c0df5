"""The observed distribution of the losses, as a cumulative hazard at a few knots."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import digamma

from auditapp.domain.arrays import Array, Counts
from auditapp.fitting.severity.sample import LossSample

_FEWEST_IN_A_PIECE = 10
# Knots are this far apart in the log odds of being exceeded, so both ends get close ones.
_SPACING = 0.3
# Without a threshold, a later loss may be far below the smallest so far.
_BELOW_THE_SMALLEST = np.log([1e-12, 1e-3])


@dataclass(frozen=True, eq=False)
class ObservedHazard:
    """Kaplan and Meier's estimate, which allows for thresholds and for policy limits.

    It is read at cuts. Cut i lies halfway, on a log scale, from exact amount i to the next.
    """

    sample: LossSample
    logs: Array
    """Of the distinct exact amounts."""
    seen: Array
    """How many exact losses are at or below each."""
    hazards: Array
    """-log P(X > x) just above each."""

    @classmethod
    def of(cls, sample: LossSample) -> "ObservedHazard":
        exact = sample.exact
        # Amounts that differ only by rounding would make a piece with no width.
        logs = np.log(exact.amounts)
        starts = np.flatnonzero(np.concatenate([[True], logs[1:] - logs[:-1] > 1e-10]))
        amounts, ended = exact.amounts[starts], np.add.reduceat(exact.counts, starts)
        entered = sample.source_sizes.cumsum()[sample.thresholds.searchsorted(amounts, "right") - 1]
        places = sample.amounts.searchsorted(amounts) if sample.is_censored else starts
        left = (sample.counts.cumsum() - sample.counts)[places]
        at_risk = np.maximum(entered - left, ended)
        # This is log(at risk / those that remain), kept finite where none remains.
        steps, tied = 1 / (at_risk - 0.5), np.flatnonzero(ended != 1)
        steps[tied] = digamma(at_risk[tied] + 0.5) - digamma((at_risk - ended)[tied] + 0.5)
        return cls(sample, logs[starts], ended.cumsum().astype(float), steps.cumsum())

    def cut_below(self, count: float) -> int:
        """The highest cut with at least `count` exact losses above it, or else the lowest."""
        return max(int(self.seen.searchsorted(self.seen[-1] - count, "right")) - 1, 0)

    def log_amounts(self, cuts: Counts) -> Array:
        return np.asarray((self.logs[cuts] + self.logs[cuts + 1]) / 2)

    def knots(self, required: Sequence[int]) -> tuple[Array, Array, Array]:
        """Log amounts from the threshold to the last `required` cut, the hazard at each, and the
        number of losses in each piece.
        """
        hazards = self.hazards[: max(required) + 1]
        log_odds = hazards + np.log(-np.expm1(-hazards))
        bands = np.floor(log_odds / _SPACING)
        tried = np.concatenate([[0], np.flatnonzero(bands[1:] != bands[:-1]) + 1])
        room = np.abs(self.seen[tried, None] - self.seen[list(required)]).min(axis=1)
        tried = tried[2 * room >= _FEWEST_IN_A_PIECE]
        cuts, last = set(required), 0.0
        for cut, seen in zip(tried.tolist(), self.seen[tried].tolist(), strict=True):
            if seen - last >= _FEWEST_IN_A_PIECE:
                cuts.add(cut)
                last = seen
        at = np.array(sorted(cuts))
        logs, sizes = self.log_amounts(at), self.seen[at]
        sizes[1:] -= self.seen[at[:-1]]
        first_logs, first_hazards = self._first_knots(float(logs[0]))
        return (
            np.concatenate([first_logs, logs]),
            np.concatenate([first_hazards, self.hazards[at]]),
            np.concatenate([np.ones(first_logs.size - 1), sizes]),
        )

    def _first_knots(self, next_log: float) -> tuple[Array, Array]:
        """A wide gap below the smallest loss gets half a loss, and not a whole piece's worth."""
        floor, smallest = self.sample.floor, float(self.logs[0])
        half = self.hazards[0] / self.seen[0] / 2
        if not floor:
            logs = smallest + np.append(_BELOW_THE_SMALLEST, 0.0)
            return logs, half * np.array([0.0, math.exp(_BELOW_THE_SMALLEST[1]), 1.0])
        if smallest - math.log(floor) > next_log - smallest:
            return np.array([math.log(floor), smallest]), np.array([0.0, half])
        return np.array([math.log(floor)]), np.zeros(1)


def redrawn_hazards(hazards: Array, sizes: Array, count: int, rng: np.random.Generator) -> Array:
    """So many rows from the Bayesian bootstrap. Each step of `hazards` rests on `sizes` losses."""
    steps = np.diff(hazards) * rng.standard_gamma(sizes, (count, sizes.size)) / sizes
    return np.pad(steps.cumsum(axis=1), [(0, 0), (1, 0)])
