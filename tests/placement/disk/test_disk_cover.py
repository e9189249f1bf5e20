import csv
import subprocess
import sys

import numpy as np
import pytest
from placement_cases import assert_covers, grid, uniform, villages, widest_gap

from mbsplan import place
from mbsplan.geo.frame import LocalFrame
from mbsplan.placement import effort
from mbsplan.placement.disk import disk_cover, tile_bound
from mbsplan.placement.disk.lattice import try_lattices
from mbsplan.placement.disk.neighbourhood_search import sweep
from mbsplan.placement.disk.subproblem import Subproblem
from mbsplan.placement.effort import Budget, Deadline
from mbsplan.placement.geometry.cover_test import CoverRadii
from mbsplan.placement.geometry.kdtree import build_tree
from mbsplan.placement.paper.spiral import spiral
from mbsplan.placement.problem import Problem


def spiral_subproblem(points):
    tree, reach = build_tree(points), CoverRadii.of(points, 1.0)
    return Subproblem(tree, spiral(tree, reach.build_m, np.random.default_rng(0))[0], reach)


def planted(disks, per_disk, seed):
    """Points in ``disks``² disks whose middles, themselves points, share no disk."""
    rng, middles = np.random.default_rng(seed), grid(disks, 2.001)
    offsets = np.sqrt(rng.random((per_disk, len(middles)))) * 0.97
    offsets = offsets * np.exp(2j * np.pi * rng.random(offsets.shape))
    around = middles + np.stack([offsets.real, offsets.imag], axis=-1)
    return np.concatenate([middles, around.reshape(-1, 2)])


@pytest.fixture
def brief(monkeypatch):
    """A small default effort."""
    monkeypatch.setattr(disk_cover, "default_work", lambda _count: 3e8)


@pytest.mark.parametrize("cell", range(10))
def test_best_and_exact_meet_the_proven_optima(data, cell):
    rows = list(csv.DictReader((data / "placement" / "paper_cells.csv").read_text().splitlines()))
    row = rows[5 * cell + 1]
    points = uniform(int(row["terminals"]), int(row["side"]), int(row["seed"]))
    best, exact = place(points, 1), place(points, 1, "exact")
    assert_covers(best, points, 1)
    assert_covers(exact, points, 1)
    assert best.lower_bound <= len(best.centers_m) == int(row["optimum"]) <= len(best.spiral_m)
    assert exact.optimal
    assert exact.lower_bound == int(row["optimum"])


@pytest.mark.parametrize(
    ("name", "radius", "least", "most"),
    [
        ("melbourne_eua_users.csv", 200, 16, 16),
        ("cap_haitien_water_points.csv", 1000, 66, 66),
        ("cologne_hydrants.geojson", 1500, 10, 10),
        ("blantyre_skips.kml", 1500, 15, 15),
        ("andorra_fuel.gpx", 1500, 9, 9),
        ("soho_cholera.shp", 100, 9, 9),
        ("zion_points.gpkg", 3000, 10, 10),
        ("porto_alegre_population.csv", 1000, 41, 45),
    ],
)
def test_real_places_meet_their_minimum_with_a_centimetre_cut(data, name, radius, least, most):
    lat, lon = np.loadtxt(data / "places" / "truth" / f"{name}.csv", delimiter=",", skiprows=1).T
    points = LocalFrame.around(lat, lon).to_local(lat, lon)
    result = disk_cover.cover(Problem(points, radius - 0.01, bound_radius_m=radius))
    assert_covers(result, points, radius - 0.01)
    assert least <= len(result.centers_m) <= most
    assert least <= result.lower_bound <= len(result.centers_m)


@pytest.mark.parametrize(("disks", "per_disk"), [(4, 400), (6, 20), (15, 3), (14, 60)])
def test_the_bound_never_passes_a_planted_optimum(brief, disks, per_disk):
    points = planted(disks, per_disk, disks)
    result = place(points, 1)
    assert_covers(result, points, 1)
    assert 0.7 * disks**2 <= result.lower_bound <= disks**2 <= len(result.centers_m)


