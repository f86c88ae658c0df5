"""Stress tests, forward and in reverse."""

from auditapp.domain.result_rows import ReturnPeriod
from auditapp.render.blocks import Parts, Row, Section, Table, Text, blocks_of
from auditapp.render.cells import Cell, amount, change, share
from auditapp.reporting.drawing.catalogue import stress_painters
from auditapp.reporting.inputs import ReportData
from auditapp.reporting.related import is_same_model
from auditapp.reporting.view import View
from auditapp.wording import as_heading, figure, sentences

_MOST_DRIVERS, _MOST_RUNS = 10, 3
_TOO_RARE = "too seldom to measure"


def stress_table(view: View) -> Table:
    rows = (
        {
            "Stress": Cell(as_heading(row.change)),
            view.var: amount(row.value),
            "Change": change(view.top.value, row.value),
            "Net of insurance": amount(row.net_value),
        }
        for row in view.results.ranked_stresses
    )
    return Table(rows, f"{view.var} under each shock{view.money}.", "Stress tests", "small")


def drivers_of(view: View, target: ReturnPeriod) -> list[ReturnPeriod]:
    """The units' parts in the years beyond that amount, the largest first."""
    rows = (row for row in view.run.results.return_periods if row.amount == target.amount)
    return sorted((row for row in rows if row.unit != target.unit), key=lambda row: -row.share)


def how_seldom(target: ReturnPeriod) -> str:
    often = f"once in {figure(target.years, 3)} years" if target.years else _TOO_RARE
    return f"Without a shock, a year exceeds {figure(target.amount)} {often}."


def shocks_that_reach(view: View, target: ReturnPeriod) -> str:
    return f"The shock of each kind that would take {view.var} to {figure(target.amount)} by itself"


def shocked_units(view: View) -> str:
    """Empty if every unit is shocked."""
    units = "; ".join(view.spec.stress_units)
    return units and f"Frequency, scale and tail are shocked only in: {units}."


def stresses(view: View) -> Parts:
    if not view.results.stresses:
        return
    spec, ranked = view.spec, view.results.ranked_stresses
    yield sentences(
        f"Each shock is applied by itself to the model of run {view.run.header.parent_id}, whose "
        f"{view.var} is {figure(view.top.value)}.",
        spec.stress_together and "A row that begins with “Together” has several shocks at once.",
        shocked_units(view),
        len(view.units) > 1
        and "The firm's figures are simulated, so each effect is good to a few per cent.",
        "A shock says nothing about how likely it is.",
    )
    yield view.chart(
        "stresses",
        ranked and f"The most severe shock takes {view.var} to {figure(ranked[0].value)}.",
        "The dashed line is the figure without a shock.",
    )
    yield stress_table(view)
    for target in view.results.return_periods:
        sought = figure(target.amount)
        shocks = (
            Row(
                {
                    "Kind": row.shock.capitalize(),
                    "Shock": as_heading(row.change),
                    view.var: amount(row.value),
                },
                group=f"To {sought}",
            )
            for row in view.results.stresses
            if row.target == target.amount
        )
        caption = f"{shocks_that_reach(view, target)}. {how_seldom(target)}"
        yield Table(shocks, caption, "Reverse stress tests", "small")
        drivers = drivers_of(view, target)
        units = (
            {
                "Unit": Cell(row.unit),
                f"Share of a year beyond {sought}": share(row.share),
                f"Years until it exceeds {sought} alone": amount(row.years, 3) or Cell(_TOO_RARE),
            }
            for row in drivers[:_MOST_DRIVERS]
        )
        first = f"The {_MOST_DRIVERS} units" if len(drivers) > _MOST_DRIVERS else "The units"
        yield Table(units, f"{first} that drive the years beyond {sought}.", "Drivers", "small")


def stress_runs(view: View, data: ReportData, *, on_pages: bool) -> Parts:
    """Those that were made on the reported model. Pages have room for the latest few."""
    runs = [run for run in reversed(data.stresses) if is_same_model(run)]
    shown = runs[:_MOST_RUNS] if on_pages else runs
    approved = view.run.review_status.approved_at
    for run in shown:
        header, results = run.header, run.results.whole
        painters = stress_painters(results) if on_pages and run is shown[0] else {}
        made = sentences(
            f"{header.actor} made this run on {header.finished_at.date()}.",
            approved and header.finished_at > approved and "That was after the approval.",
        )
        stressed = View(run, results, view.currency, painters=painters)
        parts = blocks_of([*stresses(stressed), Text(made, "note")])
        yield Section(f"Run {header.id}", parts)
    if others := [str(run.header.id) for run in data.stresses if all(run is not s for s in shown)]:
        yield f"These other stress runs have their own reports: {', '.join(others)}."
