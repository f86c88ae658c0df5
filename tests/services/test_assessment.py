"""Assessments of stated models, their files, and stress tests."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import auditapp
from auditapp.domain.model_file import Claim
from auditapp.services.model_export import EXAMPLE
from auditapp.validation.claims import allowed_range, nearer_level
from benchmarks.assessment import FAULTS, assessed
from tests.support import loss_csv

pytestmark = pytest.mark.acceptance

FEW = 'severities = ["exponential", "lognormal"]\nmoments = 2\nreplicates = 10\n'
TRUE = 'frequency = "poisson(60)"\nseverity = "lognormal(6, 0.8)"\n'
TWO_UNITS = """
[units."A"]
frequency = "poisson(3)"
severity = "gamma(2, 10)"
[units."B"]
frequency = "poisson(5)"
severity = "gamma(2, 10)"
"""


@pytest.fixture(autouse=True)
def _short_cross_check(small):
    Path("f.csv").write_text(loss_csv())


def assess(cli, model, *more):
    Path("m.toml").write_text(FEW + model)
    return cli.json("assess", "m.toml", *more)


def claim(value, measure="var"):
    return f'claimed = [{{measure = "{measure}", level = 0.999, value = {value}}}]\n'


def var(rows, level=0.999):
    return next(row["value"] for row in rows if (row["measure"], row["level"]) == ("var", level))


def codes(run, *grades):
    return {one["code"] for one in run["findings"] if one["severity"] in (grades or ("high",))}


def test_a_claim_is_recomputed_without_any_losses_and_the_file_is_versioned(cli):
    model = 'frequency = "poisson(50)"\nseverity = "lognormal(10, 2)"\n'
    run = assess(cli, model + claim(9.0e7), "--report", "r.html")
    assert (run["kind"], codes(run)) == ("assessment", set())
    assert var(run["capital"]) == pytest.approx(90.162e6, rel=1e-4)
    assert "The claim is replicated." in Path("r.html").read_text()
    assert codes(assess(cli, model + claim(8.1e7))) == {"not-replicated"}
    assert codes(assess(cli, model + claim(8.1e7) + "simulated_years = 20000")) == set()
    versions = [(one["name"], one["version"]) for one in cli.json("datasets", "list")["datasets"]]
    assert versions == [("m-model", 1), ("m-model", 2), ("m-model", 3)]
    assert cli.json("audit", "replay", 1)["identical"]
    cli.ok("audit", "verify")
    cli.ok("audit", "trace", 1)
    cli.ok("runs", "diff", 1, 2)
    assert "a model file" in cli("run", "m-model").err


@pytest.mark.parametrize("measure", ["var", "tvar"])
def test_the_allowed_range_holds_honest_simulations_and_little_more(measure):
    known, rng = stats.lognorm(1.2), np.random.default_rng(1)
    exact = known.ppf(0.99), known.expect(lb=known.ppf(0.99), conditional=True)
    stated = Claim(measure=measure, level=0.99, value=12.3456, years=5000)
    low, high = allowed_range(stated, *exact, known.ppf(nearer_level(0.99)), 0.0, rng)
    worst = np.sort(known.rvs((600, 5000), random_state=rng), axis=1)[:, -51:]
    figures = worst[:, 0] if measure == "var" else worst[:, 1:].mean(axis=1)
    assert ((figures < low) | (figures > high)).mean() < 0.01
    assert high - low < 9 * figures.std()


def test_a_true_model_stands_and_its_bridge_adds_up(cli):
    claimed = round(auditapp.compound("poisson(60)", "lognormal(6, 0.8)").value_at_risk(0.999), -2)
    run = assess(
        cli, TRUE + claim(claimed) + "calibrated_to = 2020-12-31", "f.csv", "--report", "r.html"
    )
    assert codes(run) == set()
    later = sum(line >= "2021" for line in loss_csv().splitlines()[1:])
    assert {t["observations"] for t in run["tests"] if t["scope"] == "out-of-time"} == {later}

    models = {model["name"]: model for model in run["models"]}
    logs = np.log([float(line[11:]) for line in loss_csv().splitlines()[1:-later]])
    refitted = {"mu": logs.mean(), "sigma": logs.std()}
    assert models["refitted-lognormal"]["parameters"] == pytest.approx(refitted, rel=1e-4)
    steps = run["bridge"]
    assert [one["step"] for one in steps] == [
        "claimed",
        "arithmetic",
        "frequency",
        "parameters",
        "family",
    ]
    ours = var(cli.json("run", "f.csv", "--config", "small.toml", "--no-validation")["capital"])
    assert claimed + sum(one["change"] for one in steps[1:]) == pytest.approx(ours)
    assert "The bridge to our own VaR" in Path("r.html").read_text()


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (("poisson(60)", "poisson(5)"), "wrong-period"),
        (("lognormal(6,", "lognormal(-0.908,"), "wrong-unit"),
        (("lognormal(6, 0.8)", "gamma(4, 140)"), "light-tail"),
        (('0.8)"', '0.8)"\nlargest_loss = 1e5'), "unexplained-bound"),
        (('0.8)"', '0.8)"\nthreshold = 400'), "wrong-threshold"),
        (("lognormal(6, 0.8)", "pareto(0.9, 10)"), "infinite-mean"),
    ],
)
def test_a_mistake_is_found_by_its_name(cli, change, code):
    assert code in codes(assess(cli, 'validation = "none"\n' + TRUE.replace(*change), "f.csv"))


@pytest.mark.parametrize("fault", FAULTS)
def test_each_planted_fault_is_named(fault):
    expected = {
        "A claim 20% too low": "not-replicated",
        "Truncation ignored": "truncation-ignored",
        "σ a quarter too small": "parameters-differ",
        "A rate a third too low": "rate-differs",
        "Independence where τ is 0.4": "weak-dependence",
    }
    assert expected[fault] in {one.code for one in assessed(fault, 0) if one.severity == "high"}


def test_data_from_a_higher_threshold_are_compared_from_there(cli):
    run = assess(cli, TRUE, "f.csv", "--threshold", 400)
    whole = auditapp.compound("poisson(60)", "lognormal(6, 0.8)").value_at_risk(0.999)
    assert (codes(run), var(run["capital"])) == (set(), pytest.approx(whole))
    assert run["bridge"][1]["step"] == "threshold"


def test_a_model_may_be_a_table_or_simulated_years(cli):
    rows = "quantiles = [[0.5, 2e4], [0.9, 2.2e4], [0.99, 2.5e4], [0.999, 2.8e4]]\n"
    run = assess(cli, rows + claim(2.8e4), "f.csv", "--report", "r.html")
    assert var(run["capital"], 0.99) == pytest.approx(2.5e4)
    assert {"below-experience", "below-estimate", "poor-fit"} <= codes(run, "high", "medium")
    years = np.random.default_rng(1).gamma(5, 100, 5000).round(2)
    np.savetxt("years.csv", years, "%.2f")
    worst = np.sort(years)[-6:]
    run = assess(cli, 'years_file = "years.csv"\n' + claim(worst[1:].mean(), "tvar"))
    assert (var(run["capital"]), codes(run)) == (worst[0], set())
    assert run["claims"][0]["value"] == pytest.approx(worst[1:].mean())


def test_a_firm_without_losses_is_the_sum_of_its_units(cli):
    run = assess(
        cli, 'copula = "independent"\nscenarios = 20000\n' + TWO_UNITS, "--report", "r.html"
    )
    known = auditapp.compound("poisson(8)", "gamma(2, 10)").value_at_risk(0.999)
    assert (var(run["capital"]), codes(run)) == (
        pytest.approx(known, rel=1e-3),
        {"weak-dependence"},
    )


def test_a_unit_that_only_one_side_has_is_named(cli, firm):
    model = "tau = 0.1\nscenarios = 20000\n" + TWO_UNITS.replace('"B"', '"C"')
    run = assess(cli, model, "firm.csv", "--report", "r.html")
    found = {f["severity"]: f["message"] for f in run["findings"] if f["code"] == "unit-mismatch"}
    assert (": B." in found["high"], ": C." in found["medium"]) == (True, True)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (TRUE.replace("lognormal", "lognorml"), "line 5: Cannot read 'lognorml"),
        (TRUE.replace('"poisson(60)"', "60"), "line 4: frequency must be text"),
        (TRUE + "treshold = 5", "line 6: A model file has no setting 'treshold'. Did you mean"),
        (TRUE + "threshold = -5", "line 6: threshold must be"),
        (TRUE + claim(5).replace("0.999", "99.9"), "line 6: Claim 1 needs a level"),
        (TRUE + "calibrated_to = 'soon'", "line 6: calibrated_to must be a date"),
        (TRUE + "quantiles = [[0.5, 1]]", "line 6: A model needs"),
        ("quantiles = [[0.5, 2], [0.9, 1]]", "line 4: quantiles needs"),
        ('severity = "__import__(1)"\nfrequency = "poisson(1)"', "line 4: Cannot read"),
        (TWO_UNITS.replace("poisson(5)", "poisson(-5)"), "line 9, unit 'B'"),
        (TWO_UNITS, "Give tau"),
        ("copula = 'frank'\n" + TWO_UNITS, "line 4: copula cannot be"),
        (TRUE + "threshold = ", "line 6"),
    ],
)
def test_a_mistake_in_the_file_is_refused_with_its_line(cli, model, message):
    Path("m.toml").write_text(FEW + model + "\n")
    refusal = cli("assess", "m.toml")
    assert (refusal.status, message in refusal.err) == (2, True), refusal.err
    assert not Path("auditapp.db").exists()


def test_the_example_is_a_model_whose_claim_is_right(cli):
    cli.ok("init")
    assert Path("model.toml").read_text() == EXAMPLE
    assert codes(cli.json("assess", "model.toml")) == set()


def written_out_and_assessed(cli, run, *losses):
    cli.ok("runs", "model", run["run"], "--output", "out.toml")
    Path("out.toml").write_text(FEW + Path("out.toml").read_text())
    again = cli.json("assess", "out.toml", *losses)
    assert all(row["replicated"] for row in again["claims"])
    return [[row["value"] for row in one["capital"]] for one in (run, again)]


@pytest.mark.parametrize(
    "settings",
    [
        "",
        "largest_loss = 2e4\nlargest_loss_reason = 'The vault'",
        *(
            pytest.param(f"champion = '{name}'", marks=pytest.mark.acceptance)
            for name in ("gpd", "lognormal+gamma", "spliced", "maxent-log", "reconstruction")
        ),
    ],
)
def test_a_run_written_out_gives_the_same_capital(cli, settings):
    Path("c.toml").write_text(FEW + settings)
    run = cli.json("run", "f.csv", "--threshold", 200, "--config", "c.toml", "--no-validation")
    stored, again = written_out_and_assessed(cli, run)
    assert again == pytest.approx(stored, rel=1e-4)


def test_a_firm_written_out_gives_the_same_capital_and_is_reviewed_like_any_run(cli, firm, no_pdf):
    stored, again = written_out_and_assessed(
        cli, cli.json(*firm("", "--no-validation")), "firm.csv"
    )
    assert again == pytest.approx(stored, rel=1e-4)
    run = cli.json("runs", "show", 2)
    steps = [row for row in run["bridge"] if row["unit"] == "total"]
    assert steps[-1]["step"] == "dependence"
    assert steps[-1]["value"] == pytest.approx(var(run["capital"]), rel=0.05)
    assert "unit-mismatch" not in codes(run, "high", "medium")
    cli.ok("runs", "export", 2, "--output", "pack")
    cli.ok("audit", "verify", "--pack", "pack")
    assert next(Path("pack/model").iterdir()).read_bytes() == Path("out.toml").read_bytes()
    assert cli.json("audit", "replay", "--pack", "pack")["identical"]
    cli.ok("review", "submit", 2, "--comment", "For review")


def forwards(cli, parent, row):
    flag = {"dependence": "--tau"}.get(row["shock"], f"--{row['shock']}")
    [found] = cli.json("stress", parent, flag, row["size"])["stresses"]
    return found["value"]


def test_stresses_are_the_shocked_models_and_each_reverse_one_gives_its_amount(cli):
    base = var(assess(cli, TRUE)["capital"])
    shocks = "--frequency", 1.5, "--scale", 2, "--loss", "<b>Flood=1e6/10", "--target", 55_000
    run = cli.json("stress", 1, *shocks, "--report", "r.html")
    assert (run["kind"], run["parent"], var(run["capital"])) == ("stress", 1, base)
    values = {row["shock"]: row["value"] for row in run["stresses"] if row["target"] is None}
    total = auditapp.compound("poisson(60)", "lognormal(6, 0.8)")
    busier = auditapp.compound("poisson(90)", "lognormal(6, 0.8)").value_at_risk(0.999)
    floods = stats.poisson(0.1)
    flooded = 2e6 + total.value_at_risk((0.999 - floods.cdf(1)) / floods.pmf(2))
    assert values == pytest.approx(
        {"frequency": busier, "scale": 2 * base, "loss": flooded}, rel=1e-4
    )
    assert run["return_periods"][0]["years"] == pytest.approx(1 / total.sf(55_000), rel=1e-3)
    assert "&lt;b&gt;Flood" in Path("r.html").read_text()

    reverse = [row for row in run["stresses"] if row["target"]]
    assert [row["shock"] for row in reverse] == ["frequency", "scale", "tail", "loss"]
    assert [forwards(cli, 1, row) for row in reverse] == pytest.approx([55_000] * 4, rel=1e-4)


def test_a_firm_is_stressed_in_reverse_and_its_drivers_are_named(cli):
    model = "tau = 0.1\nscenarios = 100000\n" + TWO_UNITS.replace("gamma(2, 10)", "gamma(2, 40)", 1)
    target = round(1.08 * var(assess(cli, model)["capital"]))
    run = cli.json("stress", 1, "--scale", 1.2, "--target", target, "--report", "r.html")
    reverse = [row for row in run["stresses"] if row["target"]]
    assert [forwards(cli, 1, row) for row in reverse] == pytest.approx([target] * 5, rel=2e-3)
    periods = {row["unit"]: row for row in run["return_periods"]}
    assert periods["A"]["share"] + periods["B"]["share"] == pytest.approx(1, rel=1e-5)
    assert periods["A"]["share"] > 0.7
    assert 1000 < periods["total"]["years"] < periods["A"]["years"]


def test_a_fitted_run_is_stressed_and_what_cannot_be_is_refused(cli, quick):
    cli.ok("run", "f.csv", *quick)
    run = cli.json("stress", 1)
    assert {row["shock"] for row in run["stresses"]} == {"frequency", "scale", "tail", "loss"}
    assert min(row["value"] for row in run["stresses"]) > var(run["capital"])
    cli.ok("fit", "frequency", "f.csv")
    refusals = {
        (3,): "Only a capital run",
        (1, "--tau", 0.5): "several units",
        (1, "--loss", "x"): "Flood",
        (1, "--unit", "A"): "no units",
    }
    for arguments, message in refusals.items():
        assert message in cli("stress", *arguments).err
    assert len(cli.json("runs", "list")["runs"]) == 3
