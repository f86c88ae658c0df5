"""Where a job's losses come from: a file, or a stored dataset version."""

import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import product
from pathlib import Path
from typing import Any

from auditapp.domain.errors import InputError
from auditapp.domain.model_file import StoredFile
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.records import (
    DatasetFacts,
    DatasetVersion,
    LossData,
    Reading,
    ReconciliationLine,
)
from auditapp.domain.rules import CURRENT, RULES
from auditapp.ingest.files.archives import File, bundle
from auditapp.ingest.files.limits import check_file_size, no_collections
from auditapp.ingest.files.parts import read_table
from auditapp.ingest.files.table import Table
from auditapp.ingest.records.losses import read_losses
from auditapp.ingest.values.currencies import distinct_currencies
from auditapp.pipeline.workers import Progress
from auditapp.services.files import STANDARD_INPUT, read_source
from auditapp.services.read_settings import read_options
from auditapp.services.references import as_a_name, checked_name
from auditapp.services.typed import any_text_of
from auditapp.store import datasets, schema
from auditapp.store.database import Database
from auditapp.wording import counted, printable


@dataclass(frozen=True)
class LossSource:
    """Losses that have been read and checked, and perhaps not yet stored."""

    dataset_name: str
    content: bytes
    data: LossData
    newly_read: bool = True

    def store(self, database: Database, reason: str | None = None) -> tuple[DatasetVersion, bool]:
        """The dataset version that holds these losses, and whether it had to be added."""
        reason = any_text_of(reason, "--reason")
        schema.require_current(database, create=True)
        with no_collections(), database.write() as connection:
            return datasets.add(connection, self.dataset_name, self.content, self.data, reason)

    def stored_as_a_file(self, database: Database) -> tuple[DatasetVersion, StoredFile]:
        """For a file that a specification is made from."""
        dataset, facts = self.store(database)[0], self.data.facts
        named = StoredFile(
            source_name=facts.source_name, dataset=dataset.reference, sha256=facts.sha256
        )
        return dataset, named


def as_rowless_dataset(
    path: Path, content: bytes, noun: str, readings: Sequence[Reading] = ()
) -> LossSource:
    """As a dataset, any file gets a version, a hash and a place in the audit chain."""
    stem = as_a_name(printable(path.stem), 85)
    facts = DatasetFacts(
        printable(path.name),
        hashlib.sha256(content).hexdigest(),
        ReadOptions().under(CURRENT),
        "model",
        0,
        Decimal(0),
        (Reading("file", None, "a model file" if noun == "model" else noun), *readings),
        (ReconciliationLine("read", 0, Decimal(0)),),
    )
    name = stem if stem.lower().endswith(noun) else f"{stem}-{noun}"
    return LossSource(checked_name(name), content, LossData(facts), newly_read=False)


def from_file(path: Path, name: str | None, options: ReadOptions) -> LossSource:
    return from_files([path], name, options)


def from_files(paths: Sequence[Path], name: str | None, options: ReadOptions) -> LossSource:
    """Several files are stored as one zip archive, which holds each of them unchanged."""
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("One file is named twice, so its losses would count twice. Name it once.")
    names = ["stdin" if path == STANDARD_INPUT else printable(path.name) for path in paths]
    if name is None:
        stem = Path(re.sub(r"(?i)(?<=.)\.(gz|bz2|xz)$|(?<=\.csv)\.zip$", "", names[0])).stem
        name = as_a_name(stem)
    if len(paths) == 1:
        source, content = names[0], read_source(paths[0])
    else:
        source = f"{names[0]} and {counted(len(paths) - 1, 'other file')}.zip"
        content = bundle(_files(paths, names))
    return LossSource(checked_name(name), content, read_losses(content, source, options))


def _files(paths: Sequence[Path], names: list[str]) -> list[File]:
    files = []
    for number, (path, name) in enumerate(zip(paths, names, strict=True), 1):
        distinct = name if names.count(name) == 1 else f"{number}/{name}"
        files.append(File(distinct, read_source(path)))
        check_file_size(sum(len(file.content) for file in files), "The sum of the files")
    return files


