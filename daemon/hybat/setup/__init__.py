"""Setting hybat up on an aircraft, and checking the set-up: `init`, `install` and `doctor`."""
