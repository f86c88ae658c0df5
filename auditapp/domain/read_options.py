"""What a user can say about how a file is to be read."""

import json
from datetime import date
from decimal import Decimal
from typing import Annotated, Literal, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from auditapp.domain.marks import Group, Key, marks, meaning
from auditapp.domain.rules import CURRENT, RELEASE_1, RULES, Rules, RulesName

FileForm = Literal["losses", "totals", "counts", "moments"]
"""What a row is: one loss, a period's total, a count with its number of periods, or a moment."""
DateBasis = Literal["occurrence", "discovery", "accounting"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
Field = Literal[
    "event_id",
    "business_line",
    "event_type",
    "occurrence",
    "discovery",
    "accounting",
    "recovery",
    "currency",
    "threshold",
    "limit",
    "source",
    "description",
    "count",
    "sign",
    "scale",
]
FIELDS: tuple[Field, ...] = get_args(Field)
DATE_BASES: tuple[DateBasis, ...] = get_args(DateBasis)
RateQuote = Literal["direct", "indirect"]
"""A direct rate is the price of one foreign unit. An indirect rate is the inverse."""
TABLES = ("index", "rates")
"""These options name a file."""
_MOST_NEEDED = ("amount", "date", "unit", "threshold", "from", "to")


class ReadOptions(BaseModel):
    """A default leaves the choice to the importer.

    Defaults are not stored with a dataset, so each must be empty and must stay so.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    form: Annotated[FileForm | None, Key("FORM")] = None
    """What the rows are: losses, totals, counts or moments."""
    sheet: Annotated[str | tuple[str, ...] | None, Key("NAME", repeats=True)] = None
    """A workbook's sheet, by name or number, or all."""
    members: Annotated[tuple[str, ...], Key("NAME", "member", repeats=True)] = ()
    """A file in a zip archive, or all."""
    encoding: Annotated[str | None, Key("NAME")] = None
    """The encoding of a text file, such as cp1250."""
    header_line: Annotated[int | None, Key("N")] = None
    """The line of the header, or 0 if there is none."""
    amount_column: Annotated[str | None, Key("COL", "amount", repeats=True)] = None
    """The column of loss amounts, or a sum: "Paid + Reserve"."""
    date_column: Annotated[str | None, Key("COL", "date")] = None
    """The column of dates."""
    unit_columns: Annotated[tuple[str, ...], Key("COL", "unit", repeats=True), Group.LOSSES] = ()
    """A column whose labels define the units of measure."""
    columns: Annotated[dict[Field, str], Key("FIELD=COL", "column", repeats=True)] = {}
    """The column of an optional field, such as recovery=Refund.

    An empty name says that the file has no such field."""
    decimal: Annotated[DecimalMark | None, Key("MARK")] = None
    """The decimal mark, if the amounts do not show it: point or comma."""
    date_order: Annotated[DateOrder | None, Key("ORDER")] = None
    """The order of day, month and year, if the dates do not show it: dmy, mdy or ymd."""
    date_basis: Annotated[DateBasis | None, Key("DATE"), Group.LOSSES] = None
    """Which date of a loss to use: occurrence (default), discovery or accounting."""
    basis: Annotated[Literal["gross", "net"] | None, Key("BASIS"), Group.LOSSES] = None
    """Use gross losses (gross, the default), or deduct the recoveries (net)."""
    negate: Annotated[bool, Key()] = False
    """The file writes losses as negative amounts."""
    sum_events: Annotated[bool, Key(), Group.LOSSES] = False
    """Add up the postings that share an event id."""
    # The label and price level of each period. The table itself, so that it is never lost.
    index: Annotated[tuple[tuple[str, Decimal], ...], Key("FILE"), Group.LOSSES] = ()
    """A file of price levels by period, to adjust for inflation."""
    index_base: Annotated[str | None, Key("PERIOD"), Group.LOSSES] = None
    """State the losses at this period's prices. Default: the last period of the index."""
    threshold: Annotated[Decimal | None, Key("X"), Group.LOSSES] = None
    """The collection threshold, below which losses were not recorded. Give it in the file's unit,
    or as 20k or 1.5m."""
    window_start: Annotated[date | None, Key("DATE", "from")] = None
    """The first day of observation, such as 2015-01-01."""
    window_end: Annotated[date | None, Key("DATE", "to")] = None
    """The last day of observation, such as 2024-12-31."""
    skip_invalid: Annotated[bool, Key()] = False
    """Store invalid rows as rejected, and continue without them."""
    scale: Annotated[int | None, Key("SCALE")] = None
    """What the amounts are in: units, thousands, millions or billions."""
    threshold_scale: Annotated[int | None, Group.LOSSES] = None
    """What the threshold is in, if it was written as 20k is. Otherwise it is in the file's unit."""
    year_end: Annotated[int | None, Key("MONTH"), Group.LOSSES] = None
    """The last month of the financial year, such as March."""
    currency: Annotated[str | None, Key("CODE"), Group.LOSSES] = None
    """The currency of the dataset, such as EUR."""
    # Each period's label, a currency, and its exchange rate for one unit, as `rate_quote` says.
    rates: Annotated[tuple[tuple[str, str, Decimal], ...], Key("FILE"), Group.LOSSES] = ()
    """A file of exchange rates by period, to convert the losses to --currency."""
    rate_quote: Annotated[RateQuote | None, Key("WAY"), Group.LOSSES] = None
    """Use direct if a rate is the price of one foreign unit. Use indirect for the inverse."""
    rules: RulesName | None = None
    """The importer writes this in. The first two releases stored no name."""

    @property
    def in_force(self) -> Rules:
        """The rules by which a file is read with these options."""
        return RULES[self.rules] if self.rules else CURRENT

    @property
    def sheets(self) -> tuple[str, ...]:
        return (self.sheet,) if isinstance(self.sheet, str) else self.sheet or ()

    @classmethod
    def stored(cls, text: str) -> "ReadOptions":
        """From the JSON of a dataset, less any option that only a later version knows."""
        try:
            return cls.model_validate_json(text)
        except ValidationError as error:
            unknown = {fault["loc"][0] for fault in error.errors() if fault["loc"]}
        known = {key: value for key, value in json.loads(text).items() if key not in unknown}
        if "first_rules" in unknown:  # the second release's mark on a dataset of the first
            known["rules"] = RELEASE_1.name
        return cls(**known)

    def overlaid(self, other: "ReadOptions") -> "ReadOptions":
        """These options, with those that `other` states laid over them."""
        stated = {name: getattr(other, name) for name in other.model_fields_set}
        if "threshold" in stated:
            stated["threshold_scale"] = other.threshold_scale
        if other.currency not in (None, self.currency) and not other.rates:
            stated |= {"rates": (), "rate_quote": None}  # they convert to the old currency
        # A column that was named as the date of one basis is not the date of another.
        if other.date_basis not in (None, self.date_basis) and not other.date_column:
            named = {self.date_basis or "occurrence": self.date_column} if self.date_column else {}
            stated |= {"date_column": None, "columns": named | other.columns}
        return self.model_copy(
            update=stated | {"columns": self.columns | stated.get("columns", {})}
        )

    def without_limits(self) -> "ReadOptions":
        """These options, with any column of policy limits kept as text."""
        return self.model_copy(update={"columns": {"limit": ""} | self.columns})

    def with_columns(self, amount: str | None, date: str | None) -> "ReadOptions":
        """Names the columns that a dataset was read from, so a later importer takes the same."""
        named = {"amount_column": amount, "date_column": date}
        # A date that was joined from several columns has no name to go by.
        pinned = {key: name for key, name in named.items() if name and " + " not in name}
        return self.model_copy(update=pinned)

    def under(self, rules: Rules) -> "ReadOptions":
        """The options that read a file as that release did."""
        options = self if rules.policy_limits else self.without_limits()
        return options.model_copy(update={"rules": rules.name})

    def for_another_file(self, form: FileForm) -> "ReadOptions":
        """What decides which losses a file holds, without what describes this file's layout."""
        kept = {name: getattr(self, name) for name in Group.LOSSES.of(ReadOptions)}
        return ReadOptions(form=form, **kept)


def _keys() -> dict[str, tuple[str, Key, str]]:
    keys = {}
    for name, field in ReadOptions.model_fields.items():
        for key in marks(field, Key):
            keys[key.name or name] = name, key, meaning(field)
        # How a table is written has no field, because the table is stored as it was read.
        if name in TABLES:
            how = f"How the file of --{name} is written, such as decimal=comma."
            keys[f"{name}_option"] = f"{name}_option", Key("KEY=VALUE", repeats=True), how
    return {key: keys[key] for key in (*_MOST_NEEDED, *keys)}


KEYS = _keys()
"""Each is a key of [data], and an option with - for _. With its field and its meaning."""
