"""The payloads and their schema, and what waits for a link that is down."""

import asyncio
import json
import math
from contextlib import asynccontextmanager

import numpy as np
import pytest
from jsonschema import Draft202012Validator, ValidationError

from hybat.links.mqtt.broker import Broker
from hybat.links.mqtt.link import MqttLink
from hybat.mission.alarms import Event
from hybat.mission.preflight import Check, Verdict
from hybat.snapshot import Snapshot
from support.live import broker, free_port, relay, subscriber, wait_for
from support.mqtt_schema import SCHEMA, checked
from support.secure_broker import needs_mosquitto


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    with broker(tmp_path_factory.mktemp("broker"), port := free_port()):
        yield port


def link_to(port, vehicle, before=None):
    return MqttLink(Broker("127.0.0.1", port), vehicle, before)


@asynccontextmanager
async def running(link):
    task = asyncio.create_task(link.run())
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])


async def until_up(link, is_up=True):
    await asyncio.to_thread(wait_for, lambda: link.reconnector.is_up == is_up)


async def next_state(link, receive, snapshot):
    """The first to arrive. It is offered again and again, since a stall would make it stale."""
    arrival = asyncio.create_task(asyncio.to_thread(receive, "state"))
    while not arrival.done():
        link.publish(snapshot)
        await asyncio.wait([arrival], timeout=0.5)
    return arrival.result()


def event_at(time_s):
    return Event(time_s, "soc_low", True, "warning", "available charge is low")


def test_the_schema_is_sound_and_names_each_field_of_a_snapshot():
    Draft202012Validator.check_schema(SCHEMA)
    for part in SCHEMA["$defs"].values():
        needed = part.get("required", [])  # all but what has been added since the release
        assert needed == list(part.get("properties", []))[: len(needed)]
    assert sorted(SCHEMA["$defs"]["state"]["properties"]) == sorted(Snapshot(time_s=0).as_dict())


def test_a_field_that_the_schema_lacks_fails_here_but_not_for_its_users():
    verdict = Verdict(1.0, (), checks=(Check("r0_ohm", 0.02, 0.06, None),)).as_dict()
    assert checked("preflight", json.dumps(verdict))["go"]
    verdict["checks"][0]["new"] = 1
    assert Draft202012Validator(SCHEMA | {"$ref": "#/$defs/preflight"}).is_valid(verdict)
    with pytest.raises(ValidationError, match="'new' was unexpected"):
        checked("preflight", json.dumps(verdict))


def test_a_number_that_is_not_finite_is_sent_as_null(port):
    async def fly():
        async with running(link := link_to(port, "nan")):
            await until_up(link)
            link.publish_verdict(Verdict(1.0, (), checks=(Check("r0_ohm", math.inf, 1.0, None),)))
            broken = Snapshot(time_s=np.float64(1), soc=math.nan, cell_socs=(0.5, -math.inf))
            return await next_state(link, receive, broken)

    with subscriber(port, "nan") as receive:
        state = asyncio.run(fly())
        assert (state["time_s"], state["soc"], state["cell_socs"]) == (1.0, None, [0.5, None])
        assert receive("preflight")["checks"][0]["value"] is None


@needs_mosquitto
def test_the_newest_256_events_outlast_a_cut_link_and_no_snapshot_does(port):
    async def fly():
        async with running(link := link_to(near_port, "cut")):
            with relay(near_port, port):
                await until_up(link)
            await until_up(link, False)
            for second in range(1, 301):
                link.publish_event(event_at(second))
                link.publish(Snapshot(time_s=second))
            with relay(near_port, port):
                await until_up(link)
                return await next_state(link, receive, Snapshot(time_s=1000))

    near_port = free_port()
    with subscriber(port, "cut") as receive:
        assert asyncio.run(fly())["time_s"] == 1000
        assert [receive("online") for _ in range(3)] == [True, False, True]
        events = [receive("event") for _ in range(256)]
    assert [(e["sequence"], e["time_s"]) for e in events] == [(n, n) for n in range(45, 301)]


def test_events_outlast_a_reload(port):
    async def fly():
        (before := link_to(free_port(), "reload")).publish_event(event_at(5.0))
        async with running(link := link_to(port, "reload", before)):
            link.publish_event(event_at(6.0))
            return [await asyncio.to_thread(receive, "event") for _ in range(2)]

    with subscriber(port, "reload") as receive:
        assert [(e["sequence"], e["time_s"]) for e in asyncio.run(fly())] == [(1, 5.0), (2, 6.0)]
