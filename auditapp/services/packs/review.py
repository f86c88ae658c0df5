"""Follows what an evidence pack says about a run's review into the pack's audit events."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from auditapp.domain.run_records import OtherRole, independence_note
from auditapp.store.reviews import DONE

Cells = Mapping[str, Any]

_ACTIONS = {f"review.{done}": action for action, done in DONE.items()}
# A row is timed just before its event, and run.json cuts that time to the second.
_SAME_TIME = timedelta(minutes=1)
_time = datetime.fromisoformat


@dataclass(frozen=True)
class RecordedReview:
    """Where a run's review stood, by the audit events alone."""

    state: str
    approved_by: str | None
    superseded_by: int | None


def recorded_review(events: Sequence[Cells], run_id: int) -> RecordedReview:
    """`events` are in order. They are the run's own, and the approval that replaced its own."""
    found = RecordedReview("draft", None, None)
    for event in (event for event in events if event["action"] in _ACTIONS):
        state = event["action"].removeprefix("review.")
        if event["run_id"] == run_id:
            found = RecordedReview(state, event["actor"] if state == "approved" else None, None)
        elif state == found.state == "approved":
            found = RecordedReview("superseded", found.approved_by, event["run_id"])
    return found


def review_faults(
    claimed: Cells, recorded: RecordedReview, events: Sequence[Cells], high: Sequence[int]
) -> Iterator[str]:
    """Each way in which the `review` of run.json says something that the events do not.

    `events` are the run's own, and `high` are the numbers of its high findings.
    """
    if any(claimed[key] != value for key, value in vars(recorded).items()):
        given, true = _state(claimed), _state(vars(recorded))
        yield f"It gives the run's state as {given}. The audit events give it as {true}."
    reviews = [event for event in events if event["action"] in _ACTIONS]
    if not _all_recorded(claimed["history"], reviews, "action"):
        yield "Its reviews are not those that the audit events record."
    elif recorded.approved_by and claimed["approved_at"] != claimed["history"][-1]["recorded_at"]:
        yield "Its time of approval is not the one that the audit events record."
    elif recorded.approved_by and not _discloses(reviews[-1], claimed.get("approver_roles", ())):
        yield "It differs from the audit events about what else the approver did."
    responses = [event for event in events if event["action"] == "review.responded"]
    if not _all_recorded(claimed["responses"], responses, "finding"):
        yield "Its responses to findings are not those that the audit events record."
    approval = reviews[-1]["sequence"] if recorded.approved_by else math.inf
    marks = (row.get("after_approval") for row in claimed["responses"])
    pairs = zip(marks, responses, strict=False)
    if any(mark not in (None, event["sequence"] > approval) for mark, event in pairs):
        yield "It differs from the audit events about which responses the approver saw."
    answered = {row["finding"] for row in claimed["responses"]}
    if claimed["open_findings"] != [number for number in high if number not in answered]:
        yield "Its open findings do not agree with the results and the responses."


def _state(review: Cells) -> str:
    approver = review["approved_by"]
    return f"{review['state']} by {approver}" if approver else f"{review['state']}"


def _discloses(approval: Cells, roles: Sequence[OtherRole]) -> bool:
    """An approval by auditapp 0.1 has no remark, whatever the approver did."""
    subject = approval["summary"].partition(": ")[0]
    return "(" not in subject or subject.endswith(f"({independence_note(roles)})")


def _all_recorded(rows: Sequence[Cells], events: Sequence[Cells], key: str) -> bool:
    return len(rows) == len(events) and all(
        (row[key], row["actor"], row["comment"]) == _told_by(event)
        and abs(_time(event["occurred_at"]) - _time(row["recorded_at"])) < _SAME_TIME
        for row, event in zip(rows, events, strict=True)
    )


def _told_by(event: Cells) -> tuple[object, str, str]:
    """The action or the finding's number, the actor and the comment, from the sealed summary."""
    subject, _, comment = event["summary"].partition(": ")
    what = _ACTIONS.get(event["action"]) or int(re.findall(r"\d+", subject)[0])
    return what, event["actor"], comment
