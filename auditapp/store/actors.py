"""Who is acting: a name that the system or the server gives, and that the user cannot choose."""

import os
from collections.abc import Callable
from pathlib import Path

from sqlalchemy import Connection, func, select, text

from auditapp.domain.errors import DatabaseError
from auditapp.wording import printable


def current_actor(connection: Connection) -> str:
    """The one that the `Database` was given, or else the account of this connection."""
    return connection.get_execution_options().get("actor") or current_account(connection)


def current_sign_on(connection: Connection) -> str | None:
    """The name under which the firm's sign-on knows the actor, if they came that way."""
    name: str | None = connection.get_execution_options().get("sign_on")
    return name


def current_account(connection: Connection) -> str:
    """The database role on PostgreSQL; on SQLite, the system account that owns this process."""
    if connection.dialect.name == "postgresql":
        return str(connection.scalar(select(func.session_user())))
    try:
        return printable(_account_name())
    except (KeyError, OSError):
        if hasattr(os, "getuid"):
            return f"uid {os.getuid()}"
        raise DatabaseError(
            "The system does not say which account you use, and the audit trail needs its name. "
            "Log in with a named account, or use PostgreSQL."
        ) from None


def same_actor(connection: Connection, first: str, second: str) -> bool:
    """Whether two names are one person."""
    return len(set(map(same_form(connection), (first, second)))) == 1


def same_form(connection: Connection) -> Callable[[str], str]:
    """Gives an account one spelling. Windows lets a user log in with any mix of cases."""
    return str.casefold if connection.dialect.name == "sqlite" and not _has_unix_accounts() else str


def owns_the_database(connection: Connection, file: Path | None) -> bool:
    """Whether this account owns the SQLite `file`, or this role the tables. True on Windows."""
    if file:
        return not hasattr(os, "getuid") or os.getuid() in (0, file.stat().st_uid)
    owner = (
        "SELECT pg_has_role(relowner, 'USAGE') FROM pg_class WHERE oid = 'audit_events'::regclass"
    )
    return bool(connection.exec_driver_sql(owner).scalar())


def is_known_account(connection: Connection, name: str) -> bool:
    """False only where it is certain that no role or system account has that name."""
    if connection.dialect.name == "postgresql":
        return bool(
            connection.scalar(text("SELECT 1 FROM pg_roles WHERE rolname = :name"), {"name": name})
        )
    if not _has_unix_accounts():
        return True
    import pwd

    try:
        return bool(pwd.getpwnam(name))
    except (KeyError, ValueError):
        return False


def _account_name() -> str:
    if not _has_unix_accounts():
        return os.getlogin()  # asks Windows itself, whereas getpass trusts USERNAME
    import pwd

    return pwd.getpwuid(os.getuid()).pw_name


def _has_unix_accounts() -> bool:
    try:
        import pwd  # noqa: F401
    except ImportError:
        return False
    return True
