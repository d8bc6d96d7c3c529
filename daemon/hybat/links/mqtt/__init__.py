"""Telemetry to the broker, and signed commands from it."""
