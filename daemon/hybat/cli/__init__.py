"""The commands. Each parses its options, calls a job and prints the result.

A command imports only what it needs, so that the daemon stays small.
"""
