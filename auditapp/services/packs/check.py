"""Checks and replays an evidence pack. No database is opened.

Whoever changes a file can change the manifest too. So the source file, losses, specification,
results, review and report are also followed into their audit events, whose hashes the database
holds.
"""

import hashlib
import json
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

from pydantic import TypeAdapter

from auditapp.domain.errors import AlteredRecordError, InputError
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.records import LossData
from auditapp.domain.result_rows import Kind
from auditapp.domain.results import RunResults
from auditapp.domain.rules import RELEASE_1
from auditapp.domain.spec import SIDE_FILES, require_known, stored_spec
from auditapp.ingest.files.archives import DAMAGED
from auditapp.ingest.files.limits import UNPACKED_BYTES
from auditapp.ingest.files.toml_files import parse_toml
from auditapp.ingest.records.losses import read_losses
from auditapp.pipeline.runner import RunInputs
from auditapp.pipeline.workers import Workers
from auditapp.reporting.plain import RESULTS, csv_text, plain, sheet_text
from auditapp.services.audit.replay import Original, Replay, replay
from auditapp.services.packs.datasets import RECORDS, dataset_from, records_text, tables_in_sheets
from auditapp.services.packs.review import RecordedReview, recorded_review, review_faults
from auditapp.services.read_settings import as_settings
from auditapp.store.digests import Columns, as_columns, listed_in, of_columns
from auditapp.store.ledger import hash_of
from auditapp.store.tables import MOVEMENT_TABLES, model_records
from auditapp.store.verification import Problem

FIRST_FORMAT, FORMAT = "auditapp evidence 1", "auditapp evidence 2"
MANIFEST, SUMS, RECORD = "manifest.json", "SHA256SUMS", "record.json"
SPECIFICATION, INDEX, DOCUMENT = "specification.toml", "index.csv", "run.json"
RATES, STRESSES = "rates.csv", "stresses/"
MODEL_RECORDS, ATTACHMENTS = "model_records.csv", "attachments/"
_SHARED = ("data/", "source/", "test-source/", "model/", INDEX, RATES)
_NAME_A_PACK = "Name a folder or zip file that runs export wrote."
_LEFT_BY_FILE_MANAGERS = (".DS_Store", "Thumbs.db", "desktop.ini")
_UNREADABLE = (LookupError, RuntimeError, StopIteration, ValueError, TypeError, AttributeError)

Cells = dict[str, Any]


@dataclass(frozen=True)
class PackCheck:
    run: int
    files: int
    events: list[dict[str, Any]]
    problems: list[Problem]
    review: RecordedReview | None
    """None if the events cannot be read."""
    manifest_only: list[str]
    """The files that match their hashes, and that no audit event vouches for."""

    @property
    def report_checked(self) -> bool:
        """Whether an audit event vouches for the report. A reader cannot write such an event."""
        return not any(name.startswith("report.") for name in self.manifest_only)

    def document(self) -> dict[str, object]:
        checked = self.report_checked and not self.problems
        return {"ok": not self.problems, **asdict(self), "report_checked": checked}


