"""What flights have taught a profile, in plain words."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from hybat.battery.profile import Profile
from hybat.plurals import counted
from hybat.report.text import milliohms, whole_percent

if TYPE_CHECKING:
    from hybat.calibration.fits.lesson import Lesson

_KNEE_SOC, _TOP_SOC, _SPAN_K = 0.2, 0.9, 10.0


def learned(lesson: "Lesson") -> Iterator[str]:
    profile, fit = lesson.profile, lesson.profile.fit
    assert fit is not None
    lowest, highest = map(whole_percent, fit.soc_range)
    flights = len({run.name for run in lesson.runs})
    yield f"the curve from {lowest} to {highest}, from {counted(flights, 'log')}"
    band_ah = 2 * (fit.capacity_log_sigma or 0.0) * profile.capacity_ah
    yield f"{profile.capacity_ah:.3g} +/- {band_ah:.2g} Ah, labelled {profile.label_ah:g}"
    yield f"a resistance of {milliohms(profile.resistance_ohm)}"
    if profile.heat:
        yield "how fast the pack warms and cools"


def gaps(profile: Profile) -> Iterator[tuple[str, str]]:
    """What is still assumed, and the flight that would show it. The worst comes first."""
    fit = profile.fit
    assert fit is not None
    (lowest, highest), seen_c = fit.soc_range, fit.temperature_range_c
    if lowest > _KNEE_SOC:
        yield (
            f"the curve and the knee below {whole_percent(lowest)}",
            "a hover just above the ground, to the cut-off, or `calibrate --routine rehearsal`",
        )
    if highest < _TOP_SOC:
        yield f"the curve above {whole_percent(highest)}", "one that starts full, and at rest"
    if seen_c is None:
        yield "the pack's heat, and what cold does to it", "one with a thermometer on the pack"
    elif seen_c[1] - seen_c[0] < _SPAN_K:
        yield "what cold does to the pack", f"one that starts under {seen_c[1] - _SPAN_K:.0f} C"
    else:
        yield f"how it behaves under {seen_c[0]:.0f} C", "one on a colder day"


def judgement(lesson: "Lesson", old_name: str) -> str:
    if (trial := lesson.trial) is None:
        return "not tried on another flight, since none could be spared"
    verdict = "better" if trial.is_better else "no better"
    flight = Path(trial.flight).name
    return f"{verdict} than {old_name} on {flight}, when fitted without it: {trial.errors}"
