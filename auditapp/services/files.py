"""Reading and writing users' files, with errors that name the remedy."""

import os
import secrets
import shutil
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from auditapp.domain.entries import suggestion
from auditapp.domain.errors import InputError
from auditapp.domain.spec import Spec
from auditapp.ingest.files.limits import FILE_BYTES, check_file_size
from auditapp.ingest.files.toml_files import parse_toml
from auditapp.store import journal

STANDARD_INPUT = Path("-")


def read_source(path: Path) -> bytes:
    """A file of losses, or standard input for the name -."""
    if path != STANDARD_INPUT:
        return read_file(path)
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError(
            "The name - stands for standard input, and nothing is piped in. Name a file."
        )
    content = sys.stdin.buffer.read(FILE_BYTES + 1)
    check_file_size(len(content), "Standard input")
    return content


def read_file(path: Path) -> bytes:
    try:
        check_file_size(path.stat().st_size, str(path))
        with path.open("rb") as file:
            content = file.read(FILE_BYTES + 1) if not path.is_file() else file.read()
        check_file_size(len(content), str(path))  # a pipe has no size beforehand
        return content
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check the path.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Name a readable file.") from None


def check_output(path: Path) -> None:
    """Refuses a path that cannot be written, before any work is spent on it."""
    if os.path.isdir(path):  # noqa: PTH112 (never raises)
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    if not os.path.isdir(path.parent):  # noqa: PTH112
        raise InputError(f"The folder {path.parent} does not exist. Create it, or choose another.")
    with draft_beside(path) as draft:
        try:
            draft.touch()  # `os.access` knows nothing of Windows' access lists
        except PermissionError:
            raise InputError(
                f"You may not write to the folder {path.parent}. Choose another."
            ) from None


def check_new_output(path: Path, *, evidence: bool = False) -> None:
    """Also refuses a path that is taken."""
    if path.exists():
        remedy = (
            "It may be evidence, so it is not replaced. Choose"
            if evidence
            else "Remove it, or choose"
        )
        raise InputError(f"{path} already exists. {remedy} another --output.")
    check_output(path)


def write_file(path: Path, content: bytes, mode: int = 0o666) -> None:
    """Writes all of `content`, or leaves `path` as it was."""
    with draft_beside(path) as draft:
        draft.touch(mode)
        draft.write_bytes(content)
        draft.replace(path)
    journal.note(f"Wrote {path}.")


@contextmanager
def undoable_move(
    draft: Path, path: Path, *, replace: bool = False
) -> Iterator[Callable[[], Path | None]]:
    """Gives a function that moves `draft` to `path`. The move is undone if the block then fails.

    Called inside a transaction, it makes the file and the row that registers it stand together.
    Unless it may `replace` what is at `path`, the function keeps that, and returns its new name.
    """
    with draft_beside(path) as earlier, ExitStack() as undo:

        def move() -> Path | None:
            is_taken = os.path.lexists(path)
            kept = _name_to_keep(path) if is_taken and not replace else None
            try:
                if kept:
                    path.rename(kept)
                    undo.callback(kept.replace, path)
                elif is_taken:
                    shutil.copy2(path, earlier)
                draft.replace(path)
            except PermissionError as error:
                if not is_taken:
                    raise
                raise InputError(
                    f"Cannot replace {path}: {error.strerror}. If it is open in Excel or another "
                    "program, close it and try again. Otherwise choose another name."
                ) from None
            source, target = (earlier, path) if earlier.exists() else (path, draft)
            undo.callback(source.replace, target)
            return kept

        yield move
        undo.pop_all()
    journal.note(f"Wrote {path}.")


def _name_to_keep(path: Path) -> Path:
    """It has the same ending, so that the same program opens it."""
    names = (path.with_stem(f"{path.stem}.kept-{number}") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


@contextmanager
def draft_beside(path: Path) -> Iterator[Path]:
    """A name for a file or folder, which is removed unless the block moves it into place."""
    draft = path.with_name(f".auditapp-{secrets.token_hex(6)}.part")
    try:
        yield draft
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
    finally:
        with suppress(OSError):  # a draft that stays must not hide how the block ended
            if draft.is_dir():
                shutil.rmtree(draft)
            else:
                draft.unlink()


def read_section(config: Path | None, name: str, known: Collection[str]) -> dict[str, Any]:
    """One section of a specification's file, which may hold only the `known` settings."""
    section = parse_toml(read_file(config), str(config)).get(name, {}) if config else {}
    if not isinstance(section, dict):
        raise InputError(f"{config}: {name} is a section. Begin it with the line [{name}].")
    if key := next((key for key in section if key not in known), None):
        misplaced = key in Spec.model_fields
        hint = f"Put it above the line [{name}]." if misplaced else suggestion(key, known)
        raise InputError(f"{config}: [{name}] has no setting {key!r}. {hint}")
    return section
