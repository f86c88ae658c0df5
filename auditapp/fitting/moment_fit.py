"""The distribution of a loss, from moments or a Laplace transform that the user already has."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from auditapp.distributions.displayed import DisplayedDistribution
from auditapp.distributions.zero_atom import WithZeroAtom
from auditapp.domain.arrays import Array, as_numbers, as_whole_number
from auditapp.domain.errors import InputError
from auditapp.domain.findings import Finding
from auditapp.domain.model_names import method_name
from auditapp.domain.spec import MOST_MOMENTS
from auditapp.domain.titles import model_label, model_title
from auditapp.fitting.fitted import Diagnosed, parameter_table
from auditapp.fitting.own_sample import spikes
from auditapp.maxent.basis import basis_of, exponents
from auditapp.maxent.density import MaxEntDensity
from auditapp.maxent.fit import MaxEntFit, fit_moments
from auditapp.maxent.problem import RELAXED_METHODS, Moments
from auditapp.maxent.scaling import Scaling
from auditapp.render.blocks import Parts

_REBUILD_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class MomentFit(Diagnosed, DisplayedDistribution, WithZeroAtom):
    """A maximum-entropy density for the positive losses, with an atom at zero.

    Attributes
    ----------
    converged : bool
        If false, `findings` says why, and asking for a figure raises `NotConvergedError`.
    positive : Distribution
        The distribution given a loss above zero. It has `pdf`.
    lambdas, alphas : ndarray
        The multipliers and the exponents of the density.
    moments : list of dict
        Each moment's `value`, its `lower` and `upper` limits, and its `fitted` value.

    Notes
    -----
    On the scaled loss z, the density is f(z) = exp(-z - Σ λ_k exp(-α_k z)) / Z.

    Examples
    --------
    >>> import auditapp
    >>> auditapp.from_moments([0.4, 4 / 7]).alphas.tolist()
    [1.5, 0.75]
    """

    maxent: MaxEntFit
    atom: float

    def __repr__(self) -> str:
        return f"MomentFit({self.name}, {'converged' if self.converged else 'NOT CONVERGED'})"

    @property
    def name(self) -> str:
        """The method and the number of moments."""
        return self.maxent.name

    @property
    def converged(self) -> bool:
        """If not, `findings` says why, and asking for a figure raises `NotConvergedError`."""
        return self.maxent.solution.converged

    @property
    def zero_probability(self) -> float:
        return self.atom

    @property
    def positive(self) -> MaxEntDensity:
        return self.maxent.density

    @property
    def alphas(self) -> Array:
        """The exponents of the moments, 1.5 / k."""
        return self.maxent.basis.alphas.copy()

    @property
    def lambdas(self) -> Array:
        """The multipliers, one for each moment."""
        return self.maxent.lambdas

    @property
    def entropy(self) -> float:
        """The entropy of the density of the positive losses."""
        return self.positive.entropy

    @property
    def moments(self) -> list[dict[str, float]]:
        """Each moment as observed or given, its interval, and as fitted."""
        moments = self.maxent.moments
        columns = {"alpha": self.alphas, "value": moments.values}
        columns |= {"lower": moments.lower, "upper": moments.upper}
        if self.converged:
            columns["fitted"] = self.positive.moments()
        if self.converged and self.maxent.problem.method == "smee2":
            columns["error"], columns["weight"] = self.maxent.errors_and_weights
        rows = np.column_stack([*columns.values()]).tolist()
        return [dict(zip(columns, row, strict=True)) for row in rows]

    @property
    def parameters(self) -> Mapping[str, float]:
        """The multipliers, the scale and the chance of no loss, by name."""
        return self.maxent.parameters | {"zero_probability": self.atom}

    def _findings(self) -> Iterator[Finding]:
        return maxent_findings(self.maxent)

    def _blocks(self) -> Parts:
        yield f"Model: {model_label(self.name)}, from given moments."
        risk = self._risk_table()  # it raises first if the fit did not converge
        yield parameter_table(self.parameters, {}, self.lambdas)
        yield risk


def maxent_findings(fit: MaxEntFit) -> Iterator[Finding]:
    if not fit.solution.converged:
        yield Finding(
            "infeasible-moments" if fit.shortfall else "not-converged", "high", fit.failure
        )
        return
    if math.isinf(fit.density.mean()):
        message = (
            f"The model ({model_title(fit.name)}) has no finite mean, because its tail is so "
            f"heavy (tail index {1 / fit.scaling.scale.item():.2f}). TVaR is infinite, and VaR at "
            "high levels can exceed any loss that is physically possible."
        )
        yield Finding("infinite-mean", "high", message)
    yield from spikes(fit)
    rounding = np.finfo(float).eps * (np.abs(fit.lambdas) @ fit.moments.values)
    if rounding > _REBUILD_TOLERANCE:
        message = (
            f"The Lagrange multipliers of the model ({model_title(fit.name)}) reach "
            f"{np.abs(fit.lambdas).max():.0e}. This does not affect the figures. However, a "
            "density rebuilt from the multipliers in double precision is accurate only to about "
            f"{rounding:.0e}. Use fewer moments to avoid this."
        )
        yield Finding("numerical-error", "low", message)


def from_moments(
    moments: ArrayLike | None = None,
    method: str = "sme",
    *,
    intervals: ArrayLike | None = None,
    scale: float = 1.0,
    zero_probability: float = 0.0,
) -> MomentFit:
    """Find the maximum-entropy distribution that has the given fractional moments.

    Parameters
    ----------
    moments : array_like, optional
        From 1 to 10 moments, each strictly between 0 and 1. SMEE can use `intervals` alone.
    method : {"sme", "smee1", "smee2", "mem", "mem-gamma"}, default "sme"
        SME meets the moments exactly. SMEE lets each moment move within its interval. MEM is
        maximum entropy in the mean.
    intervals : array_like, optional
        A lower and an upper limit for each moment. SMEE needs them.
    scale : float, default 1.0
        The amount by which losses were divided before the moments were taken.
    zero_probability : float, default 0.0
        The chance of no loss.

    Returns
    -------
    MomentFit
        The distribution of the loss. If no distribution has these moments, `converged` is false.

    Notes
    -----
    The k-th moment is E[exp(-1.5 S / (k scale)) | S > 0], for k = 1, 2 and so on.

    References
    ----------
    Gomes-Gonçalves, Gzyl and Mayoral, "Maximum Entropy Methods for Loss Data Analysis: Aggregation
    and Disaggregation Problems", 2019.

    Examples
    --------
    These are the first two moments of an exponential distribution with a mean of 1.

    >>> import auditapp
    >>> round(auditapp.from_moments([0.4, 4 / 7]).mean(), 4)
    1.0
    >>> auditapp.from_moments([0.9, 0.5]).findings[0].code
    'infeasible-moments'
    """
    method = method_name(method)
    limits = None if intervals is None else as_numbers(intervals, "intervals")
    if limits is not None and (limits.ndim != 2 or limits.shape[1] != 2):
        raise InputError("intervals must have a lower and an upper limit for each moment.")
    if limits is None and (moments is None or method in RELAXED_METHODS):
        raise InputError(
            f"{method} needs {'intervals' if method in RELAXED_METHODS else 'moments'}."
        )
    values = as_numbers(np.mean(limits, axis=1) if moments is None else moments, "moments")  # type: ignore[arg-type]
    if (
        values.ndim != 1
        or not 1 <= values.size <= MOST_MOMENTS
        or not ((values > 0) & (values < 1)).all()
    ):
        raise InputError(f"Give 1 to {MOST_MOMENTS} moments, each strictly between 0 and 1.")
    lower, upper = (values, values) if limits is None else limits.T
    if (
        lower.size != values.size
        or not ((lower >= 0) & (lower <= values) & (values <= upper) & (upper <= 1)).all()
    ):
        raise InputError("Each moment needs one interval that holds it and lies within 0 and 1.")
    _check_scale_and_atom(scale, zero_probability)
    given = Moments.given(basis_of(values.size), values, values - lower, upper - values, None)
    return MomentFit(
        fit_moments(given, Scaling.fixed(float(scale)), method), float(zero_probability)
    )


def from_laplace(
    transform: Callable[[float], float],
    method: str = "sme",
    moments: int = 8,
    *,
    scale: float | None = None,
    zero_probability: float = 0.0,
    tolerance: float = 1e-10,
) -> MomentFit:
    """Invert a Laplace transform by maximum entropy.

    Parameters
    ----------
    transform : callable
        The function that takes t to E[exp(-t S)].
    method : {"sme", "smee1", "smee2", "mem", "mem-gamma"}, default "sme"
        SME meets the moments exactly. SMEE lets each moment move within its interval. MEM is
        maximum entropy in the mean.
    moments : int, default 8
        The number of points at which the transform is read, from 1 to 10.
    scale : float, optional
        The amount by which losses are divided. By default, it puts a typical loss near 2.
    zero_probability : float, default 0.0
        The chance of no loss, which is the limit of the transform as t grows.
    tolerance : float, default 1e-10
        How far SMEE may move each moment.

    Returns
    -------
    MomentFit
        The distribution of S.

    Notes
    -----
    The transform is read at t = 1.5 / (k scale), and the values are passed to `from_moments`.

    Examples
    --------
    This is the transform of a gamma distribution with shape 3 and scale 5.

    >>> import auditapp
    >>> round(auditapp.from_laplace(lambda t: (1 + 5 * t) ** -3).mean(), 2)
    15.0
    """
    count = as_whole_number(moments, "moments", least=1)
    _check_scale_and_atom(1.0 if scale is None else scale, zero_probability)

    def given_a_loss(t: float) -> float:
        value = float(as_numbers(transform(t), "The transform").reshape(-1)[0])
        return (value - zero_probability) / (1 - zero_probability)

    scale = _natural_scale(given_a_loss) if scale is None else scale
    values = np.array([given_a_loss(t) for t in (exponents(min(count, 99)) / scale).tolist()])
    intervals = np.column_stack([values - tolerance, values + tolerance]).clip(0, 1)
    return from_moments(
        values, method, intervals=intervals, scale=scale, zero_probability=zero_probability
    )


def _natural_scale(transform: Callable[[float], float]) -> float:
    """The scale at which E[exp(-z)] is 1/5, which puts a typical z near 2."""
    log_t = 0.0
    step = 2.0 if transform(1.0) > 0.2 else -2.0
    while (transform(math.exp(log_t + step)) > 0.2) == (step > 0):
        if abs(log_t := log_t + step) > 200:
            raise InputError(
                "The transform does not fall from 1 to 0. If the loss can be zero, give that "
                "chance as zero_probability."
            )
    root = brentq(lambda at: transform(math.exp(at)) - 0.2, log_t, log_t + step)
    return math.exp(-root)


def _check_scale_and_atom(scale: float, zero_probability: float) -> None:
    scale_and_atom = as_numbers([scale, zero_probability], "scale and zero_probability")
    if not (0 < scale_and_atom[0] < math.inf and 0 <= scale_and_atom[1] < 1):
        raise InputError("scale must be above zero, and zero_probability from 0 to below 1.")
