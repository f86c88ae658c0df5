"""Turns what a user typed, in options or under [data] in a specification, into ReadOptions."""

import re
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from auditapp.domain.errors import InputError
from auditapp.domain.marks import plain_type
from auditapp.domain.read_options import FIELDS, KEYS, TABLES, ReadOptions
from auditapp.domain.scales import SCALE_NAMES, rescaled
from auditapp.ingest.side_files.period_tables import CONVENTIONS
from auditapp.ingest.side_files.price_index import read_index
from auditapp.ingest.side_files.rates import read_rates
from auditapp.ingest.values.cells import CellError, narrow, quoted
from auditapp.ingest.values.currencies import currency_code
from auditapp.ingest.values.date_forms import month_number
from auditapp.ingest.values.dates import parse_date, parse_last_day
from auditapp.ingest.values.names import plain_name
from auditapp.ingest.values.numbers import parse_amount
from auditapp.ingest.values.scales import unit_of_word
from auditapp.services.files import read_file, read_section
from auditapp.wording import as_option, printable

_MOST_BITS = 1_000  # Python refuses to print a whole number of several thousand digits


def _refusal(value: Any, remedy: str) -> CellError:
    return CellError(f"it cannot be {quoted(_text(value))}. {remedy}")


def _one_of(*allowed: str) -> Callable[[Any], str]:
    marks = {".": "point", ",": "comma"}

    def parse(value: Any) -> str:
        text = marks.get(_text(value), _text(value).lower())
        if text not in allowed:
            raise _refusal(value, f"Use {', '.join(allowed)}")
        return text

    return parse


def _text(value: Any) -> str:
    if isinstance(value, bool | list | dict):
        kind = value if isinstance(value, bool) else "a list or a table"
        raise CellError(f"it cannot be {kind}. Give one value")
    if isinstance(value, int) and value.bit_length() > _MOST_BITS:
        raise CellError("the number has too many digits. Correct it")
    return printable(re.sub("[\u00a0\u202f]", " ", str(value))).strip()


def _truth(value: Any) -> bool:
    if not isinstance(value, bool):
        raise _refusal(value, "Use true or false")
    return value


def _line(value: Any) -> int:
    if not re.fullmatch("[0-9]{1,9}", _text(value)):
        raise _refusal(value, "Give the number of a line, or 0")
    return int(_text(value))


def _texts(value: Any) -> tuple[str, ...]:
    return tuple(map(_text, value if isinstance(value, list | tuple) else [value]))


def _sheets(value: Any) -> str | tuple[str, ...]:
    names = tuple(dict.fromkeys(_texts(value)))
    return names[0] if len(names) == 1 else names


def _scale(value: Any) -> int:
    known = {"units": 1, "1": 1, **{str(scale): scale for scale in SCALE_NAMES}}
    known |= {name: scale for scale, name in SCALE_NAMES.items()}
    unit = unit_of_word(text := _text(value).lower())
    if not (scale := known.get(text) or (unit and not unit.currency and unit.scale)):
        raise _refusal(value, "Use units, thousands, millions or billions")
    return scale


def _year_end(value: Any) -> int:
    text = narrow(_text(value))
    # The day adds nothing to "31 March", if it is the month's last.
    dated = re.fullmatch(r"(28|29|30|31)\W*([^\W\d]+)|([^\W\d]+)\W*(28|29|30|31)", text)
    name = dated[2] or dated[3] if dated else text
    month = int(text) if re.fullmatch("[0-9]{1,2}", text) else month_number(name)
    if not month or month > 12:
        raise _refusal(value, "Give the year's last month, such as March or 3")
    return month


def _currency(value: Any) -> str:
    if not (code := currency_code(_text(value))):
        raise _refusal(value, "Give a code of three letters, such as EUR")
    return code


def _pairs(value: Any, form: str, known: Sequence[str]) -> dict[str, list[str]]:
    """The different values of each key, from a table or from texts such as recovery=Refund."""
    if isinstance(value, dict):
        value = [f"{_text(key)}={text}" for key in value for text in _texts(value[key])]
    found: dict[str, dict[str, None]] = {}
    for text in _texts(value):
        key, equals, given = text.partition("=")
        if (key := plain_name(key).replace(" ", "_")) not in known or not equals:
            raise _refusal(text, f"Write {form}, for any of {', '.join(known)}")
        found.setdefault(key, {})[given.strip()] = None
    return {key: list(values) for key, values in found.items()}


