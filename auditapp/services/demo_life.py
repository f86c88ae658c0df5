"""Two years in the life of the demo's smaller models, so that its database is worth browsing.

Every loss is simulated, and so are the three people. Their names say so.
"""

from collections.abc import Callable
from datetime import date, timedelta

from auditapp.domain.life.actions import today
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.spec import Spec
from auditapp.pipeline.workers import Workers
from auditapp.services import monitoring, review
from auditapp.services.life import findings, inventory, overlays
from auditapp.services.life.approval import Terms
from auditapp.services.runs import run_on_losses
from auditapp.services.sources import LossSource
from auditapp.store.database import Database

NAME, _VENDORS = "simulated-payments", "simulated-vendor-score"
_OWNER = "Operational risk (simulated)"


def furnish(
    database: Database,
    read: Callable[[ReadOptions], LossSource],
    options: ReadOptions,
    spec: Spec,
    last_year: int,
    workers: Workers,
) -> None:
    """`read` gives the losses up to the end of `last_year`, with those `options` or others."""
    modeller, validator, approver = (
        Database(database.location, actor=f"simulated {role}")
        for role in ("modeller", "validator", "approver")
    )
    soon, later = (str(today() + timedelta(days)) for days in (20, 365))

    def submitted(year: int) -> int:
        source = read(options.model_copy(update={"window_end": date(year, 12, 31)}))
        reason = f"The annual run of {year}, on simulated losses."
        run = run_on_losses(modeller, "capital", source, spec, NAME, workers, reason)
        for number in run.open_findings:
            review.respond(modeller, run.header.id, str(number), "This is a simulated response.")
        return review.review(modeller, run.header.id, "submit", reason).header.id

    purpose = "Capital for the losses of a simulated payments business."
    inventory.add(modeller, NAME, {"owner": _OWNER, "tier": 1, "purpose": purpose})
    first = submitted(last_year - 1)
    opinion = "The model fits the simulated losses. It has no scenario for a long outage."
    review.give_opinion(validator, first, "fit-with-conditions", opinion)
    gap = "No scenario for a long outage"
    findings.raise_finding(validator, first, "high", gap, str(modeller.actor), soon)
    overlay = overlays.propose(modeller, first, gap, later, share=0.1)
    overlays.decide(approver, overlay.id, "approved", "This is a simulated decision.")
    terms = Terms(["Add a scenario for a long outage."], until=later)
    review.review(approver, first, "approve", "This is a simulated approval.", terms)
    monitoring.monitor(modeller, first, read, f"{last_year}-01-01", f"{last_year}-03-31", {})
    submitted(last_year)

    bought = {"origin": "A simulated vendor", "purpose": "Scores simulated payments for fraud."}
    inventory.add(modeller, _VENDORS, {"owner": _OWNER, "tier": 3, **bought})
    review.give_opinion(validator, _VENDORS, "fit", "This is a simulated opinion.")
    lack = "The vendor's documents are two versions old"
    findings.raise_finding(validator, _VENDORS, "low", lack, str(modeller.actor))
