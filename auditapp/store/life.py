"""The records of the models' lives. Each is checked against its audit event whenever it is read."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from operator import itemgetter
from typing import Any

from sqlalchemy import ColumnElement, Connection, false, func, select

from auditapp.domain.errors import AlteredRecordError
from auditapp.domain.life.actions import FIRM, NEEDS, RECORDED, Record
from auditapp.domain.life.governance import Governance, roles_in_words, unlinked_name
from auditapp.domain.life.state import Life
from auditapp.domain.run_records import RunHeader
from auditapp.store import ledger
from auditapp.store.actors import same_form
from auditapp.store.bulk import as_hashed
from auditapp.store.digests import of_each
from auditapp.store.encodings import text_converter
from auditapp.store.tables import attachments, audit_events, model_records, runs
from auditapp.store.verification import Problem

Cells = dict[str, Any]
_OF_THE_FIRM = ("right.granted", "right.revoked", "right.linked", "right.unlinked", "policy.set")
_SIGNED = itemgetter("action", "actor", "run_id")
_MALFORMED = (LookupError, TypeError, ValueError, AttributeError)


def add(
    connection: Connection,
    action: str,
    model: str,
    told: str,
    body: Mapping[str, Any],
    *,
    run: RunHeader | None = None,
    subject: str = "",
    files: Mapping[str, bytes] | None = None,
) -> None:
    """`told` is for the audit log. `files` are attached by their names."""
    stored = [
        {"name": name, "sha256": hashlib.sha256(content).hexdigest(), "content": content}
        for name, content in (files or {}).items()
    ]
    listed = [{key: file[key] for key in ("name", "sha256")} for file in stored]
    kept = {key: value for key, value in body.items() if value is not None}
    text = json.dumps(kept | ({"files": listed} if listed else {}), default=str, sort_keys=True)
    row = {"action": action, "model": model, "subject": subject, "body": text}
    told = (text_converter(connection) or str)(told)
    ledger.append_with_row(
        connection,
        action,
        f"{_prefix(model)}{told}",
        run,
        model_records,
        row | {"recorded_at": datetime.now(UTC)},
        {attachments: stored},
    )


def _prefix(model: str) -> str:
    """The chain names the model too, so a record cannot leave it by a change to its row."""
    return f"model {model}: " if model else ""


def next_id(connection: Connection, prefix: str, *actions: str) -> str:
    """The events are counted, so a number is never given out twice."""
    made = connection.scalar(select(func.count()).where(audit_events.c.action.in_(actions)))
    return f"{prefix}-{(made or 0) + 1}"


def named(connection: Connection, name: str) -> Life:
    """Of one model. Records that do not match the audit chain are refused."""
    return load(connection, name).of(name)


def having(connection: Connection, subject: str) -> Life | None:
    """Of the model that has the finding, condition or overlay with that id."""
    row = model_records.c
    about = select(row.model).where(row.subject == subject, row.model != FIRM)
    model = connection.scalar(about.order_by(row.event).limit(1))
    return None if model is None else named(connection, model)


@dataclass
class Lives:
    governance: Governance
    models: dict[str, Life] = field(default_factory=dict)
    faults: defaultdict[str, list[Problem]] = field(default_factory=lambda: defaultdict(list))
    """By model. The firm's own records are under `FIRM`."""

    @property
    def problems(self) -> list[Problem]:
        return [problem for found in self.faults.values() for problem in found]

    def is_altered(self, name: str) -> bool:
        return name in self.faults or name.partition(": ")[0] in self.faults

    def require_sound(self, name: str) -> None:
        for faulty in (FIRM, name, name.partition(": ")[0]):
            if faulty in self.faults:
                first, subject = self.faults[faulty][0], f"model {name}" if faulty else "the firm"
                raise AlteredRecordError(
                    f"The record of {subject} does not match the audit chain, so it cannot be "
                    f"used. In {first.subject}: {first.message} For the full list, run: auditapp "
                    "audit verify"
                )

    def of(self, name: str) -> Life:
        self.require_sound(name)
        return self.models.get(name) or Life(name)


def load(connection: Connection, name: str | None = None, until: date | None = None) -> Lives:
    """Of one model or of all, as they stood at the end of the day `until`.

    With the name `FIRM`, it reads only the rights and the policy.
    """
    lives = Lives(Governance(same_form(connection)))
    for event, row, fault in _checked_rows(connection, name):
        if fault is None:
            try:
                fault = _take(lives, _record(row), until)
            except _MALFORMED:
                fault = "Its record cannot be read, or it is about something that does not exist."
        for model in _models_named(event, row) if fault else ():
            number = event.get("sequence", row.get("event"))
            lives.faults[model].append(Problem(model_records.name, f"event {number}", fault or ""))
    reviews = _reviews(connection, name) if lives.governance.holders else ()
    for number, actor, action, model in reviews:
        if fault := _lacking(lives.governance, actor, action, number):
            lives.faults[model].append(Problem(audit_events.name, f"event {number}", fault))
    if lives.models and has_gaps(connection):
        fault = "An event is missing from it, and a record may have gone with that event."
        for model in lives.models:
            lives.faults[model].append(Problem(audit_events.name, "the chain", fault))
    return lives


