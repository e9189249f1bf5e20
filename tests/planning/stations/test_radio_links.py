from dataclasses import replace

import numpy as np
import pytest
from flight_cases import GEOD, ORIGIN, degrees
from made_up_terrain import hills, link_test, scattered
from terrain_check import Raster, spare_db

from mbsplan import InputError, link_budget
from mbsplan.geo.terrain import Terrain

HILLS = hills(0)
SIGHT, LTE = {"radius_m": 3000}, {"radio": "lte"}


def ends(count, side_m, seed=0, terrain=HILLS, origin=ORIGIN):
    return tuple(
        scattered(terrain, count, side_m, above_m, 2 * seed + k, origin)
        for k, above_m in enumerate((100, 1.5))
    )


def astray(places, error_m, rng):
    """On the lower half of the sphere of that radius."""
    step = rng.normal(size=(len(places), 3))
    east, north, up = (error_m * step / np.linalg.norm(step, axis=1)[:, None]).T
    bearing = np.degrees(np.arctan2(east, north))
    lon, lat, _ = GEOD.fwd(places[:, 1], places[:, 0], bearing, np.hypot(east, north))
    return np.column_stack([lat, lon, places[:, 2] - abs(up)])


@pytest.mark.parametrize(
    ("origin", "side_m", "cell_deg"),
    [(ORIGIN, 3000, 1 / 1200), ((-70.0, 20.0), 30_000, 1 / 200)],
)
def test_sight_is_that_of_a_finely_sampled_geodesic(origin, side_m, cell_deg):
    terrain = hills(1, 25, cell_deg=cell_deg, origin=origin)
    uavs, terminals = ends(150, side_m, terrain=terrain, origin=origin)
    raster = Raster.of(terrain)
    test = link_test(terrain, terminals, radius_m=2 * side_m, position_error_m=0)
    in_sight = test.holds(uavs, range(150))
    clearances = np.array(
        [raster.clearance(*pair, 64) for pair in zip(uavs, terminals, strict=True)]
    )
    assert 15 < in_sight.sum() < 135
    assert clearances[in_sight].min() > -0.01 and clearances[~in_sight].max() < 0.05


def test_a_brow_inside_one_cell_is_found_exactly():
    # The saddle's diagonal rises to 4 * 50 t (1 - t) / 2 = 25 m midway, between two zeros.
    crs = f"+proj=aeqd +lat_0={ORIGIN[0]} +lon_0={ORIGIN[1]} +datum=WGS84"
    terrain = Terrain("saddle", crs, (100, 0, -100, 0, 100, -100), np.array([[0, 50], [50, 0]]))
    a, b = degrees([(-50, -50), (50, 50)])
    test = link_test(terrain, [a], radius_m=500, position_error_m=0)
    assert test.hops_hold([*a, 25.01], [*b, 25.01]) and not test.hops_hold([*a, 24.99], [*b, 24.99])


def test_diffraction_is_that_of_a_finely_sampled_geodesic():
    terrain = hills(2, 20)
    uavs, terminals = ends(150, 7000, terrain=terrain)
    links = link_test(terrain, terminals, position_error_m=0, **LTE).measure(uavs, range(150))
    raster = Raster.of(terrain)
    expected = np.array(
        [spare_db(raster, a, *b[:2], per_cell=64) for a, b in zip(uavs, terminals, strict=True)]
    )
    near = links.in_range & (expected > -15)
    assert 15 < links.hold.sum() < near.sum() - 15
    assert links.spare_db[near] == pytest.approx(expected[near], abs=0.5)


@pytest.mark.parametrize(
    "options", [SIGHT, LTE, {"radio": "lte", "environment": "suburban"}, {"radio": "lora"}]
)
def test_what_holds_does_so_from_everywhere_within_the_position_error(options):
    uavs, terminals = ends(8000, 2500, seed=1)
    planned = link_test(HILLS, terminals, position_error_m=10, **options).holds(uavs, range(8000))
    flown = link_test(HILLS, terminals, position_error_m=0, **options)
    always, rng = flown.holds(uavs, range(8000)), np.random.default_rng(0)
    for _ in range(12):
        always &= flown.holds(astray(uavs, 10, rng), range(8000))
    assert not (planned & ~always).any()
    assert planned.sum() > 0.9 * always.sum() > 1000


@pytest.mark.parametrize("terrain", [HILLS, hills(3, 2), None], ids=["hills", "plain", "flat"])
@pytest.mark.parametrize("options", [SIGHT, LTE], ids=["sight", "diffraction"])
def test_the_table_the_pairs_and_the_figures_agree(terrain, options):
    uavs, terminals = ends(150, 9000, terrain=terrain or HILLS)
    test = link_test(terrain, terminals, **options)
    pairs = np.repeat(uavs, 150, axis=0), np.tile(np.arange(150), 150)
    holds, links, table = test.holds(*pairs), test.measure(*pairs), test.table(uavs)
    assert 300 < holds.sum() < len(holds) - 300
    assert (links.hold == holds).all() and ((links.spare_db >= 0) == holds).all()
    assert np.array_equal(table.members, pairs[1][holds])
    assert np.array_equal(np.diff(table.starts), holds.reshape(150, 150).sum(axis=1))
    assert np.array_equal(test.spare_db_at(uavs[0], *terminals[:, :2].T), links.spare_db[:150])
    odd = test.table(uavs, among=range(149, 0, -2))
    assert np.array_equal(odd.members, table.members[table.members % 2 == 1])


def test_flat_ground_is_a_disk_on_the_ellipsoid():
    terminals = degrees([(0, 299_996.99), (0, 299_997.01), (299_996.99, 0), (299_997.01, 0)])
    test = link_test(None, terminals, radius_m=300_000)
    assert test.holds([*ORIGIN, 0], range(4)).tolist() == [True, False, True, False]