def _columns(value: Any) -> dict[str, str]:
    found = _pairs(value, "FIELD=COL", FIELDS)
    for field, columns in found.items():
        if columns[1:] and (field != "recovery" or "" in columns):
            raise CellError(f"it names two columns for {field}. Give one")
    return {field: " + ".join(columns) for field, columns in found.items()}


def _conventions(value: Any) -> dict[str, Any]:
    """How a table of rates or an index is written, as fields of ReadOptions."""
    found = {}
    for key, (text, *others) in _pairs(value, "KEY=VALUE", CONVENTIONS).items():
        if others:
            raise CellError(f"it gives two values for {key}. Give one")
        field, parse = SETTINGS["amount" if key == "column" else key]
        found[field] = parse(text)
    return found


_PARSERS: Mapping[str, Callable[[Any], object]] = {
    "amount": lambda value: " + ".join(dict.fromkeys(_texts(value))),
    "column": _columns,
    "threshold": lambda value: parse_amount(_text(value)),
    "sheet": _sheets,
    "header_line": _line,
    "index_option": _conventions,
    "rates_option": _conventions,
    "scale": _scale,
    "currency": _currency,
    "year_end": _year_end,
}


def _parser_by_type(field: str) -> Callable[[Any], object]:
    kind = plain_type(ReadOptions.model_fields[field].annotation)
    if get_origin(kind) is Literal:
        return _one_of(*get_args(kind))
    return {bool: _truth, tuple[str, ...]: _texts}.get(kind, _text)


SETTINGS: Mapping[str, tuple[str, Callable[[Any], object]]] = {
    key: (field, _PARSERS.get(key) or _parser_by_type(field)) for key, (field, *_) in KEYS.items()
}
"""Each key of [data], with its field of ReadOptions and what reads its value."""


def read_options(given: Mapping[str, Any], config: Path | None = None) -> ReadOptions:
    """`given` is laid over the specification's. A value of None changes nothing."""
    stated = {key: value for key, value in given.items() if value is not None}
    in_file = read_section(config, "data", SETTINGS)
    values: dict[str, Any] = {}
    # The year's end comes first, since it says which days FY2020 names.
    for key, value in sorted(
        [*in_file.items(), *stated.items()], key=lambda pair: pair[0] != "year_end"
    ):
        field, parse = SETTINGS[key]
        try:
            parsed: Any = parse(value)
            if key == "from":
                parsed = parse_date(parsed, values.get("year_end"))[0]
            elif key == "to":
                parsed = parse_last_day(parsed, values.get("year_end"))
        except CellError as problem:
            typed = key in stated and value is stated[key]
            origin = as_option(key) if typed else f"{config}, {key} under [data]"
            raise InputError(f"{origin}: {problem}.") from None
        if key == "threshold":
            parsed, values["threshold_scale"] = parsed
        values[field] = values.get(field, {}) | parsed if isinstance(parsed, dict) else parsed
    conventions = {key: values.pop(f"{key}_option", {}) for key in TABLES}
    for key in (key for key in conventions if conventions[key] and key not in values):
        raise InputError(f"--{key}-option says how a file is written. Name the file with --{key}.")
    paths = {
        key: (config.parent if config and key not in stated else Path()) / values.pop(key)
        for key in TABLES
        if key in values
    }
    if path := paths.get("index"):
        values["index"] = read_index(
            read_file(path), printable(path.name), ReadOptions(**conventions["index"])
        )
    if path := paths.get("rates"):
        written = ReadOptions(**conventions["rates"])
        values |= read_rates(read_file(path), printable(path.name), ReadOptions(**values), written)
    return ReadOptions(**values)


def as_settings(options: ReadOptions, index_file: str, rates_file: str) -> dict[str, Any]:
    """The section [data] that gives these options."""
    stated = options.model_dump(mode="json", exclude_defaults=True)
    stated |= {"index": index_file} if options.index else {}
    stated |= {"rates": rates_file} if options.rates else {}
    if options.threshold_scale:
        in_thousands = rescaled(options.threshold or Decimal(0), options.threshold_scale, 1000)
        stated["threshold"] = f"{in_thousands:f}k"
    return {key: stated[field] for key, (field, _) in SETTINGS.items() if field in stated}


def with_dates_read(settings: Mapping[str, Any]) -> Mapping[str, Any]:
    """The settings of a run, with --extracted in ISO form. It is typed as --to is."""
    if not isinstance(typed := settings.get("extracted"), str):
        return settings
    try:
        return {**settings, "extracted": parse_last_day(_text(typed))}
    except CellError as problem:
        raise InputError(f"--extracted: {problem}.") from None
