"""The ground page in Chromium, or with HYBAT_BROWSER=firefox in that.

Each test leaves screenshots in its temporary folder.
"""

import asyncio
import itertools
import math
import re
import threading
import time
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from hybat.packs.evidence import Evidence, StepResistance
from hybat.packs.records import FlightEntry, Nameplate, PackRecord
from hybat.sim.aircraft import AircraftSpec, SimulatedAircraft
from hybat.sim.job import SurveyJob
from hybat.sim.server import SimServer
from hybat.storage.stored_logbook import StoredLogbook
from support.ground import Station, dashboard, publish, route, state, verdict, wait_for_feed
from support.live import MOSQUITTO, broker, daemon, free_port, in_thread, wait_for
from support.page import SCREENS, WANTS_FIREFOX, Page, firefox

pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="needs mosquitto")

MARKUP = "<img src=x onerror=document.title=1>&amp;\"'"
SPEC = AircraftSpec.hybrid(generator_quits_s=math.inf, job=SurveyJob())
PACKS = (1, "blue"), (2, "red")
CONFIG = """
[battery]
chemistry = "lipo"
cells = 12
capacity_ah = {capacity_ah}
[source]
kind = "board"
port = "{board}"
[mission]
hover_w = {hover_w}
hybrid = true
[actions]
home_or_land_on = ["generator_lost"]
[mavlink]
url = "{mavlink}"
[mqtt]
port = {mqtt_port}
command_secret_file = "secret"
"""
# The server never answers again, and three seconds pass at a stroke.
THREE_SECONDS_ALONE = """
const then = Date.now();
window.fetch = () => new Promise(() => {});
window.Date.now = () => then + 3000;
document.dispatchEvent(new Event("visibilitychange"));
return document.body.innerText;
"""
COUNT_TONES = """
window.tones = 0;
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (when) { tones += 1; start.call(this, when); };
"""
# Each answer takes 0.9 s, most of it on the way back.
SLOW_LINK_GOES_STALE = """
const [done, direct] = [arguments[0], window.fetch];
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
window.fetch = async (...request) => (await Promise.all([direct(...request), pause(900)]))[0];
let wasStale = false;
setInterval(() => { wasStale ||= Boolean(document.querySelector("#rows .stale")); }, 20);
pause(5000).then(() => { window.fetch = direct; done(wasStale); });
"""
MAP_SIZES = """
const find = (part) => document.querySelector(`#map ${part}`);
const [reach, bar] = [".reach", "rect.scale"].map((part) => find(part).getBBox());
const [home, rally] = [...document.querySelectorAll("#map .refuge")].map((g) => g.getCTM().f);
return [find("text.scale").textContent, bar.width, reach.width, reach.height, home - rally];
"""


@pytest.fixture(scope="module")
def browser(request):
    with firefox() if WANTS_FIREFOX else nullcontext(request.getfixturevalue("chromium")) as opened:
        yield opened


@pytest.fixture(params=SCREENS)
def page(browser, tmp_path, request):
    yield Page(browser, tmp_path, request.param)
    browser.get("about:blank")
    if not WANTS_FIREFOX:  # whose driver has no such log
        assert [entry for entry in browser.get_log("browser") if entry["source"] != "network"] == []


class Radio:
    """A relay to the broker. Out of range it holds everything back, and tells neither end."""

    def __init__(self, broker_port):
        self.port, self.is_in_range, self._broker_port = free_port(), True, broker_port

    async def relay(self, reader, writer):
        with suppress(OSError, asyncio.CancelledError):
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._broker_port)
            await asyncio.gather(self._copy(reader, far_writer), self._copy(far_reader, writer))
        writer.close()

    async def _copy(self, reader, writer):
        try:
            while data := await reader.read(65_536):
                while not self.is_in_range:  # noqa: ASYNC110
                    await asyncio.sleep(0.05)
                writer.write(data)
        finally:
            writer.close()


