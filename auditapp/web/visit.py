"""What every page is given: the server's own state, and the person who is asking."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import TypeVar

from flask import current_app, g

from auditapp.domain.errors import AlteredRecordError
from auditapp.domain.life.actions import today
from auditapp.domain.life.governance import Governance
from auditapp.services.life import rights
from auditapp.store import ledger, schema
from auditapp.store.database import Database
from auditapp.web.access import Personal, Team
from auditapp.web.cache import Cache
from auditapp.web.jobs import Jobs

Answer = TypeVar("Answer")


@dataclass
class Site:
    database: Database
    access: Personal | Team
    jobs: Jobs
    read_only: bool
    upload_limit: int
    """In megabytes."""
    cache: Cache = field(default_factory=Cache)


def site() -> Site:
    own: Site = current_app.extensions["auditapp"]
    return own


class Visit:
    """One request. `notices` are what the services have said during it."""

    def __init__(self, site: Site, sign_on: str | None) -> None:
        self._cache, self._read_only, self.sign_on = site.cache, site.read_only, sign_on
        self.notices: list[str] = []
        self.day: date = today()
        self.database = site.database.for_a_request(self.notices.append)
        self._stamp = ledger.stamp(self.database), self.day
        self.is_empty, self.governance, account = self.remembered("standing", self._standing)
        self.actor: str = self.governance.actor_of(sign_on) if sign_on else account
        if sign_on:
            self.database = site.database.for_a_request(self.notices.append, self.actor, sign_on)

    def _standing(self) -> tuple[bool, Governance, str]:
        if schema.status(self.database).state == "empty":
            return True, Governance(), ""
        try:
            governance = rights.governance(self.database)
        except AlteredRecordError as error:  # the audit trail's pages must still open
            self.notices.append(str(error))
            governance = Governance()
        return False, governance, rights.own_account(self.database)

    def remembered(self, key: Hashable, compute: Callable[[], Answer]) -> Answer:
        """For an answer that is the same for everyone. What was said with it is said again."""

        def with_notices() -> tuple[Answer, Sequence[str]]:
            before = len(self.notices)
            return compute(), self.notices[before:]

        answer, notices = self._cache.get(self._stamp, key, with_notices)
        self.notices += notices
        return answer

    def may(self, action: str) -> bool:
        """Whether to offer it. The service decides."""
        return not self._read_only and self.governance.allows(self.actor, action)


def visit() -> Visit:
    own: Visit = g.visit
    return own
