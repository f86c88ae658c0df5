"""Findings that last, conditions, and overlays."""

from pathlib import Path
from typing import TYPE_CHECKING

from auditapp.cli.command import Commands
from auditapp.cli.common import Common
from auditapp.cli.options import AS_OF, ATTACH, RUN_OR_MODEL, Comment, RunName, argument, option
from auditapp.cli.output import LONGEST_LIST, say_blocks, say_unshown
from auditapp.domain.life.actions import today
from auditapp.domain.life.state import Overlay, TrackedFinding
from auditapp.reporting.sections.life_tables import (
    history_table,
    overlays_table,
    state_in_words,
    tracked_table,
)

if TYPE_CHECKING:
    from auditapp.services.life.overlays import Decision

app = Commands()
findings, overlays = (Commands(no_args_is_help=True) for _ in range(2))
app.add_typer(findings, name="findings", help="Raise, answer and close findings and conditions.")
app.add_typer(
    overlays, name="overlays", help="Propose, approve and end adjustments to the capital."
)

_FINDING = argument("ID", "The id of a finding or of a condition, such as F-12 or C-3.")
_OVERLAY = argument("ID", "The overlay's id, such as O-3.")
_MODEL = option("NAME", "Only those of this model.")
_COLUMNS = (
    "id model title state severity owner due overdue accepted_until code unit raised_on closed_on"
)


@findings.add(name="add")
def add_finding(
    common: Common,
    run: str = RUN_OR_MODEL,
    severity: str = option("GRADE", "high, medium or low.", default=...),
    title: str = option("TEXT", "The finding in one line.", default=...),
    owner: str = option("ACCOUNT", "Who must mend it. That account cannot close it.", default=...),
    due: str | None = option("DATE", "By when. Default: by its severity and the firm's policy."),
    comment: str | None = option("TEXT", "The finding in full.", "--comment", "-m"),
    attach: list[Path] | None = ATTACH,
) -> None:
    """Raise a finding of your own.

    Example: auditapp findings add capital --severity high --title "No scenarios" --owner modeller
    """
    from auditapp.services.life import acting, findings

    given = severity, title, owner, due, comment, acting.read_attachments(attach)
    named = acting.run_or_model(common.database, run)
    _show(findings.raise_finding(common.database, named, *given), common)


@findings.add()
def respond(
    comment: Comment, common: Common, number: str = _FINDING, attach: list[Path] | None = ATTACH
) -> None:
    """Respond to a finding or a condition. A response does not close it."""
    from auditapp.services.life import acting, findings

    files = acting.read_attachments(attach)
    _show(findings.answer(common.database, number, comment, files), common)


@findings.add()
def close(
    comment: Comment, common: Common, number: str = _FINDING, attach: list[Path] | None = ATTACH
) -> None:
    """Close someone else's finding, or record that a condition is met. Say what the evidence is.

    Example: auditapp findings close F-12 --comment "Tested again in run 9" --attach retest.pdf
    """
    from auditapp.services.life import acting, findings

    _show(findings.close(common.database, number, comment, acting.read_attachments(attach)), common)


@findings.add()
def accept(
    comment: Comment,
    common: Common,
    number: str = _FINDING,
    until: str = option("DATE", "The last day on which the risk is accepted.", default=...),
) -> None:
    """Accept the risk of someone else's finding, until a date."""
    from auditapp.services.life import findings

    _show(findings.accept(common.database, number, until, comment), common)


@findings.add()
def extend(
    comment: Comment,
    common: Common,
    number: str = _FINDING,
    due: str = option("DATE", "The new due date.", default=...),
) -> None:
    """Give someone else's finding or condition a later due date. Every extension is shown."""
    from auditapp.services.life import findings

    _show(findings.extend(common.database, number, due, comment), common)


@findings.add()
def assign(
    comment: Comment,
    common: Common,
    number: str = _FINDING,
    owner: str = option("ACCOUNT", "The new owner.", default=...),
) -> None:
    """Give a finding or a condition another owner. No earlier owner can close it."""
    from auditapp.services.life import findings

    _show(findings.assign(common.database, number, owner, comment), common)


@findings.add(name="show")
def show_finding(common: Common, number: str = _FINDING) -> None:
    """Show a finding or a condition, with its whole history."""
    from auditapp.services.life import findings

    _show(findings.find(common.database, number), common)


