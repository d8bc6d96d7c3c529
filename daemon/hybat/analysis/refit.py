"""The daemon's child process: its latest recordings in, and a profile out if that is better."""

import os
import sys
import threading
from contextlib import suppress
from pathlib import Path

import msgspec

from hybat.battery.chemistry import builtin_profile
from hybat.battery.profile import Profile
from hybat.calibration.fits.stretches import Flight
from hybat.errors import InputError
from hybat.logs.recording import Recording, run_of
from hybat.storage.battery_table import resolve_profile
from hybat.storage.files import back_up
from hybat.storage.learned import Order, Outcome
from hybat.storage.profile_file import save_profile
from hybat.storage.recording_folder import numbered_files

_MOST_FLIGHTS = 6  # the pack ages, and the aircraft's memory is small
_MOST_RUNS = 40  # most starts of the daemon hold no flight


def refit(order: Order) -> Outcome:
    """It is judged against the configured profile. A learned one has seen the flights."""
    from hybat.calibration.fits.lesson import learn_from  # scipy, once the priority is low

    configured = resolve_profile(order.battery)
    label = builtin_profile(configured.chemistry, configured.cells, configured.label_ah)
    flights = _latest_flights(Path(order.recordings), order.pack_name, label)
    if len(flights) < 2:
        return Outcome(False, "a profile needs two recorded flights: one to fit, one to judge")
    lesson = learn_from(flights, label, configured)
    profile, trial = lesson.profile, lesson.trial
    if trial is None:
        return Outcome(False, "a new profile needs another flight as deep, to be judged on")
    if not trial.is_better:
        return Outcome(False, f"a new profile is no better than the configured one: {trial.errors}")
    back_up(Path(order.out))
    save_profile(profile, order.out)
    return Outcome(
        True, f"{len(flights)} flights gave {order.out}, which fits better: {trial.errors}"
    )


def _latest_flights(folder: Path, pack_name: str | None, label: Profile) -> list[Flight]:
    runs = {run_of(path): path for _, path in reversed(numbered_files(folder))}
    flights: list[Flight] = []
    for path in list(runs.values())[:_MOST_RUNS]:
        with suppress(InputError):
            recording = Recording(path)
            header, pack = recording.header, recording.header.setup.profile
            is_alike = (pack.chemistry, pack.cells) == (label.chemistry, label.cells)
            if is_alike and pack.label_ah == label.label_ah and header.pack_name == pack_name:
                flight = Flight.from_samples(path.name, recording.samples(), label)
                flights += [flight] if flight.runs else []
        if len(flights) == _MOST_FLIGHTS:
            break
    return flights[::-1]


def _give_way() -> None:
    """To the daemon: for the processor, for memory, and by ending with it."""
    os.nice(40)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()


if __name__ == "__main__":
    _give_way()
    try:
        outcome = refit(msgspec.json.decode(sys.argv[1], type=Order))
    except (InputError, OSError) as error:
        outcome = Outcome(False, str(error).partition("\n")[0])
    sys.stdout.buffer.write(msgspec.json.encode(outcome))
