"""The sum of several independent sources of loss, by FFT."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from auditapp.aggregation.lattice import discretise, of_sources
from auditapp.aggregation.lattice_sum import LatticeSum
from auditapp.aggregation.lattice_total import LatticeTotal
from auditapp.aggregation.montecarlo import simulate_totals
from auditapp.distributions.base import Distribution
from auditapp.distributions.counts import CountDistribution
from auditapp.domain.arrays import Array

Compound = tuple[CountDistribution, Distribution]
"""A frequency and a severity."""


class _JointLatticeSum(LatticeSum):
    def __init__(self, sources: Sequence[Compound], points: int) -> None:
        super().__init__(*sources[0], points)
        self._alone = [LatticeSum(count, part, points) for count, part in sources]
        self._zero_probability = math.prod(source._zero_probability for source in self._alone)
        self._typical = sum(source._typical for source in self._alone)

    @cached_property
    def _mean(self) -> float:
        return sum(source.mean() for source in self._alone)

    def _each_limited(self, x: Array) -> Array:
        return np.asarray(np.sum([source._each_limited(x) for source in self._alone], axis=0))

    def _masses(self, steps: Array) -> Array:
        return of_sources(
            [(source.count, discretise(source.part, steps, self.points)) for source in self._alone]
        )

    def _guess(self, levels: Array) -> Array:
        """One source's bad year, and the others' ordinary ones."""
        bad, ordinary = (
            np.array([source._guess(at) for source in self._alone if source._positive_terms])
            for at in (levels, levels / 2)
        )
        return np.asarray((bad - ordinary).max(axis=0) + ordinary.sum(axis=0))


class IndependentSum(LatticeTotal):
    def __init__(self, sources: Sequence[Compound], tolerance: float | None = None) -> None:
        super().__init__(*sources[0], tolerance=tolerance)
        self._sources = sources

    def mean(self) -> float:
        return sum(count.mean() * part.mean() for count, part in self._sources)

    def lattice_sum(self, points: int) -> LatticeSum:
        return _JointLatticeSum(self._sources, points)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        totals = (simulate_totals(*source, size, rng) for source in self._sources)
        return sum(totals, np.zeros(size))
