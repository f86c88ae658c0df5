"""What waits for one person, in all the models."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple

from auditapp.domain.life.governance import Governance
from auditapp.domain.life.inventory import ListedRun, Model


class Task(NamedTuple):
    model: str
    subject: int | str
    """The number of a run, or the id of a finding, a condition or an overlay."""
    what: str
    due: date | None = None


def waiting_for(actor: str, governance: Governance, models: Iterable[Model]) -> list[Task]:
    """Decisions come first. The rest is in the order of its due dates."""
    person = _Person(actor, governance.names_of(actor), governance)
    tasks = (task for model in models if not model.life.retired for task in person.tasks(model))
    return sorted(tasks, key=lambda task: task.due or date.min)


class _Person(NamedTuple):
    actor: str
    names: set[str]
    governance: Governance

    def may(self, action: str) -> bool:
        return self.governance.allows(self.actor, action)

    def is_among(self, *names: str) -> bool:
        return not self.names.isdisjoint(map(str.casefold, names))

    def tasks(self, model: Model) -> Iterator[Task]:
        for run in model.submitted:
            yield from (Task(model.name, run.id, what) for what in self._about(model, run))
        for overlay in model.life.overlays.values():
            is_open = overlay.state_on(model.day) == "proposed" and self.may("overlay.approved")
            if is_open and not self.is_among(overlay.proposed.actor):
                yield Task(model.name, overlay.id, f"Decide on the overlay: {overlay.reason}")
        for row in (row for row in model.life.tracked.values() if not row.closed):
            closing = "condition.met" if row.is_condition else "finding.closed"
            is_answered = row.history[-1].action == "finding.answered"
            if self.is_among(row.owner) and not is_answered:
                if row.state_on(model.day) == "open":
                    yield Task(model.name, row.id, f"Respond: {row.title}", row.deadline)
            elif is_answered and self.may(closing) and not self.is_among(*row.owners):
                yield Task(model.name, row.id, f"Check the response: {row.title}", row.deadline)

    def _about(self, model: Model, run: ListedRun) -> Iterator[str]:
        talk = [
            r.action for r in model.life.records if r.run_id == run.id and "question" in r.action
        ]
        is_author = self.is_among(run.actor)
        if talk[-1:] == ["question.asked"]:
            # Until rights are granted everyone may answer, but the question is for the author.
            if self.may("question.answered") and (is_author or self.governance.holders):
                yield "Answer the approver's question"
        elif self.may("review.approved") and not is_author:
            yield "Approve or reject the run"
        is_independent = not is_author or run.kind == "assessment"
        if self.may("opinion.given") and is_independent and not model.life.opinions_of(run.id):
            yield "Give an opinion"
