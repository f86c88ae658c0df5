"""Decompounding by likelihood, by inversion, and with the counts unknown."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from auditapp.distributions.base import Distribution
from auditapp.distributions.counts import CountDistribution, Poisson, Tabulated, sum_of
from auditapp.domain.arrays import Array, Counts, as_losses
from auditapp.domain.errors import InputError
from auditapp.domain.model_names import method_name
from auditapp.fitting.compounding import count_distribution
from auditapp.fitting.decompounding import likelihood
from auditapp.fitting.decompounding.inversion import by_inversion
from auditapp.fitting.decompounding.model import Decompounding
from auditapp.fitting.decompounding.sample import PeriodTotals
from auditapp.fitting.frequency.model import FrequencyFit
from auditapp.fitting.reconstruction import check_totals, interval_rule
from auditapp.fitting.severity.entropy import EntropyForm
from auditapp.fitting.severity.parameterisation import Estimate
from auditapp.maxent.fit import MaxEntFit
from auditapp.maxent.problem import IntervalRule

Frequency = str | FrequencyFit | CountDistribution

_AUTO_INVERSION_MOMENTS = (2, 3, 4)
_MEANS_TRIED = 25
_TELLING_ZEROS = 20


def decompound(
    counts: ArrayLike | None,
    totals: ArrayLike,
    *,
    route: str = "auto",
    method: str = "sme",
    moments: int | Literal["auto"] = "auto",
    frequency: Frequency | Sequence[Frequency] | None = None,
    threshold: float = 0.0,
    moment_confidence: float | None = None,
    moment_intervals: str = "normal",
    seed: int = 1,
) -> Decompounding:
    """Recover the distribution of one loss from each period's count and total.

    Parameters
    ----------
    counts : array_like or None
        The number of losses in each period, if it is known.
    totals : array_like
        The total loss of each period.
    route : {"auto", "likelihood", "inversion"}, default "auto"
        "likelihood" is the more accurate. "auto" takes it, unless there are no counts, or `method`
        or `moments` is chosen. "inversion" is the route of the papers.
    method : {"sme", "smee1", "smee2", "mem", "mem-gamma"}, default "sme"
        SME meets the moments exactly. SMEE lets each moment move within its interval. MEM is
        maximum entropy in the mean.
    moments : int or "auto", default "auto"
        The number of fractional moments, from 1 to 10. The papers use 8.
    frequency : str, FrequencyFit or a list of them, optional
        The distribution of the count, or several whose counts add up. The default is that of the
        observed counts. Without counts, it is the Poisson that reproduces the totals best.
    threshold : float, default 0.0
        The smallest loss that was recorded.
    moment_confidence : float, optional
        The confidence level of the moments' intervals. The default for SMEE is 0.1.
    moment_intervals : {"normal", "bootstrap"}, default "normal"
        How those intervals are estimated.
    seed : int, default 1
        The seed of their bootstrap.

    Returns
    -------
    Decompounding
        The distribution of one loss.

    Notes
    -----
    The Laplace transform of a total is ψ(t) = P(φ(t)), where P is the probability generating
    function of the count. Inversion solves this for φ, the transform of one loss.

    References
    ----------
    Gomes-Gonçalves, Gzyl and Mayoral, "Maximum Entropy Methods for Loss Data Analysis: Aggregation
    and Disaggregation Problems", 2019.

    Examples
    --------
    >>> import auditapp, numpy as np
    >>> rng = np.random.default_rng(1)
    >>> counts = rng.poisson(3, 400)
    >>> fit = auditapp.decompound(counts, rng.gamma(5 * counts, 2))
    >>> round(fit.mean())
    10
    """
    method, amounts = method_name(method), as_losses(totals, "totals")
    rule = interval_rule(method, moment_confidence, moment_intervals, seed)
    papers = counts is None or method != "sme" or moments != "auto"
    if route not in ("auto", "likelihood", "inversion"):
        raise InputError(f"Unknown route {route!r}. Use auto, likelihood or inversion.")
    if route == "likelihood" and papers:
        raise InputError(
            "The likelihood route needs the counts, and chooses its own method and moments. Leave "
            "those out, or use the route inversion."
        )
    periods = None if counts is None else PeriodTotals.of(counts, amounts, threshold)
    given = frequency if isinstance(frequency, list | tuple) else [frequency]
    distributions = [count_distribution(source) for source in given if source is not None]
    if periods and not distributions:
        distributions = [Tabulated.observed(periods.counts)]
    if periods and not papers and route != "inversion":
        return _by_likelihood(periods, sum_of(distributions))
    check_totals(amounts, moments, method)
    if not distributions:
        return _searching_the_mean(amounts, method, moments, rule)
    return _inverted(amounts, distributions, method, moments, rule, periods)


def _by_likelihood(periods: PeriodTotals, frequency: CountDistribution) -> Decompounding:
    fits = [
        Decompounding(
            name,
            estimate,
            periods.totals,
            frequency,
            periods,
            refit=partial(_refit_likelihood, estimate, periods),
        )
        for name, estimate in likelihood.candidates(periods)
    ]
    return min(fits, key=lambda fit: fit.bic).chosen_from(fits)


def _refit_likelihood(
    estimate: Estimate, periods: PeriodTotals, rows: Counts
) -> Distribution | None:
    drawn = replace(periods, counts=periods.counts[rows], totals=periods.totals[rows])
    if drawn.sizes.size < 2 or not drawn.deviation or not isinstance(estimate.form, EntropyForm):
        return None
    again = likelihood.search(estimate.form, estimate.optimum.point, drawn, tolerance=0.05)
    return None if again.failure else again.form.distribution(again.optimum.point)


def _refit_inversion(
    fit: Decompounding, distributions: list[CountDistribution], drawn: Counts
) -> Distribution | None:
    """Observed counts are drawn with their totals; any other frequency is taken as known."""
    assert isinstance(fit.solution, MaxEntFit)
    rule = fit.solution.moments.rule
    if fit.periods and isinstance(distributions[0], Tabulated):
        distributions = [Tabulated.observed(fit.periods.counts[drawn])]
    try:
        method, count = fit.solution.problem.method, fit.solution.basis.size
        again = by_inversion(
            fit.totals[drawn],
            distributions,
            method,
            count,
            IntervalRule(rule.confidence if rule else 0.1),
        )
    except InputError:
        return None
    return again.density if again.solution.converged else None


def _inverted(
    totals: Array,
    distributions: list[CountDistribution],
    method: str,
    moments: int | str,
    rule: IntervalRule,
    periods: PeriodTotals | None = None,
) -> Decompounding:
    fits = []
    for count in (moments,) if isinstance(moments, int | np.integer) else _AUTO_INVERSION_MOMENTS:
        solution = by_inversion(totals, distributions, method, int(count), rule)
        name = f"inverted-{solution.name}"
        fit = Decompounding(name, solution, totals, sum_of(distributions), periods)
        fits.append(replace(fit, refit=partial(_refit_inversion, fit, distributions)))
    return min(fits, key=lambda fit: fit.bic).chosen_from(fits)


def _searching_the_mean(
    totals: Array, method: str, moments: int | str, rule: IntervalRule
) -> Decompounding:
    """A Poisson sum has mean² / variance = rate / (1 + cv²), so the rate is at least that."""
    least = float(1 / (totals / totals.mean()).var())
    empty = np.count_nonzero(totals == 0)
    rates = least * np.geomspace(0.9, 12, _MEANS_TRIED)
    if empty >= _TELLING_ZEROS:  # their share tells the rate, to within its standard error
        error = math.sqrt(1 / empty - 1 / totals.size)
        rates = -math.log(empty / totals.size) + error * np.linspace(-3, 3, _MEANS_TRIED)
    count = min(_AUTO_INVERSION_MOMENTS) if moments == "auto" else moments
    fits, scores = [], []
    for rate in rates[rates > 0].tolist():
        try:
            fits.append(fit := _inverted(totals, [Poisson(rate)], method, count, rule))
        except InputError:
            continue
        gaps = fit.recompounding_gaps if fit.converged else np.array([np.inf])
        scores.append((rate, float(np.sqrt(np.mean(gaps**2)))))
    if not fits:
        raise InputError("No Poisson count can give these totals. Supply the counts.")
    best = min(range(len(fits)), key=lambda index: scores[index][1])
    return replace(fits[best], search=tuple(scores), refit=None)
