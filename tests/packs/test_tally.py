"""What a flight showed, against the simulated pack's truth."""

import msgspec
import pytest
from msgspec.structs import replace

from hybat import builtin_profile
from hybat.estimation.wear import PackUse
from hybat.packs.evidence import Evidence
from hybat.packs.tally import FlightTally
from hybat.sensing import trust
from hybat.snapshot import Snapshot
from support.packs_flown import (
    LABEL,
    drawn_ah,
    evidence_of,
    resistive_cell,
    small_cells,
    snapshots_and_use,
    sortie,
)


@pytest.fixture(scope="module")
def collapse():
    return sortie(until_soc=0.0, taps=True, change=small_cells(0.6, 2))


def tallied(snapshots, tally=None):
    tally = tally or FlightTally(LABEL)
    for snapshot in snapshots:
        tally.add(snapshot)
    return tally


def test_a_sound_flight_is_measured():
    record = sortie(until_soc=0.5)
    evidence, samples = evidence_of(record), record.samples
    assert evidence.duration_s == pytest.approx(samples[-1].time_s, abs=2)
    assert evidence.battery_alone_s == pytest.approx(evidence.duration_s - 11 * 1.28, abs=2)
    assert evidence.deepest_draw_ah == pytest.approx(drawn_ah(record), rel=0.01)
    assert evidence.net_ah == pytest.approx(drawn_ah(record), rel=0.01)
    energy_wh = sum(s.voltage_v * s.current_a for s in samples) * 1.28 / 3600
    assert evidence.energy_wh == pytest.approx(energy_wh, rel=0.01)
    assert evidence.lowest_cell_v == pytest.approx(min(s.voltage_v for s in samples) / 6)
    assert evidence.highest_temperature_c == max(s.temperature_c for s in samples)
    ends = evidence.soc_start, evidence.soc_end
    assert ends == pytest.approx(record.soc[[0, -1], 0], abs=0.05)
    assert (evidence.exhaustion, evidence.cell_spread, evidence.alarms) == (None, None, ())


def test_the_resistance_is_the_same_on_any_profile(profile):
    record = sortie(until_soc=0.6)
    others = profile, builtin_profile("liion", 6, 10.0)
    ohms = [evidence_of(record, other).step_resistance.ohm for other in others]
    assert ohms == pytest.approx([evidence_of(record).step_resistance.ohm] * 2, rel=0.01)


def test_a_collapse_gives_the_weak_cell_and_its_capacity(collapse):
    ending = evidence_of(collapse).exhaustion
    assert (ending.cell, ending.is_plunge) == (3, True)
    assert ending.capacity_ah == pytest.approx(6.0, abs=2 * ending.capacity_sigma_ah)
    assert ending.capacity_sigma_ah < 0.5


def test_the_cell_with_most_resistance_is_named():
    spread = evidence_of(sortie(until_soc=0.7, taps=True, change=resistive_cell(4, 4))).cell_spread
    assert spread.most_resistive == 5
    assert 2.5 < spread.resistance_ratio < 4.5


@pytest.mark.parametrize("cut", [1, 150, -3])
def test_a_restart_through_json_changes_next_to_nothing(collapse, cut):
    snapshots, _ = snapshots_and_use(collapse)
    whole = tallied(snapshots).evidence()
    saved = msgspec.json.encode(tallied(snapshots[:cut]).saved(PackUse(cycles=0.2, depth=0.2)))
    later = [replace(s, time_s=s.time_s - snapshots[cut].time_s) for s in snapshots[cut:]]
    resumed = tallied(later, msgspec.json.decode(saved, type=FlightTally))
    evidence = resumed.evidence(PackUse(cycles=0.3, depth=0.25))
    assert evidence.cycles == 0.5
    assert evidence.duration_s == pytest.approx(whole.duration_s - 1.28)
    assert evidence.exhaustion.capacity_ah == pytest.approx(whole.exhaustion.capacity_ah, rel=0.01)
    assert (evidence.soc_start, evidence.alarms) == (whole.soc_start, whole.alarms)
    assert msgspec.json.decode(msgspec.json.encode(evidence), type=Evidence) == evidence


def test_a_current_that_has_lied_proves_no_collapse(collapse):
    snapshots, _ = snapshots_and_use(collapse)
    snapshots[50] = replace(snapshots[50], doubts=(trust.CURRENT_STUCK,))
    evidence = tallied(snapshots).evidence()
    assert (evidence.exhaustion, evidence.step_resistance, evidence.energy_wh) == (None,) * 3


def steady(time_s, voltage_v=22.8, current_a=40.0, **more):
    fields = {"voltage_v": voltage_v, "current_a": current_a, "soc": 0.8, "soc_mean": 0.8}
    return Snapshot(time_s=time_s, **fields, **more)


def test_one_low_reading_is_no_collapse_and_unplugging_is_no_dip():
    glitch = [steady(t, 15.0 if t == 60 else 22.8) for t in range(100)]
    assert tallied(glitch).evidence().exhaustion is None
    unplugged = [steady(t) for t in range(50)] + [steady(t, 9.0, 0.0) for t in range(50, 60)]
    evidence = tallied(unplugged).evidence()
    assert (evidence.exhaustion, evidence.lowest_cell_v) == (None, pytest.approx(3.8))


def test_a_pack_that_carries_on_had_not_given_out():
    dipped = [steady(t, 17.0 if 60 <= t < 64 else 22.8) for t in range(200)]
    assert tallied(dipped[:80]).evidence().exhaustion
    assert tallied(dipped).evidence().exhaustion is None


def test_time_beside_a_generator_is_not_on_the_battery_alone():
    flight = [steady(t, generator_state="running" if t <= 60 else "lost") for t in range(101)]
    assert tallied(flight).evidence().battery_alone_s == 40
