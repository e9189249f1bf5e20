"""Write the examples' terminal files. The positions are random, and stand for nobody."""

from pathlib import Path

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.geo.frame import LocalFrame

FRAME = LocalFrame(-35.363261, 149.16523)
"""The model airfield where ArduPilot's simulator starts by default."""


def terminals_m() -> dict[str, Floats]:
    def hamlets(seed: int, *places: tuple[float, float, int]) -> Floats:
        rng = np.random.default_rng(seed)
        return np.vstack([rng.normal((x, y), 35, (count, 2)) for x, y, count in places])

    return {
        "paper": (np.random.default_rng(2017).random((80, 2)) - 0.5) * 10**3.5,
        "village": hamlets(1, (-180, 120, 7), (220, 60, 5)),
        "relay": hamlets(2, (250, -150, 8), (700, 600, 18)),
        "district": (np.random.default_rng(4).random((400, 2)) - 0.5) * 4800,
    }


def render(points_m: Floats) -> str:
    rows = enumerate(zip(*FRAME.to_wgs84(points_m), strict=True), 1)
    return "name,lat,lon\n" + "".join(f"T{n},{lat:.6f},{lon:.6f}\n" for n, (lat, lon) in rows)


if __name__ == "__main__":
    for name, points_m in terminals_m().items():
        Path(__file__).with_name(f"{name}.csv").write_text(render(points_m), newline="\n")
