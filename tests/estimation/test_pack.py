from dataclasses import replace

import numpy as np
import pytest

from hybat import Sample, builtin_profile
from support.rigs import drive, errors, estimate, flight, new_pack, random_steps, rms


@pytest.fixture(scope="module")
def uneven(profile):
    pack = new_pack(soc=0.9)
    pack.soc[3] -= 0.06
    pack.capacity_ah[3] *= 0.9
    record = flight(pack, taps=True, until_soc=0.0)
    return record, estimate(profile, record.samples)


def test_the_weak_cell_is_named_and_followed(uneven):
    record, snapshots = uneven
    error, sigma = errors(record, snapshots)
    assert {s.weakest_cell for s in snapshots} == {4}
    assert rms(error) < 0.01
    assert np.mean(abs(error) > 2 * sigma) < 0.1
    assert snapshots[-1].capacity_ah == pytest.approx(9.0, rel=0.04)


def test_usable_soc_reaches_zero_with_the_weakest_cell(uneven):
    record, snapshots = uneven
    last = snapshots[-1]
    assert last.soc < 0.015
    assert last.soc_mean == pytest.approx(record.soc[-1].mean(), abs=0.02)
    assert last.cell_socs == pytest.approx(record.soc[-1], abs=0.025)
    assert last.soc_max > 0.1


def test_sob_is_the_published_epsilon():
    resting = [Sample(0.5 * n, 8.0, 0.0, cell_voltages_v=(3.96, 4.04)) for n in range(5)]
    assert estimate(builtin_profile("lipo", 2, 5.0), resting)[0].sob == pytest.approx(1e-4)


@pytest.mark.parametrize("cells", [1, 2, 14, 24])
@pytest.mark.parametrize("taps", [False, True])
def test_any_size_of_pack_with_or_without_cell_voltages(profile, cells, taps):
    record = drive(new_pack(cells=cells, soc=0.7), random_steps(1, 600, 15.0, 10.0), taps=taps)
    last = estimate(replace(profile, cells=cells), record.samples)[-1]
    assert last.soc == pytest.approx(record.soc[-1].min(), abs=0.015)
    assert (last.sob is not None) == taps
    assert (last.weakest_cell is not None) == (taps and cells > 1)


def test_the_weak_cell_is_remembered_when_the_taps_fail(profile, uneven):
    record, _ = uneven
    samples = [s._replace(cell_voltages_v=()) if s.time_s > 900 else s for s in record.samples]
    last = estimate(profile, samples)[-1]
    assert (last.weakest_cell, last.cell_voltages_v) == (4, None)
    assert last.soc < 0.04


def test_time_to_empty_counts_the_generators_share(profile):
    """Held at rest by its generator, the pack is told how long it would last alone."""
    pack, alone_s, power_w = new_pack(soc=0.6), 0.0, 500.0
    pack_v = float(pack.voltages_v.sum())
    hover = [Sample(0.5 * n, pack_v, 0.0, 25.0, power_w / pack_v) for n in range(60)]
    while pack.voltages_v.min() > 3.0:
        pack.step(power_w / pack.voltages_v.sum(), 0.5)
        alone_s += 0.5
    assert estimate(profile, hover)[-1].time_to_empty_s == pytest.approx(alone_s, rel=0.05)


def test_less_is_available_in_the_cold_under_a_heavy_load(profile):
    def stranded(temperature_c, load_a):
        last = estimate(profile, [Sample(n, 23.1, 0.0, temperature_c, load_a) for n in range(9)])[
            -1
        ]
        return last.soc - last.soc_available

    assert 0 <= stranded(25.0, 0.0) < 0.01 < stranded(25.0, 40.0) < stranded(-10.0, 40.0) - 0.05
