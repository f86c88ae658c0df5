"""Losses with their rounding undone, so that the tests of a continuous model apply to them.

A rounded amount is drawn from the model within the range that it stands for. That is a randomised
PIT, and it leaves a sample of a right model as it would have been without rounding.
"""

from dataclasses import dataclass, replace

import numpy as np

from auditapp.domain.arrays import Array, Counts
from auditapp.fitting.severity.model import SeverityFit
from auditapp.validation.heaps import Heaps
from auditapp.validation.observations import ObservedLosses


@dataclass(frozen=True, eq=False)
class Unrounded:
    observations: ObservedLosses
    rows: Counts
    """Which of the recorded rows they are."""
    fit: SeverityFit
    """The same family, fitted to these amounts as the samples of a test are. A flexible model of
    the recorded amounts has a spike at each heap. A stated model stays as it is."""


def unrounded(
    recorded: ObservedLosses, heaps: Heaps, fit: SeverityFit, size: int, rng: np.random.Generator
) -> Unrounded:
    """The model is fitted to the first `size` rows. Any others are a test dataset."""
    floors = np.maximum(heaps.thresholds, heaps.thresholds[:size].min())
    rows = np.flatnonzero(heaps.spread >= floors)
    floors, fitted = floors[rows], np.flatnonzero(rows < size)
    caps = None if recorded.caps is None else recorded.caps[rows]
    evenly = replace(recorded, values=heaps.spread[rows], limits=floors, caps=caps)
    smooth = evenly.update(fit, fitted)
    lower = np.maximum(heaps.lower[rows], floors)
    amounts = _drawn_within(smooth, evenly.values, lower, heaps.upper[rows], rng)

    # Drawing again within a cell that is placed at random keeps a right model right. It removes
    # the ripple that a misjudged range leaves, and keeps what is broad, as a wrong tail is.
    start = amounts * np.exp(-heaps.blur * rng.random(rows.size))
    ceiling = heaps.end if caps is None else np.minimum(caps, heaps.end)
    stop = np.minimum(start * np.exp(heaps.blur), ceiling)
    # A loss that the model rules out must still count against it.
    beyond = smooth.sf(amounts)
    blurred = heaps.movable[rows] & (amounts < heaps.end) & (beyond > 0) & (beyond < 1)
    amounts[blurred] = _drawn_within(
        smooth, amounts[blurred], np.maximum(start, floors)[blurred], stop[blurred], rng
    )
    observations = replace(evenly, values=amounts)
    refitted = smooth.updated(observations.sample(fitted)).require_convergence()
    return Unrounded(observations, rows, replace(refitted, alternatives=fit.alternatives))


def _drawn_within(
    fit: SeverityFit, amounts: Array, lower: Array, upper: Array, rng: np.random.Generator
) -> Array:
    """An amount stays as it is if the model gives its range no chance."""
    reached, exceeded = fit.sf(lower), fit.sf(upper)
    beyond = reached - (reached - exceeded) * rng.random(amounts.size)
    possible, drawn = reached > exceeded, amounts.copy()
    found = fit._inverse_log_sf(np.log(beyond[possible]))
    drawn[possible] = np.clip(found, lower[possible], np.nextafter(upper[possible], 0))
    return drawn
