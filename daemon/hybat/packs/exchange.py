"""How two logbooks find and send what the other lacks. Both ends follow the same three rules.

The records are sorted into buckets by their stamps. A `BookSummary` has a digest of each bucket,
and is answered by the `Stamps` of each bucket that differs. Those are answered by the `Records`
that are missing from them, and by one's own stamps if one lacks any. So a new flight costs a few
kilobytes however long the book is, nothing has to be remembered of the other end, and whatever is
lost on the way is found by the next summary.
"""

import hashlib
from collections.abc import Iterator
from typing import Annotated, TypeAlias

from msgspec import Meta, Struct

from hybat.packs.logbook import Logbook
from hybat.packs.records import FlightEntry, Record, encode_record, stamp_of

BUCKETS = 64

_BATCH_BYTES = 16_000  # This takes a few seconds on a slow radio.
_DIGEST_DIGITS = 8


class BookSummary(Struct, tag="summary"):
    digests: Annotated[list[str], Meta(min_length=BUCKETS, max_length=BUCKETS)]


class Stamps(Struct, tag="stamps"):
    bucket: Annotated[int, Meta(ge=0, lt=BUCKETS)]
    stamps: list[str]
    is_answer: bool = False  # It answers the other end's stamps, so it gets none in return.


class Records(Struct, tag="records"):
    records: list[Record]


Letter: TypeAlias = BookSummary | Stamps | Records


class Exchange:
    """One end of the exchange. Its owner stores any `Records`, and passes it the other messages."""

    def __init__(self, book: Logbook) -> None:
        self._book, self._changes = book, -1
        self._stamped: dict[str, tuple[Record, str]] = {}
        self._buckets: list[dict[str, Record]] = []
        self._digests: list[str] = []

    def summary(self) -> BookSummary:
        self._catch_up()
        return BookSummary(self._digests)

    def answer(self, letter: BookSummary | Stamps) -> list[Letter]:
        self._catch_up()
        if isinstance(letter, BookSummary):
            pairs = enumerate(zip(self._digests, letter.digests, strict=True))
            return [Stamps(n, sorted(self._buckets[n])) for n, (ours, its) in pairs if ours != its]
        ours, theirs = self._buckets[letter.bucket], set(letter.stamps)
        letters: list[Letter] = [*_batches([r for s, r in ours.items() if s not in theirs])]
        if not letter.is_answer and not theirs <= ours.keys():
            letters.append(Stamps(letter.bucket, sorted(ours), is_answer=True))
        return letters

    def _catch_up(self) -> None:
        if self._changes == self._book.changes:
            return
        self._changes, self._buckets = self._book.changes, [{} for _ in range(BUCKETS)]
        for record in self._book:
            known = self._stamped.get(record.key)
            if known is None or known[0] is not record:
                known = self._stamped[record.key] = record, stamp_of(record)
            self._buckets[int(known[1][:2], 16) % BUCKETS][known[1]] = record
        self._digests = [
            hashlib.sha256("".join(sorted(bucket)).encode()).hexdigest()[:_DIGEST_DIGITS]
            for bucket in self._buckets
        ]


def _batches(records: list[Record]) -> Iterator[Records]:
    batch: list[Record] = []
    size_bytes = 0
    for record in sorted(records, key=lambda record: isinstance(record, FlightEntry)):
        record_bytes = len(encode_record(record))
        if batch and size_bytes + record_bytes > _BATCH_BYTES:
            yield Records(batch)
            batch, size_bytes = [], 0
        batch.append(record)
        size_bytes += record_bytes
    if batch:
        yield Records(batch)
