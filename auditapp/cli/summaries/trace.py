"""A run's lineage, from its figures down to its source file, for a person at a terminal."""

from dataclasses import replace

from auditapp.cli.output import print_table, say, say_blocks, say_wrapped
from auditapp.cli.summaries.run import print_review
from auditapp.domain.records import DatasetVersion
from auditapp.domain.result_rows import ModelFit
from auditapp.domain.spec import Spec
from auditapp.domain.titles import model_label
from auditapp.render.blocks import Table
from auditapp.reporting.plain import plain
from auditapp.reporting.sections.entropy import multipliers
from auditapp.reporting.sections.figures import bound_in_words, capital_table, coverage
from auditapp.reporting.sections.fits import parameters_of
from auditapp.reporting.sections.life import overlays_in_words
from auditapp.reporting.view import View
from auditapp.services.lookup import Trace
from auditapp.wording import counted, exact, figure


def print_trace(trace: Trace) -> None:
    header, results = trace.run.header, trace.run.results
    for run in (header, *trace.ancestors):
        label = "Run" if run is header else "It follows run"
        say(f"{label} {run.id}: {run.kind} run {run.name}, version {run.version}")
        _line(
            f"by {run.actor} at {plain(run.finished_at)}, seed {run.spec.seed}, auditapp "
            f"{run.program_version}, rules {run.spec.rules}"
        )
        if run.reason or (run.version > 1 and not run.parent_id):
            _line(f"reason: {run.reason or 'none was given'}")
        _line(f"result digest {run.result_digest}")
    for later in trace.followers:
        say(f"It is followed by {later.kind} run {later.id}, which {later.actor} made.")
    if results.champion:
        view = View.of(trace.run)
        say_blocks(
            Table(capital_table(view).rows),
            bound_in_words(view),
            coverage(view),
            overlays_in_words(trace.run),
        )
    for name, unit in results.by_unit.items():
        if unit.unit_members:
            say(f"\nUnit {name}: {view.var} {figure(unit.headline.value)}")
        for fit in dict.fromkeys(
            filter(None, (unit.champion, unit.frequency, unit.reconstruction))
        ):
            _print_model(replace(view, results=unit, unit=name), fit)
    for file in trace.files:
        _print_dataset(_role_of(file, header.spec), file)
    if header.dataset.facts.form != "model":
        _print_dataset("Dataset", header.dataset)
    if header.test_dataset:
        _print_dataset("Test dataset", header.test_dataset)
    print_review(trace.run, in_full=True)
    say()
    rows = (
        [str(e.sequence), plain(e.occurred_at), e.actor, e.action, e.hash[:16]]
        for e in trace.events
    )
    print_table([["Event", "At", "By", "Action", "Start of the hash"], *rows], right=[0])


def _line(text: str) -> None:
    say_wrapped(text, "  ", hanging="  ")


def _role_of(file: DatasetVersion, spec: Spec) -> str:
    roles = {"scenarios": spec.scenario_source, "exposures": spec.exposure_source}
    for role, source in (roles | {"planned exposures": spec.plan_source}).items():
        if source and file.reference == source.dataset:
            return f"File of {role}"
    is_first = file.reference == spec.stored_files[0].dataset
    return "Model file" if is_first else "File of simulated years"


def _origin(fit: ModelFit) -> str:
    if not fit.observations:
        return ""
    if fit.fitted_to == "units":
        return f", joining {counted(fit.observations, 'unit')}"
    if fit.fitted_to == "scenarios":
        return ", with the experts' scenarios"
    how = "fitted to" if fit.free_parameters else "as stated, and compared with"
    return f", {how} {fit.observations:,} {fit.fitted_to}"


def _print_model(view: View, fit: ModelFit) -> None:
    say(f"\n{fit.role.capitalize()}: {model_label(fit.model)}{_origin(fit)}")
    _line(fit.reason)
    if parameters := parameters_of(view, fit, with_multipliers=False):
        _line(parameters)
    say_blocks(Table(multipliers(view, fit).rows))


def _print_dataset(label: str, dataset: DatasetVersion) -> None:
    facts = dataset.facts
    if facts.form == "model":
        say(f"\n{label} {dataset.reference}")
    else:
        rows = counted(facts.row_count, "row")
        say(f"\n{label} {dataset.reference}: {rows}, total {exact(facts.total)}")
        _line(
            f"{facts.used_count:,} used, total {exact(facts.used_total)}, threshold "
            f"{exact(facts.threshold)}"
        )
    _line(f"imported by {dataset.actor} at {plain(dataset.imported_at)}")
    if dataset.version > 1 or dataset.reason:
        _line(f"reason: {dataset.reason or 'none was given'}")
    _line(f"from {facts.source_name}")
    _line(f"SHA-256 {facts.sha256}")
