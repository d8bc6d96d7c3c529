"""Packs whose cells MAVLink cannot all carry, and batteries and temperatures that are no pack's."""

import json

import pytest
from pymavlink.dialects.v10 import common as mavlink1
from pymavlink.dialects.v20 import common as mavlink2

from hybat.errors import InputError
from hybat.logs.choices import Choices
from hybat.logs.log import open_log
from support import log_files as files
from support.rigs import hybat

UNUSED = 65_535


def spread_over(cells_v, places):
    """As ArduPilot fills the slots: those that it has share what they lack of the total."""
    lack_v = (sum(cells_v) - sum(cells_v[n] for n in places)) / len(places)
    return [round(1000 * (v + lack_v)) if n in places else UNUSED for n, v in enumerate(cells_v)]


def status(mav, slots_mv, sample, battery_id=0, percent=80, used_mah=-1):
    fields = battery_id, 1, 1, 2500, [*slots_mv, *[UNUSED] * 10][:10], round(100 * sample.current_a)
    rest = [0 if mv == UNUSED else mv for mv in [*slots_mv[10:], 0, 0, 0, 0][:4]]
    more = {"voltages_ext": rest} if isinstance(mav, mavlink2.MAVLink) else {}
    return mav.battery_status_encode(*fields, used_mah, -1, percent, **more)


def smart_log(path, samples, slots_of, version=2):
    mav = (mavlink2 if version == 2 else mavlink1).MAVLink(None)

    def messages():
        for index, s in enumerate(samples):
            yield s.time_s, mav.heartbeat_encode(2, 3, 128, 0, 4)
            yield s.time_s, status(mav, slots_of(s.cell_voltages_v), s)
            if index % 2:
                total = min(round(1000 * s.voltage_v), UNUSED), round(100 * s.current_a)
                yield s.time_s, mav.sys_status_encode(0, 0, 0, 0, *total, 80, *[0] * 6)

    return files.write_tlog(path, messages(), version=version)


def plain(cells_v, unread=None):
    return [0 if n == unread else round(1000 * volts) for n, volts in enumerate(cells_v)]


@pytest.mark.parametrize(
    ("cells", "slots_of", "version", "is_counted"),
    [
        (18, lambda v: spread_over(v, range(14)), 2, False),
        (15, lambda v: spread_over(v, range(14)), 2, False),
        (12, lambda v: spread_over(v, range(11)), 2, False),
        (12, lambda v: spread_over(v, set(range(12)) - {4}), 2, False),
        (14, plain, 1, True),
        (12, plain, 1, True),
        (10, plain, 1, True),
        (6, lambda v: plain(v, unread=2), 2, True),
        (6, lambda v: plain(v, unread=5), 2, True),
    ],
)
def test_the_whole_pack_is_read(tmp_path, cells, slots_of, version, is_counted):
    samples = files.short_flight(cells=cells, soc=0.98).samples
    path = smart_log(tmp_path / "flight.tlog", samples, slots_of, version)
    flags = [] if is_counted else ["--cells", cells]
    result = hybat("replay", path, "--chemistry=lipo", "--capacity-ah=10", "--json", *flags)
    summary = json.loads(result.stdout)
    assert summary["pack"]["cells"] == cells
    assert summary["extremes"]["lowest_voltage_v"] == pytest.approx(
        min(s.voltage_v for s in samples), rel=0.003
    )
    assert summary["events"] == summary["warnings"] == []


def test_the_cell_count_that_an_error_asks_for_is_taken(tmp_path):
    samples = files.short_flight(cells=18, soc=0.98).samples
    path = smart_log(tmp_path / "flight.tlog", samples, lambda v: spread_over(v, range(14)))
    assert "V suggests 18" in hybat("replay", path, "--capacity-ah=10").stderr


