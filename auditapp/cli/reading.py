"""The options that say how a file is read, for every command that takes one."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

Reading = dict[str, Any]
"""What was typed, by the name of the setting."""

_OPTIONS: dict[str, tuple[Any, str | None, str]] = {
    "amount": (str, "COL", "The column of loss amounts."),
    "date": (str, "COL", "The column of dates."),
    "unit": (list[str], "COL", "A column whose labels define the units of measure; repeatable."),
    "threshold": (str, "X", "Losses are recorded from X up; smaller ones are unused."),
    "from": (str, "DATE", "First day of observation: 2015-01-01."),
    "to": (str, "DATE", "Last day of observation: 2024-12-31."),
    "form": (str, "FORM", "What the rows are: losses, totals, counts or moments."),
    "sheet": (str, "NAME", "The workbook's sheet, by name or number."),
    "decimal": (str, "MARK", "point or comma, where the amounts do not show which."),
    "date_order": (str, "ORDER", "dmy, mdy or ymd, where the dates do not show which."),
    "encoding": (str, "NAME", "Of a text file without a byte-order mark: cp1250."),
    "header_line": (str, "N", "The line of the header, or 0 if there is none."),
    "column": (list[str], "FIELD=COL", "A field's column: recovery=Refund; repeatable."),
    "date_basis": (str, "DATE", "occurrence (default), discovery or accounting."),
    "basis": (str, "BASIS", "gross (default), or net of recoveries."),
    "sum_events": (bool, None, "Add up the postings that share an event id."),
    "negate": (bool, None, "The file writes losses as negative amounts."),
    "index": (str, "FILE", "Price levels by period, to adjust for inflation."),
    "index_base": (str, "PERIOD", "Whose money to state losses in. Default: the index's last."),
    "skip_invalid": (bool, None, "Store bad rows as rejected, and go on."),
}

Command = Callable[..., None]


def with_reading(*, listed: bool) -> Callable[[Command], Command]:
    """Replaces a command's `reading` parameter by the options, less any that it has itself."""

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters
        added = {key: _parameter(key, listed) for key in _OPTIONS if key not in own}

        @functools.wraps(command)
        def collecting(**arguments: Any) -> None:
            typed = {key: arguments.pop(parameter.name) for key, parameter in added.items()}
            command(
                **arguments, reading={k: v for k, v in typed.items() if v not in (None, False, [])}
            )

        parameters = [
            one.replace(kind=inspect.Parameter.KEYWORD_ONLY)
            for name, parameter in own.items()
            for one in (added.values() if name == "reading" else [parameter])
        ]
        collecting.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        collecting.__annotations__ = {one.name: one.annotation for one in parameters}
        return collecting

    return decorate


def _parameter(key: str, listed: bool) -> inspect.Parameter:
    kind, metavar, description = _OPTIONS[key]
    flag = f"--{key.replace('_', '-')}"
    option = typer.Option(flag, metavar=metavar, help=description, hidden=not listed)
    return inspect.Parameter(
        f"read_{key}",
        inspect.Parameter.KEYWORD_ONLY,
        default=False if kind is bool else None,
        annotation=Annotated[kind if kind is bool else kind | None, option],
    )
