"""The distribution of a period's total, from a stated or fitted frequency and severity."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from auditapp.aggregation.lattice_total import (
    DISCRETISATIONS,
    FFT,
    PANJER,
    FixedGridTotal,
    LatticeTotal,
)
from auditapp.aggregation.montecarlo import SimulatedTotal, years_within
from auditapp.aggregation.total import Total
from auditapp.distributions.base import Distribution
from auditapp.distributions.counts import CountDistribution
from auditapp.distributions.from_scipy import SciPySeverity
from auditapp.distributions.notation import parse_frequency, parse_severity
from auditapp.domain.arrays import as_numbers, as_whole_number
from auditapp.domain.errors import InputError
from auditapp.domain.model_names import as_notation
from auditapp.fitting.frequency.model import FrequencyFit

SciPyDistribution = Any
"""SciPy has no public class for its frozen distributions."""

_LATTICE_ENGINES = {"fft": FFT, "panjer": PANJER}
_MOST_LOSSES_A_YEAR = 1e8
_RAREST, _LARGEST_LOSS = 1e-7, 1e250
_DEFAULT_DRAWS, _MOST_DRAWS = 2e8, 1e11


def compound(
    frequency: str | FrequencyFit | CountDistribution | SciPyDistribution,
    severity: str | Distribution | SciPyDistribution,
    engine: str = "fft",
    *,
    seed: int = 1,
    years: int | None = None,
    step: float | None = None,
    discretisation: str = "mean-preserving",
) -> Total:
    """Compute the distribution of the sum of a random number of independent losses.

    Parameters
    ----------
    frequency : str, FrequencyFit or SciPy distribution
        The number of losses: text such as ``"poisson(100)"``, a result of `fit_frequency`, or
        SciPy's `poisson`, `nbinom` or `binom`.
    severity : str, Distribution or SciPy distribution
        The size of one loss: text such as ``"lognormal(0, 2)"``, a fit, or a continuous SciPy
        distribution with no values below zero.
    engine : {"fft", "panjer", "montecarlo"}, default "fft"
        The first two refine their grid for each figure that is asked for.
    seed : int, default 1
        The seed of "montecarlo".
    years : int, optional
        How many totals "montecarlo" simulates. The default is a million, or fewer if each total
        has many losses.
    step : float, optional
        A fixed step for the grid, to reproduce a published table.
    discretisation : {"mean-preserving", "rounding"}, default "mean-preserving"
        How a loss is moved to the grid. "rounding" needs a `step`.

    Returns
    -------
    Total
        The distribution of the sum. Its `numerical_error` gives each figure's relative error.

    Notes
    -----
    The sum is S = X_1 + ... + X_N. Its Laplace transform is P(φ(t)), where P is the probability
    generating function of N and φ is the transform of one loss.

    Examples
    --------
    >>> import auditapp, scipy.stats
    >>> round(auditapp.compound("poisson(100)", "lognormal(0, 2)").value_at_risk(0.999))
    5853
    >>> round(auditapp.compound(scipy.stats.poisson(100), scipy.stats.lognorm(2)).mean())
    739
    """
    count, loss = count_distribution(frequency), _severity_distribution(severity)
    total = _by_engine(count, loss, engine, seed, years, step, discretisation)
    total.frequency_fit = frequency if isinstance(frequency, FrequencyFit) else None
    return total


def _by_engine(
    count: CountDistribution,
    loss: Distribution,
    engine: str,
    seed: int,
    years: int | None,
    step: float | None,
    discretisation: str,
) -> Total:
    if engine not in (*_LATTICE_ENGINES, "montecarlo"):
        raise InputError(f"Unknown engine {engine!r}. Use fft, panjer or montecarlo.")
    if discretisation not in tuple(DISCRETISATIONS):
        raise InputError(
            f"Unknown discretisation {discretisation!r}. Use {' or '.join(DISCRETISATIONS)}."
        )
    if step is None and discretisation != "mean-preserving":
        raise InputError(f"{discretisation} needs a step. Give one, or leave both to the engine.")
    if engine == "montecarlo":
        if step is not None:
            raise InputError("montecarlo has no grid. Leave out the step, or use fft or panjer.")
        return _simulated(count, loss, years, seed)
    if years is not None:
        raise InputError(f"{engine} simulates nothing. Leave out years, or use montecarlo.")
    if step is None:
        return LatticeTotal(count, loss, _LATTICE_ENGINES[engine])
    if as_numbers(step, "step").ndim or not 0 < float(step) < math.inf:
        raise InputError(f"step must be a number above zero, not {step}.")
    return FixedGridTotal(count, loss, _LATTICE_ENGINES[engine], float(step), discretisation)


def _simulated(count: CountDistribution, loss: Distribution, years: int | None, seed: int) -> Total:
    if years is None:
        years = years_within(count, _DEFAULT_DRAWS, least=10**4, most=10**6)
    if as_whole_number(years, "years", least=1) * count.mean() > _MOST_DRAWS:
        raise InputError(
            f"That is more than {_MOST_DRAWS:.0e} losses to simulate. Lower years, or use fft."
        )
    rng = np.random.default_rng(as_whole_number(seed, "seed", least=0))
    return SimulatedTotal(count, loss, years, rng)


def check_computable(count: CountDistribution, loss: Distribution) -> None:
    """Refuses a stated model whose rare losses would overflow in a run's simulations."""
    rare = 1 - max(_RAREST / max(count.mean(), 1.0), 1e-15)
    if not loss.value_at_risk(rare) < _LARGEST_LOSS:
        raise InputError(
            f"The severity's tail is so heavy that its large losses exceed {_LARGEST_LOSS:g}. Its "
            "VaR cannot be computed. Check its parameters and their order, or set largest_loss."
        )


def count_distribution(frequency: object) -> CountDistribution:
    frequency = as_notation(frequency)
    given = parse_frequency(frequency) if isinstance(frequency, str) else frequency
    distribution = given.distribution if isinstance(given, FrequencyFit) else given
    if not isinstance(distribution, CountDistribution):
        raise InputError(
            'frequency must be text such as "poisson(100)", a result of fit_frequency(), '
            "or SciPy's poisson, nbinom or binom."
        )
    if distribution.mean() > _MOST_LOSSES_A_YEAR:
        raise InputError(
            f"The frequency has a mean of {distribution.mean():g}. No engine is accurate above "
            f"{_MOST_LOSSES_A_YEAR:g}: raise the threshold, so that fewer losses count."
        )
    return distribution


def _severity_distribution(severity: object) -> Distribution:
    distribution = parse_severity(severity) if isinstance(severity, str) else severity
    if hasattr(severity, "support") and hasattr(severity, "logpdf"):
        distribution = SciPySeverity(severity)
    if not isinstance(distribution, Distribution) or isinstance(
        distribution, FrequencyFit | CountDistribution
    ):
        raise InputError(
            'severity must be text such as "lognormal(0, 2)", a result of fit_severity(), '
            "or a continuous distribution from SciPy."
        )
    above_zero = distribution.sf(0.0)
    if not 1e-100 < distribution.value_at_risk(1 - above_zero / 2 if above_zero else 0.5) < 1e100:
        raise InputError("A typical loss must lie between 1e-100 and 1e100. Check the severity.")
    return distribution
