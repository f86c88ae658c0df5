"""A loss drawn from one of several distributions, chosen at random."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from auditapp.distributions.continuous import Continuous, log_of
from auditapp.distributions.elementary import log_add_exp
from auditapp.domain.arrays import Array

_MOST_ROOT_STEPS = 100


@dataclass(frozen=True)
class Mixture(Continuous):
    weights: tuple[float, ...]
    parts: tuple[Continuous, ...]

    @property
    def tail_index(self) -> float:
        return min(part.tail_index for part in self.parts)

    @property
    def _kinks(self) -> tuple[float, ...]:
        return tuple(kink for part in self.parts for kink in part._kinks)

    def mean(self) -> float:
        return float(np.dot(self.weights, [part.mean() for part in self.parts]))

    def moment(self, order: int) -> float:
        return float(np.dot(self.weights, [part.moment(order) for part in self.parts]))

    def _log_average(self, function: Callable[[Continuous], Array]) -> Array:
        pairs = zip(self.weights, self.parts, strict=True)
        return reduce(log_add_exp, (log_of(np.asarray(w)) + function(part) for w, part in pairs))

    def _log_pdf(self, x: Array) -> Array:
        return self._log_average(lambda part: part._log_pdf(x))

    def _log_sf(self, x: Array) -> Array:
        return np.minimum(self._log_average(lambda part: part._log_sf(x)), 0.0)

    def _cdf(self, x: Array) -> Array:
        return np.asarray(np.dot(self.weights, [part._cdf(x) for part in self.parts])).clip(0, 1)

    def _limited_mean(self, x: Array) -> Array:
        return np.asarray(np.dot(self.weights, [part._limited_mean(x) for part in self.parts]))

    def _inverse_log_sf(self, log_sf: Array) -> Array:
        """Newton steps in log x, kept between the smallest and largest of the parts' answers."""
        logs = np.log(np.clip([part._inverse_log_sf(log_sf) for part in self.parts], 1e-300, 1e300))
        low, high = logs.min(axis=0), logs.max(axis=0)
        log_x, moved, earlier = (low + high) / 2, high - low, high - low
        found, unsettled = log_x.copy(), np.arange(log_sf.size)
        for _ in range(_MOST_ROOT_STEPS):
            x = np.exp(log_x)
            reached = self._log_sf(x)
            miss = reached - log_sf[unsettled]
            low, high = np.where(miss > 0, log_x, low), np.where(miss > 0, high, log_x)
            with np.errstate(all="ignore"):
                step = miss * np.exp(reached - self._log_pdf(x) - log_x)
            found[unsettled] = log_x
            going = ~((np.abs(step) < 1e-13) | (high - low < 1e-12))
            if not going.any():
                break
            # Newton alone can cycle between two modes, so a step must shrink or give way.
            sound = (low < log_x + step) & (log_x + step < high) & (2 * np.abs(step) < earlier)
            step = np.where(sound, step, (low + high) / 2 - log_x)
            state = np.array([log_x + step, low, high, np.abs(step), moved])
            (log_x, low, high, moved, earlier), unsettled = state[:, going], unsettled[going]
        return np.asarray(np.exp(found))

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        sizes = rng.multinomial(size, self.weights)
        draws = [part.sample(count, rng) for part, count in zip(self.parts, sizes, strict=True)]
        return rng.permutation(np.concatenate(draws))
