"""A screen says what the pilot hears."""

import pytest

from hybat.report.situation import advice_in_the_air, fuel_time_s, way_out
from hybat.snapshot import Snapshot

BEST = {"best_refuge": "rally 1", "best_bearing_deg": 45.0, "best_distance_m": 1240.0}


def in_trouble(**fields):
    usual = {"airborne": True, "alarms": ("generator_lost",), "generator_state": "lost"}
    return Snapshot(time_s=0.0, time_on_fuel_s=3133.0, **usual | fields)


@pytest.mark.parametrize(
    ("fields", "advice", "way"),
    [
        (
            {"refuge": "rally 1", "home_margin_s": 130.9, "best_margin_s": 130.9, **BEST},
            "Return to rally 1",
            ("in_reach", "Rally 1 in reach: 2:10 to spare", "Bearing 045, 1.2 km"),
        ),
        (
            {"refuge": "home", "home_margin_s": -20.0, "best_margin_s": 70.0, **BEST},
            "Fly to rally 1",
            (
                "by_hand",
                "Rally 1 in reach by hand: 1:10 to spare",
                "Bearing 045, 1.2 km. The autopilot's return: home out of reach: 0:20 short",
            ),
        ),
        (
            {"home_margin_s": -20.0, "best_margin_s": -5.0, **BEST},
            "Land now",
            ("short", "Home out of reach: 0:20 short", ""),
        ),
        ({"best_margin_s": -5.0, **BEST}, "Land now", ("short", "No refuge is in reach", "")),
        (
            {"margin_unknown": "no position"},
            "Return or land",
            ("unknown", "Reach unknown: no position", ""),
        ),
        (
            {"home_margin_s": 5.0, "returning": True},
            "Keep returning",
            ("in_reach", "Home in reach: 0:05 to spare", ""),
        ),
        ({"airborne": False, "home_margin_s": -20.0}, "", None),
    ],
)
def test_the_advice_and_the_margin_agree(fields, advice, way):
    now = in_trouble(**fields)
    assert (advice_in_the_air(now), way_out(now), fuel_time_s(now)) == (advice, way, None)
