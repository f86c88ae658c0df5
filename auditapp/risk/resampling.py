"""Draws bootstrap replicates of VaR and TVaR, by each method."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from auditapp.aggregation.refinement import LatticeTotal, exactly
from auditapp.aggregation.total import Total
from auditapp.arrays import Array, as_levels, as_whole_number
from auditapp.distributions.base import Distribution
from auditapp.distributions.empirical import Empirical
from auditapp.errors import InputError
from auditapp.fitting.criteria import Fitted
from auditapp.fitting.frequency.fit import FrequencyFit
from auditapp.fitting.reconstruction import Reconstruction
from auditapp.model_names import INTERVALS
from auditapp.risk.intervals import Resampling
from auditapp.risk.refits import compound_replicates, frequency_replicates, single_replicates
from auditapp.risk.replicates import Block, reconstruction_replicates
from auditapp.risk.schemes import Scheme, jackknife_ranks, subsample_size
from auditapp.spec import DEFAULT_LEVELS, MEASURES


def resample(
    fit: Distribution,
    levels: ArrayLike = DEFAULT_LEVELS,
    replicates: int = 1000,
    seed: int = 1,
    *,
    method: str = "full",
    confidence: float = 0.95,
    periods: int = 1,
    progress: Callable[[int], None] | None = None,
) -> Resampling:
    """Bootstraps VaR and TVaR of a fit, of a compound of fits, or of an empirical distribution.

    The ``"full"`` method also draws the model from among the fit's candidates. ``"percentile"``,
    ``"bca"``, ``"parametric"``, ``"block"`` and ``"subsampling"`` take the model as right.
    With `periods`, the figures are those of the sum of that many independent periods: 12 turns
    monthly totals into a year. `progress` is told how many replicates are done.

    >>> from auditapp import empirical
    >>> resample(empirical([0] * 90 + [5] * 10), levels=[0.99]).interval("var", 0.99)
    (5.0, 5.0)
    """
    checked = as_levels(levels, "levels").ravel()
    replicates = as_whole_number(replicates, "replicates", least=2)
    periods = as_whole_number(periods, "periods", least=1)
    rng = np.random.default_rng(as_whole_number(seed, "seed", least=0))
    confidence = float(as_levels(confidence, "confidence").ravel()[0])
    if method not in INTERVALS:
        raise InputError(f"Unknown method {method!r}. Use one of {', '.join(INTERVALS)}.")
    size = _observations(fit)

    def figures_by(name: str, count: int, tell: Callable[[int], None] | None) -> Array:
        figures, done = np.full((count, len(MEASURES), checked.size), np.nan), 0
        for numbers, block in _replicates(fit, checked, periods, count, Scheme(name, rng)):
            figures[numbers], done = block, done + numbers.size
            if tell:
                tell(done)
        figures[np.isnan(figures).any(axis=(1, 2))] = np.nan
        return figures

    figures, estimates, accelerations = figures_by(method, replicates, progress), None, None
    if method == "subsampling":
        figures = _rescaled(figures, _own_figures(fit, checked, periods), size)
    if method == "bca":
        weights = jackknife_ranks(size)[1]
        estimates = _own_figures(fit, checked, periods)
        accelerations = _accelerations(
            figures_by("jackknife", weights.size, None), weights, figures
        )
    return Resampling(
        checked, confidence, in_order(figures, checked), method, estimates, accelerations
    )


def _observations(fit: object) -> int:
    """Of what is resampled; of the severity, if both parts of a compound were fitted."""
    parts = [fit.severity, fit.frequency_fit] if isinstance(fit, Total) else [fit]
    for part in parts:
        if isinstance(part, Fitted) and isinstance(part, Distribution):
            part.mean()  # a fit that has not converged says so here
            return part.observations
        if isinstance(part, Empirical):
            return part.values.size
    raise InputError(
        "resample takes a fit to data, a compound with such a fit in it, or the result of "
        "empirical()."
    )


def _replicates(
    fit: Distribution, levels: Array, periods: int, replicates: int, scheme: Scheme
) -> Iterator[Block]:
    if isinstance(fit, Reconstruction) and not scheme.parametric:
        return reconstruction_replicates(fit, levels, periods, replicates, scheme)
    if isinstance(fit, FrequencyFit):
        return frequency_replicates(fit, levels, periods, replicates, scheme)
    if isinstance(fit, Total):
        count = fit.frequency_fit if isinstance(fit.frequency_fit, FrequencyFit) else fit.frequency
        return compound_replicates(count, fit.severity, levels, periods, replicates, scheme)
    return single_replicates(fit, levels, periods, replicates, scheme)


def _own_figures(fit: Distribution, levels: Array, periods: int) -> Array:
    if isinstance(fit, FrequencyFit):
        return fit.law.over(periods).risk_figures(levels)
    if isinstance(fit, Total):
        return LatticeTotal(fit.frequency.over(periods), fit.severity).figures_and_errors(levels)[0]
    if periods == 1:
        return fit.risk_figures(levels)
    return LatticeTotal(exactly(periods), fit).figures_and_errors(levels)[0]


def _rescaled(figures: Array, own: Array, size: int) -> Array:
    """Subsamples of 90% share most of their data, and vary a third as much as samples do."""
    kept = subsample_size(size)
    with np.errstate(all="ignore"):
        stretched = own * (figures / own) ** np.sqrt(kept / max(size - kept, 1))
    return np.where((own > 0) & np.isfinite(own), stretched, figures)


def _accelerations(left_out: Array, weights: Array, figures: Array) -> Array:
    """The jackknife's third moment, over the variance of the bootstrap if that is larger.

    It is where the frequency adds to it. Figures that are not finite have no acceleration.
    """
    solved = ~np.isnan(left_out[:, 0, 0])
    left_out, weights = left_out[solved], weights[solved, None, None]
    with np.errstate(all="ignore"):
        influence = (weights * left_out).sum(axis=0) / weights.sum() - left_out
        spread = figures[~np.isnan(figures[:, 0, 0])]
        bootstrap = ((spread - spread.sum(axis=0) / len(spread)) ** 2).sum(axis=0) / len(spread)
        variance = np.maximum((weights * influence**2).sum(axis=0), bootstrap)
        found = (weights * influence**3).sum(axis=0) / (6 * variance**1.5)
    return np.where(np.isfinite(found), found, 0.0)


def in_order(figures: Array, levels: Array) -> Array:
    """Rescaling, or reading two levels from two lattices, can leave figures slightly crossed."""
    order = np.argsort(levels)
    rising = np.maximum.accumulate(np.maximum.accumulate(figures[:, :, order], axis=2), axis=1)
    return np.asarray(rising[:, :, np.argsort(order)])
