import csv
import json
import re
import subprocess
import sys

import pytest

from hybat import load_profile
from hybat.logs.log_csv import LogCsv
from support.rigs import LABEL, Record, estimate, flight, hybat, new_pack, write_log

CONTRACT = """time_s voltage_v current_a soc soc_sigma soc_available soc_mean soc_min soc_max sob
r0_ohm r1_ohm c1_f capacity_ah current_offset_a time_to_empty_s alarms"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory, calibration):
    folder = tmp_path_factory.mktemp("cli")
    record = flight(new_pack(soc=0.5, unevenness=1.0), taps=True)
    write_log(folder / "flight.csv", record, with_reference=True)
    write_log(folder / "blind.csv", record)
    flipped = [s._replace(current_a=-s.current_a) for s in record.samples]
    write_log(folder / "flipped.csv", Record(flipped, record.soc))
    bench = write_log(folder / "bench.csv", calibration)
    result = hybat(
        "fit", bench, *LABEL, "--out", folder / "pack.toml", "--report", folder / "fit.html"
    )
    assert result.exit_code == 0, result.output
    (folder / "fit.txt").write_text(result.output)
    return folder


@pytest.fixture(autouse=True)
def _in_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


def replay_json(*arguments):
    result = hybat("replay", *arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_fit_reports_the_residual_and_the_range(folder):
    report, fit = (folder / "fit.txt").read_text(), load_profile("pack.toml").fit
    shown = re.search(r"([\d.]+) mV a cell", report)[1]
    assert float(shown) == pytest.approx(1000 * fit.residual_v, abs=0.06)  # the file rounds too
    assert "2 % to 100 %" in report
    page = (folder / "fit.html").read_text().replace("\N{NO-BREAK SPACE}", " ")
    assert f"<strong>{shown} mV</strong>" in page
    assert "<strong>2 % to" in page


def test_fit_as_json():
    result = hybat(
        "fit", "bench.csv", *LABEL, "--method", "published", "--out", "he.toml", "--json"
    )
    assert json.loads(result.stdout)["method"] == load_profile("he.toml").fit.method == "published"


def test_replay_writes_what_the_engine_gives(folder):
    summary = replay_json("flight.csv", "--profile", "pack.toml", "--out", "out.csv")
    samples = [row.sample for row in LogCsv(folder / "flight.csv")]
    expected = estimate(load_profile("pack.toml"), samples)
    with (folder / "out.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert set(CONTRACT.split()) <= set(rows[0])
    assert [float(row["soc"]) for row in rows] == pytest.approx([s.soc for s in expected], abs=1e-6)
    assert rows[-1]["alarms"].startswith("soc_low soc_critical")

    assert (summary["samples"], summary["duration_s"]) == (len(samples), samples[-1].time_s)
    assert summary["net_ah"] == pytest.approx(sum(s.current_a for s in samples[1:]) / 7200)
    assert (summary["soc_start"], summary["soc_end"]) == (
        float(rows[0]["soc"]),
        float(rows[-1]["soc"]),
    )
    assert summary["warnings"] == []


def test_the_reference_is_compared_against_and_never_used():
    seen, blind = (replay_json(f"{n}.csv", "--profile", "pack.toml") for n in ("flight", "blind"))
    assert 0 < seen["soc_error"]["rmse_points"] < 1
    assert blind == seen | {"soc_error": None}
    text = hybat("replay", "flight.csv", "--profile", "pack.toml").stdout
    shown = float(text.partition("RMSE ")[2].partition(" points")[0])
    assert shown == pytest.approx(seen["soc_error"]["rmse_points"], abs=0.006)  # both are rounded


def test_a_reversed_current_is_corrected_with_a_warning():
    clean, flipped = (replay_json(f"{name}.csv", *LABEL) for name in ("blind", "flipped"))
    assert flipped | {"warnings": []} == clean
    assert "sign is reversed" in flipped["warnings"][0]


def test_filter_and_cut_off_flags_take_effect():
    default = replay_json("flight.csv", *LABEL)
    other = replay_json("flight.csv", *LABEL, "--filter", "UKF")
    assert other["last"]["soc_sigma"] != default["last"]["soc_sigma"]
    early = replay_json("flight.csv", *LABEL, "--min-cell-v", "3,6")
    assert early["events"][0]["time_s"] < default["events"][0]["time_s"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("replay gone.csv --profile pack.toml", "cannot read gone.csv"),
        ("replay flight.csv", "Give --profile"),
        ("replay flight.csv --profile flight.csv", "not valid TOML"),
        ("replay flight.csv --profile pack.toml --cells 12", "cells is 12"),
        ("replay flight.csv --profile pack.toml --initial-soc 80", "not in the range"),
        ("replay flight.csv --profile pack.toml --initial-soc nan", "not a number"),
        ("replay flight.csv --profile pack.toml --out flight.csv", "is also an input"),
        ("replay flight.csv --profile pack.toml --out pack.toml", "is also an input"),
        ("replay flight.csv --profile pack.toml --out no/out.csv", "cannot write no/out.csv"),
        ("replay flight.csv --chemistry lipo --cells 4 --capacity-ah 10", "give --cells 6"),
        ("replay flight.csv --chemistry lipo --cells 8 --capacity-ah 10", "whole pack, not 8"),
        ("replay flight.csv --chemistry lipo --cells 6 --capacity-ah 1,500", "ambiguous"),
        ("replay flight.csv --profile pack.toml --report flight.csv", "is also an input"),
        ("replay flight.csv --profile pack.toml --report no/a.html", "cannot write no/a.html"),
        ("replay flight.csv --profile pack.toml --out a --report a", "both name a"),
        ("replay flight.csv --profile pack.toml --column volts=A1", "must be one of time"),
        ("replay flight.csv --profile pack.toml --column voltage=A1", "no column 'A1'"),
        ("replay flight.csv --profile pack.toml --unit time=mV", "not a unit of time"),
        ("fit flight.csv --cells 6 --capacity-ah 10 --out pack.toml", "Give --chemistry"),
        (
            "fit flipped.csv --chemistry lipo --capacity-ah 10 --out pack.toml "
            "--current-sign discharge-positive",
            "sign is reversed",
        ),
    ],
)
def test_bad_input_exits_2_with_the_cause_and_loses_nothing(folder, arguments, message):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = hybat(*arguments.split(), "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_the_daemon_loads_nothing_heavy():
    script = "import sys, hybat.cli.main, hybat.cli.run; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"scipy", "matplotlib", "amqtt", "pymavlink.mavutil"} & set(loaded)
