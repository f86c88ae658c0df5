import csv
import io
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from auditapp.fitting.reconstruction import reconstruct_under
from tests.support import RebuiltDensity, loss_csv

pytestmark = pytest.mark.acceptance

QUICK = ("--replicates", 20)


def test_a_capital_run_is_stored_whole(cli, database, losses, small):
    run = cli.json("run", losses, *small)
    assert run == cli.json("runs", "show", 1)
    assert (run["run"], run["name"], run["version"], run["kind"]) == (1, "bank", 1, "capital")
    assert run["specification"]["period"] == "month"
    assert {"auditapp", "python", "numpy", "scipy"} <= run["versions"].keys()
    assert [(row["measure"], row["level"]) for row in run["capital"]] == [
        (measure, level) for measure in ("var", "tvar") for level in (0.95, 0.99, 0.995, 0.999)
    ]
    assert all(0 < row["lower"] < row["upper"] for row in run["capital"])
    [champion] = [model for model in run["models"] if model["role"] == "champion"]
    assert champion["risk"] == run["capital"]
    for moment in (moment for model in run["models"] for moment in model["moments"]):
        assert moment["lower"] < moment["fitted"] == pytest.approx(moment["value"], abs=1e-7)
    assert {"mae", "rmse", "kolmogorov-smirnov"} <= {test["name"] for test in run["tests"]}
    assert run["verdicts"][0]["model"] == "weighted-tail"
    assert {"threshold", "largest", "year", "moments"} == {s["topic"] for s in run["sensitivity"]}


def test_the_digest_follows_data_specification_and_seed(cli, database, losses, quick):
    def digest(*arguments):
        return cli.json("run", *arguments, *quick, "--level", 0.9)["result_digest"]

    first = digest(losses)
    assert digest("bank@1", "--name", "again", "--period", "month") == first
    assert digest(losses, "--db", "elsewhere.db") == first
    Path("other.csv").write_text(loss_csv(seed=2))
    assert len({first, digest(losses, "--seed", 2), digest("other.csv")}) == 3
    runs = cli.json("runs", "list")["runs"]
    assert [run["version"] for run in runs if run["name"] == "bank"] == [1, 2]


def rebuilt_from_sql(sql, model):
    where = f"WHERE run_id = 1 AND model = '{model}'"
    alphas, lambdas = zip(
        *sql(f"SELECT alpha, value FROM lambda_coefficients {where}"), strict=True
    )
    parameters = dict(sql(f"SELECT name, value FROM model_parameters {where}"))
    var = sql(f"SELECT level, value FROM risk_measures {where} AND measure = 'var'")
    return RebuiltDensity(alphas, lambdas, parameters), dict(var)


@pytest.mark.parametrize(("moments", "model"), [(8, "sme-8"), ("auto", "sme-log-3")])
def test_stored_multipliers_give_the_stored_period_var(cli, sql, losses, moments, model):
    cli.ok("reconstruct", losses, "--moments", moments)
    density, stored = rebuilt_from_sql(sql, model)
    for level, value in stored.items():
        assert density.var_and_tvar(level)[0] == pytest.approx(value, rel=1e-6)


def test_stored_multipliers_give_the_stored_annual_var(cli, sql, losses, quick):
    cli.ok("run", losses, "--moments", 8, *quick)
    density, stored = rebuilt_from_sql(sql, "sme-8")
    step, empty = 1 / 2000, density.parameters["zero_probability"]
    masses = np.array([(1 - empty) * step * density.of_z(step * i) for i in range(240_000)])
    masses[0] = masses[0] / 2 + empty
    year = masses
    for _ in range(11):
        year = signal.fftconvolve(year, masses)[: masses.size]
    for level, value in stored.items():
        z = np.interp(level, year.cumsum(), step * (np.arange(year.size) + 0.5))
        assert density.loss(z) == pytest.approx(value, rel=1e-6)


def test_capital_is_near_a_known_truth(cli):
    model = ("--frequency", "poisson(1000)", "--severity", "exponential(1)")
    cli.ok("simulate", *model, "--years", 24, "--output", "s.csv")
    run = cli.json("run", "s.csv", "--replicates", 200, "--moments", 2, "--no-validation")
    var, tvar = run["capital"][3], run["capital"][7]
    assert var["lower"] < 1142.457 < var["upper"]
    assert (var["value"], tvar["value"]) == pytest.approx((1142.457, 1155.765), rel=0.04)


def test_separate_steps_agree_with_the_whole_run(cli, losses, small, quick):
    first = cli.json("run", losses, *quick)
    assert (first["verdicts"], first["findings"][0]["code"]) == ([], "unvalidated")
    whole = cli.json("run", losses, *small, "--jobs", 2)
    validation, resampling = cli.json("validate", 1), cli.json("resample", 1)
    assert (validation["parent"], validation["kind"]) == (1, "validation")
    assert validation["specification"]["validation"] == "full"
    assert validation["tests"] == whole["tests"]
    assert validation["sensitivity"] == whole["sensitivity"]
    assert resampling["capital"] == whole["capital"]
    assert cli.json("resample", 1, "--seed", 9)["capital"] != whole["capital"]


