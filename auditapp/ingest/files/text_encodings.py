"""Finds how the bytes of a text file stand for its characters."""

import codecs
import io
import re
from itertools import filterfalse, islice

from auditapp.domain.errors import InputError

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
_CODE_PAGES = [*(f"cp{n}" for n in (*range(1250, 1258), 874, 932, 949, 950)), "gb18030"]
_SAMPLE_BYTES, _SAMPLE_LINES = 1_000_000, 2_000
# Western text has its accents singly or in pairs, among plain letters. Other scripts do not.
_FOREIGN_WORD = re.compile(rb"[\x81-\x9f\xa1-\xff]{3}")
_EASTERN_LETTER = re.compile(rb"[A-Za-z][\x8d\x8f\x9d\x9f\xb3\xb9\xbe\xbf\xd0\xdd\xf0\xfd\xfe]")
_UTF8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")


def find_encoding(content: bytes, stated: str | None, source: str) -> tuple[str, str]:
    """The codec that reads all of `content`, and its description."""
    marked = next((codec for marks, codec in _MARKS if content.startswith(marks)), None)
    codec = marked or stated or _wide_without_mark(content[:4000]) or "utf-8"
    how = codec.upper().removesuffix("-SIG")
    try:
        text = content.decode(codec)
    except LookupError:
        raise InputError(f"--encoding cannot be {stated!r}. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        if codec != "utf-8" or stated or _mostly_utf8(content):
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{source}, line {line}: the text is not valid {how}. Correct that line, give the "
                "file's encoding with --encoding, or save it as CSV UTF-8."
            ) from None
        codec = _code_page(content, source)
        text, how = content.decode(codec), f"{codec.upper()} (a guess: --encoding corrects it)"
    if "\0" in text:
        raise _not_text(source)
    return codec, how


def _wide_without_mark(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) < max(len(start) // 8, 1):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _mostly_utf8(content: bytes) -> bool:
    """A code page would turn each of the good letters into two wrong ones."""
    sample = content[:_SAMPLE_BYTES]
    faults = sample.decode(errors="replace").count("\ufffd")
    return len(_UTF8_LETTER.findall(sample)) >= max(faults, 1)


def _code_page(content: bytes, source: str) -> str:
    if b"\0" in content:
        raise _not_text(source)
    lines = filterfalse(bytes.isascii, io.BytesIO(content))
    sample = b"".join(islice(lines, _SAMPLE_LINES))[:_SAMPLE_BYTES]
    guesses = ["cp1252"]
    # On a few accents the detector is no better than the commonest code page.
    if (
        _FOREIGN_WORD.search(sample)
        or _EASTERN_LETTER.search(sample)
        or not _reads(sample, "cp1252")
    ):
        import charset_normalizer  # slow to load, and seldom needed

        matches = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES)
        guesses = [*(match.encoding for match in matches), *guesses]
    for codec in guesses:
        if _reads(content, codec):
            return codec
    raise InputError(f"{source} is in an unknown encoding. Name it with --encoding.")


def _reads(content: bytes, codec: str) -> bool:
    try:
        content.decode(codec)
    except UnicodeError:
        return False
    return True


def _not_text(source: str) -> InputError:
    return InputError(
        f"{source} is neither text nor a workbook: it holds NUL bytes. Save it as CSV or xlsx."
    )