def _record(row: Cells) -> Record:
    body, moment = json.loads(row["body"]), datetime.fromisoformat(row["recorded_at"])
    cells = row["event"], row["action"], row["model"], row["run_id"], row["subject"]
    return Record(*cells, {**body}, row["actor"], moment)


def _take(lives: Lives, record: Record, until: date | None) -> str | None:
    """The rights are always taken, since later actions are judged by them."""
    if fault := _lacking(lives.governance, record.actor, record.action, record.event):
        return fault
    if until and record.day > until and not record.action.startswith("right."):
        return None
    if record.action in _OF_THE_FIRM:
        lives.governance.take(record)
    else:
        lives.models.setdefault(record.model, Life(record.model)).take(record)
    return None


def _lacking(governance: Governance, actor: str, action: str, event: int) -> str | None:
    if governance.allows(actor, action, event):
        return None
    if unlinked_name(actor):
        return f"{actor} recorded {action}, and that name was not linked to an account."
    roles = roles_in_words(action)
    return f"{actor} recorded {action}, and did not have the role {roles} at that time."


def _models_named(event: Cells, row: Cells) -> set[str]:
    """By the row and by the chain, since either may be the one that was changed."""
    names = {str(row["model"])} if row else set()
    if event and event["action"] in _OF_THE_FIRM:
        names.add(FIRM)
    elif event and not any(
        name and str(event["summary"]).startswith(_prefix(name)) for name in names
    ):
        names.add(str(event["summary"]).removeprefix("model ").partition(": ")[0])
    return names


def _checked_rows(
    connection: Connection, name: str | None
) -> Iterator[tuple[Cells, Cells, str | None]]:
    """Each event with its row, in order, and what is wrong with them. Either may be empty."""
    event, row = audit_events.c, model_records.c
    of_rows: list[ColumnElement[bool]] = []
    by_chain: ColumnElement[bool] = event.action.in_(RECORDED)
    if name is not None:
        of_it = event.summary.startswith(_prefix(name), autoescape=True) if name else false()
        by_chain = (by_chain & of_it) | event.action.in_(_OF_THE_FIRM)
        of_rows = [
            row.model.in_([FIRM, name]) | row.event.in_(select(event.sequence).where(by_chain))
        ]
    wanted = by_chain | event.sequence.in_(select(row.event).where(*of_rows))
    events = {cells["sequence"]: cells for cells in as_hashed(connection, audit_events, wanted)}
    rows = {cells["event"]: cells for cells in as_hashed(connection, model_records, *of_rows)}
    later = audit_events.alias()
    link = select(event.sequence).join(later, later.c.sequence == event.sequence + 1)
    unlinked = set(connection.scalars(link.where(wanted, later.c.previous_hash != event.hash)))
    hashes = dict(zip(events, of_each([*events.values()], without="hash"), strict=True))
    digests = dict(zip(rows, of_each([*rows.values()]), strict=True))
    for number in sorted(events.keys() | rows.keys()):
        pair = events.get(number, {}), rows.get(number, {})
        own_hash = None if number in unlinked else hashes.get(number)
        yield *pair, _fault(*pair, own_hash, digests.get(number))


def _fault(event: Cells, row: Cells, own_hash: str | None, digest: str | None) -> str | None:
    if not event or not row:
        return "Its record is missing." if event else "The record has no audit event."
    if own_hash != event["hash"]:
        return "Its cells do not match its hash: it was changed or forged."
    if f"{model_records.name} 1 {digest}\n" not in str(event["contents"]):
        return "Its record has cells that differ from those that were recorded."
    if _SIGNED(event) != _SIGNED(row):
        return "Its record names another action, account or run."
    if row["action"] not in RECORDED or not event["summary"].startswith(_prefix(row["model"])):
        return "Its record is not one that auditapp writes."
    return None


def _reviews(connection: Connection, name: str | None) -> Sequence[Any]:
    """The events of submissions, responses, approvals and rejections, each with its model."""
    event = audit_events.c
    query = select(event.sequence, event.actor, event.action, runs.c.name).join(
        runs, runs.c.id == event.run_id
    )
    query = query.where(event.action.in_(NEEDS.keys() - RECORDED.keys()))
    return connection.execute(query if name is None else query.where(runs.c.name == name)).all()


def has_gaps(connection: Connection) -> bool:
    """Whether an event was removed from the middle of the chain, perhaps with its record."""
    count, last = connection.execute(select(func.count(), func.max(audit_events.c.sequence))).one()
    return bool(count != (last or 0))


def files_of(connection: Connection, record: Record) -> dict[str, bytes]:
    """By their names. A file that is not the one which was attached is refused."""
    stored = select(attachments.c.content).filter_by(event=record.event)
    contents = {
        hashlib.sha256(file).hexdigest(): file
        for file in connection.scalars(stored)
        if isinstance(file, bytes)
    }
    if missing := [file["name"] for file in record.files if file["sha256"] not in contents]:
        raise AlteredRecordError(
            f"The file {missing[0]} of event {record.event} does not match the audit chain. For "
            "details, run: auditapp audit verify"
        )
    return {file["name"]: contents[file["sha256"]] for file in record.files}
