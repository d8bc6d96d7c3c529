"""The connection's failures that a sound broker cannot be made to show, against a scripted peer."""

import asyncio
import errno
import gc
import os
import socket
from contextlib import suppress

import pytest

from hybat.links.mqtt.broker import Broker
from hybat.links.mqtt.client import Client
from hybat.links.mqtt.faults import MqttError, is_stray
from hybat.links.stray_errors import hide_stray_errors

ACCEPTED = bytes([0x20, 2, 0, 0])  # CONNACK


def publication(payload):
    return bytes([0x30, 3 + len(payload), 0, 1]) + b"t" + payload


def converse(peer_script, client_script, **options):
    """Returns the client's result or fault, once the peer has ended. Nothing may be logged."""

    async def serve(listener):
        loop = asyncio.get_running_loop()
        with (await loop.sock_accept(listener))[0] as peer:
            await loop.sock_recv(peer, 999)  # CONNECT
            await peer_script(peer)

    async def run():
        errors = []
        asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
        with socket.create_server(("127.0.0.1", 0)) as listener:
            listener.setblocking(False)
            serving = asyncio.create_task(serve(listener))
            try:
                async with Client(Broker(*listener.getsockname()), **options) as client:
                    result = await client_script(client)
            except MqttError as error:
                result = str(error)
            await serving
        return result, errors

    result, errors = asyncio.run(asyncio.wait_for(run(), 20))
    gc.collect()  # which is when asyncio reports an exception that nobody has read
    assert errors == []
    return result


async def until_closed(peer):
    with suppress(ConnectionResetError):
        while await asyncio.get_running_loop().sock_recv(peer, 999):
            pass


async def hang_up(peer):
    peer.shutdown(socket.SHUT_WR)


async def publish(client):
    await client.publish("t", b"", qos=1)


def test_a_silent_broker_is_told_from_one_that_hangs_up_and_its_socket_is_closed():
    assert converse(until_closed, publish, timeout_s=1) == "the broker does not answer"
    assert converse(until_closed, publish, keepalive_s=2) == "the broker does not answer"
    assert "hung up before the login" in converse(hang_up, publish, timeout_s=1)


@pytest.mark.parametrize("reads_first", [False, True], ids=["at the login", "before the answer"])
def test_a_hang_up_ends_a_publication_without_its_timeout(reads_first):
    async def accept_and_hang_up(peer):
        peer.send(ACCEPTED)
        if reads_first:
            await asyncio.get_running_loop().sock_recv(peer, 999)

    fault = converse(accept_and_hang_up, publish, timeout_s=60)
    assert fault == "the connection to the broker was lost"


def test_a_publication_that_is_never_acknowledged_times_out():
    async def accept(peer):
        peer.send(ACCEPTED)
        await until_closed(peer)

    assert converse(accept, publish, timeout_s=1) == "the broker does not answer"


async def send_burst(peer):
    burst = b"".join(publication(b"%d" % number) for number in range(2000))
    await asyncio.get_running_loop().sock_sendall(peer, ACCEPTED + burst)


def test_a_callback_gets_all_of_a_burst_even_if_it_raises():
    def hear(message):
        heard.append(int(message.payload))
        if message.payload == b"7":
            raise ValueError

    heard = []
    converse(send_burst, Client.until_lost, on_message=hear, max_waiting=10)
    assert heard == list(range(2000))


def test_the_oldest_messages_of_a_burst_wait_and_outlast_the_connection():
    async def read_late(client):
        with suppress(MqttError):
            await client.until_lost()
        heard = []
        with suppress(MqttError):
            async for message in client.messages():
                heard.append(int(message.payload))  # noqa: PERF401
        return heard

    assert converse(send_burst, read_late, max_waiting=10) == list(range(10))


def test_a_publication_at_the_moment_of_a_hang_up_logs_nothing():
    async def accept(peer):
        peer.send(ACCEPTED)
        peers.append(peer)
        await until_closed(peer)

    async def publish_too_late(client):
        peers[0].shutdown(socket.SHUT_WR)
        await publish(client)

    peers = []
    assert converse(accept, publish_too_late) == "the connection to the broker was lost"


def test_other_errors_still_reach_the_loops_handler():
    async def run():
        loop, errors = asyncio.get_running_loop(), []
        loop.set_exception_handler(lambda _, context: errors.append(context["exception"]))
        hide_stray_errors(is_stray)
        loop.call_soon(os.close, -1)
        await asyncio.sleep(0)
        return errors

    assert [error.errno for error in asyncio.run(run())] == [errno.EBADF]
