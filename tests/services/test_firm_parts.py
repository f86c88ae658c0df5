"""A firm's parts: their allocation, their distributions, units of scenarios, and their stresses."""

import json
from pathlib import Path

import numpy as np
import pytest

import auditapp
from tests.services.test_packs import forge

pytestmark = pytest.mark.acceptance

UNITS = """
scenarios = 400000
[units.Heavy]
frequency = "poisson(3)"
severity = "pareto(1.15, 100)"
[units.Light]
frequency = "poisson(200)"
severity = "lognormal(6, 1)"
"""
COVER = '[[insurance]]\nname = "Half"\nunit = "Light"\nshare = 0.5\nannual_limit = 1e12\n'
SOURCE = '[[scenario]]\nname = "{}"\nonce_in_years = 20\nlow = 2e4\nhigh = 2e5\n'


def assessed(text):
    Path("model.toml").write_text(text)
    return auditapp.assess("model.toml", jobs=1)


def parts(run, level=0.999):
    return {row["unit"]: row for row in run.table("allocation") if row["level"] == level}


def test_no_unit_gets_more_than_its_own_var_as_it_could_by_tvar():
    by_tvar, capped = (
        assessed(f'tau = 0.3\nallocation = "{method}"{UNITS}{COVER}')
        for method in ("tvar", "capped")
    )
    alone = capped.value_at_risk(0.999, unit="Heavy")
    assert parts(by_tvar)["Heavy"]["allocated_var"] > 1.2 * alone
    assert by_tvar.value_at_risk(0.999) == capped.value_at_risk(0.999)
    for level in (0.95, 0.999):
        rows = parts(capped, level)
        for prefix, net in (("", False), ("net_", True)):
            total = sum(row[f"{prefix}allocated_var"] for row in rows.values())
            assert total == pytest.approx(capped.value_at_risk(level, net=net))
            for row in rows.values():
                assert row[f"{prefix}allocated_var"] <= row[f"{prefix}stand_alone"] * (1 + 1e-9)
                assert 0 < row[f"{prefix}share_error"] < 0.02
        assert rows["Light"]["net_stand_alone"] == pytest.approx(
            rows["Light"]["stand_alone"] / 2, 0.01
        )
        assert rows["Heavy"]["net_stand_alone"] == rows["Heavy"]["stand_alone"]
    limited = assessed(f"tau = 0.3\ninsurance_relief_cap = 0.05{UNITS}{COVER}")
    net = [row["net_allocated_var"] for row in parts(limited).values()]
    assert sum(net) == pytest.approx(0.95 * limited.value_at_risk(0.999))
    assert "Net VaR 99.9%" in limited.report("firm.html").read_text()


@pytest.mark.parametrize("copula", ["tau = 0.3", 'copula = "independent"', 'copula = "sum"'])
def test_a_distribution_gives_the_stored_figures_and_any_others(copula):
    run = assessed(copula + UNITS.replace("1.15", "2.5") + COVER)
    light = auditapp.compound("poisson(200)", "lognormal(6, 1)")
    for unit, net in ((None, False), (None, True), ("Light", False)):
        total = run.distribution(unit, net=net)
        for measure in ("value_at_risk", "tail_value_at_risk"):
            stored = getattr(run, measure)(0.999, unit=unit, net=net)
            assert getattr(total, measure)(0.999) == pytest.approx(
                stored, rel=0.01 if net else 2e-4
            )
        mean = light.mean() / (1 + net) + (unit is None) * 3 * 100 * 2.5 / 1.5
        assert total.mean() == pytest.approx(mean, rel=2e-3)
        assert total.cdf(total.value_at_risk(0.9731)) == pytest.approx(0.9731, abs=5e-4)
        years = total.sample(20_000, 7)
        assert np.array_equal(years, total.sample(20_000, seed=7))
        assert np.mean(years > total.value_at_risk(0.9)) == pytest.approx(0.1, abs=0.01)
    halved = run.distribution("Light", net=True).value_at_risk(0.99)
    assert halved == pytest.approx(light.value_at_risk(0.99) / 2, rel=5e-3)
    with pytest.raises(auditapp.InputError, match="no figure above the level"):
        run.distribution(net=True).value_at_risk(0.999999)
    with pytest.raises(auditapp.InputError, match="Choose one of: Heavy; Light"):
        run.distribution("Lite")


