"""Where a model stands. Nothing is updated in place, so every state is derived from the records."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal

from auditapp.domain.findings import GRADES, WHOLE_FILE, Grade
from auditapp.domain.life.actions import Record

Rating = Literal["fit", "fit-with-conditions", "not-fit"]
RATINGS: Mapping[Rating, str] = {
    "fit": "Fit for purpose",
    "fit-with-conditions": "Fit for purpose, with conditions",
    "not-fit": "Not fit for purpose",
}
OFTEN_RENEWED = 2
"""An overlay that follows so many earlier ones is flagged."""


@dataclass(eq=False)
class TrackedFinding:
    """A finding that lasts until someone closes it. A condition of an approval is tracked alike."""

    history: list[Record]
    owner: str
    due: date | None
    closed: Record | None = None
    accepted_until: date | None = None

    def __post_init__(self) -> None:
        first = self.history[0]
        self.id, self.model, self.title = first.subject, first.model, str(first.body["title"])
        self.severity: Grade | None = first.body.get("severity")
        """None for a condition."""
        self.code: str | None = first.body.get("code")
        """That of the rule which raised it, if one did."""
        self.unit: str = first.body.get("unit", WHOLE_FILE)
        self.opened_on = first.day
        """When it was raised; or, after a closure, raised again."""

    @property
    def is_condition(self) -> bool:
        return self.history[0].action == "condition.set"

    @property
    def runs(self) -> list[int]:
        """Those that raised it."""
        raising = self.history[:1] + self.records_of("finding.repeated")
        return [record.run_id for record in raising if record.run_id]

    @property
    def owners(self) -> set[str]:
        """All who have ever owned it."""
        return {record.body["owner"] for record in self.history if "owner" in record.body}

    def records_of(self, action: str) -> list[Record]:
        return [record for record in self.history if record.action == action]

    def state_on(self, day: date) -> Literal["open", "accepted", "closed"]:
        if self.closed:
            return "closed"
        return "accepted" if self.accepted_until and day <= self.accepted_until else "open"

    @property
    def deadline(self) -> date | None:
        """The last day before it is overdue. An accepted risk is due when its acceptance ends."""
        return None if self.closed else self.accepted_until or self.due

    def is_overdue(self, day: date) -> bool:
        return self.deadline is not None and self.deadline < day

    def take(self, record: Record) -> None:
        self.history.append(record)
        self.owner = record.body.get("owner", self.owner)
        if "due" in record.body:
            self.due, self.accepted_until = record.date_of("due"), None
        if record.action == "finding.accepted":
            self.accepted_until = record.date_of("until")
        elif record.action in ("finding.closed", "condition.met"):
            self.closed = record
        elif record.action == "finding.repeated":
            # Its owner must not be able to lower it by submitting another run.
            if self.closed or record.body["severity"] == "high":
                self.severity = record.body["severity"]
            self.opened_on, self.closed = record.day if self.closed else self.opened_on, None


@dataclass(eq=False)
class Overlay:
    """An amount or a share that is added to the headline VaR of its run, and of later runs."""

    proposed: Record
    renewals: int
    """How many approved overlays it follows."""
    decided: Record | None = None
    ended: Record | None = None
    """The record that ended it before its time, or that approved its renewal."""

    def __post_init__(self) -> None:
        body = self.proposed.body
        self.id, self.model = self.proposed.subject, self.proposed.model
        self.reason = body["reason"]
        self.amount: float | None = body.get("amount")
        self.share: float | None = body.get("share")
        self.until, self.model_run = self.proposed.date_of("until"), int(body["model_run"])

    @property
    def is_approved(self) -> bool:
        return self.decided is not None and self.decided.action == "overlay.approved"

    @property
    def is_flagged(self) -> bool:
        return self.renewals >= OFTEN_RENEWED

    def state_on(
        self, day: date
    ) -> Literal["proposed", "approved", "rejected", "ended", "expired"]:
        if self.ended:
            return "ended"
        if self.decided and not self.is_approved:
            return "rejected"
        return "expired" if day > self.until else "approved" if self.decided else "proposed"

    def effect_on(self, var: float, scale: int | None) -> float:
        """`scale` is that of the run's amounts, such as 1000."""
        if self.share is not None:
            return self.share * var
        return (self.amount or 0.0) * int(self.proposed.body.get("scale") or 1) / (scale or 1)


