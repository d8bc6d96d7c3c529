"""Flights that hybat's own code did not make, held to the figures that they gave before.

Not all of those figures are good. A change may better any, and must not worsen one unnoticed.
"""

import json

import pytest

from support.stored_flights import CASES, FIGURES, figures_of

STORED = json.loads(FIGURES.read_text())
# By how many points each may grow. A share of moments moves in larger steps than an error does.
ALLOWED = {
    "soc_rmse": 0.3,
    "band": 0.5,
    "time_error": 0.5,
    "cautious_slack": 1.0,
    "outside_the_band": 2.0,
    "cautious_too_long": 2.0,
}
ALARM_WITHIN_S = 8


@pytest.mark.parametrize(
    "case",
    # A cell's cases share its profile, so one worker takes them all.
    [pytest.param(case, marks=pytest.mark.xdist_group(case.cell)) for case in CASES],
    ids=str,
)
def test_no_figure_is_worse_and_the_alarms_come_as_they_did(case):
    stored, now = STORED[str(case)], figures_of(case)
    limits = {name: stored[name] + allowed for name, allowed in ALLOWED.items()}
    assert {name: now[name] for name, limit in limits.items() if not now[name] <= limit} == {}
    assert now["alarms_before_cut_off_s"] == pytest.approx(
        stored["alarms_before_cut_off_s"], abs=ALARM_WITHIN_S
    )