@pytest.mark.parametrize("terms", ["", "annual_limit = 30"])
def test_one_unit_has_its_net_distribution(terms):
    model = 'frequency = "poisson(10)"\nseverity = "exponential(3)"\n'
    run = assessed(f"{model}[[insurance]]\ndeductible = 2\n{terms}")
    [cover], total = run.table("covers"), run.distribution(net=True)
    assert total.mean() == pytest.approx(30 - cover["expected_recovery"], rel=5e-3)
    assert total.value_at_risk(0.99) == pytest.approx(run.value_at_risk(0.99, net=True), rel=5e-3)
    with pytest.raises(auditapp.InputError, match="has no insurance"):
        assessed(model).distribution(net=True)


def test_a_scenario_belongs_to_a_line_or_is_a_unit_that_a_cover_names(cli, firm):
    sections = (
        f'{SOURCE.format("Outage")}unit = "B"\n{SOURCE.format("Cyber")}own_unit = true\n'
        f'{SOURCE.format("Fraud")}own_unit = true\nunit = "A"\n{SOURCE.format("Flood")}'
        '[[insurance]]\nunit = "Cyber"\nshare = 0.75\n'
    )
    made = cli.json(*firm(sections, "--no-validation", "--report", "firm.html"))
    lines = {row["unit"]: row["line"] for row in made["units"]}
    added = {"(scenarios)": "(scenarios)", "B / (scenarios)": "B", "Cyber": "Cyber", "Fraud": "A"}
    assert added.items() <= lines.items()
    run = auditapp.open_run(1)
    rows = parts(run)
    assert rows["Cyber"]["net_stand_alone"] == pytest.approx(rows["Cyber"]["stand_alone"] / 4)
    assert rows["Fraud"]["net_stand_alone"] == rows["Fraud"]["stand_alone"]
    means = [run.distribution(name).mean() for name in ("B", "B / x", "B / (scenarios)", "Cyber")]
    assert (means[0], means[2]) == pytest.approx((means[1] + means[2], means[3]))
    [line] = (
        r for r in made["lines"] if (r["line"], r["measure"], r["level"]) == ("B", "var", 0.999)
    )
    assert run.distribution("B").value_at_risk(0.999) == pytest.approx(line["value"], rel=1e-6)
    assert line["value"] > 2 * run.value_at_risk(0.999, unit="B / x")
    assert cli.json("audit", "replay", 1)["ok"]
    cli.ok("runs", "model", 1, "--output", "model.toml")
    again = cli.json("assess", "model.toml")
    assert [row["unit"] for row in again["units"]] == list(lines)
    assert again["capital"][3]["value"] == pytest.approx(made["capital"][3]["value"], rel=0.01)
    assert run.project(2, jobs=1).table("unit_projection")[-1]["unit"] == "Fraud"


def test_a_workshop_sheet_says_which_scenarios_are_units(cli, firm):
    Path("workshop.csv").write_text(
        "Scenario,Business line,Own unit,Once in years,Low,High\n"
        "Cyber,,Yes,20,20000,200000\nOutage,A,No,20,20000,200000\n"
    )
    made = cli.json(*firm("", "--no-validation", "--scenarios", "workshop.csv"))
    assert [row["unit"] for row in made["units"]][-2:] == ["Cyber", "A / (scenarios)"]


