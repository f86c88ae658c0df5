"""The severities and the frequencies that were fitted to one unit."""

import math
from collections.abc import Iterable

from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.result_rows import ModelFit
from auditapp.domain.titles import model_title
from auditapp.render.blocks import Parts, Row, Table
from auditapp.render.cells import Cell, amount, number, share
from auditapp.reporting.view import View, model_cell
from auditapp.wording import as_heading, counted, figure, percent, sentences

_CRITERIA = {"bic": "Bayesian information criterion", "aic": "Akaike information criterion"}


def quantity_in_words(view: View) -> str:
    return f"The risk measures are of the {view.results.quantity}{view.money}."


def candidates(view: View, fitted_to: str, caption: str = "", criterion: str = "bic") -> Table:
    """The best first. The weighted tail has no criterion, and leads."""
    results, tail = view.results, view.results.weighted_tail

    def row(fit: ModelFit) -> Row:
        is_ranked = fit.converged and fit is not tail
        statistics = results.of_model(fit).model_statistics if fitted_to == "totals" else ()
        cells = {
            "Model": model_cell(fit.model, as_heading(fit.reason)),
            "Log-likelihood": number(fit.log_likelihood if fit.converged else None, ",.1f"),
            criterion.upper(): number(getattr(fit, criterion) if is_ranked else None, ",.1f"),
            "Weight": share(fit.weight if is_ranked else None),
            view.var: amount(view.value_of(fit.model)) if fit.converged else "did not converge",
            view.tvar: amount(view.value_of(fit.model, "tvar")),
            "Entropy": number(
                next((r.value for r in statistics if r.name == "entropy"), None), ".3f"
            ),
        }
        return Row(cells, "chosen" if fit.role in ("champion", "frequency") else "")

    def rank(fit: ModelFit) -> tuple[bool, float]:
        score = getattr(fit, criterion)
        return fit is not tail, round(score, 2) if fit.converged and score is not None else math.inf

    caption = sentences(
        caption,
        f"A lower {_CRITERIA[criterion]} ({criterion.upper()}) is a better fit.",
        "The weight is a model's share of the evidence.",
    )
    return Table(
        map(row, sorted(results.fitted_to(fitted_to), key=rank)), caption, "Models", "small"
    )


def parameters_of(view: View, fit: ModelFit, *, with_multipliers: bool = True) -> str:
    """With enough digits to rebuild the model, and any standard errors in brackets."""
    model = view.results.of_model(fit)
    parameters = [
        f"{row.name} "
        + (f"{row.value:.6g}" if math.isfinite(row.value) else "unbounded")
        + (f" ({figure(row.standard_error, 2)})" if row.standard_error else "")
        for row in model.model_parameters
    ]
    if with_multipliers:
        parameters += (f"λ{row.k} {row.value:.10g}" for row in model.lambda_coefficients)
    return ", ".join(parameters)


def parameters(view: View, fits: Iterable[ModelFit], *caption: object) -> Table:
    rows = (
        {"Model": model_cell(fit.model), "Parameters": Cell(parameters_of(view, fit))}
        for fit in fits
        if fit.converged
    )
    errors = "Standard errors are in brackets. A fit at the edge of its family has none."
    return Table(rows, sentences(*caption, errors), "Parameters", "findings small", {"Model": 48})


def tail_assumptions(view: View) -> Table:
    spec = view.spec
    assumed = {
        "tail_index_floor": "A far index below this is unlikely, because real losses do not stay "
        "that heavy for ever.",
        "tail_floor_strength": "Below the floor, a shape's weight is multiplied by (far index / "
        "floor) to this power.",
        "tail_caution": "Below an index of 2.3, it is multiplied by (2.3 / far index) to this "
        "power. A short history often lacks its large losses.",
        "tail_curvature": "The likeliest curvature γ. Zero is like a lognormal, below zero like a "
        "power law, and above zero like a Weibull.",
        "tail_shares": "The tail is fitted to these shares of the largest losses, and to at least "
        "25. At most 2,000 losses are counted.",
        "tail_sharing": "How much a unit's far index learns from the other units, from 0 to 1.",
    }
    values = {name: getattr(spec, name) for name in assumed}
    values["tail_shares"] = ", ".join(map(percent, spec.tail_shares))
    rows = (
        {"Setting": Cell(name), "Value": Cell(value if isinstance(value, str) else f"{value:g}")}
        | {"What it assumes": Cell(assumed[name])}
        for name, value in values.items()
        if name != "tail_sharing" or len(view.units) > 1
    )
    caption = sentences(
        "The assumptions about the tail.",
        view.units
        and "The far index is the tail index at a loss 100 times rarer than the largest.",
        view.units and "A unit's own section of the specification can change all but the last.",
    )
    widths = {"Setting": 30, "Value": 24}
    return Table(rows, caption, "Tail assumptions", "findings small", widths)


def _of_a_challenger(view: View) -> str | None:
    is_unused = view.champion.fitted_to == "totals"
    return "This belongs to a challenger. The figures do not use it." if is_unused else None


