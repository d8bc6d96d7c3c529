import itertools
import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hybat.calibration.routines.plans import RoutineRequest
from hybat.control.controller import Controller
from hybat.control.limiter import Limiter, Setpoint
from hybat.errors import AbortedError
from hybat.mission.charge_policy import ChargePolicy
from hybat.sensing.steps import Sensed
from support.bench import RATINGS, bench, change
from support.rigs import rms


def hold(rig, controller, target_a, duration_s):
    """The battery's current at each step."""
    end_s, currents_a = rig.aircraft.time_s + duration_s, []
    while rig.aircraft.time_s < end_s:
        now = rig.sense()
        rig.send(controller.step(now, target_a))
        currents_a.append(now.current_a)
    return np.array(currents_a)


@pytest.mark.parametrize("measured", [True, False])
@pytest.mark.parametrize("lag_s", [0.05, 0.8, 2.5])
def test_the_battery_is_held_while_the_load_steps(lag_s, measured):
    rig = bench(bus_a=12.0, lag_s=lag_s, board={"measures_generator": measured})
    controller = Controller(rig.limiter, rig.sense())
    for bus_a, target_a in (12.0, -6.0), (25.0, -6.0), (25.0, 15.0), (16.0, 15.0):
        change(rig, "flight", avionics_a=bus_a)
        assert hold(rig, controller, target_a, 40)[-25:] == pytest.approx(target_a, abs=0.3)


def test_gusts_are_mostly_kept_from_the_battery():
    rig = bench(bus_a=20.0, rotors=True, lag_s=0.3)
    currents_a = hold(rig, Controller(rig.limiter, rig.sense()), 5.0, 300)[200:]
    loads_a = [s.current_a + s.generator_current_a for s in rig.samples[200:]]
    assert currents_a.mean() == pytest.approx(5.0, abs=0.3)
    assert currents_a.std() < 0.5 * np.std(loads_a)


@pytest.mark.parametrize("measured", [True, False])
def test_nothing_winds_up_while_the_generator_is_at_its_end(measured):
    rig = bench(bus_a=50.0, board={"measures_generator": measured})
    controller = Controller(rig.limiter, rig.sense())
    assert hold(rig, controller, -5.0, 120)[-1] > 9
    assert hold(rig, controller, 25.0, 8)[-5:] == pytest.approx(25.0, abs=1.5)


@given(
    supply_a=st.floats(-200, 200),
    bus_a=st.floats(-5, 100),
    highest_v=st.floats(3.0, 4.4),
    spread_v=st.floats(0, 0.5),
    temperature_c=st.one_of(st.none(), st.floats(-20, 70)),
    last_a=st.floats(0, 40),
    cell_ohm=st.floats(1e-4, 0.1),
)
def test_the_limiter_passes_nothing_beyond_a_limit(
    supply_a, bus_a, highest_v, spread_v, temperature_c, last_a, cell_ohm
):
    now = Sensed(0.0, 0.2, 0.0, None, highest_v - spread_v, highest_v, temperature_c, 4 * highest_v)
    ratings = bench(load_a=25.0).limiter.ratings
    generator_a, load_a = Limiter(ratings, cell_ohm).apply(
        supply_a, bus_a, now, Setpoint(last_a, 0)
    )
    charge_a = generator_a - max(bus_a, 0)
    assert 0 <= generator_a <= min(40, last_a + 8)
    assert 0 <= load_a <= 25
    assert charge_a <= 10 + 1e-9
    assert charge_a <= 0 or highest_v + charge_a * cell_ohm <= 4.2 + 1e-9
    assert charge_a <= 0 or temperature_c is None or 5 < temperature_c < 45
    assert load_a == 0 or (bus_a + load_a <= 30 + 1e-9 and now.lowest_cell_v > 3.0) or bus_a < 0


FAULTS = {
    "none": lambda rig: None,
    "the load vanishes": lambda rig: change(rig, "flight", avionics_a=0.0, hover_a=0.0),
    "the load doubles": lambda rig: change(rig, "flight", avionics_a=60.0),
    "the generator quits": lambda rig: change(rig, "flight", generator_quits_s=0.0),
    "the generator overshoots": lambda rig: change(rig, "generator", gain=1.2),
    "the bench load dies": lambda rig: change(rig, "board", max_load_a=0.0),
    "the pack freezes": lambda rig: setattr(rig.aircraft.pack, "temperature_c", -5.0),
    "the pack overheats": lambda rig: setattr(rig.aircraft.pack, "temperature_c", 55.0),
}


@settings(max_examples=80)
@given(
    routine=st.sampled_from(["fast-ocv", "quick", "capacity", "trim"]),
    soc=st.sampled_from([0.05, 0.5, 0.95, 0.99, 1.0]),
    bus_a=st.floats(0, 35),
    load_a=st.sampled_from([0.0, 8.0, 40.0]),
    lag_s=st.floats(0.05, 2.5),
    rotors=st.booleans(),
    resistance=st.floats(0.5, 3),
    seed=st.integers(0, 99),
    fault=st.sampled_from(list(FAULTS)),
    fault_step=st.integers(0, 300),
)
def test_no_setpoint_passes_a_limit(
    routine, soc, bus_a, load_a, lag_s, rotors, resistance, seed, fault, fault_step
):
    pack = {"resistance_scale": resistance, "unevenness": 2.0}
    rig = bench(soc, bus_a, load_a, lag_s, pack, seed=seed, rotors=rotors)
    last = Setpoint(0.2, 0.0)  # the noise of the generator's sensor, at which it takes over
    with suppress(AbortedError):
        for step, (now, setpoint) in enumerate(
            itertools.islice(rig.run(RoutineRequest(routine)), 500)
        ):
            bus_now_a = max(now.current_a + now.generator_a - last.load_a, 0.0)
            may_charge = now.is_clear and now.highest_cell_v < 4.2 and 5 < now.temperature_c < 45
            # The generator gives 97 % of its setpoint, and the controller may allow for 90 %.
            assert 0 <= setpoint.generator_a <= min(40, (bus_now_a + 10 * may_charge) / 0.9 + 1e-6)
            assert setpoint.generator_a <= last.generator_a + 40 * now.duration_s + 1e-6
            assert 0 <= setpoint.load_a <= load_a
            assert rig.aircraft.pack.voltages_v.max() < 4.2 + 0.06
            last = setpoint
            if step == fault_step:
                FAULTS[fault](rig)


