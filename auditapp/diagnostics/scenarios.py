"""Findings about experts' scenarios, and about insurance."""

from collections.abc import Iterator, Sequence

from auditapp.domain.findings import Finding
from auditapp.domain.records import DatasetFacts
from auditapp.domain.result_rows import NetMeasure, ScenarioCheck
from auditapp.domain.scenarios import Scenario
from auditapp.validation.checks import SIGNIFICANCE
from auditapp.wording import (
    counted,
    figure,
    first_few,
    how_often,
    measure_name,
    p_value,
    percent,
    sentences,
)

_FAR_BEYOND, _NOTABLE_ERROR = 100, 0.02


def scenario_findings(row: ScenarioCheck) -> Iterator[Finding]:
    name, expert = f"The scenario {row.name!r}", how_often(row.once_in_years)
    loss = f"a loss of {figure(row.loss)} or more"
    both = (
        f"{name} expects {loss} {expert}. The model alone expects it {how_often(row.data_years)}."
    )
    ratio = row.data_years and row.data_years / row.once_in_years
    if row.outcome == "not-applied":
        cause = "It would lower the capital"
        if ratio and ratio >= 1:
            cause = "The other scenarios already make such a loss more frequent than that"
        remedy = 'To apply it anyway, set lowering_scenarios = "apply".'
        yield Finding(
            "scenario-not-applied", "low", f"{both} {cause}, so it is not applied. {remedy}"
        )
    elif row.outcome == "applied" and ratio and ratio < 1:
        message = (
            f"{both} The scenario is applied, and it lowers the capital. Record why the expert's "
            "view is preferred to the data."
        )
        yield Finding("scenario-lowers-capital", "high", message)
    elif row.outcome == "applied" and ratio and ratio > _FAR_BEYOND:
        advice = (
            "Above that amount, the tail keeps the shape that the model gave it, which may be too "
            "light. Check the unit of money, and consider a scenario for a larger loss."
        )
        yield Finding("scenario-beyond-data", "medium", f"{both} {advice}")
    elif row.outcome == "further-source" and ratio and ratio <= 1:
        advice = (
            "The scenario is added to the model. Check that it does not count such losses twice."
        )
        yield Finding("scenario-overlaps-data", "low", f"{both} {advice}")
    if row.p_value is not None and row.p_value < SIGNIFICANCE:
        assert row.recorded is not None
        yield Finding(
            "scenario-contradicted",
            "medium",
            f"{name} expects {loss} {expert}. The recorded history should then contain about "
            f"{figure(row.expected, 2)} such losses, but it contains {row.recorded:,} (p-value "
            f"{p_value(row.p_value)}). Ask the expert whether something has changed.",
        )


def undocumented(scenarios: Sequence[Scenario]) -> Iterator[Finding]:
    if lacking := [row.name for row in scenarios if not (row.owner and row.date and row.rationale)]:
        yield Finding(
            "scenario-undocumented",
            "medium",
            "The owner, the date or the rationale is missing in "
            f"{counted(len(lacking), 'scenario')}: {first_few(lacking, 5, '; ')}. A supervisor "
            "will ask for all three.",
        )


def counted_twice(facts: DatasetFacts) -> Finding:
    message = sentences(
        "The losses were read net of recoveries, and insurance is then deducted again.",
        facts.amount_column and f"The amounts come from the column {facts.amount_column!r}.",
        "If those recoveries include insurance, both the gross and the net capital are too low. "
        "Import the gross amounts.",
    )
    return Finding("recoveries-counted-twice", "high", message)


def net_findings(top: NetMeasure, cap: float | None) -> Iterator[Finding]:
    if (top.numerical_error or 0.0) > _NOTABLE_ERROR:
        yield Finding(
            "numerical-error",
            "medium",
            f"The simulation leaves the net {measure_name(top.measure, top.level)} uncertain by "
            f"{top.numerical_error:.1%}. Do not read that figure more exactly.",
        )
    if cap is not None and top.uncapped < top.value:
        yield Finding(
            "relief-capped",
            "low",
            f"Insurance would lower {measure_name(top.measure, top.level)} to "
            f"{figure(top.uncapped)}. The relief is capped at {percent(cap)} of the gross figure, "
            f"so the net figure is {figure(top.value)}.",
        )
