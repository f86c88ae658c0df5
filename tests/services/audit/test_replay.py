import csv
import hashlib
import json
import re
from pathlib import Path

import numpy as np
import pytest

from auditapp.pipeline import versions
from auditapp.services.packs.check import sums_text
from tests.support import loss_csv

pytestmark = pytest.mark.acceptance

SEVERITY = ("fit", "severity", "bank.csv", "--family", "lognormal")


def test_a_replay_reproduces_and_names_what_does_not(cli, tamper, losses, monkeypatch):
    with monkeypatch.context() as patch:
        real = versions.version
        patch.setattr(versions, "version", lambda name: "0.1" if name == "numpy" else real(name))
        cli.ok("fit", "frequency", losses)
    found = cli.json("audit", "replay", 1)
    assert (found["identical"], list(found["versions"]), found["figures"] > 50) == (
        True,
        ["numpy"],
        True,
    )
    tamper("UPDATE model_parameters SET value = value * 1.0001 WHERE model = 'poisson'")
    outcome = cli("audit", "replay", 1)
    assert outcome.status == 1
    assert re.search(r"model_parameters +total, poisson, mean +value +60.006 +60\n", outcome.out)
    assert cli("audit", "replay", 1, "--tolerance", 0.001).status == 0
    tamper("UPDATE loss_records SET status = 'below-threshold' WHERE source_line < 50")
    assert cli("audit", "replay", 1, "--tolerance", 0.001).status == 1


def test_every_kind_of_run_replays_to_the_last_bit(cli, losses, small):
    Path("other.csv").write_text(loss_csv(seed=2))
    for command in (
        ["run", losses, *small],
        [*SEVERITY, "--threshold", 200],
        ["validate", 2, "--against", "other.csv"],
        ["resample", 3, "--replicates", 10],
        ["reconstruct", losses, "--method", "smee1", "--moments", 3],
        ["disentangle", losses, "--groups", 2],
        ["decompound", losses, "--moments", 2],
        ["study", losses, "--moments", 2, "--size", 30, "--subsamples", 5],
    ):
        assert cli.json("audit", "replay", cli.json(*command)["run"])["identical"], command


def test_the_steps_of_a_movement_are_runs_that_could_have_been_made(cli, losses):
    def var(run):
        return run["models"][0]["risk"][3]["value"]

    old = cli.json(*SEVERITY)
    Path(losses).write_text(loss_csv() + "2023-01-05,90000\n")
    between = cli.json(*SEVERITY)
    new = cli.json(*SEVERITY[:-1], "exponential")
    diff = cli.json("runs", "diff", 1, 3)
    figure = next(
        row for row in diff["capital"] if (row["measure"], row["level"]) == ("var", 0.999)
    )
    steps = [(step["step"], step["change"]) for step in figure["steps"]]
    assert steps == [("data", var(between) - var(old)), ("specification", var(new) - var(between))]
    assert sum(change for _, change in steps) == pytest.approx(figure["change"])
    assert diff["data"]["added"] == {"rows": 1, "total": "90000"}
    assert diff["specification"]["champion"] == {"old": "lognormal", "new": "exponential"}
    assert "Champion: lognormal -> exponential" in cli.ok("runs", "diff", 1, 3)
    cli.ok("fit", "frequency", losses)
    assert "measure the same thing" in cli("runs", "diff", 1, 4).err


def test_a_period_that_the_data_chose_is_part_of_the_data_step(cli):
    Path("a.csv").write_text(loss_csv(first="1990-01-01", per_year=30))
    Path("b.csv").write_text(loss_csv(first="2000-01-01", per_year=30))
    Path("m.toml").write_text(
        'champion = "reconstruction"\nseverities = ["lognormal"]\nmoments = 2'
    )
    for file in ("b.csv", "a.csv"):
        cli.ok("run", file, "--config", "m.toml", "--replicates", 2, "--no-validation")
    assert [cli.json("runs", "show", n)["samples"][0]["period"] for n in (1, 2)] == [
        "month",
        "quarter",
    ]
    diff = cli.json("runs", "diff", 1, 2)
    assert (diff["specification"], diff["capital"][0]["steps"][1]["change"]) == ({}, 0)


