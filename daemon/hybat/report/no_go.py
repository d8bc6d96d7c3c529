"""What to do about each reason for a no-go."""

from hybat.mission.alarms import ALARMS
from hybat.mission.preflight import Verdict
from hybat.report.content import Lead
from hybat.report.text import sentence

_FOR_A_STAGE = "Charge or warm the pack, fit a larger one, or lighten the aircraft."
_WAIT = "Wait a few seconds, and ask again."
_CHECK_THE_CELLS = "Connect the right pack, or correct battery.cells."
# The advice is that of the first key that occurs in the reason.
_BY_WORDS = {
    "retired pack": "Fit another pack, and choose it with `hybat pack use`.",
    "being changed": _WAIT,
    "a routine is running": "Wait for it to end, or stop it.",
    "sensor trim": "Trim the sensors again with `hybat calibrate`.",
    "charge ": "Charge the pack, or fit a full one.",
    "resistance ": "Check the plug, and warm the pack. If that does not help, retire it.",
    "sag ": "Warm the pack, fit a larger one, or lighten the aircraft.",
    "fuel": "Fill the tank, or shorten the mission.",
    "mission outlasts": "Charge the pack, or shorten the mission.",
    "power is not known": "Set mission.hover_w, or mission.cruise_w for a plane.",
    "exposed": "Add rally points; `hybat plan` suggests some.",
    "wind": "Wait for less wind, or fly faster.",
    "checking the mission": _WAIT,
    "no estimate yet": "Wait a few seconds. If that does not help, run `hybat doctor`.",
    "cells seen": _CHECK_THE_CELLS,
    "is it a full": _CHECK_THE_CELLS,
}
_OTHERWISE = "Run `hybat doctor`, and check the sensors."


def what_to_do(verdict: Verdict) -> list[str]:
    """The advice for each reason in turn, without repeats. A go has none."""
    known = {alarm.text: alarm.advice for alarm in ALARMS.values()}
    for failure in filter(None, (stage.failure for stage in verdict.stages)):
        known[failure] = known[f"measured {failure}"] = _FOR_A_STAGE
    return list(dict.fromkeys(known.get(each) or _by_words(each) for each in verdict.reasons))


def preflight_lead(verdict: Verdict) -> Lead:
    warnings = " ".join(verdict.warnings)
    if verdict.go and warnings:
        return Lead("warning", "Go, with a warning", f"Every stage and check passes. {warnings}")
    if verdict.go:
        return Lead("good", "Go", "Every stage and check passes.")
    reasons = " ".join(r if r.endswith("?") else sentence(r) for r in verdict.reasons)
    return Lead("critical", "No-go", reasons, " ".join(what_to_do(verdict)), warnings)


def _by_words(reason: str) -> str:
    return next((advice for words, advice in _BY_WORDS.items() if words in reason), _OTHERWISE)
