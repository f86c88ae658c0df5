"""Fits auditapp's own sentences to a PostgreSQL database whose encoding is not UTF-8.

Users' text is never changed: the server refuses it if it cannot hold it.
"""

import codecs
import unicodedata
from collections.abc import Callable

from sqlalchemy import Connection, func, select

_SPELLINGS = {"€": "EUR ", "×": "x", "−": "-", "⁻": "^-", "\u2019": "'", "“": '"', "”": '"'}
_RAISED_DIGITS = "⁰¹²³⁴⁵⁶⁷⁸⁹"


def text_converter(connection: Connection) -> Callable[[str], str] | None:
    """A function that spells out what the database cannot hold. None if it can hold anything."""
    if connection.dialect.name == "sqlite":
        return None
    encoding = str(connection.scalar(select(func.current_setting("server_encoding"))))
    if encoding in ("UTF8", "SQL_ASCII"):
        return None
    try:
        codec = codecs.lookup(encoding.replace("WIN", "cp")).name
    except LookupError:
        codec = "ascii"
    return lambda text: _spelt_out(text, codec)


def _spelt_out(text: str, codec: str) -> str:
    """
    >>> _spelt_out("Cramér, τ, €20 and 4×10¹⁷", "latin1")
    'Cramér, tau, EUR 20 and 4×10^17'
    """

    def spelling(place: int, char: str) -> str:
        if char in _RAISED_DIGITS:
            digit = _RAISED_DIGITS.index(char)
            return str(digit) if text[place - 1] in f"⁻{_RAISED_DIGITS}" else f"^{digit}"
        if char.encode(codec, "ignore"):
            return char
        if (name := unicodedata.name(char, "")).startswith("GREEK"):
            return name.rpartition(" ")[2].lower()
        plain = unicodedata.normalize("NFKD", char).encode("ascii", "ignore").decode()
        return _SPELLINGS.get(char) or plain or char.encode("unicode_escape").decode()

    return text if text.isascii() else "".join(spelling(*each) for each in enumerate(text))
