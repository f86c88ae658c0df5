"""Parametric distributions of one loss.

`distributions.notation` lists those that can be written as text, and `fitting.severity` those
that can be fitted.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import (
    betainc,
    betaincc,
    betainccinv,
    betaln,
    exprel,
    gammainc,
    gammaincc,
    gammainccinv,
    gammaincinv,
    gammaln,
    log_ndtr,
    ndtri_exp,
    xlog1py,
    xlogy,
)

from auditapp.distributions.continuous import Continuous, log_of
from auditapp.domain.arrays import Array, require_positive
from auditapp.domain.errors import InputError


@dataclass(frozen=True)
class Lognormal(Continuous):
    """log X is normal with mean `mu` and standard deviation `sigma`."""

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        require_positive("lognormal", sigma=self.sigma)

    def mean(self) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(self.mu + self.sigma**2 / 2))

    def _standardised(self, x: Array) -> Array:
        return (log_of(x) - self.mu) / self.sigma

    def _log_pdf(self, x: Array) -> Array:
        log_height = np.log(self.sigma * np.sqrt(2 * np.pi))
        return np.asarray(-(self._standardised(x) ** 2) / 2 - np.log(x) - log_height)

    def _log_sf(self, x: Array) -> Array:
        return log_ndtr(-self._standardised(x))

    def _inverse_log_sf(self, log_sf: Array) -> Array:
        return np.exp(self.mu - self.sigma * ndtri_exp(log_sf))

    def _limited_mean(self, x: Array) -> Array:
        log_share = log_ndtr(self._standardised(x) - self.sigma)
        return np.exp(self.mu + self.sigma**2 / 2 + log_share) + x * self._sf(x)


@dataclass(frozen=True)
class Gamma(Continuous):
    """Density proportional to x^(shape - 1) exp(-x / scale)."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        require_positive("gamma", shape=self.shape, scale=self.scale)

    def mean(self) -> float:
        return self.shape * self.scale

    def _log_pdf(self, x: Array) -> Array:
        log_x = np.log(x)
        log_power = self.shape * (log_x - np.log(self.scale))
        return np.asarray(log_power - log_x - x / self.scale - gammaln(self.shape))

    def _cdf(self, x: Array) -> Array:
        return gammainc(self.shape, x / self.scale)

    def _log_sf(self, x: Array) -> Array:
        return log_of(gammaincc(self.shape, x / self.scale))

    def _inverse_log_sf(self, log_sf: Array) -> Array:
        return self.scale * gammainccinv(self.shape, np.maximum(np.exp(log_sf), 1e-305))

    def _quantile(self, levels: Array) -> Array:
        return self.scale * gammaincinv(self.shape, levels)

    def _limited_mean(self, x: Array) -> Array:
        return self.mean() * gammainc(self.shape + 1, x / self.scale) + x * self._sf(x)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return rng.gamma(self.shape, self.scale, size)


@dataclass(frozen=True)
class Weibull(Continuous):
    """P(X > x) = exp(-(x / scale)^shape)."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        require_positive("weibull", shape=self.shape, scale=self.scale)

    def _log_hazard(self, x: Array) -> Array:
        return np.asarray(self.shape * (log_of(x) - np.log(self.scale)))

    def _log_pdf(self, x: Array) -> Array:
        return np.asarray(np.log(self.shape) - np.log(x) + self._log_hazard(x) + self._log_sf(x))

    def _log_sf(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            return -np.exp(self._log_hazard(x))

    def _inverse_log_sf(self, log_sf: Array) -> Array:
        return np.asarray(np.exp(np.log(self.scale) + log_of(-log_sf) / self.shape))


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
        if self.xi < 0:
            return self.location, self.location - self.scale / self.xi
        return (self.location,)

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


@dataclass(frozen=True)
class Burr(Continuous):
    """P(X > x) = (1 + (x / scale)^gamma)^(-alpha): Burr's type XII."""

    alpha: float
    gamma: float
    scale: float

    def __post_init__(self) -> None:
        require_positive("burr", alpha=self.alpha, gamma=self.gamma, scale=self.scale)

    @property
    def tail_index(self) -> float:
        return self.alpha * self.gamma

    def _log_power(self, x: Array) -> Array:
        return np.asarray(self.gamma * (log_of(x) - np.log(self.scale)))

    def _log_pdf(self, x: Array) -> Array:
        power = self._log_power(x)
        rounding = np.log1p(np.exp(-np.abs(power)))
        kernel = np.minimum(power, -self.alpha * power) - (self.alpha + 1) * rounding
        return np.asarray(np.log(self.alpha * self.gamma) - np.log(x) + kernel)

    def _log_sf(self, x: Array) -> Array:
        return np.asarray(-self.alpha * np.logaddexp(0.0, self._log_power(x)))

    def _inverse_log_sf(self, log_sf: Array) -> Array:
        hazard = -log_sf / self.alpha
        log_power = hazard + log_of(-np.expm1(-hazard))
        return np.asarray(np.exp(np.log(self.scale) + log_power / self.gamma))


def loglogistic(shape: float, scale: float) -> Burr:
    """P(X > x) = 1 / (1 + (x / scale)^shape)."""
    require_positive("loglogistic", shape=shape, scale=scale)
    return Burr(1.0, shape, scale)


