"""The JSON documents. Their keys are public: add to them, and never rename or remove one."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.records import DatasetFacts, DatasetVersion
from auditapp.domain.result_rows import (
    DATA_ALONE,
    FAN_LEVELS,
    TRUTH,
    CoverResult,
    ModelFit,
    RiskMeasure,
    StandardisedCapital,
    ValidationSplit,
)
from auditapp.domain.results import RunResults
from auditapp.domain.run_records import ReviewStatus, RunHeader, StoredRun
from auditapp.reporting.conclusion import conclusion
from auditapp.services.life.documents import life_document

if TYPE_CHECKING:
    from auditapp.services.sources import LossSource

Document = dict[str, Any]

_OF_COUNTS = ("frequency", "frequency-alternative")
_GROUP_KEYS = "measure level value lower upper numerical_error simple_sum diversification"


def _pick(row: object, keys: str) -> Document:
    return {key: getattr(row, key) for key in keys.split()}


def _rows(rows: Iterable[object], keys: str = "") -> list[Document]:
    """With those `keys`, or else with every field."""
    return [_pick(row, keys) if keys else vars(row) for row in rows]


def dataset_document(dataset: DatasetVersion) -> Document:
    return unstored_document(dataset.name, dataset.facts) | _pick(
        dataset, "version actor imported_at reason"
    )


def unstored_document(name: str, facts: DatasetFacts) -> Document:
    return {
        "name": name,
        "version": None,
        "rows": facts.row_count,
        "total": facts.total,
        "first": facts.first_date,
        "last": facts.last_date,
        "threshold": facts.threshold,
        "from": facts.window_start,
        "to": facts.window_end,
        "used_rows": facts.used_count,
        "used_total": facts.used_total,
        "rejected_rows": facts.reconciled("rejected").row_count,
        "source": facts.source_name,
        **_pick(facts, "sha256 form amount_column date_column date_resolution currency simulated"),
        **_pick(facts, "scale amount_unit"),
        "parts": _rows(facts.parts),
        "reconciliation": [
            {"item": row.item, "rows": row.row_count, "total": row.total}
            for row in facts.reconciliation
        ],
        "readings": [
            {"subject": row.subject, "column": row.column_name, "how": row.how}
            for row in facts.readings
        ],
        "units": [
            {**_pick(row, "unit line threshold used_total"), "used_rows": row.used_count}
            for row in facts.units
        ],
        "actor": None,
        "imported_at": None,
        "reason": None,
    }


def reference_of(header: RunHeader) -> str:
    return f"{header.name}@{header.version}"


def header_document(header: RunHeader) -> Document:
    return {
        "run": header.id,
        **_pick(header, "name version kind status error reason"),
        "parent": header.parent_id,
        **_pick(header, "result_digest actor started_at finished_at"),
    }


def run_document(run: StoredRun) -> Document:
    return results_document(run) | life_document(run)


def results_document(run: StoredRun) -> Document:
    """The run's document, without the keys that change from one day to the next."""
    header, results = run.header, run.results
    sample_keys = "unit period reason periods empty_periods first_period last_period"
    test_keys = "unit model name scope level statistic p_value adjusted_p_value verdict"
    change_keys = "unit model topic change level chosen value ratio verdict meaning"
    verdict_keys = "unit model verdict tests adjusted_p_value meaning"
    models = [_model(fit, results) for fit in results.model_fits]
    return {
        **header_document(header),
        "dataset": dataset_document(header.dataset),
        "test_dataset": header.test_dataset and dataset_document(header.test_dataset),
        "specification": {**header.spec.model_dump(), **header.unknown_settings},
        "versions": run.versions,
        "samples": _rows(results.period_samples, sample_keys),
        "count_samples": _rows(results.count_samples, "unit period periods span loss_count"),
        "capital": risk_documents(results.capital),
        "predictive_capital": _predictive(results.whole),
        "forecasts": _rows(results.forecasts),
        "recorded_years": _rows(results.recorded_years),
        "past_forecasts": _rows(results.past_forecasts),
        "exceedances": [row._asdict() for row in results.whole.exceedances],
        "late_reporting": _late_reporting(results),
        "net_capital": [
            row | {"uncapped": net.uncapped}
            for row, net in zip(
                risk_documents(results.net_capital), results.net_capital, strict=True
            )
        ],
        "covers": [_cover(row, header) for row in results.covers],
        "data_alone_capital": _by_method(results.whole, DATA_ALONE),
        "scenarios": _rows(results.scenarios),
        "unbounded_capital": _unbounded(results) if results.capital else [],
        "bounds": _rows(results.bounds),
        "models": [model for model in models if model["role"] not in _OF_COUNTS],
        "frequencies": [model for model in models if model["role"] in _OF_COUNTS],
        "units": [_unit(name, unit) for name, unit in results.by_unit.items() if unit.unit_members],
        "lines": [_pick(row, f"line {_GROUP_KEYS}") for row in results.group_figures if row.line],
        "firm": [_pick(row, _GROUP_KEYS) for row in results.group_figures if row.line is None],
        "allocation": _rows(results.allocations),
        "dependence": _rows(results.dependences),
        "standardised": next(map(_standardised, results.standardised_capital), None),
        "true_capital": _by_method(results, TRUTH),
        "resampling": _rows(results.resamplings, "unit model method replicates failed confidence"),
        "splits": [_split(row, results.by_unit[row.unit]) for row in results.validation_splits],
        "tests": _rows(results.validation_results, f"{test_keys} sample observations meaning"),
        "verdicts": _rows(results.model_verdicts, verdict_keys),
        "sensitivity": _rows(results.sensitivities, change_keys),
        "experience": _rows(results.experience),
        "capital_variants": _rows(results.capital_variants),
        "conclusion": " ".join(conclusion(results)) if results.bridge_steps else None,
        "claims": _rows(results.claims),
        "bridge": _rows(results.bridge_steps),
        "stresses": _rows(results.stresses),
        "return_periods": _rows(results.return_periods),
        "findings": finding_documents(results),
        "review": review_document(run),
        **_look(run),
        **_projection(run),
    }


