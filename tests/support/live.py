"""Real processes and real clients, all on loopback."""

import asyncio
import itertools
import os
import queue
import select
import shutil
import socket
import subprocess
import sys
import threading
import time
import tty
from contextlib import contextmanager, suppress
from pathlib import Path

import paho.mqtt.client as paho

from hybat.errors import AbortedError
from hybat.links.board.protocol import BoardReading, encode
from hybat.service.control_address import connect_in_directory
from hybat.service.control_client import ControlClient
from support.mqtt_schema import FROM_THE_VEHICLE, checked

SABOTAGED = sys.executable, Path(__file__).with_name("sabotage.py")
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
_EMBEDDED_BROKER = """
import asyncio, sys
from hybat.sim.broker import embedded_broker
async def serve():
    async with embedded_broker(int(sys.argv[1])):
        await asyncio.Event().wait()
asyncio.run(serve())
"""


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_for(condition, timeout_s=30.0):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "timed out"
        time.sleep(0.02)
    return result


@contextmanager
def process(*command, log, env=None):
    with log.open("a") as output:
        child = subprocess.Popen(
            list(map(str, command)), stdout=output, stderr=output, env=os.environ | (env or {})
        )
    try:
        yield child
    finally:
        child.kill()
        child.wait()


def hybat_process(*arguments, log):
    return process(sys.executable, "-m", "hybat", *arguments, log=log)


@contextmanager
def daemon(folder, config, env=None, launcher=(sys.executable, "-m", "hybat")):
    """`hybat run`, logging to daemon.log in `folder`."""
    path, log = folder / "hybat.toml", folder / "daemon.log"
    path.write_text(config if "[storage]" in config else f'{config}[storage]\ndirectory = "."\n')
    with process(*launcher, "run", "--config", path, log=log, env=env) as child:
        yield child
    assert "Traceback" not in log.read_text()


@contextmanager
def broker(folder, port):
    """Mosquitto, or the embedded broker on a machine without it."""
    if MOSQUITTO:
        config = folder / "mosquitto.conf"
        config.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
        command = [MOSQUITTO, "-c", config]
    else:
        command = [sys.executable, "-c", _EMBEDDED_BROKER, port]
    with process(*command, log=folder / "broker.log") as child:
        wait_for(lambda: is_listening(port))
        yield child


@contextmanager
def subscriber(port, vehicle="uav1", topics=FROM_THE_VEHICLE):
    """Yields a function that waits for the next fitting payload of a topic, held to the schema."""
    inboxes = {name: queue.Queue() for name in topics}
    subscribed = threading.Event()
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe([(f"hybat/{vehicle}/{t}", 1) for t in topics])
    client.on_subscribe = lambda *_: subscribed.set()
    client.on_message = lambda _, __, m: inboxes[m.topic.split("/")[-1]].put(m.payload)

    def receive(topic, fits=lambda _: True):
        deadline_s = time.monotonic() + 30
        while True:
            data = inboxes[topic].get(timeout=max(deadline_s - time.monotonic(), 0))
            if fits(payload := checked(topic, data)):
                return payload
            assert time.monotonic() < deadline_s, "timed out"

    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        assert subscribed.wait(10)
        yield receive
    finally:
        client.disconnect()
        client.loop_stop()


@contextmanager
def publisher(port):
    """Yields a connected client."""
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        wait_for(client.is_connected)
        yield client
    finally:
        client.disconnect()
        client.loop_stop()


@contextmanager
def relay(port, to_port):
    """A link from `port` to a server. Leaving cuts it, while the server and its others stay."""
    far_ends = {}

    def step():
        for ready in select.select([listener, *far_ends], [], [], 0)[0]:
            if ready is listener:
                near, far = listener.accept()[0], socket.create_connection(("127.0.0.1", to_port))
                far_ends.update({near: far, far: near})
            elif ready in far_ends:
                with suppress(ConnectionError):
                    if data := ready.recv(65_536):
                        far_ends[ready].sendall(data)
                        continue
                far_ends.pop(far_ends[ready]).close()
                far_ends.pop(ready).close()

    try:
        with socket.create_server(("127.0.0.1", port)) as listener, in_thread(step):
            yield
    finally:
        for end in far_ends:
            end.close()


@contextmanager
def pseudo_terminal(link):
    """Yields the far end of a serial device called `link`, which vanishes afterwards."""
    far_end, near_end = os.openpty()
    tty.setraw(near_end)
    os.set_blocking(far_end, False)
    link.symlink_to(os.ttyname(near_end))
    try:
        yield far_end
    finally:
        link.unlink()
        os.close(far_end)
        os.close(near_end)


@contextmanager
def in_thread(step):
    """Calls `step` again and again."""
    stop = threading.Event()

    def loop():
        while not stop.wait(0.005):
            with suppress(BlockingIOError):
                step()

    thread = threading.Thread(target=loop)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextmanager
def running(server):
    """Runs a simulator's server in a thread."""
    loop = asyncio.new_event_loop()
    task = loop.create_task(server.run())
    thread = threading.Thread(target=loop.run_until_complete, args=[asyncio.wait([task])])
    thread.start()
    try:
        yield
    finally:
        loop.call_soon_threadsafe(task.cancel)
        thread.join()
        loop.close()


@contextmanager
def resting_board(link, pack_mv, first_sequence=0):
    """A board on a resting pack, faster than real time. Each one starts its counters anew."""
    readings = (
        BoardReading(n, 64_000 * n, pack_mv, 0, None, 2500) for n in itertools.count(first_sequence)
    )
    with pseudo_terminal(link) as port, in_thread(lambda: os.write(port, encode(next(readings)))):
        yield


class MockBoard:
    """A board on a pack under a steady load, several times faster than real time.

    Assign to its fields at any moment. With `noise`, it sends that in place of its readings.
    """

    def __init__(self, pack_mv, battery_ma=0, sequence=0, time_us=0):
        self.pack_mv, self.battery_ma, self.noise = pack_mv, battery_ma, None
        self.sequence, self.time_us, self.period_us = sequence, time_us, 64_000

    def line(self):
        if noise := self.noise:
            return noise()
        self.sequence, self.time_us = self.sequence + 1, self.time_us + self.period_us
        stamp, ripple = (self.sequence % 2**16, self.time_us % 2**32), self.sequence % 3
        return encode(
            BoardReading(*stamp, self.pack_mv - ripple, self.battery_ma + ripple, None, 2500)
        )

    @contextmanager
    def plugged_in(self, link):
        with pseudo_terminal(link) as port, in_thread(lambda: os.write(port, self.line())):
            yield


def status_of(folder):
    """What the daemon that keeps its files in `folder` says, or None if it does not listen."""
    if connection := connect_in_directory(folder):
        with connection, suppress(AbortedError):
            return ControlClient(connection, is_alone=False).status()
    return None


def wait_for_status(folder, fits=lambda status: status.snapshot.soc is not None):
    return wait_for(lambda: (status := status_of(folder)) and fits(status) and status)
