"""What a signature covers: a letter of the logbook, and the pack that a command names."""

import hmac
import json

import pytest
from msgspec.structs import replace

from hybat.errors import InputError
from hybat.links.mqtt.commands import Signer
from hybat.links.mqtt.logbook import Seal
from hybat.packs.exchange import Records, Stamps
from hybat.packs.records import VERSION, Retirement

SECRET = "an example, not a secret"
SEAL = Seal(SECRET, "uav1")
LETTER = Records([Retirement(pack="A", is_retired=True, reason="swollen")])


def by_the_recipe(letter, version=VERSION):
    """As docs/reference/mqtt.md has it, from the vehicle to the ground."""
    text = f"hybat-logbook-{version}\nuav1\nlogbook\n{letter}"
    signature = hmac.new(SECRET.encode(), text.encode(), "sha256").hexdigest()
    return f'{{"version":{version},"signature":"{signature}","letter":{letter}}}'.encode()


def test_a_letter_is_signed_and_opened_by_the_documented_recipe():
    payload = SEAL.close(LETTER, "logbook")
    assert payload == by_the_recipe(json.dumps(json.loads(payload)["letter"], separators=",:"))
    assert SEAL.open(payload, "logbook") == LETTER
    stamps = by_the_recipe('{"type": "stamps", "bucket": 3, "stamps": []}')
    assert SEAL.open(stamps, "logbook") == Stamps(3, [])


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (SEAL.close(LETTER, "logbook").replace(b"true", b"false"), "signature"),
        (SEAL.close(LETTER, "logbook-in"), "signature"),
        (Seal(SECRET, "uav2").close(LETTER, "logbook"), "signature"),
        (Seal("another secret, as long", "uav1").close(LETTER, "logbook"), "signature"),
        (by_the_recipe("{}", VERSION + 1), f"version {VERSION + 1}"),
        (by_the_recipe('{"type": "unknown"}'), "unknown"),
        (b"{}", "version"),
    ],
)
def test_a_letter_that_is_changed_misdirected_or_unreadable_is_refused(payload, reason):
    with pytest.raises(InputError, match=reason):
        SEAL.open(payload, "logbook")


def test_a_commands_signature_covers_its_pack_and_every_other_field():
    signer = Signer(SECRET, "uav1")
    command = signer.command("1", "use-pack", "c", "A")
    assert signer.has_signed(command)
    changes = ("pack", "B"), ("pack", None), ("id", "2"), ("command", "abort"), ("challenge", "d")
    for field, value in changes:
        assert not signer.has_signed(replace(command, **{field: value}))
