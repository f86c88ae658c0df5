"""Issues a report: renders a stored run, writes the file and records that it was issued."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from auditapp.errors import DatabaseError, InputError, ReportError
from auditapp.records import AuditEvent
from auditapp.run_records import StoredRun
from auditapp.store import datasets, reports, runs, schema
from auditapp.store.database import Database
from auditapp.wording import printable
from auditapp.workflows.files import check_output, staged
from auditapp.workflows.lookup import completed_run, require_completed


@dataclass(frozen=True)
class IssuedReport:
    run: int
    path: str
    format: str
    sha256: str
    registered: bool
    """A reader who may not write cannot enter the report in the register."""


def check_report_path(path: Path) -> None:
    if path.suffix.lower() not in (".pdf", ".html"):
        raise InputError(f"A report is a .pdf or an .html file, and {path} is neither. Rename it.")
    check_output(path)


@dataclass(frozen=True)
class Rendered:
    run: StoredRun
    head: AuditEvent
    form: str
    content: bytes

    def register(self, database: Database, file_name: str) -> None:
        with database.write() as connection:
            reports.add(connection, self.run, self.head, file_name, self.form, self.content)


def render_report(database: Database, run_id: int, form: str) -> Rendered:
    # Imported here, so that a run without a report never pays for matplotlib.
    from auditapp.reporting.html import render_html
    from auditapp.reporting.pdf import render_pdf

    schema.require_current(database, create=False)
    with database.read() as connection:
        run = require_completed(runs.load(connection, run_id))
        counts = datasets.period_counts(connection, run.header.dataset)
        head = reports.head_to_print(connection, run)
    html = render_html(run, counts, head)
    return Rendered(run, head, form, render_pdf(html) if form == "pdf" else html.encode())


def issue_report(database: Database, run_id: int, path: Path) -> IssuedReport:
    check_report_path(path)
    completed_run(database, run_id)
    try:
        report = render_report(database, run_id, path.suffix.lower().lstrip("."))
        registered = not database.is_read_only
        with staged(path, report.content):
            if registered:
                report.register(database, printable(path.name))
    except (ReportError, InputError, DatabaseError) as error:
        raise ReportError(
            f"{error}\nRun {run_id} is safely stored. Print it later with: auditapp report "
            f"{run_id} --output FILE.pdf (or FILE.html)"
        ) from error
    sha256 = hashlib.sha256(report.content).hexdigest()
    return IssuedReport(run_id, str(path), report.form, sha256, registered)
