"""Grants and revokes roles, and sets the firm's policy."""

from collections.abc import Sequence
from typing import Any, get_args

from auditapp.domain.errors import FieldError, InputError, NoRightError
from auditapp.domain.life.actions import FIRM, Role
from auditapp.domain.life.governance import MOST_TIERS, Governance, Requirement, unlinked_name
from auditapp.services.life.acting import Acting, acting
from auditapp.services.lookup import read_current
from auditapp.services.typed import LONGEST_LINE, any_text_of, one_of, text_of
from auditapp.store import life
from auditapp.store.actors import current_account, is_known_account, owns_the_database
from auditapp.store.database import Database
from auditapp.wording import in_plain_words

ROLES: tuple[Role, ...] = get_args(Role)
_MOST_MONTHS, _MOST_DAYS = 120, 3650


def governance(database: Database) -> Governance:
    with read_current(database) as connection:
        lives = life.load(connection, FIRM)
    lives.require_sound(FIRM)
    return lives.governance


def grant(database: Database, account: str, role: str, comment: str | None = None) -> Governance:
    """The owner of the database makes the first grant, and becomes an administrator by it."""
    account, role = text_of(account, "ACCOUNT", LONGEST_LINE), one_of(role, "ROLE", ROLES)
    comment = any_text_of(comment, "--comment")
    with acting(database, "right.granted", create=True) as session:
        if not session.governance.holders:
            _require_owner(session, database, "grant the first")
            _record(session, "granted", session.actor, "administrator", "The first grant.")
            database.notify(
                f"{session.actor} is now an administrator. From now on, every review action needs "
                "its role."
            )
            if role == "administrator" and session.is_actor(account):
                return Acting(session.connection).governance
        elif role in _roles_of(session, account):
            raise InputError(f"{account} has the role {role} already. See: auditapp rights list")
        if not is_known_account(session.connection, account):
            database.notify(f"No account named {account} is known here. Check its spelling.")
        _record(session, "granted", account, role, comment)
        return Acting(session.connection).governance


def revoke(database: Database, account: str, role: str, comment: str | None = None) -> Governance:
    account, role = text_of(account, "ACCOUNT", LONGEST_LINE), one_of(role, "ROLE", ROLES)
    with acting(database, "right.revoked") as session:
        if role not in _roles_of(session, account):
            raise InputError(f"{account} does not have the role {role}. See: auditapp rights list")
        if (
            role == "administrator"
            and sum(role in held for held in session.governance.holders.values()) == 1
        ):
            raise InputError(
                f"{account} is the last administrator. First grant that role to another account."
            )
        _record(session, "revoked", account, role, any_text_of(comment, "--comment"))
        return Acting(session.connection).governance


def _require_owner(session: Acting, database: Database, deed: str) -> None:
    if database.actor or not owns_the_database(session.connection, database.file):
        raise NoRightError(
            f"No right has been granted yet, and only the owner of the database can {deed}. Ask "
            "that account to run this command."
        )


def sign_on_name(text: str) -> str:
    """A sign-on service ignores case, so the name is kept in lower case."""
    return text_of(text, "NAME", LONGEST_LINE).lower()


def link(
    database: Database, sign_on: str, account: str | None, comment: str | None = None
) -> Governance:
    """From now on, whoever signs on with that name acts as `account`. None ends the link."""
    name, account = sign_on_name(sign_on), any_text_of(account, "ACCOUNT", LONGEST_LINE)
    action = "right.linked" if account else "right.unlinked"
    body = {"account": account, "comment": any_text_of(comment, "--comment")}
    if account and unlinked_name(account):
        raise FieldError("ACCOUNT", "is a sign-on name. Give the person's own account or role.")
    with acting(database, action, create=bool(account)) as session:
        if not session.governance.holders:
            _require_owner(session, database, "link a name")
        known = session.governance.links.get(name)
        if bool(known) == bool(account):
            state = f"is linked to {known} already. First unlink it" if known else "is not linked"
            raise InputError(f"{name} {state}. See: auditapp rights list")
        told = f"sign-on name {name} {f'linked to {account}' if account else 'unlinked'}"
        told += f": {body['comment']}" if body["comment"] else ""
        session.add(action, FIRM, told, body, subject=name)
        return Acting(session.connection).governance


def own_account(database: Database) -> str:
    with database.read() as connection:
        return current_account(connection)


def _roles_of(session: Acting, account: str) -> frozenset[Role]:
    return session.governance.holders.get(session.governance.same_form(account), frozenset())


def _record(session: Acting, done: str, account: str, role: str, comment: str | None) -> None:
    told = f"{role} {'granted to' if done == 'granted' else 'revoked from'} {account}"
    told += f": {comment}" if comment else ""
    session.add(f"right.{done}", FIRM, told, {"role": role, "comment": comment}, subject=account)


def set_policy(
    database: Database,
    review_months: str | None = None,
    finding_days: str | None = None,
    major_change: float | None = None,
    notice_days: int | None = None,
    require: Sequence[str] | None = None,
) -> Governance:
    """What is not given stays as it is. The two lists of numbers are separated by commas."""
    body: dict[str, Any] = {}
    if review_months is not None:
        months = _numbers(review_months, "--review-months", range(1, MOST_TIERS + 1), _MOST_MONTHS)
        body["review_months"] = [*months, *months[-1:] * (MOST_TIERS - len(months))]
    if finding_days is not None:
        body["finding_days"] = _numbers(finding_days, "--finding-days", range(3, 4), _MOST_DAYS)
    if major_change is not None:
        if not 0 < major_change <= 1:
            raise FieldError("--major-change", "must be above 0 and at most 1. Write 10% as 0.1.")
        body["major_change"] = major_change
    if notice_days is not None:
        [body["notice_days"]] = _numbers(str(notice_days), "--notice-days", range(1, 2), 365)
    if require:
        named = {one_of(text, "--require", (*get_args(Requirement), "none")) for text in require}
        body["require"] = sorted(named - {"none"})
    if not body:
        raise InputError("Nothing is set. For the options, use: auditapp policy set --help")
    with acting(database, "policy.set", create=True) as session:
        session.add("policy.set", FIRM, f"policy: {in_plain_words(body)}", body)
        return Acting(session.connection).governance


def _numbers(text: str, option: str, sizes: range, most: int) -> list[int]:
    parts = text.replace(",", " ").split()
    if len(parts) not in sizes or not all(
        p.isascii() and p.isdigit() and len(p) < 6 and 0 < int(p) <= most for p in parts
    ):
        count = f"{sizes[0]} to {sizes[-1]}" if len(sizes) > 1 else sizes[0]
        what = (
            f"{count} whole numbers, separated by commas, each"
            if sizes[-1] > 1
            else "a whole number"
        )
        raise FieldError(option, f"cannot be {text!r}. Give {what} from 1 to {most:,}.")
    return list(map(int, parts))
