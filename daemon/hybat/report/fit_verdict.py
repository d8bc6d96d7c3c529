"""Whether a fitted profile can be trusted, and which flight comes next."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from hybat.battery.profile import Profile
from hybat.calibration.fits.run import MeasuredRun
from hybat.report.content import Lead
from hybat.report.lesson import gaps
from hybat.report.text import sentence, whole_percent

USE_AUTO = "for ordinary flights, fit with --initial-soc auto"

# Limits on one cell's RMS residual. A built-in curve alone is about 0.03 V off.
_LOOSE_V, _USELESS_V = 0.03, 0.06
# The factor and the amount by which an error must exceed a rival's to count as worse.
_WORSE, _WORSE_BY_V = 1.25, 0.003
_OTHER_START_SOC, _OTHER_START_V = 0.15, 0.1
_DO_NOT, _TRUSTED = "Do not fly on this profile", "This profile can be trusted"


class Rival(NamedTuple):
    """What the new profile was tried against, with the RMS error of each for one cell."""

    name: str
    log: str
    new_v: float
    old_v: float
    backup: Path | None = None  # Where the profile that was replaced is kept.
    is_held_out: bool = False  # The new profile was not fitted on that log.

    @property
    def is_ahead(self) -> bool:
        return self.new_v > max(_WORSE * self.old_v, self.old_v + _WORSE_BY_V)

    @property
    def figures(self) -> str:
        errors = f"{1000 * self.new_v:.0f} against {1000 * self.old_v:.0f} mV a cell"
        return f"{errors} on {Path(self.log).name}"


@dataclass(frozen=True)
class FitTrust:
    """The verdict on a fitted profile.

    `of_the_fit` are the fit's own doubts. `starts` are remarks on logs that began at another charge
    than was stated.
    """

    profile: Profile
    of_the_fit: Sequence[str]
    rival: Rival | None = None
    starts: Sequence[str] = ()
    collapses: Sequence[str] = ()

    @property
    def is_loose(self) -> bool:
        return self._residual_v > _LOOSE_V

    @property
    def doubts(self) -> list[str]:
        worse = [f"it is {self._behind}"] if self._behind else []
        return [*worse, *self.starts, *self.collapses, *self.of_the_fit]

    @property
    def lead(self) -> Lead:
        assumed, flight = next(gaps(self.profile))
        follows = f"It follows its logs to {1000 * self._residual_v:.1f} mV a cell"
        check = "Check that the logs are of one pack, and its label."
        if self.starts and (self.is_loose or self._behind):
            check = sentence(USE_AUTO)
        if self.rival and self._behind:
            back = f"Go back to {self.rival.backup}. " if self.rival.backup else ""
            return Lead("critical", _DO_NOT, f"It is {self._behind}.", back + check)
        if self._residual_v > _USELESS_V or (self.is_loose and self.starts):
            reason = [f"{follows} only.", *map(sentence, self.starts)]
            return Lead("critical", _DO_NOT, " ".join(reason), check)
        next_flight, still = f"The flight to add is {flight}.", f"Still assumed: {assumed}."
        if self.doubts:
            reason = [f"{follows}.", *map(sentence, self.doubts)]
            advice = sentence(USE_AUTO) if self.starts else next_flight
            return Lead("warning", "Use this profile with care", " ".join(reason), advice, still)
        if self.rival and self.rival.is_held_out:
            tried = f"Beside {self.rival.name}, on a log left out: {self.rival.figures}."
            return Lead("good", _TRUSTED, f"{follows}. {tried}", next_flight, still)
        untried = f"It has not been tried on another log. {still}"
        return Lead("good", _TRUSTED, f"{follows}.", next_flight, untried)

    @property
    def _residual_v(self) -> float:
        assert self.profile.fit is not None
        return self.profile.fit.residual_v

    @property
    def _behind(self) -> str | None:
        if not (self.rival and self.rival.is_ahead):
            return None
        times = self.rival.new_v / max(self.rival.old_v, 1e-6)
        return f"{times:.1f} times worse than {self.rival.name}, with {self.rival.figures}"


def mistaken_starts(runs: Sequence[MeasuredRun], typical: Profile) -> list[str]:
    """A remark if some logs' first voltages contradict the charge that they were said to
    start at.
    """
    cell, seen = typical.cell, []
    for run in runs:
        said = run.soc.item(0)
        rest_v = run.voltage_v.item(0) + run.current_a.item(0) * cell.resistance_ohm(0.5)
        soc = float(cell.soc_at(rest_v))
        if abs(soc - said) > _OTHER_START_SOC and abs(rest_v - cell.ocv_v(said)) > _OTHER_START_V:
            seen.append((abs(soc - said), run, soc))
    if not seen:
        return []
    _, run, soc = max(seen, key=lambda each: each[0])
    others = f" (one of {len(seen)} that do not)" * (len(seen) > 1)
    return [
        f"the log {Path(run.name).name} does not start at {whole_percent(run.soc.item(0))}"
        f"{others}, but at about {whole_percent(soc)}"
    ]
