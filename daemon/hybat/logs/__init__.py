"""Files in, samples out. Nothing here runs the engine."""
