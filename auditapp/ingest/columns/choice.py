"""Decides which column holds what, and asks where two could."""

import re
from dataclasses import dataclass
from itertools import islice

from auditapp.domain.errors import InputError
from auditapp.domain.read_options import DATE_BASES, FIELDS, DateBasis, Field, ReadOptions
from auditapp.ingest.columns.amount_choice import AmountChoice
from auditapp.ingest.columns.contents import SAMPLE, Contents
from auditapp.ingest.columns.date_choice import choose_dates
from auditapp.ingest.columns.questions import all_columns, choose, field_or_label, unnamed
from auditapp.ingest.columns.recoveries import recovery_columns
from auditapp.ingest.columns.signs import sign_columns
from auditapp.ingest.files.table import Table
from auditapp.ingest.values import names
from auditapp.ingest.values.cells import listed, word_set
from auditapp.ingest.values.names import amount_name, plain_name
from auditapp.ingest.values.numbers import is_number
from auditapp.ingest.values.scales import is_unit, unit_in

_YES, _NO = word_set("y yes true 1"), word_set("n no false 0")
_AT_FIRST = word_set("original local transaction")
_OF_A_SCALE = word_set("scale magnitude multiplier unit units amount_unit amount_scale")


Terms = list[tuple[int, int]]
"""The columns of a sum, each with 1 to add it or -1 to deduct it."""


@dataclass(frozen=True)
class Columns:
    amount_terms: Terms
    recovery_terms: Terms
    reserves: int | None
    """A column of reserves, if the amount was taken to be the payments alone."""
    dates: tuple[int, ...]
    """One column; none; or several that hold a year, a month and so on."""
    date_basis: DateBasis
    fields: dict[Field, int]
    units: tuple[int, ...]
    of_totals: bool
    """Whether the header, or a bare column, suggests period totals."""

    @property
    def amount(self) -> int:
        return self.amount_terms[0][0]

    @property
    def amounts(self) -> list[int]:
        return [at for at, _ in self.amount_terms]

    @property
    def recoveries(self) -> list[int]:
        return [at for at, _ in self.recovery_terms]

    def of(self, *fields: Field) -> list[int]:
        """The columns of those fields that the table has."""
        return [self.fields[field] for field in fields if field in self.fields]


def name_of_sum(table: Table, terms: Terms) -> str:
    later = (f" {'+' if sign > 0 else '-'} {table.name(at)}" for at, sign in terms[1:])
    return table.name(terms[0][0]) + "".join(later)


def find_columns(table: Table, options: ReadOptions) -> Columns:
    fields, recovered = _fields(table, options), _recovery_terms(table, options)
    stated = {at for field, at in fields.items() if field in options.columns}
    stated |= {at for at, _ in recovered if "recovery" in options.columns}
    taken = {*fields.values(), *(at for at, _ in recovered)}
    if options.date_column and not any(table.names):
        taken.add(named(table, options.date_column, "--date"))
    if options.amount_column is None:
        choice = AmountChoice(table, options, taken)
        terms, reserves = [(amount := choice.column(), 1)], choice.reserves_beside(amount)
    else:
        terms, reserves = _terms(table, options.amount_column, "--amount"), None
    amount, added = terms[0][0], {at for at, _ in terms}
    name = amount_name(table.names[amount])
    bare = len(table.filled_columns) == 1 and names.as_amount(name) != names.USUAL
    of_totals = name in names.TOTALS or bare or _counts_losses(table, fields.get("count"))
    fields = {field: at for field, at in fields.items() if at not in added}
    recovered = [term for term in recovered if term[0] not in added]
    # Beside a converted amount, such a column gives the currency that the loss was first in.
    converted = table.unit_of(amount).currency and "currency" not in options.columns
    if converted and "currency" in fields and table.words(fields["currency"]) & _AT_FIRST:
        del fields["currency"]
    needs_dates = not (of_totals or options.form)
    dates, basis = _dates(table, options, fields, added, needed=needs_dates)
    if added & {*dates, *stated}:
        raise InputError(
            "One column cannot be both the amount and another field. Check --amount and the "
            "other options that name columns."
        )
    if needs_dates and not dates:
        remedy = (
            "Name the date column with --date. If the file has no dates, say what the rows are "
            "with --form totals or --form losses."
        )
        raise InputError(unnamed(table, "date", remedy))
    totals = options.form == "totals"
    if options.form == "losses" or not (totals or of_totals or "count" in options.columns):
        fields.pop("count", None)
    if totals or (of_totals and not options.form and "limit" not in options.columns):
        fields.pop("limit", None)  # it is of one loss, and says nothing of a period's total
    units = tuple(dict.fromkeys(named(table, name, "--unit") for name in options.unit_columns))
    if added & set(units):
        raise InputError(
            "The amount column cannot also define the units of measure. Check --unit and --amount."
        )
    if options.in_force.scales and not (options.scale or "scale" in options.columns):
        used = {*added, *dates, *units, *fields.values(), *(at for at, _ in recovered)}
        found = _unit_column(table, amount, [at for at in table.filled_columns if at not in used])
        if "currency" in found and ("currency" in fields or "currency" in options.columns):
            found = {"scale": found["currency"]}
        fields |= found
    others = {field: at for field, at in fields.items() if field != basis and at not in dates}
    return Columns(terms, recovered, reserves, dates, basis, others, units, of_totals)


