"""A count with its noun, for messages."""


def counted(count: int, noun: str) -> str:
    """Such as "1 flight" or "3 flights". In a longer phrase, "(s)" marks where the s belongs."""
    ending = "" if count == 1 else "s"
    return f"{count} {noun.replace('(s)', ending) if '(s)' in noun else noun + ending}"
