import itertools
import math

import numpy as np
import pytest
import shapely
from limits_check import served, spanning_tree_count, uniform, violations

from mbsplan.errors import MbsplanError
from mbsplan.placement.backhaul.deployment_order import best_first
from mbsplan.placement.constrained.unserved import why_unserved
from mbsplan.placement.problem import Backhaul, Problem
from mbsplan.placement.solve import solve

HOME = Backhaul(2.0, [[0, 0]], 1.5)


def checked(points, backhaul=HOME, **limits):
    problem = Problem(points, 1.0, backhaul=backhaul, spacing_m=0.05, **limits)
    placement = solve(problem)
    assert not violations(problem, placement)
    return problem, placement


@pytest.mark.parametrize("distance", [0, 2.49, 2.5, 2.51, 4.49, 4.51, 40])
def test_one_terminal_takes_the_shortest_chain(distance):
    placement = checked([[0.6 * distance, 0.8 * distance]])[1]
    assert len(placement.centers_m) == 1 + max(0, math.ceil((distance - 2.5) / 2))
    assert placement.optimal


def test_each_station_links_to_the_site_that_suits_it():
    placement = checked([[1, 0], [99, 0]], Backhaul(2, [[50, 50], [100, 0], [0, 0]], 1.5))[1]
    assert [placement.uplinks[station] for station in placement.assignment] == [-3, -2]


def test_a_site_that_reaches_only_straight_up():
    placement = checked([[2.9, 0], [-2.9, 0]], Backhaul(2, [[0, 0]], 0))[1]
    assert len(placement.centers_m) == 3


def test_two_chains_share_relays():
    # The spanning tree of this triangle is 40 long, and its Steiner tree 20 * sqrt(3).
    placement = checked([[20, 0], [10, 10 * math.sqrt(3)]])[1]
    assert len(placement.centers_m) <= math.ceil(20 * math.sqrt(3) / 2)


@pytest.mark.parametrize("seed", range(4))
def test_never_more_than_the_cover_and_its_spanning_tree(seed):
    points, backhaul = uniform(25, 6 + 5 * seed, seed), Backhaul(1.0 + seed, [[-3, 0]], 1.0)
    plain = solve(Problem(points, 1.0)).centers_m
    assert len(checked(points, backhaul)[1].centers_m) <= spanning_tree_count(plain, backhaul)


def test_a_fleet_too_small_to_reach_anyone():
    problem, placement = checked([[10, 0], [12, 0]], max_uavs=4)
    assert len(placement.centers_m) == 0
    assert why_unserved(problem, placement)["fleet"].tolist() == [0, 1]
    assert placement.coverage_curve == (0, 0, 0, 0, 1, 2)


@pytest.mark.parametrize(("fleet", "most"), [(1, 2), (4, 2), (5, 30), (6, 32)])
def test_a_far_crowd_is_chosen_once_the_fleet_can_reach_it(fleet, most):
    problem, placement = checked([[-2.4, 0]] * 2 + [[10.4, 0]] * 30, max_uavs=fleet)
    assert served(problem, placement) == most


def test_relays_go_round_a_zone_wider_than_a_hop():
    placement = checked([[12, 0]], keep_out=shapely.box(3, -6, 9, 6))[1]
    assert len(placement.centers_m) <= math.ceil((2 * math.hypot(3, 6) + 6) / 2)


@pytest.mark.parametrize(("moat", "reasons"), [(1.9, []), (2.1, ["backhaul"])])
def test_a_link_may_cross_a_zone_but_not_one_wider_than_a_hop(moat, reasons):
    island = shapely.box(8, -1, 10, 1)
    zone = island.buffer(moat, join_style="mitre").difference(island)
    assert list(why_unserved(*checked([[9, 0], [1, 1]], keep_out=zone))) == reasons


def test_an_absurd_chain_is_refused():
    with pytest.raises(MbsplanError, match="raise --backhaul-range"):
        solve(Problem([[1e7, 0]], 1.0, backhaul=HOME))


@pytest.mark.parametrize("seed", range(10))
def test_the_order_of_deployment_has_the_greatest_area_under_its_curve(seed):
    rng = np.random.default_rng(seed)
    weights = rng.integers(0, 4, 6).astype(float) ** 2
    uplinks = [int(rng.integers(-2, k)) for k in range(6)]
    areas = {
        order: np.cumsum(weights[list(order)]).sum()
        for order in itertools.permutations(range(6))
        if all(uplinks[s] < 0 or uplinks[s] in order[:k] for k, s in enumerate(order))
    }
    assert areas[tuple(best_first(weights, uplinks))] == max(areas.values())
