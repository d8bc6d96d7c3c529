"""A result's summary, in the types of JSON alone."""

import json
from typing import Any


def as_summary(values: dict[str, Any]) -> dict[str, Any]:
    """What a program would read from the command's `--json`: no tuples, and nothing of numpy's."""
    summary: dict[str, Any] = json.loads(json.dumps(values))
    return summary
