import json
import re
import shlex
from pathlib import Path

import pytest
from pypdf import PdfReader

import auditapp
from auditapp.domain.marks import Option, marks
from auditapp.domain.spec import Spec
from auditapp.services.model_files import read_model_file
from auditapp.services.runs import parse_spec
from auditapp.store.tables import metadata
from auditapp.store.views import VIEWS
from benchmarks import coverage
from tests import manual
from tests.examples import Reader, is_shown_in
from tests.support import assert_generated, loss_csv

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_EXAMPLES = [
    path
    for path in PAGES
    if re.search(
        r"(?m)^(auditapp |```python)", "".join(re.findall(r"(?s)```\w+\n.*?```", path.read_text()))
    )
    and path.stem not in ("annual-run", "validator")
]
on_sqlite = pytest.mark.parametrize("database", ["sqlite"], indirect=True)


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def test_every_command_and_option_is_documented():
    for name, command in manual.commands():
        assert f"`{name}" in page("commands")
        for flag in (flag for option in command.params for flag in option.opts):
            assert not flag.startswith("--") or f"`{flag}" in page("commands") + page("settings")


@pytest.mark.parametrize(
    ("file", "name", "write"),
    [
        ("settings.md", "settings", manual.settings),
        ("commands.md", "commands", manual.command_list),
        ("commands.md", "shared options", manual.shared_options),
        ("commands.md", "reading options", manual.reading_options),
        ("commands.md", "own options", manual.own_options),
        ("python.md", "functions", manual.functions),
        ("python.md", "members of a run", manual.members_of_a_run),
        ("database.md", "result tables", manual.result_tables),
        ("audit.md", "allowances", manual.allowances),
    ],
)
def test_the_generated_parts_are_current(file, name, write):
    assert_generated(file, name, write())


def test_each_command_that_a_setting_names_has_its_option():
    declared = {
        (command, f"settings_{key}")
        for key, field in Spec.model_fields.items()
        for option in marks(field, Option)
        for command in option.flags
    }
    taken = {
        (command.name, option.name)
        for _, command in manual.commands()
        for option in command.params
        if option.name.startswith("settings_")
    }
    assert declared == taken


@pytest.mark.parametrize(
    ("names", "where"),
    [
        (Spec.model_fields, "settings"),
        ([*metadata.tables, *VIEWS], "database"),
        (auditapp.__all__, "python"),
    ],
)
def test_every_name_is_documented(names, where):
    assert [name for name in names if f"`{name}" not in page(where)] == []


def shell_lines(text):
    blocks = re.findall(r"```sh\n(.*?)```", text, re.DOTALL)
    return [line for block in blocks for line in block.splitlines() if line.startswith("auditapp ")]


def first_page(pdf):
    return " ".join(PdfReader(pdf).pages[0].extract_text().split())


@pytest.fixture
def reader(cli, database, as_reviewer):
    with Reader(cli, as_reviewer) as one:
        yield one


@pytest.mark.acceptance
@on_sqlite
def test_the_annual_run_works_as_it_is_written(cli, reader):
    reader.follow(ROOT / "docs" / "annual-run.md")
    assert cli.json("runs", "show", 1)["review"]["state"] == "approved"
    assert "DRAFT" not in first_page("capital-2024.pdf")
    cli.ok("audit", "verify", "--pack", "capital-2024.zip")


@pytest.mark.acceptance
@on_sqlite
def test_the_assessment_works_as_it_is_written(reader):
    reader.follow(ROOT / "docs" / "validator.md")
    assert "The claim is replicated" in first_page("validation.pdf")
    assert "sigma = 1.6 is too small" in first_page("validation.pdf")


@pytest.mark.acceptance
@on_sqlite
@pytest.mark.parametrize("path", WITH_EXAMPLES, ids=lambda path: path.name)
def test_every_other_page_works_as_it_is_written(reader, path, no_pdf):
    assert reader.follow(path) > 0


