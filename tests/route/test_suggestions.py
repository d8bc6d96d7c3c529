"""The rally points that close a mission's exposed stretches."""

import math

import pytest
from msgspec.structs import replace

from hybat.analysis.planning import Briefing, PackAtRest, plan_mission
from hybat.logs.route_files import LandingField
from hybat.route.fields import points_inside
from hybat.route.geometry import wind_from
from hybat.storage.recording_format import Setup
from support.routes import FRAME, HOME, HYBRID, PROFILE, RETURN, TAKE_OFF, at, chart_of

LONG = TAKE_OFF, at(20_000), at(0), RETURN


def planned(chart, **options):
    return plan_mission(
        Briefing(
            "job", Setup(profile=PROFILE, mission=HYBRID), chart, HOME, PackAtRest(0.9), **options
        )
    )


@pytest.mark.parametrize("wind_m_s", [0j, wind_from(7, 0), wind_from(7, 90)])
def test_the_suggested_points_close_a_line_and_in_a_calm_are_the_fewest(wind_m_s):
    chart = chart_of(*LONG)
    points = [point.item for point in planned(chart, wind_m_s=wind_m_s).remedy.points]

    def exposed_m(rally):
        return planned(
            replace(chart, rally=tuple(rally)), wind_m_s=wind_m_s, fields=()
        ).check.exposed_m

    assert exposed_m(points) == 0
    assert exposed_m(points[:1] + points[2:]) > 0
    if not wind_m_s:
        reach_m = planned(chart).check.exposed[0].from_m
        assert len(points) == math.ceil((20_000 - reach_m) / (2 * 0.95 * reach_m))


def test_a_limit_that_would_hide_the_points_from_the_autopilot_is_named():
    plan = planned(chart_of(TAKE_OFF, at(5000), at(0), RETURN, rally=[4000], RALLY_LIMIT_KM=0.3))
    assert plan.check.exposed
    assert plan.remedy == ((), {"RALLY_LIMIT_KM": 0.0}, 0.0)
    assert any(text.startswith("Set RALLY_LIMIT_KM to 0") for text in plan.warnings)


def test_with_fields_the_points_lie_in_them_and_what_they_leave_is_said():
    def field(name, centre_m):
        corners = (centre_m + 60 * side for side in (1 + 1j, 1 - 1j, -1 - 1j, -1 + 1j))
        return LandingField(name, tuple(map(FRAME.place, corners)), ())

    fields = field("meadow", 4500 + 500j), field("far off", 9000 + 9000j)
    plan = planned(chart_of(*LONG), fields=fields)
    (point,) = plan.remedy.points
    assert point.field == "meadow"
    assert abs(point.refuge.at_m - (4500 + 500j)) < 60
    assert 0 < plan.remedy.exposed_m < plan.check.exposed_m
    assert any("in the given fields" in text for text in plan.warnings)
    assert not any("fit to land on" in text for text in plan.warnings)
    assert any("fit to land on" in text for text in planned(chart_of(*LONG)).warnings)


def test_points_in_a_field_keep_clear_of_its_edges_and_its_holes():
    square = [200 * side for side in (1 + 1j, 1 - 1j, -1 - 1j, -1 + 1j)]
    points = points_inside([square, [corner / 2 for corner in square]])
    assert points
    assert all(120 <= max(abs(point.real), abs(point.imag)) <= 180 for point in points)
    strip = [(1 + 1j) * corner for corner in (0, 500, 500 + 6j, 6j)]
    assert all(2 < (point / (1 + 1j)).imag < 4 for point in points_inside([strip]) or [0j])


def test_a_plan_on_the_battery_alone_is_no_go_while_the_power_is_unknown():
    def reasons(is_hybrid):
        setup = Setup(profile=PROFILE, mission=replace(HYBRID, hover_w=None, hybrid=is_hybrid))
        chart = chart_of(TAKE_OFF, at(300), RETURN)
        return plan_mission(Briefing("job", setup, chart, HOME, PackAtRest(0.9))).verdict.reasons

    assert (reasons(False), reasons(True)) == (("the aircraft's power is not known",), ())
