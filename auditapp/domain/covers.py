"""The terms of insurance."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import Field

from auditapp.domain.entries import Entry, OneLine, checked_entry, require_distinct
from auditapp.domain.errors import InputError
from auditapp.wording import figure, percent

MOST_COVERS = 30

_Deductible = Annotated[float, Field(ge=0, le=1e100, description="an amount of zero or more")]
_Limit = Annotated[
    float | None, Field(gt=0, le=1e100, description="an amount above zero, or left out for none")
]


class Cover(Entry):
    """It pays share × min(max(Σ min(max(X − d, 0), l) − D, 0), L) in a year."""

    name: OneLine = Field(min_length=1, max_length=200, description="text of 1 to 200 characters")
    units: tuple[str, ...] = Field(default=(), description='a list such as ["Retail", "Trading"]')
    """Units or business lines. If there are none, it covers every loss."""
    deductible: _Deductible = 0.0
    limit: _Limit = None
    annual_deductible: _Deductible = 0.0
    annual_limit: _Limit = None
    share: float = Field(default=1.0, gt=0, le=1, description="above 0 and at most 1 (80% is 0.8)")
    non_payment: float = Field(
        default=0.0, ge=0, le=1, description="a probability from 0 to 1 (5% is 0.05)"
    )
    """The chance that one claim is not paid. Such a claim uses up no annual term."""

    @property
    def top(self) -> float:
        """The amount of one loss at which the cover ends."""
        return self.deductible + (self.limit or math.inf)

    @property
    def annual_top(self) -> float:
        """The sum of a year's claims at which the cover runs out."""
        return self.annual_deductible + (self.annual_limit or math.inf)

    @property
    def has_annual_terms(self) -> bool:
        return bool(self.annual_deductible or self.annual_limit)

    @property
    def needs_single_losses(self) -> bool:
        return bool(self.deductible or self.limit or self.non_payment)

    @property
    def in_words(self) -> str:
        def layer(deductible: float, limit: float | None) -> str:
            above = f" above a deductible of {figure(deductible)}" if deductible else ""
            return (f"up to {figure(limit)}" if limit else "without a limit") + above

        parts = [f"It covers each loss {layer(self.deductible, self.limit)}."]
        if self.has_annual_terms:
            year = layer(self.annual_deductible, self.annual_limit)
            parts.append(f"It covers the year's claims {year}.")
        if self.share < 1:
            parts.append(f"The insurer pays {percent(self.share)} of that.")
        if self.non_payment:
            parts.append(f"A claim has a {percent(self.non_payment)} chance of not being paid.")
        return " ".join(parts)


def checked_cover(given: Mapping[str, Any], number: int) -> Cover:
    label = f"The cover {given['name']!r}" if given.get("name") else f"Cover {number}"
    terms = {"name": f"Cover {number}", **given}
    if "unit" in terms and terms.get("units"):
        raise InputError(f"{label} has both unit and units. Give one of them.")
    units = terms.pop("unit", terms.get("units", ()))
    terms["units"] = [units] if isinstance(units, str) else units
    unlimited = (key for key in ("limit", "annual_limit") if terms.get(key) == math.inf)
    return checked_entry(Cover, terms | dict.fromkeys(unlimited), label)


def checked_covers(rows: Sequence[Mapping[str, Any]]) -> list[Cover]:
    if len(rows) > MOST_COVERS:
        raise InputError(f"A run takes at most {MOST_COVERS} covers. Merge some of them.")
    covers = [checked_cover(row, number) for number, row in enumerate(rows, 1)]
    require_distinct((cover.name for cover in covers), "covers")
    return covers


def check_layers(covers: Sequence[Cover]) -> None:
    """Refuses covers of one unit that would together pay more than the loss."""
    for amount in (cover.deductible for cover in covers):
        # Covers with the same terms for each loss can be stacked by their annual terms.
        alike: defaultdict[object, list[Cover]] = defaultdict(list)
        for cover in (cover for cover in covers if cover.deductible <= amount < cover.top):
            alike[frozenset(cover.units), cover.deductible, cover.limit].append(cover)
        paying = [cover for group in alike.values() for cover in _most_paying(group)]
        if (paid := sum(cover.share for cover in paying)) > 1 + 1e-9:
            raise InputError(
                f"The covers {' and '.join(repr(cover.name) for cover in paying)} overlap. "
                f"Together they would pay {paid:.0%} of the part of a loss above {figure(amount)}. "
                "Start each layer where the one below it ends, or lower their shares."
            )


def _most_paying(covers: Sequence[Cover]) -> list[Cover]:
    at_once = (
        [other for other in covers if other.annual_deductible <= start < other.annual_top]
        for start in (cover.annual_deductible for cover in covers)
    )
    return max(at_once, key=lambda group: sum(cover.share for cover in group))
