"""What the daemon keeps of the aircraft itself."""

import shutil
from pathlib import Path

import pytest

from hybat import InputError
from hybat.links.filling import Filling
from hybat.service.aircraft_now import setup_on_file
from hybat.service.airframe_store import airframe_on_file
from hybat.service.config import load_all
from support.hangar import Craft
from support.live import wait_for

SAMPLE = Path(__file__).parents[1] / "data/airframe_v1.json"


def test_version_1_opens_and_a_changed_digit_is_noticed(tmp_path):
    craft, path = Craft(tmp_path), Path(shutil.copy(SAMPLE, tmp_path / "airframe.json"))
    assert airframe_on_file(tmp_path).filling == Filling(4.0, 3.5, 0.5)
    assert setup_on_file(load_all(craft.config)).airframe.m_s_at_45_deg == 21.5
    path.write_text(path.read_text().replace("3.5", "8.5"))
    with pytest.raises(InputError, match="checksum"):
        airframe_on_file(tmp_path)
    assert setup_on_file(load_all(craft.config)).airframe is None


def test_a_filling_is_stated_on_the_ground_and_outlives_a_change_of_pack_and_a_kill(tmp_path):
    craft = Craft(tmp_path)
    craft.pack("add", "A 1")
    craft.pack("add", "B 2")
    (tmp_path / "airframe.json").write_bytes(bytes(40))
    autopilot = craft.autopilot

    def answer_to(litres):
        del autopilot.heard[:]
        autopilot.outbox.append(autopilot.link.param_set_encode(1, 191, b"HB_FILLED_L", litres, 9))
        told = wait_for(lambda: [v for v in autopilot.of_type("PARAM_VALUE") if v.param_index == 1])
        return told[0].param_value

    with craft.wired():
        with craft.running():
            craft.settled_on("A 1")
            assert answer_to(3.5) == 3.5
            craft.pack("use", "B 2")
            craft.settled_on("B 2")
            assert answer_to(-1.0) == 3.5
        autopilot.is_armed = True
        with craft.running():
            craft.status(lambda now: now.autopilot.is_heard)
            assert answer_to(5.0) == 3.5
    assert (tmp_path / "airframe.json.1.bad").read_bytes() == bytes(40)
