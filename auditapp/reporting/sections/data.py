"""The data: how the file was read, its reconciliation, and its largest losses."""

from collections.abc import Sequence

from auditapp.domain.records import DatasetFacts, ListedLoss, RejectedRow
from auditapp.domain.stated_figures import left_out_of
from auditapp.render.blocks import Parts, Row, Table
from auditapp.render.cells import Cell, exact, number, share
from auditapp.reporting.inputs import ReportData
from auditapp.reporting.view import View
from auditapp.wording import as_heading, counted, figure, sentences, shortened

_ROW_STYLES = dict.fromkeys(("kept", "used"), "sum") | dict.fromkeys(
    ("zero", "repeated", "shared", "hidden", "reserves"), "part"
)


def what_is_left_out(view: View) -> str:
    """Which of the recorded losses the model does not cover."""
    facts, spec = view.facts, view.spec
    if left_out := left_out_of(view.results):
        return left_out.in_words
    stated = spec.model_file.units.get(view.unit) if spec.model_file else None
    # Runs of earlier releases did not count those losses.
    if stated and facts.form == "losses" and stated.threshold > facts.threshold:
        return f"The model covers only the losses from {stated.threshold:,.10g} up."
    if spec.severity_threshold:
        fitted = f"{view.before_scenarios.champion.observations:,}"
        return f"Only the {fitted} from {spec.severity_threshold:,.10g} up were fitted."
    return ""


def period_in_words(view: View) -> str:
    """Of the totals, if any model was fitted to them."""
    samples = view.results.period_samples
    return " ".join(
        f"Period: {s.period} ({s.periods:,} totals). Reason: {s.reason}." for s in samples
    )


def _threshold(facts: DatasetFacts) -> str | None:
    if len({unit.threshold for unit in facts.units}) > 1:
        return "Losses below each unit's threshold are not included."
    below = f"Losses below {facts.with_unit(facts.threshold)} are not included."
    return below if facts.threshold else None


def _reconciliation(view: View) -> Table:
    facts = view.facts
    lines = [(r.label, r.row_count, r.total, _ROW_STYLES.get(r.item)) for r in facts.reconciliation]
    for sample in view.results.period_samples:
        if facts.form == "losses" and sample.partial_count:
            partial = "Less: in a period that is only partly covered"
            lines.append((partial, sample.partial_count, sample.partial_total, None))
            trended = view.spec.severity_trend and not view.units
            totals = "In the period totals" + (", at next year's level" if trended else "")
            lines.append((totals, sample.loss_count or 0, sample.loss_total, "sum"))
    rows = (
        Row({"Item": label, "Rows": number(count), "Total": exact(total)}, style or "")
        for label, count, total, style in lines
        if facts.amount_column
    )
    caption = sentences(
        f"From the file to the losses that were fitted. Totals are exact{view.money}.",
        facts.reconciled("rejected").row_count
        and "The rejected total leaves out any amount that could not be read or converted.",
    )
    return Table(rows, caption, "Reconciliation", "small")


def _loss_cells(loss: ListedLoss, facts: DatasetFacts) -> dict[str, Cell]:
    is_adjusted = loss.stated_amount is not None
    return {
        "As modelled" if is_adjusted else "Amount": exact(loss.amount),
        "In the file": exact(loss.stated_amount),
        "Currency": Cell(loss.stated_currency if is_adjusted else None),
        "Share of all": share(
            float(loss.amount / facts.used_total) if facts.used_total else None, 1
        ),
        "Date": Cell(loss.loss_date, style="tight"),
        "Unit": Cell(loss.unit, _short),
        "Event": Cell(loss.event_id, _short),
        "Description": Cell(loss.description, _short),
        "Place in the file": Cell(facts.place(loss.source_line), _short),
    }


def _short(text: str) -> str:
    return shortened(text, 70)


def _readings(facts: DatasetFacts) -> Table:
    readings = (
        (
            as_heading(row.subject),
            sentences(row.column_name and f"Column “{row.column_name}”:", row.how),
        )
        for row in facts.readings
    )
    return Table.of_facts(readings, "How the file was read.", "Reading")


def as_read(facts: DatasetFacts, rejected: Sequence[RejectedRow]) -> Parts:
    """A file that no run has used yet."""
    yield sentences(
        f"{facts.source_name} was read as {counted(facts.row_count, 'row')} of {facts.form}.",
        facts.first_date and f"Its dates run from {facts.first_date} to {facts.last_date}.",
        _threshold(facts)
        or (
            facts.form == "losses" and "It has no threshold. If small losses are missing, give one."
        ),
    )
    yield _readings(facts)
    total = sentences("Total", facts.amount_unit and f"in {facts.amount_unit}")
    lines = (
        Row(
            {"Item": r.label, "Rows": number(r.row_count), total: exact(r.total)},
            _ROW_STYLES.get(r.item, ""),
        )
        for r in facts.reconciliation
    )
    yield Table(lines, "The reconciliation. Compare it with your ledger.")
    yield Table(
        {"Unit": row.unit, "Used": number(row.used_count), total: exact(row.used_total)}
        for row in facts.units
    )
    rows = ({"Place": facts.place(r.source_line), "Reason": r.reason} for r in rejected[:20])
    yield Table(rows, f"The first of {counted(len(rejected), 'rejected row')}.")


def data(view: View, report: ReportData) -> Parts:
    facts, dataset = view.facts, view.run.header.dataset
    if facts.form == "model":
        return
    yield sentences(
        f"Dataset {dataset.name}, version {dataset.version}, was read from {facts.source_name} as "
        f"{counted(facts.row_count, 'row')} of {facts.form}.",
        _threshold(facts),
        what_is_left_out(view),
        period_in_words(view),
    )
    yield _readings(facts)
    yield _reconciliation(view)
    caption = sentences(
        f"The {len(report.largest)} largest losses{view.money}. These matter most for the capital, "
        "so check them against the ledger.",
        any(loss.stated_amount is not None for loss in report.largest)
        and "The ledger shows the amount in the file, which is before any index, conversion, "
        "recovery or adding of postings.",
    )
    rows = (_loss_cells(loss, facts) for loss in report.largest)
    yield Table(rows, caption, "Largest losses", "small")
    if worst := max(report.counts, key=lambda row: row.total, default=None):
        period = "month" if facts.date_resolution == "day" else facts.date_resolution
        total = figure(float(worst.total))
        yield view.chart(
            "history",
            f"The worst {period} was {worst.period}, with {total}{view.money}.",
            "A trend, a gap or one very high bar is a reason to doubt any model.",
        )
