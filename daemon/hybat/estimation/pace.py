"""Stepping the lanes only as often as something happens, since a step costs more than all else.

Blocks that are alike are taken together, and meanwhile the estimate goes on by the count.
"""

from statistics import fmean

from msgspec.structs import replace

from hybat.estimation.filters.base import Estimate, Observation
from hybat.estimation.knee import Knee
from hybat.estimation.lanes.lanes import Lanes

# A step is due after so much time or charge, or once the current has moved by so much.
# A pack that floats beside its generator shows little, for hours, so its steps may be longer.
_MOST_S, _MOST_FLOATING_S, _FLOATING_C, _MOST_SOC, _MOST_CHANGE_C = 5.0, 15, 0.25, 0.003, 1.0
# Diffusion that is slower than the model's moves the voltage with time, by up to this much. Against
# the little charge that a floating pack gives, that would look as steep as a knee.
_CREEP_V_PER_S = 7e-5


class Paced:
    """Merges similar blocks into one step of the lanes, and feeds the knee detector."""

    def __init__(self, lanes: Lanes) -> None:
        self.lanes, self.knee = lanes, Knee()
        self._pending: list[Observation] = []
        self._last: tuple[Observation, Estimate] | None = None

    def step(self, now: Observation) -> Estimate:
        block, pending = now.block, self._pending
        if self._last is None:
            return self._take([now])
        (before, mean), one_c = self._last, self._last[1].capacity_ah
        is_usual = block.has_current and not block.unseen_s and now.trust == before.trust
        has_moved = abs(block.current_a - before.block.current_a) > _MOST_CHANGE_C * one_c
        if not is_usual or has_moved or now.handover_gain:
            if pending:
                self._take(pending)
            return self._take([now])
        pending.append(now)
        drawn_soc, waited_s = _drawn_soc(pending, mean), block.time_s - before.block.time_s
        is_floating = (
            max(abs(block.current_a), abs(before.block.current_a))
            < _FLOATING_C * one_c
            < (block.generator_current_a or 0.0)
        )
        if abs(drawn_soc) >= _MOST_SOC or waited_s >= (
            _MOST_FLOATING_S if is_floating else _MOST_S
        ):
            return self._take(pending)
        model_v = mean.model_voltage_v + block.voltage_v - before.block.voltage_v
        return replace(mean, soc=mean.soc - drawn_soc, model_voltage_v=model_v)

    def _take(self, together: list[Observation]) -> Estimate:
        """Steps the lanes and the knee detector once, on these blocks together."""
        last = together[-1]
        now = _as_one(together) if len(together) > 1 else last
        mean, seen = self.lanes.step(now), self.lanes.seen
        self.knee = self.knee.after(
            _drawn_soc(together, mean),
            -seen.unforeseen_v - _CREEP_V_PER_S * now.block.duration_s,
            seen.slopes.fast,
            mean.soc,
        )
        mean = replace(
            mean, model_voltage_v=seen.expected_v + last.block.voltage_v - now.block.voltage_v
        )
        self._last, self._pending = (last, mean), []
        return mean


def _drawn_soc(together: list[Observation], mean: Estimate) -> float:
    offset_a = mean.current_offset_a or 0.0
    drawn_as = sum((each.block.current_a - offset_a) * each.block.duration_s for each in together)
    return drawn_as / (3600 * mean.capacity_ah)


def _as_one(together: list[Observation]) -> Observation:
    """Merges blocks into one.

    Only the last identification is kept, since it includes the others' data.
    """
    blocks, last = [each.block for each in together], together[-1]
    durations_s, end_s = [block.duration_s for block in blocks], last.block.time_s
    block = replace(
        last.block,
        duration_s=sum(durations_s),
        voltage_age_s=fmean([end_s - b.time_s + b.voltage_age_s for b in blocks], durations_s),
        voltage_v=fmean([block.voltage_v for block in blocks], durations_s),
        current_a=fmean([block.current_a for block in blocks], durations_s),
    )
    return replace(last, block=block, blocks=len(together))
