"""A run together with the validations and resamplings of its model, which add to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from auditapp.domain.findings import Code, Finding
from auditapp.domain.results import RunResults
from auditapp.domain.run_records import StoredRun

_OF_TESTS = ("validation_results", "validation_splits", "model_verdicts", "sensitivities")
_OF_INTERVALS: tuple[Code, ...] = ("few-replicates", "failed-replicates", "narrow-interval")
_LIMITS = ("lower", "upper", "lower_error", "upper_error", "mean_coverage", "least_coverage")
_FIGURE = ("unit", "model", "line", "measure", "level")


@dataclass(frozen=True)
class Sources:
    """Where the parts of a report came from, if not from the reported run."""

    relatives: Sequence[StoredRun] = ()
    tests: StoredRun | None = None
    intervals: StoredRun | None = None
    findings: Mapping[int, str] = field(default_factory=dict)
    """The run and the number of each added finding, by its place in the report."""


def is_same_model(run: StoredRun) -> bool:
    return all(finding.code != "parent-differs" for finding in run.results.findings)


def with_relatives(run: StoredRun, relatives: Sequence[StoredRun]) -> tuple[StoredRun, Sources]:
    """The run as if it held all that is known about its model. Its own figures stay as they are.

    A run that is not itself a validation shows the tests that went worst, so none is hidden.
    """
    alike = list(filter(is_same_model, relatives)) if is_same_model(run) else []

    def rank(other: StoredRun) -> tuple[bool, bool, bool, int]:
        is_asked_for = other is run and run.header.kind == "validation"
        return is_asked_for, other.results.whole.champion_fails, other is run, other.header.id

    tested = max((r for r in (run, *alike) if r.results.whole.verdict), key=rank, default=run)
    bounded = (r for r in (run, *reversed(alike)) if r.results.headline.lower is not None)
    resampled = next(bounded, run)
    tests, intervals = (None if source is run else source for source in (tested, resampled))
    sources = Sources(relatives, tests, intervals)
    results, header = run.results, run.header
    if sources.tests:
        results = _with_tests(results, tested.results)
        header = replace(header, test_dataset=tested.header.test_dataset)
    if sources.intervals:
        results = _with_intervals(results, resampled.results)
        confidence = {"confidence": resampled.header.spec.confidence}
        header = replace(header, spec=header.spec.model_copy(update=confidence))
    return _with_findings(replace(run, header=header, results=results), alike, sources)


def _with_tests(results: RunResults, tested: RunResults) -> RunResults:
    drawn = {(point.unit, point.model, point.diagram) for point in tested.diagram_points}
    others = (p for p in results.diagram_points if (p.unit, p.model, p.diagram) not in drawn)
    tables = {name: getattr(tested, name) for name in _OF_TESTS}
    return replace(results, diagram_points=(*tested.diagram_points, *others), **tables)


def _with_intervals(results: RunResults, resampled: RunResults) -> RunResults:
    def key(row: object) -> tuple[object, ...]:
        return tuple(vars(row).get(name) for name in _FIGURE)

    tables: dict[str, Any] = {"resamplings": resampled.resamplings}
    for name in ("risk_measures", "net_capital", "group_figures"):
        limits = {
            key(row): {limit: value for limit, value in vars(row).items() if limit in _LIMITS}
            for row in getattr(resampled, name)
        }
        tables[name] = tuple(replace(r, **limits.get(key(r), {})) for r in getattr(results, name))
    return replace(results, **tables)


def _with_findings(
    run: StoredRun, relatives: Sequence[StoredRun], sources: Sources
) -> tuple[StoredRun, Sources]:
    """Every high finding of the others, and the findings that go with their tests and intervals."""
    is_tested, findings = bool(run.results.whole.verdict), list(run.results.findings)
    if sources.tests:
        told = (
            f"This run skipped the tests, and run {sources.tests.header.id} made them. Refer to "
            "that run in the response."
        )
        findings = [replace(f, message=told) if says_untested(f) else f for f in findings]
    responses, origins = list(run.responses), {}
    for other in relatives:
        known = {(finding.code, finding.unit, finding.severity) for finding in findings}
        for place, finding in enumerate(other.results.findings, 1):
            source = sources.intervals if finding.code in _OF_INTERVALS else sources.tests
            is_new = (finding.code, finding.unit, finding.severity) not in known
            matters = finding.severity == "high" or other is source
            if is_new and matters and not (is_tested and says_untested(finding)):
                findings.append(finding)
                origins[len(findings)] = f"Run {other.header.id}, finding {place}"
                responses += (replace(r, finding=len(findings)) for r in other.responses_to(place))
    results = replace(run.results, findings=tuple(findings))
    merged = replace(run, results=results, responses=tuple(responses))
    return merged, replace(sources, findings=origins)


def says_untested(finding: Finding) -> bool:
    return (finding.code, finding.severity) == ("unvalidated", "high")