@dataclass(frozen=True)
class Frechet(Continuous):
    """P(X ≤ x) = exp(-(x / scale)^(-shape))."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        require_positive("frechet", shape=self.shape, scale=self.scale)

    @property
    def tail_index(self) -> float:
        return self.shape

    def _log_power(self, x: Array) -> Array:
        return np.asarray(np.minimum(self.shape * (np.log(self.scale) - log_of(x)), 700.0))

    def _log_pdf(self, x: Array) -> Array:
        power = self._log_power(x)
        return np.asarray(np.log(self.shape) - np.log(x) + power - np.exp(power))

    def _log_sf(self, x: Array) -> Array:
        return _log_complement(-np.exp(self._log_power(x)))

    def _inverse_log_sf(self, log_sf: Array) -> Array:
        return np.asarray(self.scale * np.exp(-log_of(-_log_complement(log_sf)) / self.shape))


def _log_complement(log_p: Array) -> Array:
    """log(1 - p), accurate at both ends."""
    small = np.log1p(-np.exp(np.minimum(log_p, -0.5)))
    return np.where(log_p < -0.5, small, log_of(-np.expm1(log_p)))


@dataclass(frozen=True)
class Beta(Continuous):
    """Density proportional to x^(a - 1) (1 - x)^(b - 1), between 0 and 1."""

    a: float
    b: float

    def __post_init__(self) -> None:
        require_positive("beta", a=self.a, b=self.b)

    def mean(self) -> float:
        return self.moment(1)

    def moment(self, order: int) -> float:
        return float(np.exp(betaln(self.a + order, self.b) - betaln(self.a, self.b)))

    def _log_pdf(self, x: Array) -> Array:
        kernel = xlogy(self.a - 1, x) + xlog1py(self.b - 1, -np.minimum(x, 1.0))
        return np.where(x < 1, kernel - betaln(self.a, self.b), -np.inf)

    def _log_sf(self, x: Array) -> Array:
        return log_of(betaincc(self.a, self.b, np.minimum(x, 1.0)))

    def _inverse_log_sf(self, log_sf: Array) -> Array:
        # SciPy's inverse gives NaN for the very smallest probabilities.
        return np.nan_to_num(betainccinv(self.a, self.b, np.exp(log_sf)), nan=1.0)

    def _limited_mean(self, x: Array) -> Array:
        return self.mean() * betainc(self.a + 1, self.b, np.minimum(x, 1.0)) + x * self._sf(x)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return rng.beta(self.a, self.b, size)


@dataclass(frozen=True)
class Champernowne(Continuous):
    """The odds of X ≤ x are g(x) / g(median), where g(x) = (x + c)^alpha - c^alpha."""

    alpha: float
    median: float
    c: float

    def __post_init__(self) -> None:
        require_positive("champernowne", alpha=self.alpha, median=self.median)
        if self.c < 0:
            raise InputError(f"champernowne: c must be zero or more, not {self.c:g}.")

    @property
    def tail_index(self) -> float:
        return self.alpha

    def _log_g(self, x: Array) -> Array:
        if self.c == 0:
            return self.alpha * log_of(x)
        kept = -np.expm1(-self.alpha * np.log1p(x / self.c))
        return np.asarray(self.alpha * np.log(x + self.c) + log_of(kept))

    @property
    def _log_g_at_median(self) -> Array:
        return self._log_g(np.array([self.median]))

    def _log_pdf(self, x: Array) -> Array:
        log_slope = np.log(self.alpha) + (self.alpha - 1) * np.log(x + self.c)
        return np.asarray(log_slope - self._log_g_at_median + 2 * self._log_sf(x))

    def _log_sf(self, x: Array) -> Array:
        return np.asarray(-np.logaddexp(0.0, self._log_g(x) - self._log_g_at_median))

    def _inverse_log_sf(self, log_sf: Array) -> Array:
        log_g = self._log_g_at_median - log_sf + log_of(-np.expm1(log_sf))
        if self.c == 0:
            return np.exp(log_g / self.alpha)
        growth = np.logaddexp(0.0, log_g - self.alpha * np.log(self.c))
        return np.asarray(self.c * np.expm1(growth / self.alpha))


@dataclass(frozen=True)
class Pert(Continuous):
    """A beta distribution from `least` to `most`, with its mode at `likeliest`."""

    least: float
    likeliest: float
    most: float

    @property
    def _width(self) -> float:
        return self.most - self.least

    @property
    def _beta(self) -> Beta:
        place = (self.likeliest - self.least) / self._width
        return Beta(1 + 4 * place, 5 - 4 * place)

    def _place(self, x: Array) -> Array:
        return np.asarray(((x - self.least) / self._width).clip(0, 1))

    def mean(self) -> float:
        return (self.least + 4 * self.likeliest + self.most) / 6

    def _log_pdf(self, x: Array) -> Array:
        inside = self._beta._log_pdf(self._place(x)) - math.log(self._width)
        return np.where(x < self.least, -np.inf, inside)

    def _log_sf(self, x: Array) -> Array:
        return self._beta._log_sf(self._place(x))

    def _inverse_log_sf(self, log_sf: Array) -> Array:
        return self.least + self._width * self._beta._inverse_log_sf(log_sf)

    def _limited_mean(self, x: Array) -> Array:
        within = self._width * self._beta._limited_mean(self._place(x))
        return np.asarray(np.minimum(x, self.least) + within)
