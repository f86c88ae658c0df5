"""Puts the sections of a run's report in order: a short body, and the evidence in appendices."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from string import ascii_uppercase

from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.results import RunResults
from auditapp.domain.titles import REPORT_TITLES
from auditapp.render.blocks import (
    Document,
    Painter,
    Parts,
    Section,
    blocks_of,
    numbered,
    section,
    walk,
)
from auditapp.render.logo import checked_logo
from auditapp.reporting.drawing.catalogue import painters_of
from auditapp.reporting.inputs import Medium, ReportData, ReportStyle
from auditapp.reporting.related import with_relatives
from auditapp.reporting.sections import (
    entropy,
    figures,
    firm,
    fits,
    life,
    model,
    monitoring,
    projection,
    record,
    validation,
)
from auditapp.reporting.sections.assessment import assessment
from auditapp.reporting.sections.data import data as the_data
from auditapp.reporting.sections.findings import findings, findings_beside_a_model, findings_table
from auditapp.reporting.sections.first_page import first_page
from auditapp.reporting.sections.lineage import control, expectations, lineage, related_runs
from auditapp.reporting.sections.method import method
from auditapp.reporting.sections.movement import movement, waterfall_steps
from auditapp.reporting.sections.scenarios import insurance, scenarios
from auditapp.reporting.sections.stress import stress_runs, stresses
from auditapp.reporting.view import View

_MOST_UNITS_IN_FULL, _YEARS_ON_A_PAGE = 3, 20
_FITS: Mapping[str, tuple[str, Callable[[View], Parts]]] = {
    "weighted-tail": ("The weighted tail", fits.weighted_tail),
    "severity": ("Severity", fits.severity),
    "frequency": ("Frequency", fits.frequency),
    "disentangling": ("Populations in the counts", entropy.disentangling),
    "decompounding": ("One loss, from the totals", entropy.decompounding),
    "reconstruction": ("The reconstruction", entropy.reconstruction),
    "study": ("How many periods are enough", entropy.study),
}
_TESTS: Mapping[str, tuple[str, Callable[[View], Parts]]] = {
    "tests": ("Validation", validation.tests),
    "sensitivity": ("Sensitivity", validation.sensitivity),
    "arithmetic": ("Numerical accuracy", validation.arithmetic),
}


def evidence(view: View) -> dict[str, Section]:
    """What was fitted to one unit and how it fared, before any scenario. By the key of each."""
    if view.results.stresses:
        return {}
    fitted = view.before_scenarios
    writers = _FITS if view.champion.fitted_to == "units" else {**_FITS, **_TESTS}
    is_whole = view.unit == WHOLE_FILE
    return {
        key: section(title, write(fitted), key if is_whole else "")
        for key, (title, write) in writers.items()
    }


def _subject_keys(view: View) -> tuple[str, ...]:
    """The evidence that belongs in the body: that about the model which gave the figures."""
    kind, champion = view.run.header.kind, view.before_scenarios.champion
    if kind == "validation":
        return "tests", "sensitivity"
    if kind not in ("capital", "assessment", "resampling"):
        return tuple(_FITS)
    if view.is_stated:
        return ()
    if champion == view.results.weighted_tail:
        return ("weighted-tail",)
    return {"losses": ("severity",), "totals": ("reconstruction",)}.get(champion.fitted_to, ())


def results_sections(view: View) -> Iterator[Section]:
    """The figures, with the answer to this kind of run's own question first."""
    yield section("Stress tests", stresses(view), "stresses")
    yield section("The owner's model and its claims", assessment(view), "assessment")
    yield section("The figures", figures.figures(view), "figures")
    yield section("The units", firm.units(view), "allocation")
    yield section("Expert scenarios", scenarios(view), "scenarios")
    yield section("Insurance", insurance(view), "insurance")


def _unit(view: View, *, in_full: bool, most_years: int | None) -> Parts:
    yield firm.members(view)
    high = [
        view.sources.findings.get(place, str(place))
        for place, finding in enumerate(view.run.results.findings, 1)
        if (finding.unit, finding.severity) == (view.unit, "high")
    ]
    verdict, *warnings = [*validation.verdict(view.before_scenarios), None]
    yield verdict
    yield f"The high findings of this unit are: {'; '.join(high)}." if high else None
    yield section("The owner's model and its claims", assessment(view))
    if in_full:
        yield from (*figures.figures(view), *model.model(view), *warnings)
        yield section("The record against real years", record.record(view, most_years))
        yield from evidence(view).values()
        yield section("The intervals", validation.intervals(view))
    else:
        yield from (figures.bound_in_words(view), *firm.in_brief(view))
    yield findings_table(view, f"The medium and low findings of {view.unit}.")


def _each_unit(view: View, medium: Medium, most_years: int | None) -> Parts:
    if view.results.stresses and medium == "pages":
        return
    in_full = medium == "sheets" or len(view.units) <= _MOST_UNITS_IN_FULL
    if not in_full:
        yield "Each unit is shown in brief. The workbook has every candidate and every test."
    for place, (name, results) in enumerate(view.units.items(), 1):
        painters = _painters(view, results, medium)
        unit = replace(view, results=results, unit=name, painters=painters)
        parts = blocks_of(_unit(unit, in_full=in_full, most_years=most_years))
        yield Section(name, parts, firm.unit_key(place), unit=name)