@contextmanager
def flying(folder, radio):
    """The simulator, with the real daemon on board. It takes off when it is told to."""
    aircraft = SimulatedAircraft(replace(SPEC, flight=replace(SPEC.flight, take_off_s=math.inf)))
    is_over = threading.Event()

    async def simulate():
        listener = await asyncio.start_server(radio.relay, "127.0.0.1", radio.port)
        task = asyncio.create_task(server.run())
        await asyncio.to_thread(is_over.wait)
        task.cancel()
        listener.close()

    with SimServer(aircraft, speed=8.0) as server:
        thread = threading.Thread(target=asyncio.run, args=[simulate()])
        thread.start()
        try:
            links = {"board": server.port, "mavlink": server.mavlink_url, "mqtt_port": radio.port}
            sizes = {"hover_w": SPEC.hover_w, "capacity_ah": SPEC.pack.capacity_ah}
            with daemon(folder, CONFIG.format(**links, **sizes)):
                yield server
        finally:
            is_over.set()
            thread.join()


def test_a_flight_through_a_generator_failure_and_the_loss_of_each_link(page, tmp_path):
    radio = Radio(port := free_port())
    (tmp_path / "ground").mkdir()
    (tmp_path / "secret").write_text("a secret of enough length")
    flags = "--port", free_port(), "--secret-file", tmp_path / "secret", "--choose-packs"
    label = Nameplate("lipo", 12, SPEC.pack.capacity_ah)
    packs = [PackRecord(name=name, label=label, number=n, is_added=True) for n, name in PACKS]
    StoredLogbook(tmp_path).write(packs)
    with ExitStack() as stack:
        mosquitto = stack.enter_context(broker(tmp_path, port))
        server, _ = stack.enter_context(dashboard(tmp_path / "ground", port, *flags))
        simulator = stack.enter_context(flying(tmp_path, radio))
        aircraft, log = simulator.aircraft, tmp_path / "ground/dashboard.log"
        page.browser.get(wait_for(lambda: re.search(r"http\S+#key=\w+", log.read_text()))[0])
        page.click("#rows a")
        assert "key" not in page.browser.current_url
        choose_a_pack(page)
        check_the_screen_on_the_ground(page, aircraft)

        aircraft.copter.take_off_s = aircraft.time_s
        page.wait_for("#events tr", "Take-off")
        wait_for(lambda: not page.texts("#verdict"))
        wait_for(lambda: abs(aircraft.copter.body.position_m) > 60)

        # The alarm is raised while there is neither a broker nor a server.
        simulator.speed = 3.0
        mosquitto.kill()
        page.wait_for("#fault", "No link to the broker")
        server.kill()
        aircraft.fail_generator(0.0)
        wait_for(lambda: "generator_lost" in (tmp_path / "daemon.log").read_text())
        stack.enter_context(broker(tmp_path, port))
        stack.enter_context(dashboard(tmp_path / "ground", port, *flags))
        page.wait_for("#events tr", "the generator has stopped")
        check_the_screen_in_the_emergency(page)

        radio.is_in_range, simulator.speed = False, 20.0
        page.wait_for("#stale", "STALE: no fresh data")
        page.wait_for("#alarms li", "the generator has stopped (last known)")
        assert page.texts("#advice, #map .reach") == []
        page.photograph("link-lost")
        radio.is_in_range = True
        page.wait_for("#events tr", "Landing")
        page.wait_for("#left-heading", "n the ground")
        simulator.speed = 1.0
        check_the_records(page)


def choose_a_pack(page):
    page.wait_for("#use-pack")
    wait_for(lambda: page.browser.find_elements(By.CSS_SELECTOR, "#pack-choice [value=red]"))
    Select(page.browser.find_element(By.ID, "pack-choice")).select_by_value("red")

    def is_chosen():
        """The aircraft refuses until it has heard that it is disarmed."""
        if "Asking" not in page.wait_for("#chooser"):
            page.click("#use-pack")
        time.sleep(0.5)
        return "red" in page.wait_for("#pack-now")

    wait_for(is_chosen)


