"""Messages that pymavlink's common dialect lacks. Importing this teaches it to read them."""

import struct

from pymavlink.dialects.v20 import common as dialect

WIND, FUEL_STATUS = 168, 371


def _teach(number: int, name: str, crc_extra: int, codes: str, fields: str) -> None:
    """Registers a message with pymavlink. `codes` and `fields` are in their order on the wire."""

    class ExtraMessage(dialect.MAVLink_message):
        fieldnames = fields.split()
        lengths = [1] * len(codes)
        unpacker = struct.Struct(f"<{codes}")

        def __init__(self, *values: float) -> None:
            super().__init__(number, name)
            self._fieldnames = self.fieldnames
            vars(self).update(zip(self.fieldnames, values, strict=True))

    ExtraMessage.crc_extra, ExtraMessage.orders = crc_extra, list(range(len(codes)))
    dialect.mavlink_map.setdefault(number, ExtraMessage)


_teach(WIND, "WIND", 1, "fff", "direction speed speed_z")  # of ArduPilot's dialect
_teach(
    FUEL_STATUS,
    "FUEL_STATUS",
    10,
    "fffffIBB",
    "maximum_fuel consumed_fuel remaining_fuel flow_rate temperature fuel_type "
    "id percent_remaining",
)
# Of this message, only the fields that identify a pack are read.
_teach(372, "BATTERY_INFO", 26, "44xB13x32s50x", "id serial_number")
