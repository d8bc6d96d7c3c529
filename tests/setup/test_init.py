"""`hybat init`, against an autopilot that answers as its source says."""

import re
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
from pymavlink.dialects.v20 import common as dialect

from hybat.cli import doctor, init
from hybat.links.transport import Endpoint
from hybat.service.config import load_config
from hybat.setup import conversation, installer
from hybat.setup.autopilot_files import SCRIPT
from support.autopilots import MockAutopilot, on_udp
from support.pixhawk import fresh, hurry, run_init
from support.rigs import LABEL, hybat

REAL_DOCTOR = doctor.command


@pytest.fixture(autouse=True)
def quickly(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hurry(monkeypatch)


def config():
    assert hybat("run", "--config", "hybat.toml", "--check").exit_code == 0
    return load_config(Path("hybat.toml"))


@pytest.mark.parametrize("airframe", ["copter", "plane", "vtol"])
@pytest.mark.parametrize("more", [(), ("--hover-w", 500), ("--board", '/dev/a "b"\\')])
def test_flags_alone_give_a_valid_config_and_both_autopilots_files(airframe, more):
    result = hybat("init", *LABEL, "--airframe", airframe, *more, "--yes", "--out", "hybat.toml")
    assert result.exit_code == 0, result.output
    written = config()
    assert (written.battery.cells, written.mission.hover_w) == (6, 500 if 500 in more else None)
    assert written.source.port == (more[1] if "--board" in more else None)
    assert [stage.name for stage in written.mission.stages][:2] == ["take-off", "cruise"]
    assert written.mission.yields_to_route
    names = {path.name for path in Path().iterdir()}
    assert names == {"hybat.toml", "ardupilot.param", SCRIPT, "px4.params", "hybat-data"}


def test_what_is_not_known_is_named_and_nothing_is_written():
    result = hybat("init", "--cells", 6, "--yes", "--out", "hybat.toml")
    assert (result.exit_code, list(Path().iterdir())) == (2, [])
    assert result.stderr.endswith("give --capacity-ah\n")


def test_no_file_is_replaced_unasked():
    arguments = (
        "init",
        *LABEL,
        "--airframe=copter",
        "--hover-w=500",
        "--no-hybrid",
        "--out",
        "hybat.toml",
    )
    Path("hybat.toml").write_text(installer.example())
    for _ in range(2):  # the example is nobody's work, and the same text is no loss
        assert hybat(*arguments, "--yes").exit_code == 0
    for name in "hybat.toml", SCRIPT:
        Path(name).write_text("mine")
    assert hybat(*arguments, "--yes").exit_code == 2
    assert hybat(*arguments, input="n\nn\n").exit_code == 0
    assert Path("hybat.toml").read_text() == "mine"
    assert hybat(*arguments, input="y\nn\n").exit_code == 0
    assert [Path(name).read_text() for name in ("hybat.toml.1.bak", SCRIPT)] == ["mine"] * 2
    assert hybat(*arguments, "--yes", "--force").exit_code == 0
    assert Path(f"{SCRIPT}.1.bak").read_text() == "mine"


@pytest.mark.parametrize("firmware", ["ardupilot", "px4"])
def test_it_asks_only_for_the_rest_and_changes_nothing_untold(firmware):
    result = run_init(autopilot := fresh(firmware), input="liion\n480\n\nn\n")
    assert result.exit_code == 0, result.output
    battery, mission = config().battery, config().mission
    assert (battery.chemistry, battery.cells, battery.capacity_ah) == ("liion", 6, 10)
    assert (mission.hover_w, mission.hybrid) == (480, False)
    assert {"px4": "COM_ARM_AUTH_REQ", "ardupilot": "SCR_ENABLE"}[firmware] in result.stdout
    assert run_init(autopilot, "--yes", "--force").exit_code == 0
    assert autopilot.changed() == []


def test_a_hybrid_vtol_is_read_with_its_own_monitors(monkeypatch):
    fitted = {"GEN_TYPE": 3, "Q_ENABLE": 1, "BATT_MONITOR": 17, "BATT2_MONITOR": 4}
    fitted |= {"BATT2_CAPACITY": 5200, "BATT3_MONITOR": 12}
    autopilot = fresh("ardupilot", parameters=fitted, volts=(50, 16.4, 1), vehicle_type=20)
    with on_udp(autopilot) as url:
        monkeypatch.setattr(
            init, "usual_places", lambda: [*map(Endpoint.parse, ["/dev/null", url])]
        )
        result = hybat("init", "--hover-w=400", "--yes", "--out=hybat.toml")
    written = config()
    assert (written.source.battery_id, written.mavlink.url) == (1, url)
    assert (written.battery.cells, written.battery.capacity_ah) == (4, 5.2)
    assert [(s.load_w, s.duration_s) for s in written.mission.stages] == [(480, 45), (0, 120)]
    assert "BATT4_MONITOR,29" in Path("ardupilot.param").read_text()
    assert "taken to be lipo" in result.stderr
    assert (written.mission.hybrid, written.actions) == (True, None)
    assert "taken to be a hybrid" in result.stderr
    assert "Q_RTL_MODE,3" in Path("ardupilot.param").read_text()


@pytest.mark.parametrize(
    ("flags", "answers", "is_hybrid", "acts"),
    [
        ((), "\n", False, False),
        ((), "y\n\n", True, False),
        ((), "y\ny\n", True, True),
        (("--yes",), "", False, False),
        (("--yes", "--hybrid"), "", True, False),
        (("--yes", "--home-or-land"), "", True, True),
        (("--hybrid", "--no-home-or-land"), "", True, False),
    ],
)
def test_it_asks_about_a_generator_and_acts_only_if_told_to(flags, answers, is_hybrid, acts):
    known = *LABEL, "--airframe=copter", "--hover-w=500", "--out=hybat.toml"
    result = hybat("init", *known, *flags, input=answers)
    written = config()
    assert written.mission.hybrid == is_hybrid
    assert (written.actions and written.actions.home_or_land_on) == (
        ("generator_lost",) if acts else None
    )
    assert ('home_or_land_on = ["generator_lost"]' in Path("hybat.toml").read_text()) == is_hybrid
    assert written.mission.stages[1].load_w == (0 if is_hybrid else 500)
    assert ("taken to have no generator" in result.stderr) == (flags == ("--yes",))


@pytest.mark.parametrize(
    ("flags", "answers", "cruise_w", "stage_w"),
    [((), "300\n", 300, 300), (("--cruise-w=250",), "", 250, 250), (("--yes",), "", None, 400)],
)
def test_it_asks_a_vtol_for_its_power_on_the_wing(flags, answers, cruise_w, stage_w):
    known = *LABEL, "--airframe=vtol", "--hover-w=1000", "--no-hybrid", "--out=hybat.toml"
    assert hybat("init", *known, *flags, input=answers).exit_code == 0
    mission = config().mission
    assert (mission.cruise_w, mission.stages[1].load_w) == (cruise_w, stage_w)


def test_a_copter_has_no_power_on_the_wing():
    result = hybat("init", *LABEL, "--airframe=copter", "--cruise-w=300", "--yes", "--out=a.toml")
    assert result.exit_code == 2
    assert "--cruise-w is for a VTOL" in result.stderr


def test_an_action_without_a_generator_is_refused():
    result = hybat("init", *LABEL, "--yes", "--no-hybrid", "--home-or-land", "--out=hybat.toml")
    assert (result.exit_code, list(Path().iterdir())) == (2, [])


@pytest.mark.parametrize(
    ("own", "flags", "landing_s", "critical_mah"),
    [({}, (), 70, 2000), ({"RTL_ALT": 12_000}, (), 110, 3100), ({}, ("--height-m=30",), 50, 1400)],
)
def test_the_landing_and_the_failsafe_fit_one_descent(own, flags, landing_s, critical_mah):
    result = run_init(fresh("ardupilot", parameters=own), "--hover-w=1800", "--yes", *flags)
    assert config().mission.landing_s == landing_s
    assert f"BATT2_CRT_MAH,{critical_mah}\n" in Path("ardupilot.param").read_text()
    assert "too small" not in result.stderr


def test_a_pack_that_is_too_small_for_its_landing_is_said_to_be():
    result = hybat("init", *LABEL, "--hover-w=9000", "--yes", "--out=hybat.toml")
    assert "the pack is too small: a landing of 70 s takes 88% of it" in result.stderr


@pytest.mark.parametrize(
    ("changed", "flags", "message"),
    [
        ({"parameters": {"BATT_CAPACITY": 3300}}, (), "give --capacity-ah"),
        ({"volts": (49.0,)}, (), "--cells (49.0 V suggests 12 or 13)"),
        ({}, ("--cells", 4), "24.6 V, which 4 lihv cells cannot have"),
    ],
    ids=["a factory capacity", "another pack's cells", "a wrong flag"],
)
def test_a_label_that_cannot_be_believed_is_not_written(changed, flags, message):
    result = run_init(fresh("ardupilot", **changed), "--yes", *flags)
    assert (result.exit_code, message in result.stderr) == (2, True), result.output


@pytest.mark.parametrize("firmware", ["ardupilot", "px4"])
def test_told_to_it_sets_the_autopilot_up_and_doctor_agrees(firmware, monkeypatch):
    monkeypatch.setattr(doctor, "command", REAL_DOCTOR)
    own = {"ardupilot": {"BATT_FS_LOW_ACT": 3}, "px4": {"COM_LOW_BAT_ACT": 2}}[firmware]
    autopilot = fresh(firmware, parameters=own)
    result = run_init(autopilot, *LABEL, "--hover-w=400", "--yes", "--apply")
    assert "the autopilot is set up to obey hybat" in result.stdout, result.output
    assert autopilot.parameters.items() >= own.items()
    assert len(autopilot.commands(dialect.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN)) == 1
    if firmware == "ardupilot":
        assert autopilot.card == {f"APM/scripts/{SCRIPT}": Path(SCRIPT).read_bytes()}


def test_an_armed_vehicle_is_never_changed():
    result = run_init(autopilot := fresh("ardupilot", is_armed=True), "--yes", "--apply")
    assert (result.exit_code, "is armed" in result.stderr, autopilot.changed()) == (1, True, [])
    result = run_init(autopilot := fresh("px4", arms_after=2), "--yes", "--apply", "--force")
    assert (result.exit_code, len(autopilot.changed())) == (1, 2)
    assert "`hybat init --undo` does the rest" in result.stderr


def test_of_two_aircraft_on_one_link_the_user_must_name_one():
    ours, other = fresh("px4", system_id=2), MockAutopilot("px4")

    def both_beat():
        other.beat()
        ours.outbox.insert(0, SimpleNamespace(pack=lambda _: other.take()))

    with on_udp(ours, both_beat) as url:
        arguments = "init", "--mavlink", url, "--out=hybat.toml", "--yes"
        assert "with --system-id" in hybat(*arguments, "--apply").stderr
        assert ours.changed() == []
        assert hybat(*arguments, "--system-id", 2).exit_code == 0
    assert config().mavlink.system_id == 2


def test_the_written_hints_are_valid_once_uncommented():
    hybat("init", *LABEL, "--yes", "--hybrid", "--out", path := Path("hybat.toml"))
    path.write_text(re.sub(r"(?m)^# (?=\[|(?!profile)\w+ =)", "", path.read_text()))
    assert (config().actions.return_on, config().mqtt.vehicle) == (("soc_low",), "uav1")
    assert config().actions.home_or_land_on == ("generator_lost",)


def test_no_failsafe_is_set_up_where_the_script_cannot_be(monkeypatch):
    monkeypatch.setattr(conversation, "_ANSWER_S", 0.1)
    result = run_init(autopilot := fresh("ardupilot", card=None), "--yes", "--apply")
    assert (result.exit_code, autopilot.of_type("PARAM_SET")) == (1, [])
    assert "copy it to APM/scripts" in result.stderr


def test_the_example_mission_can_be_appended_to_the_example_config():
    mission = (Path(__file__).parents[2] / "config/mission.toml").read_text()
    Path("hybat.toml").write_text(installer.example() + mission)
    assert config().mission.hover_w == tomllib.loads(mission)["mission"]["hover_w"]
