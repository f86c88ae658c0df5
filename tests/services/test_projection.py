"""`project`, against compounds whose rates are known."""

from pathlib import Path

import numpy as np
import pytest

import auditapp
from tests.support import loss_csv

pytestmark = pytest.mark.acceptance

MODEL = 'frequency = "poisson(10)"\nseverity = "lognormal(9, 1.2)"\n'
FIRM = """
copula = "independent"
[units.Retail]
frequency = "poisson(10)"
severity = "lognormal(9, 1.2)"
[units.Cards]
frequency = "poisson(5)"
severity = "lognormal(9, 1.2)"
"""
FEW = {"severities": ["lognormal"], "moments": 2, "replicates": 10, "validation": "none", "jobs": 1}


def assessed(text=MODEL):
    Path("model.toml").write_text(text)
    return auditapp.assess("model.toml", jobs=1)


def compound_var(rate, level=0.999):
    return auditapp.compound(f"poisson({rate})", "lognormal(9, 1.2)").value_at_risk(level)


def top(run, column="cumulative"):
    rows = run.table("projection")
    return [row[column] for row in rows if (row["measure"], row["level"]) == ("var", 0.999)]


def codes(run):
    return {finding.code for finding in run.findings}


def test_three_years_of_a_stated_poisson_are_the_compound_with_three_times_the_rate(cli, database):
    assessed()
    made = cli.json("project", 1, "--years", 3, "--report", "plan.html")
    assert (made["kind"], made["parent"], len(made["projection"])) == ("projection", 1, 24)
    for row in made["projection"]:
        for column, rate in (("value", 10), ("cumulative", 10 * row["year"])):
            total = auditapp.compound(f"poisson({rate})", "lognormal(9, 1.2)")
            figure = total.value_at_risk if row["measure"] == "var" else total.tail_value_at_risk
            assert row[column] == pytest.approx(figure(row["level"]), rel=1e-4)
    assert "Only forecasts of the first year were tested" in Path("plan.html").read_text()
    assert "later-years-untested" in cli.ok("runs", "show", 2)
    assert cli.json("audit", "replay", 2)["ok"]
    assert cli.json("assess", "model.toml")["version"] == 2
    assert "no model or capital of its own" in cli("stress", 2).err


@pytest.mark.parametrize("text", [MODEL, FIRM], ids=["unit", "firm"])
def test_a_plan_and_shocks_multiply_the_rate_and_the_amounts(text):
    run, rate = assessed(text), 10 if text is MODEL else 15
    plan = {2031: 200, 2032: 300, 2033: 500}
    ahead = run.project(exposure=plan, frequency=2, scale=1.5, jobs=1)
    wanted = [1.5 * compound_var(2 * rate * volume) for volume in (1, 2.5, 5)]
    assert top(ahead) == pytest.approx(wanted, rel=2e-3)
    assert top(ahead, "value")[-1] == pytest.approx(1.5 * compound_var(2 * rate * 2.5), rel=2e-3)
    flooded = run.project(2, losses=[("Flood", 1e8, 1500)], jobs=1)
    # The flood is rarer than the level in one year, and more common than it in two.
    assert top(flooded, "value")[-1] < 1e7 < 1e8 < top(flooded)[-1] < 1.02e8


def test_a_plan_by_unit_is_read_stored_and_packed(cli, no_pdf):
    assessed(FIRM)
    Path("plan.csv").write_text("Jahr;Retail;Cards\n2031;1,5;40\n2032;3,0;40\n")
    made = cli.json("project", "model", "--years", 2, "--exposure", "plan.csv", "--level", 0.99)
    assert made["projection"][2]["cumulative"] == pytest.approx(compound_var(40, 0.99), rel=1e-3)
    assert "no row for 2033" in cli("project", 1, "--exposure", "plan.csv").err
    cli.ok("runs", "export", 2, "--output", "pack")
    assert Path("pack/model/plan.csv.original").read_text() == Path("plan.csv").read_text()
    assert cli.json("audit", "replay", "--pack", "pack")["ok"]


