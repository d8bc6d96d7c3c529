"""Turns findings into text and HTML."""
