"""ArduPilot's onboard logs, from version 3.0 on."""

import math
import re
from abc import abstractmethod
from collections import Counter, defaultdict
from collections.abc import Iterator

from hybat.dialects import Fittings
from hybat.errors import InputError
from hybat.links.held import Held
from hybat.links.powerplant import MonitorReading, Powerplant
from hybat.logs.autopilots.copies import Origin
from hybat.logs.autopilots.dataflash import DataflashMessage, binary_messages, text_messages
from hybat.logs.autopilots.dataflash_route import ROUTE_MESSAGES, DataflashRoute
from hybat.logs.autopilots.readings import Parameters, date_of, fraction, known, volts
from hybat.logs.autopilots.source import AutopilotSource
from hybat.logs.row import Monitor, Row
from hybat.logs.source import Label
from hybat.navigation import Chart
from hybat.sample import MAX_CELLS, Sample
from hybat.storage.files import read_text

# Before a message had an instance field, the second battery's had a name of its own.
_BATTERY = {"BAT", "BAT2", "CURR", "CUR2"}
_CELLS = {"BCL", "BCL2"}
_POWERPLANT = {"GEN", "RICH", "LOEG", "IEFC", "IE24", "EFI"}
_WANTED = {*_BATTERY, *_CELLS, *_POWERPLANT, "PARM", "ARM", "EV", "STAT", "GPS", "MSG"}
_WANTED |= ROUTE_MESSAGES
# The texts of a start-up name the firmware, and the board with its processor's unique number.
_FIRMWARE = re.compile(r"(Ardu\w+|APM:\w+) V\d")
_BOARD = re.compile(r"([\w-]+)((?: [0-9A-F]{8}){3})")
_CELL_FIELDS = {f"V{index + 1}": index for index in range(MAX_CELLS)}
_NO_CELL_MV = 65_534  # This value and above mean no cell.
_ARMED_BY_EVENT = {10.0: True, 11.0: False}
_IN_AIR_BY_EVENT = {28.0: True, 18.0: False}
_GPS_EPOCH_UNIX_S = 315_964_800
_WEEK_S = 604_800


