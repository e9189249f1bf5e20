"""How each UAV could reach its station if it flew alone: round no-fly zones and cliffs."""

from __future__ import annotations

import numpy as np
import shapely

from mbsplan.arrays import Floats
from mbsplan.errors import MbsplanError
from mbsplan.planning.plan import Coverage, uav_name
from mbsplan.planning.routing.height_profile import HeightEnvelope, too_steep
from mbsplan.planning.routing.pad_choice import offer_pads
from mbsplan.planning.routing.reserved_airspace import as_shape
from mbsplan.planning.routing.visibility_graph import VisibilityGraph, length_m
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.no_fly import polygons
from mbsplan.planning.site.operating_area import OperatingArea

_DOGLEGS = 100
_ROUNDS, _MOST_CORNERS = 12, 3000


class Approaches:
    """Raises MbsplanError, naming the place, if a station cannot be reached at all."""

    def __init__(self, scenario: Scenario, region: OperatingArea, coverage: Coverage) -> None:
        self._scenario, self._region = scenario, region
        self._names = [uav_name(station.uav_id) for station in coverage.stations]
        lat, lon = np.array([(station.lat, station.lon) for station in coverage.stations]).T
        heights_m = region.ground.height_amsl_m(lat, lon) + scenario.altitude_m
        self.stations_m = np.column_stack([region.frame.to_local(lat, lon), heights_m])
        self.maze = VisibilityGraph(shapely.Polygon() if region.barred is None else region.barred)
        self.pads = offer_pads(scenario, region, coverage, self.stations_m[:, :2], self.maze)
        self.ways_m = []
        for uav, name in enumerate(self._names):
            if (way_m := self._way(uav)) is None:
                raise MbsplanError(
                    f"no-fly zones cut {name}'s station at {lat[uav]:.5f},{lon[uav]:.5f} off from "
                    "every pad that is left; add a launch site or pads on that side"
                )
            self.ways_m.append(way_m)
        if not region.ground.is_flat:
            self._avoid_cliffs()

    def _way(self, uav: int) -> Floats | None:
        choices = self.pads.choices[uav]
        places_m, costs_m = self.pads.places_m[choices], 2 * self.pads.costs_m[choices]
        found = self.maze.way(self.stations_m[uav, :2], places_m, costs_m)
        return found[1] if found else None

    def _avoid_cliffs(self) -> None:
        """Wall off the steep ground that a way meets, and look again, until all ways are open."""
        tubes = [HeightEnvelope.along(way_m, self._scenario, self._region) for way_m in self.ways_m]
        for name, tube in zip(self._names, tubes, strict=True):
            if np.isnan(tube.low_m).any():
                place = self._region.position(tube.places_m[np.isnan(tube.low_m).argmax()])
                raise self._region.ground.missing(f"under {name}'s path at {place}")
        blocked = first = {uav: tube for uav, tube in enumerate(tubes) if not tube.is_open}
        if not blocked:
            return
        steep = np.array(polygons(too_steep(np.vstack(self.ways_m), self._scenario, self._region)))
        for _ in range(_ROUNDS):
            ways = shapely.GeometryCollection([as_shape(self.ways_m[uav]) for uav in blocked])
            met = steep[shapely.intersects(steep, ways)]
            self.maze = VisibilityGraph(shapely.union_all([self.maze.walls, *met]))
            for uav in blocked:
                pads_m = self.pads.places_m[self.pads.choices[uav]]
                if not self.maze.reachable(self.stations_m[uav, :2], pads_m).any():
                    raise self._cliff(uav, first[uav])
            if shapely.get_num_coordinates(self.maze.walls) > _MOST_CORNERS:
                break
            for uav in blocked:
                if (way_m := self._way(uav)) is not None:
                    self.ways_m[uav] = way_m
                    tubes[uav] = HeightEnvelope.along(way_m, self._scenario, self._region)
            if not (blocked := {uav: tubes[uav] for uav in blocked if not tubes[uav].is_open}):
                return
        raise self._cliff(min(blocked), first[min(blocked)])

    def _cliff(self, uav: int, tube: HeightEnvelope) -> MbsplanError:
        scenario, worst = self._scenario, int((tube.low_m - tube.high_m).argmax())
        needed_m = scenario.ceiling_agl_m + tube.low_m[worst] - tube.high_m[worst]
        return MbsplanError(
            f"{self._names[uav]} cannot stay between {scenario.floor_agl_m:g} m and "
            f"{scenario.ceiling_agl_m:g} m above the ground at "
            f"{self._region.position(tube.places_m[worst])}, which is too steep, and found no way "
            f"round; launch from its side, or raise --ceiling to {needed_m + 1:,.0f} m or more"
        )

    def lengths_m(self, uav: int) -> Floats:
        """From each of a UAV's pads, roughly how long its shortest way is."""
        rest_m = self.ways_m[uav][1:]
        pads_m = self.pads.places_m[self.pads.choices[uav]]
        return np.asarray(np.hypot(*(pads_m - rest_m[0]).T) + length_m(rest_m))

    def plain_ways(
        self, uav: int, rng: np.random.Generator | None = None, doglegs: bool = False
    ) -> tuple[list[int], list[Floats]]:
        """Pads, and a way from each that takes no notice of other UAVs."""
        choices, own_m = self.pads.choices[uav], self.ways_m[uav]
        starts_m = self.pads.places_m[choices]
        batches = [(choices, starts_m[:, None], own_m[1:])]
        if len(own_m) > 2:
            batches.append((choices, starts_m[:, None], own_m[-1:]))
        if doglegs and rng is not None:
            picks = rng.integers(len(choices), size=_DOGLEGS)
            near_m = np.where(rng.random((_DOGLEGS, 1)) < 0.5, starts_m[picks], own_m[1])
            bends_m = near_m + rng.normal(0, 3 * self._scenario.pad_spacing_m, (_DOGLEGS, 2))
            batches.append((choices[picks], np.stack([starts_m[picks], bends_m], 1), own_m[1:]))
        pads = [int(choices[np.hypot(*(starts_m - own_m[0]).T).argmin()])]
        ways = [own_m]
        for batch, heads_m, rest_m in batches:
            whole_m = np.concatenate([heads_m, np.tile(rest_m, (len(batch), 1, 1))], axis=1)
            allowed = self.maze.allows(whole_m)
            pads += batch[allowed].tolist()
            ways += list(whole_m[allowed])
        return pads, ways
