"""Write the examples' terminals and hills. All are made up: no such people or ground exist."""

from pathlib import Path

import numpy as np

from mbsplan import load_scenario, plan_coverage
from mbsplan.arrays import Floats
from mbsplan.geo.frame import LocalFrame

FRAME = LocalFrame(-35.363261, 149.16523)
"""The model airfield where ArduPilot's simulator starts by default."""
HALF_SIDE_M, CELL_M = 2850, 30
"""Of the hills' raster."""


def hamlets(seed: int, *places: tuple[float, float, int], spread_m: float = 35) -> Floats:
    rng = np.random.default_rng(seed)
    return np.vstack([rng.normal((x, y), spread_m, (count, 2)) for x, y, count in places])


def terminals_m() -> dict[str, Floats]:
    valleys = (
        (-1450, 950, 14),
        (-1300, -350, 18),
        (-1050, -1400, 9),
        (60, 1250, 12),
        (-80, 250, 22),
        (200, -1000, 15),
        (1350, 1000, 10),
        (1450, -200, 12),
        (1500, -1350, 8),
    )
    return {
        "paper": (np.random.default_rng(2017).random((80, 2)) - 0.5) * 10**3.5,
        "village": hamlets(1, (-180, 120, 7), (220, 60, 5)),
        "relay": hamlets(2, (250, -150, 8), (700, 600, 18)),
        "district": (np.random.default_rng(4).random((400, 2)) - 0.5) * 4800,
        "hills": hamlets(5, *valleys, spread_m=110),
    }


def hills_amsl_m() -> Floats:
    """Three valleys between winding ridges with spurs, in rows from north to south."""
    steps_m = np.arange(-HALF_SIDE_M + CELL_M / 2, HALF_SIDE_M, CELL_M)
    east_m, north_m = np.meshgrid(steps_m, steps_m[::-1])
    across = 2 * np.pi * (east_m + 170 * np.sin(north_m / 600)) / 1400
    ridges_m = 85 * (1 - np.cos(across)) * (1 + 0.25 * np.sin(north_m / 420 + east_m / 900))
    spurs_m = 55 * np.sin(np.pi * north_m / 1150) ** 2 * (1 + 0.5 * np.sin(east_m / 510))
    return np.round(584 + ridges_m + spurs_m)


def render(points_m: Floats, prefix: str = "T") -> str:
    rows = enumerate(zip(*FRAME.to_wgs84(points_m), strict=True), 1)
    return "name,lat,lon\n" + "".join(
        f"{prefix}{n},{lat:.6f},{lon:.6f}\n" for n, (lat, lon) in rows
    )


def write_hills(path: Path) -> None:
    import rasterio

    heights_m = hills_amsl_m().astype(np.int16)
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        height=len(heights_m),
        width=len(heights_m),
        count=1,
        dtype="int16",
        crs=f"+proj=tmerc +lat_0={FRAME.lat} +lon_0={FRAME.lon} +datum=WGS84",
        transform=rasterio.Affine(CELL_M, 0, -HALF_SIDE_M, 0, -CELL_M, HALF_SIDE_M),
        compress="deflate",
        predictor=2,
    ) as raster:
        raster.write(heights_m, 1)
        raster.units = ("metre",)


if __name__ == "__main__":
    folder = Path(__file__).parent
    for name, points_m in terminals_m().items():
        (folder / f"{name}.csv").write_text(render(points_m), newline="\n")
    write_hills(folder / "hills.tif")
    flat = plan_coverage(load_scenario(folder / "hills.toml", terrain="none")).stations
    flat_m = FRAME.to_local([station.lat for station in flat], [station.lon for station in flat])
    (folder / "hills-flat-stations.csv").write_text(render(flat_m, "S"), newline="\n")
