import math
from pathlib import Path

import numpy as np
import pytest

import auditapp
from auditapp.aggregation import lattice_total
from auditapp.domain.model_names import DEFAULT_SEVERITIES
from auditapp.domain.titles import model_title
from auditapp.pipeline.steps import cross_checks
from tests.support import loss_csv

pytestmark = pytest.mark.acceptance

QUICK = ("--replicates", 10, "--level", 0.99, "--moments", 2, "--no-validation")


def codes(run, severity=None):
    return {f["code"] for f in run["findings"] if severity in (None, f["severity"])}


def configured(text):
    Path("model.toml").write_text(text)
    return "--config", "model.toml"


def test_the_champion_is_the_true_family_and_its_capital_can_be_recomputed(cli, losses):
    run = cli.json("run", losses, "--replicates", 60, "--selection", "bic")
    champion, *challengers = run["models"]
    assert (champion["name"], champion["role"]) == ("lognormal", "champion")
    assert {model["role"] for model in challengers} == {"challenger"}
    severities = [model for model in run["models"] if model["fitted_to"] == "losses"]
    assert {model["name"] for model in severities} == set(DEFAULT_SEVERITIES)
    assert all(model["reason"] and model["bic"] >= champion["bic"] for model in severities)
    assert any(model["fitted_to"] == "totals" and model["lambdas"] for model in challengers)

    logs = np.log(np.loadtxt(losses, delimiter=",", skiprows=1, usecols=1))
    assert champion["parameters"] == pytest.approx({"mu": logs.mean(), "sigma": logs.std()})
    frequency = run["frequencies"][0]
    assert (frequency["role"], frequency["mean"]) == ("frequency", pytest.approx(60))
    text = f"{frequency['name']}({', '.join(map(str, frequency['parameters'].values()))})"
    again = auditapp.compound(text, f"lognormal({logs.mean()}, {logs.std()})", "panjer")
    truth = auditapp.compound("poisson(60)", "lognormal(6, 0.8)")
    for row in run["capital"][:4]:
        assert row["value"] == pytest.approx(again.value_at_risk(row["level"]), rel=2e-4)
        assert row["lower"] < truth.value_at_risk(row["level"]) < row["upper"]
    assert len({row["method"] for row in champion["cross_checks"]}) == 6
    assert codes(run, "high") == set()


def test_a_pinned_champion_is_kept_and_a_poor_one_is_reported(cli, losses):
    pinned = configured('champion = "pareto"\nseverities = ["lognormal"]')
    run = cli.json("run", losses, *QUICK, *pinned)
    assert (run["models"][0]["name"], run["models"][0]["role"]) == ("pareto", "champion")
    assert {"poor-fit", "model-spread", "infinite-mean"} <= codes(run, "high")
    assert "below that of the champion set by" in run["models"][1]["reason"]
    assert run["capital"][1]["value"] == "inf"


def test_the_reconstruction_can_be_pinned(cli, losses, small):
    run = cli.json("run", losses, *small, "--champion", "reconstruction", "--report", "r.html")
    assert [m["fitted_to"] for m in run["models"] if m["role"] == "champion"] == ["totals"]
    assert [verdict["model"] for verdict in run["verdicts"]] == ["sme-2", "weighted-tail"]
    assert "totals-only" in codes(run, "high")
    assert run["capital"][0]["lower"] < run["capital"][0]["upper"]


def test_a_faulty_engine_is_caught(cli, losses, monkeypatch):
    def shifted(count, masses):
        return np.roll(lattice_total.by_transform(count, masses), masses.size // 20) * (
            np.arange(masses.size) >= masses.size // 20
        )

    monkeypatch.setattr(cross_checks, "PANJER", lattice_total.LatticeEngine(shifted, 1e-4, 2**16))
    run = cli.json("run", losses, *QUICK, *configured('severities = ["lognormal"]'))
    assert "engines-disagree" in codes(run, "high")


def test_years_alone_need_no_reconstruction(cli):
    rows = [f"{line[:4]},{line[11:]}" for line in loss_csv().splitlines()[1:]]
    Path("years.csv").write_text("\n".join(["year,amount", *rows]))
    options = ("--replicates", 10, *configured('severities = ["lognormal"]'))
    run = cli.json("run", "years.csv", *options, "--report", "r.html")
    assert {model["fitted_to"] for model in run["models"]} == {"losses"}
    assert "few-periods" in codes(run, "medium")


