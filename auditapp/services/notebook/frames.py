"""Writes a data frame as a CSV file, so that it is read, stored and replayed like any other.

It imports neither pandas nor Polars, and knows each by its methods.
"""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

import numpy as np

from auditapp.domain.errors import InputError

SOURCE_NAME = "dataframe.csv"
LAYOUT = {"encoding": "utf-8", "header_line": 2}
"""The reading options that the file needs. Its first line names the separator."""
WHERE_ROWS_ARE = f"{SOURCE_NAME} is your data frame. Its first row is line 3."

_MISSING = ("NAType", "NaTType")
_Column = tuple[object, Iterable[object]]


def frame_as_csv(frame: object) -> bytes:
    """The same frame always gives the same bytes, and so the same dataset version."""
    columns = [(_heading(name), _texts(cells)) for name, cells in _columns(frame)]
    lengths = {len(cells) for _, cells in columns}
    if len(lengths) > 1:
        raise InputError("The columns have different lengths. Give each a value for every row.")
    if not any(lengths):
        raise InputError("The data frame is empty. It needs a row for each loss.")
    if len(columns) == 1 and "" in (only := columns[0][1]):
        # The importer would pass over the row as a blank line.
        raise InputError(
            f"Row {only.index('')} of the data frame has no value. Fill it in, or remove it."
        )
    file = io.StringIO()
    file.write("sep=,\n")
    csv.writer(file, lineterminator="\n").writerows(
        zip(*([name, *cells] for name, cells in columns), strict=True)
    )
    return file.getvalue().encode(errors="backslashreplace")


def _columns(frame: Any) -> Iterator[_Column]:
    if hasattr(type(frame), "to_frame"):  # a series
        frame = frame.to_frame()
    if hasattr(type(frame), "iloc"):
        yield from _index_columns(frame)
        for at, name in enumerate(frame.columns):
            yield name, frame.iloc[:, at]
    elif hasattr(type(frame), "get_columns"):
        yield from ((column.name, column) for column in frame.get_columns())
    elif isinstance(frame, Mapping) and all(
        np.iterable(cells) and not isinstance(cells, str) for cells in frame.values()
    ):
        yield from frame.items()
    else:
        lazy = " Call its collect() method first." if hasattr(frame, "collect") else ""
        raise InputError(
            "The losses must be a path, the name of a dataset, a pandas or Polars data frame, or a "
            f"dict of columns. They cannot be of the type {type(frame).__name__}.{lazy}"
        )


def _index_columns(frame: Any) -> Iterator[_Column]:
    """An index is data, unless it only numbers the rows."""
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name is None and getattr(values.dtype, "kind", "") in ("i", "u"):
            continue
        if name is None:
            dated = str(values.dtype).startswith(("datetime", "period"))
            taken = {str(heading).lower() for heading in frame.columns}
            name = "date" if dated and not any("date" in heading for heading in taken) else "index"
        is_also_a_column = list(frame.columns).count(name) == 1
        if not (is_also_a_column and _texts(frame[name]) == _texts(values)):
            yield name, values


def _texts(column: Any) -> list[str]:
    kind = str(getattr(column, "dtype", "")).lower()
    cells = column.to_list() if hasattr(column, "to_list") else list(column)
    # As a double, the 32-bit 0.7 is 0.699999988, which is below a threshold of 0.7.
    if "float32" in kind or kind == "float[pyarrow]":
        cells = [np.float32(cell) if isinstance(cell, float) else cell for cell in cells]
    return list(map(cell_text, cells))


def _heading(name: object) -> str:
    return " ".join(filter(None, map(cell_text, name if isinstance(name, tuple) else [name])))


def cell_text(value: object) -> str:
    """A value as text that the importer can read in only one way."""
    if value is None or type(value).__name__ in _MISSING:
        return ""
    if isinstance(value, float | np.floating | Decimal):
        return _number(value)
    if isinstance(value, np.datetime64):
        return "" if np.isnat(value) else str(value).replace("T", " ")[:19]
    if isinstance(value, datetime):
        # The day and the time on the clock of its own zone, as the frame shows them.
        moment = value.replace(tzinfo=None).isoformat(" ", "seconds")
        return moment.removesuffix(f" {time.min}")
    if isinstance(value, date):
        return value.isoformat()
    if type(value).__name__ == "Period":
        _require_calendar_period(value)
    return " ".join(str(value).splitlines())


def _number(value: float | np.floating[Any] | Decimal) -> str:
    if math.isnan(value):
        return ""
    if math.isinf(value):
        return str(float(value))
    whole, _, decimals = f"{Decimal(str(value)):f}".partition(".")
    if not isinstance(value, Decimal):
        decimals = decimals.rstrip("0")
    if len(decimals) == 3:  # 1.234 could be taken for a thousand and more. 1.2340 cannot
        decimals += "0"
    return f"{whole}.{decimals}" if decimals else whole


def _require_calendar_period(period: Any) -> None:
    """pandas writes a quarter of a financial year just as it writes one of the calendar."""
    rule, _, end = period.freqstr.partition("-")
    if rule in ("Q", "Y", "A") and end != "DEC":
        raise InputError(
            f"The period {period} belongs to a financial year ({period.freqstr}). Convert the "
            "periods to dates with to_timestamp(), and give year_end."
        )
