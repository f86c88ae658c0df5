"""A look: sets one period's losses beside a run's forecast, and carries the evidence forward."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from statistics import fmean

import numpy as np

from auditapp.aggregation.firm_model import FirmModel, Margin, UnitDependence
from auditapp.diagnostics import monitoring as rules
from auditapp.diagnostics.data import dataset_findings
from auditapp.distributions.counts import CountDistribution
from auditapp.domain.arrays import Array
from auditapp.domain.errors import InputError
from auditapp.domain.findings import WHOLE_FILE, Code, Finding, gravest_first
from auditapp.domain.looks import Look, UnitState, light_of
from auditapp.domain.records import DatasetFacts, LossData, shortest_period
from auditapp.domain.result_rows import EvidenceSum, LargeLoss, MonitoredMonth, MonitoredUnit
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.forecasting import monitoring as evidence
from auditapp.pipeline.analyses.base import Analysis
from auditapp.pipeline.new_losses import NewLoss, NewLosses, check_new_losses, new_losses
from auditapp.pipeline.watched import MONTH, Cutoff, Span, WatchedUnit, watched_units
from auditapp.pipeline.workers import task_seed

_RANGE = np.array([0.05, 0.95])
_TOLERANCE, _SIMULATED_PERIODS = 1e-2, 20_000
_LARGE_ONCE_IN_YEARS, _ALWAYS_LISTED = 1.0, 3
_IMPLAUSIBLY_FEW = 0.001
# The other findings about a file are about fitting a model to it.
_OF_THE_FILE: tuple[Code, ...] = (
    "rejected-rows",
    "repeated-rows",
    "hidden-rows",
    "reserves-left-out",
)
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Clock:
    """The model's years, and the months since the monitoring began."""

    since: date
    first_month: int
    """Of the year that the run forecasts."""

    def year_start(self, day: date) -> str:
        month = MONTH.index_of(day)
        return MONTH.first_day(month - (month - self.first_month) % 12).isoformat()

    def months_until(self, day: date) -> float:
        """To the end of that day."""
        span = Span(self.since, day)
        return sum(map(span.share_of, span.months))


@dataclass
class Track:
    """A unit on its way through the spans of a look."""

    state: UnitState
    months: list[MonitoredMonth] = field(default_factory=list)
    expected: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    """The look's losses, in each of the model's years."""


def look_results(
    look: Look,
    analyses: Mapping[str, Analysis],
    homes: Mapping[str, str],
    dependence: UnitDependence | None,
    fitted: LossData,
    new: LossData,
    spec: Spec,
) -> RunResults:
    """Nothing is fitted to `new`. `homes` gives the modelled unit of each unit of the data."""
    cutoff = Cutoff.of(fitted, spec)
    units = watched_units(analyses, cutoff)
    check_new_losses(new, look, cutoff, has_units=WHOLE_FILE not in units)
    losses = new_losses(fitted, new, look, units, homes, cutoff)
    since = date.fromisoformat(look.since)
    first = MONTH.index_of(cutoff.occurred) + 1 if cutoff else new.facts.options.year_end or 0
    clock, spans = Clock(since, first), list(_spans(look, new.facts))
    rows, tracks, forecasts = {}, {}, {}
    for name, unit in units.items():
        state, booked = look.states.get(name, UnitState()), losses.by_unit[name]
        tracks[name] = track = _followed(unit, state, booked, spans, clock, losses.basis != "loss")
        expected = np.array([*track.expected.values()])
        count = unit.rate.count_in(expected)
        margin = Margin.of(unit.model_for(expected), _TOLERANCE)
        forecasts[name] = count, margin
        ranges = count.value_at_risk(_RANGE), margin.quantile(_RANGE)
        rows[name] = _row(name, look, losses, track, booked, margin.model.mean(), *ranges)
    track = tracks[WHOLE_FILE] if WHOLE_FILE in units else _of_the_firm(tracks, look, losses)
    if dependence:
        booked = [loss for name in units for loss in losses.by_unit[name]]
        mean = sum(row.expected_total for row in rows.values())
        ranges = _ranges_of_the_firm(forecasts, dependence, spec)
        rows = {WHOLE_FILE: _row(WHOLE_FILE, look, losses, track, booked, mean, *ranges), **rows}
    chance_of_none = float(np.prod([count.cdf(0.0) for count, _ in forecasts.values()]))
    if losses.last < spans[0].first or losses.first > spans[-1].last:
        _refuse_another_period(losses, look, new.facts, chance_of_none)
    earlier = (MonitoredMonth(*month) for month in look.path)
    results = RunResults(
        monitoring=rules.with_meanings(list(rows.values())),
        monitored_months=(*earlier, *track.months),
        evidence_sums=tuple(row for name in units for row in _sums(name, tracks[name].state)),
        large_losses=_large_losses(units, losses),
    )
    findings = [*_findings(results, look, losses, cutoff, clock, new.facts)]
    findings += (finding for finding in dataset_findings(new) if finding.code in _OF_THE_FILE)
    return replace(results, findings=gravest_first(findings))


