"""A voltage that reads a few percent high, on a pack whose profile is known."""

import pytest

from hybat import Engine
from support.patrol import Patrol


def discharged(profile, gain, soc, until_soc):
    """The patrol, and each snapshot that its divider has had a part in, with the true SOC."""
    patrol = Patrol(profile, soc=soc, period_s=1.28)
    patrol.engine, start = Engine(profile), len(patrol.snapshots)
    patrol.misread(voltage_v=lambda true_v: gain * true_v)
    patrol.run(10, 0.3, state="disarmed")
    patrol.fly_to(until_soc)
    return patrol, list(zip(patrol.snapshots, patrol.truths, strict=True))[start:]


@pytest.mark.parametrize(("gain", "soc"), [(1.02, 1.0), (1.03, 0.95)])
def test_from_a_charged_pack_the_truth_is_in_the_band_or_the_voltage_is_untrusted(
    big_profile, gain, soc
):
    patrol, moments = discharged(big_profile, gain, soc, until_soc=0.6)
    for now, truth in moments:
        is_in_the_band = abs(now.soc - truth) < 2 * now.soc_sigma
        assert is_in_the_band or "voltage_untrusted" in now.alarms, now.time_s
    assert patrol.now.alarms == ("voltage_untrusted",)
    assert abs(patrol.error) < 2 * patrol.now.soc_sigma


@pytest.mark.parametrize(("gain", "causes"), [(1.0, []), (1.025, ["misscaled"])])
def test_the_curves_shape_tells_a_high_divider_from_a_fuller_pack(big_profile, gain, causes):
    patrol, _ = discharged(big_profile, gain, soc=0.7, until_soc=0.35)
    assert [doubt.cause for doubt in patrol.now.doubts] == causes
    assert abs(patrol.error) < 0.02
