import json
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import auditapp
from tests.support import loss_csv

Q1 = ("--start", "2023-01-01", "--end", "2023-03-31")
Q2 = ("--start", "2023-04-01", "--end", "2023-06-30")
HALF = ("--start", "2023-01-01", "--end", "2023-06-30")
MODEL = 'frequency = "poisson(60)"\nseverity = "lognormal(6, 0.8)"\n'

pytestmark = pytest.mark.acceptance


def write(name="new.csv", **shape):
    Path(name).write_text(loss_csv(7, "2023-01-01", "2023-06-30", **shape))
    return name


def codes(run):
    return {row["code"]: row["severity"] for row in run["findings"]}


def refusal(cli, *arguments):
    before = cli.json("audit", "log")
    outcome = cli(*arguments)
    assert outcome.status == 2, outcome
    assert cli.json("audit", "log") == before
    return " ".join(outcome.err.split())


@pytest.fixture
def stated(cli):
    def assess(text=MODEL):
        Path("model.toml").write_text(text)
        return cli.json("assess", "model.toml")

    return assess


def test_a_stated_model_gives_the_figures_of_scipy(cli, stated):
    capital = stated()["capital"]
    amounts = np.array([300.0, 900, 9000])
    Path("new.csv").write_text("date,amount\n" + "".join(f"2023-01-09,{x}\n" for x in amounts))
    look = cli.json("monitor", 1, "new.csv", "--start", "2023-01", "--end", "2023-01")
    whole, severity = look["monitoring"], stats.lognorm(0.8, scale=np.exp(6))
    assert (whole["loss_count"], whole["total"]) == (3, 10200)
    assert whole["expected_total"] == pytest.approx(5 * severity.mean())
    assert [whole["count_lower"], whole["count_upper"]] == [*stats.poisson.ppf([0.05, 0.95], 5)]
    rng = np.random.default_rng(1)
    counts = rng.poisson(5, 200_000)
    totals = np.bincount(np.arange(counts.size).repeat(counts), severity.rvs(counts.sum(), rng))
    limits = [whole["total_lower"], whole["total_upper"]]
    assert limits == pytest.approx(np.quantile(totals, [0.05, 0.95]), rel=0.03)
    r, q = np.array([[1.1, 1.25, 1.5, 2, 3], [0.9, 0.8, 0.67, 0.5, 0.33]])
    ratios = [r**3 * np.exp(5 - 5 * r), q**3 * severity.sf(amounts).prod() ** (q - 1)]
    assert whole["evidence"] == pytest.approx(np.mean(ratios) / 37 + 36 / 37)
    assert look["large_losses"][0]["years"] == pytest.approx(1 / 60 / severity.sf(9000))
    var = max(row["value"] for row in capital if row["measure"] == "var")
    assert whole["capital_used"] == pytest.approx(10200 / var)
    assert codes(look) == {"rare-loss": "medium"}


def test_looks_follow_each_other_and_a_wrong_one_is_replaced(cli, stated):
    stated()
    first, wrong = write(), write("wrong.csv", per_year=300)
    assert cli.json("monitor", "model", first, *Q1)["light"] == "green"
    assert "no loss may count twice" in refusal(cli, "monitor", 1, first, *Q1)
    assert "no loss may count twice" in refusal(cli, "monitor", 1, first, *HALF)
    late = ("--start", "2023-05-01", "--end", "2023-06-30")
    assert "Give --start 2023-04-01" in refusal(cli, "monitor", 1, first, *late)
    assert "Leave out --replace" in refusal(cli, "monitor", 1, first, *Q2, "--replace")
    outcome = cli("monitor", 1, wrong, *Q2, "--fail-on", "high", "--json")
    surge = json.loads(outcome.out)
    assert (outcome.status, surge["light"], surge["units"][0]["light"]) == (1, "red", "red")
    assert "more frequent" in surge["monitoring"]["meaning"]
    assert codes(surge)["earlier-looks-differ"] == "medium"
    corrected = cli.json("monitor", 1, first, *Q2, "--replace")
    assert (corrected["monitoring"]["follows"], corrected["monitoring"]["replaces"]) == (2, [3])
    at_once = cli.json("monitor", 1, first, *HALF, "--replace")
    assert at_once["monitored_months"] == corrected["monitored_months"]
    for key in ("year_count", "year_total", "evidence"):
        assert at_once["monitoring"][key] == pytest.approx(corrected["monitoring"][key])


