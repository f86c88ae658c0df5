"""Which model gave the figures, what others give, what it assumes, and its limits."""

from collections.abc import Iterator

from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.model_names import WEIGHTED_TAIL
from auditapp.domain.result_rows import NEXT_YEAR, OUR_ESTIMATE, ModelFit
from auditapp.domain.stated_figures import left_out_of
from auditapp.domain.titles import model_label, model_title
from auditapp.render.blocks import Items, Parts, Row, Table, Text
from auditapp.render.cells import Cell, amount, change
from auditapp.reporting.view import View
from auditapp.wording import as_heading, counted, figure, sentences

_PEERS = {"units": "ways of joining the units", "losses": "severities", "totals": "reconstructions"}
_VARIANTS = {
    "lighter": "A lighter tail",
    "heavier": "A heavier tail",
    "unshared": "Each unit alone",
}


def model_in_words(view: View, *, with_codes: bool = True) -> str:
    """Names the model that gave the figures."""
    name, fitted = model_label if with_codes else model_title, view.before_scenarios
    champion, frequency = fitted.champion, fitted.results.frequency
    if len(view.units) == 1 and champion.fitted_to == "units":
        return "Model: that of the firm's one unit."
    if champion.fitted_to == "units":
        return f"Model: {counted(len(view.units), 'unit')}, joined by {name(champion.model)}."
    if frequency and champion.fitted_to not in ("counts", "totals"):
        return f"Severity: {name(champion.model)}. Frequency: {name(frequency.model)}."
    return f"Model: {name(champion.model)}."


def _challengers(view: View) -> Iterator[str]:
    results, champion = view.results, view.champion

    def ranked(fits: list[ModelFit]) -> list[tuple[float, str]]:
        names = dict.fromkeys(fit.model for fit in fits if fit.model != OUR_ESTIMATE)
        values = ((view.value_of(name), model_title(name)) for name in names)
        return sorted((value, title) for value, title in values if value is not None)

    peers = ranked(results.fitted_to(champion.fitted_to))
    close = ranked([champion, *results.in_contention(champion.fitted_to)])
    if 1 < len(close) < len(peers):
        limits = f"{figure(close[0][0])} to {figure(close[-1][0])}"
        yield f"{as_heading(view.subject)} and the models that fit best give {limits}."
    if len(peers) > 1:
        low, high = (f"{figure(value)} ({title})" for value, title in (peers[0], peers[-1]))
        yield f"All {len(peers)} {_PEERS.get(champion.fitted_to, 'models')} give {low} to {high}."
    of_losses = results.weighted_tail or results.severity
    for fit, source in (
        (of_losses if champion.fitted_to == "totals" else None, "The model of the single losses"),
        (results.reconstruction, "The maximum-entropy reconstruction of the period totals"),
        (results.decompounding, "The likeliest severity that was recovered from the totals"),
    ):
        if fit and fit != champion and fit.converged:
            yield f"{source} gives {figure(view.value_of(fit.model))}."


def tail_variants(view: View) -> Table:
    top, variants = view.top, view.tail_variants
    rows = [
        Row(
            {"Choice": Cell(_VARIANTS[row.topic]), "Settings": Cell(row.change, style="note")}
            | {view.var: amount(row.value), "Change": change(top.value, row.value)}
        )
        for row in variants
    ]
    this = Row({"Choice": "This run", "Settings": None, view.var: amount(top.value)}, "chosen")
    scenarios = ", with the scenarios" if view.results.data_alone != top.value else ""
    caption = (
        f"{view.var} on other assumptions about the tail{scenarios}. A wide range means that the "
        "data leave much to judgement."
    )
    return Table([this, *rows] if rows else [], caption, "Other tails")


def model(view: View) -> Parts:
    fitted = view.before_scenarios
    reason = fitted.champion.reason
    yield Text(reason and f"{as_heading(reason)}.", lead=model_in_words(view))
    if others := list(_challengers(fitted)):
        yield sentences(
            view.unit == WHOLE_FILE
            and not view.is_stated
            and "The findings call this model the champion, and the others its challengers.",
            *others,
            fitted.results is not view.results and "These figures are without the scenarios.",
            left_out_of(view.results) and "These figures are for the losses that the model covers.",
        )
    yield view.chart(
        "overview",
        f"The scatter of the rings shows how much {view.var} depends on the choice of model.",
        view.top.lower and f"The band is the interval of {view.subject}.",
        "An arrowhead marks a figure that is off the scale.",
    )
    yield tail_variants(view)


def _dependence(view: View) -> str:
    champion, pairs = view.champion, len(view.run.results.dependences)
    stated = view.spec.stated_pairs(len(view.units))
    copula = champion.model, list(view.results.of_model(champion).parameters.values())
    if champion.model == "sum":
        return "All the units have their worst years together."
    if champion.model == "independent" or copula in (("gumbel", [1]), ("clayton", [0])):
        return "The units' years are independent."
    depend = "The units' years depend on each other as"
    if stated == pairs:
        return f"{depend} the specification says."
    if stated:
        others = f"as the period totals show for the other {pairs - stated}"
        return f"{depend} the specification says for {counted(stated, 'pair')}, and {others}."
    return f"{depend} their period totals do."


