"""Finds what in an autopilot's set-up would defeat hybat, and says how to fix each fault."""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from hybat.dialects import SCRIPTED_MONITOR, has_bit, monitor_prefix
from hybat.mission.autopilot_parameters import wanted_parameters
from hybat.mission.failsafe_levels import failsafe_levels
from hybat.mission.installation import PX4_LINKS, Installation
from hybat.mission.vehicle import FAILSAFE_NAMES, MONITORS, SCRIPT_VERSION, Vehicle
from hybat.mission.wanted import Wanted, unmet
from hybat.route.autopilots import FlightSettings, landing_names

_OLDEST_ARDUPILOT = 4, 5
_MOST_AVAILABLE = 0.8  # The share of its capacity that a full pack surely gives in a hover.
_SERIAL_PORTS = range(1, 9)
_MAVLINK_PROTOCOLS = (1, 2)
# The "do not forward" bit: of SERIALn_OPTIONS up to ArduPilot 4.6, and of MAVn_OPTIONS after it.
_SERIAL_UNFORWARDED, _MAV_UNFORWARDED = 1 << 10, 1 << 1


class SetupFinding(NamedTuple):
    level: Literal["ok", "warning", "problem"]
    topic: str
    text: str
    remedy: str | None = None


class SetupCheck:
    """Checks the autopilot's parameters. `installation` describes it from those read so far."""

    def __init__(self, vehicle: Vehicle, installation: Callable[[], Installation]) -> None:
        self._vehicle, self._installation = vehicle, installation

    def parameter_names(self) -> list[str]:
        """The parameters to read for `doctor` or a tethered routine. Some depend on
        others' values.
        """
        vehicle, names = self._vehicle, list[str]()
        if vehicle.purposes["tether"]:
            names += FAILSAFE_NAMES.get(vehicle.firmware, ())
        if not vehicle.purposes["setup"] or vehicle.firmware not in ("px4", "ardupilot"):
            return names
        if vehicle.firmware == "px4":
            names += ["UAVCAN_SUB_BAT", *(f"MAV_{link}_CONFIG" for link in PX4_LINKS)]
        else:
            names += ["GEN_TYPE", *(f"{monitor}_MONITOR" for monitor in MONITORS)]
            names += ["Q_ENABLE"] * (vehicle.airframe != "copter")
            names += [f"SERIAL{n}_{end}" for n in _SERIAL_PORTS for end in ("PROTOCOL", "OPTIONS")]
            names += [f"MAV{n}_OPTIONS" for n in _SERIAL_PORTS[1:]]  # The first is USB.
        names += [wanted.name for wanted in self._wanted()]
        return names + landing_names(vehicle.firmware, vehicle.airframe)

    def findings(self, now_s: float) -> list[SetupFinding] | None:
        """What is wrong with the set-up, or None until the parameters have been read."""
        vehicle, values = self._vehicle, self._vehicle.parameters
        is_read = all(name in values for name in self.parameter_names())
        if not (vehicle.purposes["setup"] and vehicle.firmware and is_read):
            return None
        if vehicle.firmware == "other":
            text = "neither PX4 nor ArduPilot, so hybat cannot tell whether it obeys"
            return [*self._rival(), SetupFinding("warning", "parameters", text)]
        if all(value is None for value in values.values()):
            remedy = "Check that the link carries both ways."
            silence = SetupFinding(
                "problem", "parameters", "the autopilot answers no request", remedy
            )
            return [*self._rival(), silence]
        aircraft = self._installation()
        if too_old := firmware_too_old(aircraft):
            return [*self._rival(), too_old]
        wrong = [_wrong(wanted, values[wanted.name]) for wanted in unmet(self._wanted(), values)]
        named = {finding.topic for finding in wrong}
        found = [*self._rival(), *wrong, *pack_too_small(aircraft)]
        found += [finding for finding in _returns_caveats(aircraft) if finding.topic not in named]
        if vehicle.firmware == "ardupilot":
            found += [*self._script(now_s), *self._monitors(), *self._private_links()]
        return found or [SetupFinding("ok", "parameters", "the autopilot is set up to obey hybat")]

    def _wanted(self) -> list[Wanted]:
        """The wanted parameters. Those of the scripted battery monitor exist only once it is
        enabled.
        """
        installation = self._installation()
        wanted, slot = wanted_parameters(installation), monitor_prefix(installation.slot)
        if self._vehicle.remembered.get(f"{slot}_MONITOR") == SCRIPTED_MONITOR:
            return wanted
        return [w for w in wanted if w.name == f"{slot}_MONITOR" or w.name.split("_")[0] != slot]

    def _rival(self) -> Iterator[SetupFinding]:
        vehicle = self._vehicle
        if vehicle.rival_id is not None:
            text = (
                f"systems {vehicle.system_id} and {vehicle.rival_id} are both autopilots on "
                "this link"
            )
            yield SetupFinding(
                "problem", "autopilot", text, "Set mavlink.system_id to this aircraft's."
            )

    def _script(self, now_s: float) -> Iterator[SetupFinding]:
        vehicle = self._vehicle
        if vehicle.parameters["SCR_ENABLE"] != 1 or vehicle.runs_script(now_s, SCRIPT_VERSION):
            return
        text = "hybat.lua is not running"
        if vehicle.runs_script(now_s):
            text = "hybat.lua is an old one, which may land the aircraft on one damaged frame"
        remedy = "Copy hybat.lua, which `hybat init` writes, to APM/scripts, and restart."
        yield SetupFinding("problem", "script", text, remedy)

    def _monitors(self) -> Iterator[SetupFinding]:
        fittings = self._vehicle.fittings
        for number in self._vehicle.sensors:
            if (role := fittings.role(number)) != "battery":
                what = {"script": "hybat's own estimate", "unused": "not in use"}.get(
                    role, f"a {role}"
                )
                text = f"the autopilot's battery {number} is {what}, and is not read as the pack"
                remedy = "Set source.battery_id to the power module's number, less 1."
                yield SetupFinding("problem", "source", text, remedy)
        if not self._installation().backups:
            text = "the autopilot has no power module, so no failsafe is left if hybat stops"
            yield SetupFinding("warning", "backup", text, "Fit one, and set its BATTn_MONITOR.")

    def _private_links(self) -> Iterator[SetupFinding]:
        value = self._vehicle.parameters.get
        ports = [n for n in _SERIAL_PORTS if value(f"SERIAL{n}_PROTOCOL") in _MAVLINK_PROTOCOLS]
        bits = {f"SERIAL{port}_OPTIONS": _SERIAL_UNFORWARDED for port in ports}
        bits |= {f"MAV{link}_OPTIONS": _MAV_UNFORWARDED for link in _SERIAL_PORTS}
        for name, bit in bits.items():
            if has_bit(options := value(name) or 0, bit):
                text = f"is {options:.0f}: hybat's alarms are not forwarded to or from this link"
                remedy = (
                    f"Set {name} to {options - bit:.0f}, if hybat or the radio is on this link."
                )
                yield SetupFinding("warning", name, text, remedy)


