"""Screens and averages the samples, and decides which sensors can be believed."""
