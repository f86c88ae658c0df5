"""Chooses the column of dates by its heading and its contents, or asks."""

import re

from auditapp.domain.errors import InputError
from auditapp.domain.read_options import DATE_BASES, DateBasis, ReadOptions
from auditapp.ingest.columns import questions
from auditapp.ingest.columns.contents import Contents
from auditapp.ingest.files.table import Table
from auditapp.ingest.values import names
from auditapp.ingest.values.cells import word_set
from auditapp.ingest.values.date_forms import TIME
from auditapp.ingest.values.dates import is_date
from auditapp.ingest.values.names import plain_name

_PARTS_OF_A_DATE = (["year", "month", "day"], ["year", "month"], ["year", "quarter"])
_NOT_OF_A_LOSS = word_set("inception expiry expiration renewal policy updated")
_OF_AN_EXTRACT = re.compile(
    r"\b(extra[ck]t|export|snapshot|download|print|refresh|generated|valuation|evaluation|"
    r"stichtag|abzug|arrete|as ?(of|at)(\b|date)|(run|load|loaded|cut ?off|stand)\b)"
)


def choose_dates(
    table: Table, options: ReadOptions, places: list[int], *, needed: bool
) -> tuple[tuple[int, ...], DateBasis]:
    """One of `places`; none; or several that hold a year, a month and so on.

    Only if dates are `needed` is a column taken for its contents alone.
    """
    basis = options.date_basis or "occurrence"
    places = [at for at in places if not {"birth", "dob"} & set(names.words_of(table.names[at]))]
    extracts = {at for at in places if _names_an_extract(table.names[at])}
    places = [at for at in places if not (at in extracts and is_constant(table, at))]
    kinds = {at: names.date_kind(table.names[at]) for at in places}
    merits = {at: names.as_date(table.names[at]) for at in places}
    contents = {at: Contents(table, at) for at in places}
    own_kind = (None, basis) if basis == "occurrence" else (basis,)
    found = [at for at in places if merits[at] == names.USUAL and kinds[at] in own_kind]
    if not found and basis != "occurrence":
        raise InputError(questions.unnamed(table, f"{basis} date", "Name it with --date."))
    if not found and (parts := date_parts(table, contents)):
        return parts, basis
    if not found and options.date_basis:
        places = [at for at in places if kinds[at] is None]
    dated = [at for at in places if contents[at].plain_dates]
    named = [at for at in places if merits[at]]
    # Beside "Accident", a start date is probably that of the policy.
    if all({"start", "begin"} & set(names.words_of(table.names[at])) for at in found):
        found += [at for at in dated if names.is_occurrence(table.names[at])]
    if not any(table.names):
        found = [at for at in places if contents[at].has_dates]
    elif not found:
        unnamed = [at for at in dated if not merits[at] and not _is_foreign(table.names[at])]
        # A column called Year or Month is plainly meant, whatever else holds dates.
        periods = any(plain_name(table.names[at]) in names.PERIODS for at in named)
        found = sorted(named + unnamed) if (named or needed) and not periods else named
    if len(found) > 1:
        found = [at for at in found if contents[at].has_dates] or found
    # One date in every row is often the day of the extract.
    constant = [at for at in found if is_constant(table, at)]
    if found and all(at in constant or at in extracts for at in found):
        others = [at for at in places if at in dated or (merits[at] and contents[at].has_dates)]
        found += [at for at in others if at not in found and len(set(contents[at].cells)) > 2]
    if len(found) > 1:
        found.sort(key=lambda at: at in constant or at in extracts)
        note = " Every row has this date, so it is probably the day of the extract."
        raise questions.choose(table, found, "be the date", "--date", dict.fromkeys(constant, note))
    return tuple(found), next((b for b in DATE_BASES if found and kinds[found[0]] == b), basis)


def _names_an_extract(heading: str) -> bool:
    return bool(_OF_AN_EXTRACT.search(" ".join(names.words_of(heading))))


def is_constant(table: Table, at: int) -> bool:
    """Whether several rows have a date in the column, and all have the same day."""
    days = (TIME.sub("", cell) for cell in table.columns[at] if is_date(cell))
    first, second = next(days, None), next(days, None)
    several = len(table.lines) > 2 and second is not None
    return several and second == first and all(day == first for day in days)


def _is_foreign(heading: str) -> bool:
    return bool(_NOT_OF_A_LOSS & set(names.words_of(heading)))


def date_parts(table: Table, contents: dict[int, Contents]) -> tuple[int, ...]:
    """The columns of a year and its month or quarter, if the table has them."""
    parts = {plain_name(table.names[at]): at for at in contents}
    if "month" not in parts:  # the months of a financial year may be numbered from its start
        for name, at in list(parts.items()):
            if names.is_financial(name) and (word := names.period_in(name)):
                parts.setdefault(word, at)
    for wanted in _PARTS_OF_A_DATE:
        if all(part in parts for part in wanted):
            split = not contents[parts[wanted[-1]]].has_dates
            return tuple(parts[part] for part in wanted[0 if split else -1 :])
    return ()
