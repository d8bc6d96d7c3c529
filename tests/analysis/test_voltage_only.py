import json

import pytest

from hybat.logs.choices import Choices
from hybat.logs.log import open_log
from support.log_files import WRITERS, short_flight, write_rows, write_xlsx
from support.rigs import LABEL, hybat

SAMPLES = short_flight().samples
ROWS = [["time_s", "voltage_v"], *(sample[:2] for sample in SAMPLES)]


def with_current(kind, current_a):
    return lambda path: WRITERS[kind](path, [s._replace(current_a=current_a) for s in SAMPLES])


FILES = {
    "log CSV": lambda path: write_rows(path, ROWS),
    "empty column": lambda path: write_rows(
        path, [[*ROWS[0], "current_a"], *([*row, ""] for row in ROWS[1:])]
    ),
    "radio with no sensor": lambda path: write_rows(
        path, [["Time", "RxBt(V)", "Curr(A)"], *([*row, 0] for row in ROWS[1:])]
    ),
    "spreadsheet": lambda path: write_xlsx(path, Notes=[["pack 7"]], Data=ROWS),
    "tlog": with_current("tlog", None),
    "bin": with_current("bin", 0.0),
    "ulg": with_current("ulg", -1.0),
}


@pytest.mark.parametrize("name", FILES)
def test_a_log_without_a_current_is_read_with_a_warning_and_not_fitted(tmp_path, name):
    log = open_log(path := FILES[name](tmp_path / "log"))
    assert [s.voltage_v for s in log.samples()] == pytest.approx(
        [s.voltage_v for s in SAMPLES], abs=0.01
    )
    assert {s.current_a for s in log.samples()} == {None}
    (warning,) = log.warnings
    assert "the voltage alone" in warning

    result = hybat("fit", path, *LABEL, "--out", tmp_path / "pack.toml")
    assert result.exit_code == 2
    assert "a fit needs the current" in result.stderr


def test_a_column_that_may_be_the_current_is_pointed_to(tmp_path):
    path = write_rows(tmp_path / "log", [[*ROWS[0], "load"], *(s[:3] for s in SAMPLES)])
    assert "'load', give --column current=NAME" in open_log(path).warnings[0]
    assert open_log(path, Choices(columns={"current": "load"})).warnings == []


def test_a_summary_above_the_table_does_not_hide_its_current(tmp_path):
    rows = [["Time", "Voltage"], [60, 25.2], [*ROWS[0], "current_a"], *(s[:3] for s in SAMPLES)]
    log = open_log(write_rows(tmp_path / "log", rows))
    assert [s.current_a for s in log.samples()] == [s.current_a for s in SAMPLES]


def test_what_needs_a_current_is_unknown_and_never_zero(tmp_path):
    log, report = write_rows(tmp_path / "log.csv", ROWS), tmp_path / "report.html"
    result = json.loads(hybat("replay", log, *LABEL, "--report", report, "--json").stdout)
    assert (result["net_ah"], result["last"]["current_a"]) == (None, None)
    assert set(result["health"].values()) == {None}
    assert result["last"]["alarms"] == ["current_missing"]
    assert 0.5 < result["soc_end"] < 1
    assert result["duration_s"] == SAMPLES[-1].time_s
    assert "Net charge: unknown without a current" in report.read_text()
    assert "unknown without a current" in hybat("replay", log, *LABEL).stdout


def test_it_takes_its_row_among_flights_with_a_current(tmp_path):
    logs = write_rows(tmp_path / "a.csv", ROWS), WRITERS["csv"](tmp_path / "b.csv", SAMPLES)
    result = hybat("replay", *logs, *LABEL, "--report", tmp_path / "report.html", "--json")
    assert [f["net_ah"] is None for f in json.loads(result.stdout)["flights"]] == [True, False]
