"""Fits a profile, or a trim of the sensors, to logged runs."""
