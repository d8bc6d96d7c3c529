"""The jobs give what their commands give, and refuse bad arguments by name."""

import csv
import dataclasses
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import hybat
from hybat.api.options import LogOptions
from hybat.logs.choices import Choices
from support.rigs import LABEL
from support.rigs import hybat as command

PACK = {"chemistry": "lipo", "cells": 6, "capacity_ah": 10.0}
FILES = {"config": "hybat.toml", "parameters": "aircraft.param"}
RECORDING = Path(__file__).parents[1] / "data" / "released" / "8c5795b" / "recording.jsonl.gz"

pytestmark = pytest.mark.usefixtures("folder")


def printed(*arguments):
    return json.loads(command(*arguments, "--json").stdout)


def as_text(rows):
    return [[(name, "" if x is None else str(x)) for name, x in row.items()] for row in rows]


@pytest.mark.parametrize(
    ("log", "flags", "arguments"),
    [
        (
            "flight.csv",
            [*LABEL, "--filter=coulomb", "--initial-soc=0.5", "--min-cell-v=3.3"],
            PACK | {"filter_name": "coulomb", "initial_soc": np.float32(0.5), "min_cell_v": 3.3},
        ),
        (
            "flight.csv",
            ["--config=hybat.toml", "--cells=6", "--full-cell-v=4.25", "--ignore-temperature"],
            {"config": "hybat.toml", "cells": 6, "full_cell_v": 4.25, "ignore_temperature": True},
        ),
        (RECORDING, [], {}),
    ],
)
def test_a_replay_is_the_commands(log, flags, arguments, capsys):
    result = hybat.replay(log, **arguments)
    assert capsys.readouterr() == ("", "")
    assert result.summary == printed("replay", log, *flags, "--out=out.csv")
    with Path("out.csv").open() as file:
        assert as_text(result.rows()) == as_text(csv.DictReader(file))


@pytest.mark.parametrize("log", ["flight.csv", RECORDING])
@pytest.mark.parametrize("options", [{}, {"config": "hybat.toml", "full_cell_v": 4.25}])
def test_a_profile_replays_as_its_file_does(log, options):
    hybat.save_profile(hybat.builtin_profile("lihv", 6, 9.0), "pack.toml")
    from_file = hybat.replay(log, Path("pack.toml"), **options)
    from_memory = hybat.replay(log, hybat.load_profile("pack.toml"), **options)
    assert from_memory.snapshots == from_file.snapshots
    assert (from_memory.profile.chemistry, from_memory.profile.capacity_ah) == ("lihv", 9.0)


def test_a_logs_samples_give_an_engine_what_a_replay_gives():
    profile = hybat.builtin_profile(**PACK)
    engine, samples = hybat.Engine(profile), hybat.read_log("flight.csv").samples
    snapshots = [snapshot for sample in samples for snapshot in engine.feed(sample)]
    assert snapshots + engine.flush() == hybat.replay("flight.csv", profile).snapshots


