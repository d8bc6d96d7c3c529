"""When an alarm is raised and cleared, and when it may not be acted on."""

import pytest

from hybat.mission import alarms
from hybat.mission.alarms import Alarm, AlarmMonitor, doubted
from hybat.sensing import trust


@pytest.fixture
def monitor(monkeypatch):
    """Of two alarms, whose signals are a pair of excesses."""
    table = {
        "slow": Alarm("warning", "", "", lambda now: now[0], hysteresis=1, raise_s=2, clear_s=3),
        "quick": Alarm("critical", "", "", lambda now: now[1], clear_s=0),
    }
    monkeypatch.setattr(alarms, "ALARMS", table)
    return AlarmMonitor()


@pytest.mark.parametrize(
    ("excesses", "active"),
    [
        pytest.param([0, 0, 0], "...", id="not at its limit"),
        pytest.param([0.5, 0.5, 0.5], ".##", id="after its delay"),
        pytest.param([1, 0, 1, None, 1, 1], ".....#", id="which starts over"),
        pytest.param([1, 1, -0.5, -0.5, -0.5, -0.5], ".#####", id="stays within its hysteresis"),
        pytest.param([1, 1, None, None, None, None], ".#####", id="and while unknown"),
        pytest.param([1, 1, -1, -1, -1, 1, 1], ".###..#", id="clears, and is raised again"),
    ],
)
def test_second_by_second(monitor, excesses, active):
    shown = [monitor.update((excess, 0), 1.0) for excess in excesses]
    assert shown == [("slow",) if mark == "#" else () for mark in active]


def test_alarms_keep_the_tables_order_and_leave_each_other_alone(monitor):
    assert monitor.update((None, 1), 2.0) == ("quick",)
    assert monitor.update((1, 1), 2.0) == ("slow", "quick")
    assert monitor.update((1, 0), 2.0) == ("slow",)


@pytest.mark.parametrize(
    ("doubts", "codes"),
    [
        ((), ()),
        ((trust.VOLTAGE_OFF_THE_TAPS,), ("soc_low", "voltage_low")),
        ((trust.VOLTAGE_JUMPED,), ("soc_low", "voltage_low")),
        ((trust.COUNT_TOO_HIGH, trust.TEMPERATURE_JUMPED), ("soc_low", "temperature_high")),
        pytest.param((trust.CURRENT_STUCK,), (), id="a failed channel is not used"),
        pytest.param((trust.COUNT_TOO_LOW,), (), id="nor is an overruled count"),
    ],
)
def test_the_alarms_that_rest_on_a_doubted_channel(doubts, codes):
    active = "soc_low", "voltage_low", "temperature_high", "generator_lost"
    assert doubted(active, doubts) == codes
