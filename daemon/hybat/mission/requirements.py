"""What the operator asks of the pack: the config's [mission] and [alarms] tables."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

from hybat.battery.chemistry import full_cell_v
from hybat.battery.profile import Profile
from hybat.errors import InputError
from hybat.forecast.plan import Plan
from hybat.forecast.run import Load
from hybat.route.airframe import Declared
from hybat.sample import FlightState
from hybat.scalars import Fraction, NotNegative, Positive
from hybat.sensing.generator import Design

During: TypeAlias = Literal[FlightState, "emergency"]
_CellV: TypeAlias = Annotated[float, Meta(ge=1, le=4.4)]
_Seconds: TypeAlias = Annotated[float, Meta(ge=0, le=86_400)]
_Load: TypeAlias = Annotated[float, Meta(ge=0, le=1e6)]
_Celsius: TypeAlias = Annotated[float, Meta(ge=-60, le=150)]
# A stage's name must fit a ground station's line, and must not start a spreadsheet formula.
_Name: TypeAlias = Annotated[
    str,
    Meta(
        pattern=r"^\w[\w .-]{0,11}\Z",
        description="a name in quotes, of up to 12 letters, digits, spaces, dots and hyphens",
    ),
]


class Stage(Struct, frozen=True):
    """A load that the pack must carry for a set time, above a voltage limit.

    The load is the battery's own share, and a stage without one is a rest. The limit is the cut-off
    by default. `during` names the part of a flight in which the limit is also watched.
    """

    name: _Name
    duration_s: _Seconds
    load_c: _Load | None = None
    load_a: _Load | None = None
    load_w: _Load | None = None
    min_cell_v: _CellV | None = None
    min_pack_v: Positive | None = None
    during: During | None = None

    def __post_init__(self) -> None:
        if [self.load_c, self.load_a, self.load_w].count(None) < 2:
            raise InputError(f"stage {self.name} takes only one of load_c, load_a and load_w")

    def load(self, capacity_ah: float) -> Load:
        return Load(self.load_a or (self.load_c or 0.0) * capacity_ah, self.load_w or 0.0)


PRESETS = {
    # Shi et al. (2020), figure 9 and table 5.
    "published": (
        Stage("S1", 0.0, during="disarmed"),
        Stage("S2", 600.0, load_c=0.3),
        Stage("S3", 10.0),
        Stage("S4", 20.0, load_c=0.6, during="take_off"),
        Stage("S5", 100.0, load_c=0.01, during="cruise"),
        Stage("S6", 600.0, load_c=1.0, during="emergency"),
        Stage("S7", 0.0),
    ),
    "short": (
        Stage("rest", 5.0, during="disarmed"),
        Stage("start", 15.0, load_c=1.0, during="take_off"),
        Stage("pause", 10.0, during="cruise"),
        Stage("emergency", 30.0, load_c=2.0, during="emergency"),
    ),
}

_USUAL_LANDING_S = 120.0

# A part of the flight that has no stage of its own takes the limits of this other part.
_STAND_INS: dict[During, During] = {
    "emergency": "landing",
    "landing": "cruise",
    "take_off": "cruise",
}


class Mission(Struct, frozen=True):
    """The config's [mission] table. docs/reference/config.md explains each key."""

    preset: Literal["published", "short"] | None = None
    stage: tuple[Stage, ...] = ()
    hover_a: Annotated[float, Meta(gt=0, le=1e6)] | None = None
    hover_w: Annotated[float, Meta(gt=0, le=1e6)] | None = None
    landing_s: _Seconds | None = None
    reserve_soc: Fraction = 0.2
    min_soc: Fraction = 0.5
    needs_current: bool = True
    max_resistance_ohm: Positive | None = None
    max_cell_sag_v: Positive = 0.6
    hybrid: bool = False
    cruise_w: Annotated[float, Meta(gt=0, le=1e6)] | None = None
    fuel_l_per_h: Annotated[float, Meta(gt=0, le=1000)] | None = None
    max_exposed_m: Annotated[float, Meta(ge=0, le=1e7)] | None = None
    check_route: bool = True
    prefer_route: bool = False

    def __post_init__(self) -> None:
        if self.hover_a and self.hover_w:
            raise InputError("mission takes only one of hover_a and hover_w")
        if self.preset and self.stage:
            raise InputError("mission takes either a preset or [[mission.stage]] tables")
        for key in "name", "during":
            values = [getattr(stage, key) for stage in self.stage if getattr(stage, key)]
            if twice := [value for value in values if values.count(value) > 1]:
                raise InputError(f'two stages have {key} = "{twice[0]}"')

    @property
    def stages(self) -> tuple[Stage, ...]:
        return self.stage or PRESETS[self.preset or "published"]

    @property
    def yields_to_route(self) -> bool:
        """Whether a loaded mission's phases take the place of the stages."""
        return self.prefer_route or not (self.stage or self.preset)

    @property
    def hover(self) -> Stage | None:
        """The stage of a landing on the battery alone, if the hover load is known."""
        if not (self.hover_a or self.hover_w):
            return None
        duration_s = _USUAL_LANDING_S if self.landing_s is None else self.landing_s
        return Stage("hover", duration_s, load_a=self.hover_a, load_w=self.hover_w)

    def plan(self, profile: Profile, min_cell_v: float, limits: "AlarmLimits") -> Plan:
        """The settings that the forecast needs."""
        return Plan(
            min_cell_v=min_cell_v,
            max_cell_v=full_cell_v(profile),
            max_discharge_a=limits.max_discharge_c * profile.capacity_ah,
            max_charge_a=limits.max_charge_c * profile.capacity_ah,
            reserve_soc=self.reserve_soc,
            landing_s=self.hover.duration_s if self.hover else self.landing_s,
            hover=self.hover.load(profile.capacity_ah) if self.hover else None,
            cruise_w=self.cruise_w,
        )

    def design(self, profile: Profile) -> Design:
        """The settings by which sensing tells the generator's state."""
        pack_v = profile.cells * profile.cell.ocv_v(0.5)
        hover_a = self.hover.load(profile.capacity_ah).current_at(pack_v) if self.hover else None
        return Design(self.hybrid, hover_a, self.cruise_w and self.cruise_w / pack_v)

    def declared(self, profile: Profile) -> Declared:
        """The settings that the airframe's model starts from."""
        hover_w = self.hover_w or (
            self.hover_a and self.hover_a * profile.cells * profile.cell.ocv_v(0.5)
        )
        return Declared(hover_w, self.cruise_w, self.fuel_l_per_h, self.hybrid)

    def stage_during(self, part: During | None) -> Stage | None:
        if part is None:
            return None
        own = next((stage for stage in self.stages if stage.during == part), None)
        return own or self.stage_during(_STAND_INS.get(part))