def weighted_tail(view: View) -> Parts:
    if not (tail := view.results.weighted_tail):
        return
    values = view.results.of_model(tail).parameters
    starts = (figure(values[name]) for name in sorted(values) if name.startswith("tail_start"))
    yield sentences(
        view.is_stated and f"This is our own estimate, and not {view.subject}.",
        _of_a_challenger(view),
        "For small and medium amounts, the weighted tail follows the recorded losses. Its tail is "
        f"fitted to the losses above {', and again above '.join(starts)}. Many tail shapes are "
        "weighed by how well they fit those losses, and by stated assumptions. The model is the "
        "weighted median of those shapes. The shapes that end as a power law have "
        f"{values['power_law_weight']:.0%} of the weight. The far index is the tail index at a "
        f"loss 100 times rarer than the largest recorded one. It is {values['far_index']:.2f}.",
    )
    yield view.chart(
        "tail-index",
        "Beyond the largest loss, the tail index rests on the assumptions. At an index of 2, a "
        "loss twice as large is four times as rare. A lower index is a heavier tail, and an index "
        "that stays at 1 or below has no mean.",
    )
    if view.unit == WHOLE_FILE:
        yield tail_assumptions(view)


def severity(view: View) -> Parts:
    results, fits = view.results, view.results.fitted_to("losses")
    if not (fits and (drawn := results.severity)):
        return
    losses = counted(drawn.observations or 0, "loss", "losses")
    is_tail = view.champion == results.weighted_tail
    frequency = results.frequency and f"the {model_title(results.frequency.model)}"
    frequency = frequency and ("our own" if view.run.header.spec.model_file else frequency)
    yield sentences(
        f"The severity is the distribution of the size of one loss. Each family was fitted to "
        f"{losses} above zero, allowing for the threshold.",
        _of_a_challenger(view),
        frequency and f"Each is combined with {frequency} frequency.",
        is_tail
        and "The many small losses decide which family fits best, and the few large ones decide "
        "the capital. So no family is chosen, and all of them are challengers.",
        not (results.weighted_tail or view.is_stated)
        and "Unless the specification names a family, the lowest BIC is chosen. If that fit has no "
        "mean, a fit with a mean is chosen if its BIC is at most 2 higher.",
        view.is_stated and view.champion in fits and f"{as_heading(view.subject)} was not fitted.",
    )
    yield view.chart(
        ["loss-density", "loss-tail"],
        f"The model ({model_title(drawn.model)}) fits where its curve follows the bars and the "
        "dots. Below the last dot, every curve is an extrapolation.",
    )
    yield candidates(view, "losses", f"Every candidate for the severity. {quantity_in_words(view)}")
    yield parameters(
        view,
        fits,
        "The parameters of each severity. In a mixture, weight is a share of all losses, and "
        "weight_above is a share of the recorded losses.",
        results.weighted_tail and "The stored results have the knots of the weighted tail.",
    )
    for fit in fits:
        trials = (
            Row(
                {
                    "Splice point": amount(point),
                    "Log-likelihood": number(trial["log_likelihood"], ",.1f"),
                    "Share above": amount(trial["tail_share"], 3),
                    "Tail ξ": amount(trial["tail_xi"], 3),
                    "Tail scale": amount(trial["tail_scale"], 3),
                },
                "chosen" if math.isclose(trial["log_likelihood"], fit.log_likelihood or 0) else "",
                as_heading(model_title(fit.model)),
            )
            for point, trial in sorted(results.of_model(fit).statistics("splice_point").items())
        )
        caption = (
            "The splice points that were tried. The likeliest one is kept. If ξ changes little "
            "from row to row, the choice matters little."
        )
        yield Table(trials, caption, "Splice points", "small")


def frequency(view: View) -> Parts:
    results, basis = view.results, view.spec.frequency_basis
    if not (chosen := results.frequency):
        return
    period, horizon, fits = results.count_period, view.top.horizon, results.fitted_to("counts")
    if results.forecasts and not view.is_stated:
        forecast = results.forecasts[0]
        yield sentences(
            "The frequency is the distribution of next year's number of losses. It is forecast "
            f"from {counted(chosen.observations or 0, 'year')}.",
            "The rate of losses is a level that can drift, and the counts decide how much the last "
            f"years weigh. The chance that the level moves is {forecast.drift_weight:.0%}."
            if forecast.drift_weight
            else "The rate for a unit of exposure is taken to be the same in all years.",
            _of_a_challenger(view),
            "If the level is below its long-run mean, it returns there with a chance of 25%.",
        )
        yield view.chart(
            "counts",
            f"The level ends at {figure(forecast.expected_count, 3)} losses for next year. The "
            "line is the level as it stood after each year.",
        )
        yield parameters(view, fits, "The parameters of next year's frequency.")
        return
    how = "stated, and is compared with" if view.is_stated else "fitted to"
    counts = (
        f"{'the latest ' if basis == 'recent' else ''}{counted(chosen.observations or 0, period)}"
    )
    yield sentences(
        f"The frequency is the distribution of the number of losses. It was {how} the counts of "
        f"{counts}. It expects {figure(chosen.mean)} losses in a {horizon}.",
        _of_a_challenger(view),
        basis == "trend" and f"Its mean changes by a fixed share each {period}, up to next year.",
        period != horizon and f"A year is taken as the sum of independent {period}s.",
        results.forecasts and "Our own estimate uses a forecast, which has no BIC.",
    )
    yield view.chart(
        "counts", "Bars that drift away from the line are a trend that the model leaves out."
    )
    yield candidates(view, "counts", "Every candidate for the frequency.")
    of_a_year = results.forecasts and period != "year" and "Those of the forecast are for a year."
    yield parameters(view, fits, f"The parameters of each candidate, for one {period}.", of_a_year)
