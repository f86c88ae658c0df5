"""Rewords an error for a side file, since a flag such as --decimal is about the file of losses."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from auditapp.domain.errors import ChoiceError, InputError

_FLAG = re.compile(
    r"(?<![^ ])--(decimal|date-order|encoding|sheet|member|header-line|date|amount)(?![\w-])"
    r"(?: (point|comma|dmy|mdy|ymd)\b)?"
)
_PLACEHOLDERS = {"amount": "COL", "date": "COL", "header-line": "N"}
_OF_LOSSES = {
    "the losses could be": "the table could be",
    "no losses. Add a line for each loss": "no rows. Add a line for each period",
    "a line for each loss": "a line for each period",
    " To read several as one dataset, repeat --sheet or give --sheet all.": "",
    " or more with --member, or give --member all to read them as one dataset": " with --member",
}


@contextmanager
def asking_with(option: str) -> Iterator[None]:
    """For a file whose conventions are given with `option`, as in --index-option decimal=comma."""

    def setting(flag: str, value: str | None) -> str:
        key = "column" if flag == "amount" else flag
        return f"{key}={value or _PLACEHOLDERS.get(flag, 'NAME')}"

    try:
        yield
    except InputError as error:
        message, answers = str(error), getattr(error, "answers", ())
        for wording, instead in _OF_LOSSES.items():
            message = message.replace(wording, instead)
        message = _FLAG.sub(lambda found: f"{option} {setting(found[1], found[2])}", message)
        if "--year-end" in message:
            message = (
                f"{message.partition(' Give the month')[0]} This table needs calendar periods. "
                "Give a row for each month or quarter."
            )
        answers = [
            (option, setting(flag[2:], value)) if _FLAG.fullmatch(flag) else (flag, value)
            for flag, value in answers
            if flag != "--year-end" and value != "all"
        ]
        raise (ChoiceError(message, answers) if answers else InputError(message)) from None


@contextmanager
def without_options(remedy: str) -> Iterator[None]:
    """For a file that has no options. The `remedy` replaces each sentence that names one."""
    try:
        yield
    except InputError as error:
        sentences = re.split(r"(?<=\.) (?=[A-Z])", str(error))
        if " --" not in str(error):
            raise
        cause = [sentence for sentence in sentences if " --" not in sentence] or sentences[:1]
        raise InputError(" ".join([*cause, remedy])) from None
