"""Loading the config, checking what spans its tables, and building what it describes."""

import hashlib
import time
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from hybat.battery.chemistry import CHEMISTRIES, charge_limit_v
from hybat.battery.profile import Profile
from hybat.control.limiter import Ratings
from hybat.errors import InputError
from hybat.links.mavlink.frames import Signing
from hybat.mission.requirements import Mission
from hybat.packs.records import Nameplate
from hybat.packs.standing import profile_within
from hybat.service.aboard import Aboard, Packs, standing_choice
from hybat.service.config_checks import unsafe_setting
from hybat.service.secret_files import (
    CREDENTIAL,
    Access,
    access_of,
    path_of,
    secret_in,
    signing_key,
)
from hybat.service.settings import Config, Mavlink
from hybat.service.status import ConfigInUse
from hybat.storage.aboard_files import Choice
from hybat.storage.battery_table import as_rated, resolve_profile, setup_of
from hybat.storage.learned import learned_path, read_learned
from hybat.storage.recording_format import Setup
from hybat.storage.schema import convert, read_toml


class Loaded(NamedTuple):
    """A config with the contents of the files that it names. Making a daemon of it cannot fail."""

    config: Config
    profile: Profile
    signing: Signing | None
    mqtt: Access | None
    learned_path: Path
    has_learned: bool
    learned_fault: str | None  # why the learned profile that is there is not used
    path: Path | None  # of the config's file, if it has one
    packs: Packs
    aboard: Aboard
    mission: Mission  # the config's, with its loads restated for the pack aboard

    @property
    def setup(self) -> Setup:
        """The setup of an engine for the pack aboard."""
        setup = setup_of(self.aboard.battery, self.profile, self.mission, self.config.alarms)
        return replace(setup, wear=self.aboard.wear)

    @property
    def profile_name(self) -> str | None:
        if self.has_learned and self.config.battery.learn == "adopt":
            return str(self.learned_path)
        return self.aboard.profile_name


def load_all(path: Path, choice: Choice | None = None) -> Loaded:
    """Reads a config and the files that it names. Raises InputError if any is unusable."""
    return with_files(*read_config(path), path, choice)


def with_files(
    config: Config,
    profile: Profile | None = None,
    path: Path | None = None,
    choice: Choice | None = None,
) -> Loaded:
    """Reads the files that a config names, and what hybat has stored.

    Only a file that the config names can raise InputError; a stored one never does. `choice` is a
    running daemon's choice of pack, which may not have reached the disk.
    """
    signing = signing_of(config.mavlink) if config.mavlink else None
    mqtt = access_of(config.mqtt) if config.mqtt else None
    directory = Path(config.storage.directory)
    packs = Packs(config, profile or resolve_profile(config.battery))
    aboard = packs.aboard(standing_choice(directory, choice))
    profile, learned, fault = aboard.sound_profile, None, None
    stored = learned_path(directory, aboard.battery, profile, aboard.own_toml)
    try:
        learned = read_learned(stored, profile)
    except InputError as error:
        fault = f"not in use, and left as it is: {error}"
    if learned and config.battery.learn == "adopt":
        profile = as_rated(learned, aboard.battery)
    usual_ah = (
        profile.capacity_ah if Nameplate.of(profile) == packs.label else packs.label.capacity_ah
    )
    profile = profile_within(profile, aboard.collapsed_ah)
    mission = _with_the_same_loads(config.mission, usual_ah / profile.capacity_ah)
    has_learned = learned is not None
    return Loaded(
        config, profile, signing, mqtt, stored, has_learned, fault, path, packs, aboard, mission
    )


def _with_the_same_loads(mission: Mission, times_smaller: float) -> Mission:
    """Rescales the stages' C-rates, which are of the config's pack, to the pack aboard.

    The aircraft draws the same current from a smaller one.
    """
    stages = [replace(s, load_c=s.load_c and s.load_c * times_smaller) for s in mission.stage]
    return replace(mission, stage=tuple(stages))


def identify(config: Config, path: Path) -> ConfigInUse:
    """A config's path and digest, by which a command recognises its daemon."""
    printable = str(path.resolve()).encode(errors="replace").decode()
    return ConfigInUse(printable, hashlib.sha256(ascii(config).encode()).hexdigest())


def load_config(path: Path, profile_to_make: Path | None = None) -> Config:
    """Reads a config, whose paths are relative to its own folder.

    If it names `profile_to_make`, that file need not exist yet.
    """
    return read_config(path, profile_to_make)[0]


def read_config(path: Path, profile_to_make: Path | None = None) -> tuple[Config, Profile]:
    config = convert(read_toml(path), Config, path)

    def located(text: str) -> str:
        return str(path.parent.absolute() / (Path(text).expanduser() if text[:2] == "~/" else text))

    def located_secret(text: str) -> str:
        return text if text.startswith(CREDENTIAL) else located(text)

    config.battery.profile = config.battery.profile and located(config.battery.profile)
    config.source.path = config.source.path and located(config.source.path)
    config.storage.directory = located(config.storage.directory)
    if config.mavlink and config.mavlink.signing_key_file:
        config.mavlink.signing_key_file = located_secret(config.mavlink.signing_key_file)
    for key, text in config.mqtt.files.items() if config.mqtt else ():
        setattr(config.mqtt, key, located_secret(text))
    named = config.battery.profile and Path(config.battery.profile).resolve()
    if profile_to_make and not profile_to_make.exists() and named == profile_to_make.resolve():
        config.battery.profile = None
    try:
        profile = resolve_profile(config.battery)
        setup_of(config.battery, profile).new_engine()
    except InputError as error:
        raise InputError(f"{path}: [battery]: {error}") from error
    if problem := unsafe_setting(config, profile):
        raise InputError(f"{path}: {problem}")
    return config, profile


def ratings_of(config: Config, profile: Profile) -> Ratings:
    chemistry, limits, generator = CHEMISTRIES[profile.chemistry], config.limits, config.generator
    generator_a = generator.max_current_a if generator else 0.0
    return Ratings(
        generator_a=generator_a,
        load_a=config.load.max_current_a if config.load else 0.0,
        slew_a_per_s=(generator and generator.max_slew_a_per_s) or generator_a,
        charge_a=limits.max_charge_a or profile.capacity_ah,
        discharge_a=limits.max_discharge_a or 3 * profile.capacity_ah,
        min_cell_v=config.battery.min_cell_v or chemistry.min_cell_v,
        max_cell_v=limits.max_cell_v or charge_limit_v(profile),
        min_charge_c=limits.min_charge_temperature_c,
        max_charge_c=limits.max_charge_temperature_c,
    )


def signing_of(mavlink: Mavlink) -> Signing | None:
    if not mavlink.signing_key_file:
        return None
    return Signing(signing_key(secret_in(path_of(mavlink.signing_key_file))), time.time())


def files_of(config: Config, path: Path) -> list[Path]:
    """The config at `path`, and the inputs that it names."""
    return [path, *map(Path, filter(None, (config.battery.profile, config.source.path)))]
