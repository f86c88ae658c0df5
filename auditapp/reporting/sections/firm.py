"""A firm's units, how they are joined, and each unit in brief."""

from collections.abc import Iterator, Sequence

from auditapp.domain.result_rows import Allocation
from auditapp.domain.titles import model_title
from auditapp.render.blocks import Parts, Row, Table, Text
from auditapp.render.cells import Cell, amount, interval, number, share
from auditapp.reporting.sections.entropy import fitted_density
from auditapp.reporting.sections.fits import parameters_of
from auditapp.reporting.sections.record import forecast_in_words
from auditapp.reporting.sections.validation import diagrams, tests_of_champion
from auditapp.reporting.view import View, model_cell, verdict_cell
from auditapp.wording import (
    as_heading,
    check_name,
    counted,
    figure,
    p_value,
    sentences,
    short_amount,
)

_ROUTES = {
    "laplace-sme": "maximum entropy from the Laplace transform",
    "sequential": "sequential convolution",
}
_MOST_PAIRS = 10


def unit_key(place: int) -> str:
    return f"unit-{place}"


def unit_rows(view: View) -> Iterator[Row]:
    parts = {row.unit: row for row in view.run.results.allocations if row.level == view.top.level}
    models = {unit.headline.model for unit in view.units.values()}
    for place, (name, unit) in enumerate(view.units.items(), 1):
        top, part = unit.headline, parts.get(name)
        cells = {
            "Unit": Cell(name, link="" if view.results.stresses else unit_key(place)),
            "Losses" if view.facts.form == "losses" else "Rows": number(
                sum(row.loss_count for row in unit.unit_members) or None
            ),
            "Model": Cell(as_heading(model_title(top.model)) if len(models) > 1 else None),
            view.var: amount(top.value),
            view.limits: interval(top.lower, top.upper),
            "Allocated": amount(part.allocated_var if part else None),
            "Share": share(part.share if part else None),
            "Error": share(part.share_error if part else None, 1),
            "Verdict": verdict_cell(unit.verdict.verdict if unit.verdict else None),
        }
        yield Row(cells)


def _method_of_allocation(view: View, simple_sum: float) -> str:
    if view.spec.allocation == "tvar":
        return (
            "The parts follow each unit's share of TVaR, so a unit with a heavy tail can be "
            "allocated more than its own VaR."
        )
    return sentences(
        "The parts follow each unit's losses in the years that are close to the firm's VaR.",
        "The firm's VaR is above the sum of the units', so each part can be above the unit's own."
        if view.top.value > simple_sum * (1 + 1e-9)
        else "No part is above the unit's own VaR.",
        "The error is the standard error of the share, from the simulation.",
    )


def _net_allocation(view: View, parts: Sequence[Allocation]) -> Table | None:
    if not (net := view.results.net_headline) or any(row.net_share is None for row in parts):
        return None
    rows = (
        {
            "Unit": Cell(row.unit),
            f"Net {view.var}": amount(row.net_stand_alone),
            "Allocated": amount(row.net_allocated_var),
            "Share": share(row.net_share),
            "Error": share(row.net_share_error, 1),
        }
        for row in parts
    )
    caption = (
        f"The same, net of insurance{view.money}. Units under one cover share its recovery by "
        "their claims. A unit without cover can get a larger part here than in the gross figure."
    )
    total = Row({"Unit": "Sum", "Allocated": amount(net.value)}, "sum")
    return Table([*rows, total], caption, "Net allocation", "small")