class _Pack:
    def __init__(self, files: dict[str, bytes], path: Path, *, is_nested: bool = False) -> None:
        self.files, self._path, self._is_nested = files, path, is_nested
        try:
            self.manifest = json.loads(self.files[MANIFEST])
            known = self.manifest["format"] in (FIRST_FORMAT, FORMAT)
            known &= self.manifest["analysis"] in get_args(Kind)
            self.hashes, self.run_id = {**self.manifest["files"]}, int(self.manifest["run"])
        except (KeyError, ValueError, TypeError, OverflowError, RecursionError):
            known = False
        if not known:
            raise InputError(f"{path} has no manifest that this version can read. {_NAME_A_PACK}")
        self._holds_rows = self.manifest["format"] != FIRST_FORMAT

    def verdict(self) -> PackCheck:
        faults, events, review, unvouched = list(self._against_manifest()), [], None, []
        try:
            faults += self._against_chain(self._event("run.completed"))
            review = self._review()
            faults += self._review_against_chain(review)
            unvouched = self._manifest_only()
            events = [
                {key: row[key] for key in ("sequence", "action", "hash")}
                for row in self._rows("audit_events")
            ]
            for folder, stress in self._stresses().items():
                check, [run] = stress.verdict(), stress._rows("runs")
                faults += ((f"{folder}{row.subject}", row.message) for row in check.problems)
                if (run["kind"], run["name"]) != ("stress", self._rows("runs")[0]["name"]):
                    faults.append((folder, "It is not a stress test of this run."))
                events += [event for event in check.events if event not in events]
        except (InputError, *_UNREADABLE):
            faults.append(("the pack", "Its record, results or specification cannot be read."))
        problems = [Problem(None, name, message) for name, message in faults]
        return PackCheck(self.run_id, len(self.hashes), events, problems, review, unvouched)

    def _stresses(self) -> dict[str, "_Pack"]:
        """By their folders. Each is a pack, whose data are this one's."""
        folders = {name.split("/")[1] for name in self.files if name.startswith(STRESSES)}
        shared = {name: file for name, file in self.files.items() if name.startswith(_SHARED)}
        return {
            folder: _Pack(shared | self._within(folder), self._path, is_nested=True)
            for folder in sorted(f"{STRESSES}{name}/" for name in folders)
        }

    def _within(self, folder: str) -> dict[str, bytes]:
        names = (name for name in self.files if name.startswith(folder))
        return {name.removeprefix(folder): self.files[name] for name in names}

    def _against_manifest(self) -> Iterator[tuple[str, str]]:
        if self.files.get(SUMS) != sums_text(self.hashes, self.files[MANIFEST]).encode():
            yield SUMS, "It does not list the hashes of the manifest."
        for name in sorted((self.files.keys() | self.hashes.keys()) - {MANIFEST, SUMS}):
            if name not in self.files:
                yield name, "It is listed in the manifest, but it is missing."
            elif name not in self.hashes:
                yield name, "It is not in the manifest."
            elif hashlib.sha256(self.files[name]).hexdigest() != self.hashes[name]:
                yield name, "It does not match its hash in the manifest."

    @cached_property
    def _record(self) -> Any:
        return json.loads(self.files[RECORD])

    def _rows(self, table: str) -> list[Cells]:
        return list(self._record[table])

    def _event(self, action: str, **wanted: object) -> Cells:
        wanted["action"] = action
        return next(row for row in self._rows("audit_events") if wanted.items() <= row.items())

    @cached_property
    def results(self) -> RunResults:
        return TypeAdapter(RunResults).validate_json(self.files[RESULTS])

    def _against_chain(self, event: Cells) -> Iterator[tuple[str, str]]:
        for row in self._rows("audit_events"):
            if hash_of({key: cell for key, cell in row.items() if key != "hash"}) != row["hash"]:
                yield RECORD, f"Event {row['sequence']} does not match its hash."
        results, [run] = self.results, self._rows("runs")
        tables = {name: self._rows(name) for name in ("runs", "run_libraries")}
        as_written = json.loads(self.files[RESULTS])
        for name, rows in results.tables.items():
            tables[name] = [
                {"run_id": self.run_id, "position": i} | r for i, r in enumerate(rows, 1)
            ]
            # By the pack's own columns, since a later version may have more.
            sheet, written = f"results/{name}.csv", as_written.get(name)
            expected = csv_text(rows, list(written[0])).encode() if written else None
            if self.files.get(sheet) != expected:
                yield sheet, f"It does not agree with {RESULTS}."
        for name, rows in tables.items():
            if not _vouches(event, name, rows):
                yield name, "Its rows are not those that the run's audit event records."
        yield from self._later_records()
        options = ReadOptions.stored(self._dataset(run["dataset_id"])["options"])
        # Compared as written: today's defaults and rules have no say in what an old run stated.
        stated = parse_toml(self.files[SPECIFICATION], SPECIFICATION)
        recorded = json.loads(run["specification"]) | {"data": as_settings(options, INDEX, RATES)}
        # A later version writes out the settings that an older run lacked.
        implied = stored_spec(run["specification"])[0].model_dump(exclude=set(recorded))
        if as_toml(implied | stated) != as_toml(implied | recorded):
            yield SPECIFICATION, "It is not the one that the run records."
        for name, text_of in ((INDEX, index_text), (RATES, rates_text)):
            if self.files.get(name, b"").decode() != text_of(options):
                yield name, "It is not the one that the dataset records."
        hashes = self._hashes_of("model/")
        stated = (recorded.get("model_file") or {}).get("files", ())
        side_files = map(recorded.get, SIDE_FILES)
        for file in filter(None, [*stated, *side_files]):
            if file["sha256"] not in hashes:
                yield "model", f"No file has the SHA-256 recorded for {file['dataset']}."
        own_kind = run["parent_id"] or self.manifest["analysis"] == run["kind"]
        if not own_kind or self.manifest["result_digest"] != run["result_digest"]:
            yield MANIFEST, "It does not describe the run in the record."
        for key in filter(None, (run["dataset_id"], run["test_dataset_id"])):
            dataset = self._dataset(key)
            if not _vouches(self._event("dataset.imported", dataset_id=key), "datasets", [dataset]):
                yield RECORD, f"Dataset {key} is not the one that its audit event records."
            if self._source(dataset) is None:
                yield "source", f"No file has the SHA-256 recorded for dataset {key}."
            if self._holds_rows and self._tables(key) is None:
                yield dataset_file(key), "Its rows are not those that its audit event records."
        if self._holds_rows and not self._sheets_agree(run["dataset_id"]):
            yield RECORDS, f"It does not agree with {dataset_file(run['dataset_id'])}."

    def _later_records(self) -> Iterator[tuple[str, str]]:
        """Stored explanations, and the records of the model's life with their attached files."""
        events = {event["sequence"]: event for event in self._rows("audit_events")}
        for name in (table.name for table in (*MOVEMENT_TABLES, model_records)):
            by_event: dict[object, list[Cells]] = {number: [] for number in events}
            for row in self._record.get(name, ()):
                by_event.setdefault(row["event"], []).append(row)
            if not all(
                n in events and _vouches(events[n], name, rows) for n, rows in by_event.items()
            ):
                yield RECORD, f"Its rows of {name} are not those that the audit events record."
        if self._is_nested:
            return
        rows = self._record.get(model_records.name, [])
        attached = [
            file["sha256"] for row in rows for file in json.loads(row["body"]).get("files", ())
        ]
        if sorted(attached) != sorted(self._hashes_of(ATTACHMENTS)):
            yield ATTACHMENTS, "Its files are not those that the records name."
        if self.files.get(MODEL_RECORDS) != (sheet_text(rows).encode() if rows else None):
            yield MODEL_RECORDS, f"It does not agree with {RECORD}."

    @cached_property
    def _document(self) -> Any:
        return json.loads(self.files[DOCUMENT])

    def _review(self) -> RecordedReview:
        found = recorded_review(self._rows("audit_events"), self.run_id)
        later = self._document["review"]["superseded_by"]
        # The first format lacks the later run's approval. Its word is taken, since it claims less.
        if not self._holds_rows and found.state == "approved" and later:
            return RecordedReview("superseded", found.approved_by, later)
        return found

    def _review_against_chain(self, review: RecordedReview) -> Iterator[tuple[str, str]]:
        document, [run] = self._document, self._rows("runs")
        events = [event for event in self._rows("audit_events") if event["run_id"] == self.run_id]
        high = [n for n, row in enumerate(self.results.findings, 1) if row.severity == "high"]
        for fault in review_faults(document["review"], review, events, high):
            yield DOCUMENT, fault
        if document["actor"] != run["actor"]:
            yield DOCUMENT, "Its author is not the one that the run records."
        capital, claimed = [plain(vars(row)) for row in self.results.capital], document["capital"]
        if len(claimed) != len(capital) or any(
            not figure.items() <= row.items() for figure, row in zip(claimed, capital, strict=True)
        ):
            yield DOCUMENT, f"Its capital is not the one in {RESULTS}."
        states = [issue["state"] for issue in self._issues()]
        if self.manifest.get("report_registered") and review.state not in states:
            yield "the report", "It is not the one that the audit events record."

    def _manifest_only(self) -> list[str]:
        vouched = ["data/dataset-", RECORDS] if self._holds_rows else ["data/dataset-"]
        if self._issues():
            vouched.append("report.")
        for_readers = (name for name in self.hashes if name.startswith(("data/", "report.")))
        return [name for name in for_readers if not name.startswith(tuple(vouched))]

    def _issues(self) -> list[Cells]:
        """The rows of the register that are about the pack's report, and that an event records."""
        hashes = self._hashes_of("report.")
        return [
            row
            for row in self._record.get("reports", ())
            if [row["sha256"]] == hashes
            and _vouches(self._event("report.issued", sequence=row["event"]), "reports", [row])
        ]

    def _dataset(self, key: int) -> Cells:
        return next(row for row in self._rows("datasets") if row["id"] == key)

    def _source(self, dataset: Cells) -> bytes | None:
        is_fitted = dataset["id"] == self._rows("runs")[0]["dataset_id"]
        folder = "source/" if is_fitted else "test-source/"
        return self._files(folder)[0] if self._hashes_of(folder) == [dataset["sha256"]] else None

    def _files(self, prefix: str) -> list[bytes]:
        return [content for name, content in self.files.items() if name.startswith(prefix)]

    def _hashes_of(self, prefix: str) -> list[str]:
        return [hashlib.sha256(content).hexdigest() for content in self._files(prefix)]

    def _tables(self, key: int) -> dict[str, Columns] | None:
        """The stored rows of a dataset. None unless the pack has them as the chain records them."""
        recorded = listed_in(self._event("dataset.imported", dataset_id=key)["contents"])
        if self._holds_rows:
            tables: dict[str, Columns] = json.loads(self.files[dataset_file(key)])
            needed = tables.keys() | recorded.keys() - {"datasets", "source_files"}
        elif key == self._rows("runs")[0]["dataset_id"] and "loss_records" in recorded:
            tables = tables_in_sheets(self.files, self._document["dataset"], key)
            needed = set(tables)
        else:
            return None
        vouched = all(recorded.get(n) == _listing(tables.get(n, {})) for n in needed)
        return tables if vouched else None

    def _sheets_agree(self, key: int) -> bool:
        columns = json.loads(self.files[dataset_file(key)]).get("loss_records", {})
        return records_text(columns, self.files[RECORDS]).encode() == self.files[RECORDS]

    def _data(self, key: int, notes: list[str]) -> LossData:
        dataset = self._dataset(key)
        if tables := self._tables(key):
            return dataset_from(dataset, tables)
        notes.append(
            f"This pack does not hold the stored rows of dataset {dataset['name']}@"
            f"{dataset['version']}, so its source file was read again by this version."
        )
        options = ReadOptions.stored(dataset["options"]).under(RELEASE_1)
        options = options.with_columns(dataset["amount_column"], dataset["date_column"])
        return read_losses(self._source(dataset) or b"", dataset["source_name"], options)

    def original(self) -> Original:
        [run] = self._rows("runs")
        spec, unknown = stored_spec(run["specification"])
        require_known(unknown, self.run_id)
        notes: list[str] = []
        keys = filter(None, (run["dataset_id"], run["test_dataset_id"]))
        data = (self._data(key, notes) for key in keys)
        inputs = RunInputs(run["kind"], self.manifest["analysis"], spec, *data)
        versions = {row["library"]: row["version"] for row in self._rows("run_libraries")}
        versions = {"auditapp": run["program_version"], **versions}
        source = self._source(self._dataset(run["dataset_id"]))
        return Original(self.run_id, inputs, self.results, versions, True, tuple(notes), source)


