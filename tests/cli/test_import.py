import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import auditapp
from tests.ingest.test_fields import POSTINGS
from tests.support import loss_csv


def test_rejected_rows_are_stored_with_their_reason(cli, sql, database):
    Path("a.csv").write_text(POSTINGS + "D,x,2020-02-30,,,9,,EUR,\n")
    refused = cli("import", "a.csv")
    assert (refused.status, "line 6" in refused.err, "--skip-invalid" in refused.err) == (2, 1, 1)
    shown = cli.ok("import", "a.csv", "--skip-invalid", "--basis", "net", "--unit", "Business line")
    [(line, reason, cells)] = sql("SELECT source_line, reason, cells FROM rejected_rows")
    assert (line, "does not exist" in reason, json.loads(cells)[5]) == (6, True, "9")
    stored = sql("SELECT item, row_count, total FROM reconciliations ORDER BY position")
    assert [(item, rows, int(total)) for item, rows, total in stored[:3]] == [
        ("read", 5, 259),
        ("rejected", 1, 9),
        ("kept", 4, 250),
    ]
    row = sql("SELECT unit, amount, stated_amount, accounted_on, other_columns FROM loss_records")[
        0
    ]
    assert list(map(str, row)) == ["Retail", "60", "100", "2020-02-01", '{"Desk":"7"}']
    assert cli.ok("datasets", "show", "a").startswith(shown.partition("Next:")[0])


def test_a_dry_run_writes_nothing(cli, losses):
    dry = cli.json("import", losses, "--dry-run", "--threshold", 300)["dataset"]
    assert "nothing was written" in cli.ok("import", losses, "--dry-run")
    assert [path.name for path in Path().iterdir()] == [losses]
    real = cli.json("import", losses, "--threshold", 300)["dataset"]
    assert {key for key in real if real[key] != dry[key]} == {"version", "actor", "imported_at"}


def test_the_specification_says_how_to_read_and_the_database_remembers(cli):
    Path("in").mkdir()
    Path("a.csv").write_text(POSTINGS)
    Path("in/cpi.csv").write_text("2019,50\n2020,100\n")
    Path("in/model.toml").write_text(
        '[data]\nbasis = "net"\nindex = "cpi.csv"\nfrom = 2019-01-01\n'
    )
    found = cli.json("import", "a.csv", "--config", "in/model.toml")["dataset"]
    assert (float(found["total"]), found["from"]) == (2 * 110 + 25, "2019-01-01")
    Path("in/cpi.csv").unlink()
    again = cli.json(
        "fit", "severity", "a", "--family", "exponential", "--date-basis", "accounting"
    )
    assert (again["dataset"]["version"], float(again["dataset"]["total"])) == (2, 135)
    Path("in/model.toml").write_text('[data]\nbases = "net"')
    assert "Did you mean 'basis'?" in cli("import", "a.csv", "--config", "in/model.toml").err


@pytest.mark.parametrize("ids", [True, False])
def test_diff_bridges_two_versions(cli, ids):
    def save(*rows):
        lines = ["event id,date,amount", *rows]
        Path("a.csv").write_text(
            "\n".join(line if ids else line.partition(",")[2] for line in lines)
        )
        cli.ok("import", "a.csv")

    save(
        "1,2020-01-01,10", "2,2020-01-01,10", "3,2020-02-01,20", "4,2020-03-01,31", "5,2020-04-01,4"
    )
    save(
        "6,2021-01-01,500",
        "4,2020-03-09,31",
        "3,2020-02-01,25.5",
        "1,2020-01-01,10",
        "5,2020-04-01,4",
    )
    diff = cli.json("datasets", "diff", "a@1", "a@2")
    steps = [(diff[step]["rows"], diff[step]["total"]) for step in ("added", "removed", "restated")]
    assert steps == [(1, "500"), (1, "-10"), (2, "5.5")]
    assert float(diff["old"]["total"]) + 495.5 == float(diff["new"]["total"])
    assert "date 2020-03-01 -> 2020-03-09" in cli.ok("datasets", "diff", "a")
    assert cli.json("datasets", "diff", "a@2", "a@2")["changes"] == []


def test_external_losses_inform_the_size_and_not_the_count(cli, quick):
    own = loss_csv(per_year=40).splitlines()[1:]
    rng = np.random.default_rng(2)
    large = [x for x in rng.lognormal(6, 0.8, 4000).round(2) if x >= 1500]
    rows = [f"{row},{200 if row < '2019' else 100},internal" for row in own]
    rows += [f"{2010 + i % 12}-06-01,{x},1500,external" for i, x in enumerate(large)]
    Path("a.csv").write_text("\n".join(["date,amount,threshold,source", *rows]))
    cells = np.array([row.split(",")[1:3] for row in rows], float)

    def expected(least):
        limits = np.maximum(cells[:, 1], least)
        kept = cells[:, 0] >= limits
        return auditapp.fit_severity(cells[kept, 0], limits[kept], "lognormal").parameters

    alone = cli.json("fit", "severity", "a.csv", "--family", "lognormal")
    assert alone["models"][0]["parameters"] == pytest.approx(expected(0), rel=1e-4)
    run = cli.json("run", "a", *quick, "--champion", "lognormal", "--frequency-basis", "all")
    assert run["models"][0]["parameters"] == pytest.approx(expected(200), rel=1e-4)
    assert run["count_samples"][0]["loss_count"] == (cells[: len(own), 0] >= 200).sum()
    truth = 40 * stats.lognorm(0.8, scale=np.exp(6)).expect(lb=200)
    assert run["models"][0]["mean"] == pytest.approx(truth, rel=0.1)
    assert {"external-losses", "uneven-thresholds"} <= {row["code"] for row in run["findings"]}


@pytest.mark.parametrize("split", ["chronological", "k-fold"])
def test_falling_thresholds_do_not_fail_the_true_model(cli, split):
    rows = [f"{row},{(2023 - int(row[:4])) * 50}" for row in loss_csv().splitlines()[1:]]
    Path("a.csv").write_text("\n".join(["date,amount,threshold", *rows]))
    cli.ok("fit", "severity", "a.csv", "--family", "lognormal")
    tests = cli.json("validate", 1, "--split", split, *["--folds", 2] * (split == "k-fold"))[
        "tests"
    ]
    held_out = [row["p_value"] for row in tests if row["scope"] == "held-out" and row["p_value"]]
    assert min(held_out) > 0.01
