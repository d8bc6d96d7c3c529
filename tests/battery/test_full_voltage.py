"""Cells that are made for another full voltage than their chemistry's."""

from dataclasses import replace

import pytest

from hybat import Engine, InputError, Sample, builtin_profile
from hybat.battery.chemistry import charge_limit_v, full_cell_v, with_full_voltage
from hybat.battery.profile import Fit

LIHV = builtin_profile("lihv", 2, 5.0)
RATED = with_full_voltage(LIHV, 4.45)
FITTED = replace(RATED, rated_full_v=None, fit=Fit("rc", 0.005, (0.05, 1.0), None))


def resting_at(profile, cell_v):
    engine = Engine(profile)
    samples = [Sample(n, 2 * cell_v, 0.0, cell_voltages_v=(cell_v, cell_v)) for n in range(9)]
    return [snapshot for sample in samples for snapshot in engine.feed(sample)][-1]


@pytest.mark.parametrize("profile", [RATED, FITTED])
def test_they_alarm_only_above_their_own(profile):
    assert "voltage_high" in resting_at(LIHV, 4.44).alarms
    assert resting_at(profile, 4.44).alarms == ()
    assert "voltage_high" in resting_at(profile, 4.52).alarms


def test_the_usual_full_voltage_is_not_full_for_them():
    assert resting_at(RATED, 4.33).soc == pytest.approx(0.92, abs=0.02)


def test_only_the_config_raises_the_limit_of_charging():
    assert (charge_limit_v(RATED), charge_limit_v(FITTED)) == (4.45, 4.35)


def test_a_part_of_the_curve_that_no_log_showed_raises_nothing():
    assert full_cell_v(replace(FITTED, fit=replace(FITTED.fit, soc_range=(0.05, 0.8)))) == 4.35


def test_a_voltage_that_the_chemistry_cannot_have_is_refused():
    with pytest.raises(InputError, match=r"for lipo it must be from 4\.05 to 4\.35 V"):
        with_full_voltage(builtin_profile("lipo", 2, 5.0), 4.45)
