"""A distribution given by a table of amounts and their chances of being exceeded."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from auditapp.distributions.base import Distribution
from auditapp.distributions.continuous import Continuous, log_of
from auditapp.distributions.elementary import exprel
from auditapp.domain.arrays import Array, Counts
from auditapp.domain.errors import InputError

# A chance of exp(-80) moves no figure, so the table ends at the first amount that rare.
_LAST_HAZARD = 80.0
_CELLS = 4096


@dataclass(frozen=True, eq=False)
class PiecewisePareto(Continuous):
    """log P(X > x) is a straight line in log x between the knots. The last line goes on for ever.

    The slope of each line is the local Pareto index.
    """

    log_amounts: Array
    hazards: Array
    """-log P(X > x) at each knot. It starts at zero, and rises."""

    @classmethod
    def through(cls, log_amounts: Array, hazards: Array) -> "PiecewisePareto":
        """Leaves out the knots that add nothing: those too rare, and those that do not rise."""
        end = int(np.searchsorted(hazards, _LAST_HAZARD)) + 1
        rises = np.concatenate([[True], hazards[1:end] > hazards[: min(end, hazards.size) - 1]])
        return cls(log_amounts[:end][rises], hazards[:end][rises])

    @cached_property
    def indexes(self) -> Array:
        """The Pareto index of each piece."""
        rises, widths = (row[1:] - row[:-1] for row in (self.hazards, self.log_amounts))
        return np.asarray(rises / widths)

    @property
    def tail_index(self) -> float:
        return float(self.indexes[-1])

    @property
    def _kinks(self) -> tuple[float, ...]:
        return tuple(np.exp(self.log_amounts).tolist())

    def _piece(self, log_x: Array) -> tuple[Counts, Array]:
        """Which piece holds each amount, and how far into it the amount lies."""
        piece = self.log_amounts[1:-1].searchsorted(log_x)
        return piece, np.maximum(log_x - self.log_amounts[piece], 0.0)

    def _log_sf(self, x: Array) -> Array:
        piece, into = self._piece(log_of(x))
        return np.asarray(-self.hazards[piece] - self.indexes[piece] * into)

    def _log_pdf(self, x: Array) -> Array:
        log_x = log_of(x)
        piece, into = self._piece(log_x)
        log_sf = -self.hazards[piece] - self.indexes[piece] * into
        # exp(log h) can fall a rounding short of the threshold h, and a loss may equal h.
        inside = log_x >= self.log_amounts[0] - 1e-12
        return np.where(inside, np.log(self.indexes[piece]) + log_sf - log_x, -np.inf)

    def _inverse_log_sf(self, log_sf: Array) -> Array:
        piece = self.hazards[1:-1].searchsorted(-log_sf)
        into = (-log_sf - self.hazards[piece]) / self.indexes[piece]
        return np.asarray(np.exp(self.log_amounts[piece] + into))

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """A table by level finds the piece of most draws, several times faster than a search."""
        if size < _CELLS:
            return super().sample(size, rng)
        levels = rng.random(size)
        piece, hazards = self._cells.take((levels * _CELLS).astype(np.intp)), -np.log1p(-levels)
        unsure = np.flatnonzero(piece < 0)
        piece[unsure] = self.hazards[1:-1].searchsorted(hazards[unsure])
        hazards -= self.hazards.take(piece)
        hazards /= self.indexes.take(piece)
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(self.log_amounts.take(piece) + hazards))

    @cached_property
    def _cells(self) -> Counts:
        """The piece for each of many equal ranges of the level, or -1 if the range has a knot."""
        pieces = self.hazards[1:-1].searchsorted(-log_of(np.linspace(1, 0, _CELLS + 1)))
        return np.where(pieces[1:] == pieces[:-1], pieces[1:], -1)

    @cached_property
    def _at_knots(self) -> tuple[Array, Array]:
        return _at_knots(self.log_amounts, self.hazards, self.indexes, 1)

    def moment(self, order: int) -> float:
        if order >= self.tail_index:
            return math.inf
        limited, heights = _at_knots(self.log_amounts, self.hazards, self.indexes, order)
        return float(limited[-1] + order * heights[-1] / (self.tail_index - order))

    def _limited_mean(self, x: Array) -> Array:
        (means, heights), (piece, into) = self._at_knots, self._piece(log_of(x))
        area = heights[piece] * into * exprel((1 - self.indexes[piece]) * into)
        return np.asarray(np.minimum(x, means[piece] + area))


def _at_knots(logs: Array, hazards: Array, indexes: Array, order: int) -> tuple[Array, Array]:
    """E[min(X, x)^order] and x^order P(X > x) at each knot, along the last axis."""
    with np.errstate(over="ignore"):
        heights, widths = np.exp(order * logs - hazards), logs[1:] - logs[:-1]
    areas = order * heights[..., :-1] * widths * exprel((order - indexes) * widths)
    return np.concatenate([heights[..., :1], areas], axis=-1).cumsum(axis=-1), heights


class ParetoRows:
    """Several tables on the same knots. Results have a row for each."""

    def __init__(self, longest: PiecewisePareto, tables: Sequence[PiecewisePareto]) -> None:
        self._longest, logs = longest, longest.log_amounts
        self._hazards = np.zeros((len(tables), logs.size))
        for row, table in zip(self._hazards, tables, strict=True):
            row[: table.hazards.size] = table.hazards
        # A table that ends early goes on along its last line.
        each, last = np.arange(len(tables)), np.array([table.hazards.size - 1 for table in tables])
        slopes = np.diff(self._hazards) / np.diff(logs)
        self._indexes = slopes[
            each[:, None], np.minimum(np.arange(logs.size - 1), last[:, None] - 1)
        ]
        line = self._hazards[each, last, None] + self._indexes[:, -1:] * (logs - logs[last, None])
        self._hazards = np.where(logs > logs[last, None], line, self._hazards)
        self._limited, self._heights = _at_knots(logs, self._hazards, self._indexes, 1)

    @classmethod
    def of(cls, tables: Sequence[PiecewisePareto]) -> "ParetoRows | None":
        """None unless the knots of each table are the first knots of the longest."""
        longest = max(tables, key=lambda table: table.log_amounts.size)
        knots = longest.log_amounts.tobytes()
        shared = all(knots.startswith(table.log_amounts.tobytes()) for table in tables)
        return cls(longest, tables) if shared else None

    def means(self) -> Array:
        rate = self._indexes[:, -1] - 1
        beyond = np.divide(self._heights[:, -1], rate, np.full(rate.size, np.inf), where=rate > 0)
        return np.asarray(self._limited[:, -1] + beyond)

    def quantiles(self, levels: Array) -> Array:
        """`levels` has a row for each table."""
        wanted, each = -np.log1p(-levels), np.arange(len(self._hazards))[:, None]
        piece = (self._hazards[:, None, 1:-1] < wanted[..., None]).sum(axis=2)
        into = (wanted - self._hazards[each, piece]) / self._indexes[each, piece]
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(self._longest.log_amounts[piece] + into))

    def limited_means(self, rows: Counts, x: Array) -> Array:
        piece, into = self._longest._piece(log_of(x))
        limited, heights, indexes = (
            values[rows].take(piece, axis=1)
            for values in (self._limited, self._heights, self._indexes)
        )
        return np.asarray(np.minimum(x, limited + heights * into * exprel((1 - indexes) * into)))


def piecewise(*pairs: float) -> PiecewisePareto:
    """From amounts, each followed by its chance of being exceeded. The first chance is 1."""
    amounts, chances = np.array(pairs[::2]), np.array(pairs[1::2])
    sound = amounts.size == chances.size > 1 and amounts[0] > 0 and chances[0] == 1
    ordered = sound and (np.diff(amounts) > 0).all() and (np.diff(chances) < 0).all()
    if not (ordered and chances[-1] > 0):
        raise InputError(
            "A table of a severity needs two or more amounts that rise from above zero. Each is "
            "followed by its chance of being exceeded, and those fall from 1."
        )
    return PiecewisePareto(np.log(amounts), -np.log(chances))


def tabulated(distribution: Distribution) -> PiecewisePareto:
    """Any distribution, given that it is above zero. Its quantiles are kept to about 1e-5."""
    if isinstance(distribution, PiecewisePareto):
        return distribution
    hazards = np.concatenate([np.geomspace(1e-9, 0.2, 150)[:-1], np.arange(0.2, 24, 0.02)])
    with np.errstate(over="ignore"):
        if isinstance(distribution, Continuous):
            hazards = np.append(hazards, np.arange(24, 60, 0.5))
            amounts = distribution._inverse_log_sf(-hazards)
        else:
            amounts = distribution._quantile(1 - distribution.sf(0.0) * np.exp(-hazards))
    # An amount that has a probability of its own becomes a very narrow piece.
    logs = np.log(np.maximum.accumulate(amounts).clip(1e-300, 1e300))
    return PiecewisePareto(logs + 1e-11 * np.arange(hazards.size), np.append(0.0, hazards[1:]))
