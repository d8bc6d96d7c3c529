"""The keys of the config file. docs/reference/config.md explains each."""

from typing import Annotated, ClassVar, Literal, TypeAlias, cast

from msgspec import Meta, Struct, field
from msgspec.structs import asdict

from hybat.dialects import DialectName
from hybat.errors import InputError
from hybat.links.joined import Wiring, wiring_of
from hybat.links.transport import DEFAULT_BAUD, Endpoint
from hybat.logs.choices import Choices, CurrentSign, Quantity
from hybat.mission.failsafe import Actions
from hybat.mission.requirements import AlarmLimits, Mission
from hybat.scalars import NotNegative, Positive
from hybat.storage.battery_table import Battery, PathText

Baud: TypeAlias = Annotated[int, Meta(ge=300, le=12_000_000)]

_ScpiText: TypeAlias = Annotated[
    str, Meta(pattern=r"^[ -~\n]+\Z", description="commands in quotes, with \\n between them")
]
_Host: TypeAlias = Annotated[
    str,
    Meta(
        pattern=r"^([\w.-]+|[0-9a-fA-F.]*:[0-9a-fA-F.]*:[\w:.%]*)\Z",
        description="a host name or address in quotes, with no port or scheme",
    ),
]
# A vehicle's name is one level of a topic. With a slash or a wildcard it would name other topics.
VEHICLE_PATTERN = r"^[^/+#\x00-\x1f\x7f-\x9f\ufffe\uffff]{1,64}\Z"
_Vehicle: TypeAlias = Annotated[
    str,
    Meta(
        pattern=VEHICLE_PATTERN,
        description="a name in quotes, of up to 64 characters, without / + or #",
    ),
]
_Monitors: TypeAlias = Annotated[
    tuple[Annotated[int, Meta(ge=1, le=256)], ...],
    Meta(description="a list of the autopilot's batteries, numbered from 1, such as [1, 2]"),
]
_UserName: TypeAlias = Annotated[
    str, Meta(pattern=r"^[^\x00-\x1f\x7f-\x9f]{1,1024}\Z", description="a name in quotes")
]


def _check_url(key: str, url: str) -> None:
    try:
        Endpoint.parse(url)
    except InputError as error:
        raise InputError(f"{key}: {error}") from error


class ByQuantity(Struct):
    """A column's name or unit for each quantity of a replayed table."""

    time: str | None = None
    voltage: str | None = None
    current: str | None = None
    temperature: str | None = None
    generator: str | None = None

    def given(self) -> dict[Quantity, str]:
        return {cast(Quantity, key): text.strip() for key, text in asdict(self).items() if text}


class SourceSettings(Struct):
    kind: Literal["board", "mavlink", "replay"]
    port: PathText | None = None
    baud: Baud = DEFAULT_BAUD
    battery_id: Annotated[int, Meta(ge=0, le=255)] = 0  # PX4 sends a CAN battery's id 0 as 255
    parallel: _Monitors = ()
    series: _Monitors = ()
    generator_dialect: DialectName | None = None
    tank_l: Annotated[float, Meta(gt=0, le=10_000)] | None = None
    path: PathText | None = None
    speed: Annotated[float, Meta(gt=0, le=10_000)] = 1.0
    battery: int | None = None
    current_sign: CurrentSign | None = None
    rate_hz: Annotated[float, Meta(ge=1e-4, le=1e5)] | None = None
    sheet: str | None = None
    columns: ByQuantity = field(default_factory=ByQuantity)
    units: ByQuantity = field(default_factory=ByQuantity)
    ignore_temperature: bool = False

    def __post_init__(self) -> None:
        if self.kind == "board" and not (self.port or "").startswith("/"):
            raise InputError('source.port must name a device, such as "/dev/ttyACM0", for a board')
        if self.kind == "replay" and self.path is None:
            raise InputError("source.path is missing; a replay needs the path of a log")
        try:
            Choices(units=self.units.given())
        except InputError as error:
            raise InputError(f"source.units: {error}") from error
        try:
            wiring = self.wiring
        except InputError as error:
            raise InputError(f"source: {error}") from error
        if wiring and (self.kind == "board" or self.battery_id or self.battery):
            raise InputError(
                "source.parallel and source.series join an autopilot's batteries, so they go "
                "with neither a board, nor source.battery_id, nor source.battery"
            )

    @property
    def wiring(self) -> Wiring | None:
        return wiring_of(self.parallel, self.series)

    @property
    def choices(self) -> Choices:
        return Choices(
            battery=self.battery,
            parallel=self.parallel,
            series=self.series,
            generator_dialect=self.generator_dialect,
            tank_l=self.tank_l,
            current_sign=self.current_sign,
            rate_hz=self.rate_hz,
            sheet=self.sheet,
            columns=self.columns.given(),
            units=self.units.given(),
        )


