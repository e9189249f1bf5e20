"""The hover points of aircraft that take turns at a station, and their ids.

They lie on a ring round the station, each at the altitude above its own ground. The search tests
the links from every one of them, so it does not matter which aircraft is there.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import count, islice

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.geo.frame import distance_m
from mbsplan.planning.mission.rota import aircraft_needed
from mbsplan.planning.plan import Coverage, HoverPoint, Station
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.operating_area import OperatingArea
from mbsplan.planning.site.reach import Reach
from mbsplan.planning.stations.radio_links import LinkTest, hover_places


def ring_places(
    scenario: Scenario, area: OperatingArea, reach: Reach, points_m: Floats
) -> tuple[Ints, Floats]:
    """For stations (N, 2): how many aircraft each needs, and their places (N, k, 3).

    The count is 0 where any of them could not hover. Places beyond the count are NaN.
    """
    if scenario.relief:  # As a plan stores them, so that with_reliefs finds the same rings.
        points_m = area.frame.to_local(*hover_places(scenario, area, points_m)[:, :2].T)
    counts = reach.aircraft(points_m)
    places = np.full((len(points_m), counts.max(initial=1), 3), np.nan)
    for size in np.unique(counts[counts > 0]).tolist():
        rows = np.flatnonzero(counts == size)
        if size == 1:
            places[rows, 0] = hover_places(scenario, area, points_m[rows])
            continue
        rings_m = reach.hover_points_m(points_m[rows], size)
        fits = reach.aircraft(rings_m.reshape(-1, 2)).reshape(-1, size).min(axis=1) > 0
        places[rows[fits], :size] = hover_places(scenario, area, rings_m[fits])
    counts[np.isfinite(places[..., 2]).sum(axis=1) < counts] = 0
    places[counts == 0] = np.nan
    return counts, places


def with_reliefs(
    coverage: Coverage, scenario: Scenario, area: OperatingArea, reach: Reach | None
) -> Coverage:
    """With ``--relief``, the coverage with each station's ``ring_places`` as its hover points."""
    stations = coverage.stations
    if not scenario.relief or reach is None or not stations:
        return coverage
    points_m = area.frame.to_local([s.lat for s in stations], [s.lon for s in stations])
    counts, places = ring_places(scenario, area, reach, points_m)
    served = np.flatnonzero(coverage.assignment >= 0)
    serving = coverage.assignment[served]
    links = LinkTest(scenario, coverage.link).measure(places[serving], served)
    farthest_m, spare_db = np.zeros(len(counts)), np.full(len(counts), np.inf)
    np.maximum.at(farthest_m, serving, links.ground_m)
    np.minimum.at(spare_db, serving, links.spare_db)
    ids = _aircraft_ids(scenario, coverage.stations, counts)
    stations = tuple(
        replace(
            station,
            relief_points=tuple(
                HoverPoint(uav_id, *place)
                for uav_id, place in zip(ids[k], places[k].tolist(), strict=False)
            ),
            farthest_m=round(float(farthest_m[k]), 2),
            margin_db=round(float(spare_db[k]), 2) + 0.0 if station.terminal_count else None,
        )
        for k, station in enumerate(coverage.stations)
    )
    flying = {uav_id for own in ids for uav_id in own}
    fewest_each = int(aircraft_needed(np.array([reach.level_window_s(0)]), scenario)[0])
    return replace(
        coverage,
        stations=stations,
        optimal=coverage.optimal and bool((counts == fewest_each).all()),
        stood_down=tuple(sorted({earlier.id for earlier in scenario.previous} - flying)),
    )


def _aircraft_ids(
    scenario: Scenario, stations: tuple[Station, ...], counts: Ints
) -> list[list[int]]:
    """A station keeps its aircraft of an earlier plan, then takes those that others gave up."""
    ids = [[station.uav_id] for station in stations]
    index_of = {station.uav_id: index for index, station in enumerate(stations)}
    spare = []
    for earlier in scenario.previous:
        index = index_of.get(earlier.station_id or earlier.id)
        if earlier.id in index_of:
            continue
        if index is not None and len(ids[index]) < counts[index]:
            ids[index].append(earlier.id)
        else:
            spare.append(earlier)
    new_ids = count(max([*index_of, *(earlier.id for earlier in scenario.previous)]) + 1)
    for station, own, needed in zip(stations, ids, counts.tolist(), strict=True):
        while len(own) < needed and spare:
            lat, lon = np.transpose([(earlier.pad.lat, earlier.pad.lon) for earlier in spare])
            own.append(spare.pop(distance_m(lat, lon, station.lat, station.lon).argmin()).id)
        own += islice(new_ids, max(needed - len(own), 0))
    return ids
