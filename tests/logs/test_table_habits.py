"""Loggers that repeat their header, and temperatures in odd units or of other things."""

import pytest

from hybat.logs.log import open_log
from support import log_files as files

SAMPLES = files.short_flight().samples
WRITTEN = {
    "Time": lambda s: s.time_s,
    "Voltage": lambda s: round(s.voltage_v, 3),
    "Current": lambda s: round(s.current_a, 3),
    "Speed": lambda s: 7,
    "Height": lambda s: 9,
}


def logged(tmp_path, *parts):
    """Each part is its header's lines, of which the last but for the units names the columns."""
    rows, share = [], len(SAMPLES) // len(parts)
    for number, lines in enumerate(parts):
        names = next(line for line in lines if "Time" in line).split(",")
        rows += [[line] for line in lines]
        rows += [[WRITTEN[n](s) for n in names] for s in SAMPLES[number * share :][:share]]
    return open_log(files.write_rows(tmp_path / "log.csv", rows))


FIRST = "Logger v2", "Time,Voltage,Current,Speed", "s,V,A,km/h"


@pytest.mark.parametrize(
    "later",
    [
        FIRST,
        ("Time,Voltage,Current,Speed", "s,V,A,mAh"),
        ("Height,Current,Time,Voltage,Speed", "m,A,s,V,km/h"),
        ("Time,Voltage,Current",),
    ],
)
def test_no_row_is_lost_under_a_later_header(tmp_path, later):
    log = logged(tmp_path, FIRST, later, FIRST)
    assert [s.voltage_v for s in log.samples()] == [round(s.voltage_v, 3) for s in SAMPLES]
    assert log.warnings == []


def test_rows_in_another_unit_are_skipped_and_counted(tmp_path):
    log = logged(tmp_path, FIRST, ("Time,Voltage,Current,Speed", "s,V,mA,km/h"), FIRST)
    assert len(list(log.samples())) == 80
    assert "skipped 40 unreadable rows, first at line 46: the units have changed" in log.warnings


@pytest.mark.parametrize(
    ("header", "value", "celsius"),
    [
        ("batteryTemperature", 2982, 25.05),
        ("batteryTemperature", 298.15, 25.0),
        ("batteryTemperature", 251, 25.1),
        ("batteryTemperature", 4510, 45.1),
        ("Battery temperature (0.1K)", 2982, 25.05),
        ("current_consumed,temperature", "5,2982", 29.82),
        ("pressure,temperature", "1013,55", None),
        ("pressure,battery_temp", "1013,31", 31.0),
        ("Battery MOS temp", 70, None),
        ("INA228 temperature", 70, None),
        ("baroTemperature", 50, None),
    ],
)
def test_temperatures(tmp_path, header, value, celsius):
    rows = [["time_s,voltage_v,current_a", header], *([*s[:3], value] for s in SAMPLES)]
    log = open_log(files.write_rows(tmp_path / "log.csv", rows))
    assert next(log.samples()).temperature_c == pytest.approx(celsius)


def test_litchis_columns_need_no_flags(tmp_path):
    rows = [["time(millisecond),voltage(v),currentCurrent,currentElectricity,currentVoltage"]]
    for time_s, voltage_v, current_a, *_ in SAMPLES:
        rows.append([1000 * time_s, voltage_v, round(-1000 * current_a), 80, 1000 * voltage_v])
    log = open_log(files.write_rows(tmp_path / "log.csv", rows))
    assert files.net_ah(list(log.samples())) == pytest.approx(files.net_ah(SAMPLES), rel=1e-3)