def dataset_file(key: int) -> str:
    return f"data/dataset-{key}.json"


def as_toml(settings: Mapping[str, Any]) -> dict[str, Any]:
    """TOML has no null, so a setting that is null is left out. A tuple reads back as a list."""
    return {key: _as_toml(value) for key, value in settings.items() if value is not None}


def _as_toml(value: Any) -> Any:
    if isinstance(value, Mapping):
        return as_toml(value)
    return list(map(_as_toml, value)) if isinstance(value, list | tuple) else value


def sums_text(hashes: Mapping[str, str], manifest: bytes) -> str:
    listed = {**hashes, MANIFEST: hashlib.sha256(manifest).hexdigest()}
    return "".join(f"{sha256}  {file}\n" for file, sha256 in listed.items())


def index_text(options: ReadOptions) -> str:
    rows = "".join(f"{period},{level:f}\n" for period, level in options.index)
    return rows and f"period,index\n{rows}"


def rates_text(options: ReadOptions) -> str:
    rows = "".join(f"{period},{code},{rate:f}\n" for period, code, rate in options.rates)
    return rows and f"period,currency,rate\n{rows}"


def verify_pack(path: Path) -> PackCheck:
    return _Pack(_read(path), path).verdict()


def replay_pack(path: Path, tolerance: float, workers: Workers) -> Replay:
    pack = _Pack(_read(path), path)
    if problems := pack.verdict().problems:
        raise AlteredRecordError(
            f"The pack does not verify. {problems[0].subject}: {problems[0].message} For details, "
            f"run: auditapp audit verify --pack {path}"
        )
    return replay(pack.original(), tolerance, workers)


