"""The plan: everything that was decided, as plain values."""

from __future__ import annotations

from dataclasses import dataclass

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
class Station:
    """Where one UAV hovers."""

    uav_id: int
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


@dataclass(frozen=True)
class Unserved:
    """Terminals that go without, for one reason."""

    reason: str
    """``fleet``, ``capacity``, ``no-fly``, ``backhaul``, ``hidden`` or ``range``."""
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

    @property
    def headline(self) -> str:
        """``21 UAVs, proven minimum (spiral: 23)`` or ``45 UAVs, at least 41``."""
        count = len(self.stations)
        text = counted(count, "UAV")
        if relays := sum(station.role == "relay" for station in self.stations):
            text += f" with {counted(relays, 'relay')}"
        if any(group.reason == "fleet" for group in self.unserved):
            served = int((self.assignment >= 0).sum())
            text += f" for {served:,} of {counted(len(self.assignment), 'terminal')}"
            text += ", proven best" if self.optimal else ""
            return text + (f"; all need at least {self.lower_bound}" * (self.lower_bound > count))
        if self.lower_bound > count:  # The terrain left some stations idle.
            return f"{text}; all need at least {self.lower_bound:,}"
        text += ", proven minimum" if self.optimal else f", at least {self.lower_bound:,}"
        return text + (f" (spiral: {len(self.spiral):,})" if self.spiral else "")


@dataclass(frozen=True)
class Uav:
    """One sortie. ``launch_s`` counts from the fleet's first launch, other times from its own."""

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
class Check:
    """One thing that was judged, with the figure behind the verdict."""

    name: str
    passed: bool
    detail: str


@dataclass(frozen=True)
class Plan:
    """A scenario's answer. ``uavs[i]`` flies to ``stations[i]``."""

    scenario: Scenario
    coverage: Coverage
    uavs: tuple[Uav, ...]
    window_start_s: float
    """From the first launch until all are on station, in the worst wind allowed."""
    longest_window_s: float
    """The longest service time that the endurance would allow."""
    checks: tuple[Check, ...] = ()
    notes: tuple[str, ...] = ()
    """Assumptions and warnings about the flights, after those in ``coverage``."""

    @property
    def radius_m(self) -> float:
        return self.coverage.link.radius_m

    @property
    def stations(self) -> tuple[Station, ...]:
        return self.coverage.stations
