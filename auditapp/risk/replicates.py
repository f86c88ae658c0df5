"""Bootstrap replicates of VaR and TVaR, computed a block at a time.

Each generator yields replicate numbers with their figures, shaped (replicate, measure, level). A
replicate whose fit fails is never yielded.
"""

from collections.abc import Iterator

import numpy as np

from auditapp.aggregation.refinement import exactly
from auditapp.aggregation.variants import Variants
from auditapp.arrays import Array, Counts
from auditapp.distributions.base import tail_average
from auditapp.distributions.counts import CountLaw
from auditapp.distributions.zero_atom import ZeroInflated, level_given_positive
from auditapp.fitting.criteria import evidence_weights
from auditapp.fitting.reconstruction import Reconstruction
from auditapp.maxent.density import DensityTable
from auditapp.risk.schemes import Scheme

Block = tuple[Counts, Array]

_BLOCK = 100
_BINS = 200


def reconstruction_replicates(
    fit: Reconstruction, levels: Array, periods: int, replicates: int, scheme: Scheme
) -> Iterator[Block]:
    values, groups = condense(fit.totals)
    year = exactly(periods)
    variants = Variants(year, fit, levels) if periods > 1 else None
    criteria = [one.aic for one in (fit.candidates if scheme.draws_model else [fit])]
    weights = evidence_weights([value / caution_for(fit.observations) for value in criteria])
    chosen = scheme.rng.choice(len(weights), replicates, p=weights)
    for index, candidate in enumerate(fit.candidates):
        numbers = np.flatnonzero(chosen == index)
        for start in range(0, numbers.size, _BLOCK):
            block = numbers[start : start + _BLOCK]
            drawn = scheme.counts(groups, values.size + 1, block)
            for rows, table in candidate.maxent.refit(values, drawn[:, 1:]):
                empty = drawn[rows, :1] / drawn[rows].sum(axis=1, keepdims=True)
                if variants is None:
                    yield block[rows], period_figures(table, empty, levels)
                else:
                    yield block[rows], _summed_figures(table, empty, year, variants)


def caution_for(periods: int) -> float:
    """What differences in a criterion are divided by, before models are drawn by their weights.

    The more periods, the more sharply the criterion picks the best body, and the less that says
    about the tail beyond them. Plain weights then miss a heavy tail in two samples of five.
    """
    return float(np.clip(periods / 100, 1, 5))


def condense(totals: Array) -> tuple[Array, Counts]:
    """The distinct totals above zero, and each period's place among them from 1; 0 if empty.

    In a long history neighbours share their mean, so that a replicate's cost does not grow with
    it. No group spans more than 1/200 of the range or of the sample: the tail keeps its totals.
    """
    values, place, counts = np.unique(totals[totals > 0], return_inverse=True, return_counts=True)
    if values.size > 2 * _BINS:
        by_rank = (counts.cumsum() - 1) * _BINS // place.size
        by_size = np.floor((values - values[0]) / np.ptp(values) * _BINS)
        merged = np.unique(by_rank + by_size, return_inverse=True)[1]
        values = np.bincount(merged, values * counts) / np.bincount(merged, counts)
        place = merged[place]
    groups = np.zeros(totals.size, dtype=np.int64)
    groups[totals > 0] = place + 1
    return values, groups


def period_figures(table: DensityTable, empty: Array, levels: Array) -> Array:
    conditional = level_given_positive(levels, empty)
    var = np.where(conditional > 0, table.quantile(conditional), 0.0)
    filled = 1 - empty
    tvar = tail_average(levels, var, filled * table.means, filled * table.limited_mean(var))
    return np.stack([var, tvar], axis=1)


def _summed_figures(table: DensityTable, empty: Array, year: CountLaw, variants: Variants) -> Array:
    parts = (ZeroInflated(empty[row].item(), table.row(row)) for row in range(len(table)))
    return variants.figures([(year, part) for part in parts])
