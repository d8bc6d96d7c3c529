"""TLS, client certificates and passwords, against mosquitto."""

import asyncio
import gzip
import json
import signal
import socket
import ssl
from contextlib import suppress

import pytest

from hybat.errors import InputError
from hybat.links.mqtt.broker import Broker, tls_context
from hybat.links.mqtt.client import Client
from hybat.links.mqtt.faults import MqttError
from hybat.service.secret_files import access_of
from hybat.service.settings import Mqtt
from support.autopilots import MockAutopilot, on_udp
from support.live import MockBoard, daemon, free_port, subscriber, wait_for, wait_for_status
from support.rigs import hybat
from support.secure_broker import PASSWORD, USER, needs_mosquitto, openssl, secure_broker

pytestmark = needs_mosquitto

SECRET, WRONG_PASSWORD = "the secret of the commands", "not the password"


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    return tmp_path_factory.mktemp("pki")


@pytest.fixture(scope="module")
def ports(pki):
    with secure_broker(pki) as ports:
        yield ports


def outcome(broker):
    async def connect():
        try:
            async with Client(broker, timeout_s=30):
                return "connected"
        except MqttError as error:
            return str(error)

    return asyncio.run(connect())


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
@pytest.mark.parametrize(
    ("port", "ca", "client", "password", "expected"),
    [
        ("tls", "ca", None, PASSWORD, "connected"),
        ("mutual", "ca", "client", PASSWORD, "connected"),
        ("tls", "ca", None, "wrong", "refused the user name or password"),
        ("tls", "other-ca", None, PASSWORD, "the broker's certificate is not trusted"),
        ("tls", None, None, PASSWORD, "the broker's certificate is not trusted"),
        ("expired", "ca", None, PASSWORD, "has expired, or this computer's clock is wrong"),
        ("misnamed", "ca", None, PASSWORD, "is for another name"),
        ("mutual", "ca", None, PASSWORD, "client certificate"),
        ("mutual", "ca", "stranger", PASSWORD, "client certificate"),
        ("mutual", "ca", "expired", PASSWORD, "client certificate"),
        ("open", "ca", None, PASSWORD, "this port may be one without TLS"),
    ],
)
def test_each_refusal_is_explained(pki, ports, version, port, ca, client, password, expected):
    identity = [client and pki / f"{client}.{kind}" for kind in ("pem", "key")]
    context = tls_context(ca and pki / f"{ca}.pem", *identity)
    context.maximum_version = version
    broker = Broker("127.0.0.1", getattr(ports, port), USER, password, context)
    assert expected in outcome(broker)
    assert password not in repr(broker)


def test_no_tls_on_a_tls_port_and_no_broker_are_explained(ports):
    assert "this port may need TLS" in outcome(Broker("127.0.0.1", ports.tls))
    assert "no broker listens" in outcome(Broker("127.0.0.1", free_port()))


@pytest.mark.parametrize("code", [0, 5], ids=["accepted", "refused"])
def test_a_login_that_is_answered_after_its_cancellation_ends_quietly(code):
    async def connect():
        loop, errors = asyncio.get_running_loop(), []
        loop.set_exception_handler(lambda _, context: errors.append(context))
        with socket.create_server(("127.0.0.1", 0)) as listener:
            listener.setblocking(False)
            login = asyncio.create_task(Client(Broker(*listener.getsockname())).__aenter__())
            with (await loop.sock_accept(listener))[0] as peer:
                await loop.sock_recv(peer, 999)
                login.cancel()
                await asyncio.wait([login])
                peer.send(bytes([0x20, 2, 0, code]))  # CONNACK
                with suppress(ConnectionResetError):  # either way, the client has hung up
                    while await loop.sock_recv(peer, 999):
                        pass
        return errors

    assert asyncio.run(asyncio.wait_for(connect(), 30)) == []


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (("gone.pem", None, None), "gone.pem: No such file"),
        (("ca.key", None, None), "ca.key holds no certificate"),
        ((None, "client.key", "client.key"), "client.key holds no certificate"),
        ((None, "client.pem", None), "client.pem holds no private key"),
        ((None, "client.pem", "gone.key"), "gone.key: No such file"),
        ((None, "client.pem", "stranger.key"), "stranger.key is not the key of"),
        ((None, "client.pem", "locked.key"), "locked.key needs a passphrase"),
        ((None, None, "client.key"), "client.key needs its client certificate"),
    ],
)
@pytest.mark.usefixtures("ports")
def test_a_bad_file_is_named_with_its_cause(pki, names, expected):
    openssl(pki, "pkey -in client.key -aes128 -passout pass:word -out locked.key")
    with pytest.raises(InputError, match=expected):
        tls_context(*(name and pki / name for name in names))


def config_with(folder, mqtt, more=""):
    return (
        '[battery]\nchemistry = "lipo"\ncells = 6\ncapacity_ah = 10.0\n'
        f'[source]\nkind = "board"\nport = "{folder}/board"\n{more}'
        f'[storage]\ndirectory = "."\n[mqtt]\n{mqtt}'
    )


def findings(folder):
    result = hybat("doctor", "--config", folder / "hybat.toml", "--seconds", 0, "--json")
    return {finding["topic"]: finding for finding in json.loads(result.stdout)["findings"]}


