"""Lets the units of a firm share what they say about the tail.

The logarithms of their far indexes are taken to scatter around one centre. The centre and the
spread are unknown, and each unit's prior learns them from the other units alone.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from auditapp.domain.arrays import Array
from auditapp.fitting.tail.posterior import TailPosterior
from auditapp.fitting.tail.prior import LOG_INDEXES, TailPrior

FromOtherUnits = Mapping[TailPrior, tuple[float, ...]]
"""What the others add to a unit's prior, for each prior that it may have. Its own comes first."""

_CENTRES = np.linspace(0.0, 2.5, 26)
_SPREADS = (0.15, 0.22, 0.33, 0.5, 0.75, 1.1)
# Student's t, so that a unit whose own losses differ from the rest is still believed.
_DEGREES_OF_FREEDOM = 5
# However many units have light tails, one may have a heavy one. This limits their say, as a log.
_MOST_AGAINST = 3.0


def _evidence(posterior: TailPosterior) -> Array:
    """The likelihood of each far index on the grid, before any prior on it."""
    shapes, size = posterior.shapes, LOG_INDEXES.size
    place = np.interp(np.log(shapes.far_index), LOG_INDEXES, np.arange(size))
    lower, weights = np.minimum(place.astype(np.intp), size - 2), np.exp(shapes.log_evidence)
    upper = weights * (place - lower)
    return np.asarray(
        np.bincount(lower, weights - upper, size) + np.bincount(lower + 1, upper, size)
    )


def shared_weights(
    units: Sequence[TailPosterior], prior: TailPrior, strength: float
) -> list[tuple[float, ...]]:
    """For each unit, what the others add to its prior, as `TailPrior.from_other_units` takes it.

    A `strength` of 1 is the full hierarchical model, and 0 shares nothing.
    """
    centres, spreads = (grid.reshape(-1, 1) for grid in np.meshgrid(_CENTRES, _SPREADS))
    distances = ((LOG_INDEXES - centres) / spreads) ** 2 / _DEGREES_OF_FREEDOM
    scatter = (1 + distances) ** (-(_DEGREES_OF_FREEDOM + 1) / 2)
    unshared = replace(prior, from_other_units=())
    alone = np.exp(unshared.log_weights(LOG_INDEXES))
    scatter /= scatter @ alone[:, None]
    logs = np.log(np.array([_evidence(unit) * alone for unit in units]) @ scatter.T + 1e-300)
    learnt = np.log(softmax(logs.sum(axis=0) - logs, axis=1) @ scatter)
    learnt = np.maximum(learnt - learnt.max(axis=1, keepdims=True), -_MOST_AGAINST)
    # Caution makes up for one short history. Over many units its upward leans would add up.
    caution = replace(unshared, floor_strength=0).log_weights(LOG_INDEXES)
    learnt -= (1 - 1 / len(units)) / 2 * caution
    return [tuple(row) for row in (strength * learnt).tolist()]
