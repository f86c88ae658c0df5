"""A run on one screen. It always has the figure, the verdict and every high finding."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Literal, get_args

from auditapp.domain.finding_kinds import kind_of
from auditapp.domain.findings import WHOLE_FILE, Finding, by_code
from auditapp.domain.records import DatasetFacts, shortest_period
from auditapp.domain.results import RunResults
from auditapp.domain.run_records import RunHeader, StoredRun
from auditapp.domain.stated_figures import left_out_of, typical_of
from auditapp.render.blocks import Parts, Row, Table, Text
from auditapp.render.terminal import WIDTH, Summary
from auditapp.reporting.conclusion import conclusion
from auditapp.reporting.sections import entropy, figures, firm, life, monitoring, projection, stress
from auditapp.reporting.sections.assessment import bridge_table
from auditapp.reporting.sections.data import what_is_left_out
from auditapp.reporting.sections.fits import candidates
from auditapp.reporting.sections.model import model_in_words
from auditapp.reporting.sections.record import expected_losses
from auditapp.reporting.sections.validation import warnings_table
from auditapp.reporting.view import View
from auditapp.wording import counted, exact, figure, first_few, sentences, share

Extra = Literal[
    "high findings apart",
    "columns",
    "medium findings",
    "own table",
    "experience",
    "forecast",
    "standardised",
    "levels",
    "predictive",
    "coverage",
    "reverse shocks",
    "high messages",
    "whole table",
]
"""What a summary gains when there is room, the most useful first."""
_MOST_LEVELS, _FEW_ROWS, _MANY_ROWS = 4, 3, 15


def run_summary(run: StoredRun, height: int | None = None, width: int = WIDTH) -> Summary:
    """It has at most `height` lines, unless the parts that are never left out need more."""
    if height is None:
        return Summary.of(_blocks(run, get_args(Extra)), width)
    extras: list[Extra] = []
    for extra in get_args(Extra):
        tried = Summary.of(_blocks(run, [*extras, extra]), width)
        if len(tried.splitlines()) <= height:
            extras.append(extra)
    return Summary.of(_blocks(run, extras), width)


def run_title(header: RunHeader) -> str:
    parent = f", following run {header.parent_id}" if header.parent_id else ""
    return f"Run {header.id}: {header.kind} run {header.name}, version {header.version}{parent}"


def span_of(facts: DatasetFacts) -> str:
    if facts.date_resolution == "none":
        return f"undated {facts.form}"
    if facts.date_resolution == "day":
        return f"{facts.first_date} to {facts.last_date}"
    period = facts.calendar(shortest_period(facts.date_resolution))
    days = (facts.first_date, facts.last_date)
    span = " to ".join(period.label(period.index_of(day)) for day in days if day)
    return f"{span}, {'totals' if facts.form == 'totals' else 'dated'} by {facts.date_resolution}"


def _blocks(run: StoredRun, extras: Collection[Extra]) -> Parts:
    header = run.header
    yield run_title(header)
    if run.results.monitoring:
        yield from _of_a_look(View.of(run), extras)
        return
    if run.results.projection:
        yield from _of_a_projection(View.of(run))
        return
    yield from _data(run, columns="columns" in extras)
    if header.status != "completed":
        yield f"The run has no results. It is recorded as {header.status}: {header.error}"
        return
    view, results = View.of(run), run.results
    yield model_in_words(view)
    if (typical := typical_of(view.results)) and not results.stresses:
        yield typical.in_words
    if view.results.bridge_steps and not results.stresses:
        yield Text(" ".join(conclusion(results)), "apart")
    yield _figures(view, all_levels="levels" in extras and not results.stresses)
    yield from life.in_brief(run)
    yield from _beside_the_figures(view, extras)
    if "own table" in extras or results.stresses:
        yield _main_table(view, _MANY_ROWS if "whole table" in extras else _FEW_ROWS)
        yield Text(entropy.groups_in_words(view), "apart")
    yield from _in_reverse(view, bool(header.spec.stress_targets) or "reverse shocks" in extras)
    first, *others = *_verdict(results), *_findings(results, extras)
    yield from (replace(first, style="apart"), *others)


def _of_a_look(view: View, extras: Collection[Extra]) -> Parts:
    whole, most = view.results.monitoring[0], _MANY_ROWS if "whole table" in extras else _FEW_ROWS
    yield monitoring.period_in_words(view)
    yield Text(f"Light: {whole.light.upper()}. {whole.meaning}", "apart")
    yield monitoring.evidence_in_words(whole)
    yield Table(monitoring.period_table(view).rows)
    told = sentences(monitoring.mean_in_words(whole), monitoring.capital_in_words(view))
    yield Text(told, "apart")
    if "own table" in extras:
        yield _picked(monitoring.lights_table(view).rows, most)
    if "experience" in extras:
        large = monitoring.large_losses_table(view).rows
        yield _picked(large, most, "Large loss", "Unit", "Occurred", "Expected")
    first, *others = _findings(view.results, extras)
    yield from (replace(first, style="apart"), *others)


def _of_a_projection(view: View) -> Parts:
    yield projection.in_words(view)
    yield Table(projection.years_table(view).rows)
    for place, finding in enumerate(view.results.findings):
        told = f"{finding.severity.upper()}: {kind_of(finding.code).label}. {finding.message}"
        yield Text(told, "" if place else "apart")


def _data(run: StoredRun, *, columns: bool) -> Iterator[str]:
    header, facts, spec = run.header, run.header.dataset.facts, run.header.spec
    if facts.form != "model":
        name = sentences(header.dataset.reference, facts.simulated and "(SIMULATED)")
        rows = counted(facts.row_count, "row")
        if facts.form in ("losses", "totals"):
            rows = f"{facts.used_count:,} of {rows} used"
        if left_out := left_out_of(run.results.whole):
            rows = f"{left_out.losses_covered:,.0f} of {facts.used_count:,} losses in the model"
        first, last = facts.observed_days
        yield f"Data: {name}, {rows}, {span_of(replace(facts, first_date=first, last_date=last))}."
        if spec.model_file and not left_out and header.status == "completed":
            yield what_is_left_out(View.of(run))
    if columns and facts.amount_column:
        dates = f", dates from {facts.date_column!r}" if facts.date_column else ""
        has_another = spec.model_file or spec.severity_threshold
        yield sentences(
            f"Amounts are from {facts.amount_column!r}{dates}.",
            f"The threshold is {exact(facts.threshold)}."
            if facts.threshold
            else not has_another and "No threshold is set.",
        )
    if header.test_dataset:
        yield f"The model was tested on dataset {header.test_dataset.reference}."


def _figures(view: View, *, all_levels: bool) -> Table:
    results, top = view.results, view.top
    levels = [row.level for row in results.champion_risk if row.measure == "var"]
    shown = {("var", level) for level in (levels[-_MOST_LEVELS:] if all_levels else [top.level])}
    shown.add(("tvar", top.level))
    if not results.stresses:  # the conclusion above the table is about the claims
        shown |= {(row.measure, row.level) for row in results.claims if not row.net}
    gross = (row for row in results.champion_risk if (row.measure, row.level) in shown)
    rows = [figures.figure_cells(view, row) for row in gross]
    if predictive := results.predictive_headline:
        rows.append(figures.figure_cells(view, predictive.as_capital, "predictive"))
    if net := results.net_headline:
        rows.append(figures.figure_cells(view, net, "net of insurance"))
    return Table(rows)


def _beside_the_figures(view: View, extras: Collection[Extra]) -> Iterator[str]:
    results, is_stressed = view.results, bool(view.results.stresses)
    yield figures.bound_in_words(view)
    if (scenarios := view.run.results.scenarios) and not is_stressed:
        alone = f"From the data alone, {view.var} is {figure(results.data_alone)}."
        yield f"The run has {counted(len(scenarios), 'scenario')}. {alone}"
    if not is_stressed:
        yield figures.truth_in_words(view)
    if results.predictive_headline and "predictive" in extras:
        yield "The predictive figure also allows for the uncertainty of the model."
    if "forecast" in extras and not (is_stressed or results.bridge_steps):
        yield from map(expected_losses, view.forecasts)
    for seen in results.experience if "experience" in extras else ():
        yield f"The worst recorded year was {seen.worst_year}, with {figure(seen.worst_total)}."
    if "standardised" in extras:
        yield figures.standardised_in_words(view)
    if "coverage" in extras:
        yield figures.coverage(view)


def _main_table(view: View, most: int) -> Table | None:
    """The one that answers this kind of run's question. A capital run of one unit has none."""
    results, kind, fitted = view.results, view.run.header.kind, view.before_scenarios
    if results.stresses:
        return _picked(stress.stress_table(view).rows, most)
    if results.our_estimate:
        steps = bridge_table(view).rows
        return _picked(steps, most) if len(steps) <= most else None  # half a bridge misleads
    if view.units:
        units = sorted(firm.unit_rows(view), key=lambda row: -(row["Allocated"].value or 0))
        return _picked(units, most, "Unit", "Allocated", "Share")
    if kind == "validation":
        tests = sorted(warnings_table(fitted).rows, key=lambda row: row["Verdict"].value != "fail")
        return _picked(tests, most, "Test", "Adjusted", "Verdict")
    if results.statistics("study"):
        return _picked(entropy.study_table(view).rows, most)
    peers = next(filter(fitted.results.fitted_to, ("losses", "sums", "counts")), "")
    models = candidates(fitted, peers).rows
    if kind in ("capital", "resampling") or len(models) < 2:
        return None
    return _picked(models, most, "Model", "BIC", "Weight", view.var)


