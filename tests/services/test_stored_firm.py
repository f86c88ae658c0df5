"""Everything that can be done with a firm's run once it is stored, and what its report says."""

import re
from pathlib import Path

import pytest

from tests.support import loss_csv

pytestmark = pytest.mark.acceptance


def codes(run):
    return {finding["code"] for finding in run["findings"]}


def words(path):
    return " ".join(re.sub(r"<[^>]*>", "", Path(path).read_text()).split())


def test_a_firm_is_validated_resampled_replayed_compared_exported_and_approved(
    cli, database, firm, approve, no_pdf
):
    run = cli.json(*firm("", "--no-validation"))
    validated = cli.json("validate", 1, "--seed", 5)
    assert {row["unit"] for row in validated["verdicts"]} == {
        "total",
        *(u["unit"] for u in run["units"]),
    }
    resampled = cli.json("resample", 1, "--seed", 9, "--level", 0.99, "--level", 0.999)
    assert "parent-differs" not in codes(validated) | codes(resampled)
    old, new = run["capital"][3], resampled["capital"][1]
    assert 0 < abs(new["value"] / old["value"] - 1) < 7 * old["numerical_error"]
    assert new["lower"] < old["value"] < new["upper"]
    for number in (1, 2, 3):
        assert cli.json("audit", "replay", number)["identical"]

    with Path("firm.csv").open("a") as file:
        file.write("\n2021-03-01,20000,B,x")
    between = cli.json(*firm("", "--no-validation"))["capital"][3]["value"]
    last = cli.json(*firm("tau = 0.5", "--no-validation"))["capital"][3]["value"]
    steps = cli.json("runs", "diff", 1, 5)["capital"][3]["steps"]
    assert [step["value"] for step in steps] == [between, last]

    for finding in cli.json("review", "show", 2)["review"]["open_findings"]:
        cli.ok("review", "respond", 2, finding, "-m", "Seen")
    approve(1)
    cli.ok("runs", "export", 1, "--output", "pack.zip")
    assert cli.json("audit", "verify", "--pack", "pack.zip")["review"]["state"] == "approved"
    assert cli.json("audit", "replay", "--pack", "pack.zip")["identical"]


def test_a_parent_that_really_differs_is_still_named(cli, firm, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("auditapp.pipeline.firm.aggregation.task_seed", lambda *_: 5)
        cli.ok(*firm("", "--no-validation"))
    assert "parent-differs" in codes(cli.json("resample", 1, "--seed", 9))


PAIRS = [
    '["A / x", "B / x", 0.3]',
    '["A / x", "A / (pooled)", 0.2]',
    '["A / (pooled)", "B / x", 0.1]',
]


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        ("", "depend on each other as their period totals do."),
        (f"correlations = [{', '.join(PAIRS)}]", "depend on each other as the specification says."),
        (
            f"correlations = [{PAIRS[0]}]",
            "says for 1 pair, and as the period totals show for the other 2.",
        ),
        ("copula = 'gumbel'\ntau = -0.2", "years are independent."),
    ],
    ids=["estimated", "stated", "both", "none"],
)
def test_the_report_says_where_the_dependence_came_from(cli, firm, settings, told):
    run = cli.json(*firm(settings, "--no-validation", "--report", "r.html"))
    assert told in words("r.html")
    assert ("Kendall" in run["models"][0]["reason"]) == ("period totals" in told)


@pytest.mark.parametrize(("copula", "other"), [("gumbel", "Clayton"), ("clayton", "Gumbel")])
def test_a_copula_that_a_negative_tau_turns_into_independence_is_named(cli, firm, copula, other):
    run = cli.json(*firm(f"copula = '{copula}'\ntau = -0.2", "--no-validation"))
    found = {f["severity"]: f["message"] for f in run["findings"] if f["code"] == "weak-dependence"}
    assert f"is -0.20, but the {copula.title()} copula" in found["high"]
    assert (other in found["low"], "the data show" in found["medium"]) == (True, True)


def test_correlations_that_cannot_hold_together_are_repaired(cli, firm):
    rows = ", ".join(PAIRS).replace("0.3", "0.9").replace("0.2", "0.9").replace("0.1", "-0.9")
    run = cli.json(*firm(f"correlations = [{rows}]", "--no-validation"))
    assert "repaired-correlation" in codes(run)
    # The nearest that three equal correlations of these signs can come.
    assert [abs(row["correlation"]) for row in run["dependence"]] == pytest.approx([0.5] * 3)


def test_units_without_a_mean_add_up_to_more_than_their_sum(cli, firm):
    rows = [
        f"{row},{line},x"
        for seed, line in enumerate("AB")
        for row in loss_csv(seed).splitlines()[1:]
    ]
    Path("firm.csv").write_text("\n".join(["date,amount,line,type", *rows]))
    run = cli.json(
        *firm("champion = 'pareto'\ncopula = 'independent'", "--no-validation", "--threshold", 20)
    )
    alpha = [m["parameters"]["alpha"] for m in run["models"] if m["name"] == "pareto"]
    # Two independent tails of index α give 2^(1/α) times one's VaR, against a sum of 2.
    assert 1 - run["firm"][3]["diversification"] == pytest.approx(
        2 ** (2 / sum(alpha) - 1), rel=0.05
    )
    assert "superadditive" in codes(run)


def test_too_few_simulated_years_leave_a_numerical_error(cli, firm):
    command = firm("levels = [0.9999]\nchampion = 'pareto'", "--no-validation", "--threshold", 200)
    Path("firm.toml").write_text(Path("firm.toml").read_text().replace("100000", "10000"))
    run = cli.json(*command)
    assert run["capital"][0]["numerical_error"] > 0.02
    assert ("numerical-error", "total") in {(f["code"], f["unit"]) for f in run["findings"]}
