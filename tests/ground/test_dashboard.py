"""`hybat dashboard` as a process, and the page in `hybat demo`."""

import json
import re
import socket
import sys
from pathlib import Path
from urllib.error import HTTPError

import pytest

from hybat import ground
from support.ground import dashboard, fetch, publish, state, view_at, wait_for_feed
from support.live import MOSQUITTO, broker, free_port, hybat_process, process, wait_for
from support.rigs import hybat
from support.secure_broker import PASSWORD, USER, needs_mosquitto, secure_broker

WITHOUT_EXTRA = (
    sys.executable,
    "-c",
    "import sys; sys.modules['aiohttp'] = None; from hybat.cli.main import main; main()",
)


def names(url):
    return [row["name"] for row in view_at(url)["rows"]]


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    """Of a dashboard with no broker."""
    with dashboard(tmp_path_factory.mktemp("dashboard"), free_port()) as (_, url):
        yield url


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--mqtt 127.0.0.1", "it must be HOST:PORT"),
        ("--mqtt []:1883", "it must be HOST:PORT"),
        ("--mqtt 127.0.0.1:65536", "it must be HOST:PORT"),
        ("--mqtt mqtt://127.0.0.1:1883", "it must be HOST:PORT"),
        ("--listen everywhere", "it must be an IP address"),
        ("--user \udcff", "--user must be printable"),
        ("--password-file gone", "--password-file needs --user"),
        ("--user me --password-file gone", "cannot read gone"),
        ("--ca-file gone", "cannot read gone"),
        ("--choose-packs", "--choose-packs needs --secret-file"),
        ("--key-file gone", "needs its client certificate"),
    ],
)
def test_bad_flags_are_explained(flags, message):
    result = hybat("dashboard", "--mqtt", f"127.0.0.1:{free_port()}", *flags.split())
    assert result.exit_code == 2
    assert message in result.output


def test_a_busy_port_is_explained(tmp_path):
    log = tmp_path / "log"
    with socket.create_server(("127.0.0.1", 0)) as taken:
        flags = "--mqtt", f"127.0.0.1:{free_port()}", "--port", taken.getsockname()[1]
        flags += "--database", tmp_path / "ground.sqlite"
        with hybat_process("dashboard", *flags, log=log) as child:
            assert child.wait(60) == 2
    assert log.read_text().endswith("already in use; choose another with --port\n")


def test_without_the_extra_the_dashboard_says_so(tmp_path):
    flags = "--mqtt", f"127.0.0.1:{free_port()}"
    with process(*WITHOUT_EXTRA, "dashboard", *flags, log=(log := tmp_path / "log")) as child:
        assert child.wait(60) == 2
    assert log.read_text() == f"Error: the dashboard {ground.NEEDS_EXTRA}\n"


def test_without_the_extra_the_demo_flies_with_no_page(tmp_path):
    with process(*WITHOUT_EXTRA, "demo", log=(log := tmp_path / "log")):
        wait_for(lambda: "Wrong start corrected" in log.read_text())
    assert f"There is no ground page: it {ground.NEEDS_EXTRA}" in log.read_text()


def test_the_demo_serves_its_aircraft_at_the_address_that_it_prints(tmp_path):
    with hybat_process("demo", "--seconds", 120, log=(log := tmp_path / "log")) as child:
        url = wait_for(lambda: re.search(r"(http://\S+)#aircraft=demo", log.read_text()))[1]
        wait_for(lambda: [row["status"] for row in view_at(url)["rows"]] == ["go"])
        wait_for(lambda: "SOC" in log.read_text())
        child.terminate()
        assert child.wait(30) == 0
    assert "Traceback" not in log.read_text()


def test_it_listens_on_loopback_and_allows_only_its_own_scripts(url):
    headers, body = fetch(url)
    assert url.startswith("http://127.0.0.1:")
    assert "default-src 'none'; script-src 'self';" in headers["Content-Security-Policy"]
    assert "unsafe" not in headers["Content-Security-Policy"]
    for name in re.findall(r'(?:src|href)="([^"#]+)"', body.decode()):
        assert fetch(url + name)[1]


@pytest.mark.parametrize(
    ("path", "options", "status"),
    [
        ("view", {"method": "POST"}, 405),
        ("..%2Fserver.py", {}, 404),
        ("view", {"headers": {"Host": "elsewhere.invalid"}}, 403),
        ("view?aircraft=" + "x" * 10_000, {}, 400),
        ("flight?flight=" + "9" * 30, {}, 400),
    ],
    ids=["writing", "another file", "another name", "too long", "no number"],
)
def test_other_requests_are_refused(url, path, options, status):
    with pytest.raises(HTTPError) as refusal:
        fetch(url + path, **options)
    assert refusal.value.code == status


