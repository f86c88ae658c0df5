from pathlib import Path

import pytest

from tests.support import loss_csv

EQUAL_TOTALS = "date,amount\n" + "".join(
    f"{year}-{month:02}-15,7\n" for year in range(2000, 2005) for month in range(1, 13)
)


def assert_refused(cli, arguments, complaint):
    before = set(Path().iterdir())
    outcome = cli(*arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert complaint in outcome.err
    assert outcome.err.count("Error") == 1
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (loss_csv().replace("amount", "units"), "--amount"),
        (loss_csv() + "2020-01-01,many\n", "line 482: the amount 'many'"),
        (loss_csv() + "2020-01-01,-3\n", "line 482: the amount is -3, which is negative"),
        (loss_csv() + "2020-02-30,3\n", "line 482: the date '2020-02-30' does not exist"),
        (loss_csv(first="2022-06-01"), "Too few periods"),
        (EQUAL_TOTALS, "are equal"),
    ],
    ids=["column", "text", "negative", "date", "short", "equal"],
)
def test_a_bad_file_writes_nothing(cli, content, complaint):
    Path("f.csv").write_text(content)
    assert_refused(cli, ["run", "f.csv", "--report", "r.pdf", "--json"], complaint)


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("run absent.csv", "no file absent.csv"),
        ("run absent", "no dataset of that name"),
        ("import .", "Cannot read"),
        ("run bank.csv --level 99.9", "99.9% is 0.999"),
        ("run bank.csv --level nan", "levels cannot be"),
        ("run bank.csv --moments many", "from 1 to 10"),
        ("run bank.csv --period week", "month, quarter or year"),
        ("run bank.csv --seed -1", "seed cannot be"),
        ("run bank.csv --replicates 0", "replicates cannot be"),
        ("run bank.csv --threshold -1", "--threshold"),
        ("run bank.csv --from 2020-13-01", "--from"),
        ("run bank.csv --from 2021 --to 2020", "Swap them"),
        ("run bank.csv --name a@b", "cannot be a name"),
        ("run bank.csv --report no/folder.pdf", "does not exist"),
        ("run bank.csv --report bank.csv", ".pdf, .docx, .html or .xlsx"),
        ("run bank.csv --config bank.csv", "not valid TOML"),
        ("runs show 1", "holds nothing yet"),
        ("runs list --json --csv", "Choose one"),
        ("simulate --frequency poisson(1e12)", "more than 5,000,000"),
        ("simulate --severity gpd(90,1)", "a lighter tail"),
        ("simulate --years 0", "--years"),
    ],
)
def test_a_bad_command_writes_nothing(cli, losses, command, complaint):
    assert_refused(cli, command.split(), complaint)


@pytest.mark.parametrize("command", ["run", "fit severity"])
@pytest.mark.parametrize("settings", ['severities = ["burr"]', 'champion = "spliced"'])
def test_too_few_losses_for_the_severities_write_nothing(cli, database, command, settings):
    header, *rows = loss_csv().splitlines()
    Path("f.csv").write_text("\n".join([header, *rows[::40]]))
    Path("model.toml").write_text(settings)
    arguments = [*command.split(), "f.csv", "--config", "model.toml"]
    assert_refused(cli, arguments, "Too few" if command == "run" else "losses")
    assert cli.json("db", "status")["state"] == "empty"


def test_a_misspelt_setting_gets_a_suggestion(cli, losses):
    Path("model.toml").write_text("replicate = 10")
    assert_refused(cli, ["run", losses, "--config", "model.toml"], "Did you mean 'replicates'?")


@pytest.mark.parametrize("number", [0, 2, 10**30])
def test_an_unknown_run(cli, database, number):
    cli.ok("db", "upgrade")
    assert_refused(cli, ["report", number], f"no run {number}")
