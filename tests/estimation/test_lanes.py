"""Carrying on by the count alone."""

from support.patrol import LABEL, Patrol


def test_charge_that_is_only_guessed_widens_the_band_more_than_charge_that_is_counted():
    def widening(gap_s):
        patrol = Patrol(LABEL)
        patrol.misread(voltage_v=patrol.fly(30)[-1].voltage_v)
        before = patrol.fly(60)[-1]
        assert "sensor_stuck" in before.alarms
        patrol.time_s += gap_s
        return patrol.run(105 - gap_s, 60.0, state="cruise")[-1].soc_sigma - before.soc_sigma

    assert widening(gap_s=100) > 3 * widening(gap_s=0) > 0
