"""Puts a page together from the blocks of a report, lists, forms and buttons."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from flask import g, render_template, url_for
from markupsafe import Markup

from auditapp.render.blocks import Block, Row, Table, blocks_of
from auditapp.render.html import screen_html
from auditapp.wording import for_a_page

Part = Block | Markup | str | None
_SUBJECTS = {"F": "finding", "C": "finding", "O": "overlay"}


class Link(NamedTuple):
    """One that `posts` is a button in a form of its own."""

    text: str
    address: str
    is_current: bool = False
    posts: bool = False


def address_of(link: str) -> str:
    """A report's cell links to a section of the run that is being shown."""
    if link.startswith("/"):
        return link
    return url_for("runs.section", run_id=g.run_id, key=link)


def html_of(*parts: Part) -> Markup:
    return Markup().join(
        part if isinstance(part, Markup) else screen_html(blocks_of([part]), address_of)
        for part in parts
    )


def page(
    title: str,
    *parts: Part,
    above: Sequence[Link] = (),
    buttons: Iterable[Link] = (),
    contents: Mapping[str, Sequence[Link]] | None = None,
) -> str:
    """`above` leads to this page, and `contents` are the groups of links at its side."""
    known = {"above": above, "buttons": list(buttons), "contents": contents}
    return for_a_page(render_template("page.html", title=title, body=html_of(*parts), **known))


def component(name: str, **given: Any) -> Markup:
    return Markup(render_template(f"{name}.html", **given))


def heading(text: str) -> Markup:
    return Markup("<h2>{}</h2>").format(text)


def button_row(*links: Link) -> Markup:
    return component("buttons", buttons=links)


def model_address(name: str) -> str:
    return url_for("models.model", name=name)


def run_address(run_id: int | str) -> str:
    return url_for("runs.run", run_id=int(run_id))


def subject_address(text: str) -> str:
    """Of the finding, condition or overlay whose id ends the text. Empty if there is none."""
    found = re.search(r"\b([FCO])-\d+$", text)
    return url_for(f"review.{_SUBJECTS[found[1]]}", number=found[0]) if found else ""


_LINKS: Mapping[str, Callable[[Any], str]] = {
    "Model": model_address,
    "Run": run_address,
    "ID": subject_address,
    "Kind": subject_address,
}


def linked(table: Table, **more: Callable[[Any], str]) -> Table:
    """With each model, run and id leading to its page. `more` are for further columns."""

    def of(row: Row) -> Row:
        links = {
            name: replace(row[name], link=to(row[name].value))
            for name, to in {**_LINKS, **more}.items()
            if row[name]
        }
        return replace(row, cells={**row.cells, **links})

    return Table(map(of, table.rows), table.caption, style=table.style)