def reason_after(rig, routine, fault):
    run = rig.run(RoutineRequest(routine))
    while rig.aircraft.pack.usable_soc > 0.9:
        next(run)
    fault(rig)
    with pytest.raises(AbortedError) as stop:
        list(itertools.islice(run, 1500))
    return str(stop.value)


def amperes_missing(reason):
    return float(re.search(r"(\S+) A (more|off)", reason)[1])


def test_a_load_that_vanishes_is_named_in_amperes():
    reason = reason_after(bench(1.0, bus_a=20.0), "capacity", FAULTS["the load vanishes"])
    assert "too little load" in reason
    assert amperes_missing(reason) == pytest.approx(10.0, abs=0.5)


@pytest.mark.parametrize("measured", [True, False])
def test_a_generator_that_is_too_small_is_named_in_amperes(measured):
    rig = bench(1.0, bus_a=20.0, board={"measures_generator": measured})
    reason = reason_after(rig, "capacity", FAULTS["the load doubles"])
    assert "generator is too small" in reason
    assert amperes_missing(reason) == pytest.approx(60 - 0.97 * 40 - 10, abs=0.7)


@pytest.mark.parametrize("measured", [True, False])
def test_a_generator_that_does_not_respond_is_named(measured):
    rig = bench(1.0, bus_a=20.0, board={"measures_generator": measured})
    reason = reason_after(rig, "capacity", FAULTS["the generator quits"])
    assert "does not respond" in reason
    assert amperes_missing(reason) == pytest.approx(10.0, abs=0.5)


@pytest.mark.parametrize("lag_s", [0.05, 2.5])
@pytest.mark.parametrize("measured", [True, False])
@pytest.mark.parametrize("rotors", [True, False])
def test_a_lagging_generator_under_a_gusty_load_is_no_fault(lag_s, measured, rotors):
    rig = bench(1.0, 18.0, lag_s=lag_s, rotors=rotors, board={"measures_generator": measured})
    for _ in range(150):  # past the climb
        rig.sense()
    run = rig.run(RoutineRequest())
    while rig.aircraft.pack.usable_soc > 0.6:
        next(run)
    assert list(rig.phase_ends_s) == ["top-up", "full", "discharge"]


@pytest.mark.parametrize(
    ("options", "routine", "reason"),
    [
        (
            {"bus_a": 1.0},
            "fast-ocv",
            r"too little load for a discharge: the bus draws 1.\d A and needs 4.\d A more",
        ),
        ({"bus_a": 38.0}, "hppc", r"generator is too small: .* must give 4.\d A more"),
        ({"bus_a": 20.0, "pack": {"ambient_c": 0.0}}, "capacity", "only be charged from 5 to 45"),
        ({"bus_a": 20.0, "pack": {"ambient_c": 65.0}}, "quick", "too hot"),
        ({"soc": 1.0}, "quick", r"pulses need \d.\d A more"),
    ],
)
def test_preconditions(options, routine, reason):
    with pytest.raises(AbortedError, match=reason):
        next(bench(**options).run(RoutineRequest(routine)))


def fly(rig, target_soc, duration_s):
    policy, history = ChargePolicy(target_soc, rig.limiter), []
    while rig.aircraft.time_s < duration_s:
        now = rig.sense()
        rig.send(policy.step(now, rig.aircraft.pack.usable_soc))
        history.append((rig.aircraft.pack.usable_soc, now.current_a, now.highest_cell_v))
    return np.array(history).T


@pytest.mark.parametrize("soc", [0.72, 0.84])
def test_the_policy_holds_its_target(soc):
    socs, _, _ = fly(bench(soc, bus_a=20.0, rotors=True), 0.8, 1000)
    assert rms(socs[-500:] - 0.8) < 0.003


def test_the_policy_tapers_on_the_highest_cell():
    rig = bench(0.88, bus_a=20.0)
    rig.aircraft.pack.soc[2] = 0.96
    socs, currents_a, highest_v = fly(rig, 1.0, 900)
    assert 4.19 < highest_v.max() <= 4.203
    assert currents_a[-1] > -1
    assert socs[-1] < 0.93


@pytest.mark.parametrize("ambient_c", [0.0, 50.0])
def test_the_policy_does_not_charge_a_cold_or_hot_pack(ambient_c):
    _, currents_a, _ = fly(bench(0.5, bus_a=20.0, pack={"ambient_c": ambient_c}), 0.8, 60)
    assert currents_a.min() > -0.2
    assert currents_a[-1] < 1, "the generator still carries the load"


def test_the_policy_lets_go_without_an_estimate_or_a_measured_generator():
    policy, now = ChargePolicy(0.8, Limiter(RATINGS, 0.004)), bench(bus_a=20.0).sense()
    assert policy.step(now, 0.5).generator_a > 0
    assert policy.step(now, None) is None
    assert policy.step(now._replace(generator_a=None), 0.5) is None
