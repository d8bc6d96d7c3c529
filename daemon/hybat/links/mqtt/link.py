"""The task that publishes over MQTT. docs/reference/mqtt.md lists the topics."""

import asyncio
import time
from collections import deque
from typing import NoReturn

import msgspec

from hybat.links.mqtt.broker import Broker
from hybat.links.mqtt.client import Client, Message
from hybat.links.mqtt.connection import TIMEOUT_S, new_identifier, until_one_ends
from hybat.links.mqtt.flight_log import FlightLog
from hybat.links.mqtt.route import route_payload
from hybat.links.reconnect import Reconnector, stop_if_cancelled
from hybat.mission.alarms import Event
from hybat.mission.preflight import Verdict
from hybat.route.check import MissionCheck
from hybat.route.returns import Returns
from hybat.snapshot import Snapshot

_MAX_WAITING_EVENTS = 256
_MAX_WAITING_SNAPSHOTS = 32
_VERDICT_PERIOD_S = 10.0

# Unlike the standard library, it writes null for NaN and infinity. The hook is for numpy's floats.
_encode = msgspec.json.Encoder(enc_hook=float).encode


class MqttLink:
    """Publishes the telemetry.

    While the broker is away, events wait, and a reload hands them on from the link `before`.
    Snapshots are dropped, since they would arrive stale.
    """

    def __init__(self, broker: Broker, vehicle: str, before: "MqttLink | None" = None) -> None:
        self._broker, self._prefix = broker, f"hybat/{vehicle}"
        self._identifier: str = before._identifier if before else new_identifier()
        self.reconnector = Reconnector("mqtt", self._broker.address)
        self._snapshots: deque[tuple[Snapshot, float]] = deque(maxlen=_MAX_WAITING_SNAPSHOTS)
        self._events: deque[bytes] = before._events if before else deque(maxlen=_MAX_WAITING_EVENTS)
        self._sequence: int = before._sequence if before else 0
        self._log: FlightLog = before._log if before else FlightLog()
        self._log_count_sent = 0
        self._verdict: Verdict | None = None
        self._verdict_sent: tuple[str | None, float] = None, 0.0
        self._route_of: tuple[Returns | None, MissionCheck | None] = None, None
        self._route: bytes = _encode(route_payload(None, None))
        self._route_sent: bytes | None = None
        self._news = asyncio.Event()

    def publish(self, snapshot: Snapshot) -> None:
        self._log.watch(snapshot, time.monotonic())
        if self.reconnector.is_up:
            self._snapshots.append((snapshot, time.monotonic()))
            self._news.set()

    def publish_event(self, event: Event) -> None:
        self._sequence += 1
        numbered = {"sequence": self._sequence, "run": self._log.run}
        self._events.append(_encode(event._asdict() | numbered))
        self._log.add(event, time.monotonic())
        self._news.set()

    def publish_verdict(self, verdict: Verdict) -> None:
        gist, sent_s = self._verdict_sent
        if verdict.gist != gist or abs(verdict.time_s - sent_s) >= _VERDICT_PERIOD_S:
            self._verdict = verdict
            self._news.set()

    def publish_route(self, returns: Returns | None, check: MissionCheck | None) -> None:
        """Publishes the route if it has changed."""
        if returns is not self._route_of[0] or check is not self._route_of[1]:
            self._route_of, self._route = (returns, check), _encode(route_payload(returns, check))
            self._news.set()

    async def run(self) -> NoReturn:
        await self.reconnector.run(self._connect)

    async def _connect(self) -> None:
        self._snapshots.clear()
        self._verdict, self._verdict_sent = None, (None, 0.0)
        self._route_sent, self._log_count_sent = None, 0
        will = Message(f"{self._prefix}/online", b"false", retain=True)
        async with Client(
            self._broker,
            timeout_s=TIMEOUT_S,
            farewell=self._say_goodbye,
            identifier=self._identifier,
            will=will,
        ) as client:
            await client.publish(f"{self._prefix}/online", b"true", qos=1, retain=True)
            self.reconnector.mark_up()
            await until_one_ends(client.until_lost(), self._keep_draining(client))

    async def _keep_draining(self, client: Client) -> NoReturn:
        while True:
            self._news.clear()
            await self._drain(client)
            stop_if_cancelled()
            await self._news.wait()

    async def _say_goodbye(self, client: Client) -> None:
        self._verdict = Verdict(self._verdict_sent[1], ("hybat is not running",))
        await self._drain(client)
        await client.publish(f"{self._prefix}/online", b"false", qos=1, retain=True)

    async def _drain(self, client: Client) -> None:
        """Sends all that is waiting, with the events first."""
        while self._events:
            event = self._events[0]
            await client.publish(f"{self._prefix}/event", event, qos=1)
            if self._events[0] is event:  # unless newer ones have pushed it out meanwhile
                self._events.popleft()
        if self._log.count != self._log_count_sent:
            self._log_count_sent = self._log.count
            payload = _encode(self._log.payload(time.monotonic(), time.time()))
            await client.publish(f"{self._prefix}/log", payload, qos=1, retain=True)
        if (verdict := self._verdict) is not None:
            self._verdict, self._verdict_sent = None, (verdict.gist, verdict.time_s)
            payload = _encode(verdict.as_dict())
            await client.publish(f"{self._prefix}/preflight", payload, qos=1, retain=True)
        if (route := self._route) != self._route_sent:
            self._route_sent = route
            await client.publish(f"{self._prefix}/route", route, qos=1, retain=True)
        while self._snapshots:
            snapshot, made_s = self._snapshots.popleft()
            if time.monotonic() - made_s < TIMEOUT_S:
                await client.publish(f"{self._prefix}/state", _encode(snapshot.as_dict()))
