"""Losses that were capped at a policy limit, from the file to the findings."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import auditapp
from auditapp.diagnostics.data import loss_findings
from auditapp.distributions.families import Lognormal
from auditapp.distributions.limited import Capped
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.spec import Spec
from auditapp.pipeline.steps.severity import losses_of
from auditapp.services import sources
from auditapp.validation.diagrams import observed_exceedance
from auditapp.validation.observations import ObservedLosses
from tests.support import loss_csv, read


def capped_csv(*limits, header="limit"):
    """Poisson(60) losses of lognormal(6, 0.8), which take the limits in turn."""
    lines = [f"date,amount,{header}"]
    for place, row in enumerate(loss_csv().splitlines()[1:]):
        (day, amount), limit = row.split(","), limits[place % len(limits)]
        lines.append(f"{day},{min(float(amount), limit or np.inf)},{limit or ''}")
    return "\n".join(lines)


def findings(text):
    return {one.code: one for one in loss_findings(losses_of(read(text), Spec()))}


def test_an_unmarked_pile_is_found_and_a_marked_one_is_not():
    text = capped_csv(800, header="note")
    [pile] = findings(text).values()
    assert (pile.code, pile.severity) == ("piled-losses", "high")
    assert pile.message.startswith(f"{text.count(',800,')} losses are exactly 800,")
    assert findings(capped_csv(800)) == {}


@pytest.mark.parametrize("step", [0.01, 100, 500])
def test_rounding_is_seldom_taken_for_a_pile(step):
    def piled(seed):
        rows = (row.split(",") for row in loss_csv(seed).splitlines()[1:])
        lines = (f"{day},{step * np.ceil(float(amount) / step):.2f}" for day, amount in rows)
        return "piled-losses" in findings("\n".join(["date,amount", *lines]))

    assert sum(map(piled, range(30))) <= 1


def test_the_pit_of_the_true_model_is_uniform():
    rng, rows = np.random.default_rng(1), np.arange(3000)
    caps = np.resize([300, 700, np.inf], rows.size)
    values = np.minimum(rng.lognormal(6, 0.8, rows.size), caps)
    observed = ObservedLosses(values, np.zeros(rows.size), None, caps)
    pit = observed.pit(Lognormal(6, 0.8), rows, values, rng)
    assert stats.kstest(pit, "uniform").pvalue > 0.05

    fit = auditapp.fit_severity(values, 0, "lognormal", limit=caps)
    assert observed.log_density(fit, rows).sum() == pytest.approx(fit.log_likelihood)
    assert (observed.simulate(fit, rows, rng) == caps).sum() == pytest.approx(
        (values == caps).sum(), rel=0.1
    )


def test_the_observed_tail_is_kaplan_and_meiers():
    values, censored = np.array([1.0, 2, 3, 4, 5, 5]), np.array([0, 1, 0, 0, 1, 0], bool)
    tail = observed_exceedance("tail", values, censored)
    known = stats.ecdf(stats.CensoredData.right_censored(values, censored)).sf
    assert tail.y[1:] == pytest.approx(known.evaluate(tail.x[1:] - 0.5))


@pytest.mark.parametrize("caps", [[500.0], [300.0, 300, 900, np.inf]])
def test_a_capped_loss_agrees_with_simulation(caps):
    rng, loss = np.random.default_rng(1), Capped(Lognormal(6, 0.8), np.array(caps))
    drawn = np.minimum(rng.lognormal(6, 0.8, 200_000), rng.choice(caps, 200_000))
    levels = np.array([0.1, 0.5, 0.8, 0.9, 0.99])
    assert loss.value_at_risk(levels) == pytest.approx(np.quantile(drawn, levels), rel=0.02)
    assert loss.mean() == pytest.approx(drawn.mean(), rel=0.01)
    area = integrate.quad(loss.sf, 0, 700, points=[300, 500])[0]
    assert loss.limited_mean(700) == pytest.approx(area)


def test_limits_are_stored_and_a_dataset_without_them_keeps_its_reading(
    cli, sql, database, monkeypatch
):
    Path("bank.csv").write_text(capped_csv(None, 800))
    with monkeypatch.context() as patch:  # an importer that knows no limits
        fields = [field for field in auditapp.ingest.columns.choice.FIELDS if field != "limit"]
        patch.setattr("auditapp.ingest.columns.choice.FIELDS", fields)
        cli.ok("import", "bank.csv")
    again = sources.from_dataset(database, "bank@1", ReadOptions(threshold=100))
    assert not any(row.policy_limit for row in again.data.records)

    cli.ok("import", "bank.csv")
    assert sql("SELECT COUNT(policy_limit) FROM loss_records") == [(240,)]
    stored = sources.from_dataset(database, "bank@2", ReadOptions()).data
    assert stored.records == read(capped_csv(None, 800)).records
    assert "limit none -> 800" in cli.ok("datasets", "diff", "bank@1", "bank@2", "--json")
    cli.ok("audit", "verify")


@pytest.mark.acceptance
def test_capital_is_of_the_whole_loss_and_the_true_model_passes(cli, small, no_pdf):
    Path("bank.csv").write_text(capped_csv(500, 800, 800, None))
    run = cli.json("run", "bank.csv", *small, "--frequency-basis", "all", "--report", "report.pdf")
    truth = auditapp.compound("poisson(60)", "lognormal(6, 0.8)").value_at_risk(0.999)
    assert run["capital"][3]["value"] == pytest.approx(truth, rel=0.06)
    assert run["verdicts"][0]["verdict"] == "pass"
    graded = {(one["code"], one["severity"]) for one in run["findings"]}
    assert ("censored-losses", "medium") in graded
    assert "high" not in {severity for _, severity in graded}
    ratios = [row["ratio"] for row in run["sensitivity"] if row["model"] == "lognormal"]
    assert ratios == pytest.approx([1] * len(ratios), abs=0.1)

    cli.ok("runs", "export", 1, "--output", "pack.zip")
    assert b",policy_limit" in zipfile.ZipFile("pack.zip").read("data/loss_records.csv")
    cli.ok("audit", "verify", "--pack", "pack.zip")
    cli.ok("audit", "replay", "--pack", "pack.zip")
