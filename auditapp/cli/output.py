"""Writes to the terminal. Results go to standard output, and all else to standard error."""

import errno
import io
import os
import shutil
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from auditapp.domain.errors import InputError
from auditapp.render.blocks import Block, Table
from auditapp.render.terminal import WIDTH, Summary
from auditapp.reporting.plain import csv_text, json_text
from auditapp.wording import printable

if TYPE_CHECKING:
    from auditapp.pipeline.workers import Progress


LONGEST_LIST = 200
"""The most rows of a list that a terminal is shown."""

_write_errors: list[OSError] = []


def say(text: str = "") -> None:
    _write(sys.stdout, f"{printable(text)}\n")


def tell(text: str) -> None:
    _write(sys.stderr, f"{printable(text)}\n")


def raise_write_error() -> None:
    """Reports, when the work is done, that some of the result could not be printed."""
    if _write_errors:
        cause = _write_errors[0].strerror
        _write_errors.clear()
        raise InputError(
            f"The output could not be written: {cause}. The command did the rest of its work."
        )


def _write(stream: TextIO | None, text: str) -> None:
    """A stream that fails must not stop the work: `run --report r.pdf | head` wants its report."""
    if stream is None:
        return
    try:
        stream.write(_encodable(text, stream.encoding))
        stream.flush()
    except OSError as error:
        reader_left = error.errno in (errno.EPIPE, errno.EINVAL)  # the second is Windows' word
        if stream is sys.stdout and not reader_left:
            _write_errors.append(error)
        # What is still in the buffer would fail again when Python exits.
        with suppress(OSError), Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def _encodable(text: str, encoding: str | None) -> str:
    return text.encode(encoding or "utf-8", "backslashreplace").decode(encoding or "utf-8")


def screen_width() -> int:
    return max(min(shutil.get_terminal_size((WIDTH, 24)).columns, WIDTH), 40)


def say_blocks(*blocks: Block | str | None) -> None:
    if shown := Summary.of(blocks, screen_width()):
        say(shown)


def say_wrapped(text: str, indent: str = "", hanging: str = "") -> None:
    """A `text` that begins with a new line follows an empty one."""
    if text.startswith("\n"):
        say()
    margins: dict[str, Any] = {"initial_indent": indent, "subsequent_indent": indent + hanging}
    say(textwrap.fill(text.lstrip("\n"), screen_width(), break_on_hyphens=False, **margins))


def print_json(document: Mapping[str, Any]) -> None:
    _write(sys.stdout, json_text(document))


def print_table(rows: Sequence[Sequence[str]], *, right: Sequence[int] = ()) -> None:
    """Aligned columns that are never cut short. Those numbered in `right` are right-aligned."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = [(c.rjust if i in right else c.ljust)(widths[i]) for i, c in enumerate(row)]
        say("  ".join(padded).rstrip())


def print_filled(table: Table) -> None:
    """Without the columns that are empty in every row, and with its caption below."""
    names, numeric = table.headings, table.numeric
    right = [at for at, name in enumerate(names) if name in numeric]
    print_table([names, *([row[name].text for name in names] for row in table.rows)], right=right)
    if table.caption:
        say_wrapped(table.caption)


def say_unshown(count: int) -> None:
    """Ends a list that was cut short, if it was."""
    if count > 0:
        say(f"... and {count:,} more. See --json.")


def print_csv(rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> None:
    """An escape would change the data. So an encoding that lacks a letter gives way to UTF-8."""
    stream, text = sys.stdout, csv_text(rows, columns)
    if isinstance(stream, io.TextIOWrapper) and _encodable(text, stream.encoding) != text:
        tell(f"The CSV is in UTF-8, because {stream.encoding} cannot hold all of its text.")
        stream.reconfigure(encoding="utf-8")
        text = f"\N{BYTE ORDER MARK}{text}"  # or Excel would assume the system's encoding
    _write(stream, text)


@contextmanager
def progress_bar() -> Iterator["Progress"]:
    """Shows the stage of long work on a terminal, and nothing in a log or a pipe."""
    if not sys.stderr.isatty():
        yield lambda stage, done=0, total=None: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    bar = Progress(
        "{task.description}",
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )

    def show(stage: str, done: int = 0, total: int | None = None) -> None:
        if not bar.tasks or bar.tasks[0].description != stage:
            for task in bar.task_ids:
                bar.remove_task(task)
            bar.add_task(stage, total=total)
        bar.update(bar.task_ids[0], completed=done)

    with bar:
        yield show
