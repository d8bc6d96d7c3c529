"""A limit on how often something may happen."""


class TokenBucket:
    """Allows `burst` events at once, and `per_s` a second after that. The caller gives the time."""

    def __init__(self, burst: int, per_s: float) -> None:
        self._burst, self._per_s = burst, per_s
        self._tokens, self._updated_s = float(burst), float("-inf")

    def take(self, now_s: float) -> bool:
        """Returns whether one more event is allowed now, and if so counts it."""
        tokens = min(self._tokens + (now_s - self._updated_s) * self._per_s, self._burst)
        self._tokens, self._updated_s = tokens - (tokens >= 1), now_s
        return tokens >= 1
