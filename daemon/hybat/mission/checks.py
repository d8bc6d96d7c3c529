"""One figure of a verdict, against its limit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    name: str
    value: float
    limit: float
    failure: str | None
