"""Doubles a lattice's points until each figure asked of it stands still."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from auditapp.aggregation.ladder import Ladder, Summation
from auditapp.aggregation.lattice import by_transform
from auditapp.aggregation.montecarlo import simulate_totals
from auditapp.aggregation.panjer import by_recursion
from auditapp.aggregation.total import Total
from auditapp.arrays import Array, as_levels
from auditapp.distributions.base import Distribution
from auditapp.distributions.counts import Binomial, CountLaw
from auditapp.errors import NotConvergedError

_FEWEST_POINTS = 2**7
# A figure that is less certain than this is refused to a caller who did not ask for its error.
_WORST_ERROR = 1e-3
# Rounding in the transform leaves probabilities uncertain by about 1e-12.
_SMALLEST_PROBABILITY = 1e-5


@dataclass(frozen=True)
class LatticeEngine:
    summation: Summation
    tolerance: float
    most_points: int


FFT = LatticeEngine(by_transform, 1e-5, 2**21)
PANJER = LatticeEngine(by_recursion, 1e-4, 2**16)


class LatticeTotal(Total):
    def __init__(
        self,
        frequency: CountLaw,
        severity: Distribution,
        engine: LatticeEngine = FFT,
        tolerance: float | None = None,
    ) -> None:
        super().__init__(frequency, severity)
        self._engine, self._tolerance = engine, tolerance or engine.tolerance
        self._ladders: dict[int, Ladder] = {}

    @property
    def points(self) -> int:
        """The size of the finest lattice that any figure so far has needed."""
        return max(self._ladders, default=0)

    def coarsest_ladder(self, levels: Array) -> Ladder:
        """It and every finer one give the figures at `levels` within the tolerance."""
        figures, points = self.figures_and_errors(levels)[0], self.points
        while points > _FEWEST_POINTS and np.allclose(
            self._ladder(points // 2).risk_figures(levels), figures, self._tolerance, atol=0
        ):
            points //= 2
        return self._ladder(points)

    def _ladder(self, points: int) -> Ladder:
        if points not in self._ladders:
            self._ladders[points] = self._new_ladder(points)
        return self._ladders[points]

    def _new_ladder(self, points: int) -> Ladder:
        return Ladder(self.frequency, self.severity, points, self._engine.summation)

    def _refine(
        self, reading: Callable[[Ladder, Array], Array], at: Array, floor: float = 0.0
    ) -> tuple[Array, Array]:
        """Readings with a column for each of `at`, and errors relative to at least `floor`."""
        points = _FEWEST_POINTS
        values = np.atleast_2d(reading(self._ladder(points), at))
        change, errors = np.full(values.shape, np.inf), np.full(values.shape, np.inf)
        while (rough := errors.max(axis=0) > self._tolerance).any():
            if (points := 2 * points) > self._engine.most_points:
                break
            new, old = np.atleast_2d(reading(self._ladder(points), at[rough])), values[:, rough]
            with np.errstate(invalid="ignore", divide="ignore"):
                latest = np.where(new == old, 0.0, np.abs(new - old) / np.maximum(new, floor))
            latest[np.isnan(latest)] = np.inf
            errors[:, rough] = _error_left(latest, change[:, rough])
            values[:, rough], change[:, rough] = new, latest
        return values, errors

    def figures_and_errors(self, levels: Array) -> tuple[Array, Array]:
        return self._refine(Ladder.risk_figures, as_levels(levels))

    def risk_figures(self, levels: Array) -> Array:
        return self._trusted(*self.figures_and_errors(levels))

    def _trusted(self, values: Array, errors: Array) -> Array:
        if errors.max() > max(_WORST_ERROR, self._tolerance):
            raise NotConvergedError(
                f"On {self._engine.most_points:,} points the figure still moves by "
                f"{errors.max():.1%}. Use another engine, or a less extreme level."
            )
        return values

    def _quantile(self, levels: Array) -> Array:
        figures, errors = self.figures_and_errors(levels)
        return self._trusted(figures[0], errors[0])

    def _sf(self, x: Array) -> Array:
        # At an atom no lattice settles, and the finest one's reading stands.
        beyond = self._refine(Ladder.sf, x, _SMALLEST_PROBABILITY)[0][0]
        order = np.argsort(x)
        beyond[order] = np.minimum.accumulate(beyond[order])
        return np.asarray(beyond)

    def _cdf(self, x: Array) -> Array:
        return 1 - self._sf(x)

    def _limited_mean(self, x: Array) -> Array:
        return np.asarray(self._trusted(*self._refine(Ladder.limited_mean, x))[0])

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return simulate_totals(self.frequency, self.severity, size, rng)


def _error_left(latest: Array, earlier: Array) -> Array:
    """From the changes that the last two doublings made.

    A doubling cuts the error fourfold at best, so a smaller change than that was luck. On cells
    far wider than a loss it cuts it by only √2, and the changes still to come add up to more.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        still_to_come = np.nan_to_num(latest / (earlier - latest), nan=1.0).clip(1.0, 2.5)
    return np.asarray(
        np.maximum(latest * np.where(latest > earlier, 2.5, still_to_come), earlier / 4)
    )


def exactly(terms: int) -> CountLaw:
    """The count of a sum with a fixed number of terms, such as a year's months."""
    return Binomial(terms, 1.0)
