"""Each of the limiter's limits, on its own."""

import pytest

from hybat.control.limiter import Setpoint
from hybat.sensing import trust
from support.steps import limiter, sensed


@pytest.mark.parametrize(
    ("cell_ohm", "highest_v", "charge_a"),
    [(0.004, 3.8, 10), (0.004, 4.17, 5), (0.004, 4.2, 0), (0.004, 4.3, 0), (0.0, 4.175, 5)],
)
def test_the_charge_tapers_on_the_highest_cell(cell_ohm, highest_v, charge_a):
    room = limiter(cell_ohm).room(sensed(highest_cell_v=highest_v))
    assert room == pytest.approx((charge_a, 30, charge_a))


@pytest.mark.parametrize(("lowest_v", "discharge_a"), [(3.09, 15), (3.0, 0), (2.9, 0)])
def test_the_discharge_tapers_on_the_lowest_cell(lowest_v, discharge_a):
    assert limiter().room(sensed(lowest_cell_v=lowest_v)) == pytest.approx((10, discharge_a, 10))


@pytest.mark.parametrize(
    ("temperature_c", "charge_a"), [(-5, 0), (5, 0), (6, 5), (44, 5), (45, 0), (55, 0), (None, 10)]
)
def test_a_cold_or_hot_pack_takes_no_charge(temperature_c, charge_a):
    assert limiter().room(sensed(temperature_c=temperature_c)) == (charge_a, 30, 10)


@pytest.mark.parametrize("temperature_c", [25.0, None])
def test_nothing_is_charged_while_a_sensor_looks_wrong(temperature_c):
    assert limiter().room(sensed(is_clear=False, temperature_c=temperature_c)).charge_a == 0


@pytest.mark.parametrize(
    ("supply_a", "bus_a", "last_a", "generator_a"),
    [
        pytest.param(22, 20, 20, 22, id="as wanted"),
        pytest.param(30, 30, 5, 15, id="slews up"),
        pytest.param(0, 30, 25, 15, id="slews down"),
        pytest.param(35, 20, 35, 30, id="the pack's charge limit"),
        pytest.param(35, 0, 35, 10, id="which outranks the slew"),
        pytest.param(35, -5, 35, 10, id="a bus that seems to supply counts as idle"),
        pytest.param(50, 50, 40, 40, id="the generator's rating"),
        pytest.param(-5, 0, 0, 0, id="never negative"),
    ],
)
def test_the_generators_setpoint(supply_a, bus_a, last_a, generator_a):
    assert limiter().apply(supply_a, bus_a, sensed(), Setpoint(last_a, 0)) == (generator_a, 0)


@pytest.mark.parametrize(("supply_a", "generator_a"), [(25, 20), (35, 24)])
def test_a_generator_that_gives_more_than_asked_is_asked_for_less(supply_a, generator_a):
    assert limiter().apply(supply_a, 20, sensed(), Setpoint(20, 0), gain=1.25) == (generator_a, 0)


@pytest.mark.parametrize(
    ("supply_a", "bus_a", "load_a"),
    [
        pytest.param(-8, 0, 8, id="as wanted"),
        pytest.param(-25, 0, 20, id="the load's rating"),
        pytest.param(-25, 18, 12, id="the pack's discharge limit"),
        pytest.param(-25, 35, 0, id="never negative"),
    ],
)
def test_the_bench_loads_setpoint(supply_a, bus_a, load_a):
    assert limiter(load_a=20).apply(supply_a, bus_a, sensed(), Setpoint(0, 0)) == (0, load_a)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"highest_cell_v": 4.25}, None),
        ({"highest_cell_v": 4.26}, "a cell is at 4.26 V, over its 4.20 V limit"),
        ({"lowest_cell_v": 2.75}, None),
        ({"lowest_cell_v": 2.74}, "a cell is at 2.74 V, under its 3.00 V limit"),
        ({"temperature_c": None}, None),
        ({"temperature_c": 60.0}, None),
        ({"temperature_c": 61.0}, "the pack is too hot, at 61 C"),
        ({"trust": (trust.CURRENT_STUCK,)}, trust.CURRENT_STUCK.text),
    ],
)
def test_it_trips_just_beyond_each_limit(changes, reason):
    assert limiter().trip(sensed(**changes)) == reason


@pytest.mark.parametrize(("gain", "room"), [(1.25, (8, 24, 8)), (0.6, (10, 30, 10))])
def test_the_limits_hold_for_a_sensor_that_may_read_low(gain, room):
    assert limiter().room(sensed(odd_gain=gain)) == pytest.approx(room)


@pytest.mark.parametrize(
    ("gain", "doubt", "trips"),
    [
        (1.5, trust.COUNT_TOO_LOW, False),
        (1.6, trust.COUNT_TOO_LOW, True),
        (None, trust.COUNT_TOO_LOW, True),
        (0.6, trust.COUNT_TOO_HIGH, True),
        (1.5, trust.loose_tap(1), True),
    ],
)
def test_a_routine_goes_on_only_under_a_doubt_that_wear_explains(gain, doubt, trips):
    assert limiter().trip(sensed(odd_gain=gain, trust=(doubt,))) == (doubt.text if trips else None)
