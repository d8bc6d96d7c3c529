"""Decides which of the logbook's packs is aboard, and gathers what the engine needs for it."""

import math
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from hybat.battery.profile import Profile
from hybat.errors import InputError
from hybat.estimation.wear import Wear
from hybat.packs.evidence import PackLabel
from hybat.packs.fitness import Fitness
from hybat.packs.logbook import BookedPack
from hybat.packs.names import normal_name, number_for
from hybat.packs.records import ChosenBy, Nameplate, PackRecord
from hybat.packs.standing import collapsed_capacity_ah, fitness_of, wear_of
from hybat.service.config_checks import unsafe_setting
from hybat.service.settings import Config
from hybat.storage.aboard_files import Choice, load_choice, load_open_entry
from hybat.storage.admission import profile_in
from hybat.storage.battery_table import Battery, as_rated, resolve_profile, setup_of
from hybat.storage.instant import boot_id
from hybat.storage.pack_history import name_from_file
from hybat.storage.stored_logbook import StoredLogbook

_STRANDED_SOC = 0.1  # a new pack's unusable charge under load; rough, as it only ranks the packs


class Aboard(NamedTuple):
    """The pack that is aboard, with its settings and its wear.

    `pack` is None if the logbook has none that could be aboard, and then only the config describes
    it.
    """

    battery: Battery  # the config's table, as it would be written for this pack
    sound_profile: Profile  # before any collapse, or any learned profile, is allowed for
    pack: BookedPack | None = None
    chosen_by: ChosenBy | None = None  # None if the pack is only assumed
    own_toml: str | None = None  # the profile's text, if that is from the logbook
    fitness: Fitness | None = None
    wear: Wear | None = None
    collapsed_ah: float | None = None

    @property
    def name(self) -> str | None:
        return self.pack.name if self.pack else None

    @property
    def profile_name(self) -> str | None:
        return "the logbook's profile" if self.own_toml else self.battery.profile


def standing_choice(directory: Path, choice: Choice | None = None) -> Choice | None:
    """The choice of pack that is in force.

    A choice lapses at a reboot, unless a flight was under way, since the pack may have been
    swapped.
    """
    choice = choice or load_choice(directory)
    if choice and choice.boot_id not in (None, boot_id()) and not load_open_entry(directory):
        return replace(choice, pack=None)
    return choice