def units(view: View) -> Parts:
    if not view.units:
        return
    recorded, modelled = len(view.facts.units), len(view.units)
    first, *others = {unit.headline.model for unit in view.units.values()}
    yield sentences(
        f"The model has {counted(modelled, 'unit')} of measure.",
        recorded > modelled
        and not view.is_stated
        and f"The dataset has {recorded}. Units with fewer than {view.spec.fewest_losses} losses "
        "are pooled with others, so that every loss is in a modelled unit.",
        not others and f"The model of every unit is: {model_title(first)}.",
    )
    alone = sum(unit.headline.value for unit in view.units.values())
    total = Row(
        {"Unit": "Sum", view.var: amount(alone), "Allocated": amount(view.top.value)}, "sum"
    )
    caption = sentences(
        f"Each unit's own figure, and its part of the firm's {view.var}{view.money}.",
        _method_of_allocation(view, alone),
    )
    yield Table([*unit_rows(view), total], caption, "Allocation", "small")
    parts = [row for row in view.run.results.allocations if row.level == view.top.level]
    yield _net_allocation(view, parts)
    if len(parts) > 1:
        largest = max(parts, key=lambda row: row.share)
        yield view.chart(
            "allocation",
            f"{largest.unit} has the largest share of the firm's capital, {largest.share:.0%}.",
            view.champion.mean == float("inf")
            and view.spec.allocation == "tvar"
            and f"TVaR is infinite, so these shares are of losses that are capped at {view.var}.",
        )
    lines = (
        Row(
            {
                "Business line": row.line or "The firm",
                view.var: amount(row.value),
                view.limits: interval(row.lower, row.upper),
                "Simple sum": amount(row.simple_sum),
                "Diversification": share(row.diversification),
            },
            "" if row.line else "sum",
        )
        for row in view.results.lines_and_firm(view.top.level)
    )
    caption = (
        "The diversification is the share of the units' simple sum that is saved. If it is below "
        "zero, the whole is riskier than its parts."
    )
    yield Table(lines, caption, "Business lines", "small")


def _ways_of_joining(view: View) -> Iterator[Row]:
    results, level = view.results, view.top.level
    for fit in [*results.fitted_to("units"), *filter(None, [results.reconstruction])]:
        values = results.of_model(fit).parameters.items()
        basis = [fit.reason, *(f"{name.replace('_', ' ')}: {value:.3g}" for name, value in values)]
        if fit.fitted_to == "totals":
            scenarios = " and no scenario" if view.run.results.scenarios else ""
            basis = [f"From the firm's own totals, with no copula{scenarios}"]
        row = results.figure_of(fit.model, "var", level)
        cells = {
            "Joined by": model_cell(fit.model, ". ".join(map(as_heading, basis)) + "."),
            view.var: amount(view.value_of(fit.model)),
            "Error": share(row.numerical_error if row else None, 1),
            view.tvar: amount(view.value_of(fit.model, "tvar")),
        }
        yield Row(cells, "chosen" if fit == view.champion else "")
    for method, route in _ROUTES.items():
        var, tvar = (results.cross_check(method, measure, level) for measure in ("var", "tvar"))
        if var and tvar:
            name = Cell(f"{as_heading(model_title(var.model))}, by {route}", note=var.note)
            yield Row(
                {"Joined by": name, view.var: amount(var.value), view.tvar: amount(tvar.value)}
            )


def dependence(view: View) -> Parts:
    if not view.units:
        return
    caption = (
        f"The firm's total by each way of joining the same units{view.money}. The error is that "
        "of VaR, from the simulation or the grid."
    )
    yield Table(_ways_of_joining(view), caption, "Ways of joining", "small")
    pairs = sorted(view.run.results.dependences, key=lambda row: -row.tau)
    is_used = view.champion.model in ("student-t", "gaussian")
    heading = "Correlation used" if is_used else "Correlation in the Student t copula"
    rows = (
        {"Unit": Cell(row.unit), "With": Cell(row.other), "Observed τ": number(row.tau, ".2f")}
        | {heading: number(row.correlation, ".2f")}
        for row in pairs[:_MOST_PAIRS]
    )
    caption = sentences(
        len(pairs) > _MOST_PAIRS
        and f"The {_MOST_PAIRS} strongest of {len(pairs):,} pairs. The stored results have all.",
        "Kendall's τ is measured on the period totals. It is 0 for independent units, and 1 if "
        "they always move together.",
    )
    yield Table(rows, caption, "Pairs of units", "small")


