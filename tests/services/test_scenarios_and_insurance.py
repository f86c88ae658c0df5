"""Scenarios and insurance through run, assess, stress, diff, the report and the trail."""

from pathlib import Path

import pytest

from tests.services.test_assessment import FEW, TWO_UNITS, assess, codes, var
from tests.support import loss_csv

pytestmark = pytest.mark.acceptance

REFERENCE = 'frequency = "poisson(50)"\nseverity = "lognormal(10, 2)"\n'
COVER = "[[insurance]]\ndeductible = 1000\nlimit = 20000\n"
ANNUAL = COVER + "annual_limit = 30000\nshare = 0.8\n"
SOURCE = "once_in_years = 20\nlow = 10000\nhigh = 90000\n"


def scenario(name, terms):
    given = 'owner = "Risk"\ndate = 2025-03-31\nrationale = "Why"\n'
    return f'[[scenario]]\nname = "{name}"\n{given}{terms}'


def statement(name, loss, years, more=""):
    return scenario(name, f"loss = {loss}\nonce_in_years = {years}\n{more}")


@pytest.fixture(autouse=True)
def _few_simulations(small, monkeypatch):
    monkeypatch.setattr("auditapp.aggregation.net_years._MOST_YEARS", 40_000)
    monkeypatch.setattr("auditapp.aggregation.net_years._STRATA", 2000)
    Path("f.csv").write_text(loss_csv())


def run(cli, settings, *more, file="f.csv"):
    Path("s.toml").write_text(FEW + settings)
    return cli.json("run", file, "--config", "s.toml", "--no-validation", *more)


def top(rows, measure="var"):
    return next(row for row in rows if (row["measure"], row["level"]) == (measure, 0.999))


def page(cli, number):
    cli.ok("report", number, "--output", "r.html")
    return " ".join(Path("r.html").read_text(encoding="utf-8").split())


def test_a_stated_model_with_scenarios_stores_its_multipliers_and_each_effect(cli, database, sql):
    three = statement("A", 1e7, 7) + statement("B", 2.5e7, 20) + statement("C", 1e8, 100)
    claim = 'claimed = [{measure = "var", level = 0.999, value = 2.816e8}]\n'
    found = assess(cli, REFERENCE + claim + three + statement("Low", 5e8, 1e6))
    assert var(found["capital"]) == pytest.approx(281.62e6, rel=1e-4)
    assert var(found["data_alone_capital"]) == pytest.approx(90.162e6, rel=1e-4)
    a, b, c, low = found["scenarios"]
    assert [one["multiplier"] for one in (a, b, c)] == pytest.approx(
        [2.08167, 3.89638, 15.68712], rel=1e-5
    )
    assert (low["outcome"], low["value"]) == ("not-applied", var(found["data_alone_capital"]))
    assert c["value"] == pytest.approx(
        var(assess(cli, REFERENCE + statement("C", 1e8, 100))["capital"]), rel=2e-4
    )
    assert codes(found, "high", "low") == {"scenario-not-applied"}
    assert sql("SELECT alpha FROM lambda_coefficients WHERE run_id = 1") == [
        (1e7,),
        (2.5e7,),
        (1e8,),
    ]
    assert sql("SELECT max(value) FROM run_capital WHERE run_id = 1 AND measure = 'var'") == [
        (var(found["capital"]),)
    ]
    assert "multiplied by 15.6871" in page(cli, 1)
    cli.ok("audit", "replay", 1)


def test_a_net_claim_is_checked_and_the_relief_can_be_capped(cli):
    cover = "[[insurance]]\ndeductible = 5e6\nlimit = 5e7\n"
    claim = 'claimed = [{measure = "var", level = 0.999, value = 3.865e7, basis = "net"}]\n'
    found = assess(cli, REFERENCE + claim + cover)
    assert var(found["capital"]) == pytest.approx(90.162e6, rel=1e-4)
    assert var(found["net_capital"]) == pytest.approx(38.652e6, rel=1e-4)
    assert found["net_capital"][0].keys() >= found["capital"][0].keys()
    assert not codes(found)
    capped = assess(cli, "insurance_relief_cap = 0.2\n" + REFERENCE + claim + cover)
    assert var(capped["net_capital"]) == pytest.approx(0.8 * var(capped["capital"]))
    assert codes(capped, "high", "low") == {"not-replicated", "relief-capped"}
    assert "Without that cap, the net figure would be 38,650,000" in page(cli, 2)


