"""The six kinds of block that every output is made of, and the document that holds them.

A block holds plain text and never markup, so users' text stays text in every format. A `style` is
made of class names of the stylesheet. A block with nothing in it is false, and is left out.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import TYPE_CHECKING, Concatenate, ParamSpec, Self

from auditapp.render.cells import Cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Given = ParamSpec("_Given")
Cells = Mapping[str, Cell | str | None]
"""By the heading of each column."""


@dataclass(frozen=True)
class Text:
    """A paragraph. Its `lead` comes first, in bold."""

    text: str
    style: str = ""
    lead: str = ""

    def __bool__(self) -> bool:
        return bool(self.text or self.lead)


class Items(list[str]):
    """A list with bullets."""


@dataclass(frozen=True)
class Headline:
    """The one figure that a reader must not miss, with the lines that qualify it."""

    label: str
    value: Cell
    lines: Sequence[str] = ()


@dataclass(frozen=True)
class Row:
    cells: Cells
    style: str = ""
    group: str = ""
    """A heading that stands above each run of rows that share it."""

    def __getitem__(self, heading: str) -> Cell:
        cell = self.cells.get(heading)
        return cell if isinstance(cell, Cell) else Cell(cell)


@dataclass
class Table:
    """A column that is empty in every row is left out.

    Attributes
    ----------
    rows
        Each is a `Row`, or just its cells.
    name : str
        Of its sheet in a workbook. Tables of one name share a sheet.
    style : str
        With "facts" or "scorecard", a page shows no headings, and the first cell labels each row.
    widths
        Of the text, in millimetres, by heading. The other columns share the rest.
    """

    rows: Sequence[Row]
    caption: str
    name: str
    style: str
    widths: Mapping[str, float]

    def __init__(
        self,
        rows: Iterable[Row | Cells],
        caption: str = "",
        name: str = "",
        style: str = "",
        widths: Mapping[str, float] | None = None,
    ) -> None:
        self.rows = [row if isinstance(row, Row) else Row(row) for row in rows]
        self.caption, self.name, self.style, self.widths = caption, name, style, widths or {}

    @classmethod
    def of_facts(
        cls, facts: Iterable[tuple[str, Cell | str | None]], caption: str = "", name: str = ""
    ) -> Self:
        """Labels with their values. A label without a value is left out."""
        rows = ({"Item": label, "Value": value} for label, value in facts if value)
        return cls(rows, caption, name, "facts")

    def __bool__(self) -> bool:
        return bool(self.rows)

    @property
    def headings(self) -> list[str]:
        named = dict.fromkeys(heading for row in self.rows for heading in row.cells)
        return [heading for heading in named if any(row[heading] for row in self.rows)]

    @property
    def numeric(self) -> set[str]:
        """The headings of the columns of numbers."""
        return {heading for row in self.rows for heading in row.cells if row[heading].is_number}

    @property
    def has_row_labels(self) -> bool:
        return bool({"facts", "scorecard"} & set(self.style.split()))


@dataclass(frozen=True)
class Painter:
    """One drawing. Its `size`, in inches, lets a page be laid out before it is drawn."""

    size: tuple[float, float]
    paint: Callable[["Figure"], object]
    is_bitmap: bool = False
    """A grey bitmap is quicker to print, where there are very many."""

    @classmethod
    def of(
        cls,
        size: tuple[float, float],
        paint: Callable[Concatenate["Figure", _Given], object],
        *given: _Given.args,
        **named: _Given.kwargs,
    ) -> Self:
        return cls(size, lambda figure: paint(figure, *given, **named))


@dataclass(frozen=True)
class Chart:
    """One or more drawings side by side. Each is drawn only when a format shows it."""

    painters: Sequence[Painter]
    caption: str

    def __bool__(self) -> bool:
        return bool(self.painters)


@dataclass(frozen=True)
class Section:
    """A heading, and what is under it.

    Attributes
    ----------
    key : str
        What a cell's `link` calls it.
    number : str
        Such as "3.1" or "A". The table of contents lists the sections that have one.
    unit : str
        The part of the whole that its tables are about. A workbook gives it a column.
    """

    title: str
    blocks: Sequence["Block"]
    key: str = ""
    style: str = ""
    number: str = ""
    unit: str = ""

    def __bool__(self) -> bool:
        return bool(self.blocks)

    def numbered(self, number: str) -> "Section":
        """With that number, and with those of its own sections."""
        places = iter(range(1, len(self.blocks) + 1))
        blocks = [
            replace(block, number=f"{number}.{next(places)}")
            if isinstance(block, Section)
            else block
            for block in self.blocks
        ]
        return replace(self, blocks=blocks, number=number)

    @property
    def anchor(self) -> str:
        return self.key or f"s{self.number}"


Block = Text | Items | Headline | Table | Chart | Section
Parts = Iterable[Block | str | None]
"""Blocks as they are written: a paragraph may be plain text, and an absent block may be None."""


def blocks_of(parts: Parts) -> list[Block]:
    return [Text(part) if isinstance(part, str) else part for part in parts if part]


def section(title: str, parts: Parts, key: str = "") -> Section:
    return Section(title, blocks_of(parts), key)


def numbered(sections: Iterable[Section]) -> list[Section]:
    """Those that are not empty, from 1."""
    return [part.numbered(str(place)) for place, part in enumerate(filter(None, sections), 1)]


def walk(blocks: Iterable[Block], unit: str = "") -> Iterator[tuple[Block, str]]:
    """Every block in the order of reading, with the unit that it is about."""
    for block in blocks:
        yield block, unit
        if isinstance(block, Section):
            yield from walk(block.blocks, block.unit or unit)


@dataclass(frozen=True)
class Document:
    """All that a renderer needs.

    Attributes
    ----------
    entity : str
        Whose document it is. It stands above the title.
    keyword : str
        "draft", or the state of a document that is no longer one. It goes into the metadata.
    mark, footer : str
        What every page says at its top and at its foot.
    front : sequence of Block
        The first page, below the title.
    control : Section
        It stands with the table of contents.
    sections : sequence of Section
        One with the style "appendix" begins a page.
    logo : bytes, optional
        A PNG or an SVG file.
    """

    title: str
    entity: str
    version: int
    author: str
    created: datetime
    keyword: str
    mark: str
    footer: str
    front: Sequence[Block]
    control: Section
    sections: Sequence[Section]
    paper: str = "A4"
    logo: bytes | None = field(default=None, repr=False)

    @property
    def contents(self) -> list[Section]:
        found = (block for block, _ in walk(self.sections) if isinstance(block, Section))
        return [section for section in found if section.number]
