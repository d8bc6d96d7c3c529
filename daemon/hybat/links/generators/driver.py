"""What hybat needs of anything that can set a current."""

from typing import Protocol


class Driver(Protocol):
    """A device whose current hybat can set.

    A driver sends when it is told to, and never repeats a setpoint by itself. So when the control
    loop stops, for whatever reason, the device's own timeout takes over.
    """

    @property
    def is_up(self) -> bool: ...

    def command(self, current_a: float) -> None:
        """Set the current on the bus. Called on every step of the control loop."""

    def release(self) -> None:
        """Hand the device back to its own regulator, or switch it off if it has none."""
