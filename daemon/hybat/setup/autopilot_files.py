"""The files that an autopilot needs, made for one aircraft."""

from importlib import resources

from hybat.dialects import monitor_prefix
from hybat.mission.autopilot_parameters import wanted_parameters
from hybat.mission.installation import Installation

SCRIPT = "hybat.lua"
_PX4_TYPES = {int: 6, float: 9}
_ARDUPILOT_NAMES = {"copter": "ArduCopter", "plane": "ArduPlane", "vtol": "a QuadPlane"}


def autopilot_files(aircraft: Installation) -> dict[str, str]:
    """Each file's text, by its name."""
    if aircraft.firmware == "px4":
        return {"px4.params": _for_qgroundcontrol(aircraft)}
    script = resources.files(__package__).joinpath(SCRIPT).read_text(encoding="utf-8")
    return {"ardupilot.param": _for_mission_planner(aircraft), SCRIPT: script}


def _for_qgroundcontrol(aircraft: Installation) -> str:
    lines = [
        f"# hybat's parameters for PX4, {_describe(aircraft)}.",
        "# In QGroundControl: Parameters, Tools, Load from file. Then restart.",
        "#",
        "# Vehicle-Id Component-Id Name Value Type",
    ]
    lines += [
        f"{aircraft.system_id}\t1\t{name}\t{value}\t{_PX4_TYPES[type(value)]}"
        for name, value in _values(aircraft)
    ]
    return "\n".join(lines) + "\n"


def _for_mission_planner(aircraft: Installation) -> str:
    lines = [
        f"# hybat's parameters for {_ARDUPILOT_NAMES[aircraft.airframe]}, {_describe(aircraft)}.",
        f"# Load it, restart, and load it again: the {monitor_prefix(aircraft.slot)}_ names "
        "appear only once the monitor exists.",
        "# Each release has only one of ARMING_CHECK and ARMING_SKIPCHK.",
    ]
    lines += [f"{name},{value}" for name, value in _values(aircraft)]
    return "\n".join(lines) + "\n"


def _values(aircraft: Installation) -> list[tuple[str, float]]:
    return [(each.name, each.value) for each in wanted_parameters(aircraft) if each.is_in_files]


def _describe(aircraft: Installation) -> str:
    sensor = "its power module" if aircraft.sensors else "a board"
    return f"with a {aircraft.cells}S pack of {aircraft.capacity_ah:g} Ah that {sensor} measures"
