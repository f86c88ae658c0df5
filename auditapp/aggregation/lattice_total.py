"""A total on a lattice, which is refined until its error is small or has a stated step."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from auditapp.aggregation.lattice import (
    Lattice,
    by_recursion,
    by_transform,
    discretise,
    round_to_lattice,
)
from auditapp.aggregation.lattice_sum import LatticeSum, Summation
from auditapp.aggregation.montecarlo import simulate_totals
from auditapp.aggregation.total import Total
from auditapp.distributions.base import Distribution
from auditapp.distributions.counts import CountDistribution
from auditapp.domain.arrays import Array, Counts, as_levels
from auditapp.domain.errors import InputError, NotConvergedError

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
        frequency: CountDistribution,
        severity: Distribution,
        engine: LatticeEngine = FFT,
        tolerance: float | None = None,
    ) -> None:
        super().__init__(frequency, severity)
        self._engine, self._tolerance = engine, tolerance or engine.tolerance
        self._sums: dict[int, LatticeSum] = {}

    @property
    def points(self) -> int:
        """The size of the finest lattice that any figure so far has needed."""
        return max(self._sums, default=0)

    def coarsest_sum(self, levels: Array) -> LatticeSum:
        """It and every finer one give the figures at `levels` within the tolerance."""
        figures, points = self.figures_and_errors(levels)[0], self.points
        while points > _FEWEST_POINTS and np.allclose(
            self._sum(points // 2).risk_figures(levels), figures, self._tolerance, atol=0
        ):
            points //= 2
        return self._sum(points)

    def _sum(self, points: int) -> LatticeSum:
        if points not in self._sums:
            known = next(iter(self._sums.values()), None)
            self._sums[points] = known.on(points) if known else self.lattice_sum(points)
        return self._sums[points]

    def lattice_sum(self, points: int) -> LatticeSum:
        return LatticeSum(self.frequency, self.severity, points, self._engine.summation)

    def _refine(
        self, reading: Callable[[LatticeSum, Array], Array], at: Array, floor: float = 0.0
    ) -> tuple[Array, Array]:
        """Readings with a column for each of `at`, and errors relative to at least `floor`."""
        points = _FEWEST_POINTS
        values = np.atleast_2d(reading(self._sum(points), at))
        change, errors = np.full(values.shape, np.inf), np.full(values.shape, np.inf)
        while (rough := errors.max(axis=0) > self._tolerance).any():
            if (points := 2 * points) > self._engine.most_points:
                break
            new, old = np.atleast_2d(reading(self._sum(points), at[rough])), values[:, rough]
            with np.errstate(invalid="ignore", divide="ignore"):
                latest = np.where(new == old, 0.0, np.abs(new - old) / np.maximum(new, floor))
            latest[np.isnan(latest)] = np.inf
            errors[:, rough] = _error_left(latest, change[:, rough])
            values[:, rough], change[:, rough] = new, latest
        return values, errors

    def figures_and_errors(self, levels: Array) -> tuple[Array, Array]:
        return self._refine(LatticeSum.risk_figures, as_levels(levels))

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
        beyond = self._refine(LatticeSum.sf, x, _SMALLEST_PROBABILITY)[0][0]
        order = np.argsort(x)
        beyond[order] = np.minimum.accumulate(beyond[order])
        return np.asarray(beyond)

    def _limited_mean(self, x: Array) -> Array:
        return np.asarray(self._trusted(*self._refine(LatticeSum.limited_mean, x))[0])

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return simulate_totals(self.frequency, self.severity, size, rng)


def rough_var(total: Distribution, level: float) -> float:
    """VaR, even if it has not settled on a lattice. It is then still good to a few per cent."""
    if isinstance(total, LatticeTotal):
        return float(total.figures_and_errors(np.array([level]))[0][0, 0])
    return total.value_at_risk(level)


def _error_left(latest: Array, earlier: Array) -> Array:
    """From the changes that the last two doublings made.

    A doubling cuts the error fourfold at best, so a smaller change than that was luck. On cells
    far wider than a loss it cuts it by only √2, and the changes still to come add up to more.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        still_to_come = np.minimum(np.fmax(latest / (earlier - latest), 1.0), 2.5)
    return np.asarray(
        np.maximum(latest * np.where(latest > earlier, 2.5, still_to_come), earlier / 4)
    )


DISCRETISATIONS = {"mean-preserving": discretise, "rounding": round_to_lattice}

_FEWEST_FIXED_POINTS = 2**10
_ROUNDED_CELLS = 2**16


class FixedGridTotal(Total):
    """Every quantile is a multiple of `step`."""

    def __init__(
        self,
        frequency: CountDistribution,
        severity: Distribution,
        engine: LatticeEngine,
        step: float,
        discretisation: str,
    ) -> None:
        super().__init__(frequency, severity)
        self._engine, self._step = engine, step
        self._discretise = DISCRETISATIONS[discretisation]
        self._masses = self._sum(_FEWEST_FIXED_POINTS)

    def _sum(self, points: int) -> Array:
        masses = self._discretise(self.severity, self._step, points)
        return self._engine.summation(self.frequency, masses)

    def mean(self) -> float:
        """Of the losses as discretised. Far out, rounding no longer moves it."""
        masses = self._discretise(self.severity, self._step, _ROUNDED_CELLS)
        kept = discretise(self.severity, self._step, _ROUNDED_CELLS)
        shift = self._step * (kept - masses).cumsum().sum()
        return super().mean() + self.frequency.mean() * float(shift)

    def _cumulative(self, enough: Callable[[Array], bool]) -> Array:
        while not enough(cumulative := np.maximum.accumulate(self._masses.cumsum()).clip(0, 1)):
            if 2 * self._masses.size > self._engine.most_points:
                raise InputError(
                    f"A step of {self._step:g} needs more than {self._engine.most_points:,} "
                    "points to reach that far. Use a larger step, or leave it to the engine."
                )
            self._masses = self._sum(2 * self._masses.size)
        return cumulative

    def _reaching(self, x: Array) -> tuple[Array, Counts]:
        cells = np.floor(x / self._step + 1e-9)
        cumulative = self._cumulative(lambda sums: sums.size > cells.max() or sums[-1] > 1 - 1e-12)
        return cumulative, np.minimum(cells, cumulative.size - 1).astype(np.int64)

    def _cdf(self, x: Array) -> Array:
        cumulative, cells = self._reaching(x)
        return cumulative[cells]

    def _sf(self, x: Array) -> Array:
        return 1 - self._cdf(x)

    def _limited_mean(self, x: Array) -> Array:
        self._reaching(x)
        return Lattice(self._step, self._masses, math.nan).limited_mean(x)

    def _quantile(self, levels: Array) -> Array:
        cumulative = self._cumulative(lambda sums: sums[-1] >= levels.max())
        return self._step * np.searchsorted(cumulative, levels)

    def figures_and_errors(self, levels: Array) -> tuple[Array, Array]:
        """The error is the distance from the figure that the engine finds when left to itself."""
        figures = self.risk_figures(levels)
        exact = LatticeTotal(self.frequency, self.severity).figures_and_errors(levels)[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            return figures, np.where(figures == exact, 0.0, np.abs(figures / exact - 1))
