"""What a setting or a reading option can say about itself, in the annotation of its field.

The field's docstring says what it means. The first paragraph is its help and its comment in
`init`, less any Markdown links. The manual has every paragraph.
"""

import re
from dataclasses import dataclass
from enum import Enum, auto
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, Field
from pydantic.fields import FieldInfo

from auditapp.domain.rules import RulesName

Mark = TypeVar("Mark")


class Option:
    """The `commands` take it as --its-name, or as `flag`. Any others are given their own flags."""

    def __init__(self, metavar: str, *commands: str, flag: str = "", **flags: str) -> None:
        self.metavar, self.flags = metavar, dict.fromkeys(commands, flag) | flags


@dataclass(frozen=True)
class Key:
    """How a reading option is typed. It has its field's name, unless it is given another."""

    metavar: str | None = None
    """None for a flag that takes no value."""
    name: str = ""
    repeats: bool = False


class Group(Enum):
    UNIT = auto()
    """A unit or a business line can have its own value."""
    TAIL = auto()
    """A field of `TailPrior`."""
    SCENARIO = auto()
    INSURANCE = auto()
    CHECKS = auto()
    """It governs only the tests and the intervals."""
    EXTRACT = auto()
    """It describes one year's data, and not the model."""
    AMOUNT = auto()
    """It is in the unit of the losses."""
    LOSSES = auto()
    """A reading option that decides which losses a file holds, whatever its layout."""

    def of(self, model: type[BaseModel]) -> tuple[str, ...]:
        return tuple(key for key, field in model.model_fields.items() if self in field.metadata)


class Init(Enum):
    """The headings of `init`, which lists the settings that an annual run is likely to need."""

    FIGURES = "The figures"
    MODELS = "The models"
    TAIL = "The assumptions of the weighted tail"
    BOUND = "A largest possible loss. Give both settings or neither"
    ADDED = "Scenarios and insurance. Each scenario and each cover has a section, at the end"
    UNITS = "Several units"
    BASEL = "Basel's standardised capital, to show beside the model's"


@dataclass(frozen=True)
class Until:
    """The value that was in effect up to that release, before the setting or its default came."""

    release: RulesName
    value: object


def setting(default: Any, must_be: str = "", **limits: Any) -> Any:
    """`must_be` completes "It must be ..." in the error. A plain choice or range needs none."""
    return Field(default, json_schema_extra={"must_be": must_be}, **limits)


def list_of(default: tuple[float, ...], most: int, what: str) -> Any:
    """A setting with several values. It may be empty only if its default is."""
    must_be = f"{'1' if default else 'up'} to {most} {what}"
    return setting(default, must_be, min_length=1 if default else None, max_length=most)


def marks(field: FieldInfo, kind: type[Mark]) -> list[Mark]:
    return [mark for mark in field.metadata if isinstance(mark, kind)]


def plain_type(annotation: Any) -> Any:
    """Without its marks, and without None as a choice."""
    choices = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else ()
    if len(stated := [choice for choice in choices if choice is not NoneType]) == 1:
        annotation = stated[0]
    return get_args(annotation)[0] if get_origin(annotation) is Annotated else annotation


def allowed(field: FieldInfo) -> str:
    """The values that a setting can have, to complete "It must be ..."."""
    if isinstance(extra := field.json_schema_extra, dict) and extra["must_be"]:
        return str(extra["must_be"])
    if get_origin(field.annotation) is Literal:
        return " or ".join(", ".join(get_args(field.annotation)).rsplit(", ", 1))
    least, above, most = (
        next((getattr(mark, limit) for mark in field.metadata if hasattr(mark, limit)), None)
        for limit in ("ge", "gt", "le")
    )
    if most is not None:
        return f"from {least} to {most}" if above is None else f"above {above}, and at most {most}"
    if above is not None:
        return f"above {above or 'zero'}"
    return "" if least is None else f"{least or 'zero'} or more"


def meaning(field: FieldInfo) -> str:
    """The first paragraph of the docstring, on one line."""
    paragraph = " ".join((field.description or "").partition("\n\n")[0].split())
    return re.sub(r"\[(.*?)\]\(.*?\)", r"\1", paragraph)


def explained(field: FieldInfo) -> str:
    """A setting's meaning. Names cannot be guessed as numbers can, so their choices follow."""
    kind = plain_type(field.annotation)
    is_plain = kind in (int, float) or get_origin(kind) is tuple
    return meaning(field) if is_plain else f"{meaning(field)} It must be {allowed(field)}."
