"""The scenario: the terminals and every option, each declared once."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, fields
from typing import TYPE_CHECKING, Any

from mbsplan.errors import InputError
from mbsplan.geo.position import Position, SetAside, Zone, ZoneExtract
from mbsplan.placement.methods import METHODS
from mbsplan.planning.options import (
    Choice,
    Count,
    Kind,
    Method,
    OnePosition,
    Option,
    OwnMethod,
    Positions,
    PositionsFile,
    Quantity,
    Switch,
    Text,
    option,
)

if TYPE_CHECKING:
    from mbsplan.geo.terrain import Terrain
    from mbsplan.inputs.terminals import Terminals

PRESETS = ("wifi", "lte", "lora")
ENVIRONMENTS = ("free-space", "suburban", "urban", "dense-urban", "high-rise")
TERRAIN_LOSSES = ("sight", "diffraction")

USUAL_CEILING_M = 120.0
"""The legal height for drones in most countries."""

USUAL_FLOOR_M = 30.0
"""Above most trees and houses, which no terrain file shows."""

TRACKING_ERROR_M = 1.5
"""How far a copter may stray from its path. Each of two paths adds it to the separation."""

FENCE_CLEARANCE_M = 2.0 + TRACKING_ERROR_M
"""Between a path and a fence: ArduCopter's default FENCE_MARGIN, and the tracking error."""

_POWER = Quantity("dBm", -50, 80)
_GAIN = Quantity("dBi", -30, 60)
_HEIGHT = Quantity("m", 5, 10_000)
_SERVICE_TIME = Quantity("s", 1, 30 * 86_400, takes_max=True)
_SPEED = Quantity("m/s", 0.5, 50)


@dataclass(frozen=True)
class Deployed:
    """An aircraft of an earlier plan."""

    id: int
    pad: Position
    station: Position
    station_id: int | None = None
    """The first aircraft of the station that it held. None stands for this one."""