def _picked(rows: Sequence[Row], most: int, *headings: str) -> Table:
    """The first rows of a table of the report, and only those columns if any are named."""
    first, *others = headings or (rows[0].cells if rows else [""])
    label = f"{first} (first {most} of {len(rows)})" if len(rows) > most else first
    names = {label: first} | {name: name for name in others}
    return Table({shown: row[name] for shown, name in names.items()} for row in rows[:most])


def _in_reverse(view: View, with_shocks: bool) -> Parts:
    for target in view.results.return_periods:
        drivers = "; ".join(
            f"{r.unit} {share(r.share)}" for r in stress.drivers_of(view, target)[:3]
        )
        sources = drivers and f"Such years come from: {drivers}."
        yield Text(sentences(stress.how_seldom(target), sources), "apart")
        if with_shocks:
            yield f"{stress.shocks_that_reach(view, target)}:"
            shocks = (row for row in view.results.stresses if row.target == target.amount)
            yield from (Text(f"{row.shock}: {row.change}", "item") for row in shocks)


def _verdict(results: RunResults) -> Iterator[Text]:
    of_firm = results.whole.model_verdicts if results.unit_members else ()
    for judged in of_firm or filter(None, [results.verdict]):
        yield Text(f"Verdict of the tests: {judged.verdict.replace('-', ' ')}. {judged.meaning}")


