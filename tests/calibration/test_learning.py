"""A profile from ordinary flights, whose starting charge nobody knows."""

import json
from itertools import pairwise

import numpy as np
import pytest

from hybat import builtin_profile, load_profile
from hybat.calibration.fits.learn import _LOG_SHARES, _weighed, learn
from hybat.calibration.fits.rc import FlightsProblem, _Dynamics
from hybat.calibration.fits.stretches import FlightRuns
from hybat.sim.pack import open_circuit_v
from support.rigs import (
    drive,
    errors,
    estimate,
    flight,
    hybat,
    new_pack,
    random_steps,
    rms,
    write_log,
)

LABEL = ["--chemistry", "lipo", "--cells", "6", "--capacity-ah", "10.8", "--initial-soc", "auto"]
FLIGHTS = [(0.99, 0.3, 22.0), (0.9, 0.45, 28.0), (0.98, 0.15, 16.0), (0.7, 0.25, 24.0)]


def ordinary_flight(seed, from_soc, to_soc, ambient_c, **pack):
    """A wait on the ground, a hover at about 3.5 C, and a minute after the landing."""
    pack = new_pack(soc=from_soc, ambient_c=ambient_c, **pack)
    seconds = round((from_soc - to_soc) * 3600 * pack.capacity_ah[0] / 35)
    hover_a = random_steps(seed, seconds, 35.0, 6.0, period_s=1.0, hold_s=(4, 20))
    return drive(pack, [0.3] * 30 + [*hover_a] + [0.3] * 60, period_s=1.0)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flights")
    for seed, plan in enumerate(FLIGHTS):
        write_log(folder / f"flight{seed}.csv", ordinary_flight(seed, *plan))
    write_log(folder / "other.csv", ordinary_flight(8, 0.9, 0.5, 22.0, resistance_scale=2.5))
    write_log(folder / "ground.csv", drive(new_pack(), [0.3] * 200))
    (folder / "photo.jpg").write_bytes(b"\xff\xd8\xff\xe0" + bytes(range(256)))
    return folder


@pytest.fixture(scope="module")
def learned(folder, tmp_path_factory):
    out = tmp_path_factory.mktemp("profile") / "pack.toml"
    result = hybat("fit", folder, *LABEL, "--out", out, "--json")
    assert result.exit_code == 0, result.output
    return out, json.loads(result.stdout)


def test_a_folder_of_flights_gives_the_curve_the_capacity_and_the_heat(learned):
    profile, soc = load_profile(learned[0]), np.linspace(0.2, 0.95, 30)
    label = builtin_profile("lipo", 6, 10.8)
    errors_v = [rms(p.cell.ocv_v(soc) - open_circuit_v(soc)) for p in (profile, label)]
    assert errors_v[0] < errors_v[1]
    assert abs(np.log(profile.capacity_ah / 10)) < 2 * profile.fit.capacity_log_sigma
    assert profile.rated_capacity_ah == 10.8
    assert profile.heat.capacity_j_per_k == pytest.approx(240, rel=0.4)


def test_a_new_flight_lies_in_the_band_and_its_time_is_nearer(learned):
    record = drive(new_pack(soc=0.85), [0.3] * 30 + [35.0] * 2000, period_s=1.0, until_soc=0.0)
    end = next(n for n, sample in enumerate(record.samples) if sample.voltage_v < 6 * 3.0)
    flown = [
        estimate(profile, record.samples[:end])
        for profile in (load_profile(learned[0]), builtin_profile("lipo", 6, 10.8))
    ]
    error, sigma = errors(record, flown[0])
    assert np.mean(abs(error) > 2 * sigma) < 0.1
    drawn = record.soc[130, 0] - record.soc[end, 0]
    promised_ah = [s[130].soc_available * s[130].capacity_ah for s in flown]
    learned_off_ah, label_off_ah = (abs(each_ah - 10 * drawn) for each_ah in promised_ah)
    assert learned_off_ah < min(0.45, 0.7 * label_off_ah)


def test_it_says_what_it_learned_and_what_it_left_out(learned):
    said = learned[1]
    assert "from 4 logs" in said["learned"][0]
    assert said["judged"][0].startswith("better than the built-in curve on flight")
    assert said["still_assumed"]
    assert len(said["next_flight"]) == 1
    warnings = "\n".join(said["warnings"])
    assert "other.csv: left out as another pack" in warnings
    assert "ground.csv" in warnings
    assert "photo" not in warnings


def test_a_profile_that_is_no_better_says_so_and_the_former_is_kept(folder, learned, tmp_path):
    (out := tmp_path / "pack.toml").write_text(former := learned[0].read_text())
    result = hybat("fit", folder / "flight0.csv", folder / "flight2.csv", *LABEL, "--out", out)
    assert "no better than the former profile on flight" in result.stderr
    assert (tmp_path / "pack.toml.1.bak").read_text() == former


def test_a_stretch_with_a_stuck_sensor_is_left_out():
    samples = ordinary_flight(1, 0.95, 0.2, 25.0).samples
    lying = [s._replace(current_a=0.0) if s.time_s > 400 else s for s in samples]
    flight = FlightRuns.from_samples("log", lying, builtin_profile("lipo", 6, 10.0))
    assert 330 < max(run.blocks[-1].time_s for run in flight.runs) <= 402
    assert "left out" in flight.remarks[0]


