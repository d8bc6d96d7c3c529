"""The config's [battery] table, or the flags that stand for it, and what it describes."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

from hybat.battery.chemistry import builtin_profile, with_full_voltage
from hybat.battery.label import require_amp_hours
from hybat.battery.profile import ChemistryName, Profile
from hybat.errors import InputError
from hybat.estimation.filters import FilterName
from hybat.mission.requirements import AlarmLimits, Mission
from hybat.packs.names import PackName
from hybat.scalars import Fraction
from hybat.storage.profile_file import Cells, load_profile
from hybat.storage.recording_format import Setup

PathText: TypeAlias = Annotated[str, Meta(pattern=r"^[^\x00]+\Z", description="a path in quotes")]


class Battery(Struct):
    chemistry: ChemistryName | None = None
    cells: Cells | None = None
    capacity_ah: Annotated[float, Meta(ge=0.01)] | None = None
    profile: PathText | None = None
    min_cell_v: Annotated[float, Meta(ge=1, le=4)] | None = None
    initial_soc: Fraction | None = None
    filter: FilterName = "default"
    name: PackName | None = None
    learn: Literal["off", "propose", "adopt"] = "propose"
    full_cell_v: Annotated[float, Meta(ge=3, le=4.6)] | None = None


def resolve_profile(battery: Battery) -> Profile:
    """The named profile, or else the built-in one for the pack's label."""
    return as_rated(_profile_of(battery), battery)


def as_rated(profile: Profile, battery: Battery) -> Profile:
    """Applies the table's `full_cell_v`, which a profile's file does not hold."""
    return with_full_voltage(profile, battery.full_cell_v) if battery.full_cell_v else profile


def _profile_of(battery: Battery) -> Profile:
    if battery.capacity_ah:
        require_amp_hours(battery.capacity_ah)
    label = {name: getattr(battery, name) for name in ("chemistry", "cells", "capacity_ah")}
    if battery.profile is None:
        if missing := [name for name, value in label.items() if value is None]:
            raise InputError(
                f"{', '.join(missing)} missing; give a profile, or chemistry, cells and capacity_ah"
            )
        return builtin_profile(**label)
    profile = load_profile(battery.profile)
    require_amp_hours(profile.capacity_ah)
    if battery.capacity_ah == profile.rated_capacity_ah:
        del label["capacity_ah"]
    for name, value in label.items():
        if value is not None and value != getattr(profile, name):
            raise InputError(
                f"{name} is {value}, but {battery.profile} says {getattr(profile, name)}; "
                "leave it out, or use this pack's profile"
            )
    return profile


def setup_of(
    battery: Battery,
    profile: Profile,
    mission: Mission | None = None,
    alarm_limits: AlarmLimits | None = None,
) -> Setup:
    return Setup(
        profile=profile,
        filter=battery.filter,
        initial_soc=battery.initial_soc,
        min_cell_v=battery.min_cell_v,
        mission=mission or Mission(),
        alarms=alarm_limits or AlarmLimits(),
    )
