"""One source, the engine, and the links that publish what it says."""

import asyncio
import socket
import time
from collections import deque
from collections.abc import Callable, Coroutine, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

import structlog
from msgspec import structs

from hybat.links.board.link import BoardLink
from hybat.links.mavlink.frames import Signing
from hybat.links.mavlink.link import MavlinkLink
from hybat.links.mavlink.power_module import PowerModule
from hybat.links.mavlink.session import Session
from hybat.links.mqtt.inbox import Inbox
from hybat.links.mqtt.link import MqttLink
from hybat.links.mqtt.logbook import LogbookLink
from hybat.links.reconnect import Reconnector
from hybat.links.transport import Endpoint
from hybat.mission.alarms import ALARMS, Event, alarm_events
from hybat.mission.preflight import Verdict
from hybat.mission.vehicle import Vehicle
from hybat.sample import Sample
from hybat.sensing.block import BLOCK_PERIOD_S
from hybat.service.commander import Commander
from hybat.service.config import Loaded, identify, ratings_of
from hybat.service.control_socket import ControlServer
from hybat.service.devices import Devices
from hybat.service.journal import Journal
from hybat.service.keeper import Keeper
from hybat.service.learner import Learner
from hybat.service.messages import Brief
from hybat.service.pack_desk import PackDesk
from hybat.service.remote import Remote
from hybat.service.secret_files import Access
from hybat.service.status import AutopilotStatus, Status
from hybat.service.trim_in_use import TrimInUse
from hybat.snapshot import Snapshot
from hybat.storage.recorder import Recorder
from hybat.storage.recording_format import AlarmChange, Note, Published, Tick, encoder

_TICK_S = 0.25
_LINGER_S = 1.2  # lets the links send a finished log's last estimate
_RATE_SAMPLES = 50

log = structlog.get_logger()


