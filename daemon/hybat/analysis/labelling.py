"""Works out a log's pack: from what the user says, completed by what the log states."""

from pathlib import Path
from typing import NamedTuple, TypeVar

from msgspec.structs import replace

from hybat.analysis.misfit import find_misfit
from hybat.battery.chemistry import CHEMISTRIES, full_cell_v
from hybat.battery.label import likely_cells, likely_chemistry
from hybat.battery.profile import ChemistryName, Profile
from hybat.errors import InputError
from hybat.logs.choices import Choices
from hybat.logs.log import Log, open_log
from hybat.logs.source import Stated
from hybat.storage.battery_table import Battery, as_rated, resolve_profile

# A cell this far above full is another pack's. It is more than LiHV is above LiPo.
_OTHER_PACK_V = 0.25
_OVERCHARGE_V = 0.07
_SLOTS = 14  # The most cell voltages that MAVLink carries.
_NEARLY_EMPTY_SOC = 0.02
_CAPACITY_MISMATCH = 0.1

T = TypeVar("T", int, float)


class UnlabelledError(InputError):
    def __init__(self, message: str, lacks: tuple[str, ...]) -> None:
        super().__init__(message)
        self.lacks = lacks


class LabelledLog(NamedTuple):
    log: Log
    battery: Battery
    profile: Profile


class LabelDoubt(NamedTuple):
    """Why the label or the readings seem wrong. If `is_gross`, that could fake a pack's fault."""

    text: str
    is_gross: bool
    warning: str | None = None  # The warning that was added to the log for it.


class Labelling:
    """Completes `battery` from the log, and adds what it took to the log's assumptions and
    warnings.

    One of many logs may belong to another pack than `battery`, and then goes by its own label.
    `guesses` names the parts of the label that neither the user nor the log has stated. `profile`
    is a profile in memory, which replaces any file that `battery` names.
    """

    def __init__(
        self,
        log: Log,
        battery: Battery,
        is_one_of_many: bool = False,
        profile: Profile | None = None,
    ) -> None:
        self.log, self.battery = log, battery
        self.guesses: list[str] = []
        self.doubt: LabelDoubt | None = None
        if profile:
            profile = as_rated(profile, battery)
        elif battery.profile:
            profile = resolve_profile(battery)
        given = profile or battery
        if given.cells and _has_more_cells(log, given.cells):
            log.leave_out_cells(given.cells)
        if is_one_of_many and given.cells and _is_other_pack(log, given.cells, given.chemistry):
            log.assumptions.append(f"this is not the pack of {given.cells} cells that was given")
            profile = None
            self.battery = Battery(filter=battery.filter, initial_soc=battery.initial_soc)
        if is_one_of_many and not profile:
            self._guess_the_cells()
        flown, battery = log.recording and log.recording.header.setup.profile, self.battery
        if flown and not (profile or battery.chemistry or battery.cells or battery.capacity_ah):
            self.profile: Profile = as_rated(flown, battery)
            return
        if profile is None:
            chemistry = battery.chemistry or (flown.chemistry if flown else None)
            self.battery = self._completed(replace(battery, chemistry=chemistry))
        self.profile = profile or resolve_profile(self.battery)
        self._check_against_the_log()

    def _guess_the_cells(self) -> None:
        """Guesses the cell count from the voltage, since no option can name every pack in
        a folder.
        """
        log, counts = self.log, likely_cells(self.log.highest_v)
        if len(counts) == 1 and not (self.battery.cells or log.label.cells):
            origin = f"the highest voltage, {log.highest_v:.1f} V"
            log.label = log.label._replace(cells=Stated(counts[0], origin))
            self.guesses.append(f"{counts[0]} cells")

    def _completed(self, battery: Battery) -> Battery:
        log, stated_ah = self.log, self.log.label.capacity_ah
        cells = battery.cells or _taken(log, log.label.cells, "cells")
        capacity_ah = battery.capacity_ah or _taken(log, stated_ah, "Ah")
        if not (cells and capacity_ah):
            flags = [_cells_hint(log)] * (not cells) + ["--capacity-ah"] * (not capacity_ah)
            pack = f"the capacity of its {cells}S pack" if cells else "what its pack is"
            raise UnlabelledError(
                f"{log.name} does not say {pack}. Give --profile, or {' and '.join(flags)}",
                ("cells",) * (not cells) + ("capacity_ah",) * (not capacity_ah),
            )
        if not battery.capacity_ah and stated_ah and stated_ah.is_factory_default:
            self.guesses.append(f"{capacity_ah:g} Ah")
        chemistry = battery.chemistry
        if chemistry is None:
            chemistry = likely_chemistry(log.highest_v / cells, log.measures_cells)
            self.guesses.append(chemistry)
            log.warnings.append(
                f"the chemistry is taken to be {chemistry}; for any other the charge is wrong, "
                "so give --chemistry"
            )
        return replace(battery, chemistry=chemistry, cells=cells, capacity_ah=capacity_ah)

    def _check_against_the_log(self) -> None:
        log, profile = self.log, self.profile
        _remark_on_mismatch(log, profile)
        misfit = find_misfit(log.course, profile, log.time_unit)
        kind = misfit.causes[0].kind if misfit and misfit.causes else None
        if kind == "load":
            log.take_current_as_load()
            log.warnings.append(
                "the voltage shows that the current is the load's, with the generator's "
                "in it; the generator's was subtracted here, but check where the sensor "
                "sits"
            )
        elif misfit:
            log.warnings.append(str(misfit))
            is_gross = kind in ("sign", "time", "cells", "chemistry")
            self.doubt = LabelDoubt(misfit.advice, is_gross, str(misfit))
        if not self.doubt and (state := _impossible_state(log.highest_v / profile.cells, profile)):
            advice = f"its cells would be {state}; check --chemistry and {_cells_hint(log)}"
            self.doubt = LabelDoubt(advice, is_gross=True)


