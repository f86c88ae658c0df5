"""What a command has written so far, so that a later error never says that nothing was."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_entries: ContextVar[list[str]] = ContextVar("journal")


@contextmanager
def opened() -> Iterator[list[str]]:
    """Collects the block's notes. They do not reach an outer journal by themselves."""
    entries: list[str] = []
    token = _entries.set(entries)
    try:
        yield entries
    finally:
        _entries.reset(token)


def note(*sentences: str) -> None:
    """Does nothing unless a journal is open."""
    _entries.get([]).extend(sentences)
