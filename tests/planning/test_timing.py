import re

import numpy as np
import pytest
from flight_cases import degrees, metres, scenario

from mbsplan import InputError, MbsplanError, make_plan
from mbsplan.files.waypoints import read_waypoints
from mbsplan.planning.mission.flight_path import trace
from mbsplan.planning.mission.timing import flight_times

POINTS = [(0, 2500), (900, -400), (-100, 0)]


def recorded(data, name, wind):
    """The prediction, and when real ArduCopter arrived and disarmed, less its hold."""
    path = trace(read_waypoints(data / "flights" / f"{name}.waypoints"))
    time, lat, lon, height = np.loadtxt(
        data / "flights" / f"{name}.csv", delimiter=",", skiprows=1
    ).T
    k = path.station
    away = np.hypot(*metres(lat, lon, (path.lat[k], path.lon[k])).T)
    arrival = time[np.hypot(away, height + 584 - path.alt_amsl_m[k]) < 1][0]
    return flight_times(path, scenario([(0, 0)], wind_m_s=wind)), arrival, time[-1] - path.hold_s[k]


@pytest.mark.parametrize(
    "name", ["straight_2km_10ms", "short_150m_5ms", "fast_1km_15ms", "corner_90deg_10ms"]
)
def test_calm_flights_match_real_arducopter(data, name):
    times, arrival, flight = recorded(data, name, 0)
    assert times.arrival_s == pytest.approx(arrival, rel=0.05)
    assert times.flight_s == pytest.approx(flight, rel=0.03)
    assert times.earliest_arrival_s <= arrival <= times.latest_arrival_s


@pytest.mark.parametrize("wind", [5, 8])
def test_real_arducopter_is_never_later_than_the_worst_case(data, wind):
    times, arrival, flight = recorded(data, f"wind_{wind}ms_1km_10ms", wind)
    assert arrival <= times.latest_arrival_s <= 1.2 * arrival
    assert flight <= times.longest_flight_s <= 1.2 * flight


def test_wind_costs_what_the_wind_triangle_says():
    (calm,), (windy,) = (make_plan(scenario([(0, 3000)], wind_m_s=w)).uavs for w in (0, 5))
    assert windy.latest_arrival_s - calm.latest_arrival_s == pytest.approx(300, rel=0.03)
    assert windy.hold_s - calm.hold_s == pytest.approx(300, rel=0.03)


def test_all_are_on_station_through_the_window():
    plan = make_plan(scenario(POINTS, service_time_s="10min"))
    assert min(uav.launch_s for uav in plan.uavs) == 0
    for uav in plan.uavs:
        assert uav.launch_s + uav.latest_arrival_s <= plan.window_start_s + 0.05
        assert uav.launch_s + uav.arrival_s + uav.hold_s >= plan.window_start_s + 600


def test_the_longest_window_is_the_longest():
    options = {"endurance_s": "30min", "stations": degrees(POINTS)}
    longest = make_plan(scenario(POINTS, **options)).longest_window_s
    plan = make_plan(scenario(POINTS, service_time_s=longest, **options))
    assert 1438 < max(uav.longest_flight_s for uav in plan.uavs) <= 1440
    # A pad nearer the station, or a lower layer, wins a few seconds more.
    with pytest.raises(MbsplanError, match=r"uav-0\d is \d+ s short") as refusal:
        make_plan(scenario(POINTS, service_time_s=longest + 120, **options))
    longest = int(re.search(r"--service-time (\d+)s", str(refusal.value))[1])
    assert (
        make_plan(scenario(POINTS, service_time_s=longest, **options)).longest_window_s == longest
    )
    with pytest.raises(MbsplanError, match=r"uav-0\d is 1 s short"):
        make_plan(scenario(POINTS, service_time_s=longest + 1, **options))


@pytest.mark.parametrize("endurance", ["30min", "20min", "18min"])
def test_service_time_max_uses_the_whole_battery(endurance):
    plan = make_plan(scenario(POINTS, endurance_s=endurance, service_time_s="max"))
    usable = 0.8 * 60 * int(endurance[:2])
    assert usable - 2 < max(uav.longest_flight_s for uav in plan.uavs) <= usable
    assert plan.scenario.service_time_s == plan.longest_window_s >= 1
    assert (plan.coverage.assignment >= 0).all()


def test_service_time_max_means_nothing_with_relief():
    with pytest.raises(InputError, match="such as 6h"):
        make_plan(scenario(POINTS, service_time_s="max", relief=True))


def test_what_a_refusal_suggests_does_help():
    with pytest.raises(MbsplanError, match="--relief") as refusal:
        make_plan(scenario(POINTS, endurance_s="20min"))
    minutes, seconds = re.search(
        r"--endurance (\d+)min\b.* --service-time (\d+)s", str(refusal.value)
    ).groups()
    assert make_plan(scenario(POINTS, endurance_s=f"{minutes}min")).longest_window_s >= 300
    plan = make_plan(scenario(POINTS, endurance_s="20min", service_time_s=seconds))
    assert int(seconds) <= plan.longest_window_s
    with pytest.raises(MbsplanError):
        make_plan(scenario(POINTS, endurance_s="20min", service_time_s=int(seconds) + 20))


def test_a_window_that_no_battery_holds_suggests_relief():
    with pytest.raises(MbsplanError, match=r"right above the launch site.*--relief"):
        make_plan(scenario(POINTS, endurance_s="30min", service_time_s="6h"))


def test_no_headway():
    with pytest.raises(MbsplanError, match="no headway"):
        make_plan(scenario(POINTS, wind_m_s=10))


def test_a_hold_too_long_for_the_autopilot():
    with pytest.raises(MbsplanError, match="stores holds of up to 65,535"):
        make_plan(scenario([(0, 9000)], service_time_s=60_000, wind_m_s=9, endurance_s="100h"))
