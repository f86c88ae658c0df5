"""A model that is built by hand goes the whole way, by the code that a fitted one takes."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

from auditapp import compound
from auditapp.domain.spec import Spec
from auditapp.services.runs import run_on_file
from tests.support import loss_csv

pytestmark = pytest.mark.acceptance

SETTINGS = {"severities": ["exponential", "lognormal"], "moments": 2, "replicates": 10}


def stated(frequency, severity, *more):
    settings = Path("small.toml").read_text()
    Path("stated.toml").write_text(
        "\n".join([f"{settings}stated_model = {[frequency, severity]}", *more])
    )
    return "run", "bank.csv", "--config", "stated.toml"


def capital(document):
    return [row["value"] for row in document["capital"]]


def test_a_scipy_model_is_computed_tested_stored_replayed_and_reported(
    cli, database, losses, small
):
    frequency, severity = stats.poisson(60), stats.invgauss(0.9, scale=620)
    spec = Spec().changed({**SETTINGS, "stated_model": (frequency, severity)})
    run_on_file(database, "capital", losses, {}, spec)
    run = cli.json("runs", "show", 1)

    # The sum of n inverse Gaussian losses is inverse Gaussian too.
    n = np.arange(1, 200)
    sums = stats.invgauss(0.9 / n, scale=620 * n**2)
    for row in (row for row in run["capital"] if row["measure"] == "var"):
        exact = optimize.brentq(
            lambda x, level: frequency.pmf(n) @ sums.sf(x) - (1 - level), 1e4, 1e5, (row["level"],)
        )
        assert row["value"] == pytest.approx(exact, rel=1e-4)
        assert row["lower"] is None
    [champion] = [model for model in run["models"] if model["role"] == "champion"]
    assert champion["free_parameters"] == 0
    assert champion["parameters"] == {"mu": 0.9, "loc": 0, "scale": 620}
    amounts = np.loadtxt(losses, delimiter=",", skiprows=1, usecols=1)
    assert champion["log_likelihood"] == pytest.approx(severity.logpdf(amounts).sum())
    scopes = {test["scope"] for test in run["tests"] if test["model"] == champion["name"]}
    assert scopes >= {"in-sample", "held-out", "backtest"}
    assert cli.json("audit", "replay", 1)["identical"]
    cli.ok("report", 1, "--output", "stated.html")
    page = html.unescape(Path("stated.html").read_text())
    assert re.search(r"Severity: stated scipy\.invgauss", page)
    assert "The stated model was not fitted." in page
    assert cli.json("audit", "verify")["ok"]


def test_a_fit_that_is_written_down_gives_the_same_capital(cli, losses, small):
    options = "--threshold", 200, "--no-validation"
    fitted = cli.json("run", losses, *small, *options, "--champion", "lognormal")
    [severity] = [one["parameters"] for one in fitted["models"] if one["role"] == "champion"]
    [frequency] = [one for one in fitted["frequencies"] if one["role"] == "frequency"]
    values = ", ".join(map(repr, frequency["parameters"].values()))
    model = f"{frequency['name']}({values})", "lognormal({mu!r}, {sigma!r})".format(**severity)
    assert capital(cli.json(*stated(*model), *options)) == pytest.approx(capital(fitted), rel=1e-9)


@pytest.mark.parametrize(
    ("frequency", "severity", "fails"),
    [
        ("poisson(60)", "lognormal(6, 0.8)", False),
        ("poisson(60)", "lognormal(5.7, 0.8)", True),
        ("poisson(40)", "lognormal(6, 0.8)", True),
    ],
)
def test_a_stated_model_is_tested_as_it_stands(cli, losses, small, frequency, severity, fails):
    """Fitting any of these again would make it the true model, and it would pass."""
    run = cli.json(*stated(frequency, severity))
    [verdict] = [row for row in run["verdicts"] if row["model"] == "stated-lognormal"]
    assert (verdict["verdict"] == "fail") == fails
    total = compound(frequency, severity)
    assert run["capital"][0]["value"] == pytest.approx(total.value_at_risk(0.95), rel=1e-4)


@pytest.mark.parametrize(
    ("model", "complaint"),
    [
        (("poisson(60)", "scipy.norm(500, 100)"), "no values below zero"),
        (("poisson(60)", "scipy.os(1)"), "no continuous distribution"),
        (("lognormal(6, 1)", "poisson(60)"), "Cannot read"),
        (("poisson(1e12)", "lognormal(6, 1)"), "No engine is accurate"),
        (("poisson(60)", "lognormal(6, 1)", 'frequency_period = "month"'), "is for a year"),
        (("poisson(60)", "lognormal(6, 1)", 'champion = "gpd"'), "Leave out champion"),
    ],
)
def test_a_model_that_cannot_be_used_is_refused_before_any_write(
    cli, losses, small, model, complaint
):
    outcome = cli(*stated(*model))
    assert (outcome.status, complaint in outcome.err) == (2, True), outcome.err
    assert not Path("auditapp.db").exists()


def test_nothing_says_that_the_data_chose_or_support_a_stated_model(cli, small):
    later = loss_csv(2, "2019-01-01", per_year=60).partition("\n")[2]
    Path("bank.csv").write_text(loss_csv(per_year=30) + later)
    run = cli.json(*stated("poisson(200)", "pareto(0.9, 300)"), "--report", "stated.html")
    told = {row["code"]: row["message"] for row in reversed(run["findings"])}
    assert "the frequency assumes 200." in told["frequency-trend"]
    assert "about equally well" not in told["model-spread"]
    assert "few-replicates" not in told
    page = " ".join(Path("stated.html").read_text().split())
    for claim in ("led to stated", "led to poisson", "fitted tail", "BIC is inf", "VaR fitted"):
        assert claim not in page
    assert "has no interval" in cli("resample", 1).err
