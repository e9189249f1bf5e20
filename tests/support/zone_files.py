"""Small files of zones in each format, round flight_cases.ORIGIN."""

import json

import shapely
from flight_cases import degrees, metres, square
from terminal_files import kml

FIELD = square(300, -100, 500, 100)


def lon_lat(points_m):
    return degrees(points_m)[:, ::-1].round(8).tolist()


def polygon(corners_m=FIELD):
    return {"type": "Polygon", "coordinates": [lon_lat([*corners_m, corners_m[0]])]}


def shape_m(zone):
    rings = [metres(*zip(*ring, strict=True)) for ring in (zone.shell, *zone.holes)]
    return shapely.Polygon(rings[0], rings[1:])


def ed269_zone(name="Field", shape=None, lower=0, datum="AGL", unit="M", **fields):
    volume = {
        "uomDimensions": unit,
        "lowerLimit": lower,
        "lowerVerticalReference": datum,
        "upperLimit": 9000,
        "upperVerticalReference": "AGL",
        "horizontalProjection": shape or polygon(),
    }
    return {"name": name, "restriction": "PROHIBITED", "geometry": [volume]} | fields


def ed269(*zones):
    return json.dumps({"title": "Made up", "features": zones})


def ed318(geometry, **properties):
    names = [{"text": "Feld", "lang": "de-CH"}, {"text": "Field", "lang": "en-GB"}]
    properties = {"name": names, "type": "PROHIBITED", "variant": "COMMON"} | properties
    feature = {"type": "Feature", "geometry": geometry, "properties": properties}
    return json.dumps({"type": "FeatureCollection", "features": [feature]})


def kml_face(corners, mode="relativeToGround", more=""):
    """``corners`` are east, north and height."""
    corners = [*corners, corners[0]]
    flat = lon_lat([corner[:2] for corner in corners])
    text = " ".join(f"{x},{y},{c[2]}" for (x, y), c in zip(flat, corners, strict=True))
    ring = f"<LinearRing><coordinates>{text}</coordinates></LinearRing>"
    return (
        f"<Polygon>{more}<altitudeMode>{mode}</altitudeMode>"
        f"<outerBoundaryIs>{ring}</outerBoundaryIs></Polygon>"
    )


def kml_level(height_m, corners_m=FIELD, **settings):
    return kml_face([(*corner, height_m) for corner in corners_m], **settings)


def kml_walls(low_m, high_m, **settings):
    return [
        kml_face([(*a, high_m), (*b, high_m), (*b, low_m), (*a, low_m)], **settings)
        for a, b in zip(FIELD, FIELD[1:] + FIELD[:1], strict=True)
    ]


def placemark(*faces, more=""):
    shapes = f"<MultiGeometry>{''.join(faces)}</MultiGeometry>"
    return f"<Placemark><name>Field</name>{more}{shapes}</Placemark>"


def fence_rows(*items):
    """Each item is a command, its first parameter, and east and north."""
    rows = ["QGC WPL 110"]
    for k, (command, size, place_m) in enumerate([(16, 0, (0, 0)), *items]):
        lon, lat = lon_lat([place_m])[0]
        rows.append(f"{k}\t0\t3\t{command}\t{size:.2f}\t0\t0\t0\t{lat}\t{lon}\t0\t1")
    return "\n".join(rows) + "\n"


def corner_list(corners_m):
    lines = (f"{lat} {lon}\n" for lon, lat in lon_lat(corners_m))
    return "#saved by Mission Planner 1.3.80\n" + "".join(lines)


def qgc_plan(**fence):
    return json.dumps({"fileType": "Plan", "geoFence": fence, "mission": {"items": []}})


OPENAIR = """* Made up
AC R
AN Field
AH FL65
AL 1500ft AMSL
AA 2030-01-01T00:00Z/2030-02-01T24:00Z
DP 47:00:00 N 008:00:00 E
V X=47:00:00 N 008:00:00 E
DA 0.5,0,90
V D=-
DB 47:00:30 N 008:00:00 E, 46:59:30 N 008:00:00 E
AC P
AN Mast
AL GND
V X=47:01.5N 008:01.5E
DC 0.2
AC D
AN Lane
V W=0.1
DY 47:02:00 N 008:00:00 E
DY 47:02:00 N 008:02:00 E
"""
LAYER = {"lower": 500, "lowerReference": "AGL", "upper": 900, "upperReference": "AGL", "uom": "ft"}
CENTRE = lon_lat([(400, 0)])[0]
ED318_CIRCLE = {
    "type": "Point",
    "coordinates": CENTRE,
    "extent": {"subType": "Circle", "radius": 150},
    "layer": LAYER,
}
_PERIOD = {"startDateTime": "2020-01-01T00:00Z", "endDateTime": "2020-02-01T00:00Z"}

SAMPLES = {
    "ed269.json": ed269(
        ed269_zone(applicability=[_PERIOD | {"permanent": "NO"}]),
        ed269_zone("Mast", {"type": "Circle", "center": CENTRE, "radius": 500}, 200, unit="FT"),
    ),
    "ed318.json": ed318(
        {"type": "GeometryCollection", "geometries": [ED318_CIRCLE, polygon() | {"layer": LAYER}]},
        limitedApplicability=[_PERIOD],
    ),
    "boxes.kml": kml(
        placemark(kml_level(300), *kml_walls(200, 300)) + "".join(map(placemark, kml_walls(0, 50)))
    ),
    "openair.txt": OPENAIR,
    "field.poly": corner_list([*FIELD, FIELD[0]]),
    "field.fen": corner_list([(400, 0), *FIELD, FIELD[0]]),
    "fence.waypoints": fence_rows(*((5001, 4, c) for c in FIELD), (5004, 30, (400, 0))),
    "fence.plan": qgc_plan(
        polygons=[{"inclusion": True, "polygon": degrees(FIELD).round(8).tolist()}],
        circles=[{"inclusion": False, "circle": {"center": CENTRE[::-1], "radius": 30}}],
    ),
}
