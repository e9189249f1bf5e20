import numpy as np
import pytest
import shapely
from pyproj import Geod, Transformer
from terminal_files import CSV, collection, feature, kml, saved, write_gis, zipped

from mbsplan.errors import InputError
from mbsplan.geo.position import Zone
from mbsplan.inputs.zone_reader import read_zones


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


OUTER, INNER, APART = (
    box(8, 47, 8.01, 47.01),
    box(8.004, 47.004, 8.006, 47.006),
    box(8.02, 47, 8.03, 47.01),
)


def corners(ring):
    return tuple((lat, lon) for lon, lat in ring[:-1])


@pytest.fixture
def read(tmp_path):
    return lambda content: read_zones(saved(tmp_path, content, "zones.txt"))


def area(zones):
    """The zones as one shape, with longitudes from 0 to 360."""

    def ring(points):
        return [(lon % 360, lat) for lat, lon in points]

    return shapely.union_all([shapely.Polygon(ring(z.shell), [*map(ring, z.holes)]) for z in zones])


def linear_ring(ring):
    text = "\n\t".join(f"{lon},{lat},0" for lon, lat in ring)
    return f"<LinearRing><coordinates>{text}</coordinates></LinearRing>"


def kml_polygon(shell, *holes):
    inner = "".join(f"<innerBoundaryIs>{linear_ring(hole)}</innerBoundaryIs>" for hole in holes)
    return f"<Polygon>{inner}<outerBoundaryIs>{linear_ring(shell)}</outerBoundaryIs></Polygon>"


def test_holes_and_parts_in_each_format(read, tmp_path):
    expected = (Zone("Field", corners(OUTER), (corners(INNER),)), Zone("Field", corners(APART)))
    label = "<Point><coordinates>8.001,47.001</coordinates></Point>"
    shapes = kml_polygon(OUTER, INNER) + kml_polygon(APART) + label
    document = kml(
        f"<Placemark><name>Field</name><MultiGeometry>{shapes}</MultiGeometry></Placemark>"
    )
    geojson = collection(feature("MultiPolygon", [[OUTER, INNER], [APART]], name="Field"))
    for content in (geojson, geojson.encode("utf-16"), document, zipped({"doc.kml": document})):
        assert read(content) == expected
    for name in ("a.shp", "a.gpkg"):
        zones = read_zones(write_gis(tmp_path / name, [area(expected)], names=["Field"]))
        assert area(zones).equals(area(expected))


def test_overlaps_stay_and_a_hole_frees_no_other_zone(read):
    zones = read(collection(feature("Polygon", [OUTER, INNER]), feature("Polygon", [INNER])))
    assert [zone.name for zone in zones] == ["zones 1", "zones 2"]
    assert area(zones).equals(shapely.Polygon(OUTER))


def test_open_rings_and_closed_lines(read):
    for shape in (feature("Polygon", [OUTER[:-1]]), feature("LineString", OUTER)):
        assert read(collection(shape))[0].shell == corners(OUTER)


@pytest.mark.parametrize("rings", [[OUTER, APART], [INNER, OUTER]])
def test_a_ring_that_is_no_hole_is_forbidden_too(read, rings):
    expected = shapely.union_all([shapely.Polygon(ring) for ring in rings])
    assert area(read(collection(feature("Polygon", rings)))).hausdorff_distance(expected) < 1e-7


@pytest.mark.parametrize("west", [8, 179.995])
def test_tangled_rings_hold_all_that_they_wind_round(read, west):
    rng = np.random.default_rng(2)
    for _ in range(40):
        ring = rng.uniform(0, 0.01, (rng.integers(4, 10), 2)) + np.array([west, 47])
        wrapped = np.column_stack([(ring[:, 0] + 180) % 360 - 180, ring[:, 1]])
        forbidden = area(read(collection(feature("Polygon", [wrapped.tolist()]))))
        probes = rng.uniform(0, 0.01, (300, 2)) + np.array([west, 47])
        probes = probes[shapely.distance(shapely.LinearRing(ring), shapely.points(probes)) > 1e-5]
        rays = (ring[:, None] - probes) @ [1, 1j]
        winding = np.rint(np.angle(np.roll(rays, -1, axis=0) / rays).sum(axis=0) / (2 * np.pi))
        inside = shapely.contains_xy(forbidden, *probes.T)
        assert inside[winding != 0].all()
        assert shapely.Polygon(ring).convex_hull.buffer(1e-6).contains(forbidden)


