"""Signed commands and their replies, with no I/O and no clock.

docs/reference/mqtt.md has the recipe.
"""

import hmac
import math
import os
from typing import Annotated, Literal, TypeAlias

import msgspec
from msgspec import Meta, Struct

from hybat.packs.names import PackName

CommandName: TypeAlias = Literal[
    "preflight", "preflight-measure", "calibrate-quick", "abort", "use-pack"
]
Outcome: TypeAlias = Literal["refused", "started", "done", "failed"]

SENDER_LOST = "sender-lost"
MAX_COMMAND_BYTES = 1024
CHALLENGE_PERIOD_S, CHALLENGE_LIFE_S = 10.0, 30.0

_Word: TypeAlias = Annotated[str, Meta(pattern=r"^[A-Za-z0-9_-]{1,64}\Z")]
_Signature: TypeAlias = Annotated[str, Meta(pattern=r"^[0-9a-f]{64}\Z")]


class Challenge(Struct):
    """A random word that the next command must sign, so that an old command cannot be replayed."""

    challenge: _Word | None  # None while the vehicle is not listening for commands


class SignedCommand(Struct, forbid_unknown_fields=True, omit_defaults=True):
    """A command to the vehicle.

    Unknown fields are refused, since the signature would not cover them.
    """

    id: _Word
    command: _Word
    challenge: _Word
    signature: _Signature
    pack: PackName | None = None  # only for use-pack


class Reply(Struct):
    id: str | None
    status: Outcome
    text: str
    signature: _Signature | None = None


class Signer:
    """Signs and checks one vehicle's commands and replies.

    The signed text is the fields joined by line breaks. Only the last field can hold one, so no two
    messages give the same text.
    """

    def __init__(self, secret: str, vehicle: str) -> None:
        self._key, self._vehicle = secret.encode(), vehicle

    def command(
        self, command_id: str, name: str, challenge: str, pack: str | None = None
    ) -> SignedCommand:
        lines = self._vehicle, challenge, command_id, name, *([pack] if pack else [])
        return SignedCommand(
            command_id, name, challenge, self._sign("hybat-command-1", *lines), pack
        )

    def will(self, command_id: str) -> SignedCommand:
        """The command that the broker is to publish if the sender of `command_id` dies.

        It is signed before any challenge is known, so all that it may do is stop that command's
        routine.
        """
        return self.command(command_id, SENDER_LOST, command_id)

    def reply(self, command: SignedCommand, status: Outcome, text: str) -> Reply:
        signature = self._sign("hybat-reply-1", command.signature, status, text)
        return Reply(command.id, status, text, signature)

    def has_signed(self, command: SignedCommand) -> bool:
        expected = self.command(command.id, command.command, command.challenge, command.pack)
        return hmac.compare_digest(expected.signature, command.signature)

    def has_signed_reply(self, command: SignedCommand, reply: Reply) -> bool:
        expected = self.reply(command, reply.status, reply.text)
        return hmac.compare_digest(expected.signature or "", reply.signature or "")

    def _sign(self, *lines: str) -> str:
        return hmac.new(self._key, "\n".join(lines).encode(), "sha256").hexdigest()


class Gate:
    """Issues challenges, and admits each signed command only once.

    Challenges are random and kept only here, so a command is useless after a restart or on another
    vehicle. Admitting a command voids every challenge, so a delayed command cannot run after the
    abort that followed it.
    """

    def __init__(self, signer: Signer) -> None:
        self._signer = signer
        self._issued_s: dict[str, float] = {}

    def due_challenge(self, now_s: float) -> str | None:
        """Returns a new challenge to publish, if the last is used up or old."""
        if now_s - max(self._issued_s.values(), default=-math.inf) < CHALLENGE_PERIOD_S:
            return None
        challenge = os.urandom(16).hex()
        alive = {c: at_s for c, at_s in self._issued_s.items() if now_s - at_s <= CHALLENGE_LIFE_S}
        self._issued_s = alive | {challenge: now_s}
        return challenge

    def revoke(self) -> None:
        self._issued_s.clear()

    def admit(self, payload: bytes, now_s: float) -> SignedCommand | Reply:
        """Returns the command, or else a refusal.

        That is unsigned, since anyone can provoke one.
        """
        if len(payload) > MAX_COMMAND_BYTES:
            return Reply(None, "refused", f"a command has at most {MAX_COMMAND_BYTES} bytes")
        try:
            command = msgspec.json.decode(payload, type=SignedCommand)
        except (ValueError, RecursionError, msgspec.DecodeError):
            form = "a JSON object of id, command, challenge and signature, as the schema has them"
            return Reply(None, "refused", f"a command is {form}")
        if not self._signer.has_signed(command):
            text = "the signature is wrong: check the secret and the vehicle's name"
            return Reply(command.id, "refused", text)
        if command.command == SENDER_LOST:
            return command
        if now_s - self._issued_s.get(command.challenge, -math.inf) > CHALLENGE_LIFE_S:
            text = "the challenge is used up or too old: sign the newest"
            return Reply(command.id, "refused", text)
        self.revoke()
        return command
