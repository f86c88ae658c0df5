"""Issues a report: renders a stored run, writes the file and records that it was issued."""

from dataclasses import dataclass
from pathlib import Path

from auditapp.errors import DatabaseError, InputError, ReportError
from auditapp.store import reports
from auditapp.store.database import Database
from auditapp.wording import printable
from auditapp.workflows.files import check_output, staged
from auditapp.workflows.lookup import completed_run, dataset_in_full


@dataclass(frozen=True)
class IssuedReport:
    run: int
    path: str
    format: str
    sha256: str


def check_report_path(path: Path) -> None:
    if path.suffix.lower() not in (".pdf", ".html"):
        raise InputError(f"A report is a .pdf or an .html file, and {path} is neither. Rename it.")
    check_output(path)


def issue_report(database: Database, run_id: int, path: Path) -> IssuedReport:
    # Imported here, so that a run without a report never pays for matplotlib.
    from auditapp.reporting.html import render_html
    from auditapp.reporting.pdf import render_pdf

    check_report_path(path)
    run = completed_run(database, run_id)
    _, counts, _ = dataset_in_full(database, run.header.dataset.reference)
    form = path.suffix.lower().lstrip(".")
    try:
        html = render_html(run, counts)
        content = render_pdf(html) if form == "pdf" else html.encode()
        with staged(path, content), database.write() as connection:
            sha256 = reports.add(connection, run.header, printable(path.name), form, content)
    except (ReportError, InputError, DatabaseError) as error:
        raise ReportError(
            f"{error}\nRun {run_id} is safely stored. Print it later with: auditapp report "
            f"{run_id} --output FILE.pdf (or FILE.html)"
        ) from error
    return IssuedReport(run_id, str(path), form, sha256)
