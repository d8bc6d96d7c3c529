"""Which total is used where the taps' sum and the power module disagree, or the taps are gone."""

import pytest

from hybat.sensing.taps import Taps

EVEN, PACK_V = (3.75,) * 4, 15.0


@pytest.fixture
def taps():
    taps = Taps(cells=4, highest_cell_v=4.6)
    taps.check(EVEN, PACK_V)
    return taps


def test_the_dividers_error_is_still_corrected_after_the_balance_lead_has_come_out():
    taps = Taps(cells=4, highest_cell_v=4.6)
    taps.check(EVEN, 1.02 * PACK_V)
    assert taps.check((), 1.02 * PACK_V)[1] == pytest.approx(PACK_V)


@pytest.mark.parametrize(
    ("cell_v", "pack_v", "used_v"),
    [
        pytest.param(3.75, 11.25, 11.25, id="a quarter is no leap"),
        pytest.param(3.75, 11.2, 15.0, id="more is"),
        pytest.param(3.625, 10.0, 14.5, id="while the cells barely move"),
        pytest.param(3.5, 10.0, 10.0, id="but not if they move too"),
    ],
)
def test_a_total_that_has_leapt_gives_way_to_the_taps_for_as_long_as_it_stays_off(
    taps, cell_v, pack_v, used_v
):
    assert [taps.check((cell_v,) * 4, pack_v)[1] for _ in range(3)] == [used_v] * 3
