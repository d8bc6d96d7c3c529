"""One sample that leaps in a single channel, against a step that is real."""

from functools import cache

import numpy as np
import pytest

from support.aircraft import Sortie
from support.patrol import HOVER_A, LABEL


def hovering(period_s):
    sortie = Sortie(LABEL, soc=0.9, period_s=period_s)
    sortie.run(3, 0.3, state="disarmed")
    sortie.run(25, HOVER_A, state="cruise")
    return sortie


@cache
def after_one_sample(period_s, **misread):
    sortie = hovering(period_s)
    sortie.sensor = lambda sample: sample._replace(**misread)
    snapshots = sortie.run(period_s, HOVER_A, state="cruise")
    sortie.sensor = lambda sample: sample
    return snapshots + sortie.run(10, HOVER_A, state="cruise")


@pytest.mark.parametrize("period_s", [0.2, 1.0])
@pytest.mark.parametrize(
    ("channel", "value"),
    [("current_a", a) for a in (300.0, 0.5, 0.0)] + [("voltage_v", v) for v in (36.0, 52.0)],
)
def test_one_bad_sample_does_not_move_the_time_left(channel, value, period_s):
    sound, shaken = after_one_sample(period_s), after_one_sample(period_s, **{channel: value})
    due_s = np.interp(
        [now.time_s for now in shaken],
        [now.time_s for now in sound],
        [now.time_to_empty_s for now in sound],
    )
    assert [now.time_to_empty_s for now in shaken] == pytest.approx(due_s, rel=0.005)
    assert [now.current_a for now in shaken] == pytest.approx([HOVER_A] * len(shaken), abs=0.2)
    assert {(now.alarms, now.doubts) for now in shaken} == {((), ())}


@pytest.mark.parametrize("load_a", [25.0, 120.0])
def test_a_real_step_is_counted_from_its_first_sample_and_moves_the_time_left(load_a):
    sortie = hovering(1.0)
    before = sortie.now
    stepped = sortie.run(20, load_a, state="cruise")
    assert stepped[0].current_a == pytest.approx(load_a, abs=0.2)
    due_s = (before.time_to_empty_s * HOVER_A - 20 * load_a) / load_a
    assert sortie.now.time_to_empty_s == pytest.approx(due_s, rel=0.1)


def test_a_leap_that_the_next_sample_bears_out_loses_only_its_first():
    sortie = hovering(1.0)
    sortie.sensor = lambda sample: sample._replace(voltage_v=36.0)
    assert [now.voltage_v for now in sortie.run(3, HOVER_A, state="cruise")] == [36.0, 36.0]
