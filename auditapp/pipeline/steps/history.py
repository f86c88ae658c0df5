"""From a dataset to the series of period totals that a run is fitted to."""

from collections import defaultdict
from dataclasses import replace

from auditapp.domain.errors import InputError
from auditapp.domain.periods import CALENDAR, Period
from auditapp.domain.read_options import FileForm
from auditapp.domain.records import LossData, PeriodCount, exact_sum, shortest_period
from auditapp.domain.samples import History
from auditapp.domain.spec import Spec
from auditapp.fitting.reconstruction import check_totals
from auditapp.pipeline.counting import count_by_period, is_stub, window_of
from auditapp.wording import counted

FEWEST_PERIODS = 20
AMPLE_PERIODS = 100


def choose_history(data: LossData, spec: Spec) -> History:
    """Sorts the losses into the specification's period, or into the best one for `auto`.

    Longer periods lean less on independence, so the longest that leaves ample totals wins.
    """
    require_form(data, "losses", "totals")
    shortest = shortest_period(data.facts.date_resolution)
    if shortest is Period.UNDATED:
        period = shortest if spec.period == "auto" else Period(spec.period)
        return replace(history_by(data, period), reason="each row of the file is one period")
    options = {p: history_by(data, p) for p in CALENDAR if p.months >= shortest.months}
    ample = [period for period, found in options.items() if found.filled_periods >= AMPLE_PERIODS]
    natural = ample[-1] if ample else shortest
    period = natural if spec.period == "auto" else Period(spec.period)
    found = options.get(period) or history_by(data, period)

    # The wording depends on the period and not on who chose it, so a resolved specification
    # gives the same digest as the one that said auto.
    if period != natural:
        reason = "set by the specification"
    elif ample:
        reason = f"the longest period that leaves at least {AMPLE_PERIODS} totals above zero"
    else:
        reason = f"the shortest that the dates allow, as none leaves {AMPLE_PERIODS} totals"
    return History(data, period, found.whole, found.partial, reason)


def require_form(data: LossData, *forms: FileForm) -> None:
    described = {
        "losses": "single losses",
        "totals": "period totals. Use decompound; or import it with --form losses",
        "counts": "a table of counts. Use fit frequency or disentangle",
        "moments": "moments. Use reconstruct",
        "model": "no losses: it is a model file. Use assess",
    }
    if data.facts.form not in forms:
        raise InputError(
            f"This analysis needs {' or '.join(forms)}, and {data.facts.source_name} holds "
            f"{described[data.facts.form]}."
        )


def require_enough_totals(history: History, spec: Spec) -> None:
    """Refuses a history that cannot be reconstructed."""
    if history.filled_periods < FEWEST_PERIODS:
        shortest = history_by(history.data)
        enough = shortest.filled_periods >= FEWEST_PERIODS
        whole = counted(history.filled_periods, f"whole {history.period}")
        raise InputError(
            f"Too few periods: the data have {whole} with a loss, and a reconstruction needs at "
            f"least {FEWEST_PERIODS}. "
            + (f"Use --period {shortest.period}." if enough else "Supply a longer history.")
        )
    check_totals(history.totals, spec.moments, spec.method)


def history_by(data: LossData, period: Period | None = None) -> History:
    """By default, by the shortest period that the dates allow."""
    shortest = shortest_period(data.facts.date_resolution)
    period = period or shortest
    if shortest is Period.UNDATED:
        if data.facts.form == "losses":
            raise InputError(
                f"The losses of {data.facts.source_name} have no dates, so only fit severity can "
                "use them. Add dates; or, if each row is a period's total, use --form totals."
            )
        return History(data, period, data.counts, ())
    if period.months < shortest.months:
        raise InputError(
            f"The losses are dated only to a {shortest}, so they cannot be sorted by {period}. "
            f"Use --period {shortest}."
        )
    if period not in data.sorted_into:
        data.sorted_into[period] = _counted(data, period, data.sorted_into.get(shortest))
    rows = data.sorted_into[period]
    missing_before = is_stub(data.facts, period, first=True)
    missing_after = is_stub(data.facts, period, first=False)
    whole = rows[missing_before : len(rows) - missing_after]
    partial = rows[:missing_before] + rows[missing_before + len(whole) :]
    return History(data, period, whole, partial)


def _counted(
    data: LossData, period: Period, shortest: tuple[PeriodCount, ...] | None
) -> tuple[PeriodCount, ...]:
    """From the `shortest` periods if they are known, which spares a pass over the losses."""
    calendar = data.facts.calendar(period)
    if not shortest:
        return count_by_period(data.used, calendar, *window_of(data.facts))
    longer: defaultdict[int, list[PeriodCount]] = defaultdict(list)
    for row in shortest:
        assert row.first_day
        longer[calendar.index_of(row.first_day)].append(row)
    return tuple(
        PeriodCount(
            calendar.label(index),
            calendar.first_day(index),
            None if rows[0].count is None else sum(row.count or 0 for row in rows),
            exact_sum(row.total for row in rows),
        )
        for index, rows in longer.items()
    )


def finest_history(data: LossData, spec: Spec) -> History:
    """By the shortest period. Only the specification can say how long an undated one is."""
    return choose_history(data, spec) if data.facts.date_resolution == "none" else history_by(data)


def to_the_year_end(history: History, period: Period) -> tuple[PeriodCount, ...]:
    """The whole periods, up to the end of the last financial `period` if the dataset has such.

    Without a stated year's end, longer periods are counted back from the last whole one.
    """
    facts, whole = history.data.facts, history.whole
    if not (facts.options.year_end and whole and (last := whole[-1].first_day)):
        return whole
    shorter, longer = history.calendar, facts.calendar(period)
    end = longer.first_day(longer.index_of(shorter.first_day(shorter.index_of(last) + 1)))
    return tuple(row for row in whole if row.first_day and row.first_day < end)


def resolved(period: Period) -> str:
    """The period as a specification records it."""
    return "auto" if period is Period.UNDATED else period.value