def test_a_change_of_software_is_a_step_of_its_own(cli, losses, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("auditapp.store.runs.__version__", "0.0.1")
        patch.setattr(
            "auditapp.pipeline.steps.frequency.positive_counts",
            lambda _, rows: 2.0 * np.array([r.count for r in rows]),
        )
        cli.ok("fit", "frequency", losses, "--family", "poisson")
    cli.ok("fit", "frequency", losses, "--family", "poisson")
    figure = cli.json("runs", "diff", 1, 2)["capital"][0]
    assert [step["change"] for step in figure["steps"]] == [figure["change"], 0, 0, 0]
    assert figure["change"] < -50


def test_a_pack_stands_without_the_database(cli, database, monkeypatch, no_pdf):
    rows = [f'{row},"=cmd|x"' for row in loss_csv().splitlines()[1:]]
    Path("a.csv").write_text("\n".join(["date,amount,description", *rows, "x,@SUM(A1),"]))
    Path("cpi.csv").write_text("".join(f"{2015 + n},{100 + n}\n" for n in range(8)))
    run = cli.json("fit", "frequency", "a.csv", "--index", "cpi.csv", "--skip-invalid")
    cli.ok("runs", "export", 1, "--output", "pack")
    cli.ok("runs", "export", 1, "--output", "pack.zip")
    cli.ok("audit", "verify", "--report", "pack/report.pdf")
    assert "already exists" in cli("runs", "export", 1, "--output", "pack").err
    hashes = {row["hash"] for row in cli.json("audit", "log")["events"]}

    monkeypatch.setenv("AUDITAPP_DB", "elsewhere.db")
    assert {row["hash"] for row in cli.json("audit", "verify", "--pack", "pack")["events"]} < hashes
    assert cli.json("audit", "replay", "--pack", "pack.zip")["identical"]
    assert not Path("elsewhere.db").exists()
    source, settings = "pack/source/a.csv.original", "pack/specification.toml"
    assert (
        cli.json("fit", "frequency", source, "--config", settings, "--name", "a")["models"]
        == run["models"]
    )
    for file in Path("pack").rglob("*.csv"):
        cells = [cell for row in csv.reader(file.read_text().splitlines()) for cell in row]
        assert [cell for cell in cells if re.match(r"[=+@]|-[^\d.i]", cell)] == []
    assert "'=cmd|x" in Path("pack/data/loss_records.csv").read_text()


def test_a_changed_pack_fails_even_with_a_new_manifest(cli, losses, no_pdf):
    cli.ok("fit", "frequency", losses)
    cli.ok("runs", "export", 1, "--output", "pack")
    manifest, sums = Path("pack/manifest.json"), Path("pack/SHA256SUMS")
    honest_sums = sums.read_text()
    for name, old, new in [
        ("source/bank.csv.original", "2015-", "2016-"),
        ("results.json", '"value": 60.0', '"value": 59.0'),
        ("results/model_parameters.csv", "60.0", "59.0"),
        ("specification.toml", "seed = 1", "seed = 2"),
        ("record.json", '"seed": 1', '"seed": 2'),
        ("record.json", "{", "["),
    ]:
        file, listed = Path("pack", name), manifest.read_text()
        honest = file.read_text()
        file.write_text(honest.replace(old, new, 1))
        assert f"{name}: It does not match" in cli("audit", "verify", "--pack", "pack").out
        forged = json.loads(listed)
        forged["files"][name] = hashlib.sha256(file.read_bytes()).hexdigest()
        manifest.write_text(json.dumps(forged))
        sums.write_text(sums_text(forged["files"], manifest.read_bytes()))
        assert [cli("audit", word, "--pack", "pack").status for word in ("verify", "replay")] == [
            1,
            1,
        ], name
        file.write_text(honest)
        manifest.write_text(listed)
        sums.write_text(honest_sums)
    cli.ok("audit", "verify", "--pack", "pack")


@pytest.mark.parametrize("database", ["postgresql"], indirect=True)
def test_the_documented_auditor_can_check_everything_and_write_nothing(
    cli, sql, database, losses, monkeypatch, no_pdf
):
    cli.ok("fit", "frequency", losses)
    page = (Path(__file__).parents[3] / "docs" / "administrator.md").read_text()
    sql(re.search(r"```pgsql\n(CREATE ROLE auditor.*?)```", page, re.DOTALL)[1])
    sql("GRANT SELECT ON run_lineage TO pg_monitor; ALTER TABLE runs DISABLE TRIGGER append_only")
    cli.ok("db", "upgrade")  # which makes the views anew, and must not lose their readers
    assert sql("SELECT has_table_privilege('pg_monitor', 'run_lineage', 'SELECT')") == [(True,)]
    monkeypatch.setenv("AUDITAPP_DB", database.location.replace("tester@", "auditor@"))
    for command in ("verify", "checkpoint", "replay 1", "trace 1", "log"):
        cli.ok("audit", *command.split())
    assert not cli.json("runs", "export", 1)["export"]["report_registered"]
    assert (
        cli("import", losses, "--name", "x").status
        == cli("review", "submit", 1, "-m", "x").status
        == 2
    )
