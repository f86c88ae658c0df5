"""Takes files out of zip archives and compressed streams, and bundles several files as one."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from auditapp.domain.errors import ChoiceError, InputError
from auditapp.ingest.files import limits
from auditapp.ingest.values.cells import listed
from auditapp.wording import printable

_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_OF_A_WORKBOOK = {"[Content_Types].xml", "mimetype", "xl/workbook.xml", "xl/workbook.bin"}
_TABLES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".gz", ""}
_NOTES = ("readme", "read_me", "license", "licence", "changelog", "notes")
_BUNDLE = b"The files of one auditapp dataset"
_DEEPEST = 3
ALL = "all"
DAMAGED = (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile)
"""What the standard library raises for a damaged zip archive."""


class File(NamedTuple):
    name: str
    content: bytes


def bundle(files: Sequence[File]) -> bytes:
    """A zip archive that holds each file unchanged. The same files always give the same bytes."""
    target = io.BytesIO()
    with zipfile.ZipFile(target, "w") as archive:
        archive.comment = _BUNDLE
        for name, content in files:
            member = zipfile.ZipInfo(name)
            member.create_system = 3  # the default depends on the computer
            archive.writestr(member, content)
    return target.getvalue()


class Unpacker:
    """What comes out of all the archives together is held to the size of one file."""

    def __init__(self, members: Sequence[str]) -> None:
        self._members, self._room = members, limits.FILE_BYTES
        self._unmatched = set(members)
        self.unread: list[str] = []

    def files(self, file: File) -> list[File]:
        found = list(self._unpacked(file, 0))
        if self._unmatched:
            held = f" It holds {listed(self.unread)}." if self.unread else ""
            raise InputError(
                f"{file.name} is not an archive with a file {min(self._unmatched)!r}.{held} "
                "Check --member."
            )
        return found

    def _unpacked(self, file: File, depth: int) -> Iterator[File]:
        if mark := next(filter(file.content.startswith, _STREAMS), None):
            with _explained(file.name), _STREAMS[mark](io.BytesIO(file.content)) as stream:
                inner = [File(file.name, self._bounded(stream, file.name))]
        elif not (inner := self._members_of(file)):
            yield file
        if inner and depth >= _DEEPEST:
            raise InputError(f"{file.name} is an archive inside other archives. Unpack it first.")
        for member in inner:
            yield from self._unpacked(member, depth + 1)

    def _bounded(self, stream: Any, name: str) -> bytes:
        blocks = []
        while block := stream.read(2**20):
            self._room -= len(block)
            limits.check_file_size(limits.FILE_BYTES - self._room, f"{name}, when unpacked,")
            blocks.append(block)
        return b"".join(blocks)

    def _members_of(self, file: File) -> list[File]:
        """Empty unless the file is a zip archive, and no workbook."""
        content = io.BytesIO(file.content)
        if not (file.content.startswith(b"PK") and zipfile.is_zipfile(content)):
            return []
        with _explained(file.name), zipfile.ZipFile(content) as archive:
            members = [entry for entry in archive.infolist() if not entry.is_dir()]
            if archive.comment == _BUNDLE:
                self._room += len(file.content)  # its files may be archives themselves
            elif _OF_A_WORKBOOK & set(archive.namelist()):
                return []
            else:
                members = self._chosen(members, file.name)
            found = []
            for member in members:
                # The standard library unpacks the other methods without a bound on memory.
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise NotImplementedError("its compression method is not supported")
                with archive.open(member) as stream:
                    found.append(File(printable(member.filename), self._bounded(stream, file.name)))
            return found

    def _chosen(self, members: list[zipfile.ZipInfo], name: str) -> list[zipfile.ZipInfo]:
        def is_named(member: zipfile.ZipInfo) -> bool:
            spellings = {member.filename, PurePosixPath(member.filename).name}
            self._unmatched -= spellings
            return bool(spellings & set(self._members))

        found = [member for member in members if _may_be_a_table(member.filename)]
        if ALL in self._members:
            self._unmatched.discard(ALL)
        elif self._members:
            found = list(filter(is_named, members))
        elif len(found) > 1:
            names = [member.filename for member in found]
            raise ChoiceError(
                f"{name}: the losses could be in the files {listed(names)}. Choose one or more "
                "with --member, or give --member all to read them as one dataset.",
                [("--member", answer) for answer in (ALL, *names)],
            )
        if not found:
            raise InputError(
                f"{name} holds no file that looks like the table that is needed. Its files are "
                f"{listed([member.filename for member in members])}. Name one with --member."
            )
        if len(found) > limits.PARTS:
            raise InputError(
                f"{name} holds over {limits.PARTS:,} files. Choose some with --member."
            )
        self.unread += [printable(member.filename) for member in members if member not in found]
        return found


def _may_be_a_table(name: str) -> bool:
    path = PurePosixPath(name.lower())
    hidden = any(part.startswith((".", "__macosx", "~$")) for part in path.parts)
    return path.suffix in _TABLES and not hidden and not path.name.startswith(_NOTES)


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*DAMAGED, ValueError, lzma.LZMAError) as error:
        cause = "it is protected by a password" if "password" in str(error) else error
        raise InputError(
            f"{name} cannot be unpacked ({cause}). Fetch it again, or unpack it yourself and name "
            "the file that it holds."
        ) from None
