"""An engine that carries on from another's memory."""

from dataclasses import replace

import msgspec
import pytest

from hybat import Engine, builtin_profile
from hybat.estimation.memory import Memory
from support.aircraft import Sortie


@pytest.fixture(scope="module")
def memory(big_profile):
    """Of a worn pack in mid-flight, at about 40 %."""
    sortie = Sortie(big_profile, soc=0.95, capacity_ah=12.0, period_s=1.0)
    sortie.run(10)
    sortie.run(400, 60.0)
    return sortie.pack, msgspec.json.decode(
        msgspec.json.encode(sortie.engine.memory()), type=Memory
    )


def test_a_restart_in_flight_keeps_what_was_learned(big_profile, memory):
    sortie = Sortie(big_profile, engine={"memory": memory[1]})
    sortie.pack = memory[0]
    now = sortie.run(10, 60.0)[-1]
    assert now.soc == pytest.approx(sortie.pack.usable_soc, abs=0.04)
    assert now.capacity_ah == pytest.approx(memory[1].capacity_ah, rel=0.02)
    assert now.capacity_ah < 13.5


@pytest.mark.parametrize(("soc", "current_a"), [(1.0, 0.0), (0.95, 60.0), (0.4, 0.0)])
def test_a_recharged_or_resting_pack_is_not_given_it(big_profile, memory, soc, current_a):
    sortie = Sortie(big_profile, soc=soc, engine={"memory": memory[1]})
    now = sortie.run(10, current_a)[-1]
    assert now.soc == pytest.approx(sortie.pack.usable_soc, abs=0.05)
    assert now.capacity_ah > 15


def test_another_kind_of_pack_is_not_given_it(memory):
    other = builtin_profile("lipo", 12, 20.0)
    runs = [Sortie(other, soc=0.4, engine={"memory": m}).run(5, 60.0) for m in (memory[1], None)]
    assert runs[0] == runs[1]


def test_a_run_that_saw_no_sample_hands_it_on(big_profile, memory):
    assert Engine(big_profile, memory=memory[1]).memory() == memory[1]


@pytest.mark.parametrize("missed_s", [15.0, 100.0, 270.0])
def test_the_charge_that_was_missed_is_allowed_for(big_profile, missed_s):
    sortie = Sortie(big_profile, soc=0.9, period_s=1.0)
    sortie.run(10)
    before = sortie.run(120, 60.0)[-1]
    memory = replace(sortie.engine.memory(), missed_s=missed_s)
    sortie.run(missed_s, 60.0)
    sortie.engine = Engine(big_profile, memory=memory)
    now = sortie.run(3, 60.0)[-1]
    assert now.soc == pytest.approx(sortie.pack.usable_soc, abs=0.04)
    assert now.soc_sigma > before.soc_sigma


def test_the_wait_for_the_first_sample_is_missed_too(big_profile):
    sortie = Sortie(big_profile, soc=0.9, period_s=1.0)
    sortie.run(120, 60.0)
    memory = replace(sortie.engine.memory(), missed_s=1.0)
    sortie.run(200, 60.0)
    sortie.engine = Engine(big_profile, memory=memory)
    sortie.engine.tick(200.0)
    assert sortie.run(3, 60.0)[-1].soc == pytest.approx(sortie.pack.usable_soc, abs=0.04)
