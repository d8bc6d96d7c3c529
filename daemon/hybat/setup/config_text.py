"""The config that `hybat init` writes."""

import json
from typing import NamedTuple

from hybat.mission.vehicle import Airframe
from hybat.setup.interview import AircraftDescription

# This is gentle, half an hour on the pack, so that no sound pack is refused.
_GUESSED_HOVER_C = 2.0
_CRUISE_S = 120.0
_HOME_OR_LAND = 'home_or_land_on = ["generator_lost"]  # return, or land if home is out of reach'
_MQTT = '''# [mqtt]                   # for the ground page
# host = "127.0.0.1"
# vehicle = "uav1"'''


class _TypicalMission(NamedTuple):
    """A typical flight. Its loads are shares of the hover load, or of a plane's in level flight."""

    take_off_load: float
    take_off_s: float
    cruise_load: float


_FLIGHTS: dict[Airframe, _TypicalMission] = {
    "copter": _TypicalMission(1.2, 20.0, 1.0),
    "vtol": _TypicalMission(1.2, 45.0, 0.4),  # The take-off includes the transition.
    "plane": _TypicalMission(2.5, 30.0, 1.0),
}


def config_text(aircraft: AircraftDescription, storage: str) -> str:
    tables = [
        "# Written by `hybat init`. docs/reference/config.md explains these keys, and the others.",
        f"""[battery]
chemistry = "{aircraft.chemistry}"
cells = {aircraft.cells}
capacity_ah = {aircraft.capacity_ah}
# profile = "pack.toml"    # from `hybat fit`, after a few flights; it narrows the band""",
        _source(aircraft),
        _mavlink(aircraft),
        *_mission(aircraft),
        _actions(aircraft),
        _MQTT,
        f"[storage]\ndirectory = {_quoted(storage)}",
    ]
    return "\n\n".join(tables) + "\n"


def _source(aircraft: AircraftDescription) -> str:
    if port := aircraft.given.board:
        return f'[source]\nkind = "board"\nport = {_quoted(port)}'
    return f"""[source]
kind = "mavlink"           # the autopilot's power module
{f"battery_id = {aircraft.battery - 1}":<27}# counted from 0"""


def _mavlink(aircraft: AircraftDescription) -> str:
    given, lines = aircraft.given, ["[mavlink]", f"url = {_quoted(str(aircraft.endpoint))}"]
    if given.system_id:
        lines.append(f"system_id = {given.system_id}")
    if given.signing_key_file:
        lines.append(f"signing_key_file = {_quoted(given.signing_key_file)}")
    return "\n".join(lines)


def _mission(aircraft: AircraftDescription) -> list[str]:
    flight, mission = _FLIGHTS[aircraft.airframe], aircraft.mission
    hover_w, landing_s = mission.hover_w, mission.landing_s or 0.0
    flying = "level flight" if aircraft.airframe == "plane" else "a hover"
    hover = f"hover_w = {hover_w:.1f}" if hover_w else "# hover_w = 1000.0"
    loads = f"{hover:<27}# the whole aircraft in {flying}, fully loaded"

    def stage(name: str, share: float, duration_s: float, during: str, remark: str) -> str:
        load = (
            f"load_w = {share * hover_w:.1f}"
            if hover_w
            else f"load_c = {share * _GUESSED_HOVER_C:.1f}"
        )
        return f"""[[mission.stage]]
name = "{name}"
{load:<27}# {remark}
duration_s = {duration_s}
during = "{during}\""""

    cruise_share = (
        mission.cruise_w / hover_w if mission.cruise_w and hover_w else flight.cruise_load
    )
    cruise = (
        (0.0, "the generator carries it") if mission.hybrid else (cruise_share, "on the battery")
    )
    if aircraft.airframe == "vtol":
        on_wing = f"cruise_w = {mission.cruise_w:.1f}" if mission.cruise_w else "# cruise_w = 400.0"
        loads += f"\n{on_wing:<27}# the same in level flight on the wing"
    tables = [
        f"""[mission]                  # what the pack must be able to do, or arming is refused
{loads}
{f"landing_s = {landing_s}":<27}# how long the battery alone must carry that: one descent
{f"hybrid = {json.dumps(mission.hybrid)}":<27}# whether a generator carries the load in flight
prefer_route = true        # a loaded mission's legs replace the stages below""",
        stage(
            "take-off", flight.take_off_load, flight.take_off_s, "take_off", "on the battery alone"
        ),
        stage("cruise", cruise[0], _CRUISE_S, "cruise", cruise[1]),
    ]
    if not hover_w:
        tables.append(stage("landing", 1.0, landing_s, "landing", "a guess: give hover_w instead"))
    return tables


def _actions(aircraft: AircraftDescription) -> str:
    """The [actions] table. hybat acts only if the user opts in, so the rest is commented out."""
    if aircraft.acts_on_generator_lost:
        lines = ["[actions]", _HOME_OR_LAND]
    else:
        lines = [
            "# [actions]                # once you trust it: ask the autopilot to act on an alarm"
        ]
        lines += [f"# {_HOME_OR_LAND}"] * aircraft.mission.hybrid
    return "\n".join([*lines, '# return_on = ["soc_low"]'])


def _quoted(text: str) -> str:
    """The text as a TOML string, which is written as in JSON."""
    return json.dumps(text, ensure_ascii=False)
