"""Real logs, from the folder that HYBAT_LOGS names (docs/guide/logs.md)."""

import csv
import json
import os
from pathlib import Path

import pytest

from support.rigs import hybat

FOLDER = Path(os.environ.get("HYBAT_LOGS", ""))
pytestmark = pytest.mark.skipif("HYBAT_LOGS" not in os.environ, reason="HYBAT_LOGS is not set")


def expectations():
    if "HYBAT_LOGS" not in os.environ:
        return {}
    with (FOLDER / "expected.csv").open() as file:
        return {row["file"]: row for row in csv.DictReader(file)}


def replay(name):
    row = expectations()[name]
    label = (
        f"--{key.replace('_', '-')}={row[key]}" for key in ("chemistry", "cells", "capacity_ah")
    )
    return hybat("replay", FOLDER / name, *label, "--json")


@pytest.mark.parametrize("name", [name for name, row in expectations().items() if row["net_ah"]])
def test_the_net_charge_is_within_2_percent(name):
    net_ah = json.loads(replay(name).stdout)["net_ah"]
    assert net_ah == pytest.approx(float(expectations()[name]["net_ah"]), rel=0.02)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("copter_no_current_sensor.tlog", "no current in the log, and the voltage is stuck"),
        ("copter301_underpowered.log", "--rate-hz"),
        ("px4_two_batteries_6s_12s.ulg", "choose one with --battery"),
        ("copter47dev_quiver_voltage_collapse.bin", "voltage_low"),
        ("px4_1123_4s_mission.ulg", "divided evenly"),
        ("px4_6s_46min_to_empty.tlog", "corrupt frame"),
        ("copter41_4s_time_jumps.tlog", "2 times"),
        ("cycler_cmu_evtol.csv", "discharge is negative"),
    ],
)
def test_a_quirk_gets_its_message(name, words):
    assert words in replay(name).output
