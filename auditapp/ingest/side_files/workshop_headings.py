"""What the headings of a workshop's spreadsheet mean. One that could be misread is refused."""

import re

from auditapp.domain.errors import InputError
from auditapp.domain.scales import SCALE_NAMES
from auditapp.domain.scenarios import SIZE_KEYS
from auditapp.ingest.files.table import Table
from auditapp.ingest.values.cells import listed, quoted
from auditapp.ingest.values.names import amount_name, plain_name
from auditapp.ingest.values.scales import MoneyUnit, is_unit, is_unit_word, unit_in

AMOUNTS = tuple(key for key in SIZE_KEYS if key != "bad_case_level")
HOW_OFTEN = ("once_in_years", "frequency")
NUMBERS = (*HOW_OFTEN, "weight", "bad_case_level")
MONEY_UNITS = ("scale", "currency")

# The first pattern that is found in a heading decides it.
_HEADINGS = {
    "currency": r"^(currency|ccy)( code)?$",
    "scale": r"^((amounts?|loss|money|value) )?(scale|scaling|multiplier|denomination)( factor)?$"
    r"|^(amounts?|loss|money|monetary|currency|value) units?$|^(amounts|values|figures) in$"
    r"|^(unit|scale) of (the )?(amounts?|money)$|^(skala|skalierung|echelle|escala)$",
    "own_unit": r"^(own|separate) unit$",
    "bad_case_level": r"^(bad|worst|severe) case (level|percentile|quantile)$|^(percentile|level)$",
    "low": r"^(low|lower)\b|^p ?0?5$|^5 ?(th|%)",
    "high": r"^(high|upper)\b",
    "bad_case": r"(bad|worst|severe|extreme) (case|loss)|^severe$|\bp ?9\d\b|\b9\d ?(th|%)",
    "once_in_years": r"once (in|every)|return period|\b(1|one) in\b|^(frequency (in )?)?years$",
    "frequency": r"frequency|(per|a) (year|annum)|likelihood|probability",
    "weight": r"weight|credibility",
    "date": r"\bdated?\b",
    "owner": r"owner|expert|assessor|author|responsible",
    "rationale": r"rationale|reason|justification|description|narrative|story",
    "event_type": r"event type|risk (type|category)",
    "unit": r"\bunit\b|\buom\b|business line|^line( of business)?$",
    "median": r"median|typical|\bp ?50\b",
    "likeliest": r"likeliest|most likely|^mode$",
    "least": r"^(least|min|minimum|best case)\b",
    "most": r"^(most|max|maximum)\b",
    "loss": r"^((gross|estimated) )?(loss|amount|impact|severity|size)( amount| or more)?$",
    "name": r"^(scenario|risk|event)( name| title)?$|^(name|title)$",
}
# The only figures that a heading may hold. Any other would change what its cells mean.
_FIGURES = {"low": {5, 90}, "high": {95, 90}, "median": {50}, "once_in_years": {1}}
_WHOLE_UNITS = {"1", "1 0", "x1", "x 1", "unit", "units", "one", "ones", "whole units", "none"}
_WHOLE_UNITS |= {"actual", "actuals", "absolute", "full"}
_OTHER_MEANING = re.compile(r"\b(month|quarter|week|da(y|ily)|decade|quartile|decile|net\b)")


def columns_of(table: Table) -> dict[str, int]:
    """The place of each key. It is empty if the table does not look like a list of scenarios."""
    found: dict[str, list[int]] = {}
    for at in table.filled_columns:
        name = table.names[at]
        spellings = plain_name(name), _without_money(name), amount_name(name)
        matches = (key for key in _HEADINGS if any(re.search(_HEADINGS[key], s) for s in spellings))
        key = next(matches, None)
        if key not in MONEY_UNITS and _holds_scales(table, at, key):
            key = "scale"
        if key:
            found.setdefault(key, []).append(at)
    if "name" not in found or not found.keys() & set(AMOUNTS):
        return {}
    for key, places in found.items():
        if places[1:] and key != "rationale":
            raise InputError(
                f"{table.source}: the columns {table.listed(places)} could both hold the "
                f"scenario's {key}. Remove or rename one of them."
            )
        if key in (*AMOUNTS, *HOW_OFTEN):
            _check_meaning(table, key, table.names[places[0]])
    return {key: places[0] for key, places in found.items()}


def unit_of_cell(cell: str) -> MoneyUnit | None:
    """For a cell that holds a scale, a currency or both, and nothing else.

    >>> [tuple(unit_of_cell(cell)) for cell in ("EUR m", "1,000", "units", "x 1e6")]
    [('EUR', 1000000), (None, 1000), (None, 1), (None, 1000000)]
    """
    if plain_name(cell) in _WHOLE_UNITS:
        return MoneyUnit(None, 1)
    if power := re.fullmatch(r"[x×*]? ?1((?:[,. ']?000)+)(?:\.0)?", cell):
        scale = 10 ** power[1].count("0")
        return MoneyUnit(None, scale) if scale in SCALE_NAMES else None
    if not (is_unit(cell) or is_unit(f"in {cell}")):
        return None
    found = unit_in(f"Loss ({cell})")
    return found if any(found) else None


def _holds_scales(table: Table, at: int, key: str | None) -> bool:
    """Whatever its heading is. A column called Unit may name desks, or hold EUR m."""
    cells = [cell for cell in table.columns[at] if cell]
    worded = (cell for cell in cells if re.search(r"[^\W\d_]|^'?000", cell))
    scales = [cell for cell in worded if (unit := unit_of_cell(cell)) and (unit.scale or 1) > 1]
    if not scales or key in (*AMOUNTS, *NUMBERS, "name"):
        return False
    if any(len(cell) > 1 for cell in scales):
        return key != "rationale" or all(map(unit_of_cell, cells))
    if not all(map(unit_of_cell, cells)) or key not in (None, "unit"):
        return False
    heading = plain_name(table.names[at])
    if key is None and not re.search(r"magnitude|^(units|in|einheit)?$", heading):
        return False  # M is as often a rating of medium
    raise InputError(
        f"{table.source}: the column {quoted(table.name(at))} holds {listed(sorted(set(cells)))}. "
        "If these mean thousands and millions, call the column Scale. Otherwise write them in full."
    )


def _without_money(name: str) -> str:
    return " ".join(word for word in plain_name(name).split() if not is_unit_word(word))


def _figures_in(name: str) -> set[float]:
    without_scales = re.sub(r"(?<![\d.,])1?[ ,.']?(000[ ,.']?)+", " ", name)
    return set(map(float, re.findall(r"\d+(?:\.\d+)?", without_scales.replace(",", "."))))


def level_in(name: str) -> float | None:
    """The level that the heading of a bad case states, as P95 does."""
    figures = _figures_in(name)
    return max(figures) / 100 if len(figures) == 1 and 60 <= max(figures) < 100 else None


def in_percent(name: str) -> bool:
    return bool(re.search(r"%|\bper ?cent|\bpct\b", name.casefold()))


def _check_meaning(table: Table, key: str, name: str) -> None:
    understood = key == "bad_case" and level_in(name) and " in " not in _without_money(name)
    strange = not understood and _figures_in(name) - _FIGURES.get(key, set())
    if strange or _OTHER_MEANING.search(plain_name(name)):
        expected = (
            "Give the number of losses in one year, or the years between two losses."
            if key in HOW_OFTEN
            else "Give gross amounts. Low and High must be the 5% and 95% points. For another "
            "level, give a Median and a bad case under a heading such as P90."
        )
        raise InputError(
            f"{table.source}: the heading {quoted(name, 60)} is not understood. {expected}"
        )