def test_the_daemon_says_why_it_is_refused_while_mavlink_carries_on(tmp_path, pki, ports):
    (credentials := tmp_path / "credentials").mkdir()
    for name, text in {"right": PASSWORD, "wrong": WRONG_PASSWORD, "secret": SECRET}.items():
        (credentials / name).write_text(f"{text}\n")
    autopilot, path, log = MockAutopilot("px4"), tmp_path / "hybat.toml", tmp_path / "daemon.log"
    autopilot.beat = lambda: None  # or doctor would wait for its parameters

    def config(password="right", ca="ca", client="client"):
        mqtt = (
            f'port = {ports.mutual}\nusername = "{USER}"\npassword_file = "credential:{password}"\n'
            f'ca_file = "{pki}/{ca}.pem"\ncommand_secret_file = "credential:secret"\n'
            f'cert_file = "{pki}/{client}.pem"\nkey_file = "{pki}/{client}.key"\n'
        )
        return config_with(tmp_path, mqtt, f'[mavlink]\nurl = "{url}"\n')

    def is_refused(words, remedy):
        wait_for_status(tmp_path, lambda status: words in (status.links["mqtt"] or ""))
        before = len(autopilot.of_type("BATTERY_STATUS"))
        sent = wait_for(lambda: autopilot.of_type("BATTERY_STATUS")[before:])[0]
        assert sent.battery_remaining == pytest.approx(80, abs=3)
        assert words in log.read_text()
        assert remedy in findings(tmp_path)["broker"]["remedy"]

    def reload(**changes):
        path.write_text(config(**changes))
        running.send_signal(signal.SIGHUP)

    with (
        on_udp(autopilot) as url,
        MockBoard(6 * 3980).plugged_in(tmp_path / "board"),
        subscriber(ports.open) as receive,
        daemon(tmp_path, config("wrong"), {"CREDENTIALS_DIRECTORY": str(credentials)}) as running,
    ):
        is_refused("the broker refused the user name or password", "mqtt.password_file")
        wait_for_status(tmp_path, lambda status: status.uptime_s > 1)  # so that it is recorded
        reload(ca="other-ca")
        is_refused("the broker's certificate is not trusted", "mqtt.ca_file")
        reload(client="stranger")
        is_refused("client certificate", "mqtt.cert_file")
        reload()
        assert receive("state", lambda state: state["soc"])["soc"] == pytest.approx(0.8, abs=0.03)
        assert "over TLS as uav1 with a client" in findings(tmp_path)["broker"]["text"]
        sent = hybat(
            *("send", "abort", "--mqtt", f"127.0.0.1:{ports.tls}", "--vehicle", "uav1"),
            *("--secret-file", credentials / "secret", "--ca-file", pki / "ca.pem"),
            *("--user", USER, "--password-file", credentials / "right", "--timeout-s", 30),
        )
        assert (sent.exit_code, sent.stdout) == (0, "Done: no routine is running\n")
        shown = [hybat("status", "--config", path, *flag).stdout for flag in ([], ["--json"])]
        shown.append(str(findings(tmp_path)))
        running.terminate()
        assert running.wait(30) == 0
    recorded = [gzip.decompress(p.read_bytes()).decode() for p in tmp_path.glob("recordings/*")]
    assert "refused the user name" in "".join(recorded)
    everything = "".join([*shown, *recorded, log.read_text()])
    for secret in PASSWORD[-12:], WRONG_PASSWORD, SECRET:
        assert secret not in everything


@pytest.mark.parametrize(
    ("mqtt", "expected"),
    [
        ('username = "u"\npassword_file = "gone"', "gone: No such file"),
        ('username = "u"\npassword_file = "credential:pw"', "needs $CREDENTIALS_DIRECTORY"),
        ('username = "u"\npassword_file = "coloured"', "coloured has a control character"),
        ('ca_file = "long"', "long holds no certificate"),
        ('command_secret_file = "short"', "short must hold a secret of 16 characters or more"),
        (
            'username = "u"\npassword_file = "long"\ncommand_secret_file = "long"',
            "not hold the pass",
        ),
    ],
)
def test_an_unusable_secret_is_a_config_error(tmp_path, monkeypatch, mqtt, expected):
    monkeypatch.delenv("CREDENTIALS_DIRECTORY", raising=False)
    (tmp_path / "short").write_text("hunter2\n")
    (tmp_path / "coloured").write_text("\x1b[32mhunter2\x1b[0m\n")
    (tmp_path / "long").write_text("hunter2" * 3)
    (tmp_path / "hybat.toml").write_text(config_with(tmp_path, mqtt))
    result = hybat("run", "--config", tmp_path / "hybat.toml", "--check")
    assert (result.exit_code, expected in result.stderr) == (2, True)
    assert "hunter2" not in result.output


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_password_may_be_saved_in_other_ways(tmp_path, encoding):
    (tmp_path / "password").write_bytes(f"{PASSWORD} \r\n\r\n".encode(encoding))
    access = access_of(Mqtt(username=USER, password_file=str(tmp_path / "password")))
    assert access.broker.password == PASSWORD


def test_doctor_alone_checks_the_files_and_how_they_are_kept(tmp_path, monkeypatch, ports):
    monkeypatch.delenv("CREDENTIALS_DIRECTORY", raising=False)
    path, secret = tmp_path / "hybat.toml", tmp_path / "secret"
    secret.write_text("short")
    secret.chmod(0o644)
    mqtt = f'port = {ports.open}\nvehicle = "alone"\ncommand_secret_file = "secret"\n'
    path.write_text(config_with(tmp_path, mqtt))
    found = findings(tmp_path)
    assert found["broker's files"]["level"] == "problem"
    assert found["secret"]["text"] == f"every user can read {secret}"
    assert "no autopilot" in found["commands"]["text"]

    # Its password cannot be read here, so that host is never contacted.
    mqtt = 'host = "broker.invalid"\nusername = "u"\npassword_file = "credential:pw"\n'
    path.write_text(config_with(tmp_path, mqtt))
    found = findings(tmp_path)
    assert found["broker"]["text"] == "untested: only the service has its files"
    assert "plain text" in found["password"]["text"]
