"""HTML to PDF. Another process lays out the pages, while this one draws their charts."""

import contextlib
import io
import os
import pickle
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime
from itertools import chain

from auditapp.domain.errors import ReportError

_INSTALL_LINES = {
    "apt-get": "sudo apt-get install -y libpangoft2-1.0-0 libharfbuzz-subset0 fonts-dejavu-core",
    "dnf": "sudo dnf install -y pango dejavu-sans-fonts",
    "apk": "sudo apk add pango font-dejavu",
    "pacman": "sudo pacman -S --noconfirm pango ttf-dejavu",
    "brew": "brew install pango",
}
_waiting: list["subprocess.Popen[bytes]"] = []


def pango_install_line() -> str | None:
    """The command that installs Pango on this system, if its package manager is a known one."""
    if sys.platform == "win32":
        return None
    return next((line for tool, line in _INSTALL_LINES.items() if shutil.which(tool)), None)


def load_weasyprint() -> None:
    """Raises ReportError, with the remedy, if it or Pango is missing."""
    try:
        # WeasyPrint prints its own advice to standard output, which may be carrying JSON.
        with contextlib.redirect_stdout(io.StringIO()):
            import weasyprint  # noqa: F401
    except ImportError as error:
        raise ReportError(f"PDFs need WeasyPrint ({error}). Run: pip install weasyprint") from None
    except OSError:
        line = pango_install_line()
        remedy = f"Run: {line}" if line else "Install it with your package manager."
        if sys.platform == "win32":
            remedy = (
                "Install MSYS2 from www.msys2.org. Then run this in its UCRT64 shell: pacman -S "
                "mingw-w64-ucrt-x86_64-pango"
            )
        raise ReportError(f"PDFs need the Pango library, which is missing. {remedy}") from None


@contextlib.contextmanager
def _printer() -> Iterator["subprocess.Popen[bytes]"]:
    settings = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    command = [sys.executable, "-P", "-m", "auditapp.render.printer"]
    printer = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=settings)
    try:
        yield printer
    finally:
        printer.kill()
        with contextlib.suppress(OSError), printer:  # which closes its pipes
            pass


@contextlib.contextmanager
def expecting_a_pdf() -> Iterator[None]:
    """Starts the process for it, which then loads WeasyPrint while this one reads the run."""
    with _printer() as printer:
        _waiting.append(printer)
        try:
            yield
        finally:
            _waiting.clear()


def gap_for(size: tuple[float, float], number: int) -> str:
    """The address of an empty picture of so many inches. No two numbers give the same one."""
    measures = f"width=%22{size[0]:.4f}in%22%20height=%22{size[1]:.4f}in%22"
    return f"data:image/svg+xml,%3Csvg%20id=%22gap{number}%22%20{measures}/%3E"


def render_pdf(
    html: str,
    attachments: Iterable[tuple[str, str]],
    made_at: datetime,
    gaps: Mapping[str, Callable[[], str]] | None = None,
) -> bytes:
    """PDF/A-3b. Every date in it is `made_at`, so the same input gives the same bytes.

    `gaps` has each `gap_for` of the page, with a function that gives the address of its picture.
    """
    gaps = gaps or {}
    page, pictures = (html, list(gaps), made_at), (draw() for draw in gaps.values())
    with contextlib.nullcontext(_waiting.pop()) if _waiting else _printer() as printer:
        assert printer.stdin
        for message in chain([page], pictures, attachments, [None]):
            try:
                pickle.dump(message, printer.stdin)
                printer.stdin.flush()
            except OSError:  # it has ended, and its answer says why
                break
        answer = printer.communicate()[0]
    if printer.returncode:
        raise ReportError(
            "The process that prints the PDF was ended, probably for lack of memory. Close other "
            "programs, and try again."
        )
    if isinstance(printed := pickle.loads(answer), str):
        raise ReportError(printed)
    return bytes(printed)
