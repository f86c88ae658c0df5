"""Distributions of the number of losses in a period."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray
from scipy.special import betainc, betaln, gammainc, gammaln, log1p, logsumexp, xlog1py, xlogy

from auditapp.distributions.base import Distribution
from auditapp.distributions.continuous import log_of
from auditapp.distributions.elementary import complex_exp
from auditapp.domain.arrays import Array, Counts, as_levels, require_positive
from auditapp.domain.errors import InputError

Transform = NDArray[Any]
"""Real or complex."""


class CountDistribution(Distribution, ABC):
    @abstractmethod
    def factorial_moment(self, order: int) -> float:
        """E[N (N - 1) ... (N - order + 1)]."""

    @abstractmethod
    def log_pmf(self, k: Array) -> Array: ...

    @abstractmethod
    def pgf(self, z: Transform) -> Transform:
        """E[z^N]."""

    @abstractmethod
    def over(self, periods: int) -> "CountDistribution":
        """The distribution of the count in so many independent periods together."""

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator) -> Counts: ...

    @abstractmethod
    def _more_than(self, k: Array) -> Array:
        """P(N > k) for whole k ≥ 0."""

    @abstractmethod
    def _mean_up_to(self, k: Array) -> Array:
        """E[N; N ≤ k] for whole k ≥ 1."""

    def mean(self) -> float:
        return self.factorial_moment(1)

    def within(self, parts: int) -> "CountDistribution":
        """The count in one of so many equal parts of the period: the inverse of `over`."""
        if parts > 1:
            raise InputError("This frequency does not say how a year's losses fall in its months.")
        return self

    def variance(self) -> float:
        return max(self.factorial_moment(2) + self.mean() - self.mean() ** 2, 0.0)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self.draw(size, rng).astype(float)

    def _sf(self, x: Array) -> Array:
        return self._more_than(np.floor(x))

    def _limited_mean(self, x: Array) -> Array:
        reached = np.where(x < 1, 0.0, self._mean_up_to(np.floor(np.maximum(x, 1.0))))
        return reached + x * self._sf(x)

    def _quantile(self, levels: Array) -> Array:
        beyond = (1 - as_levels(levels)) * (1 + 1e-12)
        # Cantelli's inequality bounds the search.
        low = np.full(levels.shape, -1.0)
        high = np.ceil(self.mean() + np.sqrt(self.variance() / beyond))
        for _ in range(math.ceil(math.log2(high.max() + 2))):
            middle = np.ceil((low + high) / 2)
            reached = self._more_than(middle) <= beyond
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return np.asarray(np.abs(high))


@dataclass(frozen=True)
class Poisson(CountDistribution):
    rate: float

    def __post_init__(self) -> None:
        require_positive("poisson", mean=self.rate)

    def factorial_moment(self, order: int) -> float:
        return math.pow(self.rate, order)

    def log_pmf(self, k: Array) -> Array:
        return np.asarray(xlogy(k, self.rate) - self.rate - gammaln(k + 1))

    def pgf(self, z: Transform) -> Transform:
        return _poisson_pgf(self.rate, z)

    def over(self, periods: int) -> "Poisson":
        return Poisson(self.rate * periods)

    def within(self, parts: int) -> "Poisson":
        return Poisson(self.rate / parts)

    def draw(self, size: int, rng: np.random.Generator) -> Counts:
        return rng.poisson(self.rate, size)

    def _more_than(self, k: Array) -> Array:
        return gammainc(k + 1, self.rate)

    def _mean_up_to(self, k: Array) -> Array:
        return self.rate * self._cdf(k - 1)


@dataclass(frozen=True)
class NegativeBinomial(CountDistribution):
    """Mean r beta, variance r beta (1 + beta)."""

    r: float
    beta: float

    def __post_init__(self) -> None:
        require_positive("negbin", r=self.r, beta=self.beta)

    def factorial_moment(self, order: int) -> float:
        return math.prod((self.r + step) * self.beta for step in range(order))

    def log_pmf(self, k: Array) -> Array:
        log_ways = -betaln(self.r, k + 1) - np.log(self.r + k)
        return np.asarray(log_ways + xlogy(k, self.beta) - (self.r + k) * np.log1p(self.beta))

    def pgf(self, z: Transform) -> Transform:
        return _negbin_pgf(self.r, self.beta, z)

    def over(self, periods: int) -> "NegativeBinomial":
        return NegativeBinomial(self.r * periods, self.beta)

    def within(self, parts: int) -> "NegativeBinomial":
        return NegativeBinomial(self.r / parts, self.beta)

    def draw(self, size: int, rng: np.random.Generator) -> Counts:
        return rng.poisson(rng.gamma(self.r, self.beta, size))

    def _more_than(self, k: Array) -> Array:
        return betainc(k + 1, self.r, self.beta / (1 + self.beta))

    def _mean_up_to(self, k: Array) -> Array:
        return self.mean() * NegativeBinomial(self.r + 1, self.beta)._cdf(k - 1)


def _poisson_pgf(rate: float | Array, z: Transform) -> Transform:
    if not np.iscomplexobj(z):
        return np.asarray(np.exp(rate * (z - 1)))
    return complex_exp(rate * (z.real - 1), rate * z.imag)


def _negbin_pgf(r: float | Array, beta: float | Array, z: Transform) -> Transform:
    if not np.iscomplexobj(z):
        return np.asarray(np.exp(-r * np.log1p(beta * (1 - z))))
    # NumPy's complex log1p loses its digits near zero, and SciPy's is four times as slow.
    real, imaginary = beta * (1 - z.real), beta * z.imag
    log_square = np.log1p(real * (2 + real) + imaginary**2)
    return complex_exp(-r / 2 * log_square, r * np.arctan(imaginary / (1 + real)))


def pgf_of_each(counts: Sequence[CountDistribution], z: Transform) -> Transform:
    """Each of `counts` at its own row of `z`. The usual families take one operation each."""
    found, rates, pairs = np.empty_like(z), {}, {}
    for row, count in enumerate(counts):
        if isinstance(count, Poisson):
            rates[row] = count.rate
        elif isinstance(count, NegativeBinomial):
            pairs[row] = count.r, count.beta
        else:
            found[row] = count.pgf(z[row])
    if rates:
        found[[*rates]] = _poisson_pgf(np.array([*rates.values()])[:, None], z[[*rates]])
    if pairs:
        r, beta = np.array([*pairs.values()]).T[..., None]
        found[[*pairs]] = _negbin_pgf(r, beta, z[[*pairs]])
    return found


def geometric(beta: float) -> NegativeBinomial:
    """Mean beta; P(N = 0) = 1 / (1 + beta)."""
    require_positive("geometric", beta=beta)
    return NegativeBinomial(1.0, beta)


@dataclass(frozen=True)
class Binomial(CountDistribution):
    n: float
    p: float

    def __post_init__(self) -> None:
        require_positive("binomial", n=self.n, p=self.p)
        if self.n != int(self.n) or self.n > 2**53 or self.p > 1:
            raise InputError("binomial: n must be a whole number (at most 2^53), and p at most 1.")

    def factorial_moment(self, order: int) -> float:
        return math.prod((self.n - step) * self.p for step in range(order))

    def log_pmf(self, k: Array) -> Array:
        rest = np.maximum(self.n - k, 0.0)
        log_ways = -betaln(rest + 1, k + 1) - math.log(self.n + 1)
        return np.where(k > self.n, -np.inf, log_ways + xlogy(k, self.p) + xlog1py(rest, -self.p))

    def pgf(self, z: Transform) -> Transform:
        if self.p > 1e-3:
            return (1 - self.p + self.p * z) ** int(self.n)
        return np.asarray(np.exp(self.n * log1p(self.p * (z - 1))))

    def over(self, periods: int) -> "Binomial":
        return Binomial(self.n * periods, self.p)

    def draw(self, size: int, rng: np.random.Generator) -> Counts:
        return rng.binomial(int(self.n), self.p, size)

    def _more_than(self, k: Array) -> Array:
        return _binomial_more_than(k, self.n, self.p)

    def _mean_up_to(self, k: Array) -> Array:
        return self.mean() * (1 - _binomial_more_than(k - 1, self.n - 1, self.p))


def _binomial_more_than(k: Array, n: float, p: float) -> Array:
    return np.where(k < n, betainc(k + 1, np.maximum(n - k, 1.0), p), 0.0)


@dataclass(frozen=True)
class CountMixture(CountDistribution):
    """Each period's count comes from one of `parts`, chosen at random. It is not their sum."""

    weights: tuple[float, ...]
    parts: tuple[CountDistribution, ...]

    def factorial_moment(self, order: int) -> float:
        return float(np.dot(self.weights, [part.factorial_moment(order) for part in self.parts]))

    def log_pmf(self, k: Array) -> Array:
        terms = np.stack([part.log_pmf(k) for part in self.parts], axis=-1)
        return np.asarray(logsumexp(terms + np.log(self.weights), axis=-1))

    def pgf(self, z: Transform) -> Transform:
        return np.tensordot(self.weights, np.stack([part.pgf(z) for part in self.parts]), axes=1)

    def over(self, periods: int) -> "CountMixture":
        if periods == 1:
            return self
        first, *others = self.parts
        if len(others) != 1 or not isinstance(first, Poisson) or not isinstance(others[0], Poisson):
            raise InputError(
                "Only a mixture of two Poisson distributions can be summed over periods."
            )
        of_first = np.arange(periods + 1.0)
        weights = np.exp(Binomial(periods, self.weights[0]).log_pmf(of_first))
        rates = of_first * first.rate + (periods - of_first) * others[0].rate
        kept = weights > 0
        return CountMixture(tuple(weights[kept]), tuple(map(Poisson, rates[kept])))

    def draw(self, size: int, rng: np.random.Generator) -> Counts:
        sizes = rng.multinomial(size, self.weights)
        draws = [part.draw(count, rng) for part, count in zip(self.parts, sizes, strict=True)]
        return rng.permutation(np.concatenate(draws))

    def _more_than(self, k: Array) -> Array:
        return np.asarray(np.dot(self.weights, [part._more_than(k) for part in self.parts]))

    def _mean_up_to(self, k: Array) -> Array:
        return np.asarray(np.dot(self.weights, [part._mean_up_to(k) for part in self.parts]))


