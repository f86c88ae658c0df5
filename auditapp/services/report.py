"""Issues a run's report, in the style that the firm has chosen."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, fields, replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from auditapp.domain.errors import DatabaseError, InputError, ReportError
from auditapp.domain.life.actions import today
from auditapp.domain.result_rows import WITHOUT_A_MODEL
from auditapp.domain.results import BULK_TABLES
from auditapp.ingest.values.cells import CellError
from auditapp.ingest.values.dates import parse_last_day
from auditapp.render import pdf
from auditapp.render.blocks import Document, Painter
from auditapp.reporting.inputs import PAPERS, EarlierRun, Medium, ReportData, ReportStyle
from auditapp.reporting.plain import result_files
from auditapp.services.files import draft_beside, read_file, read_section, undoable_move
from auditapp.services.life.approval import digest_of
from auditapp.services.lookup import load_completed, read_current
from auditapp.services.report_path import check_report_path, files_named_in, may_replace
from auditapp.store import datasets, integrity, inventory, ledger, movements, reports, runs
from auditapp.store.database import Connection, Database
from auditapp.wording import printable

_PATHS = ("logo", "templates", "word_template")
_IN_A_TEMPLATE = ("entity", "currency", "reporting_date", "paper")
# The first sheets show the findings in a reader's form.
_NOT_AS_STORED = ("findings", *BULK_TABLES)
_LONGEST_NAME, _LARGEST_LISTED = 150, 10


def report_style(config: Path | None, given: Mapping[str, Any] | None = None) -> ReportStyle:
    """`given` is laid over the specification's. A value of None changes nothing."""
    stated = read_section(config, "report", [field.name for field in fields(ReportStyle)])
    stated |= {key: config.parent / str(stated[key]) for key in _PATHS if config and key in stated}
    stated |= {key: value for key, value in (given or {}).items() if value is not None}
    texts = {key: printable(str(value)).strip() for key, value in stated.items()}
    if texts.get("paper", "a4").lower() not in PAPERS:
        raise InputError(f"paper cannot be {texts['paper']!r}. Use A4 or Letter.")
    if max(len(texts.get(key, "")) for key in ("entity", "currency")) > _LONGEST_NAME:
        raise InputError(
            f"entity and currency have at most {_LONGEST_NAME} characters. Shorten them."
        )
    if "templates" in stated and not Path(stated["templates"]).is_dir():
        raise InputError(
            f"There is no folder {stated['templates']}. Check templates. For a Word file, use "
            "word_template."
        )
    try:
        day = parse_last_day(texts["reporting_date"]) if "reporting_date" in texts else None
    except CellError as problem:
        raise InputError(f"reporting_date: {problem}.") from None
    return ReportStyle(
        texts.get("entity"),
        read_file(Path(stated["logo"])) if "logo" in stated else None,
        texts.get("currency"),
        day,
        PAPERS[texts.get("paper", "a4").lower()],
        Path(stated["templates"]) if "templates" in stated else None,
        _word_template(Path(stated["word_template"])) if "word_template" in stated else None,
    )


def _word_template(path: Path) -> bytes:
    from auditapp.render.word import check_template

    check_template(content := read_file(path), str(path))
    return content


@dataclass(frozen=True)
class IssuedReport:
    run: int
    path: str
    format: str
    sha256: str
    registered: bool
    """A reader who may not write cannot enter the report in the register."""
    kept: str | None = None
    """The new name of another file that had the report's name."""


def checked_style(
    database: Database,
    path: Path | None,
    config: Path | None,
    given: Mapping[str, Any],
    inputs: Iterable[str | Path | None] = (),
    run_id: int | None = None,
) -> ReportStyle:
    """How a report is to look. Any `path` for it is checked too, before work is spent."""
    style = report_style(config, given)
    if path:
        read = (*inputs, *files_named_in(config), config, *map(given.get, _PATHS), style.templates)
        check_report_path(database, path, map(Path, filter(None, read)), run_id)
    return style


@dataclass(frozen=True)
class Rendered:
    data: ReportData
    form: str
    content: bytes

    def register(self, connection: Connection, file_name: str) -> None:
        reports.add(connection, self.data.run, self.data.head, file_name, self.form, self.content)


def read_report_data(connection: Connection, run_id: int) -> ReportData:
    """Reads all that a report shows, and refuses any row that the audit chain does not record."""
    run = load_completed(connection, run_id)
    if run.header.kind in WITHOUT_A_MODEL:
        integrity.check_evidence(connection, [run.header])
        return ReportData(run, reports.head_to_print(connection, run, ()), (), ())
    header, first = run.header, runs.origin(connection, run.header)
    family = [first, *runs.followers(connection, first)]
    others = [
        runs.load(connection, other.id)
        for other in sorted(family, key=lambda other: other.id)
        if other.id != run_id and header.kind != "stress"
    ]
    explained = movements.latest(connection, run_id)
    head = reports.head_to_print(connection, run, others, explained.event if explained else 0)
    series = runs.listing(connection, header.name, head.occurred_at)
    figures = runs.figures_like(connection, header.name, run.results.headline)
    earlier = [
        EarlierRun(other, review_status, figures.get(other.id))
        for other, review_status in reversed(series)
        if other.id < run_id and other.kind == header.kind
    ]
    # The same records then give the same report on any later day.
    run = replace(run, life=replace(run.life, day=head.occurred_at.date()))
    data = ReportData(run, head, datasets.period_counts(connection, header.dataset), earlier)
    integrity.check_evidence(connection, family)
    for quoted in {other.header.id for other in (*data.listed, data.compared) if other}:
        runs.load(connection, quoted)  # which refuses a figure that was changed
    of_losses = header.dataset.facts.form == "losses"
    largest = datasets.largest(connection, header.dataset, _LARGEST_LISTED) if of_losses else []
    relatives = [other for other in others if other.header.kind != "stress"]
    stresses = [other for other in others if other.header.kind == "stress"]
    return replace(
        data, largest=largest, explained=explained, relatives=relatives, stresses=stresses
    )


