"""Estimates the pack's state from the screened blocks."""
