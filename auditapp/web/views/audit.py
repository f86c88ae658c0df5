"""The audit trail: its events, its verification, the rights, and attached files."""

import io
from collections.abc import Mapping, Sequence
from functools import partial

from flask import Blueprint, request, send_file, url_for
from flask.typing import ResponseReturnValue

from auditapp.domain.errors import InputError
from auditapp.domain.records import AuditEvent
from auditapp.render.blocks import Table, Text, section
from auditapp.render.cells import Cell
from auditapp.services.life import inventory
from auditapp.services.life.documents import policy_document, rights_document
from auditapp.services.lookup import audit_log, doubtful_events, history_of
from auditapp.services.references import find_run
from auditapp.store.ledger import ACTIONS
from auditapp.web.listing import Listing
from auditapp.web.pages import Link, page
from auditapp.web.views import jobs
from auditapp.web.visit import site, visit
from auditapp.wording import in_plain_words, moment, sentences, shortened

pages = Blueprint("audit", __name__)
_FILTERS: Mapping[str, tuple[str, Sequence[str] | None]] = {
    "actor": ("Person", None),
    "action": ("Action", ACTIONS),
    "since": ("Since", None),
    "until": ("Until", None),
    "run": ("Run", None),
    "model": ("Model", None),
}


def verify_button() -> Link:
    return Link("Verify the whole database", url_for("audit.verify"), posts=True)


def _events_table(faults: Mapping[str, str], events: Sequence[AuditEvent]) -> Table:
    def cells(event: AuditEvent) -> dict[str, Cell]:
        fault = faults.get(f"event {event.sequence}")
        if fault is None and event.action == "run.completed":
            fault = faults.get(f"run {event.run_id}")
        route = sentences(
            event.sign_on and f"Signed on as {event.sign_on}.",
            event.account and f"Through {event.account}.",
        )
        return {
            "Event": Cell(event.sequence),
            "Check": Cell(fault and "Fails verification", style="fail", note=fault or ""),
            "At": Cell(moment(event.occurred_at), style="tight"),
            "Person": Cell(event.actor, note=route),
            "Action": Cell(event.action),
            "Run": Cell(event.run_id),
            "What": Cell(event.summary, partial(shortened, most=500)),
        }

    return Table(map(cells, events), "The latest event comes first, unless you sort them.")


def _events(given: Mapping[str, str]) -> list[AuditEvent]:
    database, search = visit().database, dict(given)
    run, model = search.pop("run", None), search.pop("model", None)
    found = audit_log(database, **search, run_id=find_run(database, run) if run else None)
    return (history_of(database, model, found) if model else found)[::-1]


@pages.get("/audit")
def trail() -> ResponseReturnValue:
    own = visit()
    if own.is_empty:
        return page("Audit trail", "Nothing has been recorded yet.")
    given = {key: text for key in _FILTERS if (text := request.args.get(key, "").strip())}
    verified = (site().jobs.latest("verify") or {}).get("problems", {})
    faults = verified | own.remembered("faults", lambda: doubtful_events(own.database))
    table_of, refusal = partial(_events_table, faults), None
    try:
        key = "events", *given.items(), len(faults)
        listing = own.remembered(key, lambda: Listing(_events(given), table_of))
    except InputError as error:
        listing, refusal = Listing([], table_of), Text(str(error).replace("--", ""), "notice fail")
    warning = faults and Text("Some records fail verification. Do not rely on them.", "notice fail")
    buttons = [verify_button(), Link("Rights and policy", url_for(".rights"))]
    body = listing.html("No event matches this search.", _FILTERS)
    status = 422 if refusal else 200
    return page("Audit trail", warning or None, refusal, body, buttons=buttons), status


@pages.post("/audit/verify")
def verify() -> ResponseReturnValue:
    return jobs.start("Verification", "audit", "verify", kind="verify")


@pages.get("/rights")
def rights() -> str:
    governance = visit().governance
    found, policy = rights_document(governance), policy_document(governance)["policy"]
    roles = Table({"Account": row["account"], "Role": row["role"]} for row in found["rights"])
    links = Table(
        {"Sign-on name": row["sign_on"], "Account": row["account"]} for row in found["links"]
    )
    limits = (
        (key.replace("_", " ").capitalize(), in_plain_words(value))
        for key, value in policy.items()
        if value
    )
    return page(
        "Rights and policy",
        "An administrator changes these at a terminal, with the commands rights and policy.",
        section(
            "Roles", [roles or "No right was ever granted, so every account may take every action."]
        ),
        section("Linked names", [links]),
        section("Policy", [Table.of_facts(limits)]),
        above=[Link("Audit trail", url_for(".trail"))],
    )


@pages.get("/attachments/<sha256>")
def attachment(sha256: str) -> ResponseReturnValue:
    """Always as bytes to save, so that no browser shows or runs it."""
    name, content = inventory.attachment(visit().database, sha256)
    name = " ".join(name.split())
    return send_file(io.BytesIO(content), "application/octet-stream", True, name)
