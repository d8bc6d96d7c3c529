"""When a thin margin is no alarm, because the mission's check showed it before the take-off."""

from types import SimpleNamespace

import pytest

from hybat.mission.alarms import without_the_planned
from hybat.mission.requirements import AlarmLimits
from hybat.snapshot import Snapshot

BOTH = "soc_low", "home_reserve"


def sorted_out(codes, generator="running", planned_s=0.0):
    now = SimpleNamespace(
        estimate=Snapshot(time_s=0.0, planned_margin_s=planned_s),
        sensed=SimpleNamespace(generator=generator),
        bounds=SimpleNamespace(limits=AlarmLimits(home_reserve_s=100.0)),
    )
    lists = without_the_planned(codes, now)
    return lists["alarms"], lists["planned_alarms"]


def test_only_the_margins_alarm_is_set_aside_and_only_where_the_plan_was_near_its_limit():
    assert sorted_out(BOTH, planned_s=159.0) == (("soc_low",), ("home_reserve",))
    assert sorted_out(BOTH, planned_s=160.0) == sorted_out(BOTH, planned_s=None) == (BOTH, ())
    assert sorted_out(("soc_low",)) == (("soc_low",), ())


@pytest.mark.parametrize("generator", ["absent", "weak", "lost"])
def test_without_a_sound_generator_it_is_an_alarm(generator):
    assert sorted_out(BOTH, generator) == (BOTH, ())
