"""Two ways in which a loss can be limited: it is cut to a limit, or it cannot pass a bound."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from auditapp.distributions.base import Distribution
from auditapp.distributions.continuous import Continuous
from auditapp.domain.arrays import Array


class Capped(Distribution):
    """min(X, L), where the limit L is drawn evenly from `caps`. A limit may be infinite."""

    def __init__(self, distribution: Distribution, caps: Array) -> None:
        self._whole = distribution
        self._caps, counts = np.unique(caps[np.isfinite(caps)], return_counts=True)
        # Before the first limit and after each: the share of limits still ahead, and the part of
        # the mean that the others give.
        self._ahead = 1 - np.append(0, counts.cumsum()) / caps.size
        means = distribution.limited_mean(self._caps) * counts / caps.size
        self._settled = np.append(0.0, means.cumsum())

    def mean(self) -> float:
        unlimited = self._ahead[-1] and self._ahead[-1] * self._whole.mean()
        return float(self._settled[-1] + unlimited)

    def _sf(self, x: Array) -> Array:
        return np.asarray(self._whole._sf(x) * self._ahead[self._caps.searchsorted(x, "right")])

    def _limited_mean(self, x: Array) -> Array:
        passed = self._caps.searchsorted(x, "right")
        uncapped = self._whole._limited_mean(x)
        return np.asarray(self._settled[passed] + self._ahead[passed] * uncapped)

    def _quantile(self, levels: Array) -> Array:
        """The level is reached at the end of a stretch between two limits, or within it."""
        just_before = 1 - self._whole.sf(self._caps) * self._ahead[:-1]
        stretch = just_before.searchsorted(levels)
        with np.errstate(divide="ignore"):
            uncapped = 1 - (1 - levels) / self._ahead[stretch]
        found = np.append(0.0, self._caps)[stretch]
        inside = uncapped > 0
        found[inside] = np.maximum(found[inside], self._whole._quantile(uncapped[inside]))
        return np.asarray(found)


@dataclass(frozen=True, eq=False)
class Bounded(Continuous):
    """`distribution`, given that the loss does not exceed `bound`. Nothing piles up there."""

    distribution: Continuous
    bound: float

    @cached_property
    def _log_beyond(self) -> float:
        return float(self.distribution._log_sf(np.array([self.bound]))[0])

    @property
    def _log_share(self) -> float:
        return math.log(-math.expm1(self._log_beyond))

    @property
    def _kinks(self) -> tuple[float, ...]:
        return tuple(kink for kink in self.distribution._kinks if kink < self.bound)

    def mean(self) -> float:
        return float(self._limited_mean(np.array([self.bound]))[0])

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        # The distribution's own way of drawing can be far quicker than its quantiles.
        drawn = self.distribution.sample(size, rng)
        if (beyond := drawn > self.bound).any():
            drawn[beyond] = super().sample(int(beyond.sum()), rng)
        return drawn

    def _log_pdf(self, x: Array) -> Array:
        return np.where(x > self.bound, -np.inf, self.distribution._log_pdf(x) - self._log_share)

    def _log_sf(self, x: Array) -> Array:
        unbounded = self.distribution._log_sf(np.minimum(x, self.bound))
        with np.errstate(divide="ignore", invalid="ignore"):
            between = unbounded + np.log(-np.expm1(self._log_beyond - unbounded))
        inside = (x < self.bound) & (unbounded > self._log_beyond)
        return np.where(inside, np.minimum(between - self._log_share, 0.0), -np.inf)

    def _inverse_log_sf(self, log_sf: Array) -> Array:
        unbounded = np.minimum(np.logaddexp(log_sf + self._log_share, self._log_beyond), 0.0)
        return np.minimum(self.distribution._inverse_log_sf(unbounded), self.bound)

    def _limited_mean(self, x: Array) -> Array:
        x = np.minimum(x, self.bound)
        within = self.distribution._limited_mean(x) - x * math.exp(self._log_beyond)
        return np.asarray(within / math.exp(self._log_share))