def _findings(results: RunResults, extras: Collection[Extra]) -> Iterator[Text]:
    grades = Counter(finding.severity for finding in results.findings)
    counts = ", ".join(f"{count} {grade}" for grade, count in grades.items()) or "none"
    is_blocked = "high" in grades and not results.monitoring
    needs = is_blocked and "Each high finding needs a response before approval."
    yield Text(sentences(f"Findings: {counts}.", needs))
    groups = by_code(results.findings)
    high = {code: found for (grade, code), found in groups.items() if grade == "high"}
    if "high findings apart" in extras:
        for code, found in high.items():
            message, *others = {finding.message for finding in found}
            told = "high messages" in extras and not others and message
            yield Text(sentences(f"HIGH: {kind_of(code).label}{where_found(found)}.", told), "item")
    elif high:
        yield Text(f"HIGH: {'; '.join(kind_of(code).label for code in high)}.", "item")
    medium = [kind_of(code).title for grade, code in groups if grade == "medium"]
    if medium and "medium findings" in extras:
        yield Text(f"Medium: {first_few(medium, 6, '; ')}.", "item")


def where_found(found: list[Finding]) -> str:
    """Follows the name of a finding, to say which units have it."""
    units = list(dict.fromkeys(finding.unit for finding in found if finding.unit != WHOLE_FILE))
    if not units:
        return f", {len(found)} times" if len(found) > 1 else ""
    whole = "the firm and " if any(finding.unit == WHOLE_FILE for finding in found) else ""
    return f", in {whole}{units[0] if len(units) == 1 else counted(len(units), 'unit')}"