def _vouches(event: Cells, table: str, rows: list[Cells]) -> bool:
    return listed_in(event["contents"]).get(table) == _listing(as_columns(rows))


def _listing(columns: Columns) -> tuple[int, str] | None:
    """What an event says of these rows. It does not list a table without any."""
    digest = of_columns(columns)
    return (digest.rows, digest.sha256) if digest.rows else None


def _read(path: Path) -> dict[str, bytes]:
    try:
        if path.is_dir():
            if not (path / MANIFEST).is_file():
                return {}
            found = (file for file in path.rglob("*") if file.is_file())
            kept = (file for file in found if file.name not in _LEFT_BY_FILE_MANAGERS)
            return {file.relative_to(path).as_posix(): file.read_bytes() for file in kept}
        with zipfile.ZipFile(path) as archive:
            parts = [part for part in archive.infolist() if not part.is_dir()]
            if sum(part.file_size for part in parts) > 2 * UNPACKED_BYTES:
                raise zipfile.BadZipFile("it unpacks to more than any pack could")
            if len({part.filename for part in parts}) < len(parts):
                raise zipfile.BadZipFile("two of its files have one name")
            return {part.filename: archive.read(part) for part in parts}
    except DAMAGED as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read the pack {path}: {cause}. {_NAME_A_PACK}") from None
