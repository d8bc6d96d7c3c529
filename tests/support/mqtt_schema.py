"""The published schema, closed: here a field that it does not list is an error."""

import json
from pathlib import Path

from jsonschema import Draft202012Validator

SCHEMA = json.loads((Path(__file__).parents[2] / "docs/reference/mqtt-v1.schema.json").read_text())
FROM_THE_VEHICLE = "state", "event", "preflight", "online", "challenge", "reply"

_CLOSED = {name: part | {"additionalProperties": False} for name, part in SCHEMA["$defs"].items()}
_VALIDATORS = {t: Draft202012Validator({"$defs": _CLOSED, "$ref": f"#/$defs/{t}"}) for t in _CLOSED}


def _refuse(constant):
    raise ValueError(f"{constant} is not JSON")


def checked(topic, data):
    payload = json.loads(data, parse_constant=_refuse)
    _VALIDATORS[topic].validate(payload)
    return payload
