"""`hybat.read_log`."""

from dataclasses import dataclass, field
from typing import Any

from hybat.api.options import FilePath, as_path, choices_of
from hybat.logs.log import open_log
from hybat.logs.log_writer import log_columns, log_row
from hybat.sample import Sample


@dataclass(frozen=True, kw_only=True)
class LogResult:
    """One battery's readings. `assumptions` say how the log was read, `warnings` what was wrong."""

    samples: list[Sample] = field(repr=False)
    assumptions: list[str]
    warnings: list[str]

    def rows(self) -> list[dict[str, Any]]:
        """A row for each sample, with the columns of hybat's log CSV."""
        cells = max((len(sample.cell_voltages_v) for sample in self.samples), default=0)
        columns = log_columns(cells)
        return [dict(zip(columns, log_row(sample, cells), strict=True)) for sample in self.samples]


def read_log(log: FilePath, **log_options: Any) -> LogResult:
    """Reads a log of any format that `hybat replay` reads. Current is positive for discharge."""
    opened = open_log(as_path("log", log), choices_of("read_log", log_options))
    return LogResult(
        samples=list(opened.samples()), assumptions=opened.assumptions, warnings=opened.warnings
    )