def test_a_run_keeps_the_data_alone_and_gives_every_figure_an_interval(cli):
    plain = run(cli, "", "--replicates", 40)
    found = run(
        cli, statement("Fraud", 4e4, 50) + scenario("Flood", SOURCE) + ANNUAL, "--replicates", 40
    )
    [alone] = (one for one in found["models"] if one["role"] == "data-alone")
    assert top(alone["risk"]) == top(plain["capital"])
    for measure in ("var", "tvar"):
        gross, net = top(found["capital"], measure), top(found["net_capital"], measure)
        assert net["lower"] <= net["value"] < gross["value"] < gross["upper"]
        assert net["value"] < net["upper"] <= gross["upper"]
    assert var(found["capital"]) > max(one["value"] for one in found["scenarios"])
    assert "scenario-beyond-data" in codes(found, "medium")
    shown = page(cli, 2)
    assert "Expert scenarios" in shown
    assert "Insurance lowers VaR 99.9% from" in shown
    cli.ok("runs", "model", 2, "--output", "m.toml")
    again = cli.json("assess", "m.toml")
    for key in ("capital", "net_capital"):
        assert var(again[key]) == pytest.approx(var(found[key]), rel=1e-4)
    beside_the_data = cli.json("assess", "m.toml", "f.csv", "--replicates", 10)
    assert beside_the_data["bridge"][-1]["value"] == pytest.approx(var(found["capital"]), rel=1e-4)
    assert "Net of insurance" in page(cli, 4)


def test_the_interval_with_annual_terms_is_close_to_the_exact_one(cli):
    Path("f.csv").write_text(loss_csv(per_year=20, sigma=2))
    layer = "replicates = 200\n[[insurance]]\ndeductible = 5e4\nlimit = 2e6\n"
    Path("a.toml").write_text(FEW.replace("replicates = 10\n", "") + layer)
    Path("b.toml").write_text(Path("a.toml").read_text() + "annual_limit = 1e12\n")
    exact, simulated = (
        top(cli.json("run", "f.csv", "--config", name, "--no-validation")["net_capital"])
        for name in ("a.toml", "b.toml")
    )
    assert simulated["value"] == pytest.approx(exact["value"], rel=3 * simulated["numerical_error"])
    assert simulated["upper"] == pytest.approx(exact["upper"], rel=0.1)
    assert simulated["lower"] == pytest.approx(exact["lower"], rel=0.2)


def test_the_history_and_the_documents_of_a_scenario_are_checked(cli):
    recorded = sum(float(line.split(",")[1]) >= 2000 for line in loss_csv().splitlines()[1:])
    rare = (
        statement("Rare", 2000, 50)
        + '[[scenario]]\nname = "Small"\nfrequency = 0.1\nlow = 300\nhigh = 900\n'
    )
    found = run(cli, 'lowering_scenarios = "apply"\n' + rare)
    assert (found["scenarios"][0]["recorded"], found["scenarios"][0]["expected"]) == (
        recorded,
        pytest.approx(8 / 50),
    )
    assert codes(found, "high", "medium", "low") >= {
        "scenario-contradicted",
        "scenario-lowers-capital",
        "scenario-undocumented",
        "scenario-overlaps-data",
    }
    Path("n.csv").write_text(loss_csv().replace("amount", "Net loss"))
    assert "recoveries-counted-twice" in codes(run(cli, COVER, file="n.csv"))


def test_the_diff_has_a_step_for_each_and_a_workshop_is_versioned(cli, no_pdf):
    run(cli, "")
    for years in (50, 20):
        Path("w.csv").write_text(
            f"Scenario,Return period,Loss,Owner\nFraud,1 in {years},40k,Risk\n"
        )
        found = run(cli, 'scenario_file = "w.csv"\n' + COVER)
    assert found["specification"]["scenario_source"]["dataset"] == "w-scenarios@2"
    versions = cli.json("scenarios")["scenarios"]
    assert [(one["name"], one["version"], one["runs"]) for one in versions] == [
        ("Fraud", 1, [2]),
        ("Fraud", 2, [3]),
    ]
    moved = cli.json("runs", "diff", 1, 3)
    gross, net = (
        {s["step"]: s["change"] for s in top(moved[key])["steps"]}
        for key in ("capital", "net_capital")
    )
    effect = var(found["capital"]) - var(found["data_alone_capital"])
    assert gross == pytest.approx(
        {"data": 0, "specification": 0, "scenarios": effect, "insurance": 0}
    )
    assert net == pytest.approx(
        gross | {"insurance": var(found["net_capital"]) - var(found["capital"])}
    )
    assert "Net of insurance" in cli.ok("runs", "diff", 1, 3)
    cli.ok("runs", "export", 3, "--output", "pack")
    [kept] = Path("pack/model").iterdir()
    assert kept.read_bytes() == Path("w.csv").read_bytes()
    cli.ok("audit", "verify", "--pack", "pack")