def _recovery_terms(table: Table, options: ReadOptions) -> Terms:
    if "recovery" in options.columns:
        wanted = options.columns["recovery"]
        return _terms(table, wanted, "--column recovery") if wanted else []
    found = _usually_named(table, "recovery")
    if options.in_force.several_recoveries:
        return [(at, 1) for at in recovery_columns(table, found, options)]
    if found and options.basis == "net":
        others = (at for at, name in enumerate(table.names) if "recover" in plain_name(name))
        found = [
            at
            for at in others
            if at in found
            or (not names.as_date(table.names[at]) and Contents(table, at).has_numbers)
        ]
        if len(found) > 1:
            raise choose(table, found, "be the recovery", "--column recovery=COL")
    return [(at, 1) for at in found if len(found) == 1]


def _usually_named(table: Table, field: Field) -> list[int]:
    found = (at for at, name in enumerate(table.names) if names.field_of(name) == field)
    return list(filter(table.is_filled, found))


def _terms(table: Table, wanted: str, option: str) -> Terms:
    """The columns of "Paid + Reserve", with their signs. A heading may hold + or - itself."""
    pieces = re.split(r"(\+| - )", wanted)
    if _matches(table, wanted) or len(pieces) == 1:
        return [(named(table, wanted, option), 1)]
    terms, start = [], 0
    while start < len(pieces):
        texts = {end: "".join(pieces[start:end]).strip() for end in range(len(pieces), start, -2)}
        end = next((end for end, text in texts.items() if _matches(table, text)), start + 1)
        sign = -1 if start and pieces[start - 1] != "+" else 1
        terms.append((named(table, texts[end], option), sign))
        start = end + 1
    if len(dict(terms)) < len(terms):
        raise InputError(f"{option} names one column twice, in {wanted!r}. Name each once.")
    return terms


def _matches(table: Table, wanted: str) -> list[int]:
    places = range(len(table.names))
    return (
        [at for at in places if wanted in (table.name(at), table.names[at]) and wanted]
        or [at for at in places if plain_name(table.names[at]) == plain_name(wanted) != ""]
        or [at for at in places if plain_name(wanted) in (f"column {at + 1}", str(at + 1))]
    )


def named(table: Table, wanted: str, option: str) -> int:
    """The column of that name, in any case or spacing; or `column 3`, or 3, for the third."""
    if len(found := _matches(table, wanted)) > 1:
        raise choose(table, found, f"be meant by {wanted!r}", option)
    if not found:
        raise InputError(
            f"{table.source} has no column {wanted!r}. Its columns are {all_columns(table)}. "
            f"Check {option}."
        )
    return found[0]


