"""Reading terrain and zones: a 10 GB mosaic beside one tile, and a country's zones.

Each file is generated, then read in a new process. Times leave out the imports.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyogrio.raw
import rasterio
import shapely
from support import print_table

from mbsplan import load_scenario

CELL_DEG = 1 / 3600
TILE, MOSAIC = 3600, 72_000
CENTRE = (46.5, 8.5)
ZONES, CORNERS = 20_000, 50


def write_raster(path, side, west, north, heights, at=0):
    """Where nothing is written, the file system keeps a hole that reads as 0 m."""
    grid = rasterio.Affine(CELL_DEG, 0, west, 0, -CELL_DEG, north)
    settings = {"dtype": "int16", "crs": "EPSG:4326", "transform": grid, "tiled": True}
    with rasterio.open(path, "w", "GTiff", side, side, 1, **settings) as data:
        data.write(heights, 1, window=((at, at + len(heights)),) * 2)
    return path


def terrain_files(folder):
    wave = np.sin(np.arange(TILE) / 40)
    heights = (1000 + 300 * np.outer(wave, wave)).astype(np.int16)
    yield "one tile", write_raster(folder / "tile.tif", TILE, 8, 47, heights)
    yield "one mosaic", write_raster(folder / "all.tif", MOSAIC, -2, 57, heights, 10 * TILE)
    (folder / "tiles").mkdir()
    for west, north in np.ndindex(20, 20):
        part = heights if (west, north) == (10, 10) else heights[:1, :1]
        write_raster(folder / "tiles" / f"{west}-{north}.tif", TILE, west - 2, 57 - north, part)
    yield "a folder of 400 tiles", folder / "tiles"


def zone_files(folder):
    rng = np.random.default_rng(1)
    turn = np.linspace(0, 2 * np.pi, CORNERS + 1)
    centres = rng.uniform(-3, 3, (ZONES, 1, 2)) + CENTRE[::-1]
    sizes = rng.uniform(0.001, 0.005, (ZONES, 1, 1))
    rings = (centres + sizes * np.column_stack([np.cos(turn), np.sin(turn)])).round(6)
    limits = {"uomDimensions": "M", "lowerLimit": 0, "lowerVerticalReference": "AGL"}
    layer = {"lower": 0, "lowerReference": "AGL"}
    ed269, ed318, openair, kml = [], [], [], []
    for k, ring in enumerate(rings.tolist()):
        name, shape = {"name": f"Zone {k}"}, {"type": "Polygon", "coordinates": [ring]}
        ed269.append(name | {"geometry": [limits | {"horizontalProjection": shape}]})
        ed318.append({"type": "Feature", "properties": name, "geometry": shape | {"layer": layer}})
        openair += [f"AC R\nAN Zone {k}\nAL GND"]
        openair += [
            f"DP {int(y)}:{y % 1 * 60:06.3f} N {int(x)}:{x % 1 * 60:06.3f} E" for x, y in ring
        ]
        corners = " ".join(f"{x},{y},100" for x, y in ring)
        kml.append(
            f"<Placemark><name>Zone {k}</name><Polygon><altitudeMode>absolute</altitudeMode>"
            f"<outerBoundaryIs><LinearRing><coordinates>{corners}</coordinates></LinearRing>"
            "</outerBoundaryIs></Polygon></Placemark>"
        )
    for form, text in {
        "ED-269": json.dumps({"features": ed269}),
        "ED-318": json.dumps({"type": "FeatureCollection", "features": ed318}),
        "OpenAir": "\n".join(openair),
        "KML": f"<kml>{''.join(kml)}</kml>",
    }.items():
        (folder / form).write_text(text)
        yield form, folder / form
    path, shapes = folder / "zones.gpkg", shapely.to_wkb(shapely.polygons(rings))
    pyogrio.raw.write(path, shapes, [], [], geometry_type="Polygon", crs="EPSG:4326")
    yield "GeoPackage", path


def measure(option, path):
    """In the new process: print the time, the peak memory and how much was kept."""
    import mbsplan.inputs.terrain_reader
    import mbsplan.inputs.zone_reader  # noqa: F401

    terminals = CENTRE + np.random.default_rng(0).uniform(-0.02, 0.02, (100, 2))
    load_scenario(terminals, radius_m=500)
    start = time.process_time()
    if option == "json":
        kept = len(json.loads(Path(path).read_text())["features"])
    else:
        scenario = load_scenario(terminals, radius_m=500, **{option: path})
        kept = scenario.terrain.heights_amsl_m.size if scenario.terrain else len(scenario.no_fly)
    seconds = time.process_time() - start
    print(json.dumps([f"{seconds:.2f} s", f"{peak_mb():.0f} MB", f"{kept:,}"]))


def peak_mb():
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage counts the memory of the parent too.
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def row(name, option, path):
    size = sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path]))
    printed = subprocess.check_output([sys.executable, __file__, option, path])
    return [name, f"{size / 1e6:,.0f} MB", *json.loads(printed)]


def main():
    with tempfile.TemporaryDirectory() as folder:
        rows = [row(name, "terrain", path) for name, path in terrain_files(Path(folder))]
        print_table(["terrain", "size", "CPU time", "peak memory", "cells kept"], rows)
        rows = [row(name, "no_fly", path) for name, path in zone_files(Path(folder))]
        rows.append(row("ED-269, `json.loads` alone", "json", Path(folder, "ED-269")))
        print_table([f"{ZONES:,} zones", "size", "CPU time", "peak memory", "zones kept"], rows)


if __name__ == "__main__":
    measure(*sys.argv[1:]) if sys.argv[1:] else main()
