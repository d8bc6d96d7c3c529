"""What each command's verdict says, and what it was told by."""

import json
from pathlib import Path

import numpy as np
import pytest

from hybat import Sample, Snapshot
from hybat.analysis.flight import replay_file
from hybat.analysis.moment import Moment
from hybat.logs.choices import Choices
from hybat.logs.row import Row
from hybat.mission.alarms import ALARMS
from hybat.mission.preflight import StageResult, Verdict
from hybat.report.advice import alarms_to_tell
from hybat.report.flight import flight_report
from hybat.report.flight_verdict import advice_afterwards
from hybat.report.no_go import what_to_do
from hybat.report.page import write_report
from hybat.report.preflight import _tightest
from hybat.storage.battery_table import Battery
from hybat.storage.profile_file import save_profile
from support import log_files as files
from support.packs_flown import small_cells, sortie
from support.pages import figures_in, lead_in, verdicts_in
from support.rigs import LABEL, Record, flight, hybat, new_pack, write_log

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def as_json(*arguments):
    result = hybat(*arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_the_page_the_terminal_and_the_json_agree_and_no_figure_is_green():
    log = write_log(Path("log.csv"), sortie(until_soc=0, taps=True, change=small_cells(0.6, 2)))
    verdict = as_json("replay", log, *LABEL, "--report", report := Path("report.html"))["verdict"]
    printed, (level, words) = hybat("replay", log, *LABEL).stdout, lead_in(report)
    assert printed.startswith("Verdict       Retire this pack")
    assert level == verdict["colour"] == "critical"
    assert all(verdict[key] in text for key in ("reason", "advice") for text in (printed, words))
    cards = verdicts_in(report)
    assert cards["Weakest cell"] == ("Cell 3", "critical")
    assert cards["Least time left"] == ("0:00", "critical")
    assert "good" not in {level for _, level in cards.values()}


def test_a_wrong_label_condemns_no_pack():
    log = write_log(Path("log.csv"), sortie(until_soc=0.5))
    verdict = as_json("replay", log, "--chemistry=lipo", "--cells=8", "--capacity-ah=10")["verdict"]
    assert (verdict["grade"], "--cells 6" in verdict["advice"]) == ("cannot_tell", True)


def test_of_two_packs_in_one_log_the_worse_is_judged():
    first, second = sortie(until_soc=0.5), sortie(until_soc=0, change=small_cells(0.6))
    later = [s._replace(time_s=s.time_s + 1500) for s in second.samples]
    log = write_log(Path("log.csv"), Record(first.samples + later, np.r_[first.soc, second.soc]))
    hybat("replay", log, *LABEL, "--report", report := Path("report.html"))
    level, words = lead_in(report)
    assert (level, "This verdict is on the part from 25:0" in words) == ("critical", True)


def test_no_advice_after_a_flight_is_to_land_now():
    assert not [code for code in ALARMS if " now" in advice_afterwards(code)]
    landed = Snapshot(time_s=0.0, alarms=("soc_critical",), flight_state="disarmed")
    assert [told.advice for told in alarms_to_tell(landed)] == [ALARMS["soc_critical"].advice]


def test_a_tables_positions_are_drawn_as_a_track():
    rows = [["time_s", "voltage_v", "current_a", "Latitude", "Longitude"]]
    for n, sample in enumerate(files.short_flight().samples):
        rows.append([*sample[:3], *((0, 0) if n < 9 else (60 + n / 1e5, 179.999 + n / 5e4))])
        rows[-1][-1] -= 360 * (rows[-1][-1] > 180)
    hybat("replay", files.write_rows(Path("log.csv"), rows), *LABEL, "--report", "report.html")
    track = figures_in(Path("report.html"))["Track"]["series"][0]
    assert (track["x"][-1], track["y"][-1]) == pytest.approx((121, 121), abs=3)


def test_an_hours_flight_of_twelve_cells_can_be_mailed():
    """Its moments are made up, with as much noise as real ones, since a replay would be slow."""
    log = write_log(Path("log.csv"), files.short_flight(cells=12))
    short = replay_file(log, Choices(), Battery("lipo", 12, 10.0))
    random, moments = np.random.default_rng(0), []
    fields = "soc soc_sigma soc_available fuel_fraction load_w model_voltage_v home_margin_s"
    fields += " time_to_empty_s time_to_empty_low_s"
    for time_s in np.arange(0, 3600, 1.28).tolist():
        cells_v = [tuple(row) for row in random.uniform(3.5, 4, (6, 12)).tolist()]
        peaks = [Sample(time_s - n / 5, *random.random(4), cells_v[n]) for n in range(5)][::-1]
        values = dict(zip(fields.split(), random.uniform(0.5, 1, 9).tolist(), strict=True))
        snapshot = Snapshot(time_s=time_s, cell_voltages_v=cells_v[5], **values)
        row = Row(peaks[-1], None, random.random(), position_deg=tuple(random.random(2)))
        moments.append(Moment(time_s, snapshot, row, tuple(peaks)))
    write_report(flight_report(short, moments), report := Path("report.html"))
    assert len(figures_in(report)) == 9
    assert report.stat().st_size < 1_500_000


CONFIG = """
[battery]
chemistry = "lipo"
cells = 6
capacity_ah = 10.0
min_cell_v = 3.3
name = "blue"
[source]
kind = "mavlink"
ignore_temperature = true
[mavlink]
url = "udpout:127.0.0.1:14550"
[mqtt]
vehicle = "heron"
[mission]
hybrid = true
hover_w = 1100
[alarms]
soc_low = 0.7
"""


def test_a_config_gives_the_label_the_load_the_limits_and_the_generator():
    Path("hybat.toml").write_text(CONFIG)
    log = write_log(Path("log.csv"), sortie(soc=0.8, until_soc=0.6))
    found = as_json("replay", log, "--config", "hybat.toml", "--report", "report.html")
    assert (found["pack_name"], found["aircraft"], found["pack"]["cells"]) == ("blue", "heron", 6)
    assert {"generator_lost", "soc_low"} <= {event["code"] for event in found["events"]}
    assert found["extremes"]["highest_temperature_c"] is None
    assert "The cut-off is 3.30" in Path("report.html").read_text()
    assert "the generator has stopped" in lead_in(Path("report.html"))[1]
    assert as_json("replay", log, *LABEL)["events"] == []
    overruled = as_json("replay", log, log, "--config", "hybat.toml", "--capacity-ah", 11)
    assert overruled["flights"][0]["pack"]["capacity_ah"] == 11


def test_a_recordings_date_is_shown():
    for flags in [], ["--filter", "coulomb"]:
        started_at = as_json("replay", DATA / "recording_v2.jsonl.gz", *flags)["started_at"]
        assert (
            f"Date          {started_at[:10]}"
            in hybat("replay", DATA / "recording_v2.jsonl.gz").stdout
        )


def test_a_folders_trend_follows_neither_the_profile_nor_the_start(profile):
    save_profile(profile, "pack.toml")
    Path("logs").mkdir()
    for n, soc in enumerate([0.98, 0.9, 0.8, 0.7, 0.6]):
        write_log(Path(f"logs/{n}.csv"), sortie(soc=soc, until_soc=soc - 0.22, seed=n))
    typical, own = (
        as_json("replay", "logs", *flags)["trend"]["resistance_share"]
        for flags in (LABEL, ["--profile", "pack.toml"])
    )
    assert typical["last"] == pytest.approx(own["last"], abs=0.03)
    assert typical["last_band"][0] < 1 < typical["last_band"][1]


def test_a_folder_orders_and_names_its_logs_and_says_what_it_assumed():
    samples = files.short_flight().samples
    for name, system in ("10/log.bin", 1), ("9/log.bin", 2), ("9/other.bin", 2):
        (path := Path("logs", name)).parent.mkdir(parents=True, exist_ok=True)
        files.write_bin(path, files.dataflash_messages(samples, {"SYSID_THISMAV": system}))
    result = hybat("replay", "logs", "--capacity-ah=10", "--report", "report.html")
    rows = [line.split()[:2] for line in result.stdout.splitlines() if line[:1] in "123" and line]
    assert rows == [["1", "9/log.bin"], ["2", "other.bin"], ["3", "10/log.bin"]]
    words = lead_in(Path("report.html"))[1]
    for said in (
        "2 different aircraft",
        "order of their names",
        "Guessed, as nothing states it: lipo",
    ):
        assert said in words


@pytest.fixture
def flights():
    starts = enumerate([0.95, 0.6])
    records = [flight(new_pack(soc=soc), seed=n, until_soc=soc - 0.36) for n, soc in starts]
    return [write_log(Path(f"{n}.csv"), record) for n, record in enumerate(records)]


def test_a_fit_of_flights_from_a_wrong_start_names_the_flag_and_the_better_profile(
    flights, profile
):
    arguments = "fit", *flights, *LABEL, "--out=pack.toml", "--report=fit.html"
    verdict = as_json(*arguments)["verdict"]
    assert (verdict["colour"], "--initial-soc auto" in verdict["advice"]) == ("critical", True)

    save_profile(profile, "pack.toml")
    former = Path("pack.toml").read_bytes()
    hybat(*arguments)
    level, words = lead_in(Path("fit.html"))
    assert (level, "worse than the former profile" in words) == ("critical", True)
    assert "Go back to pack.toml.1.bak" in words
    assert Path("pack.toml.1.bak").read_bytes() == former
    assert verdicts_in(Path("fit.html"))["Doubts"][1] == "critical"


def test_a_sound_fit_is_trusted_and_names_the_next_flight(calibration):
    result = hybat("fit", write_log(Path("bench.csv"), calibration), *LABEL, "--out=pack.toml")
    assert result.stdout.startswith("Verdict       This profile can be trusted")
    assert "The flight to add is one" in result.stdout


def test_counting_never_wins_and_a_broken_band_is_marked():
    log = write_log(Path("log.csv"), sortie(until_soc=0.6), with_reference=True)
    arguments = "compare", log, *LABEL, "--filter=default", "--filter=coulomb"
    verdict = as_json(*arguments, "--initial-soc=0.98")["verdict"]
    assert verdict["title"] == "Keep the default filter"
    assert "flatters" in verdict["uncertainty"]
    wrong = hybat(*arguments, "--initial-soc=0.5", "--report=report.html")
    assert "100 % !" in wrong.stdout
    assert verdicts_in(Path("report.html"))["Outside their band"] == ("1", "critical")
    write_log(log, sortie(until_soc=0.8))
    assert as_json(*arguments)["verdict"]["title"] == "Cannot tell which filter is best"


def test_a_no_go_says_what_to_do_and_no_absurd_margin():
    failure = "hover: cells may run empty"
    stage = StageResult("hover", False, 40, 60, None, 3.58, 3.0, -1.5, 21.5, 18, -9, failure)
    reasons = "charge 12 % < 30 %", failure, ALARMS["temperature_high"].text
    advice = what_to_do(Verdict(0.0, reasons, (stage,)))
    assert [text.split()[:3] for text in advice] == [
        ["Charge", "the", "pack,"],
        ["Charge", "or", "warm"],
        ["Let", "it", "cool"],
    ]
    (answer,) = _tightest([stage])
    assert (answer.figure, answer.level) == ("May run empty", "critical")
    assert "3.58 V most likely" in answer.text
