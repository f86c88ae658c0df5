"""The sum of dependent units without simulation, two at a time."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from auditapp.aggregation.copulas import Copula
from auditapp.aggregation.firm_model import Margin
from auditapp.domain.arrays import Array

_LOGITS = np.arange(-7.0, 16.0, 0.04)
_EDGES, _MIDDLES = expit(_LOGITS), expit(np.append(_LOGITS - 0.02, _LOGITS[-1] + 0.02))


def sequential_figures(margins: Sequence[Margin], copula: Copula, levels: Array) -> Array:
    """VaR in row 0 and TVaR in row 1."""
    widths = np.diff(_EDGES, prepend=0.0, append=1.0)
    partial = margins[0].quantile(_MIDDLES)
    sums, masses = partial, widths
    for unit, margin in enumerate(margins[1:], 1):
        below = copula.joining(unit).given(_MIDDLES[:, None], _EDGES[None, :])
        cells = widths[:, None] * np.diff(below, prepend=0.0, append=1.0).clip(0)
        sums = np.add.outer(partial, margin.quantile(_MIDDLES)).ravel()
        order = np.argsort(sums, kind="stable")
        sums, masses = sums[order], cells.ravel()[order]
        partial = _quantiles(sums, masses, _MIDDLES)
    var = _quantiles(sums, masses, levels)
    past_the_grid = sum(margin.excess(margin.quantile(_MIDDLES[-1:]).item()) for margin in margins)
    excess = np.array([np.maximum(sums - limit, 0.0) @ masses for limit in var]) + past_the_grid
    return np.stack([var, var + excess / (1 - levels)])


def _quantiles(values: Array, masses: Array, levels: Array) -> Array:
    return np.asarray(np.interp(levels, masses.cumsum() - masses / 2, values))
