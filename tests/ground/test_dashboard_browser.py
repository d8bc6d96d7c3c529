"""The ground page in Chromium. Each test leaves screenshots in its temporary folder."""

import asyncio
import itertools
import math
import signal
import threading
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace

import pytest
from selenium.webdriver.common.by import By

from hybat.sim.aircraft import Aircraft, AircraftSpec
from hybat.sim.airframe import FlightSpec
from hybat.sim.server import SimServer
from support.ground import dashboard, publish, state, verdict, wait_for_feed
from support.live import MOSQUITTO, broker, daemon, free_port, wait_for

pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="needs mosquitto")

MARKUP = "<img src=x onerror=document.title=1>&amp;\"'"
SCREENS = {"desktop": (1280, 860), "phone": (360, 740)}
CONFIG = """
[battery]
chemistry = "lipo"
cells = 12
capacity_ah = 16.0
[source]
kind = "board"
port = "{board}"
[mission]
hover_a = 55.0
[mqtt]
port = {mqtt_port}
"""
OVERFLOW = "const root = document.documentElement; return root.scrollWidth - root.clientWidth"
# The server never answers again, and three seconds pass at a stroke.
THREE_SECONDS_ALONE = """
const then = Date.now();
window.fetch = () => new Promise(() => {});
Date.now = () => then + 3000;
document.dispatchEvent(new Event("visibilitychange"));
return document.body.innerText;
"""


class Page:
    def __init__(self, browser, folder):
        self.browser, self._folder = browser, folder

    def texts(self, selector):
        """Of the visible elements, read in one step, since the page keeps changing."""
        script = """return [...document.querySelectorAll(arguments[0])]
            .filter((element) => element.getClientRects().length)
            .map((element) => element.innerText ?? element.getAttribute("d"))"""
        return self.browser.execute_script(script, selector)

    def wait_for(self, selector, words=""):
        return wait_for(lambda: next((t for t in self.texts(selector) if words in t), None))

    def photograph(self, name):
        for screen, (width, height) in SCREENS.items():
            metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
            self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
            self.browser.save_screenshot(self._folder / f"{name}-{screen}.png")
            assert self.browser.execute_script(OVERFLOW) == 0, f"{name} is too wide for a {screen}"


@pytest.fixture
def page(chromium, tmp_path):
    yield Page(chromium, tmp_path)
    chromium.get("about:blank")
    assert [entry for entry in chromium.get_log("browser") if entry["source"] != "network"] == []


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
    """The simulated aircraft with the real daemon on board. Its generator runs until told."""
    aircraft = Aircraft(AircraftSpec(flight=FlightSpec(take_off_s=0.0, generator_quits_s=math.inf)))
    is_over = threading.Event()

    async def simulate():
        listener = await asyncio.start_server(radio.relay, "127.0.0.1", radio.port)
        task = asyncio.create_task(server.run())
        await asyncio.to_thread(is_over.wait)
        task.cancel()
        listener.close()

    with SimServer(aircraft, speed=4.0) as server:
        thread = threading.Thread(target=asyncio.run, args=[simulate()])
        thread.start()
        try:
            with daemon(folder, CONFIG.format(board=server.port, mqtt_port=radio.port)):
                yield aircraft
        finally:
            is_over.set()
            thread.join()


def test_a_flight_through_a_generator_failure_and_the_loss_of_each_link(page, tmp_path):
    radio = Radio(port := free_port())
    with ExitStack() as stack:
        mosquitto = stack.enter_context(broker(tmp_path, port))
        server, url = stack.enter_context(dashboard(tmp_path, port))
        aircraft = stack.enter_context(flying(tmp_path, radio))
        page.browser.get(url)
        page.wait_for("#rows .badge", "✔ GO")
        page.browser.find_element(By.CSS_SELECTOR, "#rows a").click()
        page.wait_for("#take-off", "✔ GO")
        shown_percent = float(page.wait_for("#soc").split()[0])
        assert shown_percent == pytest.approx(100 * aircraft.pack.usable_soc, abs=10)
        page.wait_for("#band", "±")
        page.wait_for("#time", ":")
        page.wait_for("#cells li:nth-child(12)", "V")
        page.wait_for("#stages tr", "hover")
        wait_for(lambda: sum("L" in line for line in page.texts("#plots .line")) == 6)
        page.photograph("go")

        aircraft.spec = replace(aircraft.spec, flight=FlightSpec(generator_quits_s=0.0))
        page.wait_for("#alarms li", "✖ ALARM: the generator has stopped")
        page.wait_for("#alarms li", "Return or land.")
        page.wait_for("#take-off", "NO-GO")
        page.wait_for("#reasons li", "the generator has stopped")
        page.wait_for("#events tr", "the generator has stopped")
        page.wait_for("#battery", "A out")
        wait_for(lambda: abs(float(page.wait_for("#generator").split()[0].lstrip("−"))) < 1)
        page.photograph("generator-lost")

        radio.is_in_range = False
        page.wait_for("#stale", "STALE: no fresh data")
        page.wait_for("#take-off", "UNKNOWN")
        page.wait_for("#alarms li", "the generator has stopped (last known)")
        page.photograph("link-lost")
        radio.is_in_range = True
        page.wait_for("#take-off", "NO-GO")

        mosquitto.kill()
        page.wait_for("#fault", "No link to the broker")
        page.wait_for("#take-off", "UNKNOWN")
        stack.enter_context(broker(tmp_path, port))
        page.wait_for("#take-off", "NO-GO")

        server.send_signal(signal.SIGSTOP)
        page.wait_for("#fault", "No link to hybat dashboard")
        page.wait_for("#take-off", "UNKNOWN")
        page.photograph("server-lost")
        server.send_signal(signal.SIGCONT)
        wait_for(lambda: not page.texts("#fault, #stale"))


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
            assert page.browser.title == f"{MARKUP} · hybat"
            assert page.browser.find_elements(By.TAG_NAME, "img") == []
            page.photograph("hostile")

            page.browser.get(f"{url}#aircraft=silent")
            page.wait_for("#stale", "has sent no snapshot")
            assert page.texts("#take-off") == ["? UNKNOWN"]
            assert "GO" not in page.wait_for("body")

            page.browser.get(f"{url}#aircraft=ready")
            while_they_report(lambda: page.texts("#take-off") == ["✔ GO"])
            assert page.texts("#time, #time-line, #home, #sensors li") == [
                "10:00",
                "42:00 on fuel, then 10:00 on the battery",
                "Way home: 0:20 SHORT",
                f"? {MARKUP}",
            ]
            assert "In a hover 3:20. Likely 11:40" in page.wait_for("#time-note")
            page.photograph("hybrid")
            text = page.browser.execute_script(THREE_SECONDS_ALONE)
            assert "STALE: no fresh data" in text
            assert "GO" not in text