def firmware_too_old(aircraft: Installation) -> SetupFinding | None:
    version = aircraft.version
    if aircraft.firmware != "ardupilot" or not version or version >= _OLDEST_ARDUPILOT:
        return None
    text = "ArduPilot {}.{} cannot run hybat.lua, and with that script it would never arm"
    remedy = "Update it to {}.{} or newer.".format(*_OLDEST_ARDUPILOT)
    return SetupFinding("problem", "version", text.format(*version), remedy)


def pack_too_small(aircraft: Installation) -> Iterator[SetupFinding]:
    levels = failsafe_levels(aircraft)
    if (share := levels.landing_takes) is None or share <= levels.land_at:
        return
    is_hopeless = share > _MOST_AVAILABLE
    text = f"the pack is too small: a landing of {levels.landing_s:.0f} s takes {share:.0%} of it, "
    text += (
        "which even a full one may not give"
        if is_hopeless
        else f"and the failsafe lands at {levels.land_at:.0%}, "
        f"with {levels.landing_s * levels.land_at / share:.0f} s left"
    )
    remedy = (
        "Fit a larger pack. Or fly and return lower, or descend faster, "
        "and shorten mission.landing_s to match."
    )
    yield SetupFinding("problem" if is_hopeless else "warning", "landing", text, remedy)


def _returns_caveats(aircraft: Installation) -> Iterator[SetupFinding]:
    values = aircraft.parameters
    for caveat in FlightSettings.of(aircraft.firmware, aircraft.airframe, values).caveats():
        text = f"is {values[caveat.name]:.7g}: {caveat.effect}"
        if caveat.in_short:
            text += ", so the time home is unknown, and home_reserve is never raised"
        yield SetupFinding("warning", caveat.name, text, caveat.remedy)


def _wrong(wanted: Wanted, value: float | None) -> SetupFinding:
    shown = "missing" if value is None else f"{value:.7g}"
    meaning = f" ({wanted.meaning})" if wanted.meaning else ""
    remedy = f"Set {wanted.name} to {wanted.value}{meaning}."
    if value is None:
        remedy += " A firmware that was built without it cannot work with hybat."
    return SetupFinding(wanted.level, wanted.name, f"is {shown}: {wanted.otherwise}", remedy)
