"""The faults that a sensor channel can have, as `Doubt` records. A channel with none is good.

A doubted channel is still used, but nothing is commanded or requested on its word. A failed one
is not used at all.
"""

from typing import TypeAlias

from hybat.snapshot import Doubt

Trust: TypeAlias = tuple[Doubt, ...]

REST_C = 0.1  # the one definition of rest: avionics and a sensor's offset lie under it
LOAD_CHANGE_SHARE = 0.15  # the one definition of another load: gusts and noise move it by less
# The most times as fast as counted that wear can empty a pack: it takes a third of the capacity,
# but not a half.
MOST_WORN_GAIN = 1.6
KNEE_SOC = 0.15  # under which the curve turns down, and no model of a cell is much good
RESISTANCE_SPAN = 5.0  # cold, wear or a racing grade put a pack within so many times its profile's
# No pack is swapped faster; it is less than a boot, which may hide a long absence.
QUICKEST_SWAP_S = 10.0
SAME_PACK_ODDS = 9.0  # the prior odds that it is the same pack, where a swap was possible
STALE_AFTER_S = 2.0  # a silence after which no reading stands, for the estimate or for control
LONGEST_REPEAT_S = 5.0  # slow telemetry repeats a value for up to this long

VOLTAGE_MISSING = Doubt("voltage", "failed", "missing", "no voltage is read")
VOLTAGE_IMPOSSIBLE = Doubt("voltage", "failed", "impossible", "the voltage fits no such pack")
VOLTAGE_STUCK = Doubt("voltage", "failed", "stuck", "the voltage reading is stuck")
VOLTAGE_JUMPED = Doubt("voltage", "failed", "jumped", "the voltage moved with no load")
VOLTAGE_SINKING = Doubt("voltage", "failed", "sinking", "the voltage sinks with no load")
VOLTAGE_OFF_THE_TAPS = Doubt("voltage", "doubted", "mismatch", "the cells do not add up")
VOLTAGE_COMPENSATED = Doubt("voltage", "doubted", "compensated", "BATT_OPTIONS hides the sag")
VOLTAGE_MISSCALED = Doubt("voltage", "doubted", "misscaled", "the voltage's scale seems wrong")
NO_PACK = Doubt("voltage", "failed", "no_pack", "no pack is connected")

CURRENT_MISSING = Doubt("current", "failed", "missing", "no current is read")
CURRENT_CLIPPED = Doubt("current", "failed", "clipped", "the current is out of range")
CURRENT_IMPOSSIBLE = Doubt("current", "failed", "impossible", "the current is impossible")
CURRENT_REVERSED = Doubt("current", "failed", "reversed", "the current's sign is reversed")
CURRENT_STUCK = Doubt("current", "failed", "stuck", "the current reading is stuck")
CURRENT_UNANSWERED = Doubt("current", "failed", "unanswered", "current and voltage disagree")
OFF_THE_BUS = Doubt("current", "doubted", "off_the_bus", "the pack has left the bus")
COUNT_TOO_LOW = Doubt("current", "doubted", "undercounts", "the pack empties too fast")
COUNT_TOO_HIGH = Doubt("current", "doubted", "overcounts", "the pack empties too slowly")

TEMPERATURE_IMPOSSIBLE = Doubt("temperature", "failed", "impossible", "the thermometer has failed")
TEMPERATURE_JUMPED = Doubt("temperature", "failed", "jumped", "the temperature jumped")
TEMPERATURE_FOREIGN = Doubt("temperature", "failed", "foreign", "the temperature is not the pack's")

GENERATOR_MISSING = Doubt("generator", "failed", "missing", "the generator is silent")
GENERATOR_IMPOSSIBLE = Doubt(
    "generator", "failed", "impossible", "the generator's current is wrong"
)


def loose_tap(index: int) -> Doubt:
    return Doubt("tap", "failed", "loose", f"the tap of cell {index + 1} is loose", index + 1)


# These readings are not used, but they may be true, so their limits still raise alarms.
JUMPS = VOLTAGE_JUMPED, TEMPERATURE_JUMPED
DISPUTES = COUNT_TOO_LOW, COUNT_TOO_HIGH
# The cross-checks find these only after a while, so what came just before is suspect too.
CURRENT_HAS_LIED = CURRENT_REVERSED, CURRENT_STUCK, CURRENT_UNANSWERED
# The monitors latch these, and a restart keeps them. Any other doubt shows again at once.
HAS_LIED = *CURRENT_HAS_LIED, OFF_THE_BUS, VOLTAGE_STUCK


def code_of(doubt: Doubt) -> str:
    return f"{doubt.channel}:{doubt.cause}"


def has_voltage(trust: Trust) -> bool:
    """Whether the voltage that is read is the pack's."""
    return not any(d == OFF_THE_BUS or (d.channel, d.state) == ("voltage", "failed") for d in trust)


def bar_to_control(trust: Trust) -> Doubt | None:
    """The limiter cannot keep a limit that it cannot see. It needs no generator's current."""
    return next((doubt for doubt in trust if doubt.channel != "generator"), None)
