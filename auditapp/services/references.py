"""Checks a name, and finds the run that a user means by 7, by capital@2, or by capital."""

import re

from auditapp.domain.errors import InputError
from auditapp.domain.run_records import RunHeader
from auditapp.services.documents import reference_of
from auditapp.services.lookup import read_current, stands_alone
from auditapp.store import runs
from auditapp.store.database import Database
from auditapp.wording import first_few

_NUMBER = re.compile(r"[0-9]{1,100}")
_LATEST = "latest"
LONGEST_NAME = 100


def find_run(database: Database, reference: str) -> int:
    """The number of the run. Digits alone are always a number, even if a run has them as a name."""
    name, at, version = reference.strip().partition("@")
    with read_current(database) as connection:
        named = runs.named(connection, name) if name.isprintable() else []
        if _NUMBER.fullmatch(name) and not at:
            if named:
                database.notify(
                    f"{name} is read as the number of a run. For the latest run that has the name "
                    f"{name}, write {name}@{_LATEST}."
                )
            return runs.header_of(connection, int(name)).id
        if not named:
            known = first_few(runs.names(connection), 10)
            names = known and f" The names in this database are: {known}."
            raise InputError(
                f"There is no run named {name!r}.{names} To see the runs, use: auditapp runs list"
            )
    if not at or version == _LATEST:
        return _latest(database, named).id
    for run in named:
        if str(run.version) == version:
            return run.id
    raise InputError(
        f"The runs named {name} have no version {version!r}. The highest version is "
        f"{named[-1].version}. For the latest run, write {name}@{_LATEST}."
    )


def _latest(database: Database, named: list[RunHeader]) -> RunHeader:
    """A validation or a stress test shares its parent's name, but the name means the model."""
    run = next((run for run in reversed(named) if stands_alone(run)), named[-1])
    if run is not (last := named[-1]):
        what = f"{last.kind if last.status == 'completed' else last.status} run"
        database.notify(
            f"Using run {run.id} ({reference_of(run)}). The later {what} is run {last.id} "
            f"({reference_of(last)})."
        )
    return run


def as_a_name(stem: str, longest: int = LONGEST_NAME) -> str:
    """From the stem of a file's name, which may have characters that a name cannot."""
    return stem.replace("@", "-").replace("\n", " ")[:longest]


def checked_name(name: str) -> str:
    name = name.strip()
    if not 0 < len(name) <= LONGEST_NAME or not name.isprintable() or "@" in name:
        raise InputError(
            f"{name!r} cannot be a name. A name has 1 to {LONGEST_NAME} printable characters. "
            "It cannot contain @, because that marks a version."
        )
    return name
