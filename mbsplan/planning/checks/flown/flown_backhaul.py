"""When each sortie had an unbroken chain of backhaul hops to a launch site."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.geo.frame import distance_m
from mbsplan.planning.checks.flown.intervals import runs_of
from mbsplan.planning.checks.flown.station_keeping import StationKeeping
from mbsplan.planning.plan import Plan
from mbsplan.planning.site.ground_model import Ground
from mbsplan.planning.stations.radio_links import ANTENNA_HEIGHT_M, sees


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

    def __init__(self, plan: Plan, turns: Sequence[Sequence[Turn]], range_m: float) -> None:
        self._plan, self._turns, self._range_m = plan, turns, range_m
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
        lengths_m, in_sight = self._measure(place, end[None], to_site=uplink is None)
        return Hop(f"{near.flight.uav.name} to {name}", float(lengths_m[0]), bool(in_sight[0]))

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
        result = []
        for turn in turns:
            holds = np.zeros(len(turn.flight.cube), bool)
            first = bisect_left(launches, turn.launch - most_ticks)
            for other, intervals in others[
                first : bisect_right(launches, turn.launch + len(holds))
            ]:
                for start, stop in (intervals - turn.launch).clip(0, len(holds)):
                    ticks = start + np.flatnonzero(turn.flight.serves[start:stop])
                    far_cubes = other.flight.cube[ticks + turn.launch - other.launch]
                    holds[ticks] |= self._between(turn.flight, ticks, other.flight, far_cubes)
            result.append(runs_of(holds) + turn.launch)
        return result

    def _to_site(self, flight: StationKeeping) -> Ints:
        site, holds = self._site(flight.station)[None], flight.serves.copy()
        by_cube = [self._holds(place, site, to_site=True)[0] for place in flight.cube_places]
        holds[flight.serves] = np.array(by_cube, bool)[flight.cube[flight.serves]]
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
        for cube in np.unique(fresh // count):
            group = fresh[fresh // count == cube]
            ends = far.cube_places[group % count]
            holds = self._holds(near.cube_places[cube], ends, to_site=False)
            tested.update(zip(group.tolist(), holds.tolist(), strict=True))
        return np.repeat([tested[key] for key in keys], np.diff(starts, append=len(pairs)))

    def _holds(self, place: Floats, ends: Floats, *, to_site: bool) -> Bools:
        lengths_m, in_sight = self._measure(place, ends, to_site=to_site)
        return (lengths_m <= self._range_m) & in_sight

    def _measure(self, place: Floats, ends: Floats, *, to_site: bool) -> tuple[Floats, Bools]:
        lat, lon, alt_amsl_m = ends.T
        lengths_m = np.hypot(distance_m(place[0], place[1], lat, lon), place[2] - alt_amsl_m)
        if (terrain := self._plan.scenario.terrain) is None:
            return lengths_m, np.ones(len(ends), bool)
        eye = place[0], place[1], place[2]
        return lengths_m, sees(terrain, eye, lat, lon, alt_amsl_m + ANTENNA_HEIGHT_M * to_site)


def nearest_turn(turns: Sequence[Turn], tick: int) -> Turn | None:
    """Of those in the air at that tick, the one nearest to its hover point."""
    flying = [turn for turn in turns if turn.place_at(tick) is not None]
    return min(flying, key=lambda turn: turn.flight.away_m[tick - turn.launch], default=None)