def test_a_firm_has_scenarios_of_a_unit_and_of_its_own_and_a_shared_cover(cli, firm):
    own = '[[units."B / x".scenario]]\nname = "Own"\nloss = 3e4\nonce_in_years = 100\n'
    found = cli.json(*firm(scenario("Flood", SOURCE) + own + ANNUAL, "--no-validation"))
    assert found["units"][-1]["unit"] == "(scenarios)"
    assert all(one["recorded"] is not None and one["data_years"] for one in found["scenarios"])
    alone, whole = var(found["data_alone_capital"]), var(found["capital"])
    assert all(alone < one["value"] < whole for one in found["scenarios"])
    assert alone == pytest.approx(var(cli.json(*firm("", "--no-validation"))["capital"]), rel=0.05)
    net = top(found["net_capital"])
    assert whole - 0.8 * 30_000 <= net["value"] < whole
    assert net["lower"] < net["value"] < net["upper"]
    assert "(scenarios)" in page(cli, 1)
    cli.ok("audit", "replay", 1)
    cli.ok("runs", "model", 1, "--output", "m.toml")
    again = cli.json("assess", "m.toml")
    assert var(again["net_capital"]) == pytest.approx(net["value"], rel=0.01)


def test_a_firm_with_scenarios_alone_gets_its_capital_and_report(cli):
    both = scenario("A", SOURCE + 'unit = "One"\n') + scenario("B", SOURCE + 'unit = "Two"\n')
    independent = assess(cli, 'copula = "independent"\nscenarios = 100000\n' + both)
    one = assess(cli, scenario("A", SOURCE.replace("20", "10")))
    assert var(independent["capital"]) == pytest.approx(var(one["capital"]), rel=2e-4)
    assert codes(one, "high", "medium") == {"unvalidated"}
    assert all("Scenarios alone" in page(cli, number) for number in (1, 2))
    assert assess(cli, scenario("A", SOURCE), "f.csv")["bridge"][-1]["step"] == "family"


@pytest.mark.parametrize(
    "model",
    [
        'frequency = "poisson(3)"\nseverity = "gamma(2, 10)"\n',
        'scenarios = 100000\ncopula = "sum"\n' + TWO_UNITS,
    ],
)
def test_a_stress_shocks_the_scenarios_too_and_states_the_net_figure(cli, model):
    unit = 'unit = "A"\n' * ("units" in model)
    source = scenario("S", f"frequency = 0.1\nleast = 100\nlikeliest = 200\nmost = 900\n{unit}")
    parent = assess(cli, model + source + "[[insurance]]\nannual_limit = 100\n")
    [row] = cli.json("stress", 1, "--scale", 2)["stresses"]
    assert row["value"] == pytest.approx(2 * var(parent["capital"]), rel=1e-3)
    assert row["net_value"] == pytest.approx(row["value"] - 100, rel=2e-3)
    assert "Net of insurance</th>" in page(cli, 2)


