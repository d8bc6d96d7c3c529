"""Where can we get to? The airframe, its returns and refuges, and the walk of a mission."""