class Packs:
    """The logbook's packs, as they would be used under one config.

    `configured` is the profile of the config's [battery] table. `is_adding` says that the user is
    about to add a pack.
    """

    def __init__(self, config: Config, configured: Profile, is_adding: bool = False) -> None:
        self._config, self._configured = config, configured
        self.label = Nameplate.of(configured)
        self.stored = StoredLogbook(Path(config.storage.directory))
        self.book = self.stored.book
        self._clash: list[str] = []
        self.configured_name = self._enter_the_configured(is_adding)

    @property
    def faults(self) -> list[str]:
        return self._clash + self.stored.faults

    def aboard(
        self, choice: Choice | None, packs: Mapping[str, BookedPack] | None = None
    ) -> Aboard:
        """The chosen pack, or else the weakest that could be aboard.

        From another thread, pass the book's `packs`: a merge replaces that mapping, and never
        changes it.
        """
        packs = self.book.packs if packs is None else packs
        name, chosen_by = self._named(choice, packs)
        if name in packs:
            with suppress(InputError):  # the config has been changed, and no longer suits it
                return self.fitted(packs[name])._replace(chosen_by=chosen_by)
        is_unknown = self._clash or self._config.source.kind == "replay"  # a log may be of any pack
        assumed = None if is_unknown else self._weakest(packs)
        return assumed or Aboard(self._config.battery, self._configured)

    def fitted(self, pack: BookedPack) -> Aboard:
        """The pack as it would be aboard. Raises InputError if it does not suit this aircraft."""
        battery, profile, own_toml = self.suited(pack)
        label = PackLabel.of(profile, battery.min_cell_v)
        fitness = fitness_of(pack, label, self._config.alarms, date.today())
        collapsed_ah = collapsed_capacity_ah(pack, fitness)
        wear = wear_of(pack, profile, collapsed_ah)
        return Aboard(battery, profile, pack, None, own_toml, fitness, wear, collapsed_ah)

    def suited(self, pack: BookedPack) -> tuple[Battery, Profile, str | None]:
        """The pack's [battery] table, its profile, and the profile's text if the logbook has it.

        Raises InputError if the pack does not suit this aircraft.
        """
        battery, own_toml = self._table_for(pack), pack.profile_toml
        if pack.name == self.configured_name and battery.profile:
            own_toml = None
        if own_toml:
            battery = replace(battery, profile=None)
            profile = as_rated(profile_in(own_toml, f"the profile of {pack.name!r}"), battery)
        else:
            profile = self._configured if pack.label == self.label else resolve_profile(battery)
        setup_of(battery, profile, self._config.mission, self._config.alarms).new_engine()
        if problem := unsafe_setting(self._config, profile):
            raise InputError(f"{pack.name} is a {pack.label}, and {problem}")
        return battery, profile, own_toml

    def _table_for(self, pack: BookedPack) -> Battery:
        battery, label = self._config.battery, pack.label
        if pack.name != self.configured_name:
            battery = replace(battery, name=pack.name)
        if label == self.label:
            return battery
        is_alike = label.chemistry == self.label.chemistry
        return replace(
            battery,
            chemistry=label.chemistry,
            cells=label.cells,
            capacity_ah=label.capacity_ah,
            profile=None,
            min_cell_v=battery.min_cell_v if is_alike else None,
            full_cell_v=None,  # another make of cell may be overcharged at it
        )

    def _enter_the_configured(self, is_adding: bool) -> str | None:
        """Adds the config's pack to the logbook if it is new, and returns its name.

        That is `battery.name`. Without one it is the profile's file name, unless the user adds
        packs by hand.
        """
        battery, packs = self._config.battery, self.book.packs
        name = battery.name and normal_name(battery.name)
        if not name and battery.profile and self._config.source.kind != "replay":
            stem = name_from_file(Path(battery.profile).stem)
            name = stem if stem in packs or not (is_adding or _has_added(packs)) else None
        if name and name not in packs:
            number = number_for(name, {pack.record.number for pack in packs.values()})
            self.stored.include([PackRecord(name=name, label=self.label, number=number)])
        elif name and (label := packs[name].label) != self.label:
            self._clash = [
                f"the logbook's {name!r} is a {label}; give this pack another battery.name"
            ]
            return None
        return name

    def _named(
        self, choice: Choice | None, packs: Mapping[str, BookedPack]
    ) -> tuple[str, ChosenBy | None]:
        """The name of the chosen pack, and how it was chosen.

        `battery.name` holds until a pack is chosen in another way, and holds again once that key is
        edited.
        """
        if choice and choice.configured == self._config.battery.name:
            return choice.pack or "", choice.by
        if self._config.battery.name or not _has_added(packs):
            return self.configured_name or "", "config"
        return "", None

    def _weakest(self, packs: Mapping[str, BookedPack]) -> Aboard | None:
        """The weakest pack with the config's chemistry and cell count.

        A retired one counts only if there is no other.
        """
        fitted = []
        for pack in packs.values():
            if (pack.label.chemistry, pack.label.cells) == (self.label.chemistry, self.label.cells):
                with suppress(InputError):
                    fitted.append(self.fitted(pack))
        in_service = [each for each in fitted if each.pack and not each.pack.retirement]
        if not (possible := in_service or fitted):
            return None
        weakest = min(possible, key=_strength)
        is_sure = len(possible) == 1 and Nameplate.of(weakest.sound_profile) == self.label
        return weakest._replace(chosen_by="only pack" if is_sure else None)


def _has_added(packs: Mapping[str, BookedPack]) -> bool:
    return any(pack.record.is_added for pack in packs.values())


def _strength(aboard: Aboard) -> float:
    """Ranks packs by the charge that they give under load, which a higher resistance reduces."""
    wear, profile = aboard.wear or Wear(), aboard.sound_profile
    capacity_ah = min(wear.capacity_ah or profile.capacity_ah, aboard.collapsed_ah or math.inf)
    growth = (wear.resistance_ohm or profile.resistance_ohm) / profile.resistance_ohm
    return capacity_ah / (1 + _STRANDED_SOC * growth)
