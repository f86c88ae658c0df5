"""A column that says whether each posting is a debit or a credit."""

from decimal import Decimal

from auditapp.ingest.columns.questions import field_or_label
from auditapp.ingest.files.table import Table
from auditapp.ingest.values.cells import quoted, word_set
from auditapp.ingest.values.names import plain_name, words_of

_DEBITS = word_set("debit debits dr db d deb soll s debe")
_CREDITS = word_set("credit credits cr c cred haben h haber")
_BOTH_SIDES = word_set("dc drcr crdr sh shkzg debitcredit creditdebit")
_FILLERS = word_set("or flag indicator ind code type sign kennzeichen kz")
_OF_A_LEDGER = word_set("type side entry posting indicator flag")
# Debit and credit are also kinds of card, and credit is a kind of risk.
_NOT_A_SIDE = word_set("card product risk account payment method channel business line category")


def is_credit(cell: str) -> bool | None:
    """None if the cell names neither side."""
    word = plain_name(cell)
    if cell in ("-", "-1") or word in _CREDITS:
        return True
    return False if cell in ("+", "1", "+1") or word in _DEBITS else None


def sign_columns(table: Table) -> list[int]:
    """Those whose heading and cells both say so. Where only the cells do, it asks."""
    found = []
    for at in table.filled_columns:
        cells = set(table.sample(at, 2_000))
        if len(cells) > 20 or not (sides := set(map(is_credit, cells)) - {None}):
            continue
        words = set(words_of(table.names[at]))
        rest = words - _FILLERS
        both = rest & _DEBITS and rest & _CREDITS and rest <= _DEBITS | _CREDITS
        if both or rest & _BOTH_SIDES or words == {"sign"}:
            found.append(at)
        elif len(sides) == 2 and not words & _NOT_A_SIDE and _only_sides(cells, words):
            meaning = "a credit reverses a loss"
            raise field_or_label(table, at, "sign", "says debit or credit", meaning)
    return found


def _only_sides(cells: set[str], heading: set[str]) -> bool:
    """The letters C and D could also be grades, so they need a heading that suits a ledger."""
    shortest = 1 if heading & _OF_A_LEDGER else 2
    return all(
        cell.isalpha() and len(cell) >= shortest and is_credit(cell) is not None for cell in cells
    )


def apply_signs(amounts: list[Decimal | None], cells: list[str]) -> dict[int, str]:
    """Makes the credits negative, unless they already are. Returns the rows that have no side."""
    sides = {cell: is_credit(cell) for cell in set(cells)}
    credits = [(row, a) for row, a in enumerate(amounts) if a and sides[cells[row]]]
    if not all(amount < 0 for _, amount in credits):
        for row, amount in credits:
            amounts[row] = amount.copy_negate()
    return {
        row: f"{quoted(cell)} is neither debit nor credit. Correct it"
        for row, cell in enumerate(cells)
        if sides[cell] is None
    }
