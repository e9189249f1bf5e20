import json
from pathlib import Path

import numpy as np
import pytest
from flight_cases import GEOD, degrees, scenario, square, zone
from pymavlink import mavwp
from scipy.spatial.distance import cdist

import mbsplan
from mbsplan import InputError, MbsplanError, make_plan, plan_coverage

MISSIONS = Path(__file__).parents[2] / "missions"
POINTS = [(300, 0), (340, 0), (380, 0), (520, 0), (0, 900)]
STATIONS = [(500, 0), (-400, 0), (290, 0)]


def given(stations=STATIONS, points=POINTS, **options):
    options = {"radius_m": 150, "endurance_s": "30min"} | options
    return scenario(points, stations=degrees(stations), **options)


def left_out(coverage):
    return {group.reason: group.terminals for group in coverage.unserved}


def xy_file(path, points):
    np.savetxt(path, points, "%g", ",", header="x,y", comments="")
    return path


def test_stations_in_metres_are_flown_where_they_are(cli, tmp_path):
    people, own = xy_file(tmp_path / "t.csv", POINTS), xy_file(tmp_path / "s.csv", STATIONS)
    flags = people, "--stations", own, "--radius", 150
    placed = json.loads(cli("place", *flags, "--json").out)
    assert [(s["x_m"], s["y_m"]) for s in placed["stations"]] == STATIONS
    assert placed["assignment"] == [2, 2, 2, 0, -1]

    flags += "--service-time", 10, "--altitude", 40, "--out", tmp_path / "p"
    assert "--origin LAT,LON" in cli("mission", *flags).err
    result = cli("mission", *flags, "--origin", "-33.5,18.5")
    assert result.code == 0 and "4 of 5 terminals covered" in result.out
    assert "nobody is served by uav-02" in result.err and "line 6" in result.err
    for number, (x, _) in enumerate(STATIONS, 1):
        (loader := mavwp.MAVWPLoader()).load(str(tmp_path / f"p/uav-0{number}.waypoints"))
        (hold,) = (item for item in loader.wpoints if item.command == 19)
        lon, lat, _ = GEOD.fwd(18.5, -33.5, 90, x)
        assert (hold.x, hold.y) == pytest.approx((lat, lon), abs=1e-7)
    assert cli("verify", tmp_path / "p" / "uav-01.waypoints", "--simulator", "builtin").code == 0


def test_degrees_are_kept_to_the_last_digit():
    stations = [(47.0012345, 8.0054321), (46.9987654, 7.9991234)]
    plan = make_plan(mbsplan.load_scenario([(47, 8)], stations=stations, radius_m=500))
    assert [(station.lat, station.lon) for station in plan.stations] == stations


@pytest.mark.parametrize("seed", range(5))
def test_each_terminal_goes_to_its_nearest_station_in_range(seed):
    rng = np.random.default_rng(seed)
    points, stations = rng.uniform(0, 2000, (200, 2)), rng.uniform(0, 2000, (7, 2))
    coverage, away = plan_coverage(given(stations, points, radius_m=403)), cdist(points, stations)
    nearest, chosen = away.min(axis=1), away[np.arange(len(points)), coverage.assignment]
    # Stations are rounded to the centimetre, which can decide a tie.
    assert chosen[nearest <= 400] == pytest.approx(nearest[nearest <= 400], abs=0.02)
    assert left_out(coverage) == {"no-station": tuple(np.flatnonzero(nearest > 400))}
    assert not coverage.optimal


def test_a_capacity_passes_terminals_on_before_it_leaves_any_out():
    assert plan_coverage(given(capacity=2)).assignment.tolist() == [2, 2, 0, 0, -1]
    assert len(left_out(plan_coverage(given(capacity=1)))["full"]) == 2


def test_a_station_that_only_passes_backhaul_on_is_a_relay():
    plan = make_plan(given([(700, 0), (350, 0)], [(720, 0)], backhaul_range_m=400))
    assert [(s.role, s.uplink_uav_id) for s in plan.stations] == [("cell", 2), ("relay", None)]


