"""Scales, several sources, rates and financial years, from the command line to the stored run."""

import gzip
import hashlib
import io
import shlex
import zipfile
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest

from auditapp import InputError
from auditapp.domain.read_options import ReadOptions
from auditapp.services import sources
from tests.ingest.writers import as_xlsx, saved
from tests.support import loss_csv, read

pytestmark = pytest.mark.parametrize("database", ["sqlite"], indirect=True)


@pytest.fixture(autouse=True)
def _in_a_folder_with(database):
    return database


def losses():
    rows = (line.split(",") for line in loss_csv(per_year=20).splitlines()[1:])
    return [(day, 100 * Decimal(amount)) for day, amount in rows]


def write(name, heading="Loss (EUR)", scale=1, rows=None):
    lines = (f"{day},{amount / scale:f}\n" for day, amount in rows or losses())
    Path(name).write_text(f"Date,{heading}\n{''.join(lines)}")


def test_a_question_ends_with_a_command_that_works(cli):
    Path("my claims.csv").write_text("DOL,Paid,Reserve,Estimated loss\n2022-01-14,50,7,90\n")
    asked = cli("import", "my claims.csv", "--json")
    commands = [shlex.split(line) for line in asked.err.splitlines() if "auditapp import" in line]
    assert asked.status == 2
    assert [cli.json(*one[1:])["dataset"]["total"] for one in commands] == ["57", "50", "90"]


def test_a_suggested_command_hides_the_password(cli):
    Path("a.csv").write_text("Date,Fine,Redress\n2022-01-14,50,70\n")
    asked = cli("import", "a.csv", "--dry-run", "--db", "postgresql://ann:hunter2@127.0.0.1/risk")
    assert "ann:***@" in asked.err
    assert "hunter2" not in asked.err


def test_a_repeated_option_is_not_reduced_to_its_last_value(cli):
    Path("a.csv").write_text("Date,A,B\n2022-01-14,50,7\n")
    assert cli.json("import", "a.csv", "--amount", "A", "--amount", "B")["dataset"]["total"] == "57"
    for twice in ("--threshold 1 --threshold=2", "--column limit=A --column limit=B"):
        refused = cli("import", "a.csv", "--amount", "A", *twice.split())
        assert (refused.status, twice.split()[0] in refused.err) == (2, True)


def test_the_scale_reaches_the_threshold_basel_and_the_report(cli, quick):
    write("units.csv")
    write("millions.csv", "Loss (EUR m)", 10**6)
    figures = []
    for name, scale in (("units", 1), ("millions", 10**6)):
        settings = Path(quick[1]).read_text()
        Path("basel.toml").write_text(f"business_indicator = {3e9 / scale}\n{settings}")
        run = cli.json(
            "run", f"{name}.csv", "--config", "basel.toml", *quick[2:], "--threshold", "9k"
        )
        basel = run["standardised"]
        figures.append(
            [run["dataset"]["used_rows"], basel["capital"] * scale, basel["loss_component"] * scale]
        )
    assert figures[1] == pytest.approx(figures[0])
    assert "threshold 0.009 EUR million" in cli.ok("datasets", "show", "millions")
    assert "EUR million" in cli.ok("datasets", "list")
    cli.ok("report", 2, "--output", "r.html", "--currency", "EUR")
    assert "in EUR million" in Path("r.html").read_text()
    assert "on the same scale" in cli("runs", "diff", 1, 2).err
    Path("basel.toml").write_text("business_indicator = 3e9\n")
    assert "Divide it by 1,000,000" in cli("run", "millions", "--config", "basel.toml").err


def test_versions_on_different_scales_are_compared_on_one(cli):
    write("old.csv")
    write("new.csv", "Loss (EUR '000)", 1000, [*losses(), ("2022-12-30", Decimal(4000))])
    for file in ("old.csv", "new.csv"):
        cli.ok("import", file, "--name", "bank")
    diff = cli.json("datasets", "diff", "bank")
    assert [(row["change"], row["new_amount"]) for row in diff["changes"]] == [("added", "4")]
    used = {step: Decimal(row["total"]) for step, row in diff["used"].items()}
    assert (used["new"] - used["old"], diff["amount_unit"]) == (4, "EUR thousands")


def test_a_model_is_not_tested_on_another_scale():
    whole, scaled = (read(loss_csv().replace("amount", one)).facts for one in ("loss", "loss (k)"))
    sources.require_same_unit(whole, whole)
    with pytest.raises(InputError, match=r"whole units.*in thousands"):
        sources.require_same_unit(whole, scaled)