def check_the_screen_on_the_ground(page, aircraft):
    page.wait_for("#take-off", "✔ GO")
    shown_percent = float(page.wait_for("#soc", "%").split()[0])
    assert shown_percent == pytest.approx(100 * aircraft.pack.usable_soc, abs=10)
    page.wait_for("#band", "±")
    page.wait_for("#time", ":")
    page.wait_for("#cells li:nth-child(12)", "V")
    page.wait_for("#stages tr", "pass")
    page.run("scrollTo(0, 0)")
    page.photograph("go")


def check_the_screen_in_the_emergency(page):
    page.wait_for("#alarms li", "✖ ALARM: the generator has stopped")
    page.wait_for("#home", "✔ Home in reach")
    page.wait_for("#advice", "Keep ")  # returning, or by now landing
    page.wait_for("#battery", "A out")
    wait_for(lambda: abs(float(page.wait_for("#generator").split()[0].lstrip("−"))) < 1)
    for part in "reach", "track", "mission":
        page.wait_for(f"#map .{part}", "L")
    assert {"home", "rally 1"} <= set(page.texts("#map text"))
    wait_for(lambda: sum("L" in line for line in page.texts("#plots .line")) == 6)
    page.photograph("generator-lost")
    for screen in page.at_each_size():
        assert all(map(page.is_in_view, ("#time", "#advice", "#home"))), screen


def check_the_records(page):
    page.click("#its-flights")
    page.wait_for("#flight-list tbody tr", "the generator has stopped")
    assert len(page.texts("#flight-list tbody tr")) == 1
    page.photograph("flights")
    page.click("#flight-list a")
    page.wait_for("#flight-events tr", "no longer an alarm on the ground: the generator")
    assert re.match(r"[-\d ]*\d\d:\d\d:\d\d\sTake-off", page.texts("#flight-events tr")[-1])
    page.wait_for("#flight-map .track", "L")
    page.wait_for("#flight-plots .line", "L")
    page.photograph("flight")
    page.go("packs")
    page.wait_for("#pack-list tbody tr:nth-child(2)", "in uav1")
    page.photograph("packs")
    page.click("#pack-list tr:nth-child(2) a")
    page.wait_for("#pack-record tr", "Verdict")
    page.photograph("pack")


def test_a_fleet_with_hostile_text_and_a_retained_go(page, tmp_path):
    extremes = {"soc": -1e12, "soc_sigma": 1e12, "current_a": 1e12, "time_to_empty_s": 1e12}
    fleet = {
        "ready": {"time_on_fuel_s": 2520.0, "home_margin_s": -20.0, "hover_time_low_s": 200.0}
        | {"doubts": [{"channel": "tap", "state": "failed", "cause": "x", "text": MARKUP}]},
        "uneven": {"alarms": ["imbalance"]},
        MARKUP: {"alarms": [MARKUP, "x" * 200], "cell_voltages_v": [None, 1e12]} | extremes,
    }
    times_s = itertools.count(0.0, 10.0)

    def while_they_report(condition):
        def report_and_look():
            time_s = next(times_s)
            publish(port, {f"{name}/state": state(time_s, **fleet[name]) for name in fleet})
            publish(port, {f"{name}/preflight": verdict(time_s) for name in fleet})
            return condition()

        return wait_for(report_and_look)

    with broker(tmp_path, port := free_port()):
        publish(port, {"silent/online": "true", "silent/preflight": verdict()}, retain=True)
        with dashboard(tmp_path, port) as (_, url):
            wait_for_feed(tmp_path)
            page.browser.get(url)
            listed = ["✖ ALARM", MARKUP, "▲ WARNING", "uneven", "✔ GO", "ready", "○ OFF", "silent"]
            while_they_report(lambda: page.texts("#rows .badge, #rows .name") == listed)
            page.photograph("fleet")

            page.browser.find_element(By.CSS_SELECTOR, "#rows a").click()
            while_they_report(lambda: MARKUP in page.texts("#reasons li"))
            assert page.browser.title.endswith(f"{MARKUP} · hybat")
            assert page.browser.find_elements(By.TAG_NAME, "img") == []
            page.photograph("hostile")

            page.browser.get(f"{url}#aircraft=silent")
            page.wait_for("#stale", "has sent no snapshot")
            assert page.texts("#take-off") == ["? UNKNOWN"]
            assert "GO" not in page.wait_for("body")

            page.browser.get(f"{url}#aircraft=ready")
            while_they_report(lambda: page.texts("#take-off") == ["✔ GO"])
            assert page.texts("#time, #home, #time-line, #sensors li") == [
                "10:00",
                "✖ Home out of reach: 0:20 short",
                "42:00 on fuel, then 10:00 on the battery",
                f"? {MARKUP}",
            ]
            assert "In a hover 3:20. Likely 11:40" in page.wait_for("#time-note")
            page.photograph("hybrid")
            text = page.browser.execute_script(THREE_SECONDS_ALONE)
            assert "STALE: no fresh data" in text
            assert "GO" not in text


