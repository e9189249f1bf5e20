"""Find stations that can really be flown: place, route, and search again without what failed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mbsplan.errors import MbsplanError, counted
from mbsplan.placement.effort import Deadline
from mbsplan.planning.mission.launch_schedule import no_window
from mbsplan.planning.mission.rota import least_window_s, station_rota
from mbsplan.planning.plan import Coverage, Station, uav_name
from mbsplan.planning.routing.approach import NoRoute
from mbsplan.planning.routing.flights import Flights, find_flights
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.operating_area import OperatingArea
from mbsplan.planning.site.reach import Reach
from mbsplan.planning.stations.drop_stations import unserved_for, with_reason, without_stations
from mbsplan.planning.stations.station_search import StationSearch
from mbsplan.progress import Progress

MAX_UAVS = 250
"""About as many as MAVLink has system ids."""
_MOST_SEARCHES = 8
_MOST_CROWDED_SEARCHES = 3
"""Where the corridors themselves leave no room, other stations seldom help, and routing is slow."""
_MOST_GRID_SEARCHES = 300
"""For tracks over terrain, in all attempts together: about a minute."""
_UNROUTED_RADIUS_M, _SLOW_RADIUS_M = 40.0, 150.0
"""How far round a station its failure counts. Both double with each search, so that retries end."""


@dataclass(frozen=True, eq=False)
class Attempt:
    """A placement with its flights."""

    scenario: Scenario
    placed: Coverage
    flights: Flights

    @cached_property
    def failures(self) -> dict[int, NoRoute]:
        """Why a station cannot be held, by its index."""
        failures = {}
        for index, station in enumerate(self.placed.stations):
            ids = [point.uav_id for point in station.hover_points]
            if unrouted := [uav_id for uav_id in ids if uav_id in self.flights.unrouted]:
                failures[index] = self.flights.unrouted[unrouted[0]]
            elif station_rota(self.flights.times_at(station), self.scenario) is None:
                failures[index] = NoRoute("battery", self._too_slow([station]))
        return failures

    @cached_property
    def coverage(self) -> Coverage:
        """Without the stations that cannot be held."""
        reasons = {index: failure.reason for index, failure in self.failures.items()}
        return without_stations(self.placed, reasons) if reasons else self.placed

    @property
    def weight(self) -> float:
        return float(self.scenario.terminals.weights[self.coverage.assignment >= 0].sum())

    def refusal(self) -> MbsplanError:
        """Names a station with no route, or else all that the battery does not last for."""
        unrouted = [failure for failure in self.failures.values() if failure.reason != "battery"]
        stations = [self.placed.stations[index] for index in self.failures]
        return unrouted[0].refusal if unrouted else self._too_slow(stations)

    def _too_slow(self, stations: list[Station]) -> MbsplanError:
        times, needed_s = {}, {}
        for station in stations:
            for point in station.hover_points:
                name = uav_name(point.uav_id)
                times[name] = self.flights.found[point.uav_id].times
                needed_s[name] = least_window_s(self.scenario, len(station.hover_points))
        return no_window(times, needed_s, self.scenario)


def must_serve_all(scenario: Scenario) -> bool:
    """Neither --partial nor --fleet accepts a plan without those who are out of reach."""
    return not scenario.partial and scenario.max_uavs is None


def find_flyable(
    scenario: Scenario, area: OperatingArea, reach: Reach, progress: Progress
) -> Attempt:
    """The attempt that serves most. Failures are left in it only if no search got round them."""
    deadline = Deadline.after(scenario.time_limit_s)
    search = StationSearch(scenario, area, progress)
    # Where stations may be left out, the slow routing over terrain gives way to the time limit.
    may_leave_out = not must_serve_all(scenario)
    routing_deadline = deadline if may_leave_out and scenario.terrain is not None else Deadline()

    def attempt(reach: Reach) -> Attempt:
        placed = search.run(reach)
        _require_ids(placed, scenario)
        if not placed.stations:
            return Attempt(scenario, placed, Flights({}, {}))
        placed = replace(placed, sites=tuple(map(area.on_ground, area.sites)))
        flights = find_flights(scenario, area, placed, reach, routing_deadline, progress)
        return Attempt(scenario, placed, flights)

    attempts = [attempt(reach)]
    while attempts[-1].failures and not scenario.has_own_stations and _is_worth_retrying(attempts):
        is_over = routing_deadline.passed or search.is_interrupted
        if is_over and may_leave_out and any(one.coverage.stations for one in attempts):
            break
        reach = _narrowed(reach, attempts[-1], area, 2.0 ** (len(attempts) - 1))
        try:
            attempts.append(attempt(reach))
        except KeyboardInterrupt:
            break
    best = max(attempts, key=lambda one: (one.weight, not one.failures))
    if best is attempts[0]:
        return best
    # To a later search, a place that had no corridor looks closed by the ground or a zone.
    if crowded := {row for one in attempts for row in unserved_for(one.coverage, "corridor")}:
        closed = {"steep", "hidden", "no-fly"}
        best = replace(best, placed=with_reason(best.placed, "corridor", crowded, closed))
    return _with_first_bound(best, attempts[0].placed)


def _require_ids(placed: Coverage, scenario: Scenario) -> None:
    if len(placed.hover_points) > MAX_UAVS:
        raise MbsplanError(
            f"the terminals need {counted(len(placed.hover_points), 'UAV')}, and one plan flies at "
            f"most {MAX_UAVS}; widen the cells, set --fleet, or use 'mbsplan place' for the "
            "stations alone"
        )


def _is_worth_retrying(attempts: list[Attempt]) -> bool:
    crowded = [a for a in attempts if any(f.reason == "corridor" for f in a.failures.values())]
    if attempts[0].scenario.terrain is None and len(crowded) >= _MOST_CROWDED_SEARCHES:
        return False
    grid_searches = sum(attempt.flights.grid_searches for attempt in attempts)
    return len(attempts) < _MOST_SEARCHES and grid_searches < _MOST_GRID_SEARCHES


def _narrowed(reach: Reach, attempt: Attempt, area: OperatingArea, growth: float) -> Reach:
    """The reach with what this attempt has shown."""
    for index, failure in attempt.failures.items():
        station = attempt.placed.stations[index]
        point_m = area.frame.to_local([station.lat], [station.lon])
        if failure.reason == "battery":
            estimate_s = float(reach.window_s(point_m, corrected=False)[0])
            lost_s = max(estimate_s - _window_s(attempt, station), 0) + growth
            reach = reach.without(point_m, _SLOW_RADIUS_M * growth, lost_s)
        else:
            reach = reach.without(point_m, _UNROUTED_RADIUS_M * growth)
    return reach


def _window_s(attempt: Attempt, station: Station) -> float:
    return min(t.longest_window_s(attempt.scenario) for t in attempt.flights.times_at(station))


def _with_first_bound(attempt: Attempt, first: Coverage) -> Attempt:
    """A later search left places out, so only the first one's bound holds for all."""
    placed = attempt.placed
    as_good = len(placed.hover_points) <= len(first.hover_points) and (
        sum(s.weight for s in placed.stations) >= sum(s.weight for s in first.stations)
    )
    is_same_people = np.array_equal(placed.assignment >= 0, first.assignment >= 0)
    placed = replace(
        placed,
        lower_bound=first.lower_bound
        if is_same_people
        else min(first.lower_bound, placed.lower_bound),
        candidate_bound=first.candidate_bound if is_same_people else 0,
        optimal=first.optimal and as_good,
    )
    return replace(attempt, placed=placed)
