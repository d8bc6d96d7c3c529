"""Walking the frames of a binary log, and finding the way back after damage.

The libraries' own walkers hold an index or the data of the whole file, and print what they skip.
"""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from hybat.logs.source import TORN_TAIL, Damage

_CHUNK_BYTES = 1 << 20
_LOOKAHEAD_BYTES = 1 << 17  # This is more than any frame and the start of the next.
_TORN_START_BYTES = 16
_LONGEST_USUAL_FRAME_BYTES = 300
_PADDING = b"\0\xff"


def frames(
    path: Path,
    start: re.Pattern[bytes],
    size_at: Callable[[bytes, int], int],
    damage: Damage,
    offset: int = 0,
) -> Iterator[bytes]:
    """Yields each frame. `start` matches where one may begin, and `size_at` gives its length or 0.

    A frame counts only if another begins where it ends: else its own tail may be the damage.
    """
    with path.open("rb") as file:
        file.seek(offset)
        buffer, at, has_ended = b"", 0, False
        while not has_ended:
            chunk = file.read(_CHUNK_BYTES)
            offset, buffer, at, has_ended = offset + at, buffer[at:] + chunk, 0, not chunk
            stop = len(buffer) if has_ended else len(buffer) - _LOOKAHEAD_BYTES
            last_end = len(buffer.rstrip(_PADDING)) - _TORN_START_BYTES if has_ended else None
            while at < stop:
                end = at + size_at(buffer, at) if start.match(buffer, at) else at
                if at < end <= len(buffer) and (
                    start.match(buffer, end) or (last_end is not None and end >= last_end)
                ):
                    yield buffer[at:end]
                else:
                    found = start.search(buffer, at + 1)
                    end = found.start() if found else stop
                    is_tail = has_ended and not found and end - at <= _LONGEST_USUAL_FRAME_BYTES
                    if buffer[at:end].strip(_PADDING):
                        kind = TORN_TAIL if is_tail else "corrupt byte(s)"
                        damage.add(kind, f"at byte {offset + at}", end - at)
                at = end