def test_an_operator_s_way_through_a_busy_fleet(page, tmp_path):
    place = {"latitude_deg": 47.01, "longitude_deg": 8.0, "airborne": True}
    windy = {"wind_m_s": 5.0, "wind_from_deg": 270.0, "reach_outline_m": [1000.0] * 12}
    fleet = {f"uav{number:02}": {"airborne": False} for number in range(30)}
    fleet["flying"] = place | windy | {"time_on_fuel_s": 3133.0, "margin_unknown": "no home"}
    fleet["uneven"] = {"airborne": False, "alarms": ["imbalance"]}
    verdicts = {"uneven": [], "uav00": [f"reason {number}" for number in range(11)]}

    def report():
        now_s = time.monotonic()
        messages = {f"{name}/state": state(now_s, **each) for name, each in fleet.copy().items()}
        messages |= {f"{name}/preflight": verdict(now_s, *why) for name, why in verdicts.items()}
        publish(port, messages | {"flying/route": route()})
        time.sleep(max(now_s + period_s - time.monotonic(), 0))

    with closing((earlier := Station(tmp_path / "ground.sqlite")).fleet.database):
        earlier.now_s = time.time() - Station.EPOCH_S - 3600
        earlier.fly(1, "gone", alarms=["generator_lost"], **place)
    StoredLogbook(tmp_path).write(list(ageing_pack()))
    period_s = 0.3
    with (
        broker(tmp_path, port := free_port()),
        dashboard(tmp_path, port) as (server, url),
        in_thread(report),
    ):
        page.browser.get(url)
        page.wait_for("#rows a", "Take-off ✔ GO. the cells are out of balance")
        assert page.texts("#rows .name")[:3] == ["gone", "flying", "uneven"]
        page.wait_for("#rows a", "fuel 52:13")
        page.photograph("busy")
        dismiss_the_lost_one(page)
        check_the_scale_of_the_map(page)
        check_the_ageing_pack(page)

        page.go("aircraft=uav00")
        page.click("#more-count")
        page.wait_for("#more-reasons li", "reason 10")

        page.run(COUNT_TONES)
        page.click("#sound")
        has_audio = page.run("return new AudioContext().destination.maxChannelCount > 0")
        if has_audio:
            page.wait_for("#sound", "Sound on")
        page.run("window.tones = 0; document.getElementById('plots').scrollIntoView()")
        fleet["flying"] = fleet["flying"] | {"alarms": ["generator_lost"]}
        wait_for(lambda: page.browser.title.startswith("✖ ALARM flying: the generator has"))
        assert page.run("return scrollY > 0")
        assert page.is_in_view("#alert")
        assert page.run("return tones > 0") == has_audio

        page.go("")
        row = page.wait_for("#rows a", "Return or land. Reach unknown: no home.")
        assert "fuel" not in row
        for number, _ in enumerate(page.at_each_size()):
            check_the_focus_and_the_way_back(page, fleet, f"uav2{number}")

        period_s = 1.28
        assert page.browser.execute_async_script(SLOW_LINK_GOES_STALE) is False

        server.kill()
        page.wait_for("#fault", "No link to hybat dashboard")
        page.click("#rows a[href$=uav05]")
        page.wait_for("#stale", "These are the last known values")
        assert page.texts("#time, #soc") == ["10:00", "80\xa0%"]
        page.photograph("server-lost")


