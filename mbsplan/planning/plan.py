"""The plan: everything that was decided, as plain values."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from mbsplan.arrays import ArrayRecord, Ints
from mbsplan.errors import counted
from mbsplan.geo.position import LatLon, Position
from mbsplan.planning.mission.items import Fence, Mission
from mbsplan.planning.scenario import Scenario
from mbsplan.radio.link_budget import LinkBudget


def uav_name(uav_id: int) -> str:
    """``uav-07``: the name of a UAV in messages and of its files."""
    return f"uav-{uav_id:02d}"


@dataclass(frozen=True)
class HoverPoint:
    """Where one aircraft holds its station."""

    uav_id: int
    lat: float
    lon: float
    alt_amsl_m: float


@dataclass(frozen=True)
class Station:
    """A place to serve from. One aircraft holds it, or with relief several in turn."""

    uav_id: int
    """Its first aircraft, by which the station is known."""
    lat: float
    lon: float
    role: str
    """``cell`` serves terminals; ``relay`` only carries backhaul."""
    channel: int
    """From 1, and unlike that of any overlapping cell; 0 for a relay."""
    terminal_count: int
    weight: float
    farthest_m: float
    """Ground distance to the farthest terminal served."""
    margin_db: float | None
    """What the worst link has to spare, beyond the budget's own margin."""
    uplink_uav_id: int | None = None
    """With backhaul, the next hop is this UAV, or else ``uplink_site``."""
    uplink_site: int | None = None
    moved_m: float | None = None
    """When replanning, the distance from this UAV's earlier station; None for a new UAV."""
    alt_amsl_m: float = 0.0
    """Where no height of the ground is known, the ground counts as sea level."""
    relief_points: tuple[HoverPoint, ...] = ()
    """With relief: a hover point near the station for each of its aircraft, in their turns."""

    @property
    def hover_points(self) -> tuple[HoverPoint, ...]:
        """One for each aircraft. Without relief, that is the station itself."""
        return self.relief_points or (HoverPoint(self.uav_id, self.lat, self.lon, self.alt_amsl_m),)


EXPLANATIONS = {
    "fleet": "the fleet is too small",
    "capacity": "too heavy for one UAV's capacity",
    "battery": "beyond the battery's reach from every launch site",
    "no-fly": "out of range of all the airspace that the no-fly zones leave open",
    "steep": "steep ground leaves no way there between the floor and the ceiling",
    "no-terrain": "the terrain has no height there",
    "corridor": "no corridor to their station is clear of the other UAVs",
    "separation": "there is no room for another station that keeps the separation",
    "backhaul": "no chain of relays reaches them",
    "no-station": "out of range of all your stations",
    "full": "your stations that reach them are at their capacity",
    "hidden": "the terrain hides them from every station in range",
    "range": "out of range once the terrain's heights are counted",
}
"""For each reason why a terminal goes without service."""


@dataclass(frozen=True)
class Unserved:
    """Terminals that go without, for one reason."""

    reason: str
    """A key of ``EXPLANATIONS``."""
    explanation: str
    terminals: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Coverage(ArrayRecord):
    """The stations, and the terminals that each one serves."""

    link: LinkBudget
    sites: tuple[Position, ...]
    stations: tuple[Station, ...]
    assignment: Ints
    """For each terminal, an index into ``stations``, or -1."""
    unserved: tuple[Unserved, ...]
    lower_bound: int
    optimal: bool
    spiral: tuple[LatLon, ...] = ()
    """The spiral's own stations in its order, where it ran."""
    coverage_curve: tuple[float, ...] = ()
    """With a fleet limit: the weight that 1, 2, ... UAVs cover."""
    stood_down: tuple[int, ...] = ()
    """When replanning, the UAVs that are no longer needed."""
    notes: tuple[str, ...] = ()
    """Assumptions and warnings that the user should read."""
    candidate_bound: int = 0
    """Over terrain: no fewer stations would do among the positions that the search tried.
    ``lower_bound`` and ``optimal`` hold for stations anywhere."""

    @property
    def hover_points(self) -> tuple[HoverPoint, ...]:
        """One for each aircraft: every station's first, in order, and then the reliefs."""
        points = [station.hover_points for station in self.stations]
        return (*(own[0] for own in points), *(point for own in points for point in own[1:]))

    @property
    def headline(self) -> str:
        """``21 UAVs, proven minimum (spiral: 23)`` or ``45 UAVs, at least 41``."""
        count, aircraft = len(self.stations), len(self.hover_points)
        text, unit = counted(aircraft, "UAV"), ""
        if aircraft > count:  # With relief, the bounds count stations.
            text += f" at {counted(count, 'station')}"
            unit = " station" if self.lower_bound == 1 else " stations"
        bound = f"at least {self.lower_bound:,}{unit}"
        if relays := sum(station.role == "relay" for station in self.stations):
            text += f" with {counted(relays, 'relay')}"
        if any(group.reason == "fleet" for group in self.unserved):
            served = int((self.assignment >= 0).sum())
            text += f" for {served:,} of {counted(len(self.assignment), 'terminal')}"
            text += ", proven best" if self.optimal else ""
            return text + (f"; all need {bound}" * (self.lower_bound > count))
        if self.lower_bound > count:  # Some stations could not be flown.
            return f"{text}; all need {bound}"
        text += ", proven minimum" if self.optimal else f", {bound}"
        if self.lower_bound < self.candidate_bound <= count:
            text += f" anywhere and {self.candidate_bound:,} among the candidate positions"
        return text + (f" (spiral: {len(self.spiral):,})" if self.spiral else "")


