"""What can be recorded about a model, and which roles may record it."""

from collections.abc import Mapping
from datetime import UTC, date, datetime
from typing import Any, Literal, NamedTuple

Role = Literal["owner", "validator", "approver", "administrator"]
FIRM = ""
"""In place of a model's name, for a record about rights or the policy."""

_OWNER: tuple[Role, ...] = ("owner",)
_VALIDATOR: tuple[Role, ...] = ("validator",)
_APPROVER: tuple[Role, ...] = ("approver",)
_REVIEWERS: tuple[Role, ...] = ("validator", "approver")
_ADMINISTRATOR: tuple[Role, ...] = ("administrator",)

RECORDED: Mapping[str, tuple[Role, ...]] = {
    "model.listed": (*_OWNER, *_ADMINISTRATOR),
    "model.described": (*_OWNER, *_ADMINISTRATOR),
    "model.retired": (*_APPROVER, *_ADMINISTRATOR),
    "opinion.given": _VALIDATOR,
    "finding.opened": _OWNER,
    "finding.repeated": _OWNER,
    "finding.raised": _VALIDATOR,
    "finding.answered": _OWNER,
    "finding.assigned": _REVIEWERS,
    "finding.extended": _REVIEWERS,
    "finding.accepted": _APPROVER,
    "finding.closed": _VALIDATOR,
    "question.asked": _APPROVER,
    "question.answered": _OWNER,
    "approval.recorded": _APPROVER,
    "condition.set": _APPROVER,
    "condition.met": _REVIEWERS,
    "overlay.proposed": _OWNER,
    "overlay.approved": _APPROVER,
    "overlay.rejected": _APPROVER,
    "overlay.ended": _APPROVER,
    "right.granted": _ADMINISTRATOR,
    "right.revoked": _ADMINISTRATOR,
    "right.linked": _ADMINISTRATOR,
    "right.unlinked": _ADMINISTRATOR,
    "policy.set": _ADMINISTRATOR,
}
"""The actions whose events have a `Record`, each with the roles that may take it."""
NEEDS: Mapping[str, tuple[Role, ...]] = {
    "review.submitted": _OWNER,
    "review.responded": _OWNER,
    "review.approved": _APPROVER,
    "review.rejected": _APPROVER,
    **RECORDED,
}
"""Anyone may take any other action, such as making a run or a report."""


class Record(NamedTuple):
    """One thing that someone did. It is known by the number of its audit event."""

    event: int
    action: str
    model: str
    run_id: int | None
    subject: str
    """The id of a finding, a condition or an overlay; or an account. Otherwise it is empty."""
    body: Mapping[str, Any]
    actor: str
    recorded_at: datetime

    @property
    def day(self) -> date:
        return self.recorded_at.date()

    @property
    def comment(self) -> str:
        return str(self.body.get("comment", ""))

    @property
    def files(self) -> list[Mapping[str, str]]:
        """The `name` and the `sha256` of each attached file."""
        return list(self.body.get("files", ()))

    def date_of(self, key: str) -> date:
        return date.fromisoformat(self.body[key])

    def any_date_of(self, key: str) -> date | None:
        return self.date_of(key) if self.body.get(key) else None


def today() -> date:
    """Every day of the audit trail is in UTC."""
    return datetime.now(UTC).date()
