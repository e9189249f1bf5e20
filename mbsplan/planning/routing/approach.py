"""How each UAV could reach its hover point if it flew alone: round no-fly zones and cliffs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from mbsplan.arrays import Floats
from mbsplan.errors import MbsplanError
from mbsplan.planning.mission.rota import least_window_s
from mbsplan.planning.plan import Coverage, uav_name
from mbsplan.planning.routing.height_profile import Envelopes
from mbsplan.planning.routing.pad_choice import offer_pads
from mbsplan.planning.routing.terrain_tracks import TerrainTracks
from mbsplan.planning.routing.visibility_graph import VisibilityGraph, length_m
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site import no_fly
from mbsplan.planning.site.operating_area import OperatingArea
from mbsplan.planning.site.reach import Reach

_ZONE_SAMPLES = 50
"""Along the straight line to a station, to find the zones that a refusal names."""
_JOINS_M, _LEAST_LEG_M = (200.0, 500.0), 30.0
"""How far out tracks from other pads join one over terrain, and how near a corner. Only tuned."""
_DOGLEGS = 100
"""Random bends tried at once for a UAV that keeps failing. Only tuned."""


class NoRoute(NamedTuple):
    """Why an aircraft cannot hold its station: a reason as in ``Unserved``, and the refusal."""

    reason: str
    refusal: MbsplanError


class Approaches:
    """UAVs are numbered as ``coverage.hover_points``. ``blocked`` says why some have no track."""

    def __init__(
        self, scenario: Scenario, area: OperatingArea, coverage: Coverage, reach: Reach
    ) -> None:
        self._scenario, self._area = scenario, area
        points = coverage.hover_points
        self.ids = [point.uav_id for point in points]
        counts = {p.uav_id: len(s.hover_points) for s in coverage.stations for p in s.hover_points}
        self.windows_s = [least_window_s(scenario, counts[uav_id]) for uav_id in self.ids]
        """How long each must be able to serve."""
        lat, lon = np.array([(point.lat, point.lon) for point in points]).T
        heights_m = area.ground.height_amsl_m(lat, lon) + scenario.altitude_m
        self.stations_m = np.column_stack([area.frame.to_local(lat, lon), heights_m])
        self.graph = VisibilityGraph(shapely.Polygon() if area.barred is None else area.barred)
        self.pads = offer_pads(scenario, area, self.ids, self.stations_m[:, :2], self.graph)
        self.over_terrain: TerrainTracks | None = None
        if scenario.terrain is not None and reach.flights is not None:
            self.over_terrain = TerrainTracks(reach.flights.grid, self.graph, scenario.clearance_m)
        self.envelopes = Envelopes(scenario, area)
        self.goes_round_hills: set[int] = set()
        """Those for which the ground closes the shortest track."""
        self.tracks_m: dict[int, Floats] = {}
        self.blocked: dict[int, NoRoute] = {}
        for uav in range(len(points)):
            self._find_track(uav)

    def _find_track(self, uav: int) -> None:
        name, station_m = uav_name(self.ids[uav]), self.stations_m[uav, :2]
        choices = self.pads.choices[uav]
        places_m, costs_m = self.pads.places_m[choices], 2 * self.pads.costs_m[choices]
        found = self.graph.shortest_track(station_m, places_m, costs_m)
        if found is None:
            between_m = np.linspace(places_m[0], station_m, _ZONE_SAMPLES)
            zones = no_fly.named(self._scenario.no_fly, self._area.frame, between_m)
            self.blocked[uav] = NoRoute(
                "no-fly",
                MbsplanError(
                    f"{name}'s station at {self._area.position(station_m)} is cut off from every "
                    f"pad that is left, by {zones}; add a launch site or pads on that side"
                ),
            )
            return
        self.tracks_m[uav] = found[1]
        if self._area.ground.is_flat:
            return
        envelope = self.envelopes.along(found[1])
        if envelope.is_open:
            return
        track_m = self.terrain_track_m(uav)
        if track_m is None or not self.envelopes.is_open(track_m):
            del self.tracks_m[uav]
            self.blocked[uav] = NoRoute(
                "steep", envelope.why_closed(name, self._scenario, self._area)
            )
        else:
            self.tracks_m[uav] = track_m
            self.goes_round_hills.add(uav)

    def terrain_track_m(
        self, uav: int, others_m: Sequence[Floats] = (), shunned_m: Sequence[Floats] = ()
    ) -> Floats | None:
        """A track that avoids steep ground and climbs, and where it can, these other tracks."""
        if self.over_terrain is None:
            return None
        pads_m = self.pads.places_m[self.pads.choices[uav]]
        return self.over_terrain.find(
            pads_m, self.stations_m[uav, :2], list(others_m), list(shunned_m)
        )

    @property
    def grid_searches(self) -> int:
        return self.over_terrain.searches if self.over_terrain else 0

    def pad_of(self, uav: int, track_m: Floats) -> int:
        choices = self.pads.choices[uav]
        return int(choices[np.hypot(*(self.pads.places_m[choices] - track_m[0]).T).argmin()])

    def lengths_m(self, uav: int) -> Floats:
        """From each of a UAV's pads, roughly how long its shortest track is."""
        rest_m = self.tracks_m[uav][1:]
        pads_m = self.pads.places_m[self.pads.choices[uav]]
        return np.asarray(np.hypot(*(pads_m - rest_m[0]).T) + length_m(rest_m))

    def direct_tracks(
        self, uav: int, rng: np.random.Generator | None = None, doglegs: bool = False
    ) -> tuple[list[int], list[Floats]]:
        """Pads, and a track from each that takes no notice of other UAVs."""
        own_m = self.tracks_m[uav]
        rests_m = [own_m[1:]]
        if len(own_m) > 2 and uav not in self.goes_round_hills:
            rests_m.append(own_m[-1:])
        return self._from_each_pad(uav, own_m, rests_m, rng if doglegs else None)

    def variants(self, uav: int, track_m: Floats) -> tuple[list[int], list[Floats]]:
        """Pads, and a track from each that joins this one where it has left the pads behind."""
        line = shapely.LineString(track_m)
        along_m = np.r_[0, np.cumsum(np.hypot(*np.diff(track_m, axis=0).T))]
        rests_m = [
            np.vstack([line.interpolate(at_m).coords, track_m[along_m > at_m + _LEAST_LEG_M]])
            for at_m in _JOINS_M
            if at_m + _LEAST_LEG_M < along_m[-1]
        ]
        return self._from_each_pad(uav, track_m, [track_m[1:], *rests_m], None)

    def _from_each_pad(
        self, uav: int, own_m: Floats, rests_m: list[Floats], rng: np.random.Generator | None
    ) -> tuple[list[int], list[Floats]]:
        """With ``rng``, also tracks with a random bend in their first leg."""
        choices = self.pads.choices[uav]
        starts_m = self.pads.places_m[choices]
        batches = [(choices, starts_m[:, None], rest_m) for rest_m in rests_m]
        if rng is not None:
            picks = rng.integers(len(choices), size=_DOGLEGS)
            near_m = np.where(rng.random((_DOGLEGS, 1)) < 0.5, starts_m[picks], own_m[1])
            bends_m = near_m + rng.normal(0, 3 * self._scenario.pad_spacing_m, (_DOGLEGS, 2))
            batches.append((choices[picks], np.stack([starts_m[picks], bends_m], 1), own_m[1:]))
        pads = [self.pad_of(uav, own_m)]
        tracks = [own_m]
        for batch, heads_m, rest_m in batches:
            whole_m = np.concatenate([heads_m, np.tile(rest_m, (len(batch), 1, 1))], axis=1)
            allowed = self.graph.allows(whole_m)
            pads += batch[allowed].tolist()
            tracks += list(whole_m[allowed])
        return pads, tracks
