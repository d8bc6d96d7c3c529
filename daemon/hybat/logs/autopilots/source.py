"""What the readers of autopilots' logs have in common: several monitors may be one pack."""

from abc import abstractmethod
from collections.abc import Iterator

from hybat.errors import InputError
from hybat.links.joined import JoinedPack, Wiring, measured_cells, wiring_of
from hybat.logs.autopilots.copies import Copies, Origin
from hybat.logs.row import Monitor, Row
from hybat.logs.source import Label, LogSource, Stated


class AutopilotSource(LogSource):
    """A joined pack takes the number of its first monitor."""

    _wiring: Wiring | None = None

    @abstractmethod
    def _rows(self) -> Iterator[Row]: ...

    @abstractmethod
    def _label(self, monitor: Monitor) -> Label: ...

    def _origin(self, monitor: Monitor) -> Origin:
        return "sensor"

    def _thermometer(self, monitor: Monitor, has_cells: bool) -> str | None:
        """Whose temperature the monitor gives, if it is known not to be the pack's."""
        return None

    def __iter__(self) -> Iterator[Row]:
        self._losses: dict[str, float] = {}
        self._copies = Copies()
        self._with_cells: set[Monitor] = set()
        self._wiring = wiring_of(self.choices.parallel, self.choices.series)
        if self._wiring and self.choices.battery is not None:
            raise InputError("give only one of --battery, --parallel and --series")
        return self._joined(self._wiring) if self._wiring else self._heard_rows()

    def copy_of_pack(self, monitor: Monitor) -> str | None:
        return self._copies.what_is(monitor)

    def foreign_thermometer(self, monitor: Monitor) -> str | None:
        numbers = self._wiring.numbers if self._wiring else (monitor.number,)
        parts = [monitor._replace(number=number) for number in numbers]
        owners = (self._thermometer(part, part in self._with_cells) for part in parts)
        return next(filter(None, owners), None)

    def _heard_rows(self) -> Iterator[Row]:
        for row in self._rows():
            self._copies.hear(row, self._origin(row.monitor))
            if row.monitor not in self._with_cells and measured_cells(row.sample.cell_voltages_v):
                self._with_cells.add(row.monitor)
            yield row

    @property
    def warnings(self) -> list[str]:
        losses = [f"{loss}, first at {time_s:.1f} s" for loss, time_s in self._losses.items()]
        return super().warnings + losses

    def label(self, monitor: Monitor) -> Label:
        if not (wiring := self._wiring):
            return self._label(monitor)
        labels = [self._label(monitor._replace(number=number)) for number in wiring.numbers]
        cells, capacities = [each.cells for each in labels], [each.capacity_ah for each in labels]
        origin = f"the log's parameters for {wiring}"
        label = Label(next(filter(None, cells), None))
        if wiring.in_series:
            total = sum(stated.value for stated in cells if stated)
            label = Label(Stated(total, origin) if all(cells) else None)
        if not all(capacities):
            return label
        sizes_ah = [stated.value for stated in capacities if stated]
        is_default = any(stated.is_factory_default for stated in capacities if stated)
        capacity_ah = min(sizes_ah) if wiring.in_series else sum(sizes_ah)
        return label._replace(capacity_ah=Stated(capacity_ah, origin, is_default))

    def _joined(self, wiring: Wiring) -> Iterator[Row]:
        packs: dict[str, JoinedPack] = {}
        seen: set[Monitor] = set()
        for row in self._heard_rows():
            monitor = row.monitor
            if not self.is_battery(monitor):
                continue
            seen.add(monitor)
            if monitor.number not in wiring.numbers:
                continue
            pack = packs.setdefault(monitor.sender, JoinedPack(wiring))
            sample = pack.add(monitor.number, row.sample)
            if sample is None or any(
                monitor._replace(number=n) not in seen for n in wiring.numbers
            ):
                continue
            for number, loss in pack.losses.items():
                self._losses.setdefault(f"battery {number} {loss}", sample.time_s)
            yield row._replace(sample=sample, monitor=monitor._replace(number=wiring.numbers[0]))
        for monitor in sorted(seen):
            if monitor.number in wiring.numbers and (copy := self.copy_of_pack(monitor)):
                raise InputError(
                    f"{self.name}: battery {monitor.number} is no second pack, but {copy}; "
                    "leave it out"
                )
        numbers = sorted({m.number for m in seen if not self.copy_of_pack(m)})
        if missing := [number for number in wiring.numbers if number not in numbers]:
            listing = ", ".join(map(str, numbers)) or "none"
            raise InputError(f"{self.name} has no battery {missing[0]}; it has {listing}")
        self.assumptions.append(f"the pack is {wiring}")
