"""A replay by other software must fail on any wrong figure, and on no honest one."""

import json
import os
import platform
import subprocess
import sys
from dataclasses import fields, replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

import auditapp
from auditapp.aggregation import shocks
from auditapp.domain.results import TABLES
from auditapp.pipeline.runner import RunInputs
from auditapp.pipeline.shocks import _OF_A_MODEL
from auditapp.pipeline.versions import library_versions
from auditapp.services.audit.comparison import compare
from auditapp.services.lookup import stored_run
from auditapp.store import schema
from auditapp.store.database import Database
from auditapp.store.tables import RESULT_ROWS
from tests.pipeline.test_forecast import FEW, as_csv, history
from tests.releases import archive
from tests.support import unavailable

pytestmark = pytest.mark.acceptance

RELEASE = archive.HERE / "98f8eee"
BINDING = [name for name, table in TABLES.items() if not table.not_binding]
STRESS_OF_A_UNIT, STRESS_OF_A_FIRM, FIRM = 23, 26, 30
# Limits and p-values are simulated, and other tests try their allowances.
UNTRIED = {"lower", "upper", "p_value"}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The second release's database and two runs of today's, with the results of each run."""
    file = tmp_path_factory.mktemp("release") / "auditapp.db"
    archive.restore(RELEASE, "sqlite", file)
    database = Database(str(file))
    schema.upgrade(database)
    losses = file.with_name("late.csv")
    losses.write_text(as_csv(*history(size=300, mean_delay=400)))
    exposure = [["", year, year - 2000] for year in range(2014, 2025)]
    today = auditapp.run(losses, db=str(file), jobs=1, to="2023-12-31", exposure=exposure, **FEW)
    later = {"Occurred": ["2024-01-09"], "Booked": ["2024-01-20"], "Amount": [9000.5]}
    look = today.monitor(later, start="2024-01-01", end="2024-01-31")
    numbers = (today.project(2, jobs=1).id, look.id, today.id, *range(1, 34))
    return file, {number: stored_run(database, number).results for number in numbers}


def wrong(value, size):
    if isinstance(value, bool):
        return not value
    if isinstance(value, float):
        return value + 0.01 * max(abs(value), size)
    return value + ("?" if isinstance(value, str) else 1)


def with_wrong_column(results, table, column):
    rows = getattr(results, table)
    cells = [getattr(row, column) for row in rows]
    size = results.headline.value if column in TABLES[table].small_amounts else 1
    changed = (
        row if cell is None else replace(row, **{column: wrong(cell, size)})
        for row, cell in zip(rows, cells, strict=True)
    )
    return replace(results, **{table: tuple(changed)})


def test_only_judgements_draws_and_diagrams_are_not_binding():
    free = set(TABLES) - set(BINDING)
    assert free == {"findings", "model_verdicts", "replicates", "diagram_points"}


@pytest.mark.parametrize("table", BINDING)
def test_a_replay_fails_on_each_wrong_table(cli, released, monkeypatch, table):
    file, results = released
    number, stored = [(n, own) for n, own in results.items() if getattr(own, table)][-1]
    row, free = getattr(stored, table)[0], {*UNTRIED, *TABLES[table].columns_not_binding}
    numbers = [n for n, cell in vars(row).items() if isinstance(cell, float | int | Decimal)]
    column = [name for name in numbers if name not in free][-1]
    own = tuple(row for row in stored.findings if row.code != "model-in-doubt")  # the parent's
    again = with_wrong_column(replace(stored, findings=own), table, column)
    monkeypatch.setattr(RunInputs, "results", lambda *_: again)
    outcome = cli("audit", "replay", number, "--db", file, "--json")
    assert outcome.status == 1
    assert {one["table"] for one in json.loads(outcome.out)["mismatches"]} == {table}


@pytest.mark.parametrize("table", BINDING)
def test_every_column_is_binding_unless_it_is_declared_otherwise(released, table):
    free = {*TABLES[table].prose, *TABLES[table].columns_not_binding, *UNTRIED}
    for column in {field.name for field in fields(RESULT_ROWS[table])} - free:
        having = (
            own
            for own in reversed(released[1].values())
            if any(getattr(row, column) is not None for row in getattr(own, table))
        )
        if stored := next(having, None):
            stored = stored.of_models({fit.model for fit in stored.model_fits[:2]})
            found = compare(stored, with_wrong_column(stored, table, column), 1e-6, "other")
            assert found.mismatches or not getattr(stored, table), column


def test_a_stress_that_is_ten_times_too_large_is_not_reproduced(cli, released, monkeypatch):
    replay = ("audit", "replay", STRESS_OF_A_UNIT, "--db", released[0])
    monkeypatch.setitem(_OF_A_MODEL, "scale", lambda m, size: shocks.larger(m, 10 * size))
    outcome = cli(*replay)
    assert (outcome.status, outcome.out.split()[0]) == (1, "MISMATCH")


@pytest.mark.parametrize(
    ("number", "table", "slightly"),
    [(FIRM, "group_figures", 1.0001), (STRESS_OF_A_FIRM, "stresses", 1.002)],
)
def test_a_simulated_figure_moves_only_with_other_draws_and_within_its_error(
    released, number, table, slightly
):
    stored = released[1][number]

    def passes(factor, software):
        rows = [row for row in getattr(stored, table) if getattr(row, "line", None) is None]
        rows = [row for row in rows if getattr(row, "numerical_error", None) != 0]
        moved = [replace(row, value=row.value * factor) for row in rows]
        both = (replace(stored, **{table: tuple(own)}) for own in (rows, moved))
        return not compare(*both, 1e-6, software).mismatches

    assert [passes(slightly, "other"), passes(slightly, "other-draws")] == [False, True]
    assert not passes(3, "other-draws")


def test_rounding_noise_about_zero_is_no_difference(released):
    stored = released[1][22]
    noisy = [
        replace(stored, bridge_steps=tuple(replace(r, change=noise) for r in stored.bridge_steps))
        for noise in (3e-10, -2e-10)
    ]
    assert compare(*noisy, 1e-6, "same").mismatches == []


def test_honest_runs_replay_under_another_kernel(released):
    if platform.machine() not in ("x86_64", "AMD64"):
        unavailable("The kernels that this test names are for x86 processors")
    for seed in range(4):  # so few losses above a threshold give flat likelihoods
        rng = np.random.default_rng(seed)
        days = np.datetime64("2014-01-01") + np.sort(rng.integers(0, 3652, 90))
        losses = {"date": days, "amount": (5000 + rng.lognormal(8.5, 1.4, 90)).round(2)}
        rule = "bic" if seed % 2 else "auto"
        auditapp.run(losses, "own.db", threshold=5000, replicates=20, selection=rule)
    replays = [("own.db", n) for n in range(1, 5)]
    replays += [(str(released[0]), n) for n, own in released[1].items() if own.model_fits]
    script = (
        "import json, sys\n"
        "from auditapp.pipeline.workers import IN_TURN\n"
        "from auditapp.services.audit.replay import TOLERANCE, replay_run\n"
        "from auditapp.store.database import Database\n"
        "for file, number in json.loads(sys.argv[1]):\n"
        "    found = replay_run(Database(file), number, TOLERANCE, IN_TURN)\n"
        "    other = 'processor' in found.versions\n"
        "    print(json.dumps([file, number, other, str(found.comparison.mismatches)]))\n"
    )
    kernel = "Sandybridge" if "Nehalem" in library_versions()["processor"] else "Nehalem"
    settings = {"OPENBLAS_CORETYPE": kernel, "PYTHONPATH": str(Path(auditapp.__file__).parents[1])}
    command = [sys.executable, "-c", script, json.dumps(replays)]
    printed = subprocess.run(command, env=os.environ | settings, capture_output=True, check=True)
    outcomes = list(map(json.loads, printed.stdout.splitlines()))
    assert outcomes == [[file, number, True, "[]"] for file, number in replays]
