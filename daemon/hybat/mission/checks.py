"""One figure of the pre-flight verdict, and its limit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """`failure` is the reason for a no-go, or None if the check has passed."""

    name: str
    value: float
    limit: float
    failure: str | None
