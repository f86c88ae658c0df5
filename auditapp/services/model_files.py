"""Reads a model file. A mistake in it is refused with its line and the remedy."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any, cast

import numpy as np
from pydantic import ValidationError

from auditapp.diagnostics.similar_labels import label_key, visible
from auditapp.distributions.notation import parse_frequency, parse_severity
from auditapp.distributions.writing import call
from auditapp.domain.covers import checked_cover
from auditapp.domain.entries import Entry, entries_of, in_section, suggestion
from auditapp.domain.errors import InputError
from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.model_file import Claim, ModelFile, StatedUnit
from auditapp.domain.scenarios import SCENARIO_UNIT, Scenario, checked_scenario
from auditapp.domain.spec import SECTIONS, Spec
from auditapp.fitting.compounding import check_computable
from auditapp.ingest.files.toml_files import parse_toml
from auditapp.ingest.side_files.simulated_years import SimulatedYears, YearsStated, read_years
from auditapp.ingest.side_files.year_columns import ROLES
from auditapp.ingest.values.cells import CellError
from auditapp.ingest.values.dates import parse_last_day
from auditapp.pipeline.assessment.models import model_of
from auditapp.services.files import read_file
from auditapp.services.references import as_a_name
from auditapp.services.sources import LossSource, as_rowless_dataset
from auditapp.wording import printable

_FORMS = ("frequency", "severity", "quantiles", "years_file")
# In a firm's file, these hold for every unit that does not give its own.
_SHARED = ("threshold", "simulated_years", "calibrated_to", "largest_loss", "largest_loss_reason")
_OF_A_YEARS_FILE = ("years_columns", "years_without_loss")
_KEYS = (*_FORMS, *_SHARED, "claimed", "members", *_OF_A_YEARS_FILE)
_SECTIONS = ("units", *SECTIONS)
_LISTS = {"scenario": checked_scenario, "insurance": checked_cover}
_NOT_HERE = (
    "stated_model",
    "true_model",
    "model_file",
    "look",
    "scenario_source",
    "exposure_source",
    "business_indicator",
    "severity_trend",
)
_CLAIM = '{measure = "var", level = 0.999, value = 2.1e7}'
_TEXTS = {"frequency": "poisson(70)", "severity": "lognormal(9.4, 1.6)", "years_file": "years.csv"}
_MUST_BE = {
    "threshold": "an amount of zero or more",
    "largest_loss": "an amount above the threshold",
    "largest_loss_reason": "text in quotes, of at most 2000 characters",
    "quantiles": "a list of rows such as [0.999, 2.1e7], with levels below 1",
    "members": 'a list of units, such as ["Retail / Fraud"]',
}
_YEARS_KEPT_SINGLY, _GROUP_GROWTH, _FEWEST_YEARS = 2000, 1.002, 100


@dataclass(frozen=True)
class ReadModel:
    spec: Spec
    """With the stated model in it."""
    sources: tuple[LossSource, ...]
    """The model file, and then any files of simulated years, to be stored as datasets."""
    notes: tuple[str, ...]
    """How each file of years was read."""


def read_model_file(
    path: Path, settings: Mapping[str, Any], workshop: Sequence[Scenario] = ()
) -> ReadModel:
    """`settings` are laid over those of the specification's keys that the file has."""
    content = read_file(path)
    reader = _Reader(path, content)
    spec = reader.specification().changed(settings)
    spec = spec.changed({"scenario": [*spec.scenario, *workshop]})
    stated = reader.stated(spec)
    claimed = [claim for unit in stated.units.values() for claim in unit.claimed]
    claimed += (*stated.claimed, *stated.net_claims)
    levels = sorted({*spec.levels, *(claim.level for claim in claimed)})
    spec = spec.changed({"levels": levels}).model_copy(update={"model_file": stated})
    sources = (as_rowless_dataset(path, content, "model"), *reader.year_files)
    return ReadModel(spec, sources, tuple(reader.notes))


