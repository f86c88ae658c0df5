"""A model with the observations behind it, in the form that every step of validation takes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from auditapp.diagnostics.rounding import rounded_amounts
from auditapp.domain.arrays import Array, Counts
from auditapp.domain.errors import InputError, NotConvergedError
from auditapp.domain.findings import Finding
from auditapp.domain.model_file import StatedUnit
from auditapp.domain.periods import Period
from auditapp.domain.samples import CountHistory, History, Losses
from auditapp.domain.spec import Spec
from auditapp.fitting.frequency.model import FrequencyFit
from auditapp.fitting.reconstruction import Reconstruction
from auditapp.fitting.severity.choice import DECISIVE_BIC, SeverityChoice
from auditapp.fitting.severity.model import SeverityFit
from auditapp.fitting.severity.sample import LossSample
from auditapp.pipeline.steps.reconstruction import fit_totals
from auditapp.pipeline.steps.severity import choose_severity
from auditapp.pipeline.workers import task_seed
from auditapp.validation.heaps import Heaps
from auditapp.validation.observations import (
    Fit,
    Observations,
    ObservedCounts,
    ObservedLosses,
    ObservedTotals,
)
from auditapp.validation.rounding import unrounded
from auditapp.wording import counted

UNFITTABLE = (InputError, NotConvergedError)
"""What a part of the data can raise though the whole could be fitted."""

_LAGS_OF_LOSSES = 10


@dataclass(frozen=True, eq=False)
class Observed(Generic[Fit]):
    stream: str
    """Names its random streams. Stored runs were made with these names, so they never change."""
    fit: Fit
    observations: Observations[Fit]
    """The run's own rows, followed by those of a test dataset if there is one."""
    numbers: Counts
    """Of the run's own rows: lines of the source file, or periods counted from 1."""
    noun: str
    lags: int
    """How far to look for dependence. Zero if the rows have no order in time."""
    has_test_data: bool
    ordered: bool = True
    unrounded: "Observed[Fit] | None" = None
    """The same with the rounding of the amounts undone, if it could move a test."""
    findings: tuple[Finding, ...] = ()
    """What a reader of the tests must know about the observations."""

    @property
    def for_tests(self) -> "Observed[Fit]":
        """As the tests of fit take them. Some rows may be left out."""
        return self.unrounded or self

    @property
    def rows(self) -> Counts:
        return np.arange(self.numbers.size)

    @property
    def values(self) -> Array:
        return self.observations.values[: self.numbers.size]

    def counted(self, size: int) -> str:
        return counted(size, self.noun, "losses" if self.noun == "loss" else None)

    def rng(self, spec: Spec, task: str) -> np.random.Generator:
        return np.random.default_rng(task_seed(spec.seed, f"{task} {self.stream}"))


def _of_periods(
    stream: str, fit: Fit, rows: Observations[Fit], period: Period, others: Array | None
) -> Observed[Fit]:
    """`others` are the periods of a test dataset."""
    size, tested = rows.values.size, others is not None
    if others is not None:
        rows = replace(rows, values=np.concatenate([rows.values, others]))
    lags = min(max(period.per_year, 4), size // 5)  # a year's worth, so that seasons show
    return Observed(stream, fit, rows, np.arange(size) + 1, str(period), lags, tested)


def observed_totals(
    fit: Reconstruction, history: History, spec: Spec, others: Array | None
) -> Observed[Reconstruction]:
    totals = ObservedTotals(history.totals, lambda part: fit_totals(part, spec))
    return _of_periods("Reconstruction", fit, totals, history.period, others)


def observed_losses(
    choice: SeverityChoice,
    losses: Losses,
    spec: Spec,
    others: Losses | None,
    stated: StatedUnit | None,
    *,
    scores_all: bool,
) -> Observed[SeverityFit]:
    """Unless it `scores_all`, the weighted tail is scored only beside its closest challengers."""
    fit, tail = choice.with_alternatives, choice.tail
    if choice.rule == "tail" and not scores_all:
        limit = min(family.bic for family in choice.fits) + DECISIVE_BIC
        close = [family.name for family in choice.fits if family.bic < limit]
        # The lognormal can be fitted to any part of the losses.
        spec = spec.model_copy(update={"severities": tuple(dict.fromkeys([*close, "lognormal"]))})

    def fit_to(sample: LossSample) -> SeverityFit:
        again = choose_severity(sample, spec, tail and tail.fitted_to(sample), stated)
        return again.with_alternatives

    parts = [losses, *([others] if others else [])]
    limits = np.concatenate([part.limits for part in parts])
    amounts = np.concatenate([part.amounts for part in parts])
    caps = np.concatenate([part.caps for part in parts])
    observations = ObservedLosses(
        amounts, limits, fit_to, caps if np.isfinite(caps).any() else None
    )
    ordered = bool(np.ptp(losses.days))
    lags = min(_LAGS_OF_LOSSES, losses.amounts.size // 5) if ordered else 0
    observed = Observed(
        "SeverityFit", fit, observations, losses.lines, "loss", lags, others is not None, ordered
    )
    days = np.concatenate([part.days for part in parts])
    heaps = Heaps.of(amounts, limits, caps, days) if spec.in_force.round_amounts else None
    return _allowing_for(heaps, observed, observations, spec) if heaps else observed


def _allowing_for(
    heaps: Heaps, observed: Observed[SeverityFit], recorded: ObservedLosses, spec: Spec
) -> Observed[SeverityFit]:
    size = observed.rows.size
    try:
        found = unrounded(recorded, heaps, observed.fit, size, observed.rng(spec, "rounding"))
    except UNFITTABLE:
        # The recorded amounts are then tested, and nothing says that the tests allow for them.
        return observed
    lines = observed.numbers[found.rows[found.rows < size]]
    lags = min(observed.lags, lines.size // 5)
    tested = replace(
        observed, fit=found.fit, observations=found.observations, numbers=lines, lags=lags
    )
    untested = recorded.rows.size - found.rows.size
    finding = rounded_amounts(recorded.values, heaps, untested)
    return replace(observed, unrounded=tested, findings=(finding,))


def observed_counts(
    fit: FrequencyFit,
    history: CountHistory,
    others: Array | None,
    fit_to: Callable[[Array], FrequencyFit],
) -> Observed[FrequencyFit]:
    counts = ObservedCounts(history.counts, fit_to, on_trend=fit.lead is not None)
    observed = _of_periods("FrequencyFit", fit, counts, history.period, others)
    return observed if history.in_order else replace(observed, lags=0, ordered=False)
