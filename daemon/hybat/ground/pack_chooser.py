"""Choosing an aircraft's pack from the page: the only command that the page can send."""

import hmac
from collections.abc import Sequence

from hybat.errors import AbortedError
from hybat.links.mqtt.broker import Broker
from hybat.links.mqtt.sender import Sender

_TIMEOUT_S = 5.0


class PackChooser:
    """Sends `use-pack` for a browser that has `key`.

    The key is derived from the first secret, and does not reveal it.
    """

    def __init__(self, broker: Broker, secrets: Sequence[str]) -> None:
        self._broker, self._secrets = broker, secrets
        self.key = hmac.new(secrets[0].encode(), b"hybat-page-1", "sha256").hexdigest()[:32]

    def admits(self, key: str) -> bool:
        return key.isascii() and hmac.compare_digest(key, self.key)

    async def choose(self, vehicle: str, pack: str) -> tuple[bool, str]:
        """Returns whether the aircraft has taken the pack, and its reply or the error."""
        try:
            for secret in self._secrets:
                sender = Sender(self._broker, vehicle, secret, _TIMEOUT_S, lambda _: None)
                if (reply := await sender.send("use-pack", pack)).signature:
                    break  # an unsigned refusal means that the aircraft has another secret
        except AbortedError as error:
            return False, str(error)
        return reply.status == "done", reply.text
