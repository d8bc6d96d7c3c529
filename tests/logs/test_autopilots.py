import asyncio
import json
import math
import re
import subprocess
import sys

import pytest
from pymavlink.DFReader import DFReader_binary
from pyulog import ULog

from hybat import InputError
from hybat.logs.choices import Choices
from hybat.logs.log import open_log
from hybat.service.playback import play
from support import log_files as files
from support.rigs import LABEL, flight, hybat

SAMPLES = files.short_flight().samples
BARE = [sample._replace(cell_voltages_v=()) for sample in SAMPLES]
DOUBLED = [sample._replace(voltage_v=2 * sample.voltage_v) for sample in BARE]
AUTOPILOT_FORMATS = ["bin", "log", "tlog", "ulg"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "flight.dat"  # only the content can tell the format


@pytest.mark.parametrize("kind", AUTOPILOT_FORMATS)
def test_every_reading_comes_back(path, kind):
    log = open_log(files.WRITERS[kind](path, SAMPLES))
    rows = list(log)
    for row, sample in zip(rows, SAMPLES, strict=True):
        assert row.sample[:4] == pytest.approx(sample[:4], abs=0.01)
        assert row.sample.cell_voltages_v == pytest.approx(sample.cell_voltages_v, abs=0.001)
        assert row.gauge_soc == pytest.approx(0.8)
    assert [row.is_armed for row in rows] == [index >= 10 for index in range(len(rows))]
    assert [rows[n].sample.flight_state for n in (9, 10, -1)] == ["disarmed", "take_off", "cruise"]
    assert (log.label.cells.value, log.warnings) == (6, [])
    assert list(log) == rows


def test_the_libraries_read_the_same_from_these_files(path):
    ours = [s.voltage_v for s in open_log(files.write_ulog(path, SAMPLES)).samples()]
    assert ours == ULog(str(path)).get_dataset("battery_status").data["voltage_v"].tolist()
    ours = [s.current_a for s in open_log(files.WRITERS["bin"](path, SAMPLES)).samples()]
    reader = DFReader_binary(str(path))
    assert ours == [reader.recv_match(type="BAT").Curr for _ in ours]


@pytest.mark.parametrize("kind", ["bin", "tlog"])
def test_generator_current_is_taken_until_it_is_stale(path, kind):
    samples = [s._replace(generator_current_a=12.0 if s.time_s < 20 else None) for s in SAMPLES]
    read = list(open_log(files.WRITERS[kind](path, samples)).samples())
    assert read[5].generator_current_a == pytest.approx(12.0)
    assert read[-1].generator_current_a is None


def test_a_generator_on_a_second_monitor_is_no_battery(path):
    generator = [sample._replace(current_a=9.0) for sample in BARE]
    messages = [
        *files.dataflash_messages(generator, {"BATT2_MONITOR": 17}, instance=1),
        *files.dataflash_messages(BARE),
    ]
    log = open_log(files.write_bin(path, sorted(messages, key=lambda message: message[1])))
    assert {sample.generator_current_a for sample in log.samples()} == {9.0}


@pytest.mark.parametrize("kind", AUTOPILOT_FORMATS)
def test_an_evenly_divided_total_is_not_cell_data(path, kind):
    even = [s._replace(cell_voltages_v=(s.voltage_v / 6,) * 6) for s in SAMPLES]
    log = open_log(files.WRITERS[kind](path, even))
    assert {sample.cell_voltages_v for sample in log.samples()} == {()}
    assert "divided evenly" in log.assumptions[0]


def test_the_total_in_the_first_cells_place_is_not_cell_data(path):
    totals = [sample._replace(cell_voltages_v=(sample.voltage_v,)) for sample in SAMPLES]
    log = open_log(files.write_ulog(path, totals))
    assert ({s.cell_voltages_v for s in log.samples()}, log.warnings) == ({()}, [])


def test_a_definition_that_names_a_field_twice_is_not_believed(path):
    formats = files.DATAFLASH_FORMATS | {"ARM": ("QB", "TimeUS,TimeUS,ArmState")}
    log = open_log(files.write_bin(path, files.dataflash_messages(SAMPLES), formats))
    assert [s.flight_state for s in log.samples()] == [None] * len(SAMPLES)


def test_mavlink_1_with_sys_status_alone(path):
    log = open_log(files.write_tlog(path, files.tlog_messages(BARE, version=1), version=1))
    assert files.net_ah(list(log.samples())) == pytest.approx(files.net_ah(BARE), rel=1e-3)
    assert log.started_at.timestamp() == files.START_UNIX_S


def test_old_ardupilot_logs_are_in_hundredths_and_the_oldest_need_a_rate(path):
    readings = [(round(100 * s.voltage_v), round(100 * s.current_a)) for s in BARE]
    timed = (("CURR", 500 * n, *reading) for n, reading in enumerate(readings))
    files.write_bin(path, timed, {"CURR": ("Ihh", "TimeMS,Volt,Curr")})
    expected = list(open_log(path).samples())
    assert expected[-1][:3] == pytest.approx(BARE[-1][:3], abs=0.01)

    files.write_text_log(path, (("CURR", *r) for r in readings), {"CURR": ("hh", "Volt,Curr")})
    with pytest.raises(InputError, match="--rate-hz"):
        open_log(path)
    assert list(open_log(path, Choices(rate_hz=2)).samples()) == expected


PX4 = {"BAT1_N_CELLS": 6, "BAT1_CAPACITY": 10_000.0, "BAT2_N_CELLS": 12, "BAT2_CAPACITY": -1.0}
ARDUPILOT = {"BATT_CAPACITY": 10_000, "MOT_BAT_VOLT_MAX": 25.2}


@pytest.mark.parametrize(
    "write",
    [
        lambda path: files.write_ulog(path, BARE, parameters=PX4),
        lambda path: files.write_tlog(path, files.tlog_messages(BARE, PX4)),
        lambda path: files.write_bin(path, files.dataflash_messages(BARE, ARDUPILOT)),
    ],
    ids=["ulg", "tlog", "bin"],
)
def test_the_label_comes_from_the_parameters_and_says_so(path, write):
    result = json.loads(hybat("replay", write(path), "--json").stdout)
    assert result["pack"] == {"chemistry": "lipo", "cells": 6, "capacity_ah": 10.0}
    assert sum("from the log's parameter" in text for text in result["assumptions"]) == 2
    assert "give --chemistry" in result["warnings"][0]
    other = json.loads(hybat("replay", path, "--cells", 7, "--chemistry", "lipo", "--json").stdout)
    assert "7 cells as given, against 6" in other["warnings"][0]


def test_a_factory_capacity_is_doubted_and_a_missing_label_is_asked_for(path):
    files.write_bin(path, files.dataflash_messages(BARE, {"BATT_CAPACITY": 3300}))
    assert re.search(r"--cells \(24\.\d V suggests 6\)", hybat("replay", path).stderr)
    assert "may never have been set" in hybat("replay", path, "--cells", 6).stderr


@pytest.mark.parametrize(
    "write",
    [
        lambda path: files.write_ulog(path, BARE, DOUBLED, parameters=PX4),
        lambda path: files.write_tlog(path, *map(files.tlog_messages, (BARE, DOUBLED))),
        lambda path: files.write_bin(
            path, [*files.dataflash_messages(BARE), *files.dataflash_messages(DOUBLED, instance=1)]
        ),
    ],
    ids=["ulg", "two vehicles", "bin"],
)
def test_several_batteries_are_listed_and_one_is_chosen(path, write):
    for choices in Choices(), Choices(battery=3):
        with pytest.raises(InputError, match=r"1: .*2[34]\.\d V.*2: .*4\d\.\d V") as error:
            open_log(write(path), choices)
        assert "--battery" in str(error.value)
    played = []
    asyncio.run(play(path, Choices(battery=2), 1e6, played.append))
    assert [s.voltage_v for s in played] == pytest.approx([s.voltage_v for s in DOUBLED], abs=1e-3)


@pytest.mark.parametrize(("current_a", "cause"), [(None, "no current"), (0.0, "reads 0")])
def test_no_current_and_a_stuck_voltage_are_both_named(path, current_a, cause):
    stuck = [sample._replace(voltage_v=11.0, current_a=current_a) for sample in BARE]
    result = hybat("replay", files.WRITERS["tlog"](path, stuck), *LABEL)
    assert result.exit_code == 2
    assert cause in result.stderr
    assert "stuck at 11.00 V" in result.stderr


@pytest.mark.parametrize("is_armed", [True, False])
def test_a_torn_last_message_is_a_warning_unless_the_flight_is_over(path, is_armed):
    messages = list(files.dataflash_messages(SAMPLES))
    messages.insert(-6, ("ARM", messages[-6][1], int(is_armed)))
    path.write_bytes(files.write_bin(path, messages).read_bytes()[:-5])
    log = open_log(path)
    assert (len(log.warnings), len(log.assumptions)) == ((1, 0) if is_armed else (0, 1))
    assert "18 bytes" in (log.warnings + log.assumptions)[0]


def test_nan_currents_are_counted(path):
    holed = [s._replace(current_a=math.nan) if s.time_s < 3 else s for s in SAMPLES]
    result = json.loads(hybat("replay", files.WRITERS["bin"](path, holed), *LABEL, "--json").stdout)
    assert result["net_ah"] == pytest.approx(files.net_ah(SAMPLES[6:]), rel=1e-4)
    assert result["warnings"] == ["6 samples had no current"]


def test_a_table_loads_no_other_formats_library(path):
    script = (
        "import sys, pathlib, hybat.cli.run, hybat.cli.replay, hybat.logs.log as log;"
        "log.open_log(pathlib.Path(sys.argv[1])); print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, files.WRITERS["csv"](path, BARE)]
    loaded = set(subprocess.check_output(command, text=True).split())
    assert not {"pyulog", "openpyxl", "plotly", "jinja2", "pymavlink.DFReader"} & loaded


def test_a_telemetry_log_whose_voltage_hides_the_sag_says_so_and_blames_no_sensor(tmp_path):
    record = flight()
    sent = [s._replace(voltage_v=s.voltage_v + 0.016 * s.current_a) for s in record.samples]
    path = files.write_tlog(
        tmp_path / "log.tlog", files.tlog_messages(sent, {"BATT_OPTIONS": 64.0})
    )
    summary = json.loads(hybat("replay", path, *LABEL, "--json").stdout)
    raised = [event["code"] for event in summary["events"] if event["active"]]
    assert raised[:2] == ["voltage_untrusted", "soc_low"]
    assert "BATT_OPTIONS" in "".join(summary["warnings"])
    assert summary["soc_end"] == pytest.approx(record.soc[-1].min(), abs=0.05)
