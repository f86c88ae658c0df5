import math
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from auditapp.arrays import Array
from auditapp.distributions.continuous import Continuous
from auditapp.distributions.parameters import require_positive


@dataclass(frozen=True)
class GeneralisedPareto(Continuous):
    """P(X > x) = (1 + xi (x - location) / scale)^(-1 / xi). The mean is infinite from xi = 1."""

    xi: float
    scale: float
    location: float = 0.0

    def __post_init__(self) -> None:
        require_positive("gpd", scale=self.scale)

    @property
    def tail_index(self) -> float:
        return 1 / self.xi if self.xi > 0 else math.inf

    @property
    def _kinks(self) -> tuple[float, ...]:
        return (
            (self.location, self.location - self.scale / self.xi)
            if self.xi < 0
            else (self.location,)
        )

    def mean(self) -> float:
        return self.location + self.scale / (1 - self.xi) if self.xi < 1 else math.inf

    def above(self, threshold: float) -> "GeneralisedPareto":
        if threshold <= self.location:
            return self
        scale = self.scale + self.xi * (threshold - self.location)
        return GeneralisedPareto(self.xi, scale, threshold)

    def _log_pdf(self, x: Array) -> Array:
        log_sf = self._log_sf(x)
        outside = (x < self.location) | np.isneginf(log_sf)
        log_pdf = (1 + self.xi) * np.where(outside, 0.0, log_sf) - np.log(self.scale)
        return np.where(outside, -np.inf, log_pdf)

    def _log_sf(self, x: Array) -> Array:
        xi = np.where(self.xi == 0, 1e-100, self.xi)
        with np.errstate(divide="ignore", over="ignore"):  # a negative xi bounds the loss
            excess = np.maximum(x - self.location, 0.0) / self.scale
            return np.asarray(-np.log1p(np.maximum(xi * excess, -1.0)) / xi)

    def _inverse_log_sf(self, log_sf: Array) -> Array:
        return np.asarray(self.location - self.scale * log_sf * exprel(-self.xi * log_sf))

    def _limited_mean(self, x: Array) -> Array:
        hazard = -self._log_sf(x)
        excess = hazard if self.xi == 1 else np.expm1((self.xi - 1) * hazard) / (self.xi - 1)
        return np.asarray(np.minimum(x, self.location) + self.scale * excess)


def exponential(mean: float) -> GeneralisedPareto:
    require_positive("exponential", mean=mean)
    return GeneralisedPareto(0.0, mean)


def lomax(shape: float, scale: float) -> GeneralisedPareto:
    """P(X > x) = (1 + x / scale)^(-shape)."""
    require_positive("lomax", shape=shape, scale=scale)
    return GeneralisedPareto(1 / shape, scale / shape)


def pareto(alpha: float, minimum: float) -> GeneralisedPareto:
    """P(X > x) = (x / minimum)^(-alpha)."""
    require_positive("pareto", alpha=alpha, minimum=minimum)
    return GeneralisedPareto(1 / alpha, minimum / alpha, minimum)
