"""The tests of a model, its sensitivity, and the accuracy of the arithmetic."""

import math
from collections.abc import Iterable

from auditapp.domain.result_rows import ValidationResult
from auditapp.domain.titles import model_label, model_title
from auditapp.render.blocks import Chart, Parts, Row, Table, Text
from auditapp.render.cells import Cell, amount, number, p_value, share
from auditapp.reporting.check_definitions import definition_of
from auditapp.reporting.view import View, model_cell, verdict_cell
from auditapp.wording import (
    as_heading,
    check_name,
    counted,
    figure,
    measure_name,
    percent,
    sentences,
)

_SCOPES = {"out-of-time": "Out of time", "assumption": "Assumptions", "backtest": "Backtest"}
_WIDTHS = {"Test": 41, "Statistic": 14, "p-value": 12, "Adjusted": 15, "Verdict": 19}
_DIAGRAMS = (
    "A sound model stays in the band 95% of the time. The probability integral transform (PIT) of "
    "a value is the model's probability of a smaller one. A calibration above zero means that the "
    "model expected smaller values than occurred. In the correlograms, powers 1 to 4 show "
    "dependence over time in level, spread, skew and tails."
)
_ENGINES = {
    "panjer": "Panjer's recursion",
    "montecarlo": "Monte Carlo",
    "normal": "Normal approximation",
    "translated-gamma": "Translated gamma",
    "normal-power": "Normal power",
    "single-loss": "Single-loss approximation",
}


def checks_table(checks: Iterable[ValidationResult], caption: str, name: str) -> Table:
    def row(check: ValidationResult) -> Row:
        unjudged = check.verdict and check.p_value is None
        is_notable = unjudged or check.name == "kupiec" or check.verdict in ("warn", "fail")
        cells = {
            "Test": Cell(check_name(check.name, check.level)),
            "Statistic": number(check.statistic, ".2g")
            if abs(check.statistic or 0) >= 1e7
            else amount(check.statistic, 3),
            "p-value": p_value(check.p_value),
            "Adjusted": p_value(check.adjusted_p_value),
            "Verdict": verdict_cell(check.verdict),
            "What it means": Cell(check.meaning if is_notable else None, style="note"),
        }
        model, scope = as_heading(model_title(check.model)), _SCOPES.get(check.scope, "Fit")
        return Row(cells, group=f"{model}. {scope}, on {check.sample}")

    shown = (check for check in checks if check.scope != "score" and check.name != "exceedances")
    return Table(map(row, shown), caption, name, "checks", _WIDTHS)


def tests_of_champion(view: View) -> list[ValidationResult]:
    """Of every unit's champion, with its frequency and its assumptions. None of a challenger."""
    results = view.run.results if view.champion.fitted_to == "units" else view.results
    champions = {fit.unit: fit for fit in results.from_data.model_fits if fit.role == "champion"}
    frequencies = {(fit.unit, fit.model) for fit in results.model_fits if fit.role == "frequency"}

    def counts(row: ValidationResult) -> bool:
        champion = champions[row.unit]
        if row.model == champion.model:
            return True
        if champion.fitted_to == "totals" and view.spec.in_force.challengers_tests_apart:
            return False
        is_shared = row.scope == "assumption" and not results.forecasts
        return is_shared or (row.unit, row.model) in frequencies

    return list(filter(counts, results.validation_results))


def warnings_table(view: View) -> Table:
    notable = (row for row in tests_of_champion(view) if row.verdict in ("warn", "fail"))
    caption = f"The tests that {view.subject} failed, or that have a warning."
    return checks_table(notable, caption, "Failed tests and warnings")


def verdict(view: View) -> Parts:
    """On the champion alone. A challenger's failure says nothing about it."""
    of_firm = view.champion.fitted_to == "units"
    for judged in view.results.model_verdicts if of_firm else filter(None, [view.results.verdict]):
        yield Text(judged.meaning, lead=f"Verdict: {judged.verdict.replace('-', ' ')}.")
    if not of_firm:
        yield warnings_table(view)


def how_tests_are_judged(view: View) -> Parts:
    checks, tested_on = view.run.results.validation_results, view.run.header.test_dataset
    if not checks or view.results.stresses:
        return
    yield sentences(
        "Among many tests, a few give a low p-value by chance. So each p-value is adjusted for the "
        "number of tests, by Holm's method. A test fails if its adjusted p-value is below 0.05. It "
        "has a warning if only its own p-value is below 0.05. It is borderline if its adjusted "
        "p-value is below 0.2.",
        view.run.results.validation_splits
        and "For a held-out test, the model was chosen and fitted again without those data.",
        view.is_stated and "A stated model is never fitted again.",
        tested_on and f"The test data are the dataset {tested_on.reference}.",
    )
    names = sorted({check.name for check in checks} - {"exceedances"})
    definitions = ((check_name(name), definition_of(name)) for name in names)
    table = Table.of_facts(definitions, "What each check looks for.", "Definitions")
    table.style += " definitions small"
    yield table


def diagrams(view: View, model: str) -> Chart:
    return view.chart(
        f"checks of {model}",
        f"The model ({model_title(model)}) departs from the data where a curve or a bar leaves its "
        "band, or the dots leave their line.",
        model == view.champion.model and _DIAGRAMS,
    )


