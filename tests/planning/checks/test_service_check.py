from dataclasses import replace

import numpy as np
import pytest
from flight_cases import ORIGIN, degrees, scenario, square, zone
from plan_audit import faults
from terrain_check import Raster

from mbsplan import make_plan
from mbsplan.geo.terrain import Terrain
from mbsplan.planning.checks.service_check import check_service


def ground(wall_east_m=None):
    """Level at 500 m, or with a wall of 200 m from north to south."""
    east = np.tile(np.arange(-1990, 2000, 20), (200, 1))
    heights = 500 + (0 * east if wall_east_m is None else 200 * (abs(east - wall_east_m) < 20))
    crs = f"+proj=aeqd +lat_0={ORIGIN[0]} +lon_0={ORIGIN[1]} +datum=WGS84"
    return Terrain("made-up", crs, (20, 0, -2000, 0, 20, -2000), heights)


@pytest.fixture(scope="module")
def plan():
    """A cell 1,000 m east of the site, and a relay on the way; two aircraft at each."""
    options = {"relief": True, "service_time_s": "2h", "endurance_s": "30min", "method": "best"}
    terminals = [(810, 0), (1190, 0)]
    return make_plan(scenario(terminals, terrain=ground(), backhaul_range_m=600, **options))


def failed(plan):
    checks = check_service(plan, {uav.id: uav.mission for uav in plan.uavs})
    return {check.name: check.detail for check in checks if not check.passed}


def audit(plan):
    return "\n".join(faults(plan, Raster.of(plan.scenario.terrain)))


def asking(plan, **options):
    return replace(plan, scenario=replace(plan.scenario, **options))


def test_a_sound_plan_passes_both_checks(plan):
    assert [len(station.hover_points) for station in plan.stations] == [2, 2]
    assert {"coverage", "backhaul", "service window", "turnaround"} <= {c.name for c in plan.checks}
    assert not failed(plan) and not audit(plan)


def test_a_wall_hides_a_terminal_or_a_hop(plan):
    hidden = asking(plan, terrain=ground(1120))
    assert list(failed(hidden)) == ["coverage"]
    assert "1 terminal hidden by the terrain" in failed(hidden)["coverage"]
    assert "terminal 1 is counted" in audit(hidden)
    for wall_east_m in 200, 740:  # Before the relay, and after it.
        blocked = asking(plan, terrain=ground(wall_east_m))
        assert "hides the next backhaul hop" in failed(blocked)["backhaul"]
        assert "is blocked" in audit(blocked)


def test_the_relief_s_hover_point_counts_too(plan):
    cell = next(station for station in plan.stations if station.role == "cell")
    relief, (lat, lon) = plan.aircraft_at(cell)[1], degrees((1300, 0))[0]
    mission = tuple(
        replace(item, lat_e7=round(lat * 1e7), lon_e7=round(lon * 1e7))
        if item.command == 19
        else item
        for item in relief.mission
    )
    uavs = tuple(replace(uav, mission=mission) if uav is relief else uav for uav in plan.uavs)
    moved = replace(plan, uavs=uavs)
    assert "1 terminal out of range" in failed(moved)["coverage"]
    assert "less the position error" in failed(moved)["backhaul"]
    assert "terminal 0 is counted" in audit(moved) and "m long" in audit(moved)


def test_a_loop_of_hops_reaches_no_site(plan):
    first, second = plan.stations
    stations = tuple(
        replace(a, uplink_uav_id=b.uav_id, uplink_site=None)
        for a, b in ((first, second), (second, first))
    )
    looped = replace(plan, coverage=replace(plan.coverage, stations=stations))
    assert "leads to no launch site" in failed(looped)["backhaul"]
    assert "reaches no site" in audit(looped)


def test_a_rota_with_a_gap_or_a_short_rest_fails(plan):
    sorties = plan.sorties
    late = replace(sorties[4], launch_s=sorties[4].launch_s + 120)
    for changed, name, words, audited in (
        (
            replace(plan, relief_sorties=(*sorties[:4], late, *sorties[5:])),
            "service window",
            "late for its relief",
            "waits for",
        ),
        (replace(plan, relief_sorties=sorties[:-2]), "service window", "7,200 s asked", "early"),
        (asking(plan, overlap_s=120), "service window", "--overlap 120", "waits for"),
        (asking(plan, turnaround_s=1200), "turnaround", "1,200 s asked", "turnaround"),
    ):
        assert words in failed(changed)[name]
        assert audited in audit(changed)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_uavs": 3}, "of a fleet of 3"),
        ({"capacity": 1}, "over the capacity"),
        ({"separation_m": 20}, "nearer than the separation"),
        ({"endurance_s": 900}, "into its reserve"),
        ({"altitude_m": 50, "ceiling_m": 90}, "over the ceiling"),
        ({"terrain": ground(740)}, "under the floor"),
        ({"no_fly": (zone(square(700, -50, 750, 50)),)}, "enters a zone"),
    ],
)
def test_the_separate_check_finds_each_broken_constraint(plan, options, words):
    assert words in audit(asking(plan, **options))
