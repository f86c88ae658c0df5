"""Capital from arrays, by the rules of a capital run and without a database."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from auditapp.aggregation.total import Total
from auditapp.diagnostics.choices import under_a_bound
from auditapp.distributions.base import Wrapper
from auditapp.distributions.displayed import DisplayedDistribution
from auditapp.domain.arrays import Array, Counts, as_levels, as_numbers
from auditapp.domain.entries import suggestion
from auditapp.domain.errors import InputError, NotConvergedError
from auditapp.domain.findings import Finding, gravest_first
from auditapp.domain.periods import Period
from auditapp.domain.samples import CountHistory
from auditapp.domain.spec import MEASURES, TAIL_SETTINGS, Spec
from auditapp.domain.titles import model_label
from auditapp.fitting.bounded import bounded
from auditapp.fitting.compounding import compound
from auditapp.fitting.fitted import Diagnosed
from auditapp.fitting.frequency.model import FrequencyFit
from auditapp.fitting.frequency.sample import CountSample
from auditapp.fitting.severity.choice import weighs_tails
from auditapp.fitting.severity.model import SeverityFit
from auditapp.fitting.severity.sample import LossSample
from auditapp.fitting.severity.weighted_tail import WeightedTailFit
from auditapp.fitting.tail.prior import TailPrior
from auditapp.forecasting.frequency import ObservedYears
from auditapp.pipeline.steps.forecast import forecast_of
from auditapp.pipeline.steps.frequency import fit_counts
from auditapp.pipeline.steps.predictive import predictive_amount
from auditapp.pipeline.steps.severity import choose_severity, names_a_severity
from auditapp.pipeline.workers import task_seed
from auditapp.render import cells
from auditapp.render.blocks import Cells, Parts, Table
from auditapp.render.displayed import Plot
from auditapp.risk.intervals import Resampling
from auditapp.risk.resampling import resample
from auditapp.wording import counted, measure_name, percent

_SETTINGS = (
    *("selection", "champion", "severities", "frequency", "largest_loss", "largest_loss_reason"),
    *("frequency_basis", "recent_years"),
    *("levels", "replicates", "confidence", "interval", "rules", *TAIL_SETTINGS),
)


class CapitalEstimate(Diagnosed, DisplayedDistribution, Wrapper):
    """The distribution of next year's total loss, as `auditapp.estimate_capital` returns it.

    Attributes
    ----------
    frequency : FrequencyFit
        The distribution of next year's number of losses.
    severity : SeverityFit
        The distribution of one loss, before any `largest_loss`.
    predictive : Distribution
        Next year's total, allowing for the uncertainty of the severity. The estimate itself is the
        best estimate, whose high levels are passed more often than they say. The predictive TVaR
        is often infinite, because a few plausible tails have no finite mean.
    findings : tuple of Finding
        What must be known about those two fits. A run also tests the model, and has more.

    Notes
    -----
    All the members of a `Distribution` are available. The replicates behind `interval` are drawn
    when it is first called.

    Examples
    --------
    >>> import auditapp, numpy as np
    >>> amounts = np.random.default_rng(1).lognormal(9, 1, 100)
    >>> estimate = auditapp.estimate_capital(amounts, [18, 22, 25, 16, 19])
    >>> estimate.frequency.name, estimate.severity.name
    ('drifting-level', 'weighted-tail')
    """

    _quantity = "Total loss in one year"

    def __init__(self, frequency: FrequencyFit, severity: SeverityFit, spec: Spec) -> None:
        self.frequency, self.severity, self.specification = frequency, severity, spec
        self._total = compound(frequency, bounded(severity, spec.largest_loss))
        self._replicates: dict[tuple[float, ...], Resampling] = {}

    def __repr__(self) -> str:
        return f"CapitalEstimate({self.frequency.name}, {self.severity.name})"

    @property
    def distribution(self) -> Total:
        return self._total

    @cached_property
    def predictive(self) -> Total:
        """Next year's total, allowing for the uncertainty of the severity."""
        spec = self.specification
        loss = bounded(predictive_amount(self.severity, spec), spec.largest_loss)
        return compound(self.frequency.distribution, loss)

    def _findings(self) -> Iterator[Finding]:
        of_losses = under_a_bound(
            self.severity.findings, self.severity, self.specification.largest_loss
        )
        yield from gravest_first((*of_losses, *self.frequency.findings))

    def interval(self, measure: str, level: float) -> tuple[float, float]:
        """Give the interval of one figure. It allows for the tail, the body and the frequency.

        Parameters
        ----------
        measure : {"var", "tvar"}
            The risk measure.
        level : float
            A probability strictly between 0 and 1. Write 99.9% as 0.999.

        Returns
        -------
        lower, upper : float
            The upper limit of TVaR is infinite if the data allow a tail with no mean.
        """
        spec = self.specification
        levels = tuple(np.union1d(spec.levels, as_levels(level)).tolist())
        if levels not in self._replicates:
            seed = task_seed(spec.seed, f"bootstrap {self.severity.name}")
            self._replicates[levels] = resample(
                self._total,
                levels,
                spec.replicates,
                seed,
                method=spec.interval,
                confidence=spec.confidence,
            )
        return self._replicates[levels].interval(measure, level)

    def _blocks(self) -> Parts:
        severity, frequency, spec = self.severity, self.frequency, self.specification
        losses = counted(severity.observations, "loss", "losses")
        yield f"Capital estimate from {losses} and {counted(frequency.observations, 'year')}."
        yield f"Severity: {model_label(severity.name)}. Frequency: {model_label(frequency.name)}."
        if spec.largest_loss:
            assumed = f"The model assumes that no loss exceeds {spec.largest_loss:,.15g}."
            yield f"{assumed} Reason: {spec.largest_loss_reason}"
        figures = self.risk_figures(np.array(spec.levels)).ravel().tolist()
        rows: list[Cells] = [
            {
                self._quantity: measure_name(*at),
                "Estimate": cells.amount(value),
                f"{percent(spec.confidence)} interval": cells.interval(*self.interval(*at)),
            }
            for at, value in zip(product(MEASURES, spec.levels), figures, strict=True)
        ]
        with suppress(NotConvergedError):  # `predictive` itself says why
            var = self.predictive.value_at_risk(spec.levels[-1])
            name = f"{measure_name('var', spec.levels[-1])}, predictive"
            rows.append({self._quantity: name, "Estimate": cells.amount(var)})
        yield Table(rows)
        yield "The model has not been tested. To test it, use auditapp.run."

    def _plot(self) -> Plot:
        return self._exceedance(level=self.specification.levels[-1])


