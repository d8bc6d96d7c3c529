from datetime import datetime, timedelta

import pytest

from hybat import InputError
from hybat.logs.choices import Choices
from hybat.logs.log import open_log
from support.log_files import net_ah, plain_rows, short_flight, write_rows, write_xlsx

SAMPLES = short_flight().samples
START = datetime(2025, 1, 31, 23, 59, 30)  # the flight passes midnight, and the month's end


def when(sample, form):
    return format(START + timedelta(seconds=sample.time_s), form)


def table(header, row_of, *titles):
    return [*([title] for title in titles), header.split(","), *map(row_of, SAMPLES)]


def volts_and_amps(header, time_of):
    return table(header, lambda s: [time_of(s), s.voltage_v, s.current_a])


@pytest.fixture
def opened(tmp_path):
    def written(rows, **choices):
        return open_log(write_rows(tmp_path / "log.csv", rows, ";"), Choices(**choices))

    return written


def assert_is_the_flight(log):
    read = list(log.samples())
    for ours, sample in zip(read, SAMPLES, strict=True):
        assert ours.time_s - read[0].time_s == pytest.approx(sample.time_s, abs=1e-3)
        assert ours[1:3] == pytest.approx(sample[1:3], abs=0.01)
    assert log.warnings == []


# fmt: off
TABLES = {
    "radio": table(
        "Date,Time,RxBt(V),VFAS(V),Curr(A),Capa(mAh),TxBat(V)",
        lambda s: [when(s, "%F"), when(s, "%T.%f"), 5.1, s.voltage_v, s.current_a, 7, 7.9]),
    "radio whose receiver reports the pack": table(
        "Time,TxBat(V),VFAS(V),RxBt(V),Curr(A)",
        lambda s: [when(s, "%T.%f"), 7.9, 0, s.voltage_v, s.current_a]),
    "blackbox_decode": table(
        "loopIteration, time (us), vbatLatest (V), amperageLatest (A), energyCumulative (mAh)",
        lambda s: [0, round(1e6 * s.time_s), s.voltage_v, s.current_a, 1]),
    "blackbox explorer": table(
        '"loopIteration","time","vbatLatest","amperageLatest"',
        lambda s: [0, round(1e6 * s.time_s), round(100 * s.voltage_v), round(100 * s.current_a)],
        *['"vbatscale";110'] * 150),
    "ulog2csv": table(
        "timestamp,voltage_filtered_v,voltage_v,current_average_a,current_a,time_remaining_s",
        lambda s: [round(1e6 * s.time_s), 20, s.voltage_v, 3, s.current_a, 60]),
    "milli, discharge negative": table(
        "step time/s,time/h,Ecell/mV,I/mA",
        lambda s: [s.time_s % 5, s.time_s / 3600, 1000 * s.voltage_v, -1000 * s.current_a],
        "Time voltage current", "Current limit;Voltage limit"),
    "a cycler's Current(A) is not hybat's current_a": table(
        "Time(s),Voltage(V),Current(A)", lambda s: [s.time_s, s.voltage_v, -s.current_a]),
    "a row of units": [
        ["Zeit", "Spannung", "Strom"], ["[ms]", "[mV]", "[A]"],
        *([1000 * s.time_s, 1000 * s.voltage_v, s.current_a] for s in SAMPLES)],
    "units in the cells": table(
        "t,U,I", lambda s: [f"{1000 * s.time_s} ms", f"{s.voltage_v}V", f"{1e3 * s.current_a} mA"]),
    "grouped digits": table(
        "Time (ms),Voltage (mV),Current (A)",
        lambda s: [f"{1000 * s.time_s:,.0f}", f"{1000 * s.voltage_v:,.0f}", f"{s.current_a:.2f}"]),
    "bare minutes beside a date": table(
        "TestTime,Volts,Amps,DPt Time",
        lambda s: [s.time_s / 60, s.voltage_v, s.current_a, when(s, "%m/%d/%Y %I:%M:%S.%f %p")]),
    "a time that restarts at each step": table(
        "Time,Voltage,Current,Date",
        lambda s: [timedelta(seconds=s.time_s % 5), s.voltage_v, s.current_a, when(s, "%F %T.%f")]),
    "elapsed days": volts_and_amps("TestTime,Volts,Amps", lambda s: f"1d 00:00:{s.time_s:05.2f}"),
    "minutes and seconds": volts_and_amps("Time,V,A", lambda s: when(s, "%M:%S.%f")),
    "day first": volts_and_amps("Time,V,A", lambda s: when(s, "%d.%m.%Y %H:%M:%S,%f")),
    "month's name": volts_and_amps("Time,V,A", lambda s: when(s, "%d-%b-%y %T.%f")),
    "ISO 8601": volts_and_amps("datetime,V,A", lambda s: when(s, "%FT%T.%f+02:00")),
    "whole seconds": volts_and_amps("Time,V,A", lambda s: when(s, "%T")),
    "Unix milliseconds": volts_and_amps("timestamp,V,A", lambda s: 1.75e12 + 1000 * s.time_s),
    "a spreadsheet's days": volts_and_amps("Date,V,A", lambda s: 45_000 + s.time_s / 86_400),
    "newest first": [["time_s", "voltage_v", "current_a"], *(s[:3] for s in reversed(SAMPLES))],
    "header repeated": [*(rows := list(plain_rows(SAMPLES)))[:50], [], rows[0], *rows[50:]],
}
# fmt: on


