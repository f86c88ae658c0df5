"""How far a run's figure can be trusted, area by area. It adds no judgement to the findings."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from auditapp.domain.finding_kinds import Area, kind_of
from auditapp.domain.findings import WHOLE_FILE, Code, Finding
from auditapp.domain.result_rows import ValidationResult
from auditapp.domain.run_records import StoredRun
from auditapp.domain.stated_figures import left_out_of
from auditapp.domain.titles import model_title
from auditapp.reporting.sections.validation import tests_of_champion
from auditapp.reporting.view import View
from auditapp.wording import counted, figure, interval

Rating = Literal[
    "Needs an answer",
    "Open finding",
    "Answered",
    "Caution",
    "No concern",
    "Assumed",
    "Not tested",
    "Not used",
]

_Evidence = tuple[Rating, str]
"""The rating that holds if there is no finding, and what was looked at."""


@dataclass(frozen=True)
class Score:
    area: Area
    rating: Rating
    evidence: str
    findings: tuple[str, ...]
    """The titles of the high and medium findings, the gravest first."""


def scorecard(view: View) -> Iterator[Score]:
    run, results = view.run, view.run.results
    tests = tests_of_champion(view.before_scenarios)
    evidence: dict[Area, _Evidence] = {
        "Data": _data(run),
        "Fit": _tests([row for row in tests if row.scope != "backtest"], "test"),
        "Backtest": _tests([row for row in tests if row.scope == "backtest"], "backtest"),
        "Stability": _stability(view),
        "Arithmetic": _arithmetic(run),
        "Dependence": _dependence(run),
    }
    if run.header.spec.validation == "none" and not (results.stresses or view.results.verdict):
        # A few tests of the counts come with the fit. They say nothing of the rest.
        evidence["Fit"] = evidence["Backtest"] = "Not tested", "Validation was turned off."
    if results.scenarios or results.covers:
        evidence["Scenarios and insurance"] = _scenarios_and_insurance(run)
    unanswered = {finding.code for finding in run.open_findings.values()}
    for area, (rating, told) in evidence.items():
        found: dict[Code, list[Finding]] = {}
        for finding in results.findings:
            if kind_of(finding.code).area == area and finding.severity != "low":
                found.setdefault(finding.code, []).append(finding)
        if unanswered & found.keys():
            rating = "Needs an answer"
        elif high := [
            run.tracked(f) for alike in found.values() for f in alike if f.severity == "high"
        ]:
            rating = "Open finding" if any(row and not row.closed for row in high) else "Answered"
        elif found and rating != "Not tested":
            rating = "Caution"
        yield Score(area, rating, told, tuple(_title(view, alike) for alike in found.values()))


def _title(view: View, findings: Sequence[Finding]) -> str:
    """With the number of units, if it does not hold of the whole."""
    title, units = view.title_of(findings[0]), {finding.unit for finding in findings}
    return title if WHOLE_FILE in units else f"{title} ({counted(len(units), 'unit')})"


def _data(run: StoredRun) -> _Evidence:
    facts = run.header.dataset.facts
    if facts.form == "model":
        return "Not tested", "No losses were given."
    rows = {
        "losses": counted(facts.used_count, "loss", "losses"),
        "totals": counted(facts.used_count, "period total"),
    }.get(facts.form, f"a table of {facts.form}")
    sample = next(iter(run.results.whole.period_samples), None)
    dated = sample and facts.date_resolution != "none"
    span = f", from {sample.first_period} to {sample.last_period}" if sample and dated else ""
    if facts.form == "losses" and facts.date_resolution == "day":
        span = f", from {' to '.join(map(str, facts.observed_days))}"
    if left_out := left_out_of(run.results.whole):
        covered = f"{left_out.losses_covered:,.0f}"
        return "No concern", f"The data have {rows}{span}. The model covers {covered} of them."
    return "No concern", f"The run used {rows}{span}."


def _tests(rows: Sequence[ValidationResult], noun: str) -> _Evidence:
    verdicts = Counter(row.verdict for row in rows if row.verdict)
    judged = verdicts["pass"] + verdicts["warn"] + verdicts["fail"]
    if not judged:
        cause = "There were too few data for" if verdicts else "This run did not make"
        return "Not tested", f"{cause} any {noun}."
    told = f"The model passed its {counted(judged, noun)}."
    if failed := verdicts["fail"]:
        told = f"The model did not pass {failed:,} of its {counted(judged, noun)}."
    if borderline := sum(row.is_borderline for row in rows if row.verdict in ("pass", "warn")):
        told += f" Of those that it passed, {counted(borderline, 'was', 'were')} borderline."
    if unjudged := verdicts["too-little-data"]:
        told += f" Another {unjudged:,} could not be judged, for lack of data."
    return "Caution" if verdicts["fail"] else "No concern", told


def _found(parts: Sequence[str], otherwise: str) -> _Evidence:
    return ("No concern", " ".join(parts)) if parts else ("Not tested", otherwise)


def _range(values: Sequence[float]) -> str:
    return interval(min(values), max(values))


def _stability(view: View) -> _Evidence:
    run, whole, parts = view.run, view.results, []
    model = whole.from_data.headline.model
    if moved := [row.value for row in whole.sensitivities if row.model == model and row.value]:
        before = "" if whole.from_data is whole else " before the scenarios"
        parts.append(f"Small changes to the data or the choices give {_range(moved)}{before}.")
    if assumed := [row.value for row in view.tail_variants if row.topic != "unshared"]:
        parts.append(f"A lighter or a heavier tail gives {_range(assumed)}.")
    if shocked := whole.ranked_stresses:
        parts.append(f"The stresses give up to {figure(shocked[0].value)}.")
    if not parts and run.results.sensitivities:
        parts.append("Each unit was fitted again with small changes to its data.")
    return _found(parts, "This run made no sensitivity analysis.")


def _arithmetic(run: StoredRun) -> _Evidence:
    results, parts = run.results, []
    if claims := results.claims:
        replicated = sum(row.replicated for row in claims)
        parts.append(f"We replicated {replicated:,} of {counted(len(claims), 'claimed figure')}.")
    checked = {
        (row.unit, row.model)
        for row in results.cross_checks
        if row.method == "panjer" and row.value is not None
    }
    if any(
        (fit.unit, fit.model) in checked for fit in results.model_fits if fit.role != "challenger"
    ):
        whose = "Each unit's figure" if results.unit_members else "The figure"
        parts.append(f"{whose} was computed again by another method.")
    if (error := results.headline.numerical_error) is not None:
        size = "below 0.01%" if error < 1e-4 else f"about {figure(100 * error, 1)}%"
        parts.append(f"The numerical error is {size}.")
    return _found(parts, "No second method was used.")


def _dependence(run: StoredRun) -> _Evidence:
    whole = run.results.whole
    top, ways = whole.headline, {fit.model for fit in whole.fitted_to("units")} - {"our-estimate"}
    if len(ways) < 2:
        return "Not used", "The run has one unit of measure, so there are no units to join."
    figures = [row.value for way in ways if (row := whole.figure_of(way, "var", top.level))]
    return "Assumed", (
        f"The units are joined by {'' if top.model == 'independent' else 'the '}"
        f"{model_title(top.model)}, which no history can test. Other ways give {_range(figures)}."
    )


def _scenarios_and_insurance(run: StoredRun) -> _Evidence:
    results, parts = run.results, []
    if results.scenarios:
        applied = sum(row.outcome in ("applied", "further-source") for row in results.scenarios)
        given = counted(len(results.scenarios), "expert scenario")
        parts.append(f"The figure includes {applied:,} of {given}.")
    if results.covers:
        parts.append(f"The net figure relies on {counted(len(results.covers), 'insurance cover')}.")
    return "Assumed", " ".join(parts)
