"""Blocks as lines of text. Control characters are spelt out, and a number is never cut."""

import textwrap
from collections.abc import Iterable, Iterator
from itertools import pairwise, zip_longest
from typing import Self

from auditapp.render.blocks import Block, Headline, Items, Parts, Section, Table, Text, blocks_of
from auditapp.render.cells import Cell
from auditapp.wording import printable, sentences

WIDTH = 100
_NARROWEST_WORDS = 24


def lines_of(blocks: Iterable[Block], width: int) -> Iterator[str]:
    """A paragraph of the style "apart" follows an empty line. One of the style "item" is indented.

    A chart, and the note of a cell, are left out.
    """
    after_table = False
    for block in blocks:
        match block:
            case Text(text, style, lead):
                if "apart" in style or (after_table and "close" not in style):
                    yield ""
                yield from _wrapped(sentences(lead, text), width, "  " if "item" in style else "")
            case Items():
                yield from (line for item in block for line in _wrapped(f"- {item}", width, "  "))
            case Headline(label, value, further):
                yield from _wrapped(sentences(f"{label}: {value.text}.", *further), width)
            case Table():
                yield from ("", *_wrapped(block.caption, width), *_table(block, width))
            case Section(title, inner):
                yield from ("", printable(title), *lines_of(inner, width))
        after_table = isinstance(block, Table) and bool(block.caption)


def _wrapped(text: str, width: int, indent: str = "") -> list[str]:
    return textwrap.wrap(
        printable(text),
        width,
        initial_indent=indent,
        subsequent_indent=indent * 2,
        break_on_hyphens=False,
    )


def _text(cell: Cell) -> str:
    return printable(f"{cell.text} [{cell.code}]" if cell.code else cell.text)


def _table(table: Table, width: int) -> Iterator[str]:
    headings, numeric = table.headings, table.numeric
    rows = [[_text(row[heading]) for heading in headings] for row in table.rows]
    groups = [row.group for row in table.rows]
    if not table.has_row_labels:
        rows, groups = [list(map(printable, headings)), *rows], ["", *groups]
    sizes = [max(map(len, column)) for column in zip(*rows, strict=True)]
    words = [at for at, heading in enumerate(headings) if heading not in numeric]
    while words and sum(sizes) + 2 * (len(sizes) - 1) > width:
        if sizes[widest := max(words, key=sizes.__getitem__)] <= _NARROWEST_WORDS:
            break
        sizes[widest] -= 1
    for row, (before, group) in zip(rows, pairwise(["", *groups]), strict=True):
        if group != before:
            yield from _wrapped(group and f"{group}:", width)
        cells = (
            textwrap.wrap(text, size, subsequent_indent="  ", break_on_hyphens=False) or [""]
            for text, size in zip(row, sizes, strict=True)
        )
        for line in zip_longest(*cells, fillvalue=""):
            padded = (
                text.ljust(sizes[at]) if at in words else text.rjust(sizes[at])
                for at, text in enumerate(line)
            )
            yield "  ".join(padded).rstrip()


class Summary(str):
    """Text that a console shows without quotation marks, and a notebook shows with tables."""

    _blocks: list[Block]

    @classmethod
    def of(cls, parts: Parts, width: int = WIDTH) -> Self:
        blocks = blocks_of(parts)
        summary = cls("\n".join(lines_of(blocks, width)))
        summary._blocks = blocks
        return summary

    def __repr__(self) -> str:
        return str(self)

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)  # a cell's format cannot always be pickled

    def _repr_html_(self) -> str:
        from auditapp.render.html import notebook_html  # a terminal needs no Jinja

        return notebook_html(self._blocks)
