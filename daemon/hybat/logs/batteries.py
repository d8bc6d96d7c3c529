"""Choosing one of a log's batteries."""

from collections.abc import Mapping

from hybat.errors import InputError
from hybat.logs.autopilots.source import AutopilotSource
from hybat.logs.row import Monitor
from hybat.logs.source import LogSource
from hybat.logs.survey import Survey

# A battery with fewer readings than this share is ignored: a damaged frame can name one.
_GHOST_SHARE = 0.01
_GHOST_READINGS = 3


def choose_battery(
    source: LogSource, surveys: Mapping[Monitor, Survey]
) -> tuple[Monitor, list[str]]:
    """The battery asked for, or the only one with a current, and a remark if there are others."""
    if (source.choices.parallel or source.choices.series) and not isinstance(
        source, AutopilotSource
    ):
        raise InputError(f"{source.name} has one battery; only an autopilot's can be joined")
    numbered = _numbered(source, surveys)
    listing = "; ".join(
        f"{number}: {_describe(source, monitor, surveys[monitor])}"
        for number, monitor in numbered.items()
    )
    chosen = source.choices.battery
    packs = [number for number, monitor in numbered.items() if not source.copy_of_pack(monitor)]
    if chosen is None:
        # Where hybat has a sensor of its own, its estimate may be the only record of the current.
        with_current = [n for n, monitor in numbered.items() if surveys[monitor].has_current]
        loaded = [n for n in with_current if n in packs] or with_current[-1:]
        loaded = loaded or packs or list(numbered)[-1:]
        if len(loaded) > 1:
            raise InputError(
                f"{source.name} has {len(packs)} batteries ({listing}); "
                "choose one with --battery, or join them with --parallel or --series"
            )
        chosen = loaded[0]
    elif chosen not in numbered:
        raise InputError(f"{source.name} has no battery {chosen}; --battery takes {listing}")
    return numbered[chosen], [f"battery {chosen} of these: {listing}"] if len(numbered) > 1 else []


def _numbered(source: LogSource, surveys: Mapping[Monitor, Survey]) -> dict[int, Monitor]:
    """The log's batteries, by the autopilot's own numbers unless several senders share one."""
    readings = {m: survey.readings for m, survey in surveys.items() if source.is_battery(m)}
    most = max(readings.values(), default=0)
    if not most:
        cause = "no voltage that a pack can have" if readings else "no battery readings"
        raise InputError(
            "; ".join([f"{source.name} has {cause}", *source.assumptions, *source.warnings])
        )
    monitors = sorted(
        m for m, count in readings.items() if count > min(_GHOST_SHARE * most, _GHOST_READINGS)
    )
    numbered = {monitor.number: monitor for monitor in monitors}
    return numbered if len(numbered) == len(monitors) else dict(enumerate(monitors, 1))


def _describe(source: LogSource, monitor: Monitor, survey: Survey) -> str:
    if copy := source.copy_of_pack(monitor):
        return copy
    cells = source.label(monitor).cells
    parts = [
        monitor.sender,
        f"{cells.value}S" if cells else "",
        f"{survey.voltage_v(0.5):.1f} V",
        f"up to {survey.current_a(0.99):.1f} A" if survey.has_current else "no current",
    ]
    return ", ".join(filter(None, parts))
