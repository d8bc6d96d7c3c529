"""What one flight showed of its pack.

These are facts, and fitness.py judges them. They are stored in logbooks, so a field is never
renamed or given another meaning, and a new one has a default. None stands for not measured.
"""

from typing import Annotated, TypeAlias

from msgspec import Meta, Struct

from hybat.battery.chemistry import CHEMISTRIES
from hybat.battery.profile import ChemistryName, Profile
from hybat.estimation.wear import PackUse
from hybat.sample import MAX_CELLS

# The bounds refuse NaN and infinity in a stored entry. No measurement comes near them.
_Number: TypeAlias = Annotated[float, Meta(ge=-1e12, le=1e12)]
_Amount: TypeAlias = Annotated[float, Meta(ge=0, le=1e12)]
_Positive: TypeAlias = Annotated[float, Meta(ge=1e-12, le=1e12)]
_Celsius: TypeAlias = Annotated[float, Meta(gt=-273, le=1e4)]
_Cell: TypeAlias = Annotated[int, Meta(ge=1, le=MAX_CELLS)]


class PackLabel(Struct, frozen=True):
    """What the pack is said to be. Its flights are judged against this."""

    chemistry: ChemistryName
    cells: int
    capacity_ah: float
    min_cell_v: float
    resistance_ohm: float | None = None  # That of its own profile, if it has one.

    @classmethod
    def of(cls, profile: Profile, min_cell_v: float | None = None) -> "PackLabel":
        """The label of a profile's pack. `min_cell_v` is the cut-off, by default the
        chemistry's.
        """
        min_cell_v = min_cell_v or CHEMISTRIES[profile.chemistry].min_cell_v
        own_ohm = profile.resistance_ohm if profile.fit else None
        return cls(profile.chemistry, profile.cells, profile.label_ah, min_cell_v, own_ohm)


class StepResistance(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The pack's change of voltage over its change of current, across steps of about 2.5 s.

    No model enters it, so it is the same with any profile. It is not corrected for the charge and
    the temperature at which it was measured: those are given, as means over the steps.
    """

    ohm: _Positive
    sigma_ohm: _Amount
    soc: _Amount
    temperature_c: _Celsius | None = None


class CellSpread(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The worst cells of a pack whose cells are measured. They are numbered from 1.

    `soc_behind` is how far the emptiest cell was under the mean at the flight's lowest charge.
    `resistance_ratio` is the highest cell resistance over the median one.
    """

    emptiest: _Cell
    soc_behind: _Amount
    most_resistive: _Cell | None = None
    resistance_ratio: _Amount | None = None
    resistance_ratio_sigma: _Amount | None = None


class Exhaustion(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The pack gave out under load: it plunged towards its cut-off, or stayed under it.

    It had given `drawn_ah` since it stood at `from_soc`. `capacity_ah` is the full capacity that
    follows from this, allowing for the charge that this load and temperature leave in a sound pack.
    `is_plunge` is true if a cell ran empty, and false if the voltage only sagged under a rising
    load.
    """

    at_s: _Amount
    drawn_ah: _Amount
    from_soc: _Amount
    capacity_ah: _Positive
    capacity_sigma_ah: _Positive
    is_plunge: bool
    cell: _Cell | None = None
    stranded_soc: _Amount = 0.0  # The most that this load and temperature leave in a sound pack.


class Evidence(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One flight of one pack. docs/guide/reports.md says how a verdict follows from it."""

    duration_s: _Amount = 0.0
    battery_alone_s: _Amount = 0.0  # The time under a flight's load with no generator supplying.
    soc_start: _Amount | None = None
    soc_end: _Amount | None = None
    energy_wh: _Number | None = None  # What came out of the pack, less what went in.
    net_ah: _Number | None = None  # The same, as charge.
    # The lowest under load. It is the mean cell's if the cells are not measured.
    lowest_cell_v: _Number | None = None
    highest_temperature_c: _Celsius | None = None
    # The most charge that it gave between two recharges, and the lowest that it was flown to.
    deepest_draw_ah: _Amount | None = None
    lowest_soc: _Amount | None = None
    # What the estimator learned, as `PackUse` defines it.
    cycles: _Amount = 0.0
    depth: _Amount = 0.0
    capacity_ah: _Positive | None = None
    capacity_sigma_ah: _Positive | None = None
    resistance_ohm: _Positive | None = None
    resistance_sigma_ohm: _Positive | None = None
    # What was measured directly.
    step_resistance: StepResistance | None = None
    cell_spread: CellSpread | None = None
    exhaustion: Exhaustion | None = None
    # The codes of the alarms that were raised, in order, and of the doubts that stood under load.
    alarms: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()

    @classmethod
    def of_use(cls, use: PackUse) -> "Evidence":
        """The evidence of a flight of which only the estimator's results were kept."""
        return cls(**vars(use))

    @property
    def use(self) -> PackUse:
        """The part that the estimator learned, as `Wear.after` takes it."""
        return PackUse(
            cycles=self.cycles,
            depth=self.depth,
            capacity_ah=self.capacity_ah,
            capacity_sigma_ah=self.capacity_sigma_ah,
            resistance_ohm=self.resistance_ohm,
            resistance_sigma_ohm=self.resistance_sigma_ohm,
        )
