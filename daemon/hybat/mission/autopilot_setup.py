"""What in an autopilot's set-up would defeat or misuse hybat, and how to mend each."""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from hybat.mission.autopilot_parameters import PX4_LINKS, Installation, Wanted, wanted_parameters
from hybat.mission.vehicle import FAILSAFE_NAMES, MONITORS, Vehicle
from hybat.sensing.dialects import SCRIPTED_MONITOR, monitor_prefix

_SCRIPT_SILENT_S = 6.0
_SERIAL_PORTS = range(1, 9)
_MAVLINK_PROTOCOLS = (1, 2)
# The parameters whose bit keeps a link of ArduPilot's private, until version 4.6 and after it.
_SERIAL_UNFORWARDED, _MAV_UNFORWARDED = 1 << 10, 1 << 1


class Finding(NamedTuple):
    level: Literal["ok", "warning", "problem"]
    topic: str
    text: str
    remedy: str | None = None


class SetupCheck:
    """`installation` follows the vehicle, as its parameters come in."""

    def __init__(self, vehicle: Vehicle, installation: Callable[[], Installation]) -> None:
        self._vehicle, self._installation = vehicle, installation

    def parameter_names(self) -> list[str]:
        """Those that `doctor` or a tether waits for. Some follow from the answers to others."""
        vehicle, names = self._vehicle, list[str]()
        if vehicle.purposes["tether"]:
            names += FAILSAFE_NAMES.get(vehicle.firmware, ())
        if not vehicle.purposes["setup"] or vehicle.firmware not in ("px4", "ardupilot"):
            return names
        if vehicle.firmware == "px4":
            names += [f"MAV_{link}_CONFIG" for link in PX4_LINKS]
        else:
            names += ["GEN_TYPE", *(f"{monitor}_MONITOR" for monitor in MONITORS)]
            names += ["Q_ENABLE"] * (vehicle.airframe != "copter")
            names += [f"SERIAL{n}_{end}" for n in _SERIAL_PORTS for end in ("PROTOCOL", "OPTIONS")]
            names += [f"MAV{n}_OPTIONS" for n in _SERIAL_PORTS[1:]]  # the first is USB
        return names + [wanted.name for wanted in self._wanted()]

    def findings(self, now_s: float) -> list[Finding] | None:
        """None until the parameters have been asked for and read."""
        vehicle, values = self._vehicle, self._vehicle.parameters
        is_read = all(name in values for name in self.parameter_names())
        if not (vehicle.purposes["setup"] and vehicle.firmware and is_read):
            return None
        if vehicle.firmware == "other":
            text = "neither PX4 nor ArduPilot, so hybat cannot tell whether it obeys"
            return [*self._rival(), Finding("warning", "parameters", text)]
        if all(value is None for value in values.values()):
            remedy = "Check that the link carries both ways."
            silence = Finding("problem", "parameters", "the autopilot answers no request", remedy)
            return [*self._rival(), silence]
        found = [*self._rival()]
        found += [
            _wrong(w, values[w.name]) for w in self._wanted() if not w.accepts(values[w.name])
        ]
        if vehicle.firmware == "ardupilot":
            found += [*self._script(now_s), *self._monitors(), *self._private_links()]
        return found or [Finding("ok", "parameters", "the autopilot is set up to obey hybat")]

    def _wanted(self) -> list[Wanted]:
        """The parameters of the script's monitor exist only once it does."""
        installation = self._installation()
        wanted, slot = wanted_parameters(installation), monitor_prefix(installation.slot)
        if self._vehicle.remembered.get(f"{slot}_MONITOR") == SCRIPTED_MONITOR:
            return wanted
        return [w for w in wanted if w.name == f"{slot}_MONITOR" or w.name.split("_")[0] != slot]

    def _rival(self) -> Iterator[Finding]:
        vehicle = self._vehicle
        if vehicle.rival_id is not None:
            text = f"systems {vehicle.system_id} and {vehicle.rival_id} both have one on this link"
            yield Finding("problem", "autopilot", text, "Set mavlink.system_id to this aircraft's.")

    def _script(self, now_s: float) -> Iterator[Finding]:
        vehicle = self._vehicle
        if vehicle.parameters["SCR_ENABLE"] == 1 and now_s - vehicle.script_s > _SCRIPT_SILENT_S:
            remedy = "Copy hybat.lua, which `hybat init` writes, to APM/scripts, and restart."
            yield Finding("problem", "script", "hybat.lua is not running", remedy)

    def _monitors(self) -> Iterator[Finding]:
        fittings = self._vehicle.fittings
        for number in self._vehicle.sensors:
            if (role := fittings.role(number)) != "battery":
                what = {"script": "hybat's own echo", "unused": "not in use"}.get(role, f"a {role}")
                text = f"the autopilot's battery {number} is {what}, and is not read as the pack"
                remedy = "Set source.battery_id to the power module's, one under its number."
                yield Finding("problem", "source", text, remedy)
        if not self._installation().backups:
            text = "the autopilot has no power module, so no failsafe is left if hybat stops"
            yield Finding("warning", "backup", text, "Fit one, and set its BATTn_MONITOR.")

    def _private_links(self) -> Iterator[Finding]:
        value = self._vehicle.parameters.get
        ports = [n for n in _SERIAL_PORTS if value(f"SERIAL{n}_PROTOCOL") in _MAVLINK_PROTOCOLS]
        bits = {f"SERIAL{port}_OPTIONS": _SERIAL_UNFORWARDED for port in ports}
        bits |= {f"MAV{link}_OPTIONS": _MAV_UNFORWARDED for link in _SERIAL_PORTS}
        for name, bit in bits.items():
            if (options := value(name) or 0) % (2 * bit) >= bit:
                text = f"is {options:.0f}: no alarm of hybat's is forwarded to or from this link"
                remedy = f"Set {name} to {options - bit:.0f}, if it is hybat's or the radio's."
                yield Finding("warning", name, text, remedy)


def _wrong(wanted: Wanted, value: float | None) -> Finding:
    shown = "missing" if value is None else f"{value:.7g}"
    meaning = f" ({wanted.meaning})" if wanted.meaning else ""
    remedy = f"Set {wanted.name} to {wanted.value}{meaning}."
    return Finding(wanted.level, wanted.name, f"is {shown}: {wanted.otherwise}", remedy)