@pytest.mark.parametrize(
    "points",
    [uniform(4000, 60, 1), uniform(4000, 130, 2), uniform(3000, 12, 3), villages(20_000, 40, 4)],
    ids=["windows", "islands", "dense", "uneven"],
)
def test_large_input_is_improved_and_repeats(brief, points):
    result = place(points, 1, seed=3)
    assert_covers(result, points, 1)
    assert 0.7 * len(result.centers_m) < result.lower_bound <= len(result.centers_m)
    assert len(result.centers_m) < len(result.spiral_m)
    assert place(points, 1, seed=3) == result


@pytest.mark.parametrize("work", [2e6, 5e6, 2e7, 1e9])
@pytest.mark.parametrize("per_disk", [3, 40])
def test_tiles_bound_truly_wherever_the_work_ends(monkeypatch, work, per_disk):
    monkeypatch.setattr(tile_bound, "_MOST_POINTS", 400)
    subproblem = spiral_subproblem(planted(20, per_disk, 0))
    tile_bound.bound_by_tiles(subproblem, 200, work, Budget(Deadline()))
    assert (280 if work == 1e9 else 1) <= subproblem.bound <= 400


@pytest.mark.parametrize("turn", [0, 0.7])
def test_filled_ground_gets_a_lattice_at_any_angle(turn):
    # Fourteen rows of twelve cover a square of side 20 entirely.
    axes = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    points = uniform(60_000, 20, 1) @ axes + 1e5
    subproblem = spiral_subproblem(points)
    assert len(subproblem.centers) > 14 * 12
    try_lattices(subproblem, 5e7, np.random.default_rng(0), Budget(Deadline()))
    assert len(subproblem.centers) <= 14 * 12
    assert widest_gap(subproblem.centers, points) <= 1 + 2e-9


def stop_at(call):
    """A callback that presses Ctrl-C at its ``call``-th call."""
    lines = []

    def progress(line=""):
        lines.append(line)
        if len(lines) == call:
            raise KeyboardInterrupt

    return progress, lines


@pytest.mark.parametrize("method", ["best", "exact", "coresets", "kmeans", "random"])
def test_ctrl_c_keeps_the_best_cover(monkeypatch, method):
    monkeypatch.setattr(effort, "_REPORT_EVERY_S", 0)
    points, (progress, lines) = uniform(1500, 30, 0), stop_at(30 if method != "kmeans" else 400)
    result = disk_cover.cover(Problem(points, 1), method, progress=progress)
    assert result.interrupted
    assert not result.optimal
    assert_covers(result, points, 1)
    assert len(result.centers_m) <= int(lines[-1].split()[1])


def test_ctrl_c_in_the_middle_of_a_sweep_leaves_a_cover(monkeypatch):
    monkeypatch.setattr(effort, "_REPORT_EVERY_S", 0)
    points = uniform(8000, 45, 0)
    subproblem = spiral_subproblem(points)
    before = len(subproblem.centers)
    with pytest.raises(KeyboardInterrupt):
        sweep(subproblem, 1e5, np.random.default_rng(0), Budget(Deadline(), report=stop_at(12)[0]))
    assert len(subproblem.centers) < before
    assert widest_gap(subproblem.centers, points) <= 1 + 1e-9


def test_a_time_limit_ends_a_proof_that_would_take_for_ever():
    points = uniform(1500, 20, 0)
    result = place(points, 1, "exact", time_limit_s=0.5)
    assert_covers(result, points, 1)
    assert not result.optimal
    assert not result.interrupted


def test_an_easy_cover_loads_no_solver():
    place(uniform(80, 6, 80061), 1)  # So that the other process finds the kernels compiled.
    script = (
        "import sys, numpy, mbsplan;"
        "result = mbsplan.place(numpy.random.default_rng(80061).random((80, 2)) * 6, 1);"
        "print(result.optimal, sorted({'highspy', 'scipy.optimize'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "True []"


@pytest.mark.parametrize("work", [1, 3e5, 3e6, 3e7])
@pytest.mark.parametrize("side", [6, 50, 120])
def test_the_effort_may_end_at_any_stage(monkeypatch, work, side):
    monkeypatch.setattr(disk_cover, "default_work", lambda _count: work)
    points = uniform(3000, side, 0)
    result = place(points, 1)
    assert_covers(result, points, 1)
    assert result.lower_bound <= len(result.centers_m) <= len(result.spiral_m)
