"""Checks the texts, dates and choices that a user types. Each error names its option."""

from collections.abc import Sequence
from datetime import date

from auditapp.domain.errors import FieldError
from auditapp.domain.life.actions import today
from auditapp.ingest.values.cells import CellError
from auditapp.ingest.values.dates import parse_last_day
from auditapp.wording import printable

LONGEST_LINE, LONGEST_TEXT = 200, 10_000


def text_of(text: str, option: str, longest: int = LONGEST_TEXT) -> str:
    """A text of up to `LONGEST_LINE` characters is put on one line."""
    text = " ".join(text.split()) if longest <= LONGEST_LINE else text.replace("\r\n", "\n").strip()
    if not 0 < len(text) <= longest:
        raise FieldError(
            option, f"is kept in the audit trail. Give it 1 to {longest:,} characters."
        )
    return printable(text)


def any_text_of(text: str | None, option: str, longest: int = LONGEST_TEXT) -> str | None:
    return None if text is None else text_of(text, option, longest)


def day_of(text: str, option: str) -> date:
    """A month or a year stands for its last day."""
    try:
        return parse_last_day(text)
    except CellError as problem:
        raise FieldError(option, f"needs a date such as 2030-03-31: {problem}.") from None


def coming_day(text: str, option: str) -> date:
    if (day := day_of(text, option)) < today():
        raise FieldError(option, f"is {day}, which is in the past. Give {today()} or a later date.")
    return day


def one_of(text: str, option: str, known: Sequence[str]) -> str:
    if (plain := "-".join(text.lower().replace("_", " ").split())) not in known:
        raise FieldError(option, f"cannot be {text!r}. Use one of: {', '.join(known)}.")
    return plain
