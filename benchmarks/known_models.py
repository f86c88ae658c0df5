"""Compound models whose true figures are known, computed without auditapp's own code."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import stats


@dataclass(frozen=True)
class KnownModel:
    label: str
    rate: float
    severity: Any
    """A frozen SciPy distribution."""
    dispersion: float = 0.0
    """β of a negative binomial count; zero is Poisson."""

    def counts(self, periods: int, rng: np.random.Generator) -> np.ndarray:
        if not self.dispersion:
            return rng.poisson(self.rate, periods)
        return rng.poisson(rng.gamma(self.rate / self.dispersion, self.dispersion, periods))

    def counts_and_totals(
        self, periods: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        counts = self.counts(periods, rng)
        losses = self.severity.rvs(counts.sum(), random_state=rng)
        return counts, np.bincount(np.repeat(np.arange(periods), counts), losses, periods)

    def totals(self, periods: int, rng: np.random.Generator) -> np.ndarray:
        return self.counts_and_totals(periods, rng)[1]

    def true_var(self, level: float, periods: int = 1) -> float:
        return _true_var(self, level, periods)

    def true_sf(self, amounts: np.ndarray) -> np.ndarray:
        """The chance that one period's total exceeds each. Past the grid, one loss does it."""
        found = self.rate * self.severity.sf(amounts)
        for level in (0.9999, 0.9):
            step, cumulative = _cumulative(self, level, 1)
            cells = (amounts / step).round()
            inside = cells < cumulative.size / 2
            found[inside] = 1 - cumulative[cells[inside].astype(int)]
        return found


@cache
def _true_var(model: KnownModel, level: float, periods: int) -> float:
    step, cumulative = _cumulative(model, level, periods)
    return step * float(np.argmax(cumulative >= level))


def _cumulative(model: KnownModel, level: float, periods: int) -> tuple[float, np.ndarray]:
    """Rounds each loss to one of 2^21 points that reach past the level, and compounds by FFT."""
    rate, points = model.rate * periods, 2**21
    single = model.severity.isf((1 - level) / max(rate, 1))
    step = 8 * (single + (3 + model.dispersion) * rate * model.severity.mean()) / points
    masses = -np.diff(model.severity.sf(step * (np.arange(points) + 0.5)), prepend=1.0)
    tilt = np.exp(-20 * np.arange(points) / points)
    shortfall = np.fft.rfft(masses * tilt) - 1
    if model.dispersion:
        transform = (1 - model.dispersion * shortfall) ** (-rate / model.dispersion)
    else:
        transform = np.exp(rate * shortfall)
    return step, np.cumsum(np.fft.irfft(transform) / tilt)


def poisson_lognormal(rate: float, mu: float, sigma: float) -> KnownModel:
    label = f"Poisson({rate:g}), LN({mu:g}, {sigma:g})"
    return KnownModel(label, rate, stats.lognorm(sigma, scale=np.exp(mu)))


THESIS_CASE_1 = poisson_lognormal(3, 0, 0.25)
FOUR_MODELS = (
    THESIS_CASE_1,
    poisson_lognormal(4, 6, 0.5),
    poisson_lognormal(10, 0, 1),
    poisson_lognormal(25, 0, 2),
)
OTHER_MODELS = (
    KnownModel("Poisson(6), gamma(1.5)", 6, stats.gamma(1.5)),
    KnownModel("Poisson(12), Weibull(0.5)", 12, stats.weibull_min(0.5)),
    KnownModel("Poisson(8), Pareto(2.5)", 8, stats.pareto(2.5)),
    KnownModel("negbin(2, 4), LN(0, 0.75)", 8, stats.lognorm(0.75), 4.0),
    KnownModel("negbin(10, 1), gamma(3)", 10, stats.gamma(3), 1.0),
)
