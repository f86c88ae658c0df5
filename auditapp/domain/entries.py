"""Checks the entries of a list in a specification, such as each [[scenario]]."""

from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    field_validator,
)

from auditapp.domain.errors import InputError
from auditapp.wording import printable

OneLine = Annotated[str, AfterValidator(lambda text: printable(" ".join(text.split())))]


class Strict(BaseModel):
    """A value that cannot change, and has no unknown key and no infinite number."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Entry(Strict):
    """A field's description completes "It must be ..." in its error."""

    # pydantic 2.9 would warn of every field whose name begins with "model_".
    model_config = ConfigDict(protected_namespaces=(), defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _no_truth_values(cls, value: object, info: ValidationInfo) -> object:
        kind = cls.model_fields[info.field_name or ""].annotation
        if isinstance(value, bool) and kind not in (bool, bool | None):
            raise ValueError("true and false are not numbers")
        return value


Checked = TypeVar("Checked", bound=Entry)


def checked_entry(kind: type[Checked], given: Mapping[str, Any], label: str) -> Checked:
    """`label` names the entry at the start of an error."""
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        key = str(error.errors()[0]["loc"][0])
    require_settings([key], kind.model_fields, label)
    fault = f"{key} cannot be {given[key]!r}" if key in given else f"{key} is missing"
    raise InputError(f"{label}: {fault}. It must be {kind.model_fields[key].description}.")


def entries_of(given: object, key: str) -> list[dict[str, Any]]:
    rows: Any = given if isinstance(given, list | tuple) else [given]
    rows = [row.model_dump() if isinstance(row, Entry) else row for row in rows]
    if not all(isinstance(row, Mapping) for row in rows):
        raise InputError(f"{key} is a list of sections. Begin each with the line [[{key}]].")
    return [dict(row) for row in rows]


def in_section(row: Mapping[str, Any], unit: str | None) -> dict[str, Any]:
    """The entry, with the `unit` of the section that it stands in."""
    if unit and row.get("unit", unit) != unit:
        raise InputError(
            f"An entry in the section of {unit!r} names the unit {row['unit']!r}. Remove its unit, "
            "or move it to the other section."
        )
    return {**row, "unit": unit} if unit else dict(row)


def require_distinct(names: Iterable[str], noun: str) -> None:
    seen: set[str] = set()
    for name in names:
        if name.casefold() in seen:
            raise InputError(f"Two {noun} have the name {name!r}. Give each its own name.")
        seen.add(name.casefold())


def require_settings(given: Iterable[str], known: Collection[str], subject: str) -> None:
    """Refuses the first key that is not `known`. `subject` begins the error."""
    for key in given:
        if key not in known:
            raise InputError(f"{subject} has no setting {key!r}. {suggestion(key, known)}")


def suggestion(wrong: str, known: Iterable[str]) -> str:
    names = {name.casefold(): name for name in known}
    near = get_close_matches(wrong.casefold(), names, n=1)
    return f"Did you mean {names[near[0]]!r}?" if near else f"Use: {', '.join(names.values())}."
