"""The reconstruction's moments, in `runs diff` and in SQL, and the routes that lead to them."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import auditapp
from tests.support import loss_csv

pytestmark = pytest.mark.acceptance

TOTALS = np.random.default_rng(5).gamma(4, 100, 60).round(2)


def written(name, totals):
    Path(name).write_text("\n".join(["total", *map(str, totals)]))
    return name


def test_moments_are_compared_on_the_first_runs_scale(cli):
    later = np.append(TOTALS, 4000.0)  # one large total widens the scale
    runs = [
        cli.json("reconstruct", written(f"{n}.csv", totals), "--moments", 3)
        for n, totals in enumerate((TOTALS, later))
    ]
    rows = cli.json("runs", "diff", 1, 2)["moments"]
    z = later / (TOTALS.std(ddof=1) / 2)
    assert [row["new"] for row in rows] == pytest.approx(
        [np.exp(-1.5 / k * z).mean() for k in (1, 2, 3)]
    )
    assert [row["within_interval"] for row in rows] == [True] * 3
    stored = [moment["value"] for moment in runs[1]["models"][0]["moments"]]
    assert all(own > row["upper"] for own, row in zip(stored, rows, strict=True))
    for side, run in zip(("old_lambda", "new_lambda"), runs, strict=True):
        assert [row[side] for row in rows] == run["models"][0]["lambdas"]
    assert "λ, run 2" in cli.ok("runs", "diff", 1, 2)


def test_moments_of_other_periods_are_not_compared(cli, losses, quick):
    for period in ("month", "quarter"):
        cli.ok("run", losses, *quick, "--period", period)
    found = cli.json("runs", "diff", 1, 2)
    assert found["moments"] == []
    assert any("totals of a month, and the other those of a quarter" in n for n in found["notes"])


def test_the_views_have_the_moments_with_their_scale_and_the_counts(cli, database, sql, losses):
    [model] = cli.json("reconstruct", losses, "--moments", 3)["models"]
    rows = sql("SELECT multiplier, moment, scale, pivot FROM run_moments ORDER BY k")
    assert rows == [
        (multiplier, moment["value"], model["parameters"]["scale"], None)
        for multiplier, moment in zip(model["lambdas"], model["moments"], strict=True)
    ]
    years = Counter(int(row[:4]) for row in loss_csv().splitlines()[1:])
    counts = sql("SELECT unit, year, loss_count FROM run_counts ORDER BY year")
    assert counts == [("total", year, count) for year, count in sorted(years.items())]
    by_month = auditapp.open_run(1).table()
    assert (len(by_month), sum(row["count"] for row in by_month)) == (96, years.total())


def test_simulated_totals_have_the_compounds_mean_and_variance(cli):
    model = "--frequency", "poisson(3)", "--severity", "lognormal(0, 0.25)"
    assert "Next: auditapp reconstruct" in cli.ok("simulate", *model, "--periods", 8000)
    counts, totals = np.loadtxt("simulated.csv", delimiter=",", skiprows=1, usecols=(0, 1)).T
    assert (counts.size, np.array_equal(counts == 0, totals == 0)) == (8000, True)
    assert totals.mean() == pytest.approx(3 * np.exp(0.25**2 / 2), rel=0.03)
    assert totals.var() == pytest.approx(3 * np.exp(2 * 0.25**2), rel=0.07)
    dataset = cli.json("import", "simulated.csv")["dataset"]
    assert (dataset["form"], dataset["simulated"]) == ("totals", True)
    assert "--periods" in cli("simulate", "--periods", 0, "--output", "none.csv").err


def test_a_run_from_given_moments_suggests_a_command_that_works(cli):
    rows = (f"{1.5 / k},{(1 + 1.5 / k) ** -2}" for k in (1, 2, 3))
    Path("moments.csv").write_text("\n".join(["alpha,moment", *rows]))
    assert cli.ok("reconstruct", "moments.csv").endswith("report 1 --output run-1.pdf\n")


def test_the_options_of_the_reconstruction_do_not_pass_for_those_of_a_severity(cli, losses, quick):
    outcome = cli("run", losses, *quick, "--champion", "maxent", "--method", "smee2")
    assert (outcome.status, "use --champion reconstruction" in outcome.err) == (0, True)


@pytest.mark.parametrize(("rules", "faults"), [("release-2", 1), ("release-3", 0)])
def test_a_replay_says_that_an_earlier_logarithmic_tail_had_no_limit(cli, rules, faults):
    heavy = np.random.default_rng(2).lognormal(5, 2.5, 80).round(2)
    run = cli.json("reconstruct", written("heavy.csv", heavy), "--rules", rules)
    assert run["models"][0]["name"].startswith("sme-log")
    replay = cli.json("audit", "replay", 1)
    assert (replay["ok"], sum("no limit" in told for told in replay["known_faults"])) == (
        True,
        faults,
    )
