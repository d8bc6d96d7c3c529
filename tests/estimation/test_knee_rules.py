"""The knee's detector on made-up falls of the voltage. test_knee.py has whole discharges."""

import math

import pytest

from hybat.estimation.knee import Knee

STEP_SOC = 0.0001


def along(fall_v, until_soc, drop_v=lambda _: -0.1, knee=None, left_soc=0.5):
    """The detector after each step.

    The total fall and the load's drop, which is negative, are functions of the charge drawn.
    """
    knees = [knee or Knee().after(0.0, 0.0, drop_v(0.0), left_soc)]
    for step in range(round(until_soc / STEP_SOC)):
        before, soc = step * STEP_SOC, (step + 1) * STEP_SOC
        knees.append(knees[-1].after(STEP_SOC, fall_v(soc) - fall_v(before), drop_v(soc), left_soc))
    return knees


def weak_cell(soc):
    return 0.001 * math.exp(soc / 0.015)


def test_a_steady_fall_is_measured_and_is_no_knee_unless_it_is_steep():
    gentle = along(lambda soc: 1.2 * soc, 0.15)
    assert gentle[-1].v_per_soc == pytest.approx(1.2, rel=0.01)
    assert not any(knee.shows for knee in gentle)
    assert gentle[-1].soc_left(0.3) == math.inf


@pytest.mark.parametrize(("left_soc", "steep"), [(0.3, 0.9), (0.5, 1.25), (0.9, 1.95)])
def test_a_growing_fall_shows_as_soon_as_it_is_steep_for_that_charge(left_soc, steep):
    knees = along(weak_cell, 0.08, left_soc=left_soc)
    assert [knee.shows for knee in knees] == [knee.v_per_soc >= steep for knee in knees]
    assert knees[-1].shown_v_per_soc == knees[-1].v_per_soc > steep


@pytest.mark.parametrize(("left_soc", "grown_soc"), [(0.1, 0.0109), (0.5, 0.0249), (0.9, 0.0389)])
def test_a_sudden_steep_fall_must_first_grow_the_longer_the_fuller_the_pack(left_soc, grown_soc):
    knees = along(lambda soc: 1000 * soc, 0.05, left_soc=left_soc)
    assert grown_soc <= [knee.shows for knee in knees].index(True) * STEP_SOC < grown_soc + 0.0005


def steepening(v_per_soc, step_soc=0.001):
    """The fall that takes a detector with no past to this slope in one step."""
    return v_per_soc * 0.011 / (math.exp(-step_soc / 0.015) - math.exp(-step_soc / 0.004))


def test_a_fall_that_is_just_steep_enough_and_has_just_grown_enough_shows(monkeypatch):
    def after_a_step():
        return Knee(grown_soc=0.015).after(0.01, steepening(1.0, 0.01), 0.0, 0.5)

    monkeypatch.setattr("hybat.estimation.knee._STEEP_V_PER_SOC", after_a_step().v_per_soc)
    assert after_a_step().shows


def test_a_fall_that_keeps_its_slope_is_not_growing(monkeypatch):
    monkeypatch.setattr(Knee, "v_per_soc", 2.0)
    assert Knee().after(0.001, 0.0, 0.0, 0.3).grown_soc == 0


def test_a_step_of_resistance_is_no_knee():
    assert not any(knee.shows for knee in along(lambda soc: 0.2 * (soc > 0), 0.05))


def test_growth_counts_from_a_tenth_of_the_steep_slope_and_is_undone_twice_as_fast():
    def grown_soc(v_per_soc, so_far=0.01):
        return Knee(grown_soc=so_far).after(0.001, steepening(v_per_soc), 0.0, 0.3).grown_soc

    assert grown_soc(0.126) == pytest.approx(0.011)
    assert grown_soc(0.124) == pytest.approx(0.008)
    assert grown_soc(0.0, so_far=0.001) == 0


def test_a_fall_that_is_steep_but_flattens_is_not_growing():
    flattening = Knee(far_v=0.1, grown_soc=0.01).after(0.001, 0.0, 0.0, 0.3)
    assert flattening.v_per_soc > 5
    assert flattening.grown_soc == pytest.approx(0.008)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("per_fall", "shows"), [(2.0, False), (1.5, True)])
def test_a_fall_of_up_to_half_the_change_of_the_loads_drop_is_no_knee(sign, per_fall, shows):
    knees = along(weak_cell, 0.1, lambda soc: -0.2 - sign * per_fall * weak_cell(soc))
    assert any(knee.shows for knee in knees) == shows


def test_gusts_do_not_undo_the_growth():
    calm = along(weak_cell, 0.08)
    gusty = along(weak_cell, 0.08, lambda soc: -0.2 + 0.03 * math.sin(soc / 0.002))
    assert gusty[-1].grown_soc == calm[-1].grown_soc > 0.025


def test_a_knee_stands_for_3_points_after_it_was_last_seen_and_is_then_forgotten():
    seen = along(weak_cell, 0.08)[-1]
    faded = along(lambda _: 0.0, 0.04, knee=seen._replace(near_v=0.0, far_v=0.0))
    assert (faded[299].shows, faded[299].shown_v_per_soc) == (True, seen.shown_v_per_soc)
    assert (faded[302].shows, faded[302].shown_v_per_soc) == (False, 0.0)


@pytest.mark.parametrize("drawn_soc", [0.0, -0.001])
def test_a_rest_or_a_charge_ends_it(drawn_soc):
    after = along(weak_cell, 0.08)[-1].after(drawn_soc, 0.0, -0.2, 0.3)
    assert after == Knee(near_drop_v=-0.2, far_drop_v=-0.2)


@pytest.mark.parametrize(("haste", "e_fold_soc"), [((), 0.015), ((3.0,), 0.005)])
def test_the_charge_left_is_where_the_steepening_fall_has_used_up_the_voltage(haste, e_fold_soc):
    knee = Knee(shown_v_per_soc=4.0, standing_soc=0.01)
    left_soc = knee.soc_left(0.3, *haste)
    assert 4.0 * e_fold_soc * math.expm1(left_soc / e_fold_soc) == pytest.approx(0.3)
    assert knee.soc_left(-0.1, *haste) == 0
