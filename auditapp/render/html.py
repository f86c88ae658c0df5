"""Blocks as HTML. A firm may replace the page's frame and its stylesheets, and nothing else."""

import base64
import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined, TemplateNotFound
from jinja2.sandbox import SandboxedEnvironment
from markupsafe import Markup, escape

from auditapp.bundled import bundled_folder
from auditapp.domain.errors import ReportError
from auditapp.render.blocks import Block, Document, Painter, Table
from auditapp.wording import for_a_page

_FRAME = "report.html"
_OF_FIGURES = ("blocks.html", "tables.html", "sections/*.html")
"""The files that lay out the figures, or that did so in an earlier release."""
_OPTION = re.compile(r"(?<!\S)--[a-z][a-z-]*")
# The classes stop Jupyter from setting the text between two dollar signs as a formula.
_IN_A_NOTEBOOK = (
    '<div class="auditapp tex2jax_ignore mathjax_ignore"><style>.auditapp td, .auditapp th '
    "{{ text-align: left }} .auditapp .number {{ text-align: right }} "
    ".auditapp .item {{ margin-left: 1em }}</style>{}</div>"
)


def _prose(text: str) -> Markup:
    """An option such as --from stays on one line, and a new line stays one."""
    tight = _OPTION.sub(r'<span class="tight">\g<0></span>', str(escape(text)))
    return Markup(tight.replace("\n", "<br>"))


def _classes(*names: object) -> str | None:
    return " ".join(name for name in names if name and isinstance(name, str)) or None


def drawn(painter: Painter) -> str:
    """As an address that holds the picture."""
    from auditapp.render import images  # a notebook's summary needs no matplotlib

    return images.as_data_uri(painter)


def _new_macros(
    address: Callable[[str], str] | None = None, picture: Callable[[Painter], str] = drawn
) -> Any:
    loader = FileSystemLoader(bundled_folder("templates"))
    environment = Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.filters.update(prose=_prose, picture=picture, address=address or "#{}".format)
    known = {"classes": _classes, "on_screen": address is not None}
    return environment.get_template("blocks.html", globals=known).module


_macros = cache(_new_macros)


def screen_html(blocks: Iterable[Block], address: Callable[[str], str] = str) -> Markup:
    """For a page of the web application. `address` turns a cell's link into an address."""
    return Markup(for_a_page(_macros(address).blocks(blocks)))


def sortable_html(
    table: Table, address: Callable[[str], str], sorting: Mapping[str, tuple[str, str | None]]
) -> Markup:
    """`sorting` has the address that sorts by each heading, and that column's present order."""
    return Markup(for_a_page(_macros(address).table(table, sorting)))


def notebook_html(blocks: Iterable[Block]) -> str:
    return for_a_page(_IN_A_NOTEBOOK.format(_macros().blocks(blocks)))


class _Loader(FileSystemLoader):
    """Notes which files were asked for, so that a message can name one."""

    def __init__(self, folder: Path | None) -> None:
        super().__init__([*filter(None, [folder]), bundled_folder("templates")])
        self.asked: list[str] = []

    def get_source(self, environment: Environment, template: str) -> Any:
        self.asked.append(template)
        return super().get_source(environment, template)


def render_html(
    document: Document,
    folder: Path | None,
    style: Mapping[str, object],
    notify: Callable[[str], None],
    picture: Callable[[Painter], str] | None = None,
) -> str:
    """One page that fetches nothing.

    A file in `folder` replaces ours of the same name. It runs in a sandbox, and gets only text:
    the parts of the document, and the firm's `style`. `notify` hears of a file that is not used.
    `picture` gives the address of each drawing, in place of drawing it now.
    """
    macros, loader = _new_macros(picture=picture) if picture else _macros(), _Loader(folder)
    kept = {
        "front": macros.blocks(document.front),
        "control": macros.blocks([document.control]),
        "body": macros.blocks(document.sections),
    }
    named = ("title", "entity", "version", "author", "keyword", "mark", "footer")
    context = {name: getattr(document, name) for name in named} | kept
    context |= {"contents": macros.contents(document.contents), "style": dict(style)}
    context |= {"logo": _as_address(document.logo), "created": f"{document.created:%FT%TZ}"}
    environment = SandboxedEnvironment(loader=loader, autoescape=True, undefined=StrictUndefined)
    try:
        page = environment.get_template(_FRAME).render(context)
    except Exception as error:  # a template can raise whatever the values it handles can
        if folder is None:
            raise
        raise _failure(folder, loader.asked, error) from None
    if folder:
        if missing := [f"{{{{ {name} }}}}" for name, part in kept.items() if part not in page]:
            raise ReportError(
                f"{folder / _FRAME} leaves out {' and '.join(missing)}. A frame cannot change "
                f"the figures or the conclusion. {_remedy()}"
            )
        _notify_unused(folder, loader.asked, notify)
    return for_a_page(page)


def _failure(folder: Path, asked: list[str], error: Exception) -> ReportError:
    replaced = [name for name in asked if (folder / name).is_file()] or [_FRAME]
    cause = str(error).rstrip(".")
    if isinstance(error, TemplateNotFound):
        cause = f"It needs the file {error.name}, which this version of auditapp does not have"
    line = f", line {error.lineno}" if hasattr(error, "lineno") else ""
    return ReportError(
        f"A template in {folder} fails: {_culprit(folder, error) or replaced[-1]}{line}. "
        f"{cause}. {_remedy()}"
    )


def _culprit(folder: Path, error: Exception) -> str | None:
    """Jinja puts each template that was running into the traceback."""
    files, trace = [], error.__traceback__
    while trace:
        files.append(Path(trace.tb_frame.f_code.co_filename))
        trace = trace.tb_next
    ours = bundled_folder("templates")
    found = [f for f in files if f.is_relative_to(folder) and f.suffix in (".html", ".css")]
    names = [file.relative_to(folder).as_posix() for file in found if file.parent != ours]
    return names[-1] if names else None


def _remedy() -> str:
    return f"Start again from a copy of the file of that name in {bundled_folder('templates')}."


def _notify_unused(folder: Path, asked: list[str], notify: Callable[[str], None]) -> None:
    if folder.samefile(bundled_folder("templates")):
        return
    for file in sorted(file for pattern in _OF_FIGURES for file in folder.glob(pattern)):
        if file.relative_to(folder).as_posix() not in asked:
            notify(
                f"{file} was not used, because a template can no longer change the sections of a "
                f"report. Move your own text into a copy of {_FRAME}, before or after "
                "{{ body }}. Then delete that file."
            )
    for name in ("print.css", "house.css"):
        if (folder / name).is_file() and name not in asked:
            notify(
                f"{folder / name} was not used, because your {_FRAME} does not include it. Add "
                f'{{% include "{name}" %}} between its style tags, or delete that file.'
            )


def _as_address(logo: bytes | None) -> str:
    if not logo:
        return ""
    form = "png" if logo.startswith(b"\x89PNG") else "svg+xml"
    return f"data:image/{form};base64,{base64.b64encode(logo).decode()}"
