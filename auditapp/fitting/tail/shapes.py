"""The shapes of a tail above one starting point, each with the evidence for it.

With z = log(x / start), the local Pareto index is h(z) = a + b (exp(γ z) - 1) / γ. With b = 0 the
tail is Pareto. A curvature γ below zero levels off as a generalised Pareto does, zero rises as a
lognormal does, and above zero rises as a Weibull does.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.special import gammaincinv, ndtr, ndtri

from auditapp.domain.arrays import Array, Counts
from auditapp.fitting.severity.sample import LossSample
from auditapp.fitting.tail.prior import RARER, TailPrior

# Multiples of these fill a cube evenly. The shapes are fixed, so no figure depends on a seed.
_STEPS = 1.2207440846057595 ** -np.arange(1.0, 4.0)
_NODES = np.linspace(0.0, 1.0, 49) ** 1.5
_PLACES = np.arange(float(_NODES.size))
_MOST_FROM_THE_RISE = 0.98
_NEWTON_STEPS = 6
_DEGREE = 28
_LARGEST_EXPONENT = 300.0
FURTHEST = 400.0
"""The largest z that is used. Amounts beyond it would leave the range of floating point."""


@dataclass(frozen=True, eq=False)
class TailShapes:
    """Each field has an entry for each shape."""

    log_start: Array
    first_index: Array
    """a"""
    rise: Array
    """b"""
    curvature: Array
    """γ"""
    far_index: Array
    log_evidence: Array
    """The shape's share of the likelihood, before the prior on the far index."""

    def __getitem__(self, chosen: Counts | slice) -> "TailShapes":
        return TailShapes(*(column[chosen] for column in vars(self).values()))

    def hazards(self, log_amounts: Array, at_starts: Array) -> Array:
        """As `at` gives them, plus `at_starts`. This is quicker, for shapes with one start."""
        z = np.maximum(log_amounts - self.log_start[0], 0.0)
        slope = self.rise / self.curvature
        hazards = _rises(z, self.curvature)
        hazards *= slope / self.curvature
        terms = np.ones((2, slope.size))
        terms[0] = self.first_index - slope
        factors = np.empty((z.size, 2))
        factors[:, 0], factors[:, 1] = z, at_starts
        hazards += factors @ terms
        return hazards

    def at(self, log_amounts: Array) -> tuple[Array, Array]:
        """The cumulative hazard from each shape's start, and its index. A row for each amount."""
        z = np.maximum(log_amounts[:, None] - self.log_start, 0.0)
        return _hazard_and_index(self.first_index, self.rise, self.curvature, z)


def _rises(z: Array, curvature: Array) -> Array:
    """exp(γ z) - 1, with a row for each z, which rises. It is the largest array of a fit."""
    exponents = np.dot(z[:, None], curvature[None])  # quicker than broadcasting
    if exponents[-1].max() > _LARGEST_EXPONENT:
        np.minimum(exponents, _LARGEST_EXPONENT, out=exponents)
    return np.asarray(np.expm1(exponents, out=exponents))


def _hazard_and_index(a: Array, b: Array, curvature: Array, z: Array) -> tuple[Array, Array]:
    growth = np.expm1(np.minimum(curvature * z, _LARGEST_EXPONENT)) / curvature
    return a * z + b * (growth - z) / curvature, a + b * growth


@lru_cache(maxsize=4)
def _even_points(count: int) -> Array:
    return np.asarray((0.5 + np.outer(_STEPS, np.arange(1, count + 1))) % 1)


@lru_cache(maxsize=16)
def _from_the_prior(prior: TailPrior, count: int) -> tuple[Array, Array]:
    """Each shape's curvature, and the share of its total hazard that the b term gives."""
    first, second, _ = _even_points(count)
    curvature = prior.curvatures(second)
    curvature[np.abs(curvature) < 1e-5] = 1e-5
    return curvature, _MOST_FROM_THE_RISE * first**1.5


@lru_cache(maxsize=4)
def _interpolation(count: int) -> tuple[Array, Array]:
    """A few levels, and the matrix that interpolates from them to the level of each shape."""
    scores, nodes = ndtri(_even_points(count)[2]), chebpts1(_DEGREE + 1)
    reach = np.abs(scores).max()
    matrix = chebvander(scores / reach, _DEGREE) @ np.linalg.inv(chebvander(nodes, _DEGREE))
    return ndtr(reach * nodes), matrix


