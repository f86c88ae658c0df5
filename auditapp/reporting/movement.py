"""The steps from an earlier run's headline figure to a later one's, from stored rows alone."""

import math
from typing import NamedTuple

from auditapp.domain.run_records import StoredRun
from auditapp.domain.spec import INSURANCE_SETTINGS, NOT_OF_ESTIMATES, SCENARIO_SETTINGS
from auditapp.pipeline.counting import window_of


class Step(NamedTuple):
    cause: str
    value: float
    """The figure after it."""


def steps_between(old: StoredRun, new: StoredRun) -> list[Step]:
    """The first holds the old figure. Empty if the two cannot be compared.

    The later run has stored its figure at earlier year-ends. If the old data ended at one of those,
    that figure parts the new losses from all else that changed.
    """
    before, after = old.results.whole, new.results.whole
    top, facts = after.headline, (old.header.dataset.facts, new.header.dataset.facts)
    start = before.figure_of(before.headline.model, "var", top.level)
    if not start or old.quantity != new.quantity or facts[0].scale != facts[1].scale:
        return []
    ignored = {*NOT_OF_ESTIMATES, *SCENARIO_SETTINGS, *INSURANCE_SETTINGS}
    settings = [run.header.spec.model_dump(exclude=ignored) for run in (old, new)]
    changed = {
        "data": old.header.dataset.id != new.header.dataset.id,
        "specification": settings[0] != settings[1],
        "scenarios": old.header.spec.scenario != new.header.spec.scenario,
        "software": old.libraries.get("auditapp-code") != new.libraries.get("auditapp-code"),
    }
    causes = [cause for cause, differs in changed.items() if differs]
    steps = [Step(f"Version {old.header.version}", start.value)]
    year = _last_year(old) if changed["data"] else None
    then = next((row for row in after.variants("year-end") if row.year == year), None)
    if then and _last_year(new) != year:
        if not math.isclose(then.value, start.value, rel_tol=1e-3):
            restated = ["restated losses" if cause == "data" else cause for cause in causes]
            steps.append(Step(_listed(restated), then.value))
        steps.append(Step(f"Losses after {year}", top.value))
    elif (old.results.scenarios or new.results.scenarios) and start.level == before.headline.level:
        others = [cause for cause in causes if cause != "scenarios"]
        steps.append(Step(_listed(others), start.value + after.data_alone - before.data_alone))
        steps.append(Step("The effect of the scenarios", top.value))
    else:
        steps.append(Step(_listed(causes), top.value))
    return steps if all(math.isfinite(step.value) for step in steps) else []


def _last_year(run: StoredRun) -> int | None:
    """None unless the data end with a year."""
    facts = run.header.dataset.facts
    if facts.date_resolution == "none":
        return None
    end = window_of(facts)[1]
    ends_a_year = facts.date_resolution == "year" or end.month == (facts.options.year_end or 12)
    return end.year if ends_a_year else None


def _listed(causes: list[str]) -> str:
    *others, last = causes or ["simulation error"]
    return (f"{', '.join(others)} and {last}" if others else last).capitalize()
