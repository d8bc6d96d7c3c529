import pytest

from hybat import Engine, builtin_profile
from hybat.estimation.wear import PackUse, Wear
from support.rigs import drive, new_pack, random_steps

LABEL = builtin_profile("lipo", 6, 10.0)
DEEP = PackUse(cycles=0.8, depth=0.8, capacity_ah=9.0, capacity_sigma_ah=0.3, resistance_ohm=0.03)


def fly(profile, wear, seed=0, until_soc=0.12, **pack):
    """The engine afterwards, and the true SOC at each alarm's first sight."""
    currents_a = [0.0] * 10 + [*random_steps(seed, 8000, 22.0, 10.0, period_s=1.0)]
    record = drive(new_pack(**pack), currents_a, period_s=1.0, until_soc=until_soc)
    engine, first_at = Engine(profile, wear=wear), {}
    for sample, soc in zip(record.samples, record.soc, strict=True):
        for snapshot in engine.feed(sample):
            first_at = dict.fromkeys(snapshot.alarms, soc.min()) | first_at
    return engine, first_at


def test_a_pack_at_70_percent_is_warned_of_in_its_first_flight_and_learned_in_two(profile):
    first, alarms = fly(profile, Wear(), capacity_ah=7.0)
    assert alarms["soc_low"] > 0.15
    assert alarms["pack_worn"] > 0.2
    wear = Wear().after(first.flights(), profile)
    second, alarms = fly(profile, wear, seed=1, capacity_ah=7.0)
    assert alarms["pack_worn"] > 0.98
    wear = wear.after(second.flights(), profile)
    assert wear.capacity_ah == pytest.approx(7.0, rel=0.03)
    assert abs(wear.capacity_ah / 7.0 - 1) < 2 * wear.capacity_log_sigma
    assert wear.cycles == pytest.approx(2 * 0.88, rel=0.15)


def test_a_sound_pack_is_not_called_worn_and_a_doubled_resistance_is(profile):
    engine, alarms = fly(profile, Wear(), until_soc=0.4)
    assert "pack_worn" not in alarms
    wear = Wear().after(engine.flights(), profile)
    assert wear.resistance_ohm == pytest.approx(profile.resistance_ohm, rel=0.15)
    for seed in 1, 2:
        engine, _ = fly(profile, wear, seed, until_soc=0.5, resistance_scale=4.0)
        wear = wear.after(engine.flights(), profile)
    assert "pack_worn" in fly(profile, wear, until_soc=0.97, resistance_scale=4.0)[1]


def test_a_short_or_flat_flight_teaches_nothing(profile):
    wear = Wear().after([DEEP], profile)
    short, _ = fly(profile, wear, until_soc=0.85, capacity_ah=7.0)
    flat = Engine(profile, wear=wear)
    for sample in drive(new_pack(soc=0.7), [20.0, -20.0] * 400, period_s=1.0).samples:
        flat.feed(sample)
    for (flight,) in short.flights(), flat.flights():
        assert flight == PackUse(cycles=flight.cycles, depth=flight.depth)
        after = wear.after([flight], profile)
        assert after.resistance_ohm == wear.resistance_ohm
        assert after.capacity_ah == pytest.approx(9.0, rel=2e-4)  # less its share of the ageing


def test_cycles_that_teach_nothing_age_the_pack_by_the_typical_loss():
    wear = Wear().after([DEEP, PackUse(cycles=100.0, depth=0.1)], LABEL)
    assert wear.capacity_ah == pytest.approx(9.0 * (1 - 7e-4) ** 100, rel=1e-3)
    assert wear.capacity_log_sigma > 0.1
