"""Samples in, findings out: a replay, a flight, a season, a comparison."""
