"""A voltage that steps by itself is another pack's, but only where it can be."""

import pytest

from hybat import Sample
from hybat.sensing.stage import Sensing
from hybat.sensing.trust import VOLTAGE_SINKING
from support.bench import LABEL


@pytest.mark.parametrize(("state", "is_new"), [("disarmed", True), (None, True), ("cruise", False)])
def test_no_pack_is_changed_while_armed(state, is_new):
    sensing = Sensing(LABEL)
    samples = [
        Sample(n / 10, 16.4 if n < 100 else 13.2, 0.0, flight_state=state) for n in range(200)
    ]
    assert any(found.is_new_pack for sample in samples for found in sensing.add(sample)) == is_new


def test_a_load_that_swings_about_zero_is_no_rest_so_its_sag_is_no_switching_off():
    def doubts(swing_a):
        sensing = Sensing(LABEL)
        for n in range(130):
            pack_v = 16.4 - 0.05 * max(n - 100, 0)
            sensing.add(Sample(n * 0.08, pack_v, swing_a * (-1) ** n))
        return sensing.last.trust

    assert VOLTAGE_SINKING in doubts(0.0)
    assert VOLTAGE_SINKING not in doubts(5.0)


def test_a_step_of_load_does_not_excuse_a_voltage_that_moved_during_a_gap():
    sensing, idle_a = Sensing(LABEL), 0.14 * LABEL.capacity_ah
    samples = [Sample(n, 14.6, idle_a) for n in range(60)]
    samples += [Sample(135 + n, 16.6, idle_a * (2 if n < 1 else 1)) for n in range(20)]
    assert any(found.is_new_pack for sample in samples for found in sensing.add(sample))
