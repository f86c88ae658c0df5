"""Draws bootstrap replicates of VaR and TVaR, by each method."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from auditapp.aggregation.total import Total
from auditapp.aggregation.unit_model import UnitModel
from auditapp.distributions.base import Distribution
from auditapp.domain.arrays import Array, as_levels, as_whole_number
from auditapp.domain.errors import InputError
from auditapp.domain.model_names import INTERVALS
from auditapp.domain.spec import DEFAULT_LEVELS, MEASURES
from auditapp.fitting.bootstrap import (
    Block,
    Estimated,
    Scheme,
    compound_replicates,
    jackknife_ranks,
    subsample_size,
)
from auditapp.fitting.bounded import BoundedFit
from auditapp.fitting.fitted import Fitted
from auditapp.fitting.frequency.model import FrequencyFit
from auditapp.risk.intervals import Resampling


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
    """Bootstrap VaR and TVaR, to give them intervals.

    Parameters
    ----------
    fit : Distribution
        A fit to data, a `compound` with such a fit in it, or a result of `empirical`.
    levels : array_like, default (0.95, 0.99, 0.995, 0.999)
        The levels of VaR and TVaR.
    replicates : int, default 1000
        The number of bootstrap samples.
    seed : int, default 1
        The seed of the draws.
    method : {"full", "percentile", "bca", "parametric", "block", "subsampling"}, default "full"
        "full" also draws the model from among the fit's candidates. The others take the model as
        right.
    confidence : float, default 0.95
        The confidence level of the intervals.
    periods : int, default 1
        The figures are those of the sum of this many independent periods. For example, 12 turns
        monthly totals into a year.
    progress : callable, optional
        It is called with the number of replicates that are done.

    Returns
    -------
    Resampling
        The replicates and their intervals.

    Notes
    -----
    Each replicate draws another sample, fits it, and computes the figures again. "full" draws a
    candidate with a weight that falls exponentially with its AIC or BIC. For a weighted tail it
    draws a tail shape by its weight. Period totals can hide a heavy tail, so for a reconstruction
    with moments="auto" half of the replicates come from a weighted tail of the largest totals.

    Examples
    --------
    >>> import auditapp
    >>> losses = auditapp.empirical([0] * 90 + [5] * 10)
    >>> auditapp.resample(losses, levels=[0.99]).interval("var", 0.99)
    (5.0, 5.0)
    """
    checked = as_levels(levels, "levels").ravel()
    replicates = as_whole_number(replicates, "replicates", least=2)
    periods = as_whole_number(periods, "periods", least=1)
    rng = np.random.default_rng(as_whole_number(seed, "seed", least=0))
    confidence = float(as_levels(confidence, "confidence").ravel()[0])
    if method not in INTERVALS:
        raise InputError(f"Unknown method {method!r}. Use one of {', '.join(INTERVALS)}.")
    scheme = Scheme(method, rng)
    return resample_by(scheme, fit, checked, replicates, confidence, periods, progress)


def resample_by(
    scheme: Scheme,
    fit: Distribution,
    levels: Array,
    replicates: int,
    confidence: float,
    periods: int,
    progress: Callable[[int], None] | None,
) -> Resampling:
    """As `resample`, with checked arguments. The `scheme` may adjust each replicate's model."""
    estimate = _CompoundEstimate(fit) if isinstance(fit, Total) else _as_estimate(fit)
    size, method = estimate.observations, scheme.method

    def own_figures() -> Array:
        if scheme.adjust is None:
            return estimate.summed_figures(levels, periods)
        compound = isinstance(estimate, _CompoundEstimate) and estimate.over(periods)
        adjusted = scheme.adjust(compound or UnitModel.of_totals(fit, periods))
        assert adjusted
        return adjusted.total().figures_and_errors(levels)[0]

    def figures_by(name: str, count: int, tell: Callable[[int], None] | None) -> Array:
        figures, done = np.full((count, len(MEASURES), levels.size), np.nan), 0
        for numbers, block in estimate.replicates(
            levels, periods, count, replace(scheme, method=name)
        ):
            figures[numbers], done = block, done + numbers.size
            if tell:
                tell(done)
        figures[np.isnan(figures).any(axis=(1, 2))] = np.nan
        return figures

    figures, estimates, accelerations = figures_by(method, replicates, progress), None, None
    if method == "subsampling":
        figures = _rescaled(figures, own_figures(), size)
    if method == "bca":
        weights = jackknife_ranks(size)[1]
        estimates = own_figures()
        accelerations = _accelerations(
            figures_by("jackknife", weights.size, None), weights, figures
        )
    return Resampling(
        levels, confidence, in_order(figures, levels), method, estimates, accelerations
    )


@dataclass(frozen=True)
class _CompoundEstimate:
    """A compound in which the frequency, the severity or both were estimated."""

    total: Total

    @property
    def observations(self) -> int:
        return _as_estimate(self.total.severity, self.total.frequency_fit).observations

    def replicates(
        self, levels: Array, periods: int, count: int, scheme: Scheme
    ) -> Iterator[Block]:
        model, fit = self.over(periods), self.total.frequency_fit
        # A jackknife leaves out one loss at a time if losses were fitted, else one count.
        of_losses = scheme.method == "jackknife" and isinstance(model.severity, Fitted | BoundedFit)
        if isinstance(fit, FrequencyFit) and not of_losses:
            return compound_replicates(model, fit.redraws(scheme, periods), levels, count, scheme)
        return compound_replicates(model, None, levels, count, scheme)

    def summed_figures(self, levels: Array, periods: int) -> Array:
        return self.over(periods).total().figures_and_errors(levels)[0]

    def over(self, periods: int) -> UnitModel:
        return UnitModel(self.total.frequency.over(periods), self.total.severity)


def _as_estimate(*parts: object) -> Estimated:
    """The first of `parts` that came from observations."""
    for part in parts:
        if isinstance(part, Estimated):
            part.mean()  # a fit that has not converged says so here
            return part
    raise InputError(
        "resample takes a fit to data, a compound with such a fit in it, or the result of "
        "empirical()."
    )


def _rescaled(figures: Array, estimate: Array, size: int) -> Array:
    """Subsamples of 90% share most of their data, and vary a third as much as samples do."""
    kept = subsample_size(size)
    with np.errstate(all="ignore"):
        stretched = estimate * (figures / estimate) ** np.sqrt(kept / max(size - kept, 1))
    return np.where((estimate > 0) & np.isfinite(estimate), stretched, figures)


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
