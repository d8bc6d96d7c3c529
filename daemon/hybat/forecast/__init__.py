"""What will happen? The load, and the pack's model run forward under it."""
