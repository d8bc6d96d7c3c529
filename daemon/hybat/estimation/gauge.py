"""One use of a pack: the estimator, with what it starts from and what it leaves behind."""

from msgspec.structs import replace

from hybat.battery.profile import Profile
from hybat.estimation.filters import FilterName
from hybat.estimation.filters.base import Estimate, Prior
from hybat.estimation.memory import Memory
from hybat.estimation.pack import PackEstimator
from hybat.estimation.state import PackState
from hybat.estimation.voltage_only import inferred_current_a
from hybat.estimation.wear import FlightLearner, Wear
from hybat.sensing.block import Block
from hybat.snapshot import Snapshot


class Gauge:
    def __init__(
        self,
        profile: Profile,
        filter_name: FilterName,
        wear: Wear,
        initial_soc: float | None = None,
        memory: Memory | None = None,
    ) -> None:
        self._profile, self._filter_name, self._recalled = profile, filter_name, memory
        self._prior = Prior(
            soc=initial_soc,
            capacity_ah=wear.capacity_ah,
            capacity_log_sigma=wear.capacity_log_sigma,
            resistance_ohm=wear.resistance_ohm,
        )
        self._estimator = PackEstimator(profile, filter_name, self._prior)
        self._block: Block | None = None
        self.wear, self.learner = wear, FlightLearner(profile)

    def step(self, block: Block) -> tuple[Snapshot, Block, PackState]:
        """The block comes back with its current inferred, if it had none."""
        if not block.has_current:
            block = self._with_inferred_current(block)
        if self._recalled:
            self._resume(self._recalled, block)
        snapshot, state = self._estimator.step(block)
        self._block = block
        self.learner.add(block, state.mean, state.temperature_c, self._estimator.is_identified)
        return replace(snapshot, cycles=self.wear.cycles + self.learner.cycles), block, state

    @property
    def estimate(self) -> Estimate | None:
        return self._estimator.estimate

    def memory(self) -> Memory | None:
        if self.estimate is None or self._block is None:
            return self._recalled
        return Memory.of(self._profile, self.estimate, self._block)

    def _resume(self, memory: Memory, first: Block) -> None:
        self._recalled = None
        _, fresh = PackEstimator(self._profile, "default", Prior()).step(first)
        if prior := memory.recall(self._prior, self._profile, first, fresh.mean):
            self._estimator = PackEstimator(self._profile, self._filter_name, prior)

    def _with_inferred_current(self, block: Block) -> Block:
        if (before := self._estimator.state) is None:
            return replace(block, current_a=0.0)
        temperature_c = before.temperature_c if block.temperature_c is None else block.temperature_c
        current_a = inferred_current_a(self._profile, before.mean, block, temperature_c)
        return replace(block, current_a=current_a + (before.mean.current_offset_a or 0.0))
