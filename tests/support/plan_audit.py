"""Every promise of a plan, checked from its missions by code that shares nothing with the product.

``faults`` yields a sentence for each promise that is broken.
"""

from collections import Counter, defaultdict
from itertools import pairwise, product

import numpy as np
import shapely
from flight_cases import metres
from flight_model import corners, fly, hover_place
from scipy.spatial import KDTree
from terrain_check import GEOD, HANDSET_M, spare_db

SAMPLING_DB = 0.3
"""Two programs that sample a profile differently can differ by this much."""
SAMPLING_M = 0.03
WINDS_FROM_DEG = range(0, 360, 45)


def faults(plan, raster=None):
    """``raster`` is the terrain, read anew. A link budget must be the lte preset in free space."""
    hovers = {uav.id: hover_place(uav.mission) for uav in plan.uavs}
    crews = [[point.uav_id for point in station.hover_points] for station in plan.stations]
    if sorted(uav for crew in crews for uav in crew) != sorted(uav.id for uav in plan.uavs):
        yield "the stations and the aircraft do not match"
        return
    places = [[hovers[uav] for uav in crew] for crew in crews]
    yield from _counts(plan)
    yield from _links(plan, raster, places)
    if plan.scenario.backhaul_range_m:
        yield from _hops(plan, raster, places)
    yield from _paths(plan, raster)
    for wind, bearing in (0, 0), *product([plan.scenario.wind_m_s], WINDS_FROM_DEG):
        for fault in _times(plan, crews, wind, bearing):
            yield f"{fault}, in {wind:g} m/s from {bearing} degrees"


def _counts(plan):
    scenario, assignment = plan.scenario, plan.coverage.assignment
    if len(plan.uavs) > (scenario.max_uavs or np.inf):
        yield f"{len(plan.uavs)} aircraft fly, of a fleet of {scenario.max_uavs}"
    loads = np.bincount(assignment + 1, scenario.terminals.weights)[1:]
    if loads.max() > (scenario.capacity or np.inf) * (1 + 1e-9):
        yield f"a station carries {loads.max():g}, over the capacity"
    listed = Counter(row for group in plan.coverage.unserved for row in group.terminals)
    if listed != Counter(np.flatnonzero(assignment < 0).tolist()):
        yield "not every unserved terminal has exactly one reason"


def why_unserved(scenario, radius_m, raster, uav, lat, lon):
    """None if a UAV there, or its position error lower or farther off, serves the terminal."""
    error_m = scenario.position_error_m
    ground_m = GEOD.inv(uav[1], uav[0], lon, lat)[2]
    if not ground_m + error_m <= radius_m + 1e-6:
        return f"it is {ground_m:.2f} m away"
    if raster is None:
        return None
    height_m, lowered = raster.height(lat, lon)[0], np.subtract(uav, [0, 0, error_m])
    slant_m = np.hypot(ground_m + error_m, uav[2] - height_m)
    if not slant_m <= np.hypot(radius_m, scenario.altitude_m) + SAMPLING_M:
        return f"its slant range is {slant_m:.2f} m"
    if (scenario.terrain_loss or ("sight" if scenario.radius_m else "diffraction")) == "sight":
        clearance_m = raster.clearance(lowered, (lat, lon, height_m + HANDSET_M))
        return None if clearance_m >= -SAMPLING_M else f"its ray is {-clearance_m:.2f} m too low"
    left_db = spare_db(raster, lowered, lat, lon)
    return None if left_db >= -SAMPLING_DB else f"it lacks {-left_db:.2f} dB"


def _links(plan, raster, places):
    terminals = plan.scenario.terminals
    for row, station in enumerate(plan.coverage.assignment):
        for uav in places[station] if station >= 0 else ():
            lat, lon = terminals.lat[row], terminals.lon[row]
            if why := why_unserved(plan.scenario, plan.radius_m, raster, uav, lat, lon):
                yield f"terminal {row} is counted at station {station}, but {why}"


def _hops(plan, raster, places):
    scenario, error_m = plan.scenario, plan.scenario.position_error_m
    index_of = {station.uav_id: k for k, station in enumerate(plan.stations)}
    for k, station in enumerate(plan.stations):
        last = station
        for _ in plan.stations:
            last = (
                last if last.uplink_uav_id is None else plan.stations[index_of[last.uplink_uav_id]]
            )
        if last.uplink_site is None:
            yield f"station {k} reaches no site"
            continue
        if station.uplink_uav_id is None:
            site = plan.coverage.sites[station.uplink_site]
            ground_m = raster.height(site.lat, site.lon)[0] if raster else site.alt_amsl_m
            ends, slack_m, raised_m = [(site.lat, site.lon, ground_m)], error_m, HANDSET_M
        else:
            ends, slack_m, raised_m = places[index_of[station.uplink_uav_id]], 2 * error_m, -error_m
        for a, b in product(places[k], ends):
            length_m = np.hypot(GEOD.inv(a[1], a[0], b[1], b[0])[2], a[2] - b[2])
            if length_m + slack_m > scenario.backhaul_range_m + SAMPLING_M:
                yield f"the hop from station {k} is {length_m:.2f} m long"
            ray = np.add(a, [0, 0, -error_m]), np.add(b, [0, 0, raised_m])
            if raster and not raster.clearance(*ray) >= -SAMPLING_M:
                yield f"the hop from station {k} is blocked"


