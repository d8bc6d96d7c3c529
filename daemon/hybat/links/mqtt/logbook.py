"""The exchange of logbooks over MQTT, for both ends. docs/reference/mqtt.md specifies it.

Its messages are called letters, and each is signed with the command secret. They need no challenge:
a replayed letter can only repeat records that the logbook has, or has newer versions of.
"""

import asyncio
import hmac
import time
from collections.abc import Callable, Sequence
from typing import Literal, NoReturn, Protocol, TypeAlias

import msgspec
import structlog
from msgspec import Raw, Struct

from hybat.errors import InputError
from hybat.links.mqtt.broker import Broker
from hybat.links.mqtt.client import Client, Message
from hybat.links.mqtt.connection import new_identifier, until_one_ends
from hybat.links.mqtt.faults import MqttError
from hybat.links.reconnect import Reconnector
from hybat.packs.exchange import BUCKETS, Exchange, Letter, Records
from hybat.packs.logbook import Logbook
from hybat.packs.records import VERSION, Record, encode_record

Topic: TypeAlias = Literal["logbook", "logbook-in"]  # from the vehicle, and to it

MAX_LETTER_BYTES = 512_000

_SUMMARY_PERIOD_S = 60.0
_WATCH_S = 1.0
_PAUSE_S = 0.005  # between letters, so that a long exchange leaves the gauge its processor
_TIMEOUT_S = 30.0  # for a batch of records, over a slow radio

log = structlog.get_logger()


class LogbookStore(Protocol):
    """Where an end keeps its logbook: a file, or a database."""

    @property
    def book(self) -> Logbook: ...

    async def take_in(self, records: Sequence[Record]) -> None:
        """Stores the records and merges them into `book`. Raises InputError if it refuses any."""


class _Envelope(Struct):
    version: int
    signature: str
    letter: Raw


class Seal:
    """Signs and checks one vehicle's letters.

    The vehicle and the topic are signed too, so a letter cannot be reflected to its sender or
    passed to another vehicle.
    """

    def __init__(self, secret: str, vehicle: str) -> None:
        self._key, self.vehicle = secret.encode(), vehicle

    def close(self, letter: Letter, topic: Topic) -> bytes:
        """Returns the signed payload of a letter."""
        text = encode_record(letter)
        return msgspec.json.encode(_Envelope(VERSION, self._sign(VERSION, topic, text), Raw(text)))

    def open(self, payload: bytes, topic: Topic) -> Letter:
        """Returns the letter in a payload.

        Raises InputError if it is wrongly signed or malformed.
        """
        try:
            envelope = msgspec.json.decode(payload, type=_Envelope)
            expected = self._sign(envelope.version, topic, bytes(envelope.letter))
            if not hmac.compare_digest(expected.encode(), envelope.signature.encode()):
                raise InputError("its signature is wrong: check the secret")
            if envelope.version != VERSION:
                raise InputError(f"it is of version {envelope.version}; upgrade the older hybat")
            letter: Letter = msgspec.json.decode(envelope.letter, type=Letter)
        except (ValueError, RecursionError, msgspec.DecodeError) as error:
            raise InputError(f"it is refused as malformed: {error}") from error
        return letter

    def _sign(self, version: int, topic: Topic, text: bytes) -> str:
        head = f"hybat-logbook-{version}\n{self.vehicle}\n{topic}\n".encode()
        return hmac.new(self._key, head + text, "sha256").hexdigest()


class Correspondence:
    """One end of the exchange: it answers letters from its `store`, and publishes on `topic`."""

    def __init__(self, store: LogbookStore, topic: Topic) -> None:
        self._store, self._topic, self._exchange = store, topic, Exchange(store.book)

    async def offer(self, client: Client, seal: Seal) -> None:
        """Starts an exchange by sending a summary of the logbook."""
        await self._send(client, seal, self._exchange.summary())

    async def handle(self, client: Client, seal: Seal, letter: Letter) -> None:
        """Stores a letter's records, or answers it. Raises InputError if a record is refused."""
        if isinstance(letter, Records):
            await self._store.take_in(letter.records)
            return
        for answer in self._exchange.answer(letter):
            await self._send(client, seal, answer)

    async def _send(self, client: Client, seal: Seal, letter: Letter) -> None:
        payload = seal.close(letter, self._topic)
        await client.publish(f"hybat/{seal.vehicle}/{self._topic}", payload, qos=1)


def logbook_client(broker: Broker, identifier: str, peers: int = 1) -> Client:
    """A client whose queue can hold the exchange of a whole logbook with each of `peers`."""
    return Client(
        broker,
        identifier=identifier,
        timeout_s=_TIMEOUT_S,
        max_packet_bytes=MAX_LETTER_BYTES,
        max_waiting=3 * BUCKETS * peers,
    )


class LogbookLink:
    """The vehicle's end of the exchange, on a connection of its own. It pauses while `is_busy`."""

    def __init__(
        self,
        broker: Broker,
        vehicle: str,
        secret: str,
        store: LogbookStore,
        is_busy: Callable[[], bool],
    ) -> None:
        self._broker, self._seal, self._identifier = broker, Seal(secret, vehicle), new_identifier()
        self._store, self._is_busy = store, is_busy
        self._correspondence = Correspondence(store, "logbook")
        self.reconnector = Reconnector("mqtt logbook", broker.address)

    async def run(self) -> NoReturn:
        await self.reconnector.run(self._connect)

    async def _connect(self) -> None:
        async with logbook_client(self._broker, self._identifier) as client:
            if not await client.subscribe((f"hybat/{self._seal.vehicle}/logbook-in", 1)):
                raise MqttError("the broker refused the logbook's topic")
            self.reconnector.mark_up()
            await until_one_ends(self._listen(client), self._keep_offering(client))

    async def _listen(self, client: Client) -> None:
        async for message in client.messages():
            if not self._is_busy():
                await self._receive(client, message)
            await asyncio.sleep(_PAUSE_S)

    async def _receive(self, client: Client, message: Message) -> None:
        try:
            letter = self._seal.open(message.payload, "logbook-in")
            await self._correspondence.handle(client, self._seal, letter)
        except InputError as error:
            log.warning("logbook letter ignored", reason=str(error))

    async def _keep_offering(self, client: Client) -> NoReturn:
        pace = OfferPace(self._store.book)
        while True:
            if not self._is_busy() and pace.is_due():
                await self._correspondence.offer(client, self._seal)
            await asyncio.sleep(_WATCH_S)


class OfferPace:
    """Decides when to send a summary: at the start, after the logbook changes, and each minute."""

    def __init__(self, book: Logbook) -> None:
        self._book, self._seen, self._offered = book, book.changes, -1
        self._offered_s = time.monotonic()

    def is_due(self) -> bool:
        """Call this about once a second. A change counts once a call has seen no further one."""
        is_settled, self._seen = self._seen == self._book.changes, self._book.changes
        is_old = time.monotonic() - self._offered_s >= _SUMMARY_PERIOD_S
        if is_due := is_old or (is_settled and self._seen != self._offered):
            self._offered, self._offered_s = self._seen, time.monotonic()
        return is_due
