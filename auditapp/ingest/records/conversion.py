"""Brings a table's amounts to one currency and one price level, each by its own period."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Context, Decimal, localcontext
from functools import cache
from typing import Any

from auditapp.domain.errors import InputError
from auditapp.domain.periods import Calendar, Period
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.records import (
    EXACT,
    Reading,
    ReconciliationLine,
    Resolution,
    exact_sum,
    shortest_period,
)
from auditapp.ingest.columns.problems import Problems
from auditapp.ingest.records.postings import Postings
from auditapp.ingest.side_files.period_tables import RATIO, label
from auditapp.ingest.values.cells import CellError
from auditapp.ingest.values.currencies import distinct_currencies
from auditapp.ingest.values.dates import parse_date
from auditapp.wording import counted, exact, first_few

_ROUNDING = Context(prec=200)
_LEAST_PLACES, _WEEK, _MOST_SHOWN = 4, 7, 24
_GUARD_PLACES = 2


class ExchangeRates:
    def __init__(self, options: ReadOptions) -> None:
        if not (options.currency and options.rate_quote):
            raise InputError("A table of rates needs --currency and --rate-quote. Give both.")
        self.target, self._direct = options.currency, options.rate_quote == "direct"
        self._rates = {(period, currency): rate for period, currency, rate in options.rates}
        self._known = {self.target, *(currency for _, currency in self._rates)}
        resolution = parse_date(options.rates[0][0])[1]
        self.period = None if resolution == "day" else Period(resolution)
        self._used: defaultdict[str, dict[str, Decimal]] = defaultdict(dict)

    def code_of(self, mark: str) -> str:
        """The code that a sign such as $ stands for, if the table leaves only one."""
        meant = [code for code in self._known if distinct_currencies([mark, code]) == [code]]
        return meant[0] if len(meant) == 1 else mark

    def factor(self, currency: str, day: date) -> Decimal | None:
        """What one unit of `currency` was worth. Daily rates hold over weekends and holidays."""
        if currency == self.target:
            return Decimal(1)
        for back in range(1 if self.period else _WEEK):
            period = label(self.period, date.fromordinal(day.toordinal() - back))
            if rate := self._rates.get((period, currency)):
                self._used[currency][period] = rate
                return rate if self._direct else RATIO.divide(1, rate)
        return None

    def account(self, currency: str) -> str:
        """The rates of a currency that `factor` has used."""
        used = sorted(self._used[currency].items())
        priced, paid = (currency, self.target) if self._direct else (self.target, currency)
        when = "in" if self.period else "on"
        shown = [f"{_shown(rate)} {paid} {when} {period}" for period, rate in used]
        how = f"1 {priced} = {first_few(shown, _MOST_SHOWN, '; ')}"
        if len(used) > _MOST_SHOWN:
            rates = [rate for _, rate in used]
            how += f". The lowest is {_shown(min(rates))}, and the highest is {_shown(max(rates))}"
        return how


def _shown(rate: Decimal) -> str:
    """Without commas, so that nobody has to ask what 1,183 means."""
    return f"{rate.normalize(Context(prec=12)):f}"


def convert(
    postings: Postings,
    marks: Sequence[tuple[str, ...]],
    resolution: Resolution,
    problems: Problems,
    margins: set[int],
    options: ReadOptions,
) -> list[Reading]:
    """`marks` are the currencies that each row names. A row without a rate becomes a problem."""
    rates = ExchangeRates(options)
    calendar = Calendar(shortest_period(resolution), options.year_end)
    too_long = calendar.period.months > (rates.period.months if rates.period else 0)
    if resolution == "none" or (resolution != "day" and too_long):
        raise InputError(
            f"The rates are by {rates.period or 'day'}, but the dates of the losses are less "
            "precise than that. Supply rates for longer periods."
        )
    factor_of = cache(rates.factor)
    codes_of = cache(lambda named: sorted({*map(rates.code_of, distinct_currencies([*named]))}))
    factors: list[Decimal | None] = [None] * len(marks)
    currencies: list[str | None] = [None] * len(marks)
    for row, day in enumerate(postings.days):
        if row in margins or day is None:
            continue
        codes = codes_of(marks[row])
        if len(codes) != 1:
            named = f"both {' and '.join(codes)}" if codes else "no currency"
            problems.setdefault(row, f"the row names {named}. Give each row one currency")
            continue
        currencies[row] = codes[0]
        factors[row] = factor_of(codes[0], day if resolution == "day" else calendar.middle(day))
        if factors[row] is None:
            problems.setdefault(
                row, f"the table has no rate for {codes[0]} on {day}. Add that rate to the table"
            )

    stated = postings.amounts
    places = max((-int(amount.as_tuple().exponent) for amount in stated if amount), default=0)
    step = Decimal(1).scaleb(-max(places + _GUARD_PLACES, _LEAST_PLACES))

    def converted(values: Sequence[Any]) -> list[Any]:
        """All are rounded alike, so a loss that reached its limit still does."""
        return [
            value
            if not value or factor == 1
            else factor and _ROUNDING.multiply(value, factor).quantize(step, context=_ROUNDING)
            for value, factor in zip(values, factors, strict=True)
        ]

    postings.amounts = converted(stated)
    postings.details |= {"stated_amount": stated, "stated_currency": currencies}
    if "recovery" in postings.details:
        postings.details["recovery"] = converted(postings.details["recovery"])
    postings.thresholds = postings.thresholds and converted(postings.thresholds)
    postings.policy_limits = postings.policy_limits and converted(postings.policy_limits)
    postings.reserves = postings.reserves and converted(postings.reserves)
    rows = defaultdict(list)
    for row, currency in enumerate(currencies):
        if currency and row not in problems:
            rows[currency].append(row)
    return list(_accounts(rows, stated, postings.amounts, rates))


def _accounts(
    rows: dict[str, list[int]],
    stated: Sequence[Decimal],
    amounts: Sequence[Decimal],
    rates: ExchangeRates,
) -> Iterator[Reading]:
    for currency, in_currency in sorted(rows.items()):
        before = exact(exact_sum(stated[row] for row in in_currency))
        how = f"{counted(len(in_currency), 'row')} with {before} {currency}"
        if currency != rates.target:
            after = exact(exact_sum(amounts[row] for row in in_currency))
            how += f" became {after} {rates.target}, at the rate of each {rates.period or 'day'}"
        yield Reading(f"amounts in {currency}", None, how)
        if currency != rates.target:
            yield Reading(f"rates of {currency}", None, rates.account(currency))


class PriceIndex:
    def __init__(self, options: ReadOptions, dated_by: Resolution, source: str) -> None:
        """A loss that is `dated_by` a financial year or quarter has the level of its middle."""
        table, coarse = options.index, options.year_end and dated_by in ("quarter", "year")
        calendar = Calendar(shortest_period(dated_by), options.year_end)
        self._levels, self._middle = dict(table), calendar.middle if coarse else lambda day: day
        self.period = Period(parse_date(table[0][0])[1])
        try:
            day, resolution = parse_date(options.index_base or table[-1][0])
        except CellError as problem:
            raise InputError(f"--index-base: {problem}.") from None
        self.base = label(self.period, day)
        if self.base not in self._levels or shortest_period(resolution).months > self.period.months:
            raise InputError(
                f"--index-base must be one of the index's periods, {table[0][0]} to "
                f"{table[-1][0]}. It must have a price level."
            )
        if dated_by == "none" or calendar.period.months > self.period.months:
            raise InputError(
                f"The index is by {self.period}, but the dates in {source} are less precise than "
                "that. Supply an index for longer periods, or leave out --index."
            )

    def factors(self, days: Sequence[date | None]) -> dict[date | None, Decimal]:
        """For each day that the index covers."""
        labels = {day: label(self.period, self._middle(day)) for day in set(days) if day}
        levels = {day: self._levels.get(name) for day, name in labels.items()}
        base = self._levels[self.base]
        return {day: RATIO.divide(base, level) for day, level in levels.items() if level}

    @property
    def account(self) -> str:
        labels, base = list(self._levels), self._levels[self.base]
        factors = [float(base / level) for level in self._levels.values()]
        return (
            f"amounts and thresholds in the money of {self.base}, by factors of {min(factors):.6g} "
            f"to {max(factors):.6g} for {labels[0]} to {labels[-1]}"
        )


def check_index(
    postings: Postings, index: PriceIndex, problems: Problems, options: ReadOptions
) -> None:
    """A loss outside the window is not modelled, and needs no price level."""
    start, end, covered = options.window_start, options.window_end, index.factors(postings.days)
    for row, day in enumerate(postings.days):
        if day and day not in covered and (start or day) <= day <= (end or day):
            reason = (
                f"the index has no price level for {day}. Add that level to the index, or set "
                "--from and --to"
            )
            problems.setdefault(row, reason)


def apply_index(postings: Postings, index: PriceIndex) -> ReconciliationLine:
    """All are rounded alike, so a loss that reached its threshold or its limit still does."""
    factors, before = index.factors(postings.days), exact_sum(postings.amounts)
    step = Decimal(1).scaleb(min(int(before.as_tuple().exponent), -_GUARD_PLACES) - _GUARD_PLACES)

    def indexed(values: Iterable[Decimal]) -> list[Decimal]:
        with localcontext(_ROUNDING):
            pairs = zip(values, postings.days, strict=True)
            return [(value * factors.get(day, 1)).quantize(step) for value, day in pairs]

    postings.amounts = indexed(postings.amounts)
    if postings.thresholds:
        postings.thresholds = indexed(postings.thresholds)
    if limits := postings.policy_limits:
        found = indexed(limit or Decimal(0) for limit in limits)
        postings.policy_limits = [limit or None for limit in found]
    changed = sum(factors.get(day, 1) != 1 for day in postings.days)
    return ReconciliationLine("index", changed, EXACT.subtract(exact_sum(postings.amounts), before))
