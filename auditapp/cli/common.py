"""The options that many commands share: which database to use, and how to print."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from auditapp.cli.output import print_csv, print_json, print_table, say, tell
from auditapp.domain.errors import InputError
from auditapp.domain.life.inventory import Model
from auditapp.reporting.plain import plain
from auditapp.wording import quoted, sentences

if TYPE_CHECKING:
    from auditapp.services.side_files import SideFiles
    from auditapp.store.database import Database

DEFAULT_DB = "auditapp.db"


@dataclass(frozen=True)
class Common:
    db: str = ""
    ignored_db: str = ""
    as_json: bool = False
    as_csv: bool = False
    verbose: bool = False
    config: Path | None = None
    name: str | None = None
    reason: str | None = None
    report: Path | None = None
    scenario_file: Path | None = None
    exposure_file: Path | None = None
    fail_on: str | None = None
    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.as_json and self.as_csv:
            raise InputError("Choose one of --json and --csv.")

    @cached_property
    def database(self) -> "Database":
        from auditapp.store.database import Database

        return Database(self.db, notify=tell)

    @property
    def side_files(self) -> "SideFiles":
        from auditapp.services.side_files import SideFiles

        return SideFiles(self.scenario_file, self.exposure_file)

    def run_id(self, reference: str) -> int:
        from auditapp.services.references import find_run

        return find_run(self.database, reference)

    def models(self, name: str | None, day: date) -> list[Model]:
        """As they stood on that day: the one of that name, or else all."""
        from auditapp.services.life import inventory

        if name:
            return [inventory.one_model(self.database, name, day)]
        return inventory.all_models(self.database, day)

    def command(self, arguments: str) -> str:
        """A command to suggest, with what it needs in order to reach the same database."""
        is_usual = self.database.location == (os.environ.get("AUDITAPP_DB") or DEFAULT_DB)
        return sentences(
            f"auditapp {arguments}", not is_usual and f"--db {quoted(self.database.label)}"
        )

    def next_step(self, arguments: str) -> str:
        return f"Next: {self.command(arguments)}"

    def show(self, document: Mapping[str, Any], summary: str | Callable[[], None]) -> None:
        """Prints `document` with --json. Otherwise it prints `summary`, or lets it print."""
        if self.as_json:
            print_json(document)
        elif callable(summary):
            summary()
        else:
            say(summary)

    def show_rows(
        self,
        key: str,
        rows: Sequence[Mapping[str, Any]],
        columns: Sequence[str],
        only_in_csv: Sequence[str] = (),
    ) -> None:
        """JSON has every key of `rows`, under `key`. The table has `columns`."""
        if self.as_csv:
            print_csv(rows, [*columns, *only_in_csv])
        elif self.as_json or not rows:
            self.show({key: rows}, f"No {key}.")
        else:
            cells = [
                ["" if row[c] is None else str(plain(row[c])) for c in columns] for row in rows
            ]
            numeric = [i for i, c in enumerate(columns) if isinstance(rows[0][c], int | Decimal)]
            print_table([columns, *cells], right=numeric)
