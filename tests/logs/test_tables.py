from datetime import UTC, datetime, timedelta
from functools import reduce
from operator import xor

import pytest

from hybat import InputError
from hybat.analysis.moment import Moment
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
    "minutes as m": volts_and_amps("Time (m),V,A", lambda s: s.time_s / 60),
    "a file name's date": volts_and_amps("Time,V,A", lambda s: when(s, "%Y%m%d_%H%M%S")),
    "a date of digits alone": volts_and_amps("Time,V,A", lambda s: when(s, "%Y%m%d%H%M%S.%f")),
    "a date with dashes alone": volts_and_amps("Time,V,A", lambda s: when(s, "%F_%H-%M-%S")),
    "hhmmss": volts_and_amps(
        "Time,V,A", lambda s: f"{START.replace(hour=9) + timedelta(seconds=s.time_s):%H%M%S.%f}"),
    "a load with no generator": table("t,V,Load (A)", lambda s: s[:3]),
    "a load beside its generator": table(
        "t,V,load_current_a,generator_current_a", lambda s: [*s[:2], s.current_a + 9, 9]),
    "a load beside the battery": table(
        "t,V,Load current,Battery out current", lambda s: [*s[:2], 40, s.current_a]),
    "columns named by numbers": table("t,V,A,1,2,3,4", lambda s: [*s[:3], 0, 0, 0, 0]),
    "ruled": [
        ["time_s", "voltage_v", "current_a"], ["---"] * 3, *(s[:3] for s in SAMPLES), ["```"]],
    "closing lines": [*plain_rows(SAMPLES), ["Session end"], ["Average", "23.1", "19.0"]],
    "zeros before the pack is heard": [
        ["time_s", "voltage_v", "current_a"], [-2, 0, 0], [-1, 0, 0], *(s[:3] for s in SAMPLES)],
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


def test_a_recorders_long_names_are_understood(opened):
    names = ["Power (%)", "Voltage (mV)", "Current (mA)", "Temperature (Fahrenheit)"]
    names += [f"Cell {n} Voltage" for n in range(1, 7)] + ["Cell Voltage Last Updated (ms)"]
    header = ",".join(["Elapsed Time (sec)", *(f"Aircraft Battery {name}" for name in names)])

    def row_of(s):
        milli = [round(1000 * x) for x in (s.voltage_v, -s.current_a, *s.cell_voltages_v)]
        return [s.time_s, 95, *milli[:2], 77, *milli[2:], 40]

    assert_is_the_flight(log := opened(table(header, row_of)))
    row = next(iter(log))
    assert (row.sample.temperature_c, row.gauge_soc) == pytest.approx((25, 0.95))
    assert row.sample.cell_voltages_v == pytest.approx(SAMPLES[0].cell_voltages_v, abs=1e-3)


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


@pytest.mark.parametrize(
    "date_of",
    [lambda s: when(s, "%F %T"), lambda s: START.replace(tzinfo=UTC).timestamp() + s.time_s],
)
def test_a_date_beside_an_elapsed_time_dates_the_flight(opened, date_of):
    rows = table("time(ms),datetime(utc),V,A", lambda s: [1e3 * s.time_s, date_of(s), *s[1:3]])
    assert opened(rows).started_at.replace(tzinfo=None) == START


MARCH = datetime(2025, 3, 4, 14, 5, tzinfo=UTC)


@pytest.mark.parametrize(
    ("time_of", "order"),
    [
        (datetime.timestamp, None),
        (lambda t: 1000 * t.timestamp(), None),
        (lambda t: f"{t.timestamp() / 86_400 + 25_569:.8f}", None),
        (lambda t: f"{t:%Y%m%dT%H%M%S}", None),
        (lambda t: f"{t:%d.%m.%Y %T}", None),
        (lambda t: f"{t:%d/%m/%y %T}", "day-first"),
        (lambda t: f"{t:%m/%d/%Y %r}", "month-first"),
    ],
)
@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
def test_a_date_is_read_or_said_to_be_open(opened, time_of, order, step):
    header, *rows = volts_and_amps("Time,V,A", lambda s: time_of(MARCH + timedelta(0, s.time_s)))
    rows = [header, *rows[::2][::step]]
    assert abs(opened(rows, date_order=order).started_at - MARCH) < timedelta(seconds=0.1)
    log = opened(rows)
    assert (log.started_at is None, "--date-order" in str(log.warnings)) == (bool(order),) * 2


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("flying", ("0", "1")),
        ("Landed", ("TRUE", "FALSE")),
        ("Aircraft Flying", ("no", "yes")),
        ("Motors On", ("0.00", "1.00")),
        ("state", ("disarmed", "cruise")),
        ("Flight Phase", ("Landed", "Take-off")),
    ],
)
def test_a_flight_is_known_by_the_usual_names_and_words(opened, name, words):
    log = opened(table(f"t,V,A,{name}", lambda s: [*s[:3], words[8 <= s.time_s < 55]]))
    flying = [row.sample.time_s for row in log if Moment(0, None, row).is_flying]
    assert (flying[0], flying[-1]) == (8, 54.5)


