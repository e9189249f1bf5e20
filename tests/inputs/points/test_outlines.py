"""Polygons as terminals, and ``--area``."""

import json

import numpy as np
import pytest
import shapely
from pyproj import Geod
from terminal_files import CSV, LAT, LON, assert_places, collection, feature, kml, saved, write_gis

from mbsplan.errors import InputError
from mbsplan.inputs.area_grid import CELL_RADIUS, with_grid
from mbsplan.inputs.terminal_reader import read_terminals

HOUSES = [
    shapely.box(x - 1e-4, y - 1e-4, x + 1e-4, y + 1e-4) for x, y in zip(LON, LAT, strict=True)
]
CAMP = shapely.box(8.5, 47.4, 8.52, 47.41).difference(shapely.box(8.502, 47.402, 8.51, 47.408))


def rings(shape):
    return [list(ring.coords) for ring in (shape.exterior, *shape.interiors)]


def as_geojson(folder, shapes, **fields):
    return saved(
        folder, collection(*(feature("Polygon", rings(s), **fields) for s in shapes)), "a.json"
    )


def as_wkt(folder, shapes):
    return saved(
        folder, "WKT,name\n" + "".join(f'"{shape.wkt}",a\n' for shape in shapes), "wkt.csv"
    )


def as_esri(folder, shapes):
    clockwise = shapely.orient_polygons(shapes, exterior_cw=True)
    features = [{"attributes": {}, "geometry": {"rings": rings(shape)}} for shape in clockwise]
    return saved(folder, json.dumps({"features": features}), "esri.json")


def as_kml(folder, shapes):
    def ring(side, corners):
        text = " ".join(f"{x},{y}" for x, y in corners)
        return f"<{side}><LinearRing><coordinates>{text}</coordinates></LinearRing></{side}>"

    polygons = [
        ring("outerBoundaryIs", shell) + "".join(ring("innerBoundaryIs", hole) for hole in holes)
        for shell, *holes in map(rings, shapes)
    ]
    return saved(
        folder,
        kml("".join(f"<Placemark><Polygon>{p}</Polygon></Placemark>" for p in polygons)),
        "a.kml",
    )


def as_geopackage(folder, shapes):
    return write_gis(folder / f"a{len(shapes)}.gpkg", np.array(shapes))


@pytest.mark.parametrize("write", [as_geojson, as_wkt, as_esri, as_kml, as_geopackage])
def test_small_polygons_are_points_and_a_large_one_an_area(tmp_path, write):
    assert_places(read_terminals(write(tmp_path, HOUSES)))
    terminals = read_terminals(write(tmp_path, [CAMP]))
    assert len(terminals.areas) == 1
    assert shapely.intersects_xy(CAMP.buffer(1e-9), terminals.lon, terminals.lat).all()
    hectares = (
        abs(Geod(ellps="WGS84").geometry_area_perimeter(shapely.orient_polygons(CAMP))[0]) / 1e4
    )
    assert terminals.weights.sum() == pytest.approx(hectares, rel=0.01)
    only_first = write(tmp_path, HOUSES[:1])
    assert_places(read_terminals(saved(tmp_path, CSV), area=only_first), LAT[:1], LON[:1])


@pytest.mark.parametrize("seed", range(5))
def test_no_point_of_an_area_is_far_from_its_grid(seed):
    rng = np.random.default_rng(seed)
    turns = np.sort(rng.uniform(0, 2 * np.pi, 15))
    corners = np.column_stack([np.cos(turns), np.sin(turns)]) * rng.uniform(0.001, 0.01, (15, 1))
    shape = shapely.Polygon(corners + np.array([20, 60])).buffer(0)
    terminals = with_grid(read_terminals(shape), 60.0)
    lon, lat = shapely.get_coordinates(shape.segmentize(2e-4)).T
    pairs = np.broadcast_arrays(lon[:, None], lat[:, None], terminals.lon, terminals.lat)
    assert Geod(ellps="WGS84").inv(*pairs)[2].min(axis=1).max() <= CELL_RADIUS * 60
    middle = [np.average(v, weights=terminals.weights) for v in (terminals.lon, terminals.lat)]
    np.testing.assert_allclose(middle, shape.centroid.coords[0], atol=2e-5, rtol=0)


def test_an_area_that_is_cut_keeps_its_share_of_the_weight(tmp_path):
    path = as_geojson(tmp_path, [shapely.box(8.5, 47.4, 8.52, 47.41)], weight=800)
    terminals = read_terminals(path, area=shapely.box(8.515, 47, 9, 48))
    assert terminals.weights.sum() == pytest.approx(200) and terminals.lon.min() > 8.515


def test_every_command_that_reads_terminals_takes_an_area(tmp_path, cli):
    options = saved(tmp_path, CSV), "--area", as_geojson(tmp_path, HOUSES[:2])
    assert cli("terminals", *options).out.count("\n") == 3
    assert json.loads(cli("place", *options, "--radius", 100, "--json").out)["terminal_count"] == 2
    table = cli("compare", *options, "--radius", 100, "--csv").out.splitlines()
    assert table[1].split(",")[table[0].split(",").index("uavs")] == "2"


def test_refusals(tmp_path):
    with pytest.raises(InputError, match="nothing in it lies inside --area"):
        read_terminals(saved(tmp_path, CSV), area=shapely.box(47, 8, 48, 9))
    with pytest.raises(InputError, match="--area needs a polygon"):
        read_terminals(saved(tmp_path, CSV), area=saved(tmp_path, CSV))
    with pytest.raises(InputError, match=r"line 2: the polygon .* cut short"):
        read_terminals(saved(tmp_path, 'wkt\n"POLYGON ((8 47, 8.1 47, 8.1"\n'))


@pytest.mark.parametrize(
    "text", ["x,y\n0,0\n300,400\n", "0 0\n300 400\n", "y;x\n0;0\n400,0;300,0\n"]
)
def test_plain_metres_count_from_the_origin(tmp_path, text):
    terminals = read_terminals(saved(tmp_path, text), origin="47,8")
    lon, lat, _ = Geod(ellps="WGS84").fwd(8, 47, np.degrees(np.arctan2(3, 4)), 500)
    assert_places(terminals, [47, lat], [8, lon])
    assert_places(read_terminals([(0, 0), (300, 400)], origin=(47, 8)), [47, lat], [8, lon])
    assert_places(read_terminals(saved(tmp_path, CSV), origin="47,8"))