@pytest.mark.parametrize(
    ("sections", "told"),
    [
        (f"{SOURCE.format('A')}own_unit = true", "has that name already"),
        (f'{SOURCE.format("Cyber")}own_unit = true\nunit = "C"', "not a modelled unit"),
        (f'{SOURCE.format("Cyber")}[[insurance]]\nunit = "Cyber"', "own_unit = true"),
        (
            '[[scenario]]\nname = "S"\nonce_in_years = 9\nloss = 1e5\nown_unit = true',
            "recorded losses",
        ),
        (
            '[[scenario]]\nname = "S"\nonce_in_years = 9\nloss = 1e5\nunit = "A"',
            "not a modelled unit",
        ),
        (f'{SOURCE.format("Cyber")}own_unit = "perhaps"', "true or false"),
    ],
)
def test_a_scenario_without_a_place_is_refused(cli, firm, sections, told):
    outcome = cli(*firm(sections))
    assert (outcome.status, told in outcome.err) == (2, True), outcome.err


@pytest.mark.parametrize("is_firm", [False, True])
def test_shocks_are_combined_and_a_named_loss_is_insured(cli, is_firm):
    unit = 'frequency = "poisson({})"\nseverity = "lognormal(6, 1)"\n'
    firm = f'copula = "independent"\n[units.A]\n{unit.format(30)}[units.B]\n{unit.format(20)}'
    cover = "[[insurance]]\ndeductible = 3e5\nlimit = 4e5\nannual_limit = 1e7\n"
    run = assessed((firm if is_firm else unit.format(50)) + cover)
    both = run.stress(frequency=[1.5, 2], scale=1.2, together=True, jobs=1).table("stresses")
    combined = [row["value"] for row in both if row["shock"] == "combined"]
    totals = (auditapp.compound(f"poisson({rate})", "lognormal(6, 1)") for rate in (75, 100))
    assert combined == pytest.approx([1.2 * t.value_at_risk(0.999) for t in totals], rel=0.01)
    rows = cli.json("stress", 1, "--loss", "Flood=1e6/50", "--scale", 2, "--together")["stresses"]
    [_, alone, together] = rows
    # One year in 50 has the flood, so VaR 99.9% is the flood and a fairly bad year of the rest.
    rest = auditapp.compound("poisson(50)", "lognormal(6, 1)")
    level = 1 - (0.001 - (1 - np.exp(-0.02) * 1.02)) / (0.02 * np.exp(-0.02))
    for row, factor in ((alone, 1), (together, 2)):
        assert row["value"] == pytest.approx(1e6 + factor * rest.value_at_risk(level), rel=5e-3)
        assert row["net_value"] == pytest.approx(row["value"] - 4e5, rel=0.01)
    assert cli.json("audit", "replay", 3)["ok"]
    assert "two kinds" in cli("stress", 1, "--scale", 2, "--together").err
    uneven = ("--scale", 2, "--scale", 3, "--tail", 1.1, "--tail", 1.2, "--tail", 1.3)
    assert "same number of values" in cli("stress", 1, *uneven, "--together").err


def test_a_report_and_a_pack_have_the_stress_tests_of_the_run(cli, no_pdf):
    run = assessed('frequency = "poisson(10)"\nseverity = "exponential(3)"\n')
    assert "Use auditapp stress" in run.report("before.html").read_text()
    run.stress(scale=1.37, jobs=1)
    cli.ok("runs", "export", 1, "--output", "pack")
    assert "multiplied by 1.37" in Path("pack/report.pdf").read_text()
    assert "multiplied by 1.37" in Path("pack/stresses/run-2/results/stresses.csv").read_text()
    assert cli.json("audit", "verify", "--pack", "pack")["ok"]
    name = next(Path("pack/stresses/run-2").rglob("results.json")).relative_to("pack").as_posix()
    forge(name, lambda text: text.replace(b"1.37", b"1.73"))
    problems = json.loads(cli("audit", "verify", "--pack", "pack", "--json").out)["problems"]
    assert "stresses/run-2/stresses" in {problem["subject"] for problem in problems}
