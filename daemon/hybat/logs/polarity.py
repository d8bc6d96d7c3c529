"""The current's sign, for the readers of logs."""

from hybat.sensing.polarity import Polarity

__all__ = ["Polarity"]
