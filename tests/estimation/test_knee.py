"""One weak cell in a known pack that has no taps, so that only the total can show it."""

import math
from dataclasses import replace

import numpy as np
import pytest

from hybat.mission.alarms import ALARMS
from support.rigs import estimate
from support.twins import calibrated, flown

PROFILE = calibrated("lipo")


def hover(cells, rate_c, soc, weak_soc, gusts=0.0):
    """The snapshots until the weak cell collapses, at 2.5 V. `gusts` are shares of the load."""
    rates_c = [0.0] * 10 + (rate_c * (np.ones(1000) + gusts)).tolist()
    weak = flown(PROFILE.cell, rates_c, weak_soc, until_soc=-1.0).samples
    others = flown(PROFILE.cell, rates_c[: len(weak)], soc, until_soc=-1.0).samples
    samples = [
        other._replace(voltage_v=one.voltage_v + (cells - 1) * other.voltage_v)
        for one, other in zip(weak, others, strict=True)
    ]
    return estimate(replace(PROFILE, cells=cells), samples)


def critical_s(snapshots):
    """How long before the end each snapshot with a critical alarm came."""
    return [
        snapshots[-1].time_s - now.time_s
        for now in snapshots
        if any(ALARMS[code].level == "critical" for code in now.alarms)
    ]


@pytest.mark.parametrize(("cells", "rate_c"), [(3, 4.0), (4, 4.0), (6, 3.0)])
def test_a_weak_cell_is_a_critical_alarm_15_s_before_it_collapses(cells, rate_c):
    snapshots = hover(cells, rate_c, soc=0.7, weak_soc=0.35)
    warned_s = critical_s(snapshots)
    assert warned_s[-16:] == list(range(15, -1, -1))
    assert warned_s[0] < 90
    assert snapshots[-1].voltage_v > 3.1 * cells, "the total is still over its cut-off"
    assert snapshots[-16].time_to_empty_s < 60


def gusts_of(seed):
    """A load that steps every four seconds, by 15 % as a standard deviation."""
    return np.random.default_rng(seed).normal(0.0, 0.15, 250).repeat(4)


@pytest.mark.parametrize("seed", range(6))
def test_gusts_do_not_hide_a_weak_cell(seed):
    warned_s = critical_s(hover(4, 4.0, soc=0.7, weak_soc=0.3, gusts=gusts_of(seed)))
    assert warned_s[-16:] == list(range(15, -1, -1))
    assert warned_s[0] < 90


@pytest.mark.parametrize("seed", range(6))
def test_gusts_make_no_knee_in_a_sound_pack(seed):
    warned_s = critical_s(hover(4, 4.0, soc=0.6, weak_soc=0.6, gusts=gusts_of(seed)))
    assert 15 <= warned_s[0] < 0.15 * 3600 / 4.0


@pytest.mark.parametrize(("cells", "rate_c", "weak_soc"), [(4, 3.0, 0.3), (3, 4.0, 0.3)])
def test_the_alarm_stands_until_the_collapse(cells, rate_c, weak_soc):
    warned_s = critical_s(hover(cells, rate_c, soc=0.7, weak_soc=weak_soc))
    assert warned_s[-41:] == list(range(40, -1, -1))


@pytest.mark.parametrize(("cells", "rate_c"), [(3, 4.0), (6, 5.0)])
def test_a_sound_pack_has_none_until_it_is_nearly_empty(cells, rate_c):
    first_s = critical_s(hover(cells, rate_c, soc=0.5, weak_soc=0.5))[0]
    assert 15 <= first_s < 0.15 * 3600 / rate_c


def test_slow_diffusion_in_a_floating_pack_is_no_knee():
    """The generator takes the load over, while the voltage goes on creeping down."""
    slow = replace(PROFILE.cell, tau3_s=400.0, r3_ohm=PROFILE.cell.r3_ohm.scaled(40))
    rates_c = [0.0] * 10 + [0.15 + 0.9 * math.exp(-second / 130) for second in range(600)]
    snapshots = estimate(PROFILE, flown(slow, rates_c, soc=0.92).samples)
    assert min(now.soc_available for now in snapshots) > 0.6
