"""The recordings on disk: numbered files under a cap. Every call may block, or raise OSError."""

import errno
import gzip
import os
import re
import shutil
import time
from pathlib import Path

from hybat.storage.files import sync
from hybat.storage.recording_format import SUFFIX

FOLDER_NAME = "recordings"

_NAME = re.compile(rf"(\d+)_\w+{re.escape(SUFFIX)}")
_FILES_PER_CAP = 8
_LARGEST_FILE_BYTES = 16_000_000
_BLOCK_BYTES = 4096
_LEFT_FREE_BYTES = 8_000_000  # for the saved state, and for the rest of the system


def numbered_files(folder: Path) -> list[tuple[int, Path]]:
    """The recordings, oldest first. They are sorted by number, since the wall clock may jump."""
    matches = ((_NAME.fullmatch(path.name), path) for path in folder.iterdir())
    return sorted((int(match[1]), path) for match, path in matches if match)


class RecordingFolder:
    """Appends to the newest recording, and deletes the oldest to stay under `cap_bytes`."""

    def __init__(self, folder: Path, cap_bytes: int) -> None:
        self._folder, self._cap_bytes = folder, cap_bytes
        self._path: Path | None = None
        self._size_bytes = self._others_bytes = 0

    @property
    def file_is_full(self) -> bool:
        return self._size_bytes >= min(self._cap_bytes / _FILES_PER_CAP, _LARGEST_FILE_BYTES)

    def append(self, lines: bytes, begins_file: bool) -> None:
        """Writes the lines as one gzip member, so that a power cut can damage only the last.

        They are on the disk on return. After an error the same call may be repeated.
        FileNotFoundError means that the file was removed, and that a new one must be begun.
        """
        # The header has a member of its own: a reader can repair only a small one in good time.
        header_bytes = lines.find(b"\n") + 1 if begins_file else 0
        parts = filter(None, (lines[:header_bytes], lines[header_bytes:]))
        packed = b"".join(gzip.compress(part, compresslevel=3, mtime=0) for part in parts)
        if begins_file:
            self._folder.mkdir(parents=True, exist_ok=True)
            if self._size_bytes or not (self._path and self._path.exists()):
                self._path, self._size_bytes = self._next_path(), 0
        assert self._path is not None
        if begins_file or self._others_bytes + self._size_bytes + len(packed) > self._cap_bytes:
            self._delete_oldest(self._cap_bytes - self._size_bytes - len(packed))
        if shutil.disk_usage(self._folder).free < _LEFT_FREE_BYTES + len(packed):
            raise OSError(errno.ENOSPC, "the disk is nearly full")
        with self._path.open("wb" if begins_file else "r+b") as file:
            file.seek(self._size_bytes)  # over whatever a failed attempt has left
            file.write(packed)
            file.truncate()
            os.fsync(file.fileno())
        if begins_file:
            sync(self._folder)
        self._size_bytes += len(packed)

    def _next_path(self) -> Path:
        last = max((number for number, _ in numbered_files(self._folder)), default=0)
        label = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(time.time()))
        return self._folder / f"{last + 1:06}_{label}{SUFFIX}"

    def _delete_oldest(self, allowed_bytes: int) -> None:
        others = [path for _, path in numbered_files(self._folder) if path != self._path]
        sizes = [max(path.lstat().st_size, _BLOCK_BYTES) for path in others]
        self._others_bytes = sum(sizes)
        for path, size_bytes in zip(others, sizes, strict=True):
            if self._others_bytes <= allowed_bytes:
                break
            path.unlink(missing_ok=True)
            self._others_bytes -= size_bytes
