"""A sample of benchmarks/seeded_plans.py, and the proof of its flight model."""

import numpy as np
import pytest
from flight_cases import metres
from flight_model import fly, hover_place
from seeded_scenarios import over_terrain, planned_and_checked, with_relief
from terrain_check import GEOD

from mbsplan.files.waypoints import read_waypoints


@pytest.mark.parametrize(("kind", "seed"), [(over_terrain, 3), (with_relief, 1)])
def test_a_seeded_scenario_keeps_every_promise(data, kind, seed):
    plan, faults = planned_and_checked(*kind(seed, data))
    assert not faults and len(plan.uavs) > 1


@pytest.mark.parametrize(
    ("name", "headwind"),
    [
        ("straight_2km_10ms", 0),
        ("short_150m_5ms", 0),
        ("corner_90deg_10ms", 0),
        ("wind_5ms_1km_10ms", 5),
    ],
)
def test_the_separate_flight_model_follows_arducopter(data, name, headwind):
    mission = read_waypoints(data / "flights" / f"{name}.waypoints")
    time_s, lat, lon, up_m = np.loadtxt(data / f"flights/{name}.csv", delimiter=",", skiprows=1).T
    pad, hover = mission[0], hover_place(mission)
    offsets_m = np.c_[metres(lat, lon, hover), pad.alt_m + up_m - hover[2]]
    there_s = time_s[np.linalg.norm(offsets_m, axis=1) < 3]
    flown = fly(mission, headwind, GEOD.inv(pad.lon, pad.lat, hover[1], hover[0])[0])
    assert flown == pytest.approx((there_s[0], there_s[-1], time_s[-1]), rel=0.1)
