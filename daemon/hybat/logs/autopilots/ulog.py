"""PX4's onboard log."""

import math
from collections.abc import Iterator

from hybat.dialects import Fittings
from hybat.links.powerplant import Powerplant
from hybat.logs.autopilots.copies import Origin
from hybat.logs.autopilots.readings import Parameters, date_of, fraction, known, volts
from hybat.logs.autopilots.source import AutopilotSource
from hybat.logs.autopilots.ulog_route import ROUTE_TOPICS, UlogRoute
from hybat.logs.autopilots.ulog_topics import Topics
from hybat.logs.row import Monitor, Row
from hybat.logs.source import Label, Stated
from hybat.navigation import Chart
from hybat.sample import MAX_CELLS, Sample

_WANTED = {
    "battery_status",
    "generator_status",
    "fuel_tank_status",
    "vehicle_status",
    "vehicle_land_detected",
    "vehicle_gps_position",
}
_TANK_FIELDS = "maximum_fuel_capacity", "remaining_fuel", "consumed_fuel", "percent_remaining"
_HIGHEST_CELL_V, _HOTTEST_C = 4.5, 150.0
_UNKNOWN_TEMPERATURE = 32_767
_ARMING_STATE_ARMED = 2
_SOURCE_POWER_MODULE = 0
_NO_RALLY_POINTS = "a ULog holds no rally points, so each return is taken to home"
_UUID_DIGITS = 24  # The rest names the kind of processor.
_CELL_FIELDS = [f"voltage_cell_v[{n}]" for n in range(MAX_CELLS)]


class Ulog(AutopilotSource):
    format_name = "PX4 ULog"

    def _rows(self) -> Iterator[Row]:
        self._topics = Topics(self.path, _WANTED | ROUTE_TOPICS, self.damage)
        self._route = route = UlogRoute(self.choices.tank_l)
        self._latest: dict[Monitor, dict[str, float]] = {}
        self._highest_v: dict[Monitor, float] = {}
        self._in_hundredths: set[Monitor] = set()
        plant = Powerplant(lambda: Fittings({}, self.choices.generator_dialect))
        is_armed = is_in_air = None
        for topic, fields in self._topics:
            time_s = known(fields.get("timestamp"), scale=1e-6)
            if time_s is None:
                continue
            route.hear(topic, fields, time_s)
            if topic.name == "battery_status":
                if not self._latest:
                    route.hear_parameters(self._topics.parameters)
                monitor = Monitor(topic.instance + 1)
                self._latest[monitor] = fields
                sample = plant.add_to(self._sample(monitor, time_s, fields), time_s)
                gauge_soc = fraction(fields.get("remaining"), 1)
                yield Row(route.add_to(sample), None, gauge_soc, is_armed, is_in_air, monitor)
            elif topic.name == "generator_status":
                plant.hear_status(fields, time_s)
            elif topic.name == "fuel_tank_status":
                size, left, used, percent = (fields.get(name, math.nan) for name in _TANK_FIELDS)
                plant.hear_tank(fields.get("fuel_tank_id", 0), size, left, used, percent, time_s)
            elif "arming_state" in fields:
                is_armed = fields["arming_state"] == _ARMING_STATE_ARMED
            elif "landed" in fields:
                is_in_air = not fields["landed"]
            elif "time_utc_usec" in fields and not self.started_at:
                self.started_at = date_of(fields.get("time_utc_usec", 0) / 1e6)
        self.assumptions += [_NO_RALLY_POINTS] * route.has_home

    def _label(self, monitor: Monitor) -> Label:
        """A smart battery has no parameters, and reports its own cells and capacity."""
        fields = self._latest[monitor]
        number = known(fields.get("id")) or monitor.number  # This is the n of its BATn_ parameters.
        cells, capacity_ah = Parameters(self._topics.parameters).label(int(number))
        origin = "the log's battery_status"
        # For a companion's battery, `cell_count` counts only the slots of BATTERY_STATUS that hold
        # the total.
        fewest = max(self._highest_v.get(monitor, 0.0) / _HIGHEST_CELL_V, 1)
        if cells and cells.value < fewest and fields.get("id") == 0:
            cells = None  # The parameter is for a power module, and this battery has none.
        if not cells and fewest <= fields.get("cell_count", 0) <= MAX_CELLS:
            cells = Stated(int(fields["cell_count"]), origin)
        if not capacity_ah and (mah := known(fields.get("capacity")) or 0) >= 10:
            capacity_ah = Stated(mah / 1000, origin)
        return Label(cells, capacity_ah)

    def charts(self, monitor: Monitor) -> list[tuple[float, Chart]]:
        return self._route.charts.entries

    def aircraft(self, monitor: Monitor) -> str | None:
        info, system = self._topics.info, self._topics.parameters.get("MAV_SYS_ID")
        board = f"{info.get('ver_hw', '')} {info.get('sys_uuid', '')[-_UUID_DIGITS:]}".strip()
        return ", ".join(filter(None, ["PX4", board, f"system {system:g}" if system else ""]))

    def _origin(self, monitor: Monitor) -> Origin:
        return "fed" if self._latest[monitor].get("id") == 0 else "sensor"

    def _thermometer(self, monitor: Monitor, has_cells: bool) -> str | None:
        """Some boards start a chip's driver with no parameter. The battery's source shows it."""
        fields = self._latest[monitor]
        if fields.get("id") == 0:
            return None
        if fields.get("source") == _SOURCE_POWER_MODULE and not has_cells:
            return "the power module's chip"
        return Fittings(self._topics.parameters).foreign_thermometer(monitor.number, has_cells)

    def _sample(self, monitor: Monitor, time_s: float, fields: dict[str, float]) -> Sample:
        voltage_v = volts(fields.get("voltage_v"))
        self._highest_v[monitor] = max(self._highest_v.get(monitor, 0.0), voltage_v or 0.0)
        return Sample(
            time_s,
            voltage_v,
            known(fields.get("current_a"), unknown=-1),
            self._temperature_c(monitor, known(fields.get("temperature"), unknown=0)),
            cell_voltages_v=tuple(volts(fields[name]) for name in _CELL_FIELDS if name in fields),
        )

    def _temperature_c(self, monitor: Monitor, logged: float | None) -> float | None:
        """The temperature. Before 1.18, PX4 logs a companion's in hundredths, as MAVLink
        sends it.
        """
        if logged is None or logged == _UNKNOWN_TEMPERATURE:
            return None
        if logged % 1:
            self._in_hundredths.discard(monitor)
        elif abs(logged) > _HOTTEST_C:
            self._in_hundredths.add(monitor)
        return logged / 100 if monitor in self._in_hundredths else logged