def estimate_capital(
    amounts: ArrayLike,
    counts: ArrayLike,
    threshold: ArrayLike = 0.0,
    seed: int = 1,
    *,
    limit: ArrayLike | None = None,
    year_of: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    **settings: Any,
) -> CapitalEstimate:
    """Estimate the distribution of next year's total loss, as `auditapp run` does.

    Parameters
    ----------
    amounts : array_like
        The recorded losses. Each must be above zero.
    counts : array_like
        The number of losses in each year, in order, from the lowest threshold up.
    threshold : float or array_like, default 0.0
        The collection threshold: one number, or one for each loss.
    seed : int, default 1
        The seed of the intervals. The estimate itself does not depend on it.
    limit : float or array_like, optional
        The policy limit, at which a loss is censored. See `fit_severity`.
    year_of : array_like, optional
        For each amount, the position of its year in `counts`, from 0. With it, the forecast also
        follows a drift in the size of the losses. Without it, the counts alone drive the drift.
    exposure : array_like, optional
        The volume of business in each year, and then in next year.
    **settings : optional
        Keys of the specification: `selection`, `champion`, `severities`, `frequency`,
        `frequency_basis`, `recent_years`, `levels`,
        `replicates`, `confidence`, `interval`, `rules`, `largest_loss` with its reason, and those
        that begin with ``tail_``.

    Returns
    -------
    CapitalEstimate
        It has `value_at_risk`, `tail_value_at_risk`, `interval` and `predictive`.

    Notes
    -----
    The rate of losses is a level that can drift, and its uncertainty is part of next year's
    frequency. With ``frequency_basis="all"``, next year is the average of all years.

    The severity follows the observed losses in its body. Above a starting point u, its Pareto
    index at z = log(x / u) is a + b (exp(γ z) - 1) / γ. Many such tails are weighed on the largest
    losses, and P(X > x) is the weighted median of theirs. The page "Methods" gives the weights.

    Examples
    --------
    >>> import auditapp, numpy as np
    >>> amounts = np.random.default_rng(1).lognormal(9, 1, 500)
    >>> estimate = auditapp.estimate_capital(amounts, [100] * 5, replicates=200)
    >>> lower, upper = estimate.interval("var", 0.999)
    >>> lower < estimate.value_at_risk(0.999) < upper
    True
    """
    if key := next((key for key in settings if key not in _SETTINGS), None):
        raise InputError(f"estimate_capital has no setting {key!r}. {suggestion(key, _SETTINGS)}")
    spec = Spec().changed({**settings, "seed": seed})
    sample = LossSample.of(amounts, threshold, limit)
    if spec.champion == "reconstruction":
        raise InputError("The reconstruction is fitted to period totals. Use reconstruct().")
    if spec.largest_loss and spec.largest_loss <= sample.amounts[-1]:
        raise InputError(
            f"largest_loss is {spec.largest_loss:g}, but a loss of {sample.amounts[-1]:g} was "
            "recorded. Give a bound above every loss."
        )
    frequency = _frequency(CountSample.of(counts).counts, amounts, year_of, exposure, spec)
    severity: SeverityFit
    if weighs_tails(spec, for_capital=True) and not names_a_severity(spec):
        severity = WeightedTailFit.of(sample, TailPrior.of(spec))  # it needs no challengers
    else:
        severity = choose_severity(sample, spec).for_resampling
    return CapitalEstimate(frequency, severity, spec)


