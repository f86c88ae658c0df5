"""The observed body of the losses, joined to every shape of tail with its weight."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from auditapp.distributions.piecewise import PiecewisePareto
from auditapp.domain.arrays import Array
from auditapp.domain.errors import InputError
from auditapp.fitting.severity.sample import LossSample
from auditapp.fitting.tail.body import ObservedHazard, redrawn_hazards
from auditapp.fitting.tail.prior import TailPrior
from auditapp.fitting.tail.quantiles import weighted_quantile
from auditapp.fitting.tail.shapes import FURTHEST, Tail, TailShapes, weigh_shapes

FINE, COARSE = 2048, 256
"""Shapes for each starting point: for an estimate, and for each of many refits."""

# In a longer history the tails move up with it. The lower losses would outvote the largest.
_MOST_LOSSES = 2000
# The knots above the last starting point, in mean log excesses.
_KNOTS = np.concatenate([np.arange(0.25, 8, 0.25), np.geomspace(8, 60, 15)])
NEGLIGIBLE = 1e-4
"""A shape with less than this share of the largest weight is left out."""


@dataclass(frozen=True, eq=False)
class Outline:
    """What is read from a sample before any shape is weighed."""

    tails: list[Tail]
    starts: Array
    """The logarithms of their starting points, in rising order."""
    log_amounts: Array
    """The knots."""
    body: Array
    """The observed cumulative hazard at the first knots, up to the last starting point."""
    piece_sizes: Array
    """How many losses each step of `body` rests on."""

    @classmethod
    def of(cls, sample: LossSample, prior: TailPrior, knots: Array = _KNOTS) -> "Outline":
        observed = ObservedHazard.of(sample)
        size = min(observed.seen[-1], _MOST_LOSSES)
        sizes = (max(int(share * size), prior.fewest_values) for share in prior.shares)
        # The longest tail has the most data, and counts twice.
        wanted = sorted(map(observed.cut_below, sizes))
        times = Counter([wanted[0], *wanted])
        starts = observed.log_amounts(np.array([*times]))
        pairs = zip(starts.tolist(), times.values(), strict=True)
        tails = [Tail(sample, start, weight / times.total()) for start, weight in pairs]

        logs, body, piece_sizes = observed.knots([*times])
        top = slice(int(sample.amounts.searchsorted(np.exp(starts[-1]), "right")), None)
        counts = sample.counts[top]
        excess = (np.log(sample.amounts[top]) - starts[-1]) @ counts / counts.sum()
        beyond = starts[-1] + knots * min(excess, FURTHEST / _KNOTS[-1])
        return cls(tails, starts, np.concatenate([logs, beyond]), body, piece_sizes)


@dataclass(frozen=True, eq=False)
class TailPosterior:
    """The first fields are those of its `Outline`. All its distributions have those knots."""

    log_amounts: Array
    body: Array
    piece_sizes: Array
    shapes: TailShapes
    prior: TailPrior

    @classmethod
    def of(cls, sample: LossSample, prior: TailPrior, count: int = FINE) -> "TailPosterior":
        require_a_tail(sample)
        outline = Outline.of(sample, prior)
        shapes = weigh_shapes(outline.tails, prior, count)
        return cls(outline.log_amounts, outline.body, outline.piece_sizes, shapes, prior)

    @cached_property
    def _weighed(self) -> tuple[TailShapes, Array]:
        """The shapes that matter, with weights that add up to 1."""
        logs = self.shapes.log_evidence + self.prior.log_weights(np.log(self.shapes.far_index))
        weights = np.exp(logs - logs.max())
        kept = np.flatnonzero(weights > NEGLIGIBLE)
        return self.shapes[kept], weights[kept] / weights[kept].sum()

    @property
    def starts(self) -> Array:
        """The amounts above which the tails were fitted."""
        return np.exp(np.unique(self.shapes.log_start))

    def _hazards(self, shapes: TailShapes, body: Array, first: int = 0) -> Array:
        """A row for each knot from the `first`, and a column for each of shapes with one start."""
        start = self.log_amounts.searchsorted(shapes.log_start[0])
        below = np.minimum(np.arange(first, self.log_amounts.size), start)
        return shapes.hazards(self.log_amounts[first:], body[below])

    def _summarised(self, summary: Callable[[Array, Array], Array]) -> PiecewisePareto:
        """`summary` turns the shapes' cumulative hazards and weights into one for each knot."""
        shapes, weights = self._weighed
        starts = shapes.log_start
        first = int(self.log_amounts.searchsorted(starts[0])) + 1
        edges = [0, *(np.flatnonzero(starts[1:] != starts[:-1]) + 1).tolist(), starts.size]
        parts = [self._hazards(shapes[i:j], self.body, first) for i, j in pairwise(edges)]
        tail = summary(np.concatenate(parts, axis=1), weights)
        return PiecewisePareto.through(self.log_amounts, np.concatenate([self.body[:first], tail]))

    @cached_property
    def predictive(self) -> PiecewisePareto:
        """At each knot, the weighted mean of the shapes' chances of exceeding it."""

        def mean(hazards: Array, weights: Array) -> Array:
            least = hazards.min(axis=1)
            gaps = np.maximum(least[:, None] - hazards, -700.0)  # exp is slow where it underflows
            return np.asarray(least - np.log(np.exp(gaps) @ weights))

        return self._summarised(mean)

    @cached_property
    def median(self) -> PiecewisePareto:
        """At each knot, the weighted median of the shapes' chances of exceeding it.

        A mean would be taken over by the few heaviest shapes.
        """
        return self._summarised(lambda hazards, weights: weighted_quantile(hazards, weights, 0.5))

    def draws(self, count: int, rng: np.random.Generator) -> list[PiecewisePareto]:
        """Each is one shape by its weight, on a body from the Bayesian bootstrap."""
        shapes, weights = self._weighed
        drawn = shapes[weights.cumsum()[:-1].searchsorted(rng.random(count))]
        bodies = redrawn_hazards(self.body, self.piece_sizes, count, rng)
        start_knots = self.log_amounts.searchsorted(drawn.log_start)[:, None]
        below = np.minimum(np.arange(self.log_amounts.size), start_knots)
        hazards = np.take_along_axis(bodies, below, axis=1) + drawn.at(self.log_amounts)[0].T
        return [PiecewisePareto.through(self.log_amounts, row) for row in hazards]

    def index_quantiles(self, amounts: Array, levels: tuple[float, ...]) -> Array:
        """Of the local Pareto index, with a row for each level. No amount is below every start."""
        shapes, weights = self._weighed
        logs = np.log(amounts)
        started = shapes.log_start <= np.maximum(logs, shapes.log_start.min())[:, None]
        indexes = shapes.at(logs)[1]
        return np.array([weighted_quantile(indexes, weights * started, level) for level in levels])

    @property
    def far_index(self) -> float:
        """The weighted median."""
        shapes, weights = self._weighed
        return float(weighted_quantile(shapes.far_index[None], weights, 0.5)[0])

    @property
    def levelling_weight(self) -> float:
        """The weight of the shapes whose index levels off, so that they end as power laws."""
        shapes, weights = self._weighed
        return float(weights[shapes.curvature < 0].sum())


def has_a_tail(sample: LossSample) -> bool:
    exact = sample.exact.amounts
    return bool(exact.size and exact[-1] > exact[0] * (1 + 1e-9))


def require_a_tail(sample: LossSample) -> None:
    if not has_a_tail(sample):
        raise InputError(
            "The losses below their policy limits all have one amount, so they show no tail. "
            "Check the amounts and the limits."
        )
