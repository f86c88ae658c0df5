"""Findings, nulls and totals that must say what is so, and no more."""

import math
import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from auditapp.domain.finding_kinds import KINDS
from auditapp.validation.observations import ObservedLosses
from tests.support import loss_csv

LOGNORMAL = ("--family", "lognormal")


def grades(run):
    return {finding["code"]: finding["severity"] for finding in run["findings"]}


def test_every_finding_is_named_by_a_test():
    tests = "".join(file.read_text() for file in Path(__file__).parents[1].rglob("test_*.py"))
    assert [code for code in KINDS if code not in tests] == []


@pytest.mark.parametrize(("losses", "grade"), [(29, "high"), (99, "medium"), (100, None)])
def test_few_losses(cli, losses, grade):
    Path("f.csv").write_text("\n".join(loss_csv().splitlines()[: losses + 1]))
    assert grades(cli.json("fit", "severity", "f.csv", *LOGNORMAL)).get("few-losses") == grade


def test_one_row_in_every_month_may_be_a_total(cli):
    rows = (
        f"{2010 + n // 12}-{n % 12 + 1:02}-{1 + n % 27:02},{100 + n * n % 89}\n" for n in range(40)
    )
    Path("f.csv").write_text("date,amount\n" + "".join(rows))
    fit = ("fit", "severity", "f.csv", *LOGNORMAL)
    assert grades(cli.json(*fit))["maybe-totals"] == "high"
    assert "maybe-totals" not in grades(cli.json(*fit, "--form", "losses"))


@pytest.mark.parametrize(("copies", "grade"), [(0, None), (3, "low"), (100, "medium")])
def test_repeated_rows(cli, copies, grade):
    Path("f.csv").write_text(loss_csv() + "\n".join(loss_csv().splitlines()[1 : copies + 1]))
    assert grades(cli.json("fit", "frequency", "f.csv")).get("repeated-rows") == grade


@pytest.mark.parametrize(("events", "grade"), [(480, None), (477, "medium"), (240, "high")])
def test_rows_that_share_an_event(cli, events, grade):
    rows = (f"{row},E{n % events}\n" for n, row in enumerate(loss_csv().splitlines()[1:]))
    Path("f.csv").write_text("date,amount,event id\n" + "".join(rows))
    assert grades(cli.json("fit", "frequency", "f.csv")).get("shared-events") == grade
    assert "shared-events" not in grades(cli.json("fit", "frequency", "f.csv", "--sum-events"))


def test_a_test_that_was_not_run_has_no_statistic(cli, sql, database, losses):
    cli.ok("fit", "frequency", losses, "--frequency-basis", "trend", "--report", "r.html")
    Path("short.csv").write_text(loss_csv(first="2020-01-01"))
    cli.ok("fit", "frequency", "short.csv", "--period", "year")
    assert sql(
        "SELECT run_id, name, statistic, verdict FROM validation_results WHERE p_value IS NULL "
        "ORDER BY run_id, position"
    ) == [
        (run, name, None, "too-little-data")
        for run, name in [(1, "chi-squared"), (2, "chi-squared"), (2, "count-trend")]
    ]
    assert "was not run" in Path("r.html").read_text()
    assert cli.json("audit", "verify")["ok"]


def test_a_test_that_could_not_be_judged_has_no_p_value(cli, sql, database, losses, monkeypatch):
    monkeypatch.setattr(
        ObservedLosses, "refit", lambda _self, _fit, _rows, samples: [None] * len(samples)
    )
    cli.ok("fit", "severity", losses, *LOGNORMAL, "--report", "r.html")
    stored = sql("SELECT statistic > 0, p_value, adjusted_p_value, verdict FROM validation_results")
    assert stored == [(True, None, None, "too-little-data")] * 4


