"""A pack's record and the list of packs, as rows for a terminal and as JSON."""

from collections.abc import Iterator
from typing import Any

import msgspec

from hybat.packs.fitness import Fitness, describe_change
from hybat.packs.logbook import BookedPack
from hybat.packs.records import ChosenBy, FlightEntry
from hybat.packs.standing import SHORT_ID_DIGITS
from hybat.report.text import clock, milliohms, volts, whole_percent

PACKS_HEADER = "", "Number", "Name", "Label", "Flights", "Last flown", "Verdict"
FLIGHTS_HEADER = (
    *("Flight", "Started (UTC)", "Aircraft", "Duration", "On battery", "Charge", "Energy"),
    *("Dip", "Hottest", "Capacity", "Resistance", "Notes"),
)

_CHOSEN: dict[ChosenBy | None, str] = {
    None: "assumed as the weakest, since none is chosen",
    "config": "named by the config",
    "only pack": "the only one that fits",
    "command line": "chosen by `hybat pack use`",
    "parameter": "chosen by the parameter HB_PACK",
    "serial number": "known by its serial number",
    "mqtt": "chosen over MQTT",
}


def how_chosen(chosen_by: ChosenBy | None) -> str:
    return _CHOSEN[chosen_by]


def pack_row(pack: BookedPack, fitness: Fitness, is_aboard: bool) -> list[str]:
    return [
        "*" * is_aboard,
        str(pack.record.number),
        pack.name,
        str(pack.label),
        str(len(pack.flights)),
        str(pack.flights[-1].started.date()) if pack.flights else "",
        "retired" if pack.retirement else fitness.grade.replace("_", " "),
    ]


def record_rows(pack: BookedPack, fitness: Fitness) -> Iterator[tuple[str, str]]:
    record = pack.record
    serial = f", serial number {record.serial}" if record.serial else ""
    yield "Pack", f"{pack.name}: {pack.label}, number {record.number}{serial}"
    if pack.retirement:
        yield "Retired", f"{pack.retirement.reason or 'No reason was given'}; it is a no-go."
    yield "Verdict", f"{fitness.title}. {fitness.reason}"
    if fitness.uncertainty:
        yield "How sure", fitness.uncertainty
    if not pack.retirement:
        yield "What to do", fitness.advice
    yield from (("Also", concern.reason) for concern in fitness.concerns[1:])
    # A pack that should be retired must not be offered a rehearsal.
    if not pack.retirement and fitness.grade != "retire":
        yield "Reserve", fitness.reserve_text
    health = f"{whole_percent(fitness.health, fitness.health_sigma)} of the label's capacity"
    yield "Health", health if fitness.health else "not measured yet"
    if fitness.resistance:
        yield "Resistance", f"{describe_change(fitness.resistance)} since its first flights"
    yield "Profile", "its own" if pack.profile_toml else "the aircraft's, or the built-in curves"
    hours = sum(flight.evidence.duration_s for flight in pack.flights) / 3600
    yield "Flights", f"{len(pack.flights)}: {hours:.1f} hours and {_cycles(pack):.1f} cycles"


def flight_row(flight: FlightEntry) -> list[str]:
    """A flight's row. One from an old history file has only its day, capacity and resistance."""
    shown, is_timed = flight.evidence, flight.clock != "day"
    started = f"{flight.started:%Y-%m-%d %H:%M}" if is_timed else str(flight.started.date())
    charge = f"{100 * (shown.soc_start or 0):.0f} to {whole_percent(shown.soc_end)}"
    step, ending = shown.step_resistance, shown.exhaustion
    capacity_ah = ending.capacity_ah if ending and ending.is_plunge else shown.capacity_ah
    ohm = f"{milliohms(shown.resistance_ohm)} in 30 s" if shown.resistance_ohm else ""
    return [
        flight.id[:SHORT_ID_DIGITS],
        started + "?" * (flight.clock in ("computer", "file")),
        flight.aircraft or "",
        clock(shown.duration_s) if is_timed else "",
        clock(shown.battery_alone_s) if is_timed else "",
        "" if shown.soc_start is None else charge,
        "" if shown.energy_wh is None else f"{shown.energy_wh:.0f} Wh",
        "" if shown.lowest_cell_v is None else volts(shown.lowest_cell_v),
        "" if shown.highest_temperature_c is None else f"{shown.highest_temperature_c:.0f} °C",
        f"{capacity_ah:.2f} Ah" if capacity_ah else "",
        milliohms(step.ohm) if step else ohm,
        "; ".join(_notes(flight)),
    ]


def pack_json(pack: BookedPack, fitness: Fitness) -> dict[str, Any]:
    return {
        "name": pack.name,
        "number": pack.record.number,
        "serial": pack.record.serial,
        **msgspec.structs.asdict(pack.label),
        "has_profile": pack.profile_toml is not None,
        "retired": pack.retirement is not None,
        "retired_because": pack.retirement.reason if pack.retirement else None,
        "flight_count": len(pack.flights),
        "cycles": round(_cycles(pack), 3),
        "health": fitness.health and round(fitness.health, 4),
        "verdict": fitness.as_json(),
    }


def flight_json(flight: FlightEntry, pack: str | None) -> dict[str, Any]:
    """A flight as values for msgspec to encode. Every key is always present."""
    entry = msgspec.structs.asdict(flight) | {"pack": pack}
    del entry["revision"], entry["evidence"]
    evidence = msgspec.structs.asdict(flight.evidence)
    if flight.clock == "day":
        evidence |= {"duration_s": None, "battery_alone_s": None}
    return entry | evidence


def _cycles(pack: BookedPack) -> float:
    return sum(flight.evidence.cycles for flight in pack.flights)


def _notes(flight: FlightEntry) -> Iterator[str]:
    if ending := flight.evidence.exhaustion:
        yield f"gave out after {ending.drawn_ah:.2f} Ah"
    if flight.is_ground_run:
        yield "on the ground"
    if not flight.is_whole:
        yield "its landing was not seen"
    if alarms := flight.evidence.alarms:
        yield f"alarms: {', '.join(alarms)}"
    yield from (f"{request.text} at {clock(request.after_s)}" for request in flight.requests)
    if flight.remark:
        yield flight.remark
