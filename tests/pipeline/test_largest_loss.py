"""A severity that is conditioned on a largest possible loss."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import auditapp
from auditapp.distributions.limited import Bounded
from auditapp.distributions.notation import parse_severity
from auditapp.fitting.bounded import bounded
from tests.support import loss_csv

REASON = "The <b>vault</b> holds no more"


def bound(amount, reason=REASON):
    return f"largest_loss = {amount}\nlargest_loss_reason = '{reason}'\n"


def configured(settings):
    Path("bound.toml").write_text(Path("small.toml").read_text() + settings)
    return "--config", "bound.toml"


def values(rows):
    return [row["value"] for row in rows]


def test_the_reference_figure_of_a_tail_without_a_mean():
    total = auditapp.compound("poisson(100)", Bounded(parse_severity("gpd(1.2, 1e4)"), 1e10))
    assert total.value_at_risk(0.999) == pytest.approx(3.992e9, rel=2e-4)
    assert total.tail_value_at_risk(0.999) < 1.1e10


def test_a_bounded_pareto_is_scipys():
    own, known = Bounded(parse_severity("pareto(0.8, 2)"), 100), stats.truncpareto(0.8, 50, scale=2)
    x, levels = np.array([1, 2.5, 30, 99.9, 100.1, 1e9]), np.array([1e-6, 0.5, 0.999999])
    assert own.sf(x) == pytest.approx(known.sf(x))
    assert own.pdf(x) == pytest.approx(known.pdf(x))
    assert own.value_at_risk(levels) == pytest.approx(known.ppf(levels))
    assert [own.mean(), own.moment(2)] == pytest.approx([known.mean(), known.moment(2)])
    assert stats.kstest(own.sample(5000, np.random.default_rng(1)), known.cdf).pvalue > 0.05


@pytest.mark.parametrize(
    "family", ["weibull", "lognormal+gamma", "spliced", "maxent", "maxent-log"]
)
def test_any_fit_can_be_bounded_and_a_remote_bound_changes_nothing(family):
    fit = auditapp.fit_severity(np.random.default_rng(1).lognormal(6, 0.8, 300), 0, family)
    near, levels = bounded(fit, 3000), np.array([0.5, 0.999])
    assert near.value_at_risk(levels) == pytest.approx(fit.value_at_risk(levels * fit.cdf(3000)))
    assert near.mean() == pytest.approx(near.moment(1), rel=1e-5)
    assert bounded(fit, 1e100).risk_figures(levels) == pytest.approx(fit.risk_figures(levels))


@pytest.mark.parametrize("seed", range(12))
def test_a_limited_mean_far_beyond_the_data_is_the_mean(seed):
    """Rounding decides whether the area past a grid's end is zero, so many samples are tried."""
    amounts = np.random.default_rng(seed).lognormal(6, 0.5, 60)
    remote = np.array([1e40, 1e100, 1e300])
    for fit in (
        auditapp.fit_severity(amounts, 0, "maxent"),
        auditapp.reconstruct(amounts, "sme", 2),
    ):
        assert fit.limited_mean(remote) == pytest.approx(fit.mean(), rel=1e-9)


@pytest.mark.parametrize("method", ["full", "parametric", "bca"])
def test_every_replicate_is_bounded(method):
    fit = auditapp.fit_severity(np.random.default_rng(1).pareto(0.7, 60), 0, "lomax")
    drawn = auditapp.resample(bounded(fit, 1e4), [0.99999], 20, method=method)
    assert 5e3 < np.nanmax(drawn.figures) <= 1e4 * (1 + 1e-6)


@pytest.mark.parametrize(
    ("settings", "options", "complaint"),
    [
        ("largest_loss = 1e6", (), "needs a reason"),
        (bound(1e6, " "), (), "needs a reason"),
        ("largest_loss_reason = 'Why'", (), "without largest_loss"),
        (bound(1e6) + "[units.A]\nlargest_loss = 1e5", (), "needs a reason"),
        (bound(50000), (), "line 482 is 50,000"),
        (bound(100), ("--threshold", 100), "not above the threshold"),
        (bound(50000), ("--champion", "reconstruction"), "line 482 is 50,000"),
        (bound(1e6) + "stated_model = ['poisson(9)', 'pareto(2, 1e7)']", (), "no loss below"),
    ],
)
def test_a_bound_that_cannot_hold_is_refused(cli, small, settings, options, complaint):
    Path("bank.csv").write_text(loss_csv() + "2020-02-02,50000\n")
    outcome = cli("run", "bank.csv", *configured(settings), *options)
    assert (outcome.status, complaint in " ".join(outcome.err.split())) == (2, True)
    assert not Path("auditapp.db").exists()


