"""Reads a table of exchange rates, and states each as the rate of one unit."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any

from auditapp.domain.errors import ChoiceError, InputError
from auditapp.domain.read_options import RateQuote, ReadOptions
from auditapp.domain.records import EXACT
from auditapp.ingest.side_files.period_tables import RATIO, PeriodTable, label
from auditapp.ingest.side_files.quotations import Quotation, quotation
from auditapp.ingest.side_files.rate_layouts import QuotedRate, quoted_rates
from auditapp.ingest.side_files.remedies import asking_with
from auditapp.ingest.values.cells import quoted

# A rate that is stated per 100 units in only some of its rows jumps by more than this.
_WIDEST_JUMP = 5


def read_rates(
    content: bytes, source: str, options: ReadOptions, conventions: ReadOptions | None = None
) -> dict[str, Any]:
    """The options that the table settles: its rates, how they are quoted, and the currency.

    Of the losses' `options`, only the currency and the way of quoting apply. `conventions` are
    those stated for this file.
    """
    conventions = conventions or ReadOptions()
    with asking_with("--rates-option"):
        periods = PeriodTable(content, source, conventions)
        found = quoted_rates(periods, options.currency, conventions.amount_column)
    periods.check()
    series = defaultdict(list)
    for quote in found:
        series[quote.currency].append(quote.row)
    period = periods.period(list(series.values()))
    if not (found := [quote for quote in found if quote.rate]):
        raise InputError(f"{source} has no rate. Give one for each currency and period.")
    target = _target(found, options.currency, source)
    notes = [clause for cells in periods.notes for clause in _clauses(cells)]
    found.sort(key=lambda quote: quote.rate == 1)  # a rate of 1 makes a poor example
    ways, common = _ways(found, notes, target, options.rate_quote, source)
    foreign = set(series) - {target}
    rates: dict[tuple[str, str], Decimal] = {}
    factors = {}
    for quote, way in zip(found, ways, strict=True):
        day, where = periods.days[quote.row], periods.table.where(quote.row)
        assert day
        assert quote.rate
        key = label(period, day), quote.currency
        factors[key] = _factor(quote, notes, way, target, foreign, where)
        rate = quote.rate if factors[key] == 1 else EXACT.multiply(quote.rate, factors[key])
        rate = rate if way == common else RATIO.divide(1, rate)
        if rates.setdefault(key, rate) != rate:
            raise InputError(
                f"{where}: {key[1]} has a second rate for {key[0]}. The table must have one rate "
                "for each currency and period. Correct it."
            )
    _refuse_jumps(rates, factors, source)
    table = tuple((*key, rate) for key, rate in sorted(rates.items()))
    return {"rates": table, "currency": target, "rate_quote": common}


def _clauses(cells: Sequence[str]) -> list[str]:
    text = " ".join(filter(None, cells))
    return re.split(r";|\. |\((?=[^)]*\b[A-Z]{3}\b[^)]*10)|(?<![A-Z]{3}), (?=\D)", text)


def _target(found: Sequence[QuotedRate], stated: str | None, source: str) -> str:
    """The currency that the rates convert to."""
    listed = {quote.currency for quote in found}
    at_par = listed - {quote.currency for quote in found if quote.rate != 1}
    texts = {(text, quote.currency) for quote in found for text in quote.labels}
    named = {code for text, priced in texts for code in quotation(text).currencies - {priced}}
    targets = {stated} if stated else named or at_par
    if len(targets) != 1:
        raise InputError(
            f"{source} does not say which currency its rates convert to. Give it with --currency, "
            "for example --currency EUR."
        )
    [target] = targets
    if wrong := (named - targets or targets & listed - at_par):
        raise InputError(
            f"The rates of {source} are not against {target}, as its {min(wrong)} shows. Supply "
            f"rates against {target}, or correct --currency."
        )
    return target


def _shown(texts: Sequence[str], currency: str | None, target: str) -> set[RateQuote]:
    """The ways of quoting that the texts state."""
    ways: set[RateQuote] = set()
    for told in map(quotation, texts):
        if told.price_in == target or (told.price_of and told.price_of == currency != target):
            ways.add("direct")
        if told.price_of == target or (told.price_in == currency and target in told.codes):
            ways.add("indirect")
    return ways


def _ways(
    found: Sequence[QuotedRate],
    notes: Sequence[str],
    target: str,
    stated: RateQuote | None,
    source: str,
) -> tuple[list[RateQuote], RateQuote]:
    """How each rate is quoted, and how the dataset stores them all.

    A rate that is applied the wrong way round looks plausible, so the way must be stated.
    """
    shown = [
        _shown(quote.labels, quote.currency, target) if quote.currency != target else set()
        for quote in found
    ]
    anywhere: set[RateQuote] = set().union(*shown)
    silent = [quote for quote, told in zip(found, shown, strict=True) if not told]
    _refuse_both_orders(silent, target, source)
    # In a title, "rates to EUR" is as often said of either way.
    plain = [note for note in notes if not re.search(r"(?i)\bto\b", note)]
    agreed = anywhere or _shown(plain, "", target)
    usual = stated or (min(agreed) if len(agreed) == 1 else None)
    if usual and len(anywhere) < 2:
        return [usual] * len(found), usual
    ways: list[RateQuote] = []
    for quote, told in zip(found, shown, strict=True):
        way = min(told) if len(told) == 1 else "direct" if quote.currency == target else usual
        if way is None:
            raise _question(quote, target, source)
        ways.append(way)
    return ways, "direct"


def _refuse_both_orders(found: Sequence[QuotedRate], target: str, source: str) -> None:
    """EUR/USD and GBP/EUR are quoted in opposite ways, so no one option is right for both."""
    pairs = {}
    for quote in found:
        codes = quotation("; ".join(quote.labels)).codes
        if quote.currency != target and target in codes:
            pair = [code for code in codes if code in (target, quote.currency)]
            pairs[pair[0] == target] = "/".join(pair)
    if len(pairs) > 1:
        raise InputError(
            f"{source} quotes {pairs[True]} and {pairs[False]}, so its rates do not all go the "
            f"same way. Say how each is quoted, as in 'USD per {target}' or '{target} per USD'."
        )


def _question(quote: QuotedRate, target: str, source: str) -> ChoiceError:
    sizes = [size for text in quote.labels for _, size in quotation(text).lots]
    lot = max([*sizes, quote.lot or 1])
    inverted = f"1 {target} is {quote.rate} {quote.currency}"
    if lot > 1:
        inverted = f"the rates are prices of {target} in {quote.currency}"
    return ChoiceError(
        f"{source} does not say which way its rates are quoted. Give --rate-quote direct if "
        f"{lot:,} {quote.currency} is {quote.rate} {target}. Give --rate-quote indirect if "
        f"{inverted}.",
        [("--rate-quote", "direct"), ("--rate-quote", "indirect")],
    )


def _factor(
    quote: QuotedRate,
    notes: Sequence[str],
    way: RateQuote,
    target: str,
    foreign: set[str],
    where: str,
) -> Decimal:
    """What turns the rate into that of one unit, in single units of the other currency."""
    if quote.currency == target:
        return Decimal(1)
    priced, paid = (quote.currency, target) if way == "direct" else (target, quote.currency)
    lots: defaultdict[str, set[int]] = defaultdict(set)
    for told in map(quotation, quote.labels):
        for code, size in told.lots:
            lots[code or priced].add(size)
    loose = {quote.lot, *(quotation(text).loose_number for text in quote.labels)}
    for size in filter(None, loose):
        if way == "indirect" and size > 1 and size not in lots[priced] | lots[paid]:
            raise InputError(
                f"{where}: the rate is quoted for {size:,} units, but the table does not say of "
                f"which currency. Write the number beside its currency, as in '{paid} per {size} "
                f"{priced}' or '{size} {paid} per {priced}'."
            )
        if way == "direct" or (size == 1 and not lots[priced] | lots[paid]):
            lots[priced].add(size)
    for texts in (quote.remarks, notes) if not lots[priced] else ():
        for code, size in _lots_in_notes(texts, quote.currency, target, foreign, where):
            lots[code or priced].add(size)
        if lots[priced]:
            break
    for code in (priced, paid):
        if len(lots[code]) > 1:
            raise InputError(
                f"{where}: the table says that the rate is for {min(lots[code]):,} {code}, and "
                f"also for {max(lots[code]):,} {code}. Correct one of them."
            )
    return min(lots[paid], default=1) / Decimal(min(lots[priced], default=1))


def _lots_in_notes(
    notes: Sequence[str], currency: str, target: str, foreign: set[str], where: str
) -> Iterator[tuple[str | None, int]]:
    """A note about some currencies goes before a note about all of them."""
    told: dict[str, Quotation] = {note: quotation(note) for note in notes if quotation(note).lots}
    for note, said in told.items():
        excepts = re.search(
            r"(?i)\b(except|other than|apart from|unless|ausser|außer|sauf)\b", note
        )
        if excepts and max(size for _, size in said.lots) > 1 and len(said.lots) < 2:
            raise InputError(
                f"{where}: the note {quoted(note, 100)} does not make clear how many units this "
                "rate is for. Write the number beside each currency, as in '100 JPY', and remove "
                "the note."
            )
    specific = [said for said in told.values() if currency in said.codes]
    general = [said for said in told.values() if not foreign.intersection(said.codes)]
    for said in specific or general:
        sized = {code for code, _ in said.lots}
        for code, size in said.lots:
            if not said.speaks_of_units and (code == target or size == 10):
                continue
            if code in (currency, target) or (code is None and currency not in sized):
                yield code, size
            elif code in foreign and currency not in sized and len(said.lots) == 1:
                yield currency, size  # per 100 JPY and HUF


def _refuse_jumps(
    rates: dict[tuple[str, str], Decimal], factors: dict[tuple[str, str], Decimal], source: str
) -> None:
    for before, after in pairwise(sorted(rates, key=lambda key: key[::-1])):
        low, high = sorted((rates[before], rates[after]))
        restated = before[1] == after[1] and factors[before] != factors[after]
        if restated and high > _WIDEST_JUMP * low:
            raise InputError(
                f"{source}: the rates of {after[1]} for {before[0]} and {after[0]} are stated for "
                "different numbers of units, and that makes the rate jump. State the number of "
                "units in every row."
            )
