"""The process in which WeasyPrint lays out and paints one PDF. `pdf.py` starts it.

It reads pickled messages: the page, then the picture for each of its gaps, then each attachment,
and then None. It answers with the PDF, or with the reason why there is none.
"""

import contextlib
import gc
import io
import logging
import os
import pickle
import signal
import sys
import threading
import zlib
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import partial
from logging.handlers import BufferingHandler
from queue import SimpleQueue
from typing import Any

from auditapp.domain.errors import ReportError
from auditapp.render.pdf import load_weasyprint

_COMPRESSION_LEVEL = 4


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.disable()  # a layout makes millions of objects, and nearly all stay until the end
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # a library may print
    messages: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(messages.put,), daemon=True).start()
    answer: bytes | str
    try:
        load_weasyprint()
        html, gaps, made_at = messages.get()
        answer = _printed(html, gaps, made_at, iter(messages.get, None))
    except ReportError as error:
        answer = str(error)
    except Exception as error:  # a firm's stylesheet can meet any fault of the library
        answer = (
            f"WeasyPrint could not print the report ({type(error).__name__}: {error}). Try it "
            "without your own templates and logo."
        )
    with contextlib.suppress(OSError):  # nobody is waiting any more
        pickle.dump(answer, answers)
        answers.flush()
    os._exit(0)  # freeing the layout would only take time


def _listen(hear: Callable[[Any], None]) -> None:
    """The sender never has to wait. If it ends without a last message, this process ends too."""
    try:
        while (message := pickle.load(sys.stdin.buffer)) is not None:
            hear(message)
    except (EOFError, pickle.UnpicklingError):
        os._exit(1)
    hear(None)


def _printed(html: str, gaps: Sequence[str], made_at: datetime, rest: Iterator[Any]) -> bytes:
    from weasyprint import HTML, Attachment
    from weasyprint.urls import FatalURLFetchingError

    logging.getLogger("fontTools").setLevel(logging.ERROR)
    os.environ["SOURCE_DATE_EPOCH"] = str(int(made_at.timestamp()))  # embedded fonts are dated
    pictures: list[str] = []
    images: dict[str, Any] = {}

    def received(count: int) -> list[str]:
        while len(pictures) < count:
            pictures.append(next(rest))
        return pictures

    def fill(place: int, *where: Any) -> None:
        load = images[gaps[place]]._context.get_image_from_uri
        load(url=received(place + 1)[place]).draw(*where)

    def attachments() -> Iterator[Any]:
        received(len(gaps))
        dated = {"created": made_at, "modified": made_at, "relationship": "Data"}
        for name, text in rest:
            file = io.BytesIO(text.encode())
            yield Attachment(file_obj=file, name=name.rpartition("/")[2], **dated)

    try:
        with _refusing_missing_glyphs():
            document = HTML(string=html, url_fetcher=_fetcher()).render(cache=images)
            for place, gap in enumerate(gaps):
                if gap in images:  # a firm's stylesheet may hide it
                    images[gap].draw = partial(fill, place)
            options = {"pdf_variant": "pdf/a-3b", "attachments": attachments()}
            return bytes(document.write_pdf(finisher=_finish, **options))
    except FatalURLFetchingError as error:
        raise ReportError(
            f"A template or the logo refers to something outside itself, and a report fetches "
            f"nothing ({error}). Embed it as a data: address."
        ) from None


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


if __name__ == "__main__":
    main()
