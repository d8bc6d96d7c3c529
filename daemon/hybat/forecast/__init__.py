"""Forecasts the load, and runs the pack's model forward under it."""
