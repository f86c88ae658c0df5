"""The options of the commands. Those of settings and of reading come from their fields."""

import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

import typer

from auditapp.cli.common import Common
from auditapp.domain.errors import InputError
from auditapp.domain.findings import GRADES
from auditapp.domain.marks import Init, Option, explained, marks, meaning, plain_type
from auditapp.domain.read_options import KEYS
from auditapp.domain.settings import Settings
from auditapp.wording import as_option, sentences

DB_HELP = (
    "The database: a SQLite file or a PostgreSQL URL. Default: AUDITAPP_DB, or else auditapp.db."
)
JSON_HELP = "Print one JSON document."
REPEATS = "You can repeat this option."


def _or_shared_db(context: typer.Context, value: str | None) -> str:
    return str(context.find_root().params["db"]) if value is None else value


def _or_shared_json(context: typer.Context, value: bool) -> bool:
    return value or bool(context.find_root().params["as_json"])


def _known_grade(value: str | None) -> str | None:
    if value is not None and value.lower() not in GRADES:
        raise InputError(f"--fail-on cannot be {value!r}. Use high, medium or low.")
    return value and value.lower()


def option(
    metavar: str | None, description: str, *flags: str, default: Any = None, **more: Any
) -> Any:
    """Declares an option, as the default value of a command's parameter."""
    return typer.Option(default, *flags, metavar=metavar, help=description, **more)


def argument(metavar: str, description: str, default: Any = ...) -> Any:
    """Declares an argument in the same way. Without a `default`, it is required."""
    return typer.Argument(default, metavar=metavar, help=description)


def _option(kind: Any, metavar: str | None, description: str, *flags: str, **more: Any) -> Any:
    declared = typer.Option(*flags, metavar=metavar, help=description, **more)
    return Annotated[kind if kind is bool else kind | None, declared]


_SOURCE_HELP = "A CSV file, a workbook, - for standard input, or a dataset: NAME or NAME@2."
FileOrDataset = Annotated[str, typer.Argument(metavar="FILE|DATASET", help=_SOURCE_HELP)]
RUN_HELP = "A run: its number, NAME@2 for a version, or NAME for the latest."
RunName = Annotated[str, typer.Argument(metavar="RUN", help=RUN_HELP)]
STYLE_CONFIG = option("FILE", "A specification. Only its section [report] is read.", "--config")
AS_OF = option(
    "DATE", "As things stood, or will stand, at the end of this date (UTC). Default: today."
)
ATTACH = option("FILE", f"A file to keep with the record. {REPEATS}")
RUN_OR_MODEL = argument("RUN", f"{RUN_HELP} Or the name of a listed model that has no runs.")
_COMMENT_HELP = "Your comment. It is kept in the audit trail."
Comment = Annotated[str, typer.Option("--comment", "-m", metavar="TEXT", help=_COMMENT_HELP)]

Function = Callable[..., None]
Given = dict[str, Any]
"""What was typed for a group of options, by the name of each."""

_COMMON: dict[str, Any] = {
    "config": _option(Path, "FILE", "A specification in TOML.", "--config"),
    "name": _option(
        str,
        "NAME",
        "The name to store it under. Default: the name of the file or dataset.",
        "--name",
    ),
    "reason": _option(
        str, "TEXT", "Why this version is made. It is kept in the audit trail.", "--reason"
    ),
    "report": _option(
        Path, "OUT.pdf", "Also write a report: a .pdf, .docx, .html or .xlsx file.", "--report"
    ),
    "scenario_file": _option(Path, "FILE", "A spreadsheet of expert scenarios.", "--scenarios"),
    "exposure_file": _option(
        Path, "FILE", "A table of the volume of business in each year and next year.", "--exposure"
    ),
    "fail_on": _option(
        str,
        "SEVERITY",
        "Exit with status 1 if a finding has this severity or a higher one: high, medium or low.",
        "--fail-on",
        callback=_known_grade,
    ),
    "jobs": _option(
        int,
        "N",
        "The number of processes. Default: one for each core.",
        "--jobs",
        envvar="AUDITAPP_JOBS",
        min=1,
    ),
    "scheduler": _option(
        str,
        "ADDRESS",
        "The address of a Dask cluster to work on, such as tcp://host:8786.",
        "--scheduler",
    ),
    "db": _option(str, "PATH|URL", DB_HELP, "--db", callback=_or_shared_db),
    # For commands that use no database, so that a script can pass --db to every command alike.
    "ignored_db": _option(str, None, "", "--db", hidden=True),
    "as_json": _option(bool, None, JSON_HELP, "--json", callback=_or_shared_json),
    "verbose": _option(bool, None, "Print all the details.", "--verbose", "-v"),
    "as_csv": _option(bool, None, "Print the table as CSV.", "--csv"),
}


