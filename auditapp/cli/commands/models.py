"""The inventory, what is due, and the firm's rights and policy."""

from pathlib import Path

import typer

from auditapp.cli import options
from auditapp.cli.command import Commands
from auditapp.cli.common import Common
from auditapp.cli.options import AS_OF, Comment, Given, argument, option
from auditapp.cli.output import (
    LONGEST_LIST,
    print_filled,
    print_json,
    say,
    say_blocks,
    say_unshown,
)
from auditapp.domain.life.governance import Governance
from auditapp.domain.life.inventory import TYPED, Model, due_items
from auditapp.wording import as_option, counted, first_few, in_plain_words

app = Commands()
models, rights, policy = (Commands(no_args_is_help=True) for _ in range(3))
app.add_typer(models, name="models", help="The inventory of models.")
app.add_typer(rights, name="rights", help="Who may submit, validate, approve and administer.")
app.add_typer(policy, name="policy", help="The firm's deadlines, limits and stricter steps.")

_NAME = argument("NAME", "The model's name. Its runs are the runs of that name.")
_METAVARS = {"tier": "N", "monitor_months": "N", "last_review": "DATE", "deployed": "DATE"}
_FIELDS = {
    key: options.text(key, _METAVARS.get(key, "TEXT"), told) for key, (_, told) in TYPED.items()
}
_ACCOUNT = argument("ACCOUNT", "A system account (SQLite) or a database role (PostgreSQL).")
_SIGN_ON = argument("NAME", "The name that the firm's sign-on gives to the web application.")
_ROLE = argument("ROLE", "owner, validator, approver or administrator.")
_WHY = option("TEXT", "Why. It is kept in the audit trail.", "--comment", "-m")


@models.add(name="add", entry=_FIELDS)
def add_model(entry: Given, common: Common, name: str = _NAME) -> None:
    """List a model, with its owner and its tier. It need not have any runs.

    Example: auditapp models add capital --owner "Head of Operational Risk" --tier 1
    """
    from auditapp.services.life import inventory

    _show(inventory.add(common.database, name, entry), common)


@models.add(name="update", entry=_FIELDS)
def update_model(entry: Given, common: Common, name: str = _NAME) -> None:
    """Change a model's fields. Its reports show its purpose, its uses and its limitations.

    Example: auditapp models update capital --purpose "Capital for operational risk"
    """
    from auditapp.services.life import inventory

    _show(inventory.update(common.database, name, entry), common)


@models.add(name="retire")
def retire_model(comment: Comment, common: Common, name: str = _NAME) -> None:
    """Retire a model. Its records are kept, and nothing is due for it any more."""
    from auditapp.services.life import inventory

    _show(inventory.retire(common.database, name, comment), common)


@models.add(name="show")
def show_model(common: Common, name: str = _NAME, as_of: str | None = AS_OF) -> None:
    """Show a model, with the figure and the overlays that are in force.

    Example: auditapp models show capital --as-of 2026-06-30
    """
    from auditapp.services.life import inventory

    _show(inventory.one_model(common.database, name, inventory.as_of(as_of)), common)


def _show(model: Model, common: Common) -> None:
    from auditapp.reporting.committee import one_model
    from auditapp.services.life.documents import model_in_full

    common.show(model_in_full(model), lambda: say_blocks(f"Model {model.name}", *one_model(model)))


@models.add("as_csv", name="list")
def list_models(common: Common, as_of: str | None = AS_OF) -> None:
    """List the models, each with its approved figure, its opinion, its light and its findings."""
    from auditapp.reporting.committee import models_table
    from auditapp.services.life import inventory
    from auditapp.services.life.documents import model_document

    found = inventory.all_models(common.database, inventory.as_of(as_of))
    if common.as_json or common.as_csv or not found:
        rows = list(map(model_document, found))
        common.show_rows("models", rows, list(rows[0]) if rows else ["name"])
    else:
        print_filled(models_table(found))


@models.add(name="export")
def export_models(
    common: Common,
    output: Path = option("OUT.xlsx", "A new .xlsx or .csv file.", default=Path("inventory.xlsx")),
    as_of: str | None = AS_OF,
) -> None:
    """Write the inventory as a spreadsheet, which the command models import can read."""
    from auditapp.services.life import inventory, spreadsheet

    found = inventory.all_models(common.database, inventory.as_of(as_of))
    spreadsheet.export(found, output)
    told = f"Wrote {counted(len(found), 'model')} to {output}"
    common.show({"inventory": {"path": str(output), "models": len(found)}}, told)


@models.add(name="import")
def import_models(
    common: Common, file: Path = argument("FILE", "A CSV file or a workbook.")
) -> None:
    """List or update the models of a spreadsheet, in the layout of the command models export."""
    from auditapp.services.life import spreadsheet

    done = spreadsheet.import_file(common.database, file)._asdict()
    lines = (
        f"{key.capitalize()}: {first_few(names, 10) or 'none'}." for key, names in done.items()
    )
    common.show({"inventory": done}, "\n".join(lines))


