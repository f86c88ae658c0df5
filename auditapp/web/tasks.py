"""What a job can do. Each calls one service, and gives a run, a file or a piece of a page.

Services are imported inside each task, so that a short one starts quickly.
"""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from auditapp.domain.errors import InputError
from auditapp.domain.life.actions import today
from auditapp.domain.read_options import TABLES
from auditapp.render.blocks import Headline, Items, Parts, Section, Table, Text, blocks_of, section
from auditapp.render.cells import Cell
from auditapp.render.html import screen_html
from auditapp.services import summaries
from auditapp.services.messages import UNREGISTERED
from auditapp.store.database import Database
from auditapp.wording import counted

if TYPE_CHECKING:
    from auditapp.pipeline.workers import Progress

Outcome = Mapping[str, Any]
LOSSES = "losses"
_MOST_PROBLEMS = 200


def uploaded(upload: str) -> dict[str, Path]:
    """The losses and any of the `TABLES`. Each is alone in a folder of that name."""
    return {file.parent.name: file for file in sorted(Path(upload).glob("*/*"))}


def _files(upload: str, reading: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """An option that names a file can only name an uploaded one."""
    files = {key: str(file) for key, file in uploaded(upload).items()}
    return files.pop(LOSSES), {k: v for k, v in reading.items() if k not in TABLES} | files


def _html(parts: Parts) -> Outcome:
    return {"html": screen_html(blocks_of(parts))}


def _steps_table(lines: Sequence[Sequence[str]]) -> Table:
    (label, *names), *rows = lines
    numbers = partial(Cell, style="number")
    return Table(
        {label or "Figure": figure, **dict(zip(names, map(numbers, texts), strict=True))}
        for figure, *texts in rows
    )


def _changes(title: str, pairs: Mapping[str, Sequence[object]]) -> Section:
    told = (text for name, pair in pairs.items() for text in summaries.changes_of(name, *pair))
    return section(title, [Items(told)])


@dataclass(frozen=True)
class Tasks:
    database: Database
    output: Path
    progress: "Progress"

    def read(self, upload: str, reading: Mapping[str, Any], model: int | None) -> Outcome:
        """Stores nothing. With a `model`, the file is read as that run's own was."""
        from auditapp.reporting.sections.data import as_read
        from auditapp.services import monitoring, sources
        from auditapp.services.read_settings import read_options

        self.progress("Reading")
        file, reading = _files(upload, reading)
        if model:
            source = monitoring.read_as_the_run(self.database, model, file, reading)
        else:
            source = sources.from_file(Path(file), None, read_options(reading))
        found = {"name": source.dataset_name, "columns": []}
        with suppress(InputError):
            table = sources.cells_of(source.content, source.data.facts)
            found["columns"] = list(map(table.name, table.filled_columns))
        return {**found, **_html(as_read(source.data.facts, source.data.rejected))}

    def run(self, upload: str, reading: Mapping[str, Any], typed: Mapping[str, Any]) -> Outcome:
        from auditapp.pipeline.workers import Workers
        from auditapp.services import runs

        settings, jobs = dict(typed), os.environ.get("AUDITAPP_JOBS", "")
        name, reason = settings.pop("name"), settings.pop("reason", None)
        workers = Workers(self.progress, int(jobs) if jobs.isdecimal() else None)
        given = *_files(upload, reading), runs.load_spec(None, settings), None, workers
        stored, _ = runs.run_on_file(self.database, "capital", *given, name, reason)
        return {"run": stored.header.id}

    def monitor(
        self, upload: str, reading: Mapping[str, Any], model: int, typed: Mapping[str, Any]
    ) -> Outcome:
        from auditapp.pipeline.workers import Workers
        from auditapp.services.monitoring import monitor

        file, reading = _files(upload, reading)
        stored, _ = monitor(
            self.database,
            model,
            file,
            typed["start"],
            typed["end"],
            reading,
            replacing=typed.get("replace", False),
            reason=typed.get("reason"),
            workers=Workers(self.progress),
        )
        return {"run": stored.header.id}

    def report(self, run_id: int | None, name: str) -> Outcome:
        """The ending of `name` chooses the format, or a pack. The committee's has no run."""
        from auditapp.reporting.inputs import ReportStyle
        from auditapp.services import report
        from auditapp.services.packs.export import export_run

        self.progress("Writing the file")
        path, style, is_registered = self.output / name, ReportStyle(), True
        if run_id is None:
            report.write_committee_report(self.database, today(), path, style)
        elif path.suffix == ".zip":
            pack = export_run(self.database, run_id, path, style)
            is_registered = pack.report_registered
            for note in pack.notes:
                self.database.notify(note)
        else:
            is_registered = report.issue_report(self.database, run_id, path, style).registered
        if not is_registered:
            self.database.notify(UNREGISTERED)
        return {"file": name}

    def compare(self, first: int, second: int) -> Outcome:
        from auditapp.reporting.sections.movement import causes_in_words, causes_table, losses_table
        from auditapp.services.audit.movement import explain_movement

        self.progress("Comparing")
        moved = explain_movement(self.database, first, second)
        steps = map(_steps_table, summaries.steps_of(moved))
        found = moved.explanation
        causes = causes_table(found), causes_in_words(found), losses_table(found)
        changes = (
            _changes("Specification", moved.specification),
            _changes("Software", moved.versions),
        )
        more: Parts = *summaries.moments_of(moved), *summaries.notes_of(moved)
        return _html((Items(summaries.ends_of(moved)), *steps, *causes, *more, *changes))

    def verify(self) -> Outcome:
        from auditapp.services.audit.verify import verify_database

        self.progress("Verifying")
        found = verify_database(self.database)
        problems, result = found.problems, Cell("Verified", style="pass")
        if problems:
            result = Cell(f"Failed: {counted(len(problems), 'problem')}", style="fail")
        meaning = (
            "Some records were changed outside auditapp. Do not rely on them."
            if problems
            else "Every stored row is as it was recorded."
        )
        rows = ({"Where": row.subject, "Problem": row.message} for row in problems[:_MOST_PROBLEMS])
        parts: Parts = (
            Headline("The audit trail", result, [meaning]),
            Table(
                rows, f"The first {_MOST_PROBLEMS} problems." if problems[_MOST_PROBLEMS:] else ""
            ),
            *map(Text, summaries.of_database(found)),
        )
        return {"problems": {row.subject: row.message for row in problems}, **_html(parts)}
