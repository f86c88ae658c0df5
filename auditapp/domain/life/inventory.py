"""A model's line in the inventory, and what is due for it. Most of it follows from the runs."""

from calendar import monthrange
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Any, NamedTuple

from auditapp.domain.life.actions import Record
from auditapp.domain.life.governance import Policy
from auditapp.domain.life.state import Life, Overlay, with_overlays
from auditapp.domain.looks import Light

TYPED: Mapping[str, tuple[str, str]] = {
    "owner": ("Owner", "Who is responsible for the model."),
    "tier": (
        "Tier",
        "Its risk rating, from 1 (the highest) to 5. It sets the time between reviews.",
    ),
    "id": ("Model ID", "The firm's own reference for it."),
    "purpose": ("Purpose", "What it is for. The report shows this."),
    "limitations": ("Limitations", "Its known limits. The report shows these."),
    "uses": ("Approved uses", "What it may be used for."),
    "developer": ("Developer", "Who built it. Default: the author of its run."),
    "origin": ("Origin", "Where it comes from, such as a vendor."),
    "dependencies": ("Dependencies", "The other models that it uses or feeds."),
    "data_sources": ("Data sources", "Where its data come from. Default: the dataset of its run."),
    "monitor_months": ("Months between looks", "How often it must be monitored, in months."),
    "last_review": ("Last review", "The date of a review that is not recorded here."),
    "model_version": ("Version", "Its version, if it has no runs."),
    "deployed": ("Deployed", "The date from which it is used, if it has no approved run."),
    "reviewer": ("Reviewer", "Who reviewed it, if it has no opinion."),
    "approver": ("Approver", "Who approved it, if it has no approved run."),
}
"""The fields that can be typed, each with its heading in a spreadsheet and its meaning."""
_USUAL_MONTHS_BETWEEN_LOOKS = 3


class Figure(NamedTuple):
    """A run's headline VaR."""

    level: float
    value: float
    amount_unit: str | None
    scale: int | None


class ListedRun(NamedTuple):
    id: int
    version: int
    kind: str
    actor: str
    dataset: str


class Approval(NamedTuple):
    run: ListedRun
    event: int
    actor: str
    approved_at: datetime
    withdrawn_on: date | None
    terms: Record | None
    figure: Figure | None

    @property
    def effective(self) -> date:
        return self.terms.date_of("effective") if self.terms else self.approved_at.date()

    @property
    def until(self) -> date | None:
        return self.terms.any_date_of("until") if self.terms else None


class ListedLook(NamedTuple):
    id: int
    model_run: int
    made_at: datetime
    first_day: date
    last_day: date
    light: Light


class DueItem(NamedTuple):
    model: str
    kind: str
    """review, finding, condition, approval, overlay, monitoring or records."""
    id: str
    what: str
    owner: str | None
    due: date


def months_after(day: date, months: int) -> date:
    """The end of a month stays the end of a month."""
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    length = monthrange(year, month + 1)[1]
    is_end = day.day == monthrange(day.year, day.month)[1]
    return date(year, month + 1, length if is_end else min(day.day, length))


