"""The simulator's mission, as the running daemon hands it to `hybat plan` and to the broker."""

import json

import pytest

from support.live import broker, daemon, free_port, hybat_process, subscriber, wait_for
from support.rigs import hybat


def test_plan_and_the_route_topic_get_the_mission_from_the_daemon(tmp_path):
    port, written = free_port(), tmp_path / "sim.toml"
    simulator = "sim", "--take-off-s", 9999, "--write-config", written
    with broker(tmp_path, port), hybat_process(*simulator, log=tmp_path / "sim.log"):
        text = wait_for(lambda: written.exists() and written.read_text()).replace("hybat-sim", ".")
        with daemon(tmp_path, f"{text}\n[mqtt]\nport = {port}\n"):
            with subscriber(port, topics=["route"]) as receive:
                route = receive("route", lambda payload: payload["mission"])
            result = hybat("plan", "--config", tmp_path / "hybat.toml", "--json")
    assert [refuge["name"] for refuge in route["refuges"]] == ["home", "rally 1"]
    assert route["mission"][0] == pytest.approx(route["home"], abs=1e-4)
    assert json.loads(result.stdout)["distance_m"] > 5000, result.output
