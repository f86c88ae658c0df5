"""The weighted tails of many simulated samples, for the p-value of a test of fit.

A test needs hundreds of fits, and reads each only where a simulated loss falls. So these fits have
fewer knots, work in single precision, and go in step. Their error is far below that of a sample.
"""

from collections.abc import Sequence

import numpy as np

from auditapp.distributions.piecewise import PiecewisePareto
from auditapp.domain.arrays import Array
from auditapp.fitting.severity.sample import LossSample
from auditapp.fitting.tail.posterior import COARSE, NEGLIGIBLE, Outline
from auditapp.fitting.tail.prior import TailPrior
from auditapp.fitting.tail.shapes import TailShapes, weigh_shapes

# In mean log excesses. Hardly any simulated loss lies beyond the last.
_KNOTS = np.concatenate([np.arange(0.25, 3, 0.25), np.arange(3, 8.5, 0.5), [9.5, 11.5, 14.5, 20]])
_AT_ONCE = 10
# Each halves the range that holds a median.
_HALVINGS = 12
_LARGEST_EXPONENT, _LARGEST_HAZARD = 40.0, 100.0


def rough_medians(samples: Sequence[LossSample], prior: TailPrior) -> list[PiecewisePareto]:
    """Close to `TailPosterior.median` of each sample. Each has been checked to have a tail."""
    outlines = [Outline.of(sample, prior, _KNOTS) for sample in samples]
    alike: dict[int, list[int]] = {}
    for number, outline in enumerate(outlines):
        alike.setdefault(outline.starts.size, []).append(number)
    found: dict[int, PiecewisePareto] = {}
    for numbers in alike.values():
        for first in range(0, len(numbers), _AT_ONCE):
            some = numbers[first : first + _AT_ONCE]
            found.update(zip(some, _in_step([outlines[at] for at in some], prior), strict=True))
    return [found[number] for number in range(len(samples))]


def _in_step(outlines: list[Outline], prior: TailPrior) -> list[PiecewisePareto]:
    """The outlines have equally many starting points."""
    tails = [tail for outline in outlines for tail in outline.tails]
    shapes = weigh_shapes(tails, prior, COARSE)
    logs = shapes.log_evidence + prior.log_weights(np.log(shapes.far_index))
    logs = logs.reshape(len(outlines), -1)
    weights = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -40.0))
    weights *= weights > NEGLIGIBLE
    # The last knots of each, which reach down to the lowest starting point of any.
    count = max(int((outline.log_amounts > outline.starts[0]).sum()) for outline in outlines)
    z, bodies = np.empty((2, len(outlines), count, outlines[0].starts.size), np.float32)
    for row, outline in enumerate(outlines):
        knots = outline.log_amounts
        last = np.maximum(np.arange(knots.size - count, knots.size), 0)[:, None]
        z[row] = np.maximum(knots[last] - outline.starts, 0.0)
        bodies[row] = outline.body[np.minimum(last, knots.searchsorted(outline.starts))]
    medians = _medians(_hazards(shapes, z, bodies), weights / weights.sum(axis=1, keepdims=True))
    found = []
    for outline, tail in zip(outlines, np.maximum.accumulate(medians, axis=1), strict=True):
        first = int(outline.log_amounts.searchsorted(outline.starts[0])) + 1
        hazards = np.concatenate([outline.body[:first], tail[first - outline.log_amounts.size :]])
        found.append(PiecewisePareto.through(outline.log_amounts, hazards))
    return found


def _hazards(shapes: TailShapes, z: Array, bodies: Array) -> Array:
    """`z` and `bodies` are shaped (sample, knot, start), and the result (sample, knot, shape)."""
    samples, knots, starts = z.shape
    # Single precision cannot follow a curvature closer to zero, and no figure shows the change.
    curvature = np.copysign(np.maximum(np.abs(shapes.curvature), 3e-3), shapes.curvature)
    a, bend, curvature = (
        values.astype(np.float32).reshape(samples, 1, starts, -1)
        for values in (shapes.first_index, shapes.rise / curvature**2, curvature)
    )
    exponents = np.minimum(z[..., None] * curvature, _LARGEST_EXPONENT)
    hazards = np.expm1(exponents)
    hazards -= exponents
    hazards *= bend
    hazards += np.multiply(z[..., None], a, out=exponents)
    hazards += bodies[..., None]
    return np.asarray(hazards.reshape(samples, knots, -1))


def _medians(values: Array, weights: Array) -> Array:
    """Along the last axis, by bisection on a log scale. Each sample's weights add up to 1."""
    low, high, below = values.min(axis=2), values.max(axis=2), np.empty_like(values)
    low, high = low.clip(1e-15, _LARGEST_HAZARD), high.clip(1e-15, _LARGEST_HAZARD)
    column = weights.astype(np.float32)[..., None]
    for _ in range(_HALVINGS):
        middle = np.sqrt(low) * np.sqrt(high)
        np.less_equal(values, middle[..., None], out=below)
        reached = (below @ column)[..., 0] >= 0.5 - 1e-5
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return np.asarray(np.sqrt(low.astype(float) * high))
