"""Measured logs, from the folder that HYBAT_DATA names (docs/design/accuracy.md)."""

import json
import os
from pathlib import Path

import pytest

from support.rigs import hybat

pytestmark = pytest.mark.skipif("HYBAT_DATA" not in os.environ, reason="HYBAT_DATA is not set")


def replay(log, *flags):
    return json.loads(
        hybat("replay", Path(os.environ["HYBAT_DATA"]) / log, *flags, "--json").stdout
    )


@pytest.mark.parametrize("log", ["discharge_1_0c.csv", "discharge_2_75c.csv"])
def test_the_ornl_pack_is_empty_when_its_first_cell_is(log):
    label = ["--chemistry", "liion", "--cells", 6, "--capacity-ah", 55]
    last = replay(f"ornl_leaf_6s_pack/{log}", *label)["last"]
    assert last["weakest_cell"] == 1
    assert last["soc"] < 0.05


def test_a_lipo_fitted_at_10_and_40_c_is_followed_at_25_c(tmp_path):
    folder, profile = Path(os.environ["HYBAT_DATA"]) / "turnigy_graphene_5ah", tmp_path / "p.toml"
    label = ["--chemistry", "lipo", "--cells", 1, "--capacity-ah", 4.7269]
    hybat("fit", folder / "hwfet_40c.csv", folder / "hwfet_10c.csv", *label, "--out", profile)
    error = replay(folder / "la92_25c.csv", "--profile", profile, "--initial-soc", 0.2)["soc_error"]
    assert error["rmse_points"] < 0.8
    assert error["outside_band_percent"] < 10


def test_a_cyclers_hppc_test_makes_a_profile_that_follows_a_drive_cycle(tmp_path):
    folder, profile = Path(os.environ["HYBAT_DATA"]) / "turnigy_graphene_5ah", tmp_path / "p.toml"
    label = ["--chemistry", "lipo", "--cells", 1, "--capacity-ah", 4.7269]
    report = hybat("fit", folder / "hppc_25c.csv", *label, "--method", "hppc", "--out", profile)
    assert "Discharge" in report.stdout
    assert "Charge" in report.stdout
    assert replay(folder / "hwfet_25c.csv", "--profile", profile)["soc_error"]["rmse_points"] < 2
