"""Driving the pack's current: samples in, setpoints out."""
