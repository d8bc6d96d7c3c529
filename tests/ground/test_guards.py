"""Which requests the ground page's server takes for its own page's. No socket is opened."""

import asyncio
import json
import socket
from unittest import mock

import pytest
from aiohttp import web
from aiohttp.test_utils import make_mocked_request

from hybat.ground import endpoints, server
from hybat.ground.pack_chooser import PackChooser

CHANGE = {"aircraft": "a", "pack": "B", "key": "k"}


@pytest.fixture(autouse=True)
def _named_base(monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "Base")


def change_from(host, headers=None, body=None):
    usual = {"Host": host, "Origin": f"http://{host}", "Content-Type": "application/json"}
    sent = {name: value for name, value in (usual | (headers or {})).items() if value}
    request = make_mocked_request("POST", "/use-pack", sent)
    with mock.patch.object(web.Request, "read", return_value=body or json.dumps(CHANGE).encode()):
        return asyncio.run(endpoints._change(request))


@pytest.mark.parametrize("host", ["localhost", "base", "base.local", "127.0.0.1", "[::1]"])
def test_a_change_is_taken_from_a_page_under_this_computers_name_or_an_address(host):
    change = change_from(f"{host}:8080")
    assert (change.aircraft, change.pack, change.key) == ("a", "B", "k")


@pytest.mark.parametrize(
    ("host", "headers"),
    [
        ("other.invalid:8080", {}),
        ("base.other.invalid:8080", {}),
        ("localhost:port", {}),
        ("localhost:8080", {"Origin": "http://other.invalid:8080"}),
        ("localhost:8080", {"Origin": "http://localhost:8081"}),
        ("localhost:8080", {"Origin": None}),
        ("localhost:8080", {"Content-Type": "text/plain"}),
    ],
)
def test_a_change_from_another_site_is_forbidden_with_a_reason(host, headers):
    with pytest.raises(web.HTTPForbidden) as refusal:
        change_from(host, headers)
    assert refusal.value.text != web.HTTPForbidden().text


@pytest.mark.parametrize("body", [b"{", b"{}", b'{"aircraft": "\xff"}'])
def test_a_malformed_change_is_refused_with_a_reason(body):
    with pytest.raises(web.HTTPBadRequest) as refusal:
        change_from("localhost", body=body)
    assert refusal.value.text != web.HTTPBadRequest().text


def page_as(host):
    async def page(request):
        return request.path

    request = make_mocked_request("GET", "/view", {"Host": host} if host else {})
    return asyncio.run(server._local_names_only(request, page))


@pytest.mark.parametrize("host", ["localhost", "LocalHost:80", "127.0.0.1:8080", "[::1]:8080"])
def test_a_server_on_loopback_answers_to_loopbacks_names(host):
    assert page_as(host) == "/view"


@pytest.mark.parametrize("host", ["other.invalid", "localhost.invalid:80", "XlocalhostX", None])
def test_a_server_on_loopback_answers_to_no_other_name(host):
    with pytest.raises(web.HTTPForbidden) as refusal:
        page_as(host)
    assert "--listen" in refusal.value.text


def test_only_the_key_of_the_first_secret_may_choose_a_pack():
    chooser, other = PackChooser(None, ["one", "two"]), PackChooser(None, ["two"])
    assert chooser.admits(chooser.key)
    assert not any(map(chooser.admits, [other.key, chooser.key[:-1], "", "ключ"]))
