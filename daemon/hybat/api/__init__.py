"""The jobs that `hybat` exports. Each checks its arguments, calls, and returns a small result."""
