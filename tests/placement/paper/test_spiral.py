import csv

import numpy as np
import pytest
from placement_cases import uniform, villages
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist

from mbsplan import place
from mbsplan.placement.geometry.enclosing_circle import enclosing_circle


def local_cover(points, u, prio, sec):
    """Algorithm 2, line by line."""
    while sec:
        sec = [k for k in sec if cdist(points[[k]], points[prio]).max() <= 2]
        distances = {k: np.hypot(*(points[k] - u)) for k in sec}
        prio = prio + [k for k in sec if distances[k] <= 1]
        sec = [k for k in sec if distances[k] > 1]
        if sec:
            k1 = min(sec, key=distances.get)
            center, radius = enclosing_circle(points[[*prio, k1]])
            if radius > 1:
                break
            u, prio, sec = center, [*prio, k1], [k for k in sec if k != k1]
    return u, prio


def boundary_of(points, uncovered):
    return uncovered if len(uncovered) < 3 else uncovered[ConvexHull(points[uncovered]).vertices]


def plain_spiral(points, k0):
    """Algorithm 1, line by line, for as long as its step 6 names a terminal."""
    uncovered = np.arange(len(points))
    while k0 is not None:
        boundary = boundary_of(points, uncovered)
        boundary = np.roll(boundary, -boundary.tolist().index(k0)).tolist()
        u, prio = local_cover(points, points[k0], [k0], boundary[1:])
        u, prio = local_cover(points, u, prio, np.setdiff1d(uncovered, boundary).tolist())
        yield u
        uncovered = np.setdiff1d(uncovered, prio)
        k0 = next((k for k in boundary if k not in prio), None)


@pytest.mark.parametrize("seed", range(12))
def test_it_places_the_disks_that_the_papers_pseudocode_places(seed):
    points = uniform(150, 5 + seed, seed) if seed % 3 else villages(150, 14, seed)
    placed = place(points, 1, "spiral", seed).spiral_m
    for k0 in ConvexHull(points).vertices:
        if np.allclose(next(plain_spiral(points, k0)), placed[0]):
            expected = np.array(list(plain_spiral(points, k0)))
            if expected.shape == placed.shape and np.allclose(expected, placed):
                return
    pytest.fail("no first boundary terminal leads to these centres")


def test_the_seed_picks_the_first_terminal():
    points = uniform(200, 12, 0)
    assert len({tuple(place(points, 1, "spiral", seed).spiral_m[0]) for seed in range(10)}) > 3


@pytest.mark.parametrize("seed", range(3))
def test_its_total_is_within_two_percent_of_the_authors_code(data, seed):
    rows = list(csv.DictReader((data / "placement" / "paper_cells.csv").read_text().splitlines()))
    cases = [uniform(int(row["terminals"]), int(row["side"]), int(row["seed"])) for row in rows]
    total = sum(len(place(points, 1, "spiral", seed).centers_m) for points in cases)
    assert total == pytest.approx(sum(int(row["spiral_authors"]) for row in rows), rel=0.02)
