"""Reading the mission and the rally points, as each autopilot's source serves them."""

import struct
from dataclasses import dataclass, field

import pytest
from pymavlink.dialects.v20 import common as dialect

from hybat import Sample
from hybat.dialects import Fittings
from hybat.links.filling import Filling
from hybat.links.mavlink.overheard import Overheard
from hybat.links.powerplant import Powerplant
from support.autopilots import MockAutopilot, Wire

MISSION, RALLY = 0, 2
STATION = 255, 190


class Current(dialect.MAVLink_message):
    """MISSION_CURRENT with PX4's checksums, which pymavlink lacks."""

    def __init__(self, mission_id, rally_id):
        super().__init__(42, "MISSION_CURRENT")
        self.payload = struct.pack("<HHBBIII", 0, 0, 0, 0, mission_id, 0, rally_id)

    def pack(self, link, force_mavlink1=False):
        return self._pack(link, 28, self.payload)


def item(link, address, kind, number, command, first=0.0):
    fields = number, 3, command, 0, 1, first, 0, 0, float("nan"), 473_900_000 + number, 85_400_000
    return link.mission_item_int_encode(*address, *fields, 40.0, kind)


@dataclass
class Keeper(MockAutopilot):
    """`is_busy` is PX4's state: it serves one download at a time, until that is acknowledged."""

    lists: dict = field(default_factory=lambda: {MISSION: [22, 16, 177, 20], RALLY: []})
    drops_every: int = 0
    is_busy: bool = False

    def beat(self):
        super().beat()
        ids = [1 + sum(self.lists[kind]) for kind in (MISSION, RALLY)]
        self.outbox += [
            self.link.global_position_int_encode(0, 473_900_000, 85_400_000, *[0] * 6),
            Current(*ids) if self.firmware == "px4" else Current(0, 0),
        ]

    def receive(self, data):
        before = len(self.heard)
        super().receive(data)
        for count, message in enumerate(self.heard[before:], before):
            name, address = message.get_type(), (1, 191)
            if not name.startswith("MISSION_") or (
                self.drops_every and not count % self.drops_every
            ):
                continue
            kind = message.mission_type
            commands = [16] * (self.firmware == "ardupilot" and kind == MISSION) + self.lists[kind]
            self.is_busy = self.firmware == "px4" and name != "MISSION_ACK"
            if name == "MISSION_REQUEST_LIST":
                self.outbox.append(self.link.mission_count_encode(*address, len(commands), kind))
            elif name == "MISSION_REQUEST_INT":
                self.outbox.append(
                    item(self.link, address, kind, message.seq, commands[message.seq], 1)
                )


def chart_after(wire, seconds):
    charts = []
    wire.run(
        seconds, lambda: charts.append(wire.session.annotate(Sample(0, 48, 0), wire.now_s).chart)
    )
    return next(filter(None, reversed(charts)), None)


@pytest.mark.parametrize(("firmware", "target"), [("ardupilot", 1), ("px4", 2)])
@pytest.mark.parametrize("drops_every", [0, 5])
def test_both_lists_are_read_with_items_counted_from_1(firmware, target, drops_every):
    autopilot = Keeper(firmware, drops_every=drops_every)
    autopilot.lists[RALLY] = [5100, 5100]
    chart = chart_after(Wire(autopilot), 20)
    assert [each.command for each in chart.mission] == [22, 16, 177, 20]
    assert chart.mission[2].parameters == (target, 0, 0, 0)
    assert [each.latitude_deg for each in chart.rally] == [47.39, 47.3900001]


def test_px4_is_left_idle_and_is_asked_again_only_after_a_change():
    wire = Wire(autopilot := Keeper("px4"))
    assert chart_after(wire, 10).rally == ()
    assert not autopilot.is_busy
    assert len(autopilot.of_type("MISSION_ACK")) == 2  # for the empty list too
    autopilot.heard.clear()
    wire.run(90)
    assert autopilot.of_type("MISSION_REQUEST_LIST") == []
    autopilot.lists[MISSION][1] = 19
    assert chart_after(wire, 4).mission[1].command == 19


@pytest.mark.parametrize(("arms", "within_s"), [(False, 16), (True, 5)])
def test_an_edit_that_ardupilot_does_not_announce_is_found(arms, within_s):
    wire = Wire(autopilot := Keeper("ardupilot"))
    chart_after(wire, 4)
    autopilot.lists[MISSION][1], autopilot.is_armed = 19, arms
    assert chart_after(wire, within_s).mission[1].command == 19
    assert autopilot.of_type("MISSION_ACK") == []


def test_hybat_waits_while_a_ground_stations_transfer_is_heard():
    wire = Wire(autopilot := Keeper("px4"))
    wire.run(20, lambda: autopilot.outbox.append(item(autopilot.link, STATION, MISSION, 0, 22)))
    assert autopilot.of_type("MISSION_REQUEST_LIST") == []
    assert len(chart_after(wire, 8).mission) == 4


def test_a_mission_that_is_too_long_is_not_read():
    wire = Wire(autopilot := Keeper("ardupilot"))
    assert chart_after(wire, 5).mission
    autopilot.lists[MISSION] = [16] * 2001
    autopilot.heard.clear()
    assert chart_after(wire, 30).mission is None
    assert autopilot.of_type("MISSION_REQUEST_INT") == []


@pytest.mark.parametrize(("result", "count"), [(0, 2), (4, None)])
def test_a_logged_upload_counts_once_the_autopilot_has_accepted_it(result, count):
    autopilot, station = dialect.MAVLink(None, 1, 1), dialect.MAVLink(None, *STATION)
    conversation = [
        (autopilot, autopilot.param_value_encode(b"RTL_ALT", 6000, 6, 1, 0)),
        (autopilot, autopilot.heartbeat_encode(2, 3, 0, 0, 4)),
        (station, station.mission_count_encode(1, 1, 3, MISSION)),
        *((station, item(station, (1, 1), MISSION, number, 16)) for number in range(3)),
        (autopilot, autopilot.mission_ack_encode(*STATION, result, MISSION)),
    ]
    overheard = Overheard()
    for link, message in conversation:
        overheard.hear(link.decode(bytearray(message.pack(link))), 0.0)
    chart = overheard.navigation.chart(None)
    assert (chart.mission and len(chart.mission), chart.parameters) == (count, {"RTL_ALT": 6000})


def test_a_stated_filling_is_counted_down_across_the_meters_restart():
    plant = Powerplant(lambda: Fittings({}, None), tank_l=4.0)

    def litres_at(used_ml):
        plant.hear_fuel_used(used_ml, 0.0)
        return 4 * plant.add_to(Sample(0.0, None, None), 0.0).fuel_fraction

    assert litres_at(3500) == pytest.approx(0.5)
    plant.filling = Filling.stated(2.5)
    assert [litres_at(ml) for ml in (3500, 4500, 0, 700)] == pytest.approx([2.5, 1.5, 1.5, 0.8])
    plant.filling = Filling.stated(0)
    assert litres_at(700) == pytest.approx(3.3)