class AlarmLimits(Struct, frozen=True):
    """The config's [alarms] table. docs/reference/config.md explains each key."""

    soc_low: Fraction = 0.20
    soc_critical: Fraction = 0.10
    max_discharge_c: Positive = 15.0
    max_charge_c: Positive = 4.0
    min_temperature_c: _Celsius = 0.0
    max_temperature_c: _Celsius = 60.0
    max_soc_spread: Fraction = 0.12
    max_offset_c: NotNegative = 0.06
    min_health: Fraction = 0.8
    max_resistance_growth: Annotated[float, Meta(gt=1, le=100)] = 2.0
    fuel_low: Fraction = 0.15
    home_reserve_s: _Seconds = 30.0

    def __post_init__(self) -> None:
        if self.soc_critical > self.soc_low:
            raise InputError("alarms.soc_critical must be at most alarms.soc_low")
        if self.min_temperature_c >= self.max_temperature_c:
            raise InputError("alarms.min_temperature_c must be under alarms.max_temperature_c")

    def low_soc_at(self, soc_sigma: float | None) -> float:
        """The available charge under which it may well be low.

        A late warning is worse than an early one, so an unsure estimate warns a standard deviation
        sooner. That is limited to a quarter of `soc_low`, or a wide band would end every flight.
        """
        return self.soc_low + min(soc_sigma or 0.0, self.soc_low / 4)