def test_a_reconstruction_and_its_children_are_about_one_period(cli, losses):
    cli.ok("import", losses)
    alone = cli.json("reconstruct", "bank", "--period", "quarter", "--moments", 4)
    assert (alone["capital"], alone["tests"], len(alone["models"][0]["lambdas"])) == ([], [], 4)
    [var, _] = cli.json("resample", 1, "--level", 0.9, *QUICK)["models"][0]["risk"]
    assert var["horizon"] == "quarter"
    assert var["lower"] < var["value"] < var["upper"]
    assert "unvalidated" in [finding["code"] for finding in cli.json("validate", 1)["findings"]]


@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
def test_a_child_that_cannot_reproduce_its_parent_says_so(cli, database, losses, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(
            "auditapp.pipeline.steps.reconstruction.reconstruct_under",
            lambda spec, totals, *more: reconstruct_under(spec, 1.001 * totals, *more),
        )
        cli.ok("reconstruct", losses, "--moments", 3)
    assert cli.json("validate", 1)["findings"][0]["code"] == "parent-differs"


def test_options_override_the_file_which_overrides_the_defaults(cli, losses):
    Path("model.toml").write_text("moments = 3\nseed = 5\nlevels = [0.99, 0.9]\nreplicates = 10\n")
    spec = cli.json("reconstruct", losses, "--config", "model.toml", "--seed", 0)["specification"]
    assert (spec["moments"], spec["seed"], spec["levels"]) == (3, 0, [0.9, 0.99])


def test_new_options_on_a_dataset_make_its_next_version(cli, losses, quick):
    cli.ok("import", losses, "--from", 2016, "--to", "2021")
    Path(losses).unlink()
    run = cli.json("run", "bank", "--threshold", 200, *quick)
    dataset = run["dataset"]
    assert (dataset["version"], dataset["from"], dataset["to"]) == (2, "2016-01-01", "2021-12-31")
    assert {"below-threshold", "outside-window"} <= {finding["code"] for finding in run["findings"]}


def test_infinity_is_the_string_inf(cli):
    cli.ok("simulate", "--severity", "gpd(2, 1)", "--frequency", "poisson(40)")
    command = "run", "simulated.csv", *QUICK, "--level", 0.99, "--no-validation"
    high = {one["code"] for one in cli.json(*command)["findings"] if one["severity"] == "high"}
    assert "heavier-than-assumed" in high
    run = cli.json(*command, "--selection", "bic", "--report", "r.html")
    assert run["capital"][-1]["value"] == "inf"
    assert {"infinite-mean", "simulated-data"} <= {finding["code"] for finding in run["findings"]}


def test_the_summary_says_what_to_do_next(cli, losses, quick):
    summary = cli.ok("--db", "my runs.db", "run", losses, *quick)
    for part in ("Run 1:", "480 rows used", "VaR 99.9%", "95% interval", "Extrapolation"):
        assert part in summary
    in_full = cli.ok("--db", "my runs.db", "runs", "show", 1, "--verbose")
    assert ("Period: month" in in_full, "[extrapolation]" in in_full) == (True, True)
    assert summary.endswith("Next: auditapp report 1 --output run-1.pdf --db 'my runs.db'\n")
    assert '"run": 1' in cli.ok("--json", "--db", "my runs.db", "runs", "list")


def test_users_text_stays_text_in_tables(cli):
    Path("a\x1b[2J.csv").write_text(loss_csv())
    cli.ok("reconstruct", "a\x1b[2J.csv", "--name", "=1+1", "--moments", 2)
    for command in (["datasets", "list"], ["runs", "list"]):
        [row] = csv.DictReader(io.StringIO(cli.ok(*command, "--csv")))
        assert row["name"] == "'=1+1"
    assert "a\\x1b[2J.csv" in cli.ok("audit", "log")
    assert "\x1b" not in cli.ok("datasets", "show", "=1+1")
    assert len(cli.ok("runs", "show", 1, "--csv").splitlines()) == 9


def test_simulation_is_seeded_and_replaces_nothing(cli, losses):
    rows = cli.json("simulate", "--threshold", 1, "--years", 40)["simulation"]["rows"]
    assert rows == pytest.approx(2000, abs=150)
    assert cli("simulate", "--threshold", 1, "--years", 40).status == 0
    for options in (["--seed", 2], ["--output", losses]):
        assert "already exists" in cli("simulate", *options).err
    assert Path(losses).read_text() == loss_csv()


def test_progress_shows_on_a_terminal_only(cli, losses, quick):
    assert cli("run", losses, *quick).err == ""
    reader, terminal = pty.openpty()
    command = [sys.executable, "-m", "auditapp", "run", losses, "--json", *quick]
    command += ["--replicates", "100"]
    environment = os.environ | {"TERM": "xterm"}
    with Path("out.json").open("w") as out:
        process = subprocess.Popen(command, stdout=out, stderr=terminal, env=environment)
    os.close(terminal)
    shown = b""
    with pytest.raises((OSError, EOFError)), process:  # noqa: PT012 (the terminal closes)
        while chunk := os.read(reader, 4096):
            shown += chunk
        raise EOFError
    assert b"Resampling" in shown
    assert Path("out.json").read_text().startswith('{\n  "run": 2')


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"]])
def test_help_loads_no_heavy_library(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "auditapp", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"scipy", "weasyprint", "numpy", "matplotlib", "sqlalchemy"}
