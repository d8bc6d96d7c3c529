"""For the ground page's tests: payloads as the daemon makes them, and `hybat dashboard`."""

import json
import re
import urllib.request
from contextlib import contextmanager

import msgspec
import paho.mqtt.publish

from hybat.ground import past
from hybat.ground.database import Database
from hybat.ground.fleet import Fleet
from hybat.ground.view import view_of
from hybat.mission.preflight import StageResult, Verdict
from hybat.snapshot import Snapshot
from support.live import hybat_process, wait_for

STAGE = StageResult("hover", False, 50.0, 120.0, 1, 3.7, 3.0, 0.6, 7.4, 6.0, 1.2, None)
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def state(time_s=0.0, **fields):
    usual = {
        "soc": 0.8,
        "soc_sigma": 0.02,
        "current_a": 5.0,
        "time_to_empty_s": 700.0,
        "time_to_empty_low_s": 600.0,
        "cell_voltages_v": (4.0, 3.9),
    }
    return json.dumps(Snapshot(time_s=time_s, **usual).as_dict() | fields).encode()


def verdict(time_s=0.0, *reasons):
    return json.dumps(Verdict(time_s, reasons, (STAGE,)).as_dict()).encode()


def route(**fields):
    refuges = [("home", 47.0, 8.0), ("rally 1", 47.02, 8.0)]
    keys = "name", "latitude_deg", "longitude_deg"
    usual = {"home": [47.0, 8.0], "mission": [[47.02, 8.01]]}
    usual["refuges"] = [dict(zip(keys, each, strict=True)) for each in refuges]
    return json.dumps(usual | fields).encode()


class Station:
    """The server's fleet, on a clock that the test turns."""

    EPOCH_S = 1.8e9

    def __init__(self, path=None, now_s=0.0, **options):
        self.now_s = now_s
        self.fleet = Fleet(Database(path, **options), lambda: self.EPOCH_S + self.now_s)
        self.fleet.recall(now_s)
        self.fleet.set_broker_fault(None)

    def hear(self, topic, payload, is_retained=False):
        self.fleet.hear(f"hybat/{topic}", payload, is_retained, self.now_s)

    def fly(self, seconds, name="a", **fields):
        for _ in range(seconds):
            self.now_s += 1
            self.hear(f"{name}/state", state(self.now_s, **fields))

    def view(self, name="a"):
        """As the page gets it. NaN would fail here."""
        view = msgspec.to_builtins(view_of(self.fleet, name, self.now_s))
        return json.loads(json.dumps(view, allow_nan=False))

    def past(self, name="a"):
        return as_sent(past.recent_past(self.fleet, name))

    def flights(self):
        return as_sent(past.flights(self.fleet.database, "", None))["flights"]

    def flight(self, number):
        return as_sent(past.flight(self.fleet.database, number))

    def judged(self):
        aircraft = self.view()["aircraft"]
        return aircraft["status"], aircraft["take_off"]


def as_sent(view):
    return json.loads(msgspec.json.encode(view))


def publish(port, messages, retain=False):
    """`messages` maps topics under hybat/ to payloads."""
    batch = [(f"hybat/{topic}", payload, 1, retain) for topic, payload in messages.items()]
    paho.mqtt.publish.multiple(batch, "127.0.0.1", port)


@contextmanager
def dashboard(folder, mqtt_port, *flags):
    """Yields the process and the page's URL. Its database and dashboard.log are in `folder`."""
    log = folder / "dashboard.log"
    arguments = "dashboard", "--mqtt", f"127.0.0.1:{mqtt_port}", "--port", 0
    arguments += "--database", folder / "ground.sqlite", *flags
    known = len(log.read_text()) if log.exists() else 0
    with hybat_process(*arguments, log=log) as child:
        yield child, wait_for(lambda: re.search(r"http://\S+", log.read_text()[known:]))[0]
    assert "Traceback" not in log.read_text()


def fetch(url, **options):
    """The answer's headers and body."""
    with _DIRECT.open(urllib.request.Request(url, **options), timeout=30) as answer:
        return answer.headers, answer.read()


def view_at(url):
    return json.loads(fetch(f"{url}view")[1])


def wait_for_feed(folder):
    wait_for(lambda: "link up" in (folder / "dashboard.log").read_text())