def open_labelled(
    path: Path,
    choices: Choices,
    battery: Battery,
    name: str | None = None,
    is_one_of_many: bool = False,
) -> LabelledLog:
    if battery.profile:
        resolve_profile(battery)  # A bad profile should fail before a long log is read.
    labelling = Labelling(open_log(path, choices, name), battery, is_one_of_many)
    return LabelledLog(labelling.log, labelling.battery, labelling.profile)


def _taken(log: Log, stated: Stated[T] | None, unit: str) -> T | None:
    if stated is None:
        return None
    log.assumptions.append(f"{stated.value:g} {unit}, from {stated.origin}")
    if stated.is_factory_default:
        log.warnings.append(
            f"{stated.value:g} {unit} is the autopilot's default, and may never have been set; "
            "give --capacity-ah"
        )
    return stated.value


def _cells_hint(log: Log) -> str:
    counts = " or ".join(map(str, likely_cells(log.highest_v)))
    return f"--cells ({log.highest_v:.1f} V suggests {counts})"


def _has_more_cells(log: Log, cells: int) -> bool:
    """Whether the pack has more cells than the log has voltages for.

    Those voltages still add up to the pack's, because ArduPilot scales them so.
    """
    sent = log.label.cells.value if log.measures_cells and log.label.cells else cells
    is_overfull = log.highest_v / sent > CHEMISTRIES["lihv"].max_cell_v + _OVERCHARGE_V
    return sent < cells and cells in likely_cells(log.highest_v) and (sent == _SLOTS or is_overfull)


def _is_other_pack(log: Log, cells: int, chemistry: ChemistryName | None) -> bool:
    """Whether the log is of another pack. A parameter alone is no proof, as it may be left over."""
    kinds = [CHEMISTRIES[chemistry]] if chemistry else CHEMISTRIES.values()
    lowest_v = min(kind.ocv_v(_NEARLY_EMPTY_SOC) for kind in kinds)
    highest_v = max(kind.max_cell_v for kind in kinds) + _OTHER_PACK_V
    stated = log.label.cells
    says_so = stated and stated.value != cells and stated.value in likely_cells(log.highest_v)
    return bool(says_so) or not lowest_v < log.highest_v / cells < highest_v


def _impossible_state(highest_cell_v: float, profile: Profile) -> str | None:
    if highest_cell_v > full_cell_v(profile) + _OVERCHARGE_V:
        return f"overcharged, at {highest_cell_v:.2f} V each"
    return "empty throughout" if highest_cell_v < profile.cell.ocv_v(_NEARLY_EMPTY_SOC) else None


def _remark_on_mismatch(log: Log, profile: Profile) -> None:
    cells, capacity_ah = log.label
    if cells and cells.value != profile.cells:
        log.warnings.append(
            f"{profile.cells} cells as given, against {cells.value} from {cells.origin}"
        )
    elif state := _impossible_state(log.highest_v / profile.cells, profile):
        log.warnings.append(
            f"{profile.cells} {profile.chemistry} cells would be {state}; "
            f"check --chemistry and {_cells_hint(log)}"
        )
    if capacity_ah and abs(capacity_ah.value / profile.capacity_ah - 1) > _CAPACITY_MISMATCH:
        log.assumptions.append(
            f"{profile.capacity_ah:g} Ah as given, and not {capacity_ah.value:g} Ah "
            f"from {capacity_ah.origin}"
        )