@lru_cache(maxsize=64)
def _total_hazards(losses: int, count: int) -> Array:
    """Under a scale prior, the cumulative hazard of all the losses has a gamma posterior.

    Its quantiles are slow to compute. Their logarithms are smooth in the normal score, and so are
    interpolated to ten digits.
    """
    levels, matrix = _interpolation(count)
    return np.asarray(np.exp(matrix @ np.log(gammaincinv(losses, levels))))


def _onto_nodes(z: Array, nodes: Array, *counts: Array | Counts) -> list[Array]:
    """Shares each count between the two nodes around it, so that a cost does not grow with them."""
    place = np.interp(z, nodes, _PLACES)
    lower = np.minimum(place.astype(np.intp), nodes.size - 2)
    share = place - lower
    found: list[Array] = []
    for each in counts:
        upper = np.bincount(lower, each * share, nodes.size)
        found.append(np.asarray(np.bincount(lower, each, nodes.size) - upper, float))
        found[-1][1:] += upper[:-1]
    return found


class Tail(NamedTuple):
    """The losses of a sample above one starting point, and that point's share of the weight."""

    sample: LossSample
    log_start: float
    share: float


def _on_nodes(sample: LossSample, log_start: float) -> tuple[Array, Array, Array, float]:
    """Values of z; the exact losses and the exposure at each; and the number of all the losses."""
    above = slice(int(sample.amounts.searchsorted(math.exp(log_start))), None)
    z, counts = np.log(sample.amounts[above]) - log_start, sample.counts[above]
    nodes = z[-1] * _NODES
    if sample.is_censored:
        exposed, exact = _onto_nodes(z, nodes, counts, counts - sample.censored[above])
    else:
        exposed = exact = _onto_nodes(z, nodes, counts)[0]
    # A loss is at risk from its threshold, or from the start, up to its amount.
    if sample.thresholds[-1] > math.exp(log_start):
        entries = np.log(np.maximum(sample.thresholds[sample.source[above]], 1e-300)) - log_start
        exposed = exposed - _onto_nodes(entries, nodes, counts)[0]
    return nodes, exact, exposed, float(counts.sum())


def weigh_shapes(tails: Sequence[Tail], prior: TailPrior, count: int) -> TailShapes:
    """So many shapes from the prior for each tail in turn. Their evidence adds up to its share."""
    each = [_on_nodes(tail.sample, tail.log_start) for tail in tails]
    log_starts, shares = np.array([tail[1:] for tail in tails]).T
    nodes, exact, exposed, sizes = map(np.array, zip(*each, strict=True))
    losses = exact.sum(axis=1, keepdims=True).round()
    length = (exposed * nodes).sum(axis=1, keepdims=True)

    curvature, from_the_rise = _from_the_prior(prior, count)
    # a and b for a total hazard of 1, of which the b term gives `from_the_rise`.
    a, (b, likelihood) = (1 - from_the_rise) / length, np.empty((2, len(tails), count))
    for row in range(len(tails)):  # more than one at a time would leave the processor's cache
        used = (exposed[row] != 0) | (exact[row] != 0)  # far out, most nodes have no loss
        indexes = _rises(nodes[row, used], curvature)
        area = (exposed[row, used] @ indexes / curvature - length[row]) / curvature
        b[row] = from_the_rise / area
        indexes *= b[row] / curvature
        indexes += a[row]
        likelihood[row] = exact[row, used] @ np.log(indexes, out=indexes)
    likelihood -= likelihood.max(axis=1, keepdims=True)
    evidence = likelihood + np.log(shares / np.exp(likelihood).sum(axis=1))[:, None]

    totals = np.array([_total_hazards(int(size), count) for size in losses[:, 0]])
    a, b, curvature = (totals * a).ravel(), (totals * b).ravel(), np.tile(curvature, len(each))
    hazard, mean_z = np.log(RARER * sizes).repeat(count), (length / losses).repeat(count)
    far = _index_at(hazard, a, b, curvature, mean_z)
    return TailShapes(log_starts.repeat(count), a, b, curvature, far, evidence.ravel())


def _index_at(hazard: Array, a: Array, b: Array, curvature: Array, mean_z: Array) -> Array:
    """The index where the cumulative hazard is `hazard`. Newton's steps are on its logarithm."""
    z = np.minimum(hazard * mean_z, 40.0)
    for _ in range(_NEWTON_STEPS):
        reached, index = _hazard_and_index(a, b, curvature, z)
        z = np.minimum(np.maximum(z - np.log(reached / hazard) * reached / index, z / 3), FURTHEST)
    return _hazard_and_index(a, b, curvature, z)[1]