@pytest.mark.parametrize("name", TABLES)
def test_other_tools_tables_give_the_same_flight(opened, name):
    assert_is_the_flight(opened(TABLES[name]))


def test_cells_temperature_and_gauge_are_found_and_what_was_assumed_is_said(opened):
    cells = ",".join(f"voltageCell{n}" for n in range(1, 9))
    log = opened(
        table(
            f"time(millisecond),voltage(v),current(A),battery_temperature(f),battery_percent,{cells}",
            lambda s: [
                *(1000 * s.time_s, s.time_s and s.voltage_v, s.current_a, 77, 96),
                *(*s.cell_voltages_v, 0, 0),
            ],
        )
    )
    assert_is_the_flight(log)  # the first row's voltage of 0 is made up from its cells
    row = next(iter(log))
    assert (row.sample.temperature_c, row.gauge_soc) == pytest.approx((25, 0.96))
    assert row.sample.cell_voltages_v == SAMPLES[0].cell_voltages_v
    assert "'battery_temperature(f)' in °F" in log.assumptions[0]
    assert "discharge is positive" in log.assumptions[1]


def test_a_log_csv_is_read_with_its_comments_and_without_its_torn_line(tmp_path):
    lines = [
        "# bench run, time voltage current",
        "time_s,voltage_v,generator_setpoint_a,armed,current_a",
    ]
    lines += [
        f"{s.time_s},{s.voltage_v},7.5,{int(s.time_s > 5)},{s.current_a:.3f}" for s in SAMPLES
    ]
    (tmp_path / "log.csv").write_text("\n".join(lines)[:-5])
    log = open_log(tmp_path / "log.csv")
    first, *_, last = log
    assert (first.is_armed, last.is_armed, last.sample.generator_setpoint_a) == (False, True, 7.5)
    assert last.sample.time_s == SAMPLES[-2].time_s
    assert "the last number is cut off" in log.warnings[0]


@pytest.mark.parametrize(
    ("marks", "states"),
    [
        ("armed", {0: "disarmed", 5: "take_off", 24: "take_off", 26: "cruise", 55: "disarmed"}),
        ("armed,in_air", {0: "disarmed", 5: "take_off", 9: "cruise", 55: "disarmed"}),
        ("in_air", {0: None, 9: "cruise"}),
        ("note", {0: None, 9: None}),
    ],
)
def test_arming_and_being_in_the_air_give_the_flight_state(opened, marks, states):
    def row_of(s):
        flags = {"armed": 5 <= s.time_s < 55, "in_air": 8 <= s.time_s < 55, "note": 1}
        return [*s[:3], *(flags[mark] for mark in marks.split(","))]

    log = opened(table(f"time_s,voltage_v,current_a,{marks}", row_of))
    assert {s.time_s: s.flight_state for s in log.samples() if s.time_s in states} == states


def test_a_date_beside_an_elapsed_time_dates_the_flight(opened):
    rows = table(
        "time(ms),datetime(utc),V,A", lambda s: [1e3 * s.time_s, when(s, "%F %T"), *s[1:3]]
    )
    assert opened(rows).started_at.replace(tzinfo=None) == START


