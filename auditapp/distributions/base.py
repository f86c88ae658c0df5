"""The protocol that every model of a loss satisfies."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeVar, cast

import numpy as np

from auditapp.domain.arrays import Array, as_levels, as_numbers

Points = TypeVar("Points", float, Array)


class Distribution(ABC):
    """The distribution of a loss X ≥ 0. Every method takes one number or an array of them.

    Methods
    -------
    mean, cdf, sf, limited_mean, value_at_risk, tail_value_at_risk

    Notes
    -----
    VaR_p is the smallest x with P(X ≤ x) ≥ p, and TVaR_p = VaR_p + E[(X - VaR_p)+] / (1 - p).

    A subclass supplies the mean and three hooks, and `_cdf` too if 1 - `_sf` would lose digits.
    The hooks receive flat arrays that are checked: finite x ≥ 0, and levels strictly inside (0, 1).

    Examples
    --------
    >>> import auditapp
    >>> auditapp.empirical([1, 2, 3, 10]).value_at_risk([0.5, 0.9]).tolist()
    [2.0, 10.0]
    """

    @abstractmethod
    def mean(self) -> float:
        """E[X], which may be infinite."""

    def _cdf(self, x: Array) -> Array:
        return 1 - self._sf(x)

    @abstractmethod
    def _sf(self, x: Array) -> Array: ...

    @abstractmethod
    def _limited_mean(self, x: Array) -> Array: ...

    @abstractmethod
    def _quantile(self, levels: Array) -> Array: ...

    def cdf(self, x: Points) -> Points:
        """Give the distribution function.

        Parameters
        ----------
        x : float or array_like
            Amounts of loss.

        Returns
        -------
        float or ndarray
            P(X ≤ x).
        """
        return on_support(self._cdf, x, below=0.0, at_infinity=1.0)

    def sf(self, x: Points) -> Points:
        """Give the survival function.

        Parameters
        ----------
        x : float or array_like
            Amounts of loss.

        Returns
        -------
        float or ndarray
            P(X > x).
        """
        return on_support(self._sf, x, below=1.0, at_infinity=0.0)

    def limited_mean(self, x: Points) -> Points:
        """Give the limited expected value.

        Parameters
        ----------
        x : float or array_like
            Amounts of loss.

        Returns
        -------
        float or ndarray
            E[min(X, x)], which is finite even where the mean is not.
        """
        return on_support(self._limited_mean, x, below=None, at_infinity=self.mean())

    def value_at_risk(self, level: Points) -> Points:
        """Give the value at risk (VaR).

        Parameters
        ----------
        level : float or array_like
            Probabilities strictly between 0 and 1. Write 99.9% as 0.999.

        Returns
        -------
        float or ndarray
            The smallest x with P(X ≤ x) ≥ level.
        """
        levels = as_levels(level)
        return cast(Points, _unwrap(self._quantile(levels.ravel()).reshape(levels.shape)))

    def tail_value_at_risk(self, level: Points) -> Points:
        """Give the tail value at risk (TVaR).

        Parameters
        ----------
        level : float or array_like
            Probabilities strictly between 0 and 1. Write 99.9% as 0.999.

        Returns
        -------
        float or ndarray
            The average of VaR over all higher levels. It is infinite when the mean is.
        """
        levels = as_levels(level)
        return cast(Points, _unwrap(self.risk_figures(levels.ravel())[1].reshape(levels.shape)))

    def risk_figures(self, levels: Array) -> Array:
        """VaR in row 0 and TVaR in row 1, a column for each level."""
        var = self.value_at_risk(levels)
        return np.stack([var, tail_average(levels, var, self.mean(), self.limited_mean(var))])

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self._quantile(rng.uniform(np.finfo(float).tiny, 1.0, size))


class Wrapper(Distribution):
    """Answers for another distribution, as a fit does for the one that it estimated."""

    @property
    @abstractmethod
    def distribution(self) -> Distribution: ...

    def mean(self) -> float:
        return self.distribution.mean()

    def _cdf(self, x: Array) -> Array:
        return self.distribution._cdf(x)

    def _sf(self, x: Array) -> Array:
        return self.distribution._sf(x)

    def _limited_mean(self, x: Array) -> Array:
        return self.distribution._limited_mean(x)

    def _quantile(self, levels: Array) -> Array:
        return self.distribution._quantile(levels)


def tail_average(levels: Array, var: Array, mean: float | Array, limited_mean: Array) -> Array:
    """TVaR = VaR + E[(X - VaR)+] / (1 - level), which also holds where X has atoms."""
    with np.errstate(invalid="ignore"):
        excess = np.where(np.isinf(mean), np.inf, np.maximum(mean - limited_mean, 0.0))
    return var + excess / (1 - levels)


def on_support(
    function: Callable[[Array], Array], x: Points, *, below: float | None, at_infinity: float
) -> Points:
    """Apply `function` to the finite x ≥ 0. A negative x gives `below`, or itself if None."""
    points = as_numbers(x, "x")
    values = np.where(points < 0, points if below is None else below, at_infinity)
    inside = (points >= 0) & np.isfinite(points)
    if inside.any():
        values[inside] = function(points[inside])
    return cast(Points, _unwrap(values))


def _unwrap(values: Array) -> float | Array:
    return float(values) if values.ndim == 0 else values
