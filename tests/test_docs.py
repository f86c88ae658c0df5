import json
import re
from pathlib import Path
from typing import get_args

import pytest
import typer

import auditapp
from auditapp.cli import app
from auditapp.findings import Code
from auditapp.spec import Spec
from auditapp.store.tables import metadata
from auditapp.store.views import VIEWS
from benchmarks import coverage

ROOT = Path(__file__).parent.parent


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def commands(group, path=""):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{path}{name} ")
        else:
            yield f"{path}{name}", command


def test_every_command_and_option_is_documented():
    for name, command in commands(typer.main.get_command(app)):
        assert f"`{name}" in page("commands")
        for flag in (flag for option in command.params for flag in option.opts):
            assert not flag.startswith("--") or f"`{flag}" in page("commands")


@pytest.mark.parametrize(
    ("names", "where"),
    [
        (get_args(Code), "findings"),
        (Spec.model_fields, "commands"),
        ([*metadata.tables, *VIEWS], "database"),
        (auditapp.__all__, "python"),
    ],
)
def test_every_name_is_documented(names, where):
    assert [name for name in names if f"`{name}" not in page(where)] == []


def test_the_python_examples_run():
    scope = {}
    for example in re.findall(r"```python\n(.*?)```", page("python"), re.DOTALL):
        exec(example, scope)
    assert scope["low"] < scope["high"]


def test_the_sql_examples_return_rows(cli, sql, database, losses, quick):
    cli.ok("run", losses, *quick)
    queries = re.findall(r"```sql\n(.*?)```", page("database"), re.DOTALL)
    assert queries
    assert all(sql(query) for query in queries)


def test_the_manual_and_the_reports_quote_the_same_coverage():
    assert coverage.as_markdown(json.loads(coverage.TABLE.read_text())) in page("accuracy")
