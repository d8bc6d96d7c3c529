import csv
import json
import re
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

from hybat.estimation.filters import FILTER_NAMES, FilterName
from hybat.storage.profile_file import save_profile
from support.log_files import dataflash_messages, write_bin
from support.rigs import LABEL, Record, drive, hybat, new_pack, random_steps, rms, write_log

TWO = ["--filter", "coulomb", "--filter", "UPF"]


@pytest.fixture(scope="module")
def record():
    return drive(new_pack(soc=0.9), [0.0] * 10 + [*random_steps(5, 400, 18.0, 14.0)])


@pytest.fixture
def log(tmp_path, record):
    return write_log(tmp_path / "flight.csv", record, with_reference=True)


def as_json(command, *arguments):
    result = hybat(command, *arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_every_filter_has_a_row_and_a_place_in_the_docs(log):
    lines = hybat("compare", log, *LABEL).stdout.splitlines()
    top = next(index for index, line in enumerate(lines) if line.startswith("Filter"))
    header, *rows = (re.split(r"  +", line) for line in lines[top : top + 1 + len(FILTER_NAMES)])
    assert header == ["Filter", "SOC at end", "RMSE", "Worst", "Outside", "Residual", "Step"]
    assert [row[0] for row in rows] == list(FILTER_NAMES) == list(get_args(FilterName))
    assert {len(row) for row in rows} == {len(header)}
    page = (Path(__file__).parents[2] / "docs/design/estimators.md").read_text()
    assert [name for name in FILTER_NAMES if f"| `{name}` |" not in page] == []


def test_the_figures_are_replays(tmp_path, log, profile):
    save_profile(profile, tmp_path / "pack.toml")
    options = [log, "--profile", tmp_path / "pack.toml", "--initial-soc", 0.7]
    compared = as_json("compare", *options, *TWO, "--filter", "upf")["filters"]
    assert list(compared) == ["coulomb", "upf"]
    assert compared["coulomb"]["soc_error"]["rmse_points"] == pytest.approx(20, abs=0.1)
    for name, figures in compared.items():
        alone = as_json("replay", *options, "--filter", name, "--out", tmp_path / "out.csv")
        for key in "soc_start", "soc_end", "soc_error":
            assert figures[key] == alone[key]
        with (tmp_path / "out.csv").open() as file:
            rows = [
                (r["time_s"], r["voltage_v"], r["model_voltage_v"]) for r in csv.DictReader(file)
            ]
        times_s, measured_v, expected_v = np.array(rows, float).T
        residual_v = rms((measured_v - expected_v)[times_s >= times_s[0] + 120]) / 6
        assert figures["cell_residual_v"] == pytest.approx(residual_v, abs=1e-5)
        assert figures["step_s"] > 0


def test_an_autopilots_log_has_residuals_but_no_error(tmp_path, record):
    log = write_bin(tmp_path / "flight.bin", dataflash_messages(record.samples))
    figures = as_json("compare", log, *LABEL, *TWO)["filters"]["upf"]
    assert figures["soc_error"] is None
    assert 0 < figures["cell_residual_v"] < 0.05
    text = hybat("compare", log, *LABEL, *TWO).stdout
    assert "no soc_ref" in text
    assert "RMSE" not in text


@pytest.mark.parametrize("count", [2, 40])
def test_a_short_log_is_judged_whole(tmp_path, record, count):
    short = Record(record.samples[:count], record.soc[:count])
    log = write_log(tmp_path / "short.csv", short, with_reference=True)
    figures = as_json("compare", log, *LABEL, *TWO)["filters"]["upf"]
    assert figures["soc_error"]["rmse_points"] < 10
    assert figures["cell_residual_v"] < 0.05


def test_log_options_apply_and_a_shared_warning_comes_once(tmp_path, record):
    log = tmp_path / "radio.csv"
    rows = [f"{s.time_s},{s.voltage_v},{-s.current_a}\n" for s in record.samples]
    log.write_text("".join(["time_s,left,current_a\n", *rows]))
    flags = ["--column", "voltage=left", "--unit", "voltage=V", "--cells", 6, "--capacity-ah", 10]
    found = as_json("compare", log, *flags, "--current-sign", "discharge-negative", *TWO)
    counted = found["filters"]["coulomb"]
    drawn = 0.9 - record.soc[-1, 0]
    assert counted["soc_start"] - counted["soc_end"] == pytest.approx(drawn, abs=0.002)
    assert sum("chemistry" in warning for warning in found["warnings"]) == 1


def test_the_report_plots_each_filter(tmp_path, log, record):
    found = as_json("compare", log, *LABEL, *TWO, "--report", tmp_path / "out.html")
    page = (tmp_path / "out.html").read_text()
    plots = [json.loads(text) for text in re.findall(r'"application/json">(.*?)</script>', page)]
    socs, errors, residuals = ({s["name"]: s["y"] for s in plot["series"]} for plot in plots)
    assert list(socs) == ["coulomb", "upf", "Reference"]
    assert list(errors) == list(residuals) == ["coulomb", "upf"]
    end = found["filters"]["upf"]["soc_end"]
    assert socs["upf"][-1] == pytest.approx(100 * end, abs=0.01)
    assert errors["upf"][-1] == pytest.approx(100 * (end - record.soc[-1, 0]), abs=0.02)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.csv", *LABEL], "absent.csv"),
        ([".", *LABEL], "is a directory"),
        (["flight.csv"], "--capacity-ah"),
        (["flight.csv", *LABEL, "--filter", "kalman"], "'rp-ukf'"),
        (["flight.csv", *LABEL, "--report", "flight.csv"], "flight.csv"),
        (["flight.csv", *LABEL, "--min-cell-v", "3.95"], "min_cell_v"),
        (["flight.csv", "--chemistry", "lipo", "--cells", "2", "--capacity-ah", "10"], "cell"),
    ],
)
def test_bad_input_is_named(log, monkeypatch, arguments, cause):
    monkeypatch.chdir(log.parent)
    before = log.read_bytes()
    result = hybat("compare", *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr
    assert log.read_bytes() == before
