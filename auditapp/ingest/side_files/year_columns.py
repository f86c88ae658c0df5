"""Finds the columns of a file of simulated years. A doubt that would move a figure is refused."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from auditapp.domain.errors import InputError
from auditapp.ingest.files.table import Table
from auditapp.ingest.values.cells import listed, quoted
from auditapp.ingest.values.names import as_amount, plain_name
from auditapp.ingest.values.numbers import is_number

ROLES = ("loss", "year", "weight")
NOTHING = ("", "-", "\u2013", "\u2014")
"""How a cell shows that there was no loss."""
Named = Mapping[str, Sequence[str]]
"""The columns that the model file names for each role. An empty list says that there is none."""

_YEAR = (
    "year|yr|period|trial|simulation|simulated|sim|iteration|iter|run|scenario|sample|path|"
    "reali[sz]ation|replicate|replication|draw|jahr|simulationsjahr|periode|lauf|szenario|annee|"
    "tirage|ano|periodo|simulacion|anno|simulazione|jaar"
)
_NUMBER = "id|no|nr|num|number|index|idx"
_BEFORE = rf"(?:(?:{_YEAR}|model|event|loss|occ|occurrence|{_NUMBER}) ?)*"
# The first pattern that is found in a heading decides it.
_HEADINGS = {
    "curve": r"return period|exceed|cumul|percentile|quantile|^(rp|aep|oep|ep|cdf|level)$",
    "year": rf"^{_BEFORE}({_YEAR})s?( ?({_NUMBER}))?$",
    "weight": r"weight|^(w|wt|wgt|p)$|\bprob|likelihood|gewicht|wahrscheinlichkeit|poids|\bpeso",
    "of an event": r"^((annual|event|occurrence) )?(rate|lambda|quarter|month|day|hour|minute)$",
    "event": rf"^(event|ereignis|evenement|evento|storm|occurrence|claim) ?({_NUMBER})$|^event$",
    "count": r"^(count|freq|frequency|n|number|times)$|\bcount\b|^(number|no|n|num) (of )?\w+s$",
    "date": r"\bdate\b|datum$",
    "kind": r"^persp|perspective$|^(sample|loss) ?type$|^(basis|currency|ccy|scale)$",
    "other": rf"^(rank|seed|sd|std|standard dev)|expos|(^| )({_NUMBER})$",
}
_SAMPLE = 2000


@dataclass(frozen=True)
class YearColumns:
    loss: int
    year: tuple[int, ...]
    """Together they name a row's year. Without any, each row is a year."""
    weight: int | None


def year_columns(table: Table, named: Named) -> YearColumns:
    stated = {role: [_place(table, name) for name in names] for role, names in named.items()}
    taken = {at for places in stated.values() for at in places}
    found: dict[str, list[int]] = {key: [] for key in (*_HEADINGS, "")}
    for at in (at for at in table.filled_columns if at not in taken):
        name = plain_name(table.names[at])
        found[next((k for k, words in _HEADINGS.items() if re.search(words, name)), "")].append(at)
    [loss] = stated.get("loss") or [_loss(table, found[""])]
    unknown = [at for at in (*found[""], *found["other"]) if at != loss]
    year = stated["year"] if "year" in stated else _year(table, found, unknown)
    weight = stated["weight"] if "weight" in stated else _weight(table, found, loss, bool(year))
    _refuse_mixed_rows(table, found["kind"], unknown)
    return YearColumns(loss, tuple(year), next(iter(weight), None))


def _place(table: Table, name: str) -> int:
    names = list(map(table.name, range(len(table.names))))
    alike = [at for at, heading in enumerate(names) if plain_name(heading) == plain_name(name)]
    if name not in names and len(alike) != 1:
        raise InputError(
            f"{table.source} has no column {quoted(name)}. Its columns are {listed(names)}. "
            "Correct years_columns."
        )
    return names.index(name) if name in names else alike[0]


def _holds_numbers(table: Table, at: int) -> bool:
    cells = list(islice((c for c in table.columns[at] if c not in NOTHING), 50))
    return 2 * sum(map(is_number, cells)) > len(cells)


def _rises(table: Table, at: int) -> list[int]:
    """The column's first whole numbers, if they never fall and are not all equal."""
    cells = table.sample(at, _SAMPLE)
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 16]
    mostly = len(numbers) > 0.9 * len(cells)
    return numbers if mostly and numbers == sorted(numbers) and numbers[0] < numbers[-1] else []


def _counts_rows(table: Table, at: int) -> bool:
    numbers = _rises(table, at)
    return bool(numbers) and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def _adds_up_to_one(cells: list[str]) -> bool:
    try:
        return 0.9 < sum(float(cell.replace(",", ".") or 0) for cell in cells) < 1.1
    except ValueError:
        return False


