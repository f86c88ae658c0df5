"""Reads the TOML files that users write, as editors and word processors save them."""

import re
import tomllib
from collections.abc import ValuesView
from typing import Any

from auditapp.domain.errors import InputError
from auditapp.ingest.files.text_encodings import find_encoding

_TEXT_OR_COMMENT = re.compile(r'"(?:[^"\\]|\\.)*"|\'[^\']*\'|#.*')
_OF_FILES = (
    "index",
    "rates",
    "logo",
    "templates",
    "word_template",
    "years_file",
    "scenario_file",
    "exposure_file",
)
_PATH = re.compile(rf'(?:^|[\s.{{,])(?:{"|".join(_OF_FILES)})\s*=\s*"([^"]*)"')
_BACKSLASH = (
    "a backslash inside double quotes begins an escape sequence, so a Windows path is misread. "
    "Put the text in single quotes, as in 'C:\\data\\cpi.csv', or write / for each backslash"
)
_DEEPEST, _MOST_DIGITS = 20, 300
_TOO_DEEP = (
    f"has lists or sections inside one another, more than {_DEEPEST} deep. No setting needs that. "
    "Check its brackets."
)
_TOO_LONG = f"has a number of more than {_MOST_DIGITS} digits. Correct that number."
_CAUSES = {
    "[\u201c-\u201f\u2018-\u201b\u00ab\u00bb]": (
        'it has curly quotation marks, as a word processor writes them. Type straight ones: "'
    ),
    "[\u00a0\u2000-\u200b\u202f\u3000\ufeff]": (
        "it has a no-break space or another special space, which often comes from copying. Type "
        "an ordinary space in its place"
    ),
    "[\u2010-\u2015\u2212]": "it has a long dash. Type an ordinary minus sign in its place",
    "[\uff01-\uff5e]": "it has full-width digits, letters or signs. Type the plain ones",
}


def parse_toml(content: bytes, source: str) -> dict[str, Any]:
    try:
        text = content.decode(find_encoding(content, None, source)[0])
    except InputError:
        raise InputError(
            f"{source} is not valid TOML: it cannot be read as text. Save it as UTF-8."
        ) from None
    text = re.sub("\r\n?", "\n", text)
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        # "C:\temp\new.csv" is valid, and has a tab and a line break in it.
        path = None if line.lstrip().startswith("#") else _PATH.search(line.partition(" #")[0])
        if path and re.search(r"\\(?!u[0-9A-Fa-f]{4})", path[1].replace("\\\\", "")):
            raise InputError(f"{source}, line {number}: {_BACKSLASH}.")
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        number = int(place[1]) if place else len(text.rstrip().split("\n"))
        if cause := _cause(lines[number - 1]):
            raise InputError(f"{source}, line {number}, is not valid TOML: {cause}.") from None
        raise InputError(f"{source} is not valid TOML: {error}.") from None
    except RecursionError:
        raise InputError(f"{source} {_TOO_DEEP}") from None
    except ValueError:  # Python refuses to read an integer of thousands of digits
        raise InputError(f"{source} {_TOO_LONG}") from None
    _check_values(table, source)
    return table


def _check_values(table: dict[str, Any], source: str) -> None:
    """Refuses what is valid TOML, but could be neither computed with nor shown in a message."""
    values: list[Any] = [table]
    for _ in range(_DEEPEST):
        if any(isinstance(value, int) and abs(value) > 10**_MOST_DIGITS for value in values):
            raise InputError(f"{source} {_TOO_LONG}")
        tables = (value for value in values if isinstance(value, dict))
        for key in (k for section in tables for k in _OF_FILES if "\0" in _text(section.get(k))):
            raise InputError(f"{source}: the path in {key} has a NUL character. Remove it.")
        lists = (value.values() if isinstance(value, dict) else value for value in values)
        values = [
            inner for outer in lists if isinstance(outer, list | ValuesView) for inner in outer
        ]
    if values:
        raise InputError(f"{source} {_TOO_DEEP}")


def _text(value: object) -> str:
    return value if isinstance(value, str) else ""


def _cause(line: str) -> str | None:
    bare = _TEXT_OR_COMMENT.sub("", line)
    for pattern, cause in _CAUSES.items():
        if re.search(pattern, bare):
            return cause
    return _BACKSLASH if re.search(r'"[^"]*\\', line.replace("\\\\", "")) else None
