"""Issues a report: renders a stored run, writes the file and records that it was issued."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from auditapp.errors import DatabaseError, InputError, ReportError
from auditapp.reporting.brief import Brief, EarlierRun, House
from auditapp.reporting.tables import result_files
from auditapp.store import datasets, reports, runs
from auditapp.store.database import Database
from auditapp.wording import printable
from auditapp.workflows.files import check_output, staged
from auditapp.workflows.lookup import read_current, require_completed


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
    brief: Brief
    form: str
    content: bytes

    def register(self, database: Database, file_name: str) -> None:
        with database.write() as connection:
            reports.add(
                connection, self.brief.run, self.brief.head, file_name, self.form, self.content
            )


def brief_of(database: Database, run_id: int) -> Brief:
    with read_current(database) as connection:
        run = require_completed(runs.load(connection, run_id))
        header, head = run.header, reports.head_to_print(connection, run)
        series = runs.listing(connection, header.name, head.occurred_at)
        figures = runs.figures_like(connection, header.name, run.results.headline)
        earlier = [
            EarlierRun(other, standing, figures.get(other.id))
            for other, standing in reversed(series)
            if other.id < run_id and other.kind == header.kind
        ]
        return Brief(run, head, datasets.period_counts(connection, header.dataset), earlier)


def render_report(brief: Brief, form: str, house: House) -> Rendered:
    # Imported here, so that a run without a report never pays for matplotlib.
    from auditapp.reporting.html import render_html
    from auditapp.reporting.pdf import render_pdf

    html = render_html(brief, house)
    if form == "html":
        return Rendered(brief, form, html.encode())
    return Rendered(
        brief, form, render_pdf(html, result_files(brief.run.results), brief.head.occurred_at)
    )


def issue_report(database: Database, run_id: int, path: Path, house: House) -> IssuedReport:
    check_report_path(path)
    brief = brief_of(database, run_id)
    try:
        report = render_report(brief, path.suffix.lower().lstrip("."), house)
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
