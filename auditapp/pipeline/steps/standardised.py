"""Basel's standardised capital, from the net losses as they were booked."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from auditapp.domain.periods import Period
from auditapp.domain.records import AS_BOOKED, EXACT, LossData, exact_sum
from auditapp.domain.result_rows import StandardisedCapital
from auditapp.domain.spec import Spec
from auditapp.pipeline.steps.history import history_by, to_the_year_end
from auditapp.risk import standardised as basel
from auditapp.wording import counted

_OWN_LOSSES = ("used", "below-threshold", "below-common-threshold")


class _Posting(NamedTuple):
    day: date | None
    amount: Decimal


def standardised_capital(data: LossData, indicator: float, spec: Spec) -> StandardisedCapital:
    """Its note says where the file cannot give the basis that Basel asks for."""
    facts, rate = data.facts, spec.euro or 1 / (data.facts.scale or 1)
    history = history_by(data)
    whole, period = to_the_year_end(history, Period.YEAR), history.calendar
    years = min(len(whole) // history.period.per_year, basel.YEARS)
    latest = {row.first_day for row in whole[len(whole) - years * history.period.per_year :]}
    least = Decimal(repr(basel.LEAST_LOSS * rate)) if facts.form == "losses" else Decimal(0)
    if facts.scale:  # a loss of exactly the limit counts, whatever rounding 1 / scale has
        least = Decimal(f"{least:.12g}")
    as_booked = spec.in_force.booked_loss_component
    total = exact_sum(
        amount
        for event in (_as_booked(data) if as_booked else _as_modelled(data))
        if exact_sum(posting.amount for posting in event) >= least
        for day, amount in event
        if day and period.first_day(period.index_of(day)) in latest
    )
    mean = max(float(total), 0.0) / max(years, 1)
    notes = [f"The losses are those of the last {counted(years, 'whole year')}."]
    notes += _basis(data) if as_booked else [_AS_MODELLED]
    if spec.euro is None and facts.currency is None:
        unit = f"{facts.amount_unit} of euros" if facts.scale else "euros"
        notes.append(f"Amounts are taken to be {unit}.")
    if facts.form != "losses":
        notes.append("Totals include the losses below €20,000, which Basel leaves out.")
    elif facts.threshold > least:
        notes.append(
            f"Losses are complete only from {facts.with_unit(facts.threshold)}, above €20,000, so "
            f"the loss component is too low."
        )
    component = basel.indicator_component(indicator / rate) * rate
    by_formula = basel.loss_multiplier(indicator / rate, mean / rate, years)
    multiplier = by_formula if spec.loss_multiplier == "formula" else 1.0
    return StandardisedCapital(
        indicator,
        component,
        years,
        mean,
        basel.loss_component(mean),
        multiplier,
        component * multiplier,
        " ".join(notes),
        formula_multiplier=None if spec.loss_multiplier == "formula" else by_formula,
    )


_AS_MODELLED = "They have the modelled dates and amounts. Basel asks for net losses as booked."


def _as_modelled(data: LossData) -> Iterator[list[_Posting]]:
    internal = (row for row in data.records if row.status in _OWN_LOSSES)
    return ([_Posting(row.loss_date, row.amount)] for row in internal)


def _as_booked(data: LossData) -> Iterator[list[_Posting]]:
    """The postings of each event. One that occurred outside the window may be booked inside it."""
    facts, events = data.facts, defaultdict(list)
    # Converted amounts are kept only as they are modelled, and so after any deduction.
    converted = bool(facts.options.rates)
    deducts = not facts.is_named_net and not (converted and facts.options.basis == "net")
    columns = map(data.detail, AS_BOOKED)
    for row, stated, recovery, event, source in zip(data.records, *columns, strict=True):
        amount = row.amount if converted or stated is None else stated
        net = EXACT.subtract(amount, recovery) if deducts and recovery else amount
        if source != "external":
            key = (event, row.unit) if event and facts.options.sum_events else row.source_line
            events[key].append(_Posting(row.accounted_on or row.loss_date, net))
    return iter(events.values())


def _basis(data: LossData) -> Iterator[str]:
    facts, unbooked = data.facts, sum(row.accounted_on is None for row in data.used)
    if unbooked == len(data.used):
        yield "Basel asks for accounting dates. The file has none, so its own dates are used."
    else:
        yield "They are dated by their booking."
        if unbooked:
            rows = counted(unbooked, "row has", "rows have")
            yield f"{rows} no accounting date, so the date of the loss is used there."
    if facts.is_net or any(value is not None for value in data.detail("recovery")):
        yield "They are net of recoveries."
    else:
        yield "Basel asks for net losses. The file has no recoveries, so none is deducted."
    if facts.options.index and facts.options.rates:
        yield "Basel asks for amounts without indexing. Converted amounts are kept only with it."
    elif facts.options.index:
        yield "The price index is not applied to them."
