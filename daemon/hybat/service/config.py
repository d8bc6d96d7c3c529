"""Loading the config, checking what spans its tables, and building what it describes."""

import hashlib
import time
from pathlib import Path
from typing import NamedTuple

from hybat.battery.chemistry import CHEMISTRIES, charge_limit_v
from hybat.battery.profile import Profile
from hybat.control.limiter import Ratings
from hybat.errors import InputError
from hybat.links.mavlink.frames import Signing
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
from hybat.storage.battery_table import as_rated, resolve_profile, setup_of
from hybat.storage.learned import learned_path, read_learned
from hybat.storage.schema import convert, read_toml


class Loaded(NamedTuple):
    """A config with every file that it names, so that a daemon can be made without fail."""

    config: Config
    profile: Profile
    signing: Signing | None
    mqtt: Access | None
    learned_path: Path
    has_learned: bool
    learned_fault: str | None  # why the learned profile that is there is not used
    path: Path | None  # of the config's file, if it has one

    @property
    def profile_name(self) -> str | None:
        is_adopted = self.has_learned and self.config.battery.learn == "adopt"
        return str(self.learned_path) if is_adopted else self.config.battery.profile


def load_all(path: Path) -> Loaded:
    return with_files(*_read(path), path)


def with_files(config: Config, profile: Profile | None = None, path: Path | None = None) -> Loaded:
    """Only a file that the config names can fail it. What hybat has stored never does."""
    signing = signing_of(config.mavlink) if config.mavlink else None
    mqtt = access_of(config.mqtt) if config.mqtt else None
    profile = profile or resolve_profile(config.battery)
    stored = learned_path(Path(config.storage.directory), config.battery, profile)
    learned, fault = None, None
    try:
        learned = read_learned(stored, profile)
    except InputError as error:
        fault = f"not in use, and left as it is: {error}"
    if learned and config.battery.learn == "adopt":
        profile = as_rated(learned, config.battery)
    return Loaded(config, profile, signing, mqtt, stored, learned is not None, fault, path)


def identify(config: Config, path: Path) -> ConfigInUse:
    printable = str(path.resolve()).encode(errors="replace").decode()
    return ConfigInUse(printable, hashlib.sha256(ascii(config).encode()).hexdigest())


def load_config(path: Path, profile_to_make: Path | None = None) -> Config:
    """Paths in the file are relative to its own folder. `profile_to_make` need not exist yet."""
    return _read(path, profile_to_make)[0]


def _read(path: Path, profile_to_make: Path | None = None) -> tuple[Config, Profile]:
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
    if problem := _unsafe_limit(config, profile) or _unsafe_policy(config, profile):
        raise InputError(f"{path}: {problem}")
    return config, profile


def _unsafe_limit(config: Config, profile: Profile) -> str | None:
    allowed_v = charge_limit_v(profile)
    if (config.limits.max_cell_v or 0) > allowed_v:
        return f"limits.max_cell_v must be at most {allowed_v} for {profile.chemistry}"
    return None


def _unsafe_policy(config: Config, profile: Profile) -> str | None:
    """In flight, a dead daemon must neither stop the generator nor overcharge the pack."""
    generator = config.generator
    if not config.charge_policy:
        return None
    if not generator or generator.kind == "scpi":
        return '[charge_policy] needs a [generator] of kind "board" or "vesc"'
    if generator.kind == "board":
        return None
    if not (generator.confirmed_timeout_current_a and generator.confirmed_max_voltage_v):
        return (
            "[charge_policy] on a VESC needs generator.confirmed_timeout_current_a (above 0) and "
            "generator.confirmed_max_voltage_v; docs/guide/generators.md says how to confirm them"
        )
    full_v = round(profile.cells * charge_limit_v(profile), 2)
    if generator.confirmed_max_voltage_v > full_v:
        return f"generator.confirmed_max_voltage_v must be at most the full pack's {full_v} V"
    return None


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


def pack_name_of(config: Config) -> str | None:
    """A replayed log may be of any pack, so it counts towards a history only when told to."""
    battery = config.battery
    if battery.name or not battery.profile or config.source.kind == "replay":
        return battery.name
    return Path(battery.profile).stem


def signing_of(mavlink: Mavlink) -> Signing | None:
    if not mavlink.signing_key_file:
        return None
    return Signing(signing_key(secret_in(path_of(mavlink.signing_key_file))), time.time())


def files_of(config: Config, path: Path) -> list[Path]:
    """The config at `path`, and the inputs that it names."""
    return [path, *map(Path, filter(None, (config.battery.profile, config.source.path)))]
