"""Simulated years of several units whose totals a copula joins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from auditapp.aggregation.copulas import Copula
from auditapp.aggregation.margins import Margin
from auditapp.arrays import Array, Counts, Mask
from auditapp.distributions.empirical import quantile_rank

BATCHES = 20
_LARGEST = 1e34  # times the scale; sums of these still fit in single precision


@dataclass(frozen=True, eq=False)
class Scenarios:
    margins: Sequence[Margin]
    losses: Array
    """A row for each unit, in multiples of `scale` and in single precision to halve the memory."""
    scale: float

    @classmethod
    def drawn(
        cls, margins: Sequence[Margin], copula: Copula, years: int, rng: np.random.Generator
    ) -> "Scenarios":
        """In a batch each unit has a year from every stratum of its law, in the copula's order."""
        size = years // BATCHES
        scale = max(float(one.quantile(np.array([0.999]))[0]) for one in margins) or 1.0
        losses = np.empty((len(margins), BATCHES, size), np.float32)
        for batch in range(BATCHES):
            for row, (margin, scores) in enumerate(
                zip(margins, copula.scores(size, rng), strict=True)
            ):
                levels = (np.arange(size) + rng.random(size)) / size
                losses[row, batch, np.argsort(scores)] = (margin.quantile(levels) / scale).clip(
                    max=_LARGEST
                )
        return cls(margins, losses.reshape(len(margins), -1), scale)

    def totals(self, units: Counts | None = None, cap: float = np.inf) -> Array:
        total = np.zeros(self.losses.shape[1])
        for row in range(len(self.margins)) if units is None else units:
            total += np.minimum(self.losses[row], min(cap / self.scale, _LARGEST))
        return total * self.scale

    def figures_and_errors(self, levels: Array, units: Counts | None = None) -> tuple[Array, Array]:
        """VaR and TVaR of the sum of `units`, and the relative standard error of each.

        A simulated mean of a heavy tail is too low nearly always. So each unit is capped at the
        sum's VaR, and its expected excess over that is added exactly: if any unit passes the cap,
        the capped sum reaches it too.
        """
        members = self.margins if units is None else [self.margins[row] for row in units]
        totals = self.totals(units)
        ordered = np.sort(totals)

        def quantile(level: float) -> float:
            return float(ordered[quantile_rank(np.array([level]), totals.size)[0] - 1])

        figures, errors = np.zeros((2, 2, levels.size))
        for column, level in enumerate(levels.tolist()):
            var = quantile(level)
            spread = _standard_error(totals > var) or np.sqrt(level * (1 - level) / totals.size)
            beyond = np.maximum(self.totals(units, var) - var, 0.0) / (1 - level)
            tvar = var + beyond.mean() + sum(one.excess(var) for one in members) / (1 - level)
            figures[:, column] = var, tvar
            errors[:, column] = (
                (quantile(level + spread) - quantile(level - spread)) / 2,
                _standard_error(beyond),
            )
        return figures, np.divide(errors, figures, out=np.zeros_like(errors), where=figures > 0)

    def contributions(self, level: float) -> tuple[Array, Array]:
        """Each unit's part of TVaR; and the same capped at VaR, which is always finite."""
        totals = self.totals()
        rank = int(quantile_rank(np.array([level]), totals.size)[0])
        worst = np.argsort(totals, kind="stable")[rank - 1 :]
        var = float(totals[worst[0]])
        # The year at VaR itself counts for whatever is left of the tail's probability.
        weights = np.ones(worst.size)
        weights[0] = (1 - level) * totals.size - (worst.size - 1)
        capped = (
            np.minimum(self.losses[:, worst].astype(float) * self.scale, var)
            @ weights
            / weights.sum()
        )
        return capped + np.array([one.excess(var) for one in self.margins]) / (1 - level), capped


def _standard_error(values: Array | Mask) -> float:
    return float(values.reshape(BATCHES, -1).mean(axis=1).std(ddof=1) / np.sqrt(BATCHES))
