"""The sum of independent totals, by FFT: on one lattice their transforms multiply."""

import math
from collections.abc import Sequence

import numpy as np

from auditapp.aggregation.ladder import Ladder
from auditapp.aggregation.lattice import discretise, of_sources
from auditapp.aggregation.montecarlo import simulate_totals
from auditapp.aggregation.refinement import LatticeTotal
from auditapp.arrays import Array
from auditapp.distributions.base import Distribution
from auditapp.distributions.counts import CountLaw

Source = tuple[CountLaw, Distribution]
"""A number of losses, and the law of each."""


class _JointLadder(Ladder):
    def __init__(self, sources: Sequence[Source], points: int) -> None:
        super().__init__(*sources[0], points)
        self._alone = [Ladder(count, part, points) for count, part in sources]
        self._zero_probability = math.prod(one._zero_probability for one in self._alone)
        self._typical = sum(one._typical for one in self._alone)

    def mean(self) -> float:
        return sum(one.mean() for one in self._alone)

    def _each_limited(self, x: Array) -> Array:
        return np.asarray(np.sum([one._each_limited(x) for one in self._alone], axis=0))

    def _masses(self, steps: Array) -> Array:
        return of_sources(
            [(one.count, discretise(one.part, steps, self.points)) for one in self._alone]
        )

    def _guess(self, levels: Array) -> Array:
        """One source's bad year, and the others' ordinary ones."""
        bad, ordinary = (
            np.array([one._guess(at) for one in self._alone]) for at in (levels, levels / 2)
        )
        return np.asarray((bad - ordinary).max(axis=0) + ordinary.sum(axis=0))


class IndependentSum(LatticeTotal):
    def __init__(self, sources: Sequence[Source], tolerance: float | None = None) -> None:
        super().__init__(*sources[0], tolerance=tolerance)
        self._sources = sources

    def mean(self) -> float:
        return sum(count.mean() * part.mean() for count, part in self._sources)

    def _new_ladder(self, points: int) -> Ladder:
        return _JointLadder(self._sources, points)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return sum((simulate_totals(*one, size, rng) for one in self._sources), np.zeros(size))