@dataclass(frozen=True)
class Scenario:
    """What to plan. Files are already read: ``load_scenario`` takes their paths."""

    terminals: Terminals
    _: KW_ONLY

    # fmt: off
    radius_m: float | None = option("radio", "radius", Quantity("m", 1, 400_000),
        "ground radius of a cell, in place of a link budget")
    radio: str | None = option("radio", "radio", Choice(PRESETS),
        "typical figures to start the link budget from")
    tx_power_dbm: float | None = option("radio", "tx-power", _POWER,
        "the UAV's transmit power; without a preset, the terminals' too")
    terminal_power_dbm: float | None = option("radio", "terminal-power", _POWER,
        "the terminals' transmit power")
    antenna_gain_dbi: float | None = option("radio", "antenna-gain", _GAIN,
        "gain of the UAV's antenna")
    terminal_gain_dbi: float | None = option("radio", "terminal-gain", _GAIN,
        "gain of the terminals' antennas")
    losses_db: float | None = option("radio", "losses", Quantity("dB", 0, 100),
        "cable, body and other fixed losses")
    frequency_hz: float | None = option("radio", "frequency", Quantity("Hz", 1e6, 3e11),
        "carrier frequency")
    bandwidth_hz: float | None = option("radio", "bandwidth", Quantity("Hz", 100, 1e10),
        "channel bandwidth")
    noise_figure_db: float | None = option("radio", "noise-figure", Quantity("dB", 0, 50),
        "the receivers' noise figure")
    snr_db: float | None = option("radio", "snr", Quantity("dB", -50, 80),
        "the lowest SNR at which the link works")
    margin_db: float | None = option("radio", "margin", Quantity("dB", 0, 100),
        "fade margin")
    max_path_loss_db: float | None = option("radio", "max-path-loss", Quantity("dB", 1, 250),
        "the allowed path loss, in place of powers and noise")
    environment: str | None = option("radio", "environment", Choice(ENVIRONMENTS),
        "propagation model, free space unless given")

    method: str = option("placement", "method", Method(METHODS),
        "placement method", "best")
    seed: int = option("placement", "seed", Count(0),
        "seed of every random choice", 0)
    time_limit_s: float | None = option("placement", "time-limit", Quantity("s", 0.001, 1e7),
        "search for this long, in place of a fixed number of steps")
    position_error_m: float = option("placement", "position-error", Quantity("m", 0, 10_000),
        "how far a UAV may be from its station; cells shrink by this", 3.0)
    max_uavs: int | None = option("placement", "fleet", Count(1),
        "use at most this many UAVs, relays included, and cover the most weight")
    capacity: float | None = option("placement", "capacity", Quantity("", 1e-9, 1e15),
        "the most terminals, or weight, that one UAV serves")
    backhaul_range_m: float | None = option("placement", "backhaul-range", Quantity("m", 10, 1e6),
        "every UAV reaches a launch site in hops no longer than this")
    partial: bool = option("placement", "partial", Switch(),
        "accept a plan without the terminals beyond the battery's reach or off the terrain", False)
    stations: tuple[Position, ...] = option("placement", "stations", PositionsFile(),
        "your own stations, in any format that terminals can have; they are not moved", ())
    previous: tuple[Deployed, ...] = option("placement", "from", Kind(),
        "an earlier plan, whose options, ids, pads and stations are kept where possible", ())

    altitude_m: float = option("geometry", "altitude", _HEIGHT,
        "height of the stations above their ground", 100.0)
    homes: tuple[Position, ...] = option("geometry", "home", Positions(),
        "a launch site, with its height above sea level; repeat for several", ())
    pads: tuple[Position, ...] = option("geometry", "pads", PositionsFile(),
        "your own pads, in any format that terminals can have", ())
    separation_m: float = option("geometry", "separation", Quantity("m", 1, 1000),
        "least distance between two UAVs", 10.0)
    no_fly: tuple[Zone, ...] = option("geometry", "no-fly", Kind(),
        "a file of no-fly zones or a fence; repeat for several", ())
    no_fly_buffer_m: float = option("geometry", "no-fly-buffer", Quantity("m", 10, 10_000),
        "distance to keep from no-fly zones", 20.0)
    terrain: Terrain | None = option("geometry", "terrain", Kind(),
        "ground heights, as a raster file or a folder of tiles; repeat for several")
    terrain_unit: str | None = option("geometry", "terrain-unit", Text("UNIT"),
        "the unit of the terrain's heights, such as m or ft, in place of what its file says")
    terrain_loss: str | None = option("geometry", "terrain-loss", Choice(TERRAIN_LOSSES),
        "how the terrain affects a link; diffraction with a link budget, sight with --radius")

    floor_m: float | None = option("flight", "floor", _HEIGHT,
        "least height above the ground in transit; 30 m, or the altitude if that is lower")
    ceiling_m: float | None = option("flight", "ceiling", _HEIGHT,
        "greatest height above the ground; 120 m, or the altitude if that is higher")
    service_time_s: float = option("flight", "service-time", _SERVICE_TIME,
        "how long all stations are held together, or max for the longest possible", 300.0)
    endurance_s: float = option("flight", "endurance", Quantity("s", 1, 1e6),
        "flight time on a full battery", 1800.0)
    reserve_percent: float = option("flight", "reserve", Quantity("%", 0, 90),
        "share of the endurance left at landing", 20.0)
    speed_m_s: float = option("flight", "speed", _SPEED,
        "ground speed that the missions ask for", 10.0)
    airspeed_m_s: float = option("flight", "airspeed", _SPEED,
        "the fastest that the UAV flies through the air", 10.0)
    wind_m_s: float = option("flight", "wind", Quantity("m/s", 0, 50),
        "strongest wind to allow for, from any direction", 3.0)
    relief: bool = option("flight", "relief", Switch(),
        "hold each station without a break, with aircraft that take turns", False)
    turnaround_s: float = option("flight", "turnaround", Quantity("s", 0, 86_400),
        "with --relief, the least time from a landing to that aircraft's next launch", 180.0)
    overlap_s: float = option("flight", "overlap", Quantity("s", 0, 3600),
        "with --relief, how long a relief is on station before its predecessor leaves", 10.0)
    charge_time_s: float | None = option("flight", "charge-time", Quantity("s", 1, 1e6),
        "with --relief, the time to charge a battery, to count batteries and chargers")

    crs: str | None = option("input", "crs", Text("CRS"),
        "coordinate system of X and Y columns, such as EPSG:32633")
    origin: Position | None = option("input", "origin", OnePosition(),
        "read x and y as metres east and north of this position")
    area: tuple[Zone, ...] = option("input", "area", Kind(),
        "keep only the terminals inside this file's polygons", ())
    lat_column: str | None = option("input", "lat-column", Text("COLUMN"),
        "name or number of the column with latitude or Y")
    lon_column: str | None = option("input", "lon-column", Text("COLUMN"),
        "name or number of the column with longitude or X")
    name_column: str | None = option("input", "name-column", Text("COLUMN"),
        "name or number of the column with names")
    weight_column: str | None = option("input", "weight-column", Text("COLUMN"),
        "name or number of the column with weights, such as population")
    layer: str | None = option("input", "layer", Text(),
        "the sheet or layer to read")
    encoding: str | None = option("input", "encoding", Text(),
        "text encoding, such as cp1251")
    skip_bad_rows: bool = option("input", "skip-bad-rows", Switch(),
        "report and skip rows whose position cannot be read", False)
    # fmt: on

    endurance_is_given: bool = False
    """Whether the user gave the endurance. If not, placing the stations alone ignores it."""
    homes_are_from_file: bool = False
    """Whether a scenario file or an earlier plan gave the homes, which a ``--home`` replaces."""
    service_time_is_max: bool = False
    """In a plan: ``service_time_s`` was asked for as ``max``, which is infinite until planned."""
    source_name: str | None = None
    """The name of the terminals' file, by which a replan knows the same file again."""
    zones_set_aside: tuple[SetAside, ...] = ()
    """The zones that were given and do not block, so that ``no_fly`` leaves them out."""
    zone_extracts: tuple[ZoneExtract, ...] = ()
    """The zone files that were cut to the operation."""
    warnings: tuple[str, ...] = ()
    """What the user should know about options that were inherited or replaced."""

    def __post_init__(self) -> None:
        for name, value in checked({name: getattr(self, name) for name in OPTIONS}).items():
            object.__setattr__(self, name, value)
        self._check_types()
        if not self.floor_agl_m <= self.altitude_m <= self.ceiling_agl_m:
            raise InputError(
                f"--altitude {self.altitude_m:g} m must lie between --floor "
                f"{self.floor_agl_m:g} m and --ceiling {self.ceiling_agl_m:g} m; change one"
            )

    def _check_types(self) -> None:
        from mbsplan.geo.terrain import Terrain
        from mbsplan.inputs.terminals import Terminals

        def all_of(values: Any, kind: type) -> bool:
            return isinstance(values, tuple) and all(isinstance(x, kind) for x in values)

        for name, is_read in (
            ("terminals", isinstance(self.terminals, Terminals)),
            ("terrain", isinstance(self.terrain, Terrain | None)),
            ("no_fly", all_of(self.no_fly, Zone)),
            ("area", all_of(self.area, Zone)),
            ("previous", all_of(self.previous, Deployed)),
        ):
            if not is_read:
                raise InputError(f"Scenario does not read {name}; pass it to load_scenario instead")

    @property
    def has_own_stations(self) -> bool:
        """Whether the user placed the stations, as a list or with a function."""
        return bool(self.stations) or self.method.startswith(OwnMethod.PREFIX)

    @property
    def previous_stations(self) -> tuple[Deployed, ...]:
        """The first aircraft of each station of the earlier plan."""
        return tuple(uav for uav in self.previous if uav.station_id in (None, uav.id))

    @property
    def floor_agl_m(self) -> float:
        return min(USUAL_FLOOR_M, self.altitude_m) if self.floor_m is None else self.floor_m

    @property
    def ceiling_agl_m(self) -> float:
        return max(USUAL_CEILING_M, self.altitude_m) if self.ceiling_m is None else self.ceiling_m

    @property
    def terrain_model(self) -> str:
        """``terrain_loss``, or its default."""
        return self.terrain_loss or ("diffraction" if self.radius_m is None else "sight")

    @property
    def gap_m(self) -> float:
        """The least distance between two planned paths."""
        return self.separation_m + 2 * TRACKING_ERROR_M

    @property
    def clearance_m(self) -> float:
        """What the router keeps between paths: the gap, and room for rounding."""
        return self.gap_m + 0.05

    @property
    def pad_spacing_m(self) -> float:
        """Two gaps leave a lane between two pads; the rest lets a path cross it at a slant."""
        return 2.3 * self.gap_m + 0.1

    @property
    def usable_endurance_s(self) -> float:
        return self.endurance_s * (1 - self.reserve_percent / 100)

    def plain_metres(self, lat: float, lon: float) -> tuple[float, float] | None:
        """A position as x and y to the centimetre, if the terminals were given so."""
        if (origin := self.terminals.origin) is None:
            return None
        from mbsplan.geo.frame import LocalFrame

        x_m, y_m = LocalFrame(origin.lat, origin.lon).to_local(lat, lon)[0].round(2) + 0.0
        return float(x_m), float(y_m)

    def options(self, topic: str) -> dict[str, Any]:
        """One topic's values by field name."""
        return {name: getattr(self, name) for name, o in OPTIONS.items() if o.topic == topic}


OPTIONS: dict[str, Option] = {f.name: f.metadata["option"] for f in fields(Scenario) if f.metadata}
DEFAULTS: dict[str, Any] = {f.name: f.default for f in fields(Scenario) if f.metadata}


def checked(values: dict[str, Any]) -> dict[str, Any]:
    """Options by field name, read and checked. None stands for the default."""
    return {
        name: DEFAULTS[name]
        if value is None
        else OPTIONS[name].kind.read(value, OPTIONS[name].flag)
        for name, value in values.items()
    }
