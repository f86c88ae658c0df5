"""The JSON documents. Their keys are public: add to them, and never rename or remove one."""

from collections.abc import Iterable
from typing import Any

from auditapp.records import DatasetFacts, DatasetVersion
from auditapp.results import ModelFit, RiskMeasure, RunResults, ValidationSplit
from auditapp.run_records import RunHeader, Standing, StoredRun

Document = dict[str, Any]


def _pick(row: object, keys: str) -> Document:
    return {key: getattr(row, key) for key in keys.split()}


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
        "rejected_rows": facts.tally("rejected").row_count,
        "source": facts.source_name,
        **_pick(facts, "sha256 form amount_column date_column date_resolution currency simulated"),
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


def header_document(header: RunHeader) -> Document:
    return {
        "run": header.id,
        **_pick(header, "name version kind status error reason"),
        "parent": header.parent_id,
        **_pick(header, "result_digest actor started_at finished_at"),
    }


def run_document(run: StoredRun) -> Document:
    header, results = run.header, run.results
    sample_keys = "unit period reason periods empty_periods first_period last_period"
    test_keys = "unit model name scope level statistic p_value adjusted_p_value verdict"
    change_keys = "unit model topic change level chosen value ratio verdict meaning"
    resampling_keys = "unit model method replicates failed confidence"
    frequencies = [fit for fit in results.model_fits if fit.role.startswith("frequency")]
    return {
        **header_document(header),
        "dataset": dataset_document(header.dataset),
        "test_dataset": header.test_dataset and dataset_document(header.test_dataset),
        "specification": header.spec.model_dump(),
        "versions": {"auditapp": header.program_version, **run.libraries},
        "samples": [_pick(row, sample_keys) for row in results.period_samples],
        "count_samples": [
            _pick(r, "unit period periods span loss_count") for r in results.count_samples
        ],
        "capital": risk_documents(results.capital),
        "models": [_model(fit, results) for fit in results.model_fits if fit not in frequencies],
        "frequencies": [_model(fit, results) for fit in frequencies],
        "resampling": [_pick(row, resampling_keys) for row in results.resamplings],
        "splits": [_split(row, results) for row in results.validation_splits],
        "tests": [
            _pick(row, f"{test_keys} sample observations meaning")
            for row in results.validation_results
        ],
        "verdicts": [
            _pick(row, "unit model verdict tests adjusted_p_value meaning")
            for row in results.model_verdicts
        ],
        "sensitivity": [_pick(row, change_keys) for row in results.sensitivities],
        "findings": finding_documents(results),
        "review": review_document(run),
    }


def standing_document(standing: Standing) -> Document:
    return _pick(standing, "state approved_by approved_at superseded_by")


def review_document(run: StoredRun) -> Document:
    return {
        **standing_document(run.standing),
        "open_findings": list(run.open_findings),
        "history": [_pick(row, "action comment actor recorded_at") for row in run.reviews],
        "responses": [_pick(row, "finding comment actor recorded_at") for row in run.responses],
    }


def finding_documents(results: RunResults) -> list[Document]:
    return [_pick(row, "code severity unit message") for row in results.findings]


def cross_check_documents(results: RunResults) -> list[Document]:
    keys = "method measure level value numerical_error note"
    return [_pick(row, keys) for row in results.cross_checks]


def risk_documents(rows: Iterable[RiskMeasure]) -> list[Document]:
    figure = "measure level value lower upper horizon numerical_error"
    limits = "lower_error upper_error mean_coverage least_coverage"
    return [_pick(row, f"{figure} {limits}") for row in rows]


def _split(split: ValidationSplit, results: RunResults) -> Document:
    held_out = [
        [row.first, row.last]
        for row in results.held_out_ranges
        if (row.unit, row.model, row.fold) == (split.unit, split.model, split.fold)
    ]
    keys = "unit model method fold training tested chosen numbered_by"
    return {**_pick(split, keys), "held_out": held_out}


def _model(fit: ModelFit, results: RunResults) -> Document:
    own = results.of_model(fit)
    return {
        "unit": fit.unit,
        "name": fit.model,
        **_pick(fit, "role family fitted_to reason converged observations free_parameters"),
        **_pick(fit, "log_likelihood aic bic weight mean"),
        "parameters": {row.name: row.value for row in own.model_parameters},
        "standard_errors": {
            row.name: row.standard_error
            for row in own.model_parameters
            if row.standard_error is not None
        },
        "statistics": [_pick(row, "topic at name value") for row in own.model_statistics],
        "lambdas": [row.value for row in own.lambda_coefficients],
        "moments": [
            _pick(row, "alpha value lower upper fitted confidence method error weight")
            for row in own.moment_intervals
        ],
        "risk": risk_documents(own.risk_measures),
        "cross_checks": cross_check_documents(own),
    }
