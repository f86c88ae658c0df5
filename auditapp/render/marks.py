"""Tells from a file's own bytes whether it is one of auditapp's reports, and whether a draft."""

import io
import re
import zipfile
import zlib
from typing import Literal

_METADATA = re.compile(rb"/Type\s*/Metadata.{0,200}?stream\r?\n(.*?)endstream", re.DOTALL)
_MOST_METADATA_BYTES = 2**20
_OURS = re.compile(
    rb'<meta name="generator" content="auditapp">|CreatorTool(>|=")auditapp\b|:category>auditapp<'
)
_DRAFT = re.compile(rb'data-mark="DRAFT|Keywords(>|=")draft\b|:keywords>draft<')


def report_mark(content: bytes) -> Literal["draft", "final"] | None:
    """None for any other file. A report that does not say that it is a draft counts as final."""
    if content.startswith(b"%PDF"):
        content = b"".join(map(_inflated, _METADATA.findall(content)))
    elif content.startswith(b"PK"):
        content = _workbook_properties(content)
    if not _OURS.search(content):
        return None
    return "draft" if _DRAFT.search(content) else "final"


def _workbook_properties(content: bytes) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as book, book.open("docProps/core.xml") as part:
            return part.read(_MOST_METADATA_BYTES)
    except (zipfile.BadZipFile, KeyError, RuntimeError, zlib.error, EOFError):
        return b""


def _inflated(stream: bytes) -> bytes:
    try:
        return zlib.decompressobj().decompress(stream, _MOST_METADATA_BYTES)
    except zlib.error:  # a program that signs a PDF may write the metadata again, uncompressed
        return stream
