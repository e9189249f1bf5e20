import numpy as np
import pytest
from placement_cases import (
    DEGENERATE,
    assert_covers,
    fewest_by_milp,
    fewest_by_partition,
    uniform,
    villages,
)

from mbsplan import InputError, place
from mbsplan.placement.disk.disk_cover import cover
from mbsplan.placement.geometry.enclosing_circle import enclosing_circle
from mbsplan.placement.methods import METHODS
from mbsplan.placement.problem import Problem

PROVING = ("best", "exact", "coresets")


def assert_honest(result, method, fewest):
    count = len(result.centers_m)
    assert 1 <= result.lower_bound <= fewest <= count
    assert result.optimal == (count == result.lower_bound)
    assert result.optimal or method not in PROVING


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_input(method, name):
    points, fewest = DEGENERATE[name]
    result = place(points, 1, method)
    assert_covers(result, points, 1)
    assert_honest(result, method, fewest)


@pytest.mark.parametrize("seed", range(40))
def test_small_cases_agree_with_every_partition(seed):
    # Whole coordinates and r = 2.5 put many pairs and triples exactly on a rim.
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 9, (8, 2)) if seed % 2 else rng.random((8, 2)) * 10
    fewest = fewest_by_partition(points, 2.5)
    for method in METHODS:
        result = place(points, 2.5, method, seed)
        assert_covers(result, points, 2.5)
        assert_honest(result, method, fewest)


@pytest.mark.parametrize("seed", range(12))
def test_middling_cases_agree_with_an_integer_programme(seed):
    points = uniform(50, 3 + seed / 3, seed) if seed % 2 else villages(50, 6, seed)
    fewest = fewest_by_milp(points)
    for method in METHODS:
        result = place(points, 1, method, seed)
        assert_covers(result, points, 1)
        assert_honest(result, method, fewest)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-40, 1e-3, 1e5, 1e40])
def test_the_unit_of_length_does_not_matter(method, scale):
    points = uniform(40, 5, 3)
    result = place(points * scale, scale, method)
    assert_covers(result, points * scale, scale)
    assert_honest(result, method, fewest_by_milp(points))


@pytest.mark.parametrize("method", METHODS)
def test_the_same_seed_gives_the_same_result(method):
    points = villages(120, 7, 5)
    assert place(points, 1, method, 9) == place(points, 1, method, 9)


@pytest.mark.parametrize("method", METHODS)
def test_each_station_stands_at_the_centre_of_its_terminals(method):
    points = uniform(60, 6, 2)
    result = place(points, 1, method)
    for number, center in enumerate(result.centers_m):
        assert center == pytest.approx(enclosing_circle(points[result.assignment == number])[0])


@pytest.mark.parametrize("method", METHODS)
def test_a_limit_of_no_time_still_gives_a_cover(method):
    points = villages(3000, 30, 1)
    assert_covers(place(points, 1, method, time_limit_s=0), points, 1)


@pytest.mark.parametrize("method", METHODS)
def test_no_proof_is_claimed_that_the_bounds_radius_would_break(method):
    # Three disks of the cut radius are needed, but two of the full radius would do.
    points = [[0, 0], [1.995, 0], [3.99, 0], [4.0, 0.05]]
    result = cover(Problem(points, 0.99, bound_radius_m=1.0), method)
    assert_covers(result, points, 0.99)
    assert (len(result.centers_m), result.lower_bound, result.optimal) == (3, 2, False)


@pytest.mark.parametrize(
    ("method", "printed"), [("strip", 18.6), ("kmeans", 17.2), ("random", 26.0)]
)
def test_the_other_schemes_land_near_the_papers_table(method, printed):
    counts = [len(place(uniform(80, 8, seed), 1, method).centers_m) for seed in range(5)]
    assert np.mean(counts) == pytest.approx(printed, rel=0.15)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"points_m": []}, "empty"),
        ({"points_m": [[0, 0], [np.nan, 1]]}, "row 1"),
        ({"points_m": [[0, 0, 0]]}, r"shape \(K, 2\)"),
        ({"points_m": [["a", "b"]]}, "real numbers"),
        ({"radius_m": -1}, "above zero"),
        ({"radius_m": np.inf}, "finite"),
        ({"method": "spirel"}, "did you mean 'spiral'"),
        ({"seed": -1}, "seed"),
        ({"time_limit_s": np.nan}, "time_limit_s"),
    ],
)
def test_bad_arguments_are_refused_by_name(arguments, words):
    with pytest.raises(InputError, match=words):
        place(**{"points_m": [[0, 0]], "radius_m": 1} | arguments)