def _spans(look: Look, facts: DatasetFacts) -> Iterator[Span]:
    """Months, so that the evidence does not depend on how often one looks."""
    start, end = date.fromisoformat(look.start), date.fromisoformat(look.end)
    period = facts.calendar(shortest_period(facts.date_resolution))
    for index in range(period.index_of(start), period.index_of(end) + 1):
        yield Span(max(period.first_day(index), start), min(period.last_day(index), end))


def _followed(
    unit: WatchedUnit,
    state: UnitState,
    losses: Sequence[NewLoss],
    spans: Sequence[Span],
    clock: Clock,
    by_booking: bool,
) -> Track:
    track = Track(state)
    counts, sizes = (
        np.array(sums) if sums else evidence.no_evidence()
        for sums in (state.count_sums, state.size_sums)
    )
    days = np.array([loss.booked.toordinal() for loss in losses])
    amounts = np.array([loss.amount for loss in losses])
    hazards = unit.hazards(np.array([loss.known_amount for loss in losses])) if losses else amounts
    for span in spans:
        if (year := clock.year_start(span.first)) != state.year_start:
            state = UnitState(year_start=year)
        inside = (days >= span.first.toordinal()) & (days <= span.last.toordinal())
        count, expected = int(inside.sum()), unit.expected_in(span, by_booking=by_booking)
        start, end = clock.months_until(span.first - _DAY), clock.months_until(span.last)
        so_far = state.year_count, state.year_expected
        of_count = evidence.count_log_factors(count, expected, unit.rate.spread, *so_far)
        of_sizes = evidence.size_log_factors(count, hazards[inside].sum())
        counts = evidence.advanced(counts, of_count, start, end)
        sizes = evidence.advanced(sizes, of_sizes, start, end)
        track.state = state = UnitState(
            count_sums=tuple(counts.tolist()),
            size_sums=tuple(sizes.tolist()),
            year_start=year,
            year_count=state.year_count + count,
            year_expected=state.year_expected + expected,
            year_total=state.year_total + float(amounts[inside].sum()),
        )
        track.expected[year] += expected
        e_values = (float(evidence.e_value(sums, end)) for sums in (counts, sizes))
        track.months.append(MonitoredMonth(span.last.isoformat(), count, expected, *e_values))
    if not sum(track.expected.values()) > 0:
        raise InputError("The model expects no loss to be booked so soon. Give a later --end.")
    return track


def _of_the_firm(units: Mapping[str, Track], look: Look, losses: NewLosses) -> Track:
    """The mean of e-values is an e-value, however the units depend on each other."""
    months = [
        MonitoredMonth(
            same[0].last_day,
            sum(month.loss_count for month in same),
            sum(month.expected_count for month in same),
            fmean(month.count_evidence for month in same),
            fmean(month.size_evidence for month in same),
        )
        for same in zip(*(track.months for track in units.values()), strict=True)
    ]
    states = [track.state for track in units.values()]
    year, before = states[0].year_start, look.states.get(WHOLE_FILE, UnitState())
    # A loss uses up capital, whether or not the model has a unit for it.
    booked = (*losses.unmodelled, *(loss for name in units for loss in losses.by_unit[name]))
    total = sum(loss.amount for loss in booked if loss.booked.isoformat() >= year)
    state = UnitState(
        year_start=year,
        year_count=sum(state.year_count for state in states),
        year_expected=sum(state.year_expected for state in states),
        year_total=total + (before.year_total if before.year_start == year else 0.0),
    )
    return Track(state, months)


def _ranges_of_the_firm(
    forecasts: Mapping[str, tuple[CountDistribution, Margin]],
    dependence: UnitDependence,
    spec: Spec,
) -> tuple[Array, Array]:
    """Of the count and of the total. The run's copula joins the units."""
    size, rng = _SIMULATED_PERIODS, np.random.default_rng(task_seed(spec.seed, "monitoring"))
    levels, sums = (np.arange(size) + 0.5) / size, np.zeros((2, size))
    scores = FirmModel([], dependence, spec.copula).copula.scores(size, rng)
    for name, of_unit in zip(dependence.names, scores, strict=True):
        if name in forecasts:
            count, margin = forecasts[name]
            steps = count.cdf(np.arange(count.value_at_risk(float(levels[-1])) + 1))
            order = np.argsort(of_unit, kind="stable")
            sums[:, order] += steps.searchsorted(levels), margin.quantile(levels)
    counts, totals = np.quantile(sums, _RANGE, axis=1, method="inverted_cdf").T
    return counts, totals


