"""The firm's own rules: who has which role, and its deadlines and limits."""

from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from auditapp.domain.life.actions import NEEDS, Record, Role

Requirement = Literal["opinion", "answers", "expiry", "overlays"]
MOST_TIERS = 5
_UNLINKED = " (sign-on)"


@dataclass(frozen=True)
class Policy:
    """No supervisor prescribes these figures, so a firm can set each of them."""

    review_months: tuple[int, ...] = (12, 24, 36, 48, 60)
    """Between two reviews of a model, for each tier from 1."""
    finding_days: tuple[int, ...] = (90, 180, 365)
    """Until a high, a medium and a low finding is due."""
    major_change: float = 0.1
    """The share of the approved figure by which a change to the model may move it."""
    notice_days: int = 30
    """How soon is soon due. It is also the time allowed for a look, or for a review after red."""
    require: tuple[Requirement, ...] = ()
    """What an approval needs, beyond a response to each high finding of the run."""


@dataclass
class Governance:
    """Until the first right is granted, everyone may do everything."""

    same_form: Callable[[str], str] = str
    """Gives one spelling to all the names of one account."""
    policy: Policy = field(default_factory=Policy)
    records: list[Record] = field(default_factory=list)
    links: dict[str, str] = field(default_factory=dict)
    """The account of each sign-on name."""
    _since: list[int] = field(default_factory=list)
    _holders: list[Mapping[str, frozenset[Role]]] = field(default_factory=list)

    @property
    def holders(self) -> Mapping[str, frozenset[Role]]:
        """The roles of each account now. It is empty only if no right was ever granted."""
        return self._holders[-1] if self._holders else {}

    def actor_of(self, sign_on: str) -> str:
        """A name that is not linked gets a mark, so that it cannot pass for an account."""
        return self.links.get(sign_on) or f"{sign_on}{_UNLINKED}"

    def names_of(self, actor: str) -> set[str]:
        """In lower case: the account, and each sign-on name that is linked to it, in both forms."""
        own = (name for name, account in self.links.items() if account == actor)
        return {
            actor.casefold(),
            *(f"{n}{mark}".casefold() for n in own for mark in ("", _UNLINKED)),
        }

    def allows(self, actor: str, action: str, event: int | None = None) -> bool:
        """At the time of that `event`, or now."""
        if unlinked_name(actor) and "owner" not in NEEDS.get(action, ("owner",)):
            return False
        changes = len(self._since) if event is None else bisect_left(self._since, event)
        if not changes or action not in NEEDS:
            return True
        held = self._holders[changes - 1].get(self.same_form(actor), frozenset())
        return not held.isdisjoint(NEEDS[action])

    def take(self, record: Record) -> None:
        """The records must come in order."""
        self.records.append(record)
        if record.action == "policy.set":
            given = {k: tuple(v) if isinstance(v, list) else v for k, v in record.body.items()}
            self.policy = replace(self.policy, **given)  # type: ignore[arg-type]
            return
        if record.action == "right.linked":
            self.links[record.subject] = record.body["account"]
            return
        if record.action == "right.unlinked":
            del self.links[record.subject]
            return
        account, role = self.same_form(record.subject), record.body["role"]
        held = self.holders.get(account, frozenset())
        held = held | {role} if record.action == "right.granted" else held - {role}
        self._since.append(record.event)
        self._holders.append({**self.holders, account: held})


def unlinked_name(actor: str) -> str | None:
    """The sign-on name of an actor who had no account."""
    return actor.removesuffix(_UNLINKED) if actor.endswith(_UNLINKED) else None


def roles_in_words(action: str) -> str:
    return " or ".join(NEEDS[action])