class _Ardupilot(AutopilotSource):
    def _rows(self) -> Iterator[Row]:
        self._parameters = Parameters()
        self._firmware, self._board = "ArduPilot", ""
        self._is_armed: bool | None = None
        self._is_in_air: bool | None = None
        self._fittings = Fittings(self._parameters, self.choices.generator_dialect)
        self._plant = Powerplant(lambda: self._fittings, self.choices.tank_l)
        self._cells_v: defaultdict[int, Held[dict[int, float]]] = defaultdict(Held)
        self._route = DataflashRoute(self.choices.tank_l)
        self._counts: Counter[int] = Counter()
        for message in self._messages():
            if message.name not in _BATTERY:
                self._hear(message)
            elif row := self._row(message):
                yield row

    @abstractmethod
    def _messages(self) -> Iterator[DataflashMessage]: ...

    def _label(self, monitor: Monitor) -> Label:
        return self._parameters.label(monitor.number)

    def charts(self, monitor: Monitor) -> list[tuple[float, Chart]]:
        return self._route.charts.entries

    def aircraft(self, monitor: Monitor) -> str | None:
        get = self._parameters.get
        system = get("SYSID_THISMAV") or get("MAV_SYSID")
        parts = self._firmware, self._board, system and f"system {system:g}"
        return ", ".join(map(str, filter(None, parts))) or None

    def _origin(self, monitor: Monitor) -> Origin:
        return "fed" if self._fittings.is_hybats_monitor(monitor.number) else "sensor"

    def _thermometer(self, monitor: Monitor, has_cells: bool) -> str | None:
        return self._fittings.foreign_thermometer(monitor.number, has_cells)

    def is_battery(self, monitor: Monitor) -> bool:
        return self._fittings.may_be_a_battery(monitor.number)

    def _hear(self, message: DataflashMessage) -> None:
        fields, time_s = message.numbers, _time_s(message) or 0.0
        if message.name in ROUTE_MESSAGES:
            self._route.hear(message, time_s)
        match message.name:
            case "PARM":
                parameter = {message.texts.get("Name", ""): fields.get("Value", 0.0)}
                self._parameters.update(parameter)
                self._route.hear_parameters(parameter)
            case "MSG":
                self._hear_text(message.texts.get("Message", "").strip())
            case "ARM":
                self._is_armed = bool(fields.get("ArmState"))
            case "EV":
                self._is_armed = _ARMED_BY_EVENT.get(fields.get("Id", 0), self._is_armed)
                self._is_in_air = _IN_AIR_BY_EVENT.get(fields.get("Id", 0), self._is_in_air)
            case "STAT" if "isFlying" in fields and "Armed" in fields:
                self._is_armed, self._is_in_air = bool(fields["Armed"]), bool(fields["isFlying"])
            case name if name in _POWERPLANT:
                self._hear_powerplant(message, time_s)
            case "GPS" if not self.started_at:
                week = fields.get("GWk", fields.get("Week", 0))
                into_week_s = fields.get("GMS", fields.get("TimeMS", 0)) / 1000
                self.started_at = date_of(_GPS_EPOCH_UNIX_S + week * _WEEK_S + into_week_s)
            case name if name in _CELLS:
                held = self._cells_v[_number(message)]
                held.set(time_s, (held.at(time_s) or {}) | _cells_v(message))

    def _hear_text(self, text: str) -> None:
        if found := _FIRMWARE.match(text):
            self._firmware = found[1]
        elif found := _BOARD.fullmatch(text):
            self._board = f"{found[1]} {''.join(found[2].split())}"

    def _hear_powerplant(self, message: DataflashMessage, time_s: float) -> None:
        """Takes a generator's or engine's message. Drivers log only new readings, so none is
        frozen.
        """
        plant, fields = self._plant, defaultdict(lambda: math.nan, message.numbers)
        match message.name:
            case "GEN" | "RICH":
                plant.hear_current(fields["ocurr"], time_s)
            case "LOEG":
                plant.hear_current(fields["CG"], time_s)
                plant.hear_fuel_used(1000 * fields["FC"], time_s)
            case "IEFC":
                # It supplies the load and charges the battery.
                supplied_w = fields["OutPwr"] + fields["BPwr"]
                is_possible = fields["OutPwr"] >= 0 and fields["BattV"] > 0
                plant.hear_current(
                    supplied_w / fields["BattV"] if is_possible else math.nan, time_s
                )
                plant.hear_level(fields["Tank"], time_s)
            case "IE24":
                plant.hear_level(fields["FUEL"], time_s)
            case "EFI":
                plant.hear_fuel_used(fields["CFV"], time_s)

    def _row(self, message: DataflashMessage) -> Row | None:
        fields, number = message.numbers, _number(message)
        time_s = self._time_or_count_s(message, number)
        if time_s is None:
            self.damage.add("message(s) with no time", f"in {message.name}")
            return None
        scale = 0.01 if message.codes.get("Volt") in ("h", "H") else 1.0
        voltage_v, current_a = (
            volts(fields.get("Volt"), scale),
            known(fields.get("Curr"), None, scale),
        )
        used_mah = known(fields.get("CurrTot"))
        reading = MonitorReading(voltage_v, current_a, used_mah, fields.get("RemPct"))
        is_fresh = self._plant.hear_monitor(number, reading, time_s)
        if not is_fresh and self._fittings.may_be_a_battery(number):
            self.damage.add("frozen reading(s) of a generator's monitor", f"at {time_s:.1f} s")
            return None
        cells_v = _cells_v(message) or self._cells_v[number].at(time_s) or {}
        sample = Sample(
            time_s,
            voltage_v,
            current_a,
            known(fields.get("Temp"), unknown=0),
            cell_voltages_v=tuple(map(cells_v.get, range(max(cells_v, default=-1) + 1))),
        )
        sample = self._route.add_to(self._plant.add_to(sample, time_s))
        gauge_soc = fraction(fields.get("RemPct"), 100)
        capacity_ah = None if "RemPct" in fields else self._parameters.label(number).capacity_ah
        if capacity_ah and used_mah is not None:
            # This is what the pilot was shown.
            gauge_soc = max(1 - used_mah / 1000 / capacity_ah.value, 0.0)
        return Row(sample, None, gauge_soc, self._is_armed, self._is_in_air, Monitor(number))

    def _time_or_count_s(self, message: DataflashMessage, number: int) -> float | None:
        if message.codes.keys() & {"TimeUS", "TimeMS"}:
            return _time_s(message)
        if not (rate_hz := self.choices.rate_hz):
            raise InputError(
                f"{self.name}: its {message.name} messages have no time field; "
                "give the rate at which they were logged with --rate-hz"
            )
        self.assumptions = [f"the readings are {rate_hz:g} a second, without a pause"]
        self._counts[number] += 1
        return (self._counts[number] - 1) / rate_hz


class ArdupilotBin(_Ardupilot):
    format_name = "ArduPilot log"

    def _messages(self) -> Iterator[DataflashMessage]:
        return binary_messages(self.path, _WANTED, self.damage)


class ArdupilotText(_Ardupilot):
    format_name = "ArduPilot text log"

    def _messages(self) -> Iterator[DataflashMessage]:
        with read_text(self.path) as file:
            yield from text_messages(self.lines(file), _WANTED, self.damage)


def _time_s(message: DataflashMessage) -> float | None:
    if "TimeUS" in message.numbers:
        return known(message.numbers["TimeUS"], scale=1e-6)
    return known(message.numbers.get("TimeMS"), scale=1e-3)


def _number(message: DataflashMessage) -> int:
    instance = known(message.numbers.get("Inst", message.numbers.get("Instance")))
    if instance is None:
        return 2 if message.name.endswith("2") else 1
    return int(instance) + 1


def _cells_v(message: DataflashMessage) -> dict[int, float]:
    return {
        _CELL_FIELDS[field]: millivolts / 1000
        for field, millivolts in message.numbers.items()
        if field in _CELL_FIELDS and 0 < millivolts < _NO_CELL_MV
    }
