import numpy as np
import pytest
from flight_cases import GEOD, degrees, least_gap_m, mean_detour, metres, scenario, seeded

from mbsplan import InputError, MbsplanError, load_scenario, make_plan

DISTRICT = np.random.default_rng(3).random((400, 2)) * 4800


def pads_m(plan):
    return metres([uav.pad.lat for uav in plan.uavs], [uav.pad.lon for uav in plan.uavs])


@pytest.mark.parametrize("seed", range(1000, 1025))
def test_seeded_scenarios_get_corridors(seed):
    plan = make_plan(seeded(seed))
    assert least_gap_m(plan) >= 13
    assert mean_detour(plan) < 0.05


@pytest.mark.parametrize("home", [(0, 0), (2400, 2400)])
def test_a_district_from_one_site(home):
    plan = make_plan(scenario(DISTRICT, [home], radius_m=300, endurance_s="90min"))
    assert len(plan.uavs) > 50
    assert least_gap_m(plan) >= 13
    assert mean_detour(plan) < 0.05
    assert np.hypot(*(pads_m(plan) - home).T).max() < 300


def test_the_way_back_mirrors_the_way_out():
    (uav,) = make_plan(scenario([(0, 9000)])).uavs
    commands = [item.command for item in uav.mission]
    station = commands.index(19)
    assert commands[:3] == [16, 22, 178] and commands[station + 1] == 188 and commands[-1] == 21
    assert uav.mission[3:station] == uav.mission[station + 2 : -2][::-1] != ()
    assert uav.mission[station].alt_m == 100


def test_a_station_above_its_own_pad():
    (uav,) = make_plan(scenario([(0, 0)], None)).uavs
    assert [item.command for item in uav.mission] == [16, 22, 178, 19, 188, 21]


def test_a_crowd_above_the_pads():
    plan = make_plan(scenario(np.zeros((60, 2)), None, capacity=5, method="best"))
    assert len(plan.uavs) == 12
    assert least_gap_m(plan) >= 13


def test_a_single_layer():
    plan = make_plan(scenario(DISTRICT[:40], radius_m=700, floor_m=95, ceiling_m=105))
    assert {uav.transit_agl_m for uav in plan.uavs} == {100}
    assert least_gap_m(plan) >= 13


@pytest.mark.parametrize("origin", [(0, 0), (-17, 180), (89.99, 10), (-90, 0)])
def test_awkward_places_on_the_globe(origin):
    plan = make_plan(scenario(DISTRICT[:20] / 3 - 800, origin=origin, radius_m=400))
    assert least_gap_m(plan, origin) >= 13
    moves = [item for uav in plan.uavs for item in uav.mission if item.command != 178]
    assert all(item.lat_e7 or item.lon_e7 for item in moves)


def test_each_uav_flies_from_the_nearest_site():
    sites = np.array([(0, 0), (4800, 4800)])
    plan = make_plan(scenario(DISTRICT[:30], sites, radius_m=600))
    stations = metres([s.lat for s in plan.stations], [s.lon for s in plan.stations])
    nearest = np.linalg.norm(stations[:, None] - sites, axis=2).argmin(axis=1)
    assert [uav.site for uav in plan.uavs] == nearest.tolist()
    assert np.hypot(*(pads_m(plan) - sites[nearest]).T).max() < 150


def test_sites_of_different_heights_share_one_airspace():
    homes = [
        (*place, height)
        for place, height in zip(degrees([(0, 0), (300, 0)]), (100, 113), strict=True)
    ]
    plan = make_plan(scenario(DISTRICT[:60] - (2200, 0), None, homes=homes, radius_m=500))
    assert {round(uav.pad.alt_amsl_m / 13) for uav in plan.uavs} == {8, 9}
    assert least_gap_m(plan) >= 13
    with pytest.raises(InputError, match="all or none"):
        make_plan(scenario(DISTRICT[:5], None, homes=[homes[0], homes[1][:2]]))


def test_the_users_own_pads(tmp_path):
    given = degrees([(15 * k, 0) for k in range(4)] + [(4000 + 15 * k, 0) for k in range(4)]).round(
        7
    )
    (file := tmp_path / "pads.csv").write_text(
        "lat,lon\n" + "".join(f"{a},{b}\n" for a, b in given)
    )
    points = [(500 * k, 900) for k in range(8)]
    plan = make_plan(scenario(points, None, pads=file))
    assert sorted((u.pad.lat, u.pad.lon) for u in plan.uavs) == sorted(map(tuple, given))
    assert len(plan.coverage.sites) == 2
    assert least_gap_m(plan) >= 13
    with pytest.raises(MbsplanError, match=r"needs 9 UAVs.* 8 usable pads.*--fleet 8"):
        make_plan(scenario([*points, (0, 2000)], None, pads=file))


def test_a_pad_at_zero_zero_is_not_taken_for_here():
    (uav,) = make_plan(scenario([(500, 0)], None, (0, 0), pads=[(0, 0)])).uavs
    assert (uav.mission[-1].lat_e7, uav.mission[-1].lon_e7) == (1, 0)


def test_pads_too_close_together_are_refused():
    with pytest.raises(MbsplanError, match="13 m apart"):
        make_plan(scenario([(0, 900), (900, 0)], None, pads=degrees([(0, 0), (8, 0)]).tolist()))


def test_replanning_keeps_ids_pads_and_options():
    points = DISTRICT[:60].copy()
    before = make_plan(scenario(points, None, radius_m=500, altitude_m=80, method="best"))
    points[:3] += 150
    after = make_plan(load_scenario(degrees([*points, (7000, 7000)]), previous=before))
    pads = {uav.id: uav.pad for uav in before.uavs}
    kept = [uav for uav in after.uavs if uav.id in pads]
    assert len(kept) >= len(pads) - 1 and all(uav.pad == pads[uav.id] for uav in kept)
    assert after.uavs[-1].id > max(pads) and after.stations[-1].moved_m is None
    assert sum(station.moved_m == 0 for station in after.stations) >= len(pads) - 4
    assert (after.radius_m, after.scenario.altitude_m) == (500, 80)
    assert least_gap_m(after) >= 13


def test_backhaul_hops_hold_in_three_dimensions():
    plan = make_plan(scenario([(1500, 0), (0, 900)], backhaul_range_m=400, method="best"))
    by_id = {station.uav_id: station for station in plan.stations}
    assert any(station.role == "relay" for station in plan.stations)
    for station in plan.stations:
        far = by_id.get(station.uplink_uav_id, plan.coverage.sites[0])
        rise = 0 if station.uplink_uav_id else 100
        assert np.hypot(GEOD.inv(station.lon, station.lat, far.lon, far.lat)[2], rise) <= 400
    with pytest.raises(MbsplanError, match="raise --backhaul-range"):
        make_plan(scenario([(1500, 0)], backhaul_range_m=90, method="best"))
