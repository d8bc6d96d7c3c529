"""The margin of a return, on a pack and an airframe whose figures can be worked out by hand."""

import math
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest

from hybat.forecast.run import SIGMAS
from hybat.route.budget import ChargeBudget, Spent, UsableCharge
from hybat.route.direct_return import ALLOWANCE, TOUCHDOWN_S
from hybat.route.legs import Leg
from hybat.route.power import Power

CAPACITY_AH, PACK_V, HOVER_W = 8.0, 50.0, 1800.0
HOVER_AH_PER_S = HOVER_W / PACK_V / 3600


class Budget(ChargeBudget):
    """It gives 6 Ah up to a hover's power, and 1 Ah less for each kilowatt more.

    `unsure_ah` of that is in doubt. `cold_share` of the charge drawn on the wing is lost again to
    a pack that has stayed cold.
    """

    def __init__(self, unsure_ah=0.0, cold_share=0.0):
        cells = SimpleNamespace(soc=np.ones(1), capacity_ah=CAPACITY_AH)
        super().__init__(SimpleNamespace(mean=cells, cells=cells), 3.0)
        self._unsure_ah, self._cold_share = unsure_ah, cold_share

    def usable_at(self, power_w, cruised_ah=0.0):
        likely_ah = 6.0 - max(power_w - HOVER_W, 0.0) / 1000 - self._cold_share * cruised_ah
        return UsableCharge(1 / PACK_V, likely_ah, likely_ah - self._unsure_ah)


def airframe(sigma_share=0.0, has_wing=False):
    def power(mode, airspeed_m_s, climb_m_s):
        if mode == "wing":
            return Power(HOVER_W / 2, 0.0) if has_wing else None
        watts = HOVER_W + 100 * airspeed_m_s + 1000 * climb_m_s
        return Power(watts, sigma_share * watts)

    return SimpleNamespace(power=power, has_wing=has_wing)


def leg(seconds, mode="rotors", airspeed_m_s=0.0, climb_m_s=0.0):
    """One that takes `seconds` with the allowance."""
    return Leg(mode, seconds / ALLOWANCE, airspeed_m_s, climb_m_s, 0j, 0.0, 0.0)


def test_it_is_the_time_left_after_all_legs_and_the_touchdown():
    legs, left_s = [leg(100), leg(50)], 600 - 150 - TOUCHDOWN_S
    assert Budget().margin_s(legs, airframe()) == pytest.approx(left_s)
    assert Budget().margin_s(legs, airframe(), Spent(5.0)) == pytest.approx(left_s - 500)


def test_a_descent_saves_charge_but_the_touchdown_takes_a_hovers_power():
    margin_s = Budget().margin_s([leg(180, climb_m_s=-0.25)], airframe())
    assert margin_s == pytest.approx(600 - 155 - TOUCHDOWN_S)


def test_it_is_counted_in_seconds_at_the_last_legs_speed():
    margin_s = Budget().margin_s([leg(100, airspeed_m_s=2.5)], airframe())
    assert margin_s == pytest.approx(5.75 * 3600 * PACK_V / 2050 - 100 - TOUCHDOWN_S)


def test_the_tightest_moment_counts_even_if_it_is_not_the_last():
    climb = leg(10, climb_m_s=3.6)  # at three times a hover's power, the pack gives 2.4 Ah
    assert Budget().margin_s([climb, leg(50)], airframe()) == pytest.approx(240 - 30)


def test_the_packs_doubt_and_the_airframes_add_as_squares():
    spent_ah = (200 + TOUCHDOWN_S) * HOVER_AH_PER_S
    doubt_ah = math.hypot(0.5, SIGMAS * (0.125 + 0.1 * spent_ah))
    margin_s = Budget(0.5).margin_s([leg(100), leg(100)], airframe(0.1), Spent(0.0, 0.125))
    assert margin_s == pytest.approx((6.0 - doubt_ah - spent_ah) / HOVER_AH_PER_S)


@pytest.mark.parametrize("has_wing", [True, False])
def test_charge_spent_before_has_left_the_pack_cold_only_if_it_went_on_the_wing(has_wing):
    margin_s = Budget(cold_share=0.5).margin_s([leg(100)], airframe(0.0, has_wing), Spent(2.0))
    assert margin_s == pytest.approx(600 - 200 - 100 * has_wing - 100 - TOUCHDOWN_S)


def test_a_cruise_on_the_wing_leaves_less_for_the_landing_on_rotors():
    budget, vtol, cruise = Budget(cold_share=0.5), airframe(has_wing=True), leg(200, "wing")
    landed_s = budget.margin_s([cruise, cruise, leg(50)], vtol)
    assert landed_s == pytest.approx(600 - 200 - 100 - 50 - TOUCHDOWN_S)
    assert budget.margin_s([cruise, cruise], vtol) == pytest.approx(1200 - 400 - TOUCHDOWN_S)


def test_it_is_unknown_without_legs_or_without_the_power_of_one():
    assert Budget().margin_s([], airframe()) is None
    assert Budget().margin_s([leg(10, "wing"), leg(10)], airframe()) is None


def test_legs_that_are_much_alike_share_one_price():
    """A mission has thousands of returns, and each price takes runs of the pack's model."""
    budget, vtol = Budget(), Mock(wraps=airframe(has_wing=True), has_wing=True)
    budget.margin_s([leg(50, airspeed_m_s=5.0)], vtol, Spent(2.0))
    budget.margin_s([leg(60, airspeed_m_s=5.04, climb_m_s=0.004)], vtol, Spent(2.03))
    assert vtol.power.call_count == 1