def _look(run: StoredRun) -> Document:
    """The keys of a monitoring run. Its units take the place of a model's."""
    results, look = run.results, run.header.spec.look
    if not (look and results.monitoring):
        return {}
    whole, *units = results.monitoring
    return {
        "light": whole.light,
        "monitoring": vars(whole) | {"follows": look.follows, "replaces": list(look.replaces)},
        "units": _rows(units or [whole]),
        "monitored_months": [vars(r) | {"evidence": r.evidence} for r in results.monitored_months],
        "large_losses": _rows(results.large_losses),
    }


def _projection(run: StoredRun) -> Document:
    if not run.results.projection:
        return {}
    whole, keys = run.results.whole, "year measure level value cumulative numerical_error"
    return {
        "projection": _rows(
            (r for r in whole.projection if r.level in run.header.spec.levels), keys
        ),
        "fan": _rows(
            (r for r in whole.projection if r.measure == "var" and r.level in FAN_LEVELS), keys
        ),
        "unit_projection": _rows(row for row in run.results.projection if row.unit != WHOLE_FILE),
        "projected_years": _rows(run.results.projected_years),
    }


def status_document(review_status: ReviewStatus) -> Document:
    return _pick(review_status, "state approved_by approved_at superseded_by")


def review_document(run: StoredRun) -> Document:
    return {
        **status_document(run.review_status),
        "approver_roles": list(run.approver_roles),
        "open_findings": list(run.open_findings),
        "history": _rows(run.reviews, "action comment actor recorded_at"),
        "responses": [
            _pick(row, "finding comment actor recorded_at")
            | {"after_approval": run.came_after_approval(row)}
            for row in run.responses
        ],
    }


def finding_documents(results: RunResults) -> list[Document]:
    return _rows(results.findings, "code severity unit message")


def cross_check_documents(results: RunResults) -> list[Document]:
    return _rows(results.cross_checks, "method measure level value numerical_error note")


def risk_documents(rows: Iterable[RiskMeasure]) -> list[Document]:
    figure = "measure level value lower upper horizon numerical_error"
    limits = "lower_error upper_error mean_coverage least_coverage"
    return _rows(rows, f"{figure} {limits}")