def _track(mission, origin, step_m=1.0):
    """Rows of east, north, height above sea level, latitude and longitude; each leg once."""
    places = corners(mission)[0]
    rows = np.column_stack([metres(*places[:, :2].T, origin), places[:, 2], places[:, :2]])
    legs = {tuple(sorted((tuple(a), tuple(b)))) for a, b in pairwise(rows)}
    lengths = [np.linalg.norm(np.subtract(a[:3], b[:3])) for a, b in legs]
    return np.vstack(
        [np.linspace(*leg, int(m / step_m) + 2) for leg, m in zip(legs, lengths, strict=True)]
    )


def _paths(plan, raster):
    scenario, origin = plan.scenario, (plan.uavs[0].pad.lat, plan.uavs[0].pad.lon)
    tracks = [_track(uav.mission, origin) for uav in plan.uavs]
    owners = np.repeat([uav.id for uav in plan.uavs], [len(track) for track in tracks])
    near = KDTree(np.vstack(tracks)[:, :3]).query_pairs(
        scenario.separation_m, output_type="ndarray"
    )
    if len(clashes := near[owners[near[:, 0]] != owners[near[:, 1]]]):
        yield f"the paths of {owners[clashes[0]]} are nearer than the separation"
    zones = [shapely.Polygon(metres(*np.transpose(z.shell), origin)) for z in scenario.no_fly]
    floor_m = scenario.floor_m or min(30, scenario.altitude_m)
    ceiling_m = scenario.ceiling_m or max(120, scenario.altitude_m)
    for uav, track in zip(plan.uavs, tracks, strict=True):
        pad, hover = uav.mission[0], hover_place(uav.mission)
        line = shapely.LineString(metres(*corners(uav.mission)[0][:, :2].T, origin))
        if any(zone.distance(line) < scenario.no_fly_buffer_m - 0.1 for zone in zones):
            yield f"{uav.id} enters a zone or its buffer"
        lat, lon = np.vstack([(pad.lat, pad.lon), hover[:2], track[:, 3:]]).T
        ground_m = raster.height(lat, lon) if raster else np.full(len(lat), pad.alt_m)
        if not abs(pad.alt_m - ground_m[0]) < 0.1:
            yield f"the pad of {uav.id} is not on the ground"
        if not abs(hover[2] - ground_m[1] - scenario.altitude_m) < 0.1:
            yield f"{uav.id} does not hover at the altitude"
        above_m = track[:, 2] - ground_m[2:]
        is_away = np.hypot(*(track[:, :2] - metres(pad.lat, pad.lon, origin)).T) > 0.1
        if not above_m[is_away].min(initial=np.inf) >= floor_m - 0.5:
            yield f"{uav.id} flies {above_m[is_away].min():.1f} m above the ground, under the floor"
        if not above_m.max() <= ceiling_m + 0.5:
            yield f"{uav.id} flies {above_m.max():.1f} m above the ground, over the ceiling"


def _times(plan, crews, wind, bearing):
    scenario, launches = plan.scenario, defaultdict(list)
    for sortie in plan.sorties:
        launches[sortie.uav_id].append(sortie.launch_s)
    flown = {uav.id: fly(uav.mission, wind, bearing, scenario.airspeed_m_s) for uav in plan.uavs}
    for uav, flight in flown.items():
        if flight.lands > scenario.endurance_s * (1 - scenario.reserve_percent / 100):
            yield f"{uav} flies for {flight.lands:.0f} s, into its reserve"
        rest_s = np.diff(sorted(launches[uav])).min(initial=np.inf) - flight.lands
        if rest_s < scenario.turnaround_s:
            yield f"{uav} has a turnaround of {rest_s:.0f} s"
    for k, crew in enumerate(crews):
        turns = [(at + flown[u].arrives, at + flown[u].leaves) for u in crew for at in launches[u]]
        held_until, end = plan.window_start_s, plan.window_start_s + scenario.service_time_s
        for number, (arrives, leaves) in enumerate(sorted(turns)):
            if arrives > held_until - (scenario.overlap_s if number else 0):
                yield f"station {k} waits for its aircraft at {held_until:.0f} s"
                break
            held_until = max(held_until, leaves)
        else:
            if held_until < end:
                yield f"station {k} is left {end - held_until:.0f} s early"