class _Reader:
    def __init__(self, path: Path, content: bytes) -> None:
        self._path, self._table = path, parse_toml(content, str(path))
        self._lines = content.replace(b"\0", b"").decode("utf-8", "replace").splitlines()
        self.year_files: list[LossSource] = []
        self.notes: list[str] = []
        with self._at("units"):
            sections = self._table.get("units", {})
            tables = sections.values() if isinstance(sections, dict) else [sections]
            if not all(isinstance(table, dict) for table in tables):
                raise InputError(
                    "Each unit needs a section of its own. Begin each with a line such as "
                    '[units."Retail"].'
                )
            if WHOLE_FILE in sections:
                raise InputError(f"{WHOLE_FILE!r} is the name of the whole firm. Rename that unit.")
            for name, times in Counter(map(label_key, sections)).items():
                if times > 1:
                    raise InputError(
                        f"Two sections are for the unit {name!r}. Their names differ only in "
                        "characters that cannot be seen. Keep one of them."
                    )
        self._sections: dict[str, dict[str, Any]] = sections
        self._check_keys(self._table, None, (*_KEYS, *_SECTIONS))

    def stated(self, spec: Spec) -> ModelFile:
        """A unit that scenarios name needs no model, if the file has no other kind of unit."""
        table, sections = self._table, dict(self._sections)
        further = [scenario for scenario in spec.scenario if not scenario.is_statement]
        named = (scenario.name if scenario.own_unit else scenario.unit for scenario in further)
        sources = {label_key(name): name for name in named}
        if not (sections or table.keys() & set(_FORMS)):
            sections = {name: {} for name in sources.values() if name not in ("", WHOLE_FILE)}
        claims = self._claims(table, None)
        gross = tuple(claim for claim in claims if claim.basis == "gross")
        net = tuple(claim for claim in claims if claim.basis == "net")
        with self._at("claimed"):
            if net and not spec.insurance:
                raise InputError(
                    "A net figure is claimed, and there is no cover. Add [[insurance]]."
                )
        if not sections:
            unit = self._unit(table, None, bool(sources)).model_copy(update={"claimed": gross})
            return ModelFile(units={WHOLE_FILE: unit}, net_claims=net)
        for key in (key for key in (*_FORMS, "members", *_OF_A_YEARS_FILE) if key in table):
            with self._at(key):
                raise InputError(f"In a model with units, {key} belongs under a unit's section.")
        shared = {key: table[key] for key in _SHARED if key in table}
        units = {
            printable(visible(name)): self._unit(shared | section, name, label_key(name) in sources)
            for name, section in sections.items()
        }
        if "" in sources:
            units.setdefault(SCENARIO_UNIT, StatedUnit())
        return ModelFile(units=units, order=tuple(units), claimed=gross, net_claims=net)

    def _line(self, key: str, unit: str | None) -> int | None:
        """Where the key stands: in the unit's section, or else above all sections."""
        section = ""
        found: dict[str, int] = {}
        times = Counter[str]()
        for number, line in enumerate(self._lines, 1):
            if header := re.match(r"\s*\[+\s*([A-Za-z_].*?)\s*\]+\s*(#.*)?$", line):
                section = re.sub(r"""["']|\s*(\.)\s*""", r"\1", header[1])
                times[section] += 1
                found[section if times[section] == 1 else f"{section} {times[section]}"] = number
            elif name := re.match(r"""\W*?(\w+)["']?\s*=""", line.partition("#")[0]):
                found.setdefault(f"{section}.{name[1]}".lstrip("."), number)
        of_unit = "units." + re.sub(r"""["']|\s*(\.)\s*""", r"\1", unit or "")
        places = [f"{of_unit}.{key}", key, of_unit] if unit else [key]
        return next((found[place] for place in places if place in found), None)

    @contextmanager
    def _at(self, key: str, unit: str | None = None) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            line = self._line(key, unit)
            where = (f", line {line}" if line else "") + (f", unit {unit!r}" if unit else "")
            raise InputError(f"{self._path}{where}: {error}") from None

    def _check_keys(
        self, table: Mapping[str, Any], unit: str | None, keys: tuple[str, ...]
    ) -> None:
        known = [*keys, *(key for key in Spec.model_fields if key not in _NOT_HERE)]
        for key in (key for key in table if key not in known):
            with self._at(key, unit):
                near = suggestion(key, known)
                hint = near if near.endswith("?") else f"A model has: {', '.join(_KEYS)}."
                raise InputError(f"A model file has no setting {key!r}. {hint}")

    def specification(self) -> Spec:
        """The dependence, and the settings of our own estimate."""
        spec = Spec()
        for key in (key for key in self._table if key not in (*_KEYS, *_SECTIONS, *_LISTS)):
            with self._at(key):
                spec = spec.changed({key: self._table[key]})
        for name, section in self._sections.items():
            settings: dict[str, Any] = {}
            self._check_keys(section, name, _KEYS)
            for key in (key for key in section if key not in (*_KEYS, *_LISTS)):
                with self._at(key, name):
                    settings[key] = section[key]
                    spec = spec.changed({"units": spec.units | {name: settings}})
        lists = {key: list(self._entries(key)) for key in _LISTS}
        try:
            return spec.changed(lists)
        except InputError as error:
            raise InputError(f"{self._path}: {error}") from None

    def _entries(self, key: str) -> Iterator[Entry]:
        """The scenarios or the covers, from the whole file."""
        number = 0
        for unit, table in [(None, self._table), *self._sections.items()]:
            with self._at(key, unit):
                rows = entries_of(table.get(key, []), key)
            for place, row in enumerate(rows, 1):
                number += 1
                with self._at(key if place == 1 else f"{key} {place}", unit):
                    yield _LISTS[key](in_section(row, unit), number)

    def _unit(self, table: Mapping[str, Any], name: str | None, has_sources: bool) -> StatedUnit:
        forms = [key for key in _FORMS if key in table]
        claims = self._claims(table, name)
        with self._at("claimed", name):
            if name and any(claim.basis == "net" for claim in claims):
                raise InputError("Only the firm has a net figure. Move that claim above the units.")
        for key in (key for key in _OF_A_YEARS_FILE if key in table and "years_file" not in table):
            with self._at(key, name):
                raise InputError(f"{key} is about a years_file. Name one, or leave {key} out.")
        if has_sources and not forms:
            return StatedUnit(claimed=claims)
        with self._at(forms[-1] if forms else "severity", name):
            if forms not in (["frequency", "severity"], ["quantiles"], ["years_file"]):
                has = f"It has {' and '.join(forms)}." if forms else "It has none of them."
                raise InputError(
                    "A model needs a frequency and a severity, or quantiles, or a years_file, or "
                    "scenarios with their own frequency and size. "
                    f'{has} An example is frequency = "poisson(70)" with severity = '
                    '"lognormal(9.4, 1.6)".'
                )
        cells: dict[str, Any] = {"claimed": claims}
        apart = ("claimed", "simulated_years", *_OF_A_YEARS_FILE)
        for key in (key for key in _KEYS if key in table and key not in apart):
            with self._at(key, name):
                field = "years" if key == "years_file" else key
                cells[field] = self._value(key, table[key])
                if key == "years_file":
                    cells[field] = self._years(self._path.parent / table[key], table)
                try:
                    StatedUnit(**{field: cells[field]})
                except ValidationError:
                    raise InputError(f"{key} must be {_MUST_BE[key]}.") from None
        unit = StatedUnit(**cells)
        with self._at("largest_loss" if "largest_loss" in table else "largest_loss_reason", name):
            if "largest_loss" in table and not (
                unit.severity and unit.largest_loss > unit.threshold
            ):
                raise InputError("largest_loss needs a severity, and must be above the threshold.")
            if unit.largest_loss_reason and not unit.largest_loss:
                raise InputError(
                    "largest_loss_reason is given without largest_loss. Give both settings or "
                    "neither."
                )
        with self._at(forms[-1], name):
            count, loss, _ = model_of(unit)
            check_computable(count, loss)
        return unit

    def _value(self, key: str, value: Any) -> Any:
        if isinstance(value, bool):
            raise InputError(f"{key} cannot be true or false. Give its value.")
        if key == "severity" and isinstance(value, list):
            try:
                value = call(
                    "piecewise", *(float(cell) for x, chance in value for cell in (x, chance))
                )
            except (TypeError, ValueError):
                raise InputError("Each row of a severity's table is [amount, chance].") from None
        if key in _TEXTS and not isinstance(value, str):
            raise InputError(f'{key} must be text in quotes, such as "{_TEXTS[key]}".')
        if key in ("frequency", "severity"):
            (parse_frequency if key == "frequency" else parse_severity)(value)
        if key == "quantiles" and not value:
            raise InputError(
                "quantiles is empty, so the file states no model. Give two or more rows such as "
                "[0.999, 2.1e7]."
            )
        if key == "calibrated_to":
            try:
                return parse_last_day(
                    str(value)[:10] if isinstance(value, date) else str(value)
                ).isoformat()
            except CellError as problem:
                raise InputError(
                    f"calibrated_to must be a date, such as 2023-12-31: {problem}."
                ) from None
        return printable(" ".join(value.split())) if isinstance(value, str) else value

    def _claims(self, table: Mapping[str, Any], name: str | None) -> tuple[Claim, ...]:
        years, given = table.get("simulated_years", 0), table.get("claimed", [])
        with self._at("simulated_years", name):
            if not _is_a_count(years):
                raise InputError(
                    "simulated_years is how many years the owner simulated, such as 1000000. For "
                    "a file of them, use years_file."
                )
        with self._at("claimed", name):
            rows = given if isinstance(given, list) else [given]
            claims = tuple(_claim(row, number, int(years)) for number, row in enumerate(rows, 1))
            if len({(claim.measure, claim.level, claim.basis) for claim in claims}) < len(claims):
                raise InputError("One figure is claimed twice. Keep one of the two.")
        return claims

    def _years(self, path: Path, table: Mapping[str, Any]) -> tuple[tuple[float, float], ...]:
        stated, content = _about_the_years(table), read_file(path)
        years = read_years(content, printable(path.name), stated)
        if years.count < _FEWEST_YEARS or not years.totals.any():
            raise InputError(
                f"{path} needs at least {_FEWEST_YEARS} years, some with a loss. {years.account}"
            )
        source = as_rowless_dataset(path, content, "years", years.readings)
        stem = as_a_name(printable(path.stem), 90)
        self.year_files.append(replace(source, dataset_name=f"{stem}-years"))
        self.notes.append(f"{printable(path.name)} holds the simulated years. {years.account}")
        return _grouped(years)


