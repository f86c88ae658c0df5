"""What a look says has changed, and its findings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

from auditapp.domain.findings import WHOLE_FILE, Finding, Grade
from auditapp.domain.looks import AMBER
from auditapp.domain.records import DatasetFacts
from auditapp.domain.result_rows import MonitoredUnit
from auditapp.domain.results import RunResults
from auditapp.wording import counted, figure, first_few, how_often, measure_name, sentences

_RARE_YEARS, _MOST_NAMED = 100, 3
_UNCHANGED = "There is no clear evidence that losses are more frequent or larger than forecast."


def _change(row: MonitoredUnit) -> str:
    """One statistic passes amber whenever their mean does."""
    where = "" if row.unit == WHOLE_FILE else f" in {row.unit}"
    is_frequent, is_larger = row.count_evidence >= AMBER, row.size_evidence >= AMBER
    kinds = [k for k, found in (("more frequent", is_frequent), ("larger", is_larger)) if found]
    verb = "have been" if row.light == "red" else "may have been"
    booked = counted(row.loss_count, "loss", "losses")
    return sentences(
        f"Losses{where} {verb} {' and '.join(kinds)} than the model says.",
        is_frequent
        and f"This period had {booked}, against {figure(row.expected_count, 3)} expected.",
        is_larger
        and f"This period's total is {figure(row.total)}, against {figure(row.expected_total)} "
        "expected.",
        row.loss_count <= row.expected_count
        and row.total <= row.expected_total
        and "The evidence may come from earlier periods.",
    )


def with_meanings(rows: Sequence[MonitoredUnit]) -> tuple[MonitoredUnit, ...]:
    """The whole comes first. A firm's sentence is that of the units with the most evidence."""
    whole, *units = (
        replace(row, meaning=_UNCHANGED if row.light == "green" else _change(row)) for row in rows
    )
    lit = sorted((row for row in units if row.light != "green"), key=lambda row: -row.evidence)
    if lit and whole.light == "green":
        names = first_few([f"{row.unit} ({row.light})" for row in lit], _MOST_NAMED, "; ")
        meaning = f"The firm as a whole shows no clear change. These units need a look: {names}."
        whole = replace(whole, meaning=meaning)
    elif lit:
        names = first_few([row.unit for row in lit[1:]], _MOST_NAMED, "; ")
        others = names and f"These units are also amber or red: {names}."
        whole = replace(whole, meaning=sentences(lit[0].meaning, others))
    return whole, *units


def light_findings(rows: Sequence[MonitoredUnit]) -> Iterator[Finding]:
    """Among many units, some turn amber by chance. So a unit's light counts for one grade less."""
    for row in (row for row in rows if row.light != "green"):
        grades: tuple[Grade, Grade] = (
            ("high", "medium") if row.unit == WHOLE_FILE else ("medium", "low")
        )
        if row.light == "red":
            advice = "Find the cause. If the change will last, make a new run."
            yield Finding("red-light", grades[0], f"{row.meaning} {advice}", row.unit)
        else:
            advice = "Look at the losses, and watch the next period."
            yield Finding("amber-light", grades[1], f"{row.meaning} {advice}", row.unit)


def loss_findings(results: RunResults, facts: DatasetFacts) -> Iterator[Finding]:
    for loss in results.large_losses:
        which = f"The loss of {figure(loss.amount)} ({facts.place(loss.source_line)})"
        if loss.years is None:
            told = "It refutes the model. Check the amount. If it is right, make a new run."
            message = f"{which} is larger than the model allows. {told}"
            yield Finding("impossible-loss", "high", message, loss.unit)
        elif loss.years >= _RARE_YEARS:
            told = f"The model expects one as large {how_often(loss.years)}. Check the amount."
            yield Finding("rare-loss", "medium", f"{which} is rare. {told}", loss.unit)
    whole = results.monitoring[0]
    if whole.year_total > whole.capital:
        yield Finding(
            "capital-exceeded",
            "high",
            f"The losses of the year from {whole.year_start} add up to {figure(whole.year_total)}. "
            f"That is more than the model's {measure_name('var', whole.level)} of "
            f"{figure(whole.capital)}. Make a new run.",
        )


def unmodelled(units: Sequence[str], amounts: Sequence[float]) -> Finding:
    return Finding(
        "new-unit",
        "high",
        f"The model has no unit for {counted(len(amounts), 'loss', 'losses')} with a total of "
        f"{figure(sum(amounts))}, in: {first_few(units, 10, '; ')}. The light does not cover them. "
        "They do count in the capital that is used. Check the labels, or make a new run.",
    )


def left_out(fitted: int, unbooked: int) -> Iterator[Finding]:
    if fitted:
        yield Finding(
            "already-fitted",
            "low",
            f"The look leaves out {counted(fitted, 'loss', 'losses')} of this period that had been "
            "booked when the model's data were drawn.",
        )
    if unbooked:
        yield Finding(
            "not-yet-booked",
            "medium",
            f"The look leaves out {counted(unbooked, 'loss', 'losses')} without a date of booking. "
            "A loss is counted in the period in which it is booked. Add any date that is missing.",
        )


def few_losses(whole: MonitoredUnit) -> Iterator[Finding]:
    if whole.loss_count < whole.count_lower / 2:
        yield Finding(
            "few-new-losses",
            "medium",
            f"This period has {counted(whole.loss_count, 'loss', 'losses')}, against "
            f"{figure(whole.expected_count, 3)} expected. The light does not react to a fall. "
            "Check that the file is complete.",
        )


def earlier_periods_differ(now: int, counted_then: int) -> Finding:
    return Finding(
        "earlier-looks-differ",
        "medium",
        f"The file has {counted(now, 'loss', 'losses')} in the periods of the earlier looks, which "
        f"counted {counted_then:,}. The light does not allow for the difference. To correct those "
        "looks, monitor their periods again with --replace.",
    )


def unwatched(first: date, last: date) -> Finding:
    return Finding(
        "unwatched-period",
        "medium",
        f"No look covers {first} to {last}. The losses of those days are not in the light, or in "
        f"the capital that is used. To include them, give --start {first} with --replace.",
    )


def past_its_year(last: date) -> Finding:
    return Finding(
        "past-forecast-year",
        "low",
        f"The run forecasts the year to {last}. Later periods are compared with the same forecast.",
    )