def _question(table: Table, places: Sequence[int], role: str, doubt: str) -> InputError:
    example = f'{role} = "{table.name(places[0])}"'
    none = "" if role == "loss" else f' If the file has no such column, write {role} = "".'
    return InputError(
        f"{table.source}: {doubt} Name the column in the model file, as in years_columns = "
        f"{{{example}}}.{none}"
    )


def _loss(table: Table, places: list[int]) -> int:
    numeric = [at for at in places if _holds_numbers(table, at)]
    if not numeric:
        raise InputError(
            f"{table.source} has no column of losses. Its columns are "
            f"{table.listed(table.filled_columns)}. Call that column Loss, or name it in the "
            'model file, as in years_columns = {loss = "Total"}.'
        )
    headed = [at for at in numeric if as_amount(table.names[at])]
    choices = headed or [at for at in numeric if not _rises(table, at)] or numeric
    # A model is gross of insurance, and of the whole.
    for word in ("gross", "total"):
        choices = [at for at in choices if word in table.words(at)] or choices
    if choices[1:]:
        doubt = f"the columns {table.listed(choices)} could each hold the loss."
        raise _question(table, choices, "loss", doubt)
    return choices[0]


def _year(table: Table, found: Mapping[str, list[int]], unknown: list[int]) -> list[int]:
    varied = [at for at in found["year"] if len(set(table.columns[at]) - {""}) > 1]
    if varied:
        groups = {len(set(table.columns[at])) for at in varied}
        groups.add(len(set(zip(*(table.columns[at] for at in varied), strict=True))))
        if len(groups) > 1:
            together = ", ".join(f'"{table.name(at)}"' for at in varied)
            doubt = (
                f"the columns {table.listed(varied)} could each number the simulated years. If "
                f"they do so together, write year = [{together}]."
            )
            raise _question(table, varied, "year", doubt)
        return varied[:1]
    if found["curve"]:
        raise InputError(
            f"{table.source} has the column {table.listed(found['curve'])}, so it seems to be a "
            "curve and not a list of years. Give its rows as quantiles in the model file. If each "
            'row is a simulated year, write years_columns = {year = ""}.'
        )
    if found["date"]:
        return found["date"][:1]
    if numbered := [at for at in unknown if _rises(table, at) and not _counts_rows(table, at)]:
        doubt = f"the column {table.listed(numbered[:1])} could number the simulated years."
        raise _question(table, numbered, "year", doubt)
    if of_events := found["event"] + found["of an event"]:
        raise InputError(
            f"{table.source} has the column {table.listed(of_events)}, so its rows seem to be "
            "events. No column gives their year. Ask the owner for a table with the year of each "
            'event. If each row is a whole year, write years_columns = {year = ""}.'
        )
    return [at for at in unknown if _counts_rows(table, at)][:1]


def _weight(table: Table, found: Mapping[str, list[int]], loss: int, has_year: bool) -> list[int]:
    if found["weight"][1:]:
        doubt = f"the columns {table.listed(found['weight'])} could each hold a year's weight."
        raise _question(table, found["weight"], "weight", doubt)
    if found["count"] and not (found["weight"] or has_year):
        cells = table.sample(loss, _SAMPLE)
        losses = [float(cell) for cell in cells if re.fullmatch(r"\d+\.?\d*", cell)]
        if losses[1:] and losses in (sorted(losses), sorted(losses, reverse=True)):
            doubt = (
                f"the column {table.listed(found['count'][:1])} could count a year's events, or "
                "the years that have that total. In the second case it is a weight."
            )
            raise _question(table, found["count"], "weight", doubt)
    for at in () if found["weight"] else (at for at in found[""] if at != loss):
        if _adds_up_to_one(table.columns[at]):
            doubt = f"the column {table.listed([at])} adds up to about 1, as weights do."
            raise _question(table, [at], "weight", doubt)
    return found["weight"]


def _refuse_mixed_rows(table: Table, kinds: list[int], unknown: list[int]) -> None:
    """A model may write each loss several times: gross and net, or as a mean and as a sample."""
    coded = [at for at in unknown if plain_name(table.names[at]) == "type"]
    for at in (*kinds, *(at for at in coded if _holds_numbers(table, at))):
        if len(values := sorted(set(table.columns[at]) - {""})) > 1:
            raise InputError(
                f"{table.source}: the column {quoted(table.name(at))} holds {listed(values, 5)}, "
                "so the rows cannot be added up. Keep the rows of one kind. If they can all be "
                "added, remove that column."
            )
