"""Flights that end with one cell giving out, long before the label says that they should."""

import pytest

from hybat import builtin_profile
from hybat.calibration.fits.collapse import worst_collapse
from hybat.calibration.fits.learn import learn
from hybat.calibration.fits.lesson import learn_from
from hybat.calibration.fits.stretches import FlightRuns
from support.rigs import drive, new_pack

LABEL = builtin_profile("lipo", 4, 3.0)
PERIOD_S = 4.0


def hover(label, weak_ah, until_soc=0.0, ending_a=()):
    """At 4 C from full, on a pack that is as its label says but for one cell."""
    pack = new_pack(cells=label.cells, capacity_ah=label.capacity_ah, soc=0.99)
    pack.capacity_ah[1] = weak_ah
    hover_a = [0.1] * 5 + [4 * label.capacity_ah] * 250
    samples = drive(pack, hover_a, PERIOD_S, taps=True, until_soc=until_soc).samples
    ending = drive(pack, ending_a, PERIOD_S, taps=True, until_soc=0.0).samples
    return samples + [s._replace(time_s=s.time_s + len(samples) * PERIOD_S) for s in ending]


def runs_of(samples, label):
    """The log has only the total."""
    totals = [sample._replace(cell_voltages_v=()) for sample in samples]
    return FlightRuns.from_samples("flight", totals, label).runs


def given_ah(samples):
    """Until the weak cell gave out."""
    return sum(s.current_a for s in samples if min(s.cell_voltages_v) > 2.5) * PERIOD_S / 3600


@pytest.mark.parametrize(("label_ah", "weak_ah"), [(3.0, 2.3), (4.0, 3.0)])
def test_a_pack_is_fitted_at_what_it_gave_and_not_at_its_label(label_ah, weak_ah):
    label = builtin_profile("lipo", 4, label_ah)
    samples = hover(label, weak_ah)
    profile, _ = learn(runs_of(samples, label), label)
    assert given_ah(samples) <= profile.capacity_ah <= weak_ah
    assert profile.rated_capacity_ah == label_ah


def test_the_earliest_of_several_collapses_counts():
    flights = [hover(LABEL, weak_ah) for weak_ah in (2.7, 2.05, 2.4)]
    collapse = worst_collapse([run for each in flights for run in runs_of(each, LABEL)], LABEL)
    assert given_ah(flights[1]) <= collapse.capacity_ah <= 2.05


@pytest.mark.parametrize("ending_a", [[0.1] * 5, [70.0] * 2], ids=["landing", "burst"])
def test_a_sound_pack_that_stops_in_time_has_not_collapsed(ending_a):
    (run,) = runs_of(hover(LABEL, 3.0, until_soc=0.3, ending_a=ending_a), LABEL)
    assert worst_collapse([run], LABEL) is None


def test_nor_has_one_whose_log_has_one_low_reading():
    samples = hover(LABEL, 3.0, until_soc=0.3)
    samples[-10] = samples[-10]._replace(voltage_v=12.4)
    assert worst_collapse(runs_of(samples, LABEL), LABEL) is None


def test_the_user_is_told_in_which_flight_the_pack_gave_out():
    samples = [sample._replace(cell_voltages_v=()) for sample in hover(LABEL, 2.3)]
    (remark,) = learn_from(
        [FlightRuns.from_samples("noon", samples, LABEL)], LABEL, LABEL
    ).collapses
    assert remark.startswith("noon: the pack gave out under load after 2.")