@pytest.mark.parametrize("step", [0.01, 100])
def test_undated_losses_can_be_tested_on_others_and_not_on_themselves(cli, database, step):
    for seed in (1, 2):
        amounts = np.ceil(np.random.default_rng(seed).lognormal(8, 1, 300) / step) * step
        Path(f"{seed}.csv").write_text("loss\n" + "".join(f"{x:.2f}\n" for x in amounts))
    cli.ok("fit", "severity", "1.csv", "--form", "losses", *LOGNORMAL)
    assert cli.json("validate", 1, "--against", "2.csv")["splits"][0]["tested"] == 300
    assert "repeats data" in cli("validate", 1, "--against", "1.csv").err


@pytest.mark.parametrize(
    ("setting", "applies"),
    [("", "by_formula"), ("'formula'", "by_formula"), ("'one'", "one"), ("1", "one")],
)
def test_basels_figure_is_shown_with_and_without_its_multiplier(
    cli, losses, quick, setting, applies
):
    with Path("small.toml").open("a") as file:
        file.write(f"business_indicator = 2e9\n{'loss_multiplier = ' * bool(setting)}{setting}")
    shown = " ".join(cli.ok("run", losses, *quick, "--report", "r.html").split())
    # No loss reaches €20,000, so the multiplier is ln(e - 1).
    capital = {"by_formula": 270e6 * math.log(math.e - 1), "one": 270e6}
    found = cli.json("runs", "show", 1)["standardised"]
    assert found["capital"] == found["multiplier"] * 270e6 == pytest.approx(capital[applies])
    assert [found["capital_by_formula"], found["capital_with_multiplier_one"]] == pytest.approx(
        [*capital.values()]
    )
    for text in (shown, Path("r.html").read_text()):
        first, second = re.findall(r"(146,200,000|270,000,000) with", text)[:2]
        assert (first == "270,000,000", first != second) == (applies == "one", True)


@pytest.mark.parametrize(
    ("first", "second", "step"),
    [
        (["--to", 2021], ["--to", 2022], "entered"),
        (["--threshold", 500], ["--threshold", 300], "entered"),
        ([], ["--threshold", 300], "left"),
    ],
)
def test_a_diff_bridges_the_totals_that_were_used(cli, database, losses, first, second, step):
    old, new = (cli.json("import", losses, *options)["dataset"] for options in (first, second))
    rows, total = (
        abs(new["used_rows"] - old["used_rows"]),
        Decimal(new["used_total"]) - Decimal(old["used_total"]),
    )
    shown = cli.ok("datasets", "diff", "bank")
    label = {"entered": "and not before", "left": "and not now"}[step]
    assert re.search(rf"{label} +{rows} +{total:,}\n", shown)
    diff = cli.json("datasets", "diff", "bank")
    assert diff["used"][step] == {"rows": rows, "total": str(total)}
    assert diff["restated"]["rows"] == diff["used"]["restated"]["rows"] == 0


@pytest.mark.parametrize("seed", range(5))
def test_the_bridge_adds_up_whatever_changed(cli, seed):
    rng = np.random.default_rng(seed)
    events = {n: (f"{2015 + n % 8}-03-01", rng.integers(1, 200)) for n in range(60)}
    for _ in range(2):
        kept = {
            n: (day, x + rng.choice([0, 0, 50]))
            for n, (day, x) in events.items()
            if rng.random() < 0.8
        }
        Path("f.csv").write_text(
            "event id,date,amount\n" + "".join(f"E{n},{d},{x}\n" for n, (d, x) in kept.items())
        )
        cli.ok(
            "import",
            "f.csv",
            "--threshold",
            rng.integers(20, 120),
            "--to",
            rng.integers(2018, 2023),
        )
    diff = cli.json("datasets", "diff", "f")
    old, added, removed, restated, entered, left, new = diff["used"].values()
    assert sum(
        Decimal(one["total"]) for one in (old, added, removed, restated, entered, left)
    ) == Decimal(new["total"])
    assert (
        old["rows"] + added["rows"] - removed["rows"] + entered["rows"] - left["rows"]
        == new["rows"]
    )
    moved = sum(Decimal(diff[step]["total"]) for step in ("added", "removed", "restated"))
    assert Decimal(diff["old"]["total"]) + moved == Decimal(diff["new"]["total"])
