"""A table of exposures: the volume of business in each year, for the firm or for each unit."""

from collections.abc import Mapping, Sequence

from auditapp.diagnostics.similar_labels import label_key
from auditapp.domain.entries import suggestion
from auditapp.domain.errors import InputError
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.records import DatasetFacts, Reading
from auditapp.ingest.side_files.period_tables import PeriodTable
from auditapp.ingest.side_files.remedies import without_options
from auditapp.ingest.values.cells import word_set
from auditapp.ingest.values.names import plain_name

ExposureRow = tuple[str, int, float]
"""A unit, or "" for the whole firm; a year; and its volume."""

_REMEDY = "Save the file with the columns Year and Exposure, and a column Unit if it has units."
_VOLUMES = word_set("exposure exposures volume")
_UNITS = word_set("unit line type segment division uom")
_WHOLE_FIRM = word_set("total all firm group")


def read_exposure(
    content: bytes, source: str, losses: DatasetFacts
) -> tuple[list[ExposureRow], list[Reading]]:
    """Units have a column of their names, or a column each. Years are those of the `losses`."""
    known = {label_key(name): name for unit in losses.units for name in (unit.line, unit.unit)}
    with without_options(_REMEDY):
        periods = PeriodTable(content, source, ReadOptions(year_end=losses.options.year_end))
        table, numeric = periods.table, periods.numeric(periods.places)
        by_column = {
            at: known[name] for at in numeric if (name := label_key(table.names[at])) in known
        }
        labels = [] if by_column else _label_columns(periods, known)
        columns = by_column or {_volume_column(periods, labels): ""}
        table.refuse_hidden([*columns, *labels])
        volumes = {at: periods.numbers(at, "exposure", as_ratios=True) for at in columns}
    periods.check()
    found: dict[tuple[str, int], float] = {}
    for row, at in ((row, at) for row in periods.rows for at in columns):
        day, volume = periods.days[row], volumes[at][row]
        if day is None or volume is None:  # the run says so if it needs that year
            continue
        key = columns[at] or _unit_of(periods, row, labels, known), losses.year_of(day)
        if not 0 < volume <= 1e100:
            raise InputError(
                f"{table.where(row)}: the exposure of {key[1]} is {volume:f}. It must be above "
                "zero. If there was no business in that year, start later with --from."
            )
        if key in found:
            raise InputError(
                f"{table.where(row)} is a second row for {key[1]}. Give one exposure for each "
                "year and unit."
            )
        found[key] = float(volume)
    if not found:
        raise InputError(f"{source} has no exposure. {_REMEDY}")
    read_as = dict.fromkeys(periods.places, ("other", "not read"))
    read_as |= dict.fromkeys(labels, ("unit", "by its name"))
    read_as |= {at: ("exposure", f"of {unit or 'each row'}") for at, unit in columns.items()}
    readings = [Reading(subject, table.name(at), how) for at, (subject, how) in read_as.items()]
    return [(*key, volume) for key, volume in sorted(found.items())], readings


def _label_columns(periods: PeriodTable, known: Mapping[str, str]) -> list[int]:
    """Those that are headed as units, or that hold the names of some."""
    parts = {label_key(part) for name in known.values() for part in name.split(" / ")}
    numeric = periods.numeric(periods.places)

    def names_units(at: int) -> bool:
        cells = set(map(label_key, periods.cells(at)))
        if periods.table.words(at) & _UNITS and not periods.table.words(at) & _VOLUMES:
            # A column that says "miles" in every row gives the unit of measurement.
            return len(cells) > 1 or bool(cells & parts)
        return at not in numeric and bool(cells & parts)

    return list(filter(names_units, periods.places))


def _volume_column(periods: PeriodTable, labels: Sequence[int]) -> int:
    others = [at for at in periods.places if at not in labels]
    found = periods.numeric(others) or others[:1]
    if not found:
        raise InputError(f"{periods.table.source} has no column of exposures. {_REMEDY}")
    usual = [at for at in found if periods.table.words(at) & _VOLUMES]
    return periods.chosen(found, usual, "exposure")


def _unit_of(
    periods: PeriodTable, row: int, labels: Sequence[int], known: Mapping[str, str]
) -> str:
    table = periods.table
    name = " / ".join(filter(None, (table.columns[at][row].strip() for at in labels)))
    if label_key(name) in known or not name or plain_name(name) in _WHOLE_FIRM:
        return known.get(label_key(name), "")
    hint = suggestion(name, known.values()) if known else "The run has no units. Give --unit."
    raise InputError(f"{table.where(row)} names {name!r}, which is no unit of the losses. {hint}")
