"""A small database with a row in every table."""

from dataclasses import fields
from datetime import date
from decimal import Decimal
from typing import Literal, get_args, get_origin

from auditapp.domain.movement import CauseChange, ChangedLoss, Explanation, MovedVar
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.results import RunResults
from auditapp.domain.run_records import RunRequest
from auditapp.domain.spec import Spec
from auditapp.ingest.files.archives import File, bundle
from auditapp.ingest.records.losses import read_losses
from auditapp.services.recording import record_run
from auditapp.services.sources import LossSource
from auditapp.store import ledger, life, movements, reports, reviews

_FILES = {
    "losses": (b"date,amount,line\n2020-01-05,1.10,Z\xc3\xbcrich\n2020-01-06,TBD,b\n", ("line",)),
    "files": (
        bundle([File(name, b"date,amount\n2020-01-05,%d\n" % n) for n, name in enumerate("ab")]),
        (),
    ),
    "moments": (b"alpha,moment\n1.5,0.5\n", ()),
}


def _example(kind):
    if get_origin(kind) is Literal:
        return get_args(kind)[0]
    if get_args(kind):
        return _example(get_args(kind)[0])
    return {str: "x", int: 1, float: 0.1, bool: True, Decimal: Decimal("1.10")}[kind]


def one_row_each():
    kinds = (get_args(table.type)[0] for table in fields(RunResults))
    rows = (kind(**{f.name: _example(f.type) for f in fields(kind)}) for kind in kinds)
    return RunResults(*((row,) for row in rows))


def furnish(database):
    for name, (content, units) in _FILES.items():
        options = ReadOptions(skip_invalid=True, unit_columns=units)
        dataset, _ = LossSource(name, content, read_losses(content, "f.csv", options)).store(
            database
        )
    run = record_run(database, RunRequest("n", "capital", dataset, Spec()), one_row_each)
    with database.write() as connection:
        reviews.add_review(connection, run.header, "submit", "Please")
        reviews.add_response(connection, run.header, 1, "x", "Seen")
        loss = ChangedLoss("x", "restated", "E1", date(2020, 1, 5), 2, 2, *[Decimal("1.10")] * 3)
        causes = (CauseChange("x", "restated", 0.1),)
        found = Explanation(MovedVar(0.9, 0.1, 0.2, 0.1, 0.1), causes, (loss,))
        movements.add(connection, run.header, run.header, found, ["x"])
        body, files = {"rating": "fit", "comment": "x"}, {"memo.txt": b"x"}
        life.add(connection, "opinion.given", "n", "fit", body, run=run.header, files=files)
        reports.add(connection, run, ledger.head(connection), "r.pdf", "pdf", b"%PDF")
