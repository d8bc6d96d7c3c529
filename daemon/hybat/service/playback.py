"""A log as the daemon's source of samples."""

import asyncio
import re
import time
from collections.abc import Callable
from pathlib import Path

from hybat.errors import InputError
from hybat.logs.choices import Choices
from hybat.logs.log import open_log
from hybat.sample import Sample

_LONGEST_PAUSE_S = 60.0  # of the log's time; a damaged timestamp must not stall it for a year


async def play(
    path: Path, choices: Choices, speed: float, on_sample: Callable[[Sample], None]
) -> list[str]:
    """Plays a log at `speed` times real time. Returns its reader's assumptions and warnings."""
    try:
        log = await asyncio.to_thread(open_log, path, choices)  # the links keep running meanwhile
    except InputError as error:
        raise InputError(_with_keys(str(error))) from error
    due_s, last_s = time.monotonic(), None
    for sample in log.samples():
        if last_s is not None:
            due_s += min(max(sample.time_s - last_s, 0.0), _LONGEST_PAUSE_S) / speed
        last_s = sample.time_s
        await asyncio.sleep(max(due_s - time.monotonic(), 0.0))
        on_sample(sample)
    return [_with_keys(remark) for remark in log.assumptions + log.warnings]


def _with_keys(text: str) -> str:
    """Replaces the flags of `hybat replay` in a reader's message with the config's keys."""
    text = re.sub(r"(?<= )--(column|unit) (?=\w+=)", r"source.\1s.", text)
    text = re.sub(r"(?<= )--(column|unit)\b", r"source.\1s", text)
    flags = r"(?<= )--(battery|current-sign|rate-hz|sheet)\b"
    return re.sub(flags, lambda flag: f"source.{flag[1].replace('-', '_')}", text)
