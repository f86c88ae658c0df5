"""Stress tests, forward and in reverse."""

from auditapp.domain.result_rows import ReturnPeriod
from auditapp.render.blocks import Parts, Row, Table
from auditapp.render.cells import Cell, amount, change, share
from auditapp.reporting.view import View
from auditapp.wording import as_heading, figure, sentences

_MOST_DRIVERS = 10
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


def stresses(view: View) -> Parts:
    if not view.results.stresses:
        return
    spec, ranked = view.spec, view.results.ranked_stresses
    yield sentences(
        f"Each shock is applied by itself to the model of run {view.run.header.parent_id}, whose "
        f"{view.var} is {figure(view.top.value)}.",
        spec.stress_units
        and f"Frequency, scale and tail are shocked only in: {'; '.join(spec.stress_units)}.",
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
