"""When each sortie had an unbroken chain of backhaul hops to a launch site."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.planning.checks.flown.intervals import runs_of
from mbsplan.planning.checks.flown.station_keeping import StationKeeping
from mbsplan.planning.plan import Plan
from mbsplan.planning.site.ground_model import Ground
from mbsplan.planning.stations.radio_links import LinkTest


class Turn(NamedTuple):
    """One sortie at its station."""

    launch: int
    """The tick of its launch, on the fleet's clock."""
    flight: StationKeeping

    def place_at(self, tick: int) -> Floats | None:
        """Where it was, if it was in the air."""
        is_recorded = 0 <= tick - self.launch < len(self.flight.places)
        place = self.flight.places[tick - self.launch] if is_recorded else np.full(3, np.nan)
        return None if np.isnan(place).any() else place


class Hop(NamedTuple):
    """A link towards a launch site, at one instant."""

    name: str
    length_m: float
    in_sight: bool


class FlownBackhaul:
    """``turns`` holds each station's sorties in the order of launch."""

    def __init__(self, plan: Plan, turns: Sequence[Sequence[Turn]]) -> None:
        self._plan, self._turns, self._links = plan, turns, LinkTest.of(plan, error_m=0)
        self._ground = Ground.of(plan)
        self._connected: dict[int, list[Ints]] = {}
        self._tested: dict[tuple[StationKeeping, StationKeeping], dict[int, bool]] = {}

    def connected(self, station: int) -> list[Ints]:
        """For each of a station's turns, the intervals in which it served and had its chain."""
        if station not in self._connected:
            self._connected[station] = []  # A loop of uplinks reaches no site.
            self._connected[station] = self._follow(station)
        return self._connected[station]

    def hop_at(self, station: int, tick: int) -> Hop | None:
        """The hop between the aircraft that were nearest to their hover points."""
        if (near := nearest_turn(self._turns[station], tick)) is None:
            return None
        name, end = "its launch site", self._site(station)
        if (uplink := self._uplink(station)) is not None:
            if (far := nearest_turn(self._turns[uplink], tick)) is None:
                return None
            name, end = far.flight.uav.name, far.flight.places[tick - far.launch]
        place = near.flight.places[tick - near.launch]
        hop = self._links.measure_hops(place, end, to_site=uplink is None)
        name = f"{near.flight.uav.name} to {name}"
        return Hop(name, float(hop.length_m[0]), bool(hop.in_sight[0]))

    def _uplink(self, station: int) -> int | None:
        uav_id = self._plan.stations[station].uplink_uav_id
        return None if uav_id is None else self._plan.station_index[uav_id]

    def _site(self, station: int) -> Floats:
        site = self._plan.coverage.sites[self._plan.stations[station].uplink_site or 0]
        return np.array([site.lat, site.lon, self._ground.height_amsl_m(site.lat, site.lon)[0]])

    def _follow(self, station: int) -> list[Ints]:
        turns = self._turns[station]
        if (uplink := self._uplink(station)) is None:
            own = {flight: self._to_site(flight) for flight in {turn.flight for turn in turns}}
            return [own[turn.flight] + turn.launch for turn in turns]
        others = list(zip(self._turns[uplink], self.connected(uplink), strict=False))
        launches = [other.launch for other, _ in others]
        most_ticks = max((len(other.flight.cube) for other, _ in others), default=0)
        result, known = [], dict[object, Ints]()
        for turn in turns:
            first = bisect_left(launches, turn.launch - most_ticks)
            stop = bisect_right(launches, turn.launch + len(turn.flight.cube))
            # On the turn's own clock, a rota repeats itself, so few of these differ.
            uplinks = tuple(
                (other.flight, other.launch - turn.launch, start, end)
                for other, intervals in others[first:stop]
                for start, end in (intervals - turn.launch).clip(0, len(turn.flight.cube)).tolist()
            )
            if (key := (turn.flight, uplinks)) not in known:
                known[key] = self._through(turn.flight, uplinks)
            result.append(known[key] + turn.launch)
        return result

    def _through(
        self, flight: StationKeeping, uplinks: Sequence[tuple[StationKeeping, int, int, int]]
    ) -> Ints:
        """Each uplink comes with its launch and an interval in which it had its own chain."""
        holds = np.zeros(len(flight.cube), bool)
        for other, launch, start, stop in uplinks:
            ticks = start + np.flatnonzero(flight.serves[start:stop])
            holds[ticks] |= self._between(flight, ticks, other, other.cube[ticks - launch])
        return runs_of(holds)

    def _to_site(self, flight: StationKeeping) -> Ints:
        site, holds = self._site(flight.station), flight.serves.copy()
        by_cube = self._links.hops_hold(flight.cube_places, site, to_site=True)
        holds[flight.serves] = by_cube[flight.cube[flight.serves]]
        return runs_of(holds)

    def _between(
        self, near: StationKeeping, ticks: Ints, far: StationKeeping, far_cubes: Ints
    ) -> Bools:
        """Whether the hop holds at each tick. Each pair of cubes is tested once."""
        if not len(ticks):
            return np.empty(0, bool)
        tested, count = self._tested.setdefault((near, far), {}), len(far.cube_places)
        pairs = near.cube[ticks] * count + far_cubes
        starts = np.flatnonzero(np.diff(pairs, prepend=-1))
        keys = pairs[starts].tolist()
        fresh = np.array(sorted(set(keys) - tested.keys()), np.int64)
        if len(fresh):
            ends = near.cube_places[fresh // count], far.cube_places[fresh % count]
            tested.update(zip(fresh.tolist(), self._links.hops_hold(*ends).tolist(), strict=True))
        return np.repeat([tested[key] for key in keys], np.diff(starts, append=len(pairs)))


def nearest_turn(turns: Sequence[Turn], tick: int) -> Turn | None:
    """Of those in the air at that tick, the one nearest to its hover point."""
    flying = [turn for turn in turns if turn.place_at(tick) is not None]
    return min(flying, key=lambda turn: turn.flight.away_m[tick - turn.launch], default=None)
