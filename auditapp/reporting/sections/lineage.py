"""Who made the run from what, and where a supervisor finds the evidence."""

from collections.abc import Iterator, Mapping

from auditapp.domain.result_rows import WITHOUT_A_MODEL
from auditapp.domain.run_records import StoredRun
from auditapp.domain.spec import TAIL_SETTINGS
from auditapp.render.blocks import Parts, Row, Section, Table, Text
from auditapp.render.cells import Cell, amount, interval, number
from auditapp.reporting.inputs import ReportData, ReportStyle
from auditapp.reporting.related import is_same_model
from auditapp.reporting.sections.life import terms_in_words
from auditapp.reporting.view import View, verdict_cell
from auditapp.wording import in_plain_words, moment, sentences, shortened

_SOLVENCY = "EU insurers: Solvency II, art. 124"
_DELEGATED = f"{_SOLVENCY}; Regulation 2015/35, art. 242"
_FORMER = "EU banks, formerly: Regulation 2018/959, art."
_EXPECTATIONS = {
    "The documents show who made and approved the model.": (f"{_FORMER} 6", "lineage"),
    "An independent validator gives an opinion.": ("UK banks: PRA SS1/23", "opinion"),
    "Adjustments are recorded with their reason.": ("UK banks: PRA SS1/23", "overlays"),
    "The data are accurate, complete and appropriate.": (_SOLVENCY, "data"),
    "The results are tested against experience.": (_DELEGATED, "record tests"),
    "The sensitivity to key assumptions is tested.": (_DELEGATED, "sensitivity"),
    "The dependence is not Gaussian, and allows for tails.": (f"{_FORMER} 34", "dependence"),
    "The choice of distribution can be traced.": (f"{_FORMER} 31", "assessment model method"),
    "The sampling and numerical errors are stated.": (f"{_FORMER} 32", "intervals arithmetic"),
    "Expert judgement is documented, and its effect is shown.": ("", "scenarios"),
    "The capital is stated gross and net of insurance.": ("", "insurance"),
    "The model is stressed, and also stressed in reverse.": ("", "stresses"),
    "A change in the capital is explained.": ("", "movement"),
    "The weaknesses of the model are stated and answered.": ("", "findings limits"),
    "A third party can compute every figure again.": ("", "lineage"),
}
"""Each has its source, and the keys of the sections with its evidence."""
_WHY_ABSENT = {
    "opinion": "Use auditapp review opinion.",
    "overlays": "The model has no overlay.",
    "data": "No losses were given.",
    "dependence": "The run has one unit.",
    "scenarios": "The run has no scenario.",
    "insurance": "The run has no cover.",
    "stresses": "Use auditapp stress.",
    "movement": "Use auditapp runs diff --store.",
}


def _reporting_date(view: View, data: ReportData, style: ReportStyle) -> str:
    facts, look = view.facts, view.run.header.spec.look
    if look:
        return str(style.reporting_date or look.end)
    if stated := style.reporting_date or facts.window_end:
        return str(stated)
    if not (facts.last_date and (data.counts or facts.date_resolution == "day")):
        return "Not stated"
    end = (
        f"on {facts.last_date}"
        if facts.date_resolution == "day"
        else f"in {data.counts[-1].period}"
    )
    return f"Not stated. The data end {end}"


def control(view: View, data: ReportData, style: ReportStyle) -> Parts:
    run, header, status = view.run, view.run.header, view.run.review_status
    parent = f", following run {header.parent_id}" if header.parent_id else ""
    files = header.spec.model_file.files[:1] if header.spec.model_file else ()
    approval, is_beside = "The run has no approval", header.kind in WITHOUT_A_MODEL
    if status.approved_at:
        signed = f"{status.approved_by}, {moment(status.approved_at)}."
        approval = sentences(signed, terms_in_words(run), run.independence_note)
    facts = {
        "Reporting date": _reporting_date(view, data, style),
        "Run": f"{header.name}, version {header.version} (run {header.id}{parent})",
        "Model file": "".join(f"{file.source_name}, stored as {file.dataset}" for file in files),
        "Dataset": header.dataset.reference if view.facts.form != "model" else None,
        "Author": f"{header.actor}, {moment(header.finished_at)}",
        "Approver": approval,
        "Status": status.state.capitalize(),
        "Reason for this version": header.reason and shortened(header.reason, 400),
        "Earlier versions": None if data.earlier or is_beside else "This is the first",
    }
    yield Table.of_facts(facts.items())
    rows = (
        {
            "Version": number(earlier.header.version),
            "Date": Cell(earlier.header.finished_at.date(), style="tight"),
            "Author": Cell(earlier.header.actor),
            "Dataset": Cell(earlier.header.dataset.reference),
            "Status": Cell(earlier.review_status.state if is_complete else earlier.header.status),
            view.var: amount(earlier.figure),
        }
        for earlier in data.listed
        for is_complete in [earlier.header.status == "completed"]
    )
    latest = f": the latest {len(data.listed)} of {len(data.earlier)}"
    caption = f"Earlier versions{latest if len(data.listed) < len(data.earlier) else ''}."
    yield Table(rows, caption, "Earlier versions", "small")