def test_a_column_or_a_unit_that_is_not_understood_is_named(opened):
    header = "Time (ticks),V,A,flight_state,cell1,cell3"
    log = opened(table(header, lambda s: [*s[:3], "mode 4", 3.9, 3.9]))
    assert "'ticks' in 'Time (ticks)' is no unit" in log.warnings[0]
    assert "cells numbered 1, 3 were left out" in log.assumptions
    assert any("'flight_state' was left out" in text for text in log.assumptions)


@pytest.mark.parametrize(
    ("name", "value", "read"),
    [("fuel_fraction", 0.6, 0.6), ("Fuel level (%)", 1, 0.01), ("Fuel(%)", 60, None)],
)
def test_the_fuel_is_read_but_not_a_radios_battery_gauge(opened, name, value, read):
    log = opened(table(f"t,V,A,{name}", lambda s: [*s[:3], value]))
    assert next(log.samples()).fuel_fraction == pytest.approx(read)


def test_one_slip_of_a_comma_changes_no_other_number(opened):
    rows = table("time_s,voltage_v,current_a", lambda s: [2 * s.time_s, f"{s.voltage_v:.3f}", 9])
    rows = [rows[0], *([round(t), *rest] for t, *rest in rows[1:])]
    rows[50][1] = "23,98"
    assert [round(s.voltage_v) for s in opened(rows).samples()] == [
        round(float(row[1].replace(",", "."))) for row in rows[1:]
    ]


def test_a_log_that_loses_most_of_its_rows_is_an_error(opened):
    rows = table("time_s,voltage_v,current_a", lambda s: [s.time_s, 23_000 if s.time_s else 23, 9])
    with pytest.raises(InputError, match="only 1 of 120 rows can be true"):
        opened(rows)


@pytest.mark.parametrize(
    "titles",
    [
        ["Battery Cells Number\t6", "Full Charge Volume (mAh)\t10000"],
        ["# Cells: 6S", "# Capacity = 10,0 Ah"],
        ["number of cells;6;", "Rated capacity;10,000 mAh", "Capacity;3"],
    ],
)
def test_title_lines_give_the_label(tmp_path, titles):
    rows = [",".join(map(str, row)) for row in table("t,V,A", lambda s: s[:3])]
    (path := tmp_path / "log.txt").write_text("\n".join(titles + rows))
    assert [stated.value for stated in open_log(path).label] == [6, 10]


def test_too_many_title_lines_are_refused_with_the_limit(opened):
    with pytest.raises(InputError, match="up to 500 title lines"):
        opened(table("t,V,A", lambda s: s[:3], *["Start time;12"] * 501))


def test_an_ichargers_log_is_read_and_its_checksums_are_held(tmp_path):
    def line(*fields):
        body = "$" + "".join(f"{round(field)};" for field in fields)
        return f"{body}{reduce(xor, body.encode())}"

    lines = ["@Model:4010DUO; Fireware:V2.20", line(1, 128, *[0] * 13)]
    for s in SAMPLES:
        cells_mv = [1000 * volts for volts in s.cell_voltages_v] + [0] * 4
        readings = -100 * s.current_a, 24_000, 1000 * s.voltage_v, 0, 310, 215
        lines.append(line(1, 2, 1000 * s.time_s, 1, 0, *readings, *cells_mv))
    (path := tmp_path / "LiPo[Discharge].txt").write_text("\n".join(lines))
    assert_is_the_flight(log := open_log(path))
    assert (log.label.cells.value, next(log.samples()).temperature_c) == (6, 21.5)
    path.write_text("\n".join(lines).replace(";24000;", ";24001;", 1))
    assert open_log(path).warnings == ["skipped 1 damaged line, first at line 3"]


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
    lacking = [["time_s", "voltage_v", "speed"], [62, 23.0, 7.0], [63, 23.0, 7.0]]
    log = opened([*plain_rows(SAMPLES), *swapped, *lacking])
    samples = list(log.samples())
    assert net_ah(samples[:-2]) == pytest.approx(net_ah(SAMPLES), rel=1e-4)
    assert [s[:3] for s in samples[-2:]] == [(60, 23.0, 20.0), (61, 23.0, 20.0)]
    assert "2 unreadable rows, first at line 126: the columns have changed" in log.warnings[0]


# fmt: off
AMBIGUOUS = [
    (volts_and_amps("time,V,A", lambda s: 1000 * s.time_s), "--unit time=",
     {"units": {"time": "ms"}}),
    (table("t,V,Current", lambda s: [*s[:2], 1000 * s.current_a]), "--unit current=mA",
     {"units": {"current": "mA"}}),
    (table("t,Volt,Curr", lambda s: [s.time_s, 100 * s.voltage_v, s.current_a]), "voltage=cV",
     {"units": {"voltage": "cV"}}),
    ([s[:3] for s in SAMPLES], "--column time=1",
     {"columns": {"time": "1", "voltage": "2", "current": "3"}}),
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
