"""SciPy's distributions as severities and frequencies."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from warnings import catch_warnings

import numpy as np

from auditapp.distributions.continuous import Continuous
from auditapp.domain.arrays import Array
from auditapp.domain.errors import InputError

_FAR_TAIL = -20.0


@dataclass(frozen=True, eq=False)
class SciPySeverity(Continuous):
    """A frozen continuous distribution of `scipy.stats`, or one of its newer random variables."""

    source: Any

    def __post_init__(self) -> None:
        try:
            lowest = np.asarray(self.source.support()[0])
        except TypeError:  # a family that was given no parameters
            lowest = np.array(np.nan)
        if lowest.ndim or not lowest >= 0:
            raise InputError(
                "A severity from SciPy needs valid parameters, each a single number, and must have "
                f"no values below zero. This one starts at {lowest}."
            )

    @cached_property
    def _mean(self) -> float:
        with catch_warnings(action="ignore"):
            mean = float(self.source.mean())
        # Where there is no mean, some of SciPy's formulas give a number that is far too small.
        least = self._limited_mean(self._inverse_log_sf(np.array([_FAR_TAIL])))[0]
        return mean if mean >= 0.99 * least else math.inf

    def mean(self) -> float:
        return self._mean

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """By SciPy's own method, which can be a hundred times as fast as its inverse."""
        if hasattr(self.source, "rvs"):
            return np.asarray(self.source.rvs(size, random_state=rng))
        return super().sample(size, rng)

    def _call(self, x: Array, *names: str) -> Array:
        method = next(getattr(self.source, name) for name in names if hasattr(self.source, name))
        with catch_warnings(action="ignore"):
            return np.array(method(x), dtype=float)

    def _log_pdf(self, x: Array) -> Array:
        return np.nan_to_num(self._call(x, "logpdf"), nan=-np.inf, posinf=np.inf, neginf=-np.inf)

    def _log_sf(self, x: Array) -> Array:
        return np.nan_to_num(self._call(x, "logsf", "logccdf"), nan=-np.inf, neginf=-np.inf)

    def _inverse_log_sf(self, log_sf: Array) -> Array:
        """Far out SciPy's own inverse can fail without a sign, so there it is found by halving."""
        x = self._call(np.exp(np.maximum(log_sf, _FAR_TAIL)), "isf", "iccdf")
        if (far := (log_sf < _FAR_TAIL) | ~np.isfinite(x)).any():
            low, high = np.full((2, far.sum()), [[-690.0], [690.0]])
            for _ in range(60):
                middle = (low + high) / 2
                beyond = self._log_sf(np.exp(middle)) <= log_sf[far]
                low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
            x[far] = np.exp(high)
        return x


def _family(name: str) -> Any:
    from scipy import stats

    family = getattr(stats, name, None)
    if not isinstance(family, stats.rv_continuous):
        raise InputError(f"SciPy has no continuous distribution {name!r}. Check its name.")
    return family


def scipy_parameters(name: str) -> list[str]:
    """Those of `scipy.stats.name`, in their order."""
    return [*re.findall(r"\w+", _family(name).shapes or ""), "loc", "scale"]


def scipy_severity(name: str, values: list[float]) -> SciPySeverity:
    """`values` are the shape parameters of `scipy.stats.name`, then its location and scale."""
    try:
        return SciPySeverity(_family(name)(*values))
    except TypeError:
        raise InputError(f"Give scipy.{name} its shapes, then its location and scale.") from None
