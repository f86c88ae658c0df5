"""Chooses the columns of recoveries: one that holds them all, or several kinds to add up."""

from decimal import Decimal

from auditapp.domain.errors import ChoiceError
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.records import exact_sum
from auditapp.ingest.columns import questions
from auditapp.ingest.columns.contents import Contents
from auditapp.ingest.files.table import Table
from auditapp.ingest.values import names
from auditapp.ingest.values.cells import word_set

_FILLERS = word_set("amount amounts amt total from by of via and loss received")
_KINDS = word_set(
    "direct directly indirect insurance insurances insurer insurers ins reinsurance reinsurer "
    "other others non excl excluding third party parties salvage subrogation rapid customer "
    "client counterparty vendor supplier employee legal"
)
_NOT_RECOVERED_MONEY = word_set(
    "net gross after before less rate ratio % pct percent percentage id no ref code flag status "
    "type count days cost costs fee fees expense expenses"
)
_ROUNDING = Decimal("0.02")


def recovery_columns(table: Table, usual: list[int], options: ReadOptions) -> list[int]:
    """The columns whose sum is what was recovered. `usual` have a usual name for recoveries.

    In doubt it asks if the recoveries are to be deducted, and otherwise takes none.
    """
    found = [at for at in table.filled_columns if at in usual or _holds_recoveries(table, at)]
    kinds = {at: _kind(table.names[at]) for at in found}
    parts = [at for at in found if kinds[at] and kinds[at] <= _KINDS]
    if len(found) < 2:
        return usual or (parts if options.basis == "net" else [])
    plain = [at for at in found if not kinds[at]]
    distinct = len({kinds[at] for at in parts}) == len(parts)
    if distinct and parts == found:
        return parts
    beside_kinds = distinct and len(plain) == 1 and len(parts) == len(found) - 1
    if beside_kinds and (chosen := _whole_or_all(table, plain[0], parts, options)):
        return chosen
    if options.basis != "net":
        # What is only expected, for example, leaves no doubt about what was recovered.
        return usual if len(usual) == 1 and len(parts + plain) == 1 else []
    both = " + ".join(map(table.name, found))
    question = questions.choose(table, found, "be the recovery", "--column recovery=COL")
    raise ChoiceError(
        f'{question}\nTo add columns up, join their names with +, as in --column "recovery=A + B".',
        [*question.answers, ("--column", f"recovery={both}")],
    )


def _holds_recoveries(table: Table, at: int) -> bool:
    heading = table.names[at]
    return (
        "recover" in names.plain_name(heading)
        and not names.as_date(heading)
        and not _NOT_RECOVERED_MONEY & set(names.words_of(heading))
        and Contents(table, at).has_numbers
    )


def _kind(heading: str) -> frozenset[str]:
    """The words that narrow a heading, as "insurance" does in "Insurance recovery (EUR)"."""
    words = names.amount_name(heading).replace("recover", " recover").split()
    return frozenset(words) - _FILLERS - {"recovery", "recoveries", "recovered"}


def _whole_or_all(table: Table, plain: int, parts: list[int], options: ReadOptions) -> list[int]:
    """Beside "Insurance recovery", a plain "Recovery" may include it. Only the cells can tell."""
    columns = [questions.numbers_of(table, at, options.decimal) for at in (plain, *parts)]
    if not all(columns):
        return []
    rows = zip(*filter(None, columns), strict=True)
    sizes = [[(value or Decimal(0)).copy_abs() for value in row] for row in rows]
    excess = [whole - exact_sum(others) for whole, *others in sizes]
    if max(map(abs, excess)) <= _ROUNDING:
        return [plain]
    short = sum(difference < -_ROUNDING for difference in excess)
    if "total" in names.words_of(table.names[plain]):
        return [] if short else [plain]
    # It cannot include what often exceeds it. A few such rows may be mistakes.
    often = short > 1 and 4 * short > sum(any(others) for _, *others in sizes)
    return sorted([plain, *parts]) if often and len(parts) == 1 else []