@pytest.mark.acceptance
def test_files_and_rates_are_stored_exported_and_replayed(cli, sql, quick, no_pdf):
    write("a.csv", rows=losses()[:80])
    write("b.csv", "Loss (USD)", rows=losses()[80:])
    Path("b.gz").write_bytes(gzip.compress(Path("b.csv").read_bytes()))
    Path("fx.csv").write_text("Year,USD per EUR\n" + "".join(f"{y},2\n" for y in range(2015, 2023)))
    options = (
        "--rates",
        "fx.csv",
        "--currency",
        "EUR",
        "--year-end",
        "31 March",
        "--threshold",
        "1k",
    )
    total = cli.json("import", "a.csv", "b.gz", *options)["dataset"]["total"]
    assert Decimal(total) == sum(amount / (1 + (n >= 80)) for n, (_, amount) in enumerate(losses()))
    assert "already stored" in cli.ok("import", "a.csv", "b.gz", *options)
    [(content,)] = sql("SELECT content FROM source_files")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        assert [archive.read(n) == Path(n).read_bytes() for n in ("a.csv", "b.gz")] == [True, True]
    hashes = [(hashlib.sha256(Path(n).read_bytes()).hexdigest(),) for n in ("a.csv", "b.csv")]
    assert sql("SELECT file_sha256 FROM dataset_parts ORDER BY position") == hashes
    last = "SELECT source_part, part_line, stated_currency FROM loss_records ORDER BY source_line"
    assert sql(last)[80] == ("b.gz", 2, "USD")
    Path("fx.csv").unlink()
    run = cli.json("run", "a", *quick, "--from", "FY2016", "--year-end", 3)
    assert run["dataset"]["from"] == "2015-04-01"
    cli.ok("runs", "export", 1, "--output", "pack")
    cli.ok("audit", "verify", "--pack", "pack")
    cli.ok("audit", "replay", "--pack", "pack")
    cli.ok("audit", "verify")
    [source] = Path("pack/source").iterdir()
    again = cli.json("import", source, "--config", "pack/specification.toml", "--dry-run")
    assert again["dataset"]["used_total"] == run["dataset"]["used_total"]


def test_standard_input(cli, monkeypatch):
    piped = io.BytesIO(gzip.compress(b"Date,Loss\n2022-01-14,50\n"))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(piped))
    dataset = cli.json("import", "-")["dataset"]
    assert (dataset["name"], dataset["total"]) == ("stdin", "50")


def test_a_dataset_of_the_first_release_keeps_its_reading(cli, database):
    content = b"Date,Loss (EUR m),Dr/Cr\n2022-01-14,5,Dr\n1970-01-01,2,Cr\n2022-02-15,9,Cr\n"
    Path("k.toml").write_text('[data]\nthreshold = "3k"\n')
    data = read(content, rules="release-1")
    object.__setattr__(data.facts, "options", ReadOptions())
    sources.LossSource("old", content, data).store(database)
    again = sources.from_dataset(database, "old", ReadOptions(threshold=3)).data
    assert ([row.amount for row in again.used], again.facts.amount_unit) == ([5, 9], "EUR")
    assert "stored without a scale" in cli("fit", "severity", "old", "--config", "k.toml").err


@pytest.mark.acceptance
@pytest.mark.parametrize("dated", ["FY{year}", "{quarter}Q{year}"])
def test_a_run_on_financial_periods(cli, small, dated):
    rows = [
        (dated.format(year=day[2:4], quarter=1 + n % 4), a) for n, (day, a) in enumerate(losses())
    ]
    write("a.csv", rows=rows)
    run = cli.json("run", "a.csv", *small, "--moments", "auto", "--year-end", "January")
    [counts] = run["count_samples"]
    assert (counts["periods"], counts["loss_count"]) == (8, len(rows))


def test_doubts_about_the_reading_are_findings(cli):
    rows = [[day, a, 9000, "Retail" + "." * (n % 2)] for n, (day, a) in enumerate(losses())]
    content = as_xlsx([["Date", "Paid (EUR '000)", "Reserve", "Desk"], *rows])
    book = openpyxl.load_workbook(io.BytesIO(content))
    book.active.row_dimensions[5].hidden = True
    Path("a.xlsx").write_bytes(saved(book))
    run = cli.json("fit", "frequency", "a.xlsx", "--unit", "Desk", "--threshold", 50000)
    grades = {row["code"]: row["severity"] for row in run["findings"]}
    assert (grades["reserves-left-out"], grades["below-threshold"]) == ("high", "high")
    assert grades["similar-labels"] == "medium"
    codes = [row["code"] for row in cli.json("fit", "frequency", "a.xlsx")["findings"]]
    assert "hidden-rows" in codes
