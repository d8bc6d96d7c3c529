"""The fleet of this moment, as the page's script gets it."""

import math
from typing import Any, TypeAlias, get_args

from hybat.ground.aircraft import STALE_AFTER_S, Status, WatchedAircraft
from hybat.ground.fleet import Fleet

View: TypeAlias = dict[str, Any]

_WORST_FIRST = get_args(Status)
_LISTED = ("time_s", "soc", "soc_sigma", "soc_available", "latitude_deg", "longitude_deg", "pack")


def view_of(fleet: Fleet, chosen: str, now_s: float) -> View:
    """A row for every aircraft, and all that is known of the chosen one.

    A row has enough for the top of an aircraft's screen, in case the server is gone by then.
    """
    rows = [_row(member.aircraft, now_s) for member in fleet.members.values()]
    member = fleet.members.get(chosen)
    return {
        "stale_after_s": STALE_AFTER_S,
        "broker_fault": fleet.broker_fault,
        "notices": fleet.notices(now_s),
        "rows": sorted(rows, key=_rank),
        "aircraft": _detail(member.aircraft, now_s) if member else None,
    }


def _detail(aircraft: WatchedAircraft, now_s: float) -> View:
    verdict = aircraft.verdict
    return _row(aircraft, now_s) | {
        "state": aircraft.state,
        "stages": verdict.stages if verdict else (),
        "remarks": [*verdict.warnings, *filter(None, [verdict.offer])] if verdict else (),
    }


def _row(aircraft: WatchedAircraft, now_s: float) -> View:
    judgement, situation, alarms = aircraft.judge(now_s), aircraft.situation, aircraft.alarms
    texts = [*(alarm.text for alarm in alarms), *judgement.reasons]
    return judgement._asdict() | {
        "name": aircraft.name,
        "age_s": round(aircraft.age_s(now_s), 3) if aircraft.state else None,
        "place": situation.place,
        "may_be_flying": aircraft.may_be_flying and judgement.status != "off",
        "is_critical": aircraft.is_critical,
        "alarms": [alarm._asdict() for alarm in alarms],
        "why": list(dict.fromkeys(texts))[:2],
        "advice": situation.advice,
        "time_left_s": situation.time_left_s,
        "fuel_time_s": situation.fuel_time_s,
        "way_out": situation.way_out and situation.way_out._asdict(),
        "state": {field: getattr(aircraft.state, field, None) for field in _LISTED},
    }


def _rank(row: View) -> tuple[bool, int, float, str]:
    """The rows' sort key.

    It uses whole minutes, or rows would keep trading places on the screen.
    """
    left_s = row["time_left_s"]
    minutes = math.inf if left_s is None else left_s // 60
    # Falling silent in the air does not make an emergency any less of one.
    status = "critical" if row["may_be_flying"] and row["is_critical"] else row["status"]
    return not row["may_be_flying"], _WORST_FIRST.index(status), minutes, row["name"]