def test_a_function_works_in_the_users_own_metres():
    def on_the_first(points_m, radius_m):
        assert np.allclose(points_m, POINTS, atol=1e-3) and 146.9 < radius_m < 147
        return points_m[:1]

    options = {"origin": (47, 8), "radius_m": 150, "method": on_the_first}
    plan = make_plan(mbsplan.load_scenario(POINTS, **options))
    assert plan.coverage.assignment.tolist() == [0, 0, 0, -1, -1]
    assert GEOD.inv(8, 47, plan.stations[0].lon, plan.stations[0].lat)[2] == pytest.approx(
        300, abs=0.01
    )


def test_a_replan_keeps_the_ids_of_the_stations_that_stay():
    before = make_plan(given())
    again = mbsplan.load_scenario(
        degrees(POINTS), previous=before, stations=degrees(STATIONS[::-2])
    )
    coverage = plan_coverage(again)
    assert [(s.uav_id, s.moved_m) for s in coverage.stations] == [(1, 0), (3, 0)]
    assert coverage.stood_down == (2,)


def test_aircraft_relieve_each_other_round_own_stations():
    plan = make_plan(given(relief=True, service_time_s="2h"))
    assert np.allclose([(s.lat, s.lon) for s in plan.stations], degrees(STATIONS), 0, 1e-7)
    assert len(plan.uavs) == 6 and plan.coverage.assignment.tolist() == [2, 2, 2, 0, -1]


def test_hills_hide_terminals_from_a_placement_for_flat_ground():
    pytest.importorskip("rasterio")
    options = {"stations": MISSIONS / "hills-flat-stations.csv"}
    flat = plan_coverage(mbsplan.load_scenario(MISSIONS / "hills.toml", terrain="none", **options))
    hilly = plan_coverage(mbsplan.load_scenario(MISSIONS / "hills.toml", **options))
    assert not flat.unserved and len(left_out(hilly)["hidden"]) > 10


@pytest.mark.parametrize(
    ("stations", "options", "error", "words"),
    [
        ([(300, 0), (300, 9)], {}, MbsplanError, "station 1 .* station 2 .* 9.0 m apart"),
        ([(300, 0), (0, 7000)], {}, MbsplanError, "uav-02 is .* short"),
        ([(300, 0), (0, 7000)], {"relief": True}, MbsplanError, "can fly to your station 2"),
        ([(-900, 0)], {}, MbsplanError, "none of your stations serves"),
        (STATIONS, {"max_uavs": 2}, InputError, "3 UAVs, which is more than --fleet 2"),
        (STATIONS, {"backhaul_range_m": 350}, MbsplanError, "reaches your station 2 "),
        (STATIONS, {"method": "spiral"}, InputError, "nothing to place"),
        (
            STATIONS,
            {"no_fly": [zone(square(-450, -50, -350, 50), name="clinic")]},
            MbsplanError,
            "your station 2 .*clinic",
        ),
    ],
)
def test_a_station_that_cannot_be_flown_is_named(stations, options, error, words):
    with pytest.raises(error, match=words):
        make_plan(given(stations, **options))


def test_swapped_degrees_are_noticed():
    with pytest.raises(InputError, match="give latitude first"):
        plan_coverage(mbsplan.load_scenario([(47, 8)], stations=[(8, 47)], radius_m=100))


def test_compare_gives_own_stations_a_row(cli, tmp_path):
    people, own = xy_file(tmp_path / "t.csv", POINTS), xy_file(tmp_path / "s.csv", STATIONS)
    result = cli(
        "compare", people, "--stations", own, "--radius", 150, "--method", "best", "--json"
    )
    rows = [(row["method"], row["uavs"], row["served"]) for row in json.loads(result.out)["rows"]]
    assert rows == [("stations", 3, 4), ("best", 2, 5)]
