"""``plan.json``: the whole plan, with its zones and terrain.

The keys are the records' own fields. The terminals, the stations and the radius are lifted to the
top level, and each UAV also names its mission file and its station. ``sorties`` lists every flight.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from mbsplan.files.document import reading, render_document, take
from mbsplan.files.json_codec import Mismatch, decode, encode
from mbsplan.files.migrations import PLAN_UPGRADES
from mbsplan.geo.position import Position
from mbsplan.planning.plan import Plan, Sortie


def render_plan(plan: Plan) -> str:
    content = encode(plan, Plan)
    scenario, coverage = content.pop("scenario"), content.pop("coverage")
    uavs = [
        {"id": uav.id, "mission_file": uav.mission_file, "station": plan.station_index[uav.id]}
        | entry
        for uav, entry in zip(plan.uavs, content.pop("uavs"), strict=True)
    ]
    content.pop("relief_sorties")
    sorties = encode(plan.sorties, tuple[Sortie, ...])
    terminals = scenario.pop("terminals")
    head = {"radius_m": coverage["link"].pop("radius_m"), "stations": coverage.pop("stations")}
    tail = {"uavs": uavs, "sorties": sorties, "coverage": coverage, "scenario": scenario}
    return render_document(head | content | tail | {"terminals": terminals})


def read_plan(path: Path) -> Plan:
    with reading(
        path, "restore it, or plan again with 'mbsplan mission'", PLAN_UPGRADES
    ) as content:
        scenario, coverage = take(content, "scenario", dict), take(content, "coverage", dict)
        scenario["terminals"] = take(content, "terminals", dict)
        coverage["stations"] = take(content, "stations", list)
        radius_m = take(content, "radius_m", float)
        coverage["link"] = take(coverage, "link", dict) | {"radius_m": radius_m}
        uavs = take(content, "uavs", list)
        files = [take(uav, "mission_file", str) for uav in uavs if isinstance(uav, dict)]
        places = [take(uav, "station", int) for uav in uavs if isinstance(uav, dict)]
        sorties = take(content, "sorties", tuple[Sortie, ...])
        try:
            whole = content | {"scenario": scenario, "coverage": coverage, "uavs": uavs}
            plan: Plan = decode(whole, Plan)
        except Mismatch as error:
            as_in_file = str(error).replace("scenario.terminals", "terminals")
            raise Mismatch(as_in_file.replace("coverage.stations", "stations")) from None
        if plan.scenario.relief:
            plan = replace(plan, relief_sorties=sorties)
        for holds, rule in chain(_rules(plan, files), _rota_rules(plan, places, sorties)):
            if not holds:
                raise Mismatch(rule)
        return plan


def _rules(plan: Plan, files: list[str]) -> Iterator[tuple[bool, str]]:
    """What must hold between the parts, beyond what their types say."""
    coverage, uavs, stations = plan.coverage, plan.uavs, plan.stations
    ids, count = [uav.id for uav in uavs], len(plan.scenario.terminals)
    yield len(set(ids)) == len(ids) and min(ids, default=0) >= 1, "uavs need distinct ids from 1"
    paired = [point.uav_id for point in coverage.hover_points] == ids
    yield (
        paired and [s.uav_id for s in stations] == ids[: len(stations)],
        "stations and uavs do not pair up",
    )
    yield files == [uav.mission_file for uav in uavs], "a mission_file does not match its UAV's id"
    yield all(len(uav.mission) > 1 for uav in uavs), "a UAV has no mission"
    yield all(uav.launch_s >= 0 for uav in uavs), "a launch_s is negative"
    yield coverage.assignment.shape == (count,), "the assignment does not match the terminals"
    yield _within(coverage.assignment + 1, len(stations) + 1), "an assigned station does not exist"
    unserved = (index for group in coverage.unserved for index in group.terminals)
    yield _within(unserved, count), "an unserved terminal does not exist"
    sites = [uav.site for uav in uavs] + [s.uplink_site for s in stations if s.uplink_site]
    yield _within(sites, len(coverage.sites)), "a launch site does not exist"
    yield {s.uplink_uav_id for s in stations} <= {None, *ids}, "an uplink's UAV does not exist"
    yield all(s.role in ("cell", "relay") for s in stations), "a role should be cell or relay"
    for lat, lon in _places(plan):
        Position(lat, lon)


def _rota_rules(
    plan: Plan, stations: list[int], sorties: tuple[Sortie, ...]
) -> Iterator[tuple[bool, str]]:
    yield stations == [plan.station_index[uav.id] for uav in plan.uavs], "a UAV's station is wrong"
    launches_s = [sortie.launch_s for sortie in sorties]
    yield launches_s == sorted(launches_s), "sorties are not in the order of launch"
    firsts_s = {sortie.uav_id: sortie.launch_s for sortie in reversed(sorties)}
    yield firsts_s == {uav.id: uav.launch_s for uav in plan.uavs}, "sorties and uavs do not match"
    yield sorties == plan.sorties, "a UAV flies twice in a plan without relief"
    yield _within((s.site for s in plan.supplies), len(plan.coverage.sites)), "a site is missing"


def _within(indices: Iterable[int], count: int) -> bool:
    values = np.fromiter(indices, np.int64)
    return bool(((values >= 0) & (values < count)).all())


def _places(plan: Plan) -> Iterator[tuple[float, float]]:
    """The positions that no record checks for itself."""
    yield from plan.coverage.spiral
    yield from ((station.lat, station.lon) for station in plan.stations)
    yield from ((point.lat, point.lon) for point in plan.coverage.hover_points)
    yield from ((item.lat, item.lon) for uav in plan.uavs for item in uav.mission)
    for fence in {uav.fence for uav in plan.uavs}:
        yield from (corner for ring in (fence.boundary, *fence.polygons) for corner in ring)
        circles = filter(None, (fence.boundary_circle, *fence.circles))
        yield from ((circle.lat, circle.lon) for circle in circles)
