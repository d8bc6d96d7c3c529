"""Describes a pack: its curves, its equivalent circuit and its profile."""