def _about_the_years(table: Mapping[str, Any]) -> YearsStated:
    given, left_out = table.get("years_columns", {}), table.get("years_without_loss")
    if left_out is not None and not _is_a_count(left_out):
        raise InputError("years_without_loss must be a whole number of years, such as 4500.")
    columns = {}
    for role, names in given.items() if isinstance(given, dict) else [("", given)]:
        columns[role] = names if role == "year" and isinstance(names, list) else [names]
        as_text = all(isinstance(name, str) for name in columns[role])
        if role not in ROLES or not as_text or (role == "loss" and not names):
            raise InputError(
                'years_columns must be such as {loss = "Gross", year = "Trial", weight = "Weight"}.'
            )
    return YearsStated(
        {role: list(filter(None, names)) for role, names in columns.items()},
        int(table.get("simulated_years", 0)) or None,
        None if left_out is None else int(left_out),
    )


def _is_a_count(value: object) -> bool:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return is_number and 0 <= cast(float, value) <= 1e12 and not cast(float, value) % 1


def _grouped(years: SimulatedYears) -> tuple[tuple[float, float], ...]:
    """The largest are kept singly. The others are grouped, each within 0.2% of its rank."""
    order = np.argsort(-years.totals, kind="stable")
    weights = np.ones(order.size, int) if years.weights is None else years.weights * years.count
    order = order[weights[order] > 0]
    totals, weights = years.totals[order], weights[order]
    growing = _YEARS_KEPT_SINGLY * _GROUP_GROWTH ** np.arange(4000)
    starts = np.union1d(np.arange(_YEARS_KEPT_SINGLY), growing.astype(int))
    starts = starts[starts < totals.size]
    counts = np.add.reduceat(weights, starts)
    means = np.add.reduceat(totals * weights, starts) / counts
    rows = list(zip(means[::-1].tolist(), counts[::-1].tolist(), strict=True))
    unlisted = (years.count - counts.sum()).item()
    return ((0.0, unlisted), *rows) if unlisted > 1e-9 * years.count else tuple(rows)


def _claim(row: object, number: int, years: int) -> Claim:
    if isinstance(row, dict) and not any(isinstance(cell, bool) for cell in row.values()):
        try:
            return Claim(**{"years": years, **row, "measure": str(row.get("measure")).lower()})
        except ValidationError as error:
            key = error.errors()[0]["loc"][0]
        fault = {
            "measure": 'needs measure = "var" or "tvar"',
            "level": "needs a level from 0.5 to 0.99999 (99.9% is 0.999)",
            "value": "needs a value above zero",
            "years": "needs a whole number of years",
            "basis": 'needs basis = "gross" or "net"',
        }.get(str(key), f"has no key {key!r}")
    else:
        fault = "cannot be read"
    raise InputError(f"Claim {number} {fault}. Write claimed = [{_CLAIM}].")
