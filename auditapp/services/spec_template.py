"""Writes a commented specification for a loss file."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from textwrap import wrap
from typing import Any

import tomli_w

from auditapp.domain.marks import Group, Init, explained
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.records import DatasetFacts
from auditapp.domain.spec import Spec
from auditapp.services.files import check_new_output, write_file
from auditapp.services.read_settings import as_settings
from auditapp.services.sources import from_file
from auditapp.wording import counted, printable

# These keys name files, and so are no settings.
_FILES = {
    Init.MODELS: (
        "exposure_file",
        "A table of the volume of each year, and of next year.",
        "volumes.csv",
    ),
    Init.ADDED: (
        "scenario_file",
        "A workshop's spreadsheet, with a row for each scenario.",
        "risks.xlsx",
    ),
}
_REPORT = """
[report]
# entity = "The firm's name"
# currency = "EUR"
# logo = "logo.png"
# paper = "A4"

# [[scenario]]
# name = "Data centre outage"
# once_in_years = 40
# loss = 2e7
# owner = "Head of Technology"
# date = 2025-03-31
# rationale = "Both sites depend on one power supplier"

# [[insurance]]
# name = "Crime"
# deductible = 5e5
# limit = 4e6
# annual_limit = 8e6
""".rstrip()
_MOST_UNITS_LISTED = 100
_WIDTH = 98


def write_spec_template(
    file: Path, options: ReadOptions, tables: Mapping[str, str], output: Path
) -> DatasetFacts:
    """`tables` has the paths of any index and rates, as the specification is to give them."""
    check_new_output(output)
    facts = from_file(file, None, options).data.facts
    lines = [*_settings(facts), *_data(facts, tables), *_units(facts), _REPORT]
    write_file(output, "\n".join([*lines, ""]).encode())
    return facts


def _comment(text: str) -> str:
    return "# " + printable(text).replace("\n", " ")


def _setting(key: str, value: Any) -> str:
    """On one line, so that removing one # turns it on."""
    text = tomli_w.dumps({key: value}, indent=0).strip()
    return text.replace("[\n", "[").replace(",\n]", "]").replace(",\n", ", ")


def _offer(key: str, meaning: str, example: Any) -> str:
    lines = [*wrap(meaning, _WIDTH, break_on_hyphens=False), _setting(key, example)]
    return "\n".join(["", *map(_comment, lines)])


def _settings(facts: DatasetFacts) -> Iterator[str]:
    yield _comment(f"A specification for {facts.source_name}. Remove a # to change a setting.")
    for heading in Init:
        yield f"\n## {heading.value}"
        for key, field in Spec.model_fields.items():
            if heading in field.metadata:
                meaning, [example] = explained(field), field.examples or [field.default]
                if facts.scale and Group.AMOUNT in field.metadata:
                    meaning = f"{meaning.removesuffix('.')} ({facts.amount_unit})."
                    example /= facts.scale
                yield _offer(key, meaning, example)
        if heading in _FILES:
            yield _offer(*_FILES[heading])


def _data(facts: DatasetFacts, tables: Mapping[str, str]) -> Iterator[str]:
    span = f", {facts.first_date} to {facts.last_date}" if facts.first_date else ""
    yield "\n[data]"
    yield _comment(
        f"{counted(facts.row_count, 'row')} of {facts.form}, total "
        f"{facts.with_unit(facts.total)}{span}."
    )
    found = {"amount": facts.amount_column, "date": facts.date_column}
    stated: dict[str, Any] = {
        key: name for key, name in found.items() if name and " + " not in name
    }
    stated |= as_settings(facts.options, tables.get("index", ""), tables.get("rates", ""))
    columns = stated.pop("column", {})
    yield from (_setting(key, value) for key, value in stated.items())
    yield from (f"column.{_setting(field, name)}" for field, name in columns.items())
    labels = [
        row.column_name for row in facts.readings if row.subject in ("business line", "event type")
    ]
    offers = {
        "threshold": (
            "The collection threshold, below which losses were not recorded. A fit needs it",
            10_000 / facts.scale if facts.scale else 10_000,
        ),
        "from": (
            "When observation began",
            facts.first_date and facts.first_date.replace(month=1, day=1),
        ),
        "to": ("When observation ended", facts.last_date),
        "year_end": ("The last month of the financial year", facts.last_date and "December"),
        "unit": ("The columns that define the units of measure, business line first", labels),
    }
    for key, (meaning, example) in offers.items():
        if key not in stated and example and facts.amount_column:
            yield _offer(key, f"{meaning}.", example)


def _units(facts: DatasetFacts) -> Iterator[str]:
    if not facts.units:
        return
    yield "\n## The units, with their used losses"
    yield from (
        _comment(f"  {row.used_count:>7,}  {row.unit}") for row in facts.units[:_MOST_UNITS_LISTED]
    )
    largest = max(facts.units, key=lambda row: row.used_count)
    yield "\n# One unit, or a whole line, can have models of its own."
    example = tomli_w.dumps({"units": {largest.unit: {"champion": "lognormal"}}})
    yield from map(_comment, example.strip().split("\n"))
