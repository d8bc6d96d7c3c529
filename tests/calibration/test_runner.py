"""Each reason for which a routine stops itself."""

import pytest

from hybat.calibration.routines.plans import Phase
from hybat.calibration.routines.runner import Runner
from hybat.errors import AbortedError
from support.steps import limiter, sensed

START_S = 100.0


def holding(current_a, expected_s=3600.0):
    """A routine on a pack of 10 Ah, whose one phase never ends."""
    phase = Phase("discharge", "Hold", expected_s, lambda rig: rig.hold(current_a, 1e9))
    return Runner([phase], 10.0, limiter(), sensed(START_S))


@pytest.mark.parametrize("lost_s", [2.0, -2.0])
def test_it_stops_when_samples_were_lost(lost_s):
    assert holding(0.0).step(sensed(START_S + 0.25 + 0.9 * lost_s))
    with pytest.raises(AbortedError, match="samples were lost"):
        holding(0.0).step(sensed(START_S + 0.25 + lost_s))


def test_it_stops_half_an_hour_after_three_times_the_planned_time():
    runner, limit_s = holding(0.0, expected_s=100.0), 2100.0
    runner.step(sensed(START_S + 0.25))
    assert runner.step(sensed(START_S + 0.25 + limit_s, duration_s=limit_s))
    with pytest.raises(AbortedError, match='"Hold" has taken far longer than planned'):
        runner.step(sensed(START_S + 0.5 + limit_s))


@pytest.mark.parametrize("current_a", [7.0, -7.0])
def test_it_stops_once_more_than_1_4_capacities_have_passed(current_a):
    runner = holding(current_a)
    assert runner.step(sensed(START_S + 7200, duration_s=7200, current_a=current_a))
    assert runner.step(sensed(START_S + 7201, duration_s=1, current_a=current_a))
    with pytest.raises(AbortedError, match=r"14\.0 Ah were counted, but the pack holds 10 Ah"):
        runner.step(sensed(START_S + 7202, duration_s=1, current_a=current_a))


@pytest.mark.parametrize(
    ("changes", "reason"), [({"highest_cell_v": 4.3}, "over"), ({"lowest_cell_v": 2.7}, "under")]
)
def test_it_stops_when_the_limiter_trips(changes, reason):
    with pytest.raises(AbortedError, match=f"a cell is at .* V, {reason}"):
        holding(0.0).step(sensed(START_S + 0.25, **changes))


def test_it_stops_when_its_target_is_out_of_reach():
    runner = holding(10.0)
    steps = (runner.step(sensed(START_S + 0.25 * n)) for n in range(1, 40))
    with pytest.raises(AbortedError, match="too little load"):
        list(steps)
