"""What the autopilot reports, and whether a routine may run on such a vehicle."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from hybat.dialects import MONITOR_COUNT, DialectName, Fittings, monitor_prefix
from hybat.navigation import Action as Action
from hybat.navigation import Airframe as Airframe
from hybat.navigation import Firmware as Firmware
from hybat.sample import FlightState, Regime

FlightPhase: TypeAlias = Literal["on_ground", "take_off", "cruise", "landing"]
Purpose: TypeAlias = Literal["tether", "setup"]

SILENT_AFTER_S = 3.0
# The version of setup/hybat.lua. Version 1 checked no CRC, and repeated no text.
SCRIPT_VERSION = 2
_SCRIPT_SILENT_S = 6.0
_LEVEL_M_S = 1.0  # A wing that climbs or sinks more slowly than this counts as level.
_UNHEARD = "the MAVLink link is not open, so hybat cannot tell whether the vehicle is armed"

MONITORS = tuple(monitor_prefix(number) for number in range(1, MONITOR_COUNT + 1))
# These choose the battery failsafe's action, and 0 only warns. The first two exist on any vehicle.
FAILSAFE_NAMES: dict[Firmware | None, tuple[str, ...]] = {
    "px4": ("COM_LOW_BAT_ACT",),
    "ardupilot": tuple(f"{m}_FS_{level}_ACT" for m in MONITORS for level in ("LOW", "CRT")),
}


@dataclass
class Vehicle:
    """The autopilot's last known state, which the MAVLink session keeps up to date.

    Times are on the host's monotonic clock.
    """

    listening_since_s: float = -math.inf  # It is +inf while a configured link has yet to open.
    heartbeat_s: float | None = None
    system_id: int | None = None
    rival_id: int | None = None  # A second autopilot's system id, if the config names none.
    stranger_id: int | None = None  # The system id of the last other autopilot that was heard.
    stranger_s: float = -math.inf
    is_a_toss_up: bool = False  # Both were first heard together, so either may be ours.
    firmware: Firmware | None = None
    version: tuple[int, int] | None = None  # The firmware's major and minor version.
    airframe: Airframe = "copter"
    is_armed: bool = False
    mode: int = 0
    doing: Action | None = None  # The return or landing that this mode performs.
    is_on_mission: bool = False
    phase: FlightPhase | None = None
    phase_s: float = -math.inf
    is_hovering: bool = False  # A VTOL reports that it flies on its rotors.
    is_in_transition: bool = False  # A VTOL is changing between its rotors and its wing.
    climb_m_s: float = 0.0
    coming_down_s: float = -math.inf  # When it last seemed to be on its way to the ground.
    is_on_landing_item: bool = False  # An ArduPlane is flying its mission's landing item.
    script_s: float = -math.inf  # When hybat.lua was last heard.
    script_version: int = 0
    sensors: tuple[int, ...] = ()  # The numbers of the battery monitors that hybat reads.
    dialect: DialectName | None = None  # The kind of generator, if the config names one.
    # None for a parameter that the autopilot does not have.
    parameters: dict[str, float | None] = field(default_factory=dict)
    # The last known values, which are kept while `parameters` is read again.
    remembered: dict[str, float | None] = field(default_factory=dict)
    purposes: Counter[Purpose] = field(default_factory=Counter)

    @contextmanager
    def reading_parameters(self, purpose: Purpose) -> Iterator[None]:
        """Has the parameters read again, as they may have changed, unless a routine relies
        on them.
        """
        if not self.purposes["tether"]:
            self.parameters.clear()
        self.purposes[purpose] += 1
        try:
            yield
        finally:
            self.purposes[purpose] -= 1

    @property
    def fittings(self) -> Fittings:
        return Fittings(self.remembered, self.dialect)

    @property
    def is_landing(self) -> bool:
        """Whether it is landing. Even an old report counts, as a landing is too brief to
        wait for.
        """
        is_on_final = self.is_on_landing_item and (self.airframe == "plane" or self.is_hovering)
        return self.doing == "land" or self.phase == "landing" or is_on_final

    @property
    def regime(self) -> Regime | None:
        if self.airframe == "copter":
            return None
        if self.airframe == "vtol" and (self.is_hovering or self.is_in_transition):
            return "vtol_hover"
        if abs(self.climb_m_s) > _LEVEL_M_S:
            return "wing_climb" if self.climb_m_s > 0 else "wing_descent"
        return "vtol_cruise" if self.airframe == "vtol" else None

    def runs_script(self, now_s: float, version: int = 1) -> bool:
        return self.script_version >= version and now_s - self.script_s <= _SCRIPT_SILENT_S

    def has_had_time_to_speak(self, now_s: float) -> bool:
        return self.heartbeat_s is not None or now_s - self.listening_since_s > SILENT_AFTER_S

    def is_heard(self, now_s: float) -> bool:
        return self.heartbeat_s is not None and now_s - self.heartbeat_s <= SILENT_AFTER_S

    def stranger_heard(self, now_s: float) -> int | None:
        return self.stranger_id if now_s - self.stranger_s <= SILENT_AFTER_S else None

    def is_on_ground(self, now_s: float) -> bool:
        return self.phase == "on_ground" and now_s - self.phase_s <= SILENT_AFTER_S

    def is_coming_down(self, now_s: float) -> bool:
        return self.is_on_landing_item or now_s - self.coming_down_s <= SILENT_AFTER_S

    def flight_state(self, now_s: float) -> FlightState | None:
        """The flight's state. A vehicle that goes silent while armed is assumed to be flying on."""
        if not self.is_armed:
            return "disarmed" if self.is_heard(now_s) else None
        if self.phase is None or now_s - self.phase_s > SILENT_AFTER_S:
            return "cruise"
        return "take_off" if self.phase == "on_ground" else self.phase


def interlock(vehicle: Vehicle, now_s: float, tethered: bool) -> str | None:
    """Why no routine may run now, or None."""
    if vehicle.heartbeat_s is None:
        return None if vehicle.has_had_time_to_speak(now_s) else _UNHEARD
    if vehicle.rival_id is not None:
        return (
            f"the autopilots of systems {vehicle.system_id} and {vehicle.rival_id} were both "
            "heard, and ours may be armed: set mavlink.system_id"
        )
    if not vehicle.is_heard(now_s):
        return "the autopilot has gone silent, so it may be armed"
    if not vehicle.is_armed:
        return None
    return _tether_problem(vehicle, now_s) if tethered else "the vehicle is armed"


def _tether_problem(vehicle: Vehicle, now_s: float) -> str | None:
    if not vehicle.is_on_ground(now_s):
        return "the vehicle is armed, and does not report that it is on the ground"
    if not (names := FAILSAFE_NAMES.get(vehicle.firmware)):
        return "the vehicle is armed, and hybat cannot read this autopilot's battery failsafe"
    for name in names[:2]:
        if vehicle.parameters.get(name) is None:
            return f"the vehicle is armed, and has not reported {name}"
    for name in names:
        if vehicle.parameters.get(name):
            return f"the vehicle is armed, and its battery failsafe would act: set {name} to 0"
    return None