def _assumptions(view: View) -> Iterator[str]:
    facts, spec, results, everything = view.facts, view.spec, view.results, view.run.results
    is_forecast = view.forecasts and not view.is_stated
    complete = "The records are complete" + (" from the threshold up" if facts.threshold else "")
    corrected = any(delay.corrected for delay in results.reporting_delays)
    yield complete + (", apart from losses that are not yet booked." if corrected else ".")
    if is_forecast:
        exposure = ", in proportion to the exposure" if spec.exposure else ""
        yield f"Next year's rate of losses continues from its recent level{exposure}."
        yield "Given that rate, one loss does not bring on another."
    elif any(row.name == "level" for row in everything.model_statistics if row.topic == NEXT_YEAR):
        yield "Next year's totals continue from their recent level."
        yield "Given that level, one period says nothing about the next."
    else:
        trend = ", but for the trend in the number of losses"
        like = "The future is like the period that the records cover"
        yield f"{like}{trend if spec.frequency_basis == 'trend' else ''}."
        is_counted = results.frequency and view.champion.fitted_to != "totals"
        is_annual = is_counted and facts.date_resolution != "none"
        period = "year" if is_annual and results.count_period == "year" else "period"
        yield f"One {period} says nothing about the next."
    if any(finding.code == "trend-applied" for finding in everything.findings):
        yield "The amounts change each year as severity_trend says."
    elif view.is_money and not facts.options.index:
        yield "The amounts need no adjustment for inflation, since none was made here."
    if any(fit.fitted_to == "losses" for fit in leading_models(view)):
        losses = "Within a unit, losses" if view.units else "Losses"
        number = ", and independent of their number" if results.capital else ""
        yield f"{losses} are independent and alike{number}."
    if everything.bounds:
        yield (
            "No loss exceeds the stated largest loss. Each model is fitted and tested without "
            "that bound, and is then conditioned on it."
        )
    if len(view.units) > 1:
        yield _dependence(view)


def leading_models(view: View) -> list[ModelFit]:
    """The champion of each unit and of the whole, before any scenario."""
    return [fit for fit in view.run.results.from_data.model_fits if fit.role == "champion"]


def _limitations(view: View) -> Iterator[str]:
    everything, leading = view.run.results, leading_models(view)
    severities = {fit.model for fit in leading if fit.fitted_to == "losses"}
    if any(finding.code == "extrapolation" for finding in everything.findings):
        yield (
            f"{view.var} lies beyond the data's experience, so no test can confirm it. A pass only "
            "means that the data do not contradict the model."
        )
    if view.results.capital and not view.is_stated:
        yield (
            "On real loss histories, high levels were passed more often than their level says. "
            "That also holds for the figure that allows for the uncertainty of the model."
        )
    described = " and that no scenario describes" if everything.scenarios else ""
    yield (
        f"No figure or interval allows for a kind of loss that the data never showed{described}, "
        "or for changes in the business."
    )
    if everything.scenarios:
        yield "A scenario is an expert's judgement. A short history can seldom contradict it."
    if WEIGHTED_TAIL in severities or (view.is_stated and everything.weighted_tail):
        whose = " of our estimate" if view.is_stated else ""
        yield (
            f"Beyond the largest loss, the weighted tail{whose} rests on its assumptions. They "
            "make it too low for a power law that stays very heavy, and too high for a tail that "
            "ends soon after the data."
        )
    if severities - {WEIGHTED_TAIL} and not view.is_stated:
        yield "The many small losses decide the family, but the few large ones decide the figures."
    if any(fit.fitted_to == "totals" for fit in leading):
        yield "Period totals say little about a heavy tail, so the figures can be far too low."
    if len(view.units) > 1:
        assumed = "and degrees of freedom are" if view.champion.model == "student-t" else "is"
        yield (
            f"The copula's family {assumed} assumed. The interval takes the dependence as known, "
            "and each unit's error of estimation as independent of the others'."
        )
        if view.results.predictive_capital:
            yield "The predictive figure joins the units' uncertainties as it joins their losses."
    if view.is_money and view.facts.form == "losses":
        basis = (
            "net of recoveries" if view.facts.options.basis == "net" else "as the file states them"
        )
        yield sentences(
            f"Losses are {basis}.", not everything.covers and "No insurance is modelled."
        )


def limits(view: View) -> Parts:
    if view.facts.form != "model":
        yield Text("The figures rest on these assumptions.", "lead")
        yield Items(_assumptions(view.before_scenarios))
    yield Text("The figures have these limitations.", "lead")
    yield Items(_limitations(view))