def _frequency(
    counts: Array,
    amounts: ArrayLike,
    year_of: ArrayLike | None,
    exposure: ArrayLike | None,
    spec: Spec,
) -> FrequencyFit:
    years = ObservedYears(counts, _exposures(exposure, counts.size), np.ones(counts.size))
    if year_of is not None:
        sizes = as_numbers(amounts, "amounts")
        years = replace(years, amounts=sizes, year_of=_places(year_of, sizes, counts))
    recent = counts[-spec.recent_years :] if spec.frequency_basis == "recent" else counts
    history = CountHistory(Period.YEAR, recent, None, in_order=True)
    if spec.level_drifts or exposure is not None:
        return forecast_of(years, history, spec)
    return fit_counts(history, spec)


def _exposures(exposure: ArrayLike | None, years: int) -> Array:
    if exposure is None:
        return np.ones(years + 1)
    volumes = as_numbers(exposure, "exposure")
    if volumes.shape != (years + 1,):
        raise InputError(
            f"exposure has {volumes.size:,} values, and it needs {years + 1:,}. Give one for each "
            "year in counts, and a last one for next year."
        )
    for place in np.flatnonzero(~((volumes > 0) & np.isfinite(volumes)))[:1]:
        raise InputError(f"exposure[{place}] is {volumes[place]:g}. It must be above zero.")
    return volumes


def _places(year_of: ArrayLike, amounts: Array, counts: Array) -> Counts:
    places = as_numbers(year_of, "year_of")
    if places.shape != amounts.shape:
        raise InputError(
            f"year_of has {places.size:,} values, and amounts has {amounts.size:,}. Give one for "
            "each amount."
        )
    for at in np.flatnonzero(~np.isin(places, np.arange(counts.size)))[:1]:
        raise InputError(
            f"year_of[{at}] is {places[at]:g}. It must be the position of a year in counts, from "
            f"0 to {counts.size - 1}."
        )
    found = np.bincount(places.astype(np.int64), minlength=counts.size)
    for year in np.flatnonzero(found != counts)[:1]:
        raise InputError(
            f"counts[{year}] is {counts[year]:,.0f}, but year_of puts {found[year]:,} amounts in "
            "that year. The two must agree."
        )
    return places.astype(np.int64)
