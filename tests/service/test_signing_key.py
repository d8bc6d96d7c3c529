"""The key that each kind of ground station makes of a passphrase."""

import pytest

from hybat.service.config import signing_of
from hybat.service.settings import Mavlink

# From `openssl dgst -sha256`, and `openssl kdf` with QGroundControl's salt and count.
BY_SHA_256 = "4104d36f8da2c254349f85836793ebe029e0c957063a34c91c2e9203187b5631"
BY_PBKDF2 = "1662b6ca0890938fad1d61ffdd37b3615e3f1b3f37b15f23962dc0b393c881e7"


@pytest.mark.parametrize(
    ("line", "key"),
    [
        ("correct horse", BY_SHA_256),
        ("QGroundControl: correct horse", BY_PBKDF2),
        (BY_PBKDF2.upper(), BY_PBKDF2),
    ],
)
def test_the_key_is_the_ground_stations(tmp_path, line, key):
    (path := tmp_path / "mavlink.key").write_text(f"{line}\n")
    assert (
        signing_of(Mavlink("udpout:127.0.0.1:14550", signing_key_file=str(path))).key.hex() == key
    )
