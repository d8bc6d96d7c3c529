"""A simulated aircraft in a thread of the test, with a VESC and SCPI instruments to plug in."""

import os
import socket
import struct
import time
from contextlib import contextmanager, suppress

import pyvesc
from pyvesc.packet import codec as vesc_codec

from hybat.links.board.protocol import SetpointCommand
from hybat.sim.aircraft import AircraftSpec, SimulatedAircraft
from hybat.sim.board import BoardSpec
from hybat.sim.generator import GeneratorSpec
from hybat.sim.pack import PackSpec
from hybat.sim.server import SimServer
from support.live import in_thread, pseudo_terminal, running

BOARD_GENERATOR = '[generator]\nkind = "board"\nmax_current_a = 30\n'
BOARD_LOAD = '[load]\nkind = "board"\nmax_current_a = 40\n'


@contextmanager
def simulator(speed, soc=0.6):
    board = BoardSpec(range_a=94.0, offset_a=0.09)
    spec = AircraftSpec(PackSpec(4, 10.0, soc), GeneratorSpec(34.0), board).on_the_bench()
    with SimServer(SimulatedAircraft(spec), speed) as server, running(server):
        yield server


def config_for(server, devices=BOARD_GENERATOR + BOARD_LOAD, mavlink_url=None):
    return (
        '[battery]\nchemistry = "lipo"\ncells = 4\ncapacity_ah = 10\n'
        f'[source]\nkind = "board"\nport = "{server.port}"\n{devices}'
        f'[mavlink]\nurl = "{mavlink_url or server.mavlink_url}"\n[storage]\ndirectory = "."\n'
    )


def set_outputs(server, generator_a, load_a):
    server.aircraft.board.obey(
        SetpointCommand(0, int(1000 * generator_a), int(1000 * load_a), 10**9)
    )


@contextmanager
def vesc(link, server):
    """Yields the messages that it got, each with its time. Frames go through pyvesc."""
    received, buffer, motor_a = [], bytearray(), 0.0

    def step():
        nonlocal motor_a
        buffer.extend(os.read(port, 999))
        while True:
            payload, used = vesc_codec.unframe(bytes(buffer))
            del buffer[:used]
            if not payload:
                return
            if payload == bytes([pyvesc.GetValues.id]):
                given_a, values = server.aircraft.generator.current_a, bytearray(74)
                values[0] = 4
                struct.pack_into(">ii", values, 5, int(-100 * given_a / 0.6), int(-100 * given_a))
                struct.pack_into(">h", values, 21, 700)
                os.write(port, vesc_codec.frame(bytes(values)))
            else:
                message, _ = pyvesc.decode(vesc_codec.frame(payload))
                received.append((time.monotonic(), message))
                motor_a = message.current_brake / 1000
                set_outputs(server, 0.6 * motor_a / 0.97, 0.0)

    with pseudo_terminal(link) as port, in_thread(step):
        yield received


@contextmanager
def instrument(on_current):
    """A SCPI instrument on TCP. Yields its URL and the commands that it got."""
    lines, peers, state = [], [], {"amperes": 0.0, "on": False, "text": ""}

    def step():
        with suppress(BlockingIOError):
            peers.append(listener.accept()[0])
        with suppress(ConnectionError):
            state["text"] += peers[-1].recv(999, socket.MSG_DONTWAIT).decode() if peers else ""
        *whole, state["text"] = state["text"].split("\n")
        for line in whole:
            if line == "SYST:ERR?":
                peers[-1].send(b'0,"No error"\n')
                continue
            lines.append(line)
            name, value = line.split()
            if name == ":SOUR:CURR":
                state["amperes"] = float(value)
            if name in ("OUTP", ":INP"):
                state["on"] = value == "1"
            on_current(state["amperes"] * state["on"])

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        with in_thread(step):
            yield f"tcp:127.0.0.1:{listener.getsockname()[1]}", lines
    for peer in peers:
        peer.close()
