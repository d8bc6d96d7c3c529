"""The text log of a Junsi iCharger, whose discharge is a pack's simplest capacity test."""

from collections.abc import Iterator
from functools import reduce
from operator import xor

from hybat.logs.row import Monitor, Row
from hybat.logs.source import LogSource
from hybat.sample import Sample
from hybat.storage.files import read_text

_FIRST_REPORT = 128  # A line's kind under this names the running program, such as a charge.


class ICharger(LogSource):
    """Each of the charger's channels is a battery."""

    format_name = "iCharger log"

    def __iter__(self) -> Iterator[Row]:
        self.may_be_at_rest = True
        with read_text(self.path) as file:
            for number, line in self.lines(file):
                if not line.startswith("$"):
                    continue
                try:
                    if row := _row(line.strip()):
                        yield row
                except ValueError:
                    self.damage.add("damaged line(s)", f"at line {number}")


def _row(line: str) -> Row | None:
    body, _, checksum = line.rpartition(";")
    if reduce(xor, f"{body};".encode()) != int(checksum):
        raise ValueError("a wrong checksum")
    channel, kind, *fields = map(int, body[1:].split(";"))
    if kind >= _FIRST_REPORT:
        return None
    time_ms, _mode, _flags, charge_ca, _supply, pack_mv, _mah, _inside, probe_dc, *cells_mv = fields
    sample = Sample(
        time_ms / 1000,
        pack_mv / 1000,
        -charge_ca / 100,
        probe_dc / 10 if probe_dc else None,
        cell_voltages_v=tuple(millivolts / 1000 for millivolts in cells_mv),
    )
    return Row(sample, monitor=Monitor(channel))
