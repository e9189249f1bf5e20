from dataclasses import replace

import numpy as np
import pytest
import shapely
from limits_check import served, travel_m, uniform, violations
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from mbsplan.placement.adjust.match_previous import match
from mbsplan.placement.problem import Backhaul, Problem
from mbsplan.placement.solve import solve

EARLIER = np.array([[0.0, 0], [10, 0], [20, 0]])
LIMITS = [
    {},
    {"capacity": 4},
    {"max_uavs": 5},
    {"keep_out": shapely.box(2, 2, 5, 4)},
    {"backhaul": Backhaul(1.8, [[-4, 0]], 1.5)},
    {"backhaul": Backhaul(1.8, [[-4, 0]], 1.5), "max_uavs": 8, "capacity": 5},
]


def replanned(points, earlier=EARLIER, **limits):
    problem = Problem(points, 1.0, previous_m=earlier, **limits)
    placement = solve(problem)
    assert not violations(problem, placement)
    return placement


def by_id(placement):
    return dict(zip(placement.previous, placement.centers_m.round(6).tolist(), strict=True))


@pytest.mark.parametrize("limits", LIMITS)
def test_with_no_change_nothing_moves(limits):
    problem = Problem(uniform(35, 7, 2), 1.0, spacing_m=0.05, preferred_spacing_m=0.1, **limits)
    before = solve(problem)
    after = solve(replace(problem, previous_m=before.centers_m))
    assert sorted(after.previous) == list(range(len(before.centers_m)))
    assert travel_m(before.centers_m, after) == 0
    assert served(problem, after) == served(problem, before)


def test_a_station_moves_just_far_enough():
    placement = replanned([[0.5, 0.5], [11.25, 0], [20, -0.9]])
    assert by_id(placement) == {0: [0, 0], 1: [10.25, 0], 2: [20, 0]}


def test_an_idle_uav_stands_down_or_goes_where_it_is_needed():
    assert by_id(replanned([[0, 0], [20, 0]])) == {0: [0, 0], 2: [20, 0]}
    assert by_id(replanned([[0, 0], [20, 0], [10, 9]])) == {0: [0, 0], 1: [10, 8], 2: [20, 0]}


def test_newcomers_get_a_new_uav():
    placement = replanned([*EARLIER, [50, 0], [51, 0]])
    assert by_id(placement) == {0: [0, 0], 1: [10, 0], 2: [20, 0], -1: [50.5, 0]}


def test_a_station_leaves_a_new_zone_by_the_shortest_way():
    placement = replanned(EARLIER, keep_out=shapely.box(9, -2, 10.5, 2))
    assert by_id(placement) == {0: [0, 0], 1: [10.5, 0], 2: [20, 0]}


def test_a_smaller_fleet_keeps_the_busiest_stations():
    placement = replanned([[0, 0.3], [0, 0.4], [10, 0], [20, 0.3], [20, 0.4]], max_uavs=2)
    assert by_id(placement) == {0: [0, 0], 2: [20, 0]}


def test_terminals_over_a_capacity_get_the_shortest_links():
    points = [[0.1, 0], [-0.5, 0], [0.2, 0], [-0.4, 0]]
    placement = replanned(points, [[0, 0], [0.45, 0]], capacity=2)
    assert [placement.previous[station] for station in placement.assignment] == [1, 0, 1, 0]


def test_an_empty_earlier_plan():
    assert replanned(EARLIER, np.zeros((0, 2))).previous == (-1, -1, -1)


@pytest.mark.parametrize("seed", range(3))
def test_small_moves_of_terminals_give_small_moves_of_stations(seed):
    points = uniform(200, 9, seed)
    earlier = solve(Problem(points, 1.0)).centers_m
    points[:10] += np.random.default_rng(seed).uniform(-0.17, 0.17, (10, 2))
    fresh, placement = solve(Problem(points, 1.0)).centers_m, replanned(points, earlier)
    distances = cdist(earlier, fresh)
    assert len(placement.centers_m) <= len(fresh) + 1
    assert travel_m(earlier, placement) <= distances[linear_sum_assignment(distances)].sum() / 4


def test_thousands_of_stations_are_matched():
    earlier = uniform(2500, 1000, 0)
    assert (match(earlier[::-1] + 0.001, earlier) == np.arange(2500)[::-1]).all()


def test_stations_that_were_rounded_to_a_centimetre_stay_where_they_are():
    zone, backhaul = shapely.box(500, 500, 1300, 1100), Backhaul(600, [[-900, 0]], 590)
    problem = Problem(uniform(25, 2000, 4), 300, 300.01, keep_out=zone, backhaul=backhaul)
    earlier = solve(problem).centers_m.round(2)
    assert travel_m(earlier, solve(replace(problem, previous_m=earlier))) < 1e-4