@pytest.mark.parametrize(
    "polygons",
    [
        [[box(179.99, -17, -179.99, -16.99)]],
        [[box(179.99, -17, 180.01, -16.99)]],
        [[box(179.99, -17, 180, -16.99)], [box(-180, -17, -179.99, -16.99)]],
    ],
)
def test_the_date_line(read, polygons):
    zones = read(collection(feature("MultiPolygon", polygons)))
    assert area(zones).hausdorff_distance(shapely.box(179.99, -17, 180.01, -16.99)) < 1e-9


def test_a_long_edge_follows_its_parallel(read):
    (zone,) = read(collection(feature("Polygon", [box(10, 60, 12, 61)])))
    south = sorted(lon for lat, lon in zone.shell if lat == 60)
    ((_, bulge),) = Geod(ellps="WGS84").npts(south[0], 60, south[1], 60, 1)
    assert (bulge - 60) * 111_400 < 0.26


def test_a_sliver_beside_an_area_is_kept(read):
    sliver = [[8.02, 47], [8.021, 47], [8.022, 47]]
    zones = read(collection(feature("MultiPolygon", [[OUTER], [sliver]])))
    assert area(zones[1:]).contains(shapely.LineString(sliver))


@pytest.mark.parametrize("label", ["8.5,47.5", "nan,47"])
def test_a_point_away_from_its_area_is_no_label(read, label):
    shapes = f"{kml_polygon(OUTER)}<Point><coordinates>{label}</coordinates></Point>"
    with pytest.raises(InputError, match="a point away from its area"):
        read(kml(f"<Placemark><MultiGeometry>{shapes}</MultiGeometry></Placemark>"))


def test_projected_zones(read):
    xy = np.column_stack(
        Transformer.from_crs(4326, 32632, always_xy=True).transform(*np.transpose(OUTER))
    )
    crs = {"type": "name", "properties": {"name": "EPSG:32632"}}
    (zone,) = read(collection(feature("Polygon", [xy.tolist()]), crs=crs))
    np.testing.assert_allclose(zone.shell, corners(OUTER), rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        (feature("Point", [8.005, 47.005], radius=5000), "is a point"),
        (feature("LineString", OUTER[:3]), "open line"),
        (feature(None, None), "no shape"),
        (feature("Polygon", []), "no shape"),
        (feature("Polygon", [OUTER[:2]]), "fewer than three"),
        (feature("Polygon", [[[8, 47], [8.5, 47], [9, 47]]]), "no area"),
        (feature("Polygon", [OUTER, OUTER]), "all hole"),
        (feature("Polygon", OUTER), "cannot be read"),
        (feature("Circle", [8, 47]), "not a type"),
        (feature("Polygon", [box(8, 91, 9, 92)]), "longitude first"),
        (feature("Polygon", [box(-179, -85, 179, 85), OUTER]), "km across"),
    ],
)
def test_what_is_no_area_is_refused_by_name(read, shape, message):
    shape["properties"]["name"] = "Mast"
    with pytest.raises(InputError, match=rf"zones.txt: 'Mast' \(feature 2\) .*{message}"):
        read(collection(feature("Polygon", [OUTER]), shape))


@pytest.mark.parametrize(
    "other", ["<NetworkLink/>", "<GroundOverlay/>", "<Placemark><gx:Track/></Placemark>"]
)
def test_kml_that_keeps_its_shapes_elsewhere(read, other):
    with pytest.raises(InputError, match="placemark 2 is not an area"):
        read(kml(f"<Placemark>{kml_polygon(OUTER)}</Placemark>{other}"))


@pytest.mark.parametrize("content", ["", CSV, collection(), kml("")])
def test_a_file_without_zones(read, content):
    with pytest.raises(InputError, match=r"empty|no shapes|no polygon"):
        read(content)
