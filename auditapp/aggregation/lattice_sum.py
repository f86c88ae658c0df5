"""A sum of losses read from lattices of one size and many spans."""

import math
from collections.abc import Callable, Iterable
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from auditapp.aggregation.lattice import Lattice, by_transform, discretise
from auditapp.distributions.base import Distribution, tail_average
from auditapp.distributions.counts import CountDistribution
from auditapp.domain.arrays import Array

Summation = Callable[[CountDistribution, Array], Array]

# Spans further from a typical sum than 2^400 would leave the range of floating point.
FURTHEST_OCTAVE = 400
# A mean that is this small a share of a lattice's span cannot be read from it.
_LOST_IN_ROUNDING = 1e-7
# Short lattices are built several at a time, since each call then costs more than its arithmetic.
_POINTS_AT_ONCE = 2**13


class LatticeSum(Distribution):
    """The sum of `count` independent copies of `part`.

    In a heavy tail two quantiles can differ a thousandfold, and no one lattice serves both. Each x
    is read from the shortest lattice that reaches it, among spans that double. The mean is exact,
    so TVaR counts the mass beyond every lattice.
    """

    def __init__(
        self,
        count: CountDistribution,
        part: Distribution,
        points: int,
        summation: Summation = by_transform,
    ) -> None:
        self.count, self.part, self.points, self._summation = count, part, points, summation
        self._empty = part.cdf(0.0)
        self._zero_probability = float(count.pgf(np.array([self._empty]))[0])
        self._positive_terms = count.mean() * (1 - self._empty)
        median = part.value_at_risk((1 + self._empty) / 2) if self._empty < 1 else 1.0
        self._typical = max(median * max(self._positive_terms, 1.0), 1e-150)
        self._lattices: dict[int, Lattice] = {}
        self._first_octaves: dict[float, int] = {}

    def on(self, points: int) -> Self:
        """The same sum on lattices of another size. The two share their guesses."""
        other = copy(self)
        other.points, other._lattices = points, {}
        return other

    def mean(self) -> float:
        return self._mean

    def risk_figures(self, levels: Array) -> Array:
        """Without checks of its input, since it is read again for every size of lattice."""
        var, limited = self._quantile(levels), np.full(levels.shape, self._mean)
        finite = np.isfinite(var)
        limited[finite] = self._limited_mean(var[finite])
        return np.stack([var, tail_average(levels, var, self._mean, limited)])

    @cached_property
    def _mean(self) -> float:
        return self.count.mean() * self.part.mean()

    def _lattice(self, octave: int) -> Lattice:
        if octave not in self._lattices:
            self._build([octave])
        return self._lattices[octave]

    def _build(self, octaves: Iterable[float]) -> None:
        missing = sorted(set(map(int, octaves)) - set(self._lattices))
        at_once = max(_POINTS_AT_ONCE // self.points, 1)
        for start in range(0, len(missing), at_once):
            some = missing[start : start + at_once]
            steps = self.steps_at(np.array(some))
            rows = self._masses(steps[:, None])
            for octave, step, masses in zip(some, steps.tolist(), rows, strict=True):
                self._lattices[octave] = Lattice(step, masses, self._zero_probability)

    def _masses(self, steps: Array) -> Array:
        return self._summation(self.count, discretise(self.part, steps, self.points))

    def steps_at(self, octaves: Array) -> Array:
        return np.asarray(self._typical * 2.0**octaves / (self.points - 1))

    def octaves_of(self, x: Array) -> Array:
        """Of the shortest lattices that reach x."""
        with np.errstate(divide="ignore", over="ignore"):
            octaves = np.ceil(np.log2(x / self._typical))
        return np.where(x > 0, octaves.clip(-FURTHEST_OCTAVE, FURTHEST_OCTAVE), 0.0)

    def _read(self, reading: Callable[[Lattice, Array], Array], x: Array) -> Array:
        values, octaves = np.empty_like(x), self.octaves_of(x)
        self._build(octaves.tolist())
        for octave in set(octaves.tolist()):
            values[octaves == octave] = reading(self._lattice(int(octave)), x[octaves == octave])
        return values

    def _cdf(self, x: Array) -> Array:
        return self._read(Lattice.cdf, x)

    def _sf(self, x: Array) -> Array:
        return 1 - self._cdf(x)

    def _limited_mean(self, x: Array) -> Array:
        means = self._read(Lattice.limited_mean, x)
        if (far := x * _LOST_IN_ROUNDING > self._typical).any():
            apart = self._each_limited(x[far])
            means[far] = np.where(apart < _LOST_IN_ROUNDING * x[far], apart, means[far])
        return means

    def _each_limited(self, x: Array) -> Array:
        """With the limit put on each loss, which is the same where only one could come near it."""
        return self.count.mean() * self.part._limited_mean(x)

    def _quantile(self, levels: Array) -> Array:
        quantiles = np.zeros_like(levels)
        beyond_atom = np.flatnonzero(levels > self._zero_probability)
        if beyond_atom.size:
            wanted = levels[beyond_atom].tolist()
            if new := [level for level in wanted if level not in self._first_octaves]:
                guessed = self.octaves_of(self._guess(np.array(new))).tolist()
                self._first_octaves.update(zip(new, map(int, guessed), strict=True))
            starts = [self._first_octaves[level] for level in wanted]
            self._build(starts)
            quantiles[beyond_atom] = list(map(self._climb, wanted, starts))
        return quantiles

    def _guess(self, levels: Array) -> Array:
        """One large loss, and the mean of the others."""
        share = np.clip((1 - levels) / self._positive_terms, 1e-15, 0.5) * (1 - self._empty)
        largest = self.part.value_at_risk(np.minimum(1 - share, 1 - 1e-15))
        others = max(self.count.mean() - 1, 0.0) * self.part.limited_mean(largest)
        return np.asarray(largest + others)

    def _climb(self, level: float, octave: int) -> float:
        while level > self._lattice(octave).highest_level:
            if (octave := octave + 1) > FURTHEST_OCTAVE:
                return math.inf
        while True:
            quantile = self._lattice(octave).quantile(level)
            shorter = math.ceil(math.log2(quantile / self._typical)) if quantile else 0
            shorter = min(max(shorter, -FURTHEST_OCTAVE), FURTHEST_OCTAVE)
            if shorter >= octave or level > self._lattice(shorter).highest_level:
                return quantile
            octave = shorter
