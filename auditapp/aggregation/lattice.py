"""A sum of losses on evenly spaced points, by FFT or by Panjer's recursion.

The two methods share no step, so each checks the other.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce

import numpy as np

from auditapp.distributions.base import Distribution
from auditapp.distributions.counts import (
    Binomial,
    CountDistribution,
    CountMixture,
    NegativeBinomial,
    Poisson,
    Transform,
)
from auditapp.domain.arrays import Array
from auditapp.domain.errors import InputError

# Mass that wraps round the transform is damped by exp(-20). Undoing the tilt magnifies rounding by
# at most exp(10), because only the first half of the transform is kept.
_TILT = 20.0


def discretise(loss: Distribution, step: float | Array, points: int) -> Array:
    """Masses at 0, step, 2 step ... that keep the mean of every cell. Mass beyond is left out.

    A column of steps gives a row of masses for each.
    """
    x = step * np.arange(points + 1.0)
    return masses_of(loss._limited_mean(x.ravel()).reshape(x.shape), step)


def masses_of(areas: Array, step: float | Array) -> Array:
    """From the limited means at 0, step, 2 step ... along the last axis."""
    average_sf = np.ones_like(areas)
    average_sf[..., 1:] = (areas[..., 1:] - areas[..., :-1]) / step
    return np.asarray(average_sf[..., :-1] - average_sf[..., 1:])


def round_to_lattice(loss: Distribution, step: float, points: int) -> Array:
    """Masses of the loss rounded to the nearest point, which does not keep its mean."""
    return -np.diff(loss.sf(step * (np.arange(points) + 0.5)), prepend=1.0)


def by_transform(count: CountDistribution, masses: Array) -> Array:
    """Masses of the sum of `count` independent copies, on the same points."""
    return of_sources([(count, masses)])


@lru_cache(maxsize=4)
def _tilt(points: int) -> Array:
    return np.exp(-_TILT * np.arange(points) / (2 * points))


def tilted_transform(masses: Array, padding: int = 2) -> Transform:
    """With a `padding` of 1 it is quicker, and 5e-5 of the mass beyond the end wraps round."""
    points = masses.shape[-1]
    return np.fft.rfft(masses * _tilt(points), padding * points)


def untilted_masses(transform: Transform, padding: int = 2) -> Array:
    points = 2 * (transform.shape[-1] - 1) // padding
    return np.asarray(np.fft.irfft(transform, padding * points)[..., :points] / _tilt(points))


def of_sources(sources: Sequence[tuple[CountDistribution, Array]]) -> Array:
    """Masses of the sum of several independent sources."""
    transforms = (count.pgf(tilted_transform(masses)) for count, masses in sources)
    return untilted_masses(reduce(np.multiply, transforms))


@dataclass(frozen=True, eq=False)
class Lattice:
    """Reads lattice masses as a distribution that is continuous but for an atom at zero."""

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

    @cached_property
    def highest_level(self) -> float:
        return float(self._curve[1][-1])

    def cdf(self, x: Array) -> Array:
        return np.interp(x, *self._curve)

    def quantile(self, level: float) -> float:
        x, cdf = self._curve
        return float(np.interp(level, cdf, x))

    def limited_mean(self, x: Array) -> Array:
        areas = np.concatenate([[0.0], (1 - self._running).cumsum()])
        return np.asarray(self.step * np.interp(x / self.step, np.arange(areas.size), areas))


_RESCALE_AT = 1e100


def by_recursion(count: CountDistribution, masses: Array) -> Array:
    """Masses of the sum of `count` independent copies, on the same points."""
    if masses.ndim > 1:
        return np.array([by_recursion(count, row) for row in masses])
    positive = 1 - masses[0]
    match count:
        case Poisson(rate):
            return _recur(0.0, rate, -rate * positive, masses)
        case NegativeBinomial(r, beta):
            a = beta / (1 + beta)
            return _recur(a, (r - 1) * a, -r * math.log1p(beta * positive), masses)
        case Binomial(n, p):
            # Its a is negative, and the recursion then amplifies rounding without limit.
            return _power(np.concatenate([[1 - p * positive], p * masses[1:]]), int(n))
        case CountMixture(weights, parts):
            return np.asarray(np.dot(weights, [by_recursion(part, masses) for part in parts]))
    raise InputError(f"Panjer's recursion does not apply to {count}. Use the fft engine.")


def _recur(a: float, b: float, log_first: float, masses: Array) -> Array:
    """g_k = Σ_j (a + b j / k) f_j g_(k-j) / (1 - a f_0), from g_0 = exp(`log_first`).

    g_0 underflows from about 745 losses a year, so the terms carry a separate scale.
    """
    size = masses.size
    plain = masses[1:] / (1 - a * masses[0])
    weighted = b * np.arange(1, size) * plain
    backwards = np.zeros(size)  # g_k is at size - 1 - k, so that both operands run forwards
    backwards[-1], log_scale = 1.0, log_first
    for k in range(1, size):
        known = backwards[size - k :]
        term = weighted[:k].dot(known) / k
        backwards[size - 1 - k] = term = term + a * plain[:k].dot(known) if a else term
        if term > _RESCALE_AT:
            backwards /= term
            backwards[np.abs(backwards) < 1e-200] = 0.0  # subnormal numbers are slow
            log_scale += math.log(term)
    return backwards[::-1] * math.exp(log_scale)


def _power(masses: Array, terms: int) -> Array:
    """Direct convolution, by repeated squaring."""
    if terms == 1:
        return masses
    half = _power(masses, terms // 2)
    half = np.where(np.abs(half) < 1e-150, 0.0, half)
    whole = np.convolve(half, half)[: masses.size]
    return np.convolve(whole, masses)[: masses.size] if terms % 2 else whole
