"""The daemon's child process. It fits a profile to the latest recordings, and saves it if
better.
"""

import os
import sys
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from statistics import fmean

import msgspec

from hybat.battery.chemistry import builtin_profile
from hybat.battery.profile import Profile
from hybat.calibration.fits.stretches import FlightRuns
from hybat.errors import InputError
from hybat.logs.recording import Recording, read_header
from hybat.packs.logbook import Logbook
from hybat.packs.names import normal_name
from hybat.packs.records import FlightEntry, Nameplate
from hybat.storage.admission import profile_in
from hybat.storage.battery_table import resolve_profile
from hybat.storage.files import back_up
from hybat.storage.learned import LearningOutcome, Order, load_learned
from hybat.storage.profile_file import save_profile
from hybat.storage.recording_folder import numbered_files
from hybat.storage.stored_logbook import StoredLogbook

_MOST_FLIGHTS = 6  # The pack ages, and the aircraft's computer has little memory.
_MOST_RUNS = 40  # Most starts of the daemon hold no flight.
# A new profile's error may be this factor of the learned one's, plus this much.
_NO_WORSE, _NOISE_V = 1.1, 0.002


def refit(order: Order) -> LearningOutcome:
    """A new profile must beat the configured one, and be no worse than the learned one.

    It is compared with the configured one on a flight that neither was fitted on. That is not
    possible with the learned one, which was fitted on most of the flights.
    """
    # These load scipy, which must wait until the priority is low.
    from hybat.analysis.divider_check import without_misscaled
    from hybat.calibration.fits.lesson import follow, learn_from

    folder, out = Path(order.recordings), Path(order.out)
    book = StoredLogbook(folder.parent).book
    configured = _configured(order, book)
    learned = load_learned(out, configured)
    label = builtin_profile(configured.chemistry, configured.cells, configured.label_ah)
    flights = latest_flights(folder, order.pack_name, book, label)
    flights, doubt = without_misscaled(flights, learned or configured)
    if doubt:
        return LearningOutcome(False, doubt)
    if len(flights) < 2:
        return LearningOutcome(
            False, "a profile needs two recorded flights: one to fit, one to judge"
        )
    lesson = learn_from(flights, label, configured)
    profile, trial = lesson.profile, lesson.trial
    if trial is None:
        return LearningOutcome(False, "a new profile needs another flight as deep, to be judged on")
    if not trial.is_better:
        return LearningOutcome(
            False, f"a new profile is no better than the configured one: {trial.errors}"
        )
    if learned:
        new_v, old_v = (
            fmean(follow(p, flight)[0] for flight in flights) for p in (profile, learned)
        )
        if new_v > _NO_WORSE * old_v + _NOISE_V:
            errors = trial._replace(new_v=new_v, old_v=old_v).errors
            return LearningOutcome(False, f"a new profile is worse than the learned one: {errors}")
    back_up(out)
    save_profile(profile, out)
    return LearningOutcome(
        True, f"{len(flights)} flights gave {out}, which fits better: {trial.errors}"
    )


def latest_flights(
    folder: Path, pack_name: str | None, book: Logbook, label: Profile
) -> list[FlightRuns]:
    """The pack's latest flights, oldest first. The logbook, or else a recording, says whose each
    is.
    """
    owners: dict[str, set[str | None]] = defaultdict(set)
    for entry in (record for record in book if isinstance(record, FlightEntry)):
        for run in entry.runs:
            owners[run].add(book.owner_of(entry))
    flights: list[FlightRuns] = []
    for path, recording in islice(_recordings_of(folder, pack_name, owners), _MOST_RUNS):
        with suppress(InputError):
            if Nameplate.of(recording.header.setup.profile) == Nameplate.of(label):
                flight = FlightRuns.from_samples(path.name, recording.samples(), label)
                flights += [flight] if flight.runs else []
        if len(flights) == _MOST_FLIGHTS:
            break
    return flights[::-1]


def _recordings_of(
    folder: Path, pack_name: str | None, owners: dict[str, set[str | None]]
) -> Iterator[tuple[Path, Recording]]:
    """The pack's recordings, newest first. One that also holds another pack's flight is
    left out.
    """
    seen = set()
    for _, path in reversed(numbered_files(folder)):
        with suppress(InputError):
            header = read_header(path, str(path))
            named = header.pack_name and normal_name(header.pack_name)
            if header.run not in seen and owners.get(header.run, {named}) == {pack_name}:
                seen.add(header.run)
                yield path, Recording(path)


def _configured(order: Order, book: Logbook) -> Profile:
    pack = book.packs.get(order.pack_name or "")
    if order.has_own_profile and pack and pack.profile_toml:
        return profile_in(pack.profile_toml, f"the profile of {pack.name!r}")
    return resolve_profile(order.battery)


def _give_way() -> None:
    """Yields the processor and memory to the daemon, and ends this process when the daemon ends."""
    os.nice(40)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()


if __name__ == "__main__":
    _give_way()
    try:
        outcome = refit(msgspec.json.decode(sys.argv[1], type=Order))
    except (InputError, OSError) as error:
        outcome = LearningOutcome(False, str(error).partition("\n")[0])
    sys.stdout.buffer.write(msgspec.json.encode(outcome))
