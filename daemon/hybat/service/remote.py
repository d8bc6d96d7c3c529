"""What a command from the broker does, once its signature has been checked."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn, get_args

from hybat.battery.profile import Profile
from hybat.calibration.fits.quick import refresh_resistance
from hybat.calibration.fits.run import MeasuredRun
from hybat.calibration.routines.plans import RoutineRequest
from hybat.errors import AbortedError, InputError
from hybat.links.mqtt.commands import CommandName
from hybat.links.mqtt.inbox import Answer
from hybat.mission.preflight import Verdict
from hybat.sample import Sample
from hybat.service.commander import Commander
from hybat.service.messages import End, FromDaemon, Update
from hybat.service.pack_desk import PackDesk
from hybat.service.settings import Config
from hybat.storage.files import back_up, require_writable
from hybat.storage.profile_file import save_profile

_PROFILE_NAME = "quick-profile.toml"


class Remote:
    """Carries out the commands that `Inbox` has admitted."""

    def __init__(
        self, config: Config, commander: Commander, verdict: Callable[[], Verdict], desk: PackDesk
    ) -> None:
        self._desk = desk
        self._config, self._commander, self._verdict = config, commander, verdict
        self._owns_the_routine = False
        self._calibrations: asyncio.Queue[tuple[list[Sample], float, Answer]] = asyncio.Queue(1)
        self.is_saving = False

    def obey(self, name: str, answer: Answer, pack: str | None = None) -> None:
        try:
            match name:
                case "preflight":
                    self._tell_the_verdict(answer)
                case "preflight-measure":
                    self._measure(answer)
                case "calibrate-quick":
                    self._calibrate(answer)
                case "abort":
                    self._abort(answer)
                case "use-pack":
                    answer("done", self._desk.choose(pack or "", "mqtt"))
                case _:
                    raise AbortedError(f"the commands are {', '.join(get_args(CommandName))}")
        except (AbortedError, InputError) as error:
            answer("refused", str(error))

    def on_deaf(self, reason: str) -> None:
        """Stops a routine that was started over MQTT, since nobody could abort it any more."""
        if self._owns_the_routine:
            self._commander.stop(reason)

    async def run(self) -> NoReturn:
        """Fits and saves each finished calibration, in another thread than the engine's."""
        while True:
            samples, soc, answer = await self._calibrations.get()
            path = Path(self._config.storage.directory) / _PROFILE_NAME
            try:
                text = await asyncio.to_thread(
                    _conclude, self._commander.profile, samples, soc, path
                )
            except Exception as error:  # noqa: BLE001  (whatever it is, the gauge carries on)
                answer("failed", _printable(str(error) or type(error).__name__))
            else:
                answer("done", _printable(text))
            self.is_saving = False

    def _tell_the_verdict(self, answer: Answer) -> None:
        if (verdict := self._verdict()).go:
            answer("done", "GO")
        else:
            answer("failed", f"NO-GO: {'; '.join(verdict.reasons)}")

    def _measure(self, answer: Answer) -> None:
        if not (self._config.generator or self._config.load):
            raise AbortedError("the config has neither a [generator] nor a [load]")
        self._start(RoutineRequest("preflight"), answer, lambda: self._tell_the_verdict(answer))

    def _calibrate(self, answer: Answer) -> None:
        if not self._config.generator:
            raise AbortedError("the config has no [generator], and this routine drives it")
        if self.is_saving:
            raise AbortedError("the last calibration is still being saved")
        samples: list[Sample] = []

        def save() -> None:
            self.is_saving = True
            self._calibrations.put_nowait((samples, soc, answer))

        soc = self._start(RoutineRequest("quick"), answer, save, samples.extend)

    def _abort(self, answer: Answer) -> None:
        if not self._commander.routine_title:  # an abort does not stop the charge policy
            answer("done", "no routine is running")
            return
        self._commander.stop("aborted by a command over MQTT")
        answer("done", "the routine is stopped")

    def _start(
        self,
        request: RoutineRequest,
        answer: Answer,
        on_complete: Callable[[], None],
        on_samples: Callable[[list[Sample]], None] = lambda _: None,
    ) -> float:
        """Starts a routine, and returns the SOC at its start."""

        def tell(message: FromDaemon) -> None:
            if isinstance(message, Update):
                on_samples(message.samples)
            elif isinstance(message, End):
                self._owns_the_routine = False
                if message.reason:
                    answer("failed", message.reason)
                else:
                    on_complete()

        phases, soc = self._commander.start(request, tell, is_remote=True)
        self._owns_the_routine = True
        titles = "; ".join(phase.title for phase in phases)
        answer("started", f"{titles}: about {sum(phase.expected_s for phase in phases):.0f} s")
        return soc


def _conclude(old: Profile, samples: list[Sample], soc: float, path: Path) -> str:
    """Fits a quick calibration, saves its profile, and returns the text of the reply."""
    new = refresh_resistance(old, MeasuredRun.from_samples("the calibration", samples, old, soc))
    was, now = (f"{1000 * p.resistance_ohm:.1f} mohm" for p in (old, new))
    try:
        require_writable(path, make_folder=True)
        back_up(path)
        save_profile(new, path)
    except InputError as error:
        raise InputError(f"resistance {now}, from {was}; but {error}") from error
    return f"resistance {now}, from {was}; saved as {path}"


def _printable(text: str) -> str:
    """Replaces what is not valid Unicode. A folder's name need not be UTF-8, but a reply must."""
    return text.encode(errors="replace").decode()