@pytest.mark.parametrize(("first", "period"), [("2020-01-01", "month"), ("2016-07-01", "year")])
def test_a_year_holds_a_year_of_losses_whatever_is_counted(cli, first, period):
    Path("f.csv").write_text(loss_csv(first=first, per_year=600))
    run = cli.json("run", "f.csv", *QUICK, *configured('severities = ["lognormal"]'))
    assert run["specification"]["frequency_period"] == period
    assert run["frequencies"][0]["mean"] == pytest.approx(600, rel=0.03)
    assert run["models"][0]["mean"] == pytest.approx(600 * math.exp(6.32), rel=0.05)


def test_zero_amounts_change_no_figure(cli, losses):
    Path("zeros.csv").write_text(loss_csv() + "2018-05-05,0\n" * 40)
    options = (*QUICK, *configured('severities = ["gamma"]'))
    plain, with_zeros = (cli.json("run", file, *options) for file in (losses, "zeros.csv"))
    assert plain["capital"] == with_zeros["capital"]
    assert codes(with_zeros) - codes(plain) == {"zero-losses"}


@pytest.mark.parametrize("subject", ["frequency", "severity"])
def test_a_single_analysis_is_a_run_that_can_be_followed_and_printed(cli, losses, subject, small):
    run = cli.json("fit", subject, losses, *small, "--report", "fit.html")
    assert (run["kind"], run["capital"], run["models"][0]["role"]) == (subject, [], "champion")
    assert model_title(run["models"][0]["name"]) in Path("fit.html").read_text()
    assert run["models"][0]["standard_errors"]
    assert cli.json("validate", 1)["tests"]
    resampled = cli.json("resample", 2, "--replicates", 40, "--report", "again.html")
    risk = resampled["models"][0]["risk"][0]
    assert risk["lower"] < run["models"][0]["risk"][0]["value"] < risk["upper"]
    assert "parent-differs" not in codes(resampled)
    assert "95% interval" in cli.ok("runs", "show", 3)


def test_rounded_amounts_are_named_as_the_cause_of_a_poor_fit(cli):
    rows = (line.split(",") for line in loss_csv().splitlines()[1:])
    rounded = "".join(f"{day},{round(float(amount), -2)}\n" for day, amount in rows)
    Path("f.csv").write_text("date,amount\n" + rounded)
    assert "tied-losses" in codes(cli.json("fit", "severity", "f.csv", "--family", "gamma"), "high")


def test_the_splice_points_tried_are_stored(cli, sql, database, losses):
    run = cli.json("fit", "severity", losses, "--family", "spliced")
    tried = sql("SELECT at, value FROM model_statistics WHERE name = 'log_likelihood' ORDER BY 2")
    assert len(tried) == 6
    assert tried[-1][0] == run["models"][0]["parameters"]["splice_point"]


def test_compound_prints_a_stated_model_and_stores_nothing(cli):
    distributions = ("--frequency", "poisson(10)", "--severity", "gpd(1, 1)")
    found = cli.json("compound", *distributions, "--level", 0.999)
    assert [row["value"] for row in found["capital"]] == [pytest.approx(10081.1, rel=1e-4), "inf"]
    assert codes(found) == {"infinite-mean"}
    assert "normal gives no figure" in cli.ok(
        "compound", *distributions, "--engine", "montecarlo", "--years", 20000
    )
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("run", "bank.csv", "--champion", "best"), "champion cannot be"),
        (("fit", "severity", "bank.csv", "--family", "normal"), "Unknown severity"),
        (("fit", "severity", "bank.csv", "--threshold", 1e9), "No loss is above"),
        (
            ("fit", "severity", "bank.csv", "--threshold", 2000, "--family", "spliced"),
            "splice needs",
        ),
        (
            ("fit", "frequency", "bank.csv", "--recent-years", 2, "--period", "year"),
            "Too few periods",
        ),
        (
            ("fit", "frequency", "bank.csv", "--family", "binomial", "--frequency-basis", "trend"),
            "trend",
        ),
        (("compound", "--frequency", "poisson(1)"), "one frequency and one severity"),
    ],
)
def test_bad_requests_write_nothing(cli, losses, arguments, complaint):
    outcome = cli(*arguments)
    assert (outcome.status, complaint in outcome.err) == (2, True)
    assert not Path("auditapp.db").exists()
