"""Carries the rights of PostgreSQL's roles through an upgrade.

`GRANT ... ON ALL TABLES` covers only the tables of its day. A role therefore gets a right on a
new table if it has that right on every older table of the same kind.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from sqlalchemy import Connection, inspect, select, text

from auditapp.domain.errors import DatabaseError
from auditapp.store.tables import audit_events, metadata
from auditapp.store.views import VIEWS


class Right(NamedTuple):
    role: str
    """Quoted, as SQL needs it."""
    privilege: str
    may_grant: bool


Rights = Mapping[str, set[Right]]
"""By table or view."""

_RIGHTS = text(
    "SELECT c.relname, CASE a.grantee WHEN 0 THEN 'PUBLIC' ELSE a.grantee::regrole::text END, "
    "a.privilege_type, a.is_grantable FROM pg_class c "
    "LEFT JOIN aclexplode(coalesce(c.relacl, acldefault('r', c.relowner))) a ON true "
    "WHERE c.relnamespace = (SELECT relnamespace FROM pg_class WHERE oid = to_regclass(:chain)) "
    "AND c.relname = ANY(:names)"
).bindparams(chain=audit_events.name, names=[*metadata.tables, *VIEWS])
_OWNER_IF_ANOTHER = text(
    "SELECT relowner::regrole::text FROM pg_class "
    "WHERE oid = to_regclass(:chain) AND NOT pg_has_role(relowner, 'USAGE')"
).bindparams(chain=audit_events.name)
_PARENTS = {"runs": "run_id", "datasets": "dataset_id"}

# The second release made these upgrades, and gave no role any right on the tables that they added.
_FAULTY_UPGRADES = ("schema 0001 to 0002", "schema 0001 to 0003")
_ADDED_WITHOUT_RIGHTS = (
    *("dataset_parts", "experience", "capital_variants", "claims", "bridge_steps"),
    *("stresses", "return_periods", "scenarios", "net_capital", "covers"),
)
REPAIRED = "schema.rights-restored"


def require_owner(connection: Connection) -> None:
    if connection.dialect.name == "postgresql" and (owner := connection.scalar(_OWNER_IF_ANOTHER)):
        raise DatabaseError(
            f"Only the role {owner}, which owns the tables, can upgrade this database. Ask its "
            "user to run: auditapp db upgrade"
        )


def held(connection: Connection) -> Rights:
    """On each of auditapp's tables and views that exists. SQLite has no roles."""
    rights: dict[str, set[Right]] = {}
    if connection.dialect.name == "postgresql":
        for name, role, privilege, may_grant in connection.execute(_RIGHTS):
            rights.setdefault(name, set()).update(
                [Right(role, privilege, False), Right(role, privilege, may_grant)] if role else []
            )
    return rights


def carry_over(connection: Connection, before: Rights) -> None:
    """Gives a view that was made again just the rights that it had, and a new one its share."""
    if not before:
        return
    now = held(connection)
    for view in VIEWS.keys() & before.keys():
        # Default privileges may have given back a right that an administrator took away.
        for role, privilege, may_grant in now[view] - before[view]:
            option = "GRANT OPTION FOR " if may_grant else ""
            _run(connection, f"REVOKE {option}{privilege} ON {view} FROM {role}")
        _grant(connection, view, before[view] - now[view])
    for name, rights in _inherited(connection, now.keys() - before.keys(), before).items():
        _grant(connection, name, rights - now[name])


def repair(connection: Connection) -> list[str]:
    """Gives the rights that an earlier release's upgrade left out. Returns the roles that gained.

    It gives only a right that a role has on none of that upgrade's tables, and none once the
    event `REPAIRED` is recorded. Anything else was an administrator's choice.
    """
    if not (now := held(connection)):
        return []
    event = audit_events.c
    upgrades = select(event.action, event.summary).where(event.action.startswith("schema."))
    history = {cell for row in connection.execute(upgrades) for cell in row}
    if REPAIRED in history or history.isdisjoint(_FAULTY_UPGRADES):
        return []
    added = now.keys() & _ADDED_WITHOUT_RIGHTS
    given = {right[:2] for name in added for right in now[name]}
    older = {name: rights for name, rights in now.items() if name not in added}
    roles: set[str] = set()
    for name, rights in _inherited(connection, added, older).items():
        if missing := [right for right in rights if right[:2] not in given]:
            require_owner(connection)
            _grant(connection, name, missing)
            roles.update(right.role for right in missing)
    return sorted(roles)


def _inherited(connection: Connection, new: Collection[str], older: Rights) -> Rights:
    """Tables are relatives if their keys begin alike. One without any has all tables for them.

    A view can show any table, so it too has them all.
    """
    keys = inspect(connection).get_multi_pk_constraint()
    kinds = {
        name: _PARENTS.get(name) or next(iter(key["constrained_columns"]), None)
        for (_, name), key in keys.items()
    }
    tables = [name for name in older if name in kinds]

    def shared(name: str) -> set[Right]:
        relatives = [other for other in tables if kinds[other] == kinds.get(name)] or tables
        return set.intersection(*(older[other] for other in relatives))

    return {name: shared(name) for name in new}


def _grant(connection: Connection, name: str, rights: Iterable[Right]) -> None:
    for role, privilege, may_grant in rights:
        option = " WITH GRANT OPTION" if may_grant else ""
        _run(connection, f"GRANT {privilege} ON {name} TO {role}{option}")


def _run(connection: Connection, statement: str) -> None:
    connection.exec_driver_sql(statement.replace("%", "%%"))
