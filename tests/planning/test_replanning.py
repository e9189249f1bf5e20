import numpy as np
import pytest
from flight_cases import degrees, least_gap_m, metres, scenario, square, zone

from mbsplan import load_scenario, make_plan

POINTS = np.random.default_rng(5).uniform(300, 2000, (25, 2))
OLD, NEW = zone(square(-900, 0, -800, 99), name="old"), zone(square(0, -900, 99, -800), name="new")


@pytest.fixture(scope="module")
def before():
    return make_plan(scenario(POINTS, radius_m=400, no_fly=[OLD], max_uavs=9, method="best"))


def again(before, **options):
    return load_scenario(degrees(POINTS), previous=before, **options)


def test_zones_add_up_until_they_are_lifted(before):
    assert again(before, no_fly=[NEW, OLD]).no_fly == (OLD, NEW)
    assert again(before, no_fly=NEW).no_fly == (OLD, NEW)
    assert again(before, no_fly=["none", NEW]).no_fly == (NEW,)
    assert again(before, no_fly="none").no_fly == ()


def test_an_inherited_limit_can_be_lifted(before):
    assert (again(before).max_uavs, again(before, max_uavs="none").max_uavs) == (9, None)


def test_pads_follow_a_new_home(before):
    plan = make_plan(again(before, homes=degrees([(700, 0)]).tolist()))
    pads = metres([uav.pad.lat for uav in plan.uavs], [uav.pad.lon for uav in plan.uavs])
    assert np.hypot(*(pads - (700, 0)).T).max() < 150
    assert "a new one is set" in plan.notes[-1]


def test_pads_that_leave_no_corridor_are_given_up(before):
    plan = make_plan(again(before, separation_m=30))
    assert least_gap_m(plan) == 15
    assert "a new one is set" in plan.notes[-1]
