"""No file in the storage directory stops the gauge, and each one that is not in use is named."""

import asyncio
import json
import signal
from contextlib import suppress

import pytest

from hybat import InputError
from hybat.calibration.fits.trim import Trim
from hybat.mission.vehicle import Vehicle
from hybat.service.config import load_all
from hybat.service.learner import Learner
from hybat.storage.trim_file import load_trim, save_trim
from support.live import daemon, resting_board, wait_for_status
from support.rigs import hybat

CONFIG = """
battery = {{ chemistry = "lipo", cells = 6, capacity_ah = 10.0, name = "one", learn = "adopt" }}
source = {{ kind = "board", port = "{folder}/board" }}
[storage]
directory = "."
"""
ZEROS = bytes(120)  # as a power cut can leave


def written_config(folder):
    (path := folder / "hybat.toml").write_text(CONFIG.format(folder=folder))
    return path


def test_the_gauge_goes_on_and_denies_arming_only_while_it_has_no_trim(tmp_path):
    config, trim = written_config(tmp_path), tmp_path / "trim.toml"
    damaged = {
        "pack history": tmp_path / "packs/one.toml",
        "sensor trim": trim,
        "learned profile": load_all(config).learned_path,
    }
    for path in damaged.values():
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(ZEROS)
    checked = hybat("run", "--check", "--config", config)
    assert (checked.exit_code, "trim.toml" in checked.stderr) == (0, True)

    with resting_board(tmp_path / "board", 24_000), daemon(tmp_path, config.read_text()) as running:
        status = wait_for_status(tmp_path)
        assert status.snapshot.voltage_v == pytest.approx(24.0)
        assert status.verdict.reasons[0] == "the sensor trim, trim.toml, cannot be read"
        shown = hybat("status", "--config", config).stdout
        found = json.loads(hybat("doctor", "--config", config, "--seconds=0", "--json").stdout)
        problems = {f["topic"]: f["text"] for f in found["findings"] if f["level"] == "problem"}
        for topic, path in damaged.items():
            assert (str(path) in shown, str(path) in problems[topic]) == (True, True)
            assert path.read_bytes() == ZEROS

        save_trim(Trim(voltage_gain=1.001), trim)
        status = wait_for_status(tmp_path, lambda now: now.verdict.go)
        assert "sensor trim" not in status.storage

        trim.write_bytes(ZEROS)
        config.write_text(config.read_text() + "[alarms]\nsoc_low = 0.99\n")
        running.send_signal(signal.SIGHUP)
        status = wait_for_status(tmp_path, lambda now: "soc_low" in now.snapshot.alarms)
        assert status.snapshot.voltage_v == pytest.approx(24.024)
        assert status.storage["sensor trim"].startswith("the last trim is in use")
        assert not any("trim" in reason for reason in status.verdict.reasons)


def test_a_trim_that_cannot_be_looked_at_is_not_taken_for_none(tmp_path):
    path = tmp_path / "trim.toml"
    assert load_trim(path) == Trim()
    path.symlink_to(path)
    with pytest.raises(InputError, match="cannot read"):
        load_trim(path)


def test_a_read_that_fails_after_the_file_has_opened_is_bad_input(tmp_path):
    (path := tmp_path / "trim.toml").symlink_to("/proc/self/mem")  # whose start is not mapped
    with pytest.raises(InputError, match="Input/output error"):
        load_trim(path)


def test_the_learner_outlives_a_folder_that_cannot_be_looked_into(tmp_path):
    loaded = load_all(written_config(tmp_path))
    learner = Learner(loaded._replace(learned_path=tmp_path / ("x" * 300) / "a.toml"), Vehicle())

    async def still_runs():
        with suppress(TimeoutError):
            await asyncio.wait_for(learner.run(), 0.2)
        return True

    assert asyncio.run(still_runs())
