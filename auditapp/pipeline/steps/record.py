"""The step that lists the recorded years, and sets each beside its forecast from earlier years."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from auditapp.aggregation.firm_model import FirmModel, Margin
from auditapp.aggregation.shocks import times_as_many
from auditapp.domain.arrays import Array
from auditapp.domain.records import LossData, PeriodCount, exact_sum
from auditapp.domain.result_rows import PastForecast, RecordedYear
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.forecasting.record import LEVELS
from auditapp.pipeline.steps.dated_losses import DatedLosses
from auditapp.pipeline.steps.frequency import positive_counts
from auditapp.pipeline.steps.history import history_by
from auditapp.pipeline.steps.variants import Change, Variant
from auditapp.pipeline.workers import Progress, task_seed

MOST_YEARS = 10
_FEWEST_YEARS, _FEWEST_LOSSES = 4, 15
_TOLERANCE, _SIMULATED_YEARS = 5e-3, 20_000
# A year of which less has been booked says nothing yet.
_LEAST_SHARE = 0.25

PastMargins = Mapping[int, Margin]
"""By year, the distribution of its total as it was forecast at the end of the year before."""


def recorded_years(data: LossData, dated: DatedLosses | None, spec: Spec) -> list[RecordedYear]:
    """Empty without dates. A period that the records cover only in part is in its year's total."""
    if data.facts.date_resolution == "none":
        return []
    history = history_by(data)
    rows = (*history.whole, *history.partial)
    periods: defaultdict[int, list[tuple[PeriodCount, float]]] = defaultdict(list)
    for row, count in zip(rows, positive_counts(history, rows).tolist(), strict=True):
        periods[history.year_of(row, 0)].append((row, count))
    unbooked = dated.by_year(dated.pattern.unbooked) if dated and dated.pattern else {}
    exposures = {year: volume for _, year, volume in spec.exposure}
    return [
        RecordedYear(
            year,
            history.period.months * sum(row not in history.partial for row, _ in of_year),
            round(sum(count for _, count in of_year)) if history.has_counts else None,
            float(exact_sum(row.total for row, _ in of_year)),
            float(unbooked[year].sum()) if year in unbooked else None,
            exposures.get(year),
            None,
        )
        for year, of_year in sorted(periods.items())
    ]


def earlier_year_ends(years: Sequence[RecordedYear]) -> list[Change]:
    """Those from which a recorded year can be forecast."""
    found = []
    for place, row in enumerate(years):
        months = sum(earlier.months for earlier in years[:place])
        counts = [earlier.loss_count for earlier in years[:place]]
        enough = None in counts or sum(filter(None, counts)) >= _FEWEST_LOSSES
        # A window that is not stated can lose its first weeks.
        if row.months == 12 and months >= 12 * _FEWEST_YEARS - 3 and enough:
            found.append(Change("year-end", row.year - 1))
    return found[-MOST_YEARS:]


def past_margins(variants: Iterable[Variant], dated: DatedLosses | None, spec: Spec) -> PastMargins:
    """A year that is not yet complete is forecast for the part of it that has been booked."""
    shares = dated.by_year(dated.shares) if dated else {}
    margins = {}
    for change, model in variants:
        year = (change.year or 0) + 1
        share = float(shares[year].mean()) if year in shares else 1.0
        if share < 1 and spec.champion != "reconstruction":
            model = model._replace(frequency=times_as_many(model.frequency, share))
        if share >= _LEAST_SHARE:
            margins[year] = Margin.of(model, _TOLERANCE)
    return margins


def record_rows(years: Sequence[RecordedYear], past: PastMargins) -> RunResults:
    def chance_below(row: RecordedYear) -> float:
        margin, total = past[row.year], np.array([row.total])
        return margin.level(total).item() if row.total else margin.zero_probability / 2

    chances = {row.year: chance_below(row) for row in years if row.year in past}
    return _rows(years, chances, {year: past[year].quantile(np.array(LEVELS)) for year in chances})


def record_of_a_firm(
    units: Sequence[Sequence[RecordedYear]],
    past: Sequence[PastMargins],
    firm: FirmModel,
    spec: Spec,
    progress: Progress,
) -> RunResults:
    """A year has a forecast if every unit has one. They are joined by the run's own copula."""
    progress("Joining the units: past years")
    years = [_added(rows) for rows in zip(*filter(None, units), strict=True)]
    rng = np.random.default_rng(task_seed(spec.seed, "record"))
    chances, quantiles = {}, {}
    for row in (row for row in years if all(row.year in margins for margins in past)):
        then = replace(firm, margins=[margins[row.year] for margins in past])
        totals = then.simulated(_SIMULATED_YEARS, rng).totals()
        chances[row.year] = float((totals < row.total).mean() + (totals == row.total).mean() / 2)
        quantiles[row.year] = np.quantile(totals, LEVELS)
    return _rows(years, chances, quantiles)


def _added(rows: Sequence[RecordedYear]) -> RecordedYear:
    counts, unbooked = [row.loss_count for row in rows], [row.unbooked for row in rows]
    exposures = {row.exposure for row in rows}
    return replace(
        rows[0],
        loss_count=None if None in counts else sum(filter(None, counts)),
        total=sum(row.total for row in rows),
        unbooked=None if set(unbooked) == {None} else sum(filter(None, unbooked), 0.0),
        exposure=exposures.pop() if len(exposures) == 1 else None,
        chance_below=None,
    )


def _rows(
    years: Sequence[RecordedYear], chances: Mapping[int, float], quantiles: Mapping[int, Array]
) -> RunResults:
    return RunResults(
        recorded_years=tuple(replace(row, chance_below=chances.get(row.year)) for row in years),
        past_forecasts=tuple(
            PastForecast(year, level, value)
            for year, values in quantiles.items()
            for level, value in zip(LEVELS, values.tolist(), strict=True)
        ),
    )
