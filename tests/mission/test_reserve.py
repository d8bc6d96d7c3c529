"""A forecast is void once the pack is seen to have nothing left."""

import pytest
from msgspec.structs import replace

from hybat import Sample
from hybat.mission.reserve import Reserve
from hybat.sensing import trust
from hybat.sensing.block import BlockBuilder
from hybat.sensing.finding import Finding
from hybat.snapshot import Snapshot

FORECASTS = (
    *("time_to_empty_s", "time_to_empty_low_s", "time_to_reserve_s", "time_to_reserve_low_s"),
    *("hover_time_s", "hover_time_low_s", "discharge_10s_w", "discharge_60s_w", "soc_available"),
)
HOPEFUL = Snapshot(time_s=0.0, soc=0.5, landing_margin_s=40.0, **dict.fromkeys(FORECASTS, 100.0))
VOID = replace(HOPEFUL, landing_margin_s=-60.0, **dict.fromkeys(FORECASTS, 0.0))


def finding(cell_v, *doubts):
    sample, blocks = Sample(0.0, cell_v, 10.0), BlockBuilder(cells=1)
    if cell_v is not None:
        blocks.add(sample)
    return Finding(sample, "cruise", doubts, "running", *blocks.flush())


@pytest.mark.parametrize(
    ("cells_v", "doubts", "void"),
    [
        pytest.param([2.9, 2.9, 2.9, 2.9, 3.1], (), "..##.", id="under its cut-off for 3 s"),
        pytest.param([2.9, 2.9, 3.1, 2.9, 2.9], (), ".....", id="dips"),
        pytest.param([3.0] * 4, (), "....", id="at its cut-off"),
        pytest.param([None] * 4, (), "....", id="unknown"),
        pytest.param([2.9] * 4, (trust.VOLTAGE_OFF_THE_TAPS,), "....", id="doubted"),
        pytest.param([2.9] * 4, (trust.CURRENT_STUCK,), "..##", id="whatever the current"),
        pytest.param([3.8], (trust.OFF_THE_BUS,), "#", id="off the bus"),
    ],
)
def test_second_by_second(cells_v, doubts, void):
    reserve = Reserve(min_cell_v=3.0)
    shown = [reserve.check(HOPEFUL, finding(cell_v, *doubts), 1.0) for cell_v in cells_v]
    assert shown == [VOID if mark == "#" else HOPEFUL for mark in void]


def off_the_bus(snapshot):
    return Reserve(min_cell_v=3.0).check(snapshot, finding(3.8, trust.OFF_THE_BUS), 1.0)


def test_what_was_unknown_stays_unknown():
    assert off_the_bus(Snapshot(time_s=0.0)) == Snapshot(time_s=0.0)
    now = off_the_bus(Snapshot(time_s=0.0, soc=0.5))
    assert (now.soc_available, now.time_to_empty_s, now.landing_margin_s) == (0.0, None, None)


@pytest.mark.parametrize(("before_s", "after_s"), [(40.0, -1.0), (-20.0, -20.0)])
def test_the_landing_margin_is_negative_even_with_no_hover_time(before_s, after_s):
    now = off_the_bus(replace(HOPEFUL, landing_margin_s=before_s, hover_time_low_s=None))
    assert now.landing_margin_s == after_s
