"""Bootstrap replicates of a total net of insurance, from the gross replicates of its units.

A replicate stretches each unit's years, as in a firm. The ordinary losses of a year move as the
unit's median does, and the largest loss takes the rest. The covers are then applied again.
"""

from collections.abc import Sequence

import numpy as np

from auditapp.aggregation.firm_model import BATCHES
from auditapp.aggregation.net_years import NetYears
from auditapp.domain.arrays import Array, Counts
from auditapp.risk.firm_replicates import (
    representative_years,
    spread_over_knots,
    stretches_at_knots,
    weighted_figures,
    without_failures,
)

_AT_ONCE = 50


def net_replicates(
    net: NetYears, unit_levels: Array, units: Sequence[Array], levels: Array
) -> tuple[Array, Array]:
    """The replicates, shaped (replicate, measure, level); and VaR on the same years without any.

    `units` holds each one's gross replicates at `unit_levels`.
    """
    years, weights = _years(net)
    splits = {unit: net.split(unit, years) for unit in net.splits}
    designs = [spread_over_knots(net.gross, unit, years) for unit in range(len(units))]
    stretches, beyond = [], np.zeros(len(units[0]) + 1)
    for unit, (margin, drawn) in enumerate(zip(net.gross.margins, units, strict=True)):
        quantiles, figures = margin.quantile(unit_levels), without_failures(drawn)
        at_knots = stretches_at_knots(quantiles, np.vstack([quantiles, figures[:, 0]]), unit_levels)
        stretches.append(at_knots)
        # The years miss the far end of a heavy tail, which the replicate's own TVaR includes.
        if kept := net.kept_shares(unit, np.array([1e200]))[0]:
            exact = (figures[:, 1, -1] - figures[:, 0, -1]) * (1 - unit_levels[-1])
            worst = np.flatnonzero(net.gross.of_unit(unit)[years] > quantiles[-1] * 0.9)
            above = designs[unit][worst] @ at_knots[:, 1:] - figures[:, 0, -1]
            beyond[1:] += kept * (exact - weights[worst] @ above.clip(0)).clip(0)
    found = []
    for start in range(0, beyond.size, _AT_ONCE):
        gross, claims = 0.0, dict.fromkeys(range(len(net.covers)), np.zeros(1))
        for unit, (design, at_knots) in enumerate(zip(designs, stretches, strict=True)):
            some = at_knots[:, start : start + _AT_ONCE]
            totals = np.ascontiguousarray((design @ some).T)
            gross = gross + totals
            if unit in splits:
                own_claims = splits[unit].claims(totals, some[:1].T)
                claims |= {at: claims[at] + more for at, more in own_claims.items()}
        found.append(weighted_figures((gross - net.recoveries(claims)).clip(0), weights, levels))
    replicates = np.concatenate(found)
    replicates[:, 1] += beyond[:, None] / (1 - levels)
    return replicates[1:], replicates[0, 0]


def _years(net: NetYears) -> tuple[Counts, Array]:
    """Few enough to be stretched a thousand times, and in order."""
    if np.ptp(net.weights):  # each batch covers every level
        years = np.arange(net.gross.years // BATCHES)
        return years, net.weights[years] * BATCHES
    everyone = np.arange(len(net.gross.margins))
    years, weights = representative_years(net.gross, everyone, also_by=net.totals[1])
    return np.sort(years), weights[np.argsort(years)]
