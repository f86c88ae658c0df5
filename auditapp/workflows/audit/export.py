"""Writes a run's evidence pack: all that is needed to check and replay it without the database."""

import hashlib
import json
import re
import zipfile
from dataclasses import dataclass
from pathlib import Path

import tomli_w

from auditapp.errors import InputError, ReportError
from auditapp.records import DatasetVersion
from auditapp.reporting.brief import House
from auditapp.reporting.documents import run_document
from auditapp.reporting.plain import csv_text, json_text
from auditapp.reporting.tables import result_files
from auditapp.run_records import StoredRun
from auditapp.store import datasets, runs
from auditapp.store.database import Connection, Database
from auditapp.workflows.audit.pack import (
    FORMAT,
    INDEX,
    MANIFEST,
    RECORD,
    SPECIFICATION,
    SUMS,
    index_text,
    sums_text,
)
from auditapp.workflows.files import check_output, draft_beside
from auditapp.workflows.reading import as_settings
from auditapp.workflows.report import brief_of, render_report


@dataclass(frozen=True)
class Export:
    run: int
    path: str
    files: list[str]
    manifest_sha256: str
    report: str
    report_registered: bool
    notes: list[str]


def export_run(database: Database, run_id: int, path: Path, house: House) -> Export:
    """To a new folder, or to a zip file if `path` is named as one."""
    if path.exists():
        raise InputError(f"{path} already exists, and may be evidence. Choose another --output.")
    check_output(path)
    brief, notes = brief_of(database, run_id), []
    run = brief.run
    try:
        report = render_report(brief, "pdf", house)
    except ReportError as error:
        notes.append(f"The report is HTML. {error}")
        report = render_report(brief, "html", house)
    name = f"report.{report.form}"
    with database.read() as connection:
        files = _files(connection, run) | {name: report.content}
        analysis = runs.ancestry(connection, run.header)[-1].kind
    hashes = {file: hashlib.sha256(content).hexdigest() for file, content in sorted(files.items())}
    about = {
        "format": FORMAT,
        "run": run_id,
        "analysis": analysis,
        "result_digest": run.header.result_digest,
    }
    files[MANIFEST] = json_text({**about, "files": hashes}).encode()
    files[SUMS] = sums_text(hashes, files[MANIFEST]).encode()
    registered = not database.is_read_only
    with draft_beside(path) as draft:
        _write(draft, files, zipped=path.suffix.lower() == ".zip")
        if registered:
            report.register(database, name)
        draft.rename(path)
    return Export(
        run_id,
        str(path),
        sorted(files),
        hashlib.sha256(files[MANIFEST]).hexdigest(),
        name,
        registered,
        notes,
    )


def _files(connection: Connection, run: StoredRun) -> dict[str, bytes]:
    header, facts = run.header, run.header.dataset.facts
    columns, records = datasets.all_records(connection, header.dataset)
    settings = header.spec.model_dump(exclude_none=True) | {
        "data": as_settings(facts.options, INDEX)
    }
    tallies = list(map(vars, facts.reconciliation))
    texts = {
        RECORD: json.dumps(runs.sealed_rows(connection, header), indent=2) + "\n",
        "run.json": json_text(run_document(run)),
        SPECIFICATION: tomli_w.dumps(settings),
        "data/loss_records.csv": csv_text(records, columns),
        "data/reconciliation.csv": csv_text(tallies, list(tallies[0])),
        **result_files(run.results),
    }
    if rejected := list(map(vars, datasets.rejected_rows(connection, header.dataset))):
        texts["data/rejected_rows.csv"] = csv_text(rejected, list(rejected[0]))
    if facts.options.index:
        texts[INDEX] = index_text(facts.options)
    sources = {"source": header.dataset, "test-source": header.test_dataset}
    return {name: text.encode() for name, text in texts.items()} | {
        f"{folder}/{_file_name(dataset)}": datasets.source_content(connection, dataset)
        for folder, dataset in sources.items()
        if dataset
    }


def _file_name(dataset: DatasetVersion) -> str:
    """The bytes must stay as they are, formulas and all, so no spreadsheet opens them unasked."""
    return (
        re.sub(r"[^A-Za-z0-9._-]+", "_", dataset.facts.source_name)[-100:].lstrip(".") + ".original"
    )


def _write(path: Path, files: dict[str, bytes], *, zipped: bool) -> None:
    if zipped:
        with zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name, content)
        return
    for name, content in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(content)