def test_a_fitted_run_starts_from_its_own_figure_and_carries_its_level(cli, firm, approve):
    Path("bank.csv").write_text(loss_csv())
    run = auditapp.run("bank.csv", **FEW)
    ahead = run.project(5, jobs=1)
    years = ahead.table("projected_years")
    assert top(ahead)[0] == pytest.approx(run.value_at_risk(0.999), rel=1e-9)
    assert [row["calendar_year"] for row in years] == [2023, 2024, 2025, 2026, 2027]
    assert np.all(np.diff(top(ahead, "value")) > 0)
    fixed = auditapp.run("bank.csv", frequency_basis="all", name="fixed", **FEW).project(5, jobs=1)
    assert top(ahead)[-1] > 1.05 * top(fixed)[-1]
    assert codes(ahead) == {"later-years-untested", "model-in-doubt"}
    assert ahead.plot().axes[0].get_ylabel() == "Cumulative loss"
    assert cli.json("audit", "replay", ahead.id)["ok"]
    made = cli.json(*firm("", "--no-validation"))
    [first, *_] = top(auditapp.open_run(made["run"]).project(2, jobs=1))
    assert first == pytest.approx(made["capital"][3]["value"], rel=1e-6)


def test_exposure_and_trends_go_on_from_the_run():
    Path("bank.csv").write_text(loss_csv())
    volumes = [["", year, 100.0] for year in range(2015, 2024)]
    steady = {"frequency_basis": "all", **FEW}
    run = auditapp.run("bank.csv", exposure=[*volumes, ["", 2024, 150.0]], **steady)

    def growth(projection):
        means = [row["mean"] for row in projection.table("projected_years")]
        return np.array(means) / run.distribution().mean()

    assert growth(run.project(jobs=1)) == pytest.approx([1, 1.5, 1.5], rel=2e-3)
    assert growth(run.project(2, exposure={2023: 110, 2024: 90}, jobs=1)) == pytest.approx(
        [1.1, 0.9], rel=2e-3
    )
    with pytest.raises(auditapp.InputError, match="same unit"):
        run.project(1, exposure={2023: 1e8})
    run = auditapp.run("bank.csv", severity_trend=0.1, frequency="poisson", **steady)
    assert growth(run.project(jobs=1)) == pytest.approx([1, 1.1, 1.21], rel=2e-3)
    run = auditapp.run("bank.csv", **FEW)
    planned = run.project(1, exposure={2022: 100, 2023: 120}, jobs=1)
    assert (growth(planned), "growth-twice" in codes(planned)) == (pytest.approx([1.2]), True)
    run = auditapp.run("bank.csv", frequency_basis="trend", **FEW)
    assert "trend-held" in codes(run.project(2, jobs=1))


def test_a_model_of_totals_is_projected_without_a_frequency():
    Path("bank.csv").write_text(loss_csv())
    run = auditapp.run("bank.csv", champion="reconstruction", **FEW | {"moments": "auto"})
    ahead, first = run.project(jobs=1), run.value_at_risk(0.999)
    assert top(ahead)[0] == pytest.approx(first, rel=1e-4)
    assert ahead.table("projected_years")[-1]["cumulative_mean"] == pytest.approx(
        3 * run.distribution().mean(), rel=0.03
    )
    with pytest.raises(auditapp.InputError, match="describes only totals"):
        run.project(2, exposure={2023: 1, 2024: 2})


@pytest.mark.parametrize(
    ("options", "told"),
    [
        (("--years", 6), "from 1 to 5"),
        (("--years", 0), "from 1 to 5"),
        (("--scale", 1.1, "--scale", 1.2), "one value"),
        (("--unit", "Retail"), "no units"),
        (("--exposure", "none.csv"), "none.csv"),
    ],
)
def test_bad_input_is_refused_and_stores_nothing(cli, options, told):
    assessed()
    outcome = cli("project", 1, *options)
    assert (outcome.status, told in outcome.err) == (2, True)
    assert len(cli.json("runs", "list")["runs"]) == 1
