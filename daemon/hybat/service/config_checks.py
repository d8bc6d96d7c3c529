"""Whether a config is safe for a pack: its own, or one that the logbook puts in its place."""

from hybat.battery.chemistry import charge_limit_v
from hybat.battery.profile import Profile
from hybat.service.settings import Config


def unsafe_setting(config: Config, profile: Profile) -> str | None:
    """What makes the config unsafe for a pack with this profile, or None."""
    return _unsafe_limit(config, profile) or _unsafe_policy(config, profile)


def _unsafe_limit(config: Config, profile: Profile) -> str | None:
    allowed_v = charge_limit_v(profile)
    if (config.limits.max_cell_v or 0) > allowed_v:
        return f"limits.max_cell_v must be at most {allowed_v} for {profile.chemistry}"
    return None


def _unsafe_policy(config: Config, profile: Profile) -> str | None:
    """Checks that a dead daemon would neither stop the generator nor overcharge the pack."""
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
