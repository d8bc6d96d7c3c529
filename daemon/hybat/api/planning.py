"""`hybat.plan`."""

from dataclasses import dataclass, field
from typing import Annotated, Any

from msgspec import Meta, Struct

from hybat.analysis.planning import PlannedMission, plan_mission
from hybat.api.options import FilePath, as_path, checked
from hybat.api.summary import as_summary
from hybat.errors import InputError
from hybat.jobs.plan_inputs import STRONGEST_WIND_M_S, PlanArguments, gather
from hybat.mission.preflight import Verdict
from hybat.route.exposure import Station
from hybat.route.geometry import wind_from
from hybat.scalars import Fraction
from hybat.service.config import load_all
from hybat.snapshot import rounded


class _Conditions(Struct):
    soc: Fraction
    fuel_l: Annotated[float, Meta(ge=0, le=10_000)] | None = None
    wind_m_s: Annotated[float, Meta(ge=0, le=STRONGEST_WIND_M_S)] | None = None
    wind_from_deg: Annotated[float, Meta(ge=0, le=360)] | None = None

    def __post_init__(self) -> None:
        if (self.wind_m_s is None) != (self.wind_from_deg is None) and self.wind_m_s != 0:
            raise InputError("give wind_m_s and wind_from_deg together")

    @property
    def wind(self) -> complex | None:
        return None if self.wind_m_s is None else wind_from(self.wind_m_s, self.wind_from_deg or 0)


@dataclass(frozen=True, kw_only=True)
class PlanResult:
    """The result of `plan`.

    `summary` is what `hybat plan --json` prints. `warnings` include the verdict's.
    """

    verdict: Verdict
    summary: dict[str, Any] = field(repr=False)
    warnings: list[str]
    _planned: PlannedMission = field(repr=False, compare=False)

    def rows(self) -> list[dict[str, Any]]:
        """A row for each point of the route at which the return was checked."""
        return [self._row(station) for station in self._planned.check.stations]

    def _row(self, station: Station) -> dict[str, Any]:
        place = self._planned.returns.frame.place(station.at_m)
        return {
            "distance_m": rounded(station.along_m),
            "time_s": rounded(station.time_s),
            "mission_item": station.item,
            "latitude_deg": round(place.latitude_deg, 7),
            "longitude_deg": round(place.longitude_deg, 7),
            "height_m": rounded(station.height_m),
            "energy_wh": rounded(station.energy_wh),
            "refuge": station.refuge,
            "margin_s": rounded(station.margin_s),
        }


def plan(
    mission: FilePath,
    *,
    config: FilePath,
    parameters: FilePath,
    soc: float,
    fuel_l: float | None = None,
    wind_m_s: float | None = None,
    wind_from_deg: float | None = None,
    rally: FilePath | None = None,
    fields: FilePath | None = None,
) -> PlanResult:
    """Checks a mission from its files, as `hybat plan` does. It never contacts the aircraft."""
    wind = {"wind_m_s": wind_m_s, "wind_from_deg": wind_from_deg}
    conditions = checked("plan", _Conditions, soc=soc, fuel_l=fuel_l, **wind)
    given = PlanArguments(
        mission=as_path("mission", mission),
        rally=None if rally is None else as_path("rally", rally),
        fields=None if fields is None else as_path("fields", fields),
        parameters=as_path("parameters", parameters),
        wind_m_s=conditions.wind,
        soc=conditions.soc,
        fuel_l=conditions.fuel_l,
    )
    planned = plan_mission(gather(given, load_all(as_path("config", config))))
    return PlanResult(
        verdict=planned.verdict,
        summary=as_summary(planned.as_dict()),
        warnings=list(planned.warnings),
        _planned=planned,
    )
