"""Overlays: one person proposes an adjustment to the capital, and a second approves it."""

import math
from datetime import date, timedelta
from typing import Literal

from auditapp.domain.entries import suggestion
from auditapp.domain.errors import FieldError, InputError
from auditapp.domain.life.state import Life, Overlay
from auditapp.domain.run_records import StoredRun
from auditapp.services.life.acting import Acting, acting, checked_id
from auditapp.services.lookup import read_current
from auditapp.services.typed import any_text_of, coming_day, text_of
from auditapp.store import life
from auditapp.store.database import Database
from auditapp.wording import figure, percent

Decision = Literal["approved", "rejected", "ended"]
_FROM = {"approved": ("proposed",), "rejected": ("proposed",), "ended": ("approved", "expired")}
_LARGEST_AMOUNT, _LARGEST_SHARE = 1e100, 10.0
# An overlay that is proposed so near to the end of another one is taken to follow it.
_NEAR = timedelta(days=90)


def propose(
    database: Database,
    run_id: int,
    reason: str,
    until: str,
    *,
    amount: float | None = None,
    share: float | None = None,
    method: str | None = None,
    removal: str | None = None,
    unit: str | None = None,
    renews: str | None = None,
) -> Overlay:
    """It applies once it is approved. With `renews`, it then takes the place of that overlay."""
    if (amount is None) == (share is None):
        raise FieldError("--amount", "or --share gives the size of an overlay. Give one of them.")
    body = {
        "amount": amount,
        "share": share,
        "reason": text_of(reason, "--reason"),
        "until": coming_day(until, "--until"),
        "method": any_text_of(method, "--method"),
        "removal": any_text_of(removal, "--removal"),
        "unit": unit,
    }
    with acting(database, "overlay.proposed") as session:
        lived, run = session.target(run_id)
        assert run
        _check_size(run, amount, share, unit)
        renewed = _renewed(lived, checked_id(renews)) if renews else None
        follows = renewed or _followed(lived, str(body["reason"]), unit, session)
        if follows and not renewed and follows.state_on(session.day) == "approved":
            database.notify(
                f"{follows.id} is still in force, and this overlay would be added to it. If it is "
                f"to take that one's place, reject it and propose it with --renews {follows.id}."
            )
        number = session.next_id("O", "overlay.proposed")
        body |= {
            "renews": renewed.id if renewed else None,
            "follows": follows.id if follows else None,
        }
        body |= {"model_run": run.life.model_run, "scale": run.header.dataset.facts.scale}
        size = figure(amount, 10) if share is None else percent(share)
        told = f"{number} of {size} proposed until {body['until']}: {body['reason']}"
        session.add("overlay.proposed", lived.name, told, body, run=run.header, subject=number)
        return session.life_of(lived.name).overlays[number]


def _check_size(
    run: StoredRun, amount: float | None, share: float | None, unit: str | None
) -> None:
    if not run.has_capital:
        raise InputError(
            f"Run {run.header.id} has no capital for an overlay to adjust. Name a capital run or "
            "an assessment."
        )
    var = run.results.headline.value
    if share is not None and not (share and -1 < share <= _LARGEST_SHARE):
        raise FieldError(
            "--share",
            f"must be above -1 and at most {_LARGEST_SHARE:g}, and not zero. Write 15% as 0.15.",
        )
    if amount is not None and not (
        amount and math.isfinite(amount) and -var < amount <= _LARGEST_AMOUNT
    ):
        raise FieldError(
            "--amount",
            "must be a number other than zero, and cannot take away the whole VaR of "
            f"{figure(var)}.",
        )
    units = [name for row in run.results.unit_members for name in (row.unit, row.line)]
    if unit is not None and unit not in units:
        hint = suggestion(unit, dict.fromkeys(units)) if units else "The run has no units."
        raise FieldError("--unit", f"names {unit!r}, which is no unit of the run. {hint}")


def _renewed(life: Life, number: str) -> Overlay:
    overlay = life.overlays.get(number)
    if overlay is None or not overlay.is_approved:
        raise FieldError(
            "--renews", f"must name an approved overlay of {life.name}, and {number} is none."
        )
    for other in life.overlays.values():
        is_rejected = other.decided and not other.is_approved
        if other.proposed.body.get("renews") == number and not is_rejected:
            raise FieldError(
                "--renews", f"names {number}, which {other.id} renews already. Name that one."
            )
    return overlay


def _followed(life: Life, reason: str, unit: str | None, session: Acting) -> Overlay | None:
    """A renewal that is not declared: it has the same reason, or comes as another one ends."""
    for overlay in reversed(life.overlays.values()):
        end = overlay.ended.day if overlay.ended else overlay.until
        is_next = (
            overlay.proposed.body.get("unit") == unit and session.day - _NEAR <= end <= session.day
        )
        if overlay.is_approved and (is_next or overlay.reason.casefold() == reason.casefold()):
            return overlay
    return None


def decide(database: Database, text: str, decision: Decision, comment: str) -> Overlay:
    number, comment = checked_id(text), text_of(comment, "--comment")
    if not number.startswith("O-"):
        raise InputError(
            f"{text!r} is not the id of an overlay, such as O-3. Use: auditapp overlays list"
        )
    with acting(database, f"overlay.{decision}") as session:
        overlay = session.life_with(number, "overlay", "overlays list").overlays[number]
        record_decision(session, overlay, decision, comment)
        return session.life_of(overlay.model).overlays[number]


def find(database: Database, text: str) -> Overlay:
    number = checked_id(text)
    with read_current(database) as connection:
        if number.startswith("O-") and (found := life.having(connection, number)):
            return found.overlays[number]
    raise InputError(f"There is no overlay {text!r}. Use: auditapp overlays list")


def can_be(decision: Decision, overlay: Overlay, day: date) -> bool:
    return overlay.state_on(day) in _FROM[decision] and (decision != "ended" or overlay.is_approved)


def record_decision(session: Acting, overlay: Overlay, decision: Decision, comment: str) -> None:
    state = overlay.state_on(session.day)
    if not can_be(decision, overlay, session.day):
        needed = "approved" if decision == "ended" else "proposed"
        raise InputError(
            f"{overlay.id} is {state}. Only an overlay that is {needed} can be {decision}."
        )
    if decision == "approved" and session.is_actor(overlay.proposed.actor):
        raise InputError(
            f"{session.actor} proposed {overlay.id}, and cannot approve it. A second person must "
            "do that, from their own account."
        )
    told = f"{overlay.id} {decision}: {comment}"
    session.add(
        f"overlay.{decision}", overlay.model, told, {"comment": comment}, subject=overlay.id
    )
