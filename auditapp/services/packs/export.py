"""Writes a run's evidence pack: all that is needed to check and replay it without the database."""

import hashlib
import json
import re
import zipfile
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import tomli_w

from auditapp.domain.errors import InputError, ReportError
from auditapp.domain.run_records import RunHeader, StoredRun
from auditapp.reporting.inputs import ReportStyle
from auditapp.reporting.plain import csv_text, json_text, result_files, sheet_text
from auditapp.services.documents import results_document
from auditapp.services.files import check_new_output, draft_beside, undoable_move
from auditapp.services.lookup import read_current
from auditapp.services.packs.check import (
    ATTACHMENTS,
    DOCUMENT,
    FORMAT,
    INDEX,
    MANIFEST,
    MODEL_RECORDS,
    RATES,
    RECORD,
    SPECIFICATION,
    STRESSES,
    SUMS,
    as_toml,
    dataset_file,
    index_text,
    rates_text,
    sums_text,
)
from auditapp.services.packs.datasets import RECORDS, REJECTED
from auditapp.services.read_settings import as_settings
from auditapp.services.report import read_report_data, render_report
from auditapp.store import datasets, life, runs
from auditapp.store.database import Connection, Database


@dataclass(frozen=True)
class Export:
    run: int
    path: str
    files: list[str]
    manifest_sha256: str
    report: str
    report_registered: bool
    notes: list[str]


def export_run(database: Database, run_id: int, path: Path, style: ReportStyle) -> Export:
    """To a new folder, or to a zip file if `path` is named as one."""
    check_new_output(path, evidence=True)
    with read_current(database) as connection:
        report_data, notes = read_report_data(connection, run_id), []
        run, of_data = report_data.run, _data_files(connection, report_data.run.header)
        files, record = of_data | _run_files(run), runs.sealed_rows(connection, run)
        about = _about(connection, run)
        for recorded in run.life.life.records:
            for place, (name, content) in enumerate(life.files_of(connection, recorded).items(), 1):
                files[f"{ATTACHMENTS}{recorded.event}-{place}-{_file_name(name)}"] = content
        if recorded_rows := record["model_records"]:
            files[MODEL_RECORDS] = sheet_text(recorded_rows).encode()
        for stress in report_data.stresses:  # each is a pack too, which shares the run's data
            own, sealed = _run_files(stress), runs.sealed_rows(connection, stress)
            own |= _seal(of_data | own, sealed, _about(connection, stress))
            files |= {f"{STRESSES}run-{stress.header.id}/{name}": own[name] for name in own}
    try:
        report = render_report(report_data, "pdf", style, database.notify)
    except ReportError as error:
        notes.append(f"The pack's report is an HTML page, because no PDF could be made. {error}")
        report = render_report(report_data, "html", style, database.notify)
    name, zipped = f"report.{report.form}", path.suffix.lower() == ".zip"
    files[name] = report.content
    with draft_beside(path) as draft, undoable_move(draft, path) as move, ExitStack() as stack:
        _write(draft, files, zipped=zipped)
        if registered := not database.is_read_only:
            # The pack carries the event that registers its report, and is in place by the commit.
            connection = stack.enter_context(database.write())
            if runs.load(connection, run_id).last_change != run.last_change:
                raise InputError(f"Run {run_id} was reviewed during the export. Export it again.")
            report.register(connection, name)
            record = runs.sealed_rows(connection, run)
        seal = _seal(files, record, about | {"report_registered": registered})
        _write(draft, seal, zipped=zipped)
        move()
    manifest_sha256 = hashlib.sha256(seal[MANIFEST]).hexdigest()
    return Export(run_id, str(path), sorted(files | seal), manifest_sha256, name, registered, notes)


def _about(connection: Connection, run: StoredRun) -> dict[str, object]:
    return {
        "format": FORMAT,
        "run": run.header.id,
        "analysis": runs.origin(connection, run.header).kind,
        "result_digest": run.header.result_digest,
    }


def _seal(files: dict[str, bytes], record: object, about: Mapping[str, object]) -> dict[str, bytes]:
    """The files that vouch for the others."""
    seal = {RECORD: f"{json.dumps(record, indent=2)}\n".encode()}
    listed = sorted((files | seal).items())
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in listed}
    seal[MANIFEST] = json_text({**about, "files": hashes}).encode()
    return seal | {SUMS: sums_text(hashes, seal[MANIFEST]).encode()}


def _run_files(run: StoredRun) -> dict[str, bytes]:
    header = run.header
    settings = as_toml({**header.spec.model_dump(), **header.unknown_settings})
    settings["data"] = as_settings(header.dataset.facts.options, INDEX, RATES)
    texts = {DOCUMENT: json_text(results_document(run)), SPECIFICATION: tomli_w.dumps(settings)}
    return {name: text.encode() for name, text in (texts | dict(result_files(run.results))).items()}


def _data_files(connection: Connection, header: RunHeader) -> dict[str, bytes]:
    facts = header.dataset.facts
    columns, records = datasets.all_records(connection, header.dataset)
    texts = {
        RECORDS: csv_text(records, columns),
        "data/reconciliation.csv": sheet_text(list(map(vars, facts.reconciliation))),
    }
    if rejected := list(map(vars, datasets.rejected_rows(connection, header.dataset))):
        texts[REJECTED] = sheet_text(rejected)
    if facts.options.index:
        texts[INDEX] = index_text(facts.options)
    if facts.options.rates:
        texts[RATES] = rates_text(facts.options)
    sources = {"source": header.dataset, "test-source": header.test_dataset}
    models = runs.stored_files(connection, header)
    for dataset in filter(None, sources.values()):
        columns_by_table = datasets.sealed_columns(connection, dataset)
        texts[dataset_file(dataset.id)] = json.dumps(columns_by_table, separators=(",", ":")) + "\n"
    files = {name: text.encode() for name, text in texts.items()}
    for folder, file in [*sources.items(), *(("model", file) for file in models)]:
        if file:
            name = f"{folder}/{_file_name(file.facts.source_name)}"
            files[name] = datasets.source_content(connection, file)
    return files


def _file_name(name: str) -> str:
    """The bytes must stay as they are, formulas and all, so no spreadsheet opens them unasked."""
    return re.sub(r"[^A-Za-z0-9._-]+", "_", name)[-100:].lstrip(".") + ".original"


def _write(path: Path, files: dict[str, bytes], *, zipped: bool) -> None:
    if zipped:
        with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name, content)
        return
    for name, content in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(content)
