"""Reading text however it was saved, and writing it so that a power cut loses nothing."""

import codecs
import io
import itertools
import os
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from hybat.errors import InputError
from hybat.storage.service_files import is_in_a_service_folder, let_the_service_read

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = [
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
]
_MAX_SECRET_CHARACTERS = 4096
_LEGACY_FALLBACK = "hybat-cp1252"


def _decode_as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_LEGACY_FALLBACK, _decode_as_cp1252)


def _encoding(head: bytes) -> str:
    for marks, encoding in _MARKS:
        if head.startswith(marks):
            return encoding
    even, odd = head[0:64:2], head[1:64:2]
    if any(even) != any(odd) and odd:  # ASCII as UTF-16 with no mark
        return "utf-16-le" if any(even) else "utf-16-be"
    return "utf-8-sig"


@contextmanager
def read_text(path: Path) -> Iterator[TextIO]:
    """Opens UTF-8, UTF-16 or UTF-32 text with any line ending.

    Bytes that are not valid in that encoding are read as Windows-1252.
    """
    try:
        raw = path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    with raw:
        yield io.TextIOWrapper(raw, _encoding(raw.peek(64)), errors=_LEGACY_FALLBACK)


def read_up_to(path: Path, most_characters: int) -> str:
    try:
        with read_text(path) as file:
            return file.read(most_characters)
    except OSError as error:  # a worn card can fail in the middle of a file that opened
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def is_stored(path: Path) -> bool:
    """Whether the file exists.

    Raises InputError if that cannot be told, or it is not a plain file.
    """
    try:
        mode = path.stat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if not stat.S_ISREG(mode):
        raise InputError(f"{path} is not a file")
    return True


def read_secret(path: Path) -> str:
    """Returns the file's first line. No error shows it."""
    with read_text(path) as file:
        secret = file.readline(_MAX_SECRET_CHARACTERS).strip()
    if not secret:
        raise InputError(f"{path} must hold the secret on its first line")
    return secret


@contextmanager
def write_atomically(path: Path, for_the_service: bool = False) -> Iterator[TextIO]:
    """Opens a file for writing. `path` keeps its old content until the new is complete and on disk.

    The file is made readable by the service if it is `for_the_service`, or in one of the service's
    folders.
    """
    try:
        if path.exists() and not path.is_file():  # /dev/stdout or a pipe must not be replaced
            with path.open("w", encoding="utf-8", newline="") as file:
                yield file
        else:
            yield from _write_and_rename(path.resolve(), for_the_service)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


def _write_and_rename(path: Path, for_the_service: bool) -> Iterator[TextIO]:
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            if path.exists():
                _inherit(file.fileno(), path.stat())
            if for_the_service or is_in_a_service_folder(path):
                let_the_service_read(file.fileno())
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync(path.parent)


def remove_drafts(path: Path) -> None:
    """Removes the drafts that killed writers have left of a file. Only its one writer may do so."""
    for draft in path.parent.glob(f".{path.name}.*.tmp"):
        draft.unlink()


def _inherit(descriptor: int, old: os.stat_result) -> None:
    """Gives a new file the owner and mode of the one that it replaces."""
    for uid, gid in (-1, old.st_gid), (old.st_uid, -1):
        with suppress(OSError):  # only root can give a file away
            os.fchown(descriptor, uid, gid)
    os.fchmod(descriptor, stat.S_IMODE(old.st_mode))


def sync(path: Path) -> None:
    """Waits until a file's content, or a folder's names, are on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def free_name(path: Path, ending: str) -> Path:
    """The first of NAME.1.ending, NAME.2.ending and so on that does not exist."""
    names = (path.with_name(f"{path.name}.{number}.{ending}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())


def back_up(path: Path) -> Path | None:
    """Copies an existing file to NAME.1.bak, or the next free number."""
    if not path.is_file():
        return None
    backup = free_name(path, "bak")
    try:
        shutil.copy2(path, backup)
        sync(backup)  # or a power cut could leave it empty, with the original replaced
    except OSError as error:
        raise InputError(f"cannot write {backup}: {error.strerror}") from error
    return backup


def require_writable(path: Path, make_folder: bool = False) -> None:
    try:
        if make_folder:
            _make_folder(path.parent)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


def _make_folder(folder: Path) -> None:
    """Makes a folder and its parents. One that exists keeps its mode, which may guard a secret."""
    missing = [each for each in (folder, *folder.parents) if not each.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for made in filter(is_in_a_service_folder, missing):
        descriptor = os.open(made, os.O_RDONLY)
        try:
            let_the_service_read(descriptor)
        finally:
            os.close(descriptor)


def refuse_overwriting(output: Path, inputs: Iterable[Path]) -> None:
    if output.is_file() and any(path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output} is also an input; choose another name for the output")
