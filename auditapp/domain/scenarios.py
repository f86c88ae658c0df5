"""What experts say about losses that the data may not show."""

import datetime
from collections.abc import Mapping, Sequence
from itertools import combinations
from operator import attrgetter
from typing import Annotated, Any

from pydantic import Field, field_validator

from auditapp.domain.entries import Entry, OneLine, checked_entry, require_distinct
from auditapp.domain.errors import InputError
from auditapp.wording import figure, how_often, percent, sentences

SCENARIO_UNIT = "(scenarios)"
"""In a firm, the unit of the further sources of loss that name no unit."""
MOST_SCENARIOS = 200

_Size = Annotated[float | None, Field(gt=0, le=1e100, description="an amount above zero")]
_SIZES = (
    ("loss",),
    ("median", "bad_case", "bad_case_level"),
    ("low", "high"),
    ("least", "likeliest", "most"),
)
_LEVEL = "bad_case_level"
SIZE_KEYS = tuple(key for keys in _SIZES for key in keys)


class Scenario(Entry):
    """With `loss` it is a statement about the unit's losses. Otherwise it is a further source."""

    name: OneLine = Field(min_length=1, max_length=200, description="text of 1 to 200 characters")
    unit: str = Field(default="", description="the name of a unit, in quotes")
    own_unit: bool | None = Field(default=None, description="true or false")
    """Whether it is a unit of the firm by itself, under its own name."""
    owner: OneLine = Field(default="", max_length=200, description="text of up to 200 characters")
    date: str = Field(default="", description="a date, such as 2025-03-31")
    rationale: OneLine = Field(
        default="", max_length=4000, description="text of up to 4000 characters"
    )
    once_in_years: float | None = Field(
        default=None, ge=1e-4, le=1e7, description="a number of years from 0.0001 to 10000000"
    )
    frequency: float | None = Field(
        default=None, ge=1e-7, le=1e4, description="a number of losses a year, from 1e-7 to 10000"
    )
    weight: float = Field(
        default=1.0, ge=0, le=1, description="from 0 (the data alone) to 1 (the expert alone)"
    )
    loss: _Size = None
    median: _Size = None
    bad_case: _Size = None
    bad_case_level: float | None = Field(
        default=None, ge=0.6, le=0.9999, description="from 0.6 to 0.9999 (1 in 20 is 0.95)"
    )
    low: _Size = None
    high: _Size = None
    least: float | None = Field(default=None, ge=0, le=1e100, description="zero or more")
    likeliest: float | None = Field(default=None, ge=0, le=1e100, description="zero or more")
    most: _Size = None

    @field_validator("date", mode="before")
    @classmethod
    def _as_iso(cls, day: object) -> object:
        text = str(day)[:10] if isinstance(day, datetime.date) else day
        return datetime.date.fromisoformat(text).isoformat() if text and type(text) is str else text

    @property
    def rate(self) -> float:
        """How many such losses the expert expects in a year."""
        return self.frequency or 1 / (self.once_in_years or 1.0)

    @property
    def is_statement(self) -> bool:
        return self.loss is not None

    @property
    def homes(self) -> tuple[str, ...]:
        """The names that its modelled unit can have. The second is for a `unit` that is a line."""
        if self.own_unit:
            return (self.name,)
        if self.is_statement:
            return (self.unit or SCENARIO_UNIT,)
        return (self.unit, f"{self.unit} / {SCENARIO_UNIT}") if self.unit else (SCENARIO_UNIT,)

    @property
    def terms(self) -> dict[str, float]:
        """The figures that were given, by their keys."""
        keys = ("once_in_years", "frequency", *SIZE_KEYS, "weight")
        return {key: value for key in keys if (value := getattr(self, key)) is not None}

    @property
    def fixed_size(self) -> float | None:
        """The amount of every loss of a further source, if all its amounts are equal."""
        amounts = {self.terms[key] for key in SIZE_KEYS[1:] if key in self.terms and key != _LEVEL}
        return amounts.pop() if len(amounts) == 1 else None

    @property
    def in_words(self) -> str:
        often, weight = how_often(1 / self.rate), percent(self.weight)
        if self.loss:
            told = f"A loss of {figure(self.loss)} or more occurs {often}."
        elif self.fixed_size:
            told = f"Further losses occur {often}. Each is {figure(self.fixed_size)}."
        elif self.median and self.bad_case_level:
            size = f"{percent(self.bad_case_level)} of them are below {figure(self.bad_case)}"
            told = f"Further losses occur {often}. The median is {figure(self.median)}, and {size}."
        elif self.low:
            size = f"90% of them are between {figure(self.low)} and {figure(self.high)}"
            told = f"Further losses occur {often}. {size}."
        else:
            size = f"from {figure(self.least)} to {figure(self.most)}"
            told = (
                f"Further losses occur {often}. They range {size}. The likeliest is "
                f"{figure(self.likeliest)}."
            )
        return sentences(told, self.weight < 1 and f"The expert has a weight of {weight}.")