@pytest.mark.parametrize(
    ("log", "options", "cause"),
    [("ground.csv", [], "too little"), ("flight0.csv", ["--method", "hppc"], "needs a number")],
)
def test_what_cannot_be_learned_from_is_refused(folder, tmp_path, log, options, cause):
    result = hybat("fit", folder / log, *LABEL, *options, "--out", tmp_path / "pack.toml")
    assert (result.exit_code, cause in result.stderr) == (2, True)
    assert not list(tmp_path.iterdir())


def test_flights_on_one_charge_follow_each_other_and_a_top_up_does_not():
    """A cold pack that warms unseen would pass for one that has gained charge in between."""
    label, pack = builtin_profile("lipo", 6, 10.8), new_pack(soc=0.98, ambient_c=5.0)

    def hop(seed, pack):
        hover_a = random_steps(seed, 200, 35.0, 6.0, period_s=1.0, hold_s=(4, 20))
        record = drive(pack, [0.0] * 20 + [*hover_a] + [0.0] * 40, period_s=1.0)
        drive(pack, [0.0] * 300, period_s=1.0)  # the logger is off
        samples = [sample._replace(temperature_c=None) for sample in record.samples]
        return FlightRuns.from_samples(str(seed), samples, label).runs[0]

    runs = [hop(seed, pack) for seed in range(3)]
    runs.append(hop(3, new_pack(soc=pack.usable_soc + 0.15, ambient_c=5.0)))
    _, runs = learn(runs, label)
    gaps = [after.soc[0] - before.soc[-1] for before, after in pairwise(runs)]
    assert gaps[:2] == pytest.approx([0.0, 0.0], abs=0.005)
    assert gaps[2] > 0.02


def test_a_bench_fit_on_steady_currents_alone_leans_on_its_priors_and_says_so(
    tmp_path, calibration
):
    logs = [tmp_path / name for name in ("gentle.csv", "hard.csv", "varied.csv")]
    for path, current_a in zip(logs, (10.0, 30.0), strict=False):
        write_log(path, drive(new_pack(), [current_a] * 900, period_s=4.0, until_soc=0.05))
    write_log(logs[2], calibration)
    label = "--chemistry", "lipo", "--cells", 6, "--capacity-ah", 10, "--out", tmp_path / "p.toml"
    assert "steady current" in hybat("fit", *logs[:2], *label).stderr
    record = flight()
    error, _ = errors(record, estimate(load_profile(tmp_path / "p.toml"), record.samples))
    assert rms(error) < 0.01
    assert "steady current" not in hybat("fit", *logs, *label).stderr


def learned_from(samples_of_flights, capacity_ah=10.4):
    label = builtin_profile("lipo", 6, capacity_ah)
    flights = [FlightRuns.from_samples("log", samples, label) for samples in samples_of_flights]
    return learn([run for flight in flights for run in flight.runs], label)


def test_flights_in_other_weather_share_one_curve_without_a_thermometer():
    plans = [(0.99, 0.3, 12.0), (0.99, 0.3, 32.0), (0.85, 0.35, 22.0)]
    profile, runs = learned_from(
        [sample._replace(temperature_c=None) for sample in ordinary_flight(seed, *plan).samples]
        for seed, plan in enumerate(plans)
    )
    cold_c, warm_c, mild_c = (run.temperature_c[0] for run in runs)
    assert cold_c + 5 < mild_c < warm_c - 5
    assert runs[0].soc[0] == pytest.approx(runs[1].soc[0], abs=0.005)
    assert profile.fit.residual_v < 0.005


def weighed_share(cost_of):
    """The capacity over the label's, and its uncertainty, if each trial fit has that cost."""
    log_share, log_sigma = _weighed(cost_of(_LOG_SHARES))
    return np.exp(log_share), log_sigma


@pytest.mark.parametrize("per_e_fold", [-10.0, 0.0, 10.0])
def test_a_curve_that_is_a_little_unusual_leaves_the_capacity_near_the_label(per_e_fold):
    share, log_sigma = weighed_share(lambda log_shares: per_e_fold * log_shares.clip(-0.15))
    assert 0.9 < share < 0.98
    assert 0.04 <= log_sigma < 0.1


def test_flights_that_only_a_small_pack_explains_overrule_the_label():
    share, _ = weighed_share(lambda log_shares: ((log_shares + 0.3) / 0.05) ** 2 / 2)
    assert share == pytest.approx(np.exp(-0.3), abs=0.04)


def test_a_pack_that_sags_more_is_expected_to_strand_more_than_its_flights_show():
    def depletion_per_c(resistance_scale):
        flights = [
            ordinary_flight(seed, 0.99, 0.45, 22.0, resistance_scale=resistance_scale).samples
            for seed in range(2)
        ]
        label = builtin_profile("lipo", 6, 10.4)
        runs = [FlightRuns.from_samples("log", each, label).runs[0] for each in flights]
        problem = FlightsProblem(runs, label, rows=400)
        problem.reweigh(problem.typical_log_shape)
        return _Dynamics(*np.exp(problem.typical_log_shape)).depletion_per_c

    assert depletion_per_c(1.5) / depletion_per_c(0.75) == pytest.approx(2.0, rel=0.25)