@dataclass(eq=False)
class Model:
    """As it stood at the end of `day`, by the records up to then."""

    life: Life
    day: date
    policy: Policy
    runs: list[ListedRun] = field(default_factory=list)
    """Its capital runs and assessments. These lists are all in order."""
    approvals: list[Approval] = field(default_factory=list)
    looks: list[ListedLook] = field(default_factory=list)
    """Without those that were replaced."""
    submitted: list[ListedRun] = field(default_factory=list)
    """The runs that wait for a decision."""
    is_altered: bool = False
    """If its rows do not match the audit chain, it has nothing but its name."""

    @property
    def name(self) -> str:
        return self.life.name

    @cached_property
    def in_force(self) -> Approval | None:
        """After its expiry it is still given. After its withdrawal, no earlier one comes back."""
        for approval in reversed(self.approvals):
            withdrawn = approval.withdrawn_on
            if approval.effective <= min(self.day, withdrawn or self.day):
                return None if withdrawn or self.life.retired else approval
        return None

    @property
    def is_expired(self) -> bool:
        return bool(self.in_force and (until := self.in_force.until) and until < self.day)

    @property
    def state(self) -> str:
        if self.is_altered:
            return "unverified"
        if self.life.retired:
            return "retired"
        if self.in_force:
            return "expired" if self.is_expired else "approved"
        return "not-approved" if self.runs else "no-runs"

    @property
    def overlays(self) -> list[Overlay]:
        return self.life.overlays_on(self.in_force.run.id, self.day) if self.in_force else []

    @property
    def figure(self) -> Figure | None:
        return self.in_force.figure if self.in_force else None

    @property
    def adjusted_var(self) -> float | None:
        figure = self.figure
        return with_overlays(figure.value, figure.scale, self.overlays) if figure else None

    @property
    def opinion(self) -> Record | None:
        """On the run in force. If none is in force, it is the latest on any."""
        life = self.life
        opinions = life.opinions_of(self.in_force.run.id) if self.in_force else life.opinions
        return next(reversed(opinions), None)

    @cached_property
    def _watched(self) -> list[ListedLook]:
        """The looks at the run in force; or, if none is in force, at the last run that had any."""
        last = max((look.model_run for look in self.looks), default=0)
        run = self.in_force.run.id if self.in_force else last
        return [look for look in self.looks if look.model_run == run]

    @property
    def light(self) -> Light | None:
        return self._watched[-1].light if self._watched else None

    @cached_property
    def _last_reviewed_at(self) -> datetime | None:
        opinions = (record.recorded_at for record in self.life.opinions)
        return max((*opinions, *(row.approved_at for row in self.approvals)), default=None)

    @property
    def last_review(self) -> date | None:
        """An opinion is a review, and so is an approval."""
        days = [self._last_reviewed_at.date()] if self._last_reviewed_at else []
        days += map(date.fromisoformat, filter(None, [self.life.entry.get("last_review")]))
        return max(days, default=None)

    @property
    def red_look(self) -> ListedLook | None:
        """The first one since the last review."""
        since = self._last_reviewed_at
        red = (look for look in self._watched if look.light == "red")
        return next((look for look in red if since is None or look.made_at > since), None)

    @property
    def next_review(self) -> date | None:
        """By the tier, from the last review or else the listing. A red light makes it sooner."""
        days, notice = [], timedelta(self.policy.notice_days)
        if self.life.retired:
            return None
        if listed := self.life.listed:
            months = self.policy.review_months[self.life.entry["tier"] - 1]
            days.append(months_after(self.last_review or listed.day, months))
        if red := self.red_look:
            days.append(red.made_at.date() + notice)
        return min(days, default=None)

    @property
    def next_look(self) -> date | None:
        """The end of the next period, and the time that is allowed for the look."""
        months = self.life.entry.get("monitor_months")
        if self._watched:
            start = self._watched[-1].last_day
        elif self.in_force and (months or self.looks):
            start = self.in_force.effective
        else:
            return None
        end = months_after(start, months or _USUAL_MONTHS_BETWEEN_LOOKS)
        return end + timedelta(self.policy.notice_days)

    def fields(self) -> dict[str, Any]:
        """Those of `TYPED`. What the records show goes before what was typed."""
        entry, approval, opinion = self.life.entry, self.in_force, self.opinion
        usual: dict[str, Any] = {}
        known: dict[str, Any] = {
            "last_review": self.last_review,
            "reviewer": opinion and opinion.actor,
        }
        if run := approval.run if approval else next(reversed(self.runs), None):
            is_ours = run.kind == "capital"
            usual = {
                "developer": run.actor if is_ours else None,
                "origin": "Estimated in auditapp" if is_ours else "Stated in a model file",
                "data_sources": run.dataset,
            }
            known["model_version"] = str(run.version)
        if approval:
            known |= {"deployed": approval.effective, "approver": approval.actor}
        return {key: known.get(key) or entry.get(key) or usual.get(key) for key in TYPED}

    def deadlines(self) -> Iterator[DueItem]:
        """Everything that has one, however far away. A retired model has none."""
        name, owner = self.name, self.life.entry.get("owner")
        if self.is_altered:
            what = "Its records do not match the audit chain. Run: auditapp audit verify"
            yield DueItem(name, "records", "", what, None, self.day - timedelta(1))
        if self.life.retired:
            return
        if day := self.next_review:
            red = self.red_look
            what = f"Review the model, because the light of run {red.id} was red" if red else ""
            yield DueItem(name, "review", "", what or "Review the model", owner, day)
        for row in self.life.tracked.values():
            if day := row.deadline:
                kind = "condition" if row.is_condition else "finding"
                what = f"The accepted risk ends: {row.title}" if row.accepted_until else row.title
                yield DueItem(name, kind, row.id, what, row.owner, day)
        if (approval := self.in_force) and approval.until:
            later = (row for row in self.approvals if row.event > approval.event)
            if not any(
                not r.withdrawn_on and r.effective <= approval.until + timedelta(1) for r in later
            ):
                what = f"The approval of run {approval.run.id} expires"
                yield DueItem(name, "approval", "", what, owner, approval.until)
        overlays = [row for row in self.life.overlays.values() if row.is_approved]
        followed = {row.proposed.body.get("follows") for row in overlays}
        for overlay in (row for row in overlays if not row.ended):
            if overlay.id not in followed or overlay.until >= self.day:
                what = f"Renew or end the overlay: {overlay.reason}"
                yield DueItem(
                    name, "overlay", overlay.id, what, overlay.proposed.actor, overlay.until
                )
        if day := self.next_look:
            yield DueItem(name, "monitoring", "", "Monitor the next period", owner, day)


def due_items(models: list[Model], within_days: int) -> list[DueItem]:
    """What is overdue or due within so many days, the oldest first."""
    soon = (
        item
        for model in models
        for item in model.deadlines()
        if (item.due - model.day).days <= within_days
    )
    return sorted(soon, key=lambda item: (item.due, item.model))
