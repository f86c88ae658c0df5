"""What is recorded about a run beside its results: who made it from what, and its review."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from auditapp.domain.findings import Finding
from auditapp.domain.life.actions import Record
from auditapp.domain.life.state import Overlay, RunLife, TrackedFinding, with_overlays
from auditapp.domain.records import DatasetVersion
from auditapp.domain.result_rows import Kind, RunStatus
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.wording import counted

ReviewAction = Literal["submit", "approve", "reject"]
ReviewState = Literal["draft", "submitted", "approved", "rejected", "superseded", "unverified"]
"""The last is for a listing, where rows of the review do not match the audit chain."""
OtherRole = Literal["importer", "responder"]
_OTHER_ROLES: Mapping[OtherRole, str] = {
    "importer": "imported the data",
    "responder": "answered findings about this model",
}


def independence_note(roles: Sequence[OtherRole]) -> str:
    """Says what else an approver did, which a reader may think is a conflict. Empty if nothing."""
    return f"The approver also {' and '.join(_OTHER_ROLES[r] for r in roles)}." if roles else ""


@dataclass(frozen=True)
class RunRequest:
    name: str
    kind: Kind
    dataset: DatasetVersion
    spec: Spec
    parent_id: int | None = None
    test_dataset: DatasetVersion | None = None
    reason: str | None = None


@dataclass(frozen=True)
class RunHeader:
    id: int
    name: str
    version: int
    kind: Kind
    status: RunStatus
    error: str | None
    reason: str | None
    parent_id: int | None
    dataset: DatasetVersion
    test_dataset: DatasetVersion | None
    spec: Spec
    unknown_settings: Mapping[str, Any]
    """Those of a later version, which `spec` cannot hold."""
    actor: str
    started_at: datetime
    finished_at: datetime
    program_version: str
    result_digest: str | None


@dataclass(frozen=True)
class Review:
    event: int
    action: ReviewAction
    comment: str
    actor: str
    recorded_at: datetime


@dataclass(frozen=True)
class Response:
    event: int
    finding: int
    """Its position among the run's findings, from 1."""
    comment: str
    actor: str
    recorded_at: datetime


@dataclass(frozen=True)
class ReviewStatus:
    """Where a run's review has got to."""

    state: ReviewState = "draft"
    approved_by: str | None = None
    approved_at: datetime | None = None
    superseded_by: int | None = None
    changed_in: int | None = None
    """The audit event that brought this state about."""


@dataclass(frozen=True)
class StoredRun:
    header: RunHeader
    results: RunResults
    libraries: dict[str, str]
    event_sequence: int
    event_hash: str
    review_status: ReviewStatus
    reviews: tuple[Review, ...]
    responses: tuple[Response, ...]
    approver_roles: tuple[OtherRole, ...]
    """What the approver did besides approving."""
    life: RunLife

    @property
    def versions(self) -> dict[str, str]:
        """Of the software that made it."""
        return {"auditapp": self.header.program_version, **self.libraries}

    @property
    def _approved_in(self) -> int | None:
        """The event of the approval that the run names."""
        approvals = [row.event for row in self.reviews if row.action == "approve"]
        return approvals[-1] if self.review_status.approved_by else None

    @property
    def terms(self) -> Record | None:
        """Those of the approval that the run names. An earlier release recorded none."""
        return self.life.life.approvals.get(self._approved_in or 0)

    @property
    def open_question(self) -> Record | None:
        """The approver's last one, if nobody has answered it."""
        last = next(reversed(self.life.records_of(self.header.id, "question")), None)
        return last if last and last.action == "question.asked" else None

    def tracked(self, finding: Finding) -> TrackedFinding | None:
        """The lasting finding that one of its own is. It has none before a first submission."""
        key = finding.code, finding.unit
        return next((row for row in self.life.life.findings if (row.code, row.unit) == key), None)

    @property
    def is_expired(self) -> bool:
        until = self.terms.any_date_of("until") if self.terms else None
        return until is not None and until < self.life.day

    @property
    def has_capital(self) -> bool:
        """Whether its headline is a figure for a year that can be approved, and take overlays."""
        return self.header.kind != "stress" and bool(self.results.capital)

    @property
    def overlays(self) -> list[Overlay]:
        """Those in force."""
        lived = self.life
        return lived.life.overlays_on(lived.model_run, lived.day) if self.has_capital else []

    @property
    def adjusted_var(self) -> float | None:
        """The headline VaR with the overlays in force."""
        if not self.has_capital:
            return None
        return with_overlays(
            self.results.headline.value, self.header.dataset.facts.scale, self.overlays
        )

    @property
    def independence_note(self) -> str:
        return independence_note(self.approver_roles)

    def responses_to(self, finding: int) -> list[Response]:
        return [row for row in self.responses if row.finding == finding]

    def came_after_approval(self, response: Response) -> bool:
        """Whether the approver that the run names could not have seen it."""
        return self._approved_in is not None and response.event > self._approved_in

    @property
    def later_responses(self) -> list[Response]:
        """Those that were written after the approval."""
        return list(filter(self.came_after_approval, self.responses))

    @property
    def later_note(self) -> str:
        """Says that there are such responses. Empty if there are none."""
        if not (later := self.later_responses):
            return ""
        responses = counted(len(later), "response was", "responses were")
        return f"{responses} added after the approval, which does not cover later text."

    @property
    def quantity(self) -> str:
        """What the risk measures are of. One loss is of a size that could be fitted."""
        least, plain = self.header.spec.severity_threshold, self.results.quantity
        if self.results.headline.horizon != "loss":
            return plain
        if least:
            return f"{plain} of {least:,.10g} or more"
        return "size of one recorded loss" if self.header.dataset.facts.threshold else plain

    @property
    def open_findings(self) -> dict[int, Finding]:
        """The high findings that nobody has answered, by their position."""
        numbered = enumerate(self.results.findings, 1)
        return {
            n: row for n, row in numbered if row.severity == "high" and not self.responses_to(n)
        }

    @property
    def last_change(self) -> int:
        """The latest audit event that bears on what a report of this run says."""
        answers = (row.event for row in self.responses)
        recorded = (record.event for record in self.life.life.records[-1:])
        return max(self.event_sequence, self.review_status.changed_in or 0, *answers, *recorded)