def test_a_full_12s_is_not_passed_off_as_14s(tmp_path):
    path = smart_log(tmp_path / "flight.tlog", files.short_flight(cells=12).samples, plain)
    result = hybat("replay", path, "--cells=14", "--capacity-ah=10")
    assert (result.exit_code, "not 14" in result.stderr) == (2, True)


def log_with_hybat(path, samples, parameters):
    """The power module is battery 1, the script's monitor 2, and hybat's own 9."""
    autopilot, companion = mavlink2.MAVLink(None, 1, 1), mavlink2.MAVLink(None, 1, 191)
    files.write_tlog(path, files.tlog_messages([], parameters))
    with path.open("ab") as file:
        for s in samples:
            total, stamp = [round(1000 * s.voltage_v)], 1e6 * (files.START_UNIX_S + s.time_s)
            for mav, battery_id, percent in (
                (autopilot, 0, 80),
                (companion, 8, 71),
                (autopilot, 1, 71),
            ):
                message = status(mav, total, s, battery_id, percent, used_mah=500)
                file.write(round(stamp).to_bytes(8) + message.pack(mav))
    return path


@pytest.mark.parametrize("parameters", [{"BATT_MONITOR": 4.0, "BATT2_MONITOR": 29.0}, {}])
def test_hybats_battery_and_its_copy_are_no_packs(tmp_path, parameters):
    path = log_with_hybat(tmp_path / "flight.tlog", files.short_flight().samples, parameters)
    assert {row.monitor.number for row in open_log(path)} == {1}
    assert {row.monitor.number for row in open_log(path, Choices(battery=9))} == {9}
    with pytest.raises(InputError, match="battery 2 is no second pack, but the autopilot's copy"):
        open_log(path, Choices(parallel=(1, 2)))


@pytest.mark.parametrize(("scale", "packs"), [(1.0, 1), (2.0, 2)])
def test_a_scripted_monitor_onboard_is_a_pack_unless_it_mirrors_one(tmp_path, scale, packs):
    samples = [s._replace(cell_voltages_v=()) for s in files.short_flight().samples]
    scripted = [s._replace(voltage_v=scale * s.voltage_v) for s in samples]
    messages = [
        *files.dataflash_messages(samples, {"BATT_MONITOR": 4, "BATT2_MONITOR": 29}),
        *files.dataflash_messages(scripted, instance=1),
    ]
    path = files.write_bin(tmp_path / "flight.bin", sorted(messages, key=lambda m: m[1]))
    if packs == 1:
        assert {row.monitor.number for row in open_log(path)} == {1}
    else:
        with pytest.raises(InputError, match="has 2 batteries"):
            open_log(path)


@pytest.mark.parametrize(
    ("parameters", "is_kept"),
    [
        ({"BATT_MONITOR": 21.0}, False),
        ({"BATT_MONITOR": 9.0}, False),
        ({"BATT_MONITOR": 21.0, "TEMP2_SRC": 3.0, "TEMP2_SRC_ID": 1.0}, True),
        ({"BATT_MONITOR": 21.0, "TEMP1_SRC": 3.0, "TEMP1_SRC_ID": 2.0}, False),
        ({"BATT_MONITOR": 8.0}, True),
        ({"SENS_EN_INA228": 1}, False),
    ],
)
def test_a_chips_temperature_is_left_out(tmp_path, parameters, is_kept):
    samples = [s._replace(cell_voltages_v=()) for s in files.short_flight().samples]
    for path in (
        files.write_tlog(tmp_path / "a.tlog", files.tlog_messages(samples, parameters)),
        files.write_bin(tmp_path / "a.bin", files.dataflash_messages(samples, parameters)),
        files.write_ulog(tmp_path / "a.ulg", samples, parameters=parameters),
    ):
        log = open_log(path)
        assert any(s.temperature_c for s in log.samples()) == is_kept
        assert any("was left out" in text for text in log.assumptions) != is_kept
        ignoring = open_log(path, Choices(ignore_temperature=True))
        assert not any(s.temperature_c for s in ignoring.samples())
