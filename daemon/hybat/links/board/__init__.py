"""The acquisition board, over serial."""