def _painters(
    view: View, results: RunResults, medium: Medium, data: ReportData | None = None
) -> Mapping[str, Painter]:
    if medium == "sheets":
        return {}
    of_whole = (data.counts, view.run.results.allocations, waterfall_steps(data)) if data else ()
    return painters_of(results, view.top.level, view.subject, *of_whole)


BESIDE_A_MODEL = {"monitoring": monitoring, "projection": projection}
"""The sections of each kind of run that stores no model."""


def _document_beside_a_model(data: ReportData, style: ReportStyle) -> Document:
    view, kind = View.of(data.run, style.currency), BESIDE_A_MODEL[data.run.header.kind]
    body = (
        *kind.sections(view),
        section("Findings and responses", findings_beside_a_model(view), "findings"),
        kind.method(view),
        section("Lineage", lineage(view, data), "lineage"),
    )
    return _document(view, data, style, kind.first_page(view), numbered(body))


def report_document(data: ReportData, style: ReportStyle, medium: Medium) -> Document:
    if data.run.header.kind in BESIDE_A_MODEL:
        return _document_beside_a_model(data, style)
    run, sources = with_relatives(data.run, data.relatives)
    view = replace(View.of(run, style.currency), sources=sources)
    view = replace(view, painters=_painters(view, view.results, medium, data))
    most_years = _YEARS_ON_A_PAGE if medium == "pages" else None
    further = evidence(view)
    subject = [further.pop(key) for key in _subject_keys(view) if key in further]
    tested = [further.pop(key) for key in _TESTS if key in further]
    the_model = (
        *model.model(view),
        section("The tests", validation.verdict(view.before_scenarios)),
        section("From the units to the firm", firm.dependence(view), "dependence"),
        *subject,
        section("Assumptions and limitations", model.limits(view), "limits"),
    )
    moved = *movement(view, data, in_full=medium == "sheets"), record.year_ends(view)
    body = (
        section("Opinion, approval and overlays", life.review(run), "review"),
        *results_sections(view),
        section("The runs about this model", related_runs(view, data), "related"),
        section("Stress tests", stress_runs(view, data, on_pages=medium == "pages"), "stresses"),
        section("What moved", moved, "movement" if data.explained else ""),
        section("The record against real years", record.record(view, most_years), "record"),
        section("Findings and responses", findings(view), "findings"),
        section("The data", the_data(view, data), "data"),
        section("The model and its limits", the_model, "model"),
    )
    methods = (
        *method(view),
        fits.tail_assumptions(view) if view.units and run.results.weighted_tail else None,
        "The sections that follow describe the model before any scenario is applied."
        if view.results.from_data is not view.results and any(further.values())
        else None,
        *further.values(),
    )
    intervals = section("The intervals", validation.intervals(view), "intervals")
    appendices = (
        section("Each unit", _each_unit(view, medium, most_years), "units"),
        section("Methods and other models", methods, "method"),
        section("The checks", (*validation.how_tests_are_judged(view), *tested, intervals)),
        section("Basel's standardised capital", figures.standardised(view), "standardised"),
        section("Lineage", lineage(view, data), "lineage"),
    )
    sections = numbered(body)
    sections[0] = replace(sections[0], style="summary")
    letters = iter(ascii_uppercase)
    first, *others = (part.numbered(next(letters)) for part in appendices if part)
    sections += [replace(first, style="appendix"), *others]
    if view.results.capital:
        keyed = {part.key: part for part, _ in walk(sections) if isinstance(part, Section)}
        # A firm's tests are those of its units.
        for key, rows in (
            ("tests", run.results.model_verdicts),
            ("sensitivity", run.results.sensitivities),
        ):
            if rows and "units" in keyed:
                keyed[key] = keyed["units"]
        expected = section("What a supervisor expects", expectations(keyed))
        sections.append(expected.numbered(next(letters)))
    return _document(view, data, style, first_page(view, data), sections)


def _document(
    view: View, data: ReportData, style: ReportStyle, front: Parts, sections: list[Section]
) -> Document:
    header = view.run.header
    status, simulated = view.run.review_status, "SIMULATED DATA" if view.facts.simulated else ""
    return Document(
        title=REPORT_TITLES[header.kind],
        entity=style.entity or header.name,
        version=header.version,
        author=header.actor,
        created=data.head.occurred_at,
        keyword=status.state if status.approved_by else "draft",
        mark=" · ".join(filter(None, [data.mark, simulated])),
        footer=f"Run {header.id} · result digest {(header.result_digest or '')[:16]}",
        front=blocks_of(front),
        control=section("Document control", control(view, data, style), "control"),
        sections=sections,
        paper=style.paper,
        logo=style.logo and checked_logo(style.logo),
    )
