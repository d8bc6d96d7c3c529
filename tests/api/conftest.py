import shutil
from pathlib import Path

import pytest

from hybat.logs.route_files import write_rally
from hybat.navigation import MissionItem, Place
from support.rigs import flight, new_pack, write_log

CONFIG = """
battery = { chemistry = "lipo", cells = 12, capacity_ah = 6.0 }
source = { kind = "mavlink" }
mavlink = { url = "udpout:127.0.0.1:9" }
storage = { directory = "." }
mission = { hover_w = 2000, hybrid = true, fuel_l_per_h = 2.4 }
"""


@pytest.fixture(scope="session")
def users_files(tmp_path_factory, calibration):
    """The files that the reference's examples name. The mission goes 4 km north, and back."""
    folder = tmp_path_factory.mktemp("user")
    write_log(folder / "bench.csv", calibration)
    write_log(folder / "flight.csv", flight(new_pack(soc=0.3), taps=True), with_reference=True)
    waypoints = [MissionItem(16, (0, 0, 0, 0), north, 10.0, 60) for north in (60.036, 60.0)]
    items = [MissionItem(22, altitude_m=60), *waypoints, MissionItem(20)]
    write_rally(folder / "job.plan", [], Place(60.0, 10.0, 100.0), "ardupilot", items)
    (folder / "hybat.toml").write_text(CONFIG)
    (folder / "aircraft.param").write_text("WPNAV_SPEED,1200\nRALLY_LIMIT_KM,0\n")
    return folder


@pytest.fixture
def folder(users_files, tmp_path, monkeypatch):
    """A copy of them, as the working directory."""
    shutil.copytree(users_files, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return Path()
