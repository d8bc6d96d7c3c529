"""The configured generator and bench load, behind one `send`."""

from collections.abc import Callable, Coroutine
from typing import Any, NoReturn

from hybat.control.limiter import Setpoint
from hybat.links.board.link import BoardLink
from hybat.links.generators import scpi
from hybat.links.generators.driver import Driver
from hybat.links.generators.scpi import ScpiDriver
from hybat.links.generators.vesc import VescDriver
from hybat.links.transport import Endpoint
from hybat.sample import Sample
from hybat.service.settings import Config, Device


class Devices:
    """The drivers of the configured devices. `ceiling_v` is the voltage limit for a SCPI supply."""

    def __init__(self, config: Config, board: BoardLink | None, ceiling_v: float) -> None:
        self.tasks: dict[str, Callable[[], Coroutine[Any, Any, NoReturn]]] = {}
        self._drivers: dict[str, Driver] = {}
        self._board = board
        self.has_scpi = any(d and d.kind == "scpi" for d in (config.generator, config.load))
        self._vesc: VescDriver | None = None
        self._setpoint: Setpoint | None = None
        if config.source.kind == "replay":  # a replayed log must never move a real generator
            return
        if generator := config.generator:
            if generator.kind == "vesc":
                self._vesc = self._drivers["generator"] = VescDriver(
                    Endpoint.parse(generator.url or ""),
                    generator.max_motor_current_a or generator.max_current_a,
                    generator.confirmed_timeout_current_a or 0.0,
                )
                self.tasks["generator"] = self._vesc.run
            else:
                self._add(
                    "generator",
                    generator,
                    board.generator if board else None,
                    scpi.SUPPLY,
                    ceiling_v,
                )
        if config.load:
            self._add(
                "bench load", config.load, board.load if board else None, scpi.LOAD, ceiling_v
            )

    def annotate(self, sample: Sample) -> Sample:
        """Adds the generator's setpoint to a sample, and a VESC's current if the board has none."""
        if self._vesc and sample.generator_current_a is None:
            sample = sample._replace(generator_current_a=self._vesc.measured_a)
        if self._setpoint and "generator" in self._drivers:
            sample = sample._replace(generator_setpoint_a=self._setpoint.generator_a)
        return sample

    def faults(self) -> dict[str, str | None]:
        errors = self._errors()
        return {
            name: None if driver.is_up else errors.get(name, "no answer")
            for name, driver in self._drivers.items()
        }

    def problem(self) -> str | None:
        for name, error in self._errors().items():
            return f"the {name} {error}"
        down = [name for name, driver in self._drivers.items() if not driver.is_up]
        return f"the {' and the '.join(down)} cannot be reached" if down else None

    def send(self, setpoint: Setpoint | None) -> None:
        """Sends a setpoint to every device.

        None releases them, if they are not released already.
        """
        for name, driver in self._drivers.items():
            if setpoint:
                driver.command(setpoint.generator_a if name == "generator" else setpoint.load_a)
            elif self._setpoint:
                driver.release()
        if self._board:
            self._board.send_setpoints()
        self._setpoint = setpoint

    def _errors(self) -> dict[str, str]:
        return {
            name: f"reports the error {driver.error}"
            for name, driver in self._drivers.items()
            if isinstance(driver, ScpiDriver) and driver.error
        }

    def _add(
        self,
        name: str,
        device: Device,
        output: Driver | None,
        usual: scpi.ScpiDialect,
        ceiling_v: float,
    ) -> None:
        if device.kind == "board" and output:
            self._drivers[name] = output
            return
        dialect = scpi.ScpiDialect(
            device.scpi_start or usual.start,
            device.scpi_set_current or usual.set_current,
            device.scpi_stop or usual.stop,
        )
        driver = ScpiDriver(name, Endpoint.parse(device.url or ""), dialect, ceiling_v)
        self._drivers[name], self.tasks[name] = driver, driver.run