def read_for_review(database: Database, run_id: int) -> tuple[ReportData, str]:
    """A report's data as of today, and the digest that binds an approval to just those data."""
    with read_current(database) as connection:
        data = read_report_data(connection, run_id)
        run = replace(data.run, life=replace(data.run.life, day=today()))
        return replace(data, run=run), digest_of(connection, run)


def render_report(
    data: ReportData, form: str, style: ReportStyle, notify: Callable[[str], None]
) -> Rendered:
    """`notify` hears of a file of the firm's that was not used."""
    # Imported here, so that a run without a report never pays for these libraries.
    from auditapp.reporting.document import report_document

    tables = data.run.results.tables.items()
    stored = {name: rows for name, rows in tables if rows and name not in _NOT_AS_STORED}
    made = partial(report_document, data, style)
    content = _rendered(made, form, style, notify, stored, partial(result_files, data.run.results))
    return Rendered(data, form, content)


def _rendered(
    made_for: Callable[[Medium], Document],
    form: str,
    style: ReportStyle,
    notify: Callable[[str], None],
    stored: Mapping[str, Sequence[Mapping[str, Any]]],
    attachments: Callable[[], Iterable[tuple[str, str]]] = tuple,
) -> bytes:
    """A workbook also has the `stored` tables, and a PDF the `attachments`."""
    if form == "xlsx":
        from auditapp.render.workbook import render_workbook

        return render_workbook(made_for("sheets"), stored)
    document = made_for("pages")
    if form == "docx":
        from auditapp.render.word import render_word

        return render_word(document, style.word_template)
    from auditapp.render.html import drawn, render_html

    texts = {name: getattr(style, name) for name in _IN_A_TEMPLATE}
    if form == "html":
        return render_html(document, style.templates, texts, notify).encode()
    gaps: dict[str, Callable[[], str]] = {}

    def gap(painter: Painter) -> str:
        gaps[address := pdf.gap_for(painter.size, len(gaps))] = partial(drawn, painter)
        return address

    html = render_html(document, style.templates, texts, notify, gap)
    return pdf.render_pdf(html, attachments(), document.created, gaps)


def render_committee_report(database: Database, day: date, form: str, style: ReportStyle) -> bytes:
    """Of every model, as it stood on that day. Only the reports of runs are registered."""
    from auditapp.reporting.committee import committee_document

    with read_current(database) as connection:
        models, head = inventory.models(connection, day), ledger.head(connection)
    assert head

    def made_for(medium: Medium) -> Document:
        return committee_document(models, day, head, style, in_full=medium == "sheets")

    return _rendered(made_for, form, style, database.notify, {})


def write_committee_report(database: Database, day: date, path: Path, style: ReportStyle) -> None:
    content = render_committee_report(database, day, path.suffix.lower().lstrip("."), style)
    replaceable = may_replace(database, path, content)
    with draft_beside(path) as draft, undoable_move(draft, path, replace=replaceable) as move:
        draft.write_bytes(content)
        _tell_of_kept(database, path, move())


def _tell_of_kept(database: Database, path: Path, kept: Path | None) -> None:
    if kept:
        database.notify(
            f"There was already a file {path}, and it is not an unchanged report from this "
            f"database. It is kept as {kept}"
        )


def can_make_pdfs() -> bool:
    try:
        pdf.load_weasyprint()
    except ReportError:
        return False
    return True


def issue_report(database: Database, run_id: int, path: Path, style: ReportStyle) -> IssuedReport:
    """Writes a run's report to `path`, and registers it once the file is in place."""
    check_report_path(database, path, run_id=run_id)
    with read_current(database) as connection:
        data = read_report_data(connection, run_id)
    with _run_is_safe(run_id):
        report = render_report(data, path.suffix.lower().lstrip("."), style, database.notify)
    replaceable = may_replace(database, path, report.content)
    with _run_is_safe(run_id), draft_beside(path) as draft:
        draft.write_bytes(report.content)
        registered = not database.is_read_only
        with (
            undoable_move(draft, path, replace=replaceable) as move,
            database.write() if registered else nullcontext() as register,
        ):
            if register:
                report.register(register, printable(path.name))
            kept = move()
    _tell_of_kept(database, path, kept)
    sha256 = hashlib.sha256(report.content).hexdigest()
    return IssuedReport(
        run_id, str(path), report.form, sha256, registered, str(kept) if kept else None
    )


@contextmanager
def _run_is_safe(run_id: int) -> Iterator[None]:
    try:
        yield
    except (ReportError, InputError, DatabaseError) as error:
        raise ReportError(
            f"{error}\nRun {run_id} is safely stored. Print it later with: auditapp report "
            f"{run_id} --output FILE.pdf (or FILE.html, FILE.docx or FILE.xlsx)"
        ) from error
