"""The ground's end of the logbook's exchange: it hands each vehicle what the others have flown."""

import asyncio
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import structlog

from hybat.errors import InputError
from hybat.ground.database import Database
from hybat.links.mqtt.broker import Broker
from hybat.links.mqtt.client import Client, Message
from hybat.links.mqtt.connection import new_identifier, until_one_ends
from hybat.links.mqtt.faults import MqttError
from hybat.links.mqtt.logbook import Correspondence, LogbookStore, OfferPace, Seal, logbook_client
from hybat.links.reconnect import Reconnector
from hybat.packs.records import Record, encode_record, record_decoder
from hybat.storage.stored_logbook import StoredLogbook

_WATCH_S = 1.0
_PEERS_AT_ONCE = 50
_MAX_UNPROVEN = 1000  # vehicles that have signed nothing yet; anyone can claim to be online

log = structlog.get_logger()


class GroundLogbook:
    """The ground station's logbook.

    It is in the database, and mirrored in a folder where `hybat pack` can work on it.
    """

    def __init__(self, database: Database, directory: Path) -> None:
        self._database, self._stored = database, StoredLogbook(directory)
        self._stored.require_usable()
        self.book = self._stored.book
        rows = database.read("SELECT record FROM logbook")
        self._kept = {each.key: each for each in (record_decoder.decode(row[0]) for row in rows)}
        self._stored.write(list(self._kept.values()))
        self._changes_kept = -1
        self._keep()

    def _keep(self) -> None:
        if self._changes_kept == self.book.changes:
            return
        news = [record for record in self.book if self._kept.get(record.key) != record]
        for record in news:
            text = encode_record(record).decode()
            self._database.write("REPLACE INTO logbook VALUES (?, ?)", record.key, text)
        if self._database.commit():
            self._kept |= {record.key: record for record in news}
            self._changes_kept = self.book.changes

    async def take_in(self, records: Sequence[Record]) -> None:
        sound, fault = self._stored.admitted(records)
        self._stored.write(sound)
        self._keep()
        if fault:
            raise InputError(fault)

    async def keep_reading(self) -> NoReturn:
        while True:
            await asyncio.sleep(_WATCH_S)
            try:
                self._stored.read_on()
                self._keep()
            except InputError as error:
                log.warning("the logbook cannot be read", reason=str(error))


class LogbookRelay:
    """Exchanges the logbook with every vehicle.

    Each may have any of the `secrets`, and its first letter shows which.
    """

    def __init__(self, broker: Broker, secrets: Sequence[str], store: LogbookStore) -> None:
        self._broker, self._secrets, self._store = broker, secrets, store
        self._identifier = new_identifier()
        self._correspondence = Correspondence(store, "logbook-in")
        self._reconnector = Reconnector("mqtt logbook", broker.address)
        self._seals: dict[str, Seal] = {}
        self._online: set[str] = set()

    async def run(self) -> NoReturn:
        await self._reconnector.run(self._connect)

    async def _connect(self) -> None:
        self._online.clear()
        async with logbook_client(self._broker, self._identifier, _PEERS_AT_ONCE) as client:
            if not await client.subscribe(("hybat/+/logbook", 1), ("hybat/+/online", 1)):
                raise MqttError("the broker does not let this user read hybat/#")
            self._reconnector.mark_up()
            await until_one_ends(self._listen(client), self._keep_offering(client))

    async def _listen(self, client: Client) -> None:
        async for message in client.messages():
            _, vehicle, topic = message.topic.split("/")
            if topic == "logbook":
                await self._receive(client, vehicle, message)
            elif message.payload != b"true":
                self._online.discard(vehicle)
            elif vehicle in self._seals or len(self._online) < _MAX_UNPROVEN:
                self._online.add(vehicle)
                await self._offer(client, vehicle)

    async def _receive(self, client: Client, vehicle: str, message: Message) -> None:
        faults = []
        for seal in (Seal(secret, vehicle) for secret in self._secrets):
            try:
                letter = seal.open(message.payload, "logbook")
                self._seals[vehicle] = seal
                await self._correspondence.handle(client, seal, letter)
            except InputError as error:
                faults.append(str(error))
            else:
                return
        log.warning("logbook letter ignored", vehicle=vehicle, reason="; ".join(set(faults)))

    async def _keep_offering(self, client: Client) -> NoReturn:
        pace = OfferPace(self._store.book)
        while True:
            if pace.is_due():
                for vehicle in list(self._online):
                    await self._offer(client, vehicle)
            await asyncio.sleep(_WATCH_S)

    async def _offer(self, client: Client, vehicle: str) -> None:
        known = self._seals.get(vehicle)
        for seal in [known] if known else [Seal(secret, vehicle) for secret in self._secrets]:
            await self._correspondence.offer(client, seal)