@pytest.mark.parametrize(
    ("shown", "agrees"),
    [
        ("VaR 99.9% 1,050,000\n...\nVerdict: pass.", True),
        ("VaR 99.9% 2,000,000", False),
        ("VaR 99% 1,000,000", False),
        ("Verdict: fail.", False),
    ],
)
def test_shown_output_may_differ_only_a_little_and_only_in_its_numbers(shown, agrees):
    assert is_shown_in(shown, "Run 1\nVaR 99.9%   1,000,000\n\nTVaR 3\nVerdict: pass.") == agrees


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_every_example_names_real_commands_and_options(path):
    known = dict(manual.commands())
    for line in shell_lines(path.read_text()):
        words = shlex.split(line, comments=True)[1:]
        command = known.get(words[0]) or known[" ".join(words[:2])]
        flags = {flag for option in command.params for flag in option.opts}
        assert {word for word in words if word.startswith("--")} <= flags


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_every_example_specification_is_valid(path):
    for example in re.findall(r"```toml\n(.*?)```", path.read_text(), re.DOTALL):
        if "claimed = " in example:
            Path("m.toml").write_text(example)
            assert read_model_file(Path("m.toml"), {})
        else:
            assert parse_spec(example.encode(), path.name)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_every_link_leads_somewhere(path):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text()):
        target = path.parent / file if file else path
        assert target.is_file()
        titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_sql_examples_answer_their_questions(cli, sql, database, quick):
    """The five largest rows of the file are outside the window, and so behind no figure."""
    unused = "".join(f"2023-01-0{day},{day}000000\n" for day in range(1, 6))
    Path("bank.csv").write_text(loss_csv() + unused)
    run = cli.json("run", "bank.csv", *quick, "--to", 2022)
    cli.ok("fit", "frequency", "bank")
    queries = re.findall(r"```sql\n(.*?)```", page("database"), re.DOTALL)
    capital, obstacles, moments, counts, multipliers, largest = map(sql, queries)
    assert moments == []  # the reconstruction is only a challenger here
    assert [row[1:3] for row in counts] == [
        (y["year"], y["loss_count"]) for y in run["recorded_years"]
    ]

    figure = [run["capital"][3][key] for key in ("value", "lower", "upper")]
    assert capital == [("bank", 1, run["models"][0]["name"], *figure, "draft", None)]
    high = [(1, f["code"], f["message"]) for f in run["findings"] if f["severity"] == "high"]
    assert sorted(obstacles) == sorted(high) != []
    lambdas = [(model["name"], value) for model in run["models"] for value in model["lambdas"]]
    assert [(row[0], row[3]) for row in multipliers] == lambdas != []
    assert {row[4:6] for row in multipliers} == {("bank.csv", run["dataset"]["sha256"])}
    used = [(line, row.split(",")) for line, row in enumerate(loss_csv().splitlines()[1:], 2)]
    used.sort(key=lambda row: -float(row[1][1]))
    assert [(row[1], [str(row[2]), str(row[3])]) for row in largest] == used[:5]


def test_the_manual_and_the_reports_quote_the_same_coverage():
    rows = json.loads(coverage.TABLE.read_text())
    of_totals = [row for row in rows if "totals" in row["fitted_to"]]
    assert coverage.as_markdown(of_totals) in page("accuracy")
    held = {}
    for row in (row for row in rows if row["fitted_to"] == "losses"):
        held.setdefault(row["model"], []).append(f"{row['0.999']:.0%}")
    for model, shares in held.items():
        [line] = (one for one in page("accuracy").splitlines() if one.startswith(f"| {model} |"))
        assert re.findall(r"\d+%", line) == shares


def test_the_architecture_names_files_and_classes_that_exist():
    package, text = ROOT / "auditapp", page("architecture")
    files = re.findall(r"`([\w/]+\.py)`", text)
    assert len(files) > 20
    assert [name for name in files if not (package / name).is_file()] == []
    source = "".join(path.read_text() for path in package.rglob("*.py"))
    classes = re.findall(r"`((?:[A-Z][a-z]+)+)`", text)
    assert [name for name in classes if not re.search(rf"class {name}\b", source)] == []
    layers = {path.parent.name for path in package.glob("*/__init__.py")}
    assert set(re.findall(r"(?m)^\| `([a-z]+)` \|", text)) == layers
