"""A fit's predictive distribution: the mean of all the distributions that its data allow."""

import numpy as np
from scipy.special import logsumexp

from auditapp.distributions.base import Distribution
from auditapp.distributions.piecewise import PiecewisePareto, tabulated
from auditapp.domain.errors import NotConvergedError
from auditapp.fitting.bootstrap import Estimated, Scheme
from auditapp.fitting.reconstruction import Reconstruction
from auditapp.fitting.severity.weighted_tail import WeightedTailFit

_REFITS = 200
# With fewer, simulated totals pass the predictive VaR 99.9% too often, and with more too seldom.
_HIDDEN_TAILS = 35
# The refits are read at the fit's own quantiles, and then at ever larger amounts.
_HAZARDS = np.concatenate([np.geomspace(1e-6, 0.2, 30)[:-1], np.arange(0.2, 12, 0.1)])
_FURTHER = np.geomspace(0.02, 40, 60)


def predictive_severity(fit: Estimated, rng: np.random.Generator) -> PiecewisePareto:
    """The chance of exceeding each amount is the mean of those that the plausible models give.

    For a weighted tail they are its shapes. For any other fit they are bootstrap refits, each of
    a candidate that is drawn by its evidence. A reconstruction adds tails that its totals cannot
    rule out. The result is given that the amount is above zero.
    """
    if isinstance(fit, WeightedTailFit):
        return fit.posterior.predictive
    blocks = fit.refits(Scheme("full", rng)).distributions(_REFITS)
    refits: list[Distribution] = [refit for _, _, solved in blocks for refit in solved]
    if len(refits) < _REFITS / 2:
        raise NotConvergedError("Too few refits converged to give the predictive figure.")
    if isinstance(fit, Reconstruction) and (hidden := fit.hidden_tail()):
        refits += hidden.draws(_HIDDEN_TAILS, rng)
    table = tabulated(fit)
    quantiles = np.append(table.log_amounts[0], np.log(table._inverse_log_sf(-_HAZARDS)))
    logs = np.unique(np.concatenate([quantiles, quantiles[-1] + _FURTHER]).round(12))
    amounts = np.exp(logs.clip(max=690))
    with np.errstate(divide="ignore"):
        log_sf = logsumexp(np.log([refit.sf(amounts) for refit in refits]), axis=0)
    hazards = np.maximum.accumulate(log_sf[0] - log_sf)
    return PiecewisePareto.through(logs[hazards < np.inf], hazards[hazards < np.inf])