class Device(Struct, kw_only=True):
    """The keys that [generator] and [load] share."""

    table: ClassVar[str]  # its name in the config, for the errors

    kind: str
    max_current_a: Positive
    url: str | None = None
    scpi_start: _ScpiText | None = None
    scpi_set_current: _ScpiText | None = None
    scpi_stop: _ScpiText | None = None

    def __post_init__(self) -> None:
        if self.kind != "board":
            _check_url(f"{self.table}.url", self.url or "")
        if self.scpi_set_current and "{amperes}" not in self.scpi_set_current:
            raise InputError(f"{self.table}.scpi_set_current must contain {{amperes}}")


class GeneratorSettings(Device, kw_only=True):
    table = "generator"

    kind: Literal["board", "vesc", "scpi"]
    max_slew_a_per_s: Positive | None = None
    max_motor_current_a: Positive | None = None
    confirmed_timeout_current_a: NotNegative | None = None
    confirmed_max_voltage_v: Positive | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scpi_start and "{volts}" not in self.scpi_start:
            raise InputError("generator.scpi_start must set the supply's voltage, with {volts}")


class LoadSettings(Device, kw_only=True):
    table = "load"

    kind: Literal["board", "scpi"]


class Limits(Struct):
    max_charge_a: Positive | None = None
    max_discharge_a: Positive | None = None
    max_cell_v: Annotated[float, Meta(ge=3, le=4.5)] | None = None
    min_charge_temperature_c: Annotated[float, Meta(ge=-30, le=30)] = 5.0
    max_charge_temperature_c: Annotated[float, Meta(gt=30, le=70)] = 45.0


class ChargePolicySettings(Struct):
    target_soc: Annotated[float, Meta(ge=0.3, le=1)]


class Mavlink(Struct):
    url: str
    system_id: Annotated[int, Meta(ge=1, le=254)] | None = None
    component_id: Annotated[int, Meta(ge=1, le=255)] | None = None
    signing_key_file: PathText | None = None

    def __post_init__(self) -> None:
        _check_url("mavlink.url", self.url)


class Mqtt(Struct):
    host: _Host = "127.0.0.1"
    port: Annotated[int, Meta(ge=1, le=65_535)] = 0  # 0 stands for 1883, or 8883 with TLS
    vehicle: _Vehicle = "uav1"
    username: _UserName | None = None
    password_file: PathText | None = None
    tls: bool | None = None
    ca_file: PathText | None = None
    cert_file: PathText | None = None
    key_file: PathText | None = None
    command_secret_file: PathText | None = None

    def __post_init__(self) -> None:
        if self.password_file and not self.username:
            raise InputError("mqtt.password_file needs mqtt.username")
        if self.key_file and not self.cert_file:
            raise InputError("mqtt.key_file needs mqtt.cert_file")
        if self.ca_file or self.cert_file:
            if self.tls is False:
                raise InputError(
                    "mqtt.ca_file and mqtt.cert_file are for TLS, but mqtt.tls is false"
                )
            self.tls = True
        self.port = self.port or (8883 if self.tls else 1883)

    @property
    def files(self) -> dict[str, str]:
        """The paths that are set, by their keys."""
        return {key: path for key, path in asdict(self).items() if key.endswith("_file") and path}


class Storage(Struct):
    directory: PathText = "/var/lib/hybat"
    recordings_mb: Annotated[float, Meta(ge=0, le=1e7)] = 500.0

    def __post_init__(self) -> None:
        if 0 < self.recordings_mb < 1:
            raise InputError("storage.recordings_mb must be at least 1, or 0 to record nothing")

    @property
    def recordings_bytes(self) -> int:
        return round(1e6 * self.recordings_mb)


class Config(Struct):
    battery: Battery
    source: SourceSettings
    generator: GeneratorSettings | None = None
    load: LoadSettings | None = None
    limits: Limits = field(default_factory=Limits)
    charge_policy: ChargePolicySettings | None = None
    mission: Mission = field(default_factory=Mission)
    alarms: AlarmLimits = field(default_factory=AlarmLimits)
    actions: Actions | None = None
    mavlink: Mavlink | None = None
    mqtt: Mqtt | None = None
    storage: Storage = field(default_factory=Storage)

    def __post_init__(self) -> None:
        if not self.mavlink and (self.actions or self.source.kind == "mavlink"):
            user = "[actions]" if self.actions else 'source.kind = "mavlink"'
            raise InputError(f"{user} needs a [mavlink] table, with the autopilot's url")
        for table, device in ("generator", self.generator), ("load", self.load):
            if device and device.kind == "board" and self.source.kind == "mavlink":
                raise InputError(f'{table}.kind = "board" needs source.kind = "board"')