def _show(finding: TrackedFinding, common: Common) -> None:
    from auditapp.services.life.documents import finding_document

    grade = f" ({finding.severity})" if finding.severity else ""
    blocks = (
        f"{finding.id} of {finding.model}{grade}: {finding.title}",
        f"{state_in_words(finding, today())}. Its owner is {finding.owner}.",
        history_table(record._replace(subject="") for record in finding.history),
    )
    common.show(
        {"finding": finding_document(finding, today(), in_full=True)}, lambda: say_blocks(*blocks)
    )


@findings.add("as_csv", name="list")
def list_findings(
    common: Common,
    model: str | None = _MODEL,
    only_open: bool = option(None, "Only those that are not closed.", "--open", default=False),
    overdue: bool = option(None, "Only those that are overdue.", "--overdue", default=False),
    owner: str | None = option("ACCOUNT", "Only those of this owner."),
    as_of: str | None = AS_OF,
) -> None:
    """List the findings that are tracked. A rule's finding is tracked from its run's submission.

    Example: auditapp findings list --model capital --open
    """
    from auditapp.services.life import findings, inventory
    from auditapp.services.life.documents import finding_document

    day = inventory.as_of(as_of)
    lives = [each.life for each in common.models(model, day)]
    found = findings.search(lives, day, only_open=only_open, only_overdue=overdue, owner=owner)
    if common.as_json or common.as_csv or not found:
        common.show_rows(
            "findings", [finding_document(row, day) for row in found], _COLUMNS.split()
        )
        return
    say_blocks(tracked_table(found[:LONGEST_LIST], day, with_model=not model))
    say_unshown(len(found) - LONGEST_LIST)


@overlays.add(name="add")
def add_overlay(
    run: RunName,
    common: Common,
    amount: float | None = option(
        "N", "What is added to the headline VaR, in the run's unit of money."
    ),
    share: float | None = option(
        "SHARE", "In place of an amount, a share of that VaR: 0.15 is 15%."
    ),
    reason: str = option("TEXT", "Why the model's figure needs it.", default=...),
    until: str = option("DATE", "Its last day.", default=...),
    method: str | None = option("TEXT", "How its size was found."),
    removal: str | None = option("TEXT", "What would allow it to be removed."),
    unit: str | None = option(
        "NAME", "The unit that it is about. It still adds to the firm's figure."
    ),
    renews: str | None = option("ID", "The overlay whose place it takes."),
) -> None:
    """Propose an overlay. It applies when a second person has approved it.

    Example: auditapp overlays add capital --share 0.15 --reason "Thin data" --until 2030-12-31
    """
    from auditapp.services.life import overlays

    more = {"method": method, "removal": removal, "unit": unit, "renews": renews}
    proposed = overlays.propose(
        common.database, common.run_id(run), reason, until, amount=amount, share=share, **more
    )
    _show_overlay(proposed, common, f'overlays approve {proposed.id} --comment "Agreed"')


@overlays.add()
def approve(comment: Comment, common: Common, number: str = _OVERLAY) -> None:
    """Approve an overlay that someone else proposed."""
    _decide(number, "approved", comment, common)


@overlays.add()
def reject(comment: Comment, common: Common, number: str = _OVERLAY) -> None:
    """Reject a proposed overlay."""
    _decide(number, "rejected", comment, common)


@overlays.add()
def end(comment: Comment, common: Common, number: str = _OVERLAY) -> None:
    """End an approved overlay, or confirm that an expired one is not needed any more."""
    _decide(number, "ended", comment, common)


def _decide(number: str, decision: "Decision", comment: str, common: Common) -> None:
    from auditapp.services.life import overlays

    _show_overlay(overlays.decide(common.database, number, decision, comment), common)


def _show_overlay(overlay: Overlay, common: Common, next_step: str = "") -> None:
    from auditapp.services.life.documents import overlay_document

    table = overlays_table([overlay], today(), with_model=True)
    after = next_step and f"A second person must approve it: {common.command(next_step)}"
    common.show({"overlay": overlay_document(overlay, today())}, lambda: say_blocks(table, after))


@overlays.add("as_csv", name="list")
def list_overlays(common: Common, model: str | None = _MODEL, as_of: str | None = AS_OF) -> None:
    """List the overlays, with those that have ended."""
    from auditapp.services.life import inventory
    from auditapp.services.life.documents import overlay_document

    day = inventory.as_of(as_of)
    found = [row for each in common.models(model, day) for row in each.life.overlays.values()]
    if common.as_json or common.as_csv or not found:
        rows = [overlay_document(overlay, day) for overlay in found]
        common.show_rows("overlays", rows, list(rows[0]) if rows else ["id"])
    else:
        say_blocks(overlays_table(found, day, with_model=not model))
