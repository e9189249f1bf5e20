from dataclasses import replace

import numpy as np
import pytest
from flight_cases import degrees, scenario, square, zone
from scipy.optimize import lsq_linear

from mbsplan import MbsplanError, make_plan, save_plan
from mbsplan.files.waypoints import read_waypoints
from mbsplan.planning.checks.safety import require_safe
from mbsplan.planning.checks.service_check import service_warnings
from mbsplan.planning.mission.flight_path import UncheckableMission, trace
from mbsplan.planning.mission.items import MissionItem
from mbsplan.planning.mission.swept_volume import segment_distances_m


@pytest.fixture(scope="module")
def plan():
    """Two UAVs, 100 m up: the first flies east from 0,0, and the second north from 0,200."""
    pads, zones = (
        degrees([(0, 0), (0, 200)]).tolist(),
        [zone(square(400, -90, 500, -50), name="Mast")],
    )
    plan = make_plan(
        scenario([(1000, 0), (0, 1000)], None, pads=pads, no_fly=zones, endurance_s=1800)
    )
    assert [[i.command for i in u.mission] for u in plan.uavs] == [
        [16, 22, 178, 19, 188, 16, 21]
    ] * 2
    return plan


def at(item, east, north):
    lat, lon = degrees([(east, north)])[0]
    return replace(item, lat_e7=round(lat * 1e7), lon_e7=round(lon * 1e7))


def via(east, north, alt_m=100.0):
    return at(MissionItem(16, alt_m=alt_m), east, north)


def edited(plan, edit):
    missions = {uav.id: uav.mission for uav in plan.uavs}
    east = max(plan.stations, key=lambda station: station.lon).uav_id
    return missions | {east: tuple(edit(list(missions[east])))}


def swap(number, **changes):
    return lambda m: [*m[:number], replace(m[number], **changes), *m[number + 1 :]]


def both_ways(*items):
    return lambda m: [*m[:3], *items, *m[3:5], *items[::-1], *m[5:]]


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda m: [m[0], *m[2:]], "never takes off"),
        (lambda m: m[:-1], "never lands"),
        (lambda m: [*m[:4], *m[5:]], "no DO_RETURN_PATH_START"),
        (lambda m: [*m[:3], m[4], m[3], *m[5:]], "no DO_RETURN_PATH_START after its station"),
        (lambda m: [*m[:3], m[1], *m[3:]], "more than one NAV_TAKEOFF"),
        (lambda m: [*m[:4], MissionItem(177, params=(3, 2, 0, 0)), *m[4:]], r"item 4 \(DO_JUMP\)"),
        (lambda m: [*m[:-1], MissionItem(20)], "NAV_RETURN_TO_LAUNCH"),
        (lambda m: [*m[:-1], at(m[-1], 30, 0)], "lands 30 m from its pad"),
        (lambda m: [at(m[0], 0, -40), *m[1:]], "home row 40 m from its pad"),
        (lambda m: [*m[:5], MissionItem(16, alt_m=100), *m[5:]], "item 5 .* mislead a recall"),
        (swap(4, alt_m=0), "item 4 .* mislead a recall"),
        (swap(5, alt_m=0), "item 5 .* mislead a recall"),
        (swap(6, lat_e7=0, lon_e7=0), "item 6 .* mislead a recall"),
        (swap(3, frame=10), "GLOBAL_TERRAIN_ALT"),
        (swap(3, params=(70_000, 0, 0, 0)), "stores 0 to 65,535"),
        (swap(3, params=(1300, 0, 0, 0)), "endurance"),
        (swap(2, params=(1, 1, -1, 0)), "endurance"),
        (swap(3, alt_m=float("nan")), "not a number"),
        (swap(3, alt_m=125), "over the ceiling"),
        (swap(1, alt_m=10), "under the floor"),
        (both_ways(via(500, 0, 20)), "under the floor"),
        (both_ways(via(10, 195)), r"separation: .* are 1\d\.\d m apart"),
        (both_ways(via(450, -40)), r"passes 10\.\d m from 'Mast'"),
        (both_ways(via(450, -70)), "enters 'Mast'"),
        (both_ways(via(3000, 0)), "breach its fence"),
        (both_ways(*[via(k, 0) for k in range(1, 150)]), "small boards hold 303"),
    ],
)
def test_unsafe_edits_are_refused_by_name(plan, edit, words):
    with pytest.raises(MbsplanError, match=words):
        require_safe(plan, edited(plan, edit))


def test_a_recall_that_would_cut_across_a_zone_is_refused(plan):
    """The way out passes south of the zone and the return path north of it."""
    south = via(350, -20), via(350, -115), via(550, -115), via(550, -20)
    wide = widened(plan)
    assert require_safe(wide, edited(wide, both_ways(*south)))
    with pytest.raises(MbsplanError, match="Mast"):
        require_safe(wide, edited(wide, lambda m: [*m[:3], *south, *m[3:]]))


def widened(plan):
    boundary = tuple(map(tuple, degrees(square(-2000, -2000, 2000, 2000))))
    uavs = tuple(replace(u, fence=replace(u.fence, boundary=boundary)) for u in plan.uavs)
    return replace(plan, uavs=uavs)


def test_a_faster_descent_earns_no_endurance(plan):
    faster = edited(plan, lambda m: [*m[:3], MissionItem(178, params=(3, 15, -1, 0)), *m[3:]])
    assert require_safe(plan, faster)[-1] == plan.checks[-1]


def test_a_home_height_from_a_ground_station_changes_nothing(plan):
    assert require_safe(plan, edited(plan, swap(0, alt_m=431.5))) == plan.checks[-7:]


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda m: [*m[:3], at(m[3], 750, 0), at(m[4], 750, 0), *m[5:]], "1 terminal out of range"),
        (swap(3, params=(30, 0, 0, 0)), "300 s asked"),
        (swap(3, alt_m=70), "not at the planned 100 m"),
        (swap(3, command=16), "holds no station"),
    ],
)
def test_safe_edits_that_spoil_the_service_are_pointed_out(plan, edit, words):
    assert service_warnings(plan, edited(plan, lambda m: m)) == ()
    assert require_safe(plan, missions := edited(plan, edit))
    assert words in service_warnings(plan, missions)[0]


def test_an_unsafe_plan_is_never_written(plan, tmp_path):
    missions = edited(plan, swap(3, alt_m=125))
    uavs = tuple(replace(uav, mission=missions[uav.id]) for uav in plan.uavs)
    with pytest.raises(MbsplanError, match="ceiling"):
        save_plan(replace(plan, uavs=uavs), tmp_path / "plan")
    assert not list(tmp_path.iterdir())


def test_other_peoples_missions_are_refused_by_name(data):
    with pytest.raises(UncheckableMission, match="GLOBAL_TERRAIN_ALT"):
        trace(read_waypoints(data / "mission-files/ap_copter_terrain_mission.txt"))


def test_segment_distances_match_least_squares():
    rng = np.random.default_rng(0)
    # Small whole numbers make parallel, touching and point-like segments common.
    first, second = np.concatenate(
        [rng.integers(-2, 3, (2, 300, 2, 3)), rng.normal(size=(2, 200, 2, 3))], 1
    )
    for a, b, distance in zip(first, second, segment_distances_m(first, second)[0], strict=True):
        fit = lsq_linear(np.c_[a[1] - a[0], b[0] - b[1]], b[0] - a[0], (0, 1), "bvls", tol=1e-14)
        assert distance == pytest.approx(np.linalg.norm(fit.fun), abs=1e-6)
