"""The run's figures, and the benchmarks beside them."""

from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.result_rows import NEXT_YEAR, TRUTH, RiskMeasure
from auditapp.render.blocks import Parts, Row, Table
from auditapp.render.cells import Cell, amount, interval
from auditapp.reporting.view import View
from auditapp.wording import as_heading, counted, figure, measure_name, percent, sentences


def figure_cells(view: View, row: RiskMeasure, basis: str = "") -> dict[str, Cell]:
    """One line of the capital table. `basis` says how it differs from the gross best estimate."""
    name, unbounded = measure_name(row.measure, row.level), view.results.unbounded
    return {
        as_heading(view.run.quantity) + view.money: Cell(f"{name}, {basis}" if basis else name),
        "Estimate": amount(row.value),
        view.limits: interval(row.lower, row.upper),
        "Without largest_loss": amount(None if basis else unbounded.get((row.measure, row.level))),
    }


def capital_table(view: View) -> Table:
    # The predictive TVaR is often infinite, since a few of the plausible tails have no mean.
    of_var = (row for row in view.results.predictive_capital if row.measure == "var")
    predictive = {(row.measure, row.level): row.value for row in of_var}
    rows = (
        Row(
            figure_cells(view, row)
            | {"Predictive": amount(predictive.get((row.measure, row.level)))},
            "chosen" if row == view.top else "",
        )
        for row in view.results.champion_risk
    )
    caption = sentences(
        "The value at risk (VaR) at 99% is exceeded with a chance of 1%. The tail value at risk "
        "(TVaR) is the mean of those outcomes.",
        predictive and "The predictive figures also allow for the uncertainty of the model.",
    )
    return Table(rows, caption, "Capital" if view.results.capital else "Risk measures")


def coverage(view: View) -> str:
    top, name = view.top, view.var
    if top.lower is None:
        return ""
    if top.mean_coverage is None or top.least_coverage is None:
        held = f"how often such an interval contains the true {name}"
        return f"For data and settings like these, we have not measured {held}."
    return sentences(
        f"In simulations, such an interval contained the true {name} in {top.mean_coverage:.0%} of "
        f"cases. With the most difficult of the simulated models, it did so in "
        f"{top.least_coverage:.0%}.",
        view.results.champion_fails
        and "This model fails its tests, so do not expect that coverage here.",
    )


def bound_in_words(view: View) -> str:
    bounds = view.run.results.bounds if view.unit == WHOLE_FILE else view.results.bounds
    if len(bounds) != 1:
        bounded = f"The model assumes a largest possible loss in {counted(len(bounds), 'unit')}."
        return bounded if bounds else ""
    [bound] = bounds
    where = f" in {bound.unit}" if bound.unit != view.unit else ""
    assumed = f"The model assumes that no loss{where} exceeds {bound.largest_loss:,.15g}."
    cut = view.results.statistics(NEXT_YEAR).get(0.0, {}).get("largest_total")
    so = cut and f"So no period's total exceeds {figure(cut)}."
    return sentences(assumed, so, f"Reason: {bound.reason}")


def truth_in_words(view: View) -> str:
    if truth := view.results.cross_check(TRUTH, "var", view.top.level):
        told = f"The losses are simulated, and the true {view.var} is {figure(truth.value)}."
        added = any(row.outcome == "further-source" for row in view.run.results.scenarios)
        return sentences(told, added and "That includes the scenarios that add losses.")
    return ""


def standardised_in_words(view: View) -> str:
    """Basel's figure both ways, with the one that applies first."""
    for basel in view.results.standardised_capital:
        by_formula, with_one = figure(basel.capital_by_formula), figure(basel.indicator_component)
        start = "Basel's standardised capital is"
        if basel.capital_by_formula == basel.indicator_component:
            return f"{start} {with_one}. Basel's loss multiplier is 1 for this firm."
        ways = [
            f"{by_formula} with Basel's loss multiplier",
            f"{with_one} with a multiplier of 1, as in the EU and the UK",
        ]
        applied, other = ways if view.spec.loss_multiplier == "formula" else reversed(ways)
        return f"{start} {applied}. It would be {other}."
    return ""


def figures(view: View) -> Parts:
    yield capital_table(view)
    mean = "The expected loss" if view.is_money else "The mean"
    yield sentences(
        view.champion.mean is not None and f"{mean} is {figure(view.champion.mean)}.",
        truth_in_words(view),
        coverage(view),
    )
    yield bound_in_words(view)
    yield standardised_in_words(view)
    if view.unit == WHOLE_FILE:
        yield view.chart(
            "exceedance",
            f"The chance of a higher total falls to {percent(1 - view.top.level)} at "
            f"{figure(view.top.value)}{view.money}.",
            view.results.experience and "Below the recorded years, the curve is an extrapolation.",
            "The interval and the other models are drawn between the levels that this run states.",
        )


def standardised(view: View) -> Parts:
    for basel in view.results.standardised_capital:
        yield (
            "This benchmark is from the Basel Framework (OPE25), an international standard that "
            "each jurisdiction puts into its own law. It does not estimate a quantile. The "
            "multiplier is ln(e − 1 + (LC / BIC)⁰·⁸). It is 1 for an indicator up to €1 billion, "
            f"or with under five years of losses. {basel.note}"
        )
        yield (
            "A jurisdiction may set the multiplier to 1 for all its banks, and the EU and the UK "
            "do so. The setting loss_multiplier says which applies to this firm."
        )
        formula = view.spec.loss_multiplier == "formula"
        applied = "Basel's multiplier" if formula else "a multiplier of 1"
        lines = {
            "Business indicator, as given": basel.business_indicator,
            "Its component (BIC): 12%, 15% and 18% of its three parts": basel.indicator_component,
            "Mean annual loss, of losses from €20,000": basel.mean_annual_loss,
            "Loss component (LC): 15 times that": basel.loss_component,
            "Internal loss multiplier, by the formula": basel.multiplier_by_formula,
            "Capital with that multiplier": basel.capital_by_formula,
            "Capital with a multiplier of 1": basel.indicator_component,
        }
        totals = {
            f"Standardised capital that applies: with {applied}": basel.capital,
            f"The model's {view.var}": view.top.value,
        }
        rows = (
            Row({"Item": item, "Amount": amount(value)}, "sum" if item in totals else "")
            for item, value in (lines | totals).items()
        )
        yield Table(rows, f"The standardised capital beside the model's{view.money}.", "Basel")
