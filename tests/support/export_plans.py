"""Small plans for the export tests, laid out without the planner: UAVs fly out like spokes."""

import math
from dataclasses import replace

import numpy as np
from pyproj import Geod

from mbsplan.geo.position import Position, Zone, rounded, to_e7
from mbsplan.geo.terrain import Terrain
from mbsplan.inputs.terminals import Terminals
from mbsplan.planning.checks.safety import check_missions
from mbsplan.planning.checks.verdict import Track, Verdict
from mbsplan.planning.mission.items import Circle, Command, Fence, Frame, MissionItem
from mbsplan.planning.plan import (
    Aircraft,
    Check,
    Coverage,
    HoverPoint,
    Plan,
    Sortie,
    Station,
    Supplies,
    Unserved,
)
from mbsplan.planning.scenario import Deployed, Scenario
from mbsplan.planning.site.ground_model import Ground
from mbsplan.radio.link_budget import link_budget

GEOD = Geod(ellps="WGS84")
HOME = (47.3977003, 8.5456075)
RADIUS_M = 300.0
REACH_M = 700.0
ODD_NAMES = (
    "</script><b id=injected>x</b>",
    '=HYPERLINK("x")',
    "Zürich, 東京 & \"Q\" 'R' ]]> <!--",
    "two\nlines\x07",
)


def away(start, bearing_deg, metres):
    lon, lat, _ = GEOD.fwd(start[1], start[0], bearing_deg, metres)
    return rounded(lat), rounded(lon)


def apart_m(a, b):
    return GEOD.inv(a[1], a[0], b[1], b[0])[2]


def _ring(centre, metres, corners=4):
    return tuple(away(centre, 360 * (k + 0.5) / corners, metres) for k in range(corners))


def _mission(pad, station, layer_m, station_m):
    def at(command, place, height_m, first=0.0, frame=Frame.ABOVE_HOME):
        params = (first, 0.0, 0.0, 0.0)
        return MissionItem(command, frame, params, to_e7(place[0]), to_e7(place[1]), height_m)

    start = pad.lat, pad.lon
    return (
        at(Command.NAV_WAYPOINT, start, pad.alt_amsl_m, frame=Frame.AMSL),
        at(Command.NAV_TAKEOFF, start, layer_m),
        MissionItem(Command.DO_CHANGE_SPEED, params=(1.0, 10.0, -1.0, 0.0)),
        at(Command.NAV_WAYPOINT, station, layer_m, 1.0),
        at(Command.NAV_LOITER_TIME, station, station_m, 360.0),
        at(Command.DO_RETURN_PATH_START, station, station_m),
        at(Command.NAV_WAYPOINT, station, layer_m, 1.0),
        at(Command.NAV_WAYPOINT, start, layer_m, 1.0),
        at(Command.NAV_LAND, start, 0.0),
    )


def spoke_plan(count=3, *, home=HOME, each=4, **options):
    """``count`` UAVs, the first due north, each over ``each`` terminals."""
    random = np.random.default_rng(count)
    bearings = [360 * k / count for k in range(count)]
    places = [away(home, bearing, REACH_M) for bearing in bearings]
    centres = np.repeat(places, each, axis=0)
    gaps_m = random.uniform(60, RADIUS_M - 5, len(centres))
    lon, lat, _ = GEOD.fwd(*centres.T[::-1], random.uniform(0, 360, len(centres)), gaps_m)
    link = link_budget(100, radius_m=RADIUS_M)
    scenario = Scenario(Terminals(lat, lon), radius_m=RADIUS_M, homes=[(*home, 400)], **options)
    ground, fence = Ground(scenario), Fence(_ring(home, 2 * REACH_M, 6))
    stations, uavs = [], []
    for k, (bearing, place) in enumerate(zip(bearings, places, strict=True)):
        spot = away(home, bearing, max(20, 4 * count))
        pad = Position(*spot, round(ground.height_amsl_m(*spot).item(), 2))
        top_m = round(ground.height_amsl_m(*place).item() + 100 - pad.alt_amsl_m, 2)
        layer_m, farthest_m = 50.0 + 13 * (k % 3), gaps_m[k * each : (k + 1) * each].max()
        mission = _mission(pad, place, layer_m, top_m)
        times_s = 10.0 * k, 120.0, 150.0, 360.0, 630.0, 690.0
        station = Station(k + 1, *place, "cell", k + 1, each, each, float(farthest_m), 1.5)
        stations.append(replace(station, alt_amsl_m=round(pad.alt_amsl_m + top_m, 2)))
        uavs.append(
            Aircraft(k + 1, 0, pad, mission, fence, *times_s, apart_m(spot, place), layer_m)
        )
    assignment = np.repeat(np.arange(count), each)
    coverage = Coverage(link, scenario.homes, tuple(stations), assignment, (), count, True)
    plan = Plan(scenario, replace(coverage, spiral=tuple(places)), tuple(uavs), 180.0, 1000.0)
    return replace(plan, checks=check_missions(plan, {uav.id: uav.mission for uav in uavs}))


