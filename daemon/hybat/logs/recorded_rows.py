"""A recording as any other log: its samples, for other settings than the flight's."""

from collections.abc import Iterator

from hybat.logs.recording import Recording
from hybat.logs.row import Monitor, Row
from hybat.logs.source import Label, LogSource, Stated


class RecordedRows(LogSource):
    format_name = "hybat recording"
    recording: Recording

    def __iter__(self) -> Iterator[Row]:
        self.recording = Recording(self.path, self.name)
        self.may_be_at_rest = self.current_is_mean = True
        return map(Row, self.recording.samples())

    @property
    def warnings(self) -> list[str]:
        return list(self.recording.warnings)

    def label(self, monitor: Monitor) -> Label:
        profile, origin = self.recording.header.setup.profile, "the flight's settings"
        return Label(Stated(profile.cells, origin), Stated(profile.label_ah, origin))