def test_only_a_capital_run_bounds_period_totals(cli, small):
    rows = (f"{1950 + year},{100 + year * 7 % 31}" for year in range(70))
    Path("years.csv").write_text("\n".join(["year,total", *rows]))
    outcome = cli("reconstruct", "years.csv", *configured(bound(1e6)))
    assert (outcome.status, "period totals" in outcome.err) == (2, True)


def test_a_unit_whose_bound_is_too_low_is_refused_and_not_pooled(cli, firm):
    outcome = cli(*firm("[units.'A / x']\n" + bound(900)))
    assert (outcome.status, "In the unit 'A / x': largest_loss" in outcome.err) == (2, True)


def test_fit_severity_is_bounded_too(cli, losses, small):
    run = cli.json("fit", "severity", losses, *configured(bound(9000)))
    mu, sigma = run["models"][0]["parameters"].values()
    whole = stats.lognorm(sigma, scale=np.exp(mu))
    assert run["models"][0]["risk"][3]["value"] == pytest.approx(whole.ppf(0.999 * whole.cdf(9000)))


@pytest.mark.acceptance
def test_a_stated_model_is_shown_with_and_without_its_bound(cli, losses, small, no_pdf):
    settings = bound(1e10) + "stated_model = ['poisson(100)', 'gpd(1.2, 1e4)']"
    printed = cli.ok("run", losses, *configured(settings), "--report", "report.pdf")
    run, report = cli.json("runs", "show", 1), Path("report.pdf").read_text()
    assert run["capital"][3]["value"] == pytest.approx(3.992e9, rel=2e-4)
    assert values(run["unbounded_capital"])[3::4] == [pytest.approx(8.367e9, rel=2e-4), "inf"]
    assert [(row["largest_loss"], row["reason"]) for row in run["bounds"]] == [(1e10, REASON)]
    printed = " ".join(printed.split())
    assert all(text in printed for text in ("3,992,000,000", "8,367,000,000", REASON))
    assert all(text in report for text in ("8,367,000,000", "&lt;b&gt;vault"))
    assert REASON not in report
    found = {one["code"]: one for one in run["findings"]}
    assert "finite only because" in found["infinite-mean"]["message"]
    assert "engines-disagree" not in found
    assert run["models"][0]["mean"] != "inf"
    cli.ok("audit", "replay", 1)


@pytest.mark.acceptance
def test_the_bound_reaches_the_challengers_the_intervals_and_the_sensitivity(cli, small):
    rng, days = np.random.default_rng(3), [row[:10] for row in loss_csv().splitlines()[1:]]
    amounts = np.minimum(100 * rng.pareto(0.7, len(days)), rng.uniform(5e5, 1e6, len(days)))
    rows = (f"{day},{amount:.4f}" for day, amount in zip(days, amounts, strict=True))
    Path("heavy.csv").write_text("\n".join(["date,amount", *rows]))
    free = cli.json("run", "heavy.csv", *small, "--champion", "gpd", "--no-validation")
    run = cli.json("run", "heavy.csv", *configured(bound(2e6)), "--champion", "gpd")
    assert values(run["unbounded_capital"]) == values(free["capital"])
    figures = [row["upper"] for row in run["capital"]]
    figures += values(row for row in run["sensitivity"] if row["model"] == "gpd")
    for model in (model for model in run["models"] if model["fitted_to"] == "losses"):
        figures += values(model["risk"])
    assert max(figures) < 6e6 < free["capital"][3]["value"] / 10


@pytest.mark.acceptance
def test_a_firm_joins_its_bounded_units(cli, firm, no_pdf):
    free = cli.json(*firm("", "--no-validation"))
    settings = "[units.'A / x']\n" + bound(9000)
    run = cli.json(*firm(settings, "--no-validation", "--report", "report.pdf"))
    assert [row["unit"][:3] for row in run["bounds"]] == ["A /"]
    assert values(run["unbounded_capital"]) == pytest.approx(values(free["capital"]))
    assert run["capital"][-1]["value"] < free["capital"][-1]["value"]
    assert "&lt;b&gt;vault" in Path("report.pdf").read_text()
    assert REASON in " ".join(cli.ok("runs", "show", 2).split())
