"""HTML to PDF."""

import contextlib
import io
import logging
import os
import shutil
import sys
import zlib
from collections.abc import Iterable, Iterator
from datetime import datetime
from logging.handlers import BufferingHandler
from typing import Any

from auditapp.domain.errors import ReportError

_EPOCH = "SOURCE_DATE_EPOCH"
_COMPRESSION_LEVEL = 4
_INSTALL_LINES = {
    "apt-get": "sudo apt-get install -y libpangoft2-1.0-0 libharfbuzz-subset0 fonts-dejavu-core",
    "dnf": "sudo dnf install -y pango dejavu-sans-fonts",
    "apk": "sudo apk add pango font-dejavu",
    "pacman": "sudo pacman -S --noconfirm pango ttf-dejavu",
    "brew": "brew install pango",
}


def pango_install_line() -> str | None:
    """The command that installs Pango on this system, if its package manager is a known one."""
    if sys.platform == "win32":
        return None
    return next((line for tool, line in _INSTALL_LINES.items() if shutil.which(tool)), None)


def load_weasyprint() -> None:
    """Most of its time is a wait for the system to find Pango, so other work can go on."""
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


def render_pdf(html: str, attachments: Iterable[tuple[str, str]], made_at: datetime) -> bytes:
    """PDF/A-3b. Every date in it is `made_at`, so the same input gives the same bytes."""
    load_weasyprint()
    from weasyprint import HTML, Attachment
    from weasyprint.urls import FatalURLFetchingError

    logging.getLogger("fontTools").setLevel(logging.ERROR)
    dated = {"created": made_at, "modified": made_at, "relationship": "Data"}
    files = [
        Attachment(file_obj=io.BytesIO(text.encode()), name=name.rpartition("/")[2], **dated)
        for name, text in attachments
    ]
    try:
        with _dated(made_at), _refusing_missing_glyphs():
            document = HTML(string=html, url_fetcher=_fetcher()).render()
            pdf = document.write_pdf(pdf_variant="pdf/a-3b", attachments=files, finisher=_finish)
    except FatalURLFetchingError as error:
        raise ReportError(
            f"A template or the logo refers to something outside itself, and a report fetches "
            f"nothing ({error}). Embed it as a data: address."
        ) from None
    return bytes(pdf)


def _fetcher() -> Any:
    """The default one would read local files and the network."""
    from weasyprint.urls import URLFetcher, URLFetcherResponse

    class Fetcher(URLFetcher):  # type: ignore[misc]
        def fetch(self, url: str, headers: Any = None) -> Any:
            with contextlib.closing(super().fetch(url, headers)) as found:
                return URLFetcherResponse(found.url, _in_rgb(found.read()), found.headers)

    return Fetcher(allowed_protocols={"data"}, fail_on_errors=True)


def _in_rgb(content: bytes) -> bytes:
    """The report's colours are RGB, so PDF/A allows no picture in a printer's CMYK."""
    from PIL import Image

    with (
        contextlib.suppress(OSError, Image.DecompressionBombError),
        Image.open(io.BytesIO(content), formats=("JPEG", "TIFF")) as picture,
    ):
        if picture.mode == "CMYK":
            picture.convert("RGB").save(file := io.BytesIO(), "JPEG", quality=95)
            return file.getvalue()
    return content


def _finish(_document: object, pdf: Any) -> None:
    _drop_empty_resources(pdf)
    # PDF/A forbids smoothing, and no stylesheet reaches a bitmap that is inside an SVG file.
    for stream in pdf.objects:
        if "Interpolate" in getattr(stream, "extra", ()):
            stream.extra["Interpolate"] = "false"
    # WeasyPrint would compress at level 9, which is several times slower and saves little.
    for stream in (item for item in pdf.objects if getattr(item, "compress", False)):
        if all(isinstance(part, bytes) for part in stream.stream):
            stream.stream = [zlib.compress(b"\n".join(stream.stream), _COMPRESSION_LEVEL)]
            stream.extra["Filter"], stream.compress = "/FlateDecode", False


def _drop_empty_resources(pdf: Any) -> None:
    """PDF/A validators decline to judge patterns and shadings, even an empty list of them."""
    objects = {
        f"{item.number} 0 R".encode(): item for item in pdf.objects if hasattr(item, "number")
    }
    for item in (item for item in pdf.objects if isinstance(item, dict)):
        for key in ("Pattern", "Shading"):
            held = item.get(key)
            if (objects.get(held) if isinstance(held, bytes) else held) == {}:
                del item[key]


@contextlib.contextmanager
def _dated(moment: datetime) -> Iterator[None]:
    """Embedded fonts are stamped with the time, unless this variable fixes it."""
    earlier = os.environ.get(_EPOCH)
    os.environ[_EPOCH] = str(int(moment.timestamp()))
    try:
        yield
    finally:
        os.environ.pop(_EPOCH)
        os.environ.update({_EPOCH: earlier} if earlier else {})


@contextlib.contextmanager
def _refusing_missing_glyphs() -> Iterator[None]:
    """WeasyPrint would print a box, and only log that it did."""
    log, notes = logging.getLogger("weasyprint"), BufferingHandler(sys.maxsize)
    log.addHandler(notes)
    try:
        yield
    finally:
        log.removeHandler(notes)
    messages = (note.getMessage() for note in notes.buffer)
    if missing := dict.fromkeys(m.partition(": ")[2] for m in messages if m.startswith(".notdef")):
        raise ReportError(
            f"No installed font has the characters {', '.join(list(missing)[:5])}. Install one "
            "that does, such as Noto Sans CJK, or write the report as .html."
        )
