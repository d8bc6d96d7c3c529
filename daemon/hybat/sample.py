"""What a sensor tells the engine."""

from typing import Literal, NamedTuple, TypeAlias

from hybat.navigation import Chart, Fix

MAX_CELLS = 24

FlightState: TypeAlias = Literal["disarmed", "take_off", "cruise", "landing"]
# The ways of flying in which an aircraft with a wing draws much more or less than usual.
Regime: TypeAlias = Literal["vtol_hover", "vtol_cruise", "wing_climb", "wing_descent"]


class Sample(NamedTuple):
    """One reading of the pack. None stands for not measured.

    `time_s` may have any origin. `current_a` is positive for discharge and holds over the
    interval since the sample before. `generator_current_a` is positive when it supplies.
    `generator_setpoint_a` is what the generator is being asked for, if hybat commands it.
    `flight_state` comes from the autopilot; "take_off" begins at arming.
    `fuel_fraction` is the tank's reading, from 0 to 1.
    `home_wing_s` and `home_hover_s` are the flight home and the landing, on the wing and on rotors,
    for a caller that works them out itself. Otherwise the engine does, from `fix` and `chart`.
    `regime` is None on a multirotor, and on a plane in level flight.
    `is_sag_compensated` says that the autopilot has added its estimate of the sag to the voltages.
    `fix` stands for five seconds, and `chart` until another comes, so neither need be repeated.
    """

    time_s: float
    voltage_v: float | None
    current_a: float | None
    temperature_c: float | None = None
    generator_current_a: float | None = None
    cell_voltages_v: tuple[float | None, ...] = ()
    generator_setpoint_a: float | None = None
    flight_state: FlightState | None = None
    fuel_fraction: float | None = None
    home_wing_s: float | None = None
    home_hover_s: float | None = None
    regime: Regime | None = None
    is_sag_compensated: bool = False
    fix: Fix | None = None
    chart: Chart | None = None

    @property
    def is_armed(self) -> bool:
        """Whether the autopilot says so. Without its word, the aircraft counts as disarmed."""
        return self.flight_state not in (None, "disarmed")
