"""Logged runs in, a profile or a trim out."""