@models.add(name="report")
def report_models(
    common: Common,
    output: Path = option(
        "OUT.pdf", "A .pdf, .docx, .html or .xlsx file.", default=Path("committee.pdf")
    ),
    as_of: str | None = AS_OF,
    config: Path | None = options.STYLE_CONFIG,
) -> None:
    """Write the committee's report on all models: their capital, opinions, lights and findings."""
    from auditapp.services.life import inventory
    from auditapp.services.report import checked_style, write_committee_report

    style = checked_style(common.database, output, config, {})
    write_committee_report(common.database, inventory.as_of(as_of), output, style)
    common.show({"report": {"path": str(output)}}, f"Report: {output}")


@app.add("as_csv")
def due(
    common: Common,
    as_of: str | None = AS_OF,
    within: int | None = option(
        "DAYS", "How many days ahead to look. Default: 30, or the policy's.", min=0
    ),
    model: str | None = option("NAME", "Only what is due for this model."),
) -> None:
    """List what is overdue or soon due. The exit status is 1 if anything is overdue.

    Example: auditapp due --as-of 2026-12-31
    """
    from auditapp.reporting.committee import due_table
    from auditapp.services.life import inventory
    from auditapp.services.life.documents import due_document

    day = inventory.as_of(as_of)
    found = common.models(model, day)
    items = (
        due_items(found, found[0].policy.notice_days if within is None else within) if found else []
    )
    overdue = sum(item.due < day for item in items)
    if common.as_json or common.as_csv:
        rows = [due_document(item, day) for item in items]
        common.show_rows("due", rows, ["due", "overdue", "model", "kind", "id", "what", "owner"])
    else:
        say(f"On {day}: {overdue:,} overdue, and {len(items) - overdue:,} soon due.")
        say_blocks(due_table(items[:LONGEST_LIST], day))
        say_unshown(len(items) - LONGEST_LIST)
    if overdue:
        raise typer.Exit(1)


@rights.add()
def grant(
    common: Common, account: str = _ACCOUNT, role: str = _ROLE, comment: str | None = _WHY
) -> None:
    """Give a role to an account. After the first grant, every review action needs its role.

    The owner of the database makes the first grant, and becomes an administrator by it.

    Example: auditapp rights grant committee approver
    """
    from auditapp.services.life import rights

    _show_rights(rights.grant(common.database, account, role, comment), common)


@rights.add()
def revoke(
    common: Common, account: str = _ACCOUNT, role: str = _ROLE, comment: str | None = _WHY
) -> None:
    """Take a role from an account. What the account did with it stays valid."""
    from auditapp.services.life import rights

    _show_rights(rights.revoke(common.database, account, role, comment), common)


@rights.add()
def link(
    common: Common, sign_on: str = _SIGN_ON, account: str = _ACCOUNT, comment: str | None = _WHY
) -> None:
    """Link a sign-on name to an account. In the browser, that person then acts as the account.

    Example: auditapp rights link chair@example.com committee
    """
    from auditapp.services.life import rights

    _show_rights(rights.link(common.database, sign_on, account, comment), common)


@rights.add()
def unlink(common: Common, sign_on: str = _SIGN_ON, comment: str | None = _WHY) -> None:
    """End the link of a sign-on name. What was done with it stays valid."""
    from auditapp.services.life import rights

    _show_rights(rights.link(common.database, sign_on, None, comment), common)


@rights.add("as_csv", name="list")
def list_rights(common: Common) -> None:
    """List who has which role."""
    from auditapp.services.life import rights

    _show_rights(rights.governance(common.database), common)


def _show_rights(governance: Governance, common: Common) -> None:
    from auditapp.services.life.documents import rights_document

    document = rights_document(governance)
    if common.as_json:
        print_json(document)
        return
    common.show_rows("rights", document["rights"], ["account", "role"])
    if not (governance.holders or common.as_csv):
        say("No right was ever granted, so every account may take every action.")
    if governance.links and not common.as_csv:
        say()
        common.show_rows("links", document["links"], ["sign_on", "account"])


@policy.add(name="set")
def set_policy(
    common: Common,
    review_months: str | None = option(
        "N,N,N", "The months between reviews, for each tier from 1."
    ),
    finding_days: str | None = option(
        "N,N,N", "The days until a high, a medium and a low finding is due."
    ),
    major_change: float | None = option(
        "SHARE", "A change to the model that moves VaR by more is major."
    ),
    notice_days: int | None = option("N", "How many days ahead the command due looks."),
    require: list[str] | None = option(
        "STEP",
        "What an approval needs: opinion, answers, expiry, overlays or none. You can repeat this "
        "option.",
    ),
) -> None:
    """Set the firm's policy. What you do not give stays as it is.

    Example: auditapp policy set --review-months 12,24,36 --require opinion --require expiry
    """
    from auditapp.services.life import rights

    given = review_months, finding_days, major_change, notice_days, require
    _show_policy(rights.set_policy(common.database, *given), common)


@policy.add(name="show")
def show_policy(common: Common) -> None:
    """Show the firm's policy."""
    from auditapp.services.life import rights

    _show_policy(rights.governance(common.database), common)


def _show_policy(governance: Governance, common: Common) -> None:
    from auditapp.services.life.documents import policy_document

    document = policy_document(governance)
    lines = (
        f"{as_option(key)}: {in_plain_words(value) if value else 'none'}"
        for key, value in document["policy"].items()
    )
    common.show(document, "\n".join(lines))
