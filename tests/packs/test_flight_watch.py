"""Where flights start and end."""

import itertools

import msgspec
import pytest

from hybat import builtin_profile
from hybat.packs.evidence import PackLabel
from hybat.packs.flight_watch import FlightWatch, OpenFlight
from support.aircraft import Sortie
from support.hangar import entry

PROFILE = builtin_profile("lipo", 12, 16.0)
REST, HOVER = (20, 0.0, "disarmed"), (100, 60.0, "cruise")


def watched(*stretches, recalled=None):
    sortie, numbers = Sortie(PROFILE, period_s=0.64), itertools.count(1)
    watch = FlightWatch(PackLabel.of(PROFILE), sortie.engine.flights, lambda: entry(next(numbers)))
    watch.recalled, watch.missed_s = recalled, 7.0
    for seconds, load_a, state in stretches:
        for _ in range(round(seconds / 1.28)):
            for snapshot in sortie.run(1.28, load_a, state=state):
                watch.add(snapshot, state)
    return watch


def test_two_flights_on_one_charge_are_two_entries_that_share_its_cycles():
    flights = [flight.evidence for flight in watched(REST, HOVER, REST, HOVER, REST).ended]
    assert [each.duration_s for each in flights] == pytest.approx([100, 100], abs=3)
    assert [each.cycles for each in flights] == pytest.approx([0.104, 0.104], abs=0.015)


@pytest.mark.parametrize(
    ("stretch", "after", "ground_runs"),
    [
        ((20, 1.0, "take_off"), "disarmed", []),  # armed, and never flown
        ((10, 60.0, "disarmed"), "disarmed", []),  # the pre-flight check
        ((200, 4.0, "disarmed"), "disarmed", []),  # a payload
        ((150, 60.0, "disarmed"), "disarmed", [True]),  # a rehearsal
        ((100, 60.0, None), None, [False]),  # no autopilot
        ((100, 0.0, "cruise"), "disarmed", [False]),  # on the generator throughout
    ],
)
def test_what_gets_an_entry(stretch, after, ground_runs):
    watch = watched((10, 0.0, after), stretch, (70, 0.0, after))
    assert [flight.is_ground_run for flight in watch.ended] == ground_runs


@pytest.mark.parametrize(
    ("then", "duration_s", "is_whole"), [([HOVER], 207, True), ([], 100, False)]
)
def test_a_recalled_flight_goes_on_only_if_the_aircraft_is_still_in_it(then, duration_s, is_whole):
    saved = msgspec.json.encode(watched(REST, HOVER).saved(), enc_hook=float)
    recalled = msgspec.json.decode(saved, type=OpenFlight)
    (flight,) = watched((3, 0.0, None), *then, REST, recalled=recalled).ended
    assert (flight.evidence.duration_s, flight.is_whole) == (
        pytest.approx(duration_s, abs=4),
        is_whole,
    )
