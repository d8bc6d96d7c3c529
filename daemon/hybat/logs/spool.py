"""Rows parked in a temporary file, so that a log is parsed once and never held in memory."""

import tempfile
import weakref
from collections.abc import Iterable, Iterator
from itertools import chain, islice, starmap

import msgspec

from hybat.logs.row import Row

_BATCH_ROWS = 256  # Larger batches outlive the garbage collector's young generation, which is slow.
_IN_MEMORY_BYTES = 8 << 20


_encoder = msgspec.msgpack.Encoder(enc_hook=lambda numpy_scalar: numpy_scalar.item())
_decoder = msgspec.msgpack.Decoder(list[Row])


class Spool:
    def __init__(self, rows: Iterable[Row]) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._batches: list[tuple[int, int]] = []  # The offset and the size of each.
        rest = iter(rows)
        while batch := list(islice(rest, _BATCH_ROWS)):
            self._batches.append((self._file.tell(), self._file.write(_encoder.encode(batch))))

    def __iter__(self) -> Iterator[Row]:
        return chain.from_iterable(starmap(self._batch, self._batches))

    def __reversed__(self) -> Iterator[Row]:
        for offset, size in reversed(self._batches):
            yield from reversed(self._batch(offset, size))

    def _batch(self, offset: int, size: int) -> list[Row]:
        self._file.seek(offset)
        rows: list[Row] = _decoder.decode(self._file.read(size))
        return rows
