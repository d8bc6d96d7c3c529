import json
from dataclasses import replace

import pytest

from hybat import builtin_profile
from hybat.storage.profile_file import save_profile
from support.log_files import net_ah, write_rows
from support.rigs import drive, hybat, new_pack, random_steps

CURRENTS_A = [0.5] * 3 + [*random_steps(1, 400, 20.0, 12.0, period_s=2, hold_s=(4, 30))]
SAMPLES = drive(new_pack(soc=0.95), CURRENTS_A, period_s=2).samples


@pytest.fixture
def replayed(tmp_path):
    def replay(header="time_s,voltage_v,current_a", row_of=lambda s: s[:3], **changes):
        path = write_rows(tmp_path / "log.csv", [header.split(","), *map(row_of, SAMPLES)], ",")
        label = {"chemistry": "lipo", "cells": 6, "capacity_ah": 10} | changes
        flags = [f"--{key.replace('_', '-')}={value}" for key, value in label.items() if value]
        result = hybat("replay", path, *flags, "--json")
        return {"warnings": [result.stderr]} if result.exit_code else json.loads(result.stdout)

    return replay


def misfit_of(result):
    return next((text for text in result["warnings"] if "does not fit" in text), "")


@pytest.mark.parametrize("capacity_ah", [9, 10, 13])
def test_an_honest_label_gets_no_warning(replayed, capacity_ah):
    assert misfit_of(replayed(capacity_ah=capacity_ah)) == ""


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        ({"cells": 5}, "give --cells 6"),
        ({"cells": 7}, "give --cells 6"),
        ({"chemistry": "lfp"}, "give --chemistry lipo"),
        ({"capacity_ah": 300}, "Ah, not mAh"),
        ({"current_sign": "discharge-negative"}, "sign seems reversed"),
        ({"header": "Time,V,A", "row_of": lambda s: [s.time_s / 60, *s[1:3]]}, "--unit time=min"),
        ({"header": "Time,V,A", "row_of": lambda s: [s.time_s / 3600, *s[1:3]]}, "--unit time=h"),
        ({"row_of": lambda s: [s.time_s, 21 + 3 * (s.time_s // 99 % 2), 0.1]}, "the sensors"),
    ],
)
def test_a_model_that_cannot_fit_is_a_warning_with_the_likely_cause(replayed, mistake, advice):
    assert advice in misfit_of(replayed(**mistake))


def test_mavlinks_mark_for_an_unknown_voltage_is_no_misfit(replayed):
    result = replayed(row_of=lambda s: [s[0], 65.535 if s[0] % 50 > 40 else s[1], s[2]])
    assert [text for text in result["warnings"] if "--cells" in text or "fit" in text] == []


def test_a_profile_in_milliohms_is_not_this_packs(replayed, profile, tmp_path):
    cell = replace(profile.cell, r0_ohm=profile.cell.r0_ohm.scaled(1000))
    save_profile(replace(profile, cell=cell), path := tmp_path / "pack.toml")
    assert "not to be this pack's" in misfit_of(replayed(profile=path))


@pytest.mark.parametrize("is_load", [True, False])
def test_a_current_that_includes_the_generators_is_corrected(replayed, is_load):
    def row_of(s):
        generator_a = 45.0 * (s.time_s > 20)
        return [*s[:2], s.current_a + is_load * generator_a, generator_a]

    result = replayed("time_s,voltage_v,current_a,generator_current_a", row_of)
    assert result["net_ah"] == pytest.approx(net_ah(SAMPLES), rel=1e-3)
    assert ("the current is the load's" in str(result["warnings"])) == is_load


def test_a_short_rest_at_4_35_volts_a_cell_is_not_taken_for_lipo(tmp_path):
    full_v = 6 * builtin_profile("lihv", 6, 10).cell.ocv_v(1.0)
    rows = [[n / 10, full_v - (n > 3) * (1 + n / 2000), 0.5 + 30 * (n > 3)] for n in range(1200)]
    path = write_rows(tmp_path / "log.csv", [["time_s", "voltage_v", "current_a"], *rows], ",")
    result = hybat("replay", path, "--cells", 6, "--capacity-ah", 10, "--json")
    assert json.loads(result.stdout)["pack"]["chemistry"] == "lihv"


@pytest.mark.parametrize(
    ("typed", "capacity_ah"), [("280", 280), ("5,2", 5.2), ("5.2Ah", 5.2), ("22,000 mAh", 22)]
)
def test_a_capacity_may_be_large_or_carry_its_unit(replayed, typed, capacity_ah):
    assert replayed(capacity_ah=typed)["pack"]["capacity_ah"] == capacity_ah


@pytest.mark.parametrize("typed", ["450", "5200", "22000", "5,200"])
@pytest.mark.parametrize("command", ["replay", "fit", "compare", "sim"])
def test_a_capacity_in_mah_is_refused_with_that_word(command, typed):
    result = hybat(command, "--capacity-ah", typed)
    assert (result.exit_code, "mAh" in result.stderr) == (2, True)