def _row(
    name: str,
    look: Look,
    losses: NewLosses,
    track: Track,
    booked: Sequence[NewLoss],
    expected_total: float,
    count_range: Array,
    total_range: Array,
) -> MonitoredUnit:
    state, last, capital = track.state, track.months[-1], look.capital[name]
    return MonitoredUnit(
        unit=name,
        first_day=look.start,
        last_day=look.end,
        basis=losses.basis,
        loss_count=len(booked),
        expected_count=sum(month.expected_count for month in track.months),
        count_lower=float(count_range[0]),
        count_upper=float(count_range[1]),
        total=float(sum(loss.record.amount for loss in booked)),
        expected_total=expected_total,
        total_lower=float(total_range[0]),
        total_upper=float(total_range[1]),
        year_start=state.year_start,
        year_count=state.year_count,
        year_expected=state.year_expected,
        year_total=state.year_total,
        level=look.level,
        capital=capital,
        capital_used=state.year_total / capital if capital else None,
        count_evidence=last.count_evidence,
        size_evidence=last.size_evidence,
        evidence=last.evidence,
        light=light_of(last.evidence),
        meaning="",
    )


def _sums(name: str, state: UnitState) -> Iterator[EvidenceSum]:
    for topic, alternatives, sums in (
        ("count", evidence.RATE_FACTORS, state.count_sums),
        ("size", evidence.SIZE_POWERS, state.size_sums),
    ):
        for alternative, log_sum in zip(alternatives.tolist(), sums, strict=True):
            yield EvidenceSum(topic, alternative, log_sum, unit=name)


def _large_losses(units: Mapping[str, WatchedUnit], losses: NewLosses) -> tuple[LargeLoss, ...]:
    """The largest few, and each that its unit expects less often than once a year."""
    rows = []
    for name, unit in units.items():
        booked = losses.by_unit[name]
        rates = unit.losses_a_year(np.array([x.known_amount for x in booked])) if booked else ()
        for loss, rate in zip(booked, map(float, rates), strict=True):
            days = str(loss.record.loss_date), str(loss.booked)
            years = 1 / rate if rate > 1e-300 else None
            rows.append(LargeLoss(loss.record.source_line, *days, loss.amount, years, unit=name))
    rows.sort(key=lambda row: -row.amount)
    return tuple(
        row
        for place, row in enumerate(rows)
        if place < _ALWAYS_LISTED or row.years is None or row.years >= _LARGE_ONCE_IN_YEARS
    )


def _refuse_another_period(
    losses: NewLosses, look: Look, facts: DatasetFacts, chance_of_none: float
) -> None:
    """The wrong file would otherwise give a green light."""
    if chance_of_none < _IMPLAUSIBLY_FEW:
        held = (
            f"Its losses were booked from {losses.first} to {losses.last}."
            if losses.first <= losses.last
            else "None of its losses reaches the model's threshold."
        )
        raise InputError(
            f"{facts.source_name} does not cover {look.start} to {look.end}. {held} Check the "
            "file, --start and --end."
        )


def _findings(
    results: RunResults,
    look: Look,
    losses: NewLosses,
    cutoff: Cutoff | None,
    clock: Clock,
    facts: DatasetFacts,
) -> Iterator[Finding]:
    whole = results.monitoring[0]
    yield from rules.light_findings(results.monitoring)
    yield from rules.loss_findings(results, facts)
    if losses.unmodelled:
        names = sorted({loss.record.unit or "" for loss in losses.unmodelled})
        yield rules.unmodelled(names, [loss.amount for loss in losses.unmodelled])
    yield from rules.left_out(losses.fitted, losses.unbooked)
    yield from rules.few_losses(whole)
    counted = sum(count for _, count, *_ in look.path)
    # A file of the new losses alone says nothing about the earlier periods.
    if losses.earlier > counted or (losses.earlier < counted and losses.first < clock.since):
        yield rules.earlier_periods_differ(losses.earlier, counted)
    if cutoff:
        start = MONTH.first_day(clock.first_month)
        if look.follows is None and clock.since > start:
            yield rules.unwatched(start, clock.since - _DAY)
        if whole.year_start > start.isoformat():
            yield rules.past_its_year(MONTH.last_day(clock.first_month + 11))
