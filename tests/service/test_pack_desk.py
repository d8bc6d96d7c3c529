"""When the pack may be chosen, which one is assumed, and which ones deny the take-off."""

import time

import pytest

from hybat.errors import AbortedError
from hybat.mission.preflight import Verdict
from hybat.mission.vehicle import Vehicle
from hybat.packs.records import Nameplate, PackRecord, Retirement
from hybat.service.clerk import Clerk
from hybat.service.config import load_all
from hybat.service.pack_desk import PackDesk
from hybat.snapshot import Snapshot
from hybat.storage.stored_logbook import StoredLogbook

CONFIG = """
battery = { chemistry = "lipo", cells = 6, capacity_ah = 10.0 }
source = { kind = "board", port = "/dev/hybat-board" }
storage = { directory = "." }
"""
USUAL, SMALL, OF_4_CELLS = (Nameplate("lipo", *size) for size in [(6, 10.0), (6, 8.0), (4, 5.0)])
NO_GO = Verdict(0.0, ("too cold",))


class Aircraft:
    """With a logbook of these packs, and no pack chosen yet."""

    def __init__(self, folder, retired="", **labels):
        records = [
            PackRecord(name=name, label=label, number=number, is_added=True)
            for number, (name, label) in enumerate(labels.items(), 1)
        ]
        records += [Retirement(pack=name, is_retired=True) for name in retired]
        StoredLogbook(folder).file.append(records)
        (folder / "hybat.toml").write_text(CONFIG)
        loaded, self.vehicle = load_all(folder / "hybat.toml"), Vehicle()
        clerk = Clerk(loaded, loaded.setup.new_engine(), None, None, None)
        self.desk = PackDesk(loaded, clerk, self.vehicle, None, None)
        self.desk.on_change = lambda: None

    @property
    def aboard(self):
        return (status := self.desk.status) and (status.name, status.chosen_by)

    def refusal(self):
        before = self.aboard
        with pytest.raises(AbortedError) as refusal:
            self.desk.choose("A", "command line")
        assert (self.aboard, self.desk.choice) == (before, None)
        return str(refusal.value)


@pytest.fixture
def aircraft(tmp_path):
    return Aircraft(tmp_path, A=USUAL, B=SMALL)


def test_a_pack_is_chosen_on_the_ground_and_denies_arming_until_it_is_in_use(aircraft):
    aircraft.vehicle.heartbeat_s = time.monotonic()
    assert aircraft.desk.amend(NO_GO) == NO_GO
    aircraft.desk.choose("A", "command line")
    assert aircraft.aboard == ("A", "command line")
    changing, other = aircraft.desk.amend(NO_GO).reasons
    assert ("pack" in changing, other) == (True, "too cold")


def test_no_pack_is_chosen_while_armed_even_on_a_tether(aircraft):
    now_s, parameters = time.monotonic(), {"COM_LOW_BAT_ACT": 0}
    tethered = Vehicle(firmware="px4", phase="on_ground", phase_s=now_s, parameters=parameters)
    vars(aircraft.vehicle).update(vars(tethered), heartbeat_s=now_s, is_armed=True)
    assert "armed" in aircraft.refusal()


def test_no_pack_is_chosen_under_load(aircraft):
    aircraft.desk.on_snapshot(Snapshot(time_s=0.0, voltage_v=23.0, current_a=40.0, soc=0.8))
    assert "in use" in aircraft.refusal()


def test_no_pack_is_chosen_during_a_routine(aircraft):
    aircraft.desk.is_in_a_routine = lambda: True
    assert "in use" in aircraft.refusal()


def test_no_pack_is_chosen_in_a_daemon_that_cannot_reload(aircraft):
    aircraft.desk.on_change = None
    assert "cannot" in aircraft.refusal()


def test_a_retired_pack_may_be_chosen_and_is_a_no_go(tmp_path):
    desk = Aircraft(tmp_path, retired="B", A=USUAL, B=USUAL).desk
    assert desk.amend(Verdict(0.0, ())).go
    desk.choose("B", "command line")
    retired, other = desk.amend(NO_GO).reasons
    assert ("retired" in retired, "B" in retired, other) == (True, True, "too cold")


@pytest.mark.parametrize(
    ("packs", "aboard"),
    [
        ({"A": USUAL, "B": SMALL, "C": USUAL}, ("B", None)),
        ({"A": USUAL, "B": USUAL}, ("A", None)),
        ({"A": USUAL, "B": SMALL, "retired": "B"}, ("A", "only pack")),
        ({"A": USUAL, "B": OF_4_CELLS}, ("A", "only pack")),
        ({"A": USUAL, "retired": "A"}, ("A", "only pack")),
        ({"B": SMALL}, ("B", None)),
        ({"B": OF_4_CELLS}, None),
    ],
)
def test_the_weakest_pack_in_service_that_fits_is_assumed(tmp_path, packs, aboard):
    assert Aircraft(tmp_path, **packs).aboard == aboard


def test_a_pack_that_this_aircraft_cannot_take_is_not_assumed(tmp_path, monkeypatch):
    def too_small(_, profile):
        return "it is too small" if profile.capacity_ah < 10 else None

    monkeypatch.setattr("hybat.service.aboard.unsafe_setting", too_small)
    assert Aircraft(tmp_path, A=USUAL, B=SMALL).aboard == ("A", "only pack")
