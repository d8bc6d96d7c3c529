"""Drivers that set a generator's or a bench load's current."""
