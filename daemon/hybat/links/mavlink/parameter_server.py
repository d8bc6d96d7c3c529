"""The parameters of hybat's own component, which a ground station can list, read and set."""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from pymavlink.dialects.v20 import common as dialect

from hybat.links.mavlink.frames import COMPONENT_ID
from hybat.links.mavlink.outbox import Message, Stream

_REQUESTS = "PARAM_REQUEST_LIST", "PARAM_REQUEST_READ", "PARAM_SET"


class OwnParameter(NamedTuple):
    """One of hybat's parameters.

    If `write` refuses a value, the ground station gets the old one.
    """

    name: str
    read: Callable[[], float]
    write: Callable[[float], None]


class ParameterServer:
    """Answers requests for `parameters`.

    All are floats, since the autopilots disagree on how to put an integer into PARAM_VALUE.
    """

    def __init__(self) -> None:
        self.parameters: list[OwnParameter] = []
        self._owed: deque[int] = deque()  # each index at most once
        self.stream = Stream(0.0, self._next_value, lambda *_: self._owed.popleft())

    def hear(self, request: Any, system_id: int) -> list[Message]:
        """Takes any message. Returns the answers to a PARAM_SET, which are sent at once."""
        kind = request.get_type()
        if kind not in _REQUESTS or request.target_system != system_id:
            return []
        indices = self._meant_by(request) if request.target_component in (0, COMPONENT_ID) else []
        if kind != "PARAM_SET":
            self._owed += [index for index in indices if index not in self._owed]
            return []
        for index in indices:
            self.parameters[index].write(request.param_value)
        return list(map(self._value, indices))

    def announce(self, name: str) -> None:
        """Tells the ground stations of a change that none of them has made."""
        self._owed += [index for index in self._named(name) if index not in self._owed]

    def _meant_by(self, request: Any) -> list[int]:
        indices = range(len(self.parameters))
        if request.get_type() == "PARAM_REQUEST_LIST":
            return list(indices)
        if request.get_type() == "PARAM_SET" or request.param_index == -1:
            return self._named(request.param_id)
        # An index that is sent to all components is one of the autopilot's.
        is_ours = request.target_component == COMPONENT_ID and request.param_index in indices
        return [request.param_index] if is_ours else []

    def _named(self, name: str) -> list[int]:
        return [index for index, each in enumerate(self.parameters) if each.name == name]

    def _next_value(self, _: float) -> Message | None:
        return self._value(self._owed[0]) if self._owed else None

    def _value(self, index: int) -> Message:
        name, read, _ = self.parameters[index]
        kind, count = dialect.MAV_PARAM_TYPE_REAL32, len(self.parameters)
        return dialect.MAVLink_param_value_message(name.encode(), read(), kind, count, index)
