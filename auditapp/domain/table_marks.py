"""How a table of results says, on its row class, what a replay must reproduce.

Other software must give every table and every column again, unless a mark here gives a reason.
"""

from dataclasses import dataclass, field, fields
from typing import Annotated, Any, ClassVar, dataclass_transform, get_args

JUDGEMENT = "It is a judgement on the figures, and a later version may judge better."

Prose = Annotated[str, "prose"]
"""It is written for a reader. Any version may word it differently."""
Unitless = Annotated[float, "unitless"]
"""It can be rounding noise about zero, so the tolerance is also absolute for it."""
SmallAmount = Annotated[float, "small amount"]
"""So can this amount. For it the tolerance is also a share of the headline figure."""


@dataclass(frozen=True)
class NotBinding:
    reason: str
    """Why other software may give other values in the column."""


class ResultTable:
    """The marks of a row class and of its columns.

    `not_binding` says why other software may give another table. The figures of a `searched`
    table come from fits or searches whose own results are not stored. Those of a `simulated`
    table come from simulated years, if the run's capital or net capital does.
    """

    def __init__(
        self, row: type[Any], not_binding: str = "", searched: bool = False, simulated: bool = False
    ) -> None:
        self.row, self.not_binding = row, not_binding
        self.searched, self.simulated = searched, simulated
        marked = [(column.name, mark) for column in fields(row) for mark in _marks(column.type)]
        self.columns_not_binding = {
            column: mark.reason for column, mark in marked if isinstance(mark, NotBinding)
        }
        self.prose, self.unitless, self.small_amounts = (
            [column for column, mark in marked if mark in _marks(kind)]
            for kind in (Prose, Unitless, SmallAmount)
        )


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
class Row:
    """A subclass is a frozen dataclass. Its class keywords are those of `ResultTable`."""

    table: ClassVar[ResultTable]

    def __init_subclass__(cls, **marks: Any) -> None:
        cls.table = ResultTable(dataclass(frozen=True)(cls), **marks)


def _marks(annotation: Any) -> list[object]:
    """Also those of a type that may be None."""
    parts = (annotation, *get_args(annotation))
    return [mark for part in parts for mark in getattr(part, "__metadata__", ())]
