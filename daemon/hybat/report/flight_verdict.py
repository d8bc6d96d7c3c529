"""The verdict on one flight's pack, with anything else in the log that needs attention."""

from collections.abc import Sequence

from hybat.analysis.flight import Flight
from hybat.analysis.replay import TimedEvent
from hybat.mission.alarms import ALARMS
from hybat.report.content import Lead
from hybat.report.text import clock, listed
from hybat.sensing.block import BREAK_S

_IN_ANY_VERDICT = "voltage_low", "voltage_high", "temperature_high"
_UNPLUGGED = "pack_disconnected", "sensor_stale"  # These are raised during any swap.
_LOW_CHARGE = "soc_low", "soc_critical", "landing_reserve"
# After a flight, an alarm's own advice for the ground may come too late.
_AFTERWARDS = {
    **dict.fromkeys(_LOW_CHARGE, "Take off fuller, or land earlier."),
    "pack_changed": "",
    "fuel_low": "Take more fuel, or land earlier next time.",
    "discharge_high": "Fly more gently, or fit a larger pack.",
    "voltage_high": "Check the charger's or generator's voltage, and the chemistry that is set.",
}


def flight_lead(flight: Flight) -> Lead:
    lead = Lead.of(flight.fitness)
    advice = [lead.advice, *_other_trouble(flight)]
    uncertainty = [lead.uncertainty, guessed(flight.guesses)]
    if (count := len(flight.summary.uses)) > 1:
        from_s = flight.deciding_use.from_s
        uncertainty.append(
            f"A swap, a charge or a break splits the log into {count} parts. This "
            f"verdict is on the part from {clock(from_s)}."
        )
    return lead._replace(advice=" ".join(advice), uncertainty=" ".join(filter(None, uncertainty)))


def guessed(guesses: Sequence[str]) -> str:
    return f"Guessed, as nothing states it: {listed(guesses)}." if guesses else ""


def advice_afterwards(code: str) -> str:
    return _AFTERWARDS.get(code, ALARMS[code].advice)


def when(timed: TimedEvent) -> str:
    return f"at {clock(timed.elapsed_s)}" + " on the ground" * (timed.is_flying is False)


def _other_trouble(flight: Flight) -> list[str]:
    """The flight's first other critical alarm, since a sound pack does not clear the aircraft."""
    uses = flight.summary.uses
    has_said_so = flight.fitness.grade in ("fit", "retire") and len(uses) == 1
    told = _IN_ANY_VERDICT + _LOW_CHARGE * has_said_so
    swaps_s = [use.from_s for use in uses if use.follows_pause]
    for timed in flight.summary.raised:
        code = timed.event.code
        if code in _UNPLUGGED and any(0 <= at_s - timed.elapsed_s < BREAK_S for at_s in swaps_s):
            continue
        if timed.event.level == "critical" and timed.is_flying is not False and code not in told:
            return [f"Also, {when(timed)}: {timed.event.text}.", advice_afterwards(code)]
    return []
