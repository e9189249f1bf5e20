"""Whether every point of the areas is in range, by subtracting the stations' disks from them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from mbsplan.errors import counted, listing
from mbsplan.geo.frame import LocalFrame
from mbsplan.planning.mission.flight_path import trace
from mbsplan.planning.mission.items import Mission
from mbsplan.planning.plan import Check, Plan
from mbsplan.planning.site.areas import local_area

_CHORD_M = 0.01  # How far a drawn disk may lie outside the true one.
_NO_GAP_M2 = 1e-4


def check_areas(plan: Plan, missions: Mapping[int, Mission]) -> Iterator[Check]:
    """Check the hover points that the missions give, by aircraft id.

    An area is promised whole if all its terminals are served. Over terrain only they are promised,
    and the user's own stations promise nothing.
    """
    terminals, scenario = plan.scenario.terminals, plan.scenario
    if not terminals.areas or scenario.terrain is not None:
        return
    import shapely

    paths = [trace(missions[uav.id]) for uav in plan.uavs]
    if any(path.station is None for path in paths):
        return  # The coverage check reports a mission that holds no station.
    places = np.array([(path.lat[path.station], path.lon[path.station]) for path in paths])
    frame = LocalFrame.around(terminals.lat, terminals.lon)
    reach_m = plan.radius_m - scenario.position_error_m
    sides = math.ceil(math.pi / 4 / math.acos(reach_m / (reach_m + _CHORD_M)) * 2)
    points = shapely.points(frame.to_local(places[:, 0], places[:, 1]))
    disks = shapely.buffer(points, reach_m + _CHORD_M, quad_segs=sides)
    # Any of a station's aircraft may be the one that is there.
    held = np.array([plan.station_index[uav.id] for uav in plan.uavs])
    covered = shapely.union_all(
        [
            shapely.intersection_all(disks[held == index])
            for index, station in enumerate(plan.stations)
            if station.role == "cell"
        ]
    )
    shapes = np.array([local_area(area, frame) for area in terminals.areas])
    gaps_m2 = shapely.area(shapely.difference(shapes, covered))
    broken = [
        f"{area.name or 'an area'} ({gap_m2:,.3g} m²)"
        for area, gap_m2 in zip(terminals.areas, gaps_m2, strict=True)
        if gap_m2 > _NO_GAP_M2 and plan.coverage.assignment[area.terminals].min() >= 0
    ]
    total_m2, areas = shapely.area(shapes).sum(), counted(len(shapes), "area")
    if broken and not scenario.has_own_stations:
        yield Check("areas", False, f"the stations leave gaps in {listing(broken)}")
    elif gaps_m2.max() <= _NO_GAP_M2:
        yield Check(
            "areas", True, f"every point of {areas}, {total_m2 / 1e6:,.3g} km², is in range"
        )
    else:
        percent = math.floor(1000 * (1 - gaps_m2.sum() / total_m2)) / 10
        yield Check("areas", True, f"{percent:g}% of the ground of {areas} is in range")