def _fields(table: Table, options: ReadOptions) -> dict[Field, int]:
    """A field that two columns could be is left unread, unless a figure would depend on it."""
    vital = {"threshold", "limit", "currency", "source", "count", "sign"}
    vital |= {"event_id"} if options.sum_events else set()
    fields: dict[Field, int] = {}
    for field in (field for field in FIELDS if field != "recovery"):
        found = _usually_named(table, field)
        if field == "sign" and options.in_force.credits and field not in options.columns:
            found = sign_columns(table)
        if field == "source":
            found = [at for at in found if _is_source(table, at)]
        if field == "limit":  # such a column can also say yes or no, or be named as the threshold
            found = [at for at in found if _has_a_number(table, at) and at not in fields.values()]
        if field in options.columns:
            wanted = options.columns[field]
            found = [named(table, wanted, f"--column {field}")] if wanted else []
        if len(found) > 1 and field in vital:
            raise choose(table, found, f"be the {field.replace('_', ' ')}", f"--column {field}=COL")
        if len(found) == 1:
            fields[field] = found[0]
    return fields


def _has_a_number(table: Table, at: int) -> bool:
    return at in table.faults or any(map(is_number, dict.fromkeys(table.columns[at])))


def _counts_losses(table: Table, at: int | None) -> bool:
    """A column called n or number is as likely to number the rows."""
    if at is None or plain_name(table.names[at]) in ("n", "number", "frequency"):
        return False
    return set(table.columns[at]) != {"1"}


def is_external(text: str, *, flag: bool) -> bool | None:
    """None for anything else, such as "external fraud". A `flag` may also say yes or no."""
    plain = plain_name(text)
    if found := re.fullmatch(r"(i|e|(in|ex)t(ern(al|e|o)?)?)( (data|loss|losses))?", plain):
        return found[0].startswith("e")
    return plain in _YES if flag and plain in _YES | _NO else None


def is_flag(name: str) -> bool:
    return plain_name(name) in ("external", "is external", "external flag")


def _is_source(table: Table, at: int) -> bool:
    """Such a column is as often the name of a system."""
    labels = islice(dict.fromkeys(table.columns[at]), SAMPLE)
    return any(is_external(label, flag=is_flag(table.names[at])) is not None for label in labels)


def _dates(
    table: Table, options: ReadOptions, fields: dict[Field, int], amounts: set[int], *, needed: bool
) -> tuple[tuple[int, ...], DateBasis]:
    if options.date_column is not None:
        at = named(table, options.date_column, "--date")
        bases = [basis for basis in DATE_BASES if fields.get(basis) == at]
        return (at,), options.date_basis or (bases or DATE_BASES)[0]
    basis = options.date_basis or "occurrence"
    if basis in options.columns and basis in fields:
        return (fields[basis],), basis
    places = [at for at in table.filled_columns if at not in amounts]
    return choose_dates(table, options, places, needed=needed)


def _unit_column(table: Table, amount: int, places: list[int]) -> dict[Field, int]:
    """One of `places` with cells such as kEUR, if any. A column called Unit may name desks."""
    # Catalogues of storms put K, M or B in a column such as PROPDMGEXP, beside PROPDMG.
    exponent = plain_name(table.names[amount]).replace(" ", "") + "exp"
    for at in places:
        name = plain_name(table.names[at])
        if name not in _OF_A_SCALE and name.replace(" ", "") != exponent:
            continue
        cells = table.sample(at, SAMPLE)
        units = [cell for cell in cells if is_unit(cell)]
        if 2 * len(units) <= len(cells):
            continue
        if name in _OF_A_SCALE and all(len(cell) == 1 and cell.isalpha() for cell in units):
            holds = f"holds {listed(list(dict.fromkeys(cells)), 5)}"
            raise field_or_label(table, at, "scale", holds, "these mean thousands and millions")
        return {"currency" if all(unit_in(cell).currency for cell in units) else "scale": at}
    return {}