def scenario_units(scenarios: Sequence[Scenario], lines: Mapping[str, str]) -> dict[str, str]:
    """The units that further sources add to a firm, each with its business line.

    `lines` has the line of each unit that the firm has without them.
    """
    known = {name: name for unit, line in lines.items() for name in (unit.split(" / ")[0], line)}
    known |= lines
    added = {}
    sources = (scenario for scenario in scenarios if not scenario.is_statement)
    for scenario in sorted(sources, key=lambda source: source.homes != (SCENARIO_UNIT,)):
        name, place = scenario.homes[-1], scenario.unit
        if not place or (place in known and (scenario.own_unit or place not in lines)):
            added[name] = known[place] if place else name
    return added


def checked_scenario(given: Mapping[str, Any], number: int) -> Scenario:
    label = f"The scenario {given['name']!r}" if given.get("name") else f"Scenario {number}"
    scenario = checked_entry(Scenario, given, label)
    if (scenario.once_in_years is None) == (scenario.frequency is None):
        raise InputError(f"{label} must say how often it happens. Give once_in_years or frequency.")
    sizes = tuple(key for key in SIZE_KEYS if key in scenario.terms)
    if sizes not in _SIZES:
        raise InputError(
            f"{label} must give its size in one way, but it has {', '.join(sizes) or 'none'}. "
            "There are four ways: (1) loss, (2) median, bad_case and bad_case_level, (3) low and "
            "high, which are a 90% range, (4) least, likeliest and most."
        )
    if scenario.own_unit and scenario.is_statement:
        raise InputError(
            f"{label} gives loss, so it is about the recorded losses of a unit. It cannot be a "
            "unit of its own. Leave out own_unit, or give it a size such as median and bad_case."
        )
    keys = [key for key in sizes if key != _LEVEL]
    amounts = [scenario.terms[key] for key in keys]
    if amounts != sorted(amounts):
        raise InputError(f"{label}: its amounts must rise, in the order {', '.join(keys)}.")
    return scenario


def checked_scenarios(rows: Sequence[Mapping[str, Any]]) -> list[Scenario]:
    """It also refuses statements that cannot all be true."""
    scenarios = [checked_scenario(row, number) for number, row in enumerate(rows, 1)]
    if len(scenarios) > MOST_SCENARIOS:
        raise InputError(f"A run takes at most {MOST_SCENARIOS} scenarios. Merge some of them.")
    require_distinct((scenario.name for scenario in scenarios), "scenarios")
    statements = sorted(filter(attrgetter("loss"), scenarios), key=attrgetter("loss"))
    for small, large in combinations(statements, 2):
        if small.unit == large.unit and (small.loss == large.loss or large.rate >= small.rate):
            rule = "A larger loss must be rarer than a smaller one."
            if small.loss == large.loss:
                rule = "A unit can have only one scenario for each amount."
            raise InputError(
                f"The scenarios {small.name!r} and {large.name!r} contradict each other. The "
                f"first says: {small.in_words} The second says: {large.in_words} {rule} Correct "
                "one of them. If they are separate causes, give each its own frequency and size."
            )
    return scenarios