def members(view: View) -> str:
    rows = view.results.unit_members
    noun = ("loss", "losses") if view.facts.form == "losses" else ("row",)
    return sentences(
        len(rows) > 1
        and f"Pooled from {'; '.join(f'{r.member} ({r.loss_count:,})' for r in rows)}.",
        f"The unit has {counted(sum(row.loss_count for row in rows), *noun)}, with a total of "
        f"{figure(sum(row.loss_total for row in rows))}.",
    )


def in_brief(view: View) -> Parts:
    """What a large firm's report has room for. The firm's table of units has its VaR."""
    results, fitted = view.results, view.before_scenarios
    champion, predictive = fitted.champion, results.predictive_headline
    scenarios = ", without the scenarios" if fitted.results is not results else ""
    yield sentences(
        f"The expected loss is {figure(view.champion.mean)}.",
        results.unbounded
        and f"Without the bound, {view.var} is {figure(results.unbounded['var', view.top.level])}"
        f", and {view.tvar} is {figure(results.unbounded['tvar', view.top.level])}.",
        predictive and f"The predictive {view.var} is {figure(predictive.value)}.",
        *(
            f"With a {r.topic} tail, VaR is {figure(r.value)}."
            for r in view.tail_variants
            if r.topic != "unshared"
        ),
        *(
            f"The worst year was {r.worst_year}, with {figure(r.worst_total)}."
            for r in results.experience
        ),
        *(sentence for row in view.forecasts for sentence in forecast_in_words(row)),
    )
    peers = (f for f in fitted.results.fitted_to(champion.fitted_to) if f.converged)
    closest = sorted((fit for fit in peers if fit != champion), key=lambda fit: -fit.weight)[:2]
    shown = [champion, *closest, fitted.results.reconstruction]
    of_totals = champion.fitted_to == "totals"
    shown.append(None if of_totals else fitted.results.frequency)
    rows = (
        Row(
            {
                "Model": model_cell(fit.model),
                "Weight": share(None if fit == results.weighted_tail else fit.weight),
                view.var: amount(fitted.value_of(fit.model)),
                "Parameters": Cell(parameters_of(fitted, fit), style="note"),
            },
            "chosen" if fit == champion else "",
        )
        for fit in dict.fromkeys(filter(None, shown))
    )
    caption = (
        f"The unit's model, its closest challengers and its other fits{scenarios}. "
        "The weight is a model's share of the evidence among its own kind."
    )
    yield Table(rows, caption, style="checks", widths={"Model": 46, "Weight": 13, view.var: 24})
    years = results.recorded_years[-10:]
    counts = {"Year": Cell("Losses")} | {str(row.year): number(row.loss_count) for row in years}
    totals = {"Year": Cell("Total")} | {str(row.year): Cell(row.total, _rounded) for row in years}
    yield Table([counts, totals] if years else [], style="checks")
    low = "; ".join(
        f"{check_name(row.name, row.level)} ({row.scope}, {p_value(row.p_value)})"
        for row in tests_of_champion(fitted)
        if row.verdict in ("warn", "fail")
    )
    moved = [row for row in results.sensitivities if row.value and row.model == champion.model]
    ends = [f"{figure(r.value)} ({r.change})" for r in sorted(moved, key=lambda r: r.value or 0.0)]
    told = sentences(
        low and f"These tests have a p-value below 0.05 before adjustment: {low}.",
        ends and f"With one thing changed{scenarios}, VaR ranges from {ends[0]} to {ends[-1]}.",
    )
    yield Text(told, "note")
    if of_totals:
        yield from (*fitted_density(fitted, champion), diagrams(fitted, champion.model))
        return
    yield view.chart(
        "sheet",
        "The model fits where the dots follow their line, and the bars stay in their band. Beyond "
        "the last dot, the tail is an extrapolation.",
    )


def _rounded(total: float) -> str:
    return short_amount(float(f"{total:.3g}"))