def test_a_logs_rows_are_a_log_that_hybat_reads():
    log = hybat.read_log("flight.csv")
    with Path("again.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, log.rows()[0])
        writer.writeheader()
        writer.writerows(log.rows())
    assert hybat.read_log("again.csv").samples == log.samples


def test_the_log_options_settle_an_odd_table():
    Path("odd.csv").write_text("a,b,c\n" + "".join(f"{100 * n},24000,-3\n" for n in range(50)))
    log = hybat.read_log(
        "odd.csv",
        columns={"time": "a", "voltage": 2, "current": "c"},
        units={"time": "ms", "voltage": "mV", "current": "A"},
        current_sign="discharge-negative",
    )
    assert log.samples[10][:3] == pytest.approx((1.0, 24.0, 3.0))
    assert set(LogOptions.__struct_fields__) == {f.name for f in dataclasses.fields(Choices)}


@pytest.mark.parametrize(("log", "start"), [("bench.csv", 1.0), ("flight.csv", "auto")])
def test_a_fit_is_the_commands(log, start, folder):
    before = set(folder.iterdir())
    fitted = hybat.fit([log], **PACK, initial_soc=start)
    assert set(folder.iterdir()) == before
    hybat.save_profile(fitted.profile, "ours.toml")
    summary = printed("fit", log, *LABEL, "--initial-soc", start, "--out=its.toml")
    assert fitted.summary | {"profile": "its.toml"} == summary
    assert Path("ours.toml").read_text() == Path("its.toml").read_text()


@pytest.mark.parametrize(("fuel_l", "go"), [(3.0, True), (0.1, False)])
def test_a_plan_is_the_commands(fuel_l, go):
    planned = hybat.plan("job.plan", **FILES, soc=0.9, fuel_l=fuel_l, wind_m_s=5, wind_from_deg=20)
    flags = "--config=hybat.toml", "--parameters=aircraft.param", "--soc=0.9", "--wind=5@20"
    assert planned.summary == printed("plan", "job.plan", *flags, "--fuel-l", fuel_l)
    assert planned.verdict.go is go
    assert min(row["margin_s"] for row in planned.rows()) == planned.summary["least_margin_s"]


def test_results_can_be_sent_between_processes():
    planned = hybat.plan("job.plan", **FILES, soc=0.9)
    for result in hybat.read_log(RECORDING), hybat.replay(RECORDING), planned:
        assert pickle.loads(pickle.dumps(result)).rows() == result.rows()


def test_a_path_may_begin_with_a_tilde(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    hybat.save_profile(hybat.builtin_profile(**PACK), "~/pack.toml")
    assert hybat.load_profile(tmp_path / "pack.toml").cells == 6


def test_a_label_may_be_numpys_and_in_capitals():
    profile = hybat.builtin_profile("LiPo", np.int64(6), np.float32(10))
    hybat.save_profile(profile, "pack.toml")
    again = hybat.load_profile("pack.toml")
    assert (again.chemistry, again.cells, again.capacity_ah) == ("lipo", 6, 10.0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hybat.builtin_profile("lipo", 6, 10000), "if that is mAh, give 10$"),
        (lambda: hybat.builtin_profile("lipo", 6.5, 10), "cells is 6.5"),
        (lambda: hybat.builtin_profile("lipo", True, 10), "cells is True"),
        (lambda: hybat.builtin_profile("lipo", 6, np.nan), "capacity_ah is nan"),
        (lambda: hybat.builtin_profile("lipo", 6, None), "capacity_ah is missing"),
        (lambda: hybat.builtin_profile("nimh", 6, 10), "one of .*lipo"),
        (lambda: hybat.load_profile(None), "path is None"),
        (lambda: hybat.save_profile("pack.toml", "pack.toml"), "profile is 'pack.toml'"),
        (lambda: hybat.save_profile(hybat.builtin_profile(**PACK), "no/p.toml"), "cannot write"),
        (lambda: hybat.read_log("none.csv"), "cannot read none.csv"),
        (lambda: hybat.read_log("flight.csv", curent_sign="x"), "did you mean current_sign"),
        (lambda: hybat.read_log("flight.csv", current_sign="up"), "current_sign is 'up'"),
        (lambda: hybat.read_log("flight.csv", columns={"volts": "V"}), "columns is .* voltage"),
        (lambda: hybat.read_log("flight.csv", parallel=[1]), "parallel is .* two or more"),
        (lambda: hybat.read_log("flight.csv", rate_hz=0), "rate_hz is 0"),
        (lambda: hybat.replay(["flight.csv"], **PACK), "log is .* a file's path"),
        (lambda: hybat.replay("flight.csv", 6), "profile is 6"),
        (lambda: hybat.replay("flight.csv", **PACK, initial_soc=80), "initial_soc is 80"),
        (lambda: hybat.replay("flight.csv", capacity_ah=10000), "mAh"),
        (lambda: hybat.replay("flight.csv", hybat.builtin_profile(**PACK), cells=4), "not both"),
        (lambda: hybat.fit([], **PACK), "logs is empty"),
        (lambda: hybat.fit("bench.csv", chemistry=None), "chemistry is missing"),
        (lambda: hybat.fit("flight.csv", chemistry="lipo", capacity_ah=10000), "mAh"),
        (lambda: hybat.fit("bench.csv", **PACK, initial_soc="auto", method="hppc"), "a number"),
        (lambda: hybat.plan("job.plan", **FILES, soc=90), "soc is 90"),
        (lambda: hybat.plan("job.plan", **FILES, soc=None), "soc is missing"),
        (lambda: hybat.plan("job.plan", **FILES, soc=0.9, wind_m_s=5), "wind_from_deg together"),
        (lambda: hybat.plan(None, **FILES, soc=0.9), "mission is None"),
    ],
)
def test_a_bad_argument_is_refused_by_name(call, message):
    with pytest.raises(hybat.InputError, match=message):
        call()


def test_importing_hybat_loads_no_job_and_no_job_needs_pandas():
    program = """if True:
        import sys, hybat
        heavy = "hybat.api hybat.jobs hybat.logs hybat.analysis hybat.service scipy rich click"
        print([name for name in heavy.split() if name in sys.modules])
        from hybat import *
        print([name for name in ("pandas", "scipy", "jinja2") if name in sys.modules])
    """
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n[]\n"
    assert not hasattr(hybat, "no_such_job")
    assert set(hybat.__all__) <= set(dir(hybat))
