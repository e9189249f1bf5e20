import numpy as np
import pytest
from limits_check import proven_cases, served, uniform, violations

from mbsplan.errors import MbsplanError
from mbsplan.placement.constrained.unserved import why_unserved
from mbsplan.placement.problem import Problem
from mbsplan.placement.solve import place, solve

APART = np.array([[0.0, 0], [10, 0], [20, 0], [30, 0]])


def test_the_proven_optima(data):
    cases = list(proven_cases(data))
    assert len(cases) == 4
    for count, side, seed, fleet, most, capacity, fewest in cases:
        points, slack = uniform(count, side, seed), 0.02 * (count > 80)
        covered = (place(points, 1, max_uavs=fleet).assignment >= 0).sum()
        assert most * (1 - slack) <= covered <= most
        if capacity:
            placement = place(points, 1, capacity=capacity)
            assert (
                placement.lower_bound <= fewest <= len(placement.centers_m) <= fewest * (1 + slack)
            )


def test_a_short_fleet_takes_the_heaviest_and_shows_what_more_would_add():
    problem = Problem(APART, 1, weights=[0.5, 4.25, 1, 2], max_uavs=2)
    placement = solve(problem)
    assert why_unserved(problem, placement)["fleet"].tolist() == [0, 2]
    assert placement.coverage_curve == (4.25, 6.25, 7.25, 7.75)
    assert (placement.lower_bound, placement.optimal) == (4, True)


def test_an_ample_fleet_is_not_used_up():
    placement = place(APART, 1, max_uavs=10**30)
    assert (len(placement.centers_m), placement.optimal) == (4, True)
    assert placement.coverage_curve == (1, 2, 3, 4)


def test_spare_uavs_serve_weightless_terminals():
    placement = place([*APART, [30, 1]], 1, max_uavs=2, weights=[1e-6, 0, 0, 0, 0])
    assert (placement.assignment >= 0).tolist() == [True, False, False, True, True]


def test_a_trifle_outweighs_any_number_of_weightless_terminals():
    points = [[0, 0], [10, 0], *[[20, 0]] * 500]
    placement = place(points, 1, max_uavs=2, weights=[1e9, 1e-3, *[0] * 500])
    assert np.flatnonzero(placement.assignment >= 0).tolist() == [0, 1]


def test_with_no_weight_at_all_the_most_terminals_are_served():
    placement = place([*APART, [30, 1]], 1, max_uavs=1, capacity=1, weights=np.zeros(5))
    assert np.flatnonzero(placement.assignment >= 0).tolist() == [3, 4]


@pytest.mark.parametrize(
    ("weights", "capacity", "fewest"),
    [
        ([0.1] * 9, 0.3, 3),
        ([1] * 10, 2.9, 5),
        ([5, 5, 4, 4, 3, 3, 3, 3], 10, 3),
        ([6, 6, 6, 0, 0], 10, 3),
        ([1e-9] * 4, 2e-9, 2),
    ],
)
def test_terminals_on_one_spot_are_packed_like_bins(weights, capacity, fewest):
    problem = Problem(
        np.ones((len(weights), 2)), 100, None, weights, capacity=capacity, spacing_m=13
    )
    placement = solve(problem)
    assert not violations(problem, placement)
    assert (len(placement.centers_m), placement.optimal) == (fewest, True)


def test_a_terminal_heavier_than_the_capacity_is_named():
    problem = Problem(APART, 1, weights=[1, 5.01, 5, 9], capacity=5)
    placement = solve(problem)
    assert {k: v.tolist() for k, v in why_unserved(problem, placement).items()} == {
        "capacity": [1, 3]
    }
    assert len(placement.centers_m) == 2


def test_nothing_servable_gives_no_stations():
    placement = place(APART, 1, capacity=0.5, max_uavs=2)
    assert placement.centers_m.shape == (0, 2)
    assert placement.assignment.tolist() == [-1] * 4


def test_a_crowd_is_spaced_out_until_there_is_no_room():
    def crowd(count, **limits):
        return Problem(np.zeros((count, 2)), 50, capacity=1, spacing_m=13, **limits)

    assert not violations(crowd(45), solve(crowd(45)))
    # Disks of 6.5 m round 76 stations would have more area than the circle of 56.5 m round them.
    with pytest.raises(MbsplanError, match=r"13(\.0)? m apart.*raise --capacity"):
        solve(crowd(76))
    assert served(crowd(76), solve(crowd(76, max_uavs=20))) == 20


@pytest.mark.parametrize("limits", [{"capacity": 150}, {"max_uavs": 3}])
def test_dense_input(limits):
    problem = Problem(uniform(5000, 5, 1), 1, spacing_m=0.04, **limits)
    placement = solve(problem, time_limit_s=0)
    assert not violations(problem, placement)
    if problem.capacity:
        assert len(placement.centers_m) == 34
    else:
        assert served(problem, placement) >= 0.95 * 3 * np.pi * 5000 / 25
