"""Actions that are configured, but whose alarm this aircraft could never raise."""

from collections.abc import Iterator

from hybat.mission.autopilot_setup import Finding
from hybat.service.settings import Config
from hybat.service.status import Status
from hybat.snapshot import Snapshot

_GENERATORS_CURRENT = "Measure it with the board, or have the autopilot report it."
_THERMOMETER = "temperature_c", "no temperature is measured", "Fit a thermometer to the pack."
# For each alarm: the field that it rests on, what it means that it is unknown, and the remedy.
_NEEDS = {
    "generator_weak": ("generator_current_a", "no generator's current comes", _GENERATORS_CURRENT),
    "fuel_low": ("fuel_fraction", "no fuel is reported", "Set up the autopilot's fuel monitor."),
    "home_reserve": ("time_to_home_s", "no position and home come", "Wait for a fix, outdoors."),
    "temperature_high": _THERMOMETER,
    "temperature_low": _THERMOMETER,
    "imbalance": ("cell_voltages_v", "no cell is measured", "Connect the cell taps."),
    "landing_reserve": ("landing_margin_s", "no landing is planned", "Set mission.landing_s."),
}


def examine_actions(config: Config, status: Status) -> Iterator[Finding]:
    now, actions = status.snapshot, config.actions
    if now.soc is None:  # all else is then unknown too
        return
    for code in actions.codes if actions else ():
        if found := _never_raised(code, config, now):
            yield Finding("warning", "actions", *found)
    if actions and actions.home_or_land_on and now.time_to_home_s is None:
        text = "no position and home come, so home_or_land_on would land wherever it is"
        yield Finding("warning", "actions", text, "Wait for a fix, outdoors.")
    is_px4s_gauge = status.autopilot and status.autopilot.firmware == "px4"
    if is_px4s_gauge and config.source.kind == "mavlink" and not (actions and actions.codes):
        text = "none, and PX4 goes by its own gauge, so hybat's charge triggers nothing in flight"
        yield Finding("warning", "actions", text, 'Set actions.return_on = ["soc_low"].')


def _never_raised(code: str, config: Config, now: Snapshot) -> tuple[str, str] | None:
    if code == "generator_lost" and now.generator_current_a is None:
        text = (
            "the generator reports no current, so generator_lost can only be inferred from the "
            "battery's, and may come late or never"
        )
        return text, _GENERATORS_CURRENT
    if code == "hover_hot":
        return "hover_hot is never raised in flight", "Use temperature_high."
    has_limits = any(stage.min_cell_v or stage.min_pack_v for stage in config.mission.stages)
    if code == "stage_voltage_low" and not has_limits:
        return f"{code} is never raised: no stage has a limit", "Give a stage its min_cell_v."
    if code in _NEEDS and getattr(now, _NEEDS[code][0]) is None:
        _, cause, remedy = _NEEDS[code]
        return f"{code} is never raised: {cause}", remedy
    return None