def related_runs(view: View, data: ReportData) -> Parts:
    sources, reported = view.sources, data.run
    if not sources.relatives:
        return
    shown = {"tests": sources.tests or reported, "intervals": sources.intervals or reported}

    def row(run: StoredRun) -> Row:
        header, whole = run.header, run.results.whole
        figure = whole.figure_of(whole.headline.model, "var", view.top.level)
        has = {"tests": whole.verdict, "intervals": whole.headline.lower is not None}
        parts = ["figures"] if run is reported else []
        parts += (part for part, source in shown.items() if source is run and has[part])
        cells = {
            "Run": number(header.id),
            "Kind": Cell(header.kind, note="" if is_same_model(run) else "Its model differs."),
            "Made by": Cell(f"{header.actor}, {header.finished_at.date()}"),
            "Verdict": verdict_cell(whole.verdict.verdict if whole.verdict else None),
            f"Interval of {view.var}": interval(figure.lower, figure.upper) if figure else None,
            "This report shows its": Cell(", ".join(parts)),
        }
        return Row(cells, "chosen" if run is reported else "")

    runs = sorted([reported, *sources.relatives], key=lambda run: run.header.id)
    caption = "Each run has its own sealed results. A finding from another run names that run."
    yield Table(map(row, runs), caption, "Related runs", "small")


def _settings(view: View, data: ReportData) -> str:
    """Less those that have their own section, and those that this run had no use for."""
    header, spec = data.run.header, data.run.header.spec
    tail, firm = view.run.results.weighted_tail, view.results.fitted_to("units")
    needed = {
        "model_file scenario scenario_source insurance exposure exposure_source look": False,
        "planned_exposure plan_source": False,
        "stress_together": spec.stress_together,
        "lowering_scenarios": spec.scenario,
        "fewest_losses copula degrees_of_freedom allocation": firm,
        " ".join(TAIL_SETTINGS): tail,
        "tail_sharing": tail and firm,
        "severity_trend": spec.severity_trend,
        "sizes subsamples aversion": header.kind == "study",
        "loss_multiplier": view.results.standardised_capital,
    }
    unused = {key for keys, is_used in needed.items() if not is_used for key in keys.split()}
    stated = spec.model_dump(mode="json", exclude_none=True, exclude=unused)
    return "; ".join(
        f"{key}\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{in_plain_words(value)}"
        for key, value in (stated | dict(header.unknown_settings)).items()
        if value not in ([], {})
    )


def _origins(view: View, data: ReportData) -> Iterator[tuple[str, Cell | str]]:
    run, header, dataset = view.run, view.run.header, view.run.header.dataset
    imported = f"{dataset.reference}, imported by {dataset.actor}, {moment(dataset.imported_at)}."
    yield "Dataset", sentences(imported, dataset.reason and f"Reason: {dataset.reason}")
    hashes = {"Source file SHA-256": view.facts.sha256}
    hashes |= {f"{shortened(f.dataset, 40)}, SHA-256": f.sha256 for f in header.spec.stored_files}
    if header.spec.look and header.test_dataset:
        hashes["Monitored file SHA-256"] = header.test_dataset.facts.sha256
    hashes["Result digest"] = header.result_digest or ""
    hashes[f"The run's event, {run.event_sequence}"] = run.event_hash
    hashes[f"Chain's head, event {data.head.sequence}"] = data.head.hash
    yield from ((label, Cell(digest, style="hash")) for label, digest in hashes.items())
    yield "Specification", Cell(_settings(view, data), style="note")
    software = {"auditapp": header.program_version} | run.libraries
    yield "Software", "; ".join(f"{name}\N{NO-BREAK SPACE}{v}" for name, v in software.items())
    for row in run.reviews:
        yield f"Review: {row.action}", f"{row.actor}, {moment(row.recorded_at)}: {row.comment}"
    yield "To compute it again", f"auditapp audit replay {header.id}"
    yield "To check this report", "auditapp audit verify --report FILE"


def lineage(view: View, data: ReportData) -> Parts:
    caption = "Where the figures came from. Compare the hashes with the database, or with a pack."
    yield Table.of_facts(_origins(view, data), caption, "Lineage")
    yield Text(
        "A name in this report is a system account or a database role. It shows which account "
        "acted, and not which person. The PDF carries every result table as an attachment. A file "
        "that has been saved again no longer passes the check.",
        "note",
    )


def expectations(sections: Mapping[str, Section]) -> Parts:
    """`sections` are those of the report, by their keys."""
    yield (
        "This table shows where the evidence for each expectation is. It does not say that an "
        "expectation is met, or that a rule applies to this firm. Solvency II is the EU's "
        "Directive 2009/138/EC. The two regulations are Commission Delegated Regulations (EU). "
        "Regulation 2018/959 governed banks' advanced measurement approach, which has been "
        "withdrawn. SS1/23 is a supervisory statement of the UK's Prudential Regulation Authority. "
        "A row without a source is usual practice in model validation."
    )
    rows = []
    for expectation, (source, keys) in _EXPECTATIONS.items():
        found = [sections[key] for key in keys.split() if key in sections]
        listed = "\n".join(f"{section.number}\N{EN SPACE}{section.title}" for section in found)
        absent = sentences("Not in this report.", _WHY_ABSENT.get(keys))
        evidence = Cell(listed, link=found[0].key) if found else absent
        rows.append({"Expectation": expectation, "Source": source, "Evidence": evidence})
    widths = {"Source": 46, "Evidence": 56}
    caption = "Expectations, and the sections of this report."
    yield Table(rows, caption, "Expectations", "findings small", widths)