def test_a_taper_that_is_logged_too_sparsely_to_count_says_so(opened):
    rows = [[120 * n, 4.2, -5 * 0.7**n] for n in range(12)]
    (warning,) = opened([["t_s", "V", "A"], *rows], current_sign="discharge-positive").warnings
    assert "may be off by 0.0817 Ah" in warning
    assert opened([["time_s", "voltage_v", "current_a"], *rows]).warnings == []


def test_a_current_without_a_sign_takes_it_from_the_state(opened):
    rows = table("Test (Sec),Volts,Amps,State", lambda s: [*s[:3], "D" if s.time_s < 30 else "C"])
    signs = {(s.time_s < 30, s.current_a > 0) for s in opened(rows).samples()}
    assert signs == {(True, True), (False, False)}


def test_rows_under_another_header_are_not_misread(opened):
    swapped = [["time_s", "current_a", "voltage_v"], [60, 20.0, 23.0], [61, 20.0, 23.0]]
    log = opened([*plain_rows(SAMPLES), *swapped])
    assert net_ah(list(log.samples())) == pytest.approx(net_ah(SAMPLES), rel=1e-4)
    assert "2 unreadable row(s), first at line 123: the columns have changed" in log.warnings[0]


# fmt: off
AMBIGUOUS = [
    (volts_and_amps("time,V,A", lambda s: 1000 * s.time_s), "--unit time=",
     {"units": {"time": "ms"}}),
    (table("t,V,Current", lambda s: [*s[:2], 1000 * s.current_a]), "--unit current=mA",
     {"units": {"current": "mA"}}),
    (table("t,Volt,Curr", lambda s: [s.time_s, 100 * s.voltage_v, s.current_a]), "voltage=cV",
     {"units": {"voltage": "cV"}}),
    (table("V,A", lambda s: s[1:3]), "--rate-hz", {"rate_hz": 2}),
    (table("t,A1 (mV),Curr", lambda s: [s.time_s, 1000 * s.voltage_v, s.current_a]),
     "--column voltage=", {"columns": {"voltage": "a1"}}),
    (table("t,Voltage1,Voltage2,Curr", lambda s: [s.time_s, 12, *s[1:3]]), "--column voltage=",
     {"columns": {"voltage": "Voltage2"}}),
    (table("t,Voltage1,Current1,Voltage2,Current2", lambda s: [s.time_s, 12, 1, *s[1:3]]),
     "--battery", {"battery": 2}),
]
# fmt: on


@pytest.mark.parametrize(("rows", "flag", "choices"), AMBIGUOUS, ids=range(len(AMBIGUOUS)))
def test_what_is_ambiguous_stops_and_the_named_flag_settles_it(opened, rows, flag, choices):
    with pytest.raises(InputError, match=flag):
        opened(rows)
    assert_is_the_flight(opened(rows, **choices))


def test_a_sign_that_the_voltage_does_not_show_is_asked_for(opened):
    flat = table("t,V,A", lambda s: [s.time_s, 23.0 + s.time_s % 2 / 1000, -5])
    with pytest.raises(InputError, match="--current-sign"):
        opened(flat)
    assert next(opened(flat, current_sign="discharge-negative").samples()).current_a == 5


def test_noise_that_moves_both_readings_does_not_reverse_a_hover(opened):
    rows = table("time_s,voltage_v,current_a", lambda s: [s.time_s, *[23 + s.time_s % 3 / 9] * 2])
    log = opened(rows)
    assert (min(s.current_a for s in log.samples()), log.warnings) == (23, [])


@pytest.mark.parametrize(
    "time_of",
    [
        lambda s: START + timedelta(seconds=s.time_s),
        lambda s: timedelta(hours=30, seconds=s.time_s),
    ],
    ids=["dates", "durations"],
)
def test_a_spreadsheet_is_read_from_the_sheet_that_holds_the_log(tmp_path, time_of):
    rows = [["Bench test"], [], *volts_and_amps("Time,Voltage [V],Current [A]", time_of)]
    path = write_xlsx(tmp_path / "book", Notes=[["pack 7", 1]], Data=rows)
    assert_is_the_flight(open_log(path))
    write_xlsx(path, Before=rows[:20], After=rows)
    with pytest.raises(InputError, match="'Before', 'After' with --sheet"):
        open_log(path)
    assert_is_the_flight(open_log(path, Choices(sheet="after")))
