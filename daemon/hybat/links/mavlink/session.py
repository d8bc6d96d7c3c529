"""hybat's side of the conversation on MAVLink: bytes and the time in, bytes out."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from pymavlink.dialects.v20 import common as dialect

from hybat.dialects import DialectName
from hybat.links.mavlink import telemetry
from hybat.links.mavlink.autopilot import Autopilot
from hybat.links.mavlink.frames import COMPONENT_ID, Framer, Signing, acknowledgement
from hybat.links.mavlink.instruments import Instruments
from hybat.links.mavlink.outbox import Message, Outbox, Stream
from hybat.links.mavlink.pack_channel import ASK_TIME_PERIOD_S, PackChannel
from hybat.links.mavlink.parameter_server import ParameterServer
from hybat.links.mavlink.parameters import ParameterReader
from hybat.links.mavlink.power_module import ASK_PERIOD_S, PowerModule
from hybat.links.mavlink.subscriptions import Subscriptions
from hybat.links.mavlink.texts import Texts
from hybat.mission.advice import Advice
from hybat.mission.alarms import Event
from hybat.mission.announcer import Announcer
from hybat.mission.autopilot_setup import SetupCheck
from hybat.mission.failsafe import Actions, Failsafe
from hybat.mission.installation import installation_of
from hybat.mission.preflight import Preflight, Verdict
from hybat.mission.vehicle import Action
from hybat.sample import Sample
from hybat.snapshot import Snapshot

_BATTERY_IDS = 9  # as many as ArduPilot has, and Mission Planner shows
_APPROVAL_S = 2  # short, since an approval to arm cannot be withdrawn from PX4
_MAX_WAITING_REPLIES = 4
_READS_AT_ONCE = 6
_NOTHING_YET = Snapshot(time_s=0.0)
# The named values that BATTERY_STATUS has no field for. They are not sent until they are known.
_BEYOND_THE_BATTERY = "HB_HOME", "HB_FUEL"


class Session:
    """The MAVLink protocol of a running daemon.

    It speaks as component 191 of the autopilot's system, or of system 1 until an autopilot is
    heard. `verdict` must give a no-go once its data is stale.
    """

    def __init__(
        self,
        preflight: Preflight,
        verdict: Callable[[], Verdict],
        *,
        system_id: int | None = None,
        component_id: int | None = None,
        signing: Signing | None = None,
        actions: Actions | None = None,
        power_module: PowerModule | None = None,
        generator_dialect: DialectName | None = None,
        tank_l: float | None = None,
    ) -> None:
        self._preflight, self._verdict, self._power_module = preflight, verdict, power_module
        self._framer = Framer(system_id or 1, COMPONENT_ID, signing)
        self._autopilot = Autopilot(system_id, component_id)
        self.vehicle = vehicle = self._autopilot.vehicle
        vehicle.sensors = power_module.numbers if power_module else ()
        vehicle.dialect = generator_dialect
        self._instruments = Instruments(vehicle, power_module, tank_l)
        self.plant = self._instruments.plant
        self._parameters = ParameterReader(vehicle)
        self._subscriptions = Subscriptions(self._instruments.rates_hz)
        in_series = bool(power_module and power_module.in_series)
        pack = preflight.profile, preflight.min_cell_v, in_series
        self.setup = SetupCheck(
            vehicle, partial(installation_of, vehicle, *pack, preflight.mission)
        )
        self._failsafe = Failsafe(actions or Actions(), vehicle, self._request, self._report)
        self._announcer = Announcer(vehicle, self._failsafe)
        self._latest, self._named_values = _NOTHING_YET, telemetry.named_values(_NOTHING_YET)
        self._now_s = 0.0
        self._losses_told: dict[int, str] = {}
        self._announced: tuple[str, bool] | None = None
        self._known_names: set[str] = set()
        self._urgent: list[Message] = []
        self._replies: deque[Message] = deque()
        self._texts = Texts(self._autopilot, self._announcer)
        self.on_report: Callable[[str], None] = lambda _: None
        # This is called with each request for a return or a landing, and with its outcome.
        self.on_request: Callable[[str], None] = lambda _: None
        self.own_parameters, self.pack_channel = ParameterServer(), PackChannel(self._autopilot)

        self._on_request: dict[int, Stream] = {
            dialect.MAVLINK_MSG_ID_HEARTBEAT: Stream(1.0, self._heartbeat),
            dialect.MAVLINK_MSG_ID_BATTERY_STATUS: Stream(1.0, self._battery_status),
            dialect.MAVLINK_MSG_ID_GENERATOR_STATUS: Stream(2.0, self._generator_status),
            dialect.MAVLINK_MSG_ID_SMART_BATTERY_INFO: Stream(30.0, self._battery_info),
        }
        heartbeat, battery, *slow = self._on_request.values()
        names = telemetry.GO, *self._named_values
        streams = [
            heartbeat,
            battery,
            Stream(1.0, self._verdict_for_script),
            self._texts.stream,
            Stream(ASK_PERIOD_S, self._ask_for_rate),
            Stream(1.0, self._autopilot.ask_for_phase),
            Stream(1.0, self._autopilot.ask_for_version),
            Stream(1.0, self._ask_for_item),
            Stream(5.0, self._verdict_text, self._note_announced),
            Stream(0.0, self._subscribe, self._subscriptions.on_sent),
            Stream(0.0, self._next_reply, lambda *_: self._replies.popleft()),
            self.own_parameters.stream,
            Stream(ASK_TIME_PERIOD_S, self.pack_channel.ask_for_time),
            *slow,
            *(Stream(4.0, partial(self._named_value, name)) for name in names),
            Stream(0.0, self._idle_read, self._parameters.on_sent),
        ]
        self._outbox = Outbox(self._framer, streams)

    @property
    def system_id(self) -> int:
        return self._framer.srcSystem

    @property
    def refused_frames(self) -> int:
        """The number of frames that were damaged or wrongly signed."""
        return self._framer.total_receive_errors

    @property
    def monitor_faults(self) -> dict[str, str | None]:
        """Where several monitors make one pack: what is wrong with each, or None."""
        module = self._power_module
        if not module or len(module.numbers) == 1:
            return {}
        return {f"battery {number}": module.losses.get(number) for number in module.numbers}

    def annotate(self, sample: Sample, now_s: float) -> Sample:
        """Adds the flight's state, the generator's current, the fuel and the way home."""
        return self._instruments.add_to(sample, now_s)

    def publish(self, snapshot: Snapshot) -> None:
        self._latest, self._named_values = snapshot, telemetry.named_values(snapshot)

    def publish_event(self, event: Event) -> None:
        self._announcer.hear(event, self._now_s)

    def advice(self, now_s: float) -> str | None:
        """What the pilot is told to do, as of the last snapshot and its events.

        It is None if there is no advice, and while the autopilot is not heard.
        """
        if not self.vehicle.is_heard(now_s):
            return None
        self._announcer.step(self._latest, now_s)
        return self._announcer.what_to_do() or None

    def tell(self, text: str, is_warning: bool = False) -> None:
        """Queues a text for the ground station."""
        self._say(text, dialect.MAV_SEVERITY_WARNING if is_warning else dialect.MAV_SEVERITY_INFO)

    def receive(self, data: bytes, now_s: float) -> list[bytes]:
        """Takes bytes from the link, and returns the frames that must be sent at once."""
        self._now_s = now_s
        for message in self._framer.messages(data):
            before = self.vehicle.flight_state(now_s) if self.vehicle.is_heard(now_s) else None
            self._autopilot.hear(message, now_s)
            self._framer.srcSystem = self.vehicle.system_id or self.system_id
            if before != self.vehicle.flight_state(now_s) and before in (None, "disarmed"):
                self._subscriptions.try_again()  # it may have restarted, or found its position
            self._urgent += self.own_parameters.hear(message, self.system_id)
            if message.get_type() == "COMMAND_LONG":
                self._hear_command(message)
            elif (
                message.get_srcSystem() == self.system_id
                and message.get_srcComponent() != COMPONENT_ID
            ):
                self._hear_neighbour(message)
        return self._take_urgent() + self._mission_request()

    def due(self, now_s: float) -> list[bytes]:
        """Returns the frames that are due. Call it several times a second."""
        self._now_s = now_s
        announcer = self._announcer
        announcer.step(self._latest, now_s)
        self._tell_losses()
        frames = self._awaited_reads() + self._mission_request() + self._outbox.due(now_s)
        # The pilot hears why before the aircraft does anything.
        if not (announcer.owes_a_reason(now_s) or self._texts.is_on_its_way(now_s)):
            self._failsafe.step(self._latest, now_s, announcer.advice == Advice.LAND)
        return frames + self._take_urgent()

    def _awaited_reads(self) -> list[bytes]:
        """Requests for the parameters that a person or the sensor is waiting for.

        They are outside the radio's budget, since a message addressed to the autopilot is not
        passed on.
        """
        names = self.setup.parameter_names() + self._instruments.awaited_names()
        frames: list[bytes] = []
        while len(frames) < _READS_AT_ONCE and (read := self._next_read(names)):
            self._parameters.on_sent(read, self._now_s)
            frames.append(self._framer.frame(read))
        return frames

    def _mission_request(self) -> list[bytes]:
        """The next request of the mission's download. It is outside the radio's budget too."""
        address = self._autopilot.address
        request = address and self._instruments.mission_request(address, self._now_s)
        return [self._framer.frame(request)] if request else []

    def _idle_read(self, _: float) -> Message | None:
        return self._next_read(self._instruments.parameter_names())

    def _next_read(self, names: list[str]) -> Message | None:
        address = self._autopilot.address if self.vehicle.is_heard(self._now_s) else None
        return address and self._parameters.next_read(names, address, self._now_s)

    def _tell_losses(self) -> None:
        losses = dict(self._power_module.losses) if self._power_module else {}
        for number, loss in losses.items() - self._losses_told.items():
            self._say(f"battery {number} {loss}", dialect.MAV_SEVERITY_CRITICAL)
        self._losses_told = losses

    def _take_urgent(self) -> list[bytes]:
        messages, self._urgent = self._urgent, []
        return [self._outbox.urgent(message, self._now_s) for message in messages]

    def _hear_neighbour(self, message: Any) -> None:
        is_autopilots = self._autopilot.has_sent(message)
        self._instruments.hear(message, is_autopilots, self._now_s)
        self.pack_channel.hear(message, self._now_s)
        if not is_autopilots:
            return
        self._subscriptions.hear(message.get_msgId(), self._now_s)
        match message.get_type():
            case "PARAM_VALUE":
                self._parameters.hear(message, self._now_s)
            case "STATUSTEXT":
                self._texts.hear(message)
            case "COMMAND_ACK" if message.target_component in (0, COMPONENT_ID):
                if answer := self._autopilot.answer_in(message):
                    self._failsafe.on_answer(*answer)

    def _hear_command(self, request: Any) -> None:
        is_for_us = request.target_component == COMPONENT_ID
        if request.target_system != self.system_id or not (
            is_for_us or not request.target_component
        ):
            return
        if request.command == dialect.MAV_CMD_ARM_AUTHORIZATION_REQUEST:
            if request.get_srcSystem() == self.system_id:
                self._urgent.append(self._authorize(request))
        elif len(self._replies) < _MAX_WAITING_REPLIES:
            is_a_request = request.command == dialect.MAV_CMD_REQUEST_MESSAGE
            stream = self._on_request.get(request.param1) if is_a_request else None
            if message := stream and stream.peek(self._now_s):
                self._replies += [acknowledgement(request, dialect.MAV_RESULT_ACCEPTED), message]
            elif is_for_us:  # to a broadcast, the autopilot's answer is the one that counts
                refusal = (
                    dialect.MAV_RESULT_DENIED if is_a_request else dialect.MAV_RESULT_UNSUPPORTED
                )
                self._replies.append(acknowledgement(request, refusal))

    def _authorize(self, request: Any) -> Message:
        """Answers PX4's request to arm.

        The time for which an approval is valid, and a denial's reason, are in the fields where PX4
        reads them. common.xml has the two the other way round.
        """
        verdict = self._verdict()
        if verdict.go:
            return acknowledgement(request, dialect.MAV_RESULT_ACCEPTED, detail=_APPROVAL_S)
        self._say(f"denied: {verdict.reasons[0]}", dialect.MAV_SEVERITY_CRITICAL, insist=True)
        told_by_text = dialect.MAV_ARM_AUTH_DENIED_REASON_NONE
        return acknowledgement(request, dialect.MAV_RESULT_DENIED, progress=told_by_text)

    def _request(self, action: Action, attempt: int) -> None:
        if message := self._autopilot.request(action, attempt):
            self._urgent.append(message)
            self.on_request(f"{action} requested{' again' * bool(attempt)}")

    def _report(self, text: str) -> None:
        """Tells the pilot the outcome of a requested return or landing.

        An acceptance is only a notice: it is spoken, but does not push the time left off a ground
        station's HUD.
        """
        is_good = text.endswith("accepted")
        severity = dialect.MAV_SEVERITY_NOTICE if is_good else dialect.MAV_SEVERITY_CRITICAL
        self._say(text, severity, insist=True)
        self.on_report(text)
        self.on_request(text)

    def _say(self, text: str, severity: int, insist: bool = False) -> None:
        self._texts.remark(text, severity, self._now_s, insist)

    def _battery_id(self) -> int:
        """An id that none of the vehicle's batteries has, since ground stations go by id alone.

        ArduPilot numbers its own from 0 and may not send them on this link, so there hybat takes
        the highest free id.
        """
        free = set(range(_BATTERY_IDS)) - self._instruments.battery_ids
        return (max if self.vehicle.firmware == "ardupilot" else min)(free or {_BATTERY_IDS})

    def _leaves_the_battery_to_px4(self) -> bool:
        """Whether to send no BATTERY_STATUS, because PX4's power module is the sensor.

        PX4 has one slot for that module and for hybat, and would show the two in turns.
        """
        return self.vehicle.firmware == "px4" and self._power_module is not None

    def _heartbeat(self, _: float) -> Message:
        return telemetry.heartbeat(has_estimate=self._latest.soc is not None)

    def _battery_status(self, _: float) -> Message | None:
        if self._leaves_the_battery_to_px4():
            return None
        slots = telemetry.SLOTS + telemetry.EXTRA_SLOTS * (self.vehicle.firmware == "ardupilot")
        chemistry = self._preflight.profile.chemistry
        status = telemetry.battery_status(self._latest, chemistry, self._battery_id(), slots)
        if status and self._power_module:
            self._power_module.remember(status)
        return status

    def _battery_info(self, _: float) -> Message | None:
        if self._latest.soc is None:  # until then, the battery's id may change too
            return None
        profile, min_cell_v = self._preflight.profile, self._preflight.min_cell_v
        return telemetry.battery_info(self._latest, profile, self._battery_id(), min_cell_v)

    def _generator_status(self, _: float) -> Message | None:
        if self._instruments.has_own_generator:  # the message has no id, so two senders would clash
            return None
        return telemetry.generator_status(self._latest, self._preflight.profile.capacity_ah)

    def _named_value(self, name: str, now_s: float) -> Message | None:
        shows_our_battery = self.vehicle.firmware == "px4" and not self._leaves_the_battery_to_px4()
        if shows_our_battery and name not in _BEYOND_THE_BATTERY:
            return None
        if self._latest is _NOTHING_YET:  # the budget is kept for the first estimate
            return None
        value = float(self._verdict().go) if name == telemetry.GO else self._named_values[name]
        if not math.isnan(value):
            self._known_names.add(name)
        is_wanted = name in self._known_names or name not in _BEYOND_THE_BATTERY
        return telemetry.named_value(name, value, now_s) if is_wanted else None

    def _verdict_for_script(self, _: float) -> Message | None:
        address = self._autopilot.address
        if address is None or self.vehicle.firmware != "ardupilot" or self.vehicle.is_armed:
            return None
        return telemetry.verdict_for_script(self._verdict(), address)

    def _verdict_text(self, _: float) -> Message | None:
        """The verdict as a text, if it has changed.

        Just after a landing the latest estimate is still the flight's, so the text waits for the
        next.
        """
        latest = self._latest
        is_the_flights = latest.soc is not None and latest.flight_state not in (None, "disarmed")
        if self.vehicle.is_armed or is_the_flights:
            return None
        if _news_in(verdict := self._verdict()) == self._announced:
            return None
        if verdict.is_pending:  # or every upload would raise a warning
            return None
        if verdict.go and verdict.caution:
            return telemetry.status_text(f"go: {verdict.caution}", dialect.MAV_SEVERITY_NOTICE)
        if verdict.go:
            return telemetry.status_text("go", dialect.MAV_SEVERITY_INFO)
        return telemetry.status_text(f"no-go: {verdict.reasons[0]}", dialect.MAV_SEVERITY_WARNING)

    def _note_announced(self, *_: object) -> None:
        self._announced = _news_in(self._verdict())

    def _ask_for_rate(self, now_s: float) -> Message | None:
        module, address = self._power_module, self._autopilot.address
        monitors = len(self._instruments.battery_ids)
        return module.ask_for_rate(address, monitors, now_s) if module and address else None

    def _ask_for_item(self, now_s: float) -> Message | None:
        address = self._autopilot.address
        return address and self._instruments.current_item.request(address, now_s)

    def _subscribe(self, now_s: float) -> Message | None:
        address = self._autopilot.address
        return address and self._subscriptions.request(address, now_s)

    def _next_reply(self, _: float) -> Message | None:
        return self._replies[0] if self._replies else None


def _news_in(verdict: Verdict) -> tuple[str, bool]:
    """The part of a verdict whose change makes it worth announcing again."""
    return verdict.gist, verdict.go and bool(verdict.caution)
