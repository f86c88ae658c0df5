"""The commands: parse, call one service, print.

Services are imported inside each command, so that `--help` answers at once.
"""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from itertools import pairwise

import typer

from auditapp.cli.commands import (
    analyses,
    assessment,
    audit,
    compound,
    data,
    findings,
    lookups,
    models,
    review,
    runs,
    serve,
)
from auditapp.cli.common import DEFAULT_DB
from auditapp.cli.options import DB_HELP, JSON_HELP, option
from auditapp.cli.output import raise_write_error, tell
from auditapp.domain.errors import AuditAppError, InputError
from auditapp.store import journal
from auditapp.version import __version__

_FREE_TEXT = ("--comment", "-m", "--reason", "--name", "--entity", "--title", "--condition")

app = typer.Typer(
    help=(
        "Audit a loss model. auditapp estimates value at risk (VaR) and tail value at risk "
        "(TVaR) with intervals, stores every step in a database, and writes a report."
    ),
    epilog="Start with: auditapp demo",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for group in (runs, assessment, analyses, compound, data, lookups):
    app.add_typer(group.app)
app.add_typer(audit.app, name="audit")
app.add_typer(review.app, name="review")
for group in (findings, models, serve):
    app.add_typer(group.app)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"auditapp {__version__}")
        raise typer.Exit


@app.callback()
def _shared_options(
    db: str = option("PATH|URL", DB_HELP, "--db", default=DEFAULT_DB, envvar="AUDITAPP_DB"),
    as_json: bool = option(None, JSON_HELP, "--json", default=False),
    version: bool = option(
        None, "Show the version.", "--version", callback=_print_version, is_eager=True
    ),
) -> None:
    """Each command's own --db and --json fall back on these."""


def _with_homes(arguments: Sequence[str] | None) -> Sequence[str] | None:
    """Windows' shells leave ~ to the program. It is expanded only where it begins a path."""
    if arguments is not None or sys.platform != "win32":
        return arguments
    return [
        os.path.expanduser(word)  # noqa: PTH111 (the rest of the word stays as it was typed)
        if word.startswith(("~/", "~\\")) and before not in _FREE_TEXT
        else word
        for before, word in pairwise(sys.argv)
    ]


def main(arguments: Sequence[str] | None = None) -> None:
    # Modules and rows hold few cycles, and looking for some after every 700 objects is slow.
    gc.set_threshold(500_000, 2, 5)
    atexit.register(gc.freeze)  # Python's last search, on its way out, takes 0.4 s
    with journal.opened() as written:
        try:
            status = _status_of(arguments)
        except Exception:
            _tell_what_is_kept(written)
            raise
    # Scripts rely on the status of a refusal to mean that nothing was written.
    if written and status == InputError.exit_status:
        _tell_what_is_kept(written)
        status = AuditAppError.exit_status
    sys.exit(status)


def _status_of(arguments: Sequence[str] | None) -> int | str | None:
    """Runs the command, prints any error, and gives the exit status."""
    try:
        try:
            # Typer's own expansion on Windows would rewrite ~, $ and * in comments and passwords.
            app(_with_homes(arguments), prog_name="auditapp", windows_expand_args=False)
        except SystemExit as stop:
            raise_write_error()
            return stop.code
    except AuditAppError as error:
        tell(f"Error: {error}")
        return error.exit_status
    except OSError as error:
        if error.filename is None:
            raise
        tell(f"Error: Cannot use {error.filename}: {error.strerror}. Choose another name or place.")
        return InputError.exit_status
    return 0


def _tell_what_is_kept(written: Sequence[str]) -> None:
    if written:
        tell("The command had already done this, and it is not undone:")
    for sentence in written:
        tell(f"  {sentence}")
