"""What the commander sends to the devices, with no daemon around it."""

import time
from contextlib import nullcontext
from types import SimpleNamespace

import msgspec
import pytest
from structlog.testing import capture_logs

from hybat import Sample
from hybat.calibration.routines.plans import RoutineRequest
from hybat.errors import AbortedError
from hybat.mission.preflight import Preflight
from hybat.mission.vehicle import Vehicle
from hybat.sensing.steps import Belief
from hybat.service.commander import Commander
from hybat.service.settings import Config
from hybat.snapshot import Snapshot
from support.bench import LABEL

CONFIG = {
    "battery": {"chemistry": "lipo", "cells": 4, "capacity_ah": 10.0},
    "source": {"kind": "board", "port": "/dev/null"},
    "generator": {"kind": "board", "max_current_a": 40.0, "confirmed_max_voltage_v": 16.8},
    "load": {"kind": "board", "max_current_a": 20.0},
    "charge_policy": {"target_soc": 0.6},
}


def test_the_charge_policy_never_uses_the_bench_load_even_on_a_pack_over_its_target():
    config, sent = msgspec.convert(CONFIG, Config), []
    preflight, devices = Preflight(config.mission, LABEL, 3.0), SimpleNamespace(send=sent.append)
    commander = Commander(config, preflight, devices, Vehicle())
    commander.on_snapshot(Snapshot(time_s=0.0, soc=0.9))
    for step in range(10):
        sample = Sample(0.25 * step, 16.0, 1.0, generator_current_a=0.0)
        commander.on_sample(sample, Belief(sample, True, (), 1.0), time.monotonic())
    assert set(filter(None, sent)) == {(0.0, 0.0)}


def test_a_charge_policy_that_gives_up_says_so_once():
    config, sent = msgspec.convert(CONFIG, Config), []
    preflight, devices = Preflight(config.mission, LABEL, 3.0), SimpleNamespace(send=sent.append)
    commander = Commander(config, preflight, devices, Vehicle())
    commander.on_snapshot(Snapshot(time_s=0.0, soc=0.4))
    with capture_logs() as logs:
        for step in range(60):
            sample = Sample(0.25 * step, 15.2, 9.0 * (step > 30), generator_current_a=5.0)
            commander.on_sample(sample, Belief(sample, True, (), 1.0, 0.003), time.monotonic())
    assert (sent[25] is None, sent[-1] is None) == (False, True)
    assert ["gives up" in each["event"] for each in logs] == [True]
    assert commander.warnings == [logs[0]["event"]]


@pytest.mark.parametrize("trim_is_lost", [False, True])
def test_with_the_trim_lost_only_a_new_trim_may_drive_the_pack(trim_is_lost):
    config, sent = msgspec.convert(CONFIG, Config), []
    devices = SimpleNamespace(send=sent.append, problem=lambda: None)
    preflight, vehicle = Preflight(config.mission, LABEL, 3.0), Vehicle()
    commander = Commander(config, preflight, devices, vehicle, trim_is_lost=lambda: trim_is_lost)
    commander.on_snapshot(Snapshot(time_s=0.0, soc=0.4))
    for step in range(10):
        sample = Sample(0.25 * step, 15.2, 0.0, 25.0, generator_current_a=0.0)
        commander.on_sample(sample, Belief(sample, True, (), 1.0), time.monotonic())
    assert any(setpoint and setpoint.generator_a for setpoint in sent) != trim_is_lost
    assert commander.plan(RoutineRequest("trim"))
    with pytest.raises(AbortedError, match="sensor trim") if trim_is_lost else nullcontext():
        commander.plan(RoutineRequest("quick"))
