"""Tells formats apart by their content. A reader's libraries are loaded only when needed."""

import re
from pathlib import Path

from hybat.errors import InputError
from hybat.logs.icharger import ICharger
from hybat.logs.log_csv import LogCsv
from hybat.logs.recorded_rows import RecordedRows
from hybat.logs.recording import is_recording
from hybat.logs.source import LogSource, NotALogError
from hybat.storage.files import read_text

_HEAD_BYTES = 65_536
_DATAFLASH_FORMAT = re.compile(rb"\xa3\x95\x80..[A-Z][A-Z0-9\0]{3}[a-zA-Z]", re.DOTALL)
# Microseconds since 1970 or since boot, then MAVLink's start byte.
_TLOG_FRAME = re.compile(rb"\0[\0-\x0f].{6}[\xfd\xfe]", re.DOTALL)
_TEXT_FORMAT = re.compile(r"^FMT, ?\d+, ?\d+, ?\w+,", re.MULTILINE)
_ICHARGER_LINE = re.compile(r"^\$\d;\d+;\d+(?:;-?\d+){12}", re.MULTILINE)
_CONTROL_CHARACTER = re.compile(r"[\x01-\x08\x0e-\x19]")
_UNREAD = {
    b"H Product:Blackbox": "a raw blackbox log; export it as CSV with blackbox_decode",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Office file; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"ULogEnc": "an encrypted ULog; decrypt it first",
}


def reader_of(path: Path, name: str) -> type[LogSource]:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise NotALogError(f"{name} is empty")
    if is_recording(head):
        return RecordedRows
    for mark, what in _UNREAD.items():
        if head.startswith(mark):
            raise InputError(f"{name} is {what}")
    if head.startswith(b"ULog\x01\x12\x35"):
        from hybat.logs.autopilots.ulog import Ulog

        return Ulog
    if head.startswith(b"PK\x03\x04"):
        from hybat.logs.table.workbook import Workbook

        return Workbook
    if _DATAFLASH_FORMAT.search(head):
        from hybat.logs.autopilots.ardupilot import ArdupilotBin

        return ArdupilotBin
    if _TLOG_FRAME.match(head) or len(_TLOG_FRAME.findall(head)) > 100:
        from hybat.logs.autopilots.tlog import Tlog

        return Tlog
    return _text_reader_of(path, name)


def _text_reader_of(path: Path, name: str) -> type[LogSource]:
    with read_text(path) as file:
        text = file.read(_HEAD_BYTES)
    if _TEXT_FORMAT.search(text):
        from hybat.logs.autopilots.ardupilot import ArdupilotText

        return ArdupilotText
    if _ICHARGER_LINE.search(text):
        return ICharger
    if len(_CONTROL_CHARACTER.findall(text)) > len(text) / 50:
        raise NotALogError(
            f"{name} is not a log that hybat reads: ArduPilot .bin or .log, MAVLink .tlog, "
            "PX4 .ulg, an iCharger's, or a table as text or .xlsx"
        )
    return LogCsv
