import itertools
from datetime import date

import pytest

from hybat import Snapshot
from hybat.estimation.wear import PackUse
from hybat.mission.alarms import ALARMS
from hybat.mission.preflight import Verdict
from hybat.report.advice import alarms_to_tell
from hybat.report.status import status_rows
from hybat.service.status import HistoryStatus, Status
from hybat.snapshot import Doubt

TIMES = {"time_to_empty_s": 330.0, "time_to_empty_low_s": 250.9}
LABELLED = {"health": 1.0, "capacity_ah": 10.0, "capacity_sigma_ah": 0.4, "cycles": 0.0}


def rows_of(history=None, **fields):
    known = {"snapshot": Snapshot(time_s=0.0, **fields), "verdict": Verdict(0.0, ())}
    known |= {"history": history, "links": {}, "storage": {}, "uptime_s": 0.0}
    return list(status_rows(Status(**dict.fromkeys(Status.__struct_fields__) | known)))


def test_it_leads_with_the_fuel_and_then_the_cautious_time():
    more = {"time_on_fuel_s": 2520.0, "hover_time_low_s": 90.0, "home_margin_s": -20.0}
    assert rows_of(**TIMES, **more)[:4] == [
        ("Time left", "42:00 on fuel, then 4:10 on the battery"),
        ("Likely", "5:30 on the battery"),
        ("In a hover", "1:30 on the battery"),
        ("Way out", "Home out of reach: 0:20 short"),
    ]
    assert rows_of(**TIMES, **more, alarms=("generator_lost",))[0][1] == "4:10 on the battery alone"
    assert rows_of()[0] == ("Time left", "unknown")


def test_an_alarm_comes_with_its_advice_and_the_doubt_that_it_rests_on():
    doubts = (Doubt("tap", "doubted", "loose", "the tap of cell 3 seems loose", 3),)
    rows = dict(rows_of(alarms=("voltage_low",), doubted_alarms=("voltage_low",), doubts=doubts))
    assert rows["Alarm"].endswith("Land now. It rests on a doubted sensor.")
    assert rows["Sensors"] == doubts[0].text


def test_there_is_one_piece_of_advice_in_the_air_and_a_remedy_for_each_alarm_on_the_ground():
    def advice(**fields):
        now = Snapshot(time_s=0.0, alarms=("soc_low", "voltage_low", "fuel_low"), **fields)
        return [told.advice for told in alarms_to_tell(now)]

    assert advice(airborne=True) == ["Land now.", "", ""]
    assert advice(airborne=False)[1:] == ["Charge the pack, or fit a full one.", "Fill the tank."]


@pytest.mark.parametrize(
    ("capacity_ah", "health"), [(None, "not measured"), (10.0, "100 % ± 8 of the label's")]
)
def test_health_is_shown_only_once_it_is_measured(capacity_ah, health):
    flight = PackUse(cycles=0.2, depth=0.2, capacity_ah=capacity_ah)
    history = HistoryStatus("pack", 1, [(date(2025, 3, 4), flight)])
    assert dict(rows_of(history, **LABELLED))["Health"].startswith(health)


def test_leaving_out_what_follows_never_hides_that_something_is_critical():
    for codes in itertools.combinations(ALARMS, 2):
        is_critical = any(ALARMS[code].level == "critical" for code in codes)
        assert (
            alarms_to_tell(Snapshot(time_s=0.0, alarms=codes))[0].level == "critical"
        ) == is_critical
    assert (
        len(alarms_to_tell(Snapshot(time_s=0.0, alarms=("pack_disconnected", "sensor_stale")))) == 1
    )
