"""The JSON of a model's life. Its keys are public: add to them, and never rename or remove one."""

from dataclasses import asdict
from datetime import date
from typing import Any

from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.life.actions import Record
from auditapp.domain.life.governance import Governance
from auditapp.domain.life.inventory import Approval, DueItem, Model
from auditapp.domain.life.state import Overlay, TrackedFinding
from auditapp.domain.run_records import StoredRun

Document = dict[str, Any]


def record_document(record: Record) -> Document:
    what = {"event": record.event, "action": record.action, "run": record.run_id}
    return {**what, **record.body, "actor": record.actor, "recorded_at": record.recorded_at}


def finding_document(row: TrackedFinding, day: date, *, in_full: bool = False) -> Document:
    first = row.history[0]
    return {
        "id": row.id,
        "model": row.model,
        "title": row.title,
        "state": row.state_on(day),
        "severity": row.severity,
        "owner": row.owner,
        "due": row.due,
        "overdue": row.is_overdue(day),
        "accepted_until": row.accepted_until,
        "code": row.code,
        "unit": None if row.unit == WHOLE_FILE else row.unit,
        "runs": row.runs,
        "raised_by": first.actor,
        "raised_on": first.day,
        "responses": len(row.records_of("finding.answered")),
        "extensions": len(row.records_of("finding.extended")),
        "closed_by": row.closed and row.closed.actor,
        "closed_on": row.closed and row.closed.day,
    } | ({"history": list(map(record_document, row.history))} if in_full else {})


def overlay_document(overlay: Overlay, day: date) -> Document:
    proposed, decided = overlay.proposed, overlay.decided if overlay.is_approved else None
    return {
        "id": overlay.id,
        "model": overlay.model,
        "run": proposed.run_id,
        "state": overlay.state_on(day),
        "amount": overlay.amount,
        "share": overlay.share,
        "reason": overlay.reason,
        "until": overlay.until,
        **{key: proposed.body.get(key) for key in ("method", "removal", "unit", "renews")},
        "proposed_by": proposed.actor,
        "approved_by": decided and decided.actor,
        "approved_on": decided and decided.day,
        "renewals": overlay.renewals,
        "flagged": overlay.is_flagged,
    }


def life_document(run: StoredRun) -> Document:
    """The keys that a run's document has about its model's life."""
    lived = run.life
    return {
        "adjusted_var": run.adjusted_var,
        "overlays": [overlay_document(overlay, lived.day) for overlay in run.overlays],
        "opinion": lived.opinion and record_document(lived.opinion),
        "approval": run.terms and record_document(run.terms) | {"expired": run.is_expired},
        "conditions": [finding_document(row, lived.day) for row in lived.conditions],
        "tracked_findings": [finding_document(row, lived.day) for row in lived.findings],
        "questions": list(map(record_document, lived.records_of(run.header.id, "question"))),
    }


def model_document(model: Model) -> Document:
    approval, figure, opinion = model.in_force, model.figure, model.opinion
    unclosed = [row for row in model.life.findings if not row.closed]
    counts = {
        "open_findings": len(unclosed),
        "overdue_findings": sum(row.is_overdue(model.day) for row in unclosed),
        "open_conditions": sum(not row.closed for row in model.life.conditions),
    }
    return {
        "name": model.name,
        "state": model.state,
        "listed": bool(model.life.listed),
        **model.fields(),
        "run": approval and approval.run.id,
        "level": figure and figure.level,
        "capital": figure and figure.value,
        "adjusted_var": model.adjusted_var,
        "amount_unit": figure and figure.amount_unit,
        "approved_until": approval and approval.until,
        "rating": opinion and opinion.body["rating"],
        "light": model.light,
        "next_review": model.next_review,
        **(dict.fromkeys(counts) if model.is_altered else counts),
    }


def _approval_document(approval: Approval) -> Document:
    terms = approval.terms.body if approval.terms else {}
    return {
        "run": approval.run.id,
        "approved_by": approval.actor,
        "approved_at": approval.approved_at,
        "effective": approval.effective,
        "until": approval.until,
        "withdrawn_on": approval.withdrawn_on,
        "capital": approval.figure and approval.figure.value,
        **{
            key: terms.get(key)
            for key in ("limits", "open_findings", "overlays", "digest", "change")
        },
    }


def model_in_full(model: Model) -> Document:
    life, day = model.life, model.day
    return {
        "as_of": day,
        "model": model_document(model),
        "runs": [run._asdict() for run in model.runs],
        "approvals": list(map(_approval_document, model.approvals)),
        "opinions": list(map(record_document, life.opinions)),
        "findings": [finding_document(row, day) for row in life.findings],
        "conditions": [finding_document(row, day) for row in life.conditions],
        "overlays": [overlay_document(overlay, day) for overlay in life.overlays.values()],
        "looks": [look._asdict() for look in model.looks],
    }


def due_document(item: DueItem, day: date) -> Document:
    return item._asdict() | {"id": item.id or None, "overdue": item.due < day}


def rights_document(governance: Governance) -> Document:
    holders = sorted(governance.holders.items())
    return {
        "rights": [
            {"account": name, "role": role} for name, held in holders for role in sorted(held)
        ],
        "links": [
            {"sign_on": name, "account": account}
            for name, account in sorted(governance.links.items())
        ],
    }


def policy_document(governance: Governance) -> Document:
    return {"policy": asdict(governance.policy)}