def exactly(terms: int) -> CountDistribution:
    """The count of a sum with a fixed number of terms, such as a year's months."""
    return Binomial(terms, 1.0)


@dataclass(frozen=True, eq=False)
class Tabulated(CountDistribution):
    masses: Array
    """P(N = 0), P(N = 1) and so on."""

    @classmethod
    def observed(cls, counts: Array) -> "Tabulated":
        return cls(np.bincount(counts.astype(np.int64)) / counts.size)

    @property
    def _k(self) -> Array:
        return np.arange(float(self.masses.size))

    def _at(self, values: Array, k: Array) -> Array:
        return values[np.minimum(k, values.size - 1).astype(np.int64)]

    def factorial_moment(self, order: int) -> float:
        return float(np.prod([self._k - step for step in range(order)], axis=0) @ self.masses)

    def log_pmf(self, k: Array) -> Array:
        return log_of(self._at(np.append(self.masses, 0.0), k))

    def pgf(self, z: Transform) -> Transform:
        return np.asarray(polyval(z, self.masses))

    def over(self, periods: int) -> CountDistribution:
        return sum_of([self] * periods)

    def draw(self, size: int, rng: np.random.Generator) -> Counts:
        return rng.choice(self.masses.size, size, p=self.masses / self.masses.sum())

    def _more_than(self, k: Array) -> Array:
        return self._at(np.append(self.masses[:0:-1].cumsum()[::-1], 0.0), k)

    def _mean_up_to(self, k: Array) -> Array:
        return self._at((self._k * self.masses).cumsum(), k)


def sum_of(distributions: Sequence[CountDistribution]) -> CountDistribution:
    """The count of independent sources together."""
    if len(distributions) == 1:
        return distributions[0]
    if all(isinstance(count, Poisson) for count in distributions):
        return Poisson(sum(count.mean() for count in distributions))
    tables = (np.exp(d.log_pmf(np.arange(d.value_at_risk(1 - 1e-14) + 1))) for d in distributions)
    return Tabulated(reduce(np.convolve, tables))
