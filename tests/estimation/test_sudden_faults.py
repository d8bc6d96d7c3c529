"""A current sensor that begins to read low in flight, on the flights that PyBaMM made."""

import pytest

from support.stored_flights import LABELS, Case, replay


@pytest.mark.parametrize("cell", LABELS)
@pytest.mark.parametrize(("has_profile", "onset_s"), [(True, 100), (True, 180), (False, 140)])
def test_it_is_no_knee_and_the_cautious_time_soon_allows_for_it(cell, has_profile, onset_s):
    def reads_low(sample):
        return sample._replace(
            current_a=sample.current_a * (0.55 if sample.time_s > onset_s else 1)
        )

    snapshots, _ = replay(Case(cell, "electric", has_profile, reads_low))
    end_s = snapshots[-1].time_s
    critical_s = next(now.time_s for now in snapshots if "soc_critical" in now.alarms)
    assert 15 < end_s - critical_s < 120
    soon = next(now for now in snapshots if now.time_s > onset_s + 35)
    assert 0.4 < soon.time_to_empty_low_s / (end_s - soon.time_s) < 1
