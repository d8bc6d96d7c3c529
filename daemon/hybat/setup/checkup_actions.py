"""Finds actions whose alarm this aircraft could never raise, and a generator that could stop
unseen.
"""

from collections.abc import Iterator

from hybat.mission.autopilot_setup import SetupFinding
from hybat.service.settings import Config
from hybat.service.status import Status
from hybat.snapshot import Snapshot

_GENERATORS_CURRENT = "Measure it with the board, or have the autopilot report it."
_THERMOMETER = "temperature_c", "no temperature is measured", "Fit a thermometer to the pack."
_NO_WAY_HOME = "the time home is unknown"
_FIND_THE_WAY = "Wait outdoors for a GPS fix, and act on any warning about the autopilot's return."
# For each alarm: the snapshot's field that it needs, why that may be unknown, and the remedy.
_NEEDS = {
    "generator_weak": (
        "generator_current_a",
        "the generator's current is not measured",
        _GENERATORS_CURRENT,
    ),
    "fuel_low": ("fuel_fraction", "no fuel is reported", "Set up the autopilot's fuel monitor."),
    "home_reserve": ("time_to_home_s", _NO_WAY_HOME, _FIND_THE_WAY),
    "temperature_high": _THERMOMETER,
    "temperature_low": _THERMOMETER,
    "imbalance": ("cell_voltages_v", "no cell is measured", "Connect the cell taps."),
    "landing_reserve": ("landing_margin_s", "no landing is planned", "Set mission.landing_s."),
}


def examine_actions(config: Config, status: Status) -> Iterator[SetupFinding]:
    now, actions = status.snapshot, config.actions
    if now.soc is None:  # Everything else is then unknown too.
        return
    yield from _generator(config, now)
    for code in actions.codes if actions else ():
        if found := _never_raised(code, config, now):
            yield SetupFinding("warning", "actions", *found)
    if actions and actions.home_or_land_on and now.time_to_home_s is None:
        text = f"{_NO_WAY_HOME}, so home_or_land_on would land wherever it is"
        yield SetupFinding("warning", "actions", text, _FIND_THE_WAY)
    is_px4s_gauge = status.autopilot and status.autopilot.firmware == "px4"
    if is_px4s_gauge and config.source.kind == "mavlink" and not (actions and actions.codes):
        text = "none, and PX4 goes by its own gauge, so hybat's charge triggers nothing in flight"
        yield SetupFinding("warning", "actions", text, 'Set actions.return_on = ["soc_low"].')


def _generator(config: Config, now: Snapshot) -> Iterator[SetupFinding]:
    is_acted_on = config.actions is not None and "generator_lost" in config.actions.codes
    is_silent, mission = now.generator_current_a is None, config.mission
    if not mission.hybrid:
        remedy = "If this aircraft has a generator, set mission.hybrid = true."
        if is_acted_on and is_silent:
            text = "not set, and no generator reports, so generator_lost may never be raised"
            yield SetupFinding("warning", "mission.hybrid", text, remedy)
        elif not is_silent or now.fuel_fraction is not None:
            text = (
                f"not set, though {'fuel' if is_silent else 'a generator'} is reported, "
                "so a generator that stops without saying so may go unnoticed"
            )
            yield SetupFinding("warning", "mission.hybrid", text, remedy)
    elif is_silent and (is_acted_on or not mission.hover):
        text = (
            "reports no current, so generator_lost is raised only once the battery has carried "
            "most of the load for about 10 s"
        )
        remedy = "For an earlier alarm, have the board or the autopilot measure its current."
        if not mission.hover:
            remedy = "Set mission.hover_w, which tells hybat what the whole load is."
        yield SetupFinding("warning", "generator", text, remedy)


def _never_raised(code: str, config: Config, now: Snapshot) -> tuple[str, str] | None:
    if code == "hover_hot":
        return "hover_hot is never raised in flight", "Use temperature_high."
    has_limits = any(stage.min_cell_v or stage.min_pack_v for stage in config.mission.stages)
    if code == "stage_voltage_low" and not has_limits:
        return f"{code} is never raised: no stage has a limit", "Give a stage its min_cell_v."
    if code in _NEEDS and getattr(now, _NEEDS[code][0]) is None:
        _, cause, remedy = _NEEDS[code]
        return f"{code} is never raised: {cause}", remedy
    return None