def test_period_totals_take_a_further_source_and_annual_terms(cli):
    Path("t.csv").write_text(
        "year,total\n" + "".join(f"{1980 + at},{100 + at * 37 % 90}\n" for at in range(40))
    )
    found = run(cli, scenario("S", SOURCE) + "[[insurance]]\nannual_limit = 1000\n", file="t.csv")
    gross, net = top(found["capital"]), top(found["net_capital"])
    assert net["value"] == pytest.approx(gross["value"] - 1000, rel=1e-3)
    assert gross["lower"] == pytest.approx(gross["value"], rel=0.02)
    for settings, told in (
        (statement("A", 500, 10), "about single losses"),
        (COVER, "only totals"),
    ):
        Path("s.toml").write_text(settings)
        assert told in cli("run", "t.csv", "--config", "s.toml").err


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        (statement("A", 50, 10), "not above the threshold of 100"),
        (statement("A", 5e3, 50) + statement("B", 9e3, 20), "'A' and 'B' contradict each other"),
        (statement("A", 5e3, 0.001), "The model has only"),
        (statement("A", 5e3, -4), "once_in_years cannot be -4"),
        (statement("A", 5e3, 40, 'unit = "Retail"'), "the run has no units"),
        (statement("A", 5e3, 40, "wieght = 1"), "Did you mean 'weight'"),
        (statement("A", 5e3, 40) + statement("a", 6e3, 50), "Two scenarios have the name"),
        (scenario("A", "frequency = 1\nlow = 900\nhigh = 200"), "must rise"),
        ('largest_loss = 1e5\nlargest_loss_reason = "x"\n' + statement("A", 2e5, 40), "no chance"),
        ("[[insurance]]\ndeductible = -1", "deductible cannot be -1"),
        ("[[insurance]]\nshare = 80", "80% is 0.8"),
        (COVER + COVER, "overlap"),
        (COVER + 'unit = "Retail"', "The run has no units"),
        ('[[units.A.insurance]]\nunit = "B"', "names the unit 'B'"),
        ("insurance = 5", "Begin each with the line [[insurance]]"),
        ('[[scenarios]]\nname = "A"', "begin its section with the line [[scenario]]"),
        ("insurance_relief_cap = 0.2", "needs a cover"),
        ('scenario_file = "none.csv"', "none.csv"),
    ],
)
def test_a_mistake_is_refused_with_its_cause_and_nothing_is_stored(cli, settings, told):
    Path("s.toml").write_text(FEW + settings)
    outcome = cli("run", "f.csv", "--threshold", 100, "--config", "s.toml")
    assert outcome.status == 2
    assert told in " ".join(outcome.err.split())
    assert not Path("auditapp.db").exists()


def test_a_mistake_in_a_model_file_or_a_firm_names_its_place(cli, firm):
    Path("m.toml").write_text(REFERENCE + statement("A", 1e7, 7) + statement("B", -1, 20))
    assert "m.toml, line 10: The scenario 'B'" in cli("assess", "m.toml").err
    for unit, told in (
        ("", "must say which unit"),
        ("B / y", "Did you mean 'B / x'"),
        ("A / z", "modelled in"),
    ):
        assert told in cli(*firm(statement("A", 1e4, 50, f'unit = "{unit}"'))).err
    assert not Path("auditapp.db").exists()


@pytest.mark.parametrize("dependence", ['copula = "independent"', "tau = 0.2"])
def test_a_gross_figure_in_a_gap_of_its_distribution_does_not_spoil_the_net(cli, dependence):
    rare = scenario("Rare", 'unit = "X"\nonce_in_years = 1000\nlow = 1e8\nhigh = 2e8\n')
    usual = scenario("Usual", 'unit = "Y"\nfrequency = 0.2\nlow = 1e6\nhigh = 1e7\n')
    found = assess(cli, f'{dependence}\nscenarios = 100000\n{rare}{usual}[[insurance]]\nunit = "X"')
    net, uninsured = top(found["net_capital"]), var(found["units"][1]["capital"])
    assert net["numerical_error"] < 0.02
    assert net["value"] == pytest.approx(uninsured, rel=3 * net["numerical_error"])


def test_a_unit_without_any_loss_breaks_neither_a_cover_nor_a_diff(cli):
    firm = (
        "scenarios = 100000\ntau = 0.3\n"
        + TWO_UNITS
        + "[[insurance]]\nlimit = 20\nannual_limit = 50\n"
    )
    before = assess(cli, firm)
    after = assess(cli, firm + scenario("S", SOURCE))
    steps = {
        one["step"]: one["change"]
        for one in top(cli.json("runs", "diff", 1, 2)["capital"])["steps"]
    }
    assert steps["scenarios"] == pytest.approx(var(after["capital"]) - var(before["capital"]))
    assert float(after["scenarios"][0]["data_years"]) > 1e6
    nothing = assess(cli, scenario("S", SOURCE + "weight = 0\n") + ANNUAL)
    assert var(nothing["capital"]) == var(nothing["net_capital"]) == 0