def test_path_loss_over_level_terrain_is_the_budget_s():
    options = {"radio": "lte", "environment": "urban"}
    level, away_m = hills(0, 0), np.array([0.0, 50, 200, 600])
    terminals = degrees(np.c_[away_m, 0 * away_m])
    test = link_test(level, terminals, position_error_m=0, terrain_loss="sight", **options)
    spare = test.measure([*ORIGIN, 1100], range(4)).spare_db
    assert spare == pytest.approx(link_budget(100, **options).spare_db(away_m, 100))


def test_a_station_serves_what_all_its_hover_points_serve():
    first, terminals = ends(200, 3000)
    second = np.add(first, [3e-4, 0, 0])
    second[::2] = np.nan
    test = link_test(HILLS, terminals, **SIGHT)
    both, one, other = map(test.table, (np.stack([first, second], axis=1), first, second))
    for k in range(200):
        expected = np.intersect1d(one.row(k), other.row(k)) if k % 2 else one.row(k)
        assert np.array_equal(both.row(k), expected)
    assert len(both.members) < len(one.members)


def test_hops_are_in_range_and_in_sight_between_all_places_within_the_error():
    uavs, sites = scattered(HILLS, 60, 5000, 100, 0), scattered(HILLS, 5, 3000, 0, 1)
    test, raster = link_test(HILLS, sites, backhaul_range_m=2500, **SIGHT), Raster.of(HILLS)
    for table, others, mast_m, slack_m in (
        (test.hop_table(uavs), uavs, 0, 6),
        (test.hop_table(uavs, sites, to_site=True), sites, 1.5, 3),
    ):
        assert len(table.members) > 20
        for k in range(0, 60, 6):
            holds = test.hops_hold(uavs[k], others, to_site=bool(mast_m))
            assert (holds == test.measure_hops(uavs[k], others, bool(mast_m)).hold).all()
            assert set(table.row(k)) == set(np.flatnonzero(holds)) - (set() if mast_m else {k})
            for other, held in zip(others, holds, strict=True):
                ground_m = GEOD.inv(*uavs[k, 1::-1], *other[1::-1])[2]
                if np.hypot(ground_m, uavs[k, 2] - other[2]) + slack_m > 2500:
                    assert not held
                    continue
                lowered = uavs[k] - [0, 0, 3], np.add(other, [0, 0, mast_m or -3])
                clearance_m = raster.clearance(*lowered)
                assert clearance_m > 0 if held else clearance_m < 1.5


def test_a_stopped_table_is_the_start_of_the_whole():
    uavs, terminals = ends(600, 3000)
    test = link_test(HILLS, terminals, **SIGHT)
    whole, part = test.table(uavs), test.table(uavs, stop=lambda: True)
    assert 0 < len(part) < len(whole) == 600
    assert np.array_equal(part.members, whole.members[: whole.starts[len(part)]])
    assert len(test.table(np.empty((0, 3)))) == 0 == len(test.table(uavs, among=[]).members)


@pytest.mark.parametrize("options", [SIGHT, LTE])
def test_unknown_ground_and_a_uav_under_its_ground_serve_nobody(options):
    heights = np.full((200, 200), 1000.0)
    heights[:, 110] = np.nan  # About 660 m east.
    terminals = degrees([(-1000, 0), (1000, 0), (660, 0), (0, 0)])
    test = link_test(replace(HILLS, heights_amsl_m=heights), terminals, **options)
    assert test.holds([*ORIGIN, 1100], range(4)).tolist() == [True, False, False, True]
    for place in [*ORIGIN, 999], [*ORIGIN, np.nan], [np.nan] * 3, [10, 10, 1100]:
        assert not test.holds(place, range(4)).any()
        assert not test.measure(place, range(4)).hold.any()
    spare = test.spare_db_at([*ORIGIN, 1100], *terminals.T)
    assert spare[0] > 0 and spare[1] == -np.inf and np.isnan(spare[2])


def test_the_model_s_limits_are_told():
    figures = {"max_path_loss_db": 140, "frequency_hz": 28e9}
    (warning,) = link_test(HILLS, [ORIGIN], **figures).warnings
    assert "30 MHz to 6 GHz" in warning and "28,000 MHz" in warning
    assert "3,000 m" in link_test(HILLS, [ORIGIN], altitude_m=3500, **LTE).warnings[0]
    assert not link_test(HILLS, [ORIGIN], terrain_loss="sight", **figures).warnings
    with pytest.raises(InputError, match="needs a link budget"):
        link_test(HILLS, [ORIGIN], terrain_loss="diffraction", **SIGHT)


def test_flat_tables_of_rings_are_those_of_the_geodesics():
    first = scattered(HILLS, 120, 1500, 100, 0)
    rings = first[:, None] + [[0, 0, 0], [4e-4, 0, 9], [0, 6e-4, -30]]
    rings[::2, 2] = np.nan
    test = link_test(None, first, radius_m=500, backhaul_range_m=500)
    a, b = np.broadcast_arrays(rings[:, None, :, None], rings[None, :, None, :])
    ground_m = GEOD.inv(a[..., 1], a[..., 0], b[..., 1], b[..., 0])[2]
    hops = np.nanmax(np.hypot(ground_m, a[..., 2] - b[..., 2]), axis=(2, 3)) <= 494
    np.fill_diagonal(hops, False)
    links = np.nanmax(ground_m[..., 0], axis=2) <= 497
    for table, expected in (test.hop_table(rings), hops), (test.table(rings), links):
        assert np.array_equal(table.members, np.nonzero(expected)[1])
        assert np.array_equal(np.diff(table.starts), expected.sum(axis=1))