def relief_plan(count=2, hours=1.0):
    """``count`` stations, each held in turn by two aircraft that launch every 1,000 s."""
    spokes = spoke_plan(2 * count)
    firsts, reliefs = spokes.uavs[:count], spokes.uavs[count:]
    uavs = [*firsts, *(replace(uav, launch_s=uav.launch_s + 500) for uav in reliefs)]
    points = [HoverPoint(s.uav_id, s.lat, s.lon, 500.0) for s in spokes.stations]
    stations = tuple(
        replace(station, alt_amsl_m=500.0, relief_points=tuple(points[k::count]))
        for k, station in enumerate(spokes.stations[:count])
    )
    old = spokes.scenario.terminals
    scenario = replace(
        spokes.scenario,
        terminals=Terminals(old.lat[: 4 * count], old.lon[: 4 * count]),
        relief=True,
        service_time_s=3600 * hours,
        charge_time_s=3600,
    )
    coverage = replace(
        spokes.coverage,
        stations=stations,
        assignment=spokes.coverage.assignment[: 4 * count],
        lower_bound=count,
        spiral=(),
    )
    rounds = range(math.ceil(3.6 * hours))
    sorties = [Sortie(uav.id, uav.launch_s + 1000 * turn) for turn in rounds for uav in uavs]
    return replace(
        spokes,
        scenario=scenario,
        coverage=coverage,
        uavs=tuple(uavs),
        relief_sorties=tuple(sorted(sorties, key=lambda sortie: sortie.launch_s)),
        pooled_bound=count + 1,
        supplies=(Supplies(0, 19, 15),),
    )


def behind_a_wall():
    """One UAV over level ground, with a ridge 50 m high that runs north 100 m east of it.

    The first terminal is 150 m to the east, in its shadow, and the second 150 m to the west.
    """
    place = away(HOME, 0, REACH_M)
    heights_m = np.full((300, 300), 400.0)
    heights_m[:, 150] += 50
    grid = (0.0001, 0, away(place, 90, 100)[1] - 0.01505, 0, -0.0001, place[0] + 0.015)
    plan = spoke_plan(1, each=2, terrain=Terrain("wall.tif", "EPSG:4326", grid, heights_m))
    terminals = Terminals(*np.transpose([away(place, bearing, 150) for bearing in (90, 270)]))
    coverage = replace(
        plan.coverage,
        assignment=np.array([-1, 0]),
        unserved=(Unserved("hidden", "the terrain hides them", (0,)),),
    )
    return replace(plan, scenario=replace(plan.scenario, terminals=terminals), coverage=coverage)


def full_plan():
    """Four UAVs under every limit at once. UAV 4 relays for UAV 1; four terminals go without."""
    slope = np.add.outer(np.linspace(390, 410, 60), 3 * np.sin(np.arange(80) / 4))
    slope[0, 0] = math.nan
    grid = (0.001, 0, HOME[1] - 0.04, 0, -0.001, HOME[0] + 0.03)
    barred = away(HOME, 45, 500)
    plan = spoke_plan(
        4,
        terrain=Terrain("slope.tif", "EPSG:4326", tuple(map(float, grid)), slope),
        no_fly=(Zone(ODD_NAMES[0], _ring(barred, 150), (_ring(barred, 40),)),),
        max_uavs=4,
        capacity=12,
        backhaul_range_m=1200,
    )
    one, two, three, four = plan.stations
    stations = (
        replace(one, weight=10.0, uplink_uav_id=4, moved_m=0.0),
        replace(two, weight=10.0, uplink_site=0, moved_m=200.0),
        replace(three, weight=10.0, uplink_site=0, moved_m=0.0),
        Station(4, four.lat, four.lon, "relay", 0, 0, 0.0, 0.0, None, uplink_site=0),
    )
    earlier = {s.uav_id: (s.lat, s.lon) for s in (one, three)}
    earlier |= {2: away((two.lat, two.lon), 180, 200), 9: away(HOME, 225, 800)}
    terminals = plan.scenario.terminals
    scenario = replace(
        plan.scenario,
        terminals=Terminals(
            terminals.lat,
            terminals.lon,
            [1, 2, 3, 4] * 4,
            [*ODD_NAMES, *(f"Farm {k}" for k in range(8)), *ODD_NAMES],
            rows=np.arange(2, 18),
            row_kind="line",
            notes=["UTF-8"],
            warnings=["line 18 has no position"],
        ),
        previous=tuple(Deployed(k, Position(*HOME), Position(*at)) for k, at in earlier.items()),
    )
    coverage = replace(
        plan.coverage,
        link=replace(link_budget(100, radio="wifi"), radius_m=RADIUS_M),
        stations=stations,
        assignment=np.repeat([0, 1, 2, -1], 4),
        unserved=(
            Unserved("fleet", "the fleet is too small to reach them", (12, 13, 14)),
            Unserved("hidden", "the terrain hides them", (15,)),
        ),
        lower_bound=5,
        optimal=False,
        coverage_curve=(10.0, 20.0, 20.0, 30.0, 36.0),
        stood_down=(9,),
    )
    fence = replace(
        plan.uavs[0].fence,
        polygons=(_ring(barred, 160),),
        circles=(Circle(*away(HOME, 135, 600), 55.5),),
    )
    uavs = tuple(replace(uav, fence=fence) for uav in plan.uavs)
    return replace(plan, scenario=scenario, coverage=coverage, uavs=uavs)


def flown(plan, *, simulator="builtin", passed=True):
    """A verdict whose tracks go straight out in 100 s, hold for 400 s and come straight back."""
    tracks, own_s = [], np.arange(0, 601.0)
    share = np.interp(own_s, [0, 100, 500, 600], [0, 1, 1, 0])
    for uav, station in zip(plan.uavs, plan.coverage.hover_points, strict=True):
        pad, held_s = uav.pad, (uav.launch_s + 100, uav.launch_s + 500)
        lat, lon = (
            a + (b - a) * share for a, b in ((pad.lat, station.lat), (pad.lon, station.lon))
        )
        heights_m = pad.alt_amsl_m + 100 * share
        tracks.append(Track(uav.id, uav.launch_s + own_s, lat, lon, heights_m, held_s))
    checks = Check("separation", True, "21.5 m at the least"), Check("landing", passed, "0.4 m off")
    firmware = "ArduCopter 4.6.2" if simulator == "ardupilot" else "mbsplan"
    return Verdict(simulator, firmware, 3.0, 270.0, checks, tuple(tracks))
