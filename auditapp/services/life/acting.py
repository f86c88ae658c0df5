"""What every action on a model's life shares: the lock, the actor's right, and checked input."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from auditapp.domain.errors import FieldError, InputError, NoRightError
from auditapp.domain.life.actions import FIRM, today
from auditapp.domain.life.governance import roles_in_words, unlinked_name
from auditapp.domain.life.state import Life
from auditapp.domain.result_rows import WITHOUT_A_MODEL
from auditapp.domain.run_records import RunHeader, StoredRun
from auditapp.services.files import read_file
from auditapp.services.lookup import load_completed, read_current
from auditapp.services.references import find_run
from auditapp.store import ledger, life, runs, schema
from auditapp.store.actors import current_actor, current_sign_on
from auditapp.store.database import Connection, Database
from auditapp.wording import printable, quoted

MOST_FILES, LARGEST_FILE = 20, 25 * 2**20
Files = Mapping[str, bytes]


class Target(NamedTuple):
    """A model, and one of its runs unless it has none."""

    life: Life
    run: StoredRun | None

    @property
    def header(self) -> RunHeader | None:
        return self.run.header if self.run else None

    @property
    def model_run(self) -> int | None:
        return self.run.life.model_run if self.run else None


class Acting:
    """One transaction under the write lock, so that two people cannot act on the same state."""

    def __init__(self, connection: Connection) -> None:
        self.connection, self.actor, self.day = connection, current_actor(connection), today()
        lives = life.load(connection, FIRM)
        lives.require_sound(FIRM)
        self.governance, self.policy = lives.governance, lives.governance.policy
        sign_on = current_sign_on(connection)
        if sign_on and self.governance.actor_of(sign_on) != self.actor:
            raise NoRightError(f"The link of {sign_on} has just changed. Open the page again.")

    def require(self, action: str) -> None:
        if self.governance.allows(self.actor, action):
            return
        if sign_on := unlinked_name(self.actor):
            raise NoRightError(f"This needs a name that is linked to an account. {_link(sign_on)}")
        roles = roles_in_words(action)
        raise NoRightError(
            f"This needs the role {roles}, and {self.actor} does not have it. An administrator "
            f"can give it with: auditapp rights grant {quoted(self.actor)} {roles.split()[0]}"
        )

    def is_actor(self, *names: str, typed: bool = True) -> bool:
        """Whether the actor is one of them, by this name or by another of the same person.

        A name that was `typed`, such as a finding's owner, counts in any mix of cases.
        """
        form, links = str.casefold if typed else self.governance.same_form, self.governance.links
        sign_ons = [name for name, account in links.items() if form(account) == form(self.actor)]
        own = {self.actor, *ledger.actors_alike(self.connection, self.actor, sign_ons)}
        if typed:  # a sign-on name can be typed as an owner, and its link may have ended since
            linking = (row for row in self.governance.records if row.action == "right.linked")
            own |= {r.subject for r in linking if form(r.body["account"]) == form(self.actor)}
        if not set(map(form, own)).isdisjoint(map(form, names)):
            return True
        for sign_on in filter(None, map(unlinked_name, names)):
            if sign_on not in links:
                raise InputError(
                    f"This needs a second person. {sign_on} has no account yet, so it is not known "
                    f"whether that is you. {_link(sign_on)}"
                )
        return False

    def life_of(self, model: str) -> Life:
        return life.named(self.connection, model)

    def life_with(self, subject: str, noun: str, command: str) -> Life:
        """That of the model which has this id. `command` lists the ids."""
        if found := life.having(self.connection, subject):
            return found
        raise InputError(f"There is no {noun} {subject!r}. To see them, use: auditapp {command}")

    def target(self, named: int | str) -> Target:
        """A run's number, or the name of a model without runs. A look stands for its model."""
        if isinstance(named, str):
            return Target(self.life_of(named), None)
        run = load_completed(self.connection, named)
        if run.header.kind in WITHOUT_A_MODEL:
            run = load_completed(self.connection, run.life.model_run)
        return Target(run.life.life, run)

    def next_id(self, prefix: str, *actions: str) -> str:
        return life.next_id(self.connection, prefix, *actions)

    def add(self, action: str, model: str, told: str, body: Mapping[str, Any], **more: Any) -> None:
        self.require(action)
        life.add(self.connection, action, model, told, body, **more)


def _link(sign_on: str) -> str:
    return f"An administrator can link it with: auditapp rights link {quoted(sign_on)} ACCOUNT"


@contextmanager
def acting(database: Database, action: str | None, *, create: bool = False) -> Iterator[Acting]:
    """Refuses an actor who lacks the right to that `action`, before anything else is looked at."""
    schema.require_current(database, create=create)
    with database.write() as connection:
        session = Acting(connection)
        if action:
            session.require(action)
        yield session


def run_or_model(database: Database, reference: str) -> int | str:
    """The number of a run; or the name of a listed model that has no runs."""
    name = printable(reference.strip())
    with read_current(database) as connection:
        if not runs.named(connection, name) and life.named(connection, name).listed:
            return name
    return find_run(database, reference)


def checked_id(text: str) -> str:
    """In capitals, and with its hyphen."""
    found = re.fullmatch(r"([FCOfco])-?0*([0-9]{1,9})", text.strip())
    return f"{found[1].upper()}-{found[2]}" if found else printable(text)


def read_attachments(paths: Sequence[Path] | None) -> dict[str, bytes]:
    files = {printable(path.name): read_file(path) for path in paths or ()}
    if len(files) < len(paths or ()):
        raise FieldError("--attach", "names two files with the same name. Rename one of them.")
    return files


def checked_files(files: Files | None) -> Files:
    if len(files or ()) > MOST_FILES:
        raise FieldError("--attach", f"takes at most {MOST_FILES} files. Put them in a zip file.")
    for name, content in (files or {}).items():
        if not 0 < len(content) <= LARGEST_FILE:
            raise FieldError(
                "--attach",
                f"takes files of up to {LARGEST_FILE >> 20} MB that are not empty. Check {name}.",
            )
    return files or {}
