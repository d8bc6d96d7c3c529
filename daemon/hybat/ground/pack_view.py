"""The logbook's packs, as the page's script gets them. The words are those of `hybat pack`."""

import time
from datetime import date

from hybat.battery.chemistry import CHEMISTRIES
from hybat.ground.fleet import Fleet
from hybat.ground.view import View
from hybat.packs.evidence import PackLabel
from hybat.packs.fitness import Fitness
from hybat.packs.logbook import BookedPack, Logbook
from hybat.packs.standing import fitness_of
from hybat.report.pack import FLIGHTS_HEADER, flight_row, record_rows


class PackViews:
    """Builds the packs' screens.

    A pack's verdict needs a fit of all its flights, so it is cached until those change.
    """

    def __init__(self, book: Logbook, fleet: Fleet) -> None:
        self._book, self._fleet = book, fleet
        self._verdicts: dict[str, tuple[BookedPack, date, Fitness]] = {}

    def listing(self) -> list[View]:
        return [self._summary(pack) for _, pack in sorted(self._book.packs.items())]

    def choices(self) -> list[str]:
        return sorted(name for name, pack in self._book.packs.items() if not pack.retirement)

    def record(self, name: str) -> View | None:
        if not (pack := self._book.packs.get(name)):
            return None
        fitness = self._fitness(pack)
        trend = fitness.resistance
        return self._summary(pack) | {
            "record": list(record_rows(pack, fitness)),
            "header": FLIGHTS_HEADER,
            "flights": [flight_row(flight) for flight in reversed(pack.flights)],
            "trend": trend
            and {
                "flights": trend.flights.tolist(),
                "measured": (trend.measured / trend.fitted[0]).tolist(),
                "fitted": (trend.fitted / trend.fitted[0]).tolist(),
            },
        }

    def _summary(self, pack: BookedPack) -> View:
        fitness = self._fitness(pack)
        return {
            "name": pack.name,
            "label": str(pack.label),
            "where": self._whereabouts(pack),
            "verdict": "Retired" if pack.retirement else fitness.title,
            "colour": "critical" if pack.retirement else fitness.colour,
            "resistance": fitness.resistance.change_text if fitness.resistance else None,
            "health": fitness.health,
            "flight_count": len(pack.flights),
        }

    def _whereabouts(self, pack: BookedPack) -> str:
        fleet = [member.aircraft for member in self._fleet.members.values()]
        now_s = time.monotonic()
        carriers = [each for each in fleet if each.state and each.state.pack == pack.name]
        if heard := [each.name for each in carriers if not each.is_off(now_s)]:
            return f"in {' or '.join(sorted(heard))}"
        if carriers:
            return f"last in {min(carriers, key=lambda each: each.age_s(now_s)).name}"
        flown = next((each for each in reversed(pack.flights) if each.aircraft), None)
        return f"last flown in {flown.aircraft}" if flown else "not known"

    def _fitness(self, pack: BookedPack) -> Fitness:
        today, known = date.today(), self._verdicts.get(pack.name)
        if not known or known[:2] != (pack, today):
            plate = pack.label
            min_cell_v = CHEMISTRIES[plate.chemistry].min_cell_v
            label = PackLabel(plate.chemistry, plate.cells, plate.capacity_ah, min_cell_v)
            known = self._verdicts[pack.name] = pack, today, fitness_of(pack, label, None, today)
        return known[2]
