"""One reading of the taps against the pack's total."""

import pytest

from hybat.sensing.taps import Taps
from hybat.sensing.trust import VOLTAGE_OFF_THE_TAPS, loose_tap

EVEN = (3.75,) * 4
PACK_V = 15.0


@pytest.fixture
def taps():
    return Taps(cells=4, highest_cell_v=4.6)


@pytest.fixture
def seen_whole(taps):
    assert taps.check(EVEN, PACK_V) == (EVEN, PACK_V, [])
    return taps


def test_a_spare_input_is_left_out(taps):
    assert taps.check((*EVEN, 0.2), PACK_V) == (EVEN, PACK_V, [])


@pytest.mark.parametrize("unplugged", [(), (None,) * 4, (0.9,) * 4])
def test_a_balance_lead_is_missed_only_once_it_has_been_there(taps, unplugged):
    assert taps.check(unplugged, PACK_V) == ((), PACK_V, [])
    taps.check(EVEN, PACK_V)
    assert taps.check(unplugged, PACK_V) == ((), PACK_V, [loose_tap(0)])


@pytest.mark.parametrize("last", [(3.0,), (4.4,), (0.0,), (None,), ()])
def test_an_odd_cell_that_the_total_lacks_is_a_loose_tap(seen_whole, last):
    assert seen_whole.check((*EVEN[:3], *last), PACK_V) == ((), PACK_V, [loose_tap(3)])


@pytest.mark.parametrize(("last", "cell_v"), [((2.5,), 2.5), ((None,), 0.0), ((), 0.0)])
def test_an_odd_cell_that_the_total_has_too_has_collapsed(seen_whole, last, cell_v):
    cells_v = (*EVEN[:3], cell_v)
    assert seen_whole.check((*EVEN[:3], *last), sum(cells_v)) == (cells_v, sum(cells_v), [])
    assert seen_whole.check((), PACK_V)[2] == [loose_tap(0)], "the lead was whole before that"


def test_cells_of_one_volt_are_still_cells(taps):
    assert taps.check((1.0,) * 4, 4.0) == ((1.0,) * 4, 4.0, [])
    assert taps.check((), 4.0)[2] == [loose_tap(0)]


def test_a_floating_wire_moves_two_cells_and_leaves_the_total(seen_whole):
    doubts = [loose_tap(1), loose_tap(2)]
    assert seen_whole.check((3.75, 3.25, 4.25, 3.75), PACK_V) == ((), PACK_V, doubts)


@pytest.mark.parametrize(
    ("pack_v", "believed"),
    [
        (15.5, (EVEN, pytest.approx(15.0), [])),
        (14.5, (EVEN, pytest.approx(15.0), [])),
        (15.6, (EVEN, 15.0, [VOLTAGE_OFF_THE_TAPS])),
        (14.4, ((), 14.4, [VOLTAGE_OFF_THE_TAPS])),
    ],
)
def test_the_taps_correct_a_total_that_is_a_little_off_and_else_the_lower_is_used(
    taps, pack_v, believed
):
    assert taps.check(EVEN, pack_v) == believed


def test_a_dividers_error_is_known_at_once_and_hides_no_loose_tap(taps):
    low_total_v = PACK_V - 0.4
    taps.check(EVEN, low_total_v)
    assert taps.check((*EVEN[:3], 3.42), low_total_v) == ((), PACK_V, [loose_tap(3)])


@pytest.mark.parametrize(("readings", "share"), [(1, 1 / 200), (200, 0.632)])
def test_a_change_of_the_divider_is_learned_slowly(seen_whole, readings, share):
    *_, (_, total_v, _) = (seen_whole.check(EVEN, 1.01 * PACK_V) for _ in range(readings))
    assert total_v == pytest.approx(1.01 * PACK_V / (1 + 0.01 * share), abs=1e-4)


def loose_cells(cells_v, pack_v):
    """Their numbers, from 1."""
    taps = Taps(len(cells_v), highest_cell_v=4.5)
    before_v = (3.75,) * len(cells_v)
    taps.check(before_v, sum(before_v))
    return [doubt.cell for doubt in taps.check(cells_v, pack_v)[2] if doubt.channel == "tap"]


@pytest.mark.parametrize(
    ("cells_v", "pack_v", "loose"),
    [
        pytest.param((3.75, 0.0, 0.0, 0.0), 15.0, [2, 3, 4], id="dead taps have no vote"),
        pytest.param((1.0, 1.0, 1.0, 3.75), 4.0, [4], id="live ones have"),
        pytest.param((3.75, 3.0), 7.5, [2], id="of two cells, the total picks"),
        pytest.param((3.75, 3.0), 6.0, [1], id="either"),
        pytest.param((3.75, 3.75, 3.0), 11.0, [], id="a third of it in the total"),
        pytest.param((3.75, 3.75, 3.0), 11.05, [3], id="less"),
        pytest.param((3.75, 3.75, 3.0), 11.7, [3], id="of three, the majority picks"),
        pytest.param((3.75, 3.75, 3.75, 3.63), 14.97, [], id="within the total's own error"),
        pytest.param((3.75, 3.75, 3.75, 4.5), 15.75, [], id="overcharged"),
        pytest.param((3.75, 3.75, 3.75, 4.6), 15.85, [4], id="impossible"),
    ],
)
def test_which_taps_are_loose(cells_v, pack_v, loose):
    assert loose_cells(cells_v, pack_v) == loose


@pytest.mark.parametrize(
    ("cells_v", "loose"),
    [
        pytest.param((3.25, 4.25, 3.75), [1, 2], id="opposed"),
        pytest.param((3.45, 2.95, 3.85, 3.45), [2, 3], id="nearly alike, as a load comes on"),
        pytest.param((3.75, 3.25, 4.05, 3.75), [], id="unlike"),
        pytest.param((3.75, 3.25, 3.75, 4.25), [], id="not neighbours"),
        pytest.param((3.25, 4.25, 3.75, 3.75, 3.25), [], id="a third has moved"),
        pytest.param((3.25, 4.25), [], id="two cells have no others to go by"),
    ],
)
def test_which_sudden_moves_are_a_floating_wire(cells_v, loose):
    assert loose_cells(cells_v, sum(cells_v)) == loose


def test_a_cell_that_was_already_weak_hides_no_floating_wire(taps):
    taps.check((3.75, 3.75, 3.75, 3.25), 14.5)
    assert taps.check((3.25, 4.25, 3.75, 3.25), 14.5)[2] == [loose_tap(0), loose_tap(1)]


def test_a_cell_that_is_only_at_the_tolerance_is_not_odd(monkeypatch):
    monkeypatch.setattr("hybat.sensing.taps._ODD_CELL_V", 0.125)  # which a float holds exactly
    assert loose_cells((3.75, 3.75, 3.75, 3.625, 3.0), 18.75) == [5]
    assert loose_cells((3.25, 4.25, 3.75, 3.75, 3.875), 18.875) == [1, 2]


def test_a_total_that_leaps_while_the_cells_stand_gives_way_to_them(seen_whole):
    for pack_v in 7.5, 14.0:
        assert seen_whole.check(EVEN, pack_v) == (EVEN, PACK_V, [VOLTAGE_OFF_THE_TAPS])


def test_a_total_that_sinks_under_frozen_taps_is_believed(seen_whole):
    for pack_v in 14.0, 12.0, 10.0:
        assert seen_whole.check(EVEN, pack_v) == ((), pack_v, [VOLTAGE_OFF_THE_TAPS])