def _by_method(results: RunResults, method: str) -> list[Document]:
    return [_pick(r, "measure level value") for r in results.cross_checks if r.method == method]


def _cover(row: CoverResult, header: RunHeader) -> Document:
    terms = next(
        (cover.model_dump() for cover in header.spec.insurance if cover.name == row.name), {}
    )
    return terms | _pick(row, "name expected_recovery chance_of_running_out losses_beyond_limit")


def _unbounded(results: RunResults) -> list[Document]:
    figures = results.unbounded.items()
    return [{"measure": key[0], "level": key[1], "value": value} for key, value in figures]


def _standardised(row: StandardisedCapital) -> Document:
    return vars(row) | {
        "formula_multiplier": row.multiplier_by_formula,
        "capital_by_formula": row.capital_by_formula,
        "capital_with_multiplier_one": row.indicator_component,
    }


def _predictive(unit: RunResults) -> list[Document]:
    return risk_documents(row.as_capital for row in unit.predictive_capital)


def _late_reporting(results: RunResults) -> Document | None:
    for delay in results.reporting_delays:
        triangle = _rows(results.reporting_triangle, "year years_later loss_count")
        return vars(delay) | {"unbooked": results.whole.unbooked, "triangle": triangle}
    return None


def _unit(name: str, unit: RunResults) -> Document:
    return {
        "unit": name,
        "line": unit.line,
        "members": _rows(unit.unit_members, "member loss_count loss_total"),
        "champion": unit.headline.model,
        "capital": risk_documents(unit.capital),
        "predictive_capital": _predictive(unit),
        "unbounded_capital": _unbounded(unit),
    }


def _split(split: ValidationSplit, results: RunResults) -> Document:
    held_out = [
        [row.first, row.last]
        for row in results.held_out_ranges
        if (row.unit, row.model, row.fold) == (split.unit, split.model, split.fold)
    ]
    keys = "unit model method fold training tested chosen numbered_by"
    return {**_pick(split, keys), "held_out": held_out}


def _model(fit: ModelFit, results: RunResults) -> Document:
    model = results.of_model(fit)
    moment_keys = "alpha value lower upper fitted confidence method error weight"
    return {
        "unit": fit.unit,
        "name": fit.model,
        **_pick(fit, "role family fitted_to reason converged observations free_parameters"),
        **_pick(fit, "log_likelihood aic bic weight mean"),
        "parameters": model.parameters,
        "standard_errors": {
            row.name: row.standard_error
            for row in model.model_parameters
            if row.standard_error is not None
        },
        "statistics": _rows(model.model_statistics, "topic at name value"),
        "lambdas": [row.value for row in model.lambda_coefficients],
        "moments": _rows(model.moment_intervals, moment_keys),
        "risk": risk_documents(model.risk_measures),
        "cross_checks": cross_check_documents(model),
    }


def import_document(source: "LossSource", dataset: DatasetVersion | None) -> Document:
    """`dataset` is None after a dry run."""
    facts = source.data.facts
    found = dataset_document(dataset) if dataset else unstored_document(source.dataset_name, facts)
    return {"dataset": found | {"rejected": _rows(source.data.rejected)}}


def headline_document(
    header: RunHeader, gross: RiskMeasure | None, net: RiskMeasure | None, stressed: float | None
) -> Document:
    """A run's capital, as the cells of one row. That of a stress run would be its parent's."""
    level = gross and gross.level
    if header.kind == "stress":
        gross = net = None
    return {
        "reference": reference_of(header),
        "level": level,
        "stressed_capital": stressed,
        "capital": gross and gross.value,
        "lower": gross and gross.lower,
        "upper": gross and gross.upper,
        "confidence": header.spec.confidence if gross and gross.lower is not None else None,
        "net_capital": net and net.value,
        "net_lower": net and net.lower,
        "net_upper": net and net.upper,
        "amount_unit": header.dataset.facts.amount_unit,
    }


def listed_run(header: RunHeader, status: ReviewStatus | None = None) -> Document:
    review = status_document(status) if status else {}
    return header_document(header) | {"dataset": header.dataset.reference} | review