LATE_PACK = """
const done = arguments[0];
import("./packs.js").then(({ showChooser }) => {
  const [aircraft, select] = [{ name: "uav1" }, document.getElementById("pack-choice")];
  showChooser(aircraft, ["red"]);
  const underThePointer = select.options[1];
  showChooser(aircraft, ["blue", "red"]);
  done([underThePointer.value, [...select.options].map(({ value }) => value)]);
});
"""


def test_a_pack_that_arrives_late_does_not_change_the_option_under_the_pointer(page, tmp_path):
    with broker(tmp_path, port := free_port()), dashboard(tmp_path, port) as (_, url):
        page.browser.get(url)
        assert page.browser.execute_async_script(LATE_PACK) == ["red", ["", "blue", "red"]]


def ageing_pack():
    """Its resistance doubles over 12 flights."""
    label = Nameplate("lipo", 12, 6.0)
    yield PackRecord(name="old", label=label, number=1)
    for day in range(1, 13):
        step = StepResistance(ohm=0.03 * 2 ** (day / 11), sigma_ohm=5e-4, soc=0.8, temperature_c=25)
        yield FlightEntry(
            id=f"{day:016x}",
            label=label,
            started=datetime(2025, 5, day, tzinfo=UTC),
            clock="autopilot",
            pack="old",
            aircraft="uav07",
            evidence=Evidence(duration_s=600.0, step_resistance=step),
        )


def check_the_ageing_pack(page):
    page.go("packs")
    assert "✖" in page.wait_for("#pack-list tbody tr", "last flown in uav07")
    page.click("#pack-list a")
    assert page.wait_for("#trend path.line-1").count("L") == 11
    assert len(page.texts("#pack-flights tbody tr")) == 12
    page.photograph("ageing-pack")


def dismiss_the_lost_one(page):
    page.wait_for("#rows a:first-child", "last at 47.01000, 8.00000")
    page.click("#rows a")
    page.wait_for("#stale", "LOST")
    page.wait_for("#map text", "last seen")
    page.photograph("lost")
    page.click("#dismiss")
    page.wait_for("#stale", "OFF")


def check_the_scale_of_the_map(page):
    """The reach is a circle of 1 km, and the rally point is 2,224 m north of home."""
    page.go("aircraft=flying")
    page.wait_for("#map text", "Wind 5\xa0m/s from 270°")
    page.wait_for("#map text", "rally 1")
    for _ in page.at_each_size():
        label, bar_px, *sizes_px = page.run(MAP_SIZES)
        bar_m = float(label.split()[0]) * (1000 if label.endswith("km") else 1)
        sizes_m = [size_px * bar_m / bar_px for size_px in sizes_px]
        assert sizes_m == pytest.approx([2000, 2000, 2224], rel=0.005)


def check_the_focus_and_the_way_back(page, fleet, name):
    link = f"#rows a[href$={name}]"
    page.wait_for("#rows a")
    page.run("document.querySelector(arguments[0]).focus()", link)
    fleet[name] = {"airborne": False, "alarms": ["voltage_low"], "time_to_empty_low_s": 0}
    wait_for(lambda: name in page.texts("#rows .name")[:3])
    assert page.run("return document.activeElement.matches(arguments[0])", link)
    page.run("scrollTo(0, 300); document.querySelector(arguments[0]).click()", link)
    page.wait_for("#take-off")
    page.browser.back()
    page.wait_for("#rows a")
    assert page.run("return scrollY") == 300
