"""Findings in, text and HTML out."""
