"""How large a file may be, and how the rows of a large one are kept in memory."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from auditapp.domain.errors import InputError

FILE_BYTES = 500_000_000
UNPACKED_BYTES = 2_000_000_000
ROWS = 5_000_000
COLUMNS = 1_000
CELLS = 100_000_000
BLANK_CELLS = 20_000_000
CELL_CHARACTERS = 131_072
UNITS = 1_000
PARTS = 1_000


def check_file_size(size: int, source: str) -> None:
    if size > FILE_BYTES:
        raise InputError(
            f"{source} is larger than the limit of {FILE_BYTES // 10**6:,} MB. Leave out the "
            "columns that are not needed, or the smallest losses."
        )


def check_shape(rows: int, columns: int, source: str) -> None:
    for found, most, noun in (
        (rows, ROWS, "rows"),
        (columns, COLUMNS, "columns"),
        (rows * columns, CELLS, "cells"),
    ):
        if found > most:
            raise InputError(
                f"{source} has more than the limit of {most:,} {noun}. Remove any cells outside "
                "the table, the columns that are not needed, or the smallest losses."
            )


def long_cell(source: str, line: int) -> InputError:
    return InputError(
        f"{source}, line {line}: a cell is longer than the limit of {CELL_CHARACTERS:,} "
        "characters. Shorten it, or close its quotation mark."
    )


@contextmanager
def no_collections() -> Iterator[None]:
    """The collector would walk the rows again and again, and they hold no cycles."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
