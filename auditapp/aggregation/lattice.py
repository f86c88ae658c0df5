"""A sum of losses on evenly spaced points, by FFT."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce

import numpy as np

from auditapp.arrays import Array
from auditapp.distributions.base import Distribution
from auditapp.distributions.counts import CountLaw, Transform

# Mass that wraps round the transform is damped by exp(-20). Undoing the tilt magnifies rounding by
# at most exp(10), because only the first half of the transform is kept.
_TILT = 20.0


def discretise(loss: Distribution, step: float | Array, points: int) -> Array:
    """Masses at 0, step, 2 step ... that keep the mean of every cell. Mass beyond is left out.

    A column of steps gives a row of masses for each.
    """
    x = step * np.arange(points + 1.0)
    areas = loss._limited_mean(x.ravel()).reshape(x.shape)
    average_sf = np.ones_like(areas)
    average_sf[..., 1:] = (areas[..., 1:] - areas[..., :-1]) / step
    return np.asarray(average_sf[..., :-1] - average_sf[..., 1:])


def round_to_lattice(loss: Distribution, step: float, points: int) -> Array:
    """Masses of the loss rounded to the nearest point, which does not keep its mean."""
    return -np.diff(loss.sf(step * (np.arange(points) + 0.5)), prepend=1.0)


def by_transform(count: CountLaw, masses: Array) -> Array:
    """Masses of the sum of `count` independent copies, on the same points."""
    return of_sources([(count, masses)])


@lru_cache(maxsize=4)
def _tilt(points: int) -> Array:
    return np.exp(-_TILT * np.arange(points) / (2 * points))


def tilted_transform(masses: Array) -> Transform:
    points = masses.shape[-1]
    return np.fft.rfft(masses * _tilt(points), 2 * points)


def untilted_masses(transform: Transform) -> Array:
    points = transform.shape[-1] - 1
    return np.asarray(np.fft.irfft(transform, 2 * points)[..., :points] / _tilt(points))


def of_sources(sources: Sequence[tuple[CountLaw, Array]]) -> Array:
    """Masses of the sum of several independent sources."""
    transforms = (count.pgf(tilted_transform(masses)) for count, masses in sources)
    return untilted_masses(reduce(np.multiply, transforms))


@dataclass(frozen=True, eq=False)
class Lattice:
    """Reads lattice masses as a law that is continuous but for an atom at zero."""

    step: float
    masses: Array
    zero_probability: float

    @cached_property
    def _running(self) -> Array:
        return self.masses.cumsum()

    @cached_property
    def _curve(self) -> tuple[Array, Array]:
        # The mass at a point stands for the cell centred on it.
        x = np.arange(-0.5, self.masses.size) * self.step
        x[0] = 0.0
        cdf = np.concatenate([[self.zero_probability], self._running])
        return x, np.minimum(np.maximum.accumulate(cdf), 1.0)

    @property
    def highest_level(self) -> float:
        return float(self._curve[1][-1])

    def cdf(self, x: Array) -> Array:
        return np.interp(x, *self._curve)

    def quantile(self, levels: Array) -> Array:
        x, cdf = self._curve
        return np.interp(levels, cdf, x)

    def limited_mean(self, x: Array) -> Array:
        areas = np.concatenate([[0.0], (1 - self._running).cumsum()])
        return np.asarray(self.step * np.interp(x / self.step, np.arange(areas.size), areas))
