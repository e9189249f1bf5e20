"""The plan that the fleet's tests fly, and ways to check a vehicle against its files."""

import json

from pymavlink import mavwp
from pyproj import Geod

from mbsplan.files.folder import save_plan
from mbsplan.files.scenario_file import load_scenario
from mbsplan.planning.planner import make_plan

HOME = (47.3977003, 8.5455938)
ZONE_M = ((-40, 170), (60, 170), (60, 230), (-40, 230))
"""Across the straight line to the farthest station."""
_GEOD = Geod(ellps="WGS84")


def offset(east_m, north_m, origin=HOME):
    lon, lat, _ = _GEOD.fwd(origin[1], origin[0], 0, north_m)
    lon, lat, _ = _GEOD.fwd(lon, lat, 90, east_m)
    return lat, lon


def write_plan(root):
    """Three UAVs: one goes 400 m north round a no-fly zone, and two launch later."""
    places = [offset(0, 400), offset(150, 0), offset(-150, -150)]
    (root / "terminals.csv").write_text("lat,lon\n" + "".join(f"{a},{o}\n" for a, o in places))
    ring = [offset(*corner)[::-1] for corner in (*ZONE_M, ZONE_M[0])]
    (root / "zone.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    scenario = load_scenario(
        root / "terminals.csv",
        radius_m=10,
        altitude_m=60,
        homes=f"{HOME[0]},{HOME[1]},488",
        no_fly=root / "zone.geojson",
        service_time_s=30,
    )
    save_plan(make_plan(scenario), root / "plan")
    return root / "plan"


def file_rows(path):
    """A mission file after its home row, by pymavlink's loader: command, place and hold."""
    loader = mavwp.MAVWPLoader()
    loader.load(str(path))
    return [row(item, round(item.x * 1e7), round(item.y * 1e7)) for item in loader.wpoints[1:]]


def held_rows(copter):
    return [row(item, item.x, item.y) for item in copter.stores[0][1:]]


def row(item, lat_e7, lon_e7):
    return item.command, lat_e7, lon_e7, round(item.z, 1), int(item.param1)


def edit_mission(path, command, **columns):
    """Change the first row with that command, as a user would in Mission Planner."""
    places = {"frame": 2, "new_command": 3, "hold": 4, "lat": 8, "lon": 9, "alt": 10}
    header, *rows = (line.split("\t") for line in path.read_text().splitlines())
    cells = next(cells for cells in rows[1:] if cells[3] == str(command))
    for name, value in columns.items():
        cells[places[name]] = str(value)
    path.write_text("".join("\t".join(line) + "\r\n" for line in (header, *rows)))
