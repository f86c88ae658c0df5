"""Reads every model with its approvals and looks, quickly enough for a list of hundreds."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import UTC, date, datetime, time
from typing import Any

from sqlalchemy import ColumnElement, Connection, select

from auditapp.domain.errors import AlteredRecordError
from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.life.actions import FIRM
from auditapp.domain.life.inventory import Approval, Figure, ListedLook, ListedRun, Model
from auditapp.domain.life.state import Life
from auditapp.domain.result_rows import MAKING_A_MODEL
from auditapp.store import integrity, life
from auditapp.store import runs as run_store
from auditapp.store.tables import RESULTS, datasets, reviews, runs


def models(connection: Connection, day: date, name: str | None = None) -> list[Model]:
    """Each name that has a record, a capital run or an assessment, as it stood on that day."""
    lives = life.load(connection, name, day)
    lives.require_sound(FIRM)
    if life.has_gaps(connection):
        raise AlteredRecordError(
            "Events are missing from the audit chain, so the inventory may be incomplete. For "
            "details, run: auditapp audit verify"
        )
    end = datetime.combine(day, time.max, UTC)
    wanted = [runs.c.kind.in_(MAKING_A_MODEL), runs.c.status == "completed"]
    wanted += [runs.c.finished_at <= end]
    wanted += [] if name is None else [runs.c.name == name]
    made = _runs(connection, wanted)
    names = (each for each in {*made, *lives.models, *lives.faults} if name in (None, each))
    found = {
        each: Model(
            lives.models.get(each) or Life(each), day, lives.governance.policy, made.get(each, [])
        )
        for each in sorted(names)
    }
    home = {run.id: (found[each], run) for each, listed in made.items() for run in listed}
    unverified = _add_approvals(connection, home, wanted, end) | _add_looks(connection, home, end)
    altered = {home[run][0].name for run in unverified}
    altered |= integrity.names_with_altered_runs(connection, made)
    altered.update(filter(lives.is_altered, found))
    return [
        Model(Life(each), day, model.policy, is_altered=True) if each in altered else model
        for each, model in found.items()
    ]


def _runs(
    connection: Connection, wanted: Collection[ColumnElement[bool]]
) -> dict[str, list[ListedRun]]:
    cells = runs.c["name", "id", "version", "kind", "actor"]
    query = select(*cells, datasets.c.name, datasets.c.version).join(
        datasets, datasets.c.id == runs.c.dataset_id
    )
    made = defaultdict(list)
    for row in connection.execute(query.where(*wanted).order_by(runs.c.id)):
        made[row[0]].append(ListedRun._make([*row[1:5], "{}@{}".format(*row[5:])]))
    return dict(made)


def _add_approvals(
    connection: Connection,
    home: Mapping[int, tuple[Model, ListedRun]],
    wanted: Collection[ColumnElement[bool]],
    end: datetime,
) -> set[int]:
    """Returns the runs whose figures do not match the chain."""
    query = select(reviews).join(runs).where(*wanted, reviews.c.recorded_at <= end)
    rows = connection.execute(query.order_by(reviews.c.event)).all()
    # An approval's terms hold its figure. That of an earlier release has to be read from its run.
    approvals = (row for row in rows if row.action == "approve")
    plain = sorted({r.run_id for r in approvals if r.event not in home[r.run_id][0].life.approvals})
    figures = _figures(connection, plain) if plain else {}
    for row in rows:
        model, run = home[row.run_id]
        model.submitted = [other for other in model.submitted if other != run]
        if row.action == "submit":
            model.submitted.append(run)
        elif row.action == "approve":
            terms = model.life.approvals.get(row.event)
            stated: Any = terms.body.get("figure") if terms else None
            figure = Figure(*stated) if stated else figures.get(run.id)
            model.approvals.append(
                Approval(run, row.event, row.actor, row.recorded_at, None, terms, figure)
            )
        elif model.approvals and (last := model.approvals[-1]).run == run and not last.withdrawn_on:
            model.approvals[-1] = last._replace(withdrawn_on=row.recorded_at.date())
    return set(integrity.runs_with_altered_figures(connection, plain))


def _figures(connection: Connection, ids: Collection[int]) -> dict[int, Figure]:
    tops = run_store.headlines(connection)
    return {
        run.id: Figure(top.level, top.value, run.dataset.facts.amount_unit, run.dataset.facts.scale)
        for run in run_store.headers(connection, runs.c.id.in_(ids))
        if (top := tops.get(run.id))
    }


def _add_looks(
    connection: Connection, home: Mapping[int, tuple[Model, ListedRun]], end: datetime
) -> set[int]:
    """Returns the runs that have a look which does not match the chain."""
    table = RESULTS["monitoring"]
    cells = *runs.c["id", "parent_id", "finished_at"], *table.c["first_day", "last_day", "light"]
    query = select(*cells).join(table).where(table.c.unit == WHOLE_FILE, runs.c.finished_at <= end)
    parents = dict(
        connection.execute(select(runs.c.id, runs.c.parent_id).filter_by(kind="monitoring")).all()
    )
    ours = [look for look, parent in parents.items() if parent in home]
    altered = set(integrity.runs_with_altered_rows(connection, ours, [table]))
    for look, parent, made_at, first, last, light in connection.execute(query.order_by(runs.c.id)):
        if parent in home and look not in altered:
            model, span = home[parent][0], (date.fromisoformat(first), date.fromisoformat(last))
            kept = [row for row in model.looks if row.model_run != parent or row.last_day < span[0]]
            model.looks = [*kept, ListedLook(look, parent, made_at, *span, light)]
    return {parents[look] for look in altered}