@pytest.mark.parametrize(
    ("path", "headers", "status", "words"),
    [
        ("dismiss", {}, 409, "is not lost"),
        ("dismiss", {"Origin": "http://elsewhere.invalid"}, 403, "Open the page"),
        ("dismiss", {"Content-Type": "text/plain"}, 403, "Open the page"),
        ("use-pack", {"Origin": "null"}, 403, "Open the page"),
        ("use-pack", {}, 403, "--choose-packs"),
    ],
)
def test_only_its_own_page_may_change_anything(url, path, headers, status, words):
    headers = {"Origin": url.rstrip("/"), "Content-Type": "application/json"} | headers
    with pytest.raises(HTTPError) as refusal:
        fetch(url + path, data=b'{"aircraft": "a", "pack": "b"}', headers=headers)
    assert refusal.value.code == status
    assert words in refusal.value.read().decode()


def test_choosing_a_pack_needs_the_key_and_this_computer_s_own_name(tmp_path):
    def refusal(host, key):
        headers = {"Host": host, "Origin": f"http://{host}", "Content-Type": "application/json"}
        body = json.dumps({"aircraft": "a", "pack": "b", "key": key}).encode()
        with pytest.raises(HTTPError) as refused:
            fetch(f"{url}use-pack", data=body, headers=headers)
        return refused.value.code

    (secret := tmp_path / "secret").write_text("a secret of enough length")
    with dashboard(tmp_path, free_port(), "--secret-file", secret, "--choose-packs") as (_, url):
        log = tmp_path / "dashboard.log"
        key = wait_for(lambda: re.search(r"#key=(\w+)", log.read_text()))[1]
        assert refusal("localhost", key) == 404, "only the aircraft is missing"
        assert [refusal("localhost", wrong) for wrong in ("", key[::-1], "é")] == [403] * 3
        assert refusal("elsewhere.invalid", key) == 403


def test_it_waits_for_a_broker_and_returns_to_a_restarted_one(tmp_path):
    port = free_port()
    with dashboard(tmp_path, port, "--listen", "127.0.0.2") as (child, url):
        assert url.startswith("http://127.0.0.2:")
        for name in "first", "second":
            wait_for(lambda: "no broker listens there" in (view_at(url)["broker_fault"] or ""))
            with broker(tmp_path, port):
                publish(port, {f"{name}/online": "false"}, retain=True)
                wait_for(lambda name=name: name in names(url))
                assert view_at(url)["broker_fault"] is None
        child.terminate()
        assert child.wait(30) == 0
    assert "no broker listens there" in (tmp_path / "dashboard.log").read_text()


@pytest.mark.skipif(not MOSQUITTO, reason="needs mosquitto")
def test_a_huge_message_is_neither_kept_nor_in_the_way(tmp_path):
    def peak_kib():
        return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{child.pid}/status").read_text())[1])

    with broker(tmp_path, port := free_port()), dashboard(tmp_path, port) as (child, url):
        wait_for_feed(tmp_path)
        before_kib = peak_kib()
        sizes = {"huge": 20_000_000, "long": 200_000, "next": 0}
        publish(port, {f"{name}/state": state() + b" " * size for name, size in sizes.items()})
        wait_for(lambda: "next" in names(url))
        assert "hybat/long/state was ignored" in view_at(url)["notices"][0]
        assert peak_kib() - before_kib < 5000


@needs_mosquitto
@pytest.mark.parametrize("password", [PASSWORD, "not the password"])
def test_it_logs_in_over_tls_or_says_why_not(tmp_path, password):
    (tmp_path / "password").write_text(f"{password}\n")
    files = {"password": "password", "ca": "ca.pem", "cert": "client.pem", "key": "client.key"}
    flags = [f"--{flag}-file={tmp_path / name}" for flag, name in files.items()]
    with (
        secure_broker(tmp_path) as ports,
        dashboard(tmp_path, ports.mutual, "--user", USER, *flags) as (_, url),
    ):
        publish(ports.open, {"uav1/online": "false"}, retain=True)
        if password == PASSWORD:
            wait_for(lambda: names(url) == ["uav1"])
        else:
            wait_for(lambda: "refused the user name or password" in view_at(url)["broker_fault"])
    assert password not in (tmp_path / "dashboard.log").read_text()
