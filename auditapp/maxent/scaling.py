"""From totals s in the user's currency to the unit-free z in which the density is fitted."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from auditapp.domain.arrays import Array, Counts, Mask

# How far below the smallest total the support starts, in units of z, if zero is further still.
_ROOM_BELOW = 4.0

SCALE_FLOOR = 0.3
"""In standard deviations. On a smaller scale, the moments hardly feel the largest totals."""


class ScaleRule(Enum):
    HALF_DEVIATION = "half the standard deviation"
    MEAN_EXCESS = "mean excess over the 80% quantile"
    LIGHT_MEAN_EXCESS = "0.7 of that, since a light tail's mean excess goes on falling"
    LOG_MEAN_EXCESS = "mean excess of the logarithm over its 80% quantile"


def bent(logs: Array, power: float) -> Array:
    """Box and Cox's (x^power - 1) / power, from log x. With a power of zero it is log x itself."""
    return np.asarray(np.expm1(power * logs) / power) if power else logs


def straightened(u: Array, power: float) -> Array:
    """The inverse of `bent`."""
    return np.asarray(np.log1p(power * u) / power) if power else u


@dataclass(frozen=True, eq=False)
class Scaling:
    """z = (u - origin) / scale, where u is s, or log(1 + s / pivot) if there is a pivot.

    With a power too, u is ((1 + s / pivot)^power - 1) / power. Each field is a column, with a row
    for each density. All the rows have the same power.
    """

    scale: Array
    origin: Array
    pivot: Array | None
    power: float = 0.0

    @classmethod
    def fixed(
        cls, scale: float, origin: float = 0.0, pivot: float | None = None, power: float = 0.0
    ) -> "Scaling":
        return cls(
            np.array([[scale]]),
            np.array([[origin]]),
            None if pivot is None else np.array([[pivot]]),
            power,
        )

    @classmethod
    def joined(cls, parts: Sequence["Scaling"]) -> "Scaling":
        """All of `parts` have a pivot, or none has. All have the same power."""
        pivots = [part.pivot for part in parts if part.pivot is not None]
        return cls(
            np.concatenate([part.scale for part in parts]),
            np.concatenate([part.origin for part in parts]),
            np.concatenate(pivots) if pivots else None,
            parts[0].power,
        )

    @property
    def parameters(self) -> dict[str, float]:
        """Of a scaling with one row."""
        pivot = {} if self.pivot is None else {"pivot": self.pivot.item()}
        power = {"power": self.power} if self.power else {}
        return {"scale": self.scale.item(), "origin": self.origin.item(), **pivot, **power}

    @property
    def family(self) -> str:
        """The name of the densities on this scale."""
        return "maxent" if self.pivot is None else "maxent-log"

    def rows(self, index: Counts) -> "Scaling":
        pivot = None if self.pivot is None else self.pivot[index]
        return Scaling(self.scale[index], self.origin[index], pivot, self.power)

    def times(self, factor: float) -> "Scaling":
        """The scaling that gives the same z to amounts so many times as large."""
        if self.pivot is None:
            return Scaling(self.scale * factor, self.origin * factor, None)
        return Scaling(self.scale, self.origin, self.pivot * factor, self.power)

    def to_z(self, s: Array) -> Array:
        with np.errstate(over="ignore"):
            u = s if self.pivot is None else bent(np.log1p(s / self.pivot), self.power)
            return (u - self.origin) / self.scale

    def to_loss(self, z: Array) -> Array:
        u = self.origin + self.scale * z
        with np.errstate(over="ignore"):
            return u if self.pivot is None else self.pivot * np.expm1(straightened(u, self.power))

    def log_slope(self, s: Array) -> Array:
        """log dz/ds, which turns a density of z into a density of s."""
        stretch = np.ones_like(s) if self.pivot is None else self.pivot + s
        slope = -np.log(self.scale) - np.log(stretch)
        if self.pivot is not None and self.power:
            slope = slope + self.power * np.log1p(s / self.pivot)
        return np.asarray(slope)


def estimate_scaling(
    rule: ScaleRule,
    values: Array,
    counts: Counts,
    given_pivot: float = 0.0,
    *,
    power: float = 0.0,
    floor: float = 0.0,
) -> Scaling:
    """The scaling of each sample: row i holds the sorted `values[j]` `counts[i, j]` times.

    A sample whose values are all equal gets a scale of zero. The pivot of a logarithmic rule is
    the median, unless one is given, and only that rule takes the `power`. A mean excess is raised
    to `floor` standard deviations if it is less.
    """
    sizes = counts.sum(axis=1, keepdims=True)
    weights = counts / sizes
    if rule is ScaleRule.HALF_DEVIATION:
        relative = values / values[-1]  # so that no square overflows
        deviations = relative - (weights @ relative)[:, None]
        variance = (counts * deviations**2).sum(axis=1, keepdims=True) / np.maximum(sizes - 1, 1)
        scale = values[-1] * np.sqrt(variance) / 2
        return Scaling(scale, np.zeros_like(scale), None)

    running = counts.cumsum(axis=1)
    pivot = None
    u = np.broadcast_to(values, counts.shape)
    if rule is ScaleRule.LOG_MEAN_EXCESS:
        pivot = values[np.argmax(2 * running >= sizes, axis=1)][:, None]
        pivot = np.full_like(pivot, given_pivot) if given_pivot else pivot
        u = bent(np.log1p(values / pivot), power)

    def first_reaching(reached: Mask) -> Array:
        return np.take_along_axis(u, np.argmax(reached, axis=1)[:, None], axis=1)

    smallest, largest = first_reaching(running > 0), first_reaching(running >= sizes)
    threshold = first_reaching(5 * running >= 4 * sizes)
    # With a fifth of the totals tied at the top nothing exceeds the quantile: use the whole range.
    threshold = np.where(threshold < largest, threshold, smallest)
    above = weights * (u > threshold)
    share = np.maximum(above.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    scale = (above * (u - threshold)).sum(axis=1, keepdims=True) / share
    if floor:
        relative = np.where(counts > 0, u, 0.0) / largest  # so that no square overflows
        centred = relative - (weights * relative).sum(axis=1, keepdims=True)
        variance = (counts * centred**2).sum(axis=1, keepdims=True) / np.maximum(sizes - 1, 1)
        scale = np.maximum(scale, floor * largest * np.sqrt(variance))
    # Totals far from zero would otherwise need multipliers beyond floating point.
    origin = np.maximum(smallest - _ROOM_BELOW * scale, 0.0)
    scale = scale * (0.7 if rule is ScaleRule.LIGHT_MEAN_EXCESS else 1.0)
    return Scaling(scale, origin, pivot, 0.0 if pivot is None else power)