def tests(view: View) -> Parts:
    results, champion = view.results, view.champion.model
    checks = [row for row in results.validation_results if row.scope != "score"]
    for judged in (row for row in results.model_verdicts if row != results.verdict):
        outcome = verdict_cell(judged.verdict).text
        yield f"A challenger, {model_label(judged.model)}: {outcome}. {judged.meaning}"
    caption = "Every check. A distance has no verdict, because it only measures the fit."
    yield checks_table(checks, caption, "Tests")
    for model in sorted(dict.fromkeys(row.model for row in checks), key=lambda m: m != champion):
        splits = (row for row in results.validation_splits if row.model == model != row.chosen)
        chosen = " and ".join(dict.fromkeys(model_title(row.chosen) for row in splits))
        given = (champion, results.frequency and results.frequency.model) if view.is_stated else ()
        if chosen and model not in given:
            choice = f"On all the data, the choice was {model_title(model)}."
            yield f"{choice} Without the held-out data, it was {chosen}."
        yield diagrams(view, model)
        scores = [
            Row(
                {"Model": model_cell(log.model), "Log score": amount(log.statistic, 5)}
                | {f"Quantile score at {percent(tail.level or 0)}": amount(tail.statistic)},
                "chosen" if log.model == model else "",
            )
            for log, tail in results.scores_beside(model)
        ]
        caption = (
            "Scores on the held-out data. A lower score is better. The log score judges the whole "
            "distribution. The quantile score judges one level."
        )
        yield Table(scores if len(scores) > 1 else [], caption, "Scores", "small")


def sensitivity(view: View) -> Parts:
    for model in dict.fromkeys(row.model for row in view.results.sensitivities):
        rows = (
            Row(
                {
                    "Change": as_heading(row.change),
                    view.var: amount(row.value),
                    "Factor": amount(row.ratio, 3),
                    "Verdict": verdict_cell(row.verdict),
                    "What it means": Cell(
                        (row.verdict != "pass" and row.meaning) or None, style="note"
                    ),
                },
                group=f"{as_heading(model_title(model))}: {figure(view.value_of(model))}",
            )
            for row in view.results.sensitivities
            if row.model == model
        )
        caption = (
            "In each row one thing is changed, and the model is chosen and fitted again. A factor "
            "of 1.25 up or down is a warning. A factor of 2 is a failure."
        )
        widths = {"Change": 56, view.var: 28, "Factor": 16, "Verdict": 20}
        yield Table(rows, caption, "Sensitivity", "checks", widths)


def _limit_error(limit: float | None, error: float | None) -> Cell:
    if not limit or error is None or not math.isfinite(limit + error):
        return Cell()
    return Cell("unstable") if error > limit / 2 else share(error / limit, 1)


def intervals(view: View) -> Parts:
    for drawn in view.results.of_model(view.champion).resamplings:
        yield sentences(
            f"The intervals come from {counted(drawn.replicates, 'replicate')}. Each replicate is "
            f"another model that the data allow. The method is: {drawn.method}.",
            f"{counted(drawn.failed, 'replicate') if drawn.failed else 'No replicate'} failed.",
            view.champion.fitted_to == "units"
            and (
                "A limit of the whole is never set below that of one of its units."
                if view.spec.in_force.centred_firm
                else "The lower limit is no higher than with every unit at its own lower limit."
            ),
        )
    rows = (
        {
            "Measure": Cell(measure_name(row.measure, row.level)),
            "Error of the lower limit": _limit_error(row.lower, row.lower_error),
            "Error of the upper limit": _limit_error(row.upper, row.upper_error),
            "Mean coverage": share(row.mean_coverage),
            "Least coverage": share(row.least_coverage),
        }
        for row in view.results.champion_risk
        if row.lower is not None
    )
    caption = (
        "The error is how much a limit would change with another random seed. Coverage, where it "
        "was measured, is how often such an interval held the true figure in simulations."
    )
    yield Table(rows, caption, "Errors of the limits", "small")


def arithmetic(view: View) -> Parts:
    results, top = view.results, view.top.level
    if not (panjer := results.cross_check("panjer", "var", top)):
        return
    yield (
        f"The figures of the model ({model_title(panjer.model)}) come from a fast Fourier "
        "transform (FFT). Its grid is made finer until they no longer change. Panjer's recursion "
        "and a simulation compute them again, and must agree within their errors. The "
        "approximations only show how far a textbook formula is from the full calculation."
    )
    simulated = (r.level for r in results.cross_checks if r.method == "montecarlo" and r.value)
    rows = []
    for level in dict.fromkeys([top, max(simulated, default=top)]):
        for method, name in {"": "FFT", **_ENGINES}.items():
            cells = {"Method": Cell(name, style="tight")}
            for measure, heading in (("var", "VaR"), ("tvar", "TVaR")):
                check = results.cross_check(method, measure, level)
                if found := check if method else results.figure_of(panjer.model, measure, level):
                    error = found.numerical_error
                    cells[heading] = amount(
                        found.value, 6 if error is not None and error < 1e-3 else 3
                    )
                    cells[f"Its error ({heading})"] = Cell(
                        error or None, _small_share, is_share=True
                    )
            if len(cells) > 1:
                check = results.cross_check(method, "var", level)
                cells["Note"] = Cell(check.note if check else None, style="note")
                rows.append(Row(cells, "" if method else "chosen", f"At {percent(level)}"))
    caption = (
        "By each method. The error is that of the grid, or the standard error of the simulation."
    )
    yield Table(rows, caption, "Other methods", "small")


def _small_share(value: float) -> str:
    return f"{figure(100 * value, 2)}%" if math.isfinite(value) else figure(value)