class Daemon:
    """Wires the source to the engine, and the engine to the links and the storage.

    The engine runs in the source's callback, and no link can make it wait. A Daemon runs once:
    after a reload, a new one carries on from the stopped one `before` it.
    """

    def __init__(
        self, loaded: Loaded, *, keeps_files: bool = True, before: "Daemon | None" = None
    ) -> None:
        config, profile = self._config, self._profile = loaded.config, loaded.profile
        self._keeper: Keeper = Keeper(loaded, keeps_files, before._keeper if before else None)
        self._engine, self._recorder = self._keeper.engine, self._keeper.recorder
        self._profile_name, self._config_path = loaded.profile_name, loaded.path
        self._identity = identify(config, loaded.path) if loaded.path else None
        directory = Path(config.storage.directory)
        self._trim: TrimInUse = TrimInUse(directory, before._trim if before else None)
        self._heard_s = self._block_began_s = time.monotonic()
        self._started_s: float = before._started_s if before else self._heard_s
        self._failure: Exception | None = None
        self.on_turn: Callable[[], None] = lambda: None
        self.reload_note: str | None = None
        self._sample_times_s: deque[float] = deque(maxlen=_RATE_SAMPLES)
        self._latest = Snapshot(time_s=0.0)
        self._verdict = self._engine.verdict()
        self._journal = Journal(lambda: self._engine.warnings)

        self._tasks: dict[str, Callable[[], Coroutine[Any, Any, NoReturn]]] = {"tick": self._tick}
        self._links: dict[str, Reconnector] = {}
        self._mavlink = self._open_mavlink(loaded.signing)
        self._vehicle = self._mavlink.vehicle if self._mavlink else Vehicle()
        self.desk: PackDesk = PackDesk(
            loaded,
            self._keeper.clerk,
            self._vehicle,
            self._mavlink,
            before.desk if before else None,
        )
        if keeps_files:
            self._tasks["packs"] = self.desk.run
        if self._mavlink:
            self._mavlink.on_request = self._note_request
        if self._mavlink and self._keeper.airframe:
            self._keeper.airframe.join(self._mavlink)
        self.learner = Learner(loaded, self._vehicle)
        self.learner.note = before.learner.note if before else None
        if self._recorder and self._mavlink and config.battery.learn != "off":
            self._tasks["learner"] = self.learner.run
        board = None
        if config.source.kind == "board":
            port = Endpoint("serial", config.source.port or "", config.source.baud)
            board = BoardLink(port, self._on_sensor_sample, self._started_s)
            self._tasks["board"], self._links["board"] = board.run, board.reconnector

        ratings = ratings_of(config, profile)
        self._devices = Devices(config, board, profile.cells * ratings.max_cell_v)
        self._tasks |= self._devices.tasks
        is_same_pack = before and before.desk.name_in_use == self.desk.name_in_use
        measured = before._commander.measured if before and is_same_pack else []
        self._commander: Commander = Commander(
            config,
            self._engine.preflight,
            self._devices,
            self._vehicle,
            measured,
            lambda: self._trim.is_lost,
        )
        self._control = ControlServer(
            self._commander,
            self._vehicle,
            self._status,
            self._trim.read_again,
            self.desk,
            self._brief,
        )
        self._remote = Remote(config, self._commander, self.verdict, self.desk)
        self.desk.is_in_a_routine = lambda: self.busy_with is not None
        self._mqtt: MqttLink | None = self._open_mqtt(loaded.mqtt, before._mqtt if before else None)

    async def run(self, only_client: socket.socket | None = None) -> None:
        """Runs until it is cancelled, a replayed log ends, or `only_client` disconnects."""
        log.info("started", pack=self._pack, profile=self._profile_name or "built-in")
        try:
            async with self._keeper.keeping(), asyncio.TaskGroup() as group:
                tasks = [group.create_task(run(), name=name) for name, run in self._tasks.items()]
                jobs = [group.create_task(job) for job in self._jobs(only_client)]
                try:
                    await asyncio.wait(jobs, return_when=asyncio.FIRST_COMPLETED)
                finally:  # while the links are still open
                    self._commander.stop("the daemon is stopping")
                for task in tasks + jobs:
                    task.cancel()
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None
        finally:
            log.info("stopped")

    def verdict(self) -> Verdict:
        """The present verdict.

        It checks for stale data itself, because after a stall a request to arm can be read before
        the next tick.
        """
        verdict = self._verdict
        if verdict.go and self._is_stale():
            verdict = Verdict(verdict.time_s, (ALARMS["sensor_stale"].text,))
        return self.desk.amend(self._commander.amend(verdict))

    @property
    def busy_with(self) -> str | None:
        """Why a reload must wait, or None."""
        if self._vehicle.is_armed:
            return "the vehicle is armed"
        is_running = self._commander.routine_title or self._remote.is_saving
        return "a routine is running" if is_running else None

    @property
    def headline(self) -> str:
        soc, verdict = self._latest.soc, self.verdict()
        charge = "SOC unknown" if soc is None else f"SOC {100 * soc:.0f} %"
        return f"{charge}, {'go' if verdict.go else f'no-go: {verdict.gist}'}"

    def _open_mavlink(self, signing: Signing | None) -> Session | None:
        config, source = self._config, self._config.source
        if not config.mavlink:
            return None
        module = PowerModule(
            source.battery_id, self._profile.cells, self._on_autopilot_sample, source.wiring
        )
        session = Session(
            self._engine.preflight,
            self.verdict,
            system_id=config.mavlink.system_id,
            component_id=config.mavlink.component_id,
            signing=signing,
            actions=config.actions,
            power_module=module if source.kind == "mavlink" else None,
            generator_dialect=source.generator_dialect,
            tank_l=source.tank_l,
        )
        link = MavlinkLink(Endpoint.parse(config.mavlink.url), session)
        self._tasks["mavlink"], self._links["mavlink"] = link.run, link.reconnector
        return session

    def _open_mqtt(self, access: Access | None, before: MqttLink | None) -> MqttLink | None:
        if not access:
            return None
        link = MqttLink(access.broker, access.vehicle, before)
        self._tasks["mqtt"], self._links["mqtt"] = link.run, link.reconnector
        if secret := access.command_secret:
            inbox = Inbox(access.broker, access.vehicle, secret, self._remote)
            self._tasks |= {"mqtt commands": inbox.run, "remote": self._remote.run}
            self._links["mqtt commands"] = inbox.reconnector
            clerk = self._keeper.clerk
            book = LogbookLink(access.broker, access.vehicle, secret, clerk, self.desk.is_flying)
            self._tasks["mqtt logbook"], self._links["mqtt logbook"] = book.run, book.reconnector
        return link

    def _jobs(self, only_client: socket.socket | None) -> list[Coroutine[Any, Any, None]]:
        """The coroutines that end the daemon when any one of them ends."""
        control, directory = self._control, Path(self._config.storage.directory)
        jobs: list[Coroutine[Any, Any, None]] = [
            control.serve_one(only_client)
            if only_client
            else control.listen_in_directory(directory)
        ]
        if self._config_path and not only_client:
            jobs.append(control.listen_for_config(self._config_path, directory))
        return [*jobs, self._play_log()] if self._config.source.kind == "replay" else jobs

    async def _play_log(self) -> None:
        from hybat.service.playback import play  # an aircraft needs no reader of logs

        source = self._config.source
        warnings = await play(
            Path(source.path or ""), source.choices, source.speed, self._on_sample
        )
        self._publish(self._engine.flush())
        log.info("the log has ended", warnings=warnings + self._engine.warnings)
        await asyncio.sleep(_LINGER_S)

    def _on_autopilot_sample(self, raw: Sample) -> None:
        self._on_sensor_sample(raw._replace(time_s=raw.time_s - self._started_s))

    def _on_sensor_sample(self, raw: Sample) -> None:
        try:
            sample = self._devices.annotate(self._trim.apply(raw))
            if self._mavlink:
                sample = self._mavlink.annotate(sample, time.monotonic())
            self._on_sample(sample)
            self._commander.on_sample(sample, self._engine.belief, self._heard_s)
        except Exception as error:  # noqa: BLE001
            # The event loop would only log it, and the last estimate would pass for fresh.
            self._failure = self._failure or error

    def _on_sample(self, sample: Sample) -> None:
        if self._config.source.ignore_temperature:
            sample = sample._replace(temperature_c=None)
        heard_s, self._heard_s = self._heard_s, time.monotonic()
        ends_a_silence = self._heard_s - heard_s >= self._engine.stale_after_s
        is_first = not self._sample_times_s
        self._sample_times_s.append(sample.time_s)
        if self._recorder:
            self._recorder.add_step(sample)
        snapshots = self._engine.feed(sample)
        if snapshots or ends_a_silence or is_first:
            self._block_began_s = self._heard_s
        self._publish(snapshots)

    async def _tick(self) -> NoReturn:
        while True:
            await asyncio.sleep(_TICK_S)
            if self._failure:
                raise self._failure
            self._commander.tick()
            self.desk.tick()
            silent_s = self._silent_s()
            if self._recorder:
                self._note_surroundings(self._recorder)
                self._recorder.add_step(Tick(silent_s))
            self._publish(self._engine.tick(silent_s))
            self.on_turn()

    def _note_surroundings(self, recorder: Recorder) -> None:
        now_s, vehicle, time_s = time.monotonic(), self._vehicle, self._time_s()
        state = {
            "firmware": vehicle.firmware,
            "is_heard": vehicle.is_heard(now_s),
            "is_armed": vehicle.is_armed,
            "phase": vehicle.phase,
            "mode": vehicle.mode,
        }
        recorder.note(time_s, "vehicle", state)
        recorder.note(time_s, "links", self._link_faults())
        recorder.note(time_s, "routine", self._commander.routine_title)

    def _note_request(self, text: str) -> None:
        self._keeper.clerk.watch.note_request(text)
        if self._recorder:
            self._recorder.add(Note(self._time_s(), "request", text))

    def _time_s(self) -> float:
        """The present time on the samples' clock."""
        return self._sample_times_s[-1] + self._silent_s() if self._sample_times_s else 0.0

    def _link_faults(self) -> dict[str, str | None]:
        faults = {name: link.fault for name, link in self._links.items()} | self._devices.faults()
        return faults | (self._mavlink.monitor_faults if self._mavlink else {})

    def _storage_faults(self) -> dict[str, str | None]:
        unread = {"sensor trim": self._trim.fault, "learned profile": self.learner.fault}
        unread["pack history"] = self._keeper.faults.get("pack history") or self.desk.fault
        return self._keeper.faults | {name: fault for name, fault in unread.items() if fault}

    def _is_stale(self) -> bool:
        return self._silent_s() >= self._engine.stale_after_s

    def _silent_s(self) -> float:
        """The time since the last sample, or since the next estimate was due if that is longer.

        Samples whose clock hardly moves complete no block, and must not keep an old estimate alive.
        """
        source = self._config.source
        slow_motion = min(source.speed, 1.0) if source.kind == "replay" else 1.0
        now_s = time.monotonic()
        overdue_s = (now_s - self._block_began_s) * slow_motion - BLOCK_PERIOD_S
        return max((now_s - self._heard_s) * slow_motion, overdue_s)

    def _publish(self, snapshots: list[Snapshot]) -> None:
        if not snapshots:
            return
        for snapshot in snapshots:
            events = alarm_events(snapshot.time_s, self._latest.alarms, snapshot.alarms)
            self.desk.on_snapshot(snapshot)
            self._commander.on_snapshot(snapshot)
            if self._recorder:
                self._recorder.add(Published(snapshot))
                for event in events:
                    self._recorder.add(AlarmChange(event))
            # The recording has it as the engine gave it, which a replay is checked against.
            self._latest = structs.replace(snapshot, pack=self.desk.name_in_use)
            if self._mavlink:
                # The pilot's advice goes to the ground page and `hybat status` too, so all agree.
                _hand_over(self._latest, events, self._mavlink)
                advice = self._mavlink.advice(time.monotonic())
                self._latest = structs.replace(self._latest, advice=advice)
            if self._mqtt:
                _hand_over(self._latest, events, self._mqtt)
            _hand_over(self._latest, events, self._journal)
        self._verdict = replace(self._engine.verdict(), offer=self.learner.offer)
        self._journal.publish_verdict(verdict := self.verdict())
        if self._mqtt:
            self._mqtt.publish_verdict(verdict)
            journey = self._engine.journey
            self._mqtt.publish_route(journey.whereabouts.returns, journey.planner.check)
        if self._recorder:
            self._recorder.note(verdict.time_s, "verdict", verdict.gist or "go")

    @property
    def _pack(self) -> str:
        profile = self._profile
        return f"{profile.cells}S {profile.chemistry} {profile.capacity_ah:g} Ah"

    def _brief(self) -> Brief:
        setup = encoder.encode(self._keeper.present_setup()).decode()
        return Brief(setup, self._latest, self._engine.journey.whereabouts.home)

    def _status(self) -> Status:
        now_s, vehicle, times_s = time.monotonic(), self._vehicle, self._sample_times_s
        span_s = times_s[-1] - times_s[0] if times_s and not self._is_stale() else 0.0
        autopilot = AutopilotStatus(
            vehicle.firmware,
            vehicle.system_id,
            vehicle.is_heard(now_s),
            vehicle.flight_state(now_s),
            vehicle.stranger_heard(now_s),
        )
        return Status(
            pack=self._pack,
            profile=self._profile_name,
            uptime_s=now_s - self._started_s,
            snapshot=self._latest,
            verdict=self.verdict(),
            links=self._link_faults(),
            sample_rate_hz=(len(times_s) - 1) / span_s if span_s > 0 else None,
            current_is_reversed=self._engine.current_is_reversed,
            autopilot=autopilot if self._mavlink else None,
            refused_frames=self._mavlink.refused_frames if self._mavlink else 0,
            setup=self._mavlink.setup.findings(now_s) if self._mavlink else None,
            routine=self._commander.routine_title,
            warnings=self._engine.warnings + self._commander.warnings,
            history=self.desk.history,
            storage=self._storage_faults(),
            reload=self.reload_note,
            learning=self.learner.note,
            config=self._identity,
            aboard=self.desk.status,
        )


def _hand_over(
    snapshot: Snapshot, events: Sequence[Event], output: Session | MqttLink | Journal
) -> None:
    output.publish(snapshot)
    for event in events:
        output.publish_event(event)