def text(key: str, metavar: str, description: str) -> Any:
    """Declares an option of a group, whose value a service checks."""
    return _option(str, metavar, description, as_option(key))


def _setting(key: str, flags: str) -> Any:
    field = Settings.model_fields[key]
    [declared], kind = marks(field, Option), plain_type(field.annotation)
    if repeats := get_origin(kind) is tuple:
        kind = plain_type(get_args(kind)[0])
    if kind is bool:
        return _option(bool, None, meaning(field), flags or as_option(key))
    # The specification checks the value, and names what is allowed.
    kind = kind if kind in (int, float) else str
    default = " ".join(map(str, field.default)) if repeats else field.default
    description = sentences(
        explained(field), repeats and REPEATS, default not in (None, "") and f"Default: {default}."
    )
    typed = list[kind] if repeats else kind  # type: ignore[valid-type]
    return _option(typed, declared.metavar, description, *(flags or as_option(key)).split())


def settings_of(command: str) -> dict[str, Any]:
    """The options of the settings that name this command. Those that `init` lists come first."""
    fields = sorted(Settings.model_fields.items(), key=lambda item: not marks(item[1], Init))
    return {
        key: _setting(key, declared.flags[command])
        for key, field in fields
        for declared in marks(field, Option)
        if command in declared.flags
    }


def reading(*, listed: bool, without: str = "") -> dict[str, Any]:
    """The options that say how a file is read."""
    options = {}
    for key, (_, typed, told) in KEYS.items():
        kind = list[str] if typed.repeats else str if typed.metavar else bool
        description = sentences(told, typed.repeats and REPEATS)
        options[key] = _option(kind, typed.metavar, description, as_option(key), hidden=not listed)
    return {key: declared for key, declared in options.items() if key != without}


def grouped(command: Function, common: str, groups: Mapping[str, Mapping[str, Any]]) -> Function:
    """Gives a command whole groups of options. It gets what was typed as one argument a group.

    Every command has the group `common`: --db, --json, and the others that are named here.
    One with the parameter `settings` has the option of each setting that names the command.
    """
    named = common.split()
    keys = [*named, "as_json"] if "ignored_db" in named else [*named, "db", "as_json"]
    declared, taken = inspect.signature(command).parameters, dict(groups)
    if "settings" in declared:
        taken["settings"] = settings_of(command.__name__)
    taken["common"] = {key: _COMMON[key] for key in keys}

    @functools.wraps(command)
    def collecting(**arguments: Any) -> None:
        for group, members in taken.items():
            typed = {key: arguments.pop(f"{group}_{key}") for key in members}
            given = (k for k, v in typed.items() if v is not None and v is not False and v != [])
            arguments[group] = {key: typed[key] for key in given}
        command(**arguments | {"common": Common(**arguments["common"])})

    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [declared[key].replace(kind=keyword) for key in declared if key not in taken]
    parameters += (
        inspect.Parameter(
            f"{group}_{key}",
            keyword,
            default=False if get_args(kind)[0] is bool else None,
            annotation=kind,
        )
        for group, members in taken.items()
        for key, kind in members.items()
    )
    collecting.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    collecting.__annotations__ = {each.name: each.annotation for each in parameters}
    return collecting
