import math

import numpy as np
import pytest
from placement_cases import assert_covers, fewest_by_milp, ring, smallest_radii, uniform

from mbsplan import InputError, smallest_radius
from mbsplan.placement import effort
from mbsplan.placement.disk import pcenter


@pytest.mark.parametrize("seed", range(12))
def test_small_cases_agree_with_every_partition(seed):
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 5, (8, 2)) if seed % 2 else rng.random((8, 2)) * 1000
    for uavs, square in enumerate(smallest_radii(points), 1):
        result = smallest_radius(points, uavs, seed=seed)
        assert_covers(result, points, result.radius_m)
        assert len(result.centers_m) <= uavs
        assert result.optimal
        assert result.lower_bound_m <= math.sqrt(square)
        assert result.radius_m == pytest.approx(math.sqrt(square), rel=1e-8)
        assert result.lower_bound_m == pytest.approx(result.radius_m, rel=1e-8)


@pytest.mark.parametrize("uavs", [2, 3, 5, 12])
def test_a_ring_is_split_into_equal_arcs(uavs):
    result = smallest_radius(ring(60, 100), uavs)
    assert result.optimal
    assert result.radius_m == pytest.approx(100 * math.sin(math.pi * (60 / uavs - 1) / 60))


def test_any_smaller_radius_needs_one_more_uav():
    points = uniform(60, 3000, 1)
    result = smallest_radius(points, 7)
    assert result == smallest_radius(points, 7)
    assert fewest_by_milp(points / result.radius_m) == 7
    assert fewest_by_milp(points / (result.radius_m * (1 - 1e-7))) == 8


def test_filled_ground_comes_near_the_known_cover_of_a_square(monkeypatch):
    # Four quarters are the best cover of a square by four disks.
    monkeypatch.setattr(pcenter, "default_work", lambda _count: 2e8)
    points = uniform(20_000, 2, 0)
    result = smallest_radius(points, 4)
    assert_covers(result, points, result.radius_m)
    assert 0.5 < result.lower_bound_m <= result.radius_m <= math.sqrt(0.5) * 1.01


def test_ctrl_c_and_a_time_limit_each_leave_a_cover(monkeypatch):
    monkeypatch.setattr(effort, "_REPORT_EVERY_S", 0)
    points, lines = uniform(2000, 30, 0), []

    def progress(line):
        lines.append(line)
        if len(lines) == 30:
            raise KeyboardInterrupt

    stopped = smallest_radius(points, 60, progress=progress)
    hurried = smallest_radius(points, 60, time_limit_s=0)
    assert (stopped.interrupted, hurried.interrupted) == (True, False)
    for result in stopped, hurried:
        assert_covers(result, points, result.radius_m)
        assert len(result.centers_m) <= 60
        assert not result.optimal


@pytest.mark.parametrize("uavs", [0, 2.5, None, True])
def test_the_fleet_must_be_a_whole_number(uavs):
    with pytest.raises(InputError, match="uavs must be a whole number"):
        smallest_radius([[0, 0]], uavs)
