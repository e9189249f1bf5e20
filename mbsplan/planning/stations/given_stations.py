"""The user's own stations, listed or from a function. They never move, and none is dropped."""

from __future__ import annotations

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.errors import InputError, MbsplanError, counted, listing
from mbsplan.geo.frame import MAX_EXTENT_M, LocalFrame, distance_m
from mbsplan.geo.position import Position
from mbsplan.placement.adjust.channels import assign_channels
from mbsplan.placement.adjust.match_previous import match
from mbsplan.placement.geometry.close_pairs import close_pairs
from mbsplan.placement.given_centers import Pairs, assign, centers_from, quick_bound
from mbsplan.placement.problem import Placement, Problem
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.operating_area import OperatingArea
from mbsplan.planning.site.reach import Reach
from mbsplan.planning.stations.radio_links import LinkTest, hover_places
from mbsplan.planning.stations.relief import ring_places
from mbsplan.radio.link_budget import LinkBudget


class GivenStations:
    """``problem`` holds the terminals that lie on the terrain, and the results count in those."""

    def __init__(
        self, scenario: Scenario, area: OperatingArea, link: LinkBudget, problem: Problem
    ) -> None:
        self._scenario, self._area, self._problem = scenario, area, problem
        self._test, self._rows = LinkTest(scenario, link), np.flatnonzero(area.on_terrain)
        self._reach_m = link.radius_m - scenario.position_error_m
        self._stations = scenario.stations or self._from_function()
        self._require_near()
        self._centers_m = area.local_m(self._stations)
        self._require_open_airspace()

    def run(self, reach: Reach | None, *, is_routed: bool) -> tuple[Placement, dict[str, Ints]]:
        """Give each terminal to the station with its best link, within the capacity.

        If the stations are routed next, the routes decide what the battery allows. ``reach`` is
        only an estimate, which relief needs for its number of aircraft.
        """
        problem = self._problem
        places = self._places(None if is_routed and not self._scenario.relief else reach)
        self._require_fleet(places)
        if is_routed:
            self._require_separation(places)
        table = self._test.table(places, self._rows)
        station = np.repeat(np.arange(len(places)), np.diff(table.starts))
        spare_db = self._test.measure(places[station], table.members).spare_db
        pairs = Pairs(station, np.searchsorted(self._rows, table.members), cost=-spare_db)
        weights = self._scenario.terminals.weights[self._rows]
        assignment, uplinks = assign(pairs, weights, problem.capacity), self._uplinks(places)
        if is_routed and assignment.max() < 0:
            raise MbsplanError(
                "none of your stations serves a terminal, so there is nothing to fly; "
                "'mbsplan place' shows where they were taken to be, and who is left out and why"
            )
        relays = set(uplinks) - set(assignment.tolist())
        roles = tuple("relay" if index in relays else "cell" for index in range(len(places)))
        bound, earlier_m = quick_bound(problem), problem.previous_m
        placement = Placement(
            self._centers_m,
            assignment,
            lower_bound=bound,
            optimal=len(places) == bound and assignment.min() >= 0,
            roles=roles,
            channels=assign_channels(self._centers_m, roles, self._reach_m),
            uplinks=uplinks,
            previous=() if earlier_m is None else tuple(match(self._centers_m, earlier_m).tolist()),
        )
        return placement, self._reasons(pairs, assignment)

    def _named(self, index: int) -> str:
        return f"your station {index + 1} ({self._stations[index]})"

    def _from_function(self) -> tuple[Position, ...]:
        """The function works in the terminals' own x and y, or else round their centre."""
        terminals, method = self._scenario.terminals, self._scenario.method
        if not callable(method):
            raise InputError(f"--method is {method!r}; pass the function itself to load_scenario")
        origin = terminals.origin
        frame = self._area.frame if origin is None else LocalFrame(origin.lat, origin.lon)
        points_m = frame.to_local(terminals.lat[self._rows], terminals.lon[self._rows])
        scale = LocalFrame.least_scale(np.hypot(*points_m.T).max() + self._reach_m)
        centers_m = centers_from(method, points_m, self._problem.radius_m * scale)
        if (farthest_m := np.hypot(*centers_m.T).max()) > MAX_EXTENT_M:
            raise InputError(
                f"the method returns a centre {farthest_m / 1e3:,.0f} km away; return metres, "
                "counted as the points that it is given are"
            )
        lat, lon = frame.to_wgs84(centers_m)
        return tuple(map(Position, lat.tolist(), lon.tolist()))

    def _require_near(self) -> None:
        lat, lon = np.transpose([(station.lat, station.lon) for station in self._stations])
        away_m = distance_m(self._area.frame.lat, self._area.frame.lon, lat, lon)
        for index in np.flatnonzero(away_m > MAX_EXTENT_M)[:1]:
            raise InputError(
                f"{self._named(index)} is {away_m[index] / 1e3:,.0f} km from the terminals; "
                "check its signs, and give latitude first"
            )
        for index in np.flatnonzero(np.isnan(self._area.ground.height_amsl_m(lat, lon)))[:1]:
            raise self._area.ground.missing(f"at {self._named(index)}")

    def _require_open_airspace(self) -> None:
        scenario, area = self._scenario, self._area
        if area.barred is None:
            return
        import shapely

        from mbsplan.planning.site.no_fly import outline

        points = shapely.points(self._centers_m)
        for index in np.flatnonzero(shapely.intersects(area.barred, points))[:1]:
            shapes = [outline(zone, area.frame) for zone in scenario.no_fly]
            zone = scenario.no_fly[int(np.nanargmin(shapely.distance(shapes, points[index])))]
            raise MbsplanError(
                f"{self._named(index)} is barred by {zone.label} or its buffer of "
                f"{scenario.no_fly_buffer_m:g} m; move or remove that station"
            )
        for index in np.flatnonzero(shapely.intersects(area.keep_out, points))[:1]:
            raise MbsplanError(
                f"the no-fly zones cut {self._named(index)} off from every launch site; "
                "move it, or add a --home on its side"
            )

    def _places(self, reach: Reach | None) -> Floats:
        """(N, k, 3): where the aircraft of each station hover."""
        if reach is None:
            return hover_places(self._scenario, self._area, self._centers_m)[:, None]
        counts, places = ring_places(self._scenario, self._area, reach, self._centers_m)
        if len(lost := np.flatnonzero(counts == 0)):
            raise MbsplanError(
                f"no aircraft can fly to {listing(lost, 3, self._named)}, serve and return; give "
                "more --endurance or a --home nearer by, or move it away from steep ground and "
                "no-fly zones"
            )
        return places

    def _require_fleet(self, places: Floats) -> None:
        count, fleet = int(np.isfinite(places[..., 0]).sum()), self._scenario.max_uavs
        if fleet is not None and count > fleet:
            raise InputError(
                f"your stations take {counted(count, 'UAV')}, which is more than --fleet {fleet}; "
                "remove some, or give --fleet none"
            )

    def _require_separation(self, places: Floats) -> None:
        scenario, (station, turn) = self._scenario, np.nonzero(np.isfinite(places[..., 0]))
        points_m = self._area.frame.to_local(*places[station, turn, :2].T)
        for pair in np.sort(np.transpose(close_pairs(points_m, scenario.clearance_m))):
            a, b = station[pair]
            if a != b:
                raise MbsplanError(
                    f"aircraft at {self._named(a)} and {self._named(b)} would hover "
                    f"{np.hypot(*np.ptp(points_m[pair], axis=0)):.1f} m apart, and --separation "
                    f"{scenario.separation_m:g} m needs over {scenario.clearance_m:g} m; "
                    "move one of them"
                )

    def _uplinks(self, places: Floats) -> tuple[int, ...]:
        """Each station's next hop, on a route to a site with the fewest hops."""
        scenario, area, indices = self._scenario, self._area, range(len(places))
        if scenario.backhaul_range_m is None:
            return ()
        sites = [(site.lat, site.lon, site.alt_amsl_m) for site in map(area.on_ground, area.sites)]
        to_sites = self._test.hop_table(places, np.array(sites), to_site=True)
        uplinks = {index: -1 - int(site) for index in indices for site in to_sites.row(index)[:1]}
        hops, queue = self._test.hop_table(places), list(uplinks)
        for station in queue:
            for other in hops.row(station).tolist():
                if other not in uplinks:
                    uplinks[other] = station
                    queue.append(other)
        if alone := [index for index in indices if index not in uplinks]:
            sight = ", each in sight," if scenario.terrain else ""
            raise MbsplanError(
                f"no chain of hops of {scenario.backhaul_range_m:g} m{sight} reaches "
                f"{listing(alone, 3, self._named)} from a launch site; add a station between "
                "them as a relay, or raise --backhaul-range"
            )
        return tuple(uplinks[index] for index in indices)

    def _reasons(self, pairs: Pairs, assignment: Ints) -> dict[str, Ints]:
        """The terminals that are left out, each under the first reason that applies."""
        from scipy.spatial import KDTree

        scenario, left = self._scenario, np.flatnonzero(assignment < 0)
        if not len(left):
            return {}
        nearest = KDTree(self._centers_m).query(self._problem.points_m[left])[1]
        places = hover_places(scenario, self._area, self._centers_m)
        causes = {
            "capacity": scenario.terminals.weights[self._rows[left]]
            > (scenario.capacity or np.inf),
            "full": np.isin(left, pairs.point),
            "hidden": ~self._test.measure(places[nearest], self._rows[left]).in_sight,
            "no-station": np.ones(len(left), bool),
        }
        first = np.argmax(list(causes.values()), axis=0)
        return {reason: left[first == index] for index, reason in enumerate(causes)}
