"""Compares a run's stored results with those of its replay.

The same software must give the same results. Other software must give the same figures, each
within its own error, and may judge, draw and word them in its own way.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from auditapp.domain.result_rows import (
    GroupFigure,
    LambdaCoefficient,
    ModelParameter,
    RiskMeasure,
    ValidationResult,
)
from auditapp.domain.results import TABLES, RunResults
from auditapp.domain.rules import CURRENT, Rules
from auditapp.services.audit.own_errors import OF_A_SEARCH, Searches, Simulations
from auditapp.validation.agreement import limits_agree, p_values_agree

Software = Literal["same", "other", "other-draws"]
"""With the last, the library that draws the random numbers differs too."""

_ROUNDING = 1e-12
_FIRST = ("risk_measures", "net_capital", "group_figures", "stresses")
_NAMING = (
    *("unit", "model", "member", "other", "line", "code", "topic", "method"),
    *("diagram", "series", "scope", "name", "step", "shock", "measure"),
)
_NUMBERING = ("level", "k", "fold", "replicate", "year")


@dataclass(frozen=True)
class Difference:
    table: str
    row: str
    column: str | None
    """None where only one of the two has the row."""
    stored: Any
    replayed: Any


@dataclass
class Comparison:
    mismatches: list[Difference] = field(default_factory=list)
    """The capital figures come first, since a long list is cut short."""
    within_error: list[Difference] = field(default_factory=list)
    """Figures that other software simulated or searched for, and that agree as well as they can."""
    changes: list[Difference] = field(default_factory=list)
    """Results that are not binding, and those that only the later version has."""


def compare(
    stored: RunResults,
    again: RunResults,
    tolerance: float,
    software: Software,
    rules: Rules = CURRENT,
) -> Comparison:
    """Sorts the differences between two sets of results. With the same software all mismatch."""
    found, judge = Comparison(), _Judge(stored, again, tolerance, software, rules)
    for table in dict.fromkeys((*_FIRST, *TABLES)):
        before, after = (_by_name(table, getattr(results, table)) for results in (stored, again))
        for difference in judge.differences(table, before, after):
            rows = before.get(difference.row), after.get(difference.row)
            if software == "same":
                found.mismatches.append(difference)
            elif not judge.is_binding(difference, *rows):
                found.changes.append(difference)
            elif judge.is_within_error(difference, *rows):
                found.within_error.append(difference)
            else:
                found.mismatches.append(difference)
    return found


def _by_name(table: str, rows: Sequence[object]) -> dict[str, Any]:
    named, seen = {}, Counter[str]()
    naming = [key for key in _NAMING if key not in TABLES[table].prose]
    for row in rows:
        cells = vars(row)
        parts = [str(cells[key]) for key in naming if key in cells]
        parts += [f"{key} {cells[key]}" for key in _NUMBERING if cells.get(key) is not None]
        seen[name := ", ".join(parts)] += 1
        named[name if seen[name] == 1 else f"{name} (row {seen[name]})"] = row
    return named


class _Judge:
    def __init__(
        self,
        stored: RunResults,
        again: RunResults,
        tolerance: float,
        software: Software,
        rules: Rules,
    ) -> None:
        self._rules = rules
        self._tolerance, self._other_draws = tolerance, software == "other-draws"
        self._searches = Searches(stored, again)
        self._stored, self._again = Simulations(stored), Simulations(again)
        finite = (row.value for row in stored.champion_risk if row.measure == "var")
        self._headline = max(filter(math.isfinite, finite), default=0.0)

    def differences(
        self, table: str, before: dict[str, Any], after: dict[str, Any]
    ) -> Iterator[Difference]:
        for name in before | after:
            if name not in before or name not in after:
                presence = ("present" if name in rows else "absent" for rows in (before, after))
                yield Difference(table, name, None, *presence)
                continue
            for column, old in vars(before[name]).items():
                new = getattr(after[name], column)
                if old != new and column not in TABLES[table].prose:
                    difference = Difference(table, name, column, old, new)
                    if not self._is_within(difference, self._tolerance):
                        yield difference

    def _is_within(self, difference: Difference, share: float) -> bool:
        old, new, table = difference.stored, difference.replayed, TABLES[difference.table]
        if not (isinstance(old, float) and isinstance(new, float | int)):
            return False
        least_size = 0.0
        if difference.column in table.unitless:
            least_size = 1.0
        elif difference.column in table.small_amounts:
            least_size = self._headline
        return math.isclose(old, new, rel_tol=share, abs_tol=share * least_size)

    def is_binding(self, difference: Difference, old: Any, new: Any) -> bool:
        """A row or a cell that only the later version has contradicts nothing."""
        table, column = TABLES[difference.table], difference.column
        if table.not_binding or column in table.columns_not_binding:
            return False
        if old is None or difference.stored is None:
            return False
        if isinstance(old, ValidationResult) and column in ("statistic", "p_value"):
            # A later version may decline a test. Another sample gives another test.
            same = math.isclose(old.statistic or 0.0, new.statistic or 0.0, rel_tol=self._tolerance)
            return difference.replayed is not None and (
                same or not self._stored.tests_a_random_sample(old, self._rules)
            )
        return True

    def is_within_error(self, difference: Difference, old: Any, new: Any) -> bool:
        column, table = difference.column, TABLES[difference.table]
        if not (isinstance(difference.stored, float) and isinstance(difference.replayed, float)):
            return False
        if isinstance(old, ModelParameter | LambdaCoefficient) and column == "value":
            move = abs(difference.stored - difference.replayed)
            return move <= max(self._searches.of_a_parameter(old), _ROUNDING)
        if isinstance(old, ValidationResult) and column == "p_value":
            return p_values_agree(difference.stored, difference.replayed)
        if isinstance(old, RiskMeasure | GroupFigure) and column in ("lower", "upper"):
            first, second = self._stored.limit(old, column), self._again.limit(new, column)
            confidence = self._stored.results.resamplings[0].confidence
            return bool(first and second and limits_agree(first, second, confidence))
        share = OF_A_SEARCH if table.searched else self._searches.of_a_figure(old)
        # The streams are part of a release's rules, so only another library can change the draws.
        if table.simulated and self._other_draws:
            share += max(self._stored.of_a_figure(old), self._again.of_a_figure(new))
        return self._is_within(difference, self._tolerance + share)
