"""What is assumed about a tail before its losses are seen."""

import math
from dataclasses import dataclass

import numpy as np

from auditapp.domain.arrays import Array
from auditapp.domain.spec import TAIL_SETTINGS, Spec

RARER = 100
"""The far index is the Pareto index at a loss this many times rarer than the largest one seen."""

LIGHT_INDEX = 2.3
"""Caution favours the far indexes below this."""

LOG_INDEXES = np.linspace(-1.0, 3.5, 46)
"""The grid on which units share what they say about the far index."""

_CURVATURE_BELOW, _CURVATURE_ABOVE = 2.0, 1.0


@dataclass(frozen=True)
class TailPrior:
    """The fields are the specification's settings of the same names, less their prefix."""

    index_floor: float
    floor_strength: float
    caution: float
    curvature: float
    shares: tuple[float, ...]
    fewest_values: int = 25
    from_other_units: tuple[float, ...] = ()
    """What they add to the logarithm of the weight, at each of `LOG_INDEXES`."""

    @classmethod
    def of(cls, spec: Spec, from_other_units: tuple[float, ...] = ()) -> "TailPrior":
        settings = {key.removeprefix("tail_"): getattr(spec, key) for key in TAIL_SETTINGS}
        return cls(**settings, from_other_units=from_other_units)

    def curvatures(self, levels: Array) -> Array:
        """Quantiles of a Laplace distribution around `curvature`, with a longer heavy side."""
        below, above = -math.expm1(-_CURVATURE_BELOW), -math.expm1(-_CURVATURE_ABOVE)
        mass = levels * (below + above) - below
        return np.asarray(self.curvature - np.sign(mass) * np.log1p(-np.abs(mass)))

    def log_weights(self, log_indexes: Array) -> Array:
        """Of shapes with these far indexes."""
        weights = self.floor_strength * np.minimum(log_indexes - math.log(self.index_floor), 0.0)
        weights += self.caution * np.maximum(math.log(LIGHT_INDEX) - log_indexes, 0.0)
        if self.from_other_units:
            # The grid is even, so no search is needed, as np.interp would make.
            added, first = np.array(self.from_other_units), LOG_INDEXES[0]
            place = ((log_indexes - first) / (LOG_INDEXES[1] - first)).clip(0, added.size - 1)
            lower = np.fmin(place, added.size - 2).astype(np.intp)
            weights += added.take(lower) + (place - lower) * np.diff(added).take(lower)
        return np.asarray(weights)
