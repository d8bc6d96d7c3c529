"""Moved to hybat.route.autopilots."""

from hybat.route.autopilots import landing_names

__all__ = ["landing_names"]
