"""Distances from a sample, and proper scores on held-out data. Lower is better in each."""

import math

import numpy as np

from auditapp.distributions.base import Distribution
from auditapp.distributions.empirical import Empirical
from auditapp.domain.arrays import Array
from auditapp.validation.checks import Check
from auditapp.validation.goodness import Trial
from auditapp.validation.observations import Fit

_MOST_BINS, _CELLS_A_BIN = 30, 20


def _gaps(model: Distribution, sample: Array) -> Array:
    """F(s) - F_n(s) at each observation s."""
    return model.cdf(sample) - Empirical(sample).cdf(sample)


def mean_absolute_error(model: Distribution, sample: Array) -> Check:
    """The mean of |F(s) - F_n(s)| over the sample (Gomes-Gonçalves, thesis, appendix A1)."""
    error = float(np.abs(_gaps(model, sample)).mean())
    return Check("mae", sample.size, error)


def root_mean_squared_error(model: Distribution, sample: Array) -> Check:
    error = float(np.sqrt((_gaps(model, sample) ** 2).mean()))
    return Check("rmse", sample.size, error)


def _histogram_gaps(model: Distribution, sample: Array) -> tuple[Array, Array, float]:
    """The model's density less the histogram's on fine cells, their widths, and the mass outside.

    Zeros are no part of a density, so both are of the positive values.
    """
    positive = sample[sample > 0]
    bins = int(np.clip(math.sqrt(positive.size), 1, _MOST_BINS))
    heights, edges = np.histogram(positive, bins, (0, positive.max()), density=True)
    fine = np.linspace(0, edges[-1], _CELLS_A_BIN * bins + 1)
    beyond = model.sf(fine) / model.sf(0.0)
    gaps = -np.diff(beyond) / np.diff(fine) - np.repeat(heights, _CELLS_A_BIN)
    return gaps, np.diff(fine), float(beyond[-1])


def l1(model: Distribution, sample: Array) -> Check:
    gaps, widths, outside = _histogram_gaps(model, sample)
    return Check("l1", sample.size, float(np.abs(gaps) @ widths + outside))


def l2(model: Distribution, sample: Array) -> Check:
    gaps, widths, _ = _histogram_gaps(model, sample)
    return Check("l2", sample.size, math.sqrt(gaps**2 @ widths))


def quantile_score(quantiles: Array, values: Array, level: float) -> Array:
    """(1 if x ≤ q, else 0, less the level) (q - x).

    >>> quantile_score(np.array([10.0, 10.0]), np.array([6.0, 14.0]), 0.75).tolist()
    [1.0, 3.0]
    """
    return np.asarray(((values <= quantiles) - level) * (quantiles - values))


def held_out_scores(trial: Trial[Fit], level: float) -> dict[str, tuple[float, float]]:
    """The mean log score and quantile score of each candidate that converged in every fold."""
    observations = trial.observations
    parts: dict[str, list[Array]] = {}
    for fold, fit in zip(trial.folds, trial.fits, strict=True):
        for candidate in fit.candidates:
            if candidate.converged:
                quantiles = observations.quantiles(candidate, fold.tested, level)
                pinball = quantile_score(quantiles, observations.values[fold.tested], level)
                both = np.stack([-observations.log_density(candidate, fold.tested), pinball])
                parts.setdefault(candidate.name, []).append(both)
    means = {
        name: np.hstack(found).mean(axis=1)
        for name, found in parts.items()
        if len(found) == len(trial.folds)
    }
    return {name: (float(log), float(pinball)) for name, (log, pinball) in means.items()}