def with_overlays(var: float, scale: int | None, overlays: Iterable[Overlay]) -> float:
    """Each share is of the figure before any overlay."""
    if var == float("inf"):
        return var
    return max(var + sum(overlay.effect_on(var, scale) for overlay in overlays), 0.0)


@dataclass(eq=False)
class Life:
    """Of the model whose runs have that `name`."""

    name: str
    records: list[Record] = field(default_factory=list)
    entry: dict[str, Any] = field(default_factory=dict)
    """The fields of the inventory that were typed."""
    listed: Record | None = None
    retired: Record | None = None
    tracked: dict[str, TrackedFinding] = field(default_factory=dict)
    """Its findings and its conditions, by their ids."""
    overlays: dict[str, Overlay] = field(default_factory=dict)
    opinions: list[Record] = field(default_factory=list)
    approvals: dict[int, Record] = field(default_factory=dict)
    """The terms of each, by the event of its review. Earlier releases recorded none."""

    def take(self, record: Record) -> None:
        """The records must come in order."""
        self.records.append(record)
        body, topic = record.body, record.action.partition(".")[0]
        if record.action in ("finding.opened", "finding.raised", "condition.set"):
            due = record.any_date_of("due")
            self.tracked[record.subject] = TrackedFinding([record], body["owner"], due)
        elif topic in ("finding", "condition"):
            self.tracked[record.subject].take(record)
        elif topic == "overlay":
            self._take_of_an_overlay(record)
        elif record.action == "model.retired":
            self.retired = record
        elif topic == "model":
            self.entry |= body
            if record.action == "model.listed":
                self.listed, self.retired = record, None
        elif topic == "opinion":
            RATINGS[body["rating"]]  # an unknown rating must not be shown
            self.opinions.append(record)
        elif topic == "approval":
            self.approvals[body["review"]] = record

    def _take_of_an_overlay(self, record: Record) -> None:
        if record.action == "overlay.proposed":
            before = record.body.get("follows")
            renewals = self.overlays[before].renewals + 1 if before else 0
            self.overlays[record.subject] = Overlay(record, renewals)
            return
        overlay = self.overlays[record.subject]
        if record.action == "overlay.ended":
            overlay.ended = record
            return
        overlay.decided = record
        if overlay.is_approved and (replaced := overlay.proposed.body.get("renews")):
            self.overlays[replaced].ended = self.overlays[replaced].ended or record

    @property
    def findings(self) -> list[TrackedFinding]:
        return [row for row in self.tracked.values() if not row.is_condition]

    @property
    def conditions(self) -> list[TrackedFinding]:
        return [row for row in self.tracked.values() if row.is_condition]

    def overlays_on(self, model_run: int, day: date) -> list[Overlay]:
        """Those in force for that run's figure."""
        approved = (row for row in self.overlays.values() if row.state_on(day) == "approved")
        return [overlay for overlay in approved if overlay.model_run <= model_run]

    def opinions_of(self, model_run: int) -> list[Record]:
        return [record for record in self.opinions if record.body.get("model_run") == model_run]


@dataclass(frozen=True)
class RunLife:
    """A model's life, as it bears on one run on one day."""

    life: Life
    model_run: int
    """The run that made the model: the run itself, or its first ancestor."""
    day: date

    @property
    def opinion(self) -> Record | None:
        """The latest. It takes the place of any earlier one."""
        return next(reversed(self.life.opinions_of(self.model_run)), None)

    def _bearing(self, rows: Sequence[TrackedFinding]) -> list[TrackedFinding]:
        """Without those that came with a later version of the model."""
        return [r for r in rows if r.history[0].body.get("model_run", 0) <= self.model_run]

    @property
    def findings(self) -> list[TrackedFinding]:
        return self._bearing(self.life.findings)

    @property
    def open_findings(self) -> list[TrackedFinding]:
        """Those that are not closed, the gravest first."""
        unclosed = (finding for finding in self.findings if not finding.closed)
        return sorted(unclosed, key=lambda row: GRADES.index(row.severity or ""))

    @property
    def conditions(self) -> list[TrackedFinding]:
        """Those of its own approval, and those of earlier ones that are not met."""
        return [
            row
            for row in self._bearing(self.life.conditions)
            if not row.closed or row.history[0].body["model_run"] == self.model_run
        ]

    def records_of(self, run_id: int, topic: str) -> list[Record]:
        return [r for r in self.life.records if r.run_id == run_id and r.action.startswith(topic)]
