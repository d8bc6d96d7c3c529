"""Merging, the exchange, and what a pack's flights lead one to expect."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from hybat import InputError, builtin_profile
from hybat.links.mqtt.logbook import Seal
from hybat.packs.evidence import Evidence, Exhaustion, PackLabel, StepResistance
from hybat.packs.exchange import Exchange, Records
from hybat.packs.logbook import Logbook
from hybat.packs.names import number_for
from hybat.packs.records import Assignment, PackRecord, Retirement, encode_record
from hybat.packs.standing import (
    collapsed_capacity_ah,
    fitness_of,
    odd_resistance,
    profile_within,
    wear_of,
)
from support.hangar import LABEL, SECRET, entry

PROFILE = builtin_profile("lipo", 6, 10.0)
PACK = PackRecord(name="A", label=LABEL, number=1)
COLLAPSE = Exhaustion(
    at_s=400, drawn_ah=5.0, from_soc=1.0, capacity_ah=5.2, capacity_sigma_ah=0.3, is_plunge=True
)

names, few = st.sampled_from("AB"), st.integers(0, 3)
records = st.one_of(
    st.builds(PackRecord, name=names, label=st.just(LABEL), number=st.integers(1, 3), revision=few),
    st.builds(Retirement, pack=names, is_retired=st.booleans(), revision=few),
    st.builds(Assignment, flight=few.map(lambda n: entry(n).id), pack=names, revision=few),
    st.builds(lambda n, pack, at: replace(entry(n, pack), revision=at), few, names, few),
)


def contents(book):
    return sorted(map(encode_record, book))


def exchange(one, other):
    """Returns the bytes that passed."""
    books, ends = (one, other), (Exchange(one), Exchange(other))
    on_the_way, size_bytes = [(1, ends[0].summary())], 0
    while on_the_way:
        to, letter = on_the_way.pop(0)
        size_bytes += len(encode_record(letter))
        if isinstance(letter, Records):
            books[to].merge(letter.records)
        else:
            on_the_way += [(1 - to, answer) for answer in ends[to].answer(letter)]
    return size_bytes


@given(st.lists(records), st.randoms())
def test_merging_gives_one_book_in_any_order_any_number_of_times(given_records, chance):
    shuffled, book = chance.sample(2 * given_records, 2 * len(given_records)), Logbook()
    for record in shuffled:
        book.merge([record])
    assert contents(book) == contents(Logbook(given_records))
    assert book.packs == Logbook(given_records).packs


@given(st.lists(records), st.lists(records))
def test_one_exchange_gives_both_ends_the_union(ours, theirs):
    one, other = Logbook(ours), Logbook(theirs)
    exchange(one, other)
    assert contents(one) == contents(other) == contents(Logbook(ours + theirs))


def test_a_new_flight_costs_little_however_long_the_book_is():
    flights = [entry(n, "A") for n in range(5000)]
    one, other = Logbook(flights), Logbook(flights[:-1])
    assert exchange(one, other) < 5000
    assert contents(one) == contents(other)


def test_a_letter_opens_only_with_its_secret_its_vehicle_and_its_direction():
    seal, letter = Seal(SECRET, "uav1"), Records([entry(1, "A")])
    payload = seal.close(letter, "logbook-in")
    assert seal.open(payload, "logbook-in") == letter
    for other, changed, topic in [
        (Seal("another secret, as long", "uav1"), payload, "logbook-in"),
        (Seal(SECRET, "uav2"), payload, "logbook-in"),
        (seal, payload, "logbook"),
        (seal, payload.replace(b'"A"', b'"B"'), "logbook-in"),
    ]:
        with pytest.raises(InputError, match="signature is wrong"):
            other.open(changed, topic)
    with pytest.raises(InputError, match="refused"):
        seal.open(b"[" * 9999, "logbook")


def expected_of(*flights):
    pack = Logbook([PACK, *flights]).packs["A"]
    collapsed_ah = collapsed_capacity_ah(pack, fitness_of(pack, PackLabel.of(PROFILE), None, None))
    return wear_of(pack, PROFILE, collapsed_ah), profile_within(PROFILE, collapsed_ah)


def test_a_collapse_outranks_a_later_estimate_but_not_a_later_measurement():
    collapsed = entry(1, "A", exhaustion=COLLAPSE)
    hopeful = entry(2, "A", capacity_ah=9.8, capacity_sigma_ah=0.2, deepest_draw_ah=4.0)
    wear, profile = expected_of(collapsed, hopeful)
    assert (wear.capacity_ah, profile.capacity_ah, profile.label_ah) == (5.2, 5.2, 10.0)
    assert expected_of(collapsed, entry(2, "A", deepest_draw_ah=7.0))[1].capacity_ah == 7.0
    assert expected_of(entry(0, "A", deepest_draw_ah=9.0), collapsed)[1].capacity_ah == 5.2


def test_an_estimate_that_started_from_another_pack_is_not_this_ones():
    flight = replace(entry(1, cycles=0.8, capacity_ah=7.0, capacity_sigma_ah=0.2), assumed_pack="B")
    assigned = Assignment(flight=flight.id, pack="A")
    wear, _ = expected_of(flight, assigned)
    assert (wear.cycles, wear.capacity_ah) == (0.8, None)
    assert expected_of(replace(flight, assumed_pack="A"), assigned)[0].capacity_ah == 7.0


@pytest.mark.parametrize(
    ("ohm", "temperature_c", "is_odd"),
    [
        (0.022, 25, False),
        (0.036, 25, True),
        (0.011, 25, True),
        (0.036, 5, False),
        (0.036, None, False),
    ],
)
def test_a_resistance_is_odd_only_if_the_weather_cannot_explain_it(ohm, temperature_c, is_odd):
    usual = StepResistance(ohm=0.02, sigma_ohm=0.0005, soc=0.7, temperature_c=25)
    pack = Logbook([PACK, *(entry(n, "A", step_resistance=usual) for n in range(3))]).packs["A"]
    now = Evidence(step_resistance=replace(usual, ohm=ohm, temperature_c=temperature_c))
    assert bool(odd_resistance(pack, now)) == is_odd


def test_a_number_is_the_names_own_where_that_is_free():
    assert (number_for("No. 3"), number_for("pack 0012")) == (3, 12)
    assert 100 <= number_for("B3", {3}) != number_for("red") >= 100
