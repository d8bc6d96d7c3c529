"""The time left as a pilot asks for it: the cautious figure first."""

from hybat.mission.calls import time_left_s
from hybat.report.situation import fuel_time_s, way_out
from hybat.report.text import countdown, whole_percent
from hybat.snapshot import Snapshot

_DIFFERENT = 0.1  # A hover time within this share of the time left is not shown.


def time_line(now: Snapshot) -> str:
    """The time left in one line, such as `42:00 on fuel, then 4:10 on the battery`."""
    battery = f"{countdown(time_left_s(now))} on the battery"
    if (fuel_s := fuel_time_s(now)) is not None:
        return f"{countdown(fuel_s)} on fuel, then {battery}"
    return "unknown" if now.time_to_empty_low_s is None else f"{battery} alone"


def time_details(now: Snapshot) -> list[tuple[str, str]]:
    """Rows for the likely time, the hover time, the return and the fuel, as far as they
    are known.
    """
    rows = []
    if now.time_to_empty_s is not None:
        load = f" at {now.load_w:.0f} W" if now.load_w else ""
        rows.append(("Likely", f"{countdown(now.time_to_empty_s)} on the battery{load}"))
    if (hover_s := now.hover_time_low_s) is not None:
        left_s = now.time_to_empty_low_s or 0.0
        if abs(hover_s - left_s) > _DIFFERENT * left_s:
            rows.append(("In a hover", f"{countdown(hover_s)} on the battery"))
    if (way := way_out(now)) and (way.reach != "unknown" or now.margin_unknown):
        rows.append(("Way out", ". ".join(filter(None, (way.margin, way.bearing)))))
    if now.fuel_fraction is not None:
        rows.append(("Fuel", whole_percent(now.fuel_fraction)))
    return rows