def cells_of(content: bytes, facts: DatasetFacts) -> Table:
    """A file's cells as text, in the columns and the lines from which its dataset was read."""
    return read_table(content, facts.source_name, facts.options)


def require_same_unit(fitted: DatasetFacts, tested: DatasetFacts) -> None:
    """Refuses to test a model on amounts of another scale or currency."""
    named = list(filter(None, {fitted.currency, tested.currency}))
    if fitted.scale != tested.scale or len(distinct_currencies(named)) > 1:
        units = (facts.amount_unit or "whole units" for facts in (fitted, tested))
        raise InputError(
            "The model is in {}, and the losses to test it on are in {}. Convert them. If they are "
            "in the same unit, import them with --scale first.".format(*units)
        )


def from_dataset(database: Database, reference: str, options: ReadOptions) -> LossSource:
    """A stored version; or, where `options` differ from its own, its file read again with them."""
    with database.read() as connection:
        dataset = datasets.find(connection, reference)
        stored = datasets.load(connection, dataset)
        content = datasets.source_content(connection, dataset)
    facts = dataset.facts
    if facts.options.overlaid(options) == facts.options:
        return LossSource(dataset.name, content, stored, newly_read=False)
    wanted = _options_that_give(stored, content, dataset.reference).overlaid(options)
    return LossSource(dataset.name, content, read_losses(content, facts.source_name, wanted))


def _options_that_give(stored: LossData, content: bytes, reference: str) -> ReadOptions:
    """The options by which today's importer reads a stored file as it was read on the day.

    A later importer may guess better. A change of threshold must not bring other columns with it.
    """
    facts = stored.facts
    columns = {"amount_column": facts.amount_column, "date_column": facts.date_column}
    amount = {"amount_column": facts.amount_column}
    ways: tuple[dict[str, Any], ...] = ({}, columns, columns | {"form": facts.form}, amount)
    named = [facts.options.in_force] if facts.options.rules else RULES.values()
    bases = (facts.options, facts.options.without_limits())
    readings = [options.under(rules) for rules in named for options in bases]
    for pinned, reading in product(ways, readings):
        with suppress(InputError):
            options: ReadOptions = reading.model_copy(update=pinned)
            again = read_losses(content, facts.source_name, options)
            same = replace(again, facts=facts, rejected=stored.rejected) == stored
            if same and again.facts.scale == facts.scale:
                return options
    raise InputError(
        f"This version of auditapp reads the file of {reference} differently from the version that "
        f"imported it. Use {reference} without reading options, or import the file again."
    )


def from_file_or_dataset(
    database: Database, argument: str, name: str | None, options: ReadOptions
) -> LossSource:
    is_file = os.path.exists(argument) and not os.path.isdir(argument)  # noqa: PTH110, PTH112
    if is_file or argument == str(STANDARD_INPUT):
        return from_file(Path(argument), name, options)
    if schema.status(database).state != "empty":
        schema.require_current(database, create=False)
        with database.read() as connection:
            known = datasets.exists(connection, argument.partition("@")[0])
        if known:
            return from_dataset(database, argument, options)
    if re.search(r"[/\\]|\.\w{3,4}$", argument):
        return from_file(Path(argument), name, options)  # for its account of what is wrong
    raise InputError(
        f"There is no file {argument}, and no dataset of that name in {database.label}. Check the "
        "path. To see the datasets, run: auditapp datasets list"
    )


def import_files(
    database: Database | None,
    paths: Sequence[Path],
    name: str | None,
    reading: Mapping[str, Any],
    config: Path | None,
    reason: str | None,
    progress: Progress,
) -> tuple[LossSource, DatasetVersion | None, bool]:
    """Reads files and, given a database, stores them. The last value is whether that was new."""
    with no_collections():
        progress("Reading")
        source = from_files(paths, name, read_options(reading, config))
        progress("Storing")
        dataset, is_new = source.store(database, reason) if database else (None, False)
    return source, dataset, is_new
