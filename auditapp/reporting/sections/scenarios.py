"""Expert scenarios and insurance."""

from collections.abc import Iterator, Mapping

from auditapp.domain.result_rows import ScenarioOutcome
from auditapp.render.blocks import Cells, Parts, Row, Table
from auditapp.render.cells import Cell, amount, change, interval, number, p_value, share
from auditapp.reporting.view import View
from auditapp.wording import chance, figure, how_often, measure_name, percent, sentences

_OUTCOMES: Mapping[ScenarioOutcome, str] = {
    "applied": "Applied",
    "agrees": "Agrees with the model",
    "not-applied": "Not applied",
    "further-source": "A further source",
    "no-weight": "Given no weight",
}
_NEGLIGIBLE_RATE = 1e-7


def scenarios(view: View) -> Parts:
    checks = {row.name: row for row in view.run.results.scenarios}
    if not checks:
        return
    alone, spec = view.results.data_alone, view.spec
    sources = [row.outcome == "further-source" for row in checks.values()]
    yield sentences(
        not all(sources)
        and "A statement about large losses changes the severity as little as it can, by minimum "
        "relative entropy.",
        not all(sources)
        and spec.lowering_scenarios == "report"
        and "A statement that would lower the capital is reported and not applied.",
        any(sources) and "A scenario with its own frequency and size is a further source of loss.",
        view.top.lower is not None
        and "The interval takes the experts' figures as exact, so it does not show how uncertain "
        "they are.",
    )

    def effect(name: str, outcome: str, value: float, style: str = "") -> Row:
        cells = {view.var: amount(value), "Effect": change(alone, value) if outcome else None}
        return Row({"Scenario": name, "Outcome": outcome, **cells}, style)

    yield Table(
        [
            effect("No scenario", "", alone),
            *(effect(row.name, _OUTCOMES[row.outcome], row.value) for row in checks.values()),
            effect("All scenarios", "Together", view.top.value, "sum"),
        ],
        f"{view.var} with each scenario by itself{view.money}. The effects do not add up, because "
        "several scenarios can describe the same bad years.",
        "Expert scenarios",
        "small",
    )
    beside_the_data = (
        {
            "Scenario": Cell(row.name),
            "Loss from": amount(row.loss),
            "Expert's return period": amount(row.once_in_years, 3),
            "Model's return period": amount(row.data_years, 3),
            "Losses expected": amount(row.expected, 2),
            "Losses recorded": number(row.recorded),
            "p-value": p_value(row.p_value),
        }
        for row in checks.values()
    )
    caption = sentences(
        "A return period is the number of years in which one such loss is expected.",
        any(sources) and "For a further source, the loss is its median.",
        "A p-value below 0.05 means that the recorded losses contradict the expert.",
    )
    yield Table(beside_the_data, caption, "Scenarios beside the data", "small")
    statements: Iterator[Cells] = (
        {
            "Scenario": Cell(
                said.name, note=sentences(said.unit, said.own_unit and "(a unit of its own)")
            ),
            "Statement": sentences(
                said.in_words,
                checks[said.name].outcome == "applied"
                and "The density above that amount is multiplied by "
                f"{figure(checks[said.name].multiplier, 6)}.",
            ),
            "Rationale": said.rationale or "No rationale was given.",
            "Owner": said.owner or "No owner",
            "Date": str(said.date or "No date"),
        }
        for said in spec.scenario
    )
    source = spec.scenario_source and f"They were read from {spec.scenario_source.source_name}."
    widths = {"Scenario": 30, "Owner": 22, "Date": 19}
    caption = sentences("What the experts said.", source)
    yield Table(statements, caption, "Scenario statements", "findings small", widths)


def insurance(view: View) -> Parts:
    results, cap = view.results, view.spec.insurance_relief_cap
    if not (net := results.net_headline):
        return
    yield sentences(
        f"Insurance lowers {view.var} from {figure(view.top.value)} to {figure(net.value)}.",
        cap is not None and f"The relief is capped at {percent(cap)} of each gross figure.",
        net.uncapped < net.value
        and f"Without that cap, the net figure would be {figure(net.uncapped)}.",
        "The net figures assume that the covers are renewed on these terms, and that every loss "
        "of their units is of an insured kind. Every other figure is gross.",
    )
    gross = {(row.measure, row.level): row.value for row in results.champion_risk}
    rows = (
        Row(
            {
                "Measure": Cell(measure_name(row.measure, row.level), style="tight"),
                "Gross": amount(gross[row.measure, row.level]),
                "Net of insurance": amount(row.value),
                view.limits: interval(row.lower, row.upper),
                "Change": change(gross[row.measure, row.level], row.value),
                "Error": share(row.numerical_error if row.value < float("inf") else None, 1),
            },
            "chosen" if row == net else "",
        )
        for row in results.net_capital
    )
    caption = f"Capital{view.money}. The interval and the numerical error are of the net figure."
    yield Table(rows, caption, "Net of insurance", "small")
    outcomes = {row.name: row for row in results.covers}
    covers = []
    for cover in view.spec.insurance:
        outcome, units = outcomes[cover.name], "; ".join(cover.units) or "All units"
        beyond = outcome.losses_beyond_limit or 0.0
        often = (
            beyond > _NEGLIGIBLE_RATE and f"A loss goes beyond its limit {how_often(1 / beyond)}."
        )
        covers.append(
            {
                "Cover": Cell(cover.name, note=units if view.units else ""),
                "Terms": Cell(sentences(cover.in_words, often)),
                "Expected recovery": amount(outcome.expected_recovery),
                "Chance of running out": Cell(outcome.chance_of_running_out, chance, is_share=True),
            }
        )
    caption = f"Each cover in one year{view.money}. A cover runs out at its annual limit."
    widths = {"Cover": 34, "Expected recovery": 26, "Chance of running out": 24}
    yield Table(covers, caption, "Insurance", "findings small", widths)
