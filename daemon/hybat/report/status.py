"""A running daemon's state, as rows for a terminal and as JSON."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import msgspec

from hybat.plurals import counted
from hybat.report.advice import alarms_to_tell
from hybat.report.pack import how_chosen
from hybat.report.situation import place_of
from hybat.report.text import clock, milliohms, percent, whole_percent
from hybat.report.time_left import time_details, time_line
from hybat.report.verdict import headline
from hybat.service.status import HistoryStatus, Status
from hybat.snapshot import Snapshot, rounded

_SHOWN_FLIGHTS = 5
# The capacity counts as measured within this relative error, after this many cycles.
_MEASURED_SIGMA, _MEASURED_CYCLES = 0.05, 0.3


def status_json(status: Status) -> dict[str, Any]:
    return status.snapshot.as_dict() | {
        "preflight": status.verdict.as_dict(),
        "pack": status.snapshot.pack or status.pack,
        "pack_label": status.pack,
        "aboard": msgspec.to_builtins(status.aboard),
        "profile": status.profile,
        "uptime_s": round(status.uptime_s, 1),
        "sample_rate_hz": status.sample_rate_hz and round(status.sample_rate_hz, 2),
        "links": {name: {"up": not fault, "fault": fault} for name, fault in status.links.items()},
        "autopilot": msgspec.to_builtins(status.autopilot),
        "routine": status.routine,
        "storage": {
            name: {"ok": not fault, "fault": fault} for name, fault in status.storage.items()
        },
        "reload": status.reload,
        "learning": status.learning,
        "history": status.history and _history_as_json(status.history),
        "warnings": status.warnings,
    }


def _history_as_json(history: HistoryStatus) -> dict[str, Any]:
    latest = [
        {"day": day.isoformat()} | {name: rounded(x) for name, x in asdict(flight).items()}
        for day, flight in history.latest
    ]
    return {"name": history.name, "flights": history.flights, "latest": latest}


def status_rows(status: Status) -> Iterator[tuple[str, str]]:
    now = status.snapshot
    yield "Time left", time_line(now)
    yield from time_details(now)
    yield from _return_rows(now) if place_of(now) == "air" else []
    for told in alarms_to_tell(now):
        yield "Alarm", f"{told.text} ({told.code}). {told.advice}".strip()
    if place_of(now) == "air":
        yield "Verdict", "none in the air"
    else:
        yield "Verdict", headline(status.verdict)
        yield from (("Warning", text) for text in status.verdict.warnings)
    yield "Charge", f"{percent(now.soc, now.soc_sigma)}, available {percent(now.soc_available)}"
    yield from _measured_rows(now)
    yield "Sensors", "; ".join(doubt.text for doubt in now.doubts) or "none is doubted"
    yield "Pack", f"{status.pack}, {status.profile or 'built-in curves'}"
    if aboard := status.aboard:
        yield "Aboard", f"{aboard.name}, {how_chosen(aboard.chosen_by)}. {aboard.verdict}"
        yield from (("", remark) for remark in aboard.remarks)
    yield from (("Learning", text) for text in (status.verdict.offer, status.learning) if text)
    yield "Health", _health(now, status.history)
    yield from _history_rows(status.history) if status.history else []
    if status.routine:
        yield "Routine", status.routine
    if autopilot := status.autopilot:
        stage = f", stage {now.stage}" if now.stage else ""
        who = f"{autopilot.firmware}, system {autopilot.system_id}"
        silence = autopilot.changed_id or "not heard"
        yield (
            "Autopilot",
            f"{who}, {autopilot.flight_state}{stage}" if autopilot.is_heard else silence,
        )
    for name, fault in status.links.items():
        yield "Link", f"{name} is {f'down: {fault}' if fault else 'up'}"
    yield from (("Storage", f"{name}: {fault or 'ok'}") for name, fault in status.storage.items())
    yield from [("Reload", status.reload)] if status.reload else []
    yield "Running for", clock(status.uptime_s)


def _return_rows(now: Snapshot) -> Iterator[tuple[str, str]]:
    if now.time_to_home_s is not None:
        yield "Return", f"{clock(now.time_to_home_s)} to {now.refuge or 'home'}, with the landing"
    if now.reach_m is not None:
        yield "Reach", f"{now.reach_m // 100 / 10:.1f} km in still air, on the battery alone"


def _measured_rows(now: Snapshot) -> Iterator[tuple[str, str]]:
    readings = [
        (now.voltage_v, "{:.2f} V"),
        (now.current_a, "{:.1f} A"),
        (now.temperature_c, "{:.0f} C"),
        (now.generator_current_a, "generator {:.1f} A"),
    ]
    if known := [form.format(value) for value, form in readings if value is not None]:
        yield "Measured", ", ".join(known)
    if cells_v := now.cell_voltages_v:
        weakest = f"; the weakest is cell {now.weakest_cell}" if now.weakest_cell else ""
        yield "Cells", f"{min(cells_v):.3f} to {max(cells_v):.3f} V{weakest}"


def _health(now: Snapshot, history: HistoryStatus | None) -> str:
    """The pack's health, once measured. Until then the estimate is only the label's figure."""
    if now.health and now.capacity_ah and now.capacity_sigma_ah:
        is_taught = history and any(flight.capacity_ah for _, flight in history.latest)
        doubt = now.capacity_sigma_ah / now.capacity_ah
        if is_taught or (doubt < _MEASURED_SIGMA and (now.cycles or 0.0) > _MEASURED_CYCLES):
            share = whole_percent(now.health, now.health * doubt)
            return f"{share} of the label's capacity: {now.capacity_ah:.2f} Ah"
    return "not measured yet; that takes a flight that uses a third of the pack"


def _history_rows(history: HistoryStatus) -> Iterator[tuple[str, str]]:
    yield "History", f"{history.name}: {counted(history.flights, 'flight')}"
    for day, flight in history.latest[-_SHOWN_FLIGHTS:]:
        taught = [f"{flight.cycles:.2f} cycles"]
        if flight.capacity_ah:
            taught.append(f"{flight.capacity_ah:.2f} Ah")
        if flight.resistance_ohm:
            taught.append(milliohms(flight.resistance_ohm))
        yield "Flight", f"{day}: {', '.join(taught)}"
