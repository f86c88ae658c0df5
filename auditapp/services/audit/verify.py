"""Checks the database, and any checkpoints and reports that were kept outside it."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from auditapp.domain.errors import AlteredRecordError, DatabaseError, InputError
from auditapp.services.audit.checkpoints import against_checkpoint, read_checkpoint, read_public_key
from auditapp.services.files import read_file
from auditapp.store import reports, reviews, schema
from auditapp.store.database import Database
from auditapp.store.verification import Problem, Verification


@dataclass(frozen=True)
class CheckedCheckpoint:
    path: str
    length: int
    created_at: str
    fingerprint: str
    key_trusted: bool
    """Whether the key was compared with one that did not come with the checkpoint."""
    ok: bool


@dataclass(frozen=True)
class CheckedReport:
    path: str
    issue: reports.Issue | None
    state_now: str | None


@dataclass
class DatabaseCheck:
    chain: Verification
    checkpoints: list[CheckedCheckpoint] = field(default_factory=list)
    reports: list[CheckedReport] = field(default_factory=list)

    @property
    def problems(self) -> list[Problem]:
        return self.chain.problems

    def document(self) -> dict[str, object]:
        return {
            "ok": not self.problems,
            "database_id": self.chain.database_id,
            "events": self.chain.length,
            "head": self.chain.head,
            "rows": self.chain.rows,
            "problems": list(map(asdict, self.problems)),
            "checkpoints": list(map(asdict, self.checkpoints)),
            "reports": list(map(asdict, self.reports)),
        }


def verify_database(
    database: Database,
    checkpoints: Sequence[Path] = (),
    public_key: Path | None = None,
    report_files: Sequence[Path] = (),
    own_key: Path | None = None,
) -> DatabaseCheck:
    """A checkpoint must be signed with `public_key`, and may be with `own_key`."""
    if public_key and not checkpoints:
        raise InputError("--public-key is the key of a checkpoint. Name one with --checkpoint.")
    signed = {path: read_checkpoint(path) for path in checkpoints}
    required = read_public_key(public_key) if public_key else None
    our_key = read_public_key(own_key) if signed and own_key and own_key.exists() else None
    digests = {path: hashlib.sha256(read_file(path)).hexdigest() for path in report_files}
    verdict = DatabaseCheck(schema.audit(database))
    for path, checkpoint in signed.items():
        problems = list(against_checkpoint(verdict.chain, checkpoint, str(path), required))
        verdict.chain.problems += problems
        trusted = checkpoint.public_key in (required, our_key)
        about = checkpoint.length, checkpoint.created_at, checkpoint.fingerprint
        verdict.checkpoints.append(CheckedCheckpoint(str(path), *about, trusted, not problems))
    for path, sha256 in digests.items():
        issue = review_status = None
        # Damage that hides the register is among the problems already.
        with suppress(AlteredRecordError, DatabaseError), database.read() as connection:
            issue = next(iter(reports.issues(connection, sha256=sha256)), None)
            review_status = reviews.status_of(connection, issue.run_id) if issue else None
        state = review_status.state if review_status else None
        verdict.reports.append(CheckedReport(str(path), issue, state))
        if issue is None:
            message = (
                "This database did not issue it, or it has been changed since. Saving the file "
                "again in another program counts as a change."
            )
            verdict.chain.problems.append(Problem(None, f"report {path}", message))
    return verdict
