"""A run of one unit or of a firm, for a person at a terminal."""

from auditapp.cli.output import say, say_blocks, say_wrapped, screen_width
from auditapp.cli.summaries.dataset import print_dataset
from auditapp.domain.finding_kinds import kind_of
from auditapp.domain.findings import WHOLE_FILE, by_code
from auditapp.domain.results import RunResults
from auditapp.domain.run_records import StoredRun
from auditapp.render.blocks import Parts, Text, section
from auditapp.reporting.conclusion import conclusion
from auditapp.reporting.document import BESIDE_A_MODEL, evidence, results_sections
from auditapp.reporting.sections import firm, life, model, record, validation
from auditapp.reporting.sections.data import period_in_words
from auditapp.reporting.sections.life_tables import tracked_table
from auditapp.reporting.summary import run_summary, run_title, where_found
from auditapp.reporting.view import View
from auditapp.wording import moment

_SCREEN_LINES = 24


def print_summary(run: StoredRun, lines_after: int) -> None:
    """Leaves room on the screen for the lines that follow, and for the prompt."""
    say(run_summary(run, _SCREEN_LINES - 1 - lines_after, screen_width()))


def print_run(run: StoredRun) -> None:
    header = run.header
    say(run_title(header))
    for file in header.spec.model_file.files[:1] if header.spec.model_file else ():
        say(f"Model {file.dataset}, from {file.source_name}")
    if header.dataset.facts.form != "model":
        print_dataset(header.dataset.reference, header.dataset.facts)
    if header.test_dataset:
        say(f"Tested against dataset {header.test_dataset.reference}")
    if header.status != "completed":
        say_wrapped(f"The run has no results. It is recorded as {header.status}: {header.error}")
        return
    say_blocks(*_details(View.of(run)))
    print_findings(run.results)


def _details(view: View) -> Parts:
    """The report's own sections, less those about the file, the review and each unit."""
    if kind := BESIDE_A_MODEL.get(view.run.header.kind):
        yield from (*kind.first_page(view), *kind.sections(view))
        return
    yield from (period_in_words(view), *life.in_brief(view.run))
    if view.results.bridge_steps and not view.results.stresses:
        yield Text(" ".join(conclusion(view.run.results)), "apart")
    yield from results_sections(view)
    if not view.results.stresses:
        yield section("The record", [record.year_ends(view), *record.record(view, most_years=10)])
        verdict = validation.verdict(view.before_scenarios)
        yield section("The model", [*model.model(view), *verdict, *firm.dependence(view)])
        yield from evidence(view).values()


def print_review(run: StoredRun, *, in_full: bool = False) -> None:
    review_status = run.review_status
    told = {
        "approved": f" by {review_status.approved_by}",
        "superseded": f" by run {review_status.superseded_by}",
    }
    say(f"\nReview: {review_status.state}{told.get(review_status.state, '')}")
    for note in filter(None, (life.terms_in_words(run), run.independence_note, run.later_note)):
        say_wrapped(note)
    if not in_full:
        return
    for row in run.reviews:
        say_wrapped(
            f"{moment(row.recorded_at)}, {row.actor}, {row.action}: {row.comment}", "  ", "    "
        )
    still_open = run.open_findings
    for number, finding in enumerate(run.results.findings, 1):
        unit = "" if finding.unit == WHOLE_FILE else f" in {finding.unit}"
        tracked = run.tracked(finding) if finding.severity != "low" else None
        name = f"{number} ({tracked.id})" if tracked else number
        title = f"  Finding {name}, {kind_of(finding.code).label}{unit}"
        if number in still_open:
            say(f"{title}: needs a response")
            say_wrapped(finding.message, "      ")
        else:
            say(f"{title} ({finding.severity})")
        for answer in run.responses_to(number):
            later = ", after the approval" if run.came_after_approval(answer) else ""
            signed = f"{moment(answer.recorded_at)}, {answer.actor}{later}"
            say_wrapped(f"{signed}: {answer.comment}", "      ")
    tracked_findings = tracked_table(
        run.life.findings, run.life.day, "The findings that are tracked."
    )
    say_blocks(*life.review(run), tracked_findings)


def print_findings(results: RunResults) -> None:
    """A message that several units would repeat is left to the report, unless it is high."""
    if results.findings:
        say("\nFindings")
    for (grade, code), found in by_code(results.findings).items():
        say(f"  {grade.upper()}: {kind_of(code).label}{where_found(found)}")
        is_shared = len({finding.unit for finding in found} - {WHOLE_FILE}) > 1
        for finding in found:
            if finding.unit == WHOLE_FILE or not is_shared:
                say_wrapped(finding.message, indent="      ")
            elif grade == "high":
                say_wrapped(f"{finding.unit}: {finding.message}", indent="      ")
    if results.unit_members:
        say("The report and --json give every finding of each unit in full.")