def test_a_look_is_sealed_and_replays_from_its_pack(cli, database, losses, quick, no_pdf, approve):
    cli.ok("run", losses, *quick)
    new = write(per_year=300)
    assert "Light: RED" in cli.ok("monitor", "bank", new, *Q1)
    look = cli.json("monitor", "bank", new, *Q2)
    assert (look["kind"], look["name"], look["parent"]) == ("monitoring", "bank-monitoring", 1)
    assert "parent-differs" not in codes(look)
    assert cli.json("audit", "replay", 3)["identical"]
    cli.ok("runs", "export", 3, "--output", "pack")
    cli.ok("audit", "verify", "--pack", "pack")
    assert cli.json("audit", "replay", "--pack", "pack")["identical"]
    for form in ("html", "xlsx", "docx"):
        cli.ok("report", 3, "--output", f"look.{form}")
    assert "The evidence over time" in Path("look.html").read_text()
    assert "more frequent" in cli.ok("runs", "show", 3, "--verbose")
    assert "monitoring run" in cli.ok("audit", "trace", 3)
    for command in (
        *(("stress", 3), ("validate", 3), ("runs", "model", 3)),
        *(("runs", "diff", 1, 3), ("losses", "--run", 3)),
    ):
        assert "which is run 1" in refusal(cli, *command)
    # The model is as it was.
    assert cli.json("runs", "show", "bank")["run"] == 1
    assert [row["run"] for row in cli.json("runs", "list", "--last", 1)["runs"]] == [1]
    approve(1)
    cli.ok("report", 1, "--output", "model.html")
    assert "red-light" not in Path("model.html").read_text()
    assert cli.json("run", losses, *quick)["version"] == 2
    cli.ok("audit", "verify")


def test_bad_input_is_refused_before_anything_is_written(cli, quick):
    def in_currency(text, code):
        return text.replace("\n", f",{code}\n").replace(code, "currency", 1)

    Path("bank.csv").write_text(in_currency(loss_csv(), "EUR"))
    cli.ok("run", "bank.csv", *quick)
    Path("usd.csv").write_text(in_currency(Path(write()).read_text(), "USD"))
    for told, arguments in {
        "cannot test it": ("new.csv", "--start", "2022-10-01", "--end", "2023-03-31"),
        "does not cover": ("bank.csv", *Q1),
        "are in USD": ("usd.csv", *Q1),
        "would drop late losses": ("new.csv", *Q1, "--to", "2023-03-31"),
        "cannot be compared": ("new.csv", *Q1, "--threshold", 300),
        "Swap them": ("new.csv", "--start", "2023-03-01", "--end", "2023-01-31"),
        "need dates": ("new.csv", "--start", "soon", "--end", "2023-01-31"),
    }.items():
        assert told in refusal(cli, "monitor", 1, *arguments)
    cli.ok("import", "new.csv", "--to", "2023-01-31")
    of_dataset = cli.json("monitor", 1, "new", *Q1)["monitoring"]
    assert (
        of_dataset["evidence"]
        == cli.json("monitor", 1, "new.csv", *Q1, "--replace")["units"][0]["evidence"]
    )
    cli.ok("run", "bank.csv", *quick, "--champion", "reconstruction")
    assert "only totals" in refusal(cli, "monitor", "bank", "new.csv", *Q1)


@pytest.mark.parametrize(("count", "light"), [(15, "green"), (32, "amber"), (45, "red")])
def test_the_light_follows_the_evidence(cli, stated, count, light):
    """The model expects 15 losses. Each has the median size, so only the count is evidence."""
    stated()
    rows = (f"{date(2023, 1, 1) + timedelta(n * 90 // count)},403.4\n" for n in range(count))
    Path("new.csv").write_text("date,amount\n" + "".join(rows))
    look = cli.json("monitor", 1, "new.csv", *Q1)
    assert look["light"] == light
    assert codes(look).get("amber-light") == ("medium" if light == "amber" else None)


def test_a_gap_a_thin_file_and_an_old_forecast_are_told(cli, losses, quick):
    cli.ok("run", losses, *quick)
    Path("new.csv").write_text("date,amount\n2024-01-09,300\n2024-06-20,500\n")
    told = codes(cli.json("monitor", 1, "new.csv", "--start", "2024-01", "--end", "2024-06"))
    expected = {"unwatched-period": "medium", "few-new-losses": "medium"}
    assert (expected | {"past-forecast-year": "low"}).items() <= told.items()


def test_rejected_rows_are_not_passed_over(cli, stated):
    stated(MODEL + "[data]\nskip_invalid = true")
    Path("new.csv").write_text(Path(write()).read_text() + "2023-02-02,TBD\n")
    assert "rejected-rows" in codes(cli.json("monitor", 1, "new.csv", *Q1))


def test_a_table_of_quantiles_is_refused(cli, stated):
    stated("quantiles = [[0.5, 4e4], [0.99, 1e5], [0.999, 2e5]]")
    assert "only totals" in refusal(cli, "monitor", 1, write(), *Q1)


