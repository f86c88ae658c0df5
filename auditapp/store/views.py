"""Views for auditors' common questions. Like the triggers, they are made anew by each upgrade."""

from contextlib import suppress
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Connection,
    Integer,
    Select,
    and_,
    case,
    cast,
    exists,
    extract,
    func,
    select,
)
from sqlalchemy.exc import InternalError

from auditapp.domain.findings import WHOLE_FILE
from auditapp.store.reviews import status_query
from auditapp.store.tables import (
    RESULTS,
    datasets,
    finding_responses,
    findings,
    loss_records,
    model_fits,
    risk_measures,
    runs,
)

RISK_OF_FIT = and_(
    *(risk_measures.c[key] == model_fits.c[key] for key in ("run_id", "unit", "model"))
)
_RUN = (runs.c.id.label("run_id"), runs.c.name, runs.c.version, runs.c.kind)


def _capital() -> Select[Any]:
    fit, risk = model_fits.c, risk_measures.c
    review_status = status_query().subquery("review_status")
    figure = risk["unit", "model", "measure", "level", "value", "lower", "upper"]
    return (
        select(*_RUN, *figure, *review_status.c["state", "approved_by", "approved_at"])
        .select_from(runs.join(model_fits).join(risk_measures, RISK_OF_FIT))
        .join(review_status, review_status.c.run_id == runs.c.id)
        .where(fit.role == "champion", fit.fitted_to != "counts", risk.horizon == "year")
    )


def _lineage() -> Select[Any]:
    data = datasets.c
    return select(
        *_RUN,
        *runs.c["status", "parent_id", "actor", "finished_at", "reason", "seed", "result_digest"],
        data.id.label("dataset_id"),
        data.name.label("dataset"),
        data.version.label("dataset_version"),
        data.reason.label("dataset_reason"),
        data.actor.label("imported_by"),
        *data["imported_at", "source_name", "sha256"],
    ).join_from(runs, datasets, data.id == runs.c.dataset_id)


def _open_findings() -> Select[Any]:
    answer, found = finding_responses.c, findings.c
    answered = exists().where(answer.run_id == found.run_id, answer.finding == found.position)
    return (
        select(
            *_RUN, found.position.label("finding"), *found["unit", "code", "severity", "message"]
        )
        .join_from(runs, findings)
        .where(~answered)
    )


def _moments() -> Select[Any]:
    fit, multiplier, moment, constant = (
        RESULTS[name].c
        for name in ("model_fits", "lambda_coefficients", "moment_intervals", "model_parameters")
    )

    def of_its_model(other: Any) -> ColumnElement[bool]:
        return and_(*(other[key] == multiplier[key] for key in ("run_id", "unit", "model")))

    scale = (
        select(constant.value).where(of_its_model(constant), constant.name == name).label(name)
        for name in ("scale", "origin", "pivot", "power")
    )
    values = multiplier.value.label("multiplier"), moment.value.label("moment")
    return (
        select(*_RUN, *fit["unit", "model", "role"], *multiplier["k", "alpha"], *values)
        .add_columns(*moment["lower", "upper", "fitted"], *scale)
        .select_from(runs.join(RESULTS["lambda_coefficients"]))
        .join(model_fits, of_its_model(fit))
        .outerjoin(RESULTS["moment_intervals"], of_its_model(moment) & (moment.k == multiplier.k))
    )


def _counts() -> Any:
    loss = loss_records.c
    unit = func.coalesce(loss.unit, WHOLE_FILE).label("unit")
    year = cast(extract("year", loss.loss_date), Integer).label("year")
    # A period's total is not one loss, and its file may not say how many it holds.
    count = func.sum(case((datasets.c.form == "losses", 1), else_=loss.losses))
    return (
        select(
            *_RUN, unit, year, count.label("loss_count"), func.sum(loss.amount_float).label("total")
        )
        .select_from(runs.join(datasets, datasets.c.id == runs.c.dataset_id))
        .join(loss_records, loss.dataset_id == datasets.c.id)
        .where(loss.status == "used")
        .group_by(*runs.c["id", "name", "version", "kind"], loss.unit, year.element)
    )


VIEWS = {
    "run_capital": _capital,
    "run_lineage": _lineage,
    "run_standings": status_query,
    "open_findings": _open_findings,
    "run_moments": _moments,
    "run_counts": _counts,
}


def remove(connection: Connection) -> None:
    """PostgreSQL keeps one that a user's view is built on. `install` then replaces it in place."""
    for name in VIEWS:
        with suppress(InternalError), connection.begin_nested():
            connection.exec_driver_sql(f"DROP VIEW IF EXISTS {name}")


def install(connection: Connection) -> None:
    create = "CREATE" if connection.dialect.name == "sqlite" else "CREATE OR REPLACE"
    for name, query in VIEWS.items():
        sql = query().compile(connection, compile_kwargs={"literal_binds": True})
        connection.exec_driver_sql(f"{create} VIEW {name} AS {sql}")
