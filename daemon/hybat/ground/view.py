"""The fleet as the page's script gets it."""

import math
from typing import Any, TypeAlias, get_args

from hybat.ground.aircraft import STALE_AFTER_S, Aircraft, Status
from hybat.ground.fleet import Fleet
from hybat.ground.history import STEP_S

View: TypeAlias = dict[str, Any]

_WORST_FIRST = get_args(Status)
_LISTED = ("time_to_empty_s", "time_to_empty_low_s", "time_on_fuel_s", "soc", "soc_sigma")


def view_of(fleet: Fleet, chosen: str, now_s: float) -> View:
    """A row for every aircraft, and all that is known of the chosen one."""
    rows = [_row(aircraft, now_s) for aircraft in fleet.aircraft.values()]
    return {
        "stale_after_s": STALE_AFTER_S,
        "broker_fault": fleet.broker_fault,
        "notices": fleet.notices(now_s),
        "rows": sorted(rows, key=_rank),
        "aircraft": _detail(fleet.aircraft[chosen], now_s) if chosen in fleet.aircraft else None,
    }


def _detail(aircraft: Aircraft, now_s: float) -> View:
    return aircraft.judge(now_s)._asdict() | {
        "age_s": _age_s(aircraft, now_s),
        "state": aircraft.state,
        "alarms": [alarm._asdict() for alarm in aircraft.alarms],
        "events": [event for event in reversed(aircraft.events) if event.is_news],
        "stages": aircraft.verdict.stages if aircraft.verdict else (),
        "offer": aircraft.verdict and aircraft.verdict.offer,
        "history": aircraft.history.series(),
        "history_step_s": STEP_S,
    }


def _row(aircraft: Aircraft, now_s: float) -> View:
    status, _, reasons = aircraft.judge(now_s)
    alarms = aircraft.alarms
    return {
        "name": aircraft.name,
        "status": status,
        "age_s": _age_s(aircraft, now_s),
        "why": list(dict.fromkeys([*(alarm.text for alarm in alarms), *reasons]))[:2],
        "is_critical": bool(alarms) and alarms[0].level == "critical",
    } | {field: getattr(aircraft.state, field, None) for field in _LISTED}


def _rank(row: View) -> tuple[int, float, str]:
    """By whole minutes, or rows would keep trading places under the reader's finger."""
    left_s = row["time_to_empty_low_s"]
    minutes = math.inf if left_s is None else left_s // 60
    # Falling silent does not make an emergency any less of one.
    status = "critical" if row["status"] == "stale" and row["is_critical"] else row["status"]
    return _WORST_FIRST.index(status), minutes, row["name"]


def _age_s(aircraft: Aircraft, now_s: float) -> float | None:
    return round(aircraft.age_s(now_s), 3) if aircraft.state else None
