"""Choosing the pack while the daemon runs, and saying which one it takes to be aboard."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import NoReturn

import structlog
from msgspec import structs

from hybat.errors import AbortedError, InputError
from hybat.links.mavlink.parameter_server import OwnParameter
from hybat.links.mavlink.session import Session
from hybat.mission.preflight import Verdict
from hybat.mission.vehicle import Vehicle, interlock
from hybat.packs.logbook import BookedPack
from hybat.packs.records import ChosenBy
from hybat.packs.standing import odd_resistance
from hybat.service.aboard import Aboard, standing_choice
from hybat.service.clerk import Clerk
from hybat.service.config import Loaded
from hybat.service.status import AboardStatus, HistoryStatus
from hybat.snapshot import Snapshot
from hybat.storage.aboard_files import Choice
from hybat.storage.instant import boot_id

PARAMETER = "HB_PACK"
UNREAD = "not in use, and left as it is"

_PERIOD_S = 1.0
_LISTED_FLIGHTS = 20

log = structlog.get_logger()


class PackDesk:
    """Follows which pack is aboard, and takes the crew's choice of one.

    An engine is made for one pack. So when another is aboard, or the logbook has learned more of
    this one, `on_change` asks for a reload. Arming is denied until that has come.
    """

    def __init__(
        self,
        loaded: Loaded,
        clerk: Clerk,
        vehicle: Vehicle,
        session: Session | None,
        before: "PackDesk | None",
    ) -> None:
        self._packs, self._book, self._in_use = loaded.packs, loaded.packs.book, loaded.aboard
        self._clerk, self._watch = clerk, clerk.watch
        self._vehicle, self._session = vehicle, session
        self._configured = loaded.config.battery.name
        self._is_live = loaded.config.source.kind != "replay"  # a reload would play a log again
        self._hears_the_vehicle = session is not None and self._is_live
        self.on_change: Callable[[], None] | None = None
        self.is_in_a_routine: Callable[[], bool] = lambda: False
        self.choice: Choice | None = standing_choice(
            self._packs.stored.directory, before.choice if before else None
        )
        self._is_changing = False
        self._was_swapped: bool = before._was_swapped if before else False
        self._considered: object = None
        self._serials: tuple[str, ...] = ()
        self._told: object = None
        self._odd_resistance = self._unknown_serial = self._unread = ""
        if session:
            own = OwnParameter(PARAMETER, self._chosen_number, self._set_number)
            session.own_parameters.parameters.append(own)

    @property
    def name_in_use(self) -> str | None:
        return self._in_use.name

    @property
    def fault(self) -> str | None:
        faults = dict.fromkeys(filter(None, [*self._packs.faults, self._unread]))
        return f"{UNREAD}: {'; '.join(faults)}" if faults else None

    @property
    def history(self) -> HistoryStatus | None:
        if (pack := self._pack) is None:
            return None
        latest = [(f.started.date(), f.evidence.use) for f in pack.flights[-_LISTED_FLIGHTS:]]
        return HistoryStatus(pack.name, len(pack.flights), latest)

    @property
    def status(self) -> AboardStatus | None:
        pack, aboard = self._pack, self._clerk.aboard
        if pack is None or (fitness := aboard.fitness) is None:
            return None
        may_fly = fitness.grade != "retire" and not pack.retirement
        remarks = [
            self._odd_resistance,
            self._unknown_serial,
            fitness.reserve_text * (fitness.needs_rehearsal and may_fly),
        ]
        return AboardStatus(
            pack.name,
            pack.record.number,
            aboard.chosen_by,
            "It is retired." if pack.retirement else f"{fitness.title}. {fitness.reason}",
            [remark for remark in remarks if remark],
            self._is_changing,
        )

    def is_flying(self) -> bool:
        return self._vehicle.is_armed or self._watch.is_open

    def amend(self, verdict: Verdict) -> Verdict:
        """Makes the verdict a no-go if the pack is retired, or is being changed."""
        if (pack := self._pack) and pack.retirement:
            return replace(verdict, reasons=(f"retired pack: {pack.name}", *verdict.reasons))
        if self._is_changing:
            return replace(verdict, reasons=("the pack is being changed", *verdict.reasons))
        return verdict

    def choose(self, text: str, by: ChosenBy) -> str:
        """Chooses a pack by name or number, and returns the answer for the user.

        Raises AbortedError or InputError.
        """
        self._require_free()
        return self._take(self._book.find(text), by)

    def on_snapshot(self, snapshot: Snapshot) -> None:
        now_s = time.monotonic()
        state = (
            self._vehicle.flight_state(now_s) if self._hears_the_vehicle else snapshot.flight_state
        )
        was_swapped, self._was_swapped = self._was_swapped, "pack_changed" in snapshot.alarms
        if self._was_swapped and not (was_swapped or self._vehicle.is_armed):
            self._odd_resistance = ""
            self._let_lapse()
        self._watch.add(snapshot, state)

    def tick(self) -> None:
        if self._hears_the_vehicle and not self._vehicle.is_armed:
            self._watch.on_disarmed()
        if self._session and (offset_s := self._session.pack_channel.unix_offset_s) is not None:
            now = datetime.fromtimestamp(time.monotonic() + offset_s, UTC)
            self._watch.correct_clock(now, "autopilot")

    async def run(self) -> NoReturn:
        while True:
            self._date_the_choice()
            if self._watch.is_open:
                self._check_the_resistance()
            if not self.is_flying():
                await self.catch_up()
                self._hear_serials()
                await self._reconsider()
            self._announce()
            await asyncio.sleep(_PERIOD_S)

    async def catch_up(self) -> None:
        """Reads what has been appended to the logbook."""
        try:
            await self._clerk.read_on()
        except InputError as error:
            self._unread = str(error)
        else:
            self._unread = ""

    @property
    def _pack(self) -> BookedPack | None:
        """The pack aboard, looked up afresh so that its retirement counts at once."""
        return self._book.packs.get(self._clerk.aboard.name or "")

    def _require_free(self) -> None:
        if not (self.on_change and self._is_live):
            raise AbortedError("this daemon cannot change its pack")
        if reason := interlock(self._vehicle, time.monotonic(), tethered=False):
            raise AbortedError(reason)
        if self._watch.is_under_load or self.is_in_a_routine():
            raise AbortedError("the pack is in use")

    def _take(self, pack: BookedPack, by: ChosenBy) -> str:
        """Makes a pack the one aboard. A retired one is accepted too, and gives a no-go."""
        aboard = self._packs.fitted(pack)._replace(chosen_by=by)
        self._watch.end()
        self._set_choice(pack.name, by)
        self._apply(aboard)
        return f"{pack.name} is aboard" + ", and is retired: no-go" * bool(pack.retirement)

    def _set_choice(self, name: str | None, by: ChosenBy) -> None:
        self.choice = self._clerk.unsaved_choice = Choice(
            pack=name, by=by, configured=self._configured, serials=self._serials, boot_id=boot_id()
        )

    def _let_lapse(self) -> None:
        """Withdraws the choice.

        A smart battery's serial number is forgotten, so it can choose again.
        """
        self._serials = ()
        if self.choice and self.choice.pack:
            self._withdraw(self.choice.by)

    def _withdraw(self, by: ChosenBy) -> None:
        self._set_choice(None, by)
        self._apply(self._packs.aboard(self.choice))

    def _date_the_choice(self) -> None:
        """Renews or withdraws a choice from before this boot.

        It stands if it was made while no daemon ran, or if its flight has resumed.
        """
        choice = self.choice
        if choice and choice.pack and choice.boot_id != boot_id() and not self._watch.recalled:
            if choice.boot_id is None or self._watch.is_resumed:
                self.choice = self._clerk.unsaved_choice = structs.replace(
                    choice, boot_id=boot_id()
                )
            else:
                self._let_lapse()

    def _hear_serials(self) -> None:
        """Chooses a pack by its serial number.

        Only a change counts, so the crew can overrule it.
        """
        serials = self._session.pack_channel.serials(time.monotonic()) if self._session else ()
        choice, self._serials = self.choice, serials
        if not serials or (choice and choice.pack and choice.serials == serials):
            return
        packs = [pack for pack in self._book.packs.values() if pack.record.serial in serials]
        self._unknown_serial = ""
        if len(packs) == 1:
            with suppress(AbortedError, InputError):
                self._require_free()
                self._take(packs[0], "serial number")
            return
        count = "Several packs have" if packs else "No pack has"
        self._unknown_serial = f"{count} the serial number {' or '.join(serials)}."
        if choice and choice.pack and choice.serials and not set(serials) & set(choice.serials):
            self._let_lapse()

    async def _reconsider(self) -> None:
        """Works out again which pack is aboard, if the choice or the logbook has changed."""
        choice, packs = self.choice, self._book.packs
        if self._considered == (inputs := (choice, self._book.changes)):
            return
        aboard = await asyncio.to_thread(self._packs.aboard, choice, packs)
        if self.choice is choice:
            self._considered = inputs
            self._apply(aboard)

    def _apply(self, aboard: Aboard) -> None:
        number, self._clerk.aboard = self._chosen_number(), aboard
        if self._session and self._chosen_number() != number:
            self._session.own_parameters.announce(PARAMETER)
        if self.on_change and self._is_live and not self._is_changing:
            self._is_changing = self._basis(aboard) != self._basis(self._in_use)
            if self._is_changing:  # the reload takes whichever pack is aboard by then
                self.on_change()

    def _basis(self, aboard: Aboard) -> object:
        """What an engine takes from the logbook: a change in this needs a reload.

        The running engine's own flights are left out, since it has learned from them already.
        """
        flights = aboard.pack.flights if aboard.pack else []
        others = [(f.id, f.revision) for f in flights if f.id not in self._clerk.own_flights]
        return aboard.name, aboard.own_toml, aboard.collapsed_ah, others

    def _chosen_number(self) -> float:
        aboard = self._clerk.aboard
        return aboard.pack.record.number if aboard.pack and aboard.chosen_by else 0

    def _set_number(self, value: float) -> None:
        if value == self._chosen_number():  # a ground station repeats a set until it is answered
            return
        try:
            self._require_free()
            if value == 0:
                self._withdraw("parameter")
            elif value.is_integer():
                self._take(self._book.numbered(int(value)), "parameter")
            else:
                raise InputError(f"no pack has number {value:g}")
        except (AbortedError, InputError) as error:
            self._tell(f"{PARAMETER} refused: {error}", is_warning=True)

    def _check_the_resistance(self) -> None:
        """Warns if the resistance in this flight suggests another pack than the chosen one."""
        pack, evidence = self._clerk.aboard.pack, self._watch.evidence()
        if self._odd_resistance or not (pack and evidence and self._clerk.aboard.chosen_by):
            return
        if ratio := odd_resistance(pack, evidence):
            self._odd_resistance = f"The resistance is {ratio:.1f} times that of its last flights."
            self._watch.amend(remark=f"{self._odd_resistance} Was it another pack?")
            self._tell(
                f"resistance x{ratio:.1f}: is it pack {pack.record.number}?", is_warning=True
            )

    def _announce(self) -> None:
        """Tells the crew which pack is aboard.

        It does so again once an autopilot is heard, and for an assumed pack also at arming.
        """
        aboard, vehicle = self._clerk.aboard, self._vehicle
        if not (aboard.pack and aboard.fitness) or self._is_changing:
            return
        is_assumed, grade = aboard.chosen_by is None, aboard.fitness.grade
        news = (
            aboard.name,
            is_assumed,
            grade,
            bool(vehicle.heartbeat_s),
            is_assumed and vehicle.is_armed,
        )
        if news == self._told:
            return
        self._told, number = news, aboard.pack.record.number
        if is_assumed:
            self._tell(f"no pack chosen: assuming {aboard.name}", is_warning=True)
        else:
            self._tell(f"{PARAMETER} {number} aboard: {aboard.name}")
        if grade in ("watch", "retire"):
            self._tell(f"pack {number}: {aboard.fitness.title.lower()}", is_warning=True)

    def _tell(self, text: str, is_warning: bool = False) -> None:
        (log.warning if is_warning else log.info)("pack", text=text)
        if self._session:
            self._session.tell(text, is_warning)
