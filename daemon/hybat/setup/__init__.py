"""Putting hybat on an aircraft, and checking that it is there."""
