"""A long list with search, sorting and pages. All three are in its address."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Generic, TypeVar

from flask import request, url_for
from markupsafe import Markup

from auditapp.domain.findings import GRADES
from auditapp.render.blocks import Row, Table
from auditapp.render.cells import Cell
from auditapp.render.html import sortable_html
from auditapp.web.pages import address_of, component, linked

Item = TypeVar("Item")
ON_A_PAGE, _AT_ONCE = 50, 2000


class Listing(Generic[Item]):
    """`table_of` gives a row for each item. Only a search or a sort needs those of all items."""

    def __init__(self, items: Sequence[Item], table_of: Callable[[Sequence[Item]], Table]) -> None:
        self.items, self._table_of = items, table_of
        self._orders: dict[str, list[Any]] = {}

    def _rows(self) -> Iterator[Row]:
        for at in range(0, len(self.items), _AT_ONCE):
            yield from self._table_of(self.items[at : at + _AT_ONCE]).rows

    @cached_property
    def _texts(self) -> list[str]:
        return [" ".join(_searched(row[name]) for name in row.cells) for row in self._rows()]

    def _order(self, heading: str) -> list[Any]:
        if heading not in self._orders:
            keys = [_sort_key(row[heading]) for row in self._rows()]
            if not any(keys):  # any heading can be typed, and none of those is worth keeping
                return keys
            self._orders[heading] = keys
        return self._orders[heading]

    def _chosen(self, words: Sequence[str], sort: str) -> Sequence[int]:
        chosen: Sequence[int] = range(len(self.items))
        if words:
            chosen = [at for at in chosen if all(word in self._texts[at] for word in words)]
        if not sort:
            return chosen
        keys = self._order(sort.removeprefix("-"))
        filled = sorted(
            (at for at in chosen if keys[at]), key=keys.__getitem__, reverse=sort[0] == "-"
        )
        return [*filled, *(at for at in chosen if not keys[at])]

    def html(
        self,
        empty: str,
        filters: Mapping[str, tuple[str, Sequence[str] | None]] | None = None,
        **links: Callable[[Any], str],
    ) -> Markup:
        """Each of the `filters` is an argument of the address, with its label and its choices."""
        query, sort = request.args.get("q", ""), request.args.get("sort", "")
        chosen = self._chosen(query.casefold().split(), sort)
        pages = max(-(-len(chosen) // ON_A_PAGE), 1)
        number = min(max(request.args.get("page", 1, int), 1), pages)
        first = (number - 1) * ON_A_PAGE
        shown = [self.items[at] for at in chosen[first : first + ON_A_PAGE]]
        table = linked(self._table_of(shown), **links)
        orders = {name: {name: "ascending", f"-{name}": "descending"} for name in table.headings}
        sorting = {
            name: (_here(sort=f"-{name}" if sort == name else name, page=None), order.get(sort))
            for name, order in orders.items()
        }
        filters = filters or {}
        return component(
            "listing",
            table=table and sortable_html(table, address_of, sorting),
            empty="Nothing matches this search." if self.items else empty,
            filters=filters,
            kept={k: v for k, v in request.args.items() if k not in ("q", "page", *filters)},
            span=(first + 1, first + len(shown), len(chosen)),
            previous=number > 1 and _here(page=number - 1),
            next=number < pages and _here(page=number + 1),
        )


def _here(**changed: object) -> str:
    # Flask takes an argument that begins with _ as an instruction.
    given = {key: text for key, text in request.args.items() if key.isalpha() and key != "endpoint"}
    arguments: dict[str, Any] = given | (request.view_args or {}) | changed
    return url_for(str(request.endpoint), **arguments)


def _searched(cell: Cell) -> str:
    """A number is found with its separators or without them."""
    plain = cell.text.replace(",", "") if cell.is_number else ""
    return f"{cell.text} {plain} {cell.code} {cell.note}".casefold()


def _sort_key(cell: Cell) -> tuple[Any, ...]:
    """Empty for an empty cell. F-9 comes before F-10, and a high finding before a low one."""
    if not cell:
        return ()
    if cell.is_number:
        return 0, cell.value
    if cell.style in GRADES:
        return 0, GRADES.index(cell.style)
    return 1, re.sub(r"\d+", lambda digits: digits[0].zfill(12), cell.text.casefold())
