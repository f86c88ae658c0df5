"""Decides what becomes of a file that has the name of a new report.

An input or an approved report is refused. An unchanged draft is replaced. Anything else is kept.
"""

import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from auditapp.bundled import bundled_folder
from auditapp.domain.errors import InputError
from auditapp.domain.records import DatasetVersion
from auditapp.ingest.files.toml_files import parse_toml
from auditapp.render.marks import report_mark
from auditapp.services.files import check_output, read_file
from auditapp.services.read_settings import as_settings, read_options
from auditapp.store import datasets, integrity, reports, schema
from auditapp.store.database import Database

_EVER_APPROVED = ("approved", "superseded")
_STORED_TABLES = {"rates": "exchange rates", "index": "price index"}


def check_report_path(
    database: Database, path: Path, inputs: Iterable[Path] = (), run_id: int | None = None
) -> None:
    """Refuses a path that cannot be written, or that holds something which must stay there.

    Parameters
    ----------
    inputs
        The files that the command reads, and any folder of templates.
    run_id
        The run to be reported, if it exists. Its own report may be printed again to the same path,
        so `may_replace` judges that case, when it has the new bytes.
    """
    if path.suffix.lower() not in (".pdf", ".docx", ".html", ".xlsx"):
        raise InputError(f"A report's name must end in .pdf, .docx, .html or .xlsx. Rename {path}.")
    check_output(path)
    if database.file and os.path.realpath(database.file) == os.path.realpath(path):
        raise _refusal(path, "is an input of this command")  # even before it is created
    for read in filter(None, (*inputs, database.file)):
        with suppress(OSError):  # an input that is no file, such as a dataset's name
            if read.samefile(path) or (read.is_dir() and _is_template(path, read)):
                raise _refusal(path, "is an input of this command")
    if (content := _content(path)) is not None:
        _is_issued_draft(database, path, content, run_id)


def may_replace(database: Database, path: Path, report: bytes) -> bool:
    """Whether nothing is lost with the file at `path`. One that must stay there is refused."""
    content = _content(path)
    return content == report or (content is not None and _is_issued_draft(database, path, content))


def files_named_in(config: Path | None) -> list[Path]:
    """Each text of a specification or a model file that is the path of a file, whatever its key."""
    if config is None:
        return []
    paths = (config.parent / text for text in _texts(parse_toml(read_file(config), str(config))))
    return list(filter(os.path.isfile, paths))


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _content(path: Path) -> bytes | None:
    """None if there is no file, or if it is too large or cannot be read."""
    with suppress(InputError):
        return read_file(path) if os.path.isfile(path) else None  # noqa: PTH113 (never raises)
    return None


def _is_template(path: Path, folder: Path) -> bool:
    """The folder may hold other files too, such as earlier drafts."""
    inside = path.resolve().is_relative_to(folder.resolve())
    return (
        inside
        and (bundled_folder("templates") / path.resolve().relative_to(folder.resolve())).exists()
    )


def _is_issued_draft(
    database: Database, path: Path, content: bytes, run_id: int | None = None
) -> bool:
    """Refuses a file that a dataset was made from, and a report that is no draft."""
    sha256, mark = hashlib.sha256(content).hexdigest(), report_mark(content)
    issues, stored = [], []
    if schema.status(database).state == "current":
        with database.read() as connection:
            if issues := reports.issues(connection, sha256=sha256):
                integrity.check_reports(connection, issues[0].run_id)
            if datasets.is_source(connection, sha256):
                raise _refusal(path, "is the source file of a dataset")
            if not mark and path.suffix.lower() != ".pdf":
                stored = datasets.versions(connection)
    if table := _stored_table_in(path, stored):
        raise _refusal(path, f"is an input: it holds the {table}")
    if issues and issues[0].state in _EVER_APPROVED and issues[0].run_id != run_id:
        held = f"the approved report of run {issues[0].run_id}"
    elif not issues and mark == "final":
        held = "a report that is not marked as a draft"
    else:
        return bool(issues)
    raise InputError(
        f"{path} is {held}, and only a draft may be replaced. Choose another name for this report."
    )


def _stored_table_in(path: Path, stored: Iterable[DatasetVersion]) -> str | None:
    """A dataset keeps the rows of its rates and its index, and not their files.

    One shared row is enough, since such a file grows every month.
    """
    tried = []
    for dataset in stored:
        options = dataset.facts.options
        for key in (key for key in _STORED_TABLES if getattr(options, key)):
            others = dict.fromkeys(_STORED_TABLES)
            settings = as_settings(options, "", "") | others | {key: str(path)}
            if (attempt := (settings, getattr(options, key))) in tried:
                continue
            tried.append(attempt)
            with suppress(InputError):
                if set(getattr(read_options(settings), key)) & set(getattr(options, key)):
                    return f"{_STORED_TABLES[key]} of {dataset.reference}"
    return None


def _refusal(path: Path, reason: str) -> InputError:
    return InputError(
        f"{path} {reason}, and the report would replace it. Choose another name for the report."
    )
