"""The result of the sensing stage, which the estimator and the alarms take."""

from msgspec import Struct

from hybat.sample import FlightState, Sample
from hybat.sensing import trust
from hybat.sensing.block import Block
from hybat.sensing.lmrls import Identification
from hybat.sensing.trust import Trust
from hybat.snapshot import GeneratorState

_NOT_THE_PACKS = frozenset({trust.VOLTAGE_STUCK, trust.VOLTAGE_SINKING})


class Finding(Struct, frozen=True):
    """The readings and the sensors' faults at one moment. With no block, there is no estimate.

    A block whose current has failed has `has_current` false.
    """

    read: Sample
    flight_state: FlightState | None
    trust: Trust
    generator: GeneratorState
    block: Block | None = None
    is_airborne: bool = False
    identification: Identification | None = None
    resistance_scale: float = 1.0  # as LMRLS last found it, over the profile's
    is_new_pack: bool = False
    is_beyond_suspicion: bool = True  # no evidence against voltage or current is building up
    counted_a: float | None = None  # the block's current as it was read, believed or not
    set_aside_c: float | None = None  # a temperature that jumped, and may yet be true
    handover_gain: float | None = None  # the current's scale, as the generator's failure showed it

    @property
    def generator_as_known(self) -> GeneratorState | None:
        """The generator's state, or None if "stopped" is a guess.

        One that reports nothing may be running before it has carried a load.
        """
        is_guess = self.generator == "stopped" and self.read.generator_current_a is None
        return None if is_guess else self.generator

    @property
    def cells_v(self) -> list[float]:
        """Each cell's voltage, or else the mean cell's.

        It is empty if the reading is not the pack's.
        """
        if self.block is None or not _NOT_THE_PACKS.isdisjoint(self.trust):
            return []
        cells_v = self.block.cell_voltages_v
        return [self.block.voltage_v] if cells_v is None else cells_v.tolist()

    @property
    def lowest_cell_v(self) -> float | None:
        return min(self.cells_v, default=None)
