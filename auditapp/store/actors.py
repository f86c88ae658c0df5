"""Who is acting: a name that the system or the server gives, and that the user cannot choose."""

import os

from sqlalchemy import Connection, func, select

from auditapp.domain.errors import DatabaseError
from auditapp.wording import printable


def current_actor(connection: Connection) -> str:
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
    """Whether two names are one person. Windows lets a user log in with any mix of cases."""
    if connection.dialect.name == "sqlite" and not _has_unix_accounts():
        return first.casefold() == second.casefold()
    return first == second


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
