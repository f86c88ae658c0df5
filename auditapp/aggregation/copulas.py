"""Copulas, each set by Kendall's τ.

A draw is given as scores that rise with the uniforms, since only their ranks are used. That needs
no distribution function, and keeps strong dependence from overflowing.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from auditapp.domain.arrays import Array
from auditapp.domain.model_names import EXACT_COPULAS

_LEAST_EIGENVALUE = 1e-8
MOST_TAU = 0.9999


class Copula(ABC):
    @abstractmethod
    def scores(self, size: int, rng: np.random.Generator) -> Array:
        """A row for each unit."""

    @abstractmethod
    def given(self, u: Array, v: Array) -> Array:
        """P(V ≤ v | U = u), for a copula of two units."""

    @abstractmethod
    def joining(self, unit: int) -> "Copula":
        """Of the same family, between the sum of the units before `unit` and that unit."""

    @property
    @abstractmethod
    def parameters(self) -> dict[str, float]: ...


@dataclass(frozen=True, eq=False)
class Elliptical(Copula):
    """Student's t; or the Gaussian, with infinite degrees of freedom."""

    correlation: Array
    degrees_of_freedom: float = np.inf

    def scores(self, size: int, rng: np.random.Generator) -> Array:
        # Unlike Cholesky's, the symmetric root exists at a correlation of 1.
        values, vectors = np.linalg.eigh(self.correlation)
        root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
        normal = root @ rng.standard_normal((len(root), size))
        if np.isfinite(self.degrees_of_freedom):
            normal /= np.sqrt(rng.chisquare(self.degrees_of_freedom, size).clip(1e-300))
        return np.asarray(normal)

    def given(self, u: Array, v: Array) -> Array:
        rho, df = self.correlation[0, 1], self.degrees_of_freedom
        spread = np.sqrt(max(1 - rho**2, 1e-18))
        if np.isinf(df):
            return np.asarray(special.ndtr((special.ndtri(v) - rho * special.ndtri(u)) / spread))
        x, y = special.stdtrit(df, u), special.stdtrit(df, v)
        return np.asarray(
            special.stdtr(df + 1, (y - rho * x) / (spread * np.sqrt((df + x**2) / (df + 1))))
        )

    def joining(self, unit: int) -> Copula:
        """Exact if the units' totals are themselves elliptical, with equal variances."""
        spread = np.sqrt(self.correlation[:unit, :unit].sum().clip(1e-12))
        rho = float(np.clip(self.correlation[unit, :unit].sum() / spread, -1, 1))
        return Elliptical(np.array([[1, rho], [rho, 1]]), self.degrees_of_freedom)

    @property
    def parameters(self) -> dict[str, float]:
        found = {"mean_correlation": mean_of_pairs(self.correlation)}
        finite = np.isfinite(self.degrees_of_freedom)
        return found | ({"degrees_of_freedom": self.degrees_of_freedom} if finite else {})


@dataclass(frozen=True)
class _Archimedean(Copula):
    """Drawn by Marshall and Olkin's method: each unit has an exponential, over a shared frailty."""

    units: int
    theta: float

    @abstractmethod
    def _log_frailty(self, size: int, rng: np.random.Generator) -> Array: ...

    def scores(self, size: int, rng: np.random.Generator) -> Array:
        return np.asarray(self._log_frailty(size, rng) + rng.gumbel(size=(self.units, size)))

    def joining(self, unit: int) -> Copula:
        return type(self)(2, self.theta)

    @property
    def parameters(self) -> dict[str, float]:
        return {"theta": self.theta}


class Gumbel(_Archimedean):
    """Bad years come together. τ = 1 - 1/θ."""

    def _log_frailty(self, size: int, rng: np.random.Generator) -> Array:
        """Positive stable, by Kanter's representation."""
        if self.theta == 1:
            return np.zeros(size)
        alpha, angle = 1 / self.theta, np.pi * rng.uniform(1e-300, 1, size)
        rest = np.log(np.sin((1 - alpha) * angle)) + rng.gumbel(size=size)
        return np.asarray(
            np.log(np.sin(alpha * angle))
            + (self.theta - 1) * rest
            - self.theta * np.log(np.sin(angle))
        )

    def given(self, u: Array, v: Array) -> Array:
        x, y = -np.log(u), -np.log(v)
        log_share = np.logaddexp(0, self.theta * np.log(y / x)) / self.theta
        return np.asarray(np.exp(-x * np.expm1(log_share) - (self.theta - 1) * log_share))


class Clayton(_Archimedean):
    """Good years come together. τ = θ / (θ + 2)."""

    def _log_frailty(self, size: int, rng: np.random.Generator) -> Array:
        """Gamma with shape 1/θ, which a direct draw would round to zero."""
        if self.theta == 0:
            return np.zeros(size)
        boosted = np.log(rng.standard_gamma(1 + 1 / self.theta, size))
        return np.asarray(boosted - self.theta * rng.standard_exponential(size))

    def given(self, u: Array, v: Array) -> Array:
        theta = max(self.theta, 1e-9)
        log_term = theta * np.log(u / v) + np.log(-np.expm1(theta * np.log(v)))
        return np.asarray(np.exp(-(1 + 1 / theta) * np.logaddexp(0, log_term)))


def with_tau(family: str, tau: Array, degrees_of_freedom: float) -> Copula:
    """An Archimedean copula has one parameter, for the mean τ, and no negative dependence.

    >>> tau = np.array([[1, 0.5], [0.5, 1]])
    >>> with_tau("gumbel", tau, 4).parameters, with_tau("clayton", tau, 4).parameters
    ({'theta': 2.0}, {'theta': 2.0})
    """
    mean = min(max(mean_of_pairs(tau), 0.0), MOST_TAU)
    if family == "gumbel":
        return Gumbel(len(tau), 1 / (1 - mean))
    if family == "clayton":
        return Clayton(len(tau), 2 * mean / (1 - mean))
    if family in EXACT_COPULAS:
        return Elliptical(np.ones_like(tau) if family == "sum" else np.eye(len(tau)))
    df = degrees_of_freedom if family == "student-t" else np.inf
    return Elliptical(repaired(np.sin(np.pi / 2 * tau)), df)


def mean_of_pairs(matrix: Array) -> float:
    return float(matrix[np.triu_indices(len(matrix), 1)].mean()) if len(matrix) > 1 else 0.0


def kendall_matrix(totals: Array) -> Array:
    """τ-b between the rows. A row that never varies shows no dependence."""
    agreement = np.zeros((len(totals), len(totals)))
    for lag in range(1, totals.shape[1]):
        moves = np.sign(totals[:, lag:] - totals[:, :-lag])
        agreement += moves @ moves.T
    untied = np.sqrt(np.maximum(agreement.diagonal(), 1.0))
    tau = np.triu(agreement / untied[:, None] / untied, 1).clip(-1, 1)
    return np.asarray(tau + tau.T + np.eye(len(totals)))


def repaired(correlation: Array) -> Array:
    """Correlations found pair by pair need not fit together. Negative eigenvalues are raised."""
    values, vectors = np.linalg.eigh(correlation)
    if values[0] > -_LEAST_EIGENVALUE:
        return correlation
    raised = (vectors * values.clip(_LEAST_EIGENVALUE)) @ vectors.T
    scale = np.sqrt(raised.diagonal())
    return np.asarray(raised / np.outer(scale, scale))
