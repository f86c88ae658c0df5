"""Fits severities by name, and chooses among them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Literal, Self

from numpy.typing import ArrayLike

from auditapp.domain.errors import InputError
from auditapp.domain.model_names import DEFAULT_SEVERITIES, WEIGHTED_TAIL, severity_name
from auditapp.domain.spec import Spec
from auditapp.fitting.severity.entropy import fit_entropy
from auditapp.fitting.severity.families import fit_family
from auditapp.fitting.severity.mixtures import fit_mixture
from auditapp.fitting.severity.model import SAME_BIC, SeverityFit, twin_of
from auditapp.fitting.severity.sample import LossSample
from auditapp.fitting.severity.splices import fit_splice
from auditapp.fitting.severity.weighted_tail import WeightedTailFit
from auditapp.fitting.tail.prior import TailPrior

CLOSE_BIC = 2.0
"""Within this of the best, a fit with a mean goes before one without."""

DECISIVE_BIC = 10.0
"""A fit that is further behind than this is out of contention."""

_LOSSES_A_PARAMETER = 5


def fit_severity(
    amounts: ArrayLike,
    threshold: ArrayLike = 0.0,
    family: str = "auto",
    *,
    limit: ArrayLike | None = None,
) -> SeverityFit:
    """Fit the distribution of one loss by maximum likelihood, allowing for the threshold.

    Parameters
    ----------
    amounts : array_like
        The recorded losses. Each must be above zero.
    threshold : float or array_like, default 0.0
        The collection threshold: one number, or one for each loss. A loss may equal it.
    family : str, default "auto"
        A family such as "lognormal", "gpd" or "burr"; a mixture such as "lognormal+gamma";
        "spliced"; "maxent" or "maxent-log". With "auto", the candidate with the lowest BIC is kept.
        If that has no mean, a candidate with a mean is preferred when its BIC is within 2.
        "weighted-tail" is the severity of `estimate_capital`, which "auto" does not consider.
    limit : float or array_like, optional
        The policy limit: one number, or one for each loss, with inf for none. A loss at its limit
        is censored: it is known only to be at least that large. An amount above its limit is
        treated in the same way, so the part above the limit is not used.

    Returns
    -------
    SeverityFit
        The distribution of a loss that reaches the threshold, or the lowest of several. It
        describes the whole loss, without any limit.

    Notes
    -----
    The log-likelihood is Σ [log f(x_i) - log P(X > h_i)], where h_i is the threshold of loss i.
    A loss that is censored at its limit u_i has log P(X > u_i) in place of log f(x_i).

    Examples
    --------
    >>> import auditapp
    >>> round(auditapp.fit_severity([10, 10, 20, 40], 10, "pareto").parameters["alpha"], 5)
    1.92359
    """
    sample = LossSample.of(amounts, threshold, limit)
    if family == WEIGHTED_TAIL:
        return WeightedTailFit.of(sample, TailPrior.of(Spec()))
    if family != "auto":
        return fit_named(severity_name(family), sample)
    fits = fit_candidates(DEFAULT_SEVERITIES, sample)
    return champion_among(fits).chosen_from(fits)


def fit_named(name: str, sample: LossSample) -> SeverityFit:
    estimator = partial(fit_family, name)
    if "+" in name:
        estimator = partial(fit_mixture, tuple(name.split("+")))
    elif name.startswith("spliced"):
        estimator = partial(fit_splice, name.partition("-")[2] or "lognormal")
    elif name.startswith("maxent"):
        estimator = partial(fit_entropy, logarithmic=name == "maxent-log")
    return SeverityFit.by(name, estimator, sample)


def fit_candidates(names: Sequence[str], sample: LossSample) -> list[SeverityFit]:
    """Those of `names` for which there are enough losses."""
    fits = []
    for name in names:
        with suppress(InputError):
            fit = fit_named(name, sample)
            if fit.free_parameters <= max(2, sample.exact.size // _LOSSES_A_PARAMETER):
                fits.append(fit)
    return fits


def weighs_tails(spec: Spec, *, for_capital: bool) -> bool:
    """Whether the weighted tail is fitted. It is then the champion, unless another is named.

    By itself, a fit of the severity is a comparison of families.
    """
    by_selection = {"auto": for_capital, "tail": True, "bic": False}[spec.selection]
    return by_selection or spec.champion == WEIGHTED_TAIL


def champion_among(fits: Sequence[SeverityFit]) -> SeverityFit:
    """The best BIC, unless it has no mean and a fit within `CLOSE_BIC` of it has one."""
    lowest = min(fit.bic for fit in fits)
    close = [fit for fit in fits if fit.converged and fit.bic <= lowest + CLOSE_BIC]
    eligible = [fit for fit in close if math.isfinite(fit.mean())] or close or fits
    best = min(fit.bic for fit in eligible)
    # One distribution can have two names. The earlier is kept, whichever way rounding falls.
    return next(fit for fit in eligible if fit.bic <= best + SAME_BIC)


@dataclass(frozen=True, eq=False)
class SeverityChoice:
    """Every candidate, and which of them is the champion."""

    fits: list[SeverityFit]
    """Those that BIC compares."""
    chosen: SeverityFit
    """One of `fits`, or `tail`."""
    rule: Literal["tail", "lowest-bic", "has-a-mean", "pinned", "stated"]
    """What made it the champion."""
    tail: WeightedTailFit | None = None

    @classmethod
    def among(cls, fits: list[SeverityFit]) -> Self:
        chosen = champion_among(fits).require_convergence()
        is_lowest = chosen.bic <= min(fit.bic for fit in fits) + SAME_BIC
        return cls(fits, chosen, "lowest-bic" if is_lowest else "has-a-mean")

    @property
    def is_imposed(self) -> bool:
        """Whether the specification chose, and not the data."""
        return self.rule in ("pinned", "stated")

    @property
    def is_by_bic(self) -> bool:
        return self.rule in ("lowest-bic", "has-a-mean")

    @property
    def models(self) -> list[SeverityFit]:
        return [*self.fits, self.tail] if self.tail else self.fits

    @property
    def with_alternatives(self) -> SeverityFit:
        return self.chosen.chosen_from(self.models)

    @property
    def for_resampling(self) -> SeverityFit:
        """Where the data chose the family, that choice is part of the uncertainty."""
        return self.with_alternatives if self.is_by_bic else self.chosen

    def chosen_again(self, sample: LossSample) -> SeverityFit:
        """On a slightly changed sample, among the fits that were in contention."""
        fits = [self.chosen.updated(sample)]
        for fit in self.for_resampling.alternatives:
            if fit.bic < self.chosen.bic + DECISIVE_BIC and not twin_of(fit, self.fits):
                with suppress(InputError):
                    fits.append(fit.updated(sample))
        return champion_among(fits).require_convergence()