@dataclass(frozen=True)
class Aircraft:
    """A machine, with the pad, corridor and mission that it owns.

    ``launch_s`` is its first launch, counted from the fleet's. Other times count from a launch.
    """

    id: int
    site: int
    """Index into ``Coverage.sites``."""
    pad: Position
    mission: Mission
    fence: Fence
    launch_s: float
    arrival_s: float
    """In calm air."""
    latest_arrival_s: float
    """In the worst wind allowed."""
    hold_s: float
    flight_s: float
    """In calm air."""
    longest_flight_s: float
    """In the worst wind allowed."""
    path_m: float
    """Ground distance flown from pad to station."""
    transit_agl_m: float
    """The height of its transit layer above the ground."""

    @property
    def name(self) -> str:
        return uav_name(self.id)

    @property
    def mission_file(self) -> str:
        return f"{self.name}.waypoints"


@dataclass(frozen=True)
class Sortie:
    """One flight of an aircraft's mission, from its pad and back."""

    uav_id: int
    launch_s: float
    """From the fleet's first launch."""


@dataclass(frozen=True)
class Supplies:
    """What one launch site needs to keep its aircraft flying."""

    site: int
    """Index into ``Coverage.sites``."""
    batteries: int
    """Those in the aircraft included."""
    chargers: int


@dataclass(frozen=True)
class Check:
    """One thing that was judged, with the figure behind the verdict."""

    name: str
    passed: bool
    detail: str


@dataclass(frozen=True)
class Plan:
    """A scenario's answer. ``uavs[i]`` flies to ``coverage.hover_points[i]``."""

    scenario: Scenario
    coverage: Coverage
    uavs: tuple[Aircraft, ...]
    window_start_s: float
    """From the first launch until all are on station, in the worst wind allowed."""
    longest_window_s: float
    """The longest service time that the endurance would allow."""
    checks: tuple[Check, ...] = ()
    notes: tuple[str, ...] = ()
    """Assumptions and warnings about the flights, after those in ``coverage``."""
    relief_sorties: tuple[Sortie, ...] = ()
    """With relief, the rota. Read ``sorties``, which every plan has."""
    pooled_bound: int | None = None
    """With relief: the fewest aircraft that could hold these stations if any could fly to any."""
    supplies: tuple[Supplies, ...] = ()
    """With relief and a charge time."""

    @property
    def radius_m(self) -> float:
        return self.coverage.link.radius_m

    @property
    def stations(self) -> tuple[Station, ...]:
        return self.coverage.stations

    @property
    def sorties(self) -> tuple[Sortie, ...]:
        """Every flight, in the order of launch."""
        if self.relief_sorties:
            return self.relief_sorties
        firsts = (Sortie(uav.id, uav.launch_s) for uav in self.uavs)
        return tuple(sorted(firsts, key=lambda sortie: sortie.launch_s))

    @cached_property
    def station_index(self) -> dict[int, int]:
        """For each aircraft's id, the index of its station."""
        return {
            point.uav_id: index
            for index, station in enumerate(self.stations)
            for point in station.hover_points
        }

    def station_of(self, uav: Aircraft) -> Station:
        return self.stations[self.station_index[uav.id]]

    def hover_point_of(self, uav: Aircraft) -> HoverPoint:
        return next(p for p in self.station_of(uav).hover_points if p.uav_id == uav.id)

    def aircraft_at(self, station: Station) -> tuple[Aircraft, ...]:
        """In the order of their turns."""
        by_id = {uav.id: uav for uav in self.uavs}
        return tuple(by_id[point.uav_id] for point in station.hover_points)
