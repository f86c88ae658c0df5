"""Labels as they are most often spelt, and the units of measure that they define."""

import unicodedata
from collections import Counter
from collections.abc import Sequence

from auditapp.diagnostics.similar_labels import label_key, visible
from auditapp.domain.errors import InputError
from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.read_options import ReadOptions
from auditapp.ingest.files import limits
from auditapp.ingest.files.table import Table
from auditapp.ingest.values.cells import listed, narrow

NO_LABEL = "(blank)"


def one_spelling(cells: list[str], options: ReadOptions) -> list[str]:
    usual: dict[str, str] = {}
    spelling = {}
    for cell, _ in Counter(cells).most_common():
        plain = narrow(cell) if options.in_force.tidy_labels else cell
        tidy = " ".join(unicodedata.normalize("NFC", plain).replace("\u200b", "").split())
        key = tidy
        if options.in_force.invisible_characters and not tidy.isascii():
            tidy, key = visible(tidy), label_key(tidy)
        spelling[cell] = usual.setdefault(key.casefold(), tidy)
    if all(cell == spelt for cell, spelt in spelling.items()):
        return cells
    return list(map(spelling.__getitem__, cells))


def units_of_rows(
    table: Table, places: Sequence[int], options: ReadOptions
) -> tuple[list[str], dict[str, str]]:
    """The unit of each row, and the business line of each unit."""
    labels = list(zip(*(one_spelling(table.columns[at], options) for at in places), strict=True))
    units = {key: " / ".join(part or NO_LABEL for part in key) for key in dict.fromkeys(labels)}
    # That name is the whole firm's.
    units = {key: f"{name} (unit)" if name == WHOLE_FILE else name for key, name in units.items()}
    if len(units) > limits.UNITS and options.in_force.tidy_labels:
        raise InputError(
            f"--unit gives {len(units):,} units, and the limit is {limits.UNITS:,}. The labels of "
            f"{table.listed(places)} begin {listed([*units.values()], 3)}. "
            "So many labels are probably references or descriptions. Name a column with few "
            "labels, such as the business line."
        )
    if clash := [name for name, times in Counter(units.values()).items() if times > 1]:
        raise InputError(
            f"Two units would both be called {listed(clash)}. Change one of their labels in the "
            "file."
        )
    lines = {name: (key[0] or NO_LABEL) if key[1:] else name for key, name in units.items()}
    return list(map(units.__getitem__, labels)), lines
