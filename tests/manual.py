"""Writes the reference parts of the manual from the declarations."""

import inspect
import json
from collections import defaultdict

import typer

import auditapp
from auditapp.cli import app
from auditapp.domain.marks import Group, Until, allowed, marks
from auditapp.domain.read_options import KEYS
from auditapp.domain.results import TABLES
from auditapp.domain.spec import Spec
from auditapp.services.notebook.result import Run
from auditapp.wording import sentences


def commands(group=None, path=""):
    for name, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{path}{name} ")
        else:
            yield f"{path}{name}", command


def _table(headings, rows):
    lines = [
        "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in row) + " |\n"
        for row in (headings, *rows)
    ]
    return "".join([lines[0], "|---" * len(headings) + "|\n", *lines[1:]])


def _code(names):
    return ", ".join(f"`{name}`" for name in names)


def _usage(option):
    return _code(f"{flag} {option.metavar or ''}".strip() for flag in option.opts)


def _shared(group):
    """Each option of that group, by its key: the commands that take it, for each way to type it."""
    found = defaultdict(lambda: defaultdict(list))
    for name, command in commands():
        for option in command.params:
            if option.name.startswith(f"{group}_"):
                typed = _usage(option), option.help
                found[option.name.removeprefix(f"{group}_")][typed].append(name)
    return found


def _summary(text):
    return text.partition("\n\n")[0].replace("``", "`")


def command_list():
    rows = []
    for name, command in commands():
        arguments = (one.metavar for one in command.params if not one.opts[0].startswith("-"))
        rows.append((f"`{' '.join([name, *arguments])}`", _summary(command.help)))
    return _table(("Command", "What it does"), sorted(rows))


def _called(name, function):
    """With its arguments and their defaults, and without their types."""
    if not inspect.isfunction(function):
        return f"`{name}`", _summary(inspect.getdoc(function))
    given = inspect.signature(function).parameters.values()
    plain = [one.replace(annotation=one.empty) for one in given if one.name != "self"]
    return f"`{name}{inspect.Signature(plain)}`", _summary(inspect.getdoc(function))


def functions():
    names = sorted(auditapp.__all__, key=lambda name: (name[0].isupper(), name))
    return _table(("Name", "Purpose"), (_called(name, getattr(auditapp, name)) for name in names))


def members_of_a_run():
    methods = inspect.getmembers(Run, inspect.isfunction)
    return _table(("Method", "Purpose"), (_called(*pair) for pair in methods if pair[0][0] != "_"))


def settings():
    options, rows = _shared("settings"), []
    for key, field in Spec.model_fields.items():
        assert field.description, f"The setting {key} needs a docstring."
        meaning = sentences(
            field.description,
            allowed(field) and f"It must be {allowed(field)}.",
            Group.UNIT in field.metadata and "A unit can have its own.",
            *(
                f"Up to the rules `{until.release}`, the default is `{json.dumps(until.value)}`."
                for until in marks(field, Until)
                if until.value != field.default
            ),
        )
        typed = "; ".join(f"{usage} of {_code(own)}" for (usage, _), own in options[key].items())
        default = "" if field.default in (None, (), {}) else f"`{json.dumps(field.default)}`"
        rows.append((f"`{key}`", typed, default, meaning))
    return _table(("Setting", "Option", "Default", "Meaning"), rows)


def shared_options():
    everywhere, rows = len(list(commands())), []
    for key, ways in _shared("common").items():
        for (usage, meaning), names in ways.items() if key != "ignored_db" else ():
            others = [name for name, _ in commands() if name not in names] if key == "db" else []
            takers = "All" if len(names) == everywhere else _code(names)
            rows.append((usage, meaning, f"All. {_code(others)} ignore it" if others else takers))
    return _table(("Option", "Meaning", "Commands"), rows)


def reading_options():
    options = _shared("reading")
    rows = ((usage, f"`{key}`", meaning) for key in KEYS for usage, meaning in options[key])
    return _table(("Option", "Key under `[data]`", "Meaning"), rows)


def own_options():
    """Commands that have the very same option share a row."""
    takers = defaultdict(list)
    for name, command in commands():
        for option in command.params:
            is_shared = option.name.startswith(("common_", "reading_", "settings_"))
            if option.opts[0].startswith("--") and not is_shared:
                meaning = sentences(option.help, option.default and f"Default: `{option.default}`.")
                takers[_usage(option), meaning].append(name)
    rows = ((_code(names), *option) for option, names in takers.items())
    return _table(("Command", "Option", "Meaning"), sorted(rows, key=lambda row: row[0]))


def _entry(name, row):
    if name == "findings":  # its class has the docstring of a public name
        return "Finding."
    assert not row.__doc__.startswith(f"{row.__name__}("), f"{row.__name__} needs a docstring."
    return inspect.cleandoc(row.__doc__)


def result_tables():
    rows = ((f"`{name}`", _entry(name, table.row)) for name, table in TABLES.items())
    return _table(("Table", "It has one row for each"), rows)


def allowances():
    rows = []
    for name, table in TABLES.items():
        by_reason = defaultdict(list)
        for column, reason in table.columns_not_binding.items():
            by_reason[reason].append(column)
        free = sentences(
            table.not_binding and f"The whole table. {table.not_binding}",
            *(f"{_code(columns)}: {reason}" for reason, columns in by_reason.items()),
        )
        origin = ", ".join(mark for mark in ("searched", "simulated") if getattr(table, mark))
        if free or origin:
            rows.append((f"`{name}`", origin, free))
    return _table(("Table", "Its figures can be", "What is not binding, and why"), rows)
