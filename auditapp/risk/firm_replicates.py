"""Bootstrap replicates of a sum of units, from the replicates of each.

A unit's replicate stretches its quantiles by a ratio that depends on the level. The same simulated
years, so stretched, give the sum's replicate. That is one sparse product, and no new simulation.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from auditapp.aggregation.firm_model import SimulatedYears
from auditapp.distributions.elementary import stable_order
from auditapp.domain.arrays import Array, Counts

ANCHOR_LEVELS = (0.5, 0.999, 0.9999)
"""Replicates are needed at these too: a bad year of the sum is mostly a far worse one of a unit."""

# As depths, -log10(1 - level).
_KNOTS = np.array([0.3, 0.8, 1.3, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0, 6.0, 7.0])
_WORST_KEPT, _OTHERS_KEPT = 3_000, 5_000
_AT_ONCE, _SAMPLED = 50, 16


def summed_replicates(
    simulated: SimulatedYears,
    unit_levels: Array,
    units: Sequence[Array],
    levels: Array,
    groups: Sequence[Counts],
) -> list[Array]:
    """For each group of units, each replicate's figures as multiples of the group's own.

    `units` holds each one's replicates, shaped (replicate, measure, level) like the result. Where a
    unit's replicate failed, another of its replicates stands in.
    """
    filled = [without_failures(figures) for figures in units]
    stretches = [
        stretches_at_knots(margin.quantile(unit_levels), figures[:, 0], unit_levels)
        for margin, figures in zip(simulated.margins, filled, strict=True)
    ]
    found = []
    for group in groups:
        years, weights = representative_years(simulated, group)
        design = sparse.hstack([spread_over_knots(simulated, unit, years) for unit in group], "csr")
        ratios = np.vstack([stretches[unit] for unit in group])
        estimates = weighted_figures((design @ np.ones(len(ratios)))[None], weights, levels)
        parts = np.array_split(ratios, -(-ratios.shape[1] // _AT_ONCE), axis=1)
        figures = np.concatenate(
            [weighted_figures((design @ part).T, weights, levels) for part in parts]
        )
        found.append(np.divide(figures, estimates, out=np.ones_like(figures), where=estimates > 0))
    return found


def largest_alone(unit_levels: Array, units: Sequence[Array], levels: Array) -> Array:
    """No sum is below its largest part. This carries a replicate's infinite TVaR into the sum."""
    columns = np.searchsorted(unit_levels, levels)
    return np.asarray(
        np.max([without_failures(figures)[:, :, columns] for figures in units], axis=0)
    )


def centred(
    replicates: Array, estimate: Array, unit_levels: Array, units: Sequence[Array], levels: Array
) -> Array:
    """A sum's replicates, scaled so that their median VaR is the estimate's at each level.

    In each replicate some unit draws a heavy tail and takes over. So the replicates of a sum lie
    above the estimate, which joins every unit's median, and most often above the truth too. No
    percentile is taken below the same percentile of one of the `units`.
    """
    median = np.median(replicates[:, 0], axis=0)
    usable = (median > 0) & np.isfinite(median) & (estimate[0] > 0) & np.isfinite(estimate[0])
    scaled = replicates * np.divide(estimate[0], median, out=np.ones_like(median), where=usable)
    ordered = [np.sort(without_failures(figures), axis=0) for figures in units]
    least, ranks = largest_alone(unit_levels, ordered, levels), scaled.argsort(0).argsort(0)
    return np.asarray(np.maximum(scaled, np.take_along_axis(least, ranks, axis=0)))


def without_failures(figures: Array) -> Array:
    failed, filled = np.isnan(figures[:, 0, 0]), figures.copy()
    filled[failed] = figures[np.resize(np.flatnonzero(~failed), failed.sum())]
    return filled


def stretches_at_knots(estimate: Array, replicates: Array, levels: Array) -> Array:
    """A row for each knot. Past the last level it follows a power law, as a heavy tail does."""
    usable = estimate > 0
    if usable.sum() < 2:
        return np.ones((_KNOTS.size, len(replicates)))
    depths = -np.log10(1 - levels[usable])
    logs = np.log((replicates[:, usable] / estimate[usable]).clip(1e-3, 1e30))
    before = max(np.searchsorted(depths, depths[-1] - 0.9) - 1, 0)
    slopes = (logs[:, -1] - logs[:, before]) / (depths[-1] - depths[before])
    within = logs @ np.array([np.interp(_KNOTS, depths, row) for row in np.eye(depths.size)])
    return np.asarray(np.exp(within + np.outer(slopes, (_KNOTS - depths[-1]).clip(0))).T)


def representative_years(
    simulated: SimulatedYears, group: Counts, also_by: Array | None = None
) -> tuple[Counts, Array]:
    """The worst years of the sum, of each unit and of `also_by`; and an even sample of the rest."""
    order = stable_order(simulated.totals(group))
    worst = np.zeros(order.size, bool)
    worst[order[-_WORST_KEPT:]] = True
    if also_by is not None:
        worst[np.argpartition(also_by, -_WORST_KEPT)[-_WORST_KEPT:]] = True
    for unit in group:
        worst[simulated.worst_years[unit]] = True
    rest = order[~worst[order]]
    step = max(rest.size // _OTHERS_KEPT, 1)
    sampled = rest[step // 2 :: step]
    weights = np.append(
        np.ones(worst.sum()), np.full(sampled.size, rest.size / max(sampled.size, 1))
    )
    return np.append(np.flatnonzero(worst), sampled), weights / order.size


def spread_over_knots(simulated: SimulatedYears, unit: int, years: Counts) -> sparse.csr_array:
    """Each year's loss, shared between the two knots around its level."""
    losses = simulated.losses[unit, years].astype(float) * simulated.scale
    depths = -np.log10(1 - simulated.margins[unit].level(losses))
    place = np.interp(depths, _KNOTS, np.arange(_KNOTS.size))
    lower = np.minimum(place.astype(np.int64), _KNOTS.size - 2)
    cells = np.column_stack([losses * (1 + lower - place), losses * (place - lower)]).ravel()
    columns = np.column_stack([lower, lower + 1]).ravel()
    return sparse.csr_array(
        (cells, columns, 2 * np.arange(years.size + 1)), (years.size, _KNOTS.size)
    )


def weighted_figures(totals: Array, weights: Array, levels: Array) -> Array:
    """VaR and TVaR of each row. The weights add up to 1, and only the upper values are sorted."""
    figures, totals = np.empty((len(totals), 2, levels.size)), np.ascontiguousarray(totals)
    # A sample of each row shows where to cut it. The whole row is taken if that was too high.
    needed = 1 - levels.min() + 2 * weights.max()
    some, shares = totals[:, ::_SAMPLED], weights[::_SAMPLED] / weights[::_SAMPLED].sum()
    order = some.argsort(axis=1)
    places = (shares[order].cumsum(axis=1) < 1 - 2 * needed).sum(axis=1)
    for found, row, cut in zip(figures, totals, order[np.arange(len(some)), places], strict=True):
        upper = np.flatnonzero(row >= row[cut * _SAMPLED])
        upper = upper if weights[upper].sum() >= needed else np.arange(row.size)
        upper = upper[stable_order(row[upper])]
        ordered, masses = row[upper], weights[upper]
        running = masses.cumsum()
        found[0] = np.interp(levels, running - masses / 2 + (1 - running[-1]), ordered)
        starts = zip(found[0].tolist(), ordered.searchsorted(found[0]).tolist(), strict=True)
        excess = [(ordered[start:] - var) @ masses[start:] for var, start in starts]
        found[1] = found[0] + excess / (1 - levels)
    return figures