def test_a_loss_beyond_the_bound_refutes_the_model(cli, stated):
    stated(MODEL + 'largest_loss = 1e4\nlargest_loss_reason = "The limit"')
    Path("new.csv").write_text(Path(write()).read_text() + "2023-02-02,1e6\n")
    look = cli.json("monitor", 1, "new.csv", *Q1)
    assert look["large_losses"][0]["years"] is None
    assert {"impossible-loss", "red-light", "capital-exceeded"} <= codes(look).keys()
    assert cli.json("monitor", 1, "new.csv", *Q2)["light"] == "red"


def test_a_firm_names_the_unit_that_changed(cli, firm, no_pdf):
    cli.ok(*firm("", "--no-validation"))
    rates = {"A,x": 60, "A,y": 25, "B,x": 150, "C,x": 8}
    rows = [
        f"{row},{labels}"
        for seed, (labels, rate) in enumerate(rates.items())
        for row in loss_csv(seed, "2023-01-01", "2023-03-31", rate, 0.5).splitlines()[1:]
    ]
    Path("new.csv").write_text("\n".join(["date,amount,line,type", *rows]))
    look = cli.json("monitor", 1, "new.csv", *Q1, "--report", "look.html")
    whole, units = look["monitoring"], look["units"]
    assert [row["unit"] for row in units if row["light"] != "green"] == ["B / x"]
    assert whole["meaning"].startswith("Losses in B / x have been more frequent")
    assert whole["evidence"] == pytest.approx(np.mean([row["evidence"] for row in units]))
    assert whole["loss_count"] == len(rows) - 2
    assert whole["year_total"] == pytest.approx(sum(float(row.split(",")[1]) for row in rows))
    assert whole["count_lower"] < whole["expected_count"] < whole["count_upper"]
    assert whole["total_lower"] < whole["expected_total"] < whole["total_upper"]
    assert codes(look)["new-unit"] == "high"
    assert "parent-differs" not in codes(look)
    cli.ok("runs", "export", 2, "--output", "pack.zip")
    assert cli.json("audit", "replay", "--pack", "pack.zip")["identical"]


def test_late_losses_count_when_they_are_booked_and_only_once(cli, quick):
    rng, first, drawn = np.random.default_rng(1), date(2015, 1, 1), date(2023, 2, 15)
    occurred = [first + timedelta(int(day)) for day in rng.integers(3103, size=5100)]
    rows = [(day, day + timedelta(int(rng.exponential(120)))) for day in occurred]

    def extract(name, last):
        lines = (f"{a},{b},{100 + n * 0.37:.2f}\n" for n, (a, b) in enumerate(rows) if b <= last)
        Path(name).write_text("Occurrence date,Accounting date,Amount\n" + "".join(lines))

    extract("bank.csv", drawn)
    extract("all.csv", date(2023, 6, 30))
    cli.ok("run", "bank.csv", *quick, "--to", "2022-12-31")
    unseen = [b for a, b in rows if (a.year > 2022 or b > drawn)]
    for period, last in ((Q1, date(2023, 3, 31)), (Q2, date(2023, 6, 30))):
        look = cli.json("monitor", 1, "all.csv", *period)
        whole, count = look["monitoring"], sum(day <= last for day in unseen)
        assert whole["year_count"] == count
        assert whole["year_expected"] == pytest.approx(count, rel=0.2)
        assert ("already-fitted" in codes(look)) == (period == Q1)
        assert "earlier-looks-differ" not in codes(look)
    assert "accounting" in refusal(cli, "monitor", 1, write(), *Q2, "--replace")
    Path("all.csv").write_text(Path("all.csv").read_text() + "2023-05-05,,250.00\n")
    look = cli.json("monitor", 1, "all.csv", *Q2, "--replace")
    assert (codes(look)["not-yet-booked"], look["monitoring"]["year_count"]) == ("medium", count)


def test_python_takes_columns_and_dates(cli, stated):
    stated()
    columns = {"date": [date(2023, 1, day) for day in range(1, 29)], "amount": [400.5] * 28}
    model = auditapp.open_run("model")
    look = model.monitor(columns, start=date(2023, 1, 1), end="2023-01-31")
    assert (model.light, look.light, look.table("units")[0]["loss_count"]) == (None, "red", 28)
    assert "red" in repr(look)
    assert "Light: RED" in look.summary()
    assert look.plot().axes[0].get_ylabel() == "Evidence (e-value)"
    with pytest.raises(auditapp.AuditAppError, match="no model or capital"):
        look.value_at_risk(0.999)
