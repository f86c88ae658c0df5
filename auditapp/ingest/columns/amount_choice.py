"""Chooses the column of amounts by its heading and its contents, or asks."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from auditapp.domain.errors import ChoiceError, InputError
from auditapp.domain.read_options import ReadOptions
from auditapp.ingest.columns import questions
from auditapp.ingest.columns.amount_names import Role, is_paid, is_qualified, role_of
from auditapp.ingest.columns.contents import SAMPLE, Contents
from auditapp.ingest.files.table import Table
from auditapp.ingest.values import names
from auditapp.ingest.values.dates import is_date
from auditapp.ingest.values.names import plain_name

_NAMED = (Role.LOSS, Role.LIKELY, Role.POSSIBLE, Role.VAGUE)
_MOSTLY, _FEWEST_PROOFS = 0.9, 2


class AmountChoice:
    def __init__(self, table: Table, options: ReadOptions, taken: set[int]) -> None:
        self._table, self._options = table, options
        places = [at for at in range(len(table.names)) if at not in taken]
        self._roles = {at: role_of(table.names[at]) for at in places}
        self._contents = {at: Contents(table, at) for at in places}
        self._numeric = [at for at in places if self._contents[at].has_numbers]

    def column(self) -> int:
        found = self._by_heading() or self._by_contents()
        if len(found) > 1 and (incurred := self._incurred(found)) is not None:
            return incurred
        if len(found) != 1:
            raise self._question(found)
        # A column is often hidden because another has replaced it.
        if found[0] in (hidden := self._table.hidden_columns):
            others = self._with(*_NAMED, Role.UNKNOWN)
            if shown := [at for at in others if at not in hidden and self._could_be_money(at)]:
                raise self._question([*shown, *found])
        return found[0]

    def reserves_beside(self, amount: int) -> int | None:
        """The reserves that a column of payments leaves out."""
        reserves = self._with(Role.RESERVE)
        return reserves[0] if reserves and is_paid(self._table.names[amount]) else None

    def _with(self, *roles: Role) -> list[int]:
        return [at for at in self._numeric if self._roles[at] in roles]

    def _plain(self, at: int) -> str:
        return plain_name(self._table.names[at])

    def _is_money(self, at: int) -> bool:
        """Whether the heading or the cells name a currency."""
        return bool(self._table.unit_of(at).currency) or self._contents[at].names_a_currency

    def _by_heading(self) -> list[int]:
        roles, contents = self._roles, self._contents
        spoilt = [at for at in roles if roles[at] is Role.LOSS and contents[at].spoilt_numbers]
        # A description may hold a number here and there.
        possible = self._with(Role.POSSIBLE)
        wordy = {at for at in possible if contents[at].cells and not contents[at].mostly_numbers}
        found = sorted({*self._with(*_NAMED), *spoilt} - wordy)
        if self._options.basis:
            found = [at for at in found if self._options.basis in self._plain(at)] or found
        if "amount" in map(self._plain, found):  # these are plainly derived from it
            found = [
                at for at in found if not re.search("nominal|cumulative|running", self._plain(at))
            ]
        rivals = [at for at in self._with(Role.UNKNOWN) if self._could_be_money(at)]
        sound = [at for at in found if not self._is_code(at)]
        if found and not sound:  # "Claim" numbers the rows, so the amount is another column
            others = [at for at in self._numeric if not names.as_date(self._table.names[at])]
            return sorted({*found, *others})
        headings = self._table.names
        # "Expenses paid" beside "Indemnity paid" may belong to the loss.
        parts = [at for at in self._with(Role.PART) if sound and names.as_amount(headings[at])]
        if any(roles[at] is Role.LOSS and not self._is_small(at) for at in sound):
            sound = [at for at in sound if roles[at] is not Role.POSSIBLE]
        if len(sound) != 1:
            return sorted(sound + parts)
        return sorted({*sound, *parts, *self._rivals_of(sound[0], rivals)})

    def _rivals_of(self, chosen: int, unknown: list[int]) -> list[int]:
        """The weaker the evidence for a column, the more of the `unknown` ones could be meant."""
        role, heading = self._roles[chosen], self._table.names[chosen]
        if role is Role.VAGUE and "amount" not in names.words_of(heading):
            return [*unknown, *self._with(Role.RESERVE, Role.PART)]
        if self._is_money(chosen) or (role is Role.LOSS and not self._is_small(chosen)):
            return []
        weak = role is Role.POSSIBLE or is_qualified(heading) or self._is_small(chosen)
        return [
            at for at in unknown if self._is_money(at) or (weak and self._contents[at].has_cents)
        ]

    def _is_small(self, at: int) -> bool:
        """Whether the column could be a flag or a count."""
        return self._contents[at].is_score and not self._is_money(at)

    def _could_be_money(self, at: int) -> bool:
        return self._contents[at].could_be_money and not names.as_date(self._table.names[at])

    def _is_code(self, at: int) -> bool:
        """Whether a heading such as "Claim" or "Severity" stands above numbers or ratings."""
        contents, name = self._contents[at], self._plain(at)
        if name in ("claim", "loss"):
            return contents.identifies_rows
        rated = self._roles[at] in (Role.VAGUE, Role.POSSIBLE) and name != "value"
        return rated and self._is_small(at)

    def _by_contents(self) -> list[int]:
        table, contents = self._table, self._contents
        filled = [at for at in table.filled_columns if at in contents]
        if len(table.filled_columns) == 1:
            return filled
        if not any(table.names):
            return [at for at in self._numeric if not all(map(is_date, contents[at].cells[:-1]))]
        left = list(filter(self._could_be_money, self._with(Role.UNKNOWN, Role.RESERVE, Role.PART)))
        if len(left) == 1 and (self._is_money(left[0]) or names.as_amount(table.names[left[0]])):
            return left
        # With no number anywhere, the rows themselves will say what is wrong with the column.
        headed = [at for at in contents if self._roles[at] in (Role.LOSS, Role.LIKELY)]
        return [] if left else headed

    def _incurred(self, found: list[int]) -> int | None:
        """In a claims listing, the column that adds the reserves to the payments is the loss."""
        headings = self._table.names
        incurred = [at for at in found if "incurred" in names.words_of(headings[at])]
        paid, reserves = [at for at in found if is_paid(headings[at])], self._with(Role.RESERVE)
        if len(incurred) != 1 or not reserves or {*incurred, *paid} != set(found):
            return None
        terms = self._terms(incurred[0], [*paid, *reserves], named=True)
        return incurred[0] if set(terms) & set(reserves) else None

    def _terms(self, total: int, others: Sequence[int], *, named: bool = False) -> tuple[int, ...]:
        """Those of `others` that add up to `total` in nearly every row of a sample.

        Unless the headings have `named` it as their sum, the cells must prove it by themselves.
        """
        head = replace(self._table, columns=[cells[:SAMPLE] for cells in self._table.columns])
        values, unread = {}, [None] * len(head.columns[total])
        for at in (total, *others):
            numbers = questions.numbers_of(head, at, self._options.decimal) or unread
            values[at] = np.array([float(number or 0) for number in numbers])
        rest = [at for at in others if at != total and values[at].any()]
        groups = [tuple(rest), *combinations(rest, 2), *combinations(rest, 3)]
        filled = values[total] != 0
        for group in groups if filled.any() and len(rest) > 1 else ():
            agrees = np.isclose(sum(values[at] for at in group), values[total], 1e-4, 0.011)
            addends = sum(values[at] != 0 for at in group)
            rows = filled if named else filled | (addends != 0)
            proofs = np.count_nonzero(agrees & (addends > 1))
            if agrees[rows].mean() >= _MOSTLY and (named or proofs >= _FEWEST_PROOFS):
                return group
        return ()

    def _question(self, found: list[int]) -> InputError:
        table = self._table
        parts = self._with(Role.RESERVE, Role.PART)
        if found:
            message = questions.each_could(table, found, "be the amount", "--amount")
            shown = sorted({*found, *parts})
        else:
            message = questions.unnamed(table, "amount", "Name the amount column with --amount.")
            shown = [at for at in self._numeric if self._could_be_money(at)]
        # A total most often stands last.
        shown = shown[-questions.MOST_CANDIDATES :]
        notes, sums = dict.fromkeys(shown, ""), []
        for at in shown:
            if values := questions.numbers_of(table, at, self._options.decimal):
                notes[at] = questions.total_of(table, at, values)
            if terms := self._terms(at, shown):
                notes[at] += f" It is the sum of {table.listed(terms)}."
                sums.append(at)
        answers = [table.name(at) for at in sorted(sums or found or shown, key=self._rank)]
        advice = '\nTo add columns up, join their names with +, as in --amount "Paid + Reserve".'
        if len(sums) == 1:
            advice = f"\nThe whole loss is probably {table.name(sums[0])!r}, since it is the sum."
        elif joined := self._joined(shown):
            answers.insert(0, joined)
        message += questions.candidates(table, shown, notes) + (advice if shown[1:] else "")
        return ChoiceError(message, [("--amount", answer) for answer in answers])

    def _rank(self, at: int) -> tuple[bool, bool, bool]:
        """A column of notes may hold a number here and there, and is offered last."""
        is_total = "total" in names.words_of(self._table.names[at])
        return not self._contents[at].mostly_numbers, at in self._table.hidden_columns, not is_total

    def _joined(self, shown: list[int]) -> str | None:
        """The sum or the difference that such columns usually stand for."""
        table = self._table
        paid = [at for at in shown if is_paid(table.names[at])]
        if len(paid) == len(reserves := self._with(Role.RESERVE)) == 1:
            return f"{table.name(paid[0])} + {table.name(reserves[0])}"
        sides = [[at for at in shown if side in self._plain(at)] for side in ("debit", "credit")]
        return " - ".join(table.name(at) for [at] in sides) if set(map(len, sides)) == {1} else None
